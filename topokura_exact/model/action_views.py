"""The locking equations of a model with no gradient, in balls and in floats.

With the angles x = Eu, the coordinates move as u̇ = −F(u), where F = M sin(x − α) − g has one sine for each term. For a
chart R with RE = I, the `forces` are M = RAP and the drive is g = RAω. So H = ∂F/∂u is minus the Jacobian on the image
of A. docs/theory/no-gradient.md has the details.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import Span, factorise, scaled_floats
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size
from topokura_exact.model.hessian import Floats, Solver
from topokura_exact.model.terms import Action, added_pulls
from topokura_exact.model.views import MOST_DENSE_ENTRIES, BallView, FloatView

_UNDERFLOW = 2.0**-1000
_MOST_PIVOTED_ROWS = 1000
"""Pivoting may fill the factors of a long ring completely, and a stable state seldom needs it."""


class Enclosed(NamedTuple):
    """Balls around the lags, the columns of M and the drive."""

    lags: list[arb]
    forces: list[list[tuple[int, arb]]]
    drive: list[arb]


class Rounded(NamedTuple):
    """M as a sparse matrix and g, both divided by `unit`. Beyond its rounding, no entry is off by more than `blur`."""

    forces: Any
    drive: Floats
    unit: arb
    blur: float


class ReducedAction:
    """The numbers of the equations in the coordinates of one basis E, whose `chart` is R."""

    def __init__(self, action: Action, basis: IntMatrix, chart: IntMatrix) -> None:
        self.action, self.span, self.chart = action, Span(basis), chart
        self.cells = [term.cell for term in action.terms]
        self.term_span = Span(IntMatrix(self.span.rank, tuple(basis.rows[cell] for cell in self.cells)).T)
        mixing = chart @ action.matrix
        self._forces = [
            added_pulls((i, n * pull) for phase, pull in term.pulls for i, n in mixing.columns[phase])
            for term in action.terms
        ]
        self._drive: list[Exact] = [Fraction(0) + value for value in mixing.apply(action.omega)]
        self.length = max(map(bit_size, action.numbers))
        self._enclosed = lru_cache(maxsize=8)(self._enclose)

    def enclosed(self) -> Enclosed:
        """The numbers at the current precision at least."""
        return self._enclosed(ctx.prec)

    def _enclose(self, bits: int) -> Enclosed:
        known = lru_cache(maxsize=None)(ball)
        with precision(bits + 2 * self.length):
            forces = [[(i, known(value)) for i, value in column] for column in self._forces]
            return Enclosed(
                [known(term.lag) for term in self.action.terms], forces, list(map(known, self._drive))
            )

    @cached_property
    def rounded(self) -> Rounded:
        from scipy.sparse import csc_array

        with precision(256):
            _, columns, drive = self.enclosed()
            entries = [value for column in columns for _, value in column]
            mantissa, exponent = max((value.abs_upper() for value in entries), default=arb(1)).man_exp()
            unit = arb(2) ** (int(exponent) + int(mantissa).bit_length())
            balls = [value / unit for value in (*entries, *drive)]
        values, blur = np.array(list(map(float, balls))), max((float(x.rad()) for x in balls), default=0.0)
        rows = np.array([i for column in columns for i, _ in column], np.int64)
        starts = np.cumsum([0, *map(len, columns)])
        forces = csc_array((values[: len(entries)], rows, starts), shape=(len(drive), len(columns)))
        return Rounded(forces.tocsr(), values[len(entries) :], unit, 2 * blur + _UNDERFLOW)

    def float_hessian(self, cosines: Floats) -> Any:
        """H divided by the unit, as a sparse matrix, for the cosine of each term.

        Several rows of cosines give one H for each, along the diagonal of one matrix.
        """
        from scipy.sparse import eye_array, kron

        forces, moves = self.rounded.forces, self.term_span.sparse
        if cosines.ndim > 1:
            forces, moves = (kron(eye_array(len(cosines)), matrix, "csr") for matrix in (forces, moves))
        return (forces @ moves.multiply(cosines.reshape(-1, 1))).tocsc()

    def float_factors(self, cosines: Floats, shifts: Floats | None = None) -> Any | None:
        """The factors of `float_hessian` with the shifts added to its diagonal, or None if that seems singular."""
        from scipy.sparse import diags_array

        matrix = self.float_hessian(cosines)
        pivoting = matrix.shape[0] <= _MOST_PIVOTED_ROWS
        return factorise(matrix if shifts is None else matrix + diags_array(shifts), pivoting=pivoting)

    def balls(self, origin: Sequence[arb]) -> ActionBalls:
        """The equations at the current precision, for the angles `origin` + Eu."""
        numbers = self.enclosed()
        sizes = [self.rounded.unit] * len(origin)
        return ActionBalls(self.span, origin, sizes, numbers.drive, _no_slopes, self, numbers, self.cells)

    def floats(self, origin: Floats) -> ActionFloats:
        """The equations in floats, for the angles `origin` + Eu."""
        with precision(128):
            lags = np.array(
                [float(arb.atan2(*(x.mid() for x in lag.sin_cos()))) for lag in self.enclosed().lags]
            )
        _, drive, unit, _ = self.rounded
        return ActionFloats(self.span, origin, np.ones(len(origin)), drive, _no_slopes, unit, self, lags)


@lru_cache(maxsize=8)
def reduced_action(action: Action, basis: IntMatrix, chart: IntMatrix) -> ReducedAction:
    """The one `ReducedAction` that all callers share."""
    return ReducedAction(action, basis, chart)


def _no_slopes() -> Any:
    raise ValueError("equations with no gradient do not depend on a parameter")


@dataclass(frozen=True, eq=False)
class ActionBalls(BallView):
    """`flows` and `weights` are the sine and the cosine of each term. The `couplings` only give the scale."""

    reduced: ReducedAction
    numbers: Enclosed
    cells: Sequence[int]

    def arguments(self, angles: Sequence[arb]) -> list[arb]:
        """x − α for each term."""
        return [angles[cell] - lag for cell, lag in zip(self.cells, self.numbers.lags, strict=True)]

    def flows(self, angles: Sequence[arb]) -> list[arb]:
        return self._sines(self.arguments(angles))

    def weights(self, angles: Sequence[arb]) -> list[arb]:
        return self._cosines(self.arguments(angles))

    def gather(self, values: Sequence[arb]) -> list[arb]:
        totals = [arb(0)] * self.span.rank
        for column, value in zip(self.numbers.forces, values, strict=True):
            for i, force in column:
                totals[i] += force * value
        return totals

    def _form(self, weights: Sequence[arb]) -> arb_mat:
        scaled = arb_mat(self.span.rank, len(weights))
        for term, (column, weight) in enumerate(zip(self.numbers.forces, weights, strict=True)):
            for i, force in column:
                scaled[i, term] = force * weight
        return scaled * arb_mat(self.reduced.term_span.basis.to_flint())

    def newton_solver(self, angles: Sequence[arb], damping: arb | None = None) -> Solver:
        """It works in floats, so each step gains about as many digits as they have. It is never damped."""
        cosines = np.array(list(map(float, self.weights(angles))))
        factors = self.reduced.float_factors(cosines) if self.span.rank else None

        def solve(side: Sequence[arb]) -> list[arb] | None:
            values, size = scaled_floats(side)
            if factors is None or not np.isfinite(solution := factors.solve(values)).all():
                return None
            return [(size / self.reduced.rounded.unit * value).mid() for value in solution.tolist()]

        return solve

    def by_terms(self) -> ActionBalls:
        numbers = self.numbers._replace(lags=[arb(0)] * len(self.cells))
        return replace(
            self,
            span=self.reduced.term_span,
            origin=self.arguments(self.origin),
            couplings=[self.reduced.rounded.unit] * len(self.cells),
            numbers=numbers,
            cells=range(len(self.cells)),
        )

    def amplitudes(self, balance: Sequence[arb]) -> list[arb]:
        return [sum((balance[i] * force for i, force in column), arb(0)) for column in self.numbers.forces]

    def float_forces(self) -> tuple[Any, arb]:
        return self.reduced.rounded.forces, self.reduced.rounded.unit


@dataclass(frozen=True, eq=False)
class ActionFloats(FloatView):
    """`flows` and `weights` are the sine and the cosine of each term."""

    reduced: ReducedAction
    lags: Floats

    @cached_property
    def is_dense(self) -> bool:
        return len(self.lags) * self.span.rank <= MOST_DENSE_ENTRIES

    @cached_property
    def forces(self) -> Any:
        """M, as an array if the view is dense and otherwise as a sparse matrix."""
        return self.reduced.rounded.forces.toarray() if self.is_dense else self.reduced.rounded.forces

    @cached_property
    def capacities(self) -> Floats:
        """For each equation, about the most that its terms can add up to. None of these is 0."""
        sums = abs(self.reduced.rounded.forces) @ np.ones(len(self.lags))
        return np.where(sums > 0, sums, 1.0)

    def flows(self, angles: Floats) -> Floats:
        return np.asarray(np.sin(angles[..., self.reduced.cells] - self.lags))

    def weights(self, angles: Floats) -> Floats:
        return np.asarray(np.cos(angles[..., self.reduced.cells] - self.lags))

    def gather(self, values: Floats) -> Floats:
        return np.asarray(values @ self.forces.T)

    def sparse_hessian(self, angles: Floats) -> Any:
        return self.reduced.float_hessian(self.weights(angles))

    def _form(self, weights: Floats) -> Floats:
        return np.asarray((self.forces * weights[..., None, :]) @ self.basis[self.reduced.cells])
