"""Narrows boxes of angles and windings, each on one tile, without losing a border state.

A border state has H positive semidefinite and no obtuse angle on the cells that must be acute. Besides, H is singular
or one of those cells has a right angle. "Narrowing" in docs/theory/diagrams.md proves each step.

An array of boxes has the shape (2, cells + cycles, count), with the lower ends first. Angles are in turns. Every test
runs on all boxes at once, and a box is empty once a lower end is above its upper end.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpz_mat
from numpy.typing import NDArray

from topokura_exact.continuation.rectangle.tiles import ROUNDING, UNDERFLOW, Integers, Planes, Rectangle
from topokura_exact.continuation.varying import MergedBlock
from topokura_exact.errors import LimitError
from topokura_exact.exact.values import to_sympy
from topokura_exact.solvers.boxes.narrowing import Enclosure, contracted
from topokura_exact.solvers.torus.sines import Arcs, Floats, Mask, sin_cos
from topokura_exact.solvers.torus.torus import MAX_ENTRY, centre_and_radius

MAX_CELLS = 48
MAX_OBTUSE_SIZE = 200
"""The cells times the cycles of a block whose stable states may have obtuse angles."""
RIGHT_ANGLE = 0.25

_MAX_OFFSET, _MAX_WINDING, _MAX_DRIVE = 2.0**30, 2.0**32, 2.0**100
_SHIFT = 2.0**-30
"""Of the diagonal of H, which covers the rounding in forming and factoring it."""
_LEAST_COUPLING = 2.0**-200
_PARAMETER_WEIGHT = 2.0**-10


class Numbers(NamedTuple):
    """A block's couplings, the drives of its cuts and its offsets in turns, on tiles.

    The couplings and the drives of each tile are divided by one power of 2.
    """

    couplings: Planes
    drives: Planes
    offsets: Planes

    def on(self, columns: NDArray[Any]) -> Numbers:
        return Numbers(*(planes.on(columns) for planes in self))

    @property
    def is_tame(self) -> Mask:
        """True on the tiles where all numbers are finite and small enough for the tests."""
        limits = zip(self, (2, _MAX_DRIVE, _MAX_OFFSET), strict=True)
        return np.asarray(np.vstack([np.abs(p.centre) + p.spread < limit for p, limit in limits]).all(0))

    @property
    def strengths(self) -> tuple[Floats, Floats]:
        """Bounds on the couplings wherever they are positive."""
        centre, spread = self.couplings.centre, self.couplings.spread
        return np.maximum(centre - spread, 0), np.maximum(centre + spread, _LEAST_COUPLING)


class Border:
    """The equations of a block's border states, for the parameters at which its couplings are positive.

    Each group of cells in series counts as one cell with the coupling K of a single member. The equations are
    `cycles`·x + offsets = z and `cuts`·K sin x = drives, and the first `rank` cuts are a basis of them all.
    """

    def __init__(self, block: MergedBlock, which: str, rectangle: Rectangle) -> None:
        source, self.rectangle = block.source, rectangle
        self.size, self.rank = block.size, block.size - block.cycle_count
        self.sizes = np.array(block.sizes, np.float64)[:, None]
        self.is_acute: Mask = (self.sizes > 1) | (which == "normal" or not block.may_be_obtuse)
        _require_within_limits(block, is_acute=bool(self.is_acute.all()))
        cuts = _cuts(block)
        rows = [*block.cycles.T.tolist(), *cuts]
        if max(abs(entry) for row in rows for entry in row) > MAX_ENTRY:
            raise LimitError(f"a block has a matrix entry past the limit of {MAX_ENTRY} for two parameters")
        self.cycles, self.cuts = np.split(np.array(rows, np.float64), [block.cycle_count])
        flow = list(map(to_sympy, block.merged(source.flow)))
        self._values = (
            [source.couplings[cell] for cell, _ in block.members],
            [sympy.Add(*(u * f for u, f in zip(cut, flow, strict=True))) for cut in cuts],
            [offset / (2 * sympy.pi) for offset in block.offset],
        )

    def whole(self) -> Floats:
        """One box that holds every border state on every tame tile."""
        angles = np.where(self.is_acute, RIGHT_ANGLE, 2 * RIGHT_ANGLE)
        high = np.vstack([angles, np.full((len(self.cycles), 1), _MAX_WINDING)])
        return np.stack([-high, high])

    def numbers(self, tiles: Integers, level: int) -> Numbers:
        couplings, drives, offsets = (self.rectangle.enclose(each, tiles, level) for each in self._values)
        exponent = -np.frexp((np.abs(couplings.centre) + couplings.spread).max(0))[1]

        def scaled(planes: Planes) -> Planes:
            centre, slopes, radius = (np.ldexp(part, exponent) for part in planes)
            return Planes(centre, slopes, radius + UNDERFLOW)

        return Numbers(scaled(couplings), scaled(drives), offsets)

    def blur(self, numbers: Numbers) -> Floats:
        """For each tile, about how far the parameters move a sine on it. No proof rests on this."""
        weights = np.abs(self.cuts)
        currents = weights @ numbers.couplings.spread + numbers.drives.spread
        turns = math.tau * numbers.offsets.spread / np.abs(self.cycles).sum(1)[:, None]
        return np.asarray(np.vstack([currents / (weights @ numbers.strengths[1]), turns]).max(0))

    def narrowed(self, boxes: Floats, numbers: Numbers) -> tuple[Floats, NDArray[np.intp]]:
        """The boxes that may hold a border state, shrunk without losing one, and their positions.

        The numbers are those of each box's tile, which must be tame.
        """
        steps = [self._by_cycles, self._by_cuts, self._by_stiffness, self._by_lines, self._unless_inside]
        if self.is_acute.all():
            steps.remove(self._by_stiffness)
        positions = np.flatnonzero((numbers.couplings.centre + numbers.couplings.spread > 0).all(0))
        boxes, numbers = boxes.take(positions, 2), numbers.on(positions)
        for step in steps:
            if len(positions):
                step(boxes, numbers)
                kept = np.flatnonzero(~(boxes[0] > boxes[1]).any(0))
                boxes, numbers, positions = boxes.take(kept, 2), numbers.on(kept), positions[kept]
        return boxes, positions

    def _by_cycles(self, boxes: Floats, numbers: Numbers) -> None:
        rows = np.hstack([self.cycles, -np.eye(len(self.cycles))])
        _propagate(rows, boxes, -numbers.offsets.centre, numbers.offsets.spread)
        boxes[0, self.size :], boxes[1, self.size :] = (
            np.ceil(boxes[0, self.size :]),
            np.floor(boxes[1, self.size :]),
        )

    def _by_cuts(self, boxes: Floats, numbers: Numbers) -> None:
        angles, strengths = boxes[:, : self.size], numbers.strengths
        flows = _times(sine_range(angles), strengths)
        _propagate(self.cuts, flows, numbers.drives.centre, numbers.drives.spread)
        _trim(angles, _quotient(flows[0], strengths), -_quotient(-flows[1], strengths))
        _discard(boxes, (flows[0] > flows[1]).any(0))

    def _weights(self, boxes: Floats, numbers: Numbers) -> Floats:
        """The ranges of K cos x / n, which are the weights of the cells in H."""
        return _times(sine_range(boxes[:, : self.size] + RIGHT_ANGLE), numbers.strengths) / self.sizes

    def _by_stiffness(self, boxes: Floats, numbers: Numbers) -> None:
        """H must be semidefinite with every weight at its greatest, and with any one of them at its true value."""
        greatest = self._weights(boxes, numbers)[1]
        is_definite, resistances = _factored(self.cuts[: self.rank], greatest, _SHIFT, with_resistances=True)
        least = greatest - (1 + 2.0**-20) / resistances - ROUNDING
        turned = boxes[:, : self.size] + RIGHT_ANGLE
        _trim(turned, _quotient(least * self.sizes, numbers.strengths), np.full_like(least, 2))
        _intersect(
            boxes[:, : self.size], turned[0] - RIGHT_ANGLE - ROUNDING, turned[1] - RIGHT_ANGLE + ROUNDING
        )
        _discard(boxes, ~is_definite | (turned[0] > turned[1]).any(0))

    def _by_lines(self, boxes: Floats, numbers: Numbers) -> None:
        """Where the windings are fixed, hold each sine between two lines, and solve."""
        fixed = np.flatnonzero((boxes[0, self.size :] == boxes[1, self.size :]).all(0))
        if len(fixed):
            angles, windings = np.split(boxes.take(fixed, 2), [self.size], axis=1)
            tile = np.broadcast_to(np.array([-1.0, 1.0])[:, None, None], (2, 2, len(fixed)))
            enclosure = self._enclosure(angles, windings[0], numbers.on(fixed))
            narrow = contracted(np.concatenate([angles, tile], axis=1), enclosure)
            _discard(narrow, (narrow[0] > narrow[1]).any(0))
            boxes[:, : self.size, fixed] = narrow[:, : self.size]

    def _enclosure(self, angles: Floats, windings: Floats, numbers: Numbers) -> Enclosure:
        """The cycles and a basis of the cuts, as linear functions of the angles and of the place in the tile."""
        size, cycles, cuts = self.size, self.cycles, self.cuts[: self.rank]
        couplings, drives, offsets = numbers
        drives = Planes(*(part[..., : self.rank, :] for part in drives))
        centre, radius = centre_and_radius(angles)
        level, slope, error = Arcs.around(centre, radius).sine_line()
        slope *= math.tau * radius
        strength = np.abs(couplings.centre)
        error = strength * error + couplings.spread * (np.abs(slope) + error)
        error += couplings.radius * np.abs(level)
        value = [
            cycles @ centre + offsets.centre - windings,
            cuts @ (couplings.centre * level) - drives.centre,
        ]
        by_angles = np.vstack([cycles[..., None] * radius, cuts[..., None] * (couplings.centre * slope)])
        by_place = np.hstack([offsets.slopes, cuts @ (couplings.slopes * level) - drives.slopes])
        lengths = np.abs(cycles).sum(1)[:, None] + np.abs(windings) + np.abs(offsets.centre) + offsets.spread
        loads = np.abs(cuts) @ (strength + couplings.spread) + np.abs(drives.centre) + drives.spread
        own = [offsets.radius + ROUNDING * lengths, drives.radius + ROUNDING * loads]
        mixing = np.vstack([np.vstack([0 * cycles, cuts]).T, np.eye(size)])
        errors = np.vstack([error, *own])
        # The multipliers should undo the angles alone: the place in the tile cannot be chosen.
        scatter = ((mixing.T[:, None] * mixing.T).reshape(size**2, -1) @ errors**2).reshape(size, size, -1)
        scatter -= (1 - _PARAMETER_WEIGHT) * np.einsum("pib,pjb->ijb", by_place, by_place)
        jacobian = np.concatenate([by_angles, by_place.transpose(1, 0, 2)], axis=1)
        return Enclosure(np.vstack(value), jacobian, mixing, errors, np.zeros(size), scatter)

    def _unless_inside(self, boxes: Floats, numbers: Numbers) -> None:
        """Discard the boxes with H definite throughout, and no right angle on a cell that must be acute."""
        is_sharp = np.abs(boxes[:, : self.size]).max(0) < RIGHT_ANGLE
        inside = (is_sharp | ~self.is_acute).all(0)
        obtuse = np.flatnonzero(inside & ~is_sharp.all(0))
        least = self._weights(boxes.take(obtuse, 2), numbers.on(obtuse))[0]
        inside[obtuse] = _factored(self.cuts[: self.rank], least, -_SHIFT)[0]
        _discard(boxes, inside)


def _require_within_limits(block: MergedBlock, *, is_acute: bool) -> None:
    size = f"a block that varies has {block.size:,} cells, with equal cells in series counted once"
    if block.size > MAX_CELLS:
        raise LimitError(f"{size}; the limit for two parameters is {MAX_CELLS}")
    if not is_acute and block.size * block.cycle_count > MAX_OBTUSE_SIZE:
        raise LimitError(
            f"{size}, and {block.cycle_count} cycles; for the stable states at two parameters, the limit of their "
            f"product is {MAX_OBTUSE_SIZE}. The normal states have no such limit"
        )


def _cuts(block: MergedBlock) -> list[list[int]]:
    """Weights on the groups with which the flows add up to the drive: a basis in echelon form, then the phases'."""
    phases = [[0] * block.size for _ in block.source.matrix.columns]
    for row, column in zip(phases, block.source.matrix.columns, strict=True):
        for cell, entry in column:
            group, flip = block.groups[cell]
            row[group] += flip * entry
    reduced, _, rank = fmpz_mat(phases).rref()
    assert rank == block.size - block.cycle_count
    cuts: dict[tuple[int, ...], None] = {}
    for row in filter(any, [*([int(entry) for entry in line] for line in reduced.tolist()), *phases]):
        divisor = math.gcd(*row) * (1 if next(filter(None, row)) > 0 else -1)
        cuts[tuple(entry // divisor for entry in row)] = None
    return list(map(list, cuts))[: 2 * block.size]


def _discard(boxes: Floats, where: Mask) -> None:
    boxes[1, 0, where] = -np.inf


def _intersect(ranges: Floats, low: Floats, high: Floats) -> None:
    """fmax and fmin pass over a NaN, which proves nothing."""
    np.fmax(ranges[0], low, out=ranges[0])
    np.fmin(ranges[1], high, out=ranges[1])


def _propagate(rows: Floats, ranges: Floats, centre: Floats, spread: Floats) -> None:
    """Narrow the ranges of y, by one row after another, where rows·y is within `spread` of `centre`."""
    for row, wanted, slack in zip(rows, centre, spread, strict=True):
        used = np.flatnonzero(row)
        entries, part = row[used], ranges[:, used]
        middle, radius, sizes = (part[0] + part[1]) / 2, (part[1] - part[0]) / 2, np.abs(entries)
        excess, total = entries @ middle - wanted, sizes @ radius + slack
        total += ROUNDING * (sizes @ np.abs(part).sum(0) + np.abs(wanted) + slack) + UNDERFLOW
        middle -= excess / entries[:, None]
        reach = total / sizes[:, None] - radius
        _intersect(part, middle - reach, middle + reach)
        ranges[:, used] = part


def sine_range(angles: Floats) -> Floats:
    """The least and the greatest sine between the ends angles[0] and angles[1], which are in turns."""
    ends = sin_cos(angles)[0]
    low, high = angles[0] - ROUNDING, angles[1] + ROUNDING
    has_bottom, has_top = (np.ceil(low - peak) <= high - peak for peak in (-RIGHT_ANGLE, RIGHT_ANGLE))
    least, greatest = np.where(has_bottom, -1, ends.min(0)), np.where(has_top, 1, ends.max(0))
    return np.stack([least - ROUNDING, greatest + ROUNDING])


def _times(ranges: Floats, strengths: tuple[Floats, Floats]) -> Floats:
    weak, strong = (ranges * strength for strength in strengths)
    return np.stack([np.minimum(weak[0], strong[0]) - UNDERFLOW, np.maximum(weak[1], strong[1]) + UNDERFLOW])


def _quotient(least: Floats, strengths: tuple[Floats, Floats]) -> Floats:
    """A lower bound in [−2, 2] on any s in [−1, 1] with K·s ≥ `least`. A NaN gives −2."""
    return np.asarray(np.fmin(np.fmax(least / np.where(least > 0, strengths[1], strengths[0]), -2), 2))


def _trim(angles: Floats, least: Floats, greatest: Floats) -> None:
    """Take from both ends of each range a piece on which the sine is proved to be outside these bounds.

    An arcsine proposes how long the piece is. The upper end is the lower end of −x, whose sine has the other sign.
    """
    for side, sign, (low, high) in ((0, 1, (least, greatest)), (1, -1, (-greatest, -least))):
        start, end = sign * angles[side], sign * angles[1 - side]
        sines = np.sin(math.tau * start)
        is_below = sines < low
        where = np.nonzero((is_below | (sines > high)) & (start <= end))
        start, end, low, high, is_below = (part[where] for part in (start, end, low, high, is_below))
        wanted = np.where(is_below, low - 4 * ROUNDING, high + 4 * ROUNDING)
        crossing = np.arcsin(np.clip(wanted, -1, 1)) / math.tau
        ahead = (np.where(is_below, crossing, 0.5 - crossing) - start) % 1
        stop = np.where(np.abs(wanted) < 1, np.minimum(start + ahead, end), end)
        passed = sine_range(np.stack([start, stop]))
        is_outside = (passed[1] < low) | (passed[0] > high)
        angles[side][where] = sign * np.where(is_outside, np.where(stop < end, stop, end + 1), start)


def _factored(
    cuts: Floats, weights: Floats, shift: float, *, with_resistances: bool = False
) -> tuple[Mask, Floats]:
    """Whether all pivots of H = cuts·diag(weights)·cutsᵀ are positive, with its diagonal moved by the share `shift`.

    If so, the second result has uᵀH⁻¹u for each column u of the cuts, where that is asked for.
    """
    rank, count = len(cuts), weights.shape[1]
    matrix = ((cuts[:, None] * cuts).reshape(rank**2, len(weights)) @ weights).reshape(rank, rank, count)
    matrix[np.diag_indices(rank)] += shift * (cuts**2 @ np.abs(weights) + _LEAST_COUPLING)
    if with_resistances:
        matrix = np.hstack([matrix, np.broadcast_to(cuts[..., None], (*cuts.shape, count))])
    is_definite, resistances = np.ones(count, bool), np.zeros((matrix.shape[1] - rank, count))
    for j in range(rank):
        is_definite &= matrix[j, j] > 0
        factors = matrix[j, j + 1 :] / matrix[j, j]
        for i in range(j + 1, rank):
            matrix[i, i:] -= matrix[j, i] * factors[i - j - 1 :]
        resistances += matrix[j, rank:] * factors[rank - j - 1 :]
    return is_definite, resistances
