"""States as CSV, written as a stream: a row for each angle, or for each sector if they were only counted."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from topokura_exact.io.writers.escape import csv_cell
from topokura_exact.states.results import States

_COLUMNS = "sector,complete,state,winding,normal,stable,degenerate,index,cell,angle,radius,exact"


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    spelled = ([str(value).lower() if isinstance(value, bool) else value for value in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(spelled)
    return text.getvalue()


def csv_chunks(states: States, digits: int, *, most: int | None = None) -> Iterator[str]:
    if not states.listed:
        rows = [[name, s.count, s.complete, s.finite] for name, s in states.sectors.items()]
        rows.append(["total", states.count, states.complete, states.finite])
        yield _lines([["sector", "count", "complete", "finite"], *rows])
        return
    yield _COLUMNS + "\n"
    for name, sector in states.sectors.items():
        cells = list(map(csv_cell, states.system.cell_names(sector.sector)))
        for position in range(sector.count if most is None else min(most, sector.count)):
            state = sector[position]
            head = [name, sector.complete, position + 1, str(list(state.winding))]
            head += [state.normal, state.stable, state.degenerate, state.index]
            yield _lines(
                # Brackets keep a spreadsheet from running "-pi/4", and SymPy still reads it.
                [
                    *head,
                    cell,
                    n["value"],
                    n["radius"],
                    f"({e})" if (e := n["exact"] or "").startswith("-") else e,
                ]
                for cell, n in zip(cells, state.angles.to_json(digits), strict=True)
            )
