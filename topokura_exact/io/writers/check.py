"""Writes the result of checking a formula as text and JSON."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

from flint import fmpz

from topokura_exact.exact.vector import DEFAULT_DIGITS, RealNumber
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import Fields, counted, json_report
from topokura_exact.io.writers.states_json import json_chunks
from topokura_exact.io.writers.states_text import TextStyle, text_lines
from topokura_exact.states.display import MARGINAL_MEANING
from topokura_exact.states.results import States
from topokura_exact.studies.families.cases import FormulaCase, FormulaCheck, plain_value

_STATES_IN_JSON = 200
_ANGLES_IN_JSON = 50_000
_CASES_IN_TEXT = 8


def check_text(check: FormulaCheck) -> str:
    """The verdict, what it leaves open, and the states of a counterexample."""
    case, lines = check.counterexample, [terminal_text(str(check))]
    if check.agrees and check.endless:
        lines.append(
            f"This is proved for the whole range. The counts come from {check.endless[0].theorem}. They and the "
            f"formula satisfy linear recurrences, so the {len(check.cases)} cases that agree settle all others."
        )
    elif check.endless and check.endless[-1].theorem:
        lines.append(f"The counts come from {check.endless[-1].theorem}.")
    elif check.agrees:
        lines.append("Each case is proved; nothing is claimed outside the range.")
    if case is not None and (agreeing := sum(c.agrees is True for c in check.cases)):
        lines.append(f"It agrees in {counted(agreeing, 'earlier case')}.")
    if check.undecided and not check.equal_digits:
        lines.append(f"Undecided: {_first([_open_case(c) for c in check.undecided])}.")
    if continua := [str(c) for c in check.cases if c.continuum]:
        lines.append(f"There is also a continuum of states, which is not counted, at {_first(continua)}.")
    if marginal := [str(c) for c in check.cases if c.marginal]:
        lines.append(f"There are marginal states at {_first(marginal)}. {MARGINAL_MEANING}")
    if case is not None and case.states is not None:
        lines += ["", "Its states, as `topokura states` shows them:", *text_lines(case.states, TextStyle())]
    elif case is not None and case.model is not None and isinstance(case.found, int):
        lines.append(f"Its cells, by dimension: {', '.join(map(str, case.model.complex.cell_counts))}.")
    return "\n".join([*lines, ""])


def _open_case(case: FormulaCase) -> str:
    if case.digits is not None:
        return f"{case} (agrees to {case.digits} digits)"
    if not isinstance(case.found, int):
        return f"{case} ({case.reason or 'not reached'})"
    return f"{case} ({'' if case.complete else 'at least '}{fmpz(case.found)})"


def _first(parts: list[str]) -> str:
    rest = len(parts) - _CASES_IN_TEXT
    return "; ".join(parts[:_CASES_IN_TEXT] + [f"and {rest} more"] * (rest > 0))


def check_json(check: FormulaCheck) -> str:
    """Every case, and the first states of each sector of a counterexample."""
    case = check.counterexample
    document = {
        "quantity": check.quantity,
        "sector": check.sector,
        "agrees": check.agrees,
        "complete": check.complete,
        "digits": check.equal_digits,
        "endless": list(map(asdict, check.endless)),
        "counterexample": case and {**_case(case, check.digits), "states": _states(case.states)},
        "cases": [_case(case, check.digits) for case in check.cases],
    }
    return json_report("check", document)


def _case(case: FormulaCase, digits: int) -> Fields:
    return {
        "parameters": case.parameters,
        "complex": case.complex or None,
        "dim": case.dim,
        "expected": plain_value(case.expected),
        "found": case.found.to_json(digits) if isinstance(case.found, RealNumber) else case.found,
        "complete": case.complete,
        "agrees": case.agrees,
        "continuum": case.continuum,
        "marginal": case.marginal,
        "digits": case.digits,
        "reason": case.reason or None,
    }


def _states(states: States | None) -> Any:
    if states is None:
        return None
    cells = sum(found.sector.size for found in states.sectors.values())
    most = min(_STATES_IN_JSON, 1 + _ANGLES_IN_JSON // max(1, cells))
    return json.loads("".join(json_chunks(states, DEFAULT_DIGITS, most=most)))
