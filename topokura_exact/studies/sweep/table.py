"""The counts of the blocks on each gap between thresholds, and the events that the whole model shows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb

from topokura_exact.continuation.clusters import Cluster, clustered, edges, merged, sample
from topokura_exact.continuation.normal.quotient import least_energy
from topokura_exact.continuation.normal.states import Track
from topokura_exact.continuation.spans import Doubt, enclosure, overlap, span_ball
from topokura_exact.continuation.thresholds import Kind, Report, Threshold
from topokura_exact.continuation.varying import VaryingBlock, block_at
from topokura_exact.exact.balls import midpoint, precision
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.cuts import holds_a_cut
from topokura_exact.model.parameter import function
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.states.blocks import Request, Which, Winding
from topokura_exact.studies.sweep.effects import on_normal_states, on_stable_states
from topokura_exact.studies.sweep.results import Change, Event, Interval, UndecidedRange, decimal_text
from topokura_exact.studies.sweep.swept_model import SweptModel

_AT_AN_END = "a threshold may lie too close to this end of the range to tell; move the end a little"


class Placement(NamedTuple):
    """Where a block lies: its sector, the names of its cells, and their shifts if the sector has any."""

    sector: str
    cells: tuple[str, ...]
    shifts: tuple[Any, ...]


class Counts(NamedTuple):
    """The states of the kind asked for, and the normal ones; None if not proved, for the `reason` given.

    There are `at_least` so many of the first kind.
    """

    wanted: int | None
    normal: int | None
    reason: str = ""
    at_least: int = 0


def count_states(block: Block, which: Which, control: Control) -> Counts:
    """By the solver for fixed numbers. The normal ones are left out."""
    try:
        with interruptible(control, Grace.RESULT):
            result = solve_block(block, Request(which, keep_states=False), control)
    except OutOfTime:
        return Counts(None, None, control.stop_reason)
    return (
        Counts(result.count, None)
        if result.complete
        else Counts(None, None, result.undecided[0].reason, result.count)
    )


def product(factors: Iterable[tuple[Counts, int]]) -> Counts:
    """The product of powers of counts. A proved 0 makes it 0, whatever else is undecided."""
    pairs = list(factors)

    def multiplied(values: list[int | None]) -> int | None:
        powers = [value**power for value, (_, power) in zip(values, pairs, strict=True) if value is not None]
        return 0 if 0 in powers else math.prod(powers) if len(powers) == len(pairs) else None

    wanted = multiplied([counts.wanted for counts, _ in pairs])
    reason = next(counts.reason for counts, _ in pairs if counts.wanted is None) if wanted is None else ""
    at_least = math.prod((counts.wanted or counts.at_least) ** power for counts, power in pairs)
    return Counts(wanted, multiplied([counts.normal for counts, _ in pairs]), reason, at_least)


class Gaps:
    """The count of each block on each gap between the clusters of thresholds."""

    def __init__(
        self,
        swept: SweptModel[Any],
        report: Report,
        tracks: Sequence[Track],
        placements: list[list[Placement]],
        constant: Counts,
        which: Which,
    ) -> None:
        self.swept, self.report, self.placements, self.which = swept, report, placements, which
        self.tracks: list[list[Track]] = [[] for _ in report.blocks]
        for track in tracks:
            for position, _ in track.members:
                self.tracks[position].append(track)
        self.doubts = [merged(doubts) for doubts in report.doubts]
        bounds = [
            edge for i, doubts in enumerate(self.doubts) for doubt in doubts for edge in edges(doubt, i)
        ]
        self.clusters = [
            cluster
            for cluster in clustered([*report.thresholds, *bounds])
            if cluster.side_of(swept.start) in (1, None) and cluster.side_of(swept.end) in (-1, None)
        ]
        self.starts = [enclosure(swept.start)[1], *(cluster.span[1] for cluster in self.clusters)]
        self.ends = [*(cluster.span[0] for cluster in self.clusters), enclosure(swept.end)[0]]
        self.samples = list(map(sample, self.starts, self.ends))
        self.counts = [self._block_counts(position) for position in range(len(report.blocks))]
        self.totals = [
            product([(constant, 1), *((row[gap], len(placements[i])) for i, row in enumerate(self.counts))])
            for gap in range(len(self.samples))
        ]

    def _block_counts(self, position: int) -> list[Counts]:
        """A block's count is constant between two of its own clusters, so one value there decides."""
        counts: list[Counts] = []
        for gap in range(len(self.samples)):
            if gap == len(self.clusters) or position in self.clusters[gap].blocks:
                samples = [w for w in self.samples[len(counts) : gap + 1] if w is not None]
                found = self._count_at(position, min(samples, key=lambda w: w.denominator, default=None))
                if found.wanted is None and (span := (self.starts[len(counts)], self.ends[gap]))[0] < span[1]:
                    found = found._replace(at_least=sum(t.stays_present(span) for t in self.tracks[position]))
                counts += [found] * (gap + 1 - len(counts))
        return counts

    def _count_at(self, position: int, w: Fraction | None) -> Counts:
        if w is None:
            return Counts(None, None, _AT_AN_END)
        for doubt in self.doubts[position]:
            if overlap(doubt.span, (w, w)):
                return Counts(None, None, doubt.reason)
        present = [track.is_present(w) for track in self.tracks[position]]
        if None in present:
            return Counts(None, None, "a cosine cannot be told from 0")
        block, normal = self.report.blocks[position], present.count(True)
        # Equal cells in series are acute in a stable state, and so is a cell on no cycle.
        if self.which == "normal" or 1 not in block.sizes or not block.cycle_count:
            return Counts(normal, normal)
        return count_states(block_at(block.source, w), "stable", self.report.control)._replace(normal=normal)

    def _changes(self, index: int) -> list[tuple[Kind, int, tuple[int, ...]]]:
        """What happens in a cluster. A state that enters and leaves at one point was never normal."""
        cluster = self.clusters[index]
        changes = {(t.kind, t.block, t.winding) for t in cluster.thresholds if t.winding is not None}
        for _, block, winding in list(changes) if cluster.is_one_point else []:
            both = {("starts being normal", block, winding), ("stops being normal", block, winding)}
            if both <= changes:
                changes -= both
        return sorted(changes, key=lambda change: change[1:] + change[:1])

    def _is_shown(self, index: int) -> bool:
        """Whether a cluster may concern a state of the whole model."""
        cluster, before, after = self.clusters[index], self.totals[index], self.totals[index + 1]
        if before.wanted == 0 == after.wanted:
            others = (row for position, row in enumerate(self.counts) if position not in cluster.blocks)
            return not cluster.is_one_point and not any(row[index].wanted == 0 for row in others)
        return before[:2] != after[:2] or not cluster.is_one_point or bool(self._changes(index))

    def _event(self, index: int, digits: int) -> Event:
        cluster = self.clusters[index]
        thresholds = {(t.kind, t.block, t.winding): t for t in cluster.thresholds}
        changes = tuple(
            Change(
                kind, sector, cells, _user_winding(self.report.blocks[i], thresholds[kind, i, z], shifts) or z
            )
            for kind, i, z in self._changes(index)
            for sector, cells, shifts in self.placements[i]
        )
        kinds = {change.kind for change in changes} or {"undecided"}
        kind: Kind = "unresolved" if not cluster.is_one_point else kinds.pop() if len(kinds) == 1 else "mixed"
        before, after = self.totals[index : index + 2]
        if self.which == "stable":
            effect = on_stable_states(kind, before[:2], after[:2])
        else:
            regular = all(_is_regular(self.report.blocks[t.block], t) for t in cluster.thresholds)
            effect = on_normal_states(kind, before.normal, after.normal, regular=regular)
        return replace(_event(kind, cluster, changes, self.swept.parameter, digits), effect=effect)

    def read(self, digits: int) -> tuple[tuple[Event, ...], tuple[Interval, ...], tuple[UndecidedRange, ...]]:
        shown = [index for index in range(len(self.clusters)) if self._is_shown(index)]
        events = tuple(self._event(index, digits) for index in shown)
        ends = [to_sympy(self.swept.start), *(event.at for event in events), to_sympy(self.swept.end)]
        firsts, lasts = [0, *(index + 1 for index in shown)], [*shown, len(self.clusters)]
        intervals, doubts = [], []
        for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            wanted, normal, reason, _ = self.totals[first]
            least = min(total.at_least for total in self.totals[first : last + 1])
            intervals.append(Interval(ends[i], ends[i + 1], wanted, normal, self.samples[first], least))
            if wanted is None:
                start, end = self.starts[first], self.ends[last]
                if start >= end:  # The event next to it reaches past an end of the range.
                    start, end = (self.ends[-2], end) if first else (start, self.starts[1])
                doubts.append(Doubt((start, end), reason))
        doubts += [d for d in self.report.coarse if any(overlap(d.span, event.enclosure) for event in events)]
        return events, tuple(intervals), _undecided(doubts)


def _is_regular(block: VaryingBlock, threshold: Threshold) -> bool:
    """True if the cells that may have right angles hold no cut. The Hessian is then positive definite."""
    if threshold.angles is None:
        return False
    with precision(block.range_bits + 64):
        cells = [cell for cell, angle in enumerate(threshold.angles()) if not angle.cos() > 0]
    return not holds_a_cut(block.source, cells)


def _user_winding(block: VaryingBlock, threshold: Threshold, shifts: Sequence[Any]) -> Winding | None:
    """With signs or lags, the winding of the angles x = y + shift in (−π, π] at the threshold."""
    if not shifts or threshold.winding is None or not block.cycle_count:
        return None
    with precision(block.range_bits + 64):
        w, turn = span_ball(threshold.at), 2 * arb.pi()
        rough = (
            threshold.angles()
            if threshold.angles
            else least_energy(block, threshold.winding, threshold.at[0])
        )
        turns = [
            midpoint((y + function(to_sympy(shift))(w)) / turn)
            for y, shift in zip(rough, shifts, strict=True)
        ]
    # An angle that cannot be told from π counts as π.
    within = [x - math.ceil(x - Fraction(1, 2) - Fraction(1, 2**40)) for x in turns]
    return tuple(map(round, block.source.cycles.T.apply(within)))


def _undecided(doubts: Sequence[Doubt]) -> tuple[UndecidedRange, ...]:
    return tuple(UndecidedRange(*span, reason) for span, reason in sorted(doubts))


def _event(kind: Kind, cluster: Cluster, changes: tuple[Change, ...], parameter: Any, digits: int) -> Event:
    if (form := cluster.form) is None:
        return Event(
            kind,
            sympy.Float(decimal_text(cluster.span, digits)[0], digits),
            None,
            None,
            cluster.span,
            changes,
        )
    polynomial = None if form.polynomial is None else sympy.Poly(form.polynomial[::-1], parameter)
    span = enclosure(plain(form.value)) if form.value.is_Rational else cluster.span
    return Event(kind, form.value, form.value, polynomial, span, changes)
