"""The hexagon's 64 partitions form seven classes, and only the normal one is stable.

Verdict: holds
Established: checked exactly on all 64 partitions of ring:6

Claim. For ω = 0 the Kirchhoff condition depends only on q = |S°|. Every q but 3 has states. Those with
q = 0 are the three twisted states, and all others are unstable.

Argument. All sines equal ζ. With α = arcsin ζ the angles are α or π − α, so the condition is
(6 − 2q)α + qπ = 2πz. The ends α = ±π/2 give ±3π and are no solutions. So cos α > 0, the Jacobian is cos
α times an integer matrix, and Sturm's theorem counts its positive eigenvalues.

This is the lower sector, as in the paper. The face has the angle 0 there; it can also rest at π,
unstably.

SymPy solves each partition and takes each index. The solver has to find the same 60 states.
"""

from collections import Counter
from itertools import product

import sympy
from _tools import proved_count, require

import topokura_exact as tk

HEXAGON = tk.catalog.ring(6)
Partition = tuple[bool, ...]


def solutions(partition: Partition) -> list[tuple[int, sympy.Expr]]:
    """The pairs (z, α) that solve the Kirchhoff condition. No angle sum is outside [−3π, 9π]."""
    alpha = sympy.Symbol("alpha", real=True)
    total = sum(sympy.pi - alpha if second else alpha for second in partition)
    closed = sympy.Interval(-sympy.pi / 2, sympy.pi / 2)
    return [(z, a) for z in range(-1, 5) for a in sympy.solveset(total - 2 * sympy.pi * z, alpha, closed)]


def index(partition: Partition) -> int:
    boundary = HEXAGON.boundary(1).to_sympy()
    jacobian = -boundary.T * sympy.diag(*(-1 if second else 1 for second in partition)) * boundary
    _, factors = jacobian.charpoly().sqf_list()
    return sum(power * (factor.count_roots(0, None) - (factor.eval(0) == 0)) for factor, power in factors)


def by_hand() -> Counter[tuple[Partition, int, int]]:
    found = {partition: solutions(partition) for partition in product((False, True), repeat=6)}
    classes = {(sum(partition), tuple(pairs)) for partition, pairs in found.items()}
    require(len(classes) == 7, "the solutions depend on q alone: seven classes")
    require([len(pairs) for _, pairs in sorted(classes)] == [3, 2, 1, 0, 1, 2, 3], "only q = 3 has none")
    require(all(sympy.cos(a) > 0 for _, pairs in classes for _, a in pairs), "no solution has |ζ| = 1")
    flows = [sympy.sin(a) for _, a in found[(False,) * 6]]
    require(flows == [-sympy.sqrt(3) / 2, 0, sympy.sqrt(3) / 2], "q = 0 has ζ = 0 and ±√3/2")
    indices = {partition: index(partition) for partition, pairs in found.items() if pairs}
    require(
        all((i == 0) == (not any(p)) for p, i in indices.items()), "every other state has an index above 0"
    )
    return Counter((partition, z, i) for partition, i in indices.items() for z, _ in found[partition])


if __name__ == "__main__":
    expected = by_hand()
    states = tk.Model(HEXAGON, 1).all_states(sector="lower").lower
    solved = Counter((state.second_branch, state.paper_winding[0], state.index) for state in states)
    require(
        solved == expected and proved_count(states) == 60,
        "the solver has the same 60 states, by partition, winding and index",
    )
