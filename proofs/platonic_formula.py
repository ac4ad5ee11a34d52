"""A polyhedron has (1 + 2⌊(V − 1)/4⌋)(1 + 2⌊(F − 1)/4⌋) normal states.

Verdict: holds, for every convex polyhedron
Established: proved for all sizes

Claim. With phases on the edges, ω = 0 and equal couplings, the Platonic solids have 1, 9, 9, 45 and 45
normal states. Regularity plays no part: only the numbers V of vertices and F of faces do.

Argument. An edge joins two vertices with opposite signs, and two outward faces with opposite signs.
Both graphs are connected, so in each sector the only cycle is (1, ..., 1). A sector of m cells then has
the same equations as the vertices of an m-gon, whose states ring_formula.py counts. The counts
multiply, by decoupling.py.

SymPy checks the kernels of the five solids, and the product for symbolic V and F. The solver is
compared with the formula on the five solids, the truncated icosahedron, and the prisms over 3 to 16
vertices.
"""

import sympy
from _tools import proved_count, require, sector_matrices, vanishes

import topokura_exact as tk
from topokura_exact import formulas

PAPER = {"tetrahedron": 1, "cube": 9, "octahedron": 9, "dodecahedron": 45, "icosahedron": 45}


def for_all_sizes() -> None:
    v, f = sympy.symbols("V F", integer=True, positive=True)
    printed = (1 + 2 * sympy.floor((v - 1) / 4)) * (1 + 2 * sympy.floor((f - 1) / 4))
    require(
        vanishes(printed - formulas.ring_count(v) * formulas.ring_count(f))
        and vanishes(printed - formulas.polyhedron_count(v, f)),
        "the paper's formula is the product of two rings' counts",
    )


def on_a_solid(name: str) -> int:
    solid = tk.catalog.by_name(name)
    require(
        all(matrix.T.nullspace() == [sympy.ones(matrix.rows, 1)] for matrix in sector_matrices(solid, 1)),
        f"{name}: in both sectors the only cycle is (1, ..., 1)",
    )
    vertices, _, faces, _ = solid.cell_counts
    count = proved_count(tk.Model(solid, 1).normal_states())
    require(count == formulas.polyhedron_count(vertices, faces), f"{name}: solver and formula give {count}")
    return count


if __name__ == "__main__":
    for_all_sizes()
    require({name: on_a_solid(name) for name in PAPER} == PAPER, "these are the paper's numbers")
    on_a_solid("truncated-icosahedron")
    check = tk.check_formula("prism:s", lambda s: formulas.polyhedron_count(2 * s, s + 2), range(3, 17))
    require(check.agrees, "the solver agrees on prism:3 to prism:16")
