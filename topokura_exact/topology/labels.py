"""How cells are labelled, ordered, named and oriented."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from topokura_exact.errors import InputError

Label = Hashable


def plain_label(label: Any, place: str) -> Label:
    """The label with NumPy scalars made plain, refused where it could not be found again."""
    if type(label) is int or type(label) is str:
        return label
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return tuple(plain_label(part, place) for part in label)
    try:
        hash(label)
    except TypeError:
        raise InputError(f"{place}: {label!r:.60} cannot be a label; use a number, text or a tuple") from None
    if label != label:
        raise InputError(f"{place}: {label!r} cannot be a label")
    checked: Label = label
    return checked


def listed(items: Any, what: str) -> list[Any]:
    """The items of a collection, sorted if it is a set and so has no order of its own."""
    if isinstance(items, list):
        return items
    if isinstance(items, set | frozenset):
        return sorted(items, key=sort_key)
    if isinstance(items, str | bytes | dict) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {items!r:.60}")
    return list(items)


def sort_key(label: Any) -> tuple[Any, ...]:
    """A total order on labels: numbers by value, then text, then tuples and sets, then all others."""
    if isinstance(label, int | Real | Decimal):
        return 0, label
    if isinstance(label, str):
        return 1, label
    if isinstance(label, tuple):
        return 2, tuple(map(sort_key, label))
    if isinstance(label, frozenset):
        return 3, tuple(sorted(map(sort_key, label)))
    return 4, type(label).__name__, repr(label)


def cell_name(n: int, label: Label) -> str:
    """The text that names an n-cell: its vertices joined by hyphens, where it has them."""
    return "-".join(map(str, label)) if n and isinstance(label, tuple) else str(label)


def relative_sign(n: int, cell: Sequence[Label], order: Sequence[Label]) -> int:
    """1 or -1 as `order` runs with or against the n-cell on the same vertices; 0 if it is another cell."""
    cell, order = tuple(cell), tuple(order)
    if cell == order:
        return 1
    if len(cell) != len(order):
        return 0
    if n == 2:
        for sign, walk in ((1, cell), (-1, cell[::-1])):
            if any(walk[i:] + walk[:i] == order for i, vertex in enumerate(walk) if vertex == order[0]):
                return sign
        return 0
    if len(cell) == len(set(cell)) == n + 1:
        return permutation_sign([cell.index(vertex) for vertex in order])
    # The order of its vertices does not orient a polytope that is neither a polygon nor a simplex.
    return 1


def permutation_sign(order: Sequence[int]) -> int:
    """The sign of the permutation that sorts distinct numbers."""
    inversions = sum(a > b for i, a in enumerate(order) for b in order[i + 1 :])
    return -1 if inversions % 2 else 1


MAX_READINGS = 1000


def readings(name: str, vertices: Mapping[str, Sequence[Label]], longest: int) -> list[tuple[Label, ...]]:
    """Return every way to read a name as vertices joined by hyphens, where one vertex spans up to `longest` parts.

    `vertices` maps each text to the vertices that print as it. Too many readings raise InputError.
    """
    parts = name.split("-")
    ending_at: list[list[tuple[Label, ...]]] = [[()]]
    for stop in range(1, len(parts) + 1):
        found: list[tuple[Label, ...]] = []
        for start in range(max(0, stop - longest), stop):
            text = "-".join(parts[start:stop])
            for vertex in vertices.get(text) or vertices.get(text.strip(), ()):
                found += [(*head, vertex) for head in ending_at[start]]
        if len(found) > MAX_READINGS:
            raise InputError(f"the name {name!r:.60} is ambiguous: its hyphens can be read in many ways")
        ending_at.append(found)
    return ending_at[-1]
