"""Skeletons, subcomplexes, products, cones and new labels. The methods of `CellComplex` say what each gives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product as pairs
from numbers import Integral
from typing import Any

import numpy as np

from topokura_exact.errors import InputError, expect
from topokura_exact.exact.sparse import Line
from topokura_exact.topology.builders import check_size
from topokura_exact.topology.complex import CellComplex, checked_dimension, locate_among
from topokura_exact.topology.derived import (
    Unnamed,
    assembled,
    derived_name,
    is_vertex_list,
    numbers_after,
    renamed,
)
from topokura_exact.topology.labels import Label, cell_name, listed, plain_label

Place = tuple[int, int]
"""A cell's dimension and its index there."""


def levels(complex: CellComplex) -> range:
    return range(complex.dimension + 1)


def entry_count(complex: CellComplex) -> int:
    return sum(len(column) for n in levels(complex) for column in complex.boundary(n).columns)


def subcomplex(complex: CellComplex, kept: Sequence[Sequence[int]], name: str) -> CellComplex:
    """The cells at these indices of each dimension, among which must be all their faces."""
    labels = [[complex.cells(n)[i] for i in cells] for n, cells in enumerate(kept)]
    columns = [complex.boundary(n).submatrix(kept[n - 1], kept[n]).columns for n in range(1, len(kept))]
    return assembled(labels, columns, name, complex.positions and [complex.positions[i] for i in kept[0]])


def skeleton(complex: CellComplex, n: int) -> CellComplex:
    if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
        raise InputError(f"the dimension of a skeleton must be a whole number of at least 0, not {n!r:.40}")
    if n >= complex.dimension:
        return complex
    kept = [range(size) for size in complex.cell_counts[: n + 1]]
    return subcomplex(complex, kept, derived_name(f"{n}-skeleton of {{}}", complex))


def named_places(
    complex: CellComplex, cells: Iterable[Any], dim: int | None, indices: Any, *, arcs: bool = False
) -> list[Place]:
    """Where the cells with these names and indices stand. If the edges are `arcs`, none may be named in reverse."""
    among = levels(complex) if dim is None else [checked_dimension(complex, dim)]
    places = []
    for cell in cells:
        try:
            n, index, sign = locate_among(complex, among, cell)
        except InputError as error:
            advice = "; give each cell as an argument of its own" * isinstance(cell, list | set)
            advice = "; give dim, or dim and indices" if "ambiguous" in str(error) else advice
            raise InputError(f"{error}{advice}") from None
        if arcs and n == 1 and sign < 0:
            raise InputError(f"there is no arc {cell!r:.80}, only its reverse")
        places.append((n, index))
    for index in listed(indices, "indices"):
        if dim is None:
            raise InputError("indices count the cells of one dimension, so give dim too")
        size = complex.cell_counts[dim]
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < size:
            raise InputError(f"an index must be a whole number from 0 to {size - 1}, not {index!r:.40}")
        places.append((int(dim), int(index)))
    return places


def without(complex: CellComplex, places: Sequence[Place]) -> tuple[CellComplex, list[list[int]]]:
    """What remains without these cells and all that contain one, and the old index of each cell that remains."""
    gone = [{index for level, index in places if level == n} for n in levels(complex)]
    vertices = set(complex.cells(0))
    lost = {complex.cells(0)[index] for index in gone[0]}
    for n in levels(complex)[1:]:
        for index, (label, column) in enumerate(
            zip(complex.cells(n), complex.boundary(n).columns, strict=True)
        ):
            # The vertex of a loop cancels in its boundary, and shows only in its label.
            if any(face in gone[n - 1] for face, _ in column) or (
                lost and is_vertex_list(label, vertices) and not lost.isdisjoint(label)
            ):
                gone[n].add(index)
    kept = [[i for i in range(size) if i not in gone[n]] for n, size in enumerate(complex.cell_counts)]
    if not kept[0]:
        raise InputError("no vertex would be left")
    names = ", ".join(cell_name(n, complex.cells(n)[index]) for n, index in places)
    name = derived_name("{} without " + names.replace("{", "{{").replace("}", "}}"), complex)
    return subcomplex(complex, kept, name) if places else complex, kept


def relabelled(complex: CellComplex, labels: Any) -> CellComplex:
    old = complex.cells(0)
    if labels is None:
        new: list[Any] = list(range(1, len(old) + 1))
    elif isinstance(labels, Mapping):
        given = {complex.locate(0, vertex)[0]: label for vertex, label in labels.items()}
        new = [given.get(index, vertex) for index, vertex in enumerate(old)]
    else:
        new = list(map(labels, old)) if callable(labels) else listed(labels, "the labels")
    if len(new) != len(old):
        raise InputError(f"there are {len(new)} labels for {len(old)} vertices")
    owners: dict[Label, Label] = {}
    for vertex, label in zip(old, new, strict=True):
        if (first := owners.setdefault(plain_label(label, "the labels"), vertex)) is not vertex:
            raise InputError(
                f"the vertices {first!r:.40} and {vertex!r:.40} would both be called {label!r:.40}"
            )
    names = dict(zip(old, owners, strict=True))
    cells = [
        list(owners),
        *([renamed(label, names) for label in complex.cells(n)] for n in levels(complex)[1:]),
    ]
    columns = [complex.boundary(n).columns for n in levels(complex)[1:]]
    return assembled(cells, columns, derived_name("relabelled {}", complex), complex.positions)


def product(left: CellComplex, right: CellComplex) -> CellComplex:
    expect("the other factor", right, CellComplex)
    sizes = sum(left.cell_counts), sum(right.cell_counts)
    check_size(
        "the product", sizes[0] * sizes[1], entry_count(left) * sizes[1] + sizes[0] * entry_count(right)
    )
    label_of = _product_labels(left, right)
    labels: list[list[Any]] = [[] for _ in range(left.dimension + right.dimension + 1)]
    columns: list[list[Line]] = [[] for _ in labels]
    starts: dict[tuple[int, int], int] = {}
    for q, p in pairs(levels(right), levels(left)):
        starts[p, q] = len(labels[p + q])
        width, narrower, sign = len(right.cells(q)), len(right.cells(q - 1)), (-1) ** p
        for (i, first), (j, second) in pairs(
            enumerate(left.boundary(p).columns), enumerate(right.boundary(q).columns)
        ):
            labels[p + q].append(label_of(p, left.cells(p)[i], q, right.cells(q)[j]))
            # ∂(a × b) = ∂a × b + (−1)ᵖ a × ∂b.
            column = [(starts[p, q - 1] + i * narrower + face, sign * entry) for face, entry in second]
            column += [(starts[p - 1, q] + face * width + j, entry) for face, entry in first]
            columns[p + q].append(tuple(column))
    name = derived_name("product of {} and {}", left, right)
    return assembled(labels, columns[1:], name, _product_positions(left, right))


def _product_labels(left: CellComplex, right: CellComplex) -> Callable[[int, Any, int, Any], Any]:
    first, second = _coordinates(left), _coordinates(right)

    def label_of(p: int, a: Any, q: int, b: Any) -> Any:
        if p == q == 0:
            return first[a] + second[b]
        if q == 0 and is_vertex_list(a, first):
            return tuple(first[u] + second[b] for u in a)
        if p == 0 and is_vertex_list(b, second):
            return tuple(first[a] + second[v] for v in b)
        return Unnamed(f"({cell_name(p, a)})x({cell_name(q, b)})")

    return label_of


def _coordinates(complex: CellComplex) -> dict[Label, tuple[Label, ...]]:
    """What each vertex adds to a label of a product. Tuples of one length are spliced in, so that no brackets nest."""
    vertices = complex.cells(0)
    are_points = all(isinstance(v, tuple) for v in vertices) and len(set(map(len, vertices))) == 1
    return {vertex: vertex if are_points else (vertex,) for vertex in vertices}


def _product_positions(left: CellComplex, right: CellComplex) -> Any:
    if left.positions is None or right.positions is None:
        return None
    points = np.array([p + q for p, q in pairs(left.positions, right.positions)])
    points = points[:, np.ptp(points, axis=0) > 1e-9]
    return np.pad(points, ((0, 0), (0, max(0, 2 - points.shape[1])))) if points.shape[1] <= 3 else None


def cone(complex: CellComplex, apex: Any) -> CellComplex:
    cells, vertices = sum(complex.cell_counts), set(complex.cells(0))
    check_size("the cone", 2 * cells + 1, 2 * entry_count(complex) + cells + len(vertices))
    for name, column in zip(complex.cell_names(1), complex.boundary(1).columns, strict=True):
        if sum(entry for _, entry in column):
            raise InputError(f"there is no cone: the entries of the edge {name:.60} in B1 do not add up to 0")
    apex = next(numbers_after(vertices)) if apex is None else plain_label(apex, "the apex")
    if apex in vertices or str(apex) in complex.cell_names(0):
        raise InputError(f"the apex {apex!r:.60} is already a vertex")
    labels: list[list[Any]] = [list(complex.cells(n)) for n in range(complex.dimension + 2)]
    columns = [list(complex.boundary(n).columns) for n in range(complex.dimension + 2)]
    labels[0].append(apex)
    for n in levels(complex):
        start = len(complex.cells(n))
        for i, (label, column) in enumerate(zip(complex.cells(n), complex.boundary(n).columns, strict=True)):
            corners = label if n else (label,)
            is_named = is_vertex_list(corners, vertices)
            labels[n + 1].append((*corners, apex) if is_named else Unnamed(f"{cell_name(n, label)}*{apex}"))
            # The apex is the last vertex, as in a simplex. The empty face of a vertex gives the apex itself.
            sides = ((start + face, entry) for face, entry in (column if n else ((0, 1),)))
            columns[n + 1].append(((i, (-1) ** (n + 1)), *sides))
    return assembled(labels, columns[1:], derived_name("cone over {}", complex), _cone_positions(complex))


def _cone_positions(complex: CellComplex) -> Any:
    """The apex stands above a flat complex, and in the middle of any other."""
    if complex.positions is None:
        return None
    points = np.array(complex.positions)
    centre, reach = points.mean(axis=0), np.ptp(points) or 1
    if points.shape[1] < 3:
        return np.vstack([np.pad(points, ((0, 0), (0, 1))), [*centre, 0.6 * reach]])
    return np.vstack([points, centre]) if np.abs(points - centre).max(axis=1).min() > 1e-6 * reach else None
