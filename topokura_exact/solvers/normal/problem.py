"""What the workers of a search are given, and what each prepares from it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.boxes import WindingBoxes
from topokura_exact.solvers.normal.fixed_point import FixedPointBlock
from topokura_exact.solvers.normal.floats import Array, in_floats
from topokura_exact.solvers.normal.leaves import LeafJudge
from topokura_exact.solvers.normal.narrowing import Narrower
from topokura_exact.solvers.normal.plan import winding_box
from topokura_exact.solvers.normal.pruning import Pruner
from topokura_exact.solvers.normal.symmetry import Symmetries
from topokura_exact.solvers.normal.wide import WideBlock, is_wide
from topokura_exact.states.blocks import Request

_BATCH_ENTRIES = 150_000


@dataclass(frozen=True)
class SearchProblem:
    """All that a worker needs. Components that are not in `order` are 0."""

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
    """What is computed at most once for each problem in each process."""

    def __init__(self, problem: SearchProblem) -> None:
        self.problem, self.block = problem, problem.block
        self.box = winding_box(self.block)
        self.ranges = [self.box[j] for j in problem.order]
        self.symmetries = Symmetries(self.block, problem.generators, problem.order)
        self.batch = max(4, _BATCH_ENTRIES // self.block.size)
        self.pruner = lru_cache(maxsize=128 if in_floats(self.block).dense else 4)(self._pruner)

    @cached_property
    def integers(self) -> FixedPointBlock | None:
        """Without them, every winding in the box is decided with balls."""
        with suppress(OverflowError):
            return FixedPointBlock(self.block, in_floats(self.block))
        return None

    @cached_property
    def judge(self) -> LeafJudge | None:
        return LeafJudge(in_floats(self.block), self.integers) if self.integers else None

    @cached_property
    def cutter(self) -> FixedPointBlock | WideBlock | None:
        with suppress(OverflowError):
            if is_wide(self.block, in_floats(self.block)):
                return WideBlock(self.block, in_floats(self.block))
        return self.integers

    @cached_property
    def boxes(self) -> WindingBoxes | None:
        with suppress(OverflowError):
            return WindingBoxes(Narrower(self.block, self.integers, self.box)) if self.integers else None
        return None

    def leaves_below(self, depth: int) -> int:
        """The number of windings in the box that share a prefix, counting a few levels only."""
        return math.prod(high - low + 1 for low, high in self.ranges[depth : depth + 8])

    def _pruner(self, depth: int) -> Pruner:
        assert self.cutter is not None
        floats = self.cutter.floats if isinstance(self.cutter, WideBlock) else in_floats(self.block)
        forced = [j for j, (low, high) in enumerate(self.box) if low == high]
        return Pruner(floats, self.cutter, [*forced, *self.problem.order[:depth]])


@lru_cache(maxsize=2)
def prepared(problem: SearchProblem) -> Tools:
    return Tools(problem)
