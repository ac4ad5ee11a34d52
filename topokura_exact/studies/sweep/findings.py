"""The searches of a sweep, in their order, and what they prove about each block."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from topokura_exact.exact.values import to_sympy
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Task, explore, run_each
from topokura_exact.states.blocks import Winding
from topokura_exact.studies.sweep.closed_form import ClosedForm
from topokura_exact.studies.sweep.curve import Reduced
from topokura_exact.studies.sweep.folds import ALL_U, FoldSearch, fold_step
from topokura_exact.studies.sweep.functions import Span, read_span, span_text
from topokura_exact.studies.sweep.obtuse import Corner, Obtuse, ObtuseFamily, obtuse_families
from topokura_exact.studies.sweep.reduction import Branch, reduce_winding
from topokura_exact.studies.sweep.refine import CrossingJob, FoldJob, Refined, refine
from topokura_exact.studies.sweep.results import Kind
from topokura_exact.studies.sweep.track import ABSENT, PRESENT, UNRESOLVED, Piece, track_step
from topokura_exact.studies.sweep.varying import VaryingBlock
from topokura_exact.studies.sweep.windings import search_roots, search_step

_BATCH = 8


class Threshold(NamedTuple):
    """Something that happens to one winding of one block, somewhere in the span `at`."""

    kind: Kind
    at: Span
    block: int
    winding: Winding | None = None
    form: ClosedForm | None = None


class Doubt(NamedTuple):
    """A span on which the count of a block is not proved."""

    span: Span
    reason: str


@dataclass
class Track:
    """Where the windings that share one reduced system have a normal state. Each is given with its block."""

    members: list[tuple[int, Branch]] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    refined: list[Refined] = field(default_factory=list)

    def is_present(self, w: Fraction) -> bool | None:
        """Whether the state is normal at a value outside every threshold; None if that is not proved."""
        position = bisect.bisect_right(self.pieces, w, key=lambda piece: piece.span[0]) - 1
        if position < 0 or w > (piece := self.pieces[position]).span[1]:
            return None
        if any(crossing.leaving == (w > crossing.point[-1][1]) for crossing in piece.crossings):
            return False
        return {PRESENT: True, ABSENT: False}.get(piece.verdict)


class Findings:
    """The thresholds, tracks and doubts of some blocks. `coarse` lists thresholds that lack digits."""

    def __init__(self, blocks: Sequence[VaryingBlock], stable: bool, digits: int, control: Control) -> None:
        self.blocks, self._digits, self._control = blocks, digits, control
        self.thresholds: list[Threshold] = []
        self.doubts: list[list[Doubt]] = [[] for _ in blocks]
        self.coarse: list[Doubt] = []
        self.tracks = self._tracks(self._candidates())
        self._follow()
        self._refine_crossings()
        self._note_pieces()
        if stable:
            self._find_folds()

    def _stopped(self, position: int, span: Span | None = None) -> None:
        self.doubts[position].append(
            Doubt(span or self.blocks[position].ranges.outer, self._control.stop_reason)
        )

    def _note(self, position: int, span: Span, verdict: str) -> None:
        if verdict == UNRESOLVED:
            # The margin joins the short spans that are left around one awkward point.
            margin = 8 * (span[1] - span[0])
            self.thresholds.append(Threshold("unresolved", (span[0] - margin, span[1] + margin), position))
        else:
            self.doubts[position].append(Doubt(span, verdict))

    def _candidates(self) -> list[tuple[int, Winding]]:
        roots = [
            task
            for i, block in enumerate(self.blocks)
            for task in search_roots(block, i, 1 / len(self.blocks))
        ]
        outcome = explore(
            search_step, self.blocks, roots, self._control, key="sweep windings", label="finding windings"
        )
        for position in {task.data[0] for task in outcome.remaining}:
            self._stopped(position)
        return sorted(
            {(position, tuple(winding)) for position, winding in outcome.findings.get("windings", [])}
        )

    def _tracks(self, candidates: list[tuple[int, Winding]]) -> list[Track]:
        batches = [candidates[start : start + _BATCH] for start in range(0, len(candidates), _BATCH)]
        items = [[(self.blocks[position], winding) for position, winding in batch] for batch in batches]
        tracks: dict[Reduced, Track] = {}
        results = run_each(_reduce_batch, items, self._control, label="finding symmetries")
        for batch, branches in zip(batches, results, strict=True):
            for (position, _), branch in zip(batch, branches or [], strict=False):
                tracks.setdefault(branch.equations, Track()).members.append((position, branch))
            for position in {position for position, _ in batch[len(branches or []) :]}:
                self._stopped(position)
        # A checkpoint numbers the tracks, so it may hold only those of the whole list.
        if any(self.doubts):
            for position in range(len(self.blocks)):
                self._stopped(position)
            return []
        return list(tracks.values())

    def _follow(self) -> None:
        if not self.tracks:
            return
        problem = [(self.blocks[track.members[0][0]], track.members[0][1]) for track in self.tracks]
        roots = [
            Task(1 / len(problem), [i, list(map(span_text, block.ranges.first_spans))])
            for i, (block, _) in enumerate(problem)
        ]
        outcome = explore(
            track_step, problem, roots, self._control, key="sweep tracks", label="following states"
        )
        for index, data in outcome.findings.get("pieces", []):
            self.tracks[index].pieces.append(Piece.from_plain(data))
        for index, texts in (task.data for task in outcome.remaining):
            self.tracks[index].pieces += [Piece(read_span(span), self._control.stop_reason) for span in texts]
        for track in self.tracks:
            track.pieces.sort(key=lambda piece: piece.span)

    def _note_pieces(self) -> None:
        for track in self.tracks:
            for at in (p.contact[0] for p in track.pieces if p.contact and p.verdict == PRESENT):
                form = ClosedForm(to_sympy(at[0]), (-at[0].numerator, at[0].denominator))
                self.thresholds += [
                    Threshold("touches cos = 0", at, i, b.winding, form) for i, b in track.members
                ]
            for piece in (p for p in track.pieces if p.verdict not in (PRESENT, ABSENT) and not p.crossings):
                for position in {position for position, _ in track.members}:
                    self._note(position, piece.span, piece.verdict)

    def _refined(self, jobs: Sequence[CrossingJob | FoldJob], known: Sequence[Span]) -> list[Refined]:
        results = run_each(
            refine, [(job, self._digits) for job in jobs], self._control, label="refining thresholds"
        )
        cause = self._control.stop_reason if self._control.expired else "Newton's method did not converge"
        for span in (span for span, result in zip(known, results, strict=True) if result is None):
            self.coarse.append(Doubt(span, f"a threshold is not refined: {cause}"))
        return [result or Refined(span) for span, result in zip(known, results, strict=True)]

    def _refine_crossings(self) -> None:
        places = [(track, i) for track in self.tracks for i, p in enumerate(track.pieces) if p.crossings]
        jobs = [
            CrossingJob(self.blocks[track.members[0][0]], track.members[0][1].equations, crossing, piece.span)
            for track, piece in ((track, track.pieces[i]) for track, i in places)
            for crossing in piece.crossings
        ]
        results = iter(self._refined(jobs, [job.crossing.point[-1] for job in jobs]))
        for track, index in places:
            found = {crossing.unknown: next(results) for crossing in track.pieces[index].crossings}
            track.pieces[index] = track.pieces[index].sharpened([refined.at for refined in found.values()])
            for crossing in track.pieces[index].crossings:
                track.refined.append(refined := found[crossing.unknown])
                kind: Kind = "stops being normal" if crossing.leaving else "starts being normal"
                self.thresholds += [
                    Threshold(kind, refined.at, i, b.winding, refined.form) for i, b in track.members
                ]

    def _corners(self, position: int, obtuse: Obtuse) -> tuple[Corner, ...]:
        """The exact thresholds of normal states at which the obtuse cell and others have right angles."""
        corners = set()
        for track in self.tracks:
            exact = [(at, form.sides) for at, form in track.refined if form]
            exact += [piece.contact for piece in track.pieces if piece.contact]
            for places in (branch.places for member, branch in track.members if member == position):
                for at, known in exact:
                    sides = [0 if i is None else int(factor) * known[i] for i, factor in places]
                    if sides[obtuse.cell] == obtuse.side and sum(map(abs, sides)) > 1:
                        corners.add(Corner(at, tuple(obtuse.side * sides[cell] for cell in obtuse.cells)))
        return tuple(sorted(corners))

    def _find_folds(self) -> None:
        families: dict[ObtuseFamily, list[tuple[int, Obtuse]]] = {}
        for position, block in enumerate(self.blocks):
            if self._control.expired:
                self._stopped(position)
            elif block.cycle_count:
                for obtuse in obtuse_families(block):
                    families.setdefault(obtuse.family, []).append((position, obtuse))
        if not (members := list(families.values())):
            return
        searches = [FoldSearch(self.blocks[i], o.family, self._corners(i, o)) for (i, o), *_ in members]
        boxes = [[span_text(ALL_U), span_text(span)] for span in self.blocks[0].ranges.first_spans]
        roots = [Task(1 / len(searches), [index, boxes]) for index in range(len(searches))]
        outcome = explore(fold_step, searches, roots, self._control, key="sweep folds", label="finding folds")
        doubts = [
            (task.data[0], w, self._control.stop_reason)
            for task in outcome.remaining
            for _, w in task.data[1]
        ]
        for index, span, verdict in [*doubts, *outcome.findings.get("doubts", [])]:
            for position in {position for position, _ in members[index]}:
                self._note(position, read_span(span), verdict)
        folds = sorted(map(tuple, outcome.findings.get("folds", [])))
        jobs = [
            FoldJob(searches[index].block, searches[index].family, z, read_span(u), read_span(w))
            for index, z, u, w in folds
        ]
        for (index, z, *_), refined in zip(folds, self._refined(jobs, [job.w for job in jobs]), strict=True):
            self.thresholds += [
                Threshold("fold", refined.at, i, (o.side * z,), refined.form) for i, o in members[index]
            ]


def _reduce_batch(batch: list[tuple[VaryingBlock, Winding]], control: Control) -> list[Branch]:
    """The branches of the windings, or of the first few if the run expires."""
    return [reduce_winding(block, winding) for block, winding in batch if not control.expired]
