"""States as CSV, written as a stream: a row for each angle, or for each sector if they were only counted."""

from __future__ import annotations

from collections.abc import Iterator

from topokura_exact.io.writers.escape import csv_cell, csv_form
from topokura_exact.io.writers.layout import csv_text
from topokura_exact.states.results import States

_COLUMNS = "sector,complete,state,winding,normal,stable,degenerate,index,cell,angle,radius,exact"


def csv_chunks(states: States, digits: int, *, most: int | None = None) -> Iterator[str]:
    if not states.listed:
        rows = [[name, s.count, s.complete, s.finite] for name, s in states.sectors.items()]
        rows.append(["total", states.count, states.complete, states.finite])
        yield csv_text([["sector", "count", "complete", "finite"], *rows])
        return
    yield _COLUMNS + "\n"
    for name, sector in states.sectors.items():
        cells = list(map(csv_cell, states.system.cell_names(sector.sector)))
        for position in range(sector.count if most is None else min(most, sector.count)):
            state = sector[position]
            head = [name, sector.complete, position + 1, str(list(state.winding))]
            head += [state.normal, state.stable, state.degenerate, state.index]
            yield csv_text(
                [*head, cell, n["value"], n["radius"], csv_form(n["exact"])]
                for cell, n in zip(cells, state.angles.to_json(digits), strict=True)
            )
