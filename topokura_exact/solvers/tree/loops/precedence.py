"""Removes from a node the states that have an image earlier in the tree.

"Symmetry, and normal states" in docs/theory/search.md proves that the first state of each orbit stays.
"""

from __future__ import annotations

import math
from typing import Any

from topokura_exact.solvers.tree.loops.workspace import Workspace, compiled

MOVES, UNKNOWN, KEEPS = range(3)
"""What an element does to the far decisions of a node: its images break one, may meet all, or do meet all."""
_ROUNDS = 3


@compiled(inner=True)
def _relate(sums: Any, upper: Any, cells: int) -> None:
    """Bound each further winding by the windings of the basis whose sum it is, and those by it in turn."""
    first = cells + sums.shape[1]
    for i in range(sums.shape[0]):
        for side in range(2):
            total = 0
            for j in range(sums.shape[1]):
                total += abs(sums[i, j]) * upper[cells + j, side ^ (sums[i, j] < 0)]
            upper[first + i, side] = min(upper[first + i, side], total)
            slack = total + upper[first + i, 1 - side]
            for j in range(sums.shape[1]):
                if sums[i, j]:
                    own = side ^ (sums[i, j] < 0)
                    bound = slack // abs(sums[i, j]) - upper[cells + j, own]
                    upper[cells + j, 1 - own] = min(upper[cells + j, 1 - own], bound)


@compiled()
def keep_first(
    space: Workspace, decisions: Any, images: Any, sums: Any, turns: Any, upper: Any, effects: Any
) -> int:
    """Narrow the ranges of the workspace. Return how many elements may still be of use, or 0 if no state is left.

    A row of `decisions` is a `Decision`, and `images`, `sums` and `turns` are those of `Action` in `orbits.py`.
    `upper` is room for the upper bounds on each coordinate and on its negative. `effects` is set for each element.
    """
    w = space[0]
    count, useful = w.cells + w.cycles, 0
    for i in range(upper.shape[0]):
        upper[i, 0], upper[i, 1] = (w.high[i], -w.low[i]) if i < count else (2**60, 2**60)
    for g in range(images.shape[1]):
        effects[g] = UNKNOWN
    _relate(sums, upper, w.cells)
    for _ in range(_ROUNDS):
        useful, has_narrowed = 0, False
        for g in range(images.shape[1]):
            if effects[g] == MOVES:
                continue
            # The one far decision that the images are not yet known to meet.
            effect, open_place, open_side, open_bound = KEEPS, 0, 0, 0
            for d in range(decisions.shape[0]):
                name, least = decisions[d, 0], decisions[d, 1]
                if abs(name) > images.shape[0]:
                    effect = MOVES
                    break
                image = images[abs(name) - 1, g]
                place, side = abs(image) - 1, int((image < 0) != (name < 0))
                if place >= w.cells:
                    shift = turns[place] * (1 - 2 * side) - turns[abs(name) - 1] * (1 if name > 0 else -1)
                    least += math.floor(shift + 0.5)
                holds, bound = -upper[place, 1 - side] >= least, least - (place >= w.cells)
                if decisions[d, 2]:
                    if holds:
                        continue
                    if upper[place, side] <= bound:
                        effect = MOVES
                    if effect != KEEPS:
                        break
                    effect, open_place, open_side, open_bound = UNKNOWN, place, side, bound
                elif effect == KEEPS:
                    if holds:
                        return 0
                    if bound < upper[place, side]:
                        upper[place, side], has_narrowed = bound, True
                elif holds:
                    upper[open_place, open_side] = min(upper[open_place, open_side], open_bound)
                    effect, has_narrowed = MOVES, True
                    break
            effects[g] = effect
            useful += effect != MOVES
        if not has_narrowed:
            break
        _relate(sums, upper, w.cells)
        for i in range(upper.shape[0]):
            if upper[i, 0] + upper[i, 1] < 0:
                return 0
    for i in range(count):
        if upper[i, 0] + upper[i, 1] < 0:
            return 0
        w.high[i], w.low[i] = upper[i, 0], -upper[i, 1]
    return max(useful, 1)
