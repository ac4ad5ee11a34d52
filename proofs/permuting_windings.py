"""A symmetry of the simplex maps the winding of a state to that of a state.

Verdict: holds, as an integer linear map of z
Established: proved for all sizes

Claim. The paper remarks that relabelling the vertices of a simplex with ω = 0 and equal couplings
carries achievable windings to achievable ones, and describes the effect as a permutation of components.

Argument. A relabelling acts on a sector's cells as a signed permutation P that keeps im A. It commutes
with the sine and keeps the cosines, so it maps normal states to normal states. Pᵀ also maps integer
cycles to integer cycles, so PᵀC = CMᵀ for an invertible integer matrix M, and Px has the winding Mz. M
permutes components if the relabelling permutes the basis. In the lower sector at n = 2, with the stars
of d vertices as the basis, each permutation of those vertices does, and the remark holds as it stands.
For other bases see permuting_depends_on_basis.py.

SymPy checks the rule for matrices of symbolic size, and finds M for the exchanges of vertices of
`simplex:5`.
"""

import sympy
from _tools import require

import topokura_exact as tk

SIMPLEX = tk.catalog.simplex(5)


def for_all_sizes() -> None:
    m, k = sympy.symbols("m k", integer=True, positive=True)
    shuffle, action = sympy.MatrixSymbol("P", m, m), sympy.MatrixSymbol("M", k, k)
    cycles, x = sympy.MatrixSymbol("C", m, k), sympy.MatrixSymbol("x", m, 1)
    change = cycles.T * shuffle * x - action * cycles.T * x
    defect = ((shuffle.T * cycles - cycles * action.T).T * x).doit().expand()
    require((change - defect).doit().is_ZeroMatrix, "if PᵀC = CMᵀ, then Px has the winding Mz")


def exchange(first: int, second: int) -> sympy.Matrix:
    """The signed permutation of the edges that exchanges two vertices."""
    edges, swap = SIMPLEX.cells(1), {first: second, second: first}
    shuffle = sympy.zeros(len(edges))
    for j, edge in enumerate(edges):
        i, orientation = SIMPLEX.locate(1, [swap.get(vertex, vertex) for vertex in edge])
        shuffle[i, j] = orientation
    return shuffle


def on_the_star_basis() -> None:
    cycles = SIMPLEX.boundary(1).to_sympy()[:5, :].T
    for vertex in range(1, 6):
        action = cycles.gauss_jordan_solve(exchange(vertex, vertex + 1).T * cycles)[0].T
        require(
            all(entry.is_Integer for entry in action) and abs(action.det()) == 1,
            f"exchanging {vertex} and {vertex + 1} acts on z as an invertible integer matrix",
        )
        permutes = all(sorted(row) == [0, 0, 0, 0, 1] for row in action.tolist())
        require(
            permutes == (vertex < 5), f"that is {'a' if vertex < 5 else 'not a'} permutation of components"
        )


if __name__ == "__main__":
    for_all_sizes()
    on_the_star_basis()
