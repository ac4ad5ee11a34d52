"""Narrows one box after another, by Kirchhoff's laws and by the response of the network.

Each bound is widened by `rounding` times the sum of the sizes of its terms. "Narrowing" in docs/theory/normal.md shows
that this is enough, and defines the symbols.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import int16, int64, typeof

from topokura_exact.runtime.loops.cache import compiled
from topokura_exact.runtime.loops.lanes import LANES, absolute, largest, load, store, summed
from topokura_exact.solvers.normal.loops.network import (
    LARGEST_WINDING,
    LAW,
    NETWORK,
    SINE_LEVELS,
    STEPS,
)

EMPTY, WHOLE = -2, -1
"""What has become of a box, unless it is a winding to split: it has no state, or it is down to one winding."""

_GOOD_GAIN = 8
"""A box is narrowed again if its angles gained so many steps on average, or if a winding gained any."""
_WIDEST_RADIUS = 1e30


@compiled(inner=True, reorders=True)
def bound_terms(law: Any, n: Any, count: int) -> None:
    """Write into `narrowed` lower bounds that hold for every solution of the law that obeys the `lows`."""
    for i in range(count):
        n.narrowed[i] = n.lows[i]
    for equation in range(law.equations):
        above, below = law.right[equation, 0], law.right[equation, 1]
        terms = range(np.uint64(law.first[equation]), np.uint64(law.first[equation + 1]))
        for t in terms:
            above -= law.weight[t] * n.lows[law.own[t]]
            below -= law.weight[t] * n.lows[law.opposite[t]]
        for t in terms:
            own, opposite = law.own[t], law.opposite[t]
            n.narrowed[opposite] = max(n.narrowed[opposite], -n.lows[own] - above * law.share[t])
            n.narrowed[own] = max(n.narrowed[own], -n.lows[opposite] - below * law.share[t])


@compiled(inner=True)
def _is_open(n: Any) -> bool:
    size, worst = n.cells + n.cycles, -1
    for i in range(size):
        worst = max(worst, n.box[i] + n.box[size + i] - (i >= n.cells))
    return worst < 0


@compiled(inner=True)
def _by_kirchhoff(n: Any, laws: Any) -> bool:
    """Bound each term of each cycle's sum of angles, and of each column's sum of flows, by the other terms."""
    size = n.cells + n.cycles
    for i in range(2 * size):
        n.lows[i] = n.box[i]
    bound_terms(laws[0], n, 2 * size)
    for first in range(0, 2 * size, size):
        for i in range(first, first + n.cells):
            n.box[i] = math.floor(min(n.narrowed[i], STEPS))
            n.lows[i] = n.sines[n.box[i] + STEPS]
        for i in range(first + n.cells, first + size):
            n.box[i] = math.ceil(min(n.narrowed[i], 2 * LARGEST_WINDING))
    if not _is_open(n):
        return False
    bound_terms(laws[1], n, 2 * size)
    for first in range(0, 2 * size, size):
        for i in range(first, first + n.cells):
            level = math.floor(min(n.narrowed[i], 1.0) * SINE_LEVELS) + SINE_LEVELS
            n.box[i] = max(n.box[i], n.arcsines[level])
    return _is_open(n)


@compiled(inner=True, reorders=True)
def _propose(n: Any, end: int) -> None:
    """Put weights on the cycles for each cell into `system`. Any would be sound; those of G⁻¹Cᵀ are sharp.

    G stands from the column `end` on, with its columns in reverse, so that elimination leaves less of it in each step.
    """
    last = end + n.cycles - 1
    for j in range(n.cycles):
        for e in range(0, end, LANES):
            store(n.system[j], e, load(n.sides[j], e))
        for i in range(end, last + 1, LANES):
            store(n.system[j], i, 0.0)
    for e in range(n.cells):
        for s in range(n.first[e], n.first[e + 1]):
            for t in range(n.first[e], n.first[e + 1]):
                n.system[n.cycle[s], last - n.cycle[t]] += n.slope[e] * n.entry[s] * n.entry[t]
    for p in range(n.cycles):
        pivot, scale = n.system[p], 1 / n.system[p, last - p]
        for e in range(0, last - p, LANES):
            store(pivot, e, load(pivot, e) * scale)
        for j in range(n.cycles):
            row, factor = n.system[j], n.system[j, last - p]
            if j != p and factor != 0:
                for e in range(0, last - p, LANES):
                    store(row, e, load(row, e) - factor * load(pivot, e))


@compiled(inner=True, reorders=True)
def _respond(n: Any) -> None:
    """Bound every flow by the response of the network in which each sine is a line, up to an error."""
    size, end = n.cells + n.cycles, -(-n.cells // LANES) * LANES
    for j in range(n.cycles):
        low, high = n.box[n.cells + j], -n.box[size + n.cells + j]
        n.middle[j] = math.pi * (low + high) - n.offset[j]
        n.reach[j] = math.pi * (high - low) + n.rounding * n.winding_size[j]
    for e in range(n.cells):
        place = (n.box[e] + STEPS) * (2 * STEPS + 1) + STEPS - n.box[size + e]
        n.slope[e], n.width[e] = n.slants[place] / n.coupling[e], n.half_widths[place]
        n.level[e] = n.centres[place] + n.slope[e] * n.flow[e]
        margin = n.rounding * (math.pi / 2 + n.slope[e] * n.flow_size[e])
        for t in range(n.first[e], n.first[e + 1]):
            n.middle[n.cycle[t]] -= n.entry[t] * n.level[e]
            n.reach[n.cycle[t]] += abs(n.entry[t]) * margin
    _propose(n, end)
    for first in range(0, end, LANES):
        for j in range(n.cycles):
            store(n.residual[j], 0, 0.0)
        for e in range(first, min(first + LANES, n.cells)):
            for t in range(n.first[e], n.first[e + 1]):
                n.residual[n.cycle[t], e - first] = -n.entry[t]
        radius = n.rounding * load(n.flow_size, first)
        centre = zero = 0.0 * radius
        for e in range(n.cells):
            u, terms = zero, range(np.uint64(n.first[e]), np.uint64(n.first[e + 1]))
            for t in terms:
                u = u + n.entry[t] * load(n.system[n.cycle[t]], first)
            radius = radius + n.width[e] * absolute(u)
            for t in terms:
                row = n.residual[n.cycle[t]]
                store(row, 0, load(row, 0) + n.entry[t] * n.slope[e] * u)
        for j in range(n.cycles):
            a = load(n.system[j], first)
            centre = centre + n.middle[j] * a
            radius = radius + n.reach[j] * absolute(a) + n.loop_flow[j] * absolute(load(n.residual[j], 0))
        store(n.centre, first, centre)
        store(n.radius, first, radius)
    for e in range(n.cells):
        own = 0.0
        for t in range(n.first[e], n.first[e + 1]):
            own += n.entry[t] * n.system[n.cycle[t], e]
        own = min(own, 0.999 / n.slope[e]) if own > 0 else 0.0
        n.own[e], n.lean[e] = own, (1 - own * n.slope[e]) * n.coupling[e]
        n.centre[e] += own * n.level[e] + (1 - own * n.slope[e]) * n.flow[e]
        n.radius[e] -= own * n.width[e]


@compiled(inner=True, reorders=True)
def _by_response(n: Any) -> bool:
    """Narrow the box, and note in `score` how much each free winding keeps it from being empty."""
    size = n.cells + n.cycles
    _respond(n)
    for e in range(n.cells):
        own, lean, centre, radius = n.own[e], n.lean[e], n.centre[e], n.radius[e]
        n.load[e] = n.tightness[e] = 0.0
        # The radius exceeds a share of every weight, so no infinity or NaN gets past this.
        if not radius < _WIDEST_RADIUS:
            continue
        least, ends = math.inf, (STEPS - n.box[size + e], STEPS - n.box[e])
        for side in range(2):
            target = (1 - 2 * side) * centre - radius
            slack = own * n.angles[ends[side]] + lean * n.sines[ends[side]] - target
            if slack <= 0:
                return False
            if slack < least:
                least, n.load[e] = slack, (1 - 2 * side) * math.tau / slack
            low = n.box[side * size + e] + STEPS
            for step in (8, 1):
                while (
                    low + step < ends[side]
                    and own * n.angles[low + step] + lean * n.sines[low + step] < target
                ):
                    low += step
            n.box[side * size + e] = low - STEPS
        room = math.pi / 2 * own + lean + radius - abs(centre)
        n.tightness[e] = max(2 - room / radius, 1e-6) / room**2
    # A winding cannot leave the end of its range by more than the slack of any cell allows.
    for j in range(n.cycles):
        low, high = n.box[n.cells + j], -n.box[size + n.cells + j]
        n.score[j] = rising = falling = 0.0
        for first in range(0, n.cells if low < high else 0, LANES):
            a = load(n.system[j], first)
            loads = a * load(n.load, first)
            rising, falling = max(rising, largest(loads)), max(falling, largest(0 - loads))
            n.score[j] += summed(absolute(a) * load(n.tightness, first))
        if falling > 1e-4:
            n.box[n.cells + j] = max(low, high - math.floor(1 / falling))
        if rising > 1e-4:
            n.box[size + n.cells + j] = -min(high, low + math.floor(1 / rising))
    return _is_open(n)


@compiled(inner=True)
def _settle(n: Any, laws: Any) -> int:
    """Narrow the box for as long as that pays, and return `EMPTY`, `WHOLE` or the winding that matters most."""
    size = n.cells + n.cycles
    if not _by_kirchhoff(n, laws):
        return EMPTY
    while True:
        for i in range(2 * size):
            n.before[i] = n.box[i]
        if not (_by_response(n) and _by_kirchhoff(n, laws)):
            return EMPTY
        chosen, angle_gain, winding_gain = WHOLE, 0, 0
        for i in range(size):
            gain = n.box[i] - n.before[i] + n.box[size + i] - n.before[size + i]
            if i < n.cells:
                angle_gain += gain
                continue
            winding_gain += gain
            if n.box[i] + n.box[size + i] < 0 and (chosen < 0 or n.score[i - n.cells] > n.score[chosen]):
                chosen = i - n.cells
        if not winding_gain and angle_gain < (1 if chosen == WHOLE else _GOOD_GAIN) * n.cells:
            return chosen


@compiled()
def narrow(network: Any, laws: Any, boxes: Any, outcomes: Any) -> None:
    """Narrow each box in place without losing a normal state, and write what has become of it into `outcomes`.

    No range of a box may be empty or reach past the block's box. The laws are that of the cycles and the current law.
    """
    n = network[0]
    for b in range(boxes.shape[0]):
        for i in range(boxes.shape[1]):
            n.box[i] = boxes[b, i]
        outcomes[b] = _settle(n, laws)
        for i in range(boxes.shape[1]):
            boxes[b, i] = n.box[i]


LOOPS = [(narrow, (typeof(np.zeros(0, NETWORK)), typeof(np.zeros(0, LAW)), int16[:, ::1], int64[::1]))]
