"""Tables of normal states as text, Markdown, CSV, JSON and LaTeX. They hold no text of the user's."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Literal

from topokura_exact.errors import InputError, expect
from topokura_exact.io.writers.layout import csv_text
from topokura_exact.studies.tables_rows import MATH, TEXT, Table, TableSector, grid, notes

TableFormat = Literal["text", "markdown", "csv", "json", "latex"]

FORMAT = "topokura-table"
VERSION = 1

_UPRIGHT_CHARACTERS = 75
_ROWS_ON_A_PAGE = {"portrait": 46, "landscape": 40}


def format_table(table: Table, format: TableFormat = "text") -> str:
    """A table as "text", "markdown", "csv", "json", or "latex", which is a whole document."""
    expect("table", table, Table)
    if not isinstance(format, str) or format not in _WRITERS:
        raise InputError(f"the format must be one of {', '.join(_WRITERS)}, not {format!r:.40}")
    return _WRITERS[format](table)


def _text(table: Table) -> str:
    return f"{table}\n"


def _markdown(table: Table) -> str:
    head, *lines = grid(table, TEXT)
    rows = [f"| {' | '.join(line)} |" for line in (head, ["---"] * len(head), *lines)]
    return "\n".join([*rows, "", *notes(table, TEXT), ""])


def _csv(table: Table) -> str:
    parts = ("count", "complete", "components", "windings", "windings_cut")
    sectors = [f"{sector}_{part}" for sector in ("lower", "upper") for part in parts]
    rows: list[list[object]] = [["complex", "dim", "count", "complete", "formula", "cells", *sectors]]
    for row in table:
        fields = [row.complex, row.dim, row.count, row.complete, row.formula, json.dumps(row.cells)]
        rows.append([*fields, *_csv_sector(row.lower), *_csv_sector(row.upper)])
    return csv_text(rows)


def _csv_sector(sector: TableSector) -> list[object]:
    windings = json.dumps(sector.windings, separators=(",", ":"))
    return [sector.count, sector.complete, sector.components, windings, _is_cut(sector)]


def _is_cut(sector: TableSector) -> bool:
    return len(sector.windings) < sector.count


def _json(table: Table) -> str:
    rows = (
        {
            "complex": row.complex,
            "dim": row.dim,
            "count": row.count,
            "complete": row.complete,
            "formula": row.formula,
            "agrees": row.agrees,
            "cells": row.cells,
            "lower": {**asdict(row.lower), "windings_cut": _is_cut(row.lower)},
            "upper": {**asdict(row.upper), "windings_cut": _is_cut(row.upper)},
        }
        for row in table
    )
    head = json.dumps(
        {"format": FORMAT, "version": VERSION, "family": table.family, "complete": table.complete}
    )
    return head[:-1] + ', "rows": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]}\n"


def _latex(table: Table) -> str:
    width = sum(max(map(len, column)) for column in zip(*grid(table, TEXT), strict=True))
    orientation = "portrait" if width <= _UPRIGHT_CHARACTERS else "landscape"
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        rf"\usepackage[a4paper,{orientation},margin=12mm]{{geometry}}",
        r"\pagestyle{empty}",
        r"\renewcommand{\arraystretch}{1.2}",
        r"\begin{document}",
        *[r"\footnotesize\setlength{\tabcolsep}{3pt}"] * (orientation == "landscape"),
        *_tabulars(table, _ROWS_ON_A_PAGE[orientation]),
        r"\noindent",
        *notes(table, MATH),
        r"\end{document}",
    ]
    return "\n".join([*lines, ""])


def _tabulars(table: Table, rows_on_a_page: int) -> Iterator[str]:
    """One `tabular` for each page. Unlike a `longtable`, they are right after a single run of LaTeX."""
    cells = grid(table, MATH)
    head, *lines = (" & ".join(f"${cell}$" for cell in line) + r" \\" for line in cells)
    for start in range(0, len(lines), rows_on_a_page):
        yield from (r"\begin{center}", rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}", r"\hline", head)
        for i in range(start, min(start + rows_on_a_page, len(lines))):
            if i == start or table.rows[i].dim < table.rows[i - 1].dim:
                yield r"\hline"
            yield lines[i]
        yield from (r"\hline", r"\end{tabular}", r"\end{center}")


_WRITERS: dict[str, Callable[[Table], str]] = {
    "text": _text,
    "markdown": _markdown,
    "csv": _csv,
    "json": _json,
    "latex": _latex,
}
