"""The interpreter of graphs: it makes a network of the edges, vertices and attributes that any parser lists.

Every attribute goes into the source's inventory. Couplings, lags, switches and frequencies are taken from it.
"""

import re
import shlex
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact, exact
from topokura_exact.io.readers import attributes
from topokura_exact.io.readers.attributes import COUPLING_NAMES, LAG_NAMES, OMEGA_NAMES, named
from topokura_exact.io.readers.inventory import FLAG
from topokura_exact.io.readers.network import (
    EdgeKind,
    Network,
    Reading,
    Values,
    check_coupling,
    note_negative,
)
from topokura_exact.io.readers.repeats import Edge, Listing, as_arcs, merged
from topokura_exact.io.readers.source import Source, Where, located, quoted, spelled
from topokura_exact.io.readers.table import FileTable, number_at, plain_name
from topokura_exact.io.readers.units import hold_unit, in_radians
from topokura_exact.topology.complex import CellComplex, with_repeated_edges
from topokura_exact.topology.labels import sort_key

_ONE, _ZERO = Fraction(1), Fraction(0)


@dataclass
class EdgeTable:
    """Edges and vertices as a source lists them."""

    source: Source
    form: str
    noun: str = "attribute"
    parallel: bool = False
    """Whether the format says that an edge which is listed again is another edge."""
    directed: bool | None = None
    """Whether an edge is an arc, unless `add` is told otherwise. It is None where the source does not say."""
    entries: tuple[str, str] | None = None
    """The column that the format itself makes the couplings, and the words for it."""
    table: FileTable | None = None
    """The text table behind the columns, which knows its decimal mark."""
    ends: list[Edge] = field(default_factory=list)
    places: list[Where] = field(default_factory=list)
    arcs: list[bool | None] = field(default_factory=list)
    columns: dict[str, dict[int, Any]] = field(default_factory=dict)
    vertices: list[Hashable] = field(default_factory=list)
    vertex_columns: dict[str, dict[Hashable, Any]] = field(default_factory=dict)

    def add(
        self, u: Hashable, v: Hashable, where: Where, values: Mapping[Any, Any], arc: bool | None = None
    ) -> None:
        """List an edge with its attributes. An arc runs from u to v only."""
        if values:
            self._enter(self.columns, len(self.ends), values, where)
        self.ends.append((u, v))
        self.places.append(where)
        self.arcs.append(self.directed if arc is None else arc)

    def add_vertex(self, label: Hashable, values: Mapping[Any, Any]) -> None:
        if values:
            self._enter(self.vertex_columns, label, values, f"vertex {quoted(label)}")
        self.vertices.append(label)

    def _enter(
        self, columns: dict[str, dict[Any, Any]], row: Hashable, values: Mapping[Any, Any], where: Where
    ) -> None:
        for name, value in values.items():
            if value is not None:
                earlier = columns.setdefault(str(name), {}).setdefault(row, value)
                if earlier is not value and str(earlier) != str(value):
                    raise self.source.error(f"{quoted(name)} is given twice, with different values", where)

    def take_unnamed(self, name: str, words: str) -> None:
        """Make a column without a name the couplings, unless it holds times."""
        texts, choices = [str(value) for value in self.columns.get(name, {}).values()], self.source.choices
        if texts and choices.coupling_column is None:
            if attributes.are_time_stamps(texts):
                self.source.inventory.advice[self._kind] = (
                    f"time stamps are no couplings, but --coupling-column {name} uses them"
                )
                return
            if not choices.format and all(re.fullmatch(r"19\d\d|20[0-4]\d", text) for text in texts):
                self.source.warn(
                    f"{words} is read as couplings; if it holds years, give --coupling-column none"
                )
        self.entries = name, words

    def hold_graph_attributes(self, values: Mapping[Any, Any], where: Where | None = None) -> None:
        """Enter the attributes of the graph as a whole, none of which is used."""
        self.source.inventory.hold("graph attribute", with_content(values), where)

    @property
    def _kind(self) -> str:
        return "edge attribute" if self.noun == "attribute" else self.noun

    def network(
        self, build: Callable[[list[Edge]], CellComplex] | None = None, *, links_only: bool = False
    ) -> Network:
        """The graph, or the complex that `build` makes on its edges, with all that the columns give.

        With `links_only`, the edges that `build` adds get no values.
        """
        coupling, reciprocal = self._coupling_column()
        lag = named(self.columns.keys() - {coupling}, LAG_NAMES)
        rows, switches = self._rows_in_service(coupling)
        self._account(coupling, {coupling, lag, *switches})
        couplings, lags = self._couplings(coupling, reciprocal, rows), self._numbers(lag, rows)
        if lag is not None:
            lags = dict(zip(lags, in_radians(self.source, lag, lags.values(), self.table), strict=True))
        listings = [
            Listing(self.ends[i], self.places[i], couplings.get(i, _ONE), lags.get(i, _ZERO), self.arcs[i])
            for i in rows
        ]
        kind = self._edge_kind(listings)
        if kind == "arcs":
            listings = as_arcs(listings)
        kept, summed = merged(self.source, listings, parallel=self.parallel, one_way=kind == "arcs")
        with located(self.source.name):
            edges = [listing.edge for listing in kept]
            complex = (
                with_repeated_edges(build, edges)
                if build and kind == "arcs"
                else (build or self._graph)(edges)
            )
        implied = len(complex.cells(1)) - len(kept)
        if implied < 0:
            raise self.source.error("parallel edges with different lags cannot be part of this complex")
        implied *= not links_only
        if implied and kind == "arcs":
            self.source.warn(
                f"{implied} edges are not listed as arcs, and run from the lesser vertex to the greater"
            )
        origins = {}
        if coupling is not None or summed:
            origins["couplings"] = (
                self._origin(coupling, reciprocal) + summed * ", summed over parallel edges"
            )
            note_negative([listing.coupling for listing in kept], self.source.name)
            if implied:
                self.source.warn(f"{implied} edges are not listed with a coupling, and get the coupling 1")
        if lag is not None:
            origins["lags"] = f"the {self.noun} {quoted(lag)}"
        omega = self._omega(complex, origins)
        return Network(
            complex,
            (*(each.coupling for each in kept), *[_ONE] * implied) if "couplings" in origins else None,
            omega,
            (*(each.lag for each in kept), *[_ZERO] * implied) if lag is not None else None,
            Reading(self.source.name, self.form, origins),
            edges_are=EdgeKind(kind, len(kept) if links_only else None),
        )

    def _edge_kind(self, listings: list[Listing]) -> Literal["arcs", "undirected", "merged"] | None:
        if listings and all(listing.is_arc is False for listing in listings):
            return "undirected"
        if self.source.choices.directed:
            return "arcs" if listings else None
        if any(listing.is_arc is False for listing in listings):
            return "merged"
        edges = {listing.edge for listing in listings}
        return "merged" if any((v, u) in edges for u, v in edges) else None

    def _graph(self, edges: list[Edge]) -> CellComplex:
        vertices = self.vertices
        if len(edges) < len(self.ends):  # A vertex outlives an edge that is out of service.
            vertices = [*vertices, *sorted({end for edge in self.ends for end in edge}, key=sort_key)]
        return CellComplex.from_graph(edges, vertices=vertices, name=self.source.stem)

    def _coupling_column(self) -> tuple[str | None, bool]:
        """The column of the couplings, and whether they are its reciprocals."""
        chosen = self.source.choices.coupling_column
        if chosen is None:
            own = self.entries[0] if self.entries and self.entries[0] in self.columns else None
            return named(self.columns, COUPLING_NAMES) or own, False
        for text, reciprocal in ((chosen, False), (chosen.strip().removeprefix("1/").strip(), True)):
            if name := text if text in self.columns else named(self.columns, [plain_name(text)]):
                return name, reciprocal
        if chosen.lower() == "none":
            return None, False
        found = f"there are {_listed(list(self.columns))}" if self.columns else "they have none"
        raise self.source.error(f"--coupling-column: the edges have no {self.noun} {quoted(chosen)}; {found}")

    def _origin(self, name: str | None, reciprocal: bool) -> str:
        if name is None:
            return "1 for each listing"
        words = (
            self.entries[1] if self.entries and self.entries[0] == name else f"the {self.noun} {quoted(name)}"
        )
        return f"the reciprocals of {words}" if reciprocal else words

    def _rows_in_service(self, coupling: str | None) -> tuple[list[int], list[str]]:
        """The rows that count, and the columns that say so."""
        off: set[int] = set()
        switches = []
        for name, column in self.columns.items():
            if name != coupling and (states := attributes.in_service(name, column)) is not None:
                switches.append(name)
                if rows := [row for row, is_on in states.items() if not is_on]:
                    off.update(rows)
                    self.source.warn(
                        f"{quoted(name)} puts {len(rows)} of the {len(self.ends)} edges out of service, "
                        f"starting here with {quoted(column[rows[0]])}; they are left out",
                        self.places[rows[0]],
                    )
        return [row for row in range(len(self.ends)) if row not in off], switches

    def _account(self, coupling: str | None, used: set[str | None]) -> None:
        """Enter all columns, take those that are used, and word the advice on the others."""
        inventory = self.source.inventory
        inventory.hold(self._kind, self.columns)
        inventory.take(self._kind, *used)
        if self.ends:
            inventory.take(FLAG, "--coupling-column", "--parallel-edges")
        if coupling is not None:
            hold_unit(self.source, coupling)
        numeric = {
            n: c
            for n, c in self.columns.items()
            if n not in used and not attributes.is_identifier(n) and attributes.is_numeric(c)
        }
        if numeric and self.source.choices.coupling_column is None:
            advice = [f"the couplings are taken from {self._origin(coupling, False)}"] if coupling else []
            if suggestion := attributes.suggested_column(numeric):
                advice.append(
                    f"--coupling-column {shlex.quote(suggestion[:60])} takes the couplings from there"
                )
            elif not coupling:
                advice.append("--coupling-column NAME or 1/NAME takes the couplings from one")
            inventory.advice.setdefault(self._kind, "; ".join(advice))

    def _couplings(self, name: str | None, reciprocal: bool, rows: list[int]) -> dict[int, Exact]:
        couplings = self._numbers(name, rows)
        for row in rows if name is not None else ():
            if row not in couplings:
                edge = quoted("-".join(map(str, self.ends[row])))
                other = spelled(self.places[min(self.columns[name or ""])])
                fault = f"the edge {edge} has no coupling, though the edge at {other} has one"
                raise self.source.error(fault, self.places[row])
            if not couplings[row]:
                if reciprocal:
                    fault = (
                        f"{quoted(name)} is 0, so the coupling is infinite; join the two vertices into one"
                    )
                    raise self.source.error(fault, self.places[row])
                check_coupling(couplings[row], self.source.place(self.places[row]))
        return {row: 1 / value for row, value in couplings.items()} if reciprocal else couplings

    def _numbers(self, name: str | None, rows: list[int]) -> dict[int, Exact]:
        column = {} if name is None else self.columns[name]
        rows = [row for row in rows if row in column]
        if self.table is not None:
            entries = [(int(self.places[row]), column[row]) for row in rows]
            return dict(zip(rows, self.table.numbers(entries), strict=True))
        return {row: number_from(column[row], self.source.place(self.places[row])) for row in rows}

    def _omega(self, complex: CellComplex, origins: dict[str, str]) -> Values | None:
        columns, inventory, kind = self.vertex_columns, self.source.inventory, f"vertex {self.noun}"
        inventory.hold(kind, columns)
        name = named(columns, OMEGA_NAMES)
        if not (
            name and attributes.is_numeric(columns[name]) and len(columns[name]) == len(complex.cells(0))
        ):
            if any(attributes.is_numeric(c) for n, c in columns.items() if not attributes.is_identifier(n)):
                inventory.advice[kind] = "frequencies come from --omega, or from an omega on every vertex"
            return None
        inventory.take(kind, name)
        hold_unit(self.source, name)
        origins["omega"] = f"the {self.noun} {quoted(name)}"
        return tuple(
            number_from(columns[name][label], self.source.place(f"vertex {quoted(label)}"))
            for label in complex.cells(0)
        )


def with_content(values: Mapping[Any, Any]) -> list[Any]:
    """The keys whose values are neither null nor empty."""
    return [
        k for k, v in values.items() if v is not None and not (isinstance(v, str | list | dict) and not v)
    ]


def number_from(value: Any, place: str) -> Exact:
    """The exact value of an attribute. A SymPy expression may hold symbols."""
    if isinstance(value, str | Decimal):
        return number_at(place, str(value))
    if getattr(value, "free_symbols", None):
        return value
    try:
        return exact(value)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")
