"""A state whose angles are rational multiples of π, held without SymPy."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import BlockState


class RationalState(BlockState):
    """A state with no unstable direction, of a block with no offset. The caller has proved that it is one."""

    def __init__(self, block: Block, half_turns: Sequence[Fraction], *, degenerate: bool) -> None:
        self._half_turns = tuple(half_turns)
        self.normal = self.stable = not degenerate
        self.degenerate = degenerate
        totals = block.cycles.T.apply(half_turns) if any(half_turns) else [0] * block.cycle_count
        self.winding = tuple(int(total // 2) for total in totals)

    def half_turns(self) -> tuple[Fraction, ...]:
        return self._half_turns

    def enclose(self, bits: int) -> list[arb]:
        with precision(bits + 16):
            angles = {ratio: ball(ratio) * arb.pi() for ratio in set(self._half_turns)}
        return [angles[ratio] for ratio in self._half_turns]

    def closed_form(self) -> list[Any]:
        import sympy

        angles = {ratio: to_sympy(ratio) * sympy.pi for ratio in set(self._half_turns)}
        return [angles[ratio] for ratio in self._half_turns]
