"""The folds of a sweep, at which stable states that are not normal begin or end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.marginal.obtuse import Corner, Obtuse, ObtuseCycle, obtuse_cycles
from topokura_exact.continuation.marginal.plane import ALL_U, FoldSearch, fold_step
from topokura_exact.continuation.marginal.search import MarginalSearch, is_at, winding_of
from topokura_exact.continuation.normal.states import Track
from topokura_exact.continuation.path import follow_stable, stable_step
from topokura_exact.continuation.refine import FoldJob, ObtuseJob, Refined
from topokura_exact.continuation.spans import overlap, read_span, span_ball, span_text
from topokura_exact.continuation.thresholds import Report, Threshold
from topokura_exact.continuation.varying import VaryingBlock, lasting_symmetries
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.symmetry import orbit, permuted
from topokura_exact.roots.fold import Fold
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Task, explore


def find_folds(report: Report, tracks: Sequence[Track], known: Sequence[Fold] = ()) -> None:
    """Add the folds to a report that holds the thresholds of normal states. The `known` ones are the first block's."""
    cycles = [position for position, block in enumerate(report.blocks) if block.cycle_count == 1]
    try:
        _on_single_cycles(report, cycles, tracks)
    except OutOfTime:
        for position in cycles:
            report.give_up(position)
    for position, block in enumerate(report.blocks):
        if block.cycle_count > 1:
            _on_many_cycles(report, position, () if position else known)


def _on_many_cycles(report: Report, position: int, known: Sequence[Fold]) -> None:
    block, control = report.blocks[position], report.control
    search, refined = MarginalSearch(block, known), dict[int, Refined]()
    try:
        with interruptible(control, Grace.STEP):
            for fold in _past_right_angles(report, position):
                search.add(fold)
        refined |= _refined(report, block, search.folds, 0)
        done = len(search.folds)
        with interruptible(control, Grace.STEP):
            search.run(control, f"{report.key} marginal {position}")
        report.doubts[position] += search.doubts
        refined |= _refined(report, block, search.folds, done)
    except OutOfTime:
        report.give_up(position)
    except UndecidedError as error:
        report.give_up(position, str(error))
    with suppress(OutOfTime), interruptible(control, Grace.STEP):
        for index, original in _symmetric_copies(block, search.folds, refined).items():
            refined[index] = refined[index]._replace(at=refined[original].at, form=refined[original].form)
    for index, point in refined.items():
        if threshold := fold_threshold(report, position, search.folds[index], point):
            report.thresholds.append(threshold)


def _symmetric_copies(block: VaryingBlock, folds: list[Fold], refined: dict[int, Refined]) -> dict[int, int]:
    """For each fold that a symmetry makes from an earlier one, that one. Their parameters are equal."""
    tied = [i for i in refined if any(j != i and overlap(refined[i].at, refined[j].at) for j in refined)]
    originals: dict[int, int] = {}
    generators = lasting_symmetries(block) if any(refined[i].form is None for i in tied) else []

    def copies(index: int) -> Iterator[int]:
        angles, w, _ = folds[index].enclose(64)
        for image in (permuted(generator, angles) for generator in generators):
            yield from (i for i in tied if i not in originals and is_at(block, folds[i], image, w))

    with precision(block.range_bits + 64):
        for first in (i for i in tied if i not in originals):
            for copy in orbit(first, copies, key=int):
                originals[copy] = first
    return originals


def _refined(report: Report, block: VaryingBlock, folds: list[Fold], start: int) -> dict[int, Refined]:
    chosen = {i: fold for i, fold in enumerate(folds) if i >= start and fold.index == 0}
    with precision(block.range_bits + 64):
        rough = {
            i: Refined.of([*fold.enclose(64).angles, fold.enclose(64).parameter])
            for i, fold in chosen.items()
        }
    inside = [i for i in chosen if overlap(rough[i].at, block.ranges.inner)]
    results = report.refined([FoldJob(block, chosen[i]) for i in inside], [rough[i] for i in inside])
    return dict(zip(inside, results, strict=True))


def fold_threshold(report: Report, position: int, fold: Fold, refined: Refined) -> Threshold | None:
    """None if the fold is proved to be where a normal state of the report ends, as at a cut that saturates."""
    block = report.blocks[position]
    with precision(block.range_bits + 64):
        near = [t for t in report.thresholds if t.block == position and overlap(t.at, refined.at)]
        for other in near:
            if (
                other.angles
                and other.degenerate()
                and is_at(block, fold, other.angles(), span_ball(other.at))
            ):
                # If one angle enters as another leaves, the stable states next to the fold may all be obtuse.
                kinds = {t.kind for t in near if t.winding == other.winding}
                return other._replace(kind="fold") if len(kinds) > 1 else None
        angles = partial(_balls, refined)
        return Threshold(
            "fold",
            refined.at,
            position,
            winding_of(block, angles(), span_ball(refined.at)),
            refined.form,
            angles,
        )


def _balls(refined: Refined) -> Point:
    return list(map(span_ball, refined.angles))


def _past_right_angles(report: Report, position: int) -> Iterator[Fold | None]:
    """The folds to which normal states lead. A search that is cut short, or cannot be run, still has these."""
    block = report.blocks[position]
    for threshold in [
        t for t in report.thresholds if t.block == position and t.angles and not t.degenerate()
    ]:
        assert threshold.angles is not None
        w = float(threshold.at[0])
        equations, start = LockingEquations.around(block.source, threshold.angles(), w)
        if first := stable_step(equations, np.array(start), w):
            limit = block.ranges.inner[threshold.kind == "stops being normal"]
            yield follow_stable(equations, first, float(limit)).fold()


def _on_single_cycles(report: Report, positions: Sequence[int], tracks: Sequence[Track]) -> None:
    if not positions:
        return
    blocks, control = report.blocks, report.control
    families: dict[ObtuseCycle, list[tuple[int, Obtuse]]] = {}
    with interruptible(control, Grace.STEP):
        for position in positions:
            for obtuse in obtuse_cycles(blocks[position]):
                families.setdefault(obtuse.family, []).append((position, obtuse))
        if not (members := list(families.values())):
            return
        searches = [FoldSearch(blocks[i], o.family, _corners(tracks, i, o)) for (i, o), *_ in members]
        boxes = [[span_text(ALL_U), span_text(span)] for span in blocks[0].ranges.first_spans]
        roots = [Task(1 / len(searches), [index, boxes]) for index in range(len(searches))]
        outcome = explore(
            fold_step, searches, roots, control, key=f"{report.key} folds", label="finding folds"
        )
    doubts = [(task.data[0], w, control.stop_reason) for task in outcome.remaining for _, w in task.data[1]]
    for index, span, verdict in [*doubts, *outcome.findings.get("doubts", [])]:
        for position in {position for position, _ in members[index]}:
            report.note(position, read_span(span), verdict)
    folds = []
    for index, z, u, w in sorted(map(tuple, outcome.findings.get("folds", []))):
        if any(read_span(u)):
            folds.append((index, z, u, w))
            continue
        at = read_span(w)
        for position, obtuse in members[index]:
            report.thresholds.append(
                Threshold("fold", at, position, (obtuse.side * z,), ClosedForm.rational(at[0]))
            )
    jobs = [
        ObtuseJob(searches[i].block, searches[i].family, z, read_span(u), read_span(w))
        for i, z, u, w in folds
    ]
    for (index, z, *_), refined in zip(
        folds, report.refined(jobs, [Refined(job.w) for job in jobs]), strict=True
    ):
        for position, obtuse in members[index]:
            angles = partial(_cycle_angles, blocks[position], obtuse, refined) if refined.angles else None
            report.thresholds.append(
                Threshold("fold", refined.at, position, (obtuse.side * z,), refined.form, angles)
            )


def _cycle_angles(block: VaryingBlock, obtuse: Obtuse, refined: Refined) -> Point:
    angles = dict(zip((obtuse.cell, *obtuse.cells), _balls(refined), strict=True))
    return block.unmerged([obtuse.side * angles[cell] for cell in range(block.size)])


def _corners(tracks: Sequence[Track], position: int, obtuse: Obtuse) -> tuple[Corner, ...]:
    """The exact thresholds of normal states at which the obtuse cell and others have right angles."""
    corners = set()
    for track in tracks:
        exact = [(refined.at, refined.form.sides) for _, refined in track.crossings if refined.form]
        exact += [piece.contact for piece in track.pieces if piece.contact and piece.contact[1]]
        for places in (branch.places for member, branch in track.members if member == position):
            for at, known in exact:
                sides = [0 if i is None else int(factor) * known[i] for i, factor in places]
                if sides[obtuse.cell] == obtuse.side and sum(map(abs, sides)) > 1:
                    corners.add(Corner(at, tuple(obtuse.side * sides[cell] for cell in obtuse.cells)))
    return tuple(sorted(corners))
