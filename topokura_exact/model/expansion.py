"""A SymPy expression in the phases, multiplied out to a constant plus sines of integer combinations of them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.numbers import exact_or_symbolic
from topokura_exact.exact.values import Exact, plain, to_sympy
from topokura_exact.model.terms import is_zero, split_half_turns

MAX_PRODUCTS = 20_000

Row = tuple[tuple[int, Fraction], ...]
"""Phases with their factors, which may be fractions on the way: sin²(x/2) is ½ − ½ cos x."""


class Sine(NamedTuple):
    """sin(`row`·θ − `lag`). Sines that agree up to sign are written alike, so x and −x have one row."""

    row: Row
    lag: Exact


Sum = dict[Sine, Exact]
"""The coefficient of each sine."""

ONE = Sine((), -sympy.pi / 2)


class Expansion:
    """Expands expressions in these phases. All of them together may take `MAX_PRODUCTS` products of two sines."""

    def __init__(self, phases: Sequence[Any]) -> None:
        self._places = {phase: place for place, phase in enumerate(phases)}
        # The t of θ(t) and the θ of θ[1] are among these, so neither passes for a parameter.
        self._moving = set().union(*(phase.free_symbols for phase in phases))
        self._names = set(map(str, (*self._moving, *phases))) | set(map(phase_name, phases))
        self._products = 0

    def of(self, expression: Any) -> Sum:
        """The sum that equals the expression, with whole numbers in each row. InputError names a term that has none."""
        parts: list[tuple[Sine, Exact]] = []
        origins: dict[Sine, Any] = {}
        for term in sympy.Add.make_args(expression):
            try:
                found = self._sum(term)
            except InputError as error:
                raise type(error)(f"cannot take the term {term!s:.200}: {error}") from None
            parts += found.items()
            origins |= dict.fromkeys(found, term)
        total = {sine: value for sine, value in _collected(parts).items() if not is_zero(value)}
        for sine in total:
            if any(factor.denominator != 1 for _, factor in sine.row):
                raise InputError(
                    f"cannot take the term {origins[sine]!s:.200}: it needs whole multiples of the phases"
                )
        return total

    def _varies(self, expression: Any) -> bool:
        return not self._moving.isdisjoint(expression.free_symbols)

    def _constant(self, expression: Any) -> Exact:
        if twins := sorted(self._names.intersection(map(str, expression.free_symbols))):
            raise InputError(
                f"its symbol {twins[0]} is not the one in phases, although it has the same name; "
                "their assumptions, such as real=True, may differ"
            )
        if expression.has(sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
            raise InputError(f"{expression!s:.60} is not a finite real number")
        return exact_or_symbolic(expression)

    def _sum(self, expression: Any) -> Sum:
        if isinstance(expression, sympy.Sum) and all(
            (limit[-1] - limit[1]).is_Integer for limit in expression.limits
        ):
            return self._written_out(expression)
        if not self._varies(expression) and not expression.has(sympy.Sum):
            return {ONE: self._constant(expression)}
        if expression.is_Add:
            return _collected(pair for part in expression.args for pair in self._sum(part).items())
        if expression.is_Mul:
            return functools.reduce(self._product, map(self._sum, expression.args))
        if isinstance(expression, sympy.sin | sympy.cos):
            factors, constant = self._linear(expression.args[0])
            quarter = sympy.pi / 2 if isinstance(expression, sympy.cos) else 0
            return dict([_sine(factors, -constant - quarter, Fraction(1))])
        if expression.is_Pow and expression.exp.is_number:
            power = self._constant(expression.exp)
            if isinstance(power, Fraction) and power.denominator == 1 and power > 0:
                self._spend(power.numerator)
                return functools.reduce(self._product, [self._sum(expression.base)] * power.numerator)
        raise InputError(self._fault(expression, "a sine or a cosine, or a sum or a product of those"))

    def _written_out(self, expression: Any) -> Sum:
        """A finite sum, term by term. SymPy's `doit` would look for a closed form."""
        *inner, (index, first, last) = expression.limits
        if last < first - 1:
            raise InputError(f"the sum from {first} to {last} runs backwards")
        self._spend(int(last - first) // 10)
        body = sympy.Sum(expression.function, *inner) if inner else expression.function
        terms = (body.subs(index, first + step) for step in range(last - first + 1))
        return _collected(pair for term in terms for pair in self._sum(term).items())

    def _linear(self, argument: Any) -> tuple[list[tuple[int, Fraction]], Exact]:
        """The phases in an argument with their factors, and its constant."""
        if argument in self._places:
            return [(self._places[argument], Fraction(1))], Fraction(0)
        if not self._varies(argument):
            return [], self._constant(argument)
        if argument.is_Add:
            parts = list(map(self._linear, argument.args))
            return [pair for factors, _ in parts for pair in factors], sum(rest for _, rest in parts)
        if argument.is_Mul and len(moving := list(filter(self._varies, argument.args))) == 1:
            factors, rest = self._linear(moving[0])
            scale = self._constant(sympy.Mul(*(part for part in argument.args if part is not moving[0])))
            if isinstance(scale, Fraction):
                return [(phase, scale * factor) for phase, factor in factors], scale * rest
        raise InputError(self._fault(argument, "a whole multiple of a phase"))

    def _fault(self, part: Any, wanted: str) -> str:
        if part in self._places:
            return f"the phase {part} stands outside a sine or a cosine"
        if part.is_Symbol:
            return f"it depends on {part}, and the equations may depend only on the phases"
        if part.is_Indexed or isinstance(part, sympy.core.function.AppliedUndef):
            return f"{part!s:.60} is not one of the phases"
        return f"{part!s:.60} is not {wanted}"

    def _spend(self, products: int) -> None:
        self._products += products
        if self._products > MAX_PRODUCTS:
            raise LimitError(f"multiplying out is past the limit of {MAX_PRODUCTS:,} products")

    def _product(self, left: Sum, right: Sum) -> Sum:
        for factor, other in ((left, right), (right, left)):
            if factor.keys() == {ONE}:
                return {sine: plain(factor[ONE] * value) for sine, value in other.items()}
        self._spend(len(left) * len(right))
        parts = []
        for (a, p), (b, q) in itertools.product(left.items(), right.items()):
            half = plain(to_sympy(p * q / 2).expand())
            for side in (1, -1):  # 2 sin a sin b = cos(a − b) − cos(a + b)
                row = [*a.row, *((phase, -side * factor) for phase, factor in b.row)]
                parts.append(_sine(row, a.lag - side * b.lag - sympy.pi / 2, side * half))
        return _collected(parts)


def phase_name(phase: Any) -> str:
    """The name of a symbol, of an indexed symbol, or of a function without its argument."""
    return str(phase.name)


def _sine(factors: Iterable[tuple[int, Fraction]], lag: Exact, coefficient: Exact) -> tuple[Sine, Exact]:
    """The same term with its largest factor positive (the last, among equals), and a lag near 0."""
    totals: dict[int, Fraction] = {}
    for phase, factor in factors:
        totals[phase] = totals.get(phase, 0) + factor
    if not (row := sorted(pair for pair in totals.items() if pair[1])):
        return ONE, plain(-coefficient * sympy.sin(to_sympy(lag)))
    side = 1 if max((factor for _, factor in reversed(row)), key=abs) > 0 else -1
    half_turns, rest = split_half_turns(plain(to_sympy(side * lag).expand()))
    sine = Sine(tuple((phase, side * factor) for phase, factor in row), rest)
    return sine, (-side if half_turns % 2 else side) * coefficient


def _collected(parts: Iterable[tuple[Sine, Exact]]) -> Sum:
    total: Sum = {}
    for sine, value in parts:
        total[sine] = plain(total[sine] + value) if sine in total else value
    return {sine: value for sine, value in total.items() if value != 0}
