"""The dual of a manifold, and the polar dual of a polytope."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from topokura_exact.errors import InputError
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.topology.builders import check_size
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.derived import (
    Unnamed,
    assembled,
    coherent_parts,
    derived_name,
    is_vertex_list,
    signed,
)
from topokura_exact.topology.operations import entry_count, levels, skeleton


def dual(complex: CellComplex) -> CellComplex:
    name, top = derived_name("dual of {}", complex), complex.boundary(complex.dimension)
    if complex.dimension == 0:
        return replace(complex.relabelled(), name=name)
    _check_manifold(complex)
    if top.shape[1] == 1:
        return replace(filled(dual(skeleton(complex, complex.dimension - 1))), name=name)
    matrices = [*map(complex.boundary, levels(complex)[1:-1]), _closed(complex)]
    caps = matrices[-1].columns[top.shape[1] :]
    check_size("the dual", sum(complex.cell_counts) + len(caps), entry_count(complex) + sum(map(len, caps)))
    parts = coherent_parts(matrices[-1].columns) or []
    flips = {cell: sign for part in parts for cell, sign in part.items()}
    coherent = (signed(column, flips.get(cell, 1)) for cell, column in enumerate(matrices[-1].columns))
    matrices[-1] = IntMatrix(top.height, tuple(coherent))

    # Each vertex has the boundary 1, so that an edge is oriented by the same rule as every other cell.
    columns: list[Sequence[Line]] = [[((0, 1),)] * matrices[-1].shape[1]]
    for n in reversed(range(complex.dimension)):
        level = [_oriented(faces, columns[-1]) for faces in matrices[n].rows]
        if None in level:
            cell = complex.cell_names(n)[level.index(None)]
            raise InputError(f"there is no dual: the complex is not a manifold around the cell {cell:.60}")
        columns.append([column for column in level if column])
    labels = [[Unnamed(i) if n else i for i in range(1, len(level) + 1)] for n, level in enumerate(columns)]
    return assembled(labels, columns[1:], name, None if caps else _centres(complex))


def _check_manifold(complex: CellComplex) -> None:
    d = complex.dimension
    for n in range(d):
        for name, row in zip(complex.cell_names(n), complex.boundary(n + 1).rows, strict=True):
            if not row or (n == d - 1 and len(row) > 2):
                raise InputError(
                    f"there is no dual: the cell {name:.60} lies in the boundary of {len(row)} cells of dimension "
                    f"{n + 1}, so the complex is not a manifold there"
                )
            if any(abs(entry) != 1 for _, entry in row):
                raise InputError(
                    f"there is no dual: the cell {name:.60} lies twice in the boundary of one cell"
                )


def _closed(complex: CellComplex) -> IntMatrix:
    """The top boundary matrix, with one more cell for each component of the manifold's boundary."""
    d = complex.dimension
    top = complex.boundary(d)
    rim = [face for face, row in enumerate(top.rows) if len(row) == 1]
    if rim and d == 1:
        raise InputError(
            f"there is no dual: the graph ends at the vertex {complex.cell_names(0)[rim[0]]:.60}"
        )
    if (parts := coherent_parts([complex.boundary(d - 1).columns[face] for face in rim])) is None:
        raise InputError("there is no dual: the boundary of the complex is not an orientable manifold")
    caps = (tuple(sorted((rim[i], sign) for i, sign in part.items())) for part in parts)
    return IntMatrix(top.height, (*top.columns, *caps))


def _oriented(faces: Line, below: Sequence[Line]) -> Line | None:
    """The boundary of a cell with these faces, in which the first keeps its sign; None unless they close up as one."""
    parts = coherent_parts([below[face] for face, _ in faces])
    if parts is None or len(parts) != 1:
        return None
    column = tuple((face, faces[0][1] * parts[0][i]) for i, (face, _) in enumerate(faces))
    total: dict[int, int] = {}
    for face, sign in column:
        for ridge, entry in below[face]:
            total[ridge] = total.get(ridge, 0) + sign * entry
    return None if any(total.values()) else column


def with_cells(complex: CellComplex, groups: Iterable[Iterable[int]]) -> CellComplex:
    """The complex with cells of the next dimension, each bounded by a group of its top cells."""
    d = complex.dimension
    below = complex.boundary(d).columns if d else [((0, 1),)] * len(complex.cells(0))
    added = [_oriented(tuple((face, 1 if d else -1) for face in sorted(group)), below) for group in groups]
    if None in added:
        raise InputError("the faces of a cell do not form one closed, orientable manifold")
    labels = [*map(complex.cells, levels(complex)), [Unnamed(i) for i in range(1, len(added) + 1)]]
    columns = [*(complex.boundary(n).columns for n in levels(complex)[1:]), filter(None, added)]
    return assembled(labels, columns, complex.name, complex.positions)


def filled(surface: CellComplex) -> CellComplex:
    """The polytope that a closed surface bounds. Facets are turned over where needed to orient them all alike."""
    d = surface.dimension
    solid = with_cells(surface, [range(len(surface.cells(d)))])
    if d == 0:
        return solid
    (inside,) = solid.boundary(d + 1).columns
    facets = [
        label if sign > 0 else Unnamed(label) for label, (_, sign) in zip(solid.cells(d), inside, strict=True)
    ]
    turned = [
        signed(column, sign) for column, (_, sign) in zip(solid.boundary(d).columns, inside, strict=True)
    ]
    labels = [*map(solid.cells, range(d)), facets, solid.cells(d + 1)]
    columns = [*(solid.boundary(n).columns for n in range(1, d)), turned, [tuple((i, 1) for i, _ in inside)]]
    return assembled(labels, columns, solid.name, solid.positions)


def _centres(complex: CellComplex) -> Any:
    """The middle of each top cell."""
    if complex.positions is None:
        return None
    points, cells = (
        dict(zip(complex.cells(0), complex.positions, strict=True)),
        complex.cells(complex.dimension),
    )
    if not all(is_vertex_list(cell, points) for cell in cells):
        return None
    centres = np.array([np.mean([points[vertex] for vertex in cell], axis=0) for cell in cells])
    return centres if len(np.unique(centres.round(9), axis=0)) == len(cells) else None
