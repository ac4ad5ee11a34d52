"""Balls that enclose exact numbers, and their decimal form. Every result encloses the truth."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import acb, arb, ctx, fmpq, fmpz, fmpz_poly

from topokura_exact.errors import InputError, LimitError

MAX_DIGITS = 100_000
_FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set FLINT's process-wide precision, and restore it afterwards."""
    before = ctx.prec
    ctx.prec = bits
    try:
        yield
    finally:
        ctx.prec = before


def bits_for(digits: int) -> int:
    """The working precision for so many decimal digits, with guard bits."""
    if isinstance(digits, bool) or not isinstance(digits, int) or digits < 1:
        raise InputError(f"digits must be a whole number of at least 1, not {digits!r}")
    if digits > MAX_DIGITS:
        raise LimitError(f"{digits} digits are past the limit of {MAX_DIGITS}")
    return math.ceil(digits * math.log2(10)) + 12


def ball(value: Any) -> arb:
    """Enclose an integer, a fraction or a real SymPy number at the current precision; NaN if that fails."""
    enclosure = complex_ball(value)
    return enclosure if isinstance(enclosure, arb) else arb("nan")


def complex_ball(value: Any) -> arb | acb:
    """Like `ball`, with the imaginary unit allowed in sums, products and integer powers."""
    if isinstance(value, int | arb):
        return arb(value)
    if isinstance(value, Fraction) or value.is_Rational:
        return arb(fmpq(value.numerator, value.denominator))
    if value.is_Add:
        return sum(map(complex_ball, value.args), arb(0))
    if value.is_Mul:
        return math.prod(map(complex_ball, value.args), start=arb(1))
    if value.is_Pow:
        return _power(value.base, value.exp)
    kind = type(value).__name__
    if kind == "Pi":
        return arb.pi()
    if kind == "ImaginaryUnit":
        return acb(0, 1)
    if kind == "Abs":
        return abs(ball(value.args[0]))
    if kind == "ComplexRootOf":
        roots = real_roots(tuple(int(c) for c in reversed(value.poly.all_coeffs())), ctx.prec)
        return roots[value.index] if value.index < len(roots) else arb("nan")
    if kind in _FUNCTIONS:
        image: arb = getattr(ball(value.args[0]), kind)()
        return image
    raise InputError(f"{value} is not an exact real number that can be evaluated")


def _power(base: Any, exponent: Any) -> arb | acb:
    if exponent.is_Integer:
        return complex_ball(base) ** int(exponent)
    if exponent.is_Rational and exponent.q < 2**16:
        return ball(base).root(exponent.q) ** int(exponent.p)
    return ball(base) ** ball(exponent)


@lru_cache(maxsize=64)
def real_roots(coefficients: tuple[int, ...], bits: int) -> tuple[arb, ...]:
    """The distinct real roots of an integer polynomial (constant term first), increasing."""
    with precision(bits):
        # Arb isolates the roots, and sets the imaginary part of exactly the real ones to zero.
        roots: list[Any] = fmpz_poly(list(coefficients)).complex_roots()
    return tuple(sorted((root.real for root, _ in roots if root.imag.is_zero()), key=midpoint))


def midpoint(value: arb) -> Fraction:
    """The centre of a finite ball, exactly."""
    mantissa, exponent = value.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


def radius(value: arb) -> Fraction:
    """The radius of a finite ball, exactly."""
    return midpoint(value.rad())


def scaled_integer(value: arb, bits: int) -> int:
    """The centre of a finite ball times 2^bits, to the nearest integer."""
    mantissa, exponent = map(int, value.mid().man_exp())
    shift = exponent + bits
    return mantissa << shift if shift >= 0 else ((mantissa >> (-shift - 1)) + 1) >> 1


def decimal(value: arb, digits: int) -> tuple[str, str]:
    """Decimal strings for a centre of at most `digits` significant digits and a radius that covers the ball."""
    if value.is_zero():
        return "0", "0"
    centre, spread = _rational(value.mid()), _rational(value.rad())
    # Digits that the radius swamps are not printed.
    places = [_leading_place(abs(centre)) + 1 - digits] if centre else []
    place = max([*places, _leading_place(2 * spread) + 1] if spread else places)
    unit = fmpq(10) ** place
    units = (centre / unit + fmpq(1, 2)).floor()
    if spread or units * unit != centre:
        return _place_point(int(units), place), f"1e{place}"
    while place < 0 and units % 10 == 0:
        units, place = units // 10, place + 1
    return _place_point(int(units), place), "0"


def _rational(exact: arb) -> fmpq:
    mantissa, exponent = exact.man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def _leading_place(size: fmpq) -> int:
    place = math.floor((size.p.bit_length() - size.q.bit_length()) * math.log10(2)) + 1
    while fmpq(10) ** place > size:
        place -= 1
    return place


def _place_point(units: int, place: int) -> str:
    if not units:
        return "0"
    sign, text = "-" if units < 0 else "", str(fmpz(abs(units)))  # Python caps the length of str(int).
    if place > 0 or len(text) + place < -5:
        return f"{sign}{text[0]}.{text[1:] or 0}e{len(text) + place - 1}"
    text = text.rjust(1 - place, "0")
    return sign + (f"{text[:place]}.{text[place:]}" if place else text)
