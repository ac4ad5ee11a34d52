"""The topology of a complex as text and JSON."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from topokura_exact.errors import InputWarning, LimitError
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import aligned, json_report
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.homology import homology, lifts, sector_lattice, winding_dimension

_SIDES: tuple[Literal["lower", "upper"], ...] = "lower", "upper"
# A larger matrix is printed by its nonzero entries.
_GRID_COLUMNS, _GRID_ROWS = 40, 200
_JSON_GRID_ENTRIES = 1_000_000


def info_json(
    complex: CellComplex,
    name: str,
    dim: int | None,
    matrices: bool,
    unused: Sequence[str] = (),
    gradient: bool | None = None,
) -> str:
    """The report as JSON. `unused` names the parts of the file that were not used.

    `gradient` says whether the source's model is a gradient flow, where that is a question.
    """
    report = _report(complex, name, dim) | {"unused": list(unused)}
    report |= {} if gradient is None else {"gradient": gradient}
    if matrices:
        report["matrices"] = {key: _matrix_fields(*rest) for key, *rest in _matrices(complex, dim)}
    return json_report("info", report)


def info_lines(
    complex: CellComplex, name: str, dim: int | None, matrices: bool, gradient: bool | None = None
) -> Iterator[str]:
    """The report as lines of text."""
    shown = list(_matrices(complex, dim)) if matrices else []
    yield from _summary(_report(complex, name, dim))
    if gradient is not None:
        yield f"\nThe model on the vertices {'is a gradient flow' if gradient else 'has no gradient'}."
    for key, description, matrix, rows, columns in shown:
        yield f"\n{key}: {description}, {len(rows)} x {len(columns)}"
        yield from (f"  {line}" for line in _matrix_lines(matrix, rows, columns))


def _report(complex: CellComplex, name: str, dim: int | None) -> dict[str, Any]:
    groups = homology(complex)
    report: dict[str, Any] = {
        "complex": name,
        "dimension": complex.dimension,
        "cells": complex.cell_counts,
        "betti": groups.betti,
        "torsion": groups.torsion,
        "homology": list(map(str, groups)),
        "euler_characteristic": sum((-1) ** n * count for n, count in enumerate(complex.cell_counts)),
    }
    if dim is not None:
        report |= _phase_fields(complex, dim)
    return report


def _phase_fields(complex: CellComplex, dim: int) -> dict[str, Any]:
    try:
        count = lifts(complex, dim)
    except LimitError as error:
        count = None
        warnings.warn(f"the lifts are not counted: {error}", InputWarning, stacklevel=2)
    windings = {side: winding_dimension(complex, dim, side) for side in _SIDES}
    return {"dim": dim, "winding_dimensions": windings, "lifts": count}


def _matrices(complex: CellComplex, dim: int | None) -> Iterator[tuple[Any, ...]]:
    """The key, description, matrix, row labels and column labels of each matrix to show."""
    for n in range(1, complex.dimension + 1):
        if dim is None or n in (dim, dim + 1):
            names = complex.cell_names(n - 1), complex.cell_names(n)
            yield f"B{n}", f"the boundaries of the {n}-cells", complex.boundary(n), *names
    if dim is None:
        dim = int(complex.dimension >= 2)
    for side, n in zip(_SIDES, (dim - 1, dim + 1), strict=True):
        cycles = sector_lattice(complex, dim, side).cycles
        numbers = [f"z{k}" for k in range(1, cycles.shape[1] + 1)]
        description = f"the cycles of the {side} sector at dim {dim}"
        yield f"C_{side}", description, cycles, complex.cell_names(n), numbers


def _matrix_fields(
    description: str, matrix: IntMatrix, rows: Sequence[str], columns: Sequence[str]
) -> dict[str, Any]:
    return {
        "description": description,
        "rows": rows,
        "columns": columns,
        "entries": matrix.tolist() if len(rows) * len(columns) <= _JSON_GRID_ENTRIES else None,
        "nonzero": [(i, j, value) for i, row in enumerate(matrix.rows) for j, value in row],
    }


def _summary(report: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{terminal_text(report['complex'])}: dimension {report['dimension']}, "
        f"Euler characteristic {report['euler_characteristic']}\n"
    )
    counts = zip(report["cells"], report["betti"], strict=True)
    table = [["n", "cells", "Betti"], *([str(n), str(cells), str(b)] for n, (cells, b) in enumerate(counts))]
    for line, group in zip(aligned(table, justify=str.rjust), ["homology", *report["homology"]], strict=True):
        yield f"  {line}  {group}"
    if "dim" in report:
        windings, count = report["winding_dimensions"], report["lifts"]
        yield f"\nPhases on the {report['dim']}-cells"
        yield f"  winding dimensions: {windings['lower']} lower, {windings['upper']} upper"
        yield f"  lifts (components of phases above one state): {'not counted' if count is None else count}"


def _matrix_lines(matrix: IntMatrix, rows: Sequence[str], columns: Sequence[str]) -> Iterator[str]:
    rows, columns = list(map(terminal_text, rows)), list(map(terminal_text, columns))
    if not columns:
        return
    if len(columns) <= _GRID_COLUMNS and len(rows) <= _GRID_ROWS:
        body = ([name, *map(str, row)] for name, row in zip(rows, matrix.tolist(), strict=True))
        yield from aligned([["", *columns], *body], justify=str.rjust)
        return
    for name, column in zip(columns, matrix.columns, strict=True):
        terms = (f"{'+' if v > 0 else '-'}{'' if abs(v) == 1 else abs(v)}[{rows[i]}]" for i, v in column)
        yield f"{name}: {' '.join(terms) or 0}"
