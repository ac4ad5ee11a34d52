"""Proposing weights that rule out a prefix of the winding vector.

With only some windings fixed, each point (x, sin x) is relaxed to the convex hull of the sine's graph. What is left
is a linear feasibility problem. All prefixes of one length share its matrix, so a first-order method solves
hundreds at once, where a simplex solver would take them one by one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from topokura_exact.solvers.normal.floats import Array, FloatBlock, solver

# The hull lies in the strip |s − cx| ≤ b(c) for every slope c up to that of the tangent through (−π/2, −1).
_SLOPES = np.array([0.0, 0.3, 0.72461])
_WEIGHTS = np.array([0.1, 0.2, 1.0])
# A cut that is taken as soon as it separates is weak, and serves few other prefixes.
_ROUNDS = (60, 60, 100)
_NEARLY_FEASIBLE = 1e-5
_MOMENTUM = 0.97
_STEP = 1.3


def _bulge(slopes: Array) -> Array:
    """b(c), the maximum of sin x − cx."""
    bulge: Array = np.sqrt(1 - slopes * slopes) - slopes * np.arccos(slopes)
    return bulge


def _capacity(u: Array, w: Array) -> Array:
    """The maximum of Σ (u x + w sin x), with a margin for the integer check."""
    slopes = np.clip(-u / np.where(w == 0, 1, w), 0, 1)
    capacity: Array = 1.0005 * np.maximum(np.abs(u * (np.pi / 2) + w), np.abs(w) * _bulge(slopes)).sum(0)
    return capacity


class Relaxation:
    """Minimises the squared distance to the strips, over angles x with the fixed windings and admissible sines s.

    A point is held as (s, t) with t = x − lean·s, in which the distance's curvature is bounded by a diagonal.
    """

    def __init__(self, floats: FloatBlock, fixed: Sequence[int]) -> None:
        dtype: Any = np.float32 if floats.dense and floats.spread < 1000 else np.float64
        self.dtype = dtype
        self.lean = float(_WEIGHTS @ _SLOPES / (_WEIGHTS @ _SLOPES**2))
        strips = np.column_stack([1 - self.lean * _SLOPES, -_SLOPES])
        self.curvature = _WEIGHTS @ strips**2
        self.strips, self.widths = strips.astype(dtype), _bulge(_SLOPES).tolist()
        self.descent = (-_STEP * _WEIGHTS * strips.T / self.curvature[:, None]).astype(dtype)
        self.ratio = float(self.curvature[1] / self.curvature[0])

        loops, chosen = floats.loops, floats.cycles[:, list(fixed)]
        cross = self.lean * (chosen.T @ loops)
        blocks = [[loops.T @ loops / self.ratio, -cross.T], [-cross, -(chosen.T @ chosen)]]
        if floats.dense:
            self.solve = solver(np.block(blocks), dtype)
        else:
            from scipy.sparse import block_array

            self.solve = solver(block_array(blocks), dtype)
        self.loops, self.chosen = loops.astype(dtype), chosen.astype(dtype)
        self.offset = floats.offset[list(fixed)]
        self.loop_sums = self.loops.T / self.ratio
        self.couplings, self.drive = floats.couplings, (floats.flow / floats.couplings).astype(dtype)

    def _project(self, step: Array, defect: Array | None = None) -> tuple[Array, Array]:
        """Make a step in (s, t) admissible, in place. Returns the multipliers a of the windings, and u = Ca."""
        wound = self.chosen.T @ step[1]
        solution = self.solve(
            np.concatenate([self.loop_sums @ step[0], wound if defect is None else wound - defect])
        )
        a = solution[self.loops.shape[1] :]
        u = self.chosen @ a
        step[0] = self.loops @ solution[: self.loops.shape[1]]
        step[1] += u
        return a, u

    def _descend(self, point: Array) -> Array:
        excess = self.strips @ point.reshape(2, -1)
        for row, width in zip(excess, self.widths, strict=True):
            row -= row.clip(-width, width)
        step: Array = (self.descent @ excess).reshape(point.shape)
        return step

    def propose(self, prefixes: Array) -> Iterator[tuple[Array, Array]]:
        """Yield weights a and v, as columns, that seem to rule out some of the columns of `prefixes`."""
        targets = (2 * np.pi * prefixes - self.offset).astype(self.dtype)
        point: Array = np.zeros((2, len(self.drive), targets.shape[1]), self.dtype)
        point[0] -= self.drive
        self._project(point, targets - self.lean * (self.chosen.T @ self.drive))
        point[0] += self.drive
        velocity = np.zeros_like(point)
        for steps in _ROUNDS:
            for _ in range(steps):
                velocity *= _MOMENTUM
                point += velocity
                step = self._descend(point)
                free_step = step[0].copy()
                a, u = self._project(step)
                point += step
                velocity += step
            # What the projection took from the step is normal to the constraints: a separating direction.
            w = (step[0] - free_step) / self.ratio - self.lean * u
            found = np.abs((a * targets).sum(0) + (w * self.drive).sum(0)) > _capacity(u, w) + 1e-5
            yield a[:, found], w[:, found] / self.couplings
            kept = np.flatnonzero(~found & ((u * u + w * w).sum(0) > _NEARLY_FEASIBLE))
            if not len(kept):
                return
            targets, point, velocity = (values.take(kept, -1) for values in (targets, point, velocity))
