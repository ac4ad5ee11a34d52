"""m⁻ is the number of n-cells around an (n − 1)-cell.

Verdict: needs the definition of the Methods
Established: refuted by a certified counterexample; the correction is proved for all sizes

Claim. The main text has m⁻ count the n-cells around an (n − 1)-cell, which is a row of Bₙ. The proof in
the Methods has it count the entries of a row of Bₙ₋₁: the (n − 1)-cells around an (n − 2)-cell.

Correction. The proof's definition is the one that works. The lower angles sit on (n − 1)-cells, and
Bₙ₋₁Bₙ = 0 makes each row of Bₙ₋₁ a cycle of them, to which winding_bound.py applies. For n = 1 there is
no such row, and the cycle is all the vertices of a component.

Counterexample. On the surface of the pentagonal bipyramid, at n = 2, each edge lies in two faces, so
the first reading allows only z = 0. Yet the angle 2π/5 on the ten edges that lead from one tip to the
other is a normal state. It winds once around each tip, where five edges meet. No cycle is harmonic
here, as β₁ = 0.
"""

import sympy
from _tools import phases_above, proved_count, require, sector_matrices, vanishes, velocity

import topokura_exact as tk

TOP, BOTTOM = 0, 6
BIPYRAMID = tk.CellComplex.from_facets(
    [sorted((tip, v, v % 5 + 1)) for tip in (TOP, BOTTOM) for v in range(1, 6)]
)


def both_definitions() -> None:
    faces_at_edges = {len(row) for row in BIPYRAMID.boundary(2).rows}
    edges_at_vertices = [len(row) for row in BIPYRAMID.boundary(1).rows]
    require(faces_at_edges == {2}, "the main text's m⁻ is 2 everywhere")
    require(edges_at_vertices == [5, 4, 4, 4, 4, 4, 5], "the Methods' m⁻ is 5 at the tips, and 4 elsewhere")
    stars, (lower, _) = BIPYRAMID.boundary(1).to_sympy(), sector_matrices(BIPYRAMID, 2)
    require(
        vanishes(stars * lower) and stars.rank() == lower.rows - lower.rank(),
        "the rows of B₁ are cycles of the lower sector, and span them all",
    )


def counterexample() -> None:
    edges, (lower, _) = BIPYRAMID.cells(1), sector_matrices(BIPYRAMID, 2)
    angles = [2 * sympy.pi / 5 if {TOP, BOTTOM} & set(edge) else sympy.S.Zero for edge in edges]
    theta = phases_above(lower, angles, {edges.index((TOP, 1)): 1, edges.index((1, BOTTOM)): 1})
    require(vanishes(velocity(BIPYRAMID, 2, theta)), "the state is locked")
    require(all(sympy.cos(angle) > 0 for angle in lower * theta), "it is normal")
    windings = BIPYRAMID.boundary(1).to_sympy() * sympy.Matrix(angles) / (2 * sympy.pi)
    require(list(windings) == [-1, 0, 0, 0, 0, 0, 1], "it winds once around each tip: above 2/4, below 5/4")
    require(proved_count(tk.Model(BIPYRAMID, 2).normal_states()) == 3, "the solver finds 3 normal states")


if __name__ == "__main__":
    both_definitions()
    counterexample()
