"""The parameters of a sweep: their names and ranges, and the reading of values that hold them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Set
from fractions import Fraction
from typing import Any

import sympy

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.numbers import exact, exact_or_symbolic, symbols_in
from topokura_exact.exact.parser import parse_number
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.cell_values import is_scalar

MIN_RANGE_EXPONENT = -100

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()")
_RESERVED = ("pi", "π", "sqrt", "nan", "inf")


def parameter_symbol(name: Any) -> Any:
    """The symbol of a parameter, given as a name or as a symbol."""
    text = name.name if isinstance(name, sympy.Symbol) else name
    if not isinstance(text, str) or not re.fullmatch(r"[^\W\d]\w{0,63}", text):
        raise InputError(f"the parameter needs a short name such as w, not {text!r}")
    if text.lower() in _RESERVED:
        raise InputError(f"{text} cannot name the parameter: it has a meaning of its own")
    return name if isinstance(name, sympy.Symbol) else sympy.Symbol(text)


def range_ends(between: Any) -> tuple[Exact, Exact]:
    """The exact ends of a range, which are proved to be in order."""
    if not _is_pair(between):
        raise InputError(f"the range must be a pair of numbers, such as (0, 2), not {between!r}")
    try:
        start, end = map(exact, between)
    except InputError as error:
        raise type(error)(f"the range: {error}") from None
    if sign(end - start) != 1:
        raise InputError(
            f"the range must run from a smaller number to a larger one, not from {start} to {end}"
        )
    if sign(end - start - Fraction(10) ** MIN_RANGE_EXPONENT) == -1:
        raise LimitError(f"the range is shorter than the limit of 1e{MIN_RANGE_EXPONENT}")
    return start, end


def symbols_named(given: Any) -> dict[str, Any]:
    """A symbol for each name in values of any form, as text or in SymPy, in the order of the names."""
    found: dict[str, Any] = {}
    for value in _scalars(given):
        if isinstance(value, str):
            names = (name for name in _NAME.findall(value) if name.lower() not in _RESERVED)
            found = {name: sympy.Symbol(name) for name in names} | found
        else:
            found |= {str(symbol): symbol for symbol in symbols_in(value)}
    return dict(sorted(found.items()))


def swept_ranges(between: Any, parameter: Any, symbols: Mapping[str, Any]) -> dict[Any, Any]:
    """The range of each parameter, by its symbol. The parameters that are not named are the values' `symbols`."""
    if isinstance(between, Mapping):
        if parameter is not None:
            raise InputError("between names the parameters already, so leave out parameter")
        named, ranges = list(between), list(between.values())
    else:
        ranges = list(between) if _is_pair(between) and all(map(_is_pair, between)) else [between]
        named = list(parameter) if isinstance(parameter, list | tuple) else [parameter]
        if parameter is None:
            named = _all_of(symbols, len(ranges))
        if len(named) != len(ranges):
            raise InputError(f"between must have a range for each parameter, and it has {len(ranges)}")
    return checked_ranges(zip(named, ranges, strict=True), symbols)


def checked_ranges(pairs: Iterable[tuple[Any, Any]], symbols: Mapping[str, Any]) -> dict[Any, Any]:
    """The ranges of one or two parameters by their symbols, if each is among the values' `symbols`."""
    ranges = [(parameter_symbol(symbols.get(n, n) if isinstance(n, str) else n), ends) for n, ends in pairs]
    names = [symbol.name for symbol, _ in ranges]
    if len(names) not in (1, 2):
        raise InputError(f"a sweep follows one parameter or two, not {len(names)}")
    if len(set(names)) < len(names):
        raise InputError(f"the parameter {names[0]} is given twice")
    others = [name for name in symbols if name not in names]
    for name in names:
        if name not in symbols:
            found = f"; the values have the unknown name {others[0]!r}" if others else ""
            raise InputError(f"the parameter {name} occurs in no frequency, coupling or lag{found}")
    if others and len(names) == 2:
        raise InputError(
            f"unknown name {others[0]!r}: a phase diagram needs a number for all but {' and '.join(names)}"
        )
    return dict(ranges)


def read_value(value: Any, symbols: Mapping[str, Any]) -> Any:
    """One value as a SymPy expression, in which each name stands for its entry of `symbols`."""
    if isinstance(value, str):
        return to_sympy(parse_number(value, names=symbols))
    if others := {str(symbol) for symbol in symbols_in(value)} - set(symbols):
        raise InputError(f"{value} has the symbol {min(others)}, but the parameter is {', '.join(symbols)}")
    value = to_sympy(exact_or_symbolic(value))
    return value.xreplace({symbol: symbols[str(symbol)] for symbol in value.free_symbols})


def read_values(given: Any, what: str, symbols: Mapping[str, Any]) -> Any:
    """Values in any of their forms, each read by `read_value`."""
    if given is None or isinstance(given, bool | Set):
        return given
    if isinstance(given, Mapping):
        return {cell: read_values(value, what, symbols) for cell, value in given.items()}
    if not is_scalar(given):
        return [read_values(row, what, symbols) for row in _rows(given)]
    try:
        return read_value(given, symbols)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None


def _rows(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else given


def _scalars(given: Any) -> Iterator[Any]:
    if is_scalar(given):
        yield given
    else:
        for row in given.values() if isinstance(given, Mapping) else _rows(given):
            yield from _scalars(row)


def _is_pair(given: Any) -> bool:
    return not is_scalar(given) and hasattr(given, "__len__") and len(given) == 2


def _all_of(symbols: Mapping[str, Any], count: int) -> list[Any]:
    if not symbols:
        raise InputError(
            "a parameter occurs in no frequency, coupling or lag; write it as a name, such as 'w'"
        )
    if len(symbols) != count:
        example = ", ".join(f"{name!r}: (0, 1)" for name in list(symbols)[:2])
        raise InputError(
            f"between has {'one range' if count == 1 else 'two ranges'}, and the values have the "
            f"name{'s' * (len(symbols) > 1)} {', '.join(symbols):.200}; say which vary, as in between={{{example}}}"
        )
    return list(symbols)
