"""Proposing weights that rule out a prefix of the winding vector.

With only some windings fixed, each point (x, sin x) is relaxed to the convex hull of the sine's graph. What is left
is a linear feasibility problem. All prefixes of one length share its matrix, so a first-order method solves
thousands at once, where a simplex solver would take them one by one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from topokura_exact.states.normal.floats import Array, FloatBlock, solver


# The hull lies in the strip |sin x − cx| ≤ b(c) for every slope c up to that of the tangent through (−π/2, −1).
_STEEPEST = 0.72461
_SLOPES = (0.0, 0.4, _STEEPEST)
_WEIGHTS = (1.0, 1.0, 1.0)
_ROUNDS = (4, 6, 10, 20)
_NEARLY = 1e-5
_MOM = 0.8
_STEP = 1.0


def _bulge(slopes: Array) -> Array:
    bulge: Array = np.sqrt(1 - slopes * slopes) - slopes * np.arccos(slopes)
    return bulge


class Relaxation:
    """Minimises the squared distance to the strips, over angles x with the fixed windings and admissible sines s."""

    def __init__(self, floats: FloatBlock, fixed: Sequence[int]) -> None:
        self.floats = floats
        self.dtype = dtype = np.float32 if floats.dense and floats.spread < 100 else np.float64
        slopes, weights = np.array(_SLOPES), np.array(_WEIGHTS)
        self.strips = list(zip(_SLOPES, _bulge(slopes).tolist(), _WEIGHTS, strict=True))
        # The bound ss·s² − 2·sx·s·x + xx·x² on the curvature; eliminating x leaves a system in the cycles alone.
        self.xx, sx = float(weights @ slopes**2), float(weights @ slopes)
        self.lean = sx / self.xx
        self.ss = float(weights.sum()) - sx * self.lean
        loops, chosen = floats.divided(floats.couplings), floats.cycles[:, list(fixed)]
        cross = self.lean * (chosen.T @ loops)
        blocks = [[self.ss * (loops.T @ loops), -cross.T], [-cross, -(chosen.T @ chosen) / self.xx]]
        if floats.dense:
            system = np.block(blocks)
        else:
            from scipy.sparse import block_array

            system = block_array(blocks)
        self.solve = solver(system, dtype)
        self.loops, self.chosen = loops.astype(dtype), chosen.astype(dtype)
        self.drive = (floats.flow / floats.couplings).astype(dtype)

    def _project(self, pull_s: Array, pull_t: Array, defect: Array) -> tuple[Array, Array, Array]:
        """The step in s, and the weights a with u = Ca. The angles are carried as t = x − lean·s."""
        right = np.concatenate([-(self.loops.T @ pull_s), defect - (self.chosen.T @ pull_t) / self.xx])
        solution = self.solve(right)
        weights = solution[self.loops.shape[1] :]
        return self.loops @ solution[: self.loops.shape[1]], weights, self.chosen @ weights

    def _pulls(self, s: Array, t: Array) -> tuple[Array, Array]:
        """The gradient in s and in t."""
        pull_s, pull_t = np.zeros_like(s), np.zeros_like(s)
        for slope, width, weight in self.strips:
            excess = (1 - slope * self.lean) * s - slope * t if slope else s.copy()
            excess -= np.clip(excess, -width, width)
            pull_s += weight * (1 - slope * self.lean) * excess
            if slope:
                pull_t -= weight * slope * excess
        return pull_s, pull_t

    def propose(self, prefixes: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield positions among the columns of `prefixes`, with weights a and v that seem to rule them out."""
        positions = np.arange(prefixes.shape[1])
        targets = (2 * np.pi * prefixes).astype(self.dtype)
        drive = np.broadcast_to(self.drive, (len(self.drive), len(positions)))
        step, _, u = self._project(
            self.ss * drive, np.zeros_like(drive), self.lean * (self.chosen.T @ drive) - targets
        )
        s, t = drive + step, u / self.xx
        move_s, move_t = np.zeros_like(s), np.zeros_like(s)
        for steps in _ROUNDS:
            for _ in range(steps):
                move_s *= _MOM
                move_t *= _MOM
                s += move_s
                t += move_t
                pull_s, pull_t = self._pulls(s, t)
                step_s, a, u = self._project(pull_s, pull_t, 0)
                step_t = (u - pull_t) / self.xx
                s += _STEP * step_s
                t += _STEP * step_t
                move_s += _STEP * step_s
                move_t += _STEP * step_t
            w = pull_s + self.ss * step_s - self.lean * u
            margin = np.abs((a * targets).sum(0) + (w * self.drive).sum(0)) - self._capacity(u, w)
            found = margin > 1e-5
            if found.any():
                yield positions[found], a[:, found], w[:, found] / self.floats.couplings
            kept = np.flatnonzero(~found & ((u * u + w * w).sum(0) > _NEARLY))
            if not len(kept):
                return
            positions = positions[kept]
            targets, s, t, move_s, move_t = (
                values.take(kept, 1) for values in (targets, s, t, move_s, move_t)
            )

    @staticmethod
    def _capacity(u: Array, w: Array) -> Array:
        slopes = np.clip(-u / np.where(w == 0, 1, w), 0, 1)
        capacity: Array = np.maximum(np.abs(u * (np.pi / 2) + w), np.abs(w) * _bulge(slopes)).sum(0)
        return 1.0005 * capacity
