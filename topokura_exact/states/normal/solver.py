"""All normal states of one block."""

from __future__ import annotations

from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, BlockState, Request, Winding
from topokura_exact.states.normal.closed import BridgeState, TwistedState, bridge_states, twisted_states


def normal_states(block: Block, request: Request, control: Control) -> BlockResult:
    """In closed form where there is one, and otherwise by the search over windings."""
    if block.cycle_count == 0:
        return bridge_states(block, request)
    if block.is_symmetric:
        return twisted_states(block, request)
    from topokura_exact.states.normal.driver import searched_states

    return searched_states(block, request, control)


def normal_state(block: Block, winding: Winding) -> BlockState:
    """The normal state of a winding that is known to have one."""
    if block.cycle_count == 0:
        return BridgeState(block)
    if block.is_symmetric:
        return TwistedState(block, winding[0])
    from topokura_exact.states.normal.state import NormalState

    return NormalState(block, winding)
