"""All normal states of one block."""

from __future__ import annotations

from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, Request
from topokura_exact.states.normal.closed import bridge_states, twisted_states


def normal_states(block: Block, request: Request, control: Control) -> BlockResult:
    """In closed form where there is one, and otherwise by the search over windings."""
    if block.cycle_count == 0:
        return bridge_states(block, request)
    if block.is_symmetric:
        return twisted_states(block, request)
    from topokura_exact.states.normal.driver import searched_states

    return searched_states(block, request, control)
