"""The d-simplex has C(d, n + 2) upper and C(d, n − 1) lower winding components.

Verdict: holds
Established: proved for all sizes

Claim. dim ker Bₙ₊₁ = C(d, n + 2) and dim ker Bₙᵀ = C(d, n − 1), which is 0 for n = 0.

Argument. For n ≥ 1, Bₙ has the rank C(d, n), the number of n-cells that hold the first vertex. Their
boundaries are independent, since each has a face without that vertex that no other has. They span the
rest: an n-cell σ without the vertex is a face of the cone over σ, whose other faces hold the vertex,
and ∂∂ = 0 makes ∂σ a combination of their boundaries. Now subtract the ranks from the numbers of cells,
with Pascal's rule.

SymPy checks the subtraction for symbolic d and n. FLINT's exact ranks test it for d = 1 to 8, and the
solver's cycle bases for the same range.
"""

import sympy
from _tools import require

import topokura_exact as tk
from topokura_exact import formulas


def for_all_sizes() -> None:
    d, n = sympy.symbols("d n", integer=True, positive=True)
    kernels = {
        "upper": formulas.simplex_cell_count(d, n + 1) - sympy.binomial(d, n + 1),
        "lower": formulas.simplex_cell_count(d, n - 1) - sympy.binomial(d, n),
    }
    for sector, kernel in kernels.items():
        claimed = formulas.simplex_kernel_dimension(d, n, sector)
        require(sympy.combsimp(kernel / claimed) == 1, f"{sector}: {kernel} = {claimed}")


def on_a_range(largest: int) -> None:
    for d in range(1, largest + 1):
        ranks = [tk.catalog.simplex(d).boundary(n).to_flint().rank() for n in range(1, d + 1)]
        require(ranks == [sympy.binomial(d, n) for n in range(1, d + 1)], f"d = {d}: the ranks are {ranks}")
    for sector in ("lower", "upper"):
        formula = formulas.simplex_kernel_dimension(*sympy.symbols("d n"), sector)
        ranges = {"d": range(1, largest + 1), "n": "0:d"}
        check = tk.check_formula("simplex:d", formula, ranges, "kernel", dim="n", sector=sector)
        require(check.agrees, f"{sector}: the cycle bases have these sizes, for every n and d ≤ {largest}")


if __name__ == "__main__":
    for_all_sizes()
    on_a_range(8)
