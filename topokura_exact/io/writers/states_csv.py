"""Writes states as CSV, piece by piece, so that a long list is never held in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from topokura_exact.io.writers.escape import csv_cell, csv_form
from topokura_exact.io.writers.layout import csv_text
from topokura_exact.states.results import States
from topokura_exact.states.state import ORDER_PARAMETERS

_COLUMNS = "sector,complete,state,winding,normal,stable,degenerate,index,cell,angle,radius,exact"


def csv_chunks(states: States, digits: int, *, most: int | None = None, flows: bool = False) -> Iterator[str]:
    """A row for each angle of each sector's first `most` states, or for each sector if they were only counted."""
    if not states.listed:
        rows = [[name, s.count, s.complete, s.finite, s.met_marginal] for name, s in states.sectors.items()]
        rows.append(["total", states.count, states.complete, states.finite, states.met_marginal])
        yield csv_text([["sector", "count", "complete", "finite", "marginal"], *rows])
        return
    names = ("energy" if states.system.is_gradient else "frequency", *ORDER_PARAMETERS)
    yield (
        _COLUMNS
        + "".join(f",{name},{name}_radius,{name}_exact" for name in [*names, *["flow"] * flows])
        + "\n"
    )
    for name, sector in states.sectors.items():
        cells = [_line([csv_cell(cell)]) for cell in states.system.cell_names(sector.sector)]
        for position in range(sector.count if most is None else min(most, sector.count)):
            state = sector[position]
            kind = [state.normal, state.stable, state.degenerate, state.index]
            head = _line([name, sector.complete, position + 1, str(list(state.winding)), *kind])
            observed = state.observed
            tail = ",".join(_number(observed[n].to_json(digits)) if n in observed else ",," for n in names)
            ends = (
                [f",{_number(flow)}" for flow in state.flows.to_json(digits)] if flows else [""] * len(cells)
            )
            numbers = zip(cells, state.angles.to_json(digits), ends, strict=True)
            yield "".join([f"{head},{cell},{_number(number)},{tail}{end}\n" for cell, number, end in numbers])


def _line(fields: list[Any]) -> str:
    return csv_text([fields])[:-1]


def _number(number: dict[str, str | None]) -> str:
    form = csv_form(number["exact"])
    return f"{number['value']},{number['radius']},{_line([form]) if ',' in form else form}"
