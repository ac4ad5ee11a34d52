"""The tiles of a rectangle as a square array, and the connected regions of those that are free."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.continuation.rectangle.tiles import Integers, Rectangle
from topokura_exact.continuation.spans import enclosure, short_decimal
from topokura_exact.solvers.torus.sines import Mask

BAND = -1


def covered(tiles: Mapping[int, Integers], level: int) -> Mask:
    """Which tiles (i, j) of a level lie in the given ones, which are listed by their own levels."""
    mask = np.zeros((1 << level, 1 << level), bool)
    for own, numbers in tiles.items():
        side, scale = 1 << own, 1 << (level - own)
        i, j = np.divmod(numbers, side)
        mask.reshape(side, scale, side, scale)[i, :, j, :] = True
    return mask


class Part(NamedTuple):
    """A region of `size` tiles. It holds all those that are less than `depth` steps from the tile at `centre`."""

    size: int
    centre: tuple[int, int]
    depth: int

    def sample(self, rectangle: Rectangle, side: int) -> tuple[Fraction, Fraction]:
        """Short decimals well inside the region."""
        values = []
        for (start, end), index in zip(rectangle.ranges, self.centre, strict=True):
            shares = (Fraction(4 * index + 2 + reach, 4 * side) for reach in (-self.depth, self.depth))
            low, high = (enclosure(start + (end - start) * share) for share in shares)
            values.append(short_decimal(low[1], high[0]))
        first, second = values
        assert first is not None and second is not None
        return first, second


def connected(free: Mask) -> tuple[NDArray[np.int32], list[Part]]:
    """The number of each tile's region, or `BAND`; and the regions, the largest first.

    Tiles are closed, so two that share only a corner are joined too.
    """
    from scipy import ndimage

    labels, count = ndimage.label(free, np.ones((3, 3)))
    depths = ndimage.distance_transform_cdt(np.pad(free, 1))[1:-1, 1:-1].ravel()
    sizes, deepest = np.bincount(labels.ravel(), minlength=count + 1), np.zeros(count + 1, np.int32)
    np.maximum.at(deepest, labels.ravel(), depths)
    ridge = np.flatnonzero((depths == deepest[labels.ravel()]) & free.ravel())
    ridge = ridge[np.argsort(labels.ravel()[ridge], kind="stable")]
    bounds = np.searchsorted(labels.ravel()[ridge], np.arange(1, count + 2))
    centres = ridge[(bounds[:-1] + bounds[1:]) // 2]
    order = np.argsort(-sizes[1:], kind="stable")
    numbers = np.full(count + 1, BAND, np.int32)
    numbers[order + 1] = np.arange(count)
    parts = [Part(int(sizes[n + 1]), divmod(int(centres[n]), len(free)), int(deepest[n + 1])) for n in order]
    return numbers[labels], parts
