"""A phase diagram as text, JSON and CSV."""

from __future__ import annotations

from typing import Any

import numpy as np

from topokura_exact.exact.vector import RealVector
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import csv_text, json_report
from topokura_exact.studies.sweep.diagram_results import PhaseDiagram, percent, sample_text
from topokura_exact.tabular import text_table

_LONGEST_CURVE = 600


def format_diagram(diagram: PhaseDiagram[Any], form: str, digits: int) -> str:
    if form == "json":
        return diagram_json(diagram, digits)
    if form in ("latex", "markdown"):
        return diagram.to_latex() if form == "latex" else diagram.to_markdown()
    return diagram_csv(diagram) if form == "csv" else diagram_text(diagram)


def diagram_json(diagram: PhaseDiagram[Any], digits: int) -> str:
    ends = [RealVector.of(pair).to_json(digits) for pair in diagram.ranges]
    fields = {
        "complex": diagram.complex.name,
        "dim": diagram.dim,
        "which": diagram.which,
        "sector": diagram.sector,
        "parameters": [
            {"name": str(symbol), "start": start, "end": end}
            for symbol, (start, end) in zip(diagram.parameters, ends, strict=True)
        ],
        "counts": diagram.counts,
        "decided": diagram.decided,
        "finished": diagram.finished,
        "reason": diagram.reason,
        "regions": [
            {"count": region.count, "share": region.share, "sample": list(map(sample_text, region.sample))}
            for region in diagram.regions
        ],
        "curves": [{"polynomial": str(curve.polynomial), "near": curve.near} for curve in diagram.curves],
        "curves_reason": diagram.curves_reason,
        "resolution": diagram.resolution,
        "tiles": list(map(_runs, diagram.tiles)),
    }
    return json_report("phase-diagram", fields)


def _runs(line: Any) -> list[list[int]]:
    """Each stretch of equal entries, as the entry and its length."""
    starts = np.flatnonzero(np.diff(line, prepend=line[0] - 1))
    return list(np.stack([line[starts], np.diff(starts, append=len(line))], 1).tolist())


def diagram_csv(diagram: PhaseDiagram[Any]) -> str:
    """One row for each region."""
    rows = [[region.count, region.share, *map(sample_text, region.sample)] for region in diagram.regions]
    return csv_text([["count", "share", *(f"sample_{symbol}" for symbol in diagram.parameters)], *rows])


def diagram_text(diagram: PhaseDiagram[Any]) -> str:
    only = "" if diagram.sector is None else f", {diagram.sector} sector only"
    side, share = diagram.resolution, percent(diagram.decided)
    lines = [
        f"{terminal_text(diagram.complex.name or 'complex')}: {diagram.which} states on the cells of dimension "
        f"{diagram.dim}{only}, for {diagram._extent}",
        f"The count is proved on {share} of the rectangle, which is cut into {side} × {side} tiles.",
    ]
    if not diagram.finished:
        lines.append(f"NOT finished: {diagram.reason}. The rest is undecided.")
    elif diagram.decided < 1:
        lines.append("The rest is the undecided band, which holds every threshold.")
    if diagram.regions:
        lines += ["", *text_table(diagram._grid())]
    if diagram.curves:
        lines += ["", "Curves along the band:"]
    elif diagram.finished and diagram.curves_reason:
        lines += ["", f"The exact curves are not known: {terminal_text(diagram.curves_reason)}."]
    for number, curve in enumerate(diagram.curves, 1):
        text = f"{curve.polynomial} = 0"
        if len(text) > _LONGEST_CURVE:
            text = f"a polynomial of {len(curve.polynomial.args)} terms; see it with --format json"
        lines.append(f"  ({number}) {text}")
    if diagram.which == "normal":
        lines += ["", "Normal states (all cosines positive) are stable. Other stable states can exist."]
    return "".join(line + "\n" for line in lines)
