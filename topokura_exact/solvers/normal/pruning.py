"""Ruling out prefixes of one length, by cuts that were learnt from earlier ones or by new ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from topokura_exact.solvers.normal.fixed_point import Cuts, FixedPointBlock
from topokura_exact.solvers.normal.floats import Array, FloatBlock
from topokura_exact.solvers.normal.relaxation import Relaxation
from topokura_exact.solvers.normal.wide import WideBlock

_MOST_CUTS = 2048
_MOST_ENTRIES = 400_000
_TIERS = (0, 64, 320, 832, 1344, _MOST_CUTS)
_SAMPLE = 192
_HIGH_YIELD = 0.75


class Pruned(NamedTuple):
    """The rows that are proved to hold no normal state, and the cut that proves it for each."""

    rows: Array
    cuts: Cuts
    chosen: Array


class Pruner:
    """A cut costs far more to find than to try, and serves many prefixes. So the useful ones are kept in a pool."""

    def __init__(
        self, floats: FloatBlock, integers: FixedPointBlock | WideBlock, fixed: Sequence[int]
    ) -> None:
        self.integers, self.fixed = integers, fixed
        self.relaxation = Relaxation(floats, fixed)
        self.pool = integers.cuts(fixed, np.zeros((len(fixed), 0)), np.zeros((len(floats.couplings), 0)))
        self.room = min(_MOST_CUTS, _MOST_ENTRIES // len(floats.couplings) + 8)
        self.usefulness = np.zeros(0)
        self.scaled = np.zeros((0, 0), np.float32)
        self.credit = 3.0 * _SAMPLE
        self.recent_yield = _HIGH_YIELD

    def prune(self, prefixes: Array) -> Iterator[Pruned]:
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
        """Floats pick the most violated cut for each prefix, and integers check it."""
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
        """Solve the relaxation for these prefixes. The new cuts go first in the pool; returns their number."""
        zeros = len(self.fixed) - prefixes.shape[1]
        proposals = self.relaxation.propose(np.vstack([np.zeros((zeros, len(prefixes))), prefixes.T]))
        a, v = map(np.hstack, zip(*proposals, strict=True))
        self.recent_yield += (a.shape[1] - self.recent_yield * len(prefixes)) / (3 * _SAMPLE)
        if not a.shape[1]:
            return 0
        new = self.integers.cuts(self.fixed, a, v)
        kept = np.argsort(-self.usefulness, kind="stable")[: max(0, self.room - len(new.a))]
        self.pool = Cuts(
            *(np.concatenate([fresh, old[kept]]) for fresh, old in zip(new, self.pool, strict=True))
        )
        self.usefulness = np.concatenate([np.zeros(len(new.a)), 0.9 * self.usefulness[kept]])
        rows = np.column_stack([2 * np.pi * self.pool.a[:, zeros:], self.pool.drive])
        self.scaled = (rows / self.pool.capacity[:, None]).astype(np.float32)
        return len(new.a)
