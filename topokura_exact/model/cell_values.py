"""The values that a user gives for the cells of a model, checked and put in cell order."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Set
from fractions import Fraction
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.numbers import exact, exact_or_symbolic, exact_vector, symbols_in
from topokura_exact.exact.values import MAX_MAGNITUDE_EXPONENT, Exact
from topokura_exact.model.interactions import Interactions, triangles
from topokura_exact.topology.complex import CellComplex

_SMALLEST_COUPLING = Fraction(1, 10**MAX_MAGNITUDE_EXPONENT)


def cell_count(complex: CellComplex, n: int) -> int:
    return complex.cell_counts[n] if 0 <= n <= complex.dimension else 0


def shared_coupling(complex: CellComplex, dim: int, coupling: Any, lower: Any, upper: Any) -> list[Any]:
    """The lower and the upper couplings, with `coupling` for each sector that has cells and none of its own."""
    given = [lower, upper]
    takers = [i for i, n in enumerate((dim - 1, dim + 1)) if given[i] is None and cell_count(complex, n)]
    if coupling is not None:
        if len(takers) == 2 and not is_scalar(coupling):
            raise InputError(
                "coupling: both sectors have cells, so it must be one value or a mapping; "
                "give a value for each cell by coupling_lower and coupling_upper"
            )
        given = [coupling if i in takers else own for i, own in enumerate(given)]
    return [1 if own is None else own for own in given]


def coupling_values(
    complex: CellComplex, n: int, given: Any, what: str, *, may_vanish: bool = False
) -> tuple[Exact, ...]:
    """A coupling for each n-cell. One that is too small is refused, and so is 0 unless it `may_vanish`."""
    values = cell_values(complex, n, given, what, oriented=False, read=exact_or_symbolic)
    passed = set()
    for value in [exact_or_symbolic(given)] if is_scalar(given) else values:
        if isinstance(value, Fraction) and value and value.denominator <= _SMALLEST_COUPLING.denominator:
            continue
        if value in passed or (may_vanish and value == 0):
            continue
        passed.add(value)
        if symbols_in(value) or ((side := sign(value)) and sign(side * value - _SMALLEST_COUPLING) in (0, 1)):
            continue
        place = "" if is_scalar(given) else f" of cell {complex.cell_names(n)[values.index(value)]}"
        if side == 0:
            raise InputError(f"{what}{place} is 0; remove the cell from the complex instead")
        raise LimitError(f"{what}{place} is below the limit of 1e-{MAX_MAGNITUDE_EXPONENT} in size")
    return values


def is_scalar(given: Any) -> bool:
    """Whether this is one value for all cells."""
    return (
        isinstance(given, str)
        or getattr(given, "ndim", None) == 0
        or not (hasattr(given, "__iter__") or hasattr(given, "tolist"))
    )


def cell_values(
    complex: CellComplex,
    n: int,
    given: Any,
    what: str,
    *,
    oriented: bool,
    read: Callable[[Any], Exact] = exact,
) -> tuple[Exact, ...]:
    count = cell_count(complex, n)
    try:
        if isinstance(given, Mapping):
            return _values_by_cell(complex, n, count, given, read, oriented=oriented)
        if isinstance(given, Set):
            raise InputError("a set has no order; give a sequence in cell order")
        values = (read(given),) * count if is_scalar(given) else exact_vector(given, read)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None
    if len(values) != count:
        raise InputError(
            f"{what} has {len(values)} values, but the complex has {count} cells of dimension {n}"
        )
    return values


def _values_by_cell(
    complex: CellComplex,
    n: int,
    count: int,
    given: Mapping[Any, Any],
    read: Callable[[Any], Exact],
    *,
    oriented: bool,
) -> tuple[Exact, ...]:
    values: dict[int, Exact] = {}
    for cell, number in given.items():
        index, orientation = complex.locate(n, cell)
        value = read(number) * (orientation if oriented else 1)
        if values.setdefault(index, value) != value:
            raise InputError(f"cell {complex.cell_names(n)[index]} has two different values")
    for index in range(count):
        if index not in values:
            raise InputError(f"cell {complex.cell_names(n)[index]} has no value")
    return tuple(values[index] for index in range(count))


def interaction_values(complex: CellComplex, dim: int, given: Mapping[str, Any]) -> Interactions:
    """The interactions that the keywords of a model give. Those that change nothing are left out."""
    if not isinstance(given["directed"], bool):
        raise InputError(f"directed must be True or False, not {given['directed']!r:.40}")
    named = [name for name, value in given.items() if value is not None and value is not False]
    check_interactions(complex, dim, named)
    return Interactions(
        _sakaguchi_lags(complex, dim, given["sakaguchi"]),
        _triad_couplings(complex, given["triads"], "triads"),
        _triad_couplings(complex, given["asymmetric_triads"], "asymmetric_triads"),
        _action_entries(complex, given["action"]),
        given["directed"],
    )


def check_interactions(
    complex: CellComplex, dim: int, keywords: Collection[str], spelled: Callable[[str], str] = str
) -> None:
    """Refuse the interactions among these keywords that the complex cannot carry. `spelled` words a keyword."""
    named = [name for name in Interactions._fields if name in keywords]
    if dim and (stray := [name for name in named if name != "sakaguchi"]):
        raise InputError(
            f"{spelled(stray[0])} needs the phases on the vertices, and they are on the {dim}-cells; use --dim 0"
        )
    if "action" in named and (others := [name for name in named if name != "action"]):
        raise InputError(
            f"action gives every pull outright, so it cannot be combined with {spelled(others[0])}"
        )
    if "directed" in named and any(
        sorted(e for _, e in c) not in ([-1, 1], []) for c in complex.boundary(1).columns
    ):
        raise InputError(f"{spelled('directed')} needs a graph, in which each edge has one tail and one head")
    if (triads := [name for name in named if "triads" in name]) and not triangles(complex):
        raise InputError(
            f"{spelled(triads[0])}: the complex has no triangle among its faces; "
            "--fill-cliques 2 fills those of a graph"
        )


def _sakaguchi_lags(complex: CellComplex, dim: int, given: Any) -> tuple[Exact, ...]:
    if given is None:
        return ()
    sides = [n for n in (dim - 1, dim + 1) if cell_count(complex, n)]
    parts = [given] * len(sides)
    if len(sides) == 2 and not is_scalar(given):
        below, total = cell_count(complex, dim - 1), sum(cell_count(complex, n) for n in sides)
        if isinstance(given, Set) or len(listed := list(given)) != total:
            raise InputError(
                f"sakaguchi: both sectors have cells, so it must be one value, or a list of {total} values "
                "with those of the lower cells first"
            )
        parts = [listed[:below], listed[below:]]
    lags = tuple(
        lag
        for n, part in zip(sides, parts, strict=True)
        for lag in cell_values(complex, n, part, "sakaguchi", oriented=False, read=exact_or_symbolic)
    )
    return lags if any(lag != 0 for lag in lags) else ()


def _triad_couplings(complex: CellComplex, given: Any, what: str) -> tuple[Exact, ...]:
    if given is None:
        return ()
    return coupling_values(complex, 2, given, what, may_vanish=True)


def _action_entries(complex: CellComplex, given: Any) -> tuple[Exact, ...]:
    """P row by row, from a matrix, from its rows, or from such a list of entries."""
    if given is None:
        return ()
    height, width = cell_count(complex, 0), cell_count(complex, 1)
    shape = (
        f"action must have a row for each of the {height} phases, and a column for each of the {width} angles"
    )
    if is_scalar(given) or isinstance(given, Mapping | Set):
        raise InputError(shape)
    rows = list(given.tolist() if hasattr(given, "tolist") else given)
    if len(rows) == height * width and all(map(is_scalar, rows)):
        rows = [rows[first * width : (first + 1) * width] for first in range(height)]
    if len(rows) != height or any(is_scalar(row) or len(row) != width for row in rows):
        raise InputError(shape)
    entries: list[Exact] = []
    for number, row in enumerate(rows, 1):
        entries += coupling_values(complex, 1, row, f"row {number} of action", may_vanish=True)
    return tuple(entries)
