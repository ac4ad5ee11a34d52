"""An s-gon has 1 + 2⌊(s − 1)/4⌋ normal states.

Verdict: holds
Established: proved for all sizes

Claim. With phases on the edges, ω = 0 and equal couplings, the normal states are the twisted ones,
θ⁻ = 2πz/s on every vertex, for |z| < s/4.

Argument. The face has no cycle, so its flow is 0, and its normal angle is 0. The only cycle of the
vertices is (1, ..., 1), so their sines are equal, and normal angles with equal sines are equal. Their
sum is 2πz, so each is 2πz/s, which is normal exactly if |z| < s/4. Each such z occurs, with the phases
of `formulas.ring_phase`.

SymPy checks the phases for symbolic s and z, and the count for each residue of s modulo 4. The solver
is compared with the formula for s = 3 to 64.
"""

import sympy
from _tools import require, vanishes

import topokura_exact as tk
from topokura_exact import formulas


def the_states_exist() -> None:
    s, z, j = sympy.symbols("s z j", integer=True, positive=True)
    angle = formulas.twisted_angle(s, z)

    def phase(edge: sympy.Expr) -> sympy.Expr:
        return formulas.ring_phase(s, z, edge)

    require(vanishes(phase(j) - phase(j + 1) - angle), "the angle between consecutive edges is 2πz/s")
    require(vanishes(phase(s) - phase(1) - angle + 2 * sympy.pi * z), "the ring closes modulo 2π")
    require(vanishes(sympy.summation(phase(j), (j, 1, s))), "the face has the angle 0")


def their_number() -> None:
    q = sympy.Symbol("q", integer=True, nonnegative=True)
    for remainder in (1, 2, 3, 4):
        s = 4 * q + remainder
        spare = [sympy.factor(sympy.pi / 2 - formulas.twisted_angle(s, z)) for z in (q, q + 1)]
        require(
            spare[0].is_positive
            and spare[1].is_nonpositive
            and vanishes(formulas.ring_count(s) - (2 * q + 1)),
            f"s = {s}: z = q is normal, z = q + 1 is not, and the formula gives 2q + 1",
        )


if __name__ == "__main__":
    the_states_exist()
    their_number()
    check = tk.check_formula("ring:s", formulas.ring_count, range(3, 65))
    require(check.agrees, "the solver agrees for s = 3 to 64")
