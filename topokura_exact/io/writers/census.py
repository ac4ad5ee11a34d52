"""Writes a census as text, JSON, CSV, Markdown and LaTeX."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, fields

from topokura_exact.io.writers.escape import csv_cell
from topokura_exact.io.writers.layout import csv_text
from topokura_exact.studies.census.results import Census, CensusRow

VERSION = 1


def census_chunks(census: Census, format: str) -> Iterator[str]:
    """The census in pieces. Text gives a summary, and the other formats a row for each complex."""
    if format == "json":
        yield from _json(census)
    elif format == "csv":
        yield csv_text([[field.name for field in fields(CensusRow)]])
        for row in census:
            yield csv_text([[csv_cell(v) if isinstance(v, str) else v for v in asdict(row).values()]])
    elif format == "text":
        yield f"{census}\n"
    else:
        yield census.to_markdown() if format == "markdown" else census.to_latex(document=True)


def _json(census: Census) -> Iterator[str]:
    head = {
        "format": "topokura-census",
        "version": VERSION,
        "which": census.which,
        "sector": census.sector,
        "total": census.total,
        "multistable": len(census.multistable),
        "undecided": len(census.undecided),
        "marginal": len(census.marginal),
        "complete": census.complete,
        "by_count": [{"count": count, "complexes": many} for count, many in census.by_count.items()],
        "errors": census.errors,
        "unsaved": census.unsaved,
        "stopped": census.stopped,
    }
    yield json.dumps(head)[:-1] + ', "rows": ['
    for position, row in enumerate(census):
        yield ("," if position else "") + "\n" + json.dumps(asdict(row))
    yield "\n]}\n"
