"""Boundaries of five cells bring several normal states.

Verdict: five cells are necessary, not sufficient
Established: refuted by a certified counterexample

Claim. The Discussion can be read as saying that multistability appears once a boundary has five cells.
The paper's own simplex table shows the exception.

Counterexample. In `simplex:5` at n = 2, the cycles of both sectors are spanned by ones of five cells,
and only the state 0 is normal.

Argument. In each sector the angles sit on the edges of the complete graph on N = 6 vertices, and the
cycles are its vertex stars. So sin xᵢⱼ = uᵢ − uⱼ for some u, and each sum Σⱼ xᵢⱼ is a multiple of 2π.
If u is not constant, that sum is at least 2π at a highest vertex h, and at most −2π at a lowest one l.
Their difference is 2xₕₗ + Σⱼ (xₕⱼ + xⱼₗ), over the other N − 2 vertices. The arcsine is convex on [0,
1] and 0 at 0, so xₕⱼ + xⱼₗ ≤ xₕₗ < π/2. Hence 4π < Nπ/2, which needs N ≥ 9.

The argument stands without the solver, which agrees.
"""

from itertools import combinations

import sympy
from _tools import proved_count, require, sector_matrices, vanishes

import topokura_exact as tk


def both_sectors_are_the_complete_graph() -> None:
    simplex = tk.catalog.simplex(5)
    orientation = sympy.diag(*simplex.boundary(5).to_sympy())
    stars = (simplex.boundary(1).to_sympy().T, simplex.boundary(4).to_sympy() * orientation)
    for side, matrix, cycles in zip(("lower", "upper"), sector_matrices(simplex, 2), stars, strict=True):
        require(
            vanishes(matrix.T * cycles) and cycles.rank() == matrix.rows - matrix.rank(),
            f"{side}: six boundaries span the cycles",
        )
        rows = cycles.tolist()
        ends = sorted(tuple(k for k, entry in enumerate(row) if entry) for row in rows)
        require(
            ends == list(combinations(range(6), 2))
            and all(sorted(filter(None, row)) == [-1, 1] for row in rows),
            f"{side}: they are the vertex stars of the complete graph, with five cells each",
        )


def no_room_to_wind() -> None:
    p = sympy.Symbol("p", positive=True)
    x = sympy.Symbol("x")
    bend = sympy.simplify(sympy.asin(x).diff(x, 2).subs(x, p / sympy.sqrt(1 + p**2)))
    require(bend.is_positive, "the arcsine is convex on (0, 1)")
    most = 2 * sympy.pi / 2 + (6 - 2) * sympy.pi / 2
    require(most < 4 * sympy.pi, f"the two stars differ by less than {most}, and a winding needs 4π")


if __name__ == "__main__":
    both_sectors_are_the_complete_graph()
    no_room_to_wind()
    require(proved_count(tk.Model(tk.catalog.simplex(5), 2).normal_states()) == 1, "the solver finds 1 state")
