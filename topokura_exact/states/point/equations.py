"""The locking condition in coordinates that leave out the harmonic space, and Newton's method for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx
from numpy.typing import NDArray

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import SMALL_RANK, Span, column_span, factorise, scaled_floats
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.states.point.deadline import check_time

Solver = Callable[[Sequence[arb]], list[arb] | None]
_FITTING_BITS = 128
_GRADIENT_STEPS = 300
_MAX_LEAPS = 6
"""After so many steps that had to be cut short, Newton's method has left the given point behind."""


@dataclass(frozen=True, eq=False)
class Equations:
    """EᵀK sin x = `drive` for the angles x = `offset` + 2π·`turns` + Eu, with E a basis of the image of A.

    The offset lies in that image, so every u gives the angles of some phases.
    """

    part: Block | Sector
    offset: tuple[Fraction, ...]
    turns: tuple[int, ...]

    @classmethod
    def around(cls, part: Block | Sector, angles: Sequence[float]) -> tuple[Equations, list[float]]:
        """The equations for the winding that approximate angles suggest, and the angles' coordinates."""
        winding = [round(total / math.tau) for total in part.cycles.T.apply(angles)]
        turns = tuple((part if isinstance(part, Block) else part.lattice).section.apply(winding))
        equations = cls(part, (Fraction(0),) * part.size, turns)
        with precision(_FITTING_BITS):
            shifts = [x - 2 * arb.pi() * n for x, n in zip(angles, turns, strict=True)]
            fitted = _gram_solver(equations.span, _FITTING_BITS)(equations.span.basis.T.apply(shifts))
        return equations, [0.0] * equations.span.rank if fitted is None else list(map(float, fitted))

    @property
    def span(self) -> Span:
        return column_span(self.part.matrix)

    def at_current_precision(self) -> Chart:
        full_turn = 2 * arb.pi()
        origin = [ball(x) + full_turn * n for x, n in zip(self.offset, self.turns, strict=True)]
        return Chart(self.span, origin, *_constants(self.part, self.span, ctx.prec))


@dataclass(frozen=True)
class Chart:
    """The equations with their constants enclosed at one precision."""

    span: Span
    origin: list[arb]
    couplings: list[arb]
    drive: list[arb]

    def angles(self, point: Sequence[arb]) -> list[arb]:
        return [x + shift for x, shift in zip(self.origin, self.span.basis.apply(point), strict=True)]

    def residual(self, angles: Sequence[arb]) -> list[arb]:
        flow = [k * x.sin() for k, x in zip(self.couplings, angles, strict=True)]
        return [a - b for a, b in zip(self.span.basis.T.apply(flow), self.drive, strict=True)]

    def weights(self, angles: Sequence[arb]) -> list[arb]:
        return [k * x.cos() for k, x in zip(self.couplings, angles, strict=True)]

    def newton(self, point: list[arb], goal: int, steps: int, *, damped: bool = False) -> list[arb]:
        """Iterate, with no proof, until a step is below 2^-goal. `damped` steps suit a singular root."""
        solve, size, leaps = None, arb(1), 0
        for _ in range(steps):
            check_time()
            angles = self.angles(point)
            residual = [value.mid() for value in self.residual(angles)]
            # Floats gain nothing from new factors once the point stands still in their precision.
            if solve is None or self.span.rank <= SMALL_RANK or size > 2.0**-40:
                solve = linear_solver(self.span, self.weights(angles), norm(residual) if damped else None)
            if (step := solve(residual)) is None:
                break
            size = max((abs(arb(shift)).mid() for shift in self.span.basis.apply(step)), default=arb(0))
            share = arb(1) if size < 0.5 else (0.5 / size).mid()
            point = [(u - share * shift).mid() for u, shift in zip(point, step, strict=True)]
            leaps += not size < 0.5
            if size < arb(2) ** -goal or leaps > _MAX_LEAPS:
                break
        return point


def norm(values: Sequence[arb]) -> arb:
    """An upper bound for the Euclidean length."""
    return sum((abs(value).upper() ** 2 for value in values), arb(0)).upper().sqrt().upper()


def linear_solver(span: Span, weights: Sequence[arb], damping: arb | None = None) -> Solver:
    """An approximate inverse of H = Eᵀ diag(weights) E; with `damping` μ, the map (H² + μ²)⁻¹H."""
    if span.rank > SMALL_RANK:
        return _float_solver(span, weights, damping)
    form = matrix = span.form(weights).mid()
    if damping is not None:
        matrix = form * form
        for i in range(span.rank):
            matrix[i, i] += damping * damping

    def solve(side: Sequence[arb]) -> list[arb] | None:
        column = arb_mat(span.rank, 1, side)
        solution = matrix.solve(
            column if damping is None else form * column, nonstop=True, algorithm="approx"
        )
        entries = [entry.mid() for entry in solution.entries()]
        return entries if all(entry.is_finite() for entry in entries) else None

    return solve


def _float_solver(span: Span, weights: Sequence[arb], damping: arb | None) -> Solver:
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import cg

    floats, scale = scaled_floats(weights)
    matrix = span.float_form(floats)
    if damping is not None:
        # The real part of (H + iμ)⁻¹ is the damped inverse, and it keeps the matrix sparse.
        shift = min(max(float(damping / scale), 1e-10), 1e10)
        matrix = matrix + shift * 1j * eye_array(span.rank, dtype=np.complex128)
    definite = damping is None and floats.min() > 0
    factors: list[Any] = []

    def solve_floats(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
        # Where the factors would be dense, as on a random network, conjugate gradients converge quickly.
        if definite and not factors:
            solution, failed = cg(matrix, values, rtol=1e-13, maxiter=_GRADIENT_STEPS)
            if not failed:
                return np.asarray(solution)
        if not factors:
            factors.append(factorise(matrix, pivoting=not definite))
        return None if factors[0] is None else np.asarray(factors[0].solve(values).real)

    def solve(side: Sequence[arb]) -> list[arb] | None:
        values, size = scaled_floats(side)
        if (solution := solve_floats(values)) is None or not np.all(np.isfinite(solution)):
            return None
        factor = (size / scale).mid()
        return [(factor * value).mid() for value in solution.tolist()]

    return solve


@lru_cache(maxsize=32)
def _constants(part: Block | Sector, span: Span, bits: int) -> tuple[list[arb], list[arb]]:
    """The couplings, and the drive Eᵀf for a flow f that obeys the current law."""
    with precision(bits):
        if isinstance(part, Block):
            drive = list(map(ball, span.basis.T.apply([ball(value) for value in part.flow])))
        else:
            driven = _projection(part.matrix, part.omega, bits)
            by_column = dict(zip(part.matrix.columns, driven, strict=True))
            drive = [by_column[column] for column in span.basis.columns]
        return [ball(coupling) for coupling in part.couplings], drive


def _projection(matrix: IntMatrix, omega: Sequence[Exact], bits: int) -> list[arb]:
    """Enclose Aᵀf, the projection of ω on the image of Aᵀ, with no exact solve, which may be dense."""
    rows = column_span(matrix.T)
    if not rows.rank or not any(omega):
        return [arb(0)] * len(omega)
    with precision(bits + 64):
        target = [ball(value) for value in omega]
        solve = _gram_solver(rows, bits + 64)
        goal = norm(target) * arb(2) ** -bits
        weights: list[Any] = [arb(0)] * rows.rank
        for _ in range(8 + bits // 8):
            check_time()
            image = rows.basis.apply(weights)
            residual = rows.basis.T.apply([a - b for a, b in zip(target, image, strict=True)])
            if (error := norm(residual) / rows.smallest_singular_value) <= goal:
                break
            if (step := solve(residual)) is None:
                raise UndecidedError("the boundary matrix is too badly conditioned")
            weights = [(weight + shift).mid() for weight, shift in zip(weights, step, strict=True)]
        return [value + arb(0, error.upper()) for value in image]


@lru_cache(maxsize=4)
def _gram_solver(span: Span, bits: int) -> Solver:
    with precision(bits):
        return linear_solver(span, [arb(1)] * span.basis.height)
