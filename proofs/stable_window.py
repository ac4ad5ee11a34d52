"""The driven hexagon has a stable state that is not normal, for ω₀ from 1.309 to 1.327.

Verdict: holds, with both ends in closed form
Established: checked exactly on the whole window

Claim. With ω = (0, 0, 0, 0, w, −w), the state with z = 0 stops being normal at w = (3 + √5)/4. It stays
stable until it meets an unstable state at the largest root of 3125w⁴ − 5625w² + 216.

Argument. The angles −t on five vertices and 5t on the sixth are locked exactly if w = sin t + sin 5t.
They are normal for t < π/10. The Jacobian is −cos t times the ring's Laplacian, changed by a matrix of
rank one, so only one eigenvalue can turn positive. The product of the five that are not forced to be 0
is a positive multiple of −dw/dt. So the state is stable while w rises with t, and unstable past the
first maximum, which is a fold.

SymPy checks each step. The solver's sweep has to find both ends by itself.
"""

import sympy
from _tools import require, vanishes

import topokura_exact as tk

HEXAGON = tk.catalog.ring(6)
t, w, s = sympy.symbols("t w s", real=True)
DRIVE = sympy.sin(t) + sympy.sin(5 * t)
OPENS = (3 + sympy.sqrt(5)) / 4
QUARTIC = 3125 * w**4 - 5625 * w**2 + 216


def the_branch() -> None:
    boundary, angles = HEXAGON.boundary(1).to_sympy(), sympy.Matrix([-t] * 5 + [5 * t])
    motion = sympy.Matrix([0, 0, 0, 0, DRIVE, -DRIVE]) - boundary.T * angles.applyfunc(sympy.sin)
    require(vanishes(motion) and sum(angles) == 0, "the branch is locked, with z = 0")
    require(vanishes(DRIVE.subs(t, sympy.pi / 10) - OPENS), "its angle 5t is π/2 at w = (3 + √5)/4")
    c, e = sympy.symbols("c e")
    coefficient = (boundary.T * sympy.diag(c, c, c, c, c, e) * boundary).charpoly().all_coeffs()[-2]
    product = coefficient.subs({c: sympy.cos(t), e: sympy.cos(5 * t)})
    require(vanishes(product + 6 * sympy.cos(t) ** 4 * DRIVE.diff(t)), "that product is −6 cos⁴t dw/dt")


def the_fold() -> sympy.Expr:
    drive = sympy.expand(sympy.expand_trig(DRIVE).subs(sympy.sin(t), s))
    fold = min(root for root in sympy.solve(drive.diff(s), s) if root > 0)
    require(
        drive.diff(s).subs(s, 0) > 0 and drive.diff(s, 2).subs(s, fold) < 0, f"w rises until sin t = {fold}"
    )
    require(sympy.sin(sympy.pi / 10) < fold < sympy.sin(sympy.pi / 5), "there 5t is between π/2 and π")
    closes = drive.subs(s, fold)
    require(sympy.minimal_polynomial(closes, w) == QUARTIC, "and 3125w⁴ − 5625w² + 216 = 0")
    rounded = [sympy.floor(1000 * end + sympy.S.Half) for end in (OPENS, closes)]
    require(rounded == [1309, 1327], "the ends round to the paper's 1.309 and 1.327")
    return closes


def is_zero(number: sympy.Expr) -> bool:
    return sympy.minimal_polynomial(number, w) == w


def with_the_solver(closes: sympy.Expr) -> None:
    sweep = tk.sweep(HEXAGON, between=(1, "3/2"), omega=[0, 0, 0, 0, "w", "-w"], which="stable")
    require(sweep.complete and sweep.counts == (2, 2, 1), "the sweep proves 2, 2 and 1 stable states in turn")
    require(sweep.intervals[1].normal_count == 1, "in the window, one of the two is not normal")
    for event, kind, end in zip(sweep.events, ("stops being normal", "fold"), (OPENS, closes), strict=True):
        polynomial = event.minimal_polynomial.as_expr().subs(sweep.parameter, w)
        require(
            event.kind == kind
            and event.exact is not None
            and is_zero(event.exact - end)
            and polynomial == sympy.minimal_polynomial(end, w),
            f"it finds the event '{kind}' at a root of {polynomial}",
        )


if __name__ == "__main__":
    the_branch()
    with_the_solver(the_fold())
