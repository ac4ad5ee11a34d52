"""The Hypergraph Interchange Format."""

from collections.abc import Hashable, Iterator
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.readers.json_files import coupling_from, fields_of, label_from, list_of
from topokura_exact.io.readers.network import COUPLING_NAMES, EdgeCollector, Network
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.topology.complex import CellComplex


def is_hif(document: Any) -> bool:
    return isinstance(document, dict) and any(key.strip().lower() == "incidences" for key in document)


def read_hif(source: Source, document: Any) -> Network:
    """The simplicial complex with a simplex for each hyperedge, oriented by the order of its incidences."""
    content = fields_of(document, source.name)
    with located(source.name):
        vertices = [node for (node,), _ in _records(content, "nodes", "node")]
        attributes = {edge: record for (edge,), record in _records(content, "edges", "edge")}
        members: dict[Hashable, dict[Hashable, None]] = {edge: {} for edge in attributes}
        unused_weights = False
        for (edge, node), record in _records(content, "incidences", "edge", "node"):
            members.setdefault(edge, {})[node] = None
            unused_weights |= _is_weighted(record)
        simplices = {edge: tuple(nodes) for edge, nodes in members.items() if nodes}
        complex = CellComplex.from_facets(simplices.values(), vertices=vertices, name=source.stem)

    collector = EdgeCollector(source.name)
    for edge, simplex in simplices.items():
        where, record = f"edge {quoted(edge)}", attributes.get(edge, {})
        if len(simplex) == 2:
            collector.add(simplex[0], simplex[1], coupling_from(record, f"{source.name}, {where}"), where)
        else:
            unused_weights |= _is_weighted(record)
    if unused_weights:
        source.warn("only the weights of edges with two nodes are read as couplings; the others are not used")
    if content.get("network-type") == "directed":
        source.warn("the directions of the incidences are not used")
    listed = len({frozenset(simplex) for simplex in simplices.values() if len(simplex) > 1})
    if content.get("network-type") != "asc" and (added := sum(complex.cell_counts[1:]) - listed):
        source.warn(f"the hypergraph is read as a simplicial complex, which adds {added} faces of its edges")
    return collector.network(complex)


def _records(
    content: dict[str, Any], section: str, *keys: str
) -> Iterator[tuple[list[Hashable], dict[str, Any]]]:
    """For each record of a section: the labels under `keys`, and its fields together with its attributes."""
    for number, item in enumerate(list_of(content.get(section, []), f'"{section}"'), 1):
        place = f'item {number} of "{section}"'
        record = fields_of(item, place)
        if missing := [key for key in keys if key not in record]:
            raise InputError(f'{place} has no "{missing[0]}"')
        extra = record.get("attrs")
        attributes = {key.lower(): value for key, value in extra.items()} if isinstance(extra, dict) else {}
        yield [label_from(record[key], place) for key in keys], attributes | record


def _is_weighted(record: dict[str, Any]) -> bool:
    return any(record.get(name) not in (None, 1) for name in COUPLING_NAMES)
