"""The normal states of a sweep: a track for each winding that may have one, and the thresholds on the tracks."""

from __future__ import annotations

import bisect
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.normal.pieces import ABSENT, PRESENT, Crossing, Piece
from topokura_exact.continuation.normal.quotient import Branch, reduce_winding
from topokura_exact.continuation.normal.track import track_step
from topokura_exact.continuation.normal.windings import candidate_rounds
from topokura_exact.continuation.refine import CrossingJob, Refined
from topokura_exact.continuation.spans import Span, read_span, span_ball, span_text
from topokura_exact.continuation.thresholds import Kind, Report, Threshold
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import UndecidedError
from topokura_exact.model.cuts import holds_a_cut
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Task, explore, run_each
from topokura_exact.states.blocks import Winding

_BATCH = 8


@dataclass
class Track:
    """Where the windings that share one reduced system have a normal state. Each is given with its block."""

    members: list[tuple[int, Branch]] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    crossings: list[tuple[Crossing, Refined]] = field(default_factory=list)

    def is_present(self, w: Fraction) -> bool | None:
        """Whether the state is normal at a value outside every threshold; None if that is not proved."""
        position = bisect.bisect_right(self.pieces, w, key=lambda piece: piece.span[0]) - 1
        if position < 0 or w > (piece := self.pieces[position]).span[1]:
            return None
        if any(crossing.leaving == (w > crossing.point[-1][1]) for crossing in piece.crossings):
            return False
        return {PRESENT: True, ABSENT: False}.get(piece.verdict)

    def stays_present(self, span: Span) -> bool:
        """True if the state is proved to be normal on all of an open span that holds no threshold."""
        met = [piece for piece in self.pieces if piece.span[0] < span[1] and span[0] < piece.span[1]]
        return bool(self.is_present(sum(span) / Fraction(2))) and all(p.verdict == PRESENT for p in met)


class NormalStates:
    """The `tracks` of a report's blocks. The easy windings come first, so that a short run has something to show."""

    def __init__(self, report: Report) -> None:
        self.report, self._rounds = report, 0
        self._tracks: dict[Hashable, Track] = {}

    @property
    def tracks(self) -> list[Track]:
        return list(self._tracks.values())

    def find_all(self) -> None:
        """Follow every winding that may have a normal state, and add the thresholds to the report."""
        report, control = self.report, self.report.control
        unfinished = {
            position: candidate_rounds(block, control, f"{report.key} windings {position}")
            for position, block in sorted(enumerate(report.blocks), key=lambda pair: pair[1].cycle_count)
        }
        # A block is finished only in a round after the one that followed its last windings.
        with suppress(OutOfTime):
            while unfinished:
                with interruptible(control, Grace.STEP):
                    candidates = list(self._next_round(unfinished))
                if candidates and not self.follow(candidates):
                    break
        for position in unfinished:
            report.give_up(position)
        self.conclude()

    def _next_round(self, unfinished: dict[int, Iterator[list[Winding]]]) -> Iterator[tuple[int, Winding]]:
        for position, rounds in list(unfinished.items()):
            try:
                yield from ((position, winding) for winding in next(rounds))
            except UndecidedError as error:
                self.report.give_up(position, str(error))
            except StopIteration:
                del unfinished[position]
        if unfinished and self.report.control.expired:
            raise OutOfTime

    def follow(self, candidates: Sequence[tuple[int, Winding]]) -> bool:
        """Add the tracks of some windings. False if the run expired before they were set up."""
        report, control = self.report, self.report.control
        batches = [candidates[start : start + _BATCH] for start in range(0, len(candidates), _BATCH)]
        items = [[(report.blocks[position], winding) for position, winding in batch] for batch in batches]
        results = run_each(_reduce_batch, items, control, label="finding symmetries")
        # A checkpoint numbers the tracks, so it may hold only those of the whole list.
        if None in results:
            return False
        known = len(self._tracks)
        for batch, branches in zip(batches, results, strict=True):
            for (position, winding), branch in zip(batch, branches or [], strict=True):
                key = branch.equations or (position, winding)
                self._tracks.setdefault(key, Track()).members.append((position, branch))
        if tracks := self.tracks[known:]:
            self._halve(tracks)
            self._refine(tracks)
        return True

    def _halve(self, tracks: list[Track]) -> None:
        report, control = self.report, self.report.control
        problem = [(report.blocks[track.members[0][0]], track.members[0][1]) for track in tracks]
        spans = list(map(span_text, problem[0][0].ranges.first_spans))
        roots = [Task(1 / len(tracks), [i, spans]) for i in reversed(range(len(tracks)))]
        key, self._rounds = f"{report.key} tracks {self._rounds}", self._rounds + 1
        with interruptible(control, Grace.STEP):
            outcome = explore(track_step, problem, roots, control, key=key, label="following states")
        for index, data in outcome.findings.get("pieces", []):
            tracks[index].pieces.append(Piece.from_plain(data))
        for index, texts in (task.data for task in outcome.remaining):
            tracks[index].pieces += [Piece(read_span(span), control.stop_reason) for span in texts]
        for track in tracks:
            track.pieces.sort(key=lambda piece: piece.span)

    def _refine(self, tracks: list[Track]) -> None:
        places = [(track, i) for track in tracks for i, piece in enumerate(track.pieces) if piece.crossings]
        jobs = [
            CrossingJob(self.report.blocks[track.members[0][0]], track.members[0][1], crossing, piece.span)
            for track, piece in ((track, track.pieces[i]) for track, i in places)
            for crossing in piece.crossings
        ]
        rough = [Refined(job.crossing.point[-1], job.crossing.point[:-1]) for job in jobs]
        results = iter(self.report.refined(jobs, rough))
        for track, index in places:
            found = {crossing.unknown: next(results) for crossing in track.pieces[index].crossings}
            track.pieces[index] = track.pieces[index].sharpened([refined.at for refined in found.values()])
            track.crossings += [
                (crossing, found[crossing.unknown]) for crossing in track.pieces[index].crossings
            ]

    def conclude(self) -> None:
        """Add the thresholds and doubts of all tracks to the report."""
        report = self.report
        for track in self.tracks:
            for crossing, refined in track.crossings:
                kind: Kind = "stops being normal" if crossing.leaving else "starts being normal"
                for position, branch in track.members:
                    block = report.blocks[position]
                    angles = partial(_angles, block, branch, refined)
                    degenerate = partial(_is_degenerate, block, branch, crossing, refined)
                    report.thresholds.append(
                        Threshold(
                            kind, refined.at, position, branch.winding, refined.form, angles, degenerate
                        )
                    )
            for kind, at in _contacts(track):
                form = ClosedForm.rational(at[0])
                report.thresholds += [
                    Threshold(kind, at, i, branch.winding, form) for i, branch in track.members
                ]
            for piece in (p for p in track.pieces if p.verdict not in (PRESENT, ABSENT) and not p.crossings):
                for position in {position for position, _ in track.members}:
                    report.note(position, piece.span, piece.verdict)


def _contacts(track: Track) -> Iterator[tuple[Kind, Span]]:
    """The exact right angles, by what the state is on their two sides."""
    for at in {piece.contact[0] for piece in track.pieces if piece.contact}:
        before = any(p.verdict == PRESENT and p.span[0] < at[0] <= p.span[1] for p in track.pieces)
        after = any(p.verdict == PRESENT and p.span[0] <= at[0] < p.span[1] for p in track.pieces)
        if before or after:
            yield (
                "touches cos = 0"
                if before == after
                else "stops being normal"
                if before
                else "starts being normal",
                at,
            )


def _angles(block: VaryingBlock, branch: Branch, refined: Refined) -> Point:
    return block.unmerged(branch.angles(list(map(span_ball, refined.angles))))


def _is_degenerate(block: VaryingBlock, branch: Branch, crossing: Crossing, refined: Refined) -> bool:
    """Whether the cells that are proved to have right angles hold a cut, which is then a zero mode."""
    sides = refined.form.sides if refined.form else ()
    right = {crossing.unknown, *(i for i, side in enumerate(sides) if side)}
    groups = {
        g for g, (i, factor) in enumerate(branch.places) if i in right or (i is None and 2 * abs(factor) == 1)
    }
    cells = [cell for cell, (group, _) in enumerate(block.groups) if group in groups]
    return holds_a_cut(block.source, cells)


def _reduce_batch(batch: list[tuple[VaryingBlock, Winding]], control: Control) -> list[Branch] | None:
    try:
        with interruptible(control):
            return [reduce_winding(block, winding) for block, winding in batch]
    except OutOfTime:
        return None
