"""Exact numbers as plain data: a rational is the text "p/q", anything else a list [operation, operands…]."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpz

from topokura_exact.errors import InputError
from topokura_exact.exact.values import Exact, bit_size, plain, to_sympy

_FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "Abs")
_RATIONAL = re.compile(r"(-?[0-9]{1,20000})(?:/([1-9][0-9]{0,20000}))?")
_MOST_DEPTH = 100
_MOST_BITS = 1 << 17
_MOST_RADICAND_BITS = 1 << 12
_MOST_DEGREE = 128


def encode(value: Any) -> Any:
    """Return an exact number as data for JSON, or raise InputError if it has a part that cannot be stored.

    The operations are add, mul, pow, pi, symbol, root and the elementary functions. A root has its coefficients from
    the constant term up, and then its position among the real roots.
    """
    if isinstance(value, int | Fraction) or value.is_Rational:
        return str(fmpq(value.numerator, value.denominator))
    kind = type(value).__name__
    if kind == "ComplexRootOf":
        return ["root", [str(c) for c in reversed(value.poly.all_coeffs())], value.index]
    if value.is_Symbol:
        return ["symbol", value.name]
    if kind not in ("Add", "Mul", "Pow", "Pi", *_FUNCTIONS):
        raise InputError(f"{value} cannot be stored as an exact number")
    return [kind.lower(), *map(encode, value.args)]


def decode(data: Any, depth: int = 0) -> Exact:
    """Return the number that `encode` stored. No text is evaluated, and malformed or huge data raises InputError."""
    if isinstance(data, str) and (parts := _RATIONAL.fullmatch(data)):
        return Fraction(int(fmpz(parts[1])), int(fmpz(parts[2] or 1)))
    if not isinstance(data, list) or not data or depth > _MOST_DEPTH:
        raise InputError(f"{str(data)[:40]!r} is not a stored number")
    import sympy

    match data:
        case ["pi"]:
            return sympy.pi
        case ["symbol", str(name)]:
            return sympy.Symbol(name, real=True)
        case ["root", list(coefficients), int(index)] if 1 < len(coefficients) <= _MOST_DEGREE:
            polynomial = sympy.Poly(
                [to_sympy(decode(c, _MOST_DEPTH + 1)) for c in coefficients[::-1]], sympy.Symbol("x")
            )
            if 0 <= index < polynomial.degree():
                return plain(sympy.CRootOf(polynomial, index))
    operands = [to_sympy(decode(operand, depth + 1)) for operand in data[1:]]
    match data[0], operands:
        case "add" | "mul" as operation, _:
            return plain((sympy.Add if operation == "add" else sympy.Mul)(*operands))
        case "pow", [base, exponent] if _affordable(base, exponent):
            return plain(base**exponent)
        case "asin", [argument] if not argument.is_Rational:  # SymPy might pull a sign out of it.
            return sympy.asin(argument, evaluate=False)
        case str(name), [argument] if name.replace("abs", "Abs") in _FUNCTIONS:
            return plain(getattr(sympy, name.replace("abs", "Abs"))(argument))
    raise InputError(f"{str(data)[:40]!r} is not a stored number")


def _affordable(base: Any, exponent: Any) -> bool:
    if not exponent.is_Rational:
        return False
    size = bit_size(base)
    return bool(
        size * abs(exponent.p) <= _MOST_BITS
        and (exponent.q == 1 or not base.is_Rational or size <= _MOST_RADICAND_BITS)
    )
