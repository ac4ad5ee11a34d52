"""Barriers as text and JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from topokura_exact.exact.notation import number_text
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import Fields, aligned, counted, json_report, runs_text, words_within
from topokura_exact.model.sector import MARKS
from topokura_exact.states.state import SectorState, State, describe, halves_of
from topokura_exact.studies.barriers.results import Barrier, Barriers, Destination

_WINDING_WIDTH, _CELLS_WIDTH = 36, 30
_MOST_REASONS = 8


def barriers_json(found: Barriers, digits: int, most: int | None = None) -> str:
    """The document, with the first `most` states."""
    document = {
        "complex": found.system.complex.name,
        "dim": found.system.dim,
        "sector": found.sector,
        "winding": found.winding,
        "count": len(found),
        "complete": found.complete,
        "undecided": found.undecided,
        "states": [_barrier_fields(found, entry, digits) for entry in found.states[:most]],
    }
    return json_report("barriers", document)


def _barrier_fields(found: Barriers, entry: Barrier, digits: int) -> Fields:
    fields: Fields = {
        "barrier": entry.barrier.to_json(digits),
        "complete": entry.complete,
        "at_least": entry.at_least.to_json(digits),
        "reason": entry.reason or None,
        **_state_fields(entry.state, digits),
        "saddle": None,
        "leads_to": None,
    }
    if entry.saddle is not None and (end := entry.leads_to) is not None:
        giving_way = {"sector": entry.sector, "cells": _cell_names(found, entry)}
        fields["saddle"] = {**giving_way, **_state_fields(entry.saddle, digits)}
        winding = None if end.state is None else _windings(end.state)
        fields["leads_to"] = {"kind": end.kind, "state": end.position, "winding": winding, "turns": end.turns}
    return fields


def _state_fields(state: State | SectorState, digits: int) -> Fields:
    return {
        "normal": state.normal,
        "index": state.index,
        "degenerate": state.degenerate,
        "winding": _windings(state),
        "angles": {half.sector.name: half.angles.to_json(digits) for half in halves_of(state)},
    }


def _windings(state: State | SectorState) -> Fields:
    return {half.sector.name: half.winding for half in halves_of(state)}


def _cell_names(found: Barriers, entry: Barrier) -> list[str]:
    (sector,) = found.system.sectors(entry.sector)
    names = found.system.cell_names(sector)
    return [names[cell] for cell in entry.cells]


def barriers_text(found: Barriers, digits: int, most: int) -> str:
    """The verdict, and a row for each of the first `most` states."""
    return "".join(line + "\n" for line in _lines(found, digits, most))


def _lines(found: Barriers, digits: int, most: int) -> Iterator[str]:
    system, only = found.system, f", {found.sector} sector only" * (found.sector is not None)
    name = terminal_text(system.complex.name or "complex")
    yield f"{name}: energy barriers of the phases on the cells of dimension {system.dim}{only}"
    yield _verdict(found)
    yield from (f"Undecided: {reason}" for reason in found.undecided[:_MOST_REASONS])
    if not (shown := found.states[:most]):
        return
    marks = [MARKS[half.sector.name].raised for half in _with_cycles(shown[0].state)]
    rows = [["#", *(f"z{mark}" for mark in marks), "kind", "barrier", "gives way", "leads to"]]
    rows += [[str(number), *_row(found, entry, digits)] for number, entry in enumerate(shown, 1)]
    yield ""
    yield from aligned(rows, indent="  ")
    if len(found) > most:
        yield f"  … {len(found) - most} more. See them with --max-rows N, or --format json."
    reasons: dict[str, list[str]] = {}
    for number, entry in enumerate(found, 1):
        if not entry.complete:
            reasons.setdefault(entry.reason, []).append(str(number))
    for reason, numbers in list(reasons.items())[:_MOST_REASONS]:
        yield f"  Only an upper bound for #{words_within(numbers, _CELLS_WIDTH)}: {reason}."


def _verdict(found: Barriers) -> str:
    if found.winding is not None and not found.states:
        return "It is proved that no normal state has this winding."
    states = (
        counted(len(found), "stable state") if found.winding is None else "The normal state of one winding"
    )
    if found.complete:
        claims = [f"there are no {'other ' * bool(found.states)}stable states"] * (found.winding is None)
        claims += ["no exit is lower"] * bool(found.states)
        return f"{states}. Complete: it is proved that {', and that '.join(claims)}."
    bounded = sum(not entry.complete for entry in found)
    gaps = ["there may be more stable states"] * bool(found.undecided)
    gaps += [f"{counted(bounded, 'barrier')} may be lower"] * bool(bounded)
    states = "At least " * bool(found.undecided) + states
    return f"{states}. NOT complete: each exit is proved, but {', and '.join(gaps)}."


def _with_cycles(state: State | SectorState) -> Sequence[SectorState]:
    return [half for half in halves_of(state) if half.winding]


def _row(found: Barriers, entry: Barrier, digits: int) -> list[str]:
    height = number_text(entry.barrier.to_json(digits))
    if not entry.complete:
        height = f"at most {height}" + f", at least {float(entry.at_least):g}" * bool(entry.at_least)
    cells = words_within(map(terminal_text, _cell_names(found, entry)), _CELLS_WIDTH)
    if sum(half.sector.size > 0 for half in halves_of(entry.state)) > 1 and cells:
        cells = f"{entry.sector}: {cells}"
    windings = [runs_text(half.winding, _WINDING_WIDTH) for half in _with_cycles(entry.state)]
    return [*windings, describe(entry.state), height, cells or "–", _destination(entry.leads_to)]


def _destination(end: Destination | None) -> str:
    if end is None:
        return "no saddle was found"
    if end.kind != "state" or end.state is None:
        return {"slip": "itself, after a slip", "runaway": "downhill without end"}.get(
            end.kind, "a lower energy"
        )
    if end.position is not None:
        return f"#{end.position + 1}"
    windings = "; ".join(runs_text(half.winding, _WINDING_WIDTH) for half in _with_cycles(end.state))
    return f"a stable state with the winding {windings}"
