"""nauty's graph6 and sparse6. A census reads graph6 by the million, so that is decoded here."""

import re
from functools import lru_cache
from math import isqrt

from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.libraries import parser_library, reading
from topokura_exact.io.readers.network import EdgeKind, Network, Reading
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.topology.builders import check_size
from topokura_exact.topology.complex import CellComplex

HEADER = re.compile(r">>(?:graph|sparse)6<<")

_CODE = re.compile(r":?[?-~]+")
_BITS = {63 + value: f"{value:06b}" for value in range(64)}


def is_graph6(line: str) -> bool:
    """Whether a line is sparse6, or graph6 of the length that it announces."""
    code = HEADER.sub("", line, 1)
    return bool(_CODE.fullmatch(code)) and (code[0] == ":" or _has_its_length(*_split(code)))


def read_graph6(source: Source) -> Network:
    """The graph of a file with one line of graph6 or sparse6. A second line is refused."""
    (line, code), *others = [(n, line.strip()) for n, line in enumerate(source.lines(), 1) if line.strip()]
    network = graph6_network(HEADER.sub("", code, 1), source.place(line), source.stem)
    if others:
        raise source.error(
            "a second graph starts here; keep one graph in a file, or use census", others[0][0]
        )
    network.reading = network.reading and network.reading._replace(name=source.name)
    return network


def graph6_network(code: str, place: str, name: str) -> Network:
    """The graph of one line, with vertices from 0 and sorted edges."""
    source = Source(place, b"")
    if not _CODE.fullmatch(code):
        raise source.error(f"{quoted(code)} is neither graph6 nor sparse6")
    size, bits = _split(code.lstrip(":"))
    if not size:
        raise source.error("the graph has no vertices")
    with located(place):
        check_size("the graph", size)
    if code[0] == ":":
        return _sparse6(source, code, size, name)
    if not _has_its_length(size, bits):
        raise source.error(f"{quoted(code)} does not have the length of a graph6 line with {size} vertices")
    with located(place):
        check_size("the graph", size + bits.count("1"), 2 * bits.count("1"))
        edges = sorted(_pair(bit.start()) for bit in re.finditer("1", bits[: size * (size - 1) // 2]))
        graph = CellComplex.from_graph(edges, vertices=range(size), name=name)
    return Network(graph, reading=Reading(place, "graph6", {}), edges_are=EdgeKind("undirected"))


def _sparse6(source: Source, code: str, size: int, name: str) -> Network:
    networkx = parser_library(source, "networkx")
    with reading(source, "sparse6"):
        edges = sorted(sorted(edge) for edge in networkx.from_sparse6_bytes(code.encode()).edges())
    table = EdgeTable(source, "sparse6", parallel=True, directed=False)
    for number, (u, v) in enumerate(edges, 1):
        table.add(u, v, f"edge {number}", {})
    return table.network(lambda edges: CellComplex.from_graph(edges, vertices=range(size), name=name))


def _split(code: str) -> tuple[int, str]:
    """The number of vertices, and the bits after it."""
    start, stop = (2, 8) if code.startswith("~~") else (1, 4) if code.startswith("~") else (0, 1)
    return int(code[start:stop].translate(_BITS) or "0", 2), code[stop:].translate(_BITS)


def _has_its_length(size: int, bits: str) -> bool:
    return 0 <= len(bits) - size * (size - 1) // 2 < 6


@lru_cache(maxsize=4096)
def _pair(place: int) -> tuple[int, int]:
    """The vertices of a bit: they run through the upper triangle column by column."""
    v = (1 + isqrt(1 + 8 * place)) // 2
    return place - v * (v - 1) // 2, v
