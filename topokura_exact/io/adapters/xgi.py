"""XGI simplicial complexes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.io.adapters.cells import Cell, library, name_attributes, simplices_of
from topokura_exact.io.readers.source import warn
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import permutation_sign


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
