"""Rounds of the search. A round refines boxes, depth first, until each is gone or has reached a level.

A small sample of the tree is walked first. It picks the level, so that a round ends and its boxes fit in memory.
"""

from __future__ import annotations

import base64
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import Outcome, Task, explore
from topokura_exact.states.many_cycles.circle import Floats
from topokura_exact.states.many_cycles.sieve import Sieve

MAX_BOXES = 1_000_000_000
"""A round that is estimated to test more boxes than this is not begun."""
MAX_OPEN_BOXES = 200_000
"""Nor is one that is estimated to leave more than this."""
FINEST_LEVEL = 30

_FIRST_LEVEL = 6
# Where boxes multiply without end, they are refined to this level, or for as long as they are this few.
_OUTLINE_LEVEL, _OUTLINE_BOXES = 7, 3000
_BATCH, _BATCHES_PER_TASK, _SAMPLE = 1024, 64, 512


class Forecast(NamedTuple):
    """For each level, the estimated numbers of boxes that a round to it tests and leaves. Infinite if too many."""

    tested: Floats
    left: Floats

    def next_level(self, reached: int) -> int | None:
        """The level of the next round, or None if no round is worth while."""
        feasible = [
            level for level in range(reached + 1, FINEST_LEVEL + 1) if self.left[level] <= MAX_OPEN_BOXES
        ]
        if FINEST_LEVEL not in feasible:
            feasible = [n for n in feasible if n <= _OUTLINE_LEVEL or self.left[n] <= _OUTLINE_BOXES]
        if reached == 0 and max(feasible, default=0) < 2:
            return None
        # Short rounds keep a continuum that the sample missed from growing unseen.
        wanted = max(_FIRST_LEVEL, reached + 2 + reached // 6)
        return min((level for level in feasible if level >= wanted), default=max(feasible, default=None))


def forecast(sieve: Sieve, boxes: Floats, control: Control) -> Forecast:
    """Knuth's estimate of the tree, from a population that is thinned whenever it outgrows the sample."""
    random = np.random.default_rng(0)
    size, weight, floor = FINEST_LEVEL + 1, 1.0, FINEST_LEVEL
    tested, left = np.zeros(size), np.zeros(size)
    levels = np.minimum(sieve.levels(boxes), FINEST_LEVEL)
    left += _at_least(levels)
    while (levels < floor).any():
        if control.expired:
            floor = -1
            break
        chosen = np.flatnonzero(levels < floor)
        if len(chosen) > _SAMPLE:
            weight *= len(chosen) / _SAMPLE
            chosen = random.choice(chosen, _SAMPLE, replace=False)
        before = levels[chosen]
        boxes, parents = sieve.advance(boxes.take(chosen, 2))
        levels = np.minimum(sieve.levels(boxes), FINEST_LEVEL)
        tested += weight * (len(before) - _at_least(before))
        left += weight * (_at_least(levels) - _at_least(before[parents]))
        floor = min(floor, int(np.count_nonzero(tested <= MAX_BOXES)) - 1)
    tested[floor + 1 :] = left[floor + 1 :] = np.inf
    return Forecast(tested, left)


def _at_least(levels: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each level, how many of these have reached it."""
    return np.cumsum(np.bincount(levels, minlength=FINEST_LEVEL + 1)[::-1])[::-1]


def pack(boxes: Floats) -> str:
    """Boxes as text, which a checkpoint stores faster than a list of numbers."""
    return base64.b64encode(boxes.transpose(2, 0, 1).astype("<f8").tobytes()).decode()


def unpack(texts: list[str], rows: int) -> Floats:
    values = np.frombuffer(b"".join(map(base64.b64decode, texts)), "<f8")
    return values.reshape(-1, 2, rows).transpose(1, 2, 0).copy()


class _Round(NamedTuple):
    sieve: Sieve
    level: int
    rows: int


def _step(problem: _Round, task: Task, seconds: float) -> Outcome:
    """A fixed amount of work, whatever time is offered, so that the boxes do not depend on the clock."""
    sieve, level, rows = problem
    # Once it has freed a large array, glibc stops handing the small ones back to the system after each use.
    np.empty(2**21)
    # Each box carries its share of the whole search, for the progress bar.
    stack = [(unpack([task.data[0]], rows), np.asarray(task.data[1], np.float64))]
    finished = []
    for _ in range(_BATCHES_PER_TASK):
        if not stack:
            break
        boxes, shares = _take(stack, _BATCH)
        boxes, parents = sieve.advance(boxes)
        shares = shares[parents] / np.bincount(parents)[parents]
        done = sieve.levels(boxes) >= level
        finished.append(boxes[:, : sieve.equations.dimension, done])
        if not done.all():
            stack.append((boxes[:, :, ~done], shares[~done]))
    remaining = _tasks(*_take(stack, np.inf)) if stack else []
    arrived = np.concatenate(finished, axis=2)
    return Outcome({"boxes": [pack(arrived)] if arrived.size else []}, remaining)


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


def refine(sieve: Sieve, boxes: Floats, level: int, control: Control, key: str) -> tuple[Floats, Floats]:
    """The boxes that reach the level, in a fixed order, and those that an expired run did not finish."""
    size, rows = sieve.equations.dimension, boxes.shape[1]
    done = sieve.levels(boxes) >= level
    count = int((~done).sum())
    roots = _tasks(boxes[:, :, ~done], np.full(count, 1 / count)) if count else []
    problem = _Round(sieve, level, rows)
    outcome = explore(_step, problem, roots, control, key=key, label="searching all branches")
    arrived = np.concatenate([boxes[:, :size, done], unpack(outcome.findings.get("boxes", []), size)], axis=2)
    order = np.lexsort(arrived.reshape(2 * size, -1))
    return arrived.take(order, 2), unpack([task.data[0] for task in outcome.remaining], rows)[:, :size]
