"""A user's formula, given as text, as a SymPy expression or as a function, and its exact values."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from numbers import Integral
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.parser import parse_number
from topokura_exact.exact.values import MAX_NUMBER_BITS, Exact, bit_size, plain

MAX_COMBINATORIAL_ARGUMENT = 20_000

Point = Mapping[str, int]
"""The values of the parameters, by name."""


def evaluate(formula: Any, point: Point) -> Exact:
    """The exact value of a formula at a point."""
    if isinstance(formula, str):
        return _evaluate_text(formula, point)
    if hasattr(formula, "free_symbols") and not callable(formula):
        return _evaluate_expression(formula, point)
    return _number(call(formula, point, "the formula") if callable(formula) else formula)


def whole_value(formula: Any, point: Point, what: str) -> int:
    """The value of a formula that must give a whole number."""
    return _whole(evaluate(formula, point), what)


def call(function: Callable[..., Any], point: Point, what: str) -> Any:
    """Call a function with the parameters that it names, or else with all of them in order."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return function(*point.values())
    needed = {name for name, p in signature.parameters.items() if p.default is p.empty}
    named = {name: value for name, value in point.items() if name in signature.parameters}
    choices = [((), named)] if needed and needed <= set(point) else []
    for arguments, keywords in (*choices, (tuple(point.values()), {})):
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            continue
        return function(*arguments, **keywords)
    raise InputError(f"{what} takes {signature}, but the parameters are ({', '.join(point)})")


def names_in(formula: Any) -> list[str]:
    """The parameters that a text or a SymPy expression names, in order."""
    if isinstance(formula, str):
        words = re.findall(r"(?<![\w.])[^\W\d]\w*", formula)
        return [word for word in dict.fromkeys(words) if not is_reserved(word)]
    return sorted(map(str, getattr(formula, "free_symbols", ())))


def is_reserved(name: str) -> bool:
    """Whether formulas give this name a meaning of their own, so that no parameter can have it."""
    return name in FUNCTIONS or name.lower() in ("pi", "π", "sqrt")


def _evaluate_text(text: str, point: Point) -> Exact:
    try:
        return parse_number(text, names=point, functions=FUNCTIONS, any_magnitude=True)
    except InputError as error:
        hint = "; write products with *" if re.search(r"unexpected '[\w(]", str(error)) else ""
        raise type(error)(str(error).replace(" as a number: ", " as a formula: ", 1) + hint) from None


def _evaluate_expression(expression: Any, point: Point) -> Exact:
    import sympy

    if unknown := set(names_in(expression)) - set(point):
        raise InputError(f"the formula has the symbol {min(unknown)}; the parameters are {', '.join(point)}")
    # Floats become the decimals that they print as before SymPy can compute with them.
    decimals = {number: sympy.Rational(exact(number)) for number in expression.atoms(sympy.Float)}
    values = {symbol: sympy.Integer(point[str(symbol)]) for symbol in expression.free_symbols}
    try:
        return _number(expression.xreplace(decimals).subs(values).doit())
    except ZeroDivisionError:
        raise InputError("the formula divides by zero") from None


def _number(value: Any) -> Exact:
    """Like `exact`, for a count, which can be of any magnitude."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return Fraction(int(value))
    return (
        plain(value) if isinstance(value, Fraction) or getattr(value, "is_Rational", False) else exact(value)
    )


def _sign(value: Exact) -> int:
    if (decided := sign(value)) is None:
        raise InputError(f"the sign of {value!s:.60} could not be decided")
    return decided


def _floor(value: Exact) -> int:
    if isinstance(value, Fraction):
        return math.floor(value)
    with precision(256 + 2 * bit_size(value)):
        if not (enclosure := ball(value)).rad() < 0.25:
            raise InputError(f"{value!s:.60} could not be rounded")
        nearest = round(midpoint(enclosure))
    return nearest - (_sign(value - nearest) < 0)


def _whole(value: Exact, what: str) -> int:
    if _sign(value - (whole := _floor(value))):
        raise InputError(f"{what} must be a whole number, not {value!s:.60}")
    return whole


def _small(value: Exact, function: str) -> int:
    whole = _whole(value, f"an argument of {function}")
    if abs(whole) > MAX_COMBINATORIAL_ARGUMENT:
        raise LimitError(f"an argument of {function} is past the limit of {MAX_COMBINATORIAL_ARGUMENT:,}")
    return whole


def _binomial(top: Exact, bottom: Exact) -> int:
    n, k = _small(top, "binomial"), _small(bottom, "binomial")
    if k < 0:
        return 0
    return math.comb(n, k) if n >= 0 else (-1 if k % 2 else 1) * math.comb(k - n - 1, k)


def _factorial(value: Exact) -> int:
    if (n := _small(value, "factorial")) < 0:
        raise InputError(f"the factorial of {n} is not defined")
    if math.lgamma(n + 1) / math.log(2) > MAX_NUMBER_BITS:
        raise LimitError(f"the factorial of {n} is past the limit of {MAX_NUMBER_BITS} bits")
    return math.factorial(n)


def _mod(value: Exact, modulus: Exact) -> Exact:
    if not _sign(modulus):
        raise InputError("the formula takes a remainder modulo zero")
    return value - modulus * _floor(plain(value / modulus))


def _extreme(direction: int, best: Exact, *others: Exact) -> Exact:
    for other in others:
        best = other if _sign(other - best) == direction else best
    return best


FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "floor": _floor,
    "ceil": lambda value: -_floor(-value),
    "ceiling": lambda value: -_floor(-value),
    "binomial": _binomial,
    "comb": _binomial,
    "factorial": _factorial,
    "gcd": lambda *values: math.gcd(*(_whole(value, "an argument of gcd") for value in values)),
    "min": lambda *values: _extreme(-1, *values),
    "max": lambda *values: _extreme(1, *values),
    "abs": lambda value: value * _sign(value),
    "mod": _mod,
}
