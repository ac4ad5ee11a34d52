"""Every marginal state of a block with several cycles: those where H is positive semidefinite and singular.

The number of stable states changes nowhere else. The shared search discards all the rest, and what it hands back is
settled by the box in which a proved fold is the only degenerate state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from topokura_exact.continuation.chart import TOO_LARGE, Chart
from topokura_exact.continuation.spans import Doubt, Span, ball_span, overlap, span_text
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Floats
from topokura_exact.roots.fold import Fold, find_fold
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.tree.node import RIGHT_ANGLE, Leaf, Node
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search
from topokura_exact.states.blocks import Winding

DEGENERATE = "a state here is degenerate, or nearly so, and not at a simple fold"

_RESOLUTIONS = 2.0**-10, 2.0**-16
_ROUNDING = 2.0**-40


def winding_of(block: VaryingBlock, angles: Point, w: arb) -> Winding:
    """(Cᵀy + offset)/2π for the angles of a state, which is a whole number."""
    totals = zip(block.source.cycles.T.apply(angles), block.functions[2], strict=True)
    return tuple(round(midpoint((total + offset(w)) / (2 * arb.pi()))) for total, offset in totals)


def is_at(block: VaryingBlock, fold: Fold, angles: Point, w: arb) -> bool:
    """Whether a state is proved to lie in the fold's box, modulo 2π. If it is degenerate, it is the fold."""
    point, turn = fold.enclose(64), 2 * arb.pi()
    lifted = [y - turn * round(midpoint((y - x) / turn)) for y, x in zip(angles, point.angles, strict=True)]
    return (
        abs(w - point.parameter) < ball(fold.reach)
        and all(abs(y - x) < fold.isolation for y, x in zip(lifted, point.angles, strict=True))
        and winding_of(block, lifted, w) == winding_of(block, point.angles, point.parameter)
    )


@dataclass(frozen=True)
class _AroundFold:
    """The nodes whose only degenerate state is one fold."""

    angles: Floats
    radius: float
    winding: Winding
    cycles: Floats
    places: Span

    @classmethod
    def of(cls, fold: Fold, block: VaryingBlock, chart: Chart) -> _AroundFold:
        fold.widen()
        point = fold.enclose(64)
        low, high = ball_span(point.parameter)
        return cls(
            np.array(list(map(float, point.angles))),
            fold.isolation - _ROUNDING * (1 + max(float(abs(y)) for y in point.angles)),
            winding_of(block, point.angles, point.parameter),
            block.source.cycles.to_numpy(float).T,
            (chart.place(high - fold.reach), chart.place(low + fold.reach)),
        )

    def holds(self, node: Node, /) -> bool:
        if node.winding is None or not self.places[0] <= node.low[-1] < node.high[-1] <= self.places[1]:
            return False
        low, high = node.angles()
        turns = np.rint(((low + high) / 2 - self.angles) / math.tau)
        centre = self.angles + math.tau * turns
        inside = (centre - self.radius < low).all() and (high < centre + self.radius).all()
        return bool(inside and (self.cycles @ turns + self.winding == node.winding).all())


@dataclass(frozen=True)
class _GivenUp:
    """The nodes within a span that is reported as undecided."""

    places: Span

    def holds(self, node: Node, /) -> bool:
        return self.places[0] <= node.low[-1] and node.high[-1] <= self.places[1]


class MarginalSearch:
    """The distinct `folds` that are proved, of any index. Outside the `doubts`, no marginal state is missing.

    Left out are those whose obtuse or right angles all lie on equal cells in series. No stable state next to them
    is obtuse, so they are thresholds of normal states.
    """

    def __init__(self, block: VaryingBlock, known: Sequence[Fold] = ()) -> None:
        self.block, self.folds = block, list(known)
        self.doubts: list[Doubt] = []

    def add(self, fold: Fold | None) -> bool:
        """Keep a fold, unless it is known already."""
        with precision(self.block.range_bits + 64):
            if fold is None or any(is_at(self.block, other, *fold.enclose(64)[:2]) for other in self.folds):
                return False
        self.folds.append(fold)
        return True

    def run(self, control: Control, key: str) -> None:
        """Search the whole range."""
        block, chart = self.block, Chart(self.block)
        problem = Problem(block.source, "marginal", skip_normal=True, variation=chart)
        if 1 in block.sizes:
            if not problem.fits:
                self.doubts.append(Doubt(block.ranges.outer, TOO_LARGE))
                return
            self._explore(problem, chart, control, key)

    def _explore(self, problem: Problem, chart: Chart, control: Control, key: str) -> None:
        root, block = problem.root(), self.block
        for cell, (group, _) in enumerate(block.groups):
            root = root.restricted(cell, -RIGHT_ANGLE, RIGHT_ANGLE) if block.sizes[group] > 1 else root
        pending = [(0, [root])]
        around: list[_AroundFold] = []
        while pending and not control.expired:
            level, nodes = pending.pop()
            with precision(block.range_bits + 64):
                around += [_AroundFold.of(fold, block, chart) for fold in self.folds[len(around) :]]
            skipped = [_GivenUp((chart.place(start), chart.place(end))) for (start, end), _ in self.doubts]
            narrowed = replace(problem, zones=[*skipped, *around], resolution=_RESOLUTIONS[level])
            # What a checkpoint has of this search holds only for the same nodes, and the same regions left out.
            places = [span_text(part.places) for part in skipped] + [span_text(box.places) for box in around]
            name = fingerprint([level, places, [node.plain() for node in nodes]])
            found = search(narrowed, control, key=f"{key} {name}", nodes=nodes, patience=1)
            if found.small:
                level_next = self._settle(found.small[0], chart, level)
                pending.append((level, [*found.remaining, *(leaf.node for leaf in found.small[1:])]))
                pending.append((level_next, [found.small[0].node]))
            elif found.remaining:
                pending.append((level, found.remaining))
        spans = {chart.span_of(node) for _, nodes in pending for node in nodes}
        self.doubts += [Doubt(span, control.stop_reason) for span in spans]

    def _settle(self, leaf: Leaf, chart: Chart, level: int) -> int:
        """Find a new fold at a small node, or look closer, or give its span up. The result is its next level."""
        w = chart.value(leaf.parameter)
        equations, start = LockingEquations.around(self.block.source, leaf.angles, w)
        fold = find_fold(equations, start, w)
        if self.add(fold):
            return level
        if fold is not None and level + 1 < len(_RESOLUTIONS):
            return level + 1
        start_w, end_w = chart.span_of(leaf.node)
        margin = 2 * (end_w - start_w)
        # A span that has to grow doubles, which bounds the work next to a degenerate state.
        for (low, high), _ in self.doubts:
            if overlap((low, high), (start_w - margin, end_w + margin)):
                margin = max(margin, Fraction(high - low) / 2)
        self.doubts.append(Doubt((start_w - margin, end_w + margin), DEGENERATE))
        return level
