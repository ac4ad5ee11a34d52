"""Gluing two complexes along vertices and cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from topokura_exact.errors import InputError, expect
from topokura_exact.exact.sparse import Line
from topokura_exact.topology.builders import check_size
from topokura_exact.topology.complex import CellComplex, locate_among, vertices_as_named
from topokura_exact.topology.derived import (
    assembled,
    derived_name,
    is_vertex_list,
    numbers_after,
    renamed,
    signed,
)
from topokura_exact.topology.labels import Label
from topokura_exact.topology.operations import entry_count, levels

Image = tuple[int, int]
"""The index of the cell that a cell of the second complex becomes, and −1 if that is oriented the other way."""


def glued(first: CellComplex, second: CellComplex, along: Mapping[Any, Any]) -> CellComplex:
    expect("the other complex", second, CellComplex)
    expect("along", along, Mapping, "a mapping from cells of this complex to cells of the other")
    cells = sum(first.cell_counts) + sum(second.cell_counts)
    seam = _Seam(first, second, along)
    depth = 1 + max(first.dimension, second.dimension)
    shared = [(n, i) for n, images in enumerate(seam.images) for i in images]
    entries = (
        entry_count(first) + entry_count(second) - sum(len(second.boundary(n).columns[i]) for n, i in shared)
    )
    check_size("the glued complex", cells - len(shared), entries)

    labels = [list(first.cells(n)) for n in range(depth)]
    columns = [list(first.boundary(n).columns) for n in range(depth)]
    names: dict[Label, Label] = {}
    images = [dict(level) for level in seam.images]
    for n in levels(second):
        free = [i for i in range(len(second.cells(n))) if i not in images[n]]
        images[n] |= {i: (place, 1) for place, i in enumerate(free, len(labels[n]))}
        labels[n] += _unclashed(labels[n], [second.cells(n)[i] for i in free], names)
        if n == 0:
            names = {vertex: labels[0][images[0][i][0]] for i, vertex in enumerate(second.cells(0))}
        else:
            columns[n] += [_mapped(second.boundary(n).columns[i], images[n - 1]) for i in free]
    name = derived_name("{} glued to {}", first, second)
    return assembled(labels, columns[1:], name, _positions(first, second, seam.images[0]))


def _unclashed(taken: Sequence[Label], labels: Sequence[Label], names: dict[Label, Label]) -> list[Label]:
    """The labels of new cells. Those that are no lists of vertices are all numbered on, if one of them is taken."""
    own = [label for label in labels if not is_vertex_list(label, names)]
    if own and not ({*taken}.isdisjoint(own) and {*map(str, taken)}.isdisjoint(map(str, own))):
        numbers = numbers_after(taken)
        return [renamed(label, names) if is_vertex_list(label, names) else next(numbers) for label in labels]
    return [renamed(label, names) for label in labels]


def _mapped(column: Line, images: Mapping[int, Image]) -> Line:
    return tuple(sorted((images[face][0], images[face][1] * entry) for face, entry in column))


class _Seam:
    """The cells that two complexes will share. `images` has those of the second, for each dimension."""

    def __init__(self, first: CellComplex, second: CellComplex, along: Mapping[Any, Any]) -> None:
        self._first, self._second = first, second
        self.images: list[dict[int, Image]] = [{} for _ in levels(second)]
        self._sources: dict[tuple[int, int], int] = {}
        self._named: list[dict[int, int]] = [{} for _ in levels(second)]
        for mine, theirs in along.items():
            self._read(mine, theirs)
        self._names = {second.cells(0)[i]: first.cells(0)[j] for i, (j, _) in self.images[0].items()}
        needed = [set(level) for level in self._named]
        for n in reversed(levels(second)[1:]):
            needed[n - 1].update(face for i in needed[n] for face, _ in second.boundary(n).columns[i])
        # Between vertices that are named as such, whatever the two complexes have in common is shared too.
        optional = set(self._named[0])
        alone = {second.cells(0)[i] for i in optional}
        for n in levels(second)[1:]:
            below, optional = optional, set()
            for i, (label, column) in enumerate(
                zip(second.cells(n), second.boundary(n).columns, strict=True)
            ):
                is_between = (
                    all(face in below for face, _ in column) if column else is_vertex_list(label, alone)
                )
                if (i in needed[n] or is_between) and self._match(n, i, must=i in needed[n]) and is_between:
                    optional.add(i)

    def _read(self, mine: Any, theirs: Any) -> None:
        n, target, _ = _located(self._first, levels(self._first), mine, "this complex")
        _, source, _ = _located(self._second, [n], theirs, "the other complex")
        if self._named[n].setdefault(source, target) != target:
            raise InputError(f"the cell {theirs!r:.60} of the other complex is glued to two cells")
        if n == 0:
            self._join(0, source, target, 1)
            return
        corners = vertices_as_named(self._first, n, mine), vertices_as_named(self._second, n, theirs)
        if all(corners) and len(corners[0]) != len(corners[1]):
            raise InputError(f"cannot glue {mine!r:.60} to {theirs!r:.60}: their numbers of vertices differ")
        for u, v in zip(*corners, strict=False):
            self._join(0, self._second.locate(0, v)[0], self._first.locate(0, u)[0], 1)

    def _join(self, n: int, source: int, target: int, sign: int) -> None:
        if self.images[n].setdefault(source, (target, sign))[0] != target:
            name = self._second.cell_names(n)[source]
            raise InputError(f"the cell {name:.60} of the other complex is glued to two cells")
        if self._sources.setdefault((n, target), source) != source:
            raise InputError(
                f"the cell {self._first.cell_names(n)[target]:.60} of this complex is glued to two cells"
            )

    def _match(self, n: int, source: int, *, must: bool) -> bool:
        """Join a cell of the second complex to the one with the same boundary, and say whether there is one."""
        found = self._candidates(n, source)
        if source in self._named[n]:
            found = [image for image in found if image[0] == self._named[n][source]]
        if len(found) == 1:
            self._join(n, source, *found[0])
        elif found or must:
            fault = "several cells of this complex have" if found else "no cell that it could be glued to has"
            name = self._second.cell_names(n)[source]
            raise InputError(
                f"cannot glue the cell {name:.60} of the other complex: {fault} the same boundary. "
                "Vertices are matched in the order in which they are written"
            )
        return bool(found)

    def _candidates(self, n: int, source: int) -> list[Image]:
        column, matrix = self._second.boundary(n).columns[source], self._first.boundary(n)
        if not all(face in self.images[n - 1] for face, _ in column):
            return []
        if image := _mapped(column, self.images[n - 1]):
            near = (cell for cell, _ in matrix.rows[image[0][0]])
            return [(cell, s) for cell in near for s in (1, -1) if matrix.columns[cell] == signed(image, s)]
        # A cell with no boundary, such as a loop, is known only by its label.
        label, named = renamed(self._second.cells(n)[source], self._names), self._named[n].get(source)
        cells = enumerate(zip(self._first.cells(n), matrix.columns, strict=True))
        return [(cell, 1) for cell, (own, sides) in cells if not sides and (cell == named or own == label)]


def _located(complex: CellComplex, among: Sequence[int], cell: Any, place: str) -> tuple[int, int, int]:
    """A label that a vertex shares with a larger cell stands for the vertex."""
    try:
        with suppress(InputError):
            return locate_among(complex, among[:1], cell)
        return locate_among(complex, among, cell)
    except InputError as error:
        raise InputError(str(error).replace("the complex", place, 1)) from None


def _positions(first: CellComplex, second: CellComplex, shared: Mapping[int, Image]) -> Any:
    """The second complex, turned and scaled to meet the first from outside. None if it does not fit there."""
    if first.positions is None or second.positions is None or not shared:
        return None
    fixed, moved = np.array(first.positions), np.array(second.positions)
    width = max(fixed.shape[1], moved.shape[1])
    fixed, moved = (np.pad(points, ((0, 0), (0, width - points.shape[1]))) for points in (fixed, moved))
    targets = fixed[[target for target, _ in shared.values()]]
    anchor = targets.mean(axis=0)
    fixed, targets, moved = fixed - anchor, targets - anchor, moved - moved[list(shared)].mean(axis=0)
    if spread := np.linalg.norm(moved[list(shared)]):
        moved *= np.linalg.norm(targets) / spread
    reach = np.abs(moved).max() or 1
    inward = fixed[np.argsort(np.linalg.norm(fixed, axis=1))[: 2 * len(moved)]].mean(axis=0)
    # Orthogonal Procrustes. The faint second term settles what the shared vertices leave open.
    u, _, vt = np.linalg.svd(moved[list(shared)].T @ targets - 1e-6 * np.outer(moved.mean(axis=0), inward))
    moved = moved @ u @ vt
    points = np.vstack([fixed, np.delete(moved, list(shared), axis=0)])
    fits = np.abs(moved[list(shared)] - targets).max() < 0.05 * reach
    return (
        points + anchor if fits and len(np.unique((points / reach).round(3), axis=0)) == len(points) else None
    )
