"""The table of a user's own family."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from topokura_exact.model.sector import SECTOR_NAMES, SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.turns import take_turns
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Which
from topokura_exact.states.results import SectorStates
from topokura_exact.studies.families.formula import whole_value
from topokura_exact.studies.families.members import (
    NoGradient,
    WithValues,
    check_ends,
    label,
    located,
    member,
    member_name,
    named_ranges,
    points,
)
from topokura_exact.studies.families.rows import Table, TableRow, TableSector
from topokura_exact.studies.notices import Notices

DEFAULT_WINDINGS = 100
MAX_STATES_TO_LIST = 200_000  # Finding the first windings sorts them all.
_LEFT_OUT = TableSector(None, 1, True)
"""A sector that was not asked for leaves the row's count to the other."""


class TableQuestion(NamedTuple):
    """What is asked of each member. `with_values` puts the user's frequencies, couplings and lags on it.

    If `which` is None, the normal states are counted, or the stable ones if a member has no gradient.
    """

    which: Which | None = None
    sector: SectorName | None = None
    dim: Any = None
    formula: Any = None
    with_values: WithValues | None = None
    windings: int = DEFAULT_WINDINGS


def family_table(family: Any, values: Any, question: TableQuestion, control: Control) -> Table:
    """Solve each member of a family. They take turns with all the workers, so a hard one holds up no other.

    A member that is not finished in time gets a row that is not complete.
    """
    members = points(named_ranges(values, family, question.formula))
    check_ends(family, members, question.dim)
    rows = []
    for point in members:
        with located(point):
            expected = (
                None if question.formula is None else whole_value(question.formula, point, "the formula")
            )
            rows.append(TableRow(member_name(family, point), 0, (), TableSector(), TableSector(), expected))
    # A search is stored under its own equations, so a checkpoint cannot mislead a family that has changed.
    name = family if isinstance(family, str) else getattr(family, "__name__", "a family")
    which = question.which or "normal"
    control.bind(
        lambda: ["table", name, question.which or "normal", question.sector, bool(question.windings), members]
    )

    notices, blank = Notices(), list(rows)
    kinds: dict[str, None] = {}

    def work(position: int, turn: Control) -> bool:
        point, before = members[position], rows[position]
        control.progress.report("rows", position / len(rows), label(point))
        try:
            with located(point), interruptible(control, Grace.RESULT):
                own = member(family, point, question.dim)
                system = notices.model(own, point, question.with_values)
                if question.which is None and which == "normal" and not system.is_gradient:
                    raise NoGradient
                kinds.update(dict.fromkeys(system.interactions.in_words()))
                row = replace(before, dim=own.dim, cells=own.complex.cell_counts)
                row = _solved(row, system, which, question, turn)
        except OutOfTime:
            return False
        if row.complete or (row.count or 0) >= (before.count or 0):
            rows[position] = row
        return row.complete or not turn.expired

    try:
        take_turns(range(len(rows)), work, control)
    except NoGradient:
        which, rows = "stable", blank
        take_turns(range(len(rows)), work, control)
    notices.close()
    table = Table(name, tuple(rows), which, question.sector)
    if isinstance(family, str) and question.with_values is None:
        return table
    return replace(table, setting="the given models" + f" with {' and '.join(kinds)}" * bool(kinds))


def _solved(
    row: TableRow, system: System, which: Which, question: TableQuestion, control: Control
) -> TableRow:
    states = solve(system, Request(which, question.windings > 0), control, question.sector)
    lower, upper = (
        table_sector(states.sectors[name], question.windings) if name in states.sectors else _LEFT_OUT
        for name in SECTOR_NAMES
    )
    return replace(
        row, lower=lower, upper=upper, continuum=states.finite is False, marginal=states.met_marginal
    )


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
