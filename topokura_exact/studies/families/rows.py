"""A table of states, and how its entries read as text and as mathematics."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from topokura_exact.model.sector import MARKS, SECTOR_NAMES
from topokura_exact.states.blocks import Which, Winding
from topokura_exact.states.display import MARGINAL_MEANING
from topokura_exact.tabular import Entry, Grid, Prose, Tabular, latex_text, text_table

_ROWS_IN_NOTEBOOK = 60
_WHOLE_VECTOR = 10
_CELLS_WIDTH = 29
_TEXT_WIDTH = 44
_MATH_WIDTH = 38


@dataclass(frozen=True)
class TableSector:
    """What is proved about one sector. `count` is a lower bound unless `complete`.

    `components` is the length of a winding vector, or None if the run ended before this sector. `windings`
    are the first ones in order. `span` gives both ends if they are single numbers with no gap between them.
    """

    components: int | None = None
    count: int = 0
    complete: bool = False
    windings: tuple[Winding, ...] = ()
    span: tuple[int, int] | None = None


@dataclass(frozen=True)
class TableRow:
    """The states of one complex in one dimension. `formula` is the paper's count or the user's, if there is one.

    `cells` is empty if the run ended before the complex was built. `continuum` marks states that are not counted.
    `marginal` says that a search for stable states met a degenerate state or a continuum that may attract; it is
    None where that is not known.
    """

    complex: str
    dim: int
    cells: tuple[int, ...]
    lower: TableSector
    upper: TableSector
    formula: int | None
    continuum: bool = False
    marginal: bool | None = False

    @property
    def sectors(self) -> dict[str, TableSector]:
        """What is proved about each sector, by its name."""
        return {name: getattr(self, name) for name in SECTOR_NAMES}

    @property
    def complete(self) -> bool:
        """Whether the count is proved to be the whole count."""
        return all(sector.complete for sector in self.sectors.values())

    @property
    def count(self) -> int | None:
        """The number of states proved to exist, or None for a gap about which nothing is known."""
        proved = math.prod(sector.count for sector in self.sectors.values())
        return proved if proved or self.complete else None

    @property
    def agrees(self) -> bool | None:
        """Whether the solver's count is the formula's; None without a formula, or if that is still open."""
        if self.formula is None or self.count is None:
            return None
        return self.count == self.formula if self.complete or self.count > self.formula else None


@dataclass(frozen=True, repr=False)
class Table(Tabular):
    """The `which` states of a family of complexes, in both sectors or in one. `setting` describes the models.

    `of_paper` marks the paper's three tables, which keep its heading N_stable for the normal states.
    """

    family: str
    rows: tuple[TableRow, ...]
    which: Which = "normal"
    sector: str | None = None
    setting: str = "zero frequencies and equal couplings"
    of_paper: bool = False

    @property
    def complete(self) -> bool:
        """Whether every row is."""
        return all(row.complete for row in self.rows)

    def __iter__(self) -> Iterator[TableRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        complete = sum(row.complete for row in self.rows)
        return f"<table of {self.family}: {len(self.rows)} rows, {complete} complete>"

    def __str__(self) -> str:
        return "\n".join([*text_table(self._grid()), "", *notes(self, TEXT)])

    def _grid(self) -> Grid:
        values = _values(self)
        head, *rows = (
            list(map(Entry, *line)) for line in zip(values, grid(self, TEXT), grid(self, MATH), strict=True)
        )
        sentences = list(map(Prose, notes(self, TEXT), notes(self, MATH)))
        rules = [i for i in range(1, len(rows)) if self.rows[i].dim < self.rows[i - 1].dim]
        return Grid(head, rows, sentences, rules)

    def _repr_latex_(self) -> str:
        head, *lines = grid(replace(self, rows=self.rows[:_ROWS_IN_NOTEBOOK]), MATH)
        body = [" & ".join(line) for line in lines]
        if len(self.rows) > _ROWS_IN_NOTEBOOK:
            body.append(rf"\text{{and {len(self.rows) - _ROWS_IN_NOTEBOOK} more rows}}")
        rows = r" \\ ".join(body)
        return rf"$$\begin{{array}}{{{'l' * len(head)}}} {' & '.join(head)} \\ \hline {rows} \end{{array}}$$"


class Notation(NamedTuple):
    """The templates of the pieces of a table, and the room for a list in one entry."""

    words: str
    total: str
    winding: str
    zeros: str
    span: str
    dots: str
    at_least: str
    nothing: str
    inline: str
    width: int
    escaped: Callable[[str], str]


TEXT = Notation("{}", "N_stable", "z{}", "0_{}", "{}..{}", "...", ">= {}", "-", "{}", _TEXT_WIDTH, str)
MATH = Notation(
    r"\text{{{}}}",
    r"N_{\mathrm{stable}}",
    "z^{{[{}]}}",
    r"\mathbf{{0}}_{{{}}}",
    r"{},\ldots,{}",
    r"\ldots",
    r"\geq {}",
    r"\text{--}",
    "${}$",
    _MATH_WIDTH,
    latex_text,
)


def _values(table: Table) -> list[list[Any]]:
    """The entries of `grid` as data."""
    formulas = any(row.formula is not None for row in table)
    lines: list[list[Any]] = [["complex", "cells", "dim", "count", *["formula"] * formulas, "complete"]]
    lines[0] += ["marginal"] * _shows_marginal(table) + [f"windings_{name}" for name in _sector_names(table)]
    for row in table:
        counts = [
            row.count,
            *[row.formula] * formulas,
            row.complete,
            *[row.marginal] * _shows_marginal(table),
        ]
        windings = [row.sectors[name].windings for name in _sector_names(table)]
        lines.append([row.complex, row.cells, row.dim, *counts, *windings])
    return lines


def _shows_marginal(table: Table) -> bool:
    return table.which == "stable"


def _sector_names(table: Table) -> list[str]:
    return [table.sector] if table.sector else list(SECTOR_NAMES)


def _total(table: Table, notation: Notation) -> str:
    """The heading of the counts. The paper's N_stable counts only the normal states, so it misleads elsewhere."""
    if table.of_paper and table.which == "normal":
        return notation.total
    return notation.words.format("isolated" if table.which == "all" else table.which)


def grid(table: Table, notation: Notation) -> list[list[str]]:
    """The header and the rows of a table."""
    words = notation.words.format
    formulas = any(row.formula is not None for row in table)
    head = [words("complex"), words("cells"), "n", _total(table, notation), *[words("formula")] * formulas]
    lines = [
        [
            *head,
            words("complete"),
            *[words("marginal")] * _shows_marginal(table),
            *(notation.winding.format(MARKS[name].plain) for name in _sector_names(table)),
        ]
    ]
    for row in table:
        count = "?" if row.count is None else str(row.count)
        formula = f"{row.formula}{words(' (differs)') if row.agrees is False else ''}"
        lines.append(
            [
                words(notation.escaped(row.complex)),
                f"({','.join(_fitting(list(map(str, row.cells)), notation, _CELLS_WIDTH))})"
                if row.cells
                else "?",
                str(row.dim) if row.cells else "?",
                count if row.complete or row.count is None else notation.at_least.format(count),
                *[formula] * formulas,
                words("yes" if row.complete else "no"),
                *[words({True: "yes", False: "no", None: "?"}[row.marginal])] * _shows_marginal(table),
                *(_windings(row.sectors[name], notation)[0] for name in _sector_names(table)),
            ]
        )
    return lines


def notes(table: Table, notation: Notation) -> list[str]:
    """The sentences that explain a table: what is counted, and what is missing or shortened."""
    inline, sectors = notation.inline.format, [row.sectors[n] for row in table for n in _sector_names(table)]
    kind = "isolated" if table.which == "all" else table.which
    where = f" of the {table.sector} sector" if table.sector else ""
    column = inline(notation.total) if table.of_paper and kind == "normal" else f"The column {kind}"
    lines = [f"{column} counts the {kind} states{where}, for {notation.escaped(table.setting)}."]
    if kind == "normal":
        lines.append("Normal states are stable, but other stable states can exist.")
    if any(row.marginal for row in table):
        lines.append(MARGINAL_MEANING)
    if continua := [notation.escaped(row.complex) for row in table if row.continuum]:
        lines.append(f"There is also a continuum of states on {', '.join(continua)}.")
    if any(sector.components == 0 for sector in sectors):
        lines.append("A dash stands for a sector without cycles, which has no winding.")
    if any((sector.components or 0) > 1 for sector in sectors):
        lines.append(
            f"{inline(notation.zeros.format('m'))} is the zero vector with {inline('m')} components."
        )
    if any(_windings(sector, notation)[1] for sector in sectors):
        lines.append("Long lists of windings are cut; the number in brackets counts the whole list.")
    if gaps := sum(not row.complete for row in table):
        bound = inline(notation.at_least.format("").strip())
        lines.append(
            f"Not complete: {gaps} of {len(table)} rows. {bound} marks a lower bound, and ? what is open."
        )
    else:
        lines.append(f"Every row is complete: it is proved that there are no other {kind} states.")
    if differing := [notation.escaped(row.complex) for row in table if row.agrees is False]:
        lines.append(f"The solver and the formula differ on {', '.join(differing)}.")
    return lines


def _windings(sector: TableSector, notation: Notation) -> tuple[str, bool]:
    """The entry for a sector's windings, and whether it is shortened."""
    if not sector.count and not sector.complete:
        return "?", False
    if not sector.components:
        return notation.nothing, False
    open_end = "" if sector.complete else ", ?"
    if sector.span and sector.count > 3:
        return notation.span.format(*sector.span) + open_end, False
    shown = _fitting([_vector(winding, notation) for winding in sector.windings], notation, notation.width)
    if len(shown) == sector.count and notation.dots not in shown:
        return ", ".join(shown) + open_end, False
    total = str(sector.count) if sector.complete else notation.at_least.format(sector.count)
    vectors = [*(text for text in shown if text != notation.dots), notation.dots]
    return ", ".join(vectors) + notation.words.format(" ") + f"[{total}]", True


def _vector(winding: Winding, notation: Notation) -> str:
    if len(winding) == 1:
        return str(winding[0])
    if not any(winding):
        return notation.zeros.format(len(winding))
    parts = list(map(str, winding))
    shown = parts if len(parts) <= _WHOLE_VECTOR else [*parts[: _WHOLE_VECTOR // 2], notation.dots]
    return f"({','.join(shown)})"


def _fitting(parts: Sequence[str], notation: Notation, width: int) -> list[str]:
    """As many parts as fit, one at least, with dots in place of the rest."""
    used = 0
    for position, part in enumerate(parts):
        used += len(part) + 1
        if position and used > width + 1:
            return [*parts[:position], notation.dots]
    return list(parts)
