"""The states that are easy to find: a central one, and those that steps of one winding lead to from it.

The parent of a winding is the one that has the last component in which it differs from the centre one step nearer
to the centre's. So the walk is a tree: it meets no winding twice, and needs no memory of where it has been.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.solvers.normal.findings import Findings
from topokura_exact.solvers.normal.floats import in_floats
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.search import depth_first
from topokura_exact.solvers.normal.witness import Witness, prove_existence
from topokura_exact.states.blocks import Winding

_BITS = 40
_DESCENT_STEPS = 300


class Centre(NamedTuple):
    """A normal state. The state at rest needs no witness, except in a certificate."""

    winding: Winding
    witness: Witness | None


def central_state(block: Block, *, with_witness: bool) -> Centre | None:
    """The state that does not wind, or else one that the energy descends to; None if neither is plainly normal."""
    zero = (0,) * block.cycle_count
    if block.rests and not with_witness:
        return Centre(zero, None)
    if block.rests and set(block.flow) == {Fraction(0)}:
        return Centre(zero, Witness(30, [0] * block.size, 30 - in_floats(block).exponent, list(zero)))
    for winding in _likely_windings(block):
        minimiser = Minimiser(block, winding)
        minimiser.refine(_BITS)
        witness = minimiser.witness(_BITS + minimiser.spread_bits)
        with precision(minimiser.working_bits(_BITS)):
            if prove_existence(block, witness):
                return Centre(winding, witness)
    return None


def _likely_windings(block: Block) -> Iterator[Winding]:
    yield (0,) * block.cycle_count
    floats = in_floats(block)
    with np.errstate(all="ignore"):
        angles = floats.linear_angles(np.zeros((block.cycle_count, 1)))
        pushes = np.random.default_rng(0)
        for step in range(_DESCENT_STEPS):
            force = np.sin(angles) - floats.flow / floats.couplings
            force += pushes.normal(size=angles.shape) * max(0, 0.5 - step / _DESCENT_STEPS)
            angles -= force - floats.loops @ floats.solve_linear(floats.cycles.T @ force)
        winding = -floats.cycles.T @ np.rint(angles / (2 * np.pi))
    if winding.any() and np.abs(winding).max() < 1e6:
        yield tuple(map(int, winding.ravel().tolist()))


def walk_root(problem: SearchProblem, centre: Centre) -> Task:
    start = [centre.winding[j] for j in problem.order]
    return Task(1.0, {"centre": start, "parents": [start], "done": -1})


def walk_step(problem: SearchProblem, task: Task, seconds: float) -> Outcome:
    return depth_first(_visit, problem, task, seconds, states_only=True)


def _visit(findings: Findings, task: Task) -> list[Task]:
    """Try the next batch of children of the task's parents. `done` of them have been tried; −1 asks for the centre."""
    centre, parents = np.asarray(task.data["centre"], np.int32), np.asarray(task.data["parents"], np.int32)
    if (done := task.data["done"]) < 0:
        findings.decide(findings.settle(parents)[1])
        return [Task(task.share, task.data | {"done": 0})]
    changes, (low, high) = parents - centre, np.array(findings.tools.ranges).T
    ends_here = np.logical_and.accumulate(
        np.pad(changes[:, 1:] == 0, ((0, 0), (0, 1)), constant_values=True)[:, ::-1], 1
    )
    allowed = np.stack([(changes >= 0) & (parents < high), (changes <= 0) & (parents > low)], 2)
    rows, components, downward = np.nonzero(allowed & ends_here[:, ::-1, None])
    chosen = slice(done, done + findings.tools.batch)
    children = parents[rows[chosen]]
    children[np.arange(len(children)), components[chosen]] += 1 - 2 * downward[chosen]
    # Where the centre winds, it need not be the greatest of its orbit, and nor need the ancestors of one that is.
    states, _ = findings.settle(children if centre.any() else findings.without_outranked(children))
    tasks = [task.data | {"parents": states, "done": 0}] * bool(len(states))
    tasks += [task.data | {"done": chosen.stop}] * (chosen.stop < len(rows))
    return [Task(task.share / len(tasks), data) for data in tasks[::-1]]
