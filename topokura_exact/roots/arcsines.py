"""Exact identities between sums of arcsines and other angles, and the one way in which an arcsine is written.

See "Closed forms" in docs/theory/points.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import arb, ctx, fmpq_poly

from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.number_field import NumberField, field_of
from topokura_exact.exact.recognise import FIRST_EFFORT, algebraic_number, multiple_of_pi
from topokura_exact.exact.values import Exact, plain, to_sympy

Term = tuple[int, Any]
"""The number e·arcsin ψ, as (e, ψ)."""

MAX_SEPARATION_BITS = 120_000
_RATIONAL_ARCSINES = {Fraction(0): Fraction(0), Fraction(1, 2): Fraction(1, 6), Fraction(1): Fraction(1, 2)}
_BITS = 1024
# Each cosine can double the degree of the field in which an identity is checked.
_MOST_RADICALS = 12


def sums_to(
    terms: Iterable[Term], half_turns: Fraction | int, offset: Exact = 0, *, field: NumberField | None = None
) -> bool:
    """True if the terms and the `offset` are proved to add up to `half_turns`·π. False proves nothing.

    The sines are exact numbers, or elements of `field` if that is given.
    """
    more, multiple, rest = parts_of(offset)
    half_turns = half_turns - multiple
    if field is not None:
        return not more and rest == 0 and _sum_in_field(list(terms), half_turns, field)
    others = []
    for factor, sine in _merged([*terms, *more]):
        if sine in _RATIONAL_ARCSINES:
            half_turns -= factor * _RATIONAL_ARCSINES[sine]
        else:
            others.append((factor, sine))
    if not others:
        return half_turns == 0 if rest == 0 else _proved_sum([], half_turns, rest)
    if not _seems_to_be(others, half_turns, rest):
        return False
    if rest == 0 and (found := field_of([to_sympy(sine) for _, sine in others])):
        elements = [(factor, element) for (factor, _), element in zip(others, found[1], strict=True)]
        if _sum_in_field(elements, half_turns, found[0]):
            return True
    left: list[Term] = []
    for cluster in _clusters(others):
        if (share := _proved_multiple(cluster)) is None:
            left += cluster
        else:
            half_turns -= share
    return _proved_sum(left, half_turns, rest)


def whole_turns(angle: Exact) -> int | None:
    """The n for which an exact angle is proved to be 2πn. None means that there is none, or that it is not
    proved.
    """
    with precision(256):
        turns = ball(angle) / (2 * arb.pi())
    nearest = round(midpoint(turns)) if turns.is_finite() else 0
    return nearest if sums_to([], 2 * nearest, angle) else None


def parts_of(angle: Exact | int) -> tuple[list[Term], Fraction, Exact]:
    """Split an angle into whole multiples of arcsines, a rational multiple of π, and the rest."""
    if isinstance(angle, int | Fraction):
        return [], Fraction(0), Fraction(angle)
    import sympy

    terms, multiple, rest = [], Fraction(0), []
    for part, weight in angle.as_coefficients_dict().items():
        if part is sympy.pi:
            multiple = plain(weight)
        elif isinstance(part, sympy.asin) and weight.is_Integer:
            terms.append((int(weight), plain(part.args[0])))
        else:
            rest.append(weight * part)
    return terms, multiple, plain(sympy.Add(*rest))


def beyond_half_turns(angle: Exact) -> Exact:
    """An angle less its rational multiple of π."""
    if not (multiple := parts_of(angle)[1]):
        return angle
    import sympy

    return plain(angle - to_sympy(multiple) * sympy.pi)


def sine_of(angle: Any) -> Any:
    """sin of a SymPy angle, written so that equal sines cancel, and with no numerical look at an arcsine."""
    import sympy

    terms, multiple, rest = parts_of(angle)
    if len(terms) == 1 and abs(terms[0][0]) == 1 and multiple.denominator == 1 and rest == 0:
        return to_sympy(terms[0][1]) * (-terms[0][0] if multiple % 2 else terms[0][0])
    if multiple.denominator <= 2:
        return sympy.sin(angle)
    turn = to_sympy(multiple) * sympy.pi
    return sympy.sin(angle - turn) * sympy.cos(turn) + sympy.cos(angle - turn) * sympy.sin(turn)


@lru_cache(maxsize=4096)
def arcsine(sine: Exact) -> Any:
    """arcsin ψ in SymPy. Equal numbers give equal forms, as long as their degree and height are recognised."""
    import sympy

    if isinstance(sine := plain(sine), Fraction):
        return sympy.asin(to_sympy(sine))
    if (side := sign(sine)) in (0, -1):
        return -arcsine(-sine) if side else sympy.Integer(0)
    if (multiple := _proved_multiple([(1, sine)])) is not None:
        return to_sympy(multiple) * sympy.pi
    bits, degree = FIRST_EFFORT
    with precision(bits + 256):
        simplest = algebraic_number(value, bits, degree) if (value := ball(sine)).is_finite() else None
    is_equal = simplest is not None and proved_zero(simplest - sine)
    return sympy.asin(simplest if is_equal else sine.expand(), evaluate=False)


def _merged(terms: Iterable[Term]) -> list[Term]:
    """The terms with equal and opposite sines gathered."""
    factors: dict[Exact, int] = {}
    for factor, sine in terms:
        if sine < 0 if isinstance(sine, Fraction) else sine.could_extract_minus_sign():
            factor, sine = -factor, -sine
        factors[sine] = factors.get(sine, 0) + factor
    return [(factor, sine) for sine, factor in factors.items() if factor]


def _clusters(terms: Sequence[Term]) -> list[list[Term]]:
    """The terms by the quadratic field of exp(2i·arcsin ψ); one whose ψ² is irrational stands alone.

    Angles from different fields are independent over ℚ modulo π, so an identity holds field by field.
    """
    alone: list[list[Term]] = []
    fields: dict[Fraction, list[Term]] = {}
    for factor, sine in terms:
        square = plain((to_sympy(sine) ** 2).expand())
        if isinstance(square, Fraction):
            radicand = square * (1 - square)
            key = next((known for known in fields if _is_square(known * radicand)), radicand)
            fields.setdefault(key, []).append((factor, sine))
        else:
            alone.append([(factor, sine)])
    return [*fields.values(), *alone]


def _is_square(value: Fraction) -> bool:
    product = value.numerator * value.denominator
    return product > 0 and math.isqrt(product) ** 2 == product


def _total(terms: Sequence[Term]) -> arb:
    return sum((factor * ball(sine).asin() for factor, sine in terms), arb(0))


def _seems_to_be(terms: Sequence[Term], half_turns: Fraction, rest: Exact = 0) -> bool:
    with precision(_BITS):
        return bool(abs(_total(terms) + ball(rest) - ball(half_turns) * arb.pi()) < arb(2) ** (-_BITS // 2))


def _proved_multiple(terms: Sequence[Term]) -> Fraction | None:
    """The q for which the terms add up to qπ, if that is recognised and proved; otherwise None."""
    with precision(_BITS):
        total = _total(terms)
    guess = multiple_of_pi(total, _BITS // 4) if total.is_finite() else None
    return guess if guess is not None and _proved_sum(terms, guess) else None


def _proved_sum(terms: Sequence[Term], half_turns: Fraction, rest: Exact = 0) -> bool:
    """True if the terms and `rest` are proved to add up to `half_turns`·π. False proves nothing.

    Two angles that are close, and have the same exponential, are equal.
    """
    import sympy

    if not _seems_to_be(terms, half_turns, rest):
        return False
    squares = [(1 - to_sympy(sine) ** 2).expand() for _, sine in terms]
    # SymPy would evaluate a polynomial's root numerically, and slowly, to simplify nothing.
    cosines = [sympy.sqrt(square, evaluate=not square.has(sympy.CRootOf)) for square in squares]
    if len({cosine.as_coeff_Mul()[1] for cosine in cosines}) > _MOST_RADICALS:
        return False
    if not terms and proved_zero(to_sympy(rest) - to_sympy(half_turns) * sympy.pi):
        return True
    product = sympy.Integer(1)
    for (factor, sine), cosine in zip(terms, cosines, strict=True):
        product *= (cosine + (1 if factor > 0 else -1) * sympy.I * to_sympy(sine)) ** abs(factor)
    for part, weight in to_sympy(rest).as_coefficients_dict().items():
        base, power = (part, weight) if weight.is_Integer else (weight * part, 1)
        product *= (sympy.cos(base) + sympy.I * sympy.sin(base)) ** power
    angle = to_sympy(half_turns % 2) * sympy.pi
    cosine, sine = sympy.cos(angle, evaluate=False), sympy.sin(angle, evaluate=False)
    if half_turns.denominator <= 6:
        cosine, sine = cosine.doit(), sine.doit()
    return proved_zero(product - cosine - sympy.I * sine)


def _sum_in_field(terms: Sequence[Term], half_turns: Fraction, field: NumberField) -> bool:
    """True if terms with sines in one field are proved to add up to `half_turns`·π. False proves nothing.

    With ε the difference, exp(iε) − 1 is algebraic, so by Liouville's inequality a tiny ε is 0. Its degree is
    at most the field's, doubled for i and for each cosine outside the field. Each exp(i arcsin s) has a
    height of at most h(s) + log 3.
    """
    half_turns -= sum(Fraction(factor * _side(sine), 2) for factor, sine in terms)
    terms = [(factor * half_turns.denominator, sine) for factor, sine in terms if not _side(sine)]
    heights = field.degree + sum(
        abs(factor) * (_height_bits(field, s) + 2 * field.degree) for factor, s in terms
    )
    outside = len(terms)
    for _, sine in terms:
        if heights << (outside + 1) > MAX_SEPARATION_BITS:
            outside -= _has_its_cosine(field, sine)
    if (separation := heights << (outside + 1)) > 8 * MAX_SEPARATION_BITS:
        return False
    guard = 256 + field.degree * _coefficient_bits([field.modulus, *(sine for _, sine in terms)])
    with precision(separation + guard + ctx.prec):
        total = sum((factor * field.ball(sine).asin() for factor, sine in terms), arb(0))
        return bool(abs(total - half_turns.numerator * arb.pi()) < arb(2) ** -separation)


def _side(sine: fmpq_poly) -> int:
    """The sine if it is ±1, and otherwise 0."""
    return int(sine.is_one()) - int((-sine).is_one())


def _height_bits(field: NumberField, element: fmpq_poly) -> int:
    """An upper bound of the field's degree times the binary Weil height."""
    polynomial = field.minimal_polynomial(element)
    return sum(abs(int(c)) for c in polynomial.coeffs()).bit_length() * (field.degree // polynomial.degree())


def _coefficient_bits(polynomials: Sequence[fmpq_poly]) -> int:
    return max(int(polynomial.numer().height_bits()) for polynomial in polynomials)


def _has_its_cosine(field: NumberField, sine: fmpq_poly) -> bool:
    """True if √(1 − sine²) is proved to lie in the field. False proves nothing."""
    bits = 64 + (field.degree + 1) * (2 * _coefficient_bits([field.modulus]) + _height_bits(field, sine) + 16)
    with precision(2 * bits + 2 * _coefficient_bits([sine])):
        value = (1 - field.ball(sine) ** 2).sqrt()
        cosine = field.guess(value, bits) if value.is_finite() else None
    return cosine is not None and ((cosine * cosine + sine * sine - 1) % field.modulus).is_zero()
