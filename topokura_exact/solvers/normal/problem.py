"""What the workers of a search are given, what each prepares from it, and the order of the components.

Nothing here affects which states are found. See "Inequalities" in docs/theory/normal.md.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from topokura_exact.exact.collector import collector_paused
from topokura_exact.model.block import Block
from topokura_exact.model.windings import require_within_limit, winding_box
from topokura_exact.solvers.normal.fixed_point import FixedPointBlock
from topokura_exact.solvers.normal.floats import Array, FloatBlock, in_floats
from topokura_exact.solvers.normal.leaves import LeafJudge
from topokura_exact.solvers.normal.pruning import Pruner, WideBlock, is_wide
from topokura_exact.solvers.normal.symmetry import Symmetries
from topokura_exact.states.blocks import Request

if TYPE_CHECKING:
    from topokura_exact.solvers.normal.narrowing import WindingBoxes

_BATCH_ENTRIES = 150_000


@dataclass(frozen=True)
class SearchProblem:
    """All that a worker needs. The search fixes the winding's components in `order`, and the others are 0."""

    block: Block
    order: tuple[int, ...]
    generators: tuple[tuple[int, ...], ...]
    request: Request

    def windings(self, prefixes: Array) -> Array:
        """Prefixes (rows) as winding vectors (rows) in the block's own order, with 0 where they have ended."""
        windings = np.zeros((len(prefixes), self.block.cycle_count), np.int64)
        windings[:, list(self.order[: prefixes.shape[1]])] = prefixes
        return windings


class Tools:
    """The tables and tests of one problem. Each is made when it is first needed, once in each process."""

    def __init__(self, problem: SearchProblem) -> None:
        self.problem, self.block = problem, problem.block
        self.box = winding_box(self.block)
        self.ranges = [self.box[j] for j in problem.order]
        self.symmetries = Symmetries(self.block, problem.generators, problem.order)
        self.batch = max(4, _BATCH_ENTRIES // self.block.size)
        self.pruner = lru_cache(maxsize=128 if in_floats(self.block).dense else 4)(self._pruner)

    @cached_property
    def integers(self) -> FixedPointBlock | None:
        """The block in 64-bit integers. None if they cannot hold it; every winding is then decided in balls."""
        with suppress(OverflowError):
            return FixedPointBlock(self.block, in_floats(self.block))
        return None

    @cached_property
    def judge(self) -> LeafJudge | None:
        """What decides whole windings in bulk, or None without `integers`."""
        return LeafJudge(in_floats(self.block), self.integers) if self.integers else None

    @cached_property
    def separator(self) -> FixedPointBlock | WideBlock | None:
        """What turns proposed weights into proved inequalities, or None if the block's numbers are too large for
        that.
        """
        with suppress(OverflowError):
            if is_wide(self.block, in_floats(self.block)):
                return WideBlock(self.block, in_floats(self.block))
        return self.integers

    @cached_property
    def boxes(self) -> WindingBoxes | None:
        """What narrows boxes, or None for a block on which the bounds on its rounding are not proved."""
        with collector_paused():  # Importing Numba makes many objects, and no garbage.
            from topokura_exact.solvers.normal.narrowing import Narrower, WindingBoxes

        with suppress(OverflowError):
            return WindingBoxes(Narrower(self.block, self.integers, self.box)) if self.integers else None
        return None

    def leaves_below(self, depth: int) -> int:
        """The number of windings in the box that share a prefix, counting a few levels only."""
        return math.prod(high - low + 1 for low, high in self.ranges[depth : depth + 8])

    def _pruner(self, depth: int) -> Pruner:
        assert self.separator is not None
        floats = self.separator.floats if isinstance(self.separator, WideBlock) else in_floats(self.block)
        forced = [j for j, (low, high) in enumerate(self.box) if low == high]
        return Pruner(floats, self.separator, [*forced, *self.problem.order[:depth]])


@lru_cache(maxsize=2)
def prepared(problem: SearchProblem) -> Tools:
    return Tools(problem)


def branching_order(block: Block) -> list[int]:
    """The cycles whose winding can be other than 0, in the order in which the search should fix them.

    Any order is sound, and a good one keeps the tree narrow. A `LimitError` refuses a cycle that allows too
    large a winding.
    """
    bounds = [max(-low, high) for low, high in winding_box(block)]
    require_within_limit(max(bounds))
    free = sorted((j for j, bound in enumerate(bounds) if bound), key=bounds.__getitem__)
    if len(free) < 3 or not in_floats(block).dense:
        return free
    try:
        with np.errstate(all="ignore"):
            return _tightest_first(in_floats(block), bounds)
    except np.linalg.LinAlgError:
        return free


def _tightest_first(floats: FloatBlock, bounds: list[int]) -> list[int]:
    """Always take the winding that those before it leave the least room, in the linearised model.

    That is a Cholesky factorisation with the smallest pivots. Central cycles win ties, as symmetries map them onto
    each other early.
    """
    reach = np.linalg.qr(floats.divided(floats.couplings))[0].T @ floats.cycles
    covariance = reach.T @ reach + 0.1 * floats.cycles.T @ floats.cycles
    remoteness = np.diag(np.linalg.inv(covariance)) ** -0.25
    left, order = list(range(len(bounds))), []
    while left:
        room = np.round(np.diag(covariance) * remoteness, 6).tolist()
        best = min(left, key=lambda j: (bounds[j] > 0, room[j]))
        left.remove(best)
        order.append(best)
        covariance = covariance - np.outer(covariance[best], covariance[best]) / covariance[best, best]
    return [j for j in order if bounds[j]]
