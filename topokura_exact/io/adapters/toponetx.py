"""TopoNetX simplicial complexes and cell complexes."""

from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.io.adapters.cells import (
    library,
    name_attributes,
    simplices_of,
    vertex_tuples,
    warn_of_changes,
)
from topokura_exact.io.readers.source import warn
from topokura_exact.topology.complex import CellComplex


def from_toponetx(complex: Any) -> CellComplex:
    """The complex whose Bₙ, n ≥ 1, is `incidence_matrix(n)` of a SimplicialComplex or CellComplex.

    >>> import toponetx
    >>> tk.interop.from_toponetx(toponetx.CellComplex([[1, 2, 3, 4]])).cell_counts
    (4, 4, 1)
    """
    toponetx = library("toponetx")
    if isinstance(complex, toponetx.SimplicialComplex):
        name_attributes(
            (complex[simplex] for simplex in complex.simplices), kept=["is_maximal", "membership"]
        )
        return CellComplex.from_facets(
            [tuple(sorted(simplex)) for n in range(complex.dim + 1) for simplex in complex.skeleton(n)]
        )
    if not isinstance(complex, toponetx.CellComplex):
        raise InputError(
            f"expected a TopoNetX SimplicialComplex or CellComplex, not {type(complex).__name__}"
        )
    cells = [*complex.nodes.values(), *complex.edges.values(), *(cell._attributes for cell in complex.cells)]
    name_attributes(cells)
    vertices = _sorted(complex.nodes)
    edges = sorted(sorted(edge) for edge in complex.edges)
    return CellComplex.from_polygons(
        [cell.elements for cell in complex.cells], edges=edges, vertices=vertices
    )


def to_toponetx_simplicial(complex: CellComplex) -> Any:
    """The simplicial complex as a `toponetx.SimplicialComplex`.

    >>> tk.interop.to_toponetx_simplicial(tk.CellComplex.from_facets([[1, 2, 3]])).shape
    (3, 3, 1)
    """
    expect("complex", complex, CellComplex)
    result = library("toponetx").SimplicialComplex()
    for simplex in [*zip(_sorted(complex.cells(0))), *simplices_of(complex, "A TopoNetX SimplicialComplex")]:
        result.add_simplex(simplex)
    warn_of_changes(complex, from_toponetx(result), "TopoNetX")
    return result


def to_toponetx_cell(complex: CellComplex) -> Any:
    """The vertices, edges and polygons as a `toponetx.CellComplex`.

    >>> tk.interop.to_toponetx_cell(tk.CellComplex.from_polygons([[1, 2, 3, 4]])).shape
    (4, 4, 1)
    """
    expect("complex", complex, CellComplex)
    edges, polygons = vertex_tuples(complex, 1), vertex_tuples(complex, 2)
    if len({frozenset(edge) for edge in edges if edge[0] != edge[1]}) < len(edges):
        raise InputError("a TopoNetX CellComplex holds no loops or parallel edges; use to_scipy")
    result = library("toponetx").CellComplex(regular=all(len(set(face)) == len(face) for face in polygons))
    for vertex in _sorted(complex.cells(0)):
        result.add_node(vertex)
    for edge in edges:
        result.add_edge(*edge)
    for polygon in polygons:
        result.add_cell(list(polygon), rank=2)
    if complex.dimension > 2:
        warn("a TopoNetX CellComplex ends at dimension 2, so the higher cells are left out")
    warn_of_changes(complex, from_toponetx(result), "TopoNetX")
    return result


def _sorted(vertices: Any) -> list[Any]:
    try:
        return sorted(vertices)
    except TypeError:
        raise InputError(
            "TopoNetX orders cells by sorting vertices, and these labels cannot be sorted"
        ) from None
