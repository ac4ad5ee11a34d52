"""Exact identities between sums of arcsines and multiples of π."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.recognise import multiple_of_pi
from topokura_exact.exact.values import Exact, plain, to_sympy

Term = tuple[int, Exact]
"""The number e·arcsin ψ, as (e, ψ)."""

_RATIONAL_ARCSINES = {Fraction(0): Fraction(0), Fraction(1, 2): Fraction(1, 6), Fraction(1): Fraction(1, 2)}
_BITS = 1024
# Each term can double the degree of the field in which an identity is checked.
_MOST_TERMS = 12


def sums_to(terms: Iterable[Term], half_turns: Fraction) -> bool:
    """True if the terms are proved to add up to `half_turns`·π. False proves nothing."""
    others = []
    for factor, sine in _merged(terms):
        if sine in _RATIONAL_ARCSINES:
            half_turns -= factor * _RATIONAL_ARCSINES[sine]
        else:
            others.append((factor, sine))
    if not others:
        return half_turns == 0
    if not _seems_to_be(others, half_turns):
        return False
    rest: list[Term] = []
    for cluster in _clusters(others):
        if (multiple := _proved_multiple(cluster)) is None:
            rest += cluster
        else:
            half_turns -= multiple
    return _proved_sum(rest, half_turns)


def arcsine(sine: Exact) -> Any:
    """arcsin ψ in SymPy, as a rational multiple of π where it is proved to be one."""
    import sympy

    if isinstance(sine, Fraction):
        return sympy.asin(to_sympy(sine))
    if sign(sine) == -1:
        return -arcsine(-sine)
    multiple = _proved_multiple([(1, sine)])
    return sympy.asin(sine, evaluate=False) if multiple is None else to_sympy(multiple) * sympy.pi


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


def _seems_to_be(terms: Sequence[Term], half_turns: Fraction) -> bool:
    with precision(_BITS):
        return bool(abs(_total(terms) - ball(half_turns) * arb.pi()) < arb(2) ** (-_BITS // 2))


def _proved_multiple(terms: Sequence[Term]) -> Fraction | None:
    """The q for which the terms add up to qπ, if that is recognised and proved."""
    with precision(_BITS):
        total = _total(terms)
    guess = multiple_of_pi(total, _BITS // 4) if total.is_finite() else None
    return guess if guess is not None and _proved_sum(terms, guess) else None


def _proved_sum(terms: Sequence[Term], half_turns: Fraction) -> bool:
    """Two angles that are close, and have the same exponential, are equal."""
    import sympy

    if len(terms) > _MOST_TERMS or not _seems_to_be(terms, half_turns):
        return False
    product = sympy.Integer(1)
    for factor, sine in terms:
        cosine = sympy.sqrt((1 - to_sympy(sine) ** 2).expand())
        product *= (cosine + (1 if factor > 0 else -1) * sympy.I * to_sympy(sine)) ** abs(factor)
    angle = to_sympy(half_turns % 2) * sympy.pi
    cosine, sine = sympy.cos(angle, evaluate=False), sympy.sin(angle, evaluate=False)
    if half_turns.denominator <= 6:
        cosine, sine = cosine.doit(), sine.doit()
    return proved_zero(product - cosine - sympy.I * sine)
