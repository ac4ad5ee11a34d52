"""Narrowing the ranges of the angles and the windings of normal states.

This prepares a block for the compiled loops, and splits the boxes that they leave. `loops/network.py` describes a box,
and "Narrowing" in docs/theory/normal.md has the proofs.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.model.windings import Box
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.loops.compiling import load_loops
from topokura_exact.solvers.normal.fixed_point import BITS, FixedPointBlock, sine
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.loops import narrowing as loops
from topokura_exact.solvers.normal.loops.network import (
    LARGEST_WINDING,
    LAW,
    MOST_CELLS,
    MOST_EQUATIONS,
    MOST_TERMS,
    NETWORK,
    SINE_LEVELS,
    STEP,
    STEPS,
)

_LARGEST_ENTRY = 8
_LEAST_COUPLING = 2.0**-8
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


def _write_law(law: Any, size: int, matrix: Array, right: Array, margin: Array) -> None:
    """The equations Et = right, on the first of the `size` variables of a box."""
    equations, variables = np.nonzero(matrix)
    entries, count = matrix[equations, variables], len(variables)
    law["equations"], law["first"][1 : len(matrix) + 1] = len(matrix), np.count_nonzero(matrix, 1).cumsum()
    law["own"][:count], law["opposite"][:count] = (
        variables + size * (entries < 0),
        variables + size * (entries > 0),
    )
    law["weight"][:count], law["share"][:count] = np.abs(entries), 1 / np.abs(entries)
    law["right"][: len(matrix)] = np.column_stack([margin + right, margin - right])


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
            block.size > MOST_CELLS
            or len(block.matrix.columns) > MOST_EQUATIONS
            or len(entries) + block.size > MOST_TERMS
            or not all(block.matrix.rows + block.cycles.rows)
            or max(map(abs, entries)) > _LARGEST_ENTRY
            or np.abs(box).max() > LARGEST_WINDING
            or couplings.min() < _LEAST_COUPLING
        ):
            raise OverflowError("the block is past the bounds on rounding")
        low, high = np.array(box).T
        self.root = np.concatenate([[-STEPS] * block.size, low, [-STEPS] * block.size, -high]).astype(
            np.int16
        )
        cycles, columns = block.cycles.to_numpy(float), block.matrix.to_numpy(float).T
        rounding = (block.size + 2 * block.cycle_count + 64) * 2.0**-22
        windings, flows = np.abs(box).max(1) + 1, couplings + np.abs(flow)
        self.laws, self.network, self._in_use = np.zeros(2, LAW), np.zeros(1, NETWORK), threading.Lock()
        turns = np.hstack([cycles.T, -4 * STEPS * np.eye(len(box))])
        equations = (
            (turns, -offset / STEP, np.concatenate([[STEPS] * block.size, windings])),
            (columns * couplings, columns @ flow, 1 + np.abs(flow) / couplings),
        )
        for law, (matrix, right, sizes) in zip(self.laws, equations, strict=True):
            _write_law(law, self.size, matrix, right, rounding * (np.abs(matrix) @ sizes + np.abs(right)))
        loop_flows, n = np.abs(block.section.to_numpy(float)).T @ flows, self.network[0]
        n["cells"], n["cycles"], n["rounding"] = block.size, block.cycle_count, rounding
        n["sides"][: block.cycle_count, : block.size] = cycles.T
        rows = {
            "coupling": couplings,
            "flow": flow,
            "offset": offset,
            "loop_flow": loop_flows,
            "flow_size": 2 * flows + np.abs(cycles) @ loop_flows,
            "winding_size": 2 * np.pi * windings + np.abs(offset),
            "first": np.append(0, np.count_nonzero(cycles, 1).cumsum()),
            "cycle": np.nonzero(cycles)[1],
            "entry": cycles[cycles != 0],
        }
        for name, values in (rows | tables()._asdict()).items():
            n[name][: len(values)] = values

    def sides(self, boxes: Array) -> tuple[Array, Array]:
        """Views of the bounds on the angles and on the windings, by box, sign and coordinate."""
        by_sign = boxes.reshape(len(boxes), 2, self.size)
        return by_sign[:, :, : self.cells], by_sign[:, :, self.cells :]

    def narrow(self, given: Array) -> tuple[Array, Array]:
        """The boxes narrowed for as long as that pays, and for each `EMPTY`, `WHOLE` or the winding to split.

        Every normal state in a given box lies in what is left of that box.
        """
        boxes, outcomes = np.array(given, np.int16, order="C"), np.empty(len(given), np.int64)
        # The loops check no index, and a box may come from a file.
        assert (boxes >= self.root).all() and (boxes.reshape(len(boxes), 2, self.size).sum(1) <= 0).all()
        with self._in_use:
            loops.narrow(self.network, self.laws, boxes, outcomes)
        return boxes, outcomes


class WindingBoxes:
    """The search below a prefix: narrow each box for as long as that pays, then split the winding that matters
    most.
    """

    def __init__(self, narrower: Narrower) -> None:
        self.narrower = narrower

    def is_ready(self, seconds: float) -> bool:
        """Whether the loops are compiled, after waiting for that at most so long."""
        return load_loops(loops.__name__, Control(seconds))

    def below(self, fixed: Sequence[int], prefixes: Array) -> Array:
        """The boxes of all normal states that have these windings on the `fixed` cycles."""
        boxes = np.repeat(self.narrower.root[None], len(prefixes), 0)
        self.narrower.sides(boxes)[1][:, :, list(fixed)] = np.stack([prefixes, -prefixes], 1)
        return boxes

    @cached_property
    def contracts(self) -> bool:
        """Whether narrowing closes in on the winding 0. Where many cycles share each cell, it does not."""
        cycles = self.narrower.size - self.narrower.cells
        boxes, (outcome,) = self.narrower.narrow(self.below(range(cycles), np.zeros((1, cycles), int)))
        return bool(
            outcome == loops.EMPTY or -self.narrower.sides(boxes)[0].sum() < self.narrower.cells * STEPS // 2
        )

    def step(self, rows: Array) -> tuple[Array, Array]:
        """Boxes and whole windings, as rows, that between them hold every normal state in the given boxes once."""
        boxes, outcomes = self.narrower.narrow(rows)
        parts = self._parts(boxes[outcomes >= 0], self.narrower.cells + outcomes[outcomes >= 0])
        return parts, self.narrower.sides(boxes[outcomes == loops.WHOLE])[1][:, 0]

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
