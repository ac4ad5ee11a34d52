"""A complex whose boundaries have four cells at most has one normal state.

Verdict: needs the harmonic cycles counted too
Established: refuted by a certified counterexample

Claim. The paper's bound sets the harmonic components aside, and its summary of the rule speaks of
boundaries alone.

Counterexample. Every face of `torus:5x5` is a square. At n = 0 the phases 2π(ai + bj)/5 on the vertex
(i, j), with a and b from −1 to 1, are nine normal states. They wind around the two holes, whose cycles
have five edges and bound nothing. There are no more: no normal state winds around a square, or twice
around five edges, and a winding has one normal state at most.

Correction. The rule holds when it counts all cycles: see five_cell_rule.py.
"""

from itertools import product

import sympy
from _tools import proved_count, require, sector_matrices, vanishes, velocity

import topokura_exact as tk


def counterexample() -> None:
    torus = tk.catalog.torus(5, 5)
    require({len(face) for face in torus.boundary(2).columns} == {4}, "every face has four edges")
    _, upper = sector_matrices(torus, 0)
    require(upper.rows - upper.rank() - torus.boundary(2).to_flint().rank() == 2, "two cycles bound nothing")
    flows = set()
    for a, b in product((-1, 0, 1), repeat=2):
        theta = sympy.Matrix([2 * sympy.pi * (a * i + b * j) / 5 for i, j in product(range(5), repeat=2)])
        require(
            vanishes(velocity(torus, 0, theta)) and all(sympy.cos(angle) > 0 for angle in upper * theta),
            f"(a, b) = ({a}, {b}) is locked and normal",
        )
        flows.add(tuple((upper * theta).applyfunc(sympy.sin)))
    require(len(flows) == 9, "the nine states are distinct")
    require(proved_count(tk.Model(torus, 0).normal_states()) == 9, "the solver finds 9 normal states")


if __name__ == "__main__":
    counterexample()
