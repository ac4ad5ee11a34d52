"""NetworkX graphs."""

from contextlib import suppress
from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.io.adapters.cells import (
    library,
    name_attributes,
    packages_of,
    vertex_tuples,
    warn_of_changes,
)
from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Choices, Source, warn
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import plain_label


def from_networkx(graph: Any) -> CellComplex:
    """The graph with B1 equal to `networkx.incidence_matrix(graph, oriented=True)`.

    Every stored edge is a cell, so opposite and parallel edges stay apart. Node attributes `pos` are kept.

    >>> import networkx
    >>> tk.interop.from_networkx(networkx.path_graph(3)).cells(1)
    ((0, 1), (1, 2))
    """
    complex = networkx_complex(graph)
    cells = [data for *_, data in (*graph.edges(data=True), *graph.nodes(data=True))]
    name_attributes(
        cells, "Model(graph) uses couplings, lags and frequencies", ("pos",) if complex.positions else ()
    )
    if graph.is_directed() and any(graph.has_edge(v, u) for u, v in graph.edges() if u != v):
        warn(
            "the two directions of an edge are two cells, which doubles its pull unless the model has directed=True; "
            "Model(graph) makes them one"
        )
    return complex


def networkx_complex(graph: Any, edges: list[Any] | None = None) -> CellComplex:
    """The graph's vertices with its own edges, or with the given ones."""
    if "networkx" not in packages_of(graph) or not hasattr(graph, "edges"):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    edges, vertices, name = list(graph.edges()) if edges is None else edges, list(graph), str(graph.name)
    positions = [position for _, position in graph.nodes(data="pos")]
    if all(position is not None for position in positions):
        with suppress(InputError):
            return CellComplex.from_graph(edges, vertices=vertices, name=name, positions=positions)
    return CellComplex.from_graph(edges, vertices=vertices, name=name)


def networkx_network(graph: Any, choices: Choices) -> Network:
    """The graph with its attributes, under the rules for the edges of a file."""
    from topokura_exact.io.readers.formats import accounted

    source = Source("the graph", b"", choices=choices)
    table = EdgeTable(
        source, "a NetworkX graph", parallel=graph.is_multigraph(), directed=graph.is_directed()
    )
    for node, data in graph.nodes(data=True):
        table.add_vertex(plain_label(node, source.name), data)
    for number, (u, v, data) in enumerate(graph.edges(data=True), 1):
        table.add(u, v, f"edge {number}", data)
    table.hold_graph_attributes(graph.graph)
    source.inventory.take("graph attribute", "name")
    network = table.network(lambda edges: networkx_complex(graph, edges))
    if network.complex.positions:
        source.inventory.take("vertex attribute", "pos")
    return accounted(source, network)


def to_networkx(complex: CellComplex) -> Any:
    """The vertices and edges as a `networkx.Graph`, or as a `MultiGraph` if some edges are parallel.

    >>> tk.interop.to_networkx(tk.catalog.simplex(3)).number_of_edges()
    6
    """
    expect("complex", complex, CellComplex)
    networkx = library("networkx")
    edges = vertex_tuples(complex, 1)
    simple = len(set(map(frozenset, edges))) == len(edges)
    graph = networkx.Graph(name=complex.name) if simple else networkx.MultiGraph(name=complex.name)
    graph.add_nodes_from((vertex, {}) for vertex in complex.cells(0))
    if complex.positions:
        networkx.set_node_attributes(
            graph, dict(zip(complex.cells(0), complex.positions, strict=True)), "pos"
        )
    graph.add_edges_from(edges)
    warn_of_changes(complex, networkx_complex(graph), "NetworkX")
    return graph
