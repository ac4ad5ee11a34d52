"""A whole sweep: the blocks of the model, their counts on each gap, and the events that the model shows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, Generic, NamedTuple

import sympy

from topokura_exact.errors import InputError
from topokura_exact.exact.balls import bits_for
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import Request, Which
from topokura_exact.states.solve import solve_block
from topokura_exact.studies.sweep.clusters import Cluster, clustered, edges, enclosure, merged, sample
from topokura_exact.studies.sweep.cuts import has_full_cut
from topokura_exact.studies.sweep.family import Family, Model
from topokura_exact.studies.sweep.findings import Doubt, Findings
from topokura_exact.studies.sweep.functions import overlap
from topokura_exact.studies.sweep.results import (
    Change,
    Event,
    Interval,
    Kind,
    Sweep,
    UndecidedRange,
    decimal_text,
)
from topokura_exact.studies.sweep.varying import Ranges, VaryingBlock, block_at, without_parameter

MAX_HALVING_DIGITS = 60
_MIN_HALVING_DIGITS = 25
_AT_AN_END = "a threshold may lie too close to this end of the range to tell; move the end a little"

Placement = tuple[str, tuple[str, ...]]


class Counts(NamedTuple):
    """The states of the kind asked for, and the normal ones; None if not proved, for the `reason` given."""

    wanted: int | None
    normal: int | None
    reason: str = ""


def run_sweep(
    family: Family[Model], which: Which, control: Control, *, sector: str | None = None, digits: int = 30
) -> Sweep[Model]:
    """Every event of a family, and the proved count of "normal" or "stable" states on each interval."""
    if which not in ("normal", "stable"):
        raise InputError(f"a sweep follows the 'normal' or the 'stable' states, not {which!r}")
    bits_for(digits)
    halving_digits = min(max(digits, _MIN_HALVING_DIGITS), MAX_HALVING_DIGITS)
    ranges = Ranges(family.inner, family.outer, family.open_ends, halving_digits)
    control.progress.report("finding the cycles")
    fixed, varying = _split(family, sector, which)
    control.bind(lambda: ["sweep", family.describe(), which, sector, ranges.digits])
    constant = Counts(1, 1)
    for block in sorted(fixed, key=lambda block: (block.cycle_count, block.size)):
        if constant.wanted != 0:
            constant = _product([(constant, 1), (_solved(block, which, control), fixed[block])])
    blocks = [VaryingBlock(block, ranges) for block in varying] if constant.wanted != 0 else []
    if any(map(has_full_cut, blocks)):
        constant, blocks = Counts(0, 0), []
    findings = Findings(blocks, which == "stable", digits, control)
    table = _Table(family, findings, list(varying.values()), constant, which, control)
    return Sweep(family, which, sector, digits, *table.read(digits))


def _split(
    family: Family[Model], only: str | None, which: Which
) -> tuple[dict[Block, int], dict[Block, list[Placement]]]:
    """The blocks free of the parameter, with how often each occurs, and the others with their places."""
    fixed: dict[Block, int] = {}
    varying: dict[Block, list[Placement]] = {}
    for sector in family.sectors(only):
        names = family.cell_names(sector)
        for cells, _, block in sector.blocks:
            if (same := without_parameter(block)) is not None:
                fixed[same] = fixed.get(same, 0) + 1
            elif which == "stable" and block.cycle_count > 1:
                raise InputError(
                    "a sweep of stable states needs one cycle at most in each block that depends on the "
                    f"parameter, but the block of cell {names[cells[0]]} in the {sector.name} sector has "
                    f"{block.cycle_count}; a sweep of normal states has no such limit"
                )
            else:
                varying.setdefault(block, []).append((sector.name, tuple(names[cell] for cell in cells)))
    return fixed, varying


def _count(block: Block, which: Which, control: Control) -> tuple[int | None, str]:
    result = solve_block(block, Request(which, keep_states=False), control)
    return (result.count, "") if result.complete else (None, result.undecided[0].reason)


def _solved(block: Block, which: Which, control: Control) -> Counts:
    normal, reason = _count(block, "normal", control)
    wanted, reason = (normal, reason) if which == "normal" else _count(block, which, control)
    return Counts(wanted, normal, reason)


def _product(factors: Iterable[tuple[Counts, int]]) -> Counts:
    """The product of powers of counts. A proved 0 makes it 0, whatever else is undecided."""
    pairs = list(factors)

    def multiplied(values: list[int | None]) -> int | None:
        powers = [value**power for value, (_, power) in zip(values, pairs, strict=True) if value is not None]
        return 0 if 0 in powers else math.prod(powers) if len(powers) == len(pairs) else None

    wanted = multiplied([counts.wanted for counts, _ in pairs])
    reason = next(counts.reason for counts, _ in pairs if counts.wanted is None) if wanted is None else ""
    return Counts(wanted, multiplied([counts.normal for counts, _ in pairs]), reason)


class _Table(Generic[Model]):
    """The count of each block on each gap between the clusters of thresholds."""

    def __init__(
        self,
        family: Family[Model],
        findings: Findings,
        placements: list[list[Placement]],
        constant: Counts,
        which: Which,
        control: Control,
    ) -> None:
        self.family, self.findings, self.placements = family, findings, placements
        self.which, self.control = which, control
        self.doubts = [merged(doubts) for doubts in findings.doubts]
        bounds = [
            edge for i, doubts in enumerate(self.doubts) for doubt in doubts for edge in edges(doubt, i)
        ]
        self.clusters = [
            cluster
            for cluster in clustered([*findings.thresholds, *bounds])
            if cluster.side_of(family.start) in (1, None) and cluster.side_of(family.end) in (-1, None)
        ]
        self.starts = [enclosure(family.start)[1], *(cluster.span[1] for cluster in self.clusters)]
        self.ends = [*(cluster.span[0] for cluster in self.clusters), enclosure(family.end)[0]]
        self.samples = list(map(sample, self.starts, self.ends))
        self.counts = [self._block_counts(position) for position in range(len(findings.blocks))]
        self.totals = [
            _product([(constant, 1), *((row[gap], len(placements[i])) for i, row in enumerate(self.counts))])
            for gap in range(len(self.samples))
        ]

    def _block_counts(self, position: int) -> list[Counts]:
        """A block's count is constant between two of its own clusters, so one value there decides."""
        counts: list[Counts] = []
        for gap in range(len(self.samples)):
            if gap == len(self.clusters) or position in self.clusters[gap].blocks:
                samples = [w for w in self.samples[len(counts) : gap + 1] if w is not None]
                w = min(samples, key=lambda w: w.denominator, default=None)
                counts += [self._count_at(position, w)] * (gap + 1 - len(counts))
        return counts

    def _count_at(self, position: int, w: Fraction | None) -> Counts:
        if w is None:
            return Counts(None, None, _AT_AN_END)
        for doubt in self.doubts[position]:
            if overlap(doubt.span, (w, w)):
                return Counts(None, None, doubt.reason)
        normal = 0
        for track in self.findings.tracks:
            if members := sum(member == position for member, _ in track.members):
                if (present := track.is_present(w)) is None:
                    return Counts(None, None, "a cosine cannot be told from 0")
                normal += members * present
        if self.which == "normal":
            return Counts(normal, normal)
        stable, reason = _count(block_at(self.findings.blocks[position].source, w), "stable", self.control)
        return Counts(stable, normal, reason)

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
        changes = tuple(
            Change(kind, sector, cells, winding)
            for kind, block, winding in self._changes(index)
            for sector, cells in self.placements[block]
        )
        kinds = {change.kind for change in changes} or {"undecided"}
        kind: Kind = "unresolved" if not cluster.is_one_point else kinds.pop() if len(kinds) == 1 else "mixed"
        return _event(kind, cluster, changes, self.family.parameter, digits)

    def read(self, digits: int) -> tuple[tuple[Event, ...], tuple[Interval, ...], tuple[UndecidedRange, ...]]:
        shown = [index for index in range(len(self.clusters)) if self._is_shown(index)]
        events = tuple(self._event(index, digits) for index in shown)
        ends = [to_sympy(self.family.start), *(event.at for event in events), to_sympy(self.family.end)]
        firsts, lasts = [0, *(index + 1 for index in shown)], [*shown, len(self.clusters)]
        intervals, doubts = [], []
        for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            wanted, normal, reason = self.totals[first]
            intervals.append(Interval(ends[i], ends[i + 1], wanted, normal, self.samples[first]))
            if wanted is None:
                start, end = self.starts[first], self.ends[last]
                if start >= end:  # The event next to it reaches past an end of the range.
                    start, end = (self.ends[-2], end) if first else (start, self.starts[1])
                doubts.append(Doubt((start, end), reason))
        doubts += [
            d for d in self.findings.coarse if any(overlap(d.span, event.enclosure) for event in events)
        ]
        return events, tuple(intervals), _undecided(doubts)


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
