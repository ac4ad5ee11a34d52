"""Where to split a node, by the solution of its last relaxation. No proof rests on the choice."""

from __future__ import annotations

import math

from topokura_exact.solvers.tree.loops.workspace import ANGLE, COSINE, SINE, Workspace, compiled
from topokura_exact.solvers.tree.node import RIGHT_ANGLE, UNIT


@compiled(inner=True)
def _within(value: float, low: float, high: float) -> float:
    """The nearest number of the range, or its middle for NaN."""
    return (low + high) / 2 if math.isnan(value) else min(max(value, low), high)


@compiled()
def split_winding(space: Workspace) -> tuple[int, int]:
    """The coordinate of the winding to split, and the last value that goes to the first child. One must be open.

    It prefers a winding that the relaxation leaves far from whole, on a cycle whose angles have little play. Windings
    are split first, because the energy equation needs them all.
    """
    w = space[0]
    for j in range(w.cycles):
        w.spare[j] = 1e-20
    for c in range(w.cells):
        for j in range(w.cycles_end[c]):
            w.spare[w.entry_row[c, j]] += abs(w.entry[c, j]) * _within(abs(w.variance[c]), 0.0, 10.0)
    best, coordinate, at = -1.0, 0, 0
    for c in range(w.cells, w.cells + w.cycles):
        low, high = w.low[c], w.high[c]
        if low < high:
            relaxed = (low + high + _within(w.average[c, ANGLE], -1.0, 1.0) * (high - low)) / 2
            score = (abs(relaxed - math.floor(relaxed + 0.5)) + 0.1) / math.sqrt(w.spare[c - w.cells])
            if score > best:
                best, coordinate, at = score, c, min(max(math.floor(relaxed), low), high - 1)
    return coordinate, at


@compiled(inner=True)
def _is_steady(w: Workspace, width: float) -> bool:
    """Whether the parameter moves the problem less than an angle of this width blurs it."""
    blur = drift = 0.0
    for c in range(w.cells):
        strength = w.coupling[c] + w.coupling_radius[c]
        blur = max(blur, (w.coupling_radius[c] + w.flow_radius[c]) / strength)
        drift = max(drift, abs(w.flow_slope[c] / strength))
    for j in range(w.cycles):
        blur, drift = max(blur, w.offset_radius[j]), max(drift, abs(w.offset_slope[j]))
    return blur < 0.03 * width**2 and drift < 0.3 * width


@compiled()
def split_range(space: Workspace, finest: float) -> tuple[int, int]:
    """The coordinate to split and the place. The coordinate is −1 if no range is wider than `finest`.

    It prefers the cell whose relaxed point is farthest from its arc, unless the parameter blurs the problem more.
    """
    w = space[0]
    strongest, best, cell, relaxed = 0.0, -1.0, -1, 0.0
    for c in range(w.cells):
        strongest = max(strongest, w.coupling[c] + w.coupling_radius[c])
    for c in range(w.cells):
        width = w.high[c] - w.low[c]
        if width > finest:
            x = _within(w.average[c, ANGLE], w.low[c] * UNIT, w.high[c] * UNIT)
            misfit = math.sqrt(
                (w.average[c, SINE] - math.sin(x)) ** 2 + (w.average[c, COSINE] - math.cos(x)) ** 2
            )
            importance = math.sqrt((w.coupling[c] + w.coupling_radius[c]) / strongest) + 0.05
            score = importance * (_within(misfit, 0.0, 2.0) + 1e-3 * (width * UNIT) ** 2)
            if cell < 0 or score > best:
                best, cell, relaxed = score, c, x / UNIT
    last = w.cells + w.cycles
    if w.high[last] - w.low[last] > finest and (
        cell < 0 or not _is_steady(w, (w.high[cell] - w.low[cell]) * UNIT)
    ):
        return last, (w.low[last] + w.high[last]) // 2
    if cell < 0:
        return cell, 0
    low, high = w.low[cell], w.high[cell]
    rim, nearer = (high - low) // 16, RIGHT_ANGLE if relaxed >= 0 else -RIGHT_ANGLE
    for wall in (nearer, -nearer):
        if (w.stable or w.max_index > 0) and low + rim < wall < high - rim:
            return cell, wall
    return cell, min(max(int((low + high + 2 * relaxed) / 4), low + 1), high - 1)
