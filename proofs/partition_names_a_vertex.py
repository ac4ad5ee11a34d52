"""The stable mixed partition of the driven hexagon is S° = [5, 6].

Verdict: it is the vertex 6
Established: checked exactly on ring:6, for every ω₀

Claim. The paper labels this partition [5, 6], which is the name of an edge. The partition divides the
cells that carry θ⁻, and these are the vertices.

Correction. With the edges in the paper's order, ω = (0, 0, 0, 0, w, −w) drives [5, 6] and [6, 1]. The
current law then gives five vertices one sine, and their common vertex 6 a sine that is larger by w. The
obtuse angle of the stable state is there: S° = {6}. Only the label changes; the paper's thresholds
stand (stable_window.py).

SymPy solves the current law for symbolic w. The solver gives the partition at w = 1.318, inside the
window.
"""

import sympy
from _tools import column, proved_count, require, vanishes

import topokura_exact as tk

HEXAGON = tk.catalog.ring(6)


def the_current_law() -> None:
    require(HEXAGON.cells(1)[4:] == ((5, 6), (6, 1)), "the driven edges are [5, 6] and [6, 1]")
    w, psi = sympy.Symbol("w"), column("psi", 6)
    balance = HEXAGON.boundary(1).to_sympy().T * psi - sympy.Matrix([0, 0, 0, 0, w, -w])
    (sines,) = sympy.linsolve(list(balance), list(psi))
    excess = sympy.Matrix([sine - sines[0] for sine in sines])
    require(vanishes(excess - sympy.Matrix([0, 0, 0, 0, 0, w])), "only vertex 6 has a sine of its own")


def with_the_solver() -> None:
    states = tk.Model(HEXAGON, 1, omega=[0, 0, 0, 0, "1.318", "-1.318"]).stable_states().lower
    partitions = [
        [vertex for vertex, second in zip(HEXAGON.cells(0), state.second_branch, strict=True) if second]
        for state in states
    ]
    require(
        proved_count(states) == 2 and sorted(partitions) == [[], [6]],
        "of the two stable states one is normal, and the other has S° = {6}",
    )


if __name__ == "__main__":
    the_current_law()
    with_the_solver()
