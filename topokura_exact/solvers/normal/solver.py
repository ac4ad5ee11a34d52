"""All normal states of one block."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from topokura_exact.exact.values import plain
from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.normal.closed import TwistedState, twisted_states
from topokura_exact.states.blocks import BlockResult, BlockState, Request, Winding


def normal_states(block: Block, request: Request, control: Control) -> BlockResult:
    return replace(_by_method(block, request, control), orbit_state=partial(normal_state, block))


def _by_method(block: Block, request: Request, control: Control) -> BlockResult:
    """In closed form where there is one, from one function on one cycle, and otherwise by the search."""
    if block.cycle_count == 0:
        from topokura_exact.solvers.one_cycle.bridge import bridge_states

        found = bridge_states(block, replace(request, which="normal"))
        return replace(found, evidence={"method": "bridge"}) if request.keep_evidence else found
    if block.is_uniform and not block.has_offset:
        return twisted_states(block, request)
    if block.cycle_count == 1:
        from topokura_exact.solvers.normal.monotone import monotone_states

        found = monotone_states(block, request, control)
        # The evidence for one cycle is the two ends of its states; without them it takes a search.
        if not request.keep_evidence or (found.count and found.complete):
            return found
    from topokura_exact.solvers.normal.driver import searched_states

    return searched_states(block, request, control)


def normal_state(block: Block, winding: Winding) -> BlockState:
    """The normal state of a winding that is known to have one."""
    if block.cycle_count == 0:
        from topokura_exact.solvers.one_cycle.bridge import BridgeState

        return BridgeState(plain(block.flow[0] / block.couplings[0]))
    if block.is_uniform:
        return TwistedState(block, winding[0])
    from topokura_exact.solvers.normal.state import NormalState

    return NormalState(block, winding)
