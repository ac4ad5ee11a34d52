"""Balls that enclose exact numbers, and their decimal form.

The enclosures rest on FLINT's ball arithmetic alone. Where one fails it is NaN, with which no comparison is true.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import acb, arb, arb_poly, ctx, fmpq, fmpz, fmpz_poly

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
    """Return the working precision for so many decimal digits, with guard bits. A bad count raises InputError."""
    if isinstance(digits, bool) or not isinstance(digits, int) or digits < 1:
        raise InputError(f"digits must be a whole number of at least 1, not {digits!r}")
    if digits > MAX_DIGITS:
        raise LimitError(f"{digits} digits are past the limit of {MAX_DIGITS}")
    return math.ceil(digits * math.log2(10)) + 12


def ball(value: Any) -> arb:
    """Enclose an integer, a fraction or a real SymPy number at the current precision.

    The ball is NaN if the number is not shown to be real. An expression with a symbol or an unknown function raises
    InputError.
    """
    if type(value) is Fraction:  # By far the most common case.
        return arb(fmpq(value.numerator, value.denominator))
    return _real(complex_ball(value))


def complex_ball(value: Any) -> arb | acb:
    """Like `ball`, with the imaginary unit allowed in sums, products and integer powers."""
    return _Evaluation(may_sharpen=True).of(value)


def _real(enclosure: arb | acb) -> arb:
    return enclosure if isinstance(enclosure, arb) else arb("nan")


class _Evaluation:
    """One walk over an expression at one precision, which encloses a repeated part once."""

    def __init__(self, *, may_sharpen: bool) -> None:
        self._may_sharpen = may_sharpen
        self._known: dict[Any, arb | acb] = {}

    def of(self, value: Any) -> arb | acb:
        if isinstance(value, int | arb):
            return arb(value)
        if isinstance(value, Fraction) or value.is_Rational:
            return arb(fmpq(value.numerator, value.denominator))
        if value not in self._known:
            self._known[value] = self._compound(value)
        return self._known[value]

    def _compound(self, value: Any) -> arb | acb:
        if value.is_Add:
            return sum(map(self.of, value.args), arb(0))
        if value.is_Mul:
            return math.prod(map(self.of, value.args), start=arb(1))
        if value.is_Pow:
            return self._power(self.of(value.base), value.exp)
        kind = type(value).__name__
        if kind == "Pi":
            return arb.pi()
        if kind == "ImaginaryUnit":
            return acb(0, 1)
        if kind == "Abs":
            return abs(_real(self.of(value.args[0])))
        if kind == "ComplexRootOf":
            return _real_root(tuple(int(c) for c in reversed(value.poly.all_coeffs())), value.index, ctx.prec)
        if kind in _FUNCTIONS:
            return self._function(kind, value.args[0])
        raise InputError(f"{value} is not an exact real number that can be evaluated")

    def _function(self, name: str, argument: Any) -> arb:
        enclosure = _real(self.of(argument))
        image: arb = getattr(enclosure, name)()
        if self._may_sharpen and name in ("asin", "acos") and not abs(enclosure) < 1 - 2**-16:
            # Next to ±1 up to half the bits are lost, and a ball that reaches past ±1 gives NaN.
            for bits in (2 * ctx.prec, 2 * ctx.prec + 1024, 2 * ctx.prec + 65536):
                with precision(bits):
                    image = getattr(_real(_Evaluation(may_sharpen=False).of(argument)), name)()
                if image.is_finite():
                    break
        return image

    def _power(self, base: arb | acb, exponent: Any) -> arb | acb:
        if exponent.is_Integer and exponent > 0 and isinstance(base, arb) and base.contains(0):
            return arb(0, (base.abs_upper() ** int(exponent)).upper())  # Arb's power can be NaN here.
        if exponent.is_Integer:
            return base ** int(exponent)
        if exponent.is_Rational and exponent.q < 2**16:
            return _real(base).root(exponent.q) ** int(exponent.p)
        return _real(base) ** _real(self.of(exponent))


@lru_cache(maxsize=64)
def real_roots(coefficients: tuple[int, ...], bits: int) -> tuple[arb, ...]:
    """Enclose the real roots of a squarefree integer polynomial, constant term first, in increasing order."""
    with precision(bits):
        # Arb isolates the roots, and sets the imaginary part of exactly the real ones to zero.
        roots: list[Any] = fmpz_poly(list(coefficients)).complex_roots()
    return tuple(sorted((root.real for root, _ in roots if root.imag.is_zero()), key=arb.mid))


@lru_cache(maxsize=256)
def _real_root(coefficients: tuple[int, ...], index: int, bits: int) -> arb:
    """Enclose the real root with this index among `real_roots`, or return NaN if there is none.

    Many digits come from the interval form of Newton's step, which keeps the root in its ball.
    """
    polynomial = fmpz_poly(list(coefficients))
    guard = 64 + 2 * polynomial.height_bits()
    if bits > 4 * guard:
        rough = _real_root(coefficients, index, bits // 2 + guard)
        with precision(bits + guard):
            values, slopes = arb_poly(list(coefficients)), arb_poly(polynomial.derivative().coeffs())
            root: arb = rough.mid() - values(rough.mid()) / slopes(rough)
        if root.rel_accuracy_bits() >= bits or not rough.is_finite():
            return root
    roots = real_roots(coefficients, bits)
    return roots[index] if index < len(roots) else arb("nan")


def clipped_asin(sine: arb) -> arb:
    """A ball that holds the arcsine of every point of this one, after it is clipped to [−1, 1]."""
    if abs(sine) < 1:
        return sine.asin()
    if not sine.is_finite():
        return arb(0, 2)
    low, high = (min(max(end, arb(-1)), arb(1)).asin() for end in (sine.lower(), sine.upper()))
    return low.union(high)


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
    """Return a centre of at most `digits` significant digits and a radius, as decimals that cover a finite ball."""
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
