"""A small parser for exact numbers. The text is never run as code."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NoReturn

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.values import MAX_NUMBER_BITS, Exact, bit_size, checked, plain, to_sympy

MAX_NUMBER_LENGTH = 4000
MAX_DECIMAL_EXPONENT = 1000
MAX_NESTING = 30
MAX_RADICAND_BITS = 1024
MAX_ROOT_DEGREE = 100

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[+-]?[0-9]+))?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|//|\S))")
_PLAIN = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{0,60})?")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_NOTHING: Mapping[str, Any] = MappingProxyType({})


def parse_number(
    text: str,
    *,
    names: Mapping[str, Any] = _NOTHING,
    functions: Mapping[str, Callable[..., Any]] = _NOTHING,
    any_magnitude: bool = False,
) -> Exact:
    """Read decimals, `pi`, `sqrt(…)`, `+ - * / ^` and brackets exactly, or raise InputError with the cause.

    `names` gives further constants or symbols. `functions` gives further functions; with `floor` among them, `//` is
    read too, with `mod`, `%`, and with `pow`, an exponent that holds a symbol. `any_magnitude` leaves only the limit
    on bits, for counts.
    """
    if _PLAIN.fullmatch(text):
        return Fraction(text)
    if len(text) > MAX_NUMBER_LENGTH:
        raise LimitError(f"a number of {len(text)} characters is past the limit of {MAX_NUMBER_LENGTH}")
    parser = _Parser(text.strip().translate(_SPELLINGS), names, functions)
    return parser.parse() if any_magnitude else checked(parser.parse(), parser.shown)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The pieces of a text between those separators that stand in no bracket."""
    parts, start, depth = [], 0, 0
    for place, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == separator and depth <= 0:
            parts.append(text[start:place])
            start = place + 1
    return [*parts, text[start:]]


class _Parser:
    def __init__(
        self, text: str, names: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]
    ) -> None:
        self.text, self.names, self.functions = text, names, functions
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
        self.depth = 0

    def parse(self) -> Exact:
        value = self.sum()
        if self.peek():
            self.fail(f"unexpected {self.peek()!r}")
        return value

    @property
    def shown(self) -> str:
        return repr(self.text if len(self.text) <= 60 else self.text[:57] + "...")

    def fail(self, cause: str, error: type[InputError] = InputError) -> NoReturn:
        raise error(f"cannot read {self.shown} as a number: {cause}")

    def peek(self) -> str:
        return self.tokens[self.position].group().strip() if self.position < len(self.tokens) else ""

    def take(self, *symbols: str) -> str:
        if (symbol := self.peek()) not in symbols:
            return ""
        self.position += 1
        return symbol

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail(f"expected {symbol!r}" + (f" before {self.peek()!r}" if self.peek() else " at the end"))

    def bounded(self, value: Any) -> Exact:
        if bit_size(value) > MAX_NUMBER_BITS:
            self.fail(f"it is past the limit of {MAX_NUMBER_BITS} bits", LimitError)
        return plain(value)

    def sum(self) -> Exact:
        value = self.product()
        while symbol := self.take("+", "-"):
            value = self.bounded(value + self.product() if symbol == "+" else value - self.product())
        return value

    def product(self) -> Exact:
        value = self.factor()
        extra = [symbol for symbol, name in (("//", "floor"), ("%", "mod")) if name in self.functions]
        while symbol := self.take("*", "/", *extra):
            factor = self.factor()
            if symbol == "%":
                value = self.bounded(self.functions["mod"](value, factor))
                continue
            value = self.bounded(value * factor if symbol == "*" else value / self.divisor(factor))
            if symbol == "//":
                value = plain(self.functions["floor"](value))
        return value

    def divisor(self, value: Exact) -> Exact:
        if not getattr(value, "free_symbols", None) and not sign(value):
            self.fail("division by zero")
        return value

    def factor(self) -> Exact:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested past the limit of {MAX_NESTING} levels", LimitError)
        if symbol := self.take("+", "-"):
            value = self.factor() if symbol == "+" else -self.factor()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.power(value, self.factor())
        self.depth -= 1
        return value

    def power(self, base: Exact, exponent: Exact) -> Exact:
        if "pow" in self.functions and getattr(exponent, "free_symbols", None):
            return self.bounded(self.functions["pow"](base, exponent))
        if not isinstance(exponent, Fraction):
            self.fail("an exponent must be a rational number")
        if bit_size(base) * abs(exponent) > MAX_NUMBER_BITS:
            self.fail(f"the power is past the limit of {MAX_NUMBER_BITS} bits", LimitError)
        if exponent < 0:
            self.divisor(base)
        if exponent.denominator == 1:
            return self.bounded(base ** int(exponent))
        # SymPy looks for factors of a radicand, which takes long for a large one.
        if exponent.denominator > MAX_ROOT_DEGREE or bit_size(base) > MAX_RADICAND_BITS:
            self.fail(
                f"roots have the limits of degree {MAX_ROOT_DEGREE} and {MAX_RADICAND_BITS} bits", LimitError
            )
        if not getattr(base, "free_symbols", None):
            if (base_sign := sign(base)) == 0:
                return Fraction(0)
            if base_sign != 1:
                self.fail("a root of a negative number")
        return self.bounded(to_sympy(base) ** to_sympy(exponent))

    def atom(self) -> Exact:
        if self.take("("):
            value = self.sum()
            self.expect(")")
            return value
        if not (word := self.peek()):
            self.fail("it ends too early" if self.text else "it is empty")
        token = self.tokens[self.position]
        self.position += 1
        if token["name"]:
            return self.named(word)
        if not token["number"]:
            self.fail(f"unexpected {word!r}")
        if abs(int(token["exponent"] or 0)) > MAX_DECIMAL_EXPONENT:
            self.fail(f"its exponent is past the limit of {MAX_DECIMAL_EXPONENT}", LimitError)
        return Fraction(word)

    def named(self, name: str) -> Exact:
        if name in self.names:
            return plain(self.names[name])
        if name.lower() in ("pi", "π"):
            import sympy

            return sympy.pi
        if name.lower() != "sqrt" and name not in self.functions:
            self.fail(
                f"unknown name {name!r}; known are {', '.join([*self.names, 'pi', 'sqrt', *self.functions])}"
            )
        self.expect("(")
        arguments = [self.sum()]
        while name in self.functions and self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        if name not in self.functions:
            return self.power(arguments[0], Fraction(1, 2))
        try:
            return self.bounded(self.functions[name](*arguments))
        except TypeError:
            self.fail(f"{name} does not take these {len(arguments)} arguments")
