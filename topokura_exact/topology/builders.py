"""Builds the boundary matrices and cell labels of a complex from facets, polygons, edges or matrices.

Every result has BₙBₙ₊₁ = 0. Bad input raises InputError, which names the cell, and too large a complex LimitError.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, combinations
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.topology.labels import Label, cell_name, listed, permutation_sign, plain_label, sort_key

Cell = tuple[int, ...]
"""A cell as the ranks of its vertices among the sorted labels."""
Labels = tuple[tuple[Label, ...], ...]
Parts = tuple[Labels, tuple[IntMatrix, ...]]
"""The labels of each dimension, and the matrices B1, B2, ..."""

MAX_CELLS = 2_000_000
MAX_INCIDENCES = 4_000_000


def check_size(what: str, cells: int, incidences: int = 0) -> None:
    """Refuse a complex with too many cells, or too many nonzero entries in its boundary matrices."""
    if cells > MAX_CELLS:
        raise LimitError(f"{what} has more cells than the limit of {MAX_CELLS:,}")
    if incidences > MAX_INCIDENCES:
        raise LimitError(f"{what} has more nonzero boundary entries than the limit of {MAX_INCIDENCES:,}")


def check_simplex_size(what: str, vertices: int) -> None:
    """Refuse a simplex whose faces alone are past the limits."""
    vertices = min(vertices, 64)
    check_size(what, 2**vertices - 1, vertices * 2**vertices // 2)


def simplicial_parts(facets: Iterable[Any], vertices: Iterable[Any]) -> Parts:
    """The simplicial complex of all faces of the facets. A facet that is listed again is the same cell."""
    given = _vertex_lists(facets, "facet")
    for number, facet in enumerate(given, 1):
        if len(set(facet)) < len(facet):
            raise InputError(f"facet {number} ({cell_name(1, facet):.60}) repeats a vertex")
    size = max(map(len, given), default=0)
    check_simplex_size(f"a facet with {size:,} vertices", size)
    numbering = _Numbering([*_vertex_labels(vertices), *(f[0] for f in given if len(f) == 1)], given)

    # Each level maps a simplex's sorted vertices to its oriented ones, in cell order.
    levels: list[dict[Cell, Cell]] = [{} for _ in range(max(size, 1))]
    for cell in numbering.ranked(facet for facet in given if len(facet) > 1):
        levels[len(cell) - 1].setdefault(tuple(sorted(cell)), cell)
    levels[0] = {(rank,): (rank,) for rank in numbering.order}
    cells, incidences = len(levels[0]), 0
    for n in range(size - 1, 0, -1):
        cells, incidences = cells + len(levels[n]), incidences + (n + 1) * len(levels[n])
        check_size("the complex", cells, incidences)
        implied = {face for key in levels[n] for face in combinations(key, n)} - levels[n - 1].keys()
        levels[n - 1].update((face, face) for face in sorted(implied))
    labels = (numbering.vertices, *(numbering.labelled(level.values()) for level in levels[1:]))
    return labels, tuple(_simplex_boundary(levels[n], levels[n - 1], n) for n in range(1, size))


def _simplex_boundary(simplices: dict[Cell, Cell], faces: dict[Cell, Cell], n: int) -> IntMatrix:
    # Both entries of each face are made once and shared, which halves the memory.
    entries = {}
    for i, (key, face) in enumerate(faces.items()):
        sign = 1 if key == face else permutation_sign(face)
        entries[key] = (i, sign), (i, -sign)
    columns = []
    for key, simplex in simplices.items():
        # combinations() drops the last vertex first.
        first = n + (key != simplex and permutation_sign(simplex) < 0)
        column = [entries[face][j & 1] for j, face in enumerate(combinations(key, n), first)]
        columns.append(tuple(sorted(column)))
    return IntMatrix(len(faces), tuple(columns))


def polygonal_parts(faces: Iterable[Any], edges: Iterable[Any], vertices: Iterable[Any]) -> Parts:
    """The complex of polygons and edges. Every listed one is a cell, parallel edges and loops included."""
    polygons, pairs = _vertex_lists(faces, "face"), _vertex_lists(edges, "edge")
    for number, pair in enumerate(pairs, 1):
        if len(pair) != 2:
            raise InputError(f"edge {number} ({cell_name(1, pair):.60}) needs 2 vertices, not {len(pair)}")
    check_size("the complex", len(polygons) + len(pairs), sum(map(len, polygons)) + 2 * len(pairs))
    numbering = _Numbering(_vertex_labels(vertices), chain(polygons, pairs))
    walks, links = numbering.ranked(polygons), numbering.ranked(pairs)
    sides = {(u, v) if u < v else (v, u) for walk in walks for u, v in _steps(walk)}
    links += sorted(sides - {(u, v) if u < v else (v, u) for u, v in links})
    cells = len(numbering.order) + len(links) + len(walks)
    check_size("the complex", cells, 2 * len(links) + sum(map(len, walks)))

    place = {rank: i for i, rank in enumerate(numbering.order)}
    incidence = IntMatrix(len(place), tuple(_edge_column(place[u], place[v]) for u, v in links))
    labels = numbering.vertices, numbering.labelled(links), tuple(polygons)
    dimension = 2 if polygons else 1 if links else 0
    return labels[: dimension + 1], (incidence, _polygon_boundary(walks, links, polygons))[:dimension]


def _steps(walk: Cell) -> Iterable[tuple[int, int]]:
    return zip(walk, walk[1:] + walk[:1], strict=True)


def _edge_column(tail: int, head: int) -> Line:
    if tail == head:
        return ()
    return ((tail, -1), (head, 1)) if tail < head else ((head, 1), (tail, -1))


def _polygon_boundary(walks: list[Cell], links: list[Cell], labels: Sequence[Label]) -> IntMatrix:
    entries: dict[Cell, tuple[int, int] | None] = {}
    for i, (u, v) in enumerate(links if walks else ()):
        unusable = u == v or (u, v) in entries
        entries[u, v], entries[v, u] = (None, None) if unusable else ((i, 1), (i, -1))
    columns = []
    for number, walk in enumerate(walks):
        column: dict[int, int] = {}
        for step in _steps(walk):
            entry = entries[step]
            if entry is None or len(walk) < 3:
                fault = (
                    "repeats a vertex in a row" if step[0] == step[1] else "runs along an edge listed twice"
                )
                fault = "needs at least 3 vertices" if len(walk) < 3 else fault
                raise InputError(f"face {number + 1} ({cell_name(2, labels[number]):.60}) {fault}")
            column[entry[0]] = column.get(entry[0], 0) + entry[1]
        columns.append(column)
    return IntMatrix.from_columns(len(links), columns)


def chain_parts(matrices: Iterable[Any], labels: Iterable[Any] | None) -> Parts:
    """The chain complex of the matrices B1, B2, ..., checked to have no boundary of a boundary."""
    given = listed(matrices, "the boundary matrices")
    boundaries = [integer_matrix(matrix, f"boundary matrix B{n}") for n, matrix in enumerate(given, 1)]
    names = [] if labels is None else listed(labels, "the labels")
    for n in range(1, len(boundaries)):
        width, height = boundaries[n - 1].shape[1], boundaries[n].height
        if boundaries[n].shape == (0, 0):  # A nested list cannot show the height of an empty matrix.
            boundaries[n] = IntMatrix(width, ())
        elif width != height:
            raise InputError(f"boundary matrix B{n} has {width} columns, but B{n + 1} has {height} rows")
    if boundaries:
        counts = [boundaries[0].height, *(matrix.shape[1] for matrix in boundaries)]
    else:
        counts = [len(listed(names[0], "the labels of dimension 0")) if names else 0]
    if not counts[0]:
        raise InputError("the complex has no vertices")
    check_size("the complex", sum(counts), sum(sum(map(len, matrix.columns)) for matrix in boundaries))
    cells = _chain_labels(names, counts, boundaries)
    for n in range(1, len(boundaries)):
        for j, column in enumerate((boundaries[n - 1] @ boundaries[n]).columns):
            if column:
                i, value = column[0]
                raise InputError(
                    f"not a complex: the boundary of the boundary of {n + 1}-cell "
                    f"{cell_name(n + 1, cells[n + 1][j]):.60} is not zero "
                    f"(B{n} B{n + 1} has {value} in row {i + 1}, column {j + 1})"
                )
    dimension = max(n for n, count in enumerate(counts) if count)
    return cells[: dimension + 1], tuple(boundaries[:dimension])


def _chain_labels(given: list[Any], counts: list[int], boundaries: list[IntMatrix]) -> Labels:
    if any(level is not None and len(level) for level in given[len(counts) :]):
        raise InputError(f"there are labels for {len(given)} dimensions, but cells in only {len(counts)}")
    labels: list[tuple[Label, ...]] = []
    for n, count in enumerate(counts):
        if n < len(given) and given[n] is not None:
            place = f"the labels of dimension {n}"
            cells = [tuple(c) if n and isinstance(c, list) else c for c in listed(given[n], place)]
            if len(cells) != count:
                raise InputError(f"{place}: there are {len(cells)} for {count} cells")
            labels.append(tuple(plain_label(cell, place) for cell in cells))
        elif n == 1 and all(sorted(v for _, v in column) == [-1, 1] for column in boundaries[0].columns):
            ends = (sorted(column, key=lambda entry: entry[1]) for column in boundaries[0].columns)
            labels.append(tuple((labels[0][tail], labels[0][head]) for (tail, _), (head, _) in ends))
        else:
            labels.append(tuple(range(1, count + 1)))
    if len(set(labels[0])) < counts[0]:
        raise InputError("the labels of dimension 0 name a vertex twice")
    return tuple(labels)


def _vertex_labels(vertices: Iterable[Any]) -> list[Label]:
    return [plain_label(vertex, "the vertices") for vertex in listed(vertices, "the vertices")]


def _vertex_lists(cells: Iterable[Any], kind: str) -> list[tuple[Label, ...]]:
    lists = []
    for number, cell in enumerate(listed(cells, f"the {kind}s"), 1):
        place = f"{kind} {number}"
        vertices = cell if type(cell) is tuple else listed(cell, place)
        if not vertices:
            raise InputError(f"{place} has no vertices")
        lists.append(tuple([v if type(v) is int else plain_label(v, place) for v in vertices]))
    return lists


class _Numbering:
    """The vertices ranked by label, and placed with the listed ones first."""

    def __init__(self, first: list[Label], cells: Iterable[tuple[Label, ...]]) -> None:
        self._labels = sorted({*first, *chain.from_iterable(cells)}, key=sort_key)
        if not self._labels:
            raise InputError("the complex has no vertices")
        check_size("the complex", len(self._labels))
        self._rank = {label: rank for rank, label in enumerate(self._labels)}
        self.vertices = tuple(dict.fromkeys(chain(first, self._labels)))
        self.order = [self._rank[label] for label in self.vertices]

    def ranked(self, cells: Iterable[tuple[Label, ...]]) -> list[Cell]:
        return [tuple(map(self._rank.__getitem__, cell)) for cell in cells]

    def labelled(self, cells: Iterable[Cell]) -> tuple[Label, ...]:
        return tuple(tuple(map(self._labels.__getitem__, cell)) for cell in cells)
