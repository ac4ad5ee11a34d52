"""GML. NetworkX parses the text into nested keys and values, and every key is entered or interpreted here."""

import re
from typing import Any

from topokura_exact.io.readers.edges import EdgeTable, with_content
from topokura_exact.io.readers.labels import names_or_numbers
from topokura_exact.io.readers.libraries import parser_library, reading
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, quoted

_WHOLE_MANTISSA = re.compile(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][-+]?\d)')
_COMMENTS = ("Creator", "Version", "comment")


def read_gml(source: Source) -> Network:
    """The graph of a GML file, with its edges in the file's order and direction."""
    document = _document(source)
    graphs = _lists(source, document, "graph")
    if len(graphs) != 1:
        raise source.error(f"a GML file holds one `graph [ ... ]`, but this one has {len(graphs)}")
    (graph,) = graphs
    source.inventory.hold("key", document.keys() - _COMMENTS)
    table = EdgeTable(source, "GML")
    for key in ("multigraph", "directed"):
        if graph.get(key, 0) not in (0, 1):
            raise source.error(f"{key} is 0 or 1, not {quoted(graph[key])}")
    table.parallel, table.directed = (graph.pop(key, 0) == 1 for key in ("multigraph", "directed"))
    nodes: dict[Any, dict[str, Any]] = {}
    for number, node in enumerate(_lists(source, graph, "node"), 1):
        if nodes.setdefault(name := _identity(source, node, "id", f"node {number}"), node) is not node:
            raise source.error(f"the id {quoted(name)} is given twice", f"node {number}")
    key = "label" if any("label" in node for node in nodes.values()) else "name"
    labels = names_or_numbers({name: node.get(key) for name, node in nodes.items()})
    for name, node in nodes.items():
        if str(node.get(key)) == str(labels[name]):
            node.pop(key, None)
        table.add_vertex(labels[name], node)
    for number, edge in enumerate(_lists(source, graph, "edge"), 1):
        ends = [_identity(source, edge, end, f"edge {number}") for end in ("source", "target")]
        if strays := [end for end in ends if end not in labels]:
            raise source.error(f"the edge ends at {quoted(strays[0])}, which is not a node", f"edge {number}")
        values = {name: edge[name] for name in with_content(edge) if name not in ("id", "key")}
        table.add(labels[ends[0]], labels[ends[1]], f"edge {number}", values)
    table.hold_graph_attributes({key: value for key, value in graph.items() if key not in _COMMENTS})
    return table.network()


def _document(source: Source) -> dict[str, Any]:
    """All keys of the file. As the attribute of an empty graph, NetworkX returns them all, in their order."""
    networkx = parser_library(source, "networkx")
    # NetworkX reads 1e-07 as the number 1 and a key e.
    text = _WHOLE_MANTISSA.sub(
        lambda found: f"{found[1]}.0" if found[1] else found[0], "\n".join(source.lines())
    )
    with reading(source, "GML"):
        try:
            wrapper = networkx.parse_gml(f"graph [ document [ {text}\n] ]", label=None)
        except networkx.NetworkXError as error:
            if not (place := re.fullmatch(r"(?s)(.*) at \((\d+), \d+\)", str(error))):
                raise
            lines = source.lines()[: int(place[2])]
            near = " ".join(" ".join(lines[-2:]).split())
            raise source.error(
                f"not a valid GML file near {quoted(near)}: {place[1]:.100}", len(lines)
            ) from None
    document = wrapper.graph.pop("document")
    if wrapper.graph or len(wrapper) or not isinstance(document, dict):
        raise source.error("not a valid GML file: a bracket closes that was never opened")
    return document


def _lists(source: Source, owner: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Take all the bracketed lists that stand under a key."""
    value = owner.pop(key, [])
    lists = value if isinstance(value, list) else [value]
    if not all(isinstance(each, dict) for each in lists):
        raise source.error(f"not a valid GML file: {key} must be followed by a list in brackets")
    return lists


def _identity(source: Source, owner: dict[str, Any], key: str, where: str) -> Any:
    """Take the number or text that names a node."""
    value = owner.pop(key, None)
    if not isinstance(value, int | float | str):
        raise source.error(f"expected one {key}, a number or a text", where)
    return value
