"""Writes a table of counts as text, Markdown, CSV, JSON and LaTeX."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict
from itertools import chain
from typing import Literal

from topokura_exact.errors import InputError, expect
from topokura_exact.io.writers.escape import csv_cell
from topokura_exact.io.writers.layout import csv_text
from topokura_exact.model.sector import SECTOR_NAMES
from topokura_exact.studies.families.rows import Table, TableSector

TableFormat = Literal["text", "markdown", "csv", "json", "latex"]

FORMAT = "topokura-table"
VERSION = 1


def format_table(table: Table, format: TableFormat = "text") -> str:
    """A table as "text", "markdown", "csv", "json", or "latex", which is a whole document.

    >>> print(tk.format_table(tk.table("rings", 5), "csv").splitlines()[-1][:16])
    ring:5,1,3,true,
    """
    expect("table", table, Table)
    if not isinstance(format, str) or format not in _WRITERS:
        raise InputError(f"the format must be one of {', '.join(_WRITERS)}, not {format!r:.40}")
    return _WRITERS[format](table)


def _text(table: Table) -> str:
    return f"{table}\n"


def _csv(table: Table) -> str:
    parts = ("count", "complete", "components", "windings", "windings_cut")
    sectors = [f"{sector}_{part}" for sector in SECTOR_NAMES for part in parts]
    rows: list[list[object]] = [
        ["complex", "dim", "count", "complete", "formula", "cells", *sectors, "marginal"]
    ]
    for row in table:
        fields = [csv_cell(row.complex), row.dim, row.count, row.complete, row.formula, json.dumps(row.cells)]
        rows.append([*fields, *chain(*map(_csv_sector, row.sectors.values())), row.marginal])
    return csv_text(rows)


def _csv_sector(sector: TableSector) -> list[object]:
    windings = json.dumps(sector.windings, separators=(",", ":"))
    return [sector.count, sector.complete, sector.components, windings, _is_shortened(sector)]


def _is_shortened(sector: TableSector) -> bool:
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
            "continuum": row.continuum,
            "marginal": row.marginal,
            **{name: {**asdict(s), "windings_cut": _is_shortened(s)} for name, s in row.sectors.items()},
        }
        for row in table
    )
    head = json.dumps(
        {
            "format": FORMAT,
            "version": VERSION,
            "family": table.family,
            "which": table.which,
            "sector": table.sector,
            "complete": table.complete,
        }
    )
    return head[:-1] + ', "rows": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]}\n"


_WRITERS: dict[str, Callable[[Table], str]] = {
    "text": _text,
    "markdown": Table.to_markdown,
    "csv": _csv,
    "json": _json,
    "latex": lambda table: table.to_latex(document=True),
}
