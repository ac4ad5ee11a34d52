"""The states of one split, as runs of consecutive levels with one index.

This turns the arcs, folds and ends of the domain into counts and indices. See "Right angles", "Continua" and
"Index" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from topokura_exact.errors import UndecidedError
from topokura_exact.solvers.one_cycle.cycle import Cycle
from topokura_exact.solvers.one_cycle.isolation import Gap, MonotoneArc, isolate
from topokura_exact.solvers.one_cycle.kirchhoff import (
    KirchhoffFunction,
    Place,
    centre_place,
    node_sine_sign,
    sine_sign,
)
from topokura_exact.solvers.one_cycle.series import bounds


class Run(NamedTuple):
    """One root of F for each level from `first` to `last`, as plain data.

    With a `slope`, the roots lie on the arc from t = `start`/`scale` to `stop`/`scale`. Without one, the root
    is at an end of the domain if these are equal, and otherwise at the fold that is found from that piece.
    `negative` and `zero` have a bit for each group with cells on the second branch whose sine is so.
    """

    number: int
    first: int
    last: int
    start: int
    stop: int
    scale: int
    slope: int
    unstable_modes: int
    degenerate: bool
    negative: int = 0
    zero: int = 0

    @property
    def stable(self) -> bool:
        return self.unstable_modes == 0 and not self.degenerate

    @property
    def marginal(self) -> bool:
        return self.unstable_modes == 0 and self.degenerate


@dataclass
class SplitRoots:
    """The roots of one split's Kirchhoff function. `is_continuum` says that every ζ is one.

    `junctions` are the states at an end of the domain that lie on the continuum of another split, and so are
    not isolated.
    """

    runs: list[Run] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    is_continuum: bool = False
    junctions: list[Run] = field(default_factory=list)


def split_roots(
    cycle: Cycle, number: int, deadline: float, *, signed: bool, alone: bool = False
) -> SplitRoots:
    """The states of the split with this number: each isolated one is in a run or in a gap.

    With `signed`, a run is divided where the winding jumps, which a list of the states needs. Several splits
    share a state at an end of the domain. It is given to the one that has all the cells with cosine 0 on the
    first branch, or, if the split is asked for `alone`, on the second, as in the paper.

    If an exact comparison cannot be proved, the whole domain is one gap. It raises a TimeoutError once
    `time.time()` is past the deadline.
    """
    function = KirchhoffFunction(cycle, cycle.split(number))
    try:
        return _RunFinder(function, number, signed, alone).find(deadline)
    except UndecidedError as error:
        return SplitRoots(gaps=[Gap(Fraction(0), Fraction(1), str(error))])


class _RunFinder:
    def __init__(self, function: KirchhoffFunction, number: int, signed: bool, alone: bool) -> None:
        self.function, self.cycle, self.number = function, function.cycle, number
        self.signed, self.alone = signed, alone
        self.obtuse = sum(function.split.values())

    def find(self, deadline: float) -> SplitRoots:
        if self.cycle.is_point:
            return SplitRoots(list(self._end_state(0)))
        if not any(self.function.factors):
            return SplitRoots(is_continuum=self.function.height(Place.node(self.cycle, Fraction(0))) % 2 == 0)
        runs: list[Run] = []
        junctions: list[Run] = []
        for end in (0, 1):
            for run in self._end_state(end):
                (junctions if self._ends_a_continuum(end) else runs).append(run)
        isolation = isolate(self.function, deadline)
        runs += [run for arc in isolation.arcs for run in self._on_arc(arc)]
        for fold in isolation.folds:
            run = self._run(
                fold.level, fold.level, MonotoneArc(*bounds(fold.piece), 0), self.obtuse - 1, True
            )
            runs.append(self._with_signs(run, fold.place))
        return SplitRoots(runs, isolation.gaps, junctions=junctions)

    def _run(self, first: int, last: int, arc: MonotoneArc, index: int, degenerate: bool) -> Run:
        scale = max(arc.start.denominator, arc.stop.denominator)
        start, stop = (t.numerator * (scale // t.denominator) for t in (arc.start, arc.stop))
        return Run(self.number, first, last, start, stop, scale, arc.slope, index, degenerate)

    def _end_state(self, end: int) -> Iterator[Run]:
        """Yield the state at this end of the domain, if F meets a level there and the state is given to this
        split.
        """
        function, t = self.function, Fraction(end)
        place = Place.node(self.cycle, t)
        side = -1 if self.alone else 1
        if any(function.factors[g] != side * self.cycle.weights[g] for g in place.flat_groups):
            return
        if (height := function.height(place)) % 2:
            return
        flat = sum(len(kind.cells) for kind in self.cycle.kinds if kind.group in place.flat_groups)
        index = self.obtuse - flat * self.alone
        yield self._with_signs(
            self._run(height // 2, height // 2, MonotoneArc(t, t, 0), index, flat > 1), place
        )

    def _ends_a_continuum(self, end: int) -> bool:
        """Whether a state at this end lies on a continuum: some partition of its right angles makes all terms
        cancel.
        """
        place = Place.node(self.cycle, Fraction(end))
        if self.alone or not place.flat_groups.issuperset(self.function.active):
            return False
        sums = {group: {0} for group in place.flat_groups}
        for group, weight, cells in self.cycle.kinds:
            if group in sums:
                sums[group] = {total + weight * n for total in sums[group] for n in range(len(cells) + 1)}
        return all(Fraction(self.cycle.weights[group], 2) in totals for group, totals in sums.items())

    def _with_signs(self, run: Run, place: Place) -> Run:
        if not (self.signed or run.marginal):
            return run
        return _signed(run, {group: sine_sign(place, group) for group in self.function.second})

    def _on_arc(self, arc: MonotoneArc) -> Iterator[Run]:
        """Yield the runs of the levels that lie strictly between the heights at the two ends of an arc."""
        heights = [self.function.height(Place.node(self.cycle, t)) for t in (arc.start, arc.stop)]
        first, last = min(heights) // 2 + 1, (max(heights) - 1) // 2
        if first > last:
            return
        run = self._run(first, last, arc, self.obtuse - (arc.slope < 0), False)
        if not self.signed:
            yield run
            return
        zeros = {group: self._height_at_zero(group, arc, heights) for group in self.function.second}
        jumps = {jump for height in zeros.values() for jump in ((height + 1) // 2, height // 2 + 1)}
        for level, beyond in pairwise(
            [first, *sorted(jump for jump in jumps if first < jump <= last), last + 1]
        ):
            signs = {group: arc.slope * (2 * level - height) for group, height in zeros.items()}
            yield _signed(run._replace(first=level, last=beyond - 1), signs)

    def _height_at_zero(self, group: int, arc: MonotoneArc, heights: list[int]) -> int:
        """The height of F at the point of the arc that is nearest to where the group's sine is 0."""
        if node_sine_sign(self.cycle, arc.start, group) >= 0:
            return heights[0]
        if node_sine_sign(self.cycle, arc.stop, group) <= 0:
            return heights[1]
        return self.function.height(centre_place(self.cycle, group))


def _signed(run: Run, signs: dict[int, int]) -> Run:
    negative = sum(1 << group for group, value in signs.items() if value < 0)
    return run._replace(
        negative=negative, zero=sum(1 << group for group, value in signs.items() if not value)
    )
