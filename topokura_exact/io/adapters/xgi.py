"""XGI simplicial complexes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.io.adapters.cells import Cell, library, name_attributes, simplices_of
from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.hypergraphs import Hyperedge, hypergraph_network
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Choices, Source, quoted, warn
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import permutation_sign, plain_label


def from_xgi(complex: Any, orientations: Mapping[Any, int] | None = None) -> CellComplex:
    """The complex with each Bₙ equal to `xgi.boundary_matrix(complex, n, orientations)`.

    >>> import xgi
    >>> tk.interop.from_xgi(xgi.SimplicialComplex([[1, 2, 3]])).cell_counts
    (3, 3, 1)
    """
    if not isinstance(complex, library("xgi").SimplicialComplex):
        raise InputError(
            f"expected an xgi.SimplicialComplex, not {type(complex).__name__}; "
            "xgi.SimplicialComplex(hypergraph) closes a hypergraph"
        )
    name_attributes([*complex.edges.attrs.aslist(), *complex.nodes.attrs.aslist()], kept=["orientation"])
    simplices = []
    for key, members in complex.edges.members(dtype=dict).items():
        if len(members) > 1:
            if orientations is not None and key not in orientations:
                raise InputError(f"the orientations have no entry for the simplex with ID {key!r:.40}")
            first, second, *rest = _reference_order(members)
            flipped = orientations is not None and orientations[key] % 2
            simplices.append((second, first, *rest) if flipped else (first, second, *rest))
    return CellComplex.from_facets(simplices, vertices=list(complex.nodes))


def is_hypergraph(thing: Any) -> bool:
    xgi = library("xgi")
    return isinstance(thing, xgi.Hypergraph) and not isinstance(thing, xgi.SimplicialComplex)


def xgi_network(hypergraph: Any, choices: Choices) -> Network:
    """An `xgi.Hypergraph` with its attributes, under the rules for HIF."""
    from topokura_exact.io.readers.formats import accounted

    source = Source("the hypergraph", b"", choices=choices, title="")
    table = EdgeTable(source, "an XGI hypergraph", parallel=True, directed=False)
    for node, values in hypergraph.nodes.attrs.asdict().items():
        table.add_vertex(plain_label(node, source.name), values)
    attributes, members = hypergraph.edges.attrs.asdict(), hypergraph.edges.members(dtype=dict)
    source.inventory.hold("empty edge", (key for key, nodes in members.items() if not nodes))
    hyperedges = [
        Hyperedge(_reference_order(nodes), f"edge {quoted(key)}", attributes[key])
        for key, nodes in members.items()
        if nodes
    ]
    return accounted(source, hypergraph_network(table, hyperedges))


def to_xgi(complex: CellComplex) -> Any:
    """The simplicial complex as an `xgi.SimplicialComplex` with its cells in the same order.

    The attribute `orientation` of each simplex is its entry for the `orientations` argument of XGI.

    >>> tk.interop.to_xgi(tk.CellComplex.from_facets([[1, 2, 3]])).num_edges
    4
    """
    expect("complex", complex, CellComplex)
    result = library("xgi").SimplicialComplex()
    result.add_nodes_from((vertex, {}) for vertex in complex.cells(0))
    flips = []
    # Faces come first, so XGI never generates one in an order of its own.
    for simplex in simplices_of(complex, "XGI"):
        reference = _reference_order(simplex)
        flips.append(int(permutation_sign([reference.index(vertex) for vertex in simplex]) < 0))
        result.add_simplex(simplex, orientation=flips[-1])
    if any(flips):
        warn(
            "XGI orients simplices by their sorted vertices; to keep this complex's orientations, "
            "give its functions orientations=S.edges.attrs('orientation').asdict()"
        )
    return result


def _reference_order(vertices: Iterable[Hashable]) -> Cell:
    try:
        return tuple(sorted(vertices, key=lambda vertex: (isinstance(vertex, str), vertex)))
    except TypeError:
        raise InputError(
            "XGI orients a simplex by sorting its vertices, and these labels cannot be sorted"
        ) from None
