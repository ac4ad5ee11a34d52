"""From the continuations of the blocks to the events and intervals of the whole model.

The thresholds of all blocks are put in order. On each gap between them the counts are constant, and they multiply.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.follow import Continuation, Counts
from topokura_exact.continuation.normal.quotient import least_energy
from topokura_exact.continuation.spans import Doubt, covering, enclosure, short_decimal, span_ball
from topokura_exact.continuation.thresholds import Cluster, Kind, Threshold, clustered
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import midpoint, precision
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.cuts import holds_a_cut
from topokura_exact.model.parameter import function
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import Which, Winding
from topokura_exact.studies.sweep.effects import on_normal_states, on_stable_states
from topokura_exact.studies.sweep.results import Change, Event, Interval, UndecidedRange, decimal_text
from topokura_exact.studies.sweep.swept_model import SweptModel

_AT_AN_END = "a threshold may lie too close to this end of the range to tell; move the end a little"


class Placement(NamedTuple):
    """Where a block lies: its sector, the names of its cells, and their shifts if the sector has any."""

    sector: str
    cells: tuple[str, ...]
    shifts: tuple[Any, ...]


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
    """The clusters of thresholds inside the range, and the counts of each block and of the model on each gap.

    Each block that is `followed` comes with its places in the model. The blocks that do not vary have the `constant`
    counts.
    """

    def __init__(
        self,
        swept: SweptModel[Any],
        which: Which,
        followed: Sequence[tuple[Continuation, list[Placement]]],
        constant: Counts,
        control: Control,
    ) -> None:
        self.swept, self.which, self.control = swept, which, control
        self.followed = [replace(found, doubts=tuple(covering(found.doubts))) for found, _ in followed]
        self.placements = [placements for _, placements in followed]
        thresholds = [
            threshold._replace(block=position)
            for position, found in enumerate(self.followed)
            for threshold in (*found.thresholds, *_edges(found.doubts))
        ]
        self.clusters = [
            cluster
            for cluster in clustered(thresholds)
            if cluster.side_of(swept.start) in (1, None) and cluster.side_of(swept.end) in (-1, None)
        ]
        self.starts = [enclosure(swept.start)[1], *(cluster.span[1] for cluster in self.clusters)]
        self.ends = [*(cluster.span[0] for cluster in self.clusters), enclosure(swept.end)[0]]
        self.samples = list(map(short_decimal, self.starts, self.ends))
        self.counts = [self._block_counts(position) for position in range(len(followed))]
        self.totals = [
            product(
                [(constant, 1), *((row[gap], len(self.placements[i])) for i, row in enumerate(self.counts))]
            )
            for gap in range(len(self.samples))
        ]

    def _block_counts(self, position: int) -> list[Counts]:
        """A block's counts on every gap. They are constant between two of its own clusters, so one value decides."""
        followed, counts = self.followed[position], list[Counts]()
        for gap in range(len(self.samples)):
            if gap == len(self.clusters) or position in self.clusters[gap].blocks:
                samples = [w for w in self.samples[len(counts) : gap + 1] if w is not None]
                w = min(samples, key=lambda w: w.denominator, default=None)
                found = Counts(None, None, _AT_AN_END) if w is None else followed.counts_at(w, self.control)
                if found.wanted is None and (span := (self.starts[len(counts)], self.ends[gap]))[0] < span[1]:
                    found = found._replace(at_least=followed.lasting_states(span))
                counts += [found] * (gap + 1 - len(counts))
        return counts

    def _changes(self, index: int) -> list[Threshold]:
        """What happens in a cluster. A state that enters and leaves at one point was never normal."""
        cluster = self.clusters[index]
        changes = {
            (t.block, t.winding, t.kind, t.modes or 0, t.criticality or ""): t
            for t in cluster.thresholds
            if t.winding is not None
        }
        for block, winding, *_ in list(changes) if cluster.is_one_point else []:
            both = {(block, winding, kind, 0, "") for kind in ("starts being normal", "stops being normal")}
            if both <= changes.keys():
                changes = {key: t for key, t in changes.items() if key not in both}
        return [changes[key] for key in sorted(changes)]

    def _is_shown(self, index: int) -> bool:
        """Whether a cluster may concern a state of the whole model."""
        cluster, before, after = self.clusters[index], self.totals[index], self.totals[index + 1]
        if before.wanted == 0 == after.wanted:
            others = (row for position, row in enumerate(self.counts) if position not in cluster.blocks)
            return not cluster.is_one_point and not any(row[index].wanted == 0 for row in others)
        return before[:2] != after[:2] or not cluster.is_one_point or bool(self._changes(index))

    def _event(self, index: int, digits: int) -> Event:
        cluster = self.clusters[index]
        happening = self._changes(index)
        changes = tuple(
            Change(
                t.kind,
                sector,
                cells,
                _user_winding(self.followed[t.block].block, t, shifts) or t.winding or (),
                t.modes,
                t.criticality,
            )
            for t in happening
            for sector, cells, shifts in self.placements[t.block]
        )
        kinds = {change.kind for change in changes} or {"undecided"}
        kind: Kind = "unresolved" if not cluster.is_one_point else kinds.pop() if len(kinds) == 1 else "mixed"
        before, after = self.totals[index : index + 2]
        if self.which == "stable":
            effect = on_stable_states(kind, before[:2], after[:2], changes)
        else:
            regular = all(_is_regular(self.followed[t.block].block, t) for t in cluster.thresholds)
            effect = on_normal_states(kind, before.normal, after.normal, regular=regular)
        return replace(_event(kind, cluster, changes, self.swept.parameter, digits), effect=effect)

    def read(self, digits: int) -> tuple[tuple[Event, ...], tuple[Interval, ...], tuple[UndecidedRange, ...]]:
        """The events, the intervals around them, and the ranges on which a count or a threshold is not proved."""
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
        doubts += {Doubt(t.at, t.flaw) for index in shown for t in self.clusters[index].thresholds if t.flaw}
        return events, tuple(intervals), _undecided(doubts)


def _edges(doubts: Sequence[Doubt]) -> list[Threshold]:
    """The ends of the undecided spans, which bound intervals of their own."""
    ends = (end for doubt in doubts for end in doubt.span)
    return [Threshold("undecided", (end, end), form=ClosedForm(to_sympy(end), None)) for end in ends]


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
