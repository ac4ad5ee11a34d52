"""The states of a cycle by position, sorted by winding and then by angles, without forming them all."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, product
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.balls import midpoint
from topokura_exact.states.one_cycle.census import Run
from topokura_exact.states.one_cycle.cycle import Cycle, binomial
from topokura_exact.states.one_cycle.roots import CycleState, Root

Pool = tuple[int, int]
"""A kind, and the sign of its cells' entries in the cycle where that matters (else 0)."""

# Roots that agree to the last of these many bits are ordered as if they were equal.
_ORDER_BITS = (48, 512)


class _Choice(NamedTuple):
    """The `size` states at a root that put `wanted` of the `left` cells of each pool on the second branch."""

    root: Root
    size: int
    wanted: dict[Pool, int]
    left: dict[Pool, int]

    def narrowed(self, cell: int, second: bool) -> _Choice | None:
        """Those of the states that have the next cell on this branch."""
        kind = self.root.cycle.kind_of[cell]
        pool = (kind, 0) if (kind, 0) in self.wanted else (kind, _orientation(self.root.cycle, cell))
        if not (wanted := self.wanted.get(pool, 0)):
            return None if second else self
        left = self.left[pool]
        if not (count := self.size * (wanted if second else left - wanted) // left):
            return None
        return _Choice(
            self.root, count, {**self.wanted, pool: wanted - second}, {**self.left, pool: left - 1}
        )

    def wraps(self, cell: int) -> bool:
        """Whether the cell's angle is negative if it is on the second branch."""
        cycle, run = self.root.cycle, self.root.run
        group = cycle.kinds[cycle.kind_of[cell]].group
        return not run.zero >> group & 1 and bool(run.negative >> group & 1) == (cycle.entries[cell] > 0)


class SortedStates:
    """A lazy list. Only the windings asked for are sorted, and equal cells are placed by counting."""

    def __init__(self, cycle: Cycle, runs: Sequence[Run]) -> None:
        self._cycle, self._runs = cycle, runs
        self._totals = [0]  # The number of states below each winding, from the lowest on.
        self._ties = lru_cache(maxsize=64)(self._sorted_ties)

    def __getitem__(self, position: int) -> CycleState:
        lowest, highest = self._winding_range
        while self._totals[-1] <= position and lowest + len(self._totals) - 1 <= highest:
            choices = self._choices(lowest + len(self._totals) - 1)
            self._totals.append(self._totals[-1] + sum(choice.size for choice in choices))
        if not 0 <= position < self._totals[-1]:
            raise IndexError(position)
        offset = bisect_right(self._totals, position) - 1
        position -= self._totals[offset]
        totals, ties = self._ties(lowest + offset)
        tie = bisect_right(totals, position) - 1
        return self._state(*ties[tie], position - totals[tie], lowest + offset)

    @cached_property
    def _spans(self) -> list[tuple[int, int, int, Run]]:
        """For each run: the least and the greatest winding of its states, and the level less the winding."""
        spans = []
        for run in self._runs:
            drop = slack = 0
            for k, count in self._cycle.split(run.number).items() if run.negative or run.zero else ():
                group, weight, _ = self._cycle.kinds[k]
                drop += weight * count * (run.negative >> group & 1)
                slack += weight * min(count, self._reversed_cells[k]) * (run.zero >> group & 1)
            spans.append((run.first - drop - slack, run.last - drop, drop, run))
        return spans

    @cached_property
    def _winding_range(self) -> tuple[int, int]:
        return min((s[0] for s in self._spans), default=0), max((s[1] for s in self._spans), default=-1)

    @cached_property
    def _reversed_cells(self) -> list[int]:
        return [sum(self._cycle.entries[cell] < 0 for cell in kind.cells) for kind in self._cycle.kinds]

    def _choices(self, winding: int) -> Iterator[_Choice]:
        for least, greatest, drop, run in self._spans:
            if least <= winding <= greatest:
                level = run.first if run.zero else winding + drop
                root = Root(self._cycle, run, level)
                for wanted, left in self._pools(run, level - drop - winding):
                    count = math.prod(binomial(left[pool], wanted[pool]) for pool in wanted)
                    yield _Choice(root, count, wanted, left)

    def _pools(self, run: Run, drop: int) -> Iterator[tuple[dict[Pool, int], dict[Pool, int]]]:
        """The ways in which reversed cells at the angle π lower the winding by `drop`."""
        kinds, split = self._cycle.kinds, self._cycle.split(run.number)
        mixed = [k for k in split if run.zero >> kinds[k].group & 1 and self._reversed_cells[k]]
        backward = {k: self._reversed_cells[k] for k in mixed}
        forward = {k: len(kinds[k].cells) - backward[k] for k in mixed}
        options = [range(max(0, split[k] - forward[k]), min(split[k], backward[k]) + 1) for k in mixed]
        if len(mixed) == 1:
            only = drop // kinds[mixed[0]].weight
            options = [range(only, only + (only in options[0]))]
        for counts in product(*options):
            if sum(kinds[k].weight * count for k, count in zip(mixed, counts, strict=True)) == drop:
                wanted = {(k, 0): count for k, count in split.items() if k not in backward}
                left = {(k, 0): len(kinds[k].cells) for k, _ in wanted}
                for k, count in zip(mixed, counts, strict=True):
                    wanted |= {(k, -1): count, (k, 1): split[k] - count}
                    left |= {(k, -1): backward[k], (k, 1): forward[k]}
                yield wanted, left

    def _sorted_ties(self, winding: int) -> tuple[list[int], list[tuple[bool, list[_Choice]]]]:
        """The states of a winding by their first angle, which fixes ζ, and how many precede each value."""
        below: list[_Choice] = []
        middle: list[_Choice] = []
        above: list[_Choice] = []
        for choice in self._choices(winding):
            if first := choice.narrowed(0, False):
                middle.append(first)
            if second := choice.narrowed(0, True):
                (below if choice.wraps(0) else above).append(second)
        ties = [
            (second, tie)
            for second, choices in ((True, below), (False, middle), (True, above))
            for tie in _by_position(choices, _ORDER_BITS)[:: _orientation(self._cycle, 0) * (1 - 2 * second)]
        ]
        return [0, *accumulate(sum(choice.size for choice in tie) for _, tie in ties)], ties

    def _state(
        self, first_is_second: bool, choices: list[_Choice], position: int, winding: int
    ) -> CycleState:
        chosen = {0} if first_is_second else set()
        for cell in range(1, len(self._cycle.entries)):
            if not (seconds := [c for choice in choices if (c := choice.narrowed(cell, True))]):
                choices = [c for choice in choices if (c := choice.narrowed(cell, False))]
                continue
            firsts = [c for choice in choices if (c := choice.narrowed(cell, False))]
            earlier, later = (seconds, firsts) if seconds[0].wraps(cell) else (firsts, seconds)
            count = sum(choice.size for choice in earlier)
            choices, position = (earlier, position) if position < count else (later, position - count)
            if choices is seconds:
                chosen.add(cell)
        return CycleState(choices[position].root, frozenset(chosen), winding)


def _orientation(cycle: Cycle, cell: int) -> int:
    return 1 if cycle.entries[cell] > 0 else -1


def _by_position(choices: list[_Choice], precisions: Sequence[int]) -> list[list[_Choice]]:
    """The choices by increasing ζ, with those together whose roots cannot be told apart."""
    if len(choices) < 2 or not precisions:
        return [choices] if choices else []
    placed = [(choice.root.enclose(precisions[0])[0], choice) for choice in choices]
    clusters: list[list[_Choice]] = []
    previous = arb(-1)
    for position, choice in sorted(placed, key=lambda pair: midpoint(pair[0])):
        # Balls from earlier calls differ in size, so the distance is judged by the size that was asked for.
        if not abs(position - previous) < arb(2) ** -precisions[0]:
            clusters.append([])
        clusters[-1].append(choice)
        previous = position
    return [tie for cluster in clusters for tie in _by_position(cluster, precisions[1:])]
