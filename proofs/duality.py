"""Dual polyhedra have the same states, with the sectors exchanged.

Verdict: holds, for any ω and K
Established: proved for all sizes

Claim. The cube and the octahedron have equal counts, and so have the dodecahedron and the icosahedron.

Argument. More is true. The dual has the same edges, with B₁ and B₂ᵀ exchanged. If each edge keeps its
frequency and each cell its coupling, the equation of motion is the same, with its two sums in the other
order. So all states agree, of every branch and index, and so do their spectra.

SymPy checks this for matrices of symbolic size. A graph isomorphism shows that the catalogue's solids
are dual to one another, and the solver is compared on each solid and its dual, with unequal ω and K.
"""

from fractions import Fraction

import igraph
import sympy
from _tools import proved_count, require

import topokura_exact as tk


def for_all_sizes() -> None:
    v, e, f = sympy.symbols("V E F", integer=True, positive=True)
    b1, b2 = sympy.MatrixSymbol("B1", v, e), sympy.MatrixSymbol("B2", e, f)
    theta = sympy.MatrixSymbol("theta", e, 1)
    at_vertices, at_faces = sympy.MatrixSymbol("K_V", v, v), sympy.MatrixSymbol("K_F", f, f)
    sine = sympy.Lambda(sympy.Symbol("x"), sympy.sin(sympy.Symbol("x")))

    def force(down: sympy.Expr, up: sympy.Expr, lower: sympy.Expr, upper: sympy.Expr) -> sympy.Expr:
        sines = [(matrix * theta).doit().applyfunc(sine) for matrix in (down, up.T)]
        return (down.T * lower * sines[0] + up * upper * sines[1]).doit()

    own, dual = force(b1, b2, at_vertices, at_faces), force(b2.T, b1.T, at_faces, at_vertices)
    require(
        len(own.args) == 2 and set(own.args) == set(dual.args),
        "exchanging B₁ and B₂ᵀ, with their couplings, leaves the equation of motion as it is",
    )


def incidences(complex: tk.CellComplex) -> tuple[igraph.Graph, list[int]]:
    """The graph that joins each edge to its vertices and faces, and the dimension of each node."""
    v, e, f = complex.cell_counts[:3]
    links = [(i, v + j) for j, edge in enumerate(complex.boundary(1).columns) for i, _ in edge]
    links += [(v + i, v + e + j) for j, face in enumerate(complex.boundary(2).columns) for i, _ in face]
    return igraph.Graph(links), [0] * v + [1] * e + [2] * f


def on_a_pair(name: str, partner: str) -> None:
    solid = tk.catalog.by_name(name)
    dual = tk.CellComplex.from_boundaries([solid.boundary(2).T, solid.boundary(1).T])
    (graph, colours), (other, other_colours) = incidences(dual), incidences(tk.catalog.by_name(partner))
    require(graph.isomorphic_vf2(other, colours, other_colours), f"the dual of the {name} is the {partner}")
    vertices, edges = solid.cell_counts[:2]
    omega, couplings = [Fraction(i % 4, 10) for i in range(edges)], [2 + i % 2 for i in range(vertices)]
    here = tk.Model(solid, 1, omega=omega, coupling_lower=couplings).normal_states()
    there = tk.Model(dual, 1, omega=omega, coupling_upper=couplings).normal_states()
    require(
        all(
            [state.winding for state in mine] == [state.winding for state in theirs]
            for mine, theirs in ((here.lower, there.upper), (here.upper, there.lower))
        )
        and proved_count(here) == proved_count(there) > 0,
        f"with unequal ω and K, both have the same windings: {here.count} in all",
    )


if __name__ == "__main__":
    for_all_sizes()
    for pair in (("tetrahedron", "tetrahedron"), ("cube", "octahedron"), ("dodecahedron", "icosahedron")):
        on_a_pair(*pair)
