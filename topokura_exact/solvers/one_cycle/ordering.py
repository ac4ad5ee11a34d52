"""The roots of many Kirchhoff functions in the order of ζ, sorted only where they are looked at."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.balls import midpoint
from topokura_exact.solvers.one_cycle.cycle import Cycle
from topokura_exact.solvers.one_cycle.kirchhoff import Place
from topokura_exact.solvers.one_cycle.runs import Run
from topokura_exact.solvers.one_cycle.state import KirchhoffRoot

# Roots that agree to the last of these many bits are ordered as if they were equal.
_ORDER_BITS = (48, 512)
# Close to a half, but not a place at which symmetry puts roots.
_PIVOT = Fraction(4099, 8209)
_SHORTEST_SHELF = Fraction(1, 2**16)
_FEW_ROOTS = 4


class RunRoot(NamedTuple):
    """The root of a run at one level, which stands for `size` states."""

    run: Run
    level: int
    size: int


class Shelf:
    """The entries with `start` ≤ t ≤ `stop`, by rising t if `direction` is 1 and by falling t if it is -1."""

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
