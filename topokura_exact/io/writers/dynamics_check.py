"""Writes a check of a result against the dynamics as text, JSON and CSV."""

from __future__ import annotations

from topokura_exact.io.writers.layout import Fields, aligned, counted, csv_text, json_report
from topokura_exact.io.writers.state_summary import state_json, state_number
from topokura_exact.numeric.dynamics_check import DynamicsCheck, StateCheck
from topokura_exact.states.state import describe

_SHOWN_STATES = 40
_COLUMNS = ("position", "behaviour", "predicted_rate", "measured_rate", "drift_error")


def _fields(check: StateCheck) -> Fields:
    return {name: getattr(check, name) for name in _COLUMNS}


def check_text(result: DynamicsCheck) -> str:
    """The report for a reader. It shows the faults first, and leaves out the end of a long list."""
    states = result.states
    kind = "isolated" if states.which == "all" else states.which
    lines = [
        f"Checked {len(result.checks)} of {counted(states.count, f'{kind} state')} against the dynamics."
    ]
    if not states.complete:
        lines.append("The list of states is not complete.")
    telling = sorted(result.checks, key=lambda check: (not check.faults, check.behaviour != "unresolved"))
    rows = [
        (
            state_number(states, check.position),
            describe(check.state),
            check.behaviour,
            *(
                None if rate is None else f"{rate:.5g}"
                for rate in (check.predicted_rate, check.measured_rate)
            ),
            f"{check.drift_error:.0e}",
            "; ".join(check.faults),
        )
        for check in telling[:_SHOWN_STATES]
    ]
    head = (
        "state",
        "class",
        "behaviour",
        "eigenvalue",
        "measured",
        "drift error",
        "faults" * bool(result.failures),
    )
    lines += ["", *aligned([head, *rows])] if rows else []
    if len(telling) > _SHOWN_STATES:
        lines.append(f"{len(telling) - _SHOWN_STATES} more are not shown; --format csv or json gives all.")
    if result.failures:
        verdict = f"FAILED: the dynamics contradicts {counted(len(result.failures), 'state')}."
    elif result.passed:
        verdict = "Passed."
    elif result.stopped:
        verdict = "UNDECIDED: the run was stopped early."
    else:
        verdict = "UNDECIDED: some rates could not be measured."
    return "\n".join([*lines, "", verdict, ""])


def check_json(result: DynamicsCheck) -> str:
    """The verdict and every checked state as JSON."""
    states = result.states
    checks = [
        {**_fields(check), "faults": check.faults, "state": state_json(check.state)}
        for check in result.checks
    ]
    fields = {
        "passed": result.passed,
        "failed": len(result.failures),
        "checked": len(checks),
        "stopped": result.stopped,
    }
    reference = {"which": states.which, "count": states.count, "complete": states.complete}
    return json_report("dynamics-check", {**fields, **reference, "checks": checks})


def check_csv(result: DynamicsCheck) -> str:
    """A row for each checked state."""
    rows = (
        [*_fields(check).values(), describe(check.state), "; ".join(check.faults)] for check in result.checks
    )
    return csv_text([[*_COLUMNS, "class", "faults"], *rows])
