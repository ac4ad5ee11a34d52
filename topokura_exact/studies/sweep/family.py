"""A model whose frequencies and couplings depend on one parameter, and the range of that parameter."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, Generic, TypeVar

import sympy
from flint import arb

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.parser import parse_number
from topokura_exact.exact.values import MAX_MAGNITUDE_EXPONENT, Exact, checked, plain, to_sympy
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System, cell_values
from topokura_exact.studies.sweep.functions import (
    PARAMETER,
    Span,
    function,
    halves,
    log2,
    span_ball,
)
from topokura_exact.topology.complex import CellComplex

Model = TypeVar("Model", bound=System)
_Test = Callable[[Span], bool]

MIN_RANGE_EXPONENT = -100
MAX_VALIDATION_PIECES = 20_000
MAX_ZERO_ORDER = 32


def parameter_symbol(name: Any) -> Any:
    """The symbol of a parameter, given as a name or as a symbol."""
    text = name.name if isinstance(name, sympy.Symbol) else name
    if not isinstance(text, str) or not re.fullmatch(r"[^\W\d]\w{0,63}", text):
        raise InputError(f"the parameter needs a short name such as w, not {text!r}")
    if text.lower() in ("pi", "π", "sqrt"):
        raise InputError(f"{text} cannot name the parameter: it has a meaning of its own")
    return name if isinstance(name, sympy.Symbol) else sympy.Symbol(text)


class Family(Generic[Model]):
    """The models for `start` < parameter < `end`, with data proved smooth and couplings proved positive.

    `inner` is a rational span that only just covers the range. The same holds on the wider span `outer`,
    whose ends are not round, so that no point at which it is halved is likely to be a threshold. At the
    `open_ends` some coupling is 0, and `outer` stops there.
    """

    def __init__(
        self,
        model: type[Model],
        complex: CellComplex,
        dim: int | None,
        parameter: Any,
        between: Any,
        **data: Any,
    ) -> None:
        self._model, self._plain = model, System(complex, dim)
        self.complex, self.dim = complex, self._plain.dim
        self.parameter = parameter_symbol(parameter)
        self.start, self.end = _ends(between)
        self._data = {
            "omega": self._values(data["omega"], 0, "omega"),
            "coupling_lower": self._values(data["coupling_lower"], -1, "the lower coupling"),
            "coupling_upper": self._values(data["coupling_upper"], 1, "the upper coupling"),
        }
        if not any(value.has(PARAMETER) for values in self._data.values() for value in set(values)):
            raise InputError(f"the parameter {self.parameter} occurs in no frequency and in no coupling")
        self.inner = _covering_span(self.start, self.end)
        self._bits = 128 + max(0, log2(max(map(abs, self.inner)) / (self.inner[1] - self.inner[0])))
        self._zeros = {
            value: [
                end for end in (self.start, self.end) if isinstance(end, Fraction) and _is_zero(value, end)
            ]
            for value in {*self._data["coupling_lower"], *self._data["coupling_upper"]}
            if value.has(PARAMETER)
        }
        self.open_ends = tuple(sorted({end for ends in self._zeros.values() for end in ends}))
        if (fault := self._fault(self.inner)) is not None:
            raise fault
        self.model_at(sum(self.inner) / 2)
        self.outer = self._widened()

    def sectors(self, only: str | None) -> list[Sector]:
        """The sectors, with expressions in the parameter as their data."""
        omega = tuple(map(plain, self._data["omega"]))
        return [
            dataclasses.replace(s, omega=omega, couplings=tuple(map(plain, self._data[f"coupling_{s.name}"])))
            for s in self._plain.sectors(only)
        ]

    def cell_names(self, sector: Sector) -> tuple[str, ...]:
        return self._plain.cell_names(sector)

    def model_at(self, value: Any) -> Model:
        """The model at one value of the parameter."""
        at = {PARAMETER: to_sympy(exact(value))}
        numbers = {entry: entry.xreplace(at) for values in self._data.values() for entry in set(values)}
        if any(number.has(sympy.zoo, sympy.nan) for number in numbers.values()):
            raise InputError(f"the model is not defined at {self.parameter} = {at[PARAMETER]}")
        data = {name: [numbers[entry] for entry in values] for name, values in self._data.items()}
        return self._model(self.complex, self.dim, **data)

    def describe(self) -> list[Any]:
        """Plain data that determines the problem, for a fingerprint."""
        data = [list(map(str, values)) for values in self._data.values()]
        return [[s.matrix.rows for s in self._plain.sectors()], data, str(self.start), str(self.end)]

    def _values(self, given: Any, shift: int, what: str) -> tuple[Any, ...]:
        return cell_values(self.complex, self.dim + shift, given, what, oriented=not shift, read=self._read)

    def _read(self, value: Any) -> Any:
        name = self.parameter.name
        if isinstance(value, str):
            return to_sympy(parse_number(value, names={name: PARAMETER}))
        if not isinstance(value, sympy.Expr) or not value.free_symbols:
            return to_sympy(exact(value))
        if others := {str(symbol) for symbol in value.free_symbols} - {name}:
            raise InputError(f"{value} has the symbol {min(others)}, but the parameter is {name}")
        replacements = dict.fromkeys(value.free_symbols, PARAMETER)
        replacements |= {number: to_sympy(parse_number(str(number))) for number in value.atoms(sympy.Float)}
        return checked(value.xreplace(replacements), str(value))

    def _fault(self, span: Span) -> InputError | None:
        """What is wrong with the data somewhere on a span, if anything."""
        for name, values in self._data.items():
            for value in (value for value in dict.fromkeys(values) if value.has(PARAMETER)):
                zeros = None if name == "omega" else self._zeros[value]
                for error, quality, holds in _requirements(value, zeros):
                    if (place := self._failure(holds, span)) is not None:
                        shown = value.xreplace({PARAMETER: self.parameter})
                        return error(
                            f"the {'frequency' if name == 'omega' else 'coupling'} {shown} must be {quality}, "
                            f"but is not near {self.parameter} = {place:.6g}; narrow the range"
                        )
        return None

    def _failure(self, holds: _Test, span: Span) -> float | None:
        """A place where a property cannot be proved on any small piece of the span."""
        length, pending = span[1] - span[0], [span]
        with precision(self._bits + 512):
            for _ in range(MAX_VALIDATION_PIECES):
                if not pending:
                    return None
                piece = pending.pop()
                if not holds(piece):
                    if (piece[1] - piece[0]) * 2**512 < length:
                        break
                    pending += reversed(halves(piece))
        return 0.0 if abs(piece[0]) * 2**500 < length else float(piece[0])

    def _widened(self) -> Span:
        start, end = self.inner
        for shift in (6, 12, 24, 48, 96, 192, 384):
            margin = (end - start) / 2**shift
            wider = (
                start if start in self.open_ends else start - margin * Fraction(6007, 8191),
                end if end in self.open_ends else end + margin * Fraction(4099, 8191),
            )
            if self._fault(wider) is None:
                return wider
        return self.inner


def _requirements(value: Any, zeros: list[Fraction] | None) -> Iterator[tuple[type[InputError], str, _Test]]:
    """What a frequency must satisfy, or a coupling, for which `zeros` lists the ends where it vanishes."""
    largest, limit = arb(10**MAX_MAGNITUDE_EXPONENT), MAX_MAGNITUDE_EXPONENT

    def on(span: Span) -> arb:
        return function(value)(span_ball(span))

    def is_smooth(span: Span) -> bool:
        return (on(span) + function(value).slope(span_ball(span))).is_finite()

    def is_positive(span: Span) -> bool:
        return on(span) > 0 or any(end in span and _rises_from(value, end, span) for end in zeros or ())

    yield InputError, "finite and differentiable on the whole range, ends included", is_smooth
    yield LimitError, f"below the limit of 1e{limit} in size", lambda span: abs(on(span)) < largest
    if zeros is not None:
        yield InputError, "positive on the whole range (at a rational end it may be 0)", is_positive
    if zeros == []:
        yield LimitError, f"above the limit of 1e-{limit}", lambda span: on(span) * largest > 1


def _is_zero(value: Any, at: Fraction) -> bool:
    number = value.xreplace({PARAMETER: to_sympy(at)})
    return bool(number.is_real and number.is_finite) and proved_zero(number)


def _rises_from(value: Any, end: Fraction, span: Span) -> bool:
    """Whether Taylor's theorem shows a value that is 0 at one end of a span to be positive on the rest."""
    for _ in range(MAX_ZERO_ORDER):
        value = value.diff(PARAMETER) * (1 if end == span[0] else -1)
        if not _is_zero(value, end):
            return bool(function(value)(span_ball(span)) > 0)
    return False


def _ends(between: Any) -> tuple[Exact, Exact]:
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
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


def _covering_span(start: Exact, end: Exact) -> Span:
    with precision(800):
        return (
            start if isinstance(start, Fraction) else midpoint(ball(start).lower()),
            end if isinstance(end, Fraction) else midpoint(ball(end).upper()),
        )
