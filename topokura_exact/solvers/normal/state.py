"""The angles of a normal state. Its winding determines them, and they are computed when asked for.

See "One winding" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import precision
from topokura_exact.exact.values import plain
from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.decide import precisions
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.witness import prove_existence
from topokura_exact.states.blocks import BlockState, Winding
from topokura_exact.states.rational_state import RationalState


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
        """Balls of radius below 2^-bits around the angles; an UndecidedError if the lemma of existence gives
        none.
        """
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
        """The proved closed forms of all angles, or None for each."""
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


def normal_state(block: Block, winding: Winding) -> BlockState:
    """The normal state of a winding that is known to have one, on any block. Nothing is computed yet."""
    if block.cycle_count == 0:
        from topokura_exact.solvers.one_cycle.bridge import BridgeState

        return BridgeState(plain(block.flow[0] / block.couplings[0]))
    return RationalState.twisted(block, winding) if block.is_uniform else NormalState(block, winding)
