"""Several normal states need a cycle of five cells or more.

Verdict: holds if the short cycles span all cycles
Established: proved for all sizes

Claim. If the integer cycles c with Σ|cᵢ| ≤ 4 span all cycles of a sector, it has one normal state at
most, for any ω and K. That is the paper's rule wherever the boundaries span the cycles. For the rest
see five_cell_rule_harmonic.py, and for the converse five_cells_not_enough.py.

Argument. On each short cycle |z| < 1, so z = 0 on all cycles. Two normal states x and y with the same
winding differ by a vector orthogonal to the cycles, while their flows K sin x and K sin y differ by a
cycle. Hence Σ Kᵢ (xᵢ − yᵢ)(sin xᵢ − sin yᵢ) = 0. The sine increases strictly on (−π/2, π/2), so each
term is positive unless xᵢ = yᵢ. So x = y.

SymPy checks the two facts about one cell. The solver then tests the rule, with unequal ω and K.
"""

from fractions import Fraction

import sympy
from _tools import proved_count, require

import topokura_exact as tk


def for_all_sizes() -> None:
    bounds = [tk.formulas.max_normal_winding(m) for m in range(1, 6)]
    require(bounds == [0, 0, 0, 0, 1], "five is the least length that lets a normal state wind")
    x, p = sympy.symbols("x p", real=True)
    slope = sympy.sin(x).diff(x).subs(x, sympy.atan(p))  # The arctangent runs through (−π/2, π/2).
    require(slope.is_positive, "the sine increases strictly on (−π/2, π/2)")


def on_a_model(name: str, n: int) -> None:
    complex = tk.catalog.by_name(name)
    counts = complex.cell_counts
    model = tk.Model(
        complex,
        n,
        omega=[Fraction(i * i % 5, 20) for i in range(counts[n])],
        coupling_upper=[1 + i % 3 for i in range(counts[n + 1])],
    )
    cycles = [cycle for sector in (model.lower, model.upper) for cycle in sector.cycles.columns]
    require(
        all(sum(abs(entry) for _, entry in cycle) <= 4 for cycle in cycles)
        and proved_count(model.normal_states()) == 1,
        f"{name}, n = {n}: a basis of short cycles, and one normal state",
    )


if __name__ == "__main__":
    for_all_sizes()
    for case in (("ring:4", 1), ("tetrahedron", 1), ("cube", 0), ("icosahedron", 0), ("hypercube:4", 0)):
        on_a_model(*case)
