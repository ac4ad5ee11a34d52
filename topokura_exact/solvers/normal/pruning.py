"""Ruling out prefixes of the winding vector by linear inequalities.

`Relaxation` proposes weights in floats. `FixedPointBlock`, or `WideBlock` where the couplings span too many
orders of magnitude, turns them into inequalities that are proved to hold for every normal state. `Pruner`
pools those, and checks prefixes against them in integers. See "Inequalities" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz_mat

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.fixed_point import (
    FixedPointBlock,
    Inequalities,
    finished_inequalities,
    integer_offset,
    nearest,
)
from topokura_exact.solvers.normal.floats import Array, FloatBlock, solver

# The hull lies in the strip |s − cx| ≤ b(c) for every slope c up to that of the tangent through (−π/2, −1).
_SLOPES = np.array([0.0, 0.3, 0.72461])
_WEIGHTS = np.array([0.1, 0.2, 1.0])
# An inequality that is taken as soon as it separates is weak, and serves few other prefixes.
_ROUNDS = (60, 60, 100)
_NEARLY_FEASIBLE = 1e-5
_MOMENTUM = 0.97
_STEP = 1.3
_LEAST_SPREAD = 1e6
_MOST_ENTRIES = 40_000
_WEIGHT_BITS = 22
_MOST_INEQUALITIES = 2048
_MOST_ENTRIES = 400_000
_TIERS = (0, 64, 320, 832, 1344, _MOST_INEQUALITIES)
_SAMPLE = 192
_HIGH_YIELD = 0.75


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
    """Proposes weights that rule out prefixes on the `fixed` cycles.

    Each point (x, sin x) is relaxed to strips around the convex hull of the sine's graph, which leaves a
    linear feasibility problem. All prefixes of one length share its matrix, so a first-order method solves
    hundreds at once. It minimises the squared distance to the strips, over angles x with the fixed windings
    and sines s that obey the current law. A point is held as (s, t) with t = x − lean·s, in which the
    distance's curvature is bounded by a diagonal.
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


def is_wide(block: Block, floats: FloatBlock) -> bool:
    """Whether the couplings span too many orders of magnitude for 64-bit weights, on a block that `WideBlock`
    can take.
    """
    return floats.spread > _LEAST_SPREAD and block.size * block.cycle_count <= _MOST_ENTRIES


class WideBlock:
    """Makes the inequalities of `FixedPointBlock` with weights v of any size, from products w = vK of moderate
    size.

    It uses the basis of cycles in which each has a weakest cell of its own, a chord. Divided by K, that basis
    is well conditioned, and the weights on the other cells fix those on the chords without cancellation. The
    constructor raises OverflowError if the block's numbers are too large.
    """

    def __init__(self, block: Block, floats: FloatBlock) -> None:
        self.cycles = block.cycles.to_numpy(np.int64)
        if sum(abs(entry) for cycle in block.cycles.columns for _, entry in cycle) >> 22:
            raise OverflowError("the cycles are too long")
        order = np.argsort(floats.couplings.ravel(), kind="stable")
        echelon, denominator, _ = fmpz_mat(self.cycles[order].T.tolist()).rref()
        self.denominator = int(denominator)
        self.basis = np.array([list(map(int, row)) for row in echelon.tolist()], object)[:, np.argsort(order)]
        self.chords = order[(self.basis[:, order] != 0).argmax(1)]
        self.floats = copy(floats)
        self.floats.loops = self.basis.T.astype(float) / floats.couplings
        self.floats.loops /= np.abs(self.floats.loops).max(0)
        self.bits = 64 + int(floats.spread).bit_length()
        with precision(self.bits + 256 + 2 * floats.input_bits):
            self.couplings, self.flow = (
                np.array([nearest(value, self.bits - floats.exponent) for value in values], object)
                for values in (
                    map(ball, block.couplings),
                    block.enclose_flow(self.bits + 64 + floats.input_bits),
                )
            )
        self.offset = integer_offset(block, floats)
        # Any flow of the same drive will do, and the one that avoids the weak chords is the smallest against K.
        shifted = self.denominator * self.flow - self.basis.T @ self.flow[self.chords]
        self.floats.flow = (shifted / (self.denominator << self.bits)).astype(float)[:, None]

    def inequalities(self, fixed: Sequence[int], cycle_weights: Array, cell_weights: Array) -> Inequalities:
        """The inequalities that proposed weights a, on the `fixed` cycles, and v give after rounding.

        They hold whatever is proposed. Weights that could overflow are dropped.
        """
        largest = np.maximum(
            np.abs(cycle_weights).max(0), np.abs(cell_weights * self.floats.couplings).max(0)
        )
        scale, limit = 2.0**_WEIGHT_BITS / largest, 1 << _WEIGHT_BITS
        a = np.clip(np.nan_to_num(np.rint(cycle_weights * scale)), -limit, limit).astype(np.int64)
        v = np.frompyfunc(int, 1, 1)(np.nan_to_num(np.rint(cell_weights * scale / self.denominator)))
        v[self.chords] = 0
        closing = -self.basis @ v
        v *= self.denominator
        v[self.chords] = closing
        u, w, drive = (
            self.cycles[:, list(fixed)] @ a,
            v * self.couplings[:, None] >> self.bits,
            self.flow @ v >> self.bits,
        )
        # With |v| < 2^bits, each cell's v·K and v·f err by less than 2 units.
        in_range = (np.abs(u).max(0) < 1 << 27) & (np.abs(w).max(0) < 1 << 27)
        in_range &= (np.abs(v).max(0) < 1 << self.bits) & (np.abs(drive) < 1 << 56)
        a, v, u, w, drive = (values[..., in_range] for values in (a, v, u, w, drive))
        return finished_inequalities(
            a, v, u, w.astype(np.int64), drive.astype(np.int64), self.offset[list(fixed)]
        )


class Pruned(NamedTuple):
    """The rows that are proved to hold no normal state, and for each the position of the inequality that proves
    it.
    """

    rows: Array
    inequalities: Inequalities
    chosen: Array


class Pruner:
    """Rules out prefixes of one length.

    An inequality costs far more to find than to try, and serves many prefixes. So the useful ones are kept in
    a pool.
    """

    def __init__(
        self, floats: FloatBlock, integers: FixedPointBlock | WideBlock, fixed: Sequence[int]
    ) -> None:
        self.integers, self.fixed = integers, fixed
        self.relaxation = Relaxation(floats, fixed)
        self.pool = integers.inequalities(
            fixed, np.zeros((len(fixed), 0)), np.zeros((len(floats.couplings), 0))
        )
        self.room = min(_MOST_INEQUALITIES, _MOST_ENTRIES // len(floats.couplings) + 8)
        self.usefulness = np.zeros(0)
        self.scaled = np.zeros((0, 0), np.float32)
        self.credit = 3.0 * _SAMPLE
        self.recent_yield = _HIGH_YIELD

    def prune(self, prefixes: Array) -> Iterator[Pruned]:
        """Yield disjoint sets of the rows that are proved to hold no normal state. Nothing is claimed of the
        others.
        """
        alive = np.arange(len(prefixes))
        for tier in pairwise(_TIERS):
            if tier[0] < len(self.usefulness) and len(alive):
                rows, chosen = self._try(prefixes[alive], slice(*tier))
                yield Pruned(alive[rows], self.pool, chosen)
                alive = np.delete(alive, rows)
        # Solving pays while it still finds much that the pool misses. After that a sample keeps the pool fresh.
        share = min(1.0, max(0.002, (self.recent_yield / _HIGH_YIELD) ** 4))
        self.credit += share * len(alive)
        # A small sample costs nearly as much as a full one, so it must wait unless the pool is poor.
        while len(alive) and self.credit >= min(_SAMPLE, len(alive) if share == 1 else _SAMPLE):
            sample = np.arange(0, len(alive), -(-len(alive) // _SAMPLE))
            self.credit -= len(sample)
            new = self._learn(prefixes[alive[sample]])
            rows, chosen = self._try(prefixes[alive], slice(0, new))
            yield Pruned(alive[rows], self.pool, chosen)
            alive = np.delete(alive, np.union1d(rows, sample))

    def _try(self, prefixes: Array, tier: slice) -> tuple[Array, Array]:
        """The rows that are proved to break an inequality in this part of the pool, and the position of each
        one's.

        Floats pick the most violated inequality for each prefix, and integers check it.
        """
        scaled = self.scaled[tier]
        if not len(scaled):
            return np.zeros(0, int), np.zeros(0, int)
        loads = np.column_stack([prefixes, np.ones(len(prefixes))]).astype(np.float32) @ scaled.T
        best = np.abs(loads, out=loads).argmax(1)
        rows = np.flatnonzero(loads[np.arange(len(best)), best] > 1)
        rows = rows[self.pool.violated(best[rows] + tier.start, prefixes[rows])]
        self.usefulness[tier] += np.bincount(best[rows], minlength=len(scaled))
        return rows, best[rows] + tier.start

    def _learn(self, prefixes: Array) -> int:
        """Solve the relaxation for these prefixes, put the new inequalities first in the pool, and return their
        number.
        """
        zeros = len(self.fixed) - prefixes.shape[1]
        proposals = self.relaxation.propose(np.vstack([np.zeros((zeros, len(prefixes))), prefixes.T]))
        a, v = map(np.hstack, zip(*proposals, strict=True))
        self.recent_yield += (a.shape[1] - self.recent_yield * len(prefixes)) / (3 * _SAMPLE)
        if not a.shape[1]:
            return 0
        new = self.integers.inequalities(self.fixed, a, v)
        kept = np.argsort(-self.usefulness, kind="stable")[: max(0, self.room - len(new.a))]
        self.pool = Inequalities(
            *(np.concatenate([fresh, old[kept]]) for fresh, old in zip(new, self.pool, strict=True))
        )
        self.usefulness = np.concatenate([np.zeros(len(new.a)), 0.9 * self.usefulness[kept]])
        rows = np.column_stack([2 * np.pi * self.pool.a[:, zeros:], self.pool.drive])
        self.scaled = (rows / self.pool.capacity[:, None]).astype(np.float32)
        return len(new.a)
