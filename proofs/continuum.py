"""The Kirchhoff conditions select a finite set of states.

Verdict: holds for the normal states; others can form a continuum
Established: refuted by a certified counterexample; the correction is proved for all sizes

Claim. The introduction calls the set of states finite.

Counterexample. On `ring:4`, θ⁻ = (t, t, π − t, π − t) is locked for every t: the sines are equal, and
the sum is 2π. The same works on any ring whose length s is divisible by 4, with half of the vertices on
each branch.

Correction. The normal states are finite in number, as a winding has one at most (five_cell_rule.py) and
the windings are bounded (winding_bound.py). On a ring with ω = 0 and equal couplings, the Kirchhoff sum
(s − 2q)α + qπ is constant in α only for q = s/2, and is then a multiple of 2π only if 4 divides s.

The family is put into the equation of motion with t as a symbol. The solver is compared for s = 3 to
12.
"""

import sympy
from _tools import phases_above, require, sector_matrices, vanishes, velocity

import topokura_exact as tk


def counterexample() -> None:
    square, t = tk.catalog.ring(4), sympy.Symbol("t", real=True)
    lower, _ = sector_matrices(square, 1)
    theta = phases_above(lower, [t, t, sympy.pi - t, sympy.pi - t], {0: 1})
    require(vanishes(velocity(square, 1, theta)), "the family is locked for every t")
    require(vanishes((lower * theta)[1] - t), "different t give different states")


def which_rings() -> None:
    s, q, alpha = sympy.symbols("s q alpha")
    winding = ((s - q) * alpha + q * (sympy.pi - alpha)) / (2 * sympy.pi)
    (level,) = sympy.solve(winding.diff(alpha), q)
    require(
        level == s / 2 and vanishes(winding.subs(q, level) - s / 4), "a level Kirchhoff curve is at z = s/4"
    )
    finite = {s: tk.Model(tk.catalog.ring(s), 1).all_states(count_only=True).finite for s in range(3, 13)}
    require(
        finite == {s: s % 4 != 0 for s in finite}, "the solver finds a continuum for s = 4, 8 and 12 only"
    )


if __name__ == "__main__":
    counterexample()
    which_rings()
