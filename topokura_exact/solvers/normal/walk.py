"""The states that are easy to find: a central one, and those that steps of one winding lead to from it.

The parent of a winding is the one that has the last component in which it differs from the centre one step nearer
to the centre's. So the walk is a tree: it meets no winding twice, and needs no memory of where it has been.
See "The walk" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.solvers.normal.findings import Sieve
from topokura_exact.solvers.normal.floats import in_floats
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.search import Visit, depth_first
from topokura_exact.solvers.normal.witness import Witness, prove_existence
from topokura_exact.states.blocks import Winding

_BITS = 40
_DESCENT_STEPS = 300


class Centre(NamedTuple):
    """A normal state. The state at rest needs no witness, except in a certificate."""

    winding: Winding
    witness: Witness | None


def central_state(block: Block, *, with_witness: bool) -> Centre | None:
    """A proved normal state: the one of winding 0, or else one that the energy descends to.

    None means that neither is proved at the first precision, not that there is no state.
    """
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


class _Parents(NamedTuple):
    """A task of the walk: states whose children are to be tried, of which `done` have been.

    A `done` of −1 asks for the centre itself to be counted first. A checkpoint holds these fields as a dictionary.
    """

    centre: Any
    parents: Any
    done: int

    def task(self, share: float) -> Task:
        return Task(share, self._asdict())


def walk_root(problem: SearchProblem, centre: Centre) -> Task:
    """The first task of a walk from this state."""
    start = [centre.winding[j] for j in problem.order]
    return _Parents(start, [start], -1).task(1.0)


def walk_step(problem: SearchProblem, task: Task, seconds: float) -> Outcome:
    """Walk on for about so long. Every state found is proved and counted once, but others may be missed."""
    return depth_first(_visit, problem, task, seconds, states_only=True)


def _visit(sieve: Sieve, stack: list[Task]) -> Visit:
    """Try the next batch of children of the parents in the last task."""
    *rest, task = stack
    work = _Parents(**task.data)
    centre, parents = np.asarray(work.centre, np.int32), np.asarray(work.parents, np.int32)
    if work.done < 0:
        return Visit(sieve.decide(parents).found, [*rest, work._replace(done=0).task(task.share)])
    changes, (low, high) = parents - centre, np.array(sieve.tools.ranges).T
    ends_here = np.logical_and.accumulate(
        np.pad(changes[:, 1:] == 0, ((0, 0), (0, 1)), constant_values=True)[:, ::-1], 1
    )
    allowed = np.stack([(changes >= 0) & (parents < high), (changes <= 0) & (parents > low)], 2)
    rows, components, downward = np.nonzero(allowed & ends_here[:, ::-1, None])
    chosen = slice(work.done, work.done + sieve.tools.batch)
    children = parents[rows[chosen]]
    children[np.arange(len(children)), components[chosen]] += 1 - 2 * downward[chosen]
    # Where the centre winds, it need not be the greatest of its orbit, and nor need the ancestors of one that is.
    (found, _), states = sieve.in_bulk(children if centre.any() else sieve.by_symmetry(children).left)
    left = [work._replace(done=chosen.stop)] * (chosen.stop < len(rows))
    left += [work._replace(parents=states, done=0)] * bool(len(states))
    return Visit(found, [*rest, *(more.task(task.share / len(left)) for more in left)])
