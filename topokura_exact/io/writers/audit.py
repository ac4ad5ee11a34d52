"""Writes the result of an audit as text, JSON and CSV."""

from __future__ import annotations

from topokura_exact.io.writers.layout import Fields, aligned, counted, csv_text, json_report
from topokura_exact.io.writers.state_summary import short_list, state_json, state_number
from topokura_exact.model.sector import MARKS
from topokura_exact.numeric.locating import named
from topokura_exact.numeric.verdicts import Audit, RowVerdict
from topokura_exact.states.state import State

DEFAULT_SHOWN_MISSED = 50

_SHOWN_ROWS = 50
_STATE_DIGITS = 17
_COLUMNS = ("verdict", "position", "digits", "distance", "tolerance", "duplicate_of", "reason")
_BY_URGENCY = (
    "spurious",
    "misclassified",
    "invalid",
    "undecided",
    "other",
    "continuum",
    "matched",
    "duplicate",
)


def _counts(audit: Audit) -> dict[str, int]:
    counts = {
        name: getattr(audit, name)
        for name in ("matched", "missed", "duplicates", "spurious", "misclassified")
    }
    return counts | {name: audit.count(name) for name in ("other", "continuum", "invalid", "undecided")}


def _missed(audit: Audit, most: int) -> list[int]:
    return [position for _, position in zip(range(most), audit.missed_positions(), strict=False)]


def _described(state: State) -> str:
    """Name a state. One that is not normal also gets its angles, since its windings do not identify it."""
    angles = [
        f"theta{MARKS[part.sector.name].plain} = {short_list([f'{x:.4g}' for x in part.angles.numpy()])}"
        for part in state.parts
        if part.sector.size and not state.normal
    ]
    return "; ".join([named(state), *angles])


def _fields(row: RowVerdict) -> Fields:
    return {"row": row.number, **{name: getattr(row, name) for name in _COLUMNS}}


def audit_text(audit: Audit, shown_missed: int = DEFAULT_SHOWN_MISSED) -> str:
    """The report for a reader: the counts, the most urgent rows, the first missed states and a verdict."""
    states = audit.states
    reference = counted(states.count, f"{'isolated' if states.which == 'all' else states.which} state")
    proof = "proved complete" if states.complete else "NOT complete, so more may be missed"
    counts = [f"{name} {count}" for i, (name, count) in enumerate(_counts(audit).items()) if count or i < 4]
    lines = [f"{counted(len(audit.rows), 'row')} against {reference} ({proof}):", ", ".join(counts)]
    if states.finite is False:
        lines.append("The model also has a continuum of states, which no list of rows can cover.")
    shown = sorted(audit.rows, key=lambda row: _BY_URGENCY.index(row.verdict))[:_SHOWN_ROWS]
    rows = [
        (r.number, r.verdict, state_number(states, r.position), r.digits, r.reason)
        for r in sorted(shown, key=lambda r: r.number)
    ]
    lines += ["", *aligned([("row", "verdict", "state", "digits", "reason"), *rows])] if rows else []
    if hidden := len(audit.rows) - len(shown):
        lines.append(
            f"{counted(hidden, 'more row')} not shown, faults first; --format csv or json gives all."
        )
    if audit.missed:
        missed = _missed(audit, shown_missed)
        lines += [
            "",
            "Missed:",
            *aligned([("", state_number(states, i), _described(states[i])) for i in missed]),
        ]
        if audit.missed > len(missed):
            lines.append(f"  and {audit.missed - len(missed)} more; --show-missed N lists more.")
    return "\n".join([*lines, "", _conclusion(audit), ""])


def _conclusion(audit: Audit) -> str:
    if audit.failures:
        return f"FAILED: {', '.join(f'{name} {count}' for name, count in audit.failures.items())}."
    return "Passed." if audit.passed else "UNDECIDED: no fault is proved, but one is not ruled out."


def audit_json(audit: Audit, shown_missed: int = DEFAULT_SHOWN_MISSED) -> str:
    """The whole audit as JSON, with every row and up to `shown_missed` missed states."""
    states = audit.states
    missed = {position: states[position] for position in _missed(audit, shown_missed)}
    fields = {
        **_counts(audit),
        "passed": audit.passed,
        "complete": audit.complete,
        "failures": audit.failures,
        "reference": {name: getattr(states, name) for name in ("which", "count", "complete", "finite")},
        "rows": [
            {**_fields(r), "place": r.place, "state": r.state and state_json(r.state)} for r in audit.rows
        ],
        "missed_states": [
            {"position": position, **state_json(state, _STATE_DIGITS), "theta": state.theta.numpy().tolist()}
            for position, state in missed.items()
        ],
    }
    return json_report("audit", fields)


def audit_csv(audit: Audit, shown_missed: int = DEFAULT_SHOWN_MISSED) -> str:
    """A line for each row, and then one for each missed state. No field holds text of the user's."""
    missed = (
        ["", "missed", i, "", "", "", "", _described(audit.states[i])] for i in _missed(audit, shown_missed)
    )
    return csv_text([["row", *_COLUMNS], *(_fields(row).values() for row in audit.rows), *missed])
