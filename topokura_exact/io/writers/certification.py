"""Writes the verdicts of `certify`, one for each row of phases, as text and JSON."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from topokura_exact.exact.notation import number_text
from topokura_exact.exact.vector import DEFAULT_DIGITS
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import Fields, json_report
from topokura_exact.model.system import System
from topokura_exact.solvers.point.certify import Certification, Verdict
from topokura_exact.states.state import SectorState

Verdicts = Sequence[tuple[str, Certification]]
"""Each row's place in its file, and its verdict."""


def _counts(verdicts: Verdicts) -> dict[str, int]:
    counts = Counter(result.verdict for _, result in verdicts)
    return {verdict: counts[verdict] for verdict in get_args(Verdict)}


def _halves(result: Certification) -> list[SectorState]:
    return [half for half in (result.lower, result.upper) if result and half is not None]


def certification_lines(system: System, verdicts: Verdicts, digits: int | None) -> Iterator[str]:
    """A line for each row and a summary; with `digits`, the angles of each proved state too."""
    for place, result in verdicts:
        yield f"{terminal_text(place)}: {result.verdict}: {result.reason}"
        for half in _halves(result) if digits is not None else ():
            numbers = half.angles.to_json(digits or DEFAULT_DIGITS)
            for name, number in zip(system.cell_names(half.sector), numbers, strict=True):
                yield f"  {half.sector.name} {terminal_text(name)}: {number_text(number)}"
    yield ", ".join(f"{count} {verdict}" for verdict, count in _counts(verdicts).items())


def certification_json(verdicts: Verdicts, digits: int) -> str:
    """The verdicts as JSON, with the angles of each proved state to so many digits."""
    rows = [_row_fields(place, result, digits) for place, result in verdicts]
    return json_report("certify", {**_counts(verdicts), "rows": rows})


def _row_fields(place: str, result: Certification, digits: int) -> Fields:
    names = ("verdict", "reason", "radius", "distance", "isolation", "excluded_radius")
    sectors = {
        half.sector.name: {
            **{name: getattr(half, name) for name in ("winding", "normal", "stable", "degenerate", "index")},
            "angles": half.angles.to_json(digits),
        }
        for half in _halves(result)
    }
    return {"place": place, **{name: getattr(result, name) for name in names}, "sectors": sectors}
