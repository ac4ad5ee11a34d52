"""Following one winding on a block that is too large for dense matrices of balls."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from flint import arb

from topokura_exact.continuation.cuts import has_overloaded_cut
from topokura_exact.continuation.normal.estimate import Estimate, Sample
from topokura_exact.continuation.normal.pieces import ABSENT, Piece, is_inside, is_outside, read_piece
from topokura_exact.continuation.normal.quotient import least_energy
from topokura_exact.continuation.spans import Span, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import linear_solver
from topokura_exact.roots.floats import polish
from topokura_exact.roots.newton import LONGEST_TURN, Correction, Point, largest, newton
from topokura_exact.states.blocks import Winding

_SHORTEST_SHARE = Fraction(1, 2**30)  # Floats guide the proof, so it cannot go much finer.
_TOO_FINE = "the angles of this large block cannot be told from π/2 here"
_FIRST_BITS = 80


class SparseTracker:
    """Its unknowns are the angles of all the block's cells."""

    def __init__(self, block: VaryingBlock, winding: Winding) -> None:
        self.block, self.winding = block, winding
        self._samples: dict[Fraction, Sample] = {}

    def pieces(self, span: Span) -> list[Piece]:
        """Verdicts that cover a span, or none if it has to be halved."""
        ranges = self.block.ranges
        with precision(self.block.range_bits):
            if ranges.open_ends and has_overloaded_cut(self.block, span):
                return [Piece(span, ABSENT)]
            if piece := self._piece(span):
                return [piece]
        return [Piece(span, _TOO_FINE)] if span[1] - span[0] < _SHORTEST_SHARE * ranges.length else []

    def _piece(self, span: Span) -> Piece | None:
        samples = list(map(self._sample, span))
        outside = [any(map(is_outside, sample.angles)) for sample in samples]
        if all(outside) and Estimate(self.block, self.winding, span, *samples).is_excluded():
            return Piece(span, ABSENT)
        if max(largest(sample.angles) for sample in samples) > arb.pi() / 2 + 0.25:
            return None
        samples = [self._true(w, s) if out else s for w, s, out in zip(span, samples, outside, strict=True)]
        estimate = Estimate(self.block, self.winding, span, *samples)
        if (box := estimate.enclosure()) is None:
            return None
        if all(map(is_inside, box)) or any(map(is_outside, box)):
            return read_piece(span, box, [], [], [], lambda *_: None)[0]
        first, last = (_enclosed(self.block, self.winding, w, s) for w, s in zip(span, samples, strict=True))
        if first is None or last is None or (slopes := estimate.slopes(box)) is None:
            return None

        def locate(start: Point, cell: int, side: int) -> Point | None:
            return right_angle_point(self.block, self.winding, start, cell, side, _FIRST_BITS)

        return read_piece(span, box, slopes, [*first, ball(span[0])], [*last, ball(span[1])], locate)[0]

    def _sample(self, w: Fraction) -> Sample:
        """With the sine continued by a straight line."""
        if w not in self._samples:
            ranges = self.block.ranges
            nudge = (ranges.inside(Fraction(1, 2)) - w) / 2**40 if w in ranges.open_ends else 0
            angles = self.block.merged(least_energy(self.block, self.winding, w + nudge))
            bent = [x.min(arb.pi() / 2).max(-arb.pi() / 2).mid() for x in angles]
            self._samples[w] = Sample(angles, [y.sin() + x - y for x, y in zip(angles, bent, strict=True)])
        return self._samples[w]

    def _true(self, w: Fraction, sample: Sample) -> Sample:
        """The state just past a right angle, which is the continued solution up to the second order."""
        equations, start = LockingEquations.around(self.block.source, self.block.unmerged(sample.angles), w)
        view = equations.floats(w)
        with np.errstate(all="ignore"):
            angles = view.angles(polish(view, np.array(start), steps=8))
        return (
            Sample.of(self.block.merged(list(map(arb, angles.tolist()))))
            if np.isfinite(angles).all()
            else sample
        )


def _enclosed(block: VaryingBlock, winding: Winding, w: Fraction, sample: Sample) -> Point | None:
    return Estimate(block, winding, (w, w), sample, sample).enclosure()


def right_angle_point(
    block: VaryingBlock, winding: Winding, start: Point, cell: int, side: int, bits: int
) -> Point | None:
    """The angles and the parameter, to about so many bits, at a place where a cell's angle passes `side`·π/2.

    The proof is that the angle is acute on one side of it, and obtuse on the other.
    """
    with precision(block.range_bits + 2 * bits):
        equations = LockingEquations.with_winding(block.source, winding)
        (place, flip), scale, speeds = block.members[cell], ball(block.ranges.length).mid(), list[arb]()

        def correct(point: Point) -> Correction | None:
            view = equations.balls(point[-1])
            angles = view.angles(point[:-1])
            solve = linear_solver(view.span, view.weights(angles))
            rest, response = solve(view.residual(angles)), solve(view.parameter_slope(angles))
            if rest is None or response is None:
                return None
            speeds[:] = (a - b for a, b in zip(view.slopes.origin, view.spread(response), strict=True))
            miss = angles[place] - view.spread(rest)[place] - flip * side * arb.pi() / 2
            change = (miss / speeds[place]).mid()
            step = [a - change * b for a, b in zip(rest, response, strict=True)]
            return Correction([*step, change], largest([*view.spread(step), change / scale]))

        w = start[-1].mid()
        near = [*equations.coordinates(block.unmerged([x.mid() for x in start[:-1]]), w), w]
        point, converged = newton(correct, near, bits + 40, 20 + bits // 8, LONGEST_TURN)
        if not converged:
            return None
        angles, reach = equations.balls(point[-1]).angles(point[:-1]), scale * arb(2) ** -bits
        span = midpoint(point[-1] - reach), midpoint(point[-1] + reach)
        samples = [
            Sample.of(
                block.merged([x + way * reach * speed for x, speed in zip(angles, speeds, strict=True)])
            )
            for way in (-1, 1)
        ]
        first, last = (_enclosed(block, winding, *end) for end in zip(span, samples, strict=True))
        if (
            first is None
            or last is None
            or (box := Estimate(block, winding, span, *samples).enclosure()) is None
        ):
            return None
        passes = (side * first[cell] - arb.pi() / 2) * (side * last[cell] - arb.pi() / 2) < 0
        return [*box, span_ball(span)] if passes else None
