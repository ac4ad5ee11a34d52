"""Spans of the parameter, which are closed intervals with rational ends, and the signs of functions on them.

Every proof along a parameter is a proof about a span. See docs/theory/sweeps.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
MIN_HALVING_DIGITS, MAX_HALVING_DIGITS = 25, 60
SAMPLES = Fraction(3181, 8209), Fraction(5503, 8209)
"""Shares of the range at which nothing special is likely to happen."""


class Doubt(NamedTuple):
    """A span on which the count of a block is not proved, and the reason why."""

    span: Span
    reason: str


def span_ball(span: Span) -> arb:
    """A ball that holds the whole span."""
    return ball(span[0]).union(ball(span[1]))


def ball_span(value: arb) -> Span:
    """The exact ends of a finite ball."""
    centre, spread = midpoint(value), radius(value)
    return centre - spread, centre + spread


def enclosure(value: Any) -> Span:
    """A very short span that holds an exact number."""
    if isinstance(value, Fraction):
        return value, value
    with precision(2000):
        return ball_span(ball(value))


def halves(span: Span) -> tuple[Span, Span]:
    middle = sum(span) / Fraction(2)
    return (span[0], middle), (middle, span[1])


def overlap(first: Span, second: Span) -> bool:
    """Whether two spans have a point in common. An end counts."""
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
    """The sign that a function has on a span, apart from its end `at`; None if no one sign is proved.

    By Taylor's theorem, it is that of the first derivative that does not vanish at the end, if that keeps its sign on
    the span.
    """
    for _ in range(MAX_ZERO_ORDER):
        if not is_zero_at(value, at):
            leading = function(value)(span_ball(span))
            return 1 if leading > 0 else -1 if leading < 0 else None
        if value.count_ops() > MAX_OPERATIONS:
            break
        value = value.diff(PARAMETER) * (1 if at == span[0] else -1)
    return None


def simple_value(span: Span, ends: Span) -> Fraction | None:
    """One of the `ends` of the range, or else a simple fraction, that lies in a span; None if there is none."""
    simplest = ((sum(span) / Fraction(2)).limit_denominator(limit) for limit in (1, 10, 100, 1000))
    return next((w for w in (*ends, *simplest) if span[0] <= w <= span[1] and w.denominator < 10**100), None)


def covering(doubts: Sequence[Doubt]) -> list[Doubt]:
    """A few doubts with short decimal ends that cover all the given ones."""
    spans = _joined(_joined(doubts, reach=0), reach=2)
    return _joined([Doubt(_rounded(span), reason) for span, reason in spans], reach=0)


def _joined(doubts: Sequence[Doubt], reach: int) -> list[Doubt]:
    """Join the spans whose distance is at most `reach` times the longer one's length."""
    joined: list[Doubt] = []
    for (start, end), reason in sorted(doubts):
        if joined and start - (last := joined[-1].span)[1] <= reach * max(end - start, last[1] - last[0]):
            joined[-1] = Doubt((last[0], max(last[1], end)), joined[-1].reason)
        else:
            joined.append(Doubt((start, end), reason))
    return joined


def _decimal_unit(length: Fraction) -> Fraction:
    """A power of ten between a hundredth and a half of the length."""
    return Fraction(10) ** math.floor((log2(length) - 2) * math.log10(2))


def _rounded(span: Span) -> Span:
    unit = _decimal_unit(span[1] - span[0])
    return math.floor(span[0] / unit) * unit, math.ceil(span[1] / unit) * unit


def short_decimal(start: Fraction, end: Fraction) -> Fraction | None:
    """A short decimal strictly between two numbers, near their middle; None if they leave no room."""
    if start >= end:
        return None
    unit = _decimal_unit(end - start)
    return round((start + end) / 2 / unit) * unit


def halving_digits(digits: int) -> int:
    """The number of digits at which halving stops, when thresholds are wanted to so many."""
    return min(max(digits, MIN_HALVING_DIGITS), MAX_HALVING_DIGITS)


@dataclass(frozen=True)
class Ranges:
    """The range of a continuation, and the number of `digits` at which it stops halving.

    Claims are made on `inner`. Halving starts from the wider span `outer`, whose ends are not round, so that no point
    of division is likely to be a threshold. At the `open_ends` some coupling is 0, and `outer` stops there.
    """

    inner: Span
    outer: Span
    open_ends: tuple[Fraction, ...]
    digits: int

    @staticmethod
    def widened(span: Span, margin: Fraction, open_ends: Sequence[Fraction] = ()) -> Span:
        """A span for `outer`: wider by up to `margin` at each end that is not open, to ends that are not round."""
        start, end = span
        return (
            start if start in open_ends else start - margin * Fraction(6007, 8191),
            end if end in open_ends else end + margin * Fraction(4099, 8191),
        )

    @property
    def length(self) -> Fraction:
        return self.outer[1] - self.outer[0]

    @property
    def first_spans(self) -> list[Span]:
        """Spans that cover `outer`, each with an end that is not round."""
        if len(self.open_ends) < 2:
            return [self.outer]
        inside = self.inside(SAMPLES[0])
        return [(self.outer[0], inside), (inside, self.outer[1])]

    def inside(self, share: Fraction) -> Fraction:
        """The value that lies this share of the way through `inner`."""
        return self.inner[0] + share * (self.inner[1] - self.inner[0])

    def reaches_open_end(self, span: Span) -> bool:
        return any(end in span for end in self.open_ends)

    def is_tiny(self, span: Span) -> bool:
        """Whether a span's length is below the digits of its own place or, near 0, of the smallest scale."""
        scale = min(self.length, Fraction(1), *(abs(end) for end in self.inner if end))
        size = min(self.length, max(abs(span[0]), scale / 10**6))
        return (span[1] - span[0]) * Fraction(10) ** (self.digits + 3) < size

    def extra_bits(self, span: Span) -> int:
        """The precision that a short span needs beyond a long one, three bits for each halving."""
        return 48 * (log2(max(self.length, abs(span[0])) / (span[1] - span[0])) // 16)
