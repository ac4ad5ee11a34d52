"""The `info` command: the topology of a complex."""

import json
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from topokura_exact.cli.options import ComplexOptions, load_complex, with_options
from topokura_exact.cli.plotting import PlotOption, check_plot
from topokura_exact.errors import InputWarning, LimitError

if TYPE_CHECKING:
    from topokura_exact.exact.sparse import IntMatrix
    from topokura_exact.topology.complex import CellComplex

_SIDES: tuple[Literal["lower", "upper"], ...] = "lower", "upper"
# A larger matrix is printed by its nonzero entries.
_GRID_COLUMNS, _GRID_ROWS = 40, 200
_JSON_GRID_ENTRIES = 1_000_000


@with_options
def info(
    options: ComplexOptions,
    dim: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Also give the winding dimensions and lifts of phases on the N-cells."
        ),
    ] = None,
    matrices: Annotated[
        bool,
        typer.Option("--matrices", help="Print the boundary matrices B and the cycles C, with cell labels."),
    ] = False,
    format: Annotated[Literal["text", "json"], typer.Option(help="How to print the result.")] = "text",
    plot: PlotOption = None,
) -> None:
    """Show the cells, Betti numbers and torsion of a complex."""
    from topokura_exact.topology.complex import checked_dimension
    from topokura_exact.topology.homology import homology

    check_plot(plot)
    complex = load_complex(options)
    if dim is not None:
        checked_dimension(complex, dim)
    groups = homology(complex)
    report: dict[str, Any] = {
        "complex": complex.name or options.complex,
        "dimension": complex.dimension,
        "cells": complex.cell_counts,
        "betti": groups.betti,
        "torsion": groups.torsion,
        "homology": list(map(str, groups)),
        "euler_characteristic": sum((-1) ** n * count for n, count in enumerate(complex.cell_counts)),
    }
    if dim is not None:
        report |= _phase_fields(complex, dim)
    shown = list(_matrices(complex, dim)) if matrices else []
    if format == "json":
        if matrices:
            report["matrices"] = {key: _matrix_fields(*rest) for key, *rest in shown}
        print(json.dumps(report))
    else:
        print("\n".join(_summary(report)))
        for key, description, matrix, rows, columns in shown:
            print(f"\n{key}: {description}, {len(rows)} x {len(columns)}")
            for line in _matrix_lines(matrix, rows, columns):
                print(f"  {line}")
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.complex_figure(complex, dim), plot)


def _phase_fields(complex: "CellComplex", dim: int) -> dict[str, Any]:
    from topokura_exact.topology.homology import lifts, winding_dimension

    try:
        count = lifts(complex, dim)
    except LimitError as error:
        count = None
        warnings.warn(f"the lifts are not counted: {error}", InputWarning, stacklevel=2)
    windings = {side: winding_dimension(complex, dim, side) for side in _SIDES}
    return {"dim": dim, "winding_dimensions": windings, "lifts": count}


def _matrices(complex: "CellComplex", dim: int | None) -> Iterator[tuple[Any, ...]]:
    """The key, description, matrix, row labels and column labels of each matrix to show."""
    from topokura_exact.topology.homology import sector_lattice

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
    description: str, matrix: "IntMatrix", rows: Sequence[str], columns: Sequence[str]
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
        f"{_printable(report['complex'])}: dimension {report['dimension']}, "
        f"Euler characteristic {report['euler_characteristic']}\n"
    )
    counts = zip(report["cells"], report["betti"], strict=True)
    table = [["n", "cells", "Betti"], *([str(n), str(cells), str(b)] for n, (cells, b) in enumerate(counts))]
    for line, group in zip(_aligned(table), ["homology", *report["homology"]], strict=True):
        yield f"  {line}  {group}"
    if "dim" in report:
        windings, count = report["winding_dimensions"], report["lifts"]
        yield f"\nPhases on the {report['dim']}-cells"
        yield f"  winding dimensions: {windings['lower']} lower, {windings['upper']} upper"
        yield f"  lifts (components of phases above one state): {'not counted' if count is None else count}"


def _matrix_lines(matrix: "IntMatrix", rows: Sequence[str], columns: Sequence[str]) -> Iterator[str]:
    rows, columns = list(map(_printable, rows)), list(map(_printable, columns))
    if not columns:
        return
    if len(columns) <= _GRID_COLUMNS and len(rows) <= _GRID_ROWS:
        body = ([name, *map(str, row)] for name, row in zip(rows, matrix.tolist(), strict=True))
        yield from _aligned([["", *columns], *body])
        return
    for name, column in zip(columns, matrix.columns, strict=True):
        terms = (f"{'+' if v > 0 else '-'}{'' if abs(v) == 1 else abs(v)}[{rows[i]}]" for i, v in column)
        yield f"{name}: {' '.join(terms) or 0}"


def _aligned(table: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "  ".join(entry.rjust(width) for entry, width in zip(row, widths, strict=True))


def _printable(text: str) -> str:
    """The text with control characters escaped, so that a label cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
