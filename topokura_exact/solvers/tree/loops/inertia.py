"""Discards and narrows a node on which the index is too high. "A greatest index" in docs/theory/search.md proves it."""

from __future__ import annotations

import math

from topokura_exact.runtime.loops.lanes import largest, load
from topokura_exact.solvers.tree.loops.lemma import EMPTY
from topokura_exact.solvers.tree.loops.matrices import negative_pivots, solve
from topokura_exact.solvers.tree.loops.workspace import COSINE, Workspace, compiled
from topokura_exact.solvers.tree.node import HALF_TURN, MARGIN, UNIT

_BEYOND = 1.02
"""A piece begins this much past the place where an eigenvalue seems to cross 0, so that the test can pass."""
_LEAST_GAIN = 0.06


@compiled(inner=True)
def _is_too_unstable(space: Workspace, side: int, cell: int, low: int, high: int) -> bool:
    """Whether the index is proved too high wherever one cell is in this piece of its range. `side` must be 1."""
    w = space[0]
    whole = w.low[cell], w.high[cell]
    w.low[cell], w.high[cell] = low, high
    index = negative_pivots(space, side)
    w.low[cell], w.high[cell] = whole
    return bool(index > w.max_index)


@compiled(inner=True)
def limit_index(space: Workspace) -> float:
    """Returns `EMPTY` if every state of the node has an index past `max_index`, or else the shares that it has lost."""
    w = space[0]
    above = min(w.cells, 1)  # That is 1, but a literal would have `negative_pivots` compiled twice.
    index = negative_pivots(space, above)
    if index != w.max_index:
        return EMPTY if index > w.max_index else 0.0
    for c in range(w.cells):
        for i in range(w.rank):
            w.solution[i] = w.frame[c, i]
        solve(w, w.rank)
        resistance = 0.0
        for i in range(w.rank):
            resistance += w.solution[i] * w.frame[c, i] * w.coupling[c]
        least = largest(load(w.sample[c, COSINE], 0)) - _BEYOND / resistance
        w.stiffness[c] = (
            math.acos(least) / UNIT + 2 * MARGIN if resistance > 0 and abs(least) < 1 else HALF_TURN
        )
    gain = 0.0
    for c in range(w.cells):
        reach, width = int(w.stiffness[c]), w.high[c] - w.low[c]
        worthwhile = max(_LEAST_GAIN * width, w.spared)
        if w.low[c] < reach < w.high[c] - worthwhile and _is_too_unstable(space, above, c, reach, w.high[c]):
            gain, w.high[c] = gain + (w.high[c] - reach) / width, reach
        if w.high[c] > -reach > w.low[c] + worthwhile and _is_too_unstable(space, above, c, w.low[c], -reach):
            gain, w.low[c] = gain + (-reach - w.low[c]) / width, -reach
    return gain
