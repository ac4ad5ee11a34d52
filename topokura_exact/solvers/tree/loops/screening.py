"""Cheap proposals of multipliers for the lemma, which are tried before the relaxation. No proof rests on them."""

from __future__ import annotations

import math

from topokura_exact.runtime.loops.lanes import largest, load
from topokura_exact.solvers.tree.loops.matrices import assemble, factor, solve
from topokura_exact.solvers.tree.loops.workspace import (
    ANGLE,
    COSINE,
    MAX_PROPOSALS,
    SAMPLES,
    SINE,
    Workspace,
    compiled,
)

_WORTHWHILE = 0.9


@compiled(inner=True, reorders=True)
def begin(w: Workspace, n: int) -> None:
    """Make proposal n empty."""
    for row in range(w.rows + 1 + w.levels):
        w.weights[n, row] = 0.0
    w.first[n + 1] = w.first[n]


@compiled(inner=True, reorders=True)
def by_rows(space: Workspace) -> int:
    """Propose each single cycle or current law that promises to narrow the node, and return how many there are."""
    w = space[0]
    for row in range(w.rows):
        w.least[row] = w.greatest[row] = w.swing[row] = 0.0
    for j in range(w.cycles):
        w.least[j] = w.offset[j] - abs(w.offset_slope[j]) - math.tau * w.high[w.cells + j]
        w.greatest[j] = w.offset[j] + abs(w.offset_slope[j]) - math.tau * w.low[w.cells + j]
        w.swing[j] = math.tau * (w.high[w.cells + j] - w.low[w.cells + j]) / _WORTHWHILE
    for c in range(w.cells):
        sines = load(w.sample[c, SINE], 0)
        low_sine, high_sine = -largest(0 - sines), largest(sines)
        first_sine, last_sine = w.sample[c, SINE, 0], w.sample[c, SINE, SAMPLES - 1]
        for j in range(w.entries_end[c]):
            row, entry = w.entry_row[c, j], w.entry[c, j]
            if j < w.cycles_end[c]:
                low, high, blur = w.sample[c, ANGLE, 0], w.sample[c, ANGLE, SAMPLES - 1], 0.0
                swing = high - low
            else:
                low, high = w.coupling[c] * low_sine - w.flow[c], w.coupling[c] * high_sine - w.flow[c]
                blur = w.coupling_radius[c] + w.flow_radius[c] + abs(w.flow_slope[c])
                swing = max(high_sine - min(first_sine, last_sine), max(first_sine, last_sine) - low_sine)
                swing *= w.coupling[c]
            w.least[row] += min(entry * low, entry * high) - abs(entry) * blur
            w.greatest[row] += max(entry * low, entry * high) + abs(entry) * blur
            w.swing[row] = max(w.swing[row], abs(entry) * swing)
    count = 0
    for place in range(2 * w.rows):
        row, sign = place >> 1, 1 - 2 * (place & 1)
        slack = w.greatest[row] if sign > 0 else -w.least[row]
        if slack < _WORTHWHILE * w.swing[row] and count < MAX_PROPOSALS:
            begin(w, count)
            w.weights[count, row] = sign
            count += 1
    return count


@compiled(inner=True, reorders=True)
def by_stiffness(space: Workspace) -> int:
    """Propose vectors p for the stiffness, and return how many there are.

    Let H⁺ be H with every cosine at its maximum. If it has a negative square, that is the one proposal. Otherwise each
    cell whose cosine H⁺ bounds from below gives the vector (H⁺)⁻¹Pₑᵀ.
    """
    w, count = space[0], 0
    if not w.stable:
        return count
    for c in range(w.cells):
        cosines = load(w.sample[c, COSINE], 0)
        low, high = -largest(0 - cosines), largest(cosines)
        w.stiffness[c], w.lift[c] = w.coupling[c] * high, w.coupling[c] * (high - low)
    assemble(w)
    indefinite = factor(w, w.rank)
    for c in range(w.cells):
        for i in range(w.rank):
            w.solution[i] = 0.0
        if indefinite:
            # With the pivots after the first bad one out of the way, this leads to a negative square.
            bad = 0
            while w.pivot[bad] > 0:
                bad += 1
            w.solution[bad], w.pivot[bad] = 1.0, 1.0
            solve(w, bad + 1)
        elif w.lift[c] > _WORTHWHILE * w.stiffness[c]:
            for j in range(w.cycles_end[c], w.basis_end[c]):
                w.solution[w.entry_row[c, j] - w.cycles] = w.entry[c, j]
            solve(w, w.rank)
            resistance = 0.0
            for j in range(w.cycles_end[c], w.basis_end[c]):
                resistance += w.solution[w.entry_row[c, j] - w.cycles] * w.entry[c, j]
            if not _WORTHWHILE * w.lift[c] * resistance > 1:
                continue
        else:
            continue
        begin(w, count)
        for i in range(w.rank):
            w.vector[count, i] = w.solution[i]
        w.rotates[count] = 0
        count += 1
        w.first[count] = count
        if indefinite or count == MAX_PROPOSALS:
            break
    return count
