"""Approximate solutions of linear systems with the Hessian H = Eᵀ diag(weights) E. They only propose Newton steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from topokura_exact.exact.inertia import SMALL_RANK, Span, factorise, scaled_floats

Floats = NDArray[np.float64]
Solver = Callable[[Sequence[arb]], list[arb] | None]
_ITERATIONS = 200
_LEAST_ITERATED_RANK = 1000


def linear_solver(span: Span, weights: Sequence[arb], damping: arb | None = None) -> Solver:
    """A function that applies an approximate inverse of H or, with `damping` μ, of (H² + μ²)/H.

    It returns None where the matrix looks singular.
    """
    if not span.rank:
        return lambda _: []
    if span.rank > SMALL_RANK:
        return _scaled_solver(span, weights, damping)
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


def _scaled_solver(span: Span, weights: Sequence[arb], damping: arb | None) -> Solver:
    floats, scale = scaled_floats(weights)
    solver = SparseSolver(span.float_form(floats), None if damping is None else float(damping / scale))

    def solve(side: Sequence[arb]) -> list[arb] | None:
        values, size = scaled_floats(side)
        if (solution := solver.solve(values)) is None:
            return None
        factor = (size / scale).mid()
        return [(factor * value).mid() for value in solution.tolist()]

    return solve


class SparseSolver:
    """`linear_solver` for a sparse symmetric matrix of floats. It keeps the cheapest method that works."""

    def __init__(self, matrix: Any, damping: float | None = None) -> None:
        from scipy.sparse import eye_array

        self._hessian = self._matrix = matrix
        self._damping = None if damping is None else min(max(damping, 1e-10), 1e10)
        if self._damping is not None:
            # The real part of (H + iμ)⁻¹ is the damped inverse, and it keeps the matrix sparse.
            self._matrix = matrix + self._damping * 1j * eye_array(matrix.shape[0], dtype=np.complex128)
        self._iterates = matrix.shape[0] >= _LEAST_ITERATED_RANK
        self._untried = [True, False]
        self._factors: Any = None

    def solve(self, side: Floats) -> Floats | None:
        with np.errstate(all="ignore"):
            # Where the factors would be dense, as on a random network, an iteration converges quickly.
            if self._iterates and (solution := self._iterated(side)) is not None:
                return solution
            self._iterates = False
            while self._factors is not None or self._untried:
                if self._factors is None:
                    self._factors = factorise(self._matrix, pivoting=self._untried.pop())
                    continue
                solved = self._factors.solve(side)
                if not self._untried or _is_small(self._matrix @ solved - side, side, 1e-6):
                    return np.asarray(solved.real) if np.all(np.isfinite(solved)) else None
                self._factors = None
        return None

    def _iterated(self, side: Floats) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, minres

        hessian = operator = self._hessian
        if (damping := self._damping) is not None:
            side = hessian @ side
            operator = LinearOperator(hessian.shape, lambda x: hessian @ (hessian @ x) + damping**2 * x)
        steps = _ITERATIONS + hessian.shape[0] // 8
        solution = minres(operator, side, rtol=1e-15, maxiter=steps)[0]
        return np.asarray(solution) if _is_small(operator @ solution - side, side, 1e-8) else None


def _is_small(residual: Floats, side: Floats, tolerance: float) -> bool:
    return bool(np.abs(residual).max() <= tolerance * np.abs(side).max())
