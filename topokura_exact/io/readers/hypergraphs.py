"""Hypergraphs: simplicial complexes in general, but with triads just the links and triples that they list."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from topokura_exact.io.readers.edges import EdgeTable, with_content
from topokura_exact.io.readers.facet_list import check_facets, listed_cells
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, Where, quoted
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import sort_key


class Hyperedge(NamedTuple):
    """`is_arc` says whether a pair runs one way, if the source tells."""

    members: tuple[Hashable, ...]
    where: Where
    values: Mapping[str, Any] = {}
    is_arc: bool | None = None


def read_hyperedges(source: Source) -> Network:
    """The hypergraph of a table or list with a hyperedge in each row."""
    hyperedges = [Hyperedge(tuple(members), line) for line, members in listed_cells(source, "hyperedge")]
    return hypergraph_network(EdgeTable(source, "a list of hyperedges"), hyperedges)


def hypergraph_network(
    table: EdgeTable, hyperedges: Iterable[Hyperedge], *, closed: bool = False, name: str | None = None
) -> Network:
    """The network of the table's vertices and these hyperedges. A `closed` source declares that all faces belong."""
    source, cells = table.source, []
    source.inventory.advice["hyperedge attribute"] = "only edges with two nodes give couplings"
    for members, where, values, is_arc in hyperedges:
        if not members or len(set(members)) < len(members):
            raise source.error(f"the hyperedge {quoted(members)} repeats or lacks a vertex", where)
        if len(members) == 2:
            table.add(members[0], members[1], where, values, is_arc)
        else:
            cells.append(members)
            source.inventory.hold("hyperedge attribute", with_content(values))
    as_listed = source.choices.triads and not closed
    if as_listed and (larger := [cell for cell in cells if len(cell) > 3]):
        source.warn(
            f"a hyperedge with more than three vertices has no term in the model, so {len(larger)} "
            f"{'is' if len(larger) == 1 else 'are'} left out, starting with {quoted('-'.join(map(str, larger[0])))}"
        )
        # Their vertices stay, in the order that they have without triads.
        vertices = sorted({vertex for cell in (*table.ends, *cells) for vertex in cell}, key=sort_key)
        cells = [*(cell for cell in cells if len(cell) <= 3), *((vertex,) for vertex in vertices)]
    check_facets(source, [cell for cell in cells if len(cell) > 2])

    def build(edges: list[Any]) -> CellComplex:
        return CellComplex.from_facets([*edges, *cells], vertices=table.vertices, name=name or source.stem)

    network = table.network(build, links_only=as_listed)
    listed = len({frozenset(cell) for cell in (*table.ends, *cells) if len(cell) > 1})
    found = len(set(map(frozenset, network.complex.cells(1))))
    if not (closed or as_listed) and (added := found + sum(network.complex.cell_counts[2:]) - listed) > 0:
        source.warn(
            f"the hypergraph is read as a simplicial complex, which adds {added} faces of its edges; "
            "with --triads it keeps just the links that it lists"
        )
        network.edges_are = network.edges_are._replace(added=True)
    return network
