"""How a block's symmetries act on the nodes of the tree, and the splits that make use of them.

"Symmetry, and normal states" in docs/theory/search.md proves that no orbit is lost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.model.symmetry import Permutations, group_elements
from topokura_exact.solvers.tree.evidence import Step
from topokura_exact.solvers.tree.node import RIGHT_ANGLE, Floats, Node
from topokura_exact.solvers.tree.problem import Problem

_MOST_ELEMENTS, _MOST_ENTRIES, _MOST_CYCLES = 25_000, 2**21, 512
_GREATEST_OFFSET, _GREATEST_SUM = 2.0**10, 2**10
"""Within these, floats round the shifts of the windings rightly, and no sum of windings overflows."""
LEAST_ORBIT = 6
"""A split on an angle comes before the windings, and so pays only if it stands for so many others."""


class Action(NamedTuple):
    """Some elements of the group, as they act on the angles and the windings.

    The coordinate j and its negative have the names ±(j + 1). After the windings of the basis come further ones, of the
    cycles that are images of the basis; each is the sum that a row of `sums` gives. The element g moves the coordinate
    named `images[j, g]` to the place j. A winding is shifted on the way by the difference of the `turns`, which are the
    offsets over 2π. If the basis has too many images, `images` has rows for the angles only.
    """

    images: NDArray[np.int16]
    sums: NDArray[np.int64]
    turns: Floats

    @classmethod
    def of(cls, problem: Problem) -> Action:
        block, (offset, radius) = problem.block, problem.numbers(0.0, 1.0).offset
        generators = tuple(map(tuple, problem.symmetries))
        with_windings = bool((np.abs(offset) + radius * 2.0**40 < _GREATEST_OFFSET).all())
        images, sums = _images(generators, block.cycles, block.section, with_windings)
        return cls(images, sums, np.concatenate([np.zeros(block.size), offset, sums @ offset]) / math.tau)

    def obtuse_cell(self, node: Node, elements: NDArray[np.bool_]) -> int | None:
        """A cell that can be obtuse and has many images under the flagged elements, if there is one."""
        if np.count_nonzero(elements) < LEAST_ORBIT:
            return None
        images = np.sort(self.images[: node.size, elements], kind="stable")
        sizes = 1 + (images[:, 1:] != images[:, :-1]).sum(1)
        sizes *= np.array(node.high[: node.size]) > RIGHT_ANGLE * 17 // 16
        sizes *= np.array(node.low[: node.size]) < -RIGHT_ANGLE // 2
        return int(sizes.argmax()) if sizes.max() >= LEAST_ORBIT else None

    def split_at_top(self, node: Node, narrowed: Node) -> tuple[Step, list[Node]] | None:
        """The one use of symmetry that a certificate can hold: of the elements that map the ranges onto themselves.

        In the first child one angle is at least π/2, and in the second no image of that angle exceeds π/2. `narrowed`
        only guides the choice of the angle. The step for the evidence is returned with the children, or else None if
        no such split is worth while.
        """
        size = node.size
        # The upper bounds on x and on −x, placed so that their names index them.
        bounds = np.array([0, *node.high[:size], *(-end for end in node.low[size - 1 :: -1])])
        elements = self.images[:size].T
        keeps = ((bounds[elements] == bounds[1 : size + 1]) & (bounds[-elements] == bounds[:size:-1])).all(1)
        if (cell := self.obtuse_cell(replace(node, high=narrowed.high), keeps)) is None:
            return None
        elements = elements[keeps]
        places, rows = np.unique(elements[:, cell], return_index=True)
        bounds[places] = RIGHT_ANGLE
        low, high = (-bounds[:size:-1]).tolist(), bounds[1 : size + 1].tolist()
        obtuse = replace(node.restricted(cell, RIGHT_ANGLE, node.high[cell], "0"), at_top=True)
        rest = replace(
            node, low=(*low, *node.low[size:]), high=(*high, *node.high[size:]), path=node.path + "1"
        )
        return ("symmetry", cell, RIGHT_ANGLE, elements[rows[places != cell + 1]].tolist()), [obtuse, rest]


@lru_cache(maxsize=2)
def _images(
    generators: tuple[tuple[int, ...], ...], cycles: IntMatrix, section: IntMatrix, with_windings: bool
) -> tuple[NDArray[np.int16], NDArray[np.int64]]:
    """The `images` and the `sums` of an action. The identity is the first element."""
    size, count = cycles.shape
    rows: Permutations = np.array(generators, np.int32)
    sums = np.zeros((0, count), np.int64)
    if with_windings and (found := _on_cycles(generators, cycles)):
        further = section.T @ IntMatrix(size, tuple(found[0][count:]))
        if all(sum(abs(entry) for _, entry in column) < _GREATEST_SUM for column in further.columns):
            names = np.array(found[1], np.int32)
            rows, sums = np.hstack([rows, names + size * np.sign(names)]), further.to_numpy().T.copy()
    elements = group_elements(rows, min(_MOST_ELEMENTS, _MOST_ENTRIES // rows.shape[1]))[:, : size + count]
    identity = np.arange(1, elements.shape[1] + 1)
    return np.vstack([identity, elements[(elements != identity).any(1)]]).T.astype(np.int16, order="C"), sums


def _on_cycles(
    generators: Sequence[Sequence[int]], cycles: IntMatrix
) -> tuple[list[Line], list[list[int]]] | None:
    """The basis and then its images, and each generator g as their signed permutation with c·gx = ±c′·x.

    None if they are too many.
    """
    lines = list(cycles.columns)
    names = {_times(sign, line): sign * name for name, line in enumerate(lines, 1) for sign in (1, -1)}
    rows: list[list[int]] = [[] for _ in generators]
    for line in lines:
        for row, generator in zip(rows, generators, strict=True):
            pairs = (
                (abs(generator[cell]) - 1, entry if generator[cell] > 0 else -entry) for cell, entry in line
            )
            if (image := tuple(sorted(pairs))) not in names:
                lines.append(image)
                names |= {image: len(lines), _times(-1, image): -len(lines)}
            row.append(names[image])
        if len(lines) > _MOST_CYCLES:
            return None
    return lines, rows


def _times(sign: int, line: Line) -> Line:
    return line if sign > 0 else tuple([(cell, -entry) for cell, entry in line])
