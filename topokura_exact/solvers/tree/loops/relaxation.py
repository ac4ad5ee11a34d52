"""Proposes multipliers for the lemma, by an interior-point method on the convex hulls of the samples.

Each cell, each open winding and the parameter has a mass on each of its samples, and the means must satisfy the
equations. If they can, the masses approach the analytic centre. If they cannot, the multipliers grow towards a proof
of that. No proof rests on this module; "Where the multipliers come from" in docs/theory/search.md describes it.
"""

from __future__ import annotations

import math
from typing import Any

from topokura_exact.runtime.loops.lanes import LANES, largest, load, store, summed
from topokura_exact.solvers.tree.loops.matrices import assemble, factor, solve, solve_back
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
_INEQUALITY_ROUNDS, _INHERITED_INEQUALITIES = 3, 4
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
        mass = load(w.mass[c], 0)
        for f in range(FEATURES):
            w.average[c, f] = summed(mass * load(w.sample[c, f], 0))
        deviation = load(w.sample[c, ANGLE], 0) - w.average[c, ANGLE]
        w.variance[c] = summed(mass * deviation * deviation)


@compiled(inner=True, reorders=True)
def set_up(space: Workspace) -> None:
    """Write the equations as terms. The rows are the cycles, the basis and the energy, each with its right side."""
    w = space[0]
    energy, parameter = w.cycles + w.rank, w.cells + w.cycles
    for row in range(energy + 1):
        w.right_side[row] = w.spare[row] = w.multiplier[row] = 0.0
    for c in range(parameter + 1):
        w.terms[c] = 0
        store(w.mass[c], 0, 1 / SAMPLES)
        store(w.gap[c], 0, SAMPLES)
        for i in range(SAMPLES if c >= w.cells else 0):
            w.sample[c, ANGLE, i] = 2 * i / (SAMPLES - 1) - 1
    for c in range(w.cells):
        store(w.cosine_term[c], 0, 0.0)
        store(w.square_term[c], 0, 0.0)
        for j in range(w.basis_end[c]):
            row, entry, turns = w.entry_row[c, j], w.entry[c, j], j < w.cycles_end[c]
            _add_term(w, c, int(row), ANGLE if turns else SINE, entry if turns else entry * w.coupling[c])
            if not turns:
                w.right_side[row] += entry * w.flow[c]
                w.spare[row] -= entry * w.flow_slope[c]
        if w.wound:
            excess = w.coupling[c] * load(w.sample[c, SINE], 0) - w.flow[c]
            store(w.sample[c, ENERGY], 0, (load(w.sample[c, ANGLE], 0) - w.origin[c]) * excess)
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


@compiled(inner=True, reorders=True)
def impose(space: Workspace, n: int) -> None:
    """Add inequality n, or level n, as a row, with a multiplier that leaves the masses nearly centred."""
    w = space[0]
    row, w.inequality_count = w.cycles + w.rank + 1 + n, n + 1
    w.right_side[row] = w.level[n] if w.levels else 0.0
    mean, variance = -w.right_side[row], 0.0
    for c in range(w.cells):
        y = q = 0.0
        if w.levels:
            y = -w.coupling[c] if n else w.coupling[c]
        elif w.inequality_rotates[n]:
            tail, head = w.inequality[n, w.tail[c]], w.inequality[n, w.head[c]]
            y, q = w.coupling[c] * (tail * tail + head * head), -2 * w.coupling[c] * tail * head
        else:
            for j in range(w.cycles_end[c], w.basis_end[c]):
                y += w.entry[c, j] * w.inequality[n, w.entry_row[c, j] - w.cycles]
            y *= w.coupling[c] * y
        w.cosine_term[c, n], w.square_term[c, n] = y, q
        values, mass = y * load(w.sample[c, COSINE], 0) + q * load(w.sample[c, SQUARE], 0), load(w.mass[c], 0)
        store(w.value[c], 0, largest(values) - values)
        first = summed(mass * values)
        mean += first
        variance += summed(mass * values * values) - first * first
    w.slack[row] = max(mean, 0.0) + 0.5 * math.sqrt(abs(variance)) + 1e-9 * abs(mean)
    w.multiplier[row] = 2 / w.slack[row]
    for c in range(w.cells):
        store(w.gap[c], 0, load(w.gap[c], 0) + w.multiplier[row] * load(w.value[c], 0))


@compiled(inner=True, reorders=True)
def _take_moments(w: Workspace, c: int) -> None:
    """The means and the covariances of one coordinate's features, in the weights of a Newton step."""
    inverse = 1 / load(w.gap[c], 0)
    weights = load(w.mass[c], 0) * inverse
    store(w.value[c], 0, weights)
    store(w.mass_step[c], 0, inverse)
    scale = 1 / summed(weights)
    w.lift[c] = (summed(inverse) - 1) * scale
    for f in range(FEATURES):
        w.centre[c, f] = 0.0
        if f == ANGLE or (c < w.cells and (f == SINE or (w.wound if f == ENERGY else w.inequality_count))):
            centre = summed(weights * load(w.sample[c, f], 0)) * scale
            deviation = load(w.sample[c, f], 0) - centre
            store(w.deviation[f], 0, deviation)
            w.centre[c, f], w.average[c, f] = centre, centre + summed(inverse * deviation)
            for g in range(f + 1):
                moment = summed(weights * deviation * load(w.deviation[g], 0))
                w.covariance[f, g] = w.covariance[g, f] = moment
            w.with_angle[c, f] = w.covariance[f, ANGLE]


@compiled(inner=True, reorders=True)
def _write_newton_system(w: Workspace, equations: int) -> None:
    """The upper triangle of `matrix`, and the right side in `solution`. The inequalities follow the equations."""
    size = equations + w.inequality_count
    store(w.solution, equations, 0.0)
    for row in range(size):
        w.solution[row] = w.right_side[row]
        for j in range(0, equations + LANES, LANES):
            store(w.matrix[row], j, 0.0)
        if row >= equations:
            w.solution[row] += _INEQUALITY_WEIGHT / w.multiplier[row]
            w.matrix[row, row] = w.slack[row] / w.multiplier[row]
    for c in range(w.cells + w.cycles + 1):
        if not w.terms[c]:
            continue
        _take_moments(w, c)
        for j in range(w.terms[c]):
            row, feature, term = w.term_row[c, j], w.term_feature[c, j], w.term[c, j]
            w.solution[row] -= term * w.average[c, feature]
            for p in range(j + 1):
                w.matrix[w.term_row[c, p], row] += (
                    term * w.term[c, p] * w.covariance[feature, w.term_feature[c, p]]
                )
        if c >= w.cells or not w.inequality_count:
            continue
        y, q = load(w.cosine_term[c], 0), load(w.square_term[c], 0)
        store(
            w.solution,
            equations,
            load(w.solution, equations) - w.average[c, COSINE] * y - w.average[c, SQUARE] * q,
        )
        for j in range(w.terms[c]):
            line, feature = w.matrix[w.term_row[c, j]], w.term_feature[c, j]
            moments = w.covariance[feature, COSINE] * y + w.covariance[feature, SQUARE] * q
            store(line, equations, load(line, equations) + w.term[c, j] * moments)
        with_cosine = w.covariance[COSINE, COSINE] * y + w.covariance[COSINE, SQUARE] * q
        with_square = w.covariance[SQUARE, COSINE] * y + w.covariance[SQUARE, SQUARE] * q
        for n in range(w.inequality_count):
            line = w.matrix[equations + n]
            moments = w.cosine_term[c, n] * with_cosine + w.square_term[c, n] * with_square
            store(line, equations, load(line, equations) + moments)
    for row in range(size):
        w.matrix[row, row] = w.matrix[row, row] * (1 + 1e-12) + 1e-280


@compiled(inner=True, reorders=True)
def _take_pulls(w: Workspace, c: int, weights: Any) -> None:
    """The factor of each feature of one coordinate, in the sum of the rows with these weights."""
    for f in range(FEATURES):
        w.pull[c, f] = 0.0
    for j in range(w.terms[c]):
        w.pull[c, w.term_feature[c, j]] += w.term[c, j] * weights[w.term_row[c, j]]
    if c < w.cells and w.inequality_count:
        last = load(weights, w.cycles + w.rank + 1)
        w.pull[c, COSINE] = summed(load(w.cosine_term[c], 0) * last)
        w.pull[c, SQUARE] = summed(load(w.square_term[c], 0) * last)


@compiled(inner=True, reorders=True)
def iterate(space: Workspace) -> bool:
    """Take Newton steps. Returns True once the masses satisfy the rows, and False if they seem unable to."""
    w = space[0]
    equations, coordinates = w.cycles + w.rank + 1, w.cells + w.cycles + 1
    size = equations + w.inequality_count
    store(w.multiplier, size, 0.0)
    for _ in range(_NEWTON_STEPS):
        _write_newton_system(w, equations)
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
            _take_pulls(w, c, w.solution)
            mass, inverse = load(w.mass[c], 0), load(w.mass_step[c], 0)
            fall = w.pull[c, ANGLE] * (load(w.sample[c, ANGLE], 0) - w.centre[c, ANGLE]) - w.lift[c]
            for f in range(ANGLE + 1, FEATURES):
                fall = fall + w.pull[c, f] * (load(w.sample[c, f], 0) - w.centre[c, f])
            loss = mass - inverse - load(w.value[c], 0) * fall
            store(w.gap_step[c], 0, 0 - fall)
            store(w.mass_step[c], 0, 0 - loss)
            primal, dual = max(primal, largest(loss / mass)), max(dual, largest(fall * inverse))
        primal, dual = _PRIMAL_STEP / max(primal, _PRIMAL_STEP), _DUAL_STEP / max(dual, _DUAL_STEP)
        bound = 0.0
        for row in range(size):
            w.multiplier[row] += dual * w.solution[row]
            bound -= w.multiplier[row] * w.right_side[row]
            if row >= equations:
                w.slack[row] += primal * w.spare[row]
        for c in range(coordinates):
            if not w.terms[c]:
                continue
            _take_pulls(w, c, w.multiplier)
            store(w.mass[c], 0, load(w.mass[c], 0) + primal * load(w.mass_step[c], 0))
            store(w.gap[c], 0, load(w.gap[c], 0) + dual * load(w.gap_step[c], 0))
            values = w.pull[c, ANGLE] * load(w.sample[c, ANGLE], 0)
            for f in range(ANGLE + 1, FEATURES):
                values = values + w.pull[c, f] * load(w.sample[c, f], 0)
            bound += largest(values)
            if c < w.cells:
                energy = w.pull[c, ENERGY] * w.coupling[c]
                along = abs(w.pull[c, SINE] + energy * (w.sample[c, ANGLE, SAMPLES // 2] - w.origin[c]))
                bend = along + abs(w.pull[c, COSINE]) + 2 * abs(w.pull[c, SQUARE]) + 4 * abs(energy)
                bound += bend * (w.sample[c, ANGLE, 1] - w.sample[c, ANGLE, 0]) ** 2 / 8
        if bound < 0:
            return False
        if primal > 0.999:
            return True
    return False


@compiled(inner=True, reorders=True)
def isolate(space: Workspace) -> int:
    """Propose, from 1 on, the sums of equations in which one angle varies much and all else little.

    They are regressions on the last Newton step's matrix, and narrow as an interval Newton step does. Each coordinate
    takes a lane. Returns the end of the proposals.
    """
    w = space[0]
    energy, count = w.cycles + w.rank, 1
    for first in range(0, w.cells + w.cycles, LANES):
        taken = min(LANES, w.cells + w.cycles - first)
        for row in range(energy + 1):
            store(w.sides[row], 0, 0.0)
        for c in range(first, first + taken):
            for j in range(w.terms[c]):
                w.sides[w.term_row[c, j], c - first] += w.term[c, j] * w.with_angle[c, w.term_feature[c, j]]
        store(w.spare, 0, 0.0)
        for row in range(energy + 1):
            side = load(w.sides[row], 0)
            for j in range(row):
                side = side - w.matrix[row, j] * load(w.sides[j], 0)
            store(w.sides[row], 0, side)
            store(w.spare, 0, load(w.spare, 0) + side * side * (1 / w.pivot[row]))
        for c in range(first, first + taken):
            if (
                w.terms[c]
                and count + 2 <= MAX_PROPOSALS
                and w.spare[c - first] > _EXPLAINED * w.with_angle[c, ANGLE]
            ):
                for row in range(energy + 1):
                    w.solution[row] = w.sides[row, c - first]
                solve_back(w, energy + 1)
                for sign in (1.0, -1.0):
                    begin(w, count)
                    for row in range(energy):
                        w.weights[count, row] = sign * w.solution[row]
                    w.weights[count, w.rows] = sign * w.solution[energy]
                    count += 1
    return count


@compiled(inner=True, reorders=True)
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
                w.matrix[min(tail, head), max(tail, head)] -= w.coupling[c] * w.average[c, SQUARE]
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
        scale = 0.0
        for i in range(size):
            scale = max(scale, abs(w.solution[i]))
        for i in range(size):
            w.inequality[n, i] = w.solution[i] / scale
    w.inequality_rotates[n] = rotates
    return True


@compiled(inner=True, reorders=True)
def conclude(space: Workspace) -> None:
    """Store the present multipliers as proposal 0, and compute the means of the masses."""
    w = space[0]
    equations = w.cycles + w.rank
    begin(w, w.first[0])  # That is 0, but a literal would have `begin` compiled twice.
    for row in range(equations):
        w.weights[0, row] = w.multiplier[row]
    w.weights[0, w.rows] = w.multiplier[equations]
    for n in range(w.levels):
        w.weights[0, w.rows + 1 + n] = w.multiplier[equations + 1 + n]
    w.inequality_count -= w.levels
    for n in range(w.inequality_count):
        scale = math.sqrt(w.multiplier[equations + 1 + n])
        for i in range(max(w.rank, w.vertices)):
            w.vector[n, i] = scale * w.inequality[n, i]
        w.rotates[n] = w.inequality_rotates[n]
    for n in range(MAX_PROPOSALS):
        w.first[n + 1] = w.inequality_count
    _take_means(w)


@compiled(inner=True, reorders=True)
def _bequeath(w: Workspace) -> None:
    """Bring the inequalities with the greatest multipliers to the front, for the next relaxation to start from."""
    first, w.inherited = w.cycles + w.rank + 1, min(w.inequality_count, _INHERITED_INEQUALITIES)
    for n in range(w.inherited):
        best = n
        for other in range(n + 1, w.inequality_count):
            best = other if w.multiplier[first + other] > w.multiplier[first + best] else best
        w.multiplier[first + best] = w.multiplier[first + n]
        w.inequality_rotates[n], w.inequality_rotates[best] = (
            w.inequality_rotates[best],
            w.inequality_rotates[n],
        )
        for i in range(max(w.rank, w.vertices)):
            w.inequality[n, i], w.inequality[best, i] = w.inequality[best, i], w.inequality[n, i]


@compiled(inner=True, reorders=True)
def propose(space: Workspace) -> int:
    """Solve the relaxation, starting from the `inherited` inequalities. Returns how many proposals it has made."""
    w = space[0]
    set_up(space)
    for n in range(w.levels or w.inherited):
        impose(space, n)
    proposals = 1
    for attempt in range(1 + _INEQUALITY_ROUNDS):
        if not iterate(space):
            break
        proposals, before = proposals if attempt else isolate(space), w.inequality_count
        for rotates in range(2 if w.stable and attempt < _INEQUALITY_ROUNDS else 0):
            if separate(space, rotates):
                impose(space, w.inequality_count)
        if w.inequality_count == before:
            break
    conclude(space)
    _bequeath(w)
    return proposals
