"""Functions of the parameter, evaluated on balls, and the spans on which they are evaluated."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
from flint import arb, fmpq

from topokura_exact.errors import InputError
from topokura_exact.exact.balls import ball, midpoint, radius

Span = tuple[Fraction, Fraction]
_Evaluate = Callable[[arb], arb]
_FUNCTIONS = (sympy.sin, sympy.cos, sympy.tan, sympy.asin, sympy.acos, sympy.atan, sympy.exp, sympy.log)

PARAMETER = sympy.Symbol("w")
"""The parameter inside the solver, whatever the user calls it."""


def span_ball(span: Span) -> arb:
    return ball(span[0]).union(ball(span[1]))


def ball_span(value: arb) -> Span:
    centre, spread = midpoint(value), radius(value)
    return centre - spread, centre + spread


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


class Function:
    """An expression in the parameter. Where it or its slope is not defined, the ball is not finite."""

    def __init__(self, expression: Any) -> None:
        self.varies = expression.has(PARAMETER)
        self._value = _compiled(expression)
        self.slope = _compiled(expression.diff(PARAMETER))

    def __call__(self, at: arb) -> arb:
        if not self.varies or at.rel_accuracy_bits() > 40:
            return self._value(at)
        value, slope = self._value(at), self.slope(at)
        if value.is_finite() and (slope > 0 or slope < 0):
            return self._value(at.lower()).union(self._value(at.upper()))
        return value


@lru_cache(maxsize=4096)
def function(expression: Any) -> Function:
    return Function(expression)


def _compiled(expression: Any) -> _Evaluate:
    if expression.is_Rational:
        rational = fmpq(expression.p, expression.q)
        return lambda _: arb(rational)
    if expression is sympy.E:
        return lambda _: arb.const_e()
    if not expression.has(PARAMETER):
        return lambda _: ball(expression)
    if expression == PARAMETER:
        return lambda at: at
    if not (
        expression.is_Add or expression.is_Mul or expression.is_Pow or isinstance(expression, _FUNCTIONS)
    ):
        raise InputError(f"a sweep cannot follow the function {type(expression).__name__} of its parameter")
    first, *others = parts = [_compiled(argument) for argument in expression.args]
    if expression.is_Add:
        return lambda at: sum((part(at) for part in others), first(at))
    if expression.is_Mul:
        return lambda at: math.prod((part(at) for part in others), start=first(at))
    if expression.is_Pow and expression.exp.is_Integer:
        return lambda at: _power(first(at), int(expression.exp))
    if expression.is_Pow:
        return lambda at: first(at) ** parts[1](at)
    return lambda at: getattr(first(at), type(expression).__name__)()


def _power(base: arb, exponent: int) -> arb:
    """An integer power from the ends of the ball, which is tighter than repeated products."""
    if not base.is_finite() or (exponent < 0 and base.contains(0)):
        return arb("nan")
    ends = (base.lower() ** exponent).union(base.upper() ** exponent)
    return ends.union(arb(0)) if base.contains(0) else ends
