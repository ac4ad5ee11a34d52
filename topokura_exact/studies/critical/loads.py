"""The largest load t on a block's drive at which it has a stable state. A factor κ on the couplings is the load 1/κ."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.clusters import clustered, sample
from topokura_exact.continuation.cuts import tightest_cut_at
from topokura_exact.continuation.marginal.search import winding_of
from topokura_exact.continuation.marginal.stable import find_folds, fold_threshold
from topokura_exact.continuation.normal.states import NormalStates
from topokura_exact.continuation.path import Path, follow_stable, stable_step
from topokura_exact.continuation.refine import FoldJob, refine
from topokura_exact.continuation.spans import (
    Doubt,
    Span,
    clipped_asin,
    enclosure,
    overlap,
    span_ball,
    span_text,
)
from topokura_exact.continuation.thresholds import Report, Threshold
from topokura_exact.continuation.varying import Ranges, VaryingBlock, block_at, halving_digits
from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, bits_for
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.parameter import PARAMETER
from topokura_exact.roots.fold import Fold
from topokura_exact.roots.newton import Point
from topokura_exact.roots.regular import find_root
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.states.blocks import BlockResult, Request

_STARTS = 12
_FAR = Fraction(10) ** 250
"""A load that stands for all greater ones in floats."""
_SLABS_FROM_CELLS = 40
_MARGIN = Fraction(1, 2**12)


def at_load(load: Any, **fields: Any) -> Threshold:
    """An exact load, as a threshold."""
    load = plain(load)
    form = ClosedForm.rational(load) if isinstance(load, Fraction) else ClosedForm(load, None)
    return Threshold(fields.pop("kind", "undecided"), enclosure(load), 0, form=form, **fields)


def is_same(first: Threshold | None, second: Threshold | None) -> bool:
    """True if two loads are proved equal."""
    if first is None or second is None or not overlap(first.at, second.at):
        return False
    return first is second or bool(
        first.form and second.form and proved_zero(first.form.value - second.form.value)
    )


class Bridge:
    """A cell on no cycle, with sin y = t·`ratio`. All is exact."""

    def __init__(self, ratio: Any) -> None:
        self.ratio, self.cut = ratio, (0,)
        side = sign(ratio) or 1
        self.end = at_load(side / ratio, kind="stops being normal", angles=lambda: [side * arb.pi() / 2])
        self.ceiling = self.filled = self.normal_end = self.end
        self.estimate, self.reason, self.is_stable_below = float(min(self.end.at[0], _FAR)), "", True

    def state_at(self, load: Span) -> Point | None:
        """The stable state, if there is one on all of a span."""
        return [clipped_asin(span_ball(load) * ball(self.ratio))] if load[1] < self.end.at[0] else None


class Undriven:
    """A block with offsets and no drive. Its states are the same at every load, so it never ends.

    `angles` are those of a stable state. If there is none, `reason` says why, or is empty if that is proved.
    """

    end = ceiling = filled = normal_end = None
    cut: tuple[int, ...] = ()
    estimate, is_stable_below = math.inf, True

    def __init__(self, block: Block, digits: int, control: Control) -> None:
        self.angles: Point | None = None
        self.reason, bits = "", bits_for(digits)
        if block.size == block.cycle_count:  # No phase moves these cells.
            self.angles = list(map(ball, block.origin))
        elif (path := _main_branch(block, undriven=True)) and (
            (root := find_root(path.equations, path.near(0.0))) and root.index == 0
        ):
            self.angles = root.enclose(bits)
        elif (found := solve_block(block, Request("stable"), control)).count and found.states:
            self.angles = list(found.states[0].enclose(bits))
        elif not found.complete:
            self.reason = found.undecided[0].reason

    @property
    def is_normal(self) -> bool:
        return self.angles is not None and all(angle.cos() > 0 for angle in self.angles)

    def state_at(self, load: Span) -> Point | None:
        return self.angles


class LoadedBlock:
    """Stable states come as close as one likes to the load `end`, and above the `ceiling` the model has none.

    `filled` is the load that fills the tightest `cut`. The main branch is normal up to `normal_end`.
    """

    def __init__(self, block: Block, digits: int, control: Control, key: str) -> None:
        self.block, self.digits, self.control, self.key = block, digits, control, key
        self.loaded = dataclasses.replace(
            block, flow=tuple(plain(to_sympy(f) * PARAMETER) for f in block.flow)
        )
        self.path = _main_branch(self.loaded, undriven=False)
        self.estimate = self.path.end if self.path else 0.0
        self.end: Threshold | None = None
        self.ceiling: Threshold | None = None
        self.filled: Threshold | None = None
        self.normal_end: Threshold | None = None
        self.cut: tuple[int, ...] = ()
        self.reason, self.is_stable_below = "", True
        self.is_searched = False
        self._folds: list[Fold] = []
        self._first_end: Threshold | None = None

    def state_at(self, load: Span) -> Point | None:
        """A stable state on all of a short span, if one is proved. The main branch comes first."""
        for equations, start in self._starts(load[0]):
            root = find_root(equations, start, load if load[0] < load[1] else load[0])
            if root and root.index == 0:
                return root.enclose(bits_for(self.digits))
        return None

    def _starts(self, load: Fraction) -> Iterator[tuple[LockingEquations, list[float]]]:
        if self.path:
            yield self.path.equations, self.path.near(float(load))
        if self._goes_past(load):
            found = self._stable_states(near := _short(load))
            for state in (found.states[i] for i in range(found.count)) if found.states else ():
                yield LockingEquations.around(self.loaded, state.enclose(64), near)

    def _goes_past(self, load: Fraction) -> bool:
        """Whether the search has found stable states at a higher load."""
        return self.is_searched and self.end is not None and load < self.end.at[0]

    def _stable_states(self, load: Fraction) -> BlockResult:
        return solve_block(block_at(self.loaded, load), Request("stable"), self.control)

    def search_again_below(self, ceiling: Threshold) -> bool:
        """Forget the loads above another block's ceiling, if this block has no stable state just above that."""
        load = _short(ceiling.at[1], up=True)
        if not self._goes_past(load) or (found := self._stable_states(load)).count or not found.complete:
            return False
        self.end = self._first_end if self._first_end and self._first_end.at[1] < load else None
        self.ceiling, self.estimate, self.reason = at_load(load), float(load), ""
        self._search_below(load, load)
        return True

    def _report(self, span: Span, name: str) -> Report:
        margin = (span[1] - span[0]) / 64
        outer = span[0] - margin * Fraction(6007, 8191), span[1] + margin * Fraction(4099, 8191)
        block = VaryingBlock(self.loaded, Ranges(span, outer, (), halving_digits(self.digits // 3)))
        return Report([block], self.digits, self.control, f"{self.key} {name} {span_text(span)}")

    def _around(self, low: float, high: float) -> Span:
        start, end = Fraction(low), Fraction(high)
        return start * (1 - _MARGIN), end * (1 + _MARGIN)

    def prove_end(self) -> None:
        """The fold of the main branch, or else a stable state just before its end."""
        if self.path is None:
            return
        if fold := self.path.fold():
            report = self._report(self._around(self.estimate, self.estimate), "fold")
            if refined := refine((FoldJob(report.blocks[0], fold), self.digits), self.control):
                self._folds, self.is_stable_below = [fold], fold.side < 0
                self.end = fold_threshold(report, 0, fold, refined)
                return
        # At a pitchfork the estimate overshoots, and the last step is the better guess.
        for load in sorted({*loads_below(self.estimate), *loads_below(self.path.steps[-1].w)}, reverse=True):
            if (angles := self.state_at((load, load))) is not None:
                self.end = at_load(load, angles=partial(list, angles))
                return

    def find_cut(self) -> None:
        if (cut := tightest_cut_at(self.block)) and (side := sign(drive := cut.drive(self.block.flow))):
            self.cut, self.filled = cut.cells, at_load(side * cut.capacity(self.block.couplings) / drive)
            self.ceiling = self.filled

    @property
    def last_normal(self) -> tuple[float, float] | None:
        """About where the main branch stops being normal; None if it is not normal to begin with."""
        if self.path is None:
            return None
        steps = self.path.steps
        obtuse = next((i for i, step in enumerate(steps) if np.abs(step.angles).max() > math.pi / 2), None)
        return (
            None
            if obtuse == 0
            else (steps[-1].w, self.path.end)
            if obtuse is None
            else (steps[obtuse - 1].w, steps[obtuse].w)
        )

    def prove_normal_end(self) -> None:
        if self.path is None or (bracket := self.last_normal) is None:
            return
        report = self._report(self._around(*bracket), "normal")
        normal, first = NormalStates(report), self.path.steps[0]
        normal.follow(
            [(0, winding_of(report.blocks[0], list(map(arb, first.angles.tolist())), arb(first.w)))]
        )
        normal.conclude()
        ends = [t for t in _attained(report, normal) if t.kind == "stops being normal"]
        if ends and not report.coarse:
            self.normal_end = _joined(clustered(ends)[0].thresholds)
            if (
                is_same(self.normal_end, self.filled)
                or not self.end
                or self.end.at[1] < self.normal_end.at[0]
            ):
                self.end, self.is_stable_below = self.normal_end, True

    def search(self) -> None:
        """Lower the ceiling to the highest threshold of a sweep. A stable state above would lead to a higher one."""
        self.is_searched, self._first_end = True, self.end
        if self.ceiling and not is_same(self.end, self.ceiling):
            self._search_below(self.ceiling.at[1], _short(self.ceiling.at[1] * (1 + _MARGIN)))

    def _search_below(self, top: Fraction, empty: Fraction) -> None:
        """There is no stable state at the load `empty`."""
        low = self.end.at[0] if self.end else Fraction(0)
        halvings = range(4) if self.block.size > _SLABS_FROM_CELLS else range(1)
        # On a large block the highest loads go first, so that a search that is cut short has proved something.
        edges = [empty, *(_short(low + (top - low) / 2**i) for i in halvings[1:])]
        edges = sorted({*edges, _short(low * (1 - _MARGIN))}, reverse=True)
        for span in zip(edges[1:], edges, strict=False):
            report = self._report(span, "slab")
            normal = NormalStates(report)
            normal.find_all()
            find_folds(report, normal.tracks, self._folds)
            if self._read(report, normal, span):
                return
        self.reason = self.reason or "no stable state was found at any coupling"

    def _read(self, report: Report, normal: NormalStates, span: Span) -> bool:
        """Take in a sweep of a span above which there is no stable state. True if that ends the search."""
        attained = [] if report.coarse else [t for t in _attained(report, normal) if overlap(t.at, span)]
        if found := clustered([*attained, *([self.end] if self.end else [])]):
            highest = found[-1].thresholds
            self.is_stable_below &= any(t is self.end for t in highest)
            # The sweep meets the known fold again, and may have learnt its closed form.
            again = [t for t in highest if t is not self.end]
            is_known = self.end and self.end.kind == "fold" and not self.end.form and again
            self.end = _joined(again if is_known else sorted(highest, key=lambda t: t is not self.end))
            self.estimate = float(self.end.at[0])
        doubts = [*report.doubts[0], *report.coarse, *_unsettled(report, attained)]
        doubts = [
            d for d in doubts if overlap(d.span, span) and (not self.end or d.span[1] >= self.end.at[0])
        ]
        if doubts:
            (_, highest_doubt), self.reason = max(doubts, key=lambda doubt: doubt.span[1])
            self._lower_ceiling(
                _short(max(min(highest_doubt, span[1]), self.end.at[1] if self.end else Fraction(0)), up=True)
            )
        elif self.end and self.end.at[0] >= span[0]:
            self.ceiling = self.end
        elif span[0] > 0:
            self._lower_ceiling(span[0])
        return bool(doubts) or self.ceiling is self.end

    def _lower_ceiling(self, load: Fraction) -> None:
        if self.ceiling is None or load < self.ceiling.at[0]:
            self.ceiling = at_load(load)


def loads_below(load: float) -> Iterator[Fraction]:
    """Loads whose reciprocals are short decimals, ever farther below a given one."""
    for digits in (9, 6, 3, 1) if 0 < load < math.inf else ():
        factor = 1 / Fraction(load)
        if found := sample(factor * (1 + Fraction(1, 10**digits)), factor * (1 + Fraction(2, 10**digits))):
            yield 1 / found


def _short(load: Fraction, *, up: bool = False) -> Fraction:
    """A load next to this one, and with `up` above it, whose reciprocal is a short decimal."""
    if not load:
        return load
    return 1 / (sample((1 - Fraction(1 + up, 10**9)) / load, (1 - Fraction(up, 10**9)) / load) or 1 / load)


def _joined(thresholds: Sequence[Threshold]) -> Threshold:
    """One for several whose enclosures meet. It holds the least and the greatest of them."""
    (cluster,) = clustered(thresholds)
    return thresholds[0]._replace(at=cluster.span, form=cluster.form)


def _attained(report: Report, normal: NormalStates) -> list[Threshold]:
    """The thresholds that are proved to have stable states next to them."""
    tracks = {branch.winding: track for track in normal.tracks for _, branch in track.members}

    def has_states(threshold: Threshold) -> bool:
        if threshold.winding is None or threshold.kind == "fold":
            return threshold.kind == "fold"
        low, high = threshold.at
        reach = max(high - low, high / 2**4000)
        return any(tracks[threshold.winding].is_present(w) for w in (low - reach, high + reach))

    return list(filter(has_states, report.thresholds))


def _unsettled(report: Report, attained: Sequence[Threshold]) -> Iterator[Doubt]:
    """The other thresholds, unless they are proved to be one point, with no room for a state."""
    known = {id(threshold) for threshold in attained}
    for cluster in clustered(report.thresholds):
        if any(id(threshold) not in known for threshold in cluster.thresholds) and not cluster.is_one_point:
            yield Doubt(cluster.span, "thresholds here cannot be told apart")


def _main_branch(loaded: Block, *, undriven: bool) -> Path | None:
    """From y = 0 with no load. With offsets, the longest branch from the stable states that descents find."""
    equations = LockingEquations(loaded)
    rank = equations.span.rank
    if not loaded.has_offset:
        firsts = [(equations, stable_step(equations, np.zeros(rank), 0.0))]
    else:
        view, firsts = equations.floats(0.0), []
        # A small load breaks up a continuum of states.
        load = 0.0 if undriven else 1e-3 / max(np.abs(view.slopes.drive).max(), 1 / float(_FAR))
        for start in [np.zeros(rank), *np.random.default_rng(0).uniform(-math.pi, math.pi, (_STARTS, rank))]:
            if step := stable_step(equations, start, load, descend=True):
                angles = step.angles - math.tau * np.rint(step.angles / math.tau)
                if not any(known and np.allclose(known.angles, angles, atol=1e-6) for _, known in firsts):
                    own, point = LockingEquations.around(loaded, angles.tolist(), load)
                    firsts.append((own, stable_step(own, np.array(point), load)))
    paths = [
        Path(own, [first], math.inf) if undriven else follow_stable(own, first, math.inf)
        for own, first in firsts
        if first
    ]
    return max(paths, key=lambda path: path.end, default=None)
