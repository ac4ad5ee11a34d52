"""A model whose frequencies, couplings and lags depend on one parameter, and the range of that parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, Generic, Literal, TypeVar

import sympy
from flint import arb

from topokura_exact.continuation.spans import (
    SAMPLES,
    Ranges,
    Span,
    halves,
    is_zero_at,
    log2,
    sign_beside,
    span_ball,
)
from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.values import MAX_MAGNITUDE_EXPONENT, Exact, plain, to_sympy
from topokura_exact.model.cell_values import cell_values, shared_coupling
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System, rebuilt, resolve_dim
from topokura_exact.states.blocks import Which
from topokura_exact.studies.sweep.parameters import parameter_symbol, range_ends, read_value, read_values
from topokura_exact.topology.complex import CellComplex

Model = TypeVar("Model", bound=System)
_Test = Callable[[Span], bool]

MAX_VALIDATION_PIECES = 20_000


def require_gradient(system: System) -> None:
    """Refuse a model that a sweep cannot follow."""
    system.require_gradient(
        "a sweep is offered",
        "without one, states can also lose their stability to oscillations; use states or table",
    )


def followed_kind(which: Which) -> Literal["normal", "stable"]:
    """The kind of state, if a sweep can follow it."""
    if which not in ("normal", "stable"):
        raise InputError(f"a sweep follows the 'normal' or the 'stable' states, not {which!r}")
    return which


class SweptModel(Generic[Model]):
    """The models for `start` < parameter < `end`, with data proved smooth and couplings proved not to vanish.

    `inner` is a rational span that only just covers the range. The same holds on the wider span `outer`,
    whose ends are not round, so that no point at which it is halved is likely to be a threshold. At the
    `open_ends` some coupling is 0, and `outer` stops there. The `interactions` are the other keywords of a model,
    which must leave it a gradient flow for all values of the parameter.
    """

    def __init__(
        self,
        model: type[Model],
        complex: CellComplex,
        dim: int | None,
        parameter: Any,
        between: Any,
        *,
        omega: Any = 0,
        coupling: Any = None,
        coupling_lower: Any = None,
        coupling_upper: Any = None,
        lag_lower: Any = 0,
        lag_upper: Any = 0,
        **interactions: Any,
    ) -> None:
        self.parameter = parameter_symbol(parameter)
        self.start, self.end = range_ends(between)
        dim = resolve_dim(complex, dim)
        lower, upper = shared_coupling(complex, dim, coupling, coupling_lower, coupling_upper)
        if any(given is not None and given is not False for given in interactions.values()):
            values = {"omega": omega, "coupling_lower": lower, "coupling_upper": upper}
            values |= {"lag_lower": lag_lower, "lag_upper": lag_upper, **interactions}
            read = {
                name: read_values(given, name, {self.parameter.name: self.parameter})
                for name, given in values.items()
            }
            require_gradient(general := System(complex, dim, **read))
            complex, dim, omega = general.complex, general.dim, general.omega
            lower, upper = (sector.couplings for sector in general.sectors())
            lag_lower, lag_upper = (sector.lags for sector in general.sectors())
        self._model, self._plain = model, System(complex, dim)
        self.complex, self.dim = complex, dim
        self._data = {
            "omega": self._values(omega, 0, "omega"),
            "coupling_lower": self._values(lower, -1, "the lower coupling", oriented=False),
            "coupling_upper": self._values(upper, 1, "the upper coupling", oriented=False),
            "lag_lower": self._values(lag_lower, -1, "the lower lag"),
            "lag_upper": self._values(lag_upper, 1, "the upper lag"),
        }
        if not any(value.has(PARAMETER) for values in self._data.values() for value in set(values)):
            raise InputError(f"the parameter {self.parameter} occurs in no frequency, coupling or lag")
        self.inner = _covering_span(self.start, self.end)
        self._bits = 128 + max(0, log2(max(map(abs, self.inner)) / (self.inner[1] - self.inner[0])))
        couplings = {*self._data["coupling_lower"], *self._data["coupling_upper"]}
        self._negative = {value for value in couplings if self._is_negative(value)}
        ends = [end for end in (self.start, self.end) if isinstance(end, Fraction)]
        self._zeros = {
            value: [end for end in ends if is_zero_at(value, end)]
            for value in couplings
            if value.has(PARAMETER)
        }
        self.open_ends = tuple(sorted({end for ends in self._zeros.values() for end in ends}))
        if (fault := self._fault(self.inner)) is not None:
            raise fault
        self.model_at(sum(self.inner) / 2)
        self.outer = self._widened()

    def sectors(self, only: str | None) -> list[Sector]:
        """The sectors, with expressions in the parameter as data. A negative coupling becomes a lag of π."""
        omega, sectors = tuple(map(plain, self._data["omega"])), []
        for sector in self._plain.sectors(only):
            couplings, lags = self._data[f"coupling_{sector.name}"], self._data[f"lag_{sector.name}"]
            flipped = [coupling in self._negative for coupling in couplings]
            strengths = tuple(plain(-k if flip else k) for k, flip in zip(couplings, flipped, strict=True))
            shifts = tuple(plain(a + sympy.pi if flip else a) for a, flip in zip(lags, flipped, strict=True))
            sectors.append(dataclasses.replace(sector, omega=omega, couplings=strengths, lags=shifts))
        return sectors

    def _is_negative(self, coupling: Any) -> bool:
        """The sign at one place. That it holds on the whole range is proved afterwards."""
        with precision(self._bits + 2048):
            place = ball(self.inner[0] + SAMPLES[0] * (self.inner[1] - self.inner[0]))
            return bool(function(coupling)(place) < 0) if coupling.has(PARAMETER) else sign(coupling) == -1

    def cell_names(self, sector: Sector) -> tuple[str, ...]:
        return self._plain.cell_names(sector)

    def model_at(self, value: Any) -> Model:
        """The model at one value of the parameter."""
        at = {PARAMETER: to_sympy(exact(value))}
        numbers = {entry: entry.xreplace(at) for values in self._data.values() for entry in set(values)}
        if any(number.has(sympy.zoo, sympy.nan) for number in numbers.values()):
            raise InputError(f"the model is not defined at {self.parameter} = {at[PARAMETER]}")
        data = {name: [numbers[entry] for entry in values] for name, values in self._data.items()}
        return rebuilt(self._model, self.complex, self.dim, **data)

    def describe(self) -> list[Any]:
        """Plain data that determines the problem, for a fingerprint."""
        data = [list(map(str, values)) for values in self._data.values()]
        data = data if any(self._data["lag_lower"] + self._data["lag_upper"]) else data[:3]
        return [[s.matrix.rows for s in self._plain.sectors()], data, str(self.start), str(self.end)]

    def _values(self, given: Any, shift: int, what: str, *, oriented: bool = True) -> tuple[Any, ...]:
        read = partial(read_value, symbols={self.parameter.name: PARAMETER})
        return cell_values(self.complex, self.dim + shift, given, what, oriented=oriented, read=read)

    def _fault(self, span: Span) -> InputError | None:
        """What is wrong with the data somewhere on a span, if anything."""
        for name, values in self._data.items():
            for value in (value for value in dict.fromkeys(values) if value.has(PARAMETER)):
                kind = "frequency" if name == "omega" else name.partition("_")[0]
                zeros = self._zeros[value] if kind == "coupling" else None
                for error, quality, holds in _requirements(
                    -value if value in self._negative else value, zeros
                ):
                    if (place := self._failure(holds, span)) is not None:
                        shown = value.xreplace({PARAMETER: self.parameter})
                        return error(
                            f"the {kind} {shown} must be {quality}, "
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
        for shift in (6, 12, 24, 48, 96, 192, 384):
            wider = Ranges.widened(self.inner, (self.inner[1] - self.inner[0]) / 2**shift, self.open_ends)
            if self._fault(wider) is None:
                return wider
        return self.inner


def _requirements(value: Any, zeros: list[Fraction] | None) -> Iterator[tuple[type[InputError], str, _Test]]:
    """What a frequency or a lag must satisfy, or a strength |K|, for which `zeros` lists the ends where it vanishes."""
    largest, limit = arb(10**MAX_MAGNITUDE_EXPONENT), MAX_MAGNITUDE_EXPONENT

    def on(span: Span) -> arb:
        return function(value)(span_ball(span))

    def is_smooth(span: Span) -> bool:
        return (on(span) + function(value).slope(span_ball(span))).is_finite()

    def is_positive(span: Span) -> bool:
        return on(span) > 0 or any(end in span and sign_beside(value, end, span) == 1 for end in zeros or ())

    yield InputError, "finite and differentiable on the whole range, ends included", is_smooth
    yield LimitError, f"below the limit of 1e{limit} in size", lambda span: abs(on(span)) < largest
    if zeros is not None:
        yield (
            InputError,
            "positive on the whole range, or negative on all of it (at a rational end it may be 0)",
            is_positive,
        )
    if zeros == []:
        yield LimitError, f"above the limit of 1e-{limit}", lambda span: on(span) * largest > 1


def _covering_span(start: Exact, end: Exact) -> Span:
    with precision(800):
        return (
            start if isinstance(start, Fraction) else midpoint(ball(start).lower()),
            end if isinstance(end, Fraction) else midpoint(ball(end).upper()),
        )
