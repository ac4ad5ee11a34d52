"""GraphML graphs, read as a stream so that each message has its line."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.labels import label_of
from topokura_exact.io.readers.network import COUPLING_NAMES, EdgeCollector, Network
from topokura_exact.io.readers.source import MAX_LINES, Source, located, quoted
from topokura_exact.io.readers.table import number_at
from topokura_exact.topology.complex import CellComplex


@dataclass
class _Edge:
    source: str
    target: str
    line: int
    data: dict[str, str] = field(default_factory=dict)


class _Document:
    """The nodes, edges and edge weights of a GraphML text."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, int] = {}
        self.edges: list[_Edge] = []
        self.keys: dict[str, str] = {}
        """The name of each key that holds couplings, by its id."""
        self.defaults: dict[str, str] = {}
        self._open: list[str] = []
        self._graphs = self._elements = 0
        self._key = ""
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append
        # Without declarations nothing can expand, and expat opens no other file by itself.
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse_declaration
        self._skipped = source.text[: len(source.text) - len(source.text.lstrip())].count("\n")
        try:
            parser.Parse(source.text.lstrip().encode(), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise source.error(f"not valid XML: {reason}", error.lineno + self._skipped) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _fail(self, message: str) -> NoReturn:
        raise self.source.error(message, self._line)

    def _refuse_declaration(self, *_: object) -> None:
        self._fail("XML entity and attribute declarations are refused; GraphML needs none")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(":")[2].lower()
        parent = self._open[-1] if self._open else None
        self._open.append(tag)
        self._text.clear()
        self._elements += 1
        if self._elements > MAX_LINES:
            raise LimitError(f"{self.source.name}: more elements than the limit of {MAX_LINES:,}")
        if parent is None and tag != "graphml":
            self._fail(f"this XML is {quoted(tag)}, not GraphML")
        elif (parent, tag) == ("graphml", "key"):
            self._key = attributes.get("id", "")
            name = attributes.get("attr.name", self._key).strip().lower()
            if name in COUPLING_NAMES and attributes.get("for", "all") in ("edge", "all"):
                self.keys[self._key] = name
        elif (parent, tag) == ("graphml", "graph"):
            self._graphs += 1
            if self._graphs > 1:
                self._fail("the file has a second graph; keep one graph in a file")
        elif parent == "graph":
            self._start_in_graph(tag, attributes)
        elif (parent, tag) == ("edge", "data"):
            self._key = attributes.get("key", "")

    def _start_in_graph(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "hyperedge":
            self._fail("hyperedges are not read from GraphML; save the network as HIF")
        elif tag == "node":
            if "id" not in attributes:
                self._fail("a node needs an id")
            if attributes["id"] in self.nodes:
                self._fail(f"the node {quoted(attributes['id'])} repeats line {self.nodes[attributes['id']]}")
            self.nodes[attributes["id"]] = self._line
        elif tag == "edge":
            if "source" not in attributes or "target" not in attributes:
                self._fail("an edge needs a source and a target")
            self.edges.append(_Edge(attributes["source"], attributes["target"], self._line))

    def _end(self, _: str) -> None:
        if self._open[-3:] == ["graph", "edge", "data"] and self.edges:
            if self._key in self.keys or self._key.lower() in COUPLING_NAMES:
                name = self.keys.get(self._key, self._key.lower())
                self.edges[-1].data[name] = "".join(self._text).strip()
        elif self._open[-2:] == ["key", "default"] and self._key in self.keys:
            self.defaults[self.keys[self._key]] = "".join(self._text).strip()
        self._open.pop()


def read_graphml(source: Source) -> Network:
    """The graph of a GraphML file, with its `coupling` or `weight` attribute."""
    document = _Document(source)
    if not document.nodes:
        raise source.error("the graph has no nodes")
    # An id is a number only if it is written as one plainly: 7 and 007 are two nodes here.
    labels: dict[str, Hashable] = {
        node: label if str(label := label_of(node)) == node else node for node in document.nodes
    }
    present = {name for edge in document.edges for name in edge.data} | set(document.defaults)
    name = next((name for name in COUPLING_NAMES if name in present), "")
    collector = EdgeCollector(source.name)
    for edge in document.edges:
        for end in (edge.source, edge.target):
            if end not in labels:
                raise source.error(f"the edge ends at {quoted(end)}, which is not a node", edge.line)
        text = edge.data.get(name, document.defaults.get(name))
        coupling = None if text is None else number_at(source.place(edge.line), text)
        collector.add(labels[edge.source], labels[edge.target], coupling, f"line {edge.line}")
    with located(source.name):
        graph = CellComplex.from_graph(collector.edges, vertices=list(labels.values()), name=source.stem)
    return collector.network(graph)
