"""Where to split a node. No proof rests on the choice."""

from __future__ import annotations

import math

import numpy as np

from topokura_exact.solvers.tree.node import RIGHT_ANGLE, UNIT, Floats, Node
from topokura_exact.solvers.tree.problem import Numbers


def split_winding(node: Node, cycles: Floats, places: Floats, variances: Floats) -> tuple[int, int]:
    """The coordinate of the winding to split, and the last value that goes to the first child.

    It prefers a winding that the relaxation leaves far from whole, on a cycle whose angles have little play. `places`
    puts each relaxed winding in its range, from −1 to 1. Windings are split first, because the energy equation needs
    them all.
    """
    low, high = np.array(node.low[node.size : -1]), np.array(node.high[node.size : -1])
    relaxed = (low + high + places * (high - low)) / 2
    scores = (np.abs(relaxed - np.rint(relaxed)) + 0.1) / np.sqrt(np.abs(cycles) @ variances + 1e-20)
    j = int(np.where(low < high, scores, -1).argmax())
    return node.size + j, int(min(max(math.floor(relaxed[j]), low[j]), high[j] - 1))


def split_range(
    node: Node, numbers: Numbers, angles: Floats, misfits: Floats, finest: float, *, at_right_angles: bool
) -> tuple[int, int] | None:
    """The coordinate to split and the place, or None if no range is wider than `finest`.

    It prefers the cell whose relaxed point is farthest from its arc, unless the parameter blurs the problem more.
    """
    widths = np.array(node.high[: node.size]) - node.low[: node.size]
    strengths = numbers.couplings.sum(0)
    importance = np.sqrt(strengths / strengths.max()) + 0.05
    scores = importance * (misfits + 1e-3 * (widths * UNIT) ** 2)
    cell = int(np.where(widths > finest, scores, -1).argmax())
    if node.high[-1] - node.low[-1] > finest and (
        widths[cell] <= finest or not _is_steady(numbers, widths[cell] * UNIT)
    ):
        return len(node.low) - 1, (node.low[-1] + node.high[-1]) // 2
    if widths[cell] <= finest:
        return None
    low, high, relaxed = node.low[cell], node.high[cell], angles[cell] / UNIT
    rim = (high - low) // 16
    walls = [at for at in (RIGHT_ANGLE, -RIGHT_ANGLE) if at_right_angles and low + rim < at < high - rim]
    if walls:
        return cell, min(walls, key=lambda at: abs(at - relaxed))
    return cell, min(max(int((low + high + 2 * relaxed) / 4), low + 1), high - 1)


def _is_steady(numbers: Numbers, width: float) -> bool:
    """Whether the parameter moves the problem less than an angle of this width blurs it."""
    strengths = numbers.couplings.sum(0)
    blur = np.append((numbers.couplings[1] + numbers.flow[1]) / strengths, numbers.offset[1]).max()
    drift = np.abs(np.append(numbers.flow_slope / strengths, numbers.offset_slope)).max()
    return bool(blur < 0.03 * width**2 and drift < 0.3 * width)
