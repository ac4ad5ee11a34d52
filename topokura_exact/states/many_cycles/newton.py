"""Proposals in plain floats; nothing here is proved. Points are rows of coordinates, in turns."""

from __future__ import annotations

import math

import numpy as np

from topokura_exact.states.many_cycles.circle import Floats, Mask
from topokura_exact.states.many_cycles.torus import Equations, wrapped

SINGULAR = 1e-6
"""A curvature below this looks like 0."""
_SOLVED = 1e-12
_LONGEST_STEP = 0.12
_STEPS = 60


class Landscape:
    """The potential whose gradient is F. Curvatures are measured against PᵀKP, so they lie in [−1, 1]."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        stiffness, axes = np.linalg.eigh(equations.forces @ equations.basis)
        self.units = axes / np.sqrt(np.maximum(stiffness, 1e-15 * stiffness[-1]))
        self._moves = equations.basis @ self.units
        # Large entries of P magnify the rounding of a point.
        blur = 2.0**-49 * (equations.couplings * equations.reach.sum(1)) @ np.abs(self._moves)
        self._tolerance = np.maximum(_SOLVED * np.abs(self.units).max(), blur)

    def residual(self, points: Floats) -> Floats:
        flow = np.sin(math.tau * points @ self.equations.basis.T) * self.equations.couplings
        return np.asarray(flow @ self._moves - self.equations.drive @ self.units)

    def hessian(self, points: Floats) -> Floats:
        weights = np.cos(math.tau * points @ self.equations.basis.T) * self.equations.couplings
        return np.asarray((self._moves.T * weights[..., None, :]) @ self._moves)

    def curvatures(self, points: Floats) -> Floats:
        """The eigenvalues of the Hessian, in increasing order. They have the opposite signs to the Jacobian's."""
        return np.asarray(np.linalg.eigvalsh(self.hessian(points)), np.float64)

    def flat_directions(self, point: Floats) -> Floats:
        """Orthonormal columns along which the curvature looks like 0."""
        curvatures, axes = np.linalg.eigh(self.hessian(point))
        return np.asarray(np.linalg.qr(self.units @ axes[:, np.abs(curvatures) < SINGULAR])[0], np.float64)

    def flattest_direction(self, point: Floats) -> Floats:
        curvatures, axes = np.linalg.eigh(self.hessian(point))
        return np.asarray(self.units @ axes[:, np.abs(curvatures).argmin()])

    def is_solved(self, points: Floats) -> Mask:
        return np.asarray((np.abs(self.residual(points)) < self._tolerance).all(-1))

    def polished(self, starts: Floats, *, downhill: bool = False) -> Floats:
        """Where damped Newton steps lead. `downhill` steps run away from saddles, towards stable states."""
        points, active = starts.copy(), np.arange(len(starts))
        for _ in range(_STEPS):
            residual = self.residual(points[active])
            curvatures, axes = np.linalg.eigh(self.hessian(points[active]))
            damping = 0.01 * (residual**2).sum(1, keepdims=True) + 1e-22
            gains = (np.abs(curvatures) if downhill else curvatures) / (curvatures**2 + damping)
            steps = np.einsum("bij,bj->bi", axes, gains * np.einsum("bij,bi->bj", axes, residual))
            steps = steps @ self.units.T / math.tau
            length = np.abs(steps).max(1, initial=0)
            points[active] -= steps * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]
            if not len(active := active[length > 1e-13]):
                break
        return wrapped(points)

    def solutions(self, starts: Floats, *, downhill: bool = False) -> Floats:
        """The different solutions that are reached from the starts."""
        points = self.polished(starts, downhill=downhill)
        return distinct(points[self.is_solved(points)], 1e-8)


def distinct(points: Floats, resolution: float) -> Floats:
    """The first point in each cell of a fine grid, whose walls avoid simple fractions."""
    cells = np.floor((points + 1 / math.pi) % 1 / resolution)
    return points[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def nearest_fractions(points: Floats, landscape: Landscape, tolerance: float) -> tuple[Floats, Floats]:
    """For each point a solution within `tolerance` with a small common denominator, and that; 0 if none."""
    snapped, denominators = points.copy(), np.zeros(len(points))
    for denominator in (*range(1, 25), 28, 30, 36, 40, 48, 60, 120):
        rounded = np.rint(points * denominator) / denominator
        near = np.flatnonzero((denominators == 0) & (np.abs(rounded - points) < tolerance).all(1))
        found = near[landscape.is_solved(rounded[near])]
        snapped[found], denominators[found] = rounded[found], denominator
    return snapped, denominators
