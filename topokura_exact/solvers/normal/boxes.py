"""The search below a prefix: narrow each box for as long as that pays, then split the winding that matters most."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.narrowing import Narrower
from topokura_exact.solvers.normal.strips import STEPS

# A box is narrowed again if its angles gained so many steps on average, or if a winding gained any.
_GOOD_GAIN = 8
_MOST_PARTS = 3


class WindingBoxes:
    """Here boxes are rows, so that tasks can hold them."""

    def __init__(self, narrower: Narrower) -> None:
        self.narrower = narrower

    def below(self, fixed: Sequence[int], prefixes: Array) -> Array:
        """The boxes of all normal states that have these windings on the `fixed` cycles."""
        boxes = np.repeat(self.narrower.root[:, None], len(prefixes), 1)
        self.narrower.sides(boxes)[1][:, list(fixed)] = prefixes.T, -prefixes.T
        return boxes.T

    @cached_property
    def contracts(self) -> bool:
        """Whether narrowing closes in on a single winding. Where many cycles share each cell, it does not."""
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
        """Each box with the range of one winding cut into thirds, or into its two values."""
        parts = np.repeat(rows, _MOST_PARTS, 0)
        places, coordinates = np.arange(len(parts)), np.repeat(coordinates, _MOST_PARTS)
        low = parts[places, coordinates]
        count, number = 1 - parts[places, coordinates + self.narrower.size] - low, places % _MOST_PARTS
        start, stop = low + count * number // _MOST_PARTS, low + count * (number + 1) // _MOST_PARTS
        parts[places, coordinates], parts[places, coordinates + self.narrower.size] = start, 1 - stop
        kept: Array = parts[start < stop]
        return kept
