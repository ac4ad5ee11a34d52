"""Proposes multipliers for the lemma, by an interior-point method on the convex hulls of the samples.

Each cell, each open winding and the parameter has a mass on each of its samples, and the means must satisfy the
equations. If they can, the masses approach the analytic centre. If they cannot, the multipliers grow towards a proof
of that. No proof rests on this module; "Where the multipliers come from" in docs/theory/search.md describes it.
"""

from __future__ import annotations

import math

from topokura_exact.solvers.tree.loops.matrices import assemble, factor, solve
from topokura_exact.solvers.tree.loops.screening import begin
from topokura_exact.solvers.tree.loops.workspace import (
    ANGLE,
    COSINE,
    ENERGY,
    FEATURES,
    MAX_INEQUALITIES,
    MAX_PROPOSALS,
    SAMPLES,
    SINE,
    SQUARE,
    Workspace,
    compiled,
)

_NEWTON_STEPS, _INVERSE_STEPS = 10, 3
_PRIMAL_STEP, _DUAL_STEP = 0.9, 0.95
_INEQUALITY_WEIGHT = 8.0
"""An inequality's weight in the barrier, in samples. It keeps the centre well inside, so that few more are needed."""
_EXPLAINED = 0.85
_TOLERANCE = 0.003
"""By how much all cosines may fall short of stability before an inequality is added."""


@compiled(inner=True, reorders=True)
def _add_term(w: Workspace, c: int, row: int, feature: int, coefficient: float) -> None:
    j = w.terms[c]
    w.term_row[c, j], w.term_feature[c, j], w.term[c, j] = row, feature, coefficient
    w.terms[c] = j + 1


@compiled(inner=True, reorders=True)
def _take_means(w: Workspace) -> None:
    for c in range(w.cells + w.cycles):
        for f in range(FEATURES):
            mean = 0.0
            for i in range(SAMPLES):
                mean += w.mass[c, i] * w.sample[c, f, i]
            w.average[c, f] = mean
        variance = 0.0
        for i in range(SAMPLES):
            variance += w.mass[c, i] * (w.sample[c, ANGLE, i] - w.average[c, ANGLE]) ** 2
        w.variance[c] = variance


@compiled(reorders=True)
def set_up(space: Workspace) -> None:
    """Write the equations as terms. The rows are the cycles, the basis and the energy, each with its right side."""
    w = space[0]
    energy, parameter = w.cycles + w.rank, w.cells + w.cycles
    for row in range(energy + 1):
        w.right_side[row] = w.spare[row] = w.multiplier[row] = 0.0
    for c in range(parameter + 1):
        w.terms[c] = 0
        for i in range(SAMPLES):
            w.mass[c, i], w.gap[c, i] = 1 / SAMPLES, SAMPLES
            if c >= w.cells:
                share = i / (SAMPLES - 1)
                w.sample[c, ANGLE, i] = 2 * share - 1
    for c in range(w.cells):
        for j in range(w.basis_end[c]):
            row, entry, turns = w.entry_row[c, j], w.entry[c, j], j < w.cycles_end[c]
            _add_term(w, c, int(row), ANGLE if turns else SINE, entry if turns else entry * w.coupling[c])
            if not turns:
                w.right_side[row] += entry * w.flow[c]
                w.spare[row] -= entry * w.flow_slope[c]
        if w.wound:
            for i in range(SAMPLES):
                excess = w.coupling[c] * w.sample[c, SINE, i] - w.flow[c]
                w.sample[c, ENERGY, i] = (w.sample[c, ANGLE, i] - w.origin[c]) * excess
            _add_term(w, c, energy, int(ENERGY), 1.0)
            middle = (w.sample[c, ANGLE, 0] + w.sample[c, ANGLE, SAMPLES - 1]) / 2
            w.spare[energy] -= (middle - w.origin[c]) * w.flow_slope[c]
    for j in range(w.cycles):
        low, high = w.low[w.cells + j], w.high[w.cells + j]
        w.right_side[j], w.spare[j] = math.pi * (low + high) - w.offset[j], w.offset_slope[j]
        if low < high:
            _add_term(w, w.cells + j, j, int(ANGLE), math.pi * (low - high))
    for row in range(energy + 1):
        if w.spare[row] != 0:
            _add_term(w, parameter, row, int(ANGLE), w.spare[row])
    w.inequality_count = 0


@compiled(reorders=True)
def impose(space: Workspace, n: int) -> None:
    """Add inequality n as a row, with a multiplier that leaves the masses nearly centred."""
    w = space[0]
    row, w.inequality_count = w.cycles + w.rank + 1 + n, n + 1
    mean = variance = 0.0
    for c in range(w.cells):
        y = q = 0.0
        if w.inequality_rotates[n]:
            tail, head = w.inequality[n, w.tail[c]], w.inequality[n, w.head[c]]
            y, q = w.coupling[c] * (tail * tail + head * head), -2 * w.coupling[c] * tail * head
            _add_term(w, c, row, int(SQUARE), q)
        else:
            for j in range(w.cycles_end[c], w.basis_end[c]):
                y += w.entry[c, j] * w.inequality[n, w.entry_row[c, j] - w.cycles]
            y *= w.coupling[c] * y
        _add_term(w, c, row, int(COSINE), y)
        first = second = 0.0
        top = -math.inf
        for i in range(SAMPLES):
            value = y * w.sample[c, COSINE, i] + q * w.sample[c, SQUARE, i]
            w.value[c, i], top = value, max(top, value)
            first += w.mass[c, i] * value
            second += w.mass[c, i] * value * value
        w.top[c] = top
        mean += first
        variance += second - first * first
    w.slack[row] = max(mean, 0.0) + 0.5 * math.sqrt(abs(variance)) + 1e-9 * abs(mean)
    w.multiplier[row], w.right_side[row] = 2 / w.slack[row], 0.0
    for c in range(w.cells):
        for i in range(SAMPLES):
            w.gap[c, i] += w.multiplier[row] * (w.top[c] - w.value[c, i])


@compiled(reorders=True)
def iterate(space: Workspace) -> bool:
    """Take Newton steps. Returns True once the masses satisfy the rows, and False if they seem unable to."""
    w = space[0]
    equations, coordinates = w.cycles + w.rank + 1, w.cells + w.cycles + 1
    size = equations + w.inequality_count
    for _ in range(_NEWTON_STEPS):
        for row in range(size):
            w.solution[row] = w.right_side[row]
            for j in range(size):
                w.matrix[row, j] = 0.0
            if row >= equations:
                w.solution[row] += _INEQUALITY_WEIGHT / w.multiplier[row]
                w.matrix[row, row] = w.slack[row] / w.multiplier[row]
        for c in range(coordinates):
            if not w.terms[c]:
                continue
            total = wanted = 0.0
            for i in range(SAMPLES):
                inverse = 1 / w.gap[c, i]
                w.value[c, i], w.mass_step[c, i] = w.mass[c, i] * inverse, inverse
                total += w.value[c, i]
                wanted += inverse
            w.lift[c] = (wanted - 1) / total
            for f in range(FEATURES):
                centre = 0.0
                for i in range(SAMPLES):
                    centre += w.value[c, i] * w.sample[c, f, i]
                centre /= total
                mean = centre
                for i in range(SAMPLES):
                    w.deviation[f, i] = w.sample[c, f, i] - centre
                    mean += w.mass_step[c, i] * w.deviation[f, i]
                w.centre[c, f], w.average[c, f] = centre, mean
                for g in range(f + 1):
                    moment = 0.0
                    for i in range(SAMPLES):
                        moment += w.value[c, i] * w.deviation[f, i] * w.deviation[g, i]
                    w.covariance[f, g] = w.covariance[g, f] = moment
                w.with_angle[c, f] = w.covariance[f, ANGLE]
            for j in range(w.terms[c]):
                row, feature, term = w.term_row[c, j], w.term_feature[c, j], w.term[c, j]
                w.solution[row] -= term * w.average[c, feature]
                for p in range(j):
                    moment = term * w.term[c, p] * w.covariance[feature, w.term_feature[c, p]]
                    w.matrix[row, w.term_row[c, p]] += moment if w.term_row[c, p] != row else 2 * moment
                w.matrix[row, row] += term * term * w.covariance[feature, feature]
        for row in range(size):
            w.matrix[row, row] = w.matrix[row, row] * (1 + 1e-12) + 1e-280
        if factor(w, size):
            return False
        solve(w, size)

        primal = dual = 0.0
        for row in range(equations, size):
            ratio = w.solution[row] / w.multiplier[row]
            w.spare[row] = _INEQUALITY_WEIGHT / w.multiplier[row] - w.slack[row] * (1 + ratio)
            primal, dual = max(primal, -w.spare[row] / w.slack[row]), max(dual, -ratio)
        for c in range(coordinates):
            if not w.terms[c]:
                continue
            for f in range(FEATURES):
                w.pull[c, f] = 0.0
            for j in range(w.terms[c]):
                w.pull[c, w.term_feature[c, j]] += w.term[c, j] * w.solution[w.term_row[c, j]]
            for i in range(SAMPLES):
                change = w.lift[c]
                for f in range(FEATURES):
                    change -= w.pull[c, f] * (w.sample[c, f, i] - w.centre[c, f])
                w.gap_step[c, i] = change
                w.mass_step[c, i] -= w.mass[c, i] + w.value[c, i] * change
            for i in range(SAMPLES):
                primal = max(primal, -w.mass_step[c, i] / w.mass[c, i])
                dual = max(dual, -w.gap_step[c, i] / w.gap[c, i])
        primal, dual = _PRIMAL_STEP / max(primal, _PRIMAL_STEP), _DUAL_STEP / max(dual, _DUAL_STEP)
        bound = loss = 0.0
        for row in range(size):
            w.multiplier[row] += dual * w.solution[row]
            bound -= w.multiplier[row] * w.right_side[row]
            if row >= equations:
                w.slack[row] += primal * w.spare[row]
        for c in range(coordinates):
            if not w.terms[c]:
                continue
            for f in range(FEATURES):
                w.pull[c, f] = 0.0
            for j in range(w.terms[c]):
                w.pull[c, w.term_feature[c, j]] += w.term[c, j] * w.multiplier[w.term_row[c, j]]
            top = -math.inf
            for i in range(SAMPLES):
                w.mass[c, i] += primal * w.mass_step[c, i]
                w.gap[c, i] += dual * w.gap_step[c, i]
                value = 0.0
                for f in range(FEATURES):
                    value += w.pull[c, f] * w.sample[c, f, i]
                w.value[c, i], top = value, max(top, value)
            bound += top
            if c < w.cells:
                energy = w.pull[c, ENERGY] * w.coupling[c]
                along = abs(w.pull[c, SINE] + energy * (w.sample[c, ANGLE, SAMPLES // 2] - w.origin[c]))
                bend = along + abs(w.pull[c, COSINE]) + 2 * abs(w.pull[c, SQUARE]) + 4 * abs(energy)
                loss += bend * (w.sample[c, ANGLE, 1] - w.sample[c, ANGLE, 0]) ** 2 / 8
        if bound + loss < 0:
            return False
        if primal > 0.999:
            return True
    return False


@compiled(reorders=True)
def isolate(space: Workspace) -> int:
    """Propose, from 1 on, the sums of equations in which one angle varies much and all else little.

    They are regressions on the last Newton step's matrix, and narrow as an interval Newton step does.
    Returns the end of the proposals.
    """
    w = space[0]
    energy, count = w.cycles + w.rank, 1
    for c in range(w.cells + w.cycles):
        if not w.terms[c] or count + 2 > MAX_PROPOSALS:
            continue
        for row in range(energy + 1):
            w.solution[row] = 0.0
        for j in range(w.terms[c]):
            if w.term_row[c, j] <= energy:
                w.solution[w.term_row[c, j]] += w.term[c, j] * w.with_angle[c, w.term_feature[c, j]]
        for row in range(energy + 1):
            w.spare[row] = w.solution[row]
        solve(w, energy + 1)
        explained = 0.0
        for row in range(energy + 1):
            explained += w.spare[row] * w.solution[row]
        if explained > _EXPLAINED * w.with_angle[c, ANGLE]:
            for sign in (1.0, -1.0):
                begin(w, count)
                for row in range(energy):
                    w.weights[count, row] = sign * w.solution[row]
                w.weights[count, w.rows] = sign * w.solution[energy]
                count += 1
    return count


@compiled(reorders=True)
def separate(space: Workspace, rotates: int) -> bool:
    """If the mean cosines look unstable, store the lowest eigenvector as the next inequality and return True.

    The eigenvector is one of H or, with `rotates`, of the matrix of the rotation.
    """
    w = space[0]
    size, n = w.vertices if rotates else w.rank, w.inequality_count
    if not size or n == MAX_INEQUALITIES:
        return False
    _take_means(w)
    shift = _TOLERANCE
    for attempt in range(6):
        if rotates:
            for i in range(size):
                for j in range(size):
                    w.matrix[i, j] = 0.0
            for c in range(w.cells):
                tail, head = w.tail[c], w.head[c]
                w.matrix[tail, tail] += w.coupling[c] * (w.average[c, COSINE] + shift)
                w.matrix[head, head] += w.coupling[c] * (w.average[c, COSINE] + shift)
                w.matrix[max(tail, head), min(tail, head)] -= w.coupling[c] * w.average[c, SQUARE]
        else:
            for c in range(w.cells):
                w.stiffness[c] = w.coupling[c] * (w.average[c, COSINE] + shift)
            assemble(w)
        if not factor(w, size):
            if not attempt:
                return False
            break
        shift = 3 * shift + 0.04
    for i in range(size):
        w.inequality[n, i] = ((i + 1) * (i + 7 + 3 * n) * 0.618034) % 1 - 0.4
    for _ in range(_INVERSE_STEPS):
        for i in range(size):
            w.solution[i] = 0.0
        for c in range(w.cells):
            if rotates:
                w.solution[w.tail[c]] += w.coupling[c] * w.inequality[n, w.tail[c]]
                w.solution[w.head[c]] += w.coupling[c] * w.inequality[n, w.head[c]]
            else:
                along = 0.0
                for j in range(w.cycles_end[c], w.basis_end[c]):
                    along += w.entry[c, j] * w.inequality[n, w.entry_row[c, j] - w.cycles]
                for j in range(w.cycles_end[c], w.basis_end[c]):
                    w.solution[w.entry_row[c, j] - w.cycles] += w.coupling[c] * along * w.entry[c, j]
        solve(w, size)
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(w.solution[i]))
        for i in range(size):
            w.inequality[n, i] = w.solution[i] / largest
    w.inequality_rotates[n] = rotates
    return True


@compiled(reorders=True)
def conclude(space: Workspace) -> None:
    """Store the present multipliers as proposal 0, and compute the means of the masses."""
    w = space[0]
    equations = w.cycles + w.rank
    begin(w, w.first[0])  # That is 0, but a literal would have `begin` compiled twice.
    for row in range(equations):
        w.weights[0, row] = w.multiplier[row]
    w.weights[0, w.rows] = w.multiplier[equations]
    for n in range(w.inequality_count):
        scale = math.sqrt(w.multiplier[equations + 1 + n])
        for i in range(max(w.rank, w.vertices)):
            w.vector[n, i] = scale * w.inequality[n, i]
        w.rotates[n] = w.inequality_rotates[n]
    for n in range(MAX_PROPOSALS):
        w.first[n + 1] = w.inequality_count
    _take_means(w)
