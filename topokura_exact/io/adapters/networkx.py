"""NetworkX graphs."""

from contextlib import suppress
from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.io.adapters.cells import library, packages_of, vertex_tuples, warn_of_changes
from topokura_exact.topology.complex import CellComplex


def from_networkx(graph: Any) -> CellComplex:
    """The graph with B1 equal to `networkx.incidence_matrix(graph, oriented=True)`.

    Every stored edge is a cell, so opposite and parallel edges stay apart. Node attributes `pos` are kept.
    """
    if "networkx" not in packages_of(graph) or not hasattr(graph, "edges"):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    edges, vertices, name = list(graph.edges()), list(graph), str(graph.name)
    positions = [position for _, position in graph.nodes(data="pos")]
    if all(position is not None for position in positions):
        with suppress(InputError):
            return CellComplex.from_graph(edges, vertices=vertices, name=name, positions=positions)
    return CellComplex.from_graph(edges, vertices=vertices, name=name)


def to_networkx(complex: CellComplex) -> Any:
    """The vertices and edges as a `networkx.Graph`, or as a `MultiGraph` if some edges are parallel."""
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
    warn_of_changes(complex, from_networkx(graph), "NetworkX")
    return graph
