"""Narrowing the ranges of the angles and the windings of normal states, for many boxes at once.

A box is a column of lower bounds: on the m angles, on the k windings, and then on the negatives of both.
Angles are in steps of π/128, and their bounds are strict. The arithmetic is in single precision, and each
bound is widened by `rounding` times the sum of the sizes of its terms. "Narrowing" in docs/theory/normal.md
shows that this is enough.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.model.windings import Box
from topokura_exact.solvers.normal.fixed_point import BITS, FixedPointBlock, sine
from topokura_exact.solvers.normal.floats import Array

STEPS = 64
"""The steps of an angle in a right angle."""
STEP = np.pi / 2 / STEPS
SINE_LEVELS = 1 << 13
_CACHED_ENTRIES = 200_000
_MOST_CELLS = 400
_LARGEST_ENTRY = 8
_LARGEST_WINDING = 1000
_LEAST_COUPLING = 2.0**-8
_FLOAT = np.float32
# A box is narrowed again if its angles gained so many steps on average, or if a winding gained any.
_GOOD_GAIN = 8
_MOST_PARTS = 3


class Tables(NamedTuple):
    """Values on the grid of angles, and for each range of the grid a narrow strip that holds the graph of the
    sine.

    `angles` and `sines` are indexed by the steps from −π/2, and the strips by the two ends of a range.
    `arcsines` has a lower bound on the angle, in steps, for each level of the sine.
    """

    angles: Array
    sines: Array
    slants: Array
    """R, such that x − R sin x varies little on the range; it stays within `half_widths` of `centres`."""
    centres: Array
    half_widths: Array
    arcsines: Array


@cache
def tables() -> Tables:
    steps = np.arange(-STEPS, STEPS + 1)
    angles = steps * STEP
    # These are entries of the integer table, not interpolated, so they are right to 2^-30.
    sines = np.sign(steps) * sine(np.abs(steps) * ((1 << BITS - 2) // STEPS)) / 2.0**BITS
    slants = (1 / np.linspace(0.1, 1, 31)).astype(np.float32)[:, None, None]
    values = np.where(steps >= steps[:, None], angles - slants * sines, np.nan)
    with np.errstate(invalid="ignore"):
        least, most = (np.nan_to_num(pick.accumulate(values, 2)) for pick in (np.fmin, np.fmax))
    # Between two points of the grid the curve leaves its chord by at most R·step²/8.
    half_widths = (most - least) / 2 + slants * STEP**2 / 8
    best = (half_widths / np.sqrt(slants)).argmin(0)[None]
    chosen = (np.take_along_axis(t, best, 0) for t in (slants + 0 * most, (most + least) / 2, half_widths))
    levels = np.arange(-SINE_LEVELS, SINE_LEVELS + 1) / SINE_LEVELS
    arcsines = np.maximum(np.searchsorted(sines + 2.0**-20, levels) - 1, 0) - STEPS
    singles = [t.astype(np.float32).ravel() for t in (angles, sines, *chosen)]
    return Tables._make([*singles, arcsines.astype(np.int16)])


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
        """New lower bounds on t and −t, which hold for every solution that obeys the given ones."""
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
    """Narrows boxes of one block, and loses no normal state.

    The constructor raises OverflowError for a block on which the bounds on rounding are not proved.
    """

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
        """Narrow each box once, and drop those that are proved empty.

        Every normal state in a given box lies in what is left of that box.
        """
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


class WindingBoxes:
    """The search below a prefix: narrow each box for as long as that pays, then split the winding that matters
    most.

    Here boxes are rows, so that tasks can hold them.
    """

    def __init__(self, narrower: Narrower) -> None:
        self.narrower = narrower

    def below(self, fixed: Sequence[int], prefixes: Array) -> Array:
        """The boxes of all normal states that have these windings on the `fixed` cycles."""
        boxes = np.repeat(self.narrower.root[:, None], len(prefixes), 1)
        self.narrower.sides(boxes)[1][:, list(fixed)] = prefixes.T, -prefixes.T
        return boxes.T

    @cached_property
    def contracts(self) -> bool:
        """Whether two rounds of narrowing close in on the winding 0. Where many cycles share each cell, they do
        not.
        """
        cycles = self.narrower.size - self.narrower.cells
        boxes = self.below(range(cycles), np.zeros((1, cycles), int)).T
        for _ in range(2):
            boxes = self.narrower.narrow(boxes).boxes
        return bool(-self.narrower.sides(boxes)[0].sum() < self.narrower.cells * STEPS // 2)

    def step(self, rows: Array) -> tuple[Array, Array]:
        """Boxes and whole windings, as rows, that between them hold every normal state in the given boxes once."""
        narrower, given = self.narrower, np.ascontiguousarray(rows.T, np.int16)
        boxes, places, scores = narrower.narrow(given)
        angle_gains, winding_gains = narrower.sides(boxes - given.take(places, 1))
        again = winding_gains.any((0, 1)) | (angle_gains.sum((0, 1)) >= _GOOD_GAIN * narrower.cells)
        windings = narrower.sides(boxes)[1]
        is_free = windings[0] + windings[1] < 0
        whole = ~is_free.any(0)
        again |= whole & (angle_gains.sum((0, 1)) >= narrower.cells)
        split = ~again & ~whole
        cycles = np.where(is_free.T, np.nan_to_num(scores).clip(0), -1).argmax(1)
        parts = self._parts(boxes.T[split], narrower.cells + cycles[split])
        return np.concatenate([boxes.T[again], parts]), windings[0].T[~again & whole]

    def _parts(self, rows: Array, coordinates: Array) -> Array:
        """Each box with the range of one winding split into thirds, or into its two values."""
        parts = np.repeat(rows, _MOST_PARTS, 0)
        places, coordinates = np.arange(len(parts)), np.repeat(coordinates, _MOST_PARTS)
        low = parts[places, coordinates]
        count, number = 1 - parts[places, coordinates + self.narrower.size] - low, places % _MOST_PARTS
        start, stop = low + count * number // _MOST_PARTS, low + count * (number + 1) // _MOST_PARTS
        parts[places, coordinates], parts[places, coordinates + self.narrower.size] = start, 1 - stop
        kept: Array = parts[start < stop]
        return kept
