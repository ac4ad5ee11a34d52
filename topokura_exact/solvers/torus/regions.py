"""Merges the boxes that a search could not settle into a few regions, which are reported as undecided."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus, centre_and_radius, wrapped

MAX_REGIONS = 32
_FINEST_GRID = 32
_MAX_NODES = 4000
_PLACES = 6


def clusters(boxes: Floats) -> list[Floats]:
    """The boxes in at most `MAX_REGIONS` groups: those that are close on the torus go together."""
    from scipy.spatial import KDTree

    centre, radius = centre_and_radius(boxes)
    cells = min(_FINEST_GRID, 2 ** max(0, math.floor(-math.log2(2 * radius.max()))))
    while cells > 3:
        nodes, members = np.unique(np.floor(centre.T * cells) % cells, axis=0, return_inverse=True)
        if len(nodes) <= _MAX_NODES:
            pairs = KDTree(nodes, boxsize=np.full(len(centre), float(cells))).query_pairs(
                1.5, p=np.inf, output_type="ndarray"
            )
            labels = _components(len(nodes), pairs)[members.ravel()]
            if (
                labels.max() < 16 * MAX_REGIONS
                and (labels := _merged(labels, centre, radius)).max() < MAX_REGIONS
            ):
                return [boxes[:, :, labels == label] for label in range(labels.max() + 1)]
        cells //= 2
    return [boxes]


def _components(count: int, pairs: NDArray[np.intp]) -> NDArray[np.intp]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.intp)


def _merged(labels: NDArray[np.intp], centre: Floats, radius: Floats) -> NDArray[np.intp]:
    """The labels after groups whose hulls overlap are joined."""
    while True:
        groups = (labels == label for label in range(labels.max() + 1))
        middles, spreads = np.stack([covering_arcs(centre[:, g], radius[:, g]) for g in groups], axis=1)
        overlap = (np.abs(wrapped(middles - middles[:, None])) <= spreads + spreads[:, None]).all(2)
        if overlap.sum() == len(overlap):
            return labels
        labels = _components(len(overlap), np.argwhere(overlap))[labels]


def covering_arcs(centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """For each row of arcs, the centre and the radius of the shortest arc that covers them, in turns."""
    starts = (centre - radius) % 1
    order = np.argsort(starts, axis=1)
    starts, lengths = np.take_along_axis(starts, order, 1), np.take_along_axis(2 * radius, order, 1)
    reached = np.maximum.accumulate(starts + lengths, axis=1)
    before = np.maximum(np.hstack([reached[:, -1:] - 1, reached[:, :-1]]), reached[:, -1:] - 1)
    widest = (starts - before).argmax(1)[:, None]
    start, gap = (np.take_along_axis(values, widest, 1)[:, 0] for values in (starts, starts - before))
    spread = (1 - np.maximum(gap, 0)) / 2
    return wrapped(start + spread), spread


def angle_bounds(torus: Torus, boxes: Floats) -> tuple[tuple[float, float], ...]:
    """Short decimals that bound each angle on the boxes, modulo 2π."""
    centre, radius = centre_and_radius(boxes)
    bounds = []
    for row, origin in zip(torus.view.basis[:, None], torus.origin, strict=True):
        arc = covering_arcs(row @ centre + origin, np.abs(row) @ radius)
        bounds.append(decimal_bounds(*(math.tau * float(part[0]) for part in arc)))
    return tuple(bounds)


def decimal_bounds(middle: float, spread: float) -> tuple[float, float]:
    """Short decimals that enclose an arc, in radians."""
    if spread >= 3.14:
        middle, spread = 0, math.pi
    margin = 0.6 * 10**-_PLACES
    return round(middle - spread - margin, _PLACES), round(middle + spread + margin, _PLACES)
