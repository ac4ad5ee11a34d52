"""A normal state of a block. Its winding vector determines it, and its angles are computed when asked for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import SignedPermutation, permuted
from topokura_exact.solvers.normal.decide import precisions
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.witness import prove_existence
from topokura_exact.states.blocks import BlockState, Winding


class NormalState(BlockState):
    """The normal state with this winding, of a block with cycles. Each enclosure proves anew that it exists."""

    def __init__(self, block: Block, winding: Winding) -> None:
        self.block, self.winding = block, winding
        self._known_bits = 0
        self._balls: Sequence[arb] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return NormalState, (self.block, self.winding)

    @property
    def _at_rest(self) -> bool:
        return not any(self.winding) and self.block.rests

    @cached_property
    def _minimiser(self) -> Minimiser:
        return Minimiser(self.block, self.winding)

    def enclose(self, bits: int) -> Sequence[arb]:
        if self._at_rest:
            return [arb(0)] * self.block.size
        if bits > self._known_bits:
            self._balls, self._known_bits = self._prove(bits), bits
        return self._balls

    def _prove(self, bits: int) -> list[arb]:
        minimiser = self._minimiser
        for extra in (32, *precisions(minimiser)):
            minimiser.refine(bits + extra)
            with precision(minimiser.working_bits(bits + extra)):
                balls = prove_existence(self.block, minimiser.witness(bits + extra + minimiser.spread_bits))
                if balls and balls[0].rad() < arb(2) ** -bits:
                    return balls
        raise UndecidedError(f"no normal state with the winding {self.winding} could be enclosed")

    def closed_form(self) -> Sequence[Any | None]:
        return self._closed_form

    @cached_property
    def _closed_form(self) -> Sequence[Any | None]:
        import sympy

        from topokura_exact.roots.closed_forms import has_winding, recognise_angles

        if self._at_rest:
            return [sympy.Integer(0)] * self.block.size
        angles = recognise_angles(self.block, self.enclose)
        # A normal state with this winding is this state, as there is only one.
        if angles and has_winding(self.block, angles, self.winding) and all(map(_is_acute, set(angles))):
            return angles
        return [None] * self.block.size


def _is_acute(angle: Any) -> bool:
    import sympy

    return sign(sympy.cos(angle, evaluate=False)) == 1


class NormalImage(BlockState):
    """The image of a normal state under a symmetry."""

    def __init__(self, source: BlockState, symmetry: SignedPermutation, winding: Winding) -> None:
        self.source, self.symmetry, self.winding = source, symmetry, winding

    def enclose(self, bits: int) -> Sequence[arb]:
        balls = self.source.enclose(bits)
        return [balls[j - 1] if j > 0 else balls[-j - 1].neg(exact=True) for j in self.symmetry]

    def closed_form(self) -> Sequence[Any | None]:
        angles = self.source.closed_form()
        return angles if angles[0] is None else permuted(self.symmetry, angles)
