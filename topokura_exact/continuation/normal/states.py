"""The normal states of a block along the parameter: a track for each winding, and the thresholds on the tracks.

Windings with the same quotient are tracked once. See "Normal states" in docs/theory/sweeps.md.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Hashable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import sympy
from flint import arb, ctx

from topokura_exact.continuation.closed_form import Conditions
from topokura_exact.continuation.normal.pieces import ABSENT, PRESENT, Crossing, Piece
from topokura_exact.continuation.normal.quotient import (
    ContinuedEquations,
    Quotient,
    find_quotient,
    quotient_equations,
)
from topokura_exact.continuation.normal.track import right_angle_point, track_step
from topokura_exact.continuation.refine import Refined, is_worth_conditions, refine_all
from topokura_exact.continuation.spans import Span, ball_span, read_span, span_ball, span_text
from topokura_exact.continuation.thresholds import Findings, Kind, Threshold
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, midpoint
from topokura_exact.model.cuts import holds_a_cut
from topokura_exact.roots.krawczyk import solve
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Task, explore, run_each
from topokura_exact.states.blocks import Winding

_BATCH = 8


class Track(NamedTuple):
    """Where one winding has a normal state: `pieces` in order, and their `crossings`, each with its refined place."""

    quotient: Quotient
    pieces: tuple[Piece, ...]
    crossings: tuple[tuple[CrossingJob, Refined], ...]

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


def follow_normal_states(
    block: VaryingBlock, rounds: Iterator[list[Winding]], digits: int, control: Control, key: str
) -> tuple[tuple[Track, ...], Findings]:
    """A track for each winding that `rounds` yields, and the thresholds on the tracks.

    If the run expires first, or `rounds` raises `UndecidedError`, the tracks that are finished come back, and the
    whole range is in doubt. `key` names the work in a checkpoint.
    """
    tracks: list[Track] = []
    by_equations: dict[Hashable, Track] = {}
    numbers, unfinished = itertools.count(), Findings()
    try:
        while True:
            with interruptible(control, Grace.STEP):
                windings = next(rounds, None)
            if windings is None:
                break
            quotients = _quotients(block, windings, control)
            new: dict[Hashable, Quotient] = {}
            for quotient in quotients:
                if (name := quotient.equations or quotient.winding) not in by_equations:
                    new.setdefault(name, quotient)
            if new:
                found = _tracks(block, list(new.values()), digits, control, f"{key} {next(numbers)}")
                by_equations |= zip(new, found, strict=True)
            tracks += [by_equations[q.equations or q.winding]._replace(quotient=q) for q in quotients]
    except OutOfTime:
        unfinished = Findings.undecided(block.ranges.outer, control.stop_reason)
    except UndecidedError as error:
        unfinished = Findings.undecided(block.ranges.outer, str(error))
    return tuple(tracks), Findings.joined([unfinished, *(_findings(block, track) for track in tracks)])


def _quotients(block: VaryingBlock, windings: list[Winding], control: Control) -> list[Quotient]:
    """The quotient of each winding. It raises `OutOfTime` rather than return some, as a checkpoint numbers them."""
    batches = [(block, windings[start : start + _BATCH]) for start in range(0, len(windings), _BATCH)]
    if control.expired or None in (
        results := run_each(_quotient_batch, batches, control, label="finding symmetries")
    ):
        raise OutOfTime
    return [quotient for batch in results for quotient in batch or ()]


def _quotient_batch(batch: tuple[VaryingBlock, list[Winding]], control: Control) -> list[Quotient] | None:
    with suppress(OutOfTime), interruptible(control):
        return [find_quotient(batch[0], winding) for winding in batch[1]]
    return None


def _tracks(
    block: VaryingBlock, quotients: list[Quotient], digits: int, control: Control, key: str
) -> list[Track]:
    """Halve the range for each quotient, and refine the crossings. A span that is not reached has no verdict."""
    spans = list(map(span_text, block.ranges.first_spans))
    roots = [Task(1 / len(quotients), [i, spans]) for i in reversed(range(len(quotients)))]
    with interruptible(control, Grace.STEP):
        outcome = explore(track_step, (block, quotients), roots, control, key=key, label="following states")
    pieces: list[list[Piece]] = [[] for _ in quotients]
    for index, data in outcome.findings.get("pieces", []):
        pieces[index].append(Piece.from_plain(data))
    for index, texts in (task.data for task in outcome.remaining):
        pieces[index] += [Piece(read_span(span), control.stop_reason) for span in texts]
    jobs = [
        CrossingJob(block, quotient, crossing, piece.span)
        for quotient, own in zip(quotients, pieces, strict=True)
        for piece in own
        for crossing in piece.crossings
    ]
    results = zip(jobs, refine_all(jobs, digits, control), strict=True)
    tracks = []
    for quotient, own in zip(quotients, pieces, strict=True):
        sharp, crossings = [], []
        for piece in own:
            found = {crossing.unknown: next(results) for crossing in piece.crossings}
            sharp.append(piece.sharpened([refined.at for _, refined in found.values()]) if found else piece)
            crossings += [found[crossing.unknown] for crossing in sharp[-1].crossings]
        crossings.sort(key=lambda pair: pair[0].piece)
        tracks.append(Track(quotient, tuple(sorted(sharp, key=lambda piece: piece.span)), tuple(crossings)))
    return tracks


class CrossingJob(NamedTuple):
    """A crossing, with the span of the `piece` that holds no other crossing of that angle. It is a `Job`."""

    block: VaryingBlock
    quotient: Quotient
    crossing: Crossing
    piece: Span

    def rough(self) -> Refined:
        return Refined(self.crossing.point[-1], self.crossing.point[:-1])

    def distinct_angles(self) -> int:
        return len(self.crossing.point) - 1

    def point(self, bits: int) -> Point | None:
        """The quotient's unknowns and the parameter. A solution with that right angle in the piece is the crossing."""
        block, (winding, equations, _), crossing, piece = self
        start = [span_ball(span) for span in crossing.point]
        start[crossing.unknown] = crossing.side * arb.pi() / 2
        if equations is None:
            point = right_angle_point(block, winding, start, crossing.unknown, crossing.side, bits)
        else:
            solution = solve(ContinuedEquations(equations, block.ranges.length), start, crossing.unknown)
            point = None if solution is None else solution.point
        return point if point and piece[0] < (at := ball_span(point[-1]))[0] <= at[1] < piece[1] else None

    def conditions(self, point: Point, effort: tuple[int, int]) -> Conditions | None:
        """Each value has one solution, so the box in which the crossing is alone is as wide as the piece allows."""
        if not is_worth_conditions(point, effort):
            return None
        block, (winding, equations, places), crossing, piece = self
        equations = equations or quotient_equations(block, winding, places)
        turns = [*equations.turns, (((crossing.unknown, Fraction(1)),), crossing.side * sympy.pi / 2)]
        room = min(midpoint(point[-1]) - piece[0], piece[1] - midpoint(point[-1])) / 2
        alone = [*[arb(0, 2)] * equations.size, arb(point[-1].mid(), ball(room).lower())]
        return Conditions(
            turns, equations.symbolic_laws(), point, alone, effort, lambda: self.point(ctx.prec - 200)
        )


def _findings(block: VaryingBlock, track: Track) -> Findings:
    """The crossings and the exact right angles of a track, and its pieces that have no verdict."""
    quotient, thresholds = track.quotient, []
    for (_, _, crossing, piece), refined in track.crossings:
        thresholds.append(
            Threshold(
                "stops being normal" if crossing.leaving else "starts being normal",
                refined.at,
                quotient.winding,
                refined.form,
                angles=partial(_angles, block, quotient, refined),
                degenerate=partial(_is_degenerate, block, quotient, crossing, refined),
                root=(
                    quotient.equations or (block, quotient.winding),
                    crossing.unknown,
                    crossing.side,
                    piece,
                ),
                flaw=refined.flaw,
            )
        )
    for at, _ in {piece.contact[0] for piece in track.pieces if piece.contact}:
        before = any(p.verdict == PRESENT and p.span[0] < at <= p.span[1] for p in track.pieces)
        after = any(p.verdict == PRESENT and p.span[0] <= at < p.span[1] for p in track.pieces)
        if before or after:
            kind: Kind = "stops being normal" if before else "starts being normal"
            thresholds.append(
                Threshold.exactly("touches cos = 0" if before and after else kind, at, quotient.winding)
            )
    unproved = (p for p in track.pieces if p.verdict not in (PRESENT, ABSENT) and not p.crossings)
    return Findings.joined([Findings(tuple(thresholds)), *(Findings.undecided(*p[:2]) for p in unproved)])


def _angles(block: VaryingBlock, quotient: Quotient, refined: Refined) -> Point:
    return block.unmerged(quotient.angles(refined.balls()))


def _is_degenerate(block: VaryingBlock, quotient: Quotient, crossing: Crossing, refined: Refined) -> bool:
    """True if the cells that are proved to have right angles hold a cut, which is then a zero mode."""
    sides = refined.form.sides if refined.form else ()
    right = {crossing.unknown, *(i for i, side in enumerate(sides) if side)}
    groups = {
        g
        for g, (i, factor) in enumerate(quotient.places)
        if i in right or (i is None and 2 * abs(factor) == 1)
    }
    cells = [cell for cell, (group, _) in enumerate(block.groups) if group in groups]
    return holds_a_cut(block.source, cells)
