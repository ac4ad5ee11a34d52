"""The Hypergraph Interchange Format."""

from collections.abc import Hashable, Iterator
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.readers.edges import EdgeTable, with_content
from topokura_exact.io.readers.hypergraphs import Hyperedge, hypergraph_network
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


def is_hif(document: Any) -> bool:
    return isinstance(document, dict) and any(key.strip().lower() == "incidences" for key in document)


def read_hif(source: Source, document: Any) -> Network:
    """The network of a hypergraph, each of whose edges is oriented by the order of its incidences."""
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
        members: dict[Hashable, dict[Hashable, str | None]] = {edge: {} for edge in attributes}
        for (edge, node), values in _records(content, "incidences", "edge", "node"):
            members.setdefault(edge, {})[node] = (
                values.pop("direction") if values.get("direction") in ("head", "tail") else None
            )
            source.inventory.hold("incidence attribute", with_content(values))
    for (node,), values in listed_nodes:
        table.add_vertex(node, values)
    source.inventory.hold("empty edge", (edge for edge, nodes in members.items() if not nodes))
    hyperedges = []
    for edge, nodes in members.items():
        ends = {direction: node for node, direction in nodes.items()}
        is_arc = source.choices.directed and len(nodes) == 2 and ends.keys() == {"tail", "head"}
        if not is_arc and any(nodes.values()):
            source.inventory.hold("incidence attribute", ["direction"])
            source.inventory.advice["incidence attribute"] = "--directed reads a tail and a head as an arc"
        if nodes:
            order = (ends["tail"], ends["head"]) if is_arc else tuple(nodes)
            hyperedges.append(Hyperedge(order, f"edge {quoted(edge)}", attributes.get(edge, {}), is_arc))
    network = hypergraph_network(table, hyperedges, closed=content.get("network-type") == "asc")
    if not source.choices.directed and any(any(nodes.values()) for nodes in members.values()):
        network.edges_are = network.edges_are._replace(kind="merged")
    if content.get("network-type") == "directed" and all(each.is_arc for each in hyperedges):
        take_keys(source, document, {"network-type"})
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
