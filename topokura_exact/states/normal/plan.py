"""The winding box of a block, and the order in which the search fixes its components."""

from __future__ import annotations

import heapq

from topokura_exact.model.block import Block


def winding_bounds(block: Block) -> list[int]:
    """The largest |z| that a normal state can have on each cycle: |z| < ‖C‖₁/4."""
    return [(sum(abs(entry) for _, entry in cycle) - 1) // 4 for cycle in block.cycles.columns]


def branching_order(block: Block) -> list[int]:
    """The cycles that can wind, short ones first, in an order that grows one compact patch.

    Constraints bite early in such a patch. Cells that were covered early weigh more, so it grows no arms.
    """
    bounds, cycles, rows = winding_bounds(block), block.cycles.columns, block.cycles.rows
    if not any(bounds):
        return []
    crowding = [sum(len(rows[cell]) for cell, _ in cycle) / len(cycle) for cycle in cycles]
    overlap = [0.0] * len(cycles)
    covered: set[int] = set()
    order: dict[int, None] = {}

    def priority(j: int) -> tuple[float, float, float, int]:
        return bounds[j], -overlap[j], -crowding[j], j

    queue = sorted(map(priority, range(len(cycles))))
    while queue:
        if (j := heapq.heappop(queue)[-1]) in order:
            continue
        order[j] = None
        for cell in sorted({cell for cell, _ in cycles[j]} - covered):
            covered.add(cell)
            for other, _ in rows[cell]:
                overlap[other] += (1 + 0.1 / len(order)) / len(cycles[other])
                heapq.heappush(queue, priority(other))
    return [j for j in order if bounds[j]]
