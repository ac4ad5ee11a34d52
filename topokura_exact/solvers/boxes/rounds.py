"""Rounds of the search. A round refines boxes, depth first, until each is gone or has reached a level.

A small sample of the tree is walked first. It picks the level, so that a round ends and its boxes fit in memory.
"""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.runtime.checkpoint import Stored
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.torus.sines import Floats

MAX_WORK = 10**12
"""A round that is estimated to take more work is not begun. A box counts as r³ + 2rm, for rank r and m cells."""
MAX_OPEN_BOXES = 200_000
"""Nor is one that is estimated to leave more than this."""
FINEST_LEVEL = 30

_FIRST_LEVEL = 6
# Where boxes multiply without end, they are refined to this level, or for as long as they are this few,
# with no more than this work.
_OUTLINE_LEVEL, _OUTLINE_BOXES, _OUTLINE_WORK = 7, 3000, 2 * 10**10
_OVERRUN, _SPARE_BOXES = 30, 500_000
_BATCH, _BATCHES_PER_TASK, _SAMPLE = 1024, 64, 512


class Forecast(NamedTuple):
    """For each level, the estimated work of a round to it and the boxes that it leaves. Infinite if too much."""

    work: Floats
    left: Floats

    def next_level(self, reached: int, *, outline: bool = False) -> int | None:
        """The level of the next round, or None if no round is worth while. With `outline`, no end is hoped for."""
        feasible = [n for n in range(reached + 1, FINEST_LEVEL + 1) if self.left[n] <= MAX_OPEN_BOXES]
        if outline or FINEST_LEVEL not in feasible:
            deepest = reached + 2 if outline else FINEST_LEVEL
            feasible = [
                n
                for n in feasible
                if n <= _OUTLINE_LEVEL or (n <= deepest and self.left[n] <= _OUTLINE_BOXES)
            ]
            feasible = [n for n in feasible if self.work[n] <= _OUTLINE_WORK]
        if reached == 0 and max(feasible, default=0) < 2:
            return None
        # Short rounds keep a continuum that the sample missed from growing unseen.
        wanted = max(_FIRST_LEVEL, reached + 2 + reached // 6)
        return min((level for level in feasible if level >= wanted), default=max(feasible, default=None))


def forecast(contractor: Contractor, boxes: Floats, control: Control) -> Forecast:
    """Knuth's estimate of the work of each round, from a sample of the boxes. No proof rests on it.

    A search that looks long is sampled again, with more boxes.
    """
    outlook = _sampled(contractor, boxes, _SAMPLE, control)
    if outlook.work[-1] > _OUTLINE_WORK and outlook.left[-1] <= MAX_OPEN_BOXES:
        return _sampled(contractor, boxes, 8 * _SAMPLE, control)
    return outlook


def _sampled(contractor: Contractor, boxes: Floats, sample: int, control: Control) -> Forecast:
    """Walk the tree by generations, thinning the boxes whenever they outgrow the sample."""
    random = np.random.default_rng(0)
    weight, floor = 1.0, FINEST_LEVEL
    levels = np.minimum(contractor.levels(boxes), FINEST_LEVEL)
    work, left = np.zeros(FINEST_LEVEL + 1), _at_least(levels).astype(float)
    while len(chosen := np.flatnonzero(levels < floor)):
        if len(chosen) > sample:
            weight *= len(chosen) / sample
            chosen = random.choice(chosen, sample, replace=False)
        before = levels[chosen]
        boxes, parents = contractor.advance(boxes.take(chosen, 2))
        levels = np.minimum(contractor.levels(boxes), FINEST_LEVEL)
        work += weight * (len(before) - _at_least(before)) * _box_work(contractor)
        left += weight * (_at_least(levels) - _at_least(before[parents]))
        floor = -1 if control.expired else min(floor, int(np.count_nonzero(work <= MAX_WORK)) - 1)
    work[floor + 1 :] = left[floor + 1 :] = np.inf
    return Forecast(work, left)


def _box_work(contractor: Contractor) -> int:
    cells, rank = contractor.equations.basis.shape
    return int(rank * (rank**2 + 2 * cells))


def _at_least(levels: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each level, how many of these have reached it."""
    return np.cumsum(np.bincount(levels, minlength=FINEST_LEVEL + 1)[::-1])[::-1]


def pack(boxes: Floats) -> str:
    """Boxes as text, which a checkpoint stores faster than a list of numbers."""
    return base64.b64encode(boxes.transpose(2, 0, 1).astype("<f8").tobytes()).decode()


def unpack(texts: Sequence[str], rows: int) -> Floats:
    values = np.frombuffer(b"".join(map(base64.b64decode, texts)), "<f8")
    return values.reshape(-1, 2, rows).transpose(1, 2, 0).copy()


class _Findings(NamedTuple):
    """The `left` boxes that have reached the level, packed, and how many were `tested`. Checkpoints store it."""

    boxes: Sequence[str] = ()
    left: int = 0
    tested: int = 0


class _Round(NamedTuple):
    contractor: Contractor
    level: int
    rows: int


def _step(problem: _Round, task: Task, seconds: float) -> Outcome:
    """Refine the boxes of one task, and return those that reach the level and the tasks that are left.

    It does a fixed amount of work whatever time is offered, so that the boxes do not depend on the clock.
    """
    contractor, level, rows = problem
    # Once it has freed a large array, glibc stops handing the small ones back to the system after each use.
    np.empty(2**21)
    # Each box carries its share of the whole search, for the progress bar.
    stack = [(unpack([task.data[0]], rows), np.asarray(task.data[1], np.float64))]
    finished, tested = [], 0
    for _ in range(_BATCHES_PER_TASK):
        if not stack:
            break
        boxes, shares = _take(stack, _BATCH)
        tested += len(shares)
        boxes, parents = contractor.advance(boxes)
        shares = shares[parents] / np.bincount(parents)[parents]
        done = contractor.levels(boxes) >= level
        finished.append(boxes[:, : contractor.equations.dimension, done])
        if not done.all():
            stack.append((boxes[:, :, ~done], shares[~done]))
    remaining = _tasks(*_take(stack, np.inf)) if stack else []
    arrived = np.concatenate(finished, axis=2)
    found = _Findings([pack(arrived)] if arrived.size else [], arrived.shape[2], tested)
    return Outcome(found._asdict(), remaining)


def _take(stack: list[tuple[Floats, Floats]], count: float) -> tuple[Floats, Floats]:
    """Remove the last `count` boxes, or all if there are fewer."""
    taken: list[tuple[Floats, Floats]] = []
    while stack and count > 0:
        boxes, shares = stack.pop()
        if len(shares) > count:
            stay = len(shares) - int(count)
            stack.append((boxes[:, :, :stay], shares[:stay]))
            boxes, shares = boxes[:, :, stay:], shares[stay:]
        taken.insert(0, (boxes, shares))
        count -= len(shares)
    return np.concatenate([b for b, _ in taken], axis=2), np.concatenate([s for _, s in taken])


def _tasks(boxes: Floats, shares: Floats) -> list[Task]:
    """Two tasks with alternate boxes, so that they are about equally hard."""
    count = 2 if len(shares) > _BATCH else 1
    parts = [(boxes[:, :, i::count], shares[i::count]) for i in range(count)]
    return [Task(float(weights.sum()), [pack(some), weights]) for some, weights in parts]


def refine(
    contractor: Contractor, boxes: Floats, level: int, work: float, control: Control, key: str
) -> tuple[Floats, Floats] | None:
    """Refine boxes to a level. Returns those that reach it, in a fixed order, and those that time did not allow for.

    Together they hold every state of the given boxes that the contractor keeps. None means that the round far outgrew
    its forecast `work`. Only totals decide that, so the order of the tasks does not matter.
    """
    size, rows = contractor.equations.dimension, boxes.shape[1]
    allowed = min(_OVERRUN * work, 4 * MAX_WORK) / _box_work(contractor) + _SPARE_BOXES

    def overran(stored: Stored) -> bool:
        found = _Findings(**stored)
        return found.tested > allowed or found.left > 2 * MAX_OPEN_BOXES

    done = contractor.levels(boxes) >= level
    count = int((~done).sum())
    roots = _tasks(boxes[:, :, ~done], np.full(count, 1 / count)) if count else []
    problem, label = _Round(contractor, level, rows), "searching all branches"
    outcome = explore(_step, problem, roots, control, key=key, label=label, give_up=overran)
    if overran(outcome.findings):
        return None
    arrived = np.concatenate(
        [boxes[:, :size, done], unpack(_Findings(**outcome.findings).boxes, size)], axis=2
    )
    order = np.lexsort(arrived.reshape(2 * size, -1))
    return arrived.take(order, 2), unpack([task.data[0] for task in outcome.remaining], rows)[:, :size]
