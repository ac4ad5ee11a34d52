"""Any permutation of the components of an achievable z is achievable.

Verdict: depends on the basis
Established: refuted by a certified counterexample

Claim. The paper's remark names no basis. Within its table, where z is 0 or has one component, it is
true in every basis.

Counterexample. Take the lower sector of `simplex:8` at n = 2, whose angles sit on the edges. Give four
vertices the height p, one the height 0 and four the height −p, and let sin x be the difference of
heights. If 4 arcsin 2p + arcsin p = 2π, which some p < 1/2 solves, this is a normal state. On the stars
of the first eight vertices it has z = (1, 1, 1, 1, 0, −1, −1, −1). Now add the second basis cycle to
the first. The basis stays saturated, and z becomes (2, 1, ...). Exchanging these two components asks
for two turns around a star of eight edges, which no normal state makes (winding_bound.py).

Correction. Symmetries act on z by integer matrices: see permuting_windings.py.

The argument stands without the solver. Its 631 states are closed under permutations in the first basis
only.
"""

import sympy
from _tools import proved_count, require, vanishes

import topokura_exact as tk

SIMPLEX = tk.catalog.simplex(8)
STARS = SIMPLEX.boundary(1).to_sympy()[:8, :].T
WINDING = (1, 1, 1, 1, 0, -1, -1, -1)


def counterexample() -> None:
    p = sympy.Symbol("p", positive=True)
    sines = SIMPLEX.boundary(1).to_sympy().T * sympy.Matrix([p] * 4 + [0] + [-p] * 4)
    turn = 4 * sympy.asin(2 * p) + sympy.asin(p)
    require(vanishes(SIMPLEX.boundary(2).to_sympy().T * sines), "the sines obey the current law")
    require(
        vanishes(STARS.T * sines.applyfunc(sympy.asin) - turn * sympy.Matrix(WINDING)),
        f"the stars have the angle sums {WINDING} times 4 arcsin 2p + arcsin p",
    )
    require(turn.subs(p, 0) < 2 * sympy.pi < turn.subs(p, sympy.S.Half), "that factor is 2π for some p < 1/2")
    require(tk.invariant_factors(STARS) == (1,) * 8, "the stars are a saturated basis")
    mixing = sympy.eye(8)
    mixing[1, 0] = 1
    first, second, *rest = mixing.T * sympy.Matrix(WINDING)
    on_stars = mixing.T.inv() * sympy.Matrix([second, first, *rest])
    require(
        mixing.det() == 1 and on_stars[1] > tk.formulas.max_normal_winding(8),
        f"in the mixed basis, exchanging two components asks for {on_stars[1]} turns around a star",
    )


def with_the_solver() -> None:
    states = tk.Model(SIMPLEX, 2).normal_states(sector="lower").lower
    change = states.sector.cycles.to_sympy().gauss_jordan_solve(STARS)[0]
    on_stars = {tuple(map(int, row)) for row in (sympy.Matrix([s.winding for s in states]) * change).tolist()}
    require(proved_count(states) == len(on_stars) == 631 and WINDING in on_stars, "it is one of 631 states")
    require(
        all({(z[1], z[0], *z[2:]), (*z[1:], z[0])} <= on_stars for z in on_stars),
        "on the stars, an exchange and a rotation keep the set of windings, so every permutation does",
    )
    mixed = {(z[0] + z[1], *z[1:]) for z in on_stars}
    require(any((z[1], z[0], *z[2:]) not in mixed for z in mixed), "in the mixed basis the exchange does not")


if __name__ == "__main__":
    counterexample()
    with_the_solver()
