"""MATPOWER cases as lossless grids. The file is never run, so a statement that may change the case is refused.

The convention is that of MATPOWER's DC model, with the sine kept: all voltages are 1 p.u., a branch has the coupling
1/(x τ) and the lag −shift, and a bus has the frequency (Pg − Pd − Gs)/baseMVA.
"""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile

from topokura_exact.exact.numbers import Exact, exact
from topokura_exact.exact.values import plain
from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.inventory import FLAG
from topokura_exact.io.readers.labels import label_of
from topokura_exact.io.readers.matlab import matrix_rows, statements
from topokura_exact.io.readers.network import Network, Reading
from topokura_exact.io.readers.repeats import Edge
from topokura_exact.io.readers.source import Source, Where, quoted
from topokura_exact.io.readers.table import number_at

CASE = re.compile(r"^[ \t]*(?:\w+\.)?baseMVA[ \t]*=", re.MULTILINE)

FIELDS = ("baseMVA", "bus", "gen", "branch")
"""The parts of a case that make the grid."""

_ASSIGNMENT = re.compile(
    r"(?s)(?:([A-Za-z]\w*)\.)?([A-Za-z]\w*)((?:\.\w+|\([^()]*\)|\{[^{}]*\})*)\s*=(?!=|.*\beval)(.*)"
)
_NEVER_RUN = "and the file is never run; write the case out with MATPOWER's savecase"
_REFERENCE, _ISOLATED = 3, 4
# The share of the power by which generation and load may differ before the user is told of --slack. Losses are less.
_BALANCE = Fraction(1, 10)
_HEADERS = {
    "bus": "bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "from to r x b rateA rateB rateC ratio angle status angmin angmax",
}
_COLUMNS = {
    table: {name: _HEADERS[table].split().index(name) for name in names.split()}
    for table, names in {"bus": "type Pd Gs", "gen": "Pg status", "branch": "x ratio angle status"}.items()
}

Rows = Sequence[tuple[Where, list[str]]]
_Powers = dict[Hashable, Exact | None]
"""The net power of each bus in p.u., and None for a bus that is marked as isolated."""


def read_matpower(source: Source) -> Network:
    """The grid of a script that assigns each of `FIELDS` once, as a literal. Other assignments are left over."""
    script = list(statements(source))
    start = takewhile(lambda statement: not CASE.match(statement.text), script)
    if header := next((each for each in start if re.match(r"function\b", each.text)), None):
        script.remove(header)
    while script and script[-1].text in ("end", "endfunction", "return"):
        del script[-1]
    assignments = [_ASSIGNMENT.fullmatch(text) for _, text in script]
    case = next((found[1] for found in assignments if found and found[2] == "baseMVA"), None)
    tables: dict[str, Rows] = {}
    for (line, text), found in zip(script, assignments, strict=True):
        # Any assignment to the whole case is harmless until its first field is set.
        if not found or (tables and not found[1] and found[2] == case):
            raise source.error(f"{quoted(' '.join(text.split()))} may change the case, {_NEVER_RUN}", line)
        owner, name, part, value = found.groups()
        if owner == case and name in FIELDS:
            rows = None if part or name in tables else matrix_rows(source, line, value)
            if rows is None:
                raise source.error(f"{name} is computed here, {_NEVER_RUN}", line)
            tables[name] = rows
        elif owner == case:
            source.inventory.hold("field", [name], line)
        else:
            source.inventory.hold("variable", [f"{owner}.{name}" if owner else name], line)
    return grid_network(source, tables)


def grid_network(source: Source, tables: Mapping[str, Rows]) -> Network:
    """The grid of a case's matrices, whose entries are texts."""
    for name in ("baseMVA", *_COLUMNS):
        if name not in tables or not (tables[name] or name == "gen"):
            raise source.error(f"a MATPOWER case needs mpc.{name}")
    source.inventory.take("field", "version", *FIELDS)
    _hold_columns(source, tables)
    if source.choices.coupling_column is not None:
        source.warn("--coupling-column is not used: the couplings of a case come from its reactances")
    powers, references, turnover = _powers(source, tables)
    # Every row is a line of its own, whichever way it runs.
    choices = source.choices._replace(
        coupling_column=None, parallel_edges=source.choices.parallel_edges or "sum"
    )
    edges = EdgeTable(replace(source, choices=choices), "a lossless MATPOWER grid", directed=False)
    for where, fields in tables["branch"]:
        branch = _numbers(source, "branch", where, fields)
        u, v = (_bus(source, text, powers, where) for text in fields[:2])
        if branch["status"] == 0 or powers[u] is None or powers[v] is None:
            continue
        if branch["x"] == 0:
            raise source.error(
                "the reactance is 0, so the coupling is infinite; join the two buses into one", where
            )
        lag = plain(-branch["angle"] / 180 * exact("pi")) if branch["angle"] else None
        edges.add(u, v, where, {"coupling": 1 / (branch["x"] * (branch["ratio"] or 1)), "lag": lag})
    source.inventory.take(FLAG, "--slack")
    for island in _islands(powers, edges.ends):
        _balance(source, powers, island, references, turnover)
    for bus, power in powers.items():
        if power is not None:
            edges.add_vertex(bus, {"omega": power})
    network = edges.network()
    idle = len(tables["branch"]) - len(edges.ends)
    form = edges.form + (f" (without {idle} branches out of service)" if idle else "")
    origins = {
        "couplings": "1/(reactance × tap ratio)",
        "omega": "the net power per unit" + ", balanced at the reference bus" * source.choices.slack,
        "lags": "the phase shifts",
    }
    network.reading = Reading(source.name, form, origins)
    return network


def _hold_columns(source: Source, tables: Mapping[str, Rows]) -> None:
    """Enter the columns that are not all 0, apart from those that the lossless grid uses."""
    for table, header in _HEADERS.items():
        names = header.split()
        columns = zip(*(fields for _, fields in tables[table]), strict=False)
        for j, column in enumerate(columns):
            name = names[j] if j < len(names) else str(j + 1)
            if name not in ("bus", "from", "to", *_COLUMNS[table]) and any(
                text.strip("-0.") for text in set(column)
            ):
                source.inventory.hold("column", [f"{table}.{name}"])
    source.inventory.advice["column"] = "the grid is lossless, with all voltages at 1 p.u."


def _islands(powers: _Powers, edges: Sequence[Edge]) -> Iterator[list[Hashable]]:
    """The buses of each connected part of the grid."""
    neighbours: dict[Hashable, list[Hashable]] = {
        bus: [] for bus, power in powers.items() if power is not None
    }
    for u, v in edges:
        neighbours[u].append(v)
        neighbours[v].append(u)
    seen: set[Hashable] = set()
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            island = [start]
            for bus in island:
                island += (fresh := [other for other in dict.fromkeys(neighbours[bus]) if other not in seen])
                seen.update(fresh)
            yield island


def _balance(
    source: Source,
    powers: _Powers,
    island: list[Hashable],
    references: set[Hashable],
    turnover: dict[Hashable, Exact],
) -> None:
    """Under --slack, let an island's reference bus take up its surplus. Otherwise warn if that surplus is large."""
    surplus = plain(sum(powers[bus] or 0 for bus in island))
    own = [bus for bus in island if bus in references]
    grid = "the grid" if len(island) == len(powers) else f"the part of the grid with bus {island[0]}"
    if not source.choices.slack:
        if abs(surplus) > _BALANCE * (sum(turnover[bus] for bus in island) + abs(surplus)) / 2:
            source.warn(
                f"the net power of {grid} adds up to {Decimal(int(surplus * 10**4)) / 10**4} p.u., "
                "far from 0, and its buses share that equally; --slack lets the reference bus balance it"
            )
    elif surplus != 0:
        if len(own) != 1:
            raise source.error(
                f"--slack needs one reference bus (type 3) in {grid}, but there are {len(own)}"
            )
        powers[own[0]] = plain((powers[own[0]] or 0) - surplus)


def _powers(
    source: Source, tables: Mapping[str, Rows]
) -> tuple[_Powers, set[Hashable], dict[Hashable, Exact]]:
    """The net power of each bus, the reference buses, and the sum of generation and load at each bus."""
    where, fields = tables["baseMVA"][0]
    if len(fields) > 1 or len(tables["baseMVA"]) > 1:
        raise source.error("baseMVA must be one number", where)
    base = number_at(source.place(where), fields[0])
    if not isinstance(base, Fraction) or base <= 0:
        raise source.error(f"baseMVA must be a positive number, not {quoted(base)}", where)
    powers: _Powers = {}
    references: set[Hashable] = set()
    turnover: dict[Hashable, Exact] = {}
    for where, fields in tables["bus"]:
        bus = _numbers(source, "bus", where, fields)
        if (label := label_of(fields[0])) in powers:
            raise source.error(f"the bus {quoted(label)} is listed twice", where)
        powers[label] = None if bus["type"] == _ISOLATED else -(bus["Pd"] + bus["Gs"]) / base
        turnover[label] = abs(powers[label] or Fraction(0))
        if bus["type"] == _REFERENCE:
            references.add(label)
    for where, fields in tables["gen"]:
        generator = _numbers(source, "gen", where, fields)
        label = _bus(source, fields[0], powers, where)
        if generator["status"] > 0 and (power := powers[label]) is not None:
            powers[label] = power + generator["Pg"] / base
            turnover[label] += abs(generator["Pg"]) / base
    return powers, references, turnover


def _numbers(source: Source, table: str, where: Where, fields: list[str]) -> dict[str, Exact]:
    columns = _COLUMNS[table]
    if len(fields) <= max(columns.values()):
        raise source.error(
            f"a row of {table} needs {max(columns.values()) + 1} numbers, not {len(fields)}", where
        )
    return {name: number_at(source.place(where), fields[column]) for name, column in columns.items()}


def _bus(source: Source, text: str, buses: _Powers, where: Where) -> Hashable:
    if (label := label_of(text)) not in buses:
        raise source.error(f"there is no bus {quoted(text)}", where)
    return label
