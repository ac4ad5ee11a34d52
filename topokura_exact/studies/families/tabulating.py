"""The table of a user's own family."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from topokura_exact.exact.values import plain
from topokura_exact.model.sector import SECTOR_NAMES
from topokura_exact.runtime.control import Control
from topokura_exact.states.results import SectorStates
from topokura_exact.studies.families.agreement import agreement
from topokura_exact.studies.families.formula import Expected, expected_at, whole
from topokura_exact.studies.families.guess import guess_from, guessed_parameter
from topokura_exact.studies.families.members import Family
from topokura_exact.studies.families.quantities import Measurement, Question
from topokura_exact.studies.families.ranges import located
from topokura_exact.studies.families.rows import TableRow, TableSector
from topokura_exact.studies.families.survey import Surveyed, survey
from topokura_exact.studies.families.table import Table

DEFAULT_WINDINGS = 100
MAX_STATES_TO_LIST = 200_000  # Finding the first windings sorts them all.
_LEFT_OUT = TableSector(None, 1, True)
"""A sector that was not asked for leaves the row's count to the other."""


class Layout(NamedTuple):
    """What a table shows beside its quantity: a `formula`, the first `windings`, a `guess`, or only some `columns`."""

    formula: Any = None
    windings: int = DEFAULT_WINDINGS
    guess: bool = False
    columns: tuple[str, ...] = ()


def family_table(family: Family, question: Question, layout: Layout, control: Control) -> Table:
    """Measure each member of a family. One that is not finished in time gets a row that is not complete."""
    members, blank, expected = family.members(), list[TableRow](), list[Expected | None]()
    for member in members:
        with located(member.place):
            expected.append(
                own := None if layout.formula is None else expected_at(layout.formula, member.point)
            )
            formula = own and (whole(own.value, "the formula") if question.which else own.value)
        measured = None if question.which else Measurement()
        sectors = TableSector(), TableSector()
        blank.append(
            TableRow(member.name, 0, (), *sectors, formula, parameters=member.point, measured=measured)
        )
    asked = replace(question, keep_states=layout.windings > 0)
    check_layout(_table(family, asked, blank), layout)
    # A search is stored under its own equations, so a checkpoint cannot mislead a family that has changed.
    points = [member.point for member in members]
    control.bind(lambda: ["table", family.name, asked.name, asked.sector, asked.keep_states, points])
    kinds: dict[str, None] = {}

    def digest(surveyed: Surveyed, asked: Question) -> TableRow:
        position, built, found = surveyed
        kinds.update(dict.fromkeys(built.system.interactions.in_words()))
        row = replace(blank[position], dim=built.dim, cells=built.complex.cell_counts)
        if (states := found.states) is None:
            own = expected[position]
            row = replace(row, measured=found)
            return row if own is None else replace(row, agreement=agreement(found, own, asked.digits))
        lower, upper = (
            table_sector(states.sectors[name], layout.windings) if name in states.sectors else _LEFT_OUT
            for name in SECTOR_NAMES
        )
        return replace(
            row, lower=lower, upper=upper, continuum=states.finite is False, marginal=states.met_marginal
        )

    asked, rows = survey(family, members, asked, control, digest)
    table = _table(family, asked, [row or empty for row, empty in zip(rows, blank, strict=True)])
    if not family.is_plain:
        table = replace(table, setting="the given models" + f" with {' and '.join(kinds)}" * bool(kinds))
    return laid_out(table, layout)


def _table(family: Family, question: Question, rows: list[TableRow]) -> Table:
    table = Table(
        family.name, tuple(rows), question.which or "normal", question.sector, digits=question.digits
    )
    return table if question.which else replace(table, quantity=question.name, noun=question.noun)


def check_layout(blank: Table, layout: Layout) -> None:
    """Refuse, before the work, columns that a table does not have and a guess that it cannot give."""
    blank.with_columns(*layout.columns)
    if layout.guess:
        guessed_parameter([row.parameters for row in blank])


def laid_out(table: Table, layout: Layout) -> Table:
    """The table with its guess and its choice of columns."""
    if layout.guess:
        table = replace(
            table, guess=guess_from([row.parameters for row in table], list(map(_rational, table)))
        )
    return table.with_columns(*layout.columns)


def _rational(row: TableRow) -> Fraction | None:
    if row.value is None or row.value.exact is None:
        return None
    return value if isinstance(value := plain(row.value.exact), Fraction) else None


def table_sector(found: SectorStates, windings: int) -> TableSector:
    """A sector's count with its first `windings` winding vectors. A very long list is only counted."""
    if windings and not found.listed:  # The run ended before the cycles were known.
        return TableSector(None, found.count, found.complete)
    components, span = found.sector.cycles.shape[1], None
    if found.count > MAX_STATES_TO_LIST:
        windings = 0
    # Only normal states without shifts have a winding each.
    if (
        windings
        and components == 1
        and found.count
        and found.which == "normal"
        and not found.sector.is_shifted
    ):
        (low,), (high,) = found[0].winding, found[-1].winding
        span = (low, high) if high - low + 1 == found.count else None
    listed = tuple(state.winding for state in found[:windings]) if windings else ()
    return TableSector(components, found.count, found.complete, listed, span)
