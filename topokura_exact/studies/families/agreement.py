"""Whether a computed quantity is a formula's value. Only exact arithmetic confirms that; digits never do."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, bits_for, precision
from topokura_exact.exact.values import Exact, bit_size, to_sympy
from topokura_exact.exact.vector import RealNumber
from topokura_exact.studies.families.formula import Expected
from topokura_exact.studies.families.quantities import Measurement, number_of

ROUNDING_DIGITS = 9
"""A number that was computed in floats is trusted to so many digits, and to no more places after the point."""
_FLOAT_DIGITS = 15


class Agreement(NamedTuple):
    """`agrees` is None unless it is proved or refuted. Then `digits` says how many agree, if both are known."""

    agrees: bool | None = None
    digits: int | None = None


def agreement(found: Measurement, expected: Expected, digits: int) -> Agreement:
    """Prove equality by closed forms, refute it by disjoint enclosures, or else count up to so many equal digits."""
    value = found.value
    if isinstance(value, int):
        return _of_count(value, found.complete, expected, digits)
    if not found.complete:
        low, high = (
            arb(0) if bound is None else _excess(bound, expected, False, digits) for bound in found.bounds
        )
        return Agreement(False if low > 0 or high < 0 else None)
    if value is None:
        return Agreement(False)
    excess = _excess(value, expected, found.is_rounded, digits)
    if excess > 0 or excess < 0:
        return Agreement(False)
    if value.exact is not None:
        side = sign(value.exact - to_sympy(expected.value))
        if side == 0 or (side and not expected.is_rounded):
            return Agreement(side == 0)
    most = min(digits, _FLOAT_DIGITS) if found.is_rounded or expected.is_rounded else digits
    return Agreement(None, _equal_digits(value, expected.value, most))


def _of_count(count: int, complete: bool, expected: Expected, digits: int) -> Agreement:
    """More states than the formula allows refute it, even if some are still missing. A rounding error does not."""
    side = sign(Fraction(count) - expected.value)
    if side is None or (not complete and side < 1):
        return Agreement()
    if side and expected.is_rounded:
        value = number_of(Fraction(count))
        if not abs(_excess(value, expected, False, digits)) > 0:
            equal = _equal_digits(value, expected.value, min(digits, _FLOAT_DIGITS))
            return Agreement(None, equal if complete else None)
    return Agreement(side == 0)


def _excess(value: RealNumber, expected: Expected, is_rounded: bool, digits: int) -> arb:
    """A ball around the value less the formula, which allows for the errors of floats in either."""
    with precision(bits := bits_for(digits) + 20):
        enclosure = value.enclose(bits)
    with precision(bits + 2 * bit_size(expected.value)):
        excess = enclosure - ball(expected.value)
        if is_rounded or expected.is_rounded:
            return excess + arb(0, ((1 + abs(enclosure)) / 10**ROUNDING_DIGITS).upper())
        return excess


def _equal_digits(value: RealNumber, expected: Exact, most: int) -> int:
    """They are significant digits or, if the formula gives 0, places after the point."""
    error = abs(_excess(value, Expected(expected), False, most)).upper()
    with precision(64 + 2 * bit_size(expected)):
        size = abs(ball(expected))
        relative = (error / size if size > 0 else error).upper()
        if not relative.is_finite():
            return 0
        return most if relative == 0 else max(0, min(most, math.floor(-float(relative.log_base(10)))))
