"""The matrix H = Pᵀ diag(K cos x) P in the workspace: its factors, and its inertia on a node.

"At most one state" in docs/theory/search.md proves `negative_pivots`. The other functions only propose.
"""

from __future__ import annotations

from topokura_exact.runtime.loops.lanes import LANES, load, store
from topokura_exact.solvers.tree.loops.lemma import sine
from topokura_exact.solvers.tree.loops.workspace import Workspace, compiled
from topokura_exact.solvers.tree.node import HALF_TURN, MARGIN, RIGHT_ANGLE

SHIFT = 2.0**-30
"""The share of the diagonal of Pᵀ diag(K) P by which H is moved towards failure before it is factored."""
_FACTOR_ERROR = 2.0**-43


@compiled(inner=True, reorders=True)
def assemble(w: Workspace) -> None:
    """Write Pᵀ diag(`stiffness`) P into `matrix`."""
    for i in range(w.rank):
        for j in range(0, w.rank, LANES):
            store(w.matrix[i], j, 0.0)
    for c in range(w.cells):
        for i in range(w.cycles_end[c], w.basis_end[c]):
            row, scaled = w.entry_row[c, i] - w.cycles, w.stiffness[c] * w.entry[c, i]
            for j in range(w.cycles_end[c], w.basis_end[c]):
                w.matrix[row, w.entry_row[c, j] - w.cycles] += scaled * w.entry[c, j]


@compiled(inner=True, reorders=True)
def factor(w: Workspace, size: int) -> int:
    """LDLᵀ of the upper triangle, without pivoting. Returns how many pivots are not positive.

    L goes below the diagonal, and D into `pivot`. Some columns past the last are overwritten.
    """
    failures = 0
    for i in range(size):
        for p in range(i):
            w.matrix[i, p] = w.matrix[p, i] / w.pivot[p]
        for j in range(i, size, LANES):
            total = load(w.matrix[i], j)
            for p in range(i):
                total = total - w.matrix[i, p] * load(w.matrix[p], j)
            store(w.matrix[i], j, total)
        store(w.matrix[i], size, 0.0)
        w.pivot[i] = w.matrix[i, i]
        failures += not w.pivot[i] > 0
    return failures


@compiled(inner=True, reorders=True)
def solve(w: Workspace, size: int) -> None:
    """Replace `solution` by the solution of the factored system that has it as its right side."""
    for i in range(size):
        total = w.solution[i]
        for j in range(i):
            total -= w.matrix[i, j] * w.solution[j]
        w.solution[i] = total
    solve_back(w, size)


@compiled(inner=True, reorders=True)
def solve_back(w: Workspace, size: int) -> None:
    """The second half of `solve`, for a `solution` that has been multiplied by the inverse of L."""
    for i in range(size):
        w.solution[i] /= w.pivot[i]
    for i in range(size - 1, 0, -1):
        known = w.solution[i]
        for j in range(i):
            w.solution[j] -= w.matrix[i, j] * known


@compiled()
def negative_pivots(space: Workspace, side: int) -> int:
    """The index of a nonsingular matrix that is below (side −1) or above (side 1) H on the whole widened node.

    H is taken in the integer vectors `frame`. Returns −1 if rounding leaves that in doubt.
    """
    w = space[0]
    for i in range(w.rank):
        w.swing[i] = 0.0
        for j in range(i + 1):
            w.matrix[j, i] = 0.0
    for c in range(w.cells):
        low, high = w.low[c] - MARGIN, w.high[c] + MARGIN
        nearest, farthest = max(low, -high, 0), min(max(high, -low), HALF_TURN)
        cosine = sine(RIGHT_ANGLE - (nearest if side > 0 else farthest))
        stiffness = w.coupling[c] * cosine + side * w.coupling_radius[c]
        for i in range(w.rank):
            if w.frame[c, i] != 0:
                w.swing[i] += (abs(w.coupling[c]) + w.coupling_radius[c]) * w.frame[c, i] ** 2
                for j in range(i + 1):
                    w.matrix[j, i] += stiffness * w.frame[c, i] * w.frame[c, j]
    for i in range(w.rank):
        w.matrix[i, i] += side * SHIFT * w.swing[i]
    negative = factor(w, w.rank)
    growth = 0.0
    for i in range(w.rank):
        size = abs(w.pivot[i]) + w.swing[i]
        for j in range(i):
            size += w.matrix[i, j] ** 2 * abs(w.pivot[j])
        if not (abs(w.pivot[i]) > 1e-200 and w.swing[i] > 1e-100):
            return -1
        growth += size / w.swing[i]
    return negative if growth * _FACTOR_ERROR < SHIFT else -1
