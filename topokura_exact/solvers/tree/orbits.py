"""Splits at the top of the tree that leave out the images of a node under the block's symmetries.

"Symmetry, and normal states" in docs/theory/search.md proves that no orbit is lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topokura_exact.model.symmetry import group_elements
from topokura_exact.solvers.tree.evidence import Step
from topokura_exact.solvers.tree.node import RIGHT_ANGLE, Node

_MOST_ELEMENTS = 2000
LEAST_ORBIT = 6
"""A split on an angle comes before the windings, and so pays only if it stands for so many others."""


class Orbits:
    """Some elements of the group, as rows: the image of x has ±x[j] in place i where a row has ±(j + 1)."""

    def __init__(self, generators: Sequence[Sequence[int]], size: int) -> None:
        elements = group_elements(np.array(generators, np.int32), _MOST_ELEMENTS)
        self._elements = np.vstack([np.arange(1, size + 1), elements])

    def split(self, node: Node, narrowed: Node) -> tuple[Step, list[Node]] | None:
        """Split a node so that every orbit of its states keeps a member. None if no such split is worth while.

        In the first child one angle is at least π/2, and in the second no image of that angle exceeds π/2. `narrowed`
        only guides the choice of the angle. The step for the evidence is returned with the children.
        """
        size = node.size
        # The upper bounds on x and on −x, placed so that the number ±(j + 1) indexes that of ±x[j].
        bounds = np.array([0, *node.high[:size], *(-end for end in node.low[size - 1 :: -1])])
        elements = self._elements
        keeps = (bounds[elements] == bounds[1 : size + 1]) & (bounds[-elements] == bounds[:size:-1])
        elements = elements[keeps.all(1)]
        images = np.sort(elements, 0)
        sizes = 1 + (images[1:] != images[:-1]).sum(0)
        sizes *= np.array(narrowed.high[:size]) > RIGHT_ANGLE * 17 // 16
        sizes *= np.array(node.low[:size]) < -RIGHT_ANGLE // 2
        cell = int(sizes.argmax())
        if sizes[cell] < LEAST_ORBIT:
            return None
        places, rows = np.unique(elements[:, cell], return_index=True)
        bounds[places] = RIGHT_ANGLE
        low, high = (-bounds[:size:-1]).tolist(), bounds[1 : size + 1].tolist()
        obtuse = replace(node.restricted(cell, RIGHT_ANGLE, node.high[cell], "0"), at_top=True)
        rest = replace(
            node, low=(*low, *node.low[size:]), high=(*high, *node.high[size:]), path=node.path + "1"
        )
        return ("symmetry", cell, RIGHT_ANGLE, elements[rows[places != cell + 1]].tolist()), [obtuse, rest]
