"""The stable states, or all states, of a block with two or more cycles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, BlockState, Request, Undecided, counts_by_index
from topokura_exact.states.many_cycles.census import in_order
from topokura_exact.states.many_cycles.survey import Survey
from topokura_exact.states.many_cycles.torus import Torus
from topokura_exact.states.normal.solver import normal_states

MAX_NEWTON_RANK = 100
MAX_SEARCH_RANK = 24
MAX_ENTRIES = 20_000
"""Of the cells times the rank. The rank is the dimension of the torus: on a graph, its vertices less one."""


def many_cycle_states(block: Block, request: Request, control: Control) -> BlockResult:
    """The likely states first, and then the search that proves that there are no others."""
    rank = block.size - block.cycle_count
    too_large = Undecided(
        f"a block of {block.size:,} cells with {rank:,} free phases is past the limits of the search over all "
        "branches, so states that are not normal may be missing"
    )
    if rank > MAX_NEWTON_RANK or rank * block.size > MAX_ENTRIES:
        normal = normal_states(block, Request("normal", request.keep_states), control)
        return replace(normal, undecided=(too_large, *normal.undecided), orbits=(), orbit_sizes={})
    torus, stable_only = Torus.of(block), request.which == "stable"
    if stable_only and block.cycle_count < rank:
        # Stability bounds single angles, and in a sparse block most are the tree's.
        torus = torus.along_tree()
    # The matrices are small, so more threads would only get in each other's way.
    with threadpool_limits(1), np.errstate(all="ignore"):
        survey = Survey(torus, stable_only, control)
        survey.guess(first=True)
        normal = normal_states(block, Request("normal"), control)
        survey.guess(first=False)
        undecided = survey.search() if rank <= MAX_SEARCH_RANK else [too_large]
    states = _with_normal(survey.census.states, normal)
    indices = Counter(state.index for state in states if not state.degenerate and state.index is not None)
    return BlockResult(
        len(states),
        counts_by_index(indices),
        in_order(states, block.size) if request.keep_states else None,
        (*undecided, *survey.census.undecided),
        survey.continua,
    )


def _with_normal(states: Sequence[BlockState], normal: BlockResult) -> list[BlockState]:
    """The union of both lists. A winding has one normal state at most."""
    assert normal.states is not None
    listed = [normal.states[position] for position in range(normal.count)]
    windings = {state.winding for state in listed}
    return listed + [state for state in states if not (state.normal and state.winding in windings)]
