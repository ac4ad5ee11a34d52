"""Narrowing the ranges of the angles and the windings of normal states, for many boxes at once.

A box is a column of lower bounds: on the m angles, on the k windings, and then on the negatives of both. Angles are
in steps of π/128 and their bounds are strict. The arithmetic is in single precision, and each bound is widened by
`rounding` times the sum of the sizes of its terms; docs/theory/normal.md shows that this is enough.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.fixed_point import BITS, FixedPointBlock
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.plan import Box
from topokura_exact.solvers.normal.strips import SINE_LEVELS, STEP, STEPS, tables

_CACHED_ENTRIES = 200_000
_MOST_CELLS = 400
_LARGEST_ENTRY = 8
_LARGEST_WINDING = 1000
_LEAST_COUPLING = 2.0**-8
_FLOAT = np.float32


class _Law:
    """The equations Et = right, each of which bounds each of its terms by the others. |t| is at most `sizes`."""

    def __init__(self, matrix: Array, right: Array, sizes: Array, rounding: float) -> None:
        signed = np.block([[matrix, -matrix], [-matrix, matrix]]).clip(0)
        margin = rounding * (np.abs(matrix) @ sizes + np.abs(right))
        self.signed = signed.astype(_FLOAT)
        self.right = np.concatenate([right + margin, margin - right]).astype(_FLOAT)[:, None]
        # Each variable's equations; where it has fewer than others, its first is repeated.
        equations = np.argsort(signed == 0, 0, kind="stable")[: (signed != 0).sum(0).max()]
        self.equations = np.where(np.take_along_axis(signed, equations, 0), equations, equations[0])
        weights = np.take_along_axis(signed, self.equations, 0)
        self.shares = (1 / weights).astype(_FLOAT)[:, :, None]

    def narrowed(self, lows: Array) -> Array:
        """From lower bounds on t and −t, others."""
        slack = self.right - self.signed @ lows
        highs = lows + (slack[self.equations] * self.shares).min(0)
        negated: Array = -np.roll(highs, len(highs) // 2, 0)
        return negated


class Response(NamedTuple):
    """By box and cell: own·x + lean·sin x, which increases with x, is within `radius` of `centre`.

    `weights` are those on the cycles that show it, by box, cycle and cell.
    """

    weights: Array
    own: Array
    lean: Array
    centre: Array
    radius: Array


class Narrowed(NamedTuple):
    """The boxes that are left, their places among those given, and the worth of splitting each winding."""

    boxes: Array
    places: Array
    scores: Array


class Narrower:
    """The constructor raises OverflowError for a block on which the bounds on rounding are not proved."""

    def __init__(self, block: Block, integers: FixedPointBlock, box: Box) -> None:
        self.cells, self.size = block.size, block.size + block.cycle_count
        entries = [
            entry
            for matrix in (block.cycles, block.section, block.matrix)
            for row in matrix.rows
            for _, entry in row
        ]
        couplings, flow, offset = (
            v.ravel() / 2.0**BITS for v in (integers.couplings, integers.flow, integers.offset)
        )
        if (
            max(block.size, len(block.matrix.columns) // 4) > _MOST_CELLS
            or not all(block.matrix.rows + block.cycles.rows)
            or max(map(abs, entries)) > _LARGEST_ENTRY
            or np.abs(box).max() > _LARGEST_WINDING
            or couplings.min() < _LEAST_COUPLING
        ):
            raise OverflowError("the block is too large for single precision")
        low, high = np.array(box).T
        self.root = np.concatenate([[-STEPS] * block.size, low, [-STEPS] * block.size, -high]).astype(
            np.int16
        )
        cycles, columns = block.cycles.to_numpy(float), block.matrix.to_numpy(float).T
        self.rounding = (block.size + 2 * block.cycle_count + 64) * 2.0**-22
        windings, flows = np.abs(box).max(1) + 1, couplings + np.abs(flow)
        self.voltage_law = _Law(
            np.hstack([cycles.T, -4 * STEPS * np.eye(len(box))]),
            -offset / STEP,
            np.concatenate([[STEPS] * block.size, windings]),
            self.rounding,
        )
        self.current_law = _Law(
            columns * couplings, columns @ flow, 1 + np.abs(flow) / couplings, self.rounding
        )
        loop_flows = np.abs(block.section.to_numpy(float)).T @ flows
        self.cycles, self.sums = cycles.astype(_FLOAT), cycles.T.astype(_FLOAT, order="C")
        self.couplings, self.flow, self.offset, self.loop_flows, self.flow_sizes, self.winding_sizes = (
            values.astype(_FLOAT)
            for values in (
                couplings,
                flow,
                offset,
                loop_flows,
                2 * flows + np.abs(cycles) @ loop_flows,
                2 * np.pi * windings + np.abs(offset),
            )
        )

    def sides(self, boxes: Array) -> tuple[Array, Array]:
        """Views of the bounds on the angles and on the windings, by sign, coordinate and box."""
        by_sign = boxes.reshape(2, self.size, boxes.shape[1])
        return by_sign[:, : self.cells], by_sign[:, self.cells :]

    def narrow(self, boxes: Array) -> Narrowed:
        """One round. Every normal state in a box that is given lies in what is left of that box."""
        places, boxes = np.arange(boxes.shape[1]), boxes.copy()
        for _ in range(2):
            self._by_kirchhoff(boxes)
            boxes, places = self._nonempty(boxes, places)
        scores = np.zeros((len(places), self.size - self.cells), _FLOAT)
        width = max(1, 2 * _CACHED_ENTRIES // self.cycles.size)
        for start in range(0, len(places), width):
            part = boxes[:, start : start + width].copy()
            scores[start : start + width] = self._by_response(part)
            boxes[:, start : start + width] = part
        boxes, kept = self._nonempty(boxes, np.arange(len(places)))
        self._by_kirchhoff(boxes)
        boxes, kept = self._nonempty(boxes, kept)
        return Narrowed(boxes, places[kept], scores[kept])

    def _nonempty(self, boxes: Array, places: Array) -> tuple[Array, Array]:
        angles, windings = self.sides(boxes)
        kept = (angles[0] + angles[1] < 0).all(0) & (windings[0] + windings[1] <= 0).all(0)
        return boxes.compress(kept, 1), places[kept]

    def _by_kirchhoff(self, boxes: Array) -> None:
        """Bound each term of each cycle's sum of angles, and of each column's sum of flows, by the other terms."""
        table, (angles, windings) = tables(), self.sides(boxes)
        new_angles, new_windings = self.sides(self.voltage_law.narrowed(boxes.astype(_FLOAT)))
        np.maximum(angles, np.floor(new_angles).clip(-STEPS, STEPS).astype(np.int16), out=angles)
        most = 2 * _LARGEST_WINDING
        np.maximum(windings, np.ceil(new_windings).clip(-most, most).astype(np.int16), out=windings)
        sines = self.current_law.narrowed(
            table.sines.take(angles + STEPS).reshape(2 * self.cells, boxes.shape[1])
        )
        levels = np.floor(sines.clip(-1, 1) * SINE_LEVELS).astype(np.intp) + SINE_LEVELS
        np.maximum(angles, table.arcsines.take(levels).reshape(angles.shape), out=angles)

    def _propose(self, gram: Array) -> Array:
        """Weights on the cycles for each cell. Any would be sound; those from the inverse of CᵀrC are sharp."""
        with suppress(np.linalg.LinAlgError):
            gram = np.linalg.inv(gram)
        return gram

    def response(self, boxes: Array) -> Response:
        """Bound every flow by the response of the network in which each sine is a line, up to an error."""
        table, (angles, windings) = tables(), self.sides(boxes)
        ranges = (angles[0].T.astype(np.intp, order="C") + STEPS) * (2 * STEPS + 1) + STEPS - angles[1].T
        r = table.slants.take(ranges) / self.couplings
        q, q_width = table.centres.take(ranges) + r * self.flow, table.half_widths.take(ranges)
        z, z_width = ((-sign * windings[0] - windings[1]).T.astype(_FLOAT) for sign in (-1, 1))
        count = len(self.sums)
        gram = ((self.sums * r[:, None]).reshape(-1, self.cells) @ self.cycles).reshape(-1, count, count)
        inverse = np.fmin(np.fmax(self._propose(gram), -1e6), 1e6)
        a = (inverse.reshape(-1, count) @ self.sums).reshape(-1, count, self.cells)
        spread, own = self._spread(a, q_width)
        own = np.minimum(own.clip(0), 0.999 / r)
        residual = gram @ a
        residual -= self.sums
        term_sizes = self.winding_sizes + (np.pi / 2 + r * self.flow_sizes) @ np.abs(self.cycles)
        centre = _weighed(np.pi * z - self.offset - q @ self.cycles, a) + own * q + (1 - own * r) * self.flow
        radius = _weighed(np.pi * z_width + self.rounding * term_sizes, np.abs(a)) + spread - own * q_width
        radius += self.loop_flows @ np.abs(residual, out=residual) + self.rounding * self.flow_sizes
        return Response(a, own, (1 - own * r) * self.couplings, centre, radius)

    def _by_response(self, boxes: Array) -> Array:
        """Narrow the boxes in place, and return how much each free winding keeps them from being empty."""
        table, (angles, windings) = tables(), self.sides(boxes)
        a, own, lean, centre, radius = self.response(boxes)
        targets = np.stack([centre - radius, -centre - radius])
        ends = STEPS - angles[::-1].swapaxes(1, 2).astype(np.intp, order="C")
        slack = own * table.angles.take(ends) - targets
        slack += lean * table.sines.take(ends)
        empty = (slack <= 0).any((0, 2))
        angles[:, 0, empty] = STEPS
        alive = np.flatnonzero(~empty)
        own, lean, targets, slack, radius = (
            own[alive],
            lean[alive],
            targets[:, alive],
            slack[:, alive],
            radius[alive],
        )
        found = np.zeros(targets.shape, np.intp)
        for step in STEPS >> np.arange(STEPS.bit_length()):
            trial = found + step
            found += step * (own * table.angles.take(trial) + lean * table.sines.take(trial) < targets)
        angles[:, :, alive] = np.maximum(angles[:, :, alive], found.swapaxes(1, 2) - STEPS)

        # A winding cannot leave the end of its range by more than the slack of any cell allows.
        rows, free = np.nonzero((windings[0] + windings[1]).T[alive])
        weights, owners = a[alive[rows], free], alive[rows]
        loads = weights * np.where(slack[0] < slack[1], 2 * np.pi / slack[0], -2 * np.pi / slack[1])[rows]
        reach = np.floor(1 / np.stack([-loads.min(1), loads.max(1)]).clip(1e-4)).astype(np.int16)
        bounds = windings[:, free, owners]
        windings[:, free, owners] = np.maximum(bounds, -bounds[::-1] - reach)

        room = np.pi / 2 * own + lean - targets.max(0)
        tightness = (2 - room / radius).clip(1e-6) / room**2
        scores = np.zeros(a.shape[:2], _FLOAT)
        scores[owners, free] = np.einsum("ij,ij->i", np.abs(weights), tightness[rows])
        return scores

    def _spread(self, a: Array, widths: Array) -> tuple[Array, Array]:
        """For u = Ca, the sums Σ|u|·widths and each cell's own entry; in pieces that stay in the cache."""
        spread, own = np.empty_like(widths), np.empty_like(widths)
        width = max(1, _CACHED_ENTRIES // self.cells**2)
        for part in (slice(start, start + width) for start in range(0, len(a), width)):
            u = self.cycles @ a[part]
            own[part] = u.diagonal(0, 1, 2)
            spread[part] = _weighed(widths[part], np.abs(u, out=u))
        return spread, own


def _weighed(weights: Array, matrices: Array) -> Array:
    sums: Array = (weights[:, None] @ matrices)[:, 0]
    return sums
