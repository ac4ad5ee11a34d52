"""The Hypergraph Interchange Format."""

from collections.abc import Hashable, Iterator
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.readers.edges import EdgeTable, with_content
from topokura_exact.io.readers.facet_list import check_facets
from topokura_exact.io.readers.json_files import (
    fields_of,
    flattened,
    hold_keys,
    label_from,
    list_of,
    take_keys,
)
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.topology.complex import CellComplex


def is_hif(document: Any) -> bool:
    return isinstance(document, dict) and any(key.strip().lower() == "incidences" for key in document)


def read_hif(source: Source, document: Any) -> Network:
    """The simplicial complex with a simplex for each hyperedge, oriented by the order of its incidences."""
    content = fields_of(document, source.name)
    table = EdgeTable(source, "HIF", parallel=True)
    hold_keys(source, document)
    take_keys(source, document, {"nodes", "edges", "incidences", "$schema"})
    if content.get("network-type") in ("asc", "undirected"):
        take_keys(source, document, {"network-type"})
    attributes: dict[Hashable, dict[str, Any]] = {}
    with located(source.name):
        listed_nodes = list(_records(content, "nodes", "node"))
        for (edge,), values in _records(content, "edges", "edge"):
            if attributes.setdefault(edge, values) != values:
                raise InputError(f"the edge {quoted(edge)} is listed twice, with different attributes")
        members: dict[Hashable, dict[Hashable, None]] = {edge: {} for edge in attributes}
        for (edge, node), values in _records(content, "incidences", "edge", "node"):
            members.setdefault(edge, {})[node] = None
            source.inventory.hold("incidence attribute", with_content(values))
    for (node,), values in listed_nodes:
        table.add_vertex(node, values)
    source.inventory.hold("empty edge", (edge for edge, nodes in members.items() if not nodes))
    source.inventory.advice["hyperedge attribute"] = "only edges with two nodes give couplings"
    simplices = {edge: tuple(nodes) for edge, nodes in members.items() if nodes}
    for edge, simplex in simplices.items():
        if len(simplex) == 2:
            table.add(simplex[0], simplex[1], f"edge {quoted(edge)}", attributes.get(edge, {}))
        else:
            source.inventory.hold("hyperedge attribute", with_content(attributes.get(edge, {})))
    cells = [simplex for simplex in simplices.values() if len(simplex) != 2]
    check_facets(source, [cell for cell in cells if len(cell) > 2])
    network = table.network(
        lambda edges: CellComplex.from_facets([*edges, *cells], vertices=table.vertices, name=source.stem)
    )
    listed = len({frozenset(simplex) for simplex in simplices.values() if len(simplex) > 1})
    if content.get("network-type") != "asc" and (added := sum(network.complex.cell_counts[1:]) - listed) > 0:
        source.warn(f"the hypergraph is read as a simplicial complex, which adds {added} faces of its edges")
    return network


def _records(
    content: dict[str, Any], section: str, *keys: str
) -> Iterator[tuple[list[Hashable], dict[str, Any]]]:
    """For each record of a section: the labels under `keys`, and its fields together with its attributes."""
    for number, item in enumerate(list_of(content.get(section, []), f'"{section}"'), 1):
        place = f'item {number} of "{section}"'
        record = fields_of(item, place)
        if missing := [key for key in keys if key not in record]:
            raise InputError(f'{place} has no "{missing[0]}"')
        values = {key: value for key, value in item.items() if key.strip().lower() not in keys}
        yield [label_from(record[key], place) for key in keys], flattened(values)
