"""Makes the paper's three tables, and hands any other family to `families.tabulating`. Every entry is solved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import lru_cache
from numbers import Integral
from typing import Any, Literal, NamedTuple, get_args

from topokura_exact.errors import InputError, LimitError
from topokura_exact.model.sector import SECTOR_NAMES, SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.runtime.turns import take_turns
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Which
from topokura_exact.studies.families.members import Family
from topokura_exact.studies.families.quantities import Question
from topokura_exact.studies.families.rows import TableRow, TableSector
from topokura_exact.studies.families.table import Table
from topokura_exact.studies.families.tabulating import (
    Layout,
    check_layout,
    family_table,
    laid_out,
    table_sector,
)
from topokura_exact.topology import catalog
from topokura_exact.topology.builders import check_simplex_size

TableFamily = Literal["rings", "platonic", "simplices"]

MAX_RING_IN_TABLE = 10_000
_SOLIDS = ("tetrahedron", "cube", "octahedron", "dodecahedron", "icosahedron")
# The least and the default value of `max`; the defaults give the paper's tables.
_SIZES = {"rings": (3, 32), "platonic": (1, len(_SOLIDS)), "simplices": (2, 5)}
_LIGHT_EFFORT = 25_000

_complex = lru_cache(maxsize=2)(catalog.by_name)


class _Entry(NamedTuple):
    """One sector of one row: the unit of work."""

    complex: str
    dim: int
    sector: SectorName


class _Asked(NamedTuple):
    windings: int
    which: Which


class _Solved(NamedTuple):
    sector: TableSector
    continuum: bool
    marginal: bool | None


class _Record(NamedTuple):
    """An entry as a checkpoint keeps it. It is `finished` if more time would change nothing."""

    finished: bool
    fields: Sequence[Any]

    @property
    def solved(self) -> _Solved:
        return _restored(*self.fields)


class _Model(NamedTuple):
    complex: str
    dim: int
    cells: tuple[int, ...]


def tabulate(
    family: Family, largest: int | None, question: Question, layout: Layout, control: Control
) -> Table:
    """Do what `table` describes, within a run that has begun."""
    windings = layout.windings
    if isinstance(windings, bool) or not isinstance(windings, Integral) or windings < 0:
        raise InputError(f"windings must be a whole number, 0 or more, not {windings!r}")
    name = family.given.lower() if isinstance(family.given, str) else ""
    if (name in get_args(TableFamily) and family.ranges) or (name not in _SIZES and largest is not None):
        raise InputError("rings, platonic and simplices take a max, and any other family takes a range")
    if name not in get_args(TableFamily):
        return family_table(family, question, layout, control)
    own = (family.dim, layout.formula, question.sector)
    if (
        question.which is None
        or family.has_values
        or family.is_filled
        or any(choice is not None for choice in own)
    ):
        raise InputError(
            f"the table of {name} has the paper's models and counts; "
            "for others give a family and a range, such as ring:s and s=3:9"
        )
    return _paper_table(name, largest, _Asked(int(windings), question.which), layout, control)


def _paper_table(family: str, largest: int | None, asked: _Asked, layout: Layout, control: Control) -> Table:
    models = _models(family, largest)
    blank = [
        TableRow(
            name, dim, cells, TableSector(), TableSector(), formula, parameters=_parameters(family, cells)
        )
        for name, dim, cells in models
        for formula in [_formula(family, cells) if asked.which == "normal" else None]
    ]
    check_layout(table := Table(family, tuple(blank), asked.which, of_paper=True), layout)
    control.bind(lambda: ["table", family, len(models), *asked[: 1 if asked.which == "normal" else 2]])
    effort = {
        _Entry(name, dim, sector): _effort(cells, dim, sector)
        for name, dim, cells in models
        for sector in SECTOR_NAMES
    }
    solved = _solve_all(effort, asked, control)
    rows = []
    for row in blank:
        lower, upper = (solved[_Entry(row.complex, row.dim, sector)] for sector in SECTOR_NAMES)
        continuum, marginal = lower.continuum or upper.continuum, lower.marginal or upper.marginal
        marginal = marginal if asked.which == "stable" else False
        rows.append(
            replace(row, lower=lower.sector, upper=upper.sector, continuum=continuum, marginal=marginal)
        )
    return laid_out(replace(table, rows=tuple(rows)), layout)


def _parameters(family: str, cells: tuple[int, ...]) -> dict[str, int]:
    return {"rings": {"s": cells[0]}, "simplices": {"d": len(cells) - 1}}.get(family, {})


def _models(family: str, largest: int | None) -> list[_Model]:
    least, default = _SIZES[family]
    largest = default if largest is None else largest
    if isinstance(largest, bool) or not isinstance(largest, Integral) or largest < least:
        raise InputError(f"max must be a whole number of at least {least} for {family}, not {largest!r:.40}")
    if family == "platonic":
        return [_Model(name, 1, _complex(name).cell_counts) for name in _SOLIDS[:largest]]
    if family == "rings":
        if largest > MAX_RING_IN_TABLE:
            raise LimitError(f"a table of rings up to {largest} is past the limit of {MAX_RING_IN_TABLE:,}")
        return [_Model(f"ring:{s}", 1, (s, s, 1)) for s in range(least, largest + 1)]
    check_simplex_size(f"simplex:{largest}", largest + 1)
    return [
        _Model(f"simplex:{d}", n, tuple(math.comb(d + 1, k + 1) for k in range(d + 1)))
        for d in range(least, largest + 1)
        for n in range(d)
    ]


def _effort(cells: tuple[int, ...], dim: int, sector: SectorName) -> int:
    """Guess an entry's work, only to put the entries in order. One cycle, or cycles of four cells, are quick."""
    beyond = (*reversed(cells[:dim]), 1)[1:] if sector == "lower" else cells[dim + 2 :]
    cycles = sum(count * (-1) ** i for i, count in enumerate(beyond))
    length = len(cells) - dim + 1 if sector == "lower" else dim + 3  # As in a simplex.
    return sum(cells) * (8 * cycles if cycles > 1 and length > 4 else 1)


def _formula(family: str, cells: tuple[int, ...]) -> int | None:
    if family == "simplices":
        return None
    from topokura_exact.studies import formulas

    count = formulas.ring_count(cells[0]) if family == "rings" else formulas.polyhedron_count(*cells[0:3:2])
    return int(count)


def _solve_all(effort: dict[_Entry, int], asked: _Asked, control: Control) -> dict[_Entry, _Solved]:
    """Solve the entries. Each light one is a task, and the unfinished ones then take turns with all workers."""
    entries = sorted(effort, key=effort.__getitem__)
    light = [[position, *entry] for position, entry in enumerate(entries) if effort[entry] <= _LIGHT_EFFORT]
    tasks = [Task(1 / len(light), data) for data in reversed(light)]
    attempts = explore(_attempt, asked, tasks, control, key="table", label="rows")
    turns: dict[str, _Record] = control.remember("table turns", dict)
    records = dict.fromkeys(range(len(entries)), _Record(False, ()))
    for key, stored in (*attempts.findings.get("records", []), *turns.items()):
        records[int(key)] = _Record(*stored)

    def work(position: int, turn: Control) -> bool:
        record = _solve_entry(entries[position], asked, turn)
        if record.finished or record.solved.sector.count >= records[position].solved.sector.count:
            records[position] = turns[str(position)] = record
        return record.finished

    take_turns([position for position, record in records.items() if not record.finished], work, control)
    _complex.cache_clear()
    return {entry: records[position].solved for position, entry in enumerate(entries)}


def _attempt(asked: _Asked, task: Task, seconds: float) -> Outcome:
    position, *entry = task.data
    record = _solve_entry(_Entry(*entry), asked, Control(max(0.0, seconds)))
    return Outcome({"records": [[position, record]]})


def _solve_entry(entry: _Entry, asked: _Asked, control: Control) -> _Record:
    """Solve one entry. If time runs out, the record holds what is proved so far."""
    try:
        with interruptible(control, Grace.RESULT):
            system = System(_complex(entry.complex), entry.dim)
            states = solve(
                system, Request(asked.which, keep_states=asked.windings > 0), control, entry.sector
            )
            fields = astuple(table_sector(states.sectors[entry.sector], asked.windings))
    except OutOfTime:
        return _Record(False, ())
    finished = states.complete or not control.expired
    return _Record(finished, (*fields, states.finite is False, states.met_marginal))


def _restored(
    components: int | None = None,
    count: int = 0,
    complete: bool = False,
    windings: Any = (),
    span: Any = None,
    continuum: bool = False,
    marginal: bool | None = None,
) -> _Solved:
    """A sector from its fields, whose tuples a checkpoint has turned into lists."""
    sector = TableSector(components, count, complete, tuple(map(tuple, windings)), span and tuple(span))
    return _Solved(sector, continuum, marginal)
