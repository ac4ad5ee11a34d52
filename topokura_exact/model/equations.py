"""The locking condition of a block or a sector, in coordinates that leave out the harmonic space."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import Span, column_span
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.action_views import ReducedAction, reduced_action
from topokura_exact.model.block import Block
from topokura_exact.model.flow import CurrentLaw
from topokura_exact.model.hessian import Floats, Solver, linear_solver
from topokura_exact.model.sector import Sector
from topokura_exact.model.views import BallView, FloatView, Slopes, SymbolicView

Parameter = arb | Fraction | float | tuple[Fraction, Fraction] | None
"""A value of the parameter, or a range of them; None where there is no parameter."""

_FLOAT_BITS = 128


@dataclass(frozen=True, eq=False)
class LockingEquations:
    """Eᵀ(K sin y − f) = 0 for the shifted angles y = base + 2π·`turns` + `anchor` + Eu.

    The base is a block's `origin`, or minus a sector's `shifts`. E is the given `basis` of the image of A, or else
    some of A's columns. The anchor lies in that image, so every u gives the angles of some phases.

    A part with no gradient has the equations of `action_views.py` instead, and E is the basis of its `angle_lattice`.
    """

    part: Block | Sector
    turns: tuple[int, ...] = ()
    anchor: tuple[Fraction, ...] = ()
    basis: IntMatrix | None = None

    @classmethod
    def with_winding(
        cls, part: Block | Sector, winding: Sequence[int], basis: IntMatrix | None = None
    ) -> LockingEquations:
        """The equations for the angles whose winding exceeds that of the base by `winding`."""
        section = (part if isinstance(part, Block) else part.lattice).section
        return cls(part, tuple(section.apply([int(z) for z in winding])), basis=basis)

    @classmethod
    def around(
        cls, part: Block | Sector, angles: Sequence[float | arb], w: Parameter = None
    ) -> tuple[LockingEquations, list[float]]:
        """The equations for the winding that approximate angles suggest, and their approximate coordinates u."""
        with precision(_FLOAT_BITS):
            base = cls(part)._origin(_as_ball(w))
            moves = [float(y) - float(start) for y, start in zip(angles, base, strict=True)]
            equations = cls.with_winding(part, [round(x / math.tau) for x in part.cycles.T.apply(moves)])
            return equations, list(map(float, equations.coordinates(angles, w)))

    def coordinates(self, angles: Sequence[float | arb], w: Parameter = None) -> list[arb]:
        """An approximation to the coordinates u whose angles are nearest to these."""
        moves = [y - start for y, start in zip(angles, self._origin(_as_ball(w)), strict=True)]
        return _gram_solver(self.span, ctx.prec)(self.span.basis.T.apply(moves)) or [arb(0)] * self.span.rank

    @property
    def span(self) -> Span:
        if self._reduced is not None:
            return self._reduced.span
        return column_span(self.part.matrix) if self.basis is None else _given_span(self.basis)

    def balls(self, w: Parameter = None) -> BallView:
        """The equations with their constants enclosed at the current precision."""
        if self._reduced is not None:
            return self._reduced.balls(self._origin(None))
        at, numbers, span, bits = _as_ball(w), self._numbers, self.span, ctx.prec

        def find_slopes() -> Slopes[Sequence[arb]]:
            with precision(bits):
                drive = _gathered(span, numbers.flow.slopes(at)) if numbers.flow else [arb(0)] * span.rank
                return Slopes(numbers.base.slopes(at), numbers.couplings.slopes(at), drive)

        drive = (
            _gathered(span, numbers.flow.values(at)) if numbers.flow else _fixed_drive(numbers, span, bits)
        )
        return BallView(span, self._origin(at), numbers.couplings.values(at), drive, find_slopes)

    def floats(self, w: Parameter = None) -> FloatView:
        """The equations in floating point, from which only proposals come."""
        with precision(_FLOAT_BITS):
            balls = self.balls(w)
        if self._reduced is not None:
            return self._reduced.floats(_floats(balls.origin))
        largest = max((k.abs_upper() for k in balls.couplings if k.is_finite()), default=arb(1))
        mantissa, exponent = largest.man_exp()
        unit = arb(2) ** (int(exponent) + (int(mantissa) - 1).bit_length())

        def converted(data: BallView | Slopes[Sequence[arb]]) -> Slopes[Floats]:
            with precision(_FLOAT_BITS):
                scaled = (
                    _floats(value / unit for value in values) for values in (data.couplings, data.drive)
                )
                return Slopes(_floats(data.origin), *scaled)

        return FloatView(self.span, *converted(balls), lambda: converted(balls.slopes), unit)

    def symbolic(self) -> SymbolicView:
        """The equations in SymPy, with all the symbols that the numbers hold."""
        import sympy

        size, numbers = self.part.size, self._numbers
        terms = zip(numbers.base.exact, self.turns or [0] * size, self.anchor or [0] * size, strict=True)
        origin = [to_sympy(base) + 2 * sympy.pi * turn + to_sympy(anchor) for base, turn, anchor in terms]
        couplings, flow = (list(map(to_sympy, data)) for data in (numbers.couplings.exact, self.part.flow))
        drive = list(map(to_sympy, self.span.basis.T.apply(flow)))

        def find_slopes() -> Slopes[Sequence[Any]]:
            from topokura_exact.model.parameter import PARAMETER

            return Slopes(*([value.diff(PARAMETER) for value in data] for data in (origin, couplings, drive)))

        return SymbolicView(self.span, origin, couplings, drive, find_slopes)

    def _origin(self, w: arb | None) -> list[arb]:
        origin, full_turn = self._numbers.base.values(w), 2 * arb.pi()
        if self.turns:
            origin = [y + full_turn * n if n else y for y, n in zip(origin, self.turns, strict=True)]
        return [y + ball(x) for y, x in zip(origin, self.anchor, strict=True)] if self.anchor else origin

    @cached_property
    def _reduced(self) -> ReducedAction | None:
        if self.part.action is None:
            return None
        lattice = (self.part if isinstance(self.part, Block) else self.part.blocks[0].block).angle_lattice
        return reduced_action(self.part.action, lattice.cycles, lattice.section.T)

    @cached_property
    def _numbers(self) -> _PartNumbers:
        # Equal blocks can have different sections, and so different origins.
        return _part_numbers(self.part, self.part.section if isinstance(self.part, Block) else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return LockingEquations, (self.part, self.turns, self.anchor, self.basis)  # Balls do not pickle.


class _Column:
    """Exact numbers, some of which may be functions of the parameter. Each distinct one is enclosed once."""

    def __init__(self, exact: Iterable[Exact]) -> None:
        self.exact, places = tuple(exact), dict[Exact, int]()
        self._places = [places.setdefault(value, len(places)) for value in self.exact]
        self._distinct = list(places)
        self._varying = [i for i, value in enumerate(self._distinct) if _has_symbols(value)]
        self._constants = lru_cache(maxsize=8)(self._enclose_constants)

    def _enclose_constants(self, bits: int) -> list[arb]:
        return [arb("nan") if _has_symbols(value) else ball(value) for value in self._distinct]

    @cached_property
    def _functions(self) -> dict[int, Any]:
        if not self._varying:
            return {}
        from topokura_exact.model.parameter import function

        return {i: function(self._distinct[i]) for i in self._varying}

    def values(self, w: arb | None) -> list[arb]:
        balls = list(self._constants(ctx.prec))
        for i, function in self._functions.items():
            balls[i] = function(_needed(w))
        return [balls[i] for i in self._places]

    def slopes(self, w: arb | None) -> list[arb]:
        zero, balls = arb(0), {i: function.slope(_needed(w)) for i, function in self._functions.items()}
        return [balls.get(i, zero) for i in self._places]


class _PartNumbers:
    """The base, the couplings and, if it depends on the parameter, the flow."""

    def __init__(self, part: Block | Sector) -> None:
        self.part = part
        if isinstance(part, Block):
            base = part.origin if part.has_offset else (Fraction(0),) * part.size
            self.base, self.couplings = _Column(base), _Column(part.couplings)
            varies = isinstance(part.flow, tuple) and any(map(_has_symbols, part.flow))
        else:
            self.base, self.couplings = _Column(-shift for shift in part.shifts), _Column(part.strengths)
            varies = any(map(_has_symbols, part.omega))
        self.flow = _Column(part.flow) if varies else None


@lru_cache(maxsize=32)
def _part_numbers(part: Block | Sector, section: IntMatrix | None) -> _PartNumbers:
    return _PartNumbers(part)


@lru_cache(maxsize=32)
def _fixed_drive(numbers: _PartNumbers, span: Span, bits: int) -> list[arb]:
    """Balls around the drive Eᵀf. On a large part they are had without the exact flow, which may be out of reach."""
    part = numbers.part
    if isinstance(part, Block):
        return _gathered(span, part.enclose_flow(bits))
    if not any(part.omega):
        return [arb(0)] * span.rank
    return _gathered(span, CurrentLaw(part.matrix, part.omega).enclose(bits))


def _gathered(span: Span, flow: Sequence[arb]) -> list[arb]:
    return list(map(arb, span.basis.T.apply(flow)))


@lru_cache(maxsize=4)
def _gram_solver(span: Span, bits: int) -> Solver:
    return linear_solver(span, [arb(1)] * span.basis.height)


@lru_cache(maxsize=16)
def _given_span(basis: IntMatrix) -> Span:
    return Span(basis)


def _has_symbols(value: Exact) -> bool:
    return bool(getattr(value, "free_symbols", None))


def _as_ball(w: Parameter) -> arb | None:
    if isinstance(w, tuple):
        return ball(w[0]).union(ball(w[1]))
    return None if w is None else arb(w) if isinstance(w, float) else ball(w)


def _needed(w: arb | None) -> arb:
    if w is None:
        raise ValueError("these equations need a value of their parameter")
    return w


def _floats(values: Iterable[arb]) -> Floats:
    return np.array([float(value) for value in values], np.float64)
