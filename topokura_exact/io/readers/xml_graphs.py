"""GraphML and GEXF, read as a stream: graph libraries lose the lines, order and direction of the edges.

The parser hands over each element as it closes. An interpreter marks those that it uses and pops the attributes that it
reads, and the parser enters all that remains into the source's inventory.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.labels import exact_label
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import MAX_LINES, Source, quoted

_CHUNK = 2**16


@dataclass(slots=True)
class _Element:
    """An XML element, with the attributes and the text that nobody has taken yet."""

    tag: str
    parent: "_Element | None"
    line: int
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)
    """What its children say of it."""
    names: list[str] = field(default_factory=list)
    """The id of a node, or those of an edge's ends."""
    used: bool = False
    rest: dict[tuple[str, str], int] = field(default_factory=dict)
    """The kind, name and line of what was left over within it."""

    def within(self, *tags: str) -> "_Element | None":
        return self.parent if self.parent and self.parent.tag in tags else None

    def take(self, name: str, default: str = "") -> str:
        return self.attributes.pop(name, default)

    def take_text(self) -> str:
        text, self.text = "".join(self.text).strip(), []
        return text


def read_graphml(source: Source) -> Network:
    """The graph of a GraphML file, with the attributes of its nodes and edges."""
    graph = _Graph(EdgeTable(source, "GraphML", parallel=True))
    for element in _elements(source, "graphml"):
        tag, take = element.tag, element.take
        if tag == "default" and (key := element.within("key")):
            key.values["default"] = element.take_text()
        elif tag == "key":
            identity, domain = take("id"), take("for", "all")
            name = take("attr.name", take("yfiles.type", identity))
            take("attr.type")
            for kind in ("node", "edge", "graph") if domain == "all" else (domain,):
                graph.declare(element, kind, identity, name)
        elif tag == "data" and (owner := element.within("node", "edge", "graph")):
            graph.set_value(owner, take("key"), element.take_text(), element.line)
        elif tag == "hyperedge":
            raise source.error("hyperedges are not read from GraphML; save the network as HIF", element.line)
        elif tag in ("node", "edge") and (parent := element.within("graph")):
            default = "true" if parent.attributes.get("edgedefault") == "directed" else "false"
            graph.add(element, take("directed", default).lower() in ("true", "1"))
        elif tag == "graph" and element.within("graphml"):
            take("edgedefault")
            graph.close(element)
        elif tag != "graphml":
            continue
        element.used = True
    return graph.network()


def read_gexf(source: Source) -> Network:
    """The graph of a GEXF file, with the attributes of its nodes and edges."""
    graph = _Graph(EdgeTable(source, "GEXF", parallel=True))
    for element in _elements(source, "gexf"):
        tag, take = element.tag, element.take
        if element.attributes.get("mode") == "static":
            take("mode")
        if tag == "default" and (attribute := element.within("attribute")):
            attribute.values["default"] = element.take_text()
        elif tag == "attribute" and (group := element.within("attributes")):
            identity, _ = take("id"), take("type")
            graph.declare(element, group.attributes.get("class", "node"), identity, take("title", identity))
        elif tag == "attvalue" and element.parent and (owner := element.parent.within("node", "edge")):
            graph.set_value(owner, take("for", take("id")), take("value"), element.line)
        elif tag in ("node", "edge") and (group := element.within("nodes", "edges")) and group.parent:
            if element.attributes.get("label") == element.attributes.get("id"):
                take("label")
            graph.add(element, take("type", group.parent.attributes.get("defaultedgetype", "")) == "directed")
        elif tag == "graph":
            take("defaultedgetype"), take("idtype")
            graph.close(element)
        elif tag == "meta":  # Like a comment, it says who wrote the file and when.
            element.attributes, element.rest = {}, {}
        elif tag in ("gexf", "nodes", "edges", "attributes", "attvalues"):
            take("version"), take("count"), take("class")
        else:
            continue
        element.used = True
    if any("weight" in edge.values for edge, _ in graph.edges):
        graph.defaults["edge"].setdefault("weight", "1")  # GEXF's own default, which Gephi leaves out.
    return graph.network()


class _Graph:
    """The nodes and edges of a document, which may list them in any order."""

    def __init__(self, table: EdgeTable) -> None:
        self._table, self._source, self._closed = table, table.source, False
        self.nodes: dict[str, _Element] = {}
        self.edges: list[tuple[_Element, bool]] = []
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
        self._names: dict[tuple[str, str], str] = {}

    def declare(self, element: _Element, kind: str, key: str, name: str) -> None:
        """Note the name and default of the attribute that nodes or edges (the `kind`) refer to by `key`."""
        if self._names.setdefault((kind, key), name) != name:
            raise self._source.error(f"the key {quoted(key)} is declared twice for each {kind}", element.line)
        if (value := element.values.get("default")) and kind in self.defaults:
            self.defaults[kind][name] = value

    def set_value(self, owner: _Element, key: str, value: str, line: int) -> None:
        """Give a node, an edge or the graph a value. A key that was not declared for it stands for its own name."""
        self._set(owner, self._names.get((owner.tag, key), key), value, line)

    def _set(self, owner: _Element, name: str, value: str, line: int) -> None:
        if value and owner.values.setdefault(name, value) != value:
            raise self._source.error(
                f"{quoted(name)} has two values; if it changes with time, save the graph at one time", line
            )

    def add(self, element: _Element, is_arc: bool) -> None:
        """List a node or an edge. Its other XML attributes count as values, like those of its children."""
        needed = ("id",) if element.tag == "node" else ("source", "target")
        if missing := [name for name in needed if name not in element.attributes]:
            raise self._source.error(f"the {element.tag} has no {missing[0]}", element.line)
        element.names = [element.take(name) for name in needed]
        element.take("id")
        while element.attributes:
            self._set(element, *element.attributes.popitem(), element.line)
        if element.tag == "edge":
            element.values.pop("networkx_key", None)
            self.edges.append((element, is_arc))
        elif (first := self.nodes.setdefault(element.names[0], element)) is not element:
            raise self._source.error(
                f"the node {quoted(element.names[0])} repeats line {first.line}", element.line
            )

    def close(self, graph: _Element) -> None:
        if self._closed:
            raise self._source.error("the file has a second graph; keep one graph in a file", graph.line)
        self._closed = True
        graph.take("id")
        self._table.hold_graph_attributes(self.defaults["graph"] | graph.values)

    def network(self) -> Network:
        if not self.nodes:
            raise self._source.error("the graph has no nodes")
        labels: dict[str, Hashable] = {name: exact_label(name) for name in self.nodes}
        for name, node in self.nodes.items():
            self._table.add_vertex(labels[name], self.defaults["node"] | node.values)
        for edge, is_arc in self.edges:
            ends = edge.names
            if strays := [end for end in ends if end not in labels]:
                raise self._source.error(
                    f"the edge ends at {quoted(strays[0])}, which is not a node", edge.line
                )
            self._table.add(
                labels[ends[0]], labels[ends[1]], edge.line, self.defaults["edge"] | edge.values, is_arc
            )
        return self._table.network()


def _elements(source: Source, root: str) -> Iterator[_Element]:
    """Each element of the document, as it closes."""
    text = source.text.lstrip()
    skipped = source.text.count("\n", 0, len(source.text) - len(text))
    parser = expat.ParserCreate("utf-8")
    opened: list[_Element] = []
    closed: list[_Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2].lower(), parser.CurrentLineNumber + skipped
        if not opened and tag != root:
            raise source.error(
                f"this XML is {quoted(tag)}, not {'GEXF' if root == 'gexf' else 'GraphML'}", line
            )
        if len(opened) > 100:
            raise source.error("the XML is nested too deeply", line)
        opened.append(_Element(tag, opened[-1] if opened else None, line, attributes))

    def keep(part: str) -> None:
        if opened[-1].text or not part.isspace():
            opened[-1].text.append(part)

    def refuse(*_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise source.error("XML entity and attribute declarations are refused; a graph needs none", line)

    parser.StartElementHandler, parser.CharacterDataHandler = start, keep
    parser.EndElementHandler = lambda _: closed.append(opened.pop())
    # Without declarations nothing can expand, and expat opens no other file by itself.
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    data, count = text.encode(), 0
    for position in range(0, len(data), _CHUNK):
        try:
            parser.Parse(data[position : position + _CHUNK], position + _CHUNK >= len(data))
        except expat.ExpatError as error:
            raise source.error(
                f"not valid XML: {expat.ErrorString(error.code)}", error.lineno + skipped
            ) from None
        if (count := count + len(closed)) > MAX_LINES:
            raise LimitError(f"{source.name}: more elements than the limit of {MAX_LINES:,}")
        for element in closed:
            yield element
            _pass_on_rest(source, element)
        closed.clear()


def _pass_on_rest(source: Source, element: _Element) -> None:
    """Hand what was not taken from an element to its parent, and from the root to the inventory.

    An element that is not used stands for all that it holds.
    """
    rest = element.rest if element.used else {("XML element", element.tag): element.line}
    if element.used:
        for name, value in element.attributes.items():
            if value and not name.startswith(("xmlns", "xsi:")):
                rest.setdefault(("XML attribute", name), element.line)
        if element.text:
            rest.setdefault(("text", element.take_text()), element.line)
    for (kind, name), line in rest.items():
        if element.parent:
            element.parent.rest.setdefault((kind, name), line)
        else:
            source.inventory.hold(kind, [name], line)
