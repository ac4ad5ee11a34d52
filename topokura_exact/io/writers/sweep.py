"""A sweep as text, JSON and CSV."""

from __future__ import annotations

import json
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from topokura_exact.exact.notation import equation_text
from topokura_exact.exact.vector import RealVector
from topokura_exact.io.writers.escape import csv_form, terminal_text
from topokura_exact.io.writers.layout import counted, csv_text
from topokura_exact.studies.sweep.results import Change, Event, Interval, Sweep, decimal_text

FORMAT = "topokura-sweep"
VERSION = 1

_MOST_EVENTS = 60
_MOST_WINDINGS = 4
_LONGEST_PART = 160
_RANGE_DIGITS = 10


def format_sweep(sweep: Sweep[Any], form: str) -> str:
    writers = {"text": sweep_text, "json": sweep_json, "csv": sweep_csv}
    return (
        writers[form](sweep)
        if form in writers
        else sweep.to_latex()
        if form == "latex"
        else sweep.to_markdown()
    )


def _bounds(sweep: Sweep[Any]) -> list[dict[str, str | None]]:
    """The ends of the range, with the events between them."""
    start, end = RealVector.of([sweep.start, sweep.end]).to_json(sweep.digits)
    return [start, *(event.to_json(sweep.digits) for event in sweep.events), end]


def _polynomial(event: Event) -> str | None:
    return None if event.minimal_polynomial is None else str(event.minimal_polynomial.as_expr())


def _event_fields(event: Event, at: dict[str, str | None]) -> dict[str, Any]:
    changes = [
        {
            "kind": change.kind,
            "sector": change.sector,
            "first_cell": change.cells[0],
            "winding": change.winding,
        }
        | ({"modes": change.modes, "criticality": change.criticality} if change.modes else {})
        for change in event.changes
    ]
    fields = {"at": at, "kind": event.kind, "effect": event.effect, "resolved": event.resolved}
    return {**fields, "minimal_polynomial": _polynomial(event), "changes": changes}


def sweep_json(sweep: Sweep[Any]) -> str:
    bounds = _bounds(sweep)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "complex": sweep.complex.name,
        "dim": sweep.dim,
        "which": sweep.which,
        "sector": sweep.sector,
        "parameter": str(sweep.parameter),
        "complete": sweep.complete,
        "events": [_event_fields(event, at) for event, at in zip(sweep.events, bounds[1:-1], strict=True)],
        "intervals": [
            {"start": start, "end": end, "count": interval.count, "normal_count": interval.normal_count}
            | ({"at_least": interval.at_least} if interval.count is None else {})
            for interval, start, end in zip(sweep.intervals, bounds[:-1], bounds[1:], strict=True)
        ],
        "undecided": [
            {
                "start": _plain(part.start, sweep.digits),
                "end": _plain(part.end, sweep.digits),
                "reason": part.reason,
            }
            for part in sweep.undecided
        ],
    }
    return json.dumps(document, indent=1) + "\n"


def _plain(value: Fraction, digits: int) -> str:
    text = decimal_text((value, value), digits)[0]
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def sweep_csv(sweep: Sweep[Any]) -> str:
    """One row for each interval, with the event that ends it."""
    bounds = _bounds(sweep)
    rows: list[list[object]] = [
        ["start", "end", "count", "normal_count", "event", "end_radius", "end_exact", "minimal_polynomial"]
    ]
    rows[0].append("effect")
    for interval, event, start, end in zip(
        sweep.intervals, [*sweep.events, None], bounds[:-1], bounds[1:], strict=True
    ):
        counts = interval.count, interval.normal_count
        forms = (csv_form(form) for form in (end["exact"], None if event is None else _polynomial(event)))
        rows.append([start["value"], end["value"], *counts, event and event.kind, end["radius"], *forms])
        rows[-1].append(event and event.effect)
    return csv_text(rows)


def sweep_text(sweep: Sweep[Any]) -> str:
    return "".join(line.rstrip() + "\n" for line in _lines(sweep))


def _lines(sweep: Sweep[Any]) -> Iterator[str]:
    only = "" if sweep.sector is None else f", {sweep.sector} sector only"
    yield (
        f"{terminal_text(sweep.complex.name or 'complex')}: {sweep.which} states on the cells of dimension "
        f"{sweep.dim}{only}, for {sweep.start} < {sweep.parameter} < {sweep.end}"
    )
    events = counted(len(sweep.events), "event")
    if sweep.complete:
        yield f"{events}. Complete: each count is proved on the whole of its open interval."
    else:
        yield f"{events}. NOT complete: the counts shown are proved; elsewhere events may be missing."
    yield ""
    ends = RealVector.of([sweep.start, sweep.end]).to_json(sweep.digits)
    yield f"{sweep.parameter} {equation_text(ends[0])}"
    for interval, event in zip(sweep.intervals, sweep.events[:_MOST_EVENTS], strict=False):
        yield _interval_line(interval, sweep.which)
        yield from _event_lines(event, sweep)
    if (hidden := len(sweep.events) - _MOST_EVENTS) > 0:
        yield f"… {hidden} more events. See them with --format json or csv."
    yield _interval_line(sweep.intervals[-1], sweep.which)
    yield f"{sweep.parameter} {equation_text(ends[1])}"
    if sweep.undecided:
        yield ""
    for part in sweep.undecided[:_MOST_EVENTS]:
        start, end = (_plain(value, _RANGE_DIGITS) for value in (part.start, part.end))
        yield f"Undecided {f'near {start}' if start == end else f'from {start} to {end}'}: {part.reason}."
    if sweep.which == "normal":
        yield ""
        yield "Normal states (all cosines positive) are stable. Other stable states can exist."


def _interval_line(interval: Interval, which: str) -> str:
    if interval.count is None:
        return "  │ count undecided" + f"; at least {interval.at_least}" * bool(interval.at_least)
    normal = (
        f" ({interval.normal_count} normal)" if interval.normal_count not in (None, interval.count) else ""
    )
    return f"  │ {counted(interval.count, f'{which} state')}{normal}"


def _event_lines(event: Event, sweep: Sweep[Any]) -> Iterator[str]:
    number = event.to_json(sweep.digits)
    place = equation_text(number) + ("" if event.resolved else f" ± {number['radius']}")
    kinds = {"unresolved": "thresholds that cannot be told apart", "undecided": "edge of an undecided range"}
    yield f"{sweep.parameter} {place}: {kinds.get(event.kind, event.kind)}; {event.effect}"
    if event.minimal_polynomial is not None and event.minimal_polynomial.degree() > 1:
        yield f"      a root of {_shortened(str(_polynomial(event)))}"
    groups: dict[tuple[str, str, tuple[str, ...]], list[Change]] = {}
    for change in event.changes:
        groups.setdefault((change.kind, change.sector, change.cells), []).append(change)
    for (kind, sector, cells), changes in list(groups.items())[:_MOST_WINDINGS]:
        yield "      " + _changes_text(kind if kind != event.kind else "", sector, cells, changes)
    if len(groups) > _MOST_WINDINGS:
        yield f"      … and {len(groups) - _MOST_WINDINGS} more blocks"


def _changes_text(kind: str, sector: str, cells: tuple[str, ...], changes: list[Change]) -> str:
    windings = [f"({', '.join(map(str, change.winding))})" for change in changes]
    more = f" and {len(windings) - _MOST_WINDINGS} more" if len(windings) > _MOST_WINDINGS else ""
    listed = (
        f"winding{'s' if len(windings) > 1 else ''} {_shortened(', '.join(windings[:_MOST_WINDINGS]))}{more}"
    )
    text = f"{sector} sector, block of cell {terminal_text(cells[0])}"
    text += f", {listed}" if changes[0].winding else ""
    return f"{kind}: {text}" if kind else text


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_PART else text[: _LONGEST_PART - 1] + "…"
