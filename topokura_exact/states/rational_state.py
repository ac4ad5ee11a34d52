"""A state whose angles are rational multiples of π, held without SymPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import Exact, bit_size, plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import BlockState, Winding


class RationalState(BlockState):
    """The angles n·(`unit`·π + `rest`) for the integers n in `multiples`.

    The rest is 0, except on a uniform ring with an offset. The caller has proved that this is a state, and that it
    is normal, or else `degenerate` with no unstable direction.
    """

    def __init__(
        self,
        multiples: Sequence[int],
        unit: Fraction,
        winding: Winding,
        *,
        rest: Exact = Fraction(0),
        degenerate: bool = False,
    ) -> None:
        self._multiples, self._unit, self._rest, self.winding = multiples, unit, rest, winding
        self.normal = self.stable = not degenerate
        self.degenerate = degenerate

    @staticmethod
    def of(block: Block, half_turns: Sequence[Fraction], *, degenerate: bool) -> RationalState:
        """The state with these angles over π, of a block with no offset."""
        scale = math.lcm(*(ratio.denominator for ratio in half_turns))
        multiples = [ratio.numerator * (scale // ratio.denominator) for ratio in half_turns]
        winding = tuple(total // (2 * scale) for total in block.cycles.T.apply(multiples))
        return RationalState(multiples, Fraction(1, scale), winding, degenerate=degenerate)

    @staticmethod
    def twisted(block: Block, winding: Winding) -> RationalState:
        """The normal state of a uniform ring of m cells: the angles ±(2πz − offset)/m, with the signs of the cycle."""
        signs, rest = [entry for _, entry in block.cycles.columns[0]], plain(-block.offset[0] / block.size)
        return RationalState(signs, Fraction(2 * winding[0], block.size), winding, rest=rest)

    def _angles(self, angle: Callable[[int], Any]) -> list[Any]:
        distinct = {n: angle(n) for n in set(self._multiples)}
        return [distinct[n] for n in self._multiples]

    def half_turns(self) -> list[Fraction] | None:
        return self._angles(lambda n: n * self._unit) if self._rest == 0 else None

    def enclose(self, bits: int) -> list[arb]:
        with precision(bits + 16 + 2 * bit_size(self._rest)):
            return self._angles(lambda n: ball(n * self._unit) * arb.pi() + n * ball(self._rest))

    def closed_form(self) -> list[Any]:
        import sympy

        angle = to_sympy(self._unit) * sympy.pi + to_sympy(self._rest)
        return self._angles(lambda n: n * angle)
