"""The result of checking a formula, as text and as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from topokura_exact.exact.values import to_sympy
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, describe
from topokura_exact.studies.check import FormulaCase, FormulaCheck
from topokura_exact.studies.check_families import label

FORMAT = "topokura-check"
VERSION = 1
_STATES_IN_TEXT = 20
_STATES_IN_JSON = 200
_ANGLES_IN_JSON = 50_000
_ENTRIES_IN_TEXT = 8


def check_text(check: FormulaCheck) -> str:
    """The verdict, what it leaves open, and the states of a counterexample."""
    case, lines = check.counterexample, [str(check)]
    if check.agrees:
        lines.append("Each case is proved; nothing is claimed outside the range.")
    if case is not None and (agreeing := sum(c.agrees is True for c in check.cases)):
        lines.append(f"It agrees in {agreeing} earlier case{'s' * (agreeing > 1)}.")
    if check.undecided:
        lines.append(f"Undecided: {_cut([_open_case(c) for c in check.undecided], '; ')}.")
    if continua := [label(c.parameters) for c in check.cases if c.continuum]:
        lines.append(f"There is also a continuum of states, which is not counted, at {_cut(continua, '; ')}.")
    if case is not None and case.states is not None:
        for states in case.states.sectors.values():
            lines += _sector_lines(states)
    elif case is not None and case.model is not None:
        lines.append(f"Its cells, by dimension: {', '.join(map(str, case.model.complex.cell_counts))}.")
    return "\n".join([*lines, ""])


def _open_case(case: FormulaCase) -> str:
    known = "not reached" if case.found is None else f"{'' if case.complete else 'at least '}{case.found}"
    return f"{label(case.parameters)} ({known})"


def _cut(parts: list[str], separator: str = ", ") -> str:
    rest = len(parts) - _ENTRIES_IN_TEXT
    return separator.join(parts[:_ENTRIES_IN_TEXT] + [f"and {rest} more"] * (rest > 0))


def _sector_lines(states: SectorStates) -> Iterator[str]:
    if not states.sector.size:
        return
    yield ""
    yield repr(states).strip("<>").capitalize()
    rows = [("winding", "kind", "angles"), *map(_state_row, states[:_STATES_IN_TEXT])]
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    yield from (f"  {z:{first}}  {kind:{second}}  {angles}" for z, kind, angles in rows if states)
    if states.count > _STATES_IN_TEXT:
        yield f"  and {states.count - _STATES_IN_TEXT} more, which `topokura states` lists"


def _state_row(state: SectorState) -> tuple[str, str, str]:
    numbers = state.angles.to_json(8)
    angles = [min(filter(None, (n["exact"], n["value"])), key=lambda text: len(text) > 24) for n in numbers]
    same = len(angles) > 1 and all(number["exact"] and number == numbers[0] for number in numbers)
    shown = f"{angles[0]} on all {len(angles)} cells" if same else _cut(angles)
    return f"({_cut(list(map(str, state.winding)))})", describe(state), shown


def check_json(check: FormulaCheck) -> str:
    """Every case, and the first states of each sector of a counterexample."""
    case = check.counterexample
    document = {
        "format": FORMAT,
        "version": VERSION,
        "quantity": check.quantity,
        "sector": check.sector,
        "agrees": check.agrees,
        "complete": not check.undecided,
        "counterexample": case and {**_case(case), "sectors": _sectors(case.states)},
        "cases": [_case(case) for case in check.cases],
    }
    return json.dumps(document) + "\n"


def _case(case: FormulaCase) -> dict[str, Any]:
    expected = to_sympy(case.expected)
    return {
        "parameters": case.parameters,
        "complex": case.complex or None,
        "dim": case.dim,
        "expected": int(expected) if expected.is_Integer else str(expected),
        "found": case.found,
        "complete": case.complete,
        "agrees": case.agrees,
        "continuum": case.continuum,
    }


def _sectors(states: States | None) -> dict[str, Any] | None:
    return None if states is None else {name: _sector(found) for name, found in states.sectors.items()}


def _sector(states: SectorStates) -> dict[str, Any]:
    shown = min(_STATES_IN_JSON, 1 + _ANGLES_IN_JSON // max(1, states.sector.size))
    return {
        "count": states.count,
        "complete": states.complete,
        "states_cut": states.count > shown,
        "states": [_state(state) for state in states[:shown]],
    }


def _state(state: SectorState) -> dict[str, Any]:
    kind = {"normal": state.normal, "stable": state.stable, "index": state.index}
    return {"winding": state.winding, "angles": state.angles.to_json(), **kind}
