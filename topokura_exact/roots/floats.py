"""Newton's method in floats, for many starts at once. Points are rows of coordinates; nothing here is proved."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.model.action_views import ActionFloats
from topokura_exact.model.hessian import Floats, SparseSolver
from topokura_exact.model.views import FloatView

_SOLVED = 1e-12
_LONGEST_STEP = 0.75
_SETTLED = 6e-13


class _Frame(NamedTuple):
    """Axes `units` in which EᵀKE is the identity, and the residual along each that counts as 0."""

    units: Floats
    tolerance: Floats


@lru_cache(maxsize=8)
def _frame(view: FloatView) -> _Frame:
    stiffness, axes = np.linalg.eigh(view.hessian(np.zeros_like(view.couplings)))
    units = axes / np.sqrt(np.maximum(stiffness, 1e-15 * stiffness.max(initial=0)))
    # Large entries of E magnify the rounding of a point.
    reach = np.abs(view.origin) + 2 * np.pi * np.abs(view.basis).sum(1)
    blur = 2.0**-49 * (view.couplings * reach) @ np.abs(view.basis @ units)
    return _Frame(units, np.maximum(_SOLVED * np.abs(units).max(initial=0), blur))


def curvatures(view: FloatView, points: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of H against EᵀKE, which rise and lie in [−1, 1], and their axes as columns.

    Without a gradient they are the singular values of H, with each equation scaled to the size 1.
    """
    if isinstance(view, ActionFloats):
        _, values, axes = np.linalg.svd(view.hessian(view.angles(points)) / view.capacities[:, None])
        return np.asarray(values[..., ::-1], np.float64), np.asarray(axes.mT[..., ::-1], np.float64)
    units = _frame(view).units
    values, axes = np.linalg.eigh(units.T @ view.hessian(view.angles(points)) @ units)
    return np.asarray(values, np.float64), np.asarray(units @ axes, np.float64)


def least_decay(view: FloatView, points: Floats) -> Floats:
    """At each point, a number that is negative if some direction is unstable, and about 0 if one is marginal."""
    if isinstance(view, ActionFloats):
        return np.asarray(np.linalg.eigvals(view.hessian(view.angles(points))).real.min(-1))
    return curvatures(view, points)[0][:, 0]


def is_solved(view: FloatView, points: Floats) -> NDArray[np.bool_]:
    """Which points have a residual that rounding explains."""
    residual = view.residual(view.angles(points))
    if isinstance(view, ActionFloats):
        return np.asarray((np.abs(residual) < 1e-11 * view.capacities).all(-1))
    if not view.is_dense:
        return np.asarray((np.abs(residual) < 1e-10).all(-1))
    units, tolerance = _frame(view)
    return np.asarray((np.abs(residual @ units) < tolerance).all(-1))


def polish(view: FloatView, starts: Floats, *, downhill: bool = False, steps: int = 60) -> Floats:
    """Where damped Newton steps lead. `downhill` steps run away from saddles, towards stable states."""
    points = np.array(starts, np.float64, ndmin=2)
    active = np.flatnonzero(np.isfinite(points).all(1))
    for _ in range(steps):
        if not len(active):
            break
        moves = _steps(view, points[active], downhill)
        length = np.abs(moves).max(1, initial=0)
        points[active] -= moves * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]
        active = active[length > _SETTLED]
    return points.reshape(np.shape(starts))


def _steps(view: FloatView, points: Floats, downhill: bool) -> Floats:
    if isinstance(view, ActionFloats):
        return _steps_without_gradient(view, points, downhill)
    return (_dense_steps if view.is_dense else _sparse_steps)(view, points, downhill)


def _steps_without_gradient(view: ActionFloats, points: Floats, downhill: bool) -> Floats:
    """Downhill, these are implicit steps along the flow, which become Newton's as the residual shrinks."""
    angles = view.angles(points)
    residuals = view.residual(angles)
    shifts = 2 * np.abs(residuals).max(1) * downhill
    if view.is_dense:
        matrices = view.hessian(angles) + shifts[:, None, None] * np.eye(view.span.rank)
        left, values, right = np.linalg.svd(matrices / view.capacities[:, None])
        sides = np.einsum("bij,bi->bj", left, residuals / view.capacities)
        damping = 0.01 * (sides**2).sum(1, keepdims=True) * (not downhill) + 1e-22
        return np.asarray(np.einsum("bji,bj->bi", right, values / (values**2 + damping) * sides))
    # One factorisation serves all the points. The floor keeps a singular one from stopping the others.
    factors = view.reduced.float_factors(view.weights(angles), np.repeat(shifts + 1e-15, view.span.rank))
    moves = np.zeros(points.size) if factors is None else factors.solve(residuals.ravel())
    return np.nan_to_num(moves, posinf=0, neginf=0).reshape(points.shape)


def _dense_steps(view: FloatView, points: Floats, downhill: bool) -> Floats:
    """Levenberg–Marquardt steps, which stay finite where H is singular."""
    values, axes = curvatures(view, points)
    residual = np.einsum("bij,bi->bj", axes, view.residual(view.angles(points)))
    damping = 0.01 * (residual**2).sum(1, keepdims=True) + 1e-22
    gains = (np.abs(values) if downhill else values) / (values**2 + damping)
    return np.asarray(np.einsum("bij,bj->bi", axes, gains * residual))


def _sparse_steps(view: FloatView, points: Floats, downhill: bool) -> Floats:
    moves = np.zeros_like(points)
    for move, angles in zip(moves, view.angles(points), strict=True):
        residual = view.residual(angles)
        step = SparseSolver(view.sparse_hessian(angles)).solve(residual)
        if step is None or (downhill and not step @ residual > 0):
            positive = np.maximum(np.abs(view.weights(angles)), 0.01 * view.couplings)
            step = SparseSolver(view.span.float_form(positive)).solve(residual)
        move[:] = 0 if step is None else step
    return moves
