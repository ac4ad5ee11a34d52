"""Spans of the parameter, and the terms of its functions."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, midpoint, precision, radius
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.parameter import PARAMETER, function

Span = tuple[Fraction, Fraction]

MAX_ZERO_ORDER = 32
MAX_OPERATIONS = 3000
"""In a derivative that is taken further."""
SAMPLES = Fraction(3181, 8209), Fraction(5503, 8209)
"""Shares of the range at which nothing special is likely to happen."""


class Doubt(NamedTuple):
    """A span on which the count of a block is not proved."""

    span: Span
    reason: str


def span_ball(span: Span) -> arb:
    return ball(span[0]).union(ball(span[1]))


def ball_span(value: arb) -> Span:
    centre, spread = midpoint(value), radius(value)
    return centre - spread, centre + spread


def enclosure(value: Any) -> Span:
    if isinstance(value, Fraction):
        return value, value
    with precision(2000):
        return ball_span(ball(value))


def halves(span: Span) -> tuple[Span, Span]:
    middle = sum(span) / Fraction(2)
    return (span[0], middle), (middle, span[1])


def overlap(first: Span, second: Span) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def span_text(span: Span) -> list[str]:
    """A span as plain data, for a checkpoint."""
    return [f"{end.numerator:x}/{end.denominator:x}" for end in span]


def read_span(texts: list[str]) -> Span:
    start, end = (Fraction(*(int(part, 16) for part in text.split("/"))) for text in texts)
    return start, end


def log2(value: Fraction) -> int:
    """The binary logarithm of a positive number, to within 1."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def clipped_asin(value: arb) -> arb:
    """The arcsine of a finite ball whose values outside [−1, 1] count as ±1."""
    low, high = (min(max(end, arb(-1)), arb(1)).asin() for end in (value.lower(), value.upper()))
    return low.union(high)


def linear_parts(expression: Any) -> dict[Any, Fraction]:
    """An expression as rational weights on its terms. The term of the rational part is 1."""
    parts: dict[Any, Fraction] = {}
    for summand in sympy.Add.make_args(expression):
        weight, term = summand.as_coeff_Mul(rational=True)
        for inner, share in linear_parts(term).items() if term.is_Add else [(term, Fraction(1))]:
            parts[inner] = parts.get(inner, 0) + Fraction(weight.p, weight.q) * share
    return {term: weight for term, weight in parts.items() if weight}


def is_zero_at(value: Any, at: Fraction) -> bool:
    """True if a function is proved to vanish at a point."""
    number = value.xreplace({PARAMETER: to_sympy(at)})
    return bool(number.is_real and number.is_finite) and proved_zero(number)


def sign_beside(value: Any, at: Fraction, span: Span) -> int | None:
    """The sign of a function on the rest of a span that ends `at` a point, by Taylor's theorem."""
    for _ in range(MAX_ZERO_ORDER):
        if not is_zero_at(value, at):
            leading = function(value)(span_ball(span))
            return 1 if leading > 0 else -1 if leading < 0 else None
        if value.count_ops() > MAX_OPERATIONS:
            break
        value = value.diff(PARAMETER) * (1 if at == span[0] else -1)
    return None


def simple_value(span: Span, ends: Span) -> Fraction | None:
    """An end of the range or a simple fraction in a span."""
    simplest = ((sum(span) / Fraction(2)).limit_denominator(limit) for limit in (1, 10, 100, 1000))
    return next((w for w in (*ends, *simplest) if span[0] <= w <= span[1] and w.denominator < 10**100), None)
