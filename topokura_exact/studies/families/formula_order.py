"""A proved bound on the order of a linear recurrence that a formula's values satisfy at all whole numbers.

See "Formulas for every size" in docs/theory/formulas.md.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from topokura_exact.exact.values import plain

MAX_ORDER = 20_000
_MOST_BASES = 200

Base = frozenset[tuple[Any, Fraction]]
"""A product of constants, each with its exponent. The empty one is 1."""
_ONE: Base = frozenset()


class _OutOfReach(Exception):
    """The formula is not of a form that is known to have a recurrence, or the bound is past the limit."""


class _Shape(NamedTuple):
    """On each residue class modulo the `period` the values are Σ p(s)·bˢ, over bases b with deg p ≤ `degrees`[b]."""

    period: int
    degrees: Mapping[Base, int]

    @property
    def order(self) -> int:
        return self.period * sum(degree + 1 for degree in self.degrees.values())

    @property
    def degree(self) -> int:
        """The degree of a quasi-polynomial."""
        if set(self.degrees) != {_ONE}:
            raise _OutOfReach
        return self.degrees[_ONE]


def recurrence_order(expression: Any) -> int | None:
    """The bound for a SymPy expression in one symbol, or None if none up to `MAX_ORDER` is proved."""
    try:
        return _shape(expression).order
    except _OutOfReach:
        return None


def _shape(expression: Any) -> _Shape:
    import sympy

    arguments = expression.args
    if not expression.free_symbols:
        return _Shape(1, {_ONE: 0})
    if expression.is_Symbol:
        return _Shape(1, {_ONE: 1})
    if expression.is_Add or expression.is_Mul:
        return reduce(_sum if expression.is_Add else _product, map(_shape, arguments))
    if expression.is_Pow and not expression.base.free_symbols:
        return _exponential(*arguments)
    if isinstance(expression, sympy.Pow | sympy.binomial) and arguments[1].is_Integer and arguments[1] > 0:
        # Either is a polynomial of that degree in its first argument.
        inner = _shape(arguments[0])
        power = inner if expression.is_Pow else _sum(inner, _Shape(1, {_ONE: 0}))
        return reduce(_product, (power for _ in range(arguments[1])))
    if isinstance(expression, sympy.floor | sympy.ceiling):
        return _sum(_shape(arguments[0]), _fractional_part(arguments[0]))
    if isinstance(expression, sympy.Mod) and not arguments[1].free_symbols:
        return _fractional_part(arguments[0] / arguments[1])
    if isinstance(expression, sympy.sin | sympy.cos):
        return _fractional_part(sympy.expand_mul(arguments[0] / (2 * sympy.pi)))
    raise _OutOfReach


def _joined(period: int, degrees: Iterable[tuple[Base, int]]) -> _Shape:
    highest: dict[Base, int] = {}
    for base, degree in degrees:
        highest[base] = max(degree, highest.get(base, 0))
    if (shape := _Shape(period, highest)).order > MAX_ORDER or len(highest) > _MOST_BASES:
        raise _OutOfReach
    return shape


def _sum(first: _Shape, second: _Shape) -> _Shape:
    return _joined(math.lcm(first.period, second.period), [*first.degrees.items(), *second.degrees.items()])


def _product(first: _Shape, second: _Shape) -> _Shape:
    def times(left: Base, right: Base) -> Base:
        exponents: dict[Any, Fraction] = Counter()  # type: ignore[assignment]
        for constant, exponent in (*left, *right):
            exponents[constant] += exponent
        return frozenset(pair for pair in exponents.items() if pair[1])

    products = ((times(a, b), m + n) for a, m in first.degrees.items() for b, n in second.degrees.items())
    return _joined(math.lcm(first.period, second.period), products)


def _exponential(constant: Any, exponent: Any) -> _Shape:
    """A nonzero constant to a power that is linear on each residue class."""
    shape = _shape(exponent)
    if shape.degree > 1 or not constant.is_nonzero:
        raise _OutOfReach
    values, period = _rational_values(exponent, 2 * shape.period), shape.period
    slopes = {(values[r + period] - values[r]) / period for r in range(period)}
    return _joined(period, ((frozenset({(constant, slope)}) if slope else _ONE, 0) for slope in slopes))


def _fractional_part(argument: Any) -> _Shape:
    """A quasi-polynomial with rational values is periodic modulo 1."""
    shape = _shape(argument)
    degree = shape.degree
    denominator = math.lcm(*(value.denominator for value in _rational_values(argument, shape.order)))
    return _joined(shape.period * denominator * math.factorial(degree), [(_ONE, 0)])


def _rational_values(expression: Any, count: int) -> list[Fraction]:
    import sympy

    symbols = expression.free_symbols
    values = [plain(expression.xreplace(dict.fromkeys(symbols, sympy.Integer(s)))) for s in range(count)]
    if not all(isinstance(value, Fraction) for value in values):
        raise _OutOfReach
    return values
