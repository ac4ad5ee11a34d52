"""The order in which proposals are made and applied to one node.

Only the lemma and the limit on the index change a range. The whole round is one compiled call, since a node takes
little longer than a few calls from Python would.
"""

from __future__ import annotations

import math

from topokura_exact.solvers.tree.loops import relaxation
from topokura_exact.solvers.tree.loops.inertia import limit_index
from topokura_exact.solvers.tree.loops.lemma import EMPTY, apply, resample
from topokura_exact.solvers.tree.loops.screening import by_rows, by_stiffness
from topokura_exact.solvers.tree.loops.workspace import Workspace, compiled
from topokura_exact.solvers.tree.node import RIGHT_ANGLE

START, ROWS, STIFFNESS, RELAXATION, LAST = range(5)
"""Where the proposals at hand come from. None follow those that are `LAST`."""
DONE, NARROWED, EMPTIED, NORMAL = range(4)

_SCREENINGS, _SCREENING_GAIN, _RELAXATION_GAIN = 6, 0.3, 1.5


@compiled(inner=True)
def _place_origin(w: Workspace) -> None:
    """The energy equation needs fixed windings, and angles x₀ that have them."""
    w.wound = 0
    for j in range(w.cycles):
        if w.low[w.cells + j] != w.high[w.cells + j] or w.offset_slope[j] != 0:
            return
    w.wound = 1
    for c in range(w.cells):
        w.origin[c] = w.origin_radius[c] = 0.0
    for j in range(w.cycles):
        turns = math.tau * w.low[w.cells + j]
        error = w.offset_radius[j] * (1 + 2.0**-40) + (abs(turns) + abs(w.offset[j])) * 2.0**-43
        for c in range(w.cells):
            w.origin[c] += w.section[j, c] * (turns - w.offset[j])
            w.origin_radius[c] += abs(w.section[j, c]) * error


@compiled(inner=True)
def _is_normal(w: Workspace) -> bool:
    """Whether the ranges lie within right angles, and the search for normal states covers those."""
    widest = 0
    for c in range(w.cells):
        widest = max(widest, w.high[c], -w.low[c])
    return bool(w.skips_normal and widest <= RIGHT_ANGLE)


@compiled()
def prepare(space: Workspace) -> None:
    """Bring all that depends on the ranges up to date, and begin a new round."""
    w = space[0]
    resample(space)
    _place_origin(w)
    w.stage, w.applied, w.proposals, w.screenings, w.gain = START, 0, 0, 0, 0.0


@compiled()
def advance(space: Workspace) -> int:
    """Apply proposals for as long as they pay: the cheap ones first, then those of the relaxation.

    If the workspace `pauses`, it returns `NARROWED` after each one that has an effect, and the next call goes on.
    The last that was applied is number `applied` − 1.
    """
    w = space[0]
    while True:
        while w.applied < w.proposals:
            gain = apply(space, w.applied)
            w.applied += 1
            if gain == EMPTY:
                return EMPTIED
            if gain > 0:
                w.gain += gain
                resample(space)
                if w.pauses:
                    return NARROWED
        if w.stage == LAST:
            return DONE
        if w.stage == ROWS and w.max_index > 0:
            gain = limit_index(space)
            if gain == EMPTY:
                return EMPTIED
            w.gain += gain
            resample(space)
        if w.stage == ROWS:
            w.stage, w.applied, w.proposals = STIFFNESS, 0, by_stiffness(space)
            continue
        if _is_normal(w):
            return NORMAL
        if w.stage == RELAXATION and w.gain < _RELAXATION_GAIN:
            return DONE
        if w.stage == STIFFNESS and (w.gain <= _SCREENING_GAIN or w.screenings == _SCREENINGS):
            _place_origin(w)
            w.stage, w.screenings, w.proposals = RELAXATION, 0, relaxation.propose(space)
        else:
            w.stage, w.screenings, w.proposals = ROWS, w.screenings + 1, by_rows(space)
        w.applied, w.gain = 0, 0.0
