"""A user's formula, given as text, as a SymPy expression or as a function, and its exact values."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from numbers import Integral, Rational, Real
from typing import Any, NamedTuple

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.numbers import exact, symbols_in
from topokura_exact.exact.parser import parse_number
from topokura_exact.exact.values import MAX_NUMBER_BITS, Exact, bit_size, plain, to_sympy

MAX_COMBINATORIAL_ARGUMENT = 20_000
_LARGEST_ARGUMENT = {"sin": 10**100, "cos": 10**100, "exp": 100}
_QUOTIENTS = {"tan": ("sin", "cos"), "cot": ("cos", "sin"), "sec": ("", "cos"), "csc": ("", "sin")}

Point = Mapping[str, int]
"""The values of the parameters, by name."""


class Expected(NamedTuple):
    """A formula's value. It `is_rounded` if a function computed it in floats, so that its last digits mean nothing."""

    value: Exact
    is_rounded: bool = False


def expected_at(formula: Any, point: Point) -> Expected:
    """The value of a formula at a point."""
    if isinstance(formula, str):
        return Expected(_evaluate_text(formula, point))
    if is_expression(formula):
        return Expected(_evaluate_expression(formula, point))
    return returned(call(formula, point, "the formula")) if callable(formula) else Expected(_number(formula))


def returned(value: Any) -> Expected:
    """The number that a user's function has returned."""
    if is_expression(value):
        import sympy

        return Expected(_number(_in_sines(value)), value.has(sympy.Float))
    return Expected(_number(value), isinstance(value, Real) and not isinstance(value, Rational))


def evaluate(formula: Any, point: Point) -> Exact:
    """The exact value of a formula at a point. A float is the decimal that it prints as."""
    return expected_at(formula, point).value


def is_expression(formula: Any) -> bool:
    return hasattr(formula, "free_symbols") and not callable(formula)


def in_symbol(formula: Any, point: Point, name: str) -> Any | None:
    """The formula as a SymPy expression in the one parameter `name`, or None if it is a Python function.

    SymPy gets to simplify only the functions that it reads as we do. The others stay as undefined functions.
    """
    import sympy

    symbol = sympy.Symbol(name)
    if is_expression(formula):
        values = {**{key: sympy.Integer(value) for key, value in point.items()}, name: symbol}
        return _without_floats(formula).xreplace({own: values[str(own)] for own in formula.free_symbols})
    if not isinstance(formula, str):
        return None if callable(formula) else to_sympy(_number(formula))

    def apply(function: str, *values: Exact) -> Any:
        if not any(map(symbols_in, values)):
            return FUNCTIONS[function](*values)
        known = {"floor": sympy.floor, "ceil": sympy.ceiling, "ceiling": sympy.ceiling}
        known |= {"binomial": sympy.binomial, "comb": sympy.binomial, "sin": sympy.sin, "cos": sympy.cos}
        known |= {"mod": lambda value, modulus: value - modulus * sympy.floor(value / modulus)}
        return known.get(function, sympy.Function(f"{function}_"))(*map(to_sympy, values))

    functions: dict[str, Callable[..., Any]] = {function: partial(apply, function) for function in FUNCTIONS}
    functions["pow"] = lambda base, exponent: to_sympy(base) ** exponent
    names = {**point, name: symbol}
    return to_sympy(parse_number(formula, names=names, functions=functions, any_magnitude=True))


def as_count(value: Exact) -> Exact:
    """The value as a fraction if it is proved to be a whole number, as a sum of powers of roots may be."""
    if isinstance(value, Fraction):
        return value
    with precision(256 + 2 * bit_size(value)):
        near = ball(value).unique_fmpz()
    return Fraction(int(near)) if near is not None and sign(value - int(near)) == 0 else value


def whole_value(formula: Any, point: Point, what: str) -> int:
    """The value of a formula that must give a whole number."""
    return whole(evaluate(formula, point), what)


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
    """The parameters that a text, a SymPy expression or a model names, in order."""
    if isinstance(formula, str):
        words = re.findall(r"(?<![\w.])[^\W\d]\w*", formula)
        return [word for word in dict.fromkeys(words) if word not in FUNCTIONS and not is_reserved(word)]
    return sorted(map(str, [*symbols_in(formula), *getattr(formula, "symbols", ())]))


def is_reserved(name: str) -> bool:
    """Whether formulas give this name a meaning of their own, so that no parameter can have it."""
    return name in _OF_COUNTS or name.lower() in ("pi", "π", "sqrt")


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
    values = {symbol: sympy.Integer(point[str(symbol)]) for symbol in expression.free_symbols}
    try:
        return _number(_in_sines(_without_floats(expression).subs(values).doit()))
    except ZeroDivisionError:
        raise InputError("the formula divides by zero") from None


def _without_floats(expression: Any) -> Any:
    """Floats become the decimals that they print as, before SymPy can compute with them."""
    import sympy

    return expression.xreplace({x: sympy.Rational(exact(x)) for x in expression.atoms(sympy.Float)})


def _in_sines(expression: Any) -> Any:
    """Equalities are proved only for the sines and cosines of rational multiples of π."""
    import sympy

    for name in _QUOTIENTS:
        expression = expression.replace(getattr(sympy, name), partial(_quotient, name))
    return expression


def _quotient(name: str, angle: Exact) -> Exact:
    above, below = (_elementary(part, angle) if part else to_sympy(1) for part in _QUOTIENTS[name])
    if not _sign(below):
        raise InputError(f"{name}({angle!s:.60}) is not defined")
    return above / below


def _elementary(name: str, value: Exact) -> Any:
    import sympy

    if name in ("asin", "acos") and _sign(1 - value**2) < 0:
        raise InputError(f"{name} takes a number from -1 to 1, not {value!s:.60}")
    if name == "log" and _sign(value) <= 0:
        raise InputError(f"log takes a positive number, not {value!s:.60}")
    if name in ("sin", "cos", "exp") and _sign(_LARGEST_ARGUMENT[name] ** 2 - value**2) < 0:
        raise LimitError(f"the argument of {name} is past the limit of {_LARGEST_ARGUMENT[name]:.0e} in size")
    return getattr(sympy, name)(to_sympy(value))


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


def whole(value: Exact, what: str) -> int:
    """A value that must be a whole number. InputError names it as `what` if it is not."""
    if _sign(value - (number := _floor(value))):
        raise InputError(f"{what} must be a whole number, not {value!s:.60}")
    return number


def _small(value: Exact, function: str) -> int:
    number = whole(value, f"an argument of {function}")
    if abs(number) > MAX_COMBINATORIAL_ARGUMENT:
        raise LimitError(f"an argument of {function} is past the limit of {MAX_COMBINATORIAL_ARGUMENT:,}")
    return number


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


_OF_COUNTS: Mapping[str, Callable[..., Any]] = {
    "floor": _floor,
    "ceil": lambda value: -_floor(-value),
    "ceiling": lambda value: -_floor(-value),
    "binomial": _binomial,
    "comb": _binomial,
    "factorial": _factorial,
    "gcd": lambda *values: math.gcd(*(whole(value, "an argument of gcd") for value in values)),
    "min": lambda *values: _extreme(-1, *values),
    "max": lambda *values: _extreme(1, *values),
    "abs": lambda value: value * _sign(value),
    "mod": _mod,
}
FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    **_OF_COUNTS,
    **{name: partial(_elementary, name) for name in ("sin", "cos", "asin", "acos", "atan", "exp", "log")},
    **{name: partial(_quotient, name) for name in _QUOTIENTS},
    **{f"arc{name}": partial(_elementary, f"a{name}") for name in ("sin", "cos", "tan")},
}
