"""The pieces that the reports of simulations and audits share."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from topokura_exact.states.results import States
from topokura_exact.states.state import State

VERSION = 1

_SHOWN_ENTRIES = 12


def json_report(kind: str, fields: dict[str, Any]) -> str:
    """A versioned JSON object, with a line for each field."""
    fields = {"format": f"topokura-{kind}", "version": VERSION, **fields}
    return "{\n" + ",\n".join(f'"{name}": {json.dumps(value)}' for name, value in fields.items()) + "\n}\n"


def state_json(state: State, digits: int | None = None) -> dict[str, Any]:
    """A state's class and windings; with `digits`, also its angles as enclosures."""
    fields: dict[str, Any] = {
        name: getattr(state, name) for name in ("normal", "stable", "degenerate", "index")
    }
    for part in (state.lower, state.upper):
        angles = {"angles": part.angles.to_json(digits)} if digits else {}
        fields[part.sector.name] = {"winding": part.winding, **angles}
    return fields


def state_number(states: States, position: int | None) -> str | None:
    """A state's number in the tables of `topokura states`; both sectors' numbers if both have several."""
    if position is None:
        return None
    if 1 in (states.lower.count, states.upper.count):
        return str(position + 1)
    return ",".join(str(place + 1) for place in divmod(position, states.upper.count))


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def aligned(rows: Sequence[Sequence[Any]]) -> list[str]:
    """Lines of left-aligned columns, with None as a dash."""
    texts = [["-" if value is None else str(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]


def short_list(texts: Sequence[str]) -> str:
    more = f", ... ({len(texts)} in all)" if len(texts) > _SHOWN_ENTRIES else ""
    return ", ".join(texts[:_SHOWN_ENTRIES]) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
