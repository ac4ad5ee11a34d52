"""Differences of unwrapped energy as numbers to any precision, and the least of several."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any

from flint import arb

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.exact.vector import RealNumber
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import BlockState
from topokura_exact.studies.barriers.paths import BITS, Lift

_MOST_TERMS = 64
"""A closed form with more terms says nothing."""


def height(block: Block, saddle: BlockState, bottom: Lift) -> RealNumber:
    """The energy of a state less that of a lift. Under a drive, their angles must differ by a vector of ker Cᵀ."""

    def enclose(bits: int) -> arb:
        total = arb(0)
        for k, top, low in zip(block.couplings, saddle.enclose(bits), bottom.enclose(bits), strict=True):
            drive = 0 if block.is_undriven else (top - low) * low.sin()
            total += ball(k) * (low.cos() - top.cos() - drive)
        return total

    def closed_form() -> Any | None:
        import sympy

        if None in (lows := bottom.state.closed_form()) or None in (tops := saddle.closed_form()):
            return None
        cosines = Counter(zip(block.couplings, lows, strict=True))
        cosines.subtract(zip(block.couplings, tops, strict=True))
        if len(cosines) > _MOST_TERMS:
            return None
        terms = [count * to_sympy(k) * sympy.cos(y) for (k, y), count in cosines.items()]
        if not block.is_undriven:
            cells: Any = Counter(zip(block.flow, tops, lows, bottom.turns, strict=True)).items()
            terms += [n * to_sympy(f) * (low - top + 2 * sympy.pi * t) for (f, top, low, t), n in cells]
        return sympy.expand_mul(sympy.Add(*terms), deep=False)

    return RealNumber(enclose, closed_form)


def enclosed(number: RealNumber) -> arb:
    """A ball that is narrow enough for the comparisons that need no closed form."""
    with precision(BITS):
        return number.enclose(BITS)


def are_equal(first: RealNumber, second: RealNumber) -> bool:
    """True if closed forms prove it."""
    if first is second:
        return True
    return first.exact is not None and second.exact is not None and proved_zero(first.exact - second.exact)


def near_least(balls: Sequence[arb]) -> list[int]:
    """The positions of the balls that may hold the least value."""
    least = min(value.upper() for value in balls)
    return [place for place, value in enumerate(balls) if not value > least]


def least_of(numbers: Sequence[RealNumber]) -> RealNumber:
    """The least of some numbers. It has a closed form only if they are all proved equal."""
    first, *others = numbers
    if not others:
        return first
    return RealNumber(
        lambda bits: reduce(arb.min, (number.enclose(bits) for number in numbers)),
        lambda: first.exact if all(are_equal(first, other) for other in others) else None,
    )
