"""What the operations on complexes share: coherent signs, and names for the cells and complexes that they make."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import Label, permutation_sign

_LONGEST_NAME = 80


@dataclass(frozen=True)
class Unnamed:
    """The label of a new cell. It is named by its vertices if its boundary shows them, and else by `fallback`."""

    fallback: Label


def assembled(
    labels: Sequence[Sequence[Any]], columns: Sequence[Iterable[Line]], name: str, positions: Any = None
) -> CellComplex:
    """The complex with these labels and these columns of B₁, B₂, …, which the caller knows to form one."""
    dimension = max(n for n, level in enumerate(labels) if level)
    matrices = tuple(IntMatrix(len(labels[n]), tuple(columns[n])) for n in range(dimension))
    named = [tuple(labels[0])]
    place = {vertex: i for i, vertex in enumerate(labels[0])}
    for n, matrix in enumerate(matrices, 1):
        named.append(
            tuple(
                (_vertex_name(n, column, named[-1], place) or label.fallback)
                if isinstance(label, Unnamed)
                else label
                for label, column in zip(labels[n], matrix.columns, strict=True)
            )
        )
    points = None if positions is None else tuple(tuple(map(float, point)) for point in positions)
    return CellComplex(tuple(named), matrices, name, points)


def _vertex_name(
    n: int, column: Line, below: Sequence[Any], place: dict[Label, int]
) -> tuple[Label, ...] | None:
    """A cell's vertices, in an order that gives its orientation if it is an edge, a polygon or a simplex."""
    if not column or any(abs(sign) != 1 for _, sign in column):
        return None
    if n == 1:
        is_edge = sorted(sign for _, sign in column) == [-1, 1]
        return tuple(below[i] for i, _ in sorted(column, key=lambda entry: entry[1])) if is_edge else None
    faces = [below[i] for i, _ in column]
    if not all(is_vertex_list(face, place) for face in faces):
        return None
    corners = sorted({vertex for face in faces for vertex in face}, key=place.__getitem__)
    if n == 2:
        following = {face[::sign][0]: face[::sign][-1] for face, (_, sign) in zip(faces, column, strict=True)}
        walk = corners[:1]
        while len(walk) < len(faces) and walk[-1] in following:
            walk.append(following[walk[-1]])
        return tuple(walk) if len(set(walk)) == len(corners) == len(faces) else None
    if len(corners) == n + 1 and len(set(faces[0])) == len(faces[0]) == n:
        (apex,) = set(corners) - set(faces[0])
        if permutation_sign([place[vertex] for vertex in (apex, *faces[0])]) != column[0][1]:
            corners[-2:] = corners[:-3:-1]
    return tuple(corners)


def is_vertex_list(label: Label, vertices: Any) -> bool:
    """Whether the label of a cell above dimension 0 lists some of these vertices."""
    return isinstance(label, tuple) and bool(label) and all(vertex in vertices for vertex in label)


def renamed(label: Label, names: dict[Label, Label]) -> Label:
    """The label of a cell above dimension 0, with new names for its vertices."""
    if isinstance(label, tuple) and is_vertex_list(label, names):
        return tuple(map(names.__getitem__, label))
    return label


def numbers_after(labels: Iterable[Label]) -> Iterator[int]:
    """The whole numbers past all among these labels, without any that prints as one of the others does."""
    labels = list(labels)
    first = 1 + max((label for label in labels if type(label) is int), default=0)
    others = {label for label in labels if type(label) is not int}
    return (number for number in count(first) if number not in others and str(number) not in others)


def derived_name(pattern: str, *sources: CellComplex) -> str:
    """A name such as "cone over cube". It is empty if a source has none, or if it would be long."""
    name = pattern.format(*(source.name for source in sources))
    return name if len(name) <= _LONGEST_NAME and all(source.name for source in sources) else ""


def coherent_parts(columns: Sequence[Line]) -> list[dict[int, int]] | None:
    """The groups of cells that meet along faces, each cell with a sign that makes the shared faces cancel.

    The cells are given by their boundaries, and the first of each group has the sign 1. None says that there are
    no such signs.
    """
    holders: dict[int, list[tuple[int, int]]] = {}
    for cell, column in enumerate(columns):
        for face, entry in column:
            holders.setdefault(face, []).append((cell, entry))
    parts, seen = [], set[int]()
    for first in range(len(columns)):
        if first in seen:
            continue
        signs, reached = {first: 1}, [first]
        for cell in reached:
            for face, entry in columns[cell]:
                for other, its_entry in holders[face]:
                    if other not in signs:
                        signs[other] = -signs[cell] * entry * its_entry
                        reached.append(other)
                    if other != cell and signs[other] * its_entry + signs[cell] * entry:
                        return None
        seen.update(signs)
        parts.append(signs)
    return parts


def signed(column: Line, sign: int) -> Line:
    """The column times a sign."""
    return column if sign > 0 else tuple((i, -entry) for i, entry in column)
