"""The paper's tables of normal states, with every entry from the solver."""

from __future__ import annotations

import math
from functools import lru_cache
from numbers import Integral
from typing import Any, Literal, NamedTuple, Unpack, get_args

from topokura_exact.errors import InputError, LimitError
from topokura_exact.model.sector import SECTOR_NAMES, SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control, RunOptions, controlled
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.runtime.turns import take_turns
from topokura_exact.states.blocks import Request
from topokura_exact.states.solve import solve
from topokura_exact.studies.tables_rows import Table, TableRow, TableSector
from topokura_exact.topology import catalog
from topokura_exact.topology.builders import check_simplex_size

TableFamily = Literal["rings", "platonic", "simplices"]

MAX_RING_IN_TABLE = 10_000
MAX_STATES_TO_LIST = 200_000  # Finding the first windings sorts them all.
DEFAULT_WINDINGS = 100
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


class _Model(NamedTuple):
    complex: str
    dim: int
    cells: tuple[int, ...]


def table(
    family: TableFamily,
    max: int | None = None,
    *,
    windings: int = DEFAULT_WINDINGS,
    **run: Unpack[RunOptions],
) -> Table:
    """The normal states of "rings", "platonic" solids or "simplices", with their winding vectors.

    `max` is the largest ring, the number of solids, or the largest simplex dimension. Each sector keeps its
    first `windings` winding vectors. A time limit leaves rows that are marked not complete.
    """
    with controlled(**run) as control:
        return tabulate(family, max, windings, control)


def tabulate(family: str, largest: int | None, windings: int, control: Control) -> Table:
    """`table`, within a run that has begun."""
    models = _models(family, largest)
    if isinstance(windings, bool) or not isinstance(windings, Integral) or windings < 0:
        raise InputError(f"windings must be a whole number, 0 or more, not {windings!r}")
    control.bind(lambda: ["table", family, len(models), int(windings)])
    effort = {
        _Entry(name, dim, sector): _effort(cells, dim, sector)
        for name, dim, cells in models
        for sector in SECTOR_NAMES
    }
    solved = _solve_all(effort, int(windings), control)
    rows = []
    for name, dim, cells in models:
        lower, upper = (solved[_Entry(name, dim, sector)] for sector in SECTOR_NAMES)
        rows.append(TableRow(name, dim, cells, lower, upper, _formula(family, cells)))
    return Table(family, tuple(rows))


def _models(family: str, largest: int | None) -> list[_Model]:
    if family not in get_args(TableFamily):
        raise InputError(f"the family must be rings, platonic or simplices, not {family!r:.60}")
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
    """A guess that only orders the work. One cycle needs no search, and nor do cycles of four cells."""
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


def _solve_all(effort: dict[_Entry, int], windings: int, control: Control) -> dict[_Entry, TableSector]:
    """Each light entry is a task of its own. What needs more time then gets all the workers, in turns."""
    entries = sorted(effort, key=effort.__getitem__)
    light = [[position, *entry] for position, entry in enumerate(entries) if effort[entry] <= _LIGHT_EFFORT]
    tasks = [Task(1 / len(light), data) for data in reversed(light)]
    attempts = explore(_attempt, windings, tasks, control, key="table", label="rows")
    turns: dict[str, Any] = control.remember("table turns", dict)
    records: dict[str, Any] = {str(position): [False, ()] for position in range(len(entries))}
    records |= {str(position): record for position, record in attempts.findings.get("records", [])} | turns

    def work(position: int, turn: Control) -> bool:
        finished, fields = _solve_entry(entries[position], windings, turn)
        if finished or _restored(*fields).count >= _restored(*records[str(position)][1]).count:
            records[str(position)] = turns[str(position)] = [finished, fields]
        return finished

    take_turns([int(key) for key, (finished, _) in records.items() if not finished], work, control)
    _complex.cache_clear()
    return {entry: _restored(*records[str(position)][1]) for position, entry in enumerate(entries)}


def _attempt(windings: int, task: Task, seconds: float) -> Outcome:
    position, *entry = task.data
    record = _solve_entry(_Entry(*entry), windings, Control(max(0.0, seconds)))
    return Outcome({"records": [[position, record]]})


def _solve_entry(entry: _Entry, windings: int, control: Control) -> tuple[bool, tuple[Any, ...]]:
    """Whether more time would change nothing, and the fields of a `TableSector`."""
    system = System(_complex(entry.complex), entry.dim)
    states = solve(system, Request("normal", keep_states=windings > 0), control, entry.sector)
    finished = states.complete or not control.expired
    found = states.sectors[entry.sector]
    components, span = found.sector.cycles.shape[1], None
    if found.count > MAX_STATES_TO_LIST:
        windings = 0
    if windings and components == 1 and found.count:
        (low,), (high,) = found[0].winding, found[-1].winding
        span = (low, high) if high - low + 1 == found.count else None
    listed = tuple(state.winding for state in found[:windings]) if windings else ()
    return finished, (components, found.count, found.complete, listed, span)


def _restored(
    components: int | None = None,
    count: int = 0,
    complete: bool = False,
    windings: Any = (),
    span: Any = None,
) -> TableSector:
    """A sector from its fields, whose tuples a checkpoint has turned into lists."""
    return TableSector(components, count, complete, tuple(map(tuple, windings)), span and tuple(span))
