"""Lays out states as the rows of a table, for text, LaTeX, Markdown, notebooks and pandas."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from topokura_exact.exact.notation import number_latex, number_text
from topokura_exact.exact.vector import RealNumber, RealVector
from topokura_exact.model.sector import MARKS, Sector
from topokura_exact.states.state import SectorState, State, describe, has_gradient
from topokura_exact.tabular import Entry, Grid, entry_text

TABLE_DIGITS = 6
MARGINAL_MEANING = (
    "A marginal state has a zero eigenvalue and no unstable direction. "
    "It is not counted as stable, but may attract."
)


def state_columns(sectors: Sequence[Sector]) -> list[Any]:
    """The headings of `state_row`. With several sectors, the names for pandas say which one is meant."""

    def marked(name: str, text: str, latex: str, shown: Iterable[Sector]) -> list[Entry]:
        return [
            Entry(
                name + f"_{s.name}" * (len(sectors) > 1),
                text + MARKS[s.name].raised,
                f"{latex}^{{{MARKS[s.name].plain}}}",
            )
            for s in shown
        ]

    windings, angles = (
        marked("winding", "z", "z", filter(_has_cycles, sectors)),
        marked("angles", "θ", r"\theta", sectors),
    )
    return [
        *windings,
        "stability",
        "index",
        "energy" if all(s.is_gradient for s in sectors) else "frequency",
        *angles,
    ]


def _has_cycles(sector: Sector) -> bool:
    return bool(sector.cycles.shape[1])


def state_row(
    state: State | SectorState,
    halves: Sequence[SectorState],
    digits: int = TABLE_DIGITS,
    most: int | None = None,
) -> list[Any]:
    """A state's windings, stability, index, energy or frequency, and angles.

    `halves` are its parts in the sectors shown. With `most`, a vector is shortened to so many runs of equal entries.
    """
    windings = [
        _vector(h.winding, [(str(z), str(z)) for z in h.winding], most)
        for h in halves
        if _has_cycles(h.sector)
    ]
    angles = [_vector(h.angles.numpy(), _words(h.angles, digits), most) for h in halves]
    level = state.energy if has_gradient(state) else state.observed.get("frequency")
    return [
        *windings,
        stability(state),
        state.index,
        None if level is None else _number(level, digits),
        *angles,
    ]


def stability(state: State | SectorState) -> str:
    """A state's stability in words, without the index, which has a column of its own."""
    if state.stable:
        return describe(state)
    return "degenerate" if state.degenerate else "unstable" if state.index else "undecided"


def growth_text(rate: Fraction) -> str:
    """A bound on a growth rate, which has six decimals, exactly."""
    return str(Decimal(rate.numerator) / rate.denominator)


def _number(number: RealNumber, digits: int) -> Entry:
    written = number.to_json(digits)
    return Entry(
        float(number), number_text(written, in_list=True), number_latex(written, number.sympy, in_list=True)
    )


def _words(vector: RealVector, digits: int) -> list[tuple[str, str]]:
    """Each entry as text and as LaTeX. Equal entries are set only once."""
    latex: dict[str, str] = {}
    texts = []
    for i, number in enumerate(vector.to_json(digits)):
        texts.append(text := number_text(number, in_list=True))
        if text not in latex:
            latex[text] = number_latex(number, partial(vector.__getitem__, i), in_list=True)
    return [(text, latex[text]) for text in texts]


def _vector(value: Any, words: Sequence[tuple[str, str]], most: int | None) -> Entry:
    """Join the words of a vector. Three or more equal neighbours are written once."""
    pieces: list[tuple[str, str]] = []
    for (text, latex), run in itertools.groupby(words):
        length = len(list(run))
        pieces += (
            [(f"{text} (×{length})", rf"{latex}\ (\times {length})")]
            if length > 2
            else [(text, latex)] * length
        )
    if most is not None and len(pieces) > most:
        pieces[most:] = [("…", r"\dots")]
    return Entry(value, ", ".join(text for text, _ in pieces), r",\ ".join(latex for _, latex in pieces))


def plain_table(grid: Grid) -> str:
    """Aligned columns, and the notes below them."""
    rows = [list(map(entry_text, row)) for row in (grid.columns, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if grid.rows else []
    return "\n".join([*lines, *map(entry_text, grid.notes)])
