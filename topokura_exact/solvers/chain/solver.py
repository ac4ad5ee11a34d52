"""The normal states of a block that is a chain: by windows if they decide it, and else by the search.

`chain_states` is a row of `solvers/dispatch.py`, and docs/theory/chains.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from flint import fmpz

from topokura_exact.errors import LimitError, UndecidedError
from topokura_exact.model.block import Block
from topokura_exact.model.windings import require_within_limit, winding_box
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.chain.listing import ChainStates
from topokura_exact.solvers.chain.state import ChainState
from topokura_exact.solvers.chain.structure import Chain, as_chain
from topokura_exact.solvers.chain.windows import MAX_LENGTH, Windows
from topokura_exact.solvers.chain.words import Layer, Repeated, count_paths
from topokura_exact.solvers.normal.solver import in_orbits, searched_states
from topokura_exact.states.blocks import GROWTH_UNIT, BlockResult, CountBounds, Request, Undecided

MOST_STATES_IN_ORBITS, MOST_STATES_IN_NEEDED_ORBITS = 300_000, 2_000_000
MOST_SEARCHED_STATES = 10**12
# The states of an orbit share their angles, which pays in a short list. A longer chain comes too near a right angle.
_MOST_UNFOLDED_STATES, _MOST_UNFOLDED_CYCLES = 20_000, 12
_MOST_ORBIT_ENTRIES = 40_000_000
_MOST_WINDINGS_OF_A_CYCLE = 200
_SEARCHED_IN_A_WINDOWS_TIME = 10
_SHARE_FOR_WINDOWS = 0.7


class _Counted(NamedTuple):
    """The `layers` spell the words that are proved to have a state."""

    layers: list[Layer]
    bounds: CountBounds


def chain_states(block: Block, request: Request, control: Control) -> BlockResult | None:
    """The normal states of a chain. An incomplete result bounds their number from both sides.

    It is None if the windows gave nothing, which leaves the block to the search.
    """
    chain, counted, box = as_chain(block), None, winding_box(block)
    require_within_limit(max(max(-low, high) for low, high in box))
    if chain is None or max(high - low for low, high in box) > _MOST_WINDINGS_OF_A_CYCLE:
        return None
    with (
        suppress(OutOfTime, UndecidedError, OverflowError),
        control.portion(_SHARE_FOR_WINDOWS),
        interruptible(control, Grace.STEP),
    ):
        for stage in _stages(chain, control):
            counted = stage
    if counted is None:
        return None
    count, states = counted.bounds.at_least, ChainStates(chain, counted.layers)
    result = BlockResult(
        count, (count,) if count else (), states if request.keep_states else None, orbits_left_out=count > 0
    )
    if request.needs_orbits and count > MOST_SEARCHED_STATES:
        raise LimitError(
            f"a chain has {fmpz(count)} states or more, past the limit of {MOST_SEARCHED_STATES} for their orbits"
        )
    if count == counted.bounds.at_most:
        return _with_orbits(result, states, request, control)
    reason = "some windows of this chain are undecided, and it has too many states for a search"
    if count <= MOST_SEARCHED_STATES:
        searched = searched_states(block, request, control)
        if searched.complete:
            return searched
        reason = f"some windows of this chain are undecided, and {searched.undecided[-1].reason}"
        if searched.count >= count or request.needs_orbits:
            result = replace(searched, undecided=searched.undecided[:-1])
    bounds = replace(counted.bounds, at_least=result.count)
    return replace(result, undecided=(Undecided(reason, bounds=bounds), *result.undecided))


def _stages(chain: Chain, control: Control) -> Iterator[_Counted]:
    """Ever closer bounds on the count, until they meet, or more windows would cost more than a search."""
    row = chain.row
    if any(cycle.own.is_overloaded for cycle in row):
        yield _Counted([()], CountBounds(0, 0))
        return
    # The growth rate is that of longer chains, so their windows are judged too.
    # A middle cycle can be repeated only if it fits beside itself, which takes two of them to see.
    is_repeated = len(row) > 3 and len(set(row[1:-1])) == 1
    windows = Windows([row, *[(row[0], *[row[1]] * MAX_LENGTH, row[-1])] * is_repeated])
    kinds = windows.rows[0]
    for effort in windows.stages(control):
        proved, possible = windows.proved(), windows.possible()
        layers = proved.layers(kinds)
        bounds = CountBounds(count_paths(layers), count_paths(possible.layers(kinds)))
        if bounds.at_least < bounds.at_most and is_repeated and not windows.tied_throughout:
            lower, upper = (Repeated(w, kinds[0], kinds[1], kinds[-1]).growth() for w in (proved, possible))
            growth = (
                math.floor(lower[0] / GROWTH_UNIT) * GROWTH_UNIT,
                math.ceil(upper[1] / GROWTH_UNIT) * GROWTH_UNIT,
            )
            bounds = replace(bounds, growth=growth)
        yield _Counted(layers, bounds)
        if bounds.at_least == bounds.at_most or bounds.at_most < _SEARCHED_IN_A_WINDOWS_TIME * effort:
            return


def _with_orbits(
    result: BlockResult, states: ChainStates, request: Request, control: Control
) -> BlockResult | None:
    """A complete result with its orbits, if they are few enough. If they are needed and too many, it is None."""
    block = states.chain.block
    most = MOST_STATES_IN_NEEDED_ORBITS if request.needs_orbits else MOST_STATES_IN_ORBITS
    if 0 < result.count <= min(most, _MOST_ORBIT_ENTRIES // block.cycle_count):
        with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
            found = in_orbits(block, request, states.windings)
            if result.count <= _MOST_UNFOLDED_STATES and block.cycle_count <= _MOST_UNFOLDED_CYCLES:
                return found
            return replace(found, states=result.states, orbit_state=partial(ChainState, block))
    return None if request.needs_orbits and result.count else result
