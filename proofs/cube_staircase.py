"""Unequal frequencies remove the cube's normal states in triples and pairs.

Verdict: holds; the last state goes alone
Established: checked exactly on ω₀ from 0 to 3

Claim. With the frequency w on the edges (5, 6) and (7, 8), the number of normal states falls as 9, 6,
3, 1, 0. The steps lie near w = 0.3839, 1.3027, 1.8413 and 2.6049.

Argument. In each sector the sines are ζ + wfᵢ, where f is the pseudoinverse flow of the unit drive. The
angle sum Σ arcsin(ζ + wfᵢ) rises with ζ, so the winding z has a normal state exactly if 2πz lies
strictly between its two end values. At the upper end the sines are 1 − w(max f − fᵢ), and at the lower
end −1 + w(fᵢ − min f). So the ends move towards each other as w grows, and a state that has gone never
returns. Equal counts at both ends of an interval therefore hold for all of it.

Ball arithmetic gives the counts on both sides of each step, 10⁻¹² apart. The solver's sweep has to find
the same steps by itself.
"""

from itertools import pairwise

import sympy
from _tools import ProofError, require, sector_matrices
from flint import arb, fmpq

import topokura_exact as tk

CUBE = tk.catalog.cube()
DRIVE = [int(edge in ((5, 6), (7, 8))) for edge in CUBE.cells(1)]
STEPS = [sympy.Rational(w) for w in ("0.383887853489", "1.302668117438", "1.841306046575", "2.604894984923")]
GAP = sympy.Rational(1, 10**12)
COUNTS = (9, 6, 3, 1, 0)


def angle_sum(sines: list[sympy.Rational]) -> arb:
    return sum((arb(fmpq(sine.p, sine.q)).asin() for sine in sines), arb(0))


def sector_count(flow: sympy.Matrix, w: sympy.Rational) -> int:
    if w * (max(flow) - min(flow)) >= 2:
        return 0
    low = angle_sum([-1 + w * (f - min(flow)) for f in flow])
    high = angle_sum([1 - w * (max(flow) - f) for f in flow])
    inside = [low < 2 * z * arb.pi() < high for z in range(-2, 3)]
    outside = [2 * z * arb.pi() < low or 2 * z * arb.pi() > high for z in range(-2, 3)]
    if not all(a or b for a, b in zip(inside, outside, strict=True)):
        raise ProofError(f"the balls do not decide w = {w}")
    return sum(inside)


def staircase() -> None:
    require(DRIVE == [0] * 8 + [1, 0, 0, 1], "these edges are the paper's 9th and 12th")
    flows = [matrix.T.pinv() * sympy.Matrix(DRIVE) for matrix in sector_matrices(CUBE, 1)]
    # At w = 0 the count is 9 by platonic_formula.py, and it cannot rise.
    for (before, after), count in zip(pairwise([0, *STEPS, 3]), COUNTS, strict=True):
        ends = (before + GAP, sympy.Rational(after))
        counts = {sympy.prod(sector_count(flow, w) for flow in flows) for w in ends}
        require(counts == {count}, f"N_stable = {count} from {float(ends[0]):.12f} to {float(after):.12f}")


def with_the_solver() -> None:
    sweep = tk.sweep(CUBE, between=(0, 3), omega=["w" if driven else 0 for driven in DRIVE])
    require(sweep.complete and sweep.counts == COUNTS, "the sweep proves the same counts")
    enclosures = [tuple(map(sympy.Rational, event.enclosure)) for event in sweep.events]
    require(
        all(step < low <= high < step + GAP for step, (low, high) in zip(STEPS, enclosures, strict=True)),
        "its thresholds lie within the same gaps",
    )


if __name__ == "__main__":
    staircase()
    with_the_solver()
