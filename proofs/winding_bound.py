"""A normal state winds fewer than m/4 times around a cycle of m cells.

Verdict: holds
Established: proved for all sizes

Claim. Let c be an integer cycle and m = Σ|cᵢ|. Every normal state has |z| < m/4 on it, that is
|z| ≤ ⌊(m − 1)/4⌋. This holds for harmonic cycles too, and for any ω and K. No smaller bound does.

Argument. 2π|z| = |Σ cᵢxᵢ| < mπ/2, since every |xᵢ| < π/2. The twisted state xᵢ = 2πz/m of an m-gon
reaches the bound. For the other partitions see winding_bound_other_branches.py.

SymPy checks the rounding for each residue of m modulo 4. The solver's states then test the bound.
"""

import sympy
from _tools import proved_count, require

import topokura_exact as tk


def for_all_sizes() -> None:
    q = sympy.Symbol("q", integer=True, nonnegative=True)
    for remainder in (1, 2, 3, 4):
        m = 4 * q + remainder
        largest = sympy.simplify(tk.formulas.max_normal_winding(m))
        room = m * (sympy.pi / 2) / (2 * sympy.pi)
        require(
            (room - largest).is_positive and (largest + 1 - room).is_nonnegative,
            f"m = {m}: the largest whole number below m/4 is {largest}",
        )


def on_a_model(name: str, n: int) -> None:
    states = tk.Model(tk.catalog.by_name(name), n).normal_states()
    reached = set()
    for sector in (states.lower, states.upper):
        lengths = [sum(abs(entry) for _, entry in cycle) for cycle in sector.sector.cycles.columns]
        for state in sector:
            pairs = zip(state.winding, lengths, strict=True)
            reached |= {tk.formulas.max_normal_winding(m) - abs(z) for z, m in pairs}
    require(
        min(reached) == 0,
        f"{name}, n = {n}: all {proved_count(states)} states keep the bound, and one meets it",
    )


if __name__ == "__main__":
    for_all_sizes()
    for model in (("ring:12", 1), ("ring:13", 1), ("dodecahedron", 1), ("prism:5", 0), ("honeycomb:2x2", 0)):
        on_a_model(*model)
