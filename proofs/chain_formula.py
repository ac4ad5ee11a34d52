"""A row of s hexagons, heptagons, octagons or cubes has ((1 + √2)^(s+1) + (1 − √2)^(s+1))/2 normal upper states.

Verdict: holds, also where the three polygons are mixed
Established: proved for all sizes

Claim. Take ω = 0 and equal couplings. In a row of polygons with 6, 7 or 8 sides, neighbours share one
edge and the phases are on the vertices. In a row of cubes, neighbours share one face and the phases are
on the edges. The normal states of the upper sector have exactly the windings in {−1, 0, 1}ˢ in which no
1 stands next to a −1. Their number aₛ is 3, 7, 17, 41, ..., with aₛ = 2aₛ₋₁ + aₛ₋₂.

Argument. Orient the cycles so that neighbours run opposite ways through the cell that they share. A cube
is a cycle of six faces, so cubes are the case of hexagons. Cycle i has pᵢ cells of its own, which carry
its loop flow fᵢ. A normal state is a solution of

    pᵢ arcsin fᵢ + Σ arcsin(fᵢ − fⱼ) = 2πzᵢ,

where j runs over the neighbours of i, with all sines in (−1, 1). A winding has one at most, and
|zᵢ| ≤ 1, by winding_bound.py. For s = 1 this is ring_formula.py, so let s ≥ 2.

1. No 1 stands next to a −1. Each shared angle is below π/2, so zᵢ = 1 needs fᵢ > 1/2. Likewise zⱼ = −1
   needs fⱼ < −1/2. The cell between them would have a sine above 1.

Now take any other winding. Continue the arcsine past ±1 with slope 1. The left sides, less 2πzᵢ, are
then the gradient of a convex function. Let f be its minimum over the cube |fᵢ| ≤ 1.

2. No fᵢ is ±1. At fᵢ = 1 the left side is at most 2πzᵢ ≤ 2π, and no shared term is negative. The own
   cells give at least 2π, so they give exactly that, and each neighbour has fⱼ = 1 too. This spreads to
   an end of the row, where the own cells give more than 2π. The case of −1 is alike. So the minimum lies
   inside the cube, and solves the equations.
3. No fᵢ − fⱼ reaches 1. If it did, then fᵢ > 0 > fⱼ. In the equation of i, the own term would be
   positive, this shared term at least π/2, and the other one above −π/2. So zᵢ = 1, and likewise
   zⱼ = −1, which was excluded.

So f is a normal state. A transfer matrix counts these windings.

SymPy checks the inequalities for each polygon in each place, and the formula for all s. The cycles of the
rows are checked on their boundary matrices for s = 2 to 6. None of that uses the solver, which is only
compared with the result at the end.
"""

import itertools

import sympy
from _tools import certified_count, proved_count, require, vanishes

import topokura_exact as tk

SIDES = (6, 7, 8)
RIGHT_ANGLE, TURN = sympy.pi / 2, 2 * sympy.pi


def formula(s: sympy.Expr | int) -> sympy.Expr:
    return ((1 + sympy.sqrt(2)) ** (s + 1) + (1 - sympy.sqrt(2)) ** (s + 1)) / 2


def cubes(s: int) -> tk.CellComplex:
    return tk.CellComplex.from_graph([(j, j + 1) for j in range(s)]).product(tk.catalog.ring(4))


def is_a_row(complex: tk.CellComplex, n: int, sides: int) -> bool:
    """Whether the boundaries of the top cells are a basis of the upper cycles, and overlap as in the argument."""
    down, cycles = (complex.boundary(k).to_sympy() for k in (n + 1, n + 2))
    s = cycles.cols
    overlaps = sympy.Matrix(s, s, lambda i, j: {0: sides, 1: -1}.get(abs(i - j), 0))
    # A cell with the entry ±1 on one cycle alone makes any integer cycle an integer sum of these.
    return (
        (down * cycles).is_zero_matrix
        and down.cols - down.to_DM().rank() == s
        and cycles.T * cycles == overlaps
        and abs(cycles).T * abs(cycles) == abs(overlaps)
        and set(cycles) <= {-1, 0, 1}
    )


def the_rows() -> None:
    for m in SIDES:
        rows = [tk.catalog.chain(m, s) for s in range(2, 7)]
        require(all(is_a_row(row, 0, m) for row in rows), f"rows of {m}-gons have these cycles")
    require(all(is_a_row(cubes(s), 1, 6) for s in range(2, 7)), "rows of cubes have those of hexagons")


def the_inequalities() -> None:
    for m, neighbours in itertools.product(SIDES, (1, 2)):
        own, place = m - neighbours, f"the {m}-gon {'at an end' if neighbours == 1 else 'in the middle'}"
        require(m * RIGHT_ANGLE <= 2 * TURN, f"{place} cannot wind twice")
        require(
            own * sympy.asin(sympy.Rational(1, 2)) + neighbours * RIGHT_ANGLE <= TURN,
            f"{place} needs a flow above 1/2 to wind",
        )
        require(
            own * RIGHT_ANGLE > TURN if neighbours == 1 else own * RIGHT_ANGLE >= TURN,
            f"at the flow 1, the own cells of {place} give {'more than' if neighbours == 1 else 'at least'} 2π",
        )


def their_number() -> None:
    transfer = sympy.Matrix(3, 3, lambda i, j: int((i - 1) * (j - 1) != -1))
    ones, s = sympy.ones(3, 1), sympy.Symbol("s", integer=True, positive=True)
    require(vanishes((transfer**2 - 2 * transfer - sympy.eye(3)) * ones), "the counts obey the recurrence")
    require(vanishes(formula(s + 2) - 2 * formula(s + 1) - formula(s)), "so does the formula")
    require(
        all(vanishes((ones.T * transfer ** (n - 1) * ones)[0] - formula(n)) for n in (1, 2)),
        "both start with 3 and 7",
    )


def the_solver() -> None:
    for m in SIDES:
        graphs = [tk.CellComplex.from_graph(tk.catalog.chain(m, s).cells(1)) for s in (4, 100)]
        short, long = (tk.Model(graph, 0) for graph in graphs)
        require(
            vanishes(certified_count(short, "normal") - formula(4))
            and vanishes(proved_count(long.normal_states(count_only=True)) - formula(100)),
            f"a certificate agrees for 4 polygons of {m} sides, and the solver for 100",
        )
    states = tk.Model(cubes(30), 1).normal_states(count_only=True)
    require(vanishes(proved_count(states.upper) - formula(30)), "the solver agrees for 30 cubes")


if __name__ == "__main__":
    the_rows()
    the_inequalities()
    their_number()
    the_solver()
