"""Saddles of one cycle that cannot be a lowest exit, since a lower one joins the same two normal states.

A ring of m different cells has about m saddles between two windings. "Rival saddles" in docs/theory/barriers.md shows
how to compare them without locating them.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.solvers.one_cycle.state import CycleState
from topokura_exact.studies.barriers.paths import BITS

_ROUNDS = 2


def without_higher_rivals(block: Block, states: Sequence[CycleState]) -> list[CycleState]:
    """`states` must have one state for each root of index at most 1, of every split."""
    entries = [row[0][1] for row in block.cycles.rows]
    normal = {state.level for state in states if state.normal}
    roots = Counter((state.level, state.obtuse) for state in states)
    kept, rivals = [], defaultdict[int, dict[int, CycleState]](dict)
    for state in states:
        cell, is_simple = min(state.obtuse, default=0), len(state.obtuse) == 1 and state.index == 1
        is_simple &= abs(entries[cell]) == 1 and roots[state.level, state.obtuse] == 1
        if is_simple and {state.level, state.level - 1} <= normal:
            rivals[state.level][cell] = state
        else:
            kept.append(state)
    for saddles in rivals.values():
        cells = {cell for side in (1, -1) for cell in _unbeaten(block, entries, saddles, side)}
        kept += [saddles[cell] for cell in sorted(cells)]
    return kept


def _unbeaten(block: Block, entries: Sequence[int], saddles: dict[int, CycleState], side: int) -> list[int]:
    """The cells whose saddles may be the lowest above the normal state on one side."""
    cells = list(saddles)
    best = cells[0]
    for _ in range(_ROUNDS if len(cells) > 1 else 0):
        angles = saddles[best].enclose(BITS)
        with precision(BITS):
            alone = {
                c: ball(block.couplings[c]) * _lone_barrier(side * entries[c] * angles[c]) for c in cells
            }
        cells = [cell for cell in cells if not alone[cell] > alone[best]]
        best = min(cells, key=lambda cell: alone[cell].mid())
    return cells


def _lone_barrier(angle: arb) -> arb:
    """The barrier towards greater angles of a cell with the coupling 1 that carries the flow sin(angle) alone."""
    sine, cosine = angle.sin(), abs(angle.cos())
    return 2 * cosine + (2 * arb.atan2(sine, cosine) - arb.pi()) * sine
