"""Deciding whole winding vectors in bulk: floats find the points of least energy, and integers judge them.

See "One winding" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from topokura_exact.solvers.normal.fixed_point import FixedPointBlock, Judgement
from topokura_exact.solvers.normal.floats import Array, FloatBlock, extended_sine

# Arrays of this size stay in the processor's cache.
_CACHED_ENTRIES = 24_000
_RIGHT_ANGLE = np.pi / 2


class _Descent:
    """Gradient descent in the metric K, in which one matrix serves all windings."""

    def __init__(self, floats: FloatBlock, dtype: Any) -> None:
        self.dtype = dtype
        self.sums, self.spread = floats.cycles.T.astype(dtype), floats.divided(floats.couplings).astype(dtype)
        self.solve = floats.loop_solver(floats.couplings, dtype)
        self.couplings = floats.couplings.astype(dtype)
        self.drive = (floats.flow / floats.couplings).astype(dtype)

    def run(self, angles: Array, steps: int, momentum: float) -> tuple[Array, Array, Array]:
        """The angles, loop flows and scaled residuals after so many steps."""
        velocity = np.zeros_like(angles)
        for _ in range(steps):
            angles = angles - velocity
            residual = extended_sine(angles) - self.drive
            zeta = self.solve(self.sums @ residual)
            residual -= self.spread @ zeta
            velocity *= momentum
            velocity += 1.3 * residual
        return angles, zeta, residual

    def promising(self, angles: Array, residual: Array) -> Array:
        """Which proposals are likely to pass one of the lemmas."""
        gap = _RIGHT_ANGLE - np.abs(angles)
        squares = residual * residual
        gain = (self.couplings * np.square(np.clip(gap, -0.5, 0))).sum(0)
        loss = (self.couplings * squares / np.maximum(np.abs(gap), 1e-3)).sum(0)
        least = np.maximum(gap.min(0), 0)
        likely: Array = (gain > 1.1 * loss) | (
            np.sqrt(squares.sum(0)) < self.couplings.min() * least * least / 8
        )
        return likely


class LeafJudge:
    """Settles the windings that are not close to having a right angle."""

    def __init__(self, floats: FloatBlock, integers: FixedPointBlock) -> None:
        self.floats, self.integers = floats, integers
        precise = _Descent(floats, np.float64)
        quick = _Descent(floats, np.float32) if floats.dense and floats.spread < 100 else precise
        self.rounds = [(quick, 7, 0.2), (quick, 8, 0.3), (precise, 24, 0.4), (precise, 120, 0.7)]

    def settle(self, windings: Array) -> Iterator[tuple[Array, Judgement]]:
        """Yield positions among the columns of `windings`, with their judgements.

        A position may come again after a judgement that proves nothing, and never after one that does. Those
        that no judgement settles stay open.
        """
        positions, angles = np.arange(windings.shape[1]), self.floats.linear_angles(windings)
        width = max(4, _CACHED_ENTRIES // len(angles))
        for descent, steps, momentum in self.rounds:
            is_open = np.ones(len(positions), bool)
            for start in range(0, len(positions), width):
                part = slice(start, start + width)
                own, x = windings.take(positions[part], 1), angles[:, part]
                if descent is not self.rounds[0][0]:  # Single precision has let the windings drift.
                    x = x + descent.spread @ descent.solve(
                        self.floats.angle_sums(own) - self.floats.cycles.T @ x
                    )
                x, zeta, residual = descent.run(x.astype(descent.dtype), steps, momentum)
                tried = np.flatnonzero(descent.promising(x, residual))
                judgement = self.integers.judge(own.take(tried, 1), x.take(tried, 1), zeta.take(tried, 1))
                yield positions[start + tried], judgement
                is_open[start + tried] = ~(judgement.exists | judgement.excluded)
                angles[:, part] = x
            positions, angles = positions[is_open], angles.compress(is_open, 1)
