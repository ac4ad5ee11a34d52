"""The normal states of one cycle with entries ±1, equal couplings and no drive, in closed form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import bit_size, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.windings import winding_range
from topokura_exact.states.blocks import BlockResult, BlockState, Orbit, Request


class TwistedState(BlockState):
    """The angles ±(2πz − offset)/m, with the signs of the cycle."""

    def __init__(self, block: Block, turns: int) -> None:
        self.block, self.winding = block, (turns,)

    def _along_cycle(self, angle: Any) -> list[Any]:
        signed = {1: angle, -1: -angle}
        return [signed[entry] for _, entry in self.block.cycles.columns[0]]

    def enclose(self, bits: int) -> Sequence[arb]:
        (offset,) = self.block.offset
        with precision(bits + 8 + 2 * bit_size(offset)):
            return self._along_cycle((2 * arb.pi() * self.winding[0] - ball(offset)) / self.block.size)

    def closed_form(self) -> Sequence[Any | None]:
        import sympy

        total = 2 * sympy.pi * self.winding[0] - to_sympy(self.block.offset[0])
        return self._along_cycle(total / self.block.size)

    def half_turns(self) -> Sequence[Fraction] | None:
        if self.block.has_offset:
            return None
        return self._along_cycle(Fraction(2 * self.winding[0], self.block.size))


class StatesByWinding:
    """The normal states of one cycle, made when they are asked for."""

    def __init__(self, block: Block, windings: range, make: Callable[[Block, int], BlockState]) -> None:
        self.block, self.windings, self.make = block, windings, make

    def __getitem__(self, position: int) -> BlockState:
        return self.make(self.block, self.windings[position])


def twisted_states(block: Block, request: Request) -> BlockResult:
    """All sines of a symmetric block are equal, so its normal angles are too: 2πz/m, for each |z| < m/4."""
    _, bound = winding_range(block.size, 0)
    return BlockResult(
        2 * bound + 1,
        (2 * bound + 1,),
        StatesByWinding(block, range(-bound, bound + 1), TwistedState) if request.keep_states else None,
        orbits=tuple(Orbit((z,), 2 if z else 1) for z in range(bound + 1) if request.keep_states),
        orbit_sizes={1: 1, 2: bound} if bound else {1: 1},
        evidence={"method": "twisted"} if request.keep_evidence else None,
    )
