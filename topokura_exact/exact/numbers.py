"""Users' numbers, of whatever type, as exact numbers."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from topokura_exact.errors import InputError
from topokura_exact.exact.parser import parse_number
from topokura_exact.exact.values import Exact, checked, plain, to_sympy

__all__ = ["Exact", "exact", "exact_or_symbolic", "exact_vector", "symbols_in"]

_PLAINLY_SMALL = 1 << 256


def exact(value: Any) -> Exact:
    """Return the exact value of a number or of its text. A float means the decimal that it prints as: 0.1 is 1/10.

    Anything that is not a finite real number raises InputError, and one past the limits LimitError.
    """
    if type(value) in (int, Fraction) and abs(value.numerator) + value.denominator < _PLAINLY_SMALL:
        return value if isinstance(value, Fraction) else Fraction(value)
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{value} is not a number")
    if isinstance(value, numbers.Rational | fmpz | fmpq):
        return checked(Fraction(int(value.numerator), int(value.denominator)), "a number")
    if isinstance(value, numbers.Real | Decimal):
        return parse_number(str(value))
    if hasattr(value, "free_symbols") and getattr(value, "is_commutative", False):
        if names := sorted(map(str, value.free_symbols)):
            raise InputError(f"{value} is not a number: it has the symbol {names[0]}")
        return _exact_expression(value)
    raise InputError(f"a value of type {type(value).__name__} is not a real number")


def exact_or_symbolic(value: Any) -> Exact:
    """Like `exact`, but a SymPy expression may hold symbols."""
    is_symbolic = symbols_in(value) and getattr(value, "is_commutative", False)
    return _exact_expression(value) if is_symbolic else exact(value)


def symbols_in(value: Any) -> Set[Any]:
    """The SymPy symbols of a value of any type."""
    return getattr(value, "free_symbols", frozenset())


def _exact_expression(value: Any) -> Exact:
    import sympy

    decimals = {number: to_sympy(parse_number(str(number))) for number in value.atoms(sympy.Float)}
    return checked(plain(value.xreplace(decimals)), str(value))


def exact_vector(values: Iterable[Any], read: Callable[[Any], Exact] = exact) -> tuple[Exact, ...]:
    """The exact values of a sequence, or of an array or matrix with one row or column."""
    if hasattr(values, "tolist"):
        array = values if isinstance(values, np.ndarray) else np.array(values.tolist(), dtype=object)
        if sum(length > 1 for length in array.shape) > 1:
            raise InputError(f"expected a vector, not an array of shape {array.shape}")
        values = np.asarray(array).ravel()
    vector = []
    for position, value in enumerate(values, 1):
        try:
            vector.append(read(value))
        except InputError as error:
            raise type(error)(f"entry {position}: {error}") from None
    return tuple(vector)
