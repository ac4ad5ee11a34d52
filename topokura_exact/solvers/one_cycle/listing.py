"""The states of a cycle by position, sorted by winding and then by angles, without forming them all.

A position is narrowed to a winding by counting, then to a value of ζ on a `Shelf`, and then to a partition.
No count rests on this module. See "Use" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

from flint import arb

from topokura_exact.exact.balls import midpoint
from topokura_exact.solvers.one_cycle.cycle import Cycle, binomial
from topokura_exact.solvers.one_cycle.kirchhoff import Place
from topokura_exact.solvers.one_cycle.runs import Run
from topokura_exact.solvers.one_cycle.state import CycleState, KirchhoffRoot

Pool = tuple[int, int]
"""A kind, and the sign of its cells' entries in the cycle where that matters (else 0)."""
# Roots that agree to the last of these many bits are ordered as if they were equal.
_ORDER_BITS = (48, 512)
# Close to a half, but not a place at which symmetry puts roots.
_PIVOT = Fraction(4099, 8209)
_SHORTEST_SHELF = Fraction(1, 2**16)
_FEW_ROOTS = 4


class _Choice(NamedTuple):
    """The `size` states at a root that put `wanted` of the `left` cells of each pool on the second branch."""

    root: KirchhoffRoot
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


class SortedStates:
    """A lazy list. Only the windings asked for are sorted, and equal cells are placed by counting."""

    def __init__(self, cycle: Cycle, runs: Sequence[Run]) -> None:
        self._cycle, self._runs = cycle, runs
        self._shelves = lru_cache(maxsize=8)(self._make_shelves)
        self._below = lru_cache(maxsize=4096)(self._count_below)
        self._multiplicity = cache(lambda number: cycle.multiplicity(cycle.split(number)))

    def __reduce__(self) -> tuple[Any, ...]:
        return SortedStates, (self._cycle, self._runs)

    def __getitem__(self, position: int) -> CycleState:
        winding, beyond = self._winding_range
        if not 0 <= position < self._below(beyond):
            raise IndexError(position)
        while beyond - winding > 1:
            middle = (winding + beyond) // 2
            winding, beyond = (middle, beyond) if self._below(middle) <= position else (winding, middle)
        position -= self._below(winding)
        shelves, shelf = self._shelves(winding), 0
        while position >= shelves[shelf].size:
            position, shelf = position - shelves[shelf].size, shelf + 1
        roots, position = shelves[shelf].find(position)
        choices = [choice for root in roots for choice in self._choices(root, winding)]
        return self._state(choices, shelf != 1, position, winding)

    def representatives(self) -> Iterator[CycleState]:
        """One state for each root. The others come from permuting the cells of each kind."""
        kinds = self._cycle.kinds
        for _, _, drop, run in self._spans:
            second = [cell for k, n in self._cycle.split(run.number).items() for cell in kinds[k].cells[:n]]
            entries = (
                self._cycle.entries[c] for c in second if run.zero >> kinds[self._cycle.kind_of[c]].group & 1
            )
            drop += sum(-entry for entry in entries if entry < 0)
            for level in range(run.first, run.last + 1):
                yield CycleState(KirchhoffRoot(self._cycle, run, level), frozenset(second), level - drop)

    def _count_below(self, winding: int) -> int:
        """The number of states whose winding is below this one."""
        total = 0
        for least, greatest, drop, run in self._spans:
            if least >= winding:
                continue
            if run.zero and greatest >= winding:
                pools = (p for z in range(least, winding) for p in self._pools(run, run.first - drop - z))
                total += sum(_size(*pair) for pair in pools)
            else:
                total += self._multiplicity(run.number) * min(winding - least, run.last - run.first + 1)
        return total

    @cached_property
    def _spans(self) -> list[tuple[int, int, int, Run]]:
        """For each run: bounds on the winding of its states, and the level less the greatest winding."""
        spans = []
        for run in self._runs:
            drop, slack = _drops(self._cycle, run, self._reversed_cells)
            spans.append((run.first - drop - slack, run.last - drop, drop, run))
        return spans

    @cached_property
    def _winding_range(self) -> tuple[int, int]:
        return min((s[0] for s in self._spans), default=0), max((s[1] + 1 for s in self._spans), default=0)

    @cached_property
    def _reversed_cells(self) -> list[int]:
        return [sum(self._cycle.entries[cell] < 0 for cell in kind.cells) for kind in self._cycle.kinds]

    def _choices(self, root: KirchhoffRoot, winding: int) -> Iterator[_Choice]:
        """The states at a root that have this winding."""
        drop = root.level - _drops(self._cycle, root.run, self._reversed_cells)[0] - winding
        for wanted, left in self._pools(root.run, drop):
            yield _Choice(root, _size(wanted, left), wanted, left)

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

    def _make_shelves(self, winding: int) -> list[Shelf]:
        """The states of a winding whose first angle is below −π/2, between ±π/2, and above π/2.

        On each of these ranges that angle is monotone in ζ.
        """
        cycle = self._cycle
        kind, direction = cycle.kind_of[0], _orientation(cycle, 0)
        entries: tuple[list[RunRoot], ...] = [], [], []
        for least, greatest, drop, run in self._spans:
            if not least <= winding <= greatest:
                continue
            level = run.first if run.zero else winding + drop
            if run.zero:
                choices = list(self._choices(KirchhoffRoot(cycle, run, level), winding))
                size, second = (sum(c.size for c in part) for part in (choices, _narrowed(choices, 0, True)))
            else:
                size, cells = self._multiplicity(run.number), len(cycle.kinds[kind].cells)
                second = size * cycle.split(run.number).get(kind, 0) // cells
            for shelf, count in ((1, size - second), (0 if _wraps(cycle, run, 0) else 2, second)):
                if count:
                    entries[shelf].append(RunRoot(run, level, count))
        return [Shelf(cycle, part, direction if i == 1 else -direction) for i, part in enumerate(entries)]

    def _state(self, choices: list[_Choice], second: bool, position: int, winding: int) -> CycleState:
        """The state at a position among those that share ζ and have the first cell on the given branch."""
        choices, chosen = _narrowed(choices, 0, second), [0] * second
        for cell in range(1, len(self._cycle.entries)):
            firsts, seconds = _narrowed(choices, cell, False), _narrowed(choices, cell, True)
            wraps = seconds and _wraps(self._cycle, seconds[0].root.run, cell)
            earlier, later = (seconds, firsts) if wraps else (firsts, seconds)
            count = sum(choice.size for choice in earlier)
            choices, position = (earlier, position) if position < count else (later, position - count)
            chosen += [cell] * (choices is seconds)
        return CycleState(choices[position].root, frozenset(chosen), winding)


def _narrowed(choices: Sequence[_Choice], cell: int, second: bool) -> list[_Choice]:
    return [narrowed for choice in choices if (narrowed := choice.narrowed(cell, second))]


def _wraps(cycle: Cycle, run: Run, cell: int) -> bool:
    """Whether a cell's angle is negative if it is on the second branch."""
    group = cycle.kinds[cycle.kind_of[cell]].group
    return not run.zero >> group & 1 and bool(run.negative >> group & 1) == (cycle.entries[cell] > 0)


def _drops(cycle: Cycle, run: Run, reversed_cells: Sequence[int]) -> tuple[int, int]:
    """How far the winding is below the level for the angles past π, and at most for those at π."""
    past = at = 0
    for k, count in cycle.split(run.number).items() if run.negative or run.zero else ():
        group, weight, _ = cycle.kinds[k]
        past += weight * count * (run.negative >> group & 1)
        at += weight * min(count, reversed_cells[k]) * (run.zero >> group & 1)
    return past, at


def _size(wanted: dict[Pool, int], left: dict[Pool, int]) -> int:
    return math.prod(binomial(left[pool], wanted[pool]) for pool in wanted)


def _orientation(cycle: Cycle, cell: int) -> int:
    return 1 if cycle.entries[cell] > 0 else -1


class RunRoot(NamedTuple):
    """The root of a run at one level, which stands for `size` states."""

    run: Run
    level: int
    size: int


class Shelf:
    """Roots of many splits in the order of ζ, sorted only where they are looked at.

    It holds the entries with `start` ≤ t ≤ `stop`, by rising t if `direction` is 1 and by falling t if it is
    −1.
    """

    def __init__(
        self,
        cycle: Cycle,
        entries: Sequence[RunRoot],
        direction: int,
        start: Fraction = Fraction(0),
        stop: Fraction = Fraction(1),
    ) -> None:
        self._cycle, self._entries, self._direction = cycle, entries, direction
        self._start, self._stop = start, stop
        self.size = sum(entry.size for entry in entries)

    def find(self, position: int) -> tuple[list[KirchhoffRoot], int]:
        """The roots that share the ζ of the state at a position, and its position among their states."""
        if len(self._entries) > _FEW_ROOTS and self._stop - self._start > _SHORTEST_SHELF:
            first, second = self._halves
            return first.find(position) if position < first.size else second.find(position - first.size)
        for size, roots in self._ties:
            if position < size:
                return roots, position
            position -= size
        raise IndexError(position)

    @cached_property
    def _halves(self) -> list[Shelf]:
        pivot = self._start + _PIVOT * (self._stop - self._start)
        place = Place.node(self._cycle, pivot)
        lower: list[RunRoot] = []
        upper: list[RunRoot] = []
        for entry in self._entries:
            (lower if self._is_below(entry, pivot, place) else upper).append(entry)
        parts = ((lower, self._start, pivot), (upper, pivot, self._stop))[:: self._direction]
        return [Shelf(self._cycle, entries, self._direction, start, stop) for entries, start, stop in parts]

    def _is_below(self, entry: RunRoot, pivot: Fraction, place: Place) -> bool:
        run, root = entry.run, KirchhoffRoot(self._cycle, entry.run, entry.level)
        if not run.slope:
            return midpoint(root.enclose(_ORDER_BITS[-1])[0]) < pivot
        scaled = pivot.numerator * run.scale
        if not run.start * pivot.denominator < scaled < run.stop * pivot.denominator:
            return scaled >= run.stop * pivot.denominator
        return run.slope * (root.function.height(place) - 2 * entry.level) > 0

    @cached_property
    def _ties(self) -> list[tuple[int, list[KirchhoffRoot]]]:
        roots = [(KirchhoffRoot(self._cycle, run, level), size) for run, level, size in self._entries]
        ties = _by_position(roots, _ORDER_BITS)[:: self._direction]
        return [(sum(size for _, size in tie), [root for root, _ in tie]) for tie in ties]


def _by_position(
    roots: list[tuple[KirchhoffRoot, int]], precisions: Sequence[int]
) -> list[list[tuple[KirchhoffRoot, int]]]:
    """The roots by rising ζ, with those together that cannot be told apart."""
    if len(roots) < 2 or not precisions:
        return [roots]
    clusters: list[list[tuple[KirchhoffRoot, int]]] = []
    previous = arb(-1)
    for pair in sorted(roots, key=lambda pair: midpoint(pair[0].enclose(precisions[0])[0])):
        position = pair[0].enclose(precisions[0])[0]
        if not abs(position - previous) < arb(2) ** -precisions[0]:
            clusters.append([])
        clusters[-1].append(pair)
        previous = position
    return [tie for cluster in clusters for tie in _by_position(cluster, precisions[1:])]
