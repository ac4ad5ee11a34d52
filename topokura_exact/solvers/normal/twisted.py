"""The normal states of a uniform ring with no offset, in closed form. See "One cycle" in docs/theory/normal.md."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from topokura_exact.model.block import Block
from topokura_exact.model.windings import winding_range
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, BlockState, Orbit, Request, Winding
from topokura_exact.states.rational_state import RationalState


class StatesByWinding:
    """The normal states of one cycle, each made when it is asked for."""

    def __init__(self, windings: range, make: Callable[[Winding], BlockState]) -> None:
        self.windings, self.make = windings, make

    def __getitem__(self, position: int) -> BlockState:
        return self.make((self.windings[position],))


def twisted_states(block: Block, request: Request, control: Control) -> BlockResult:
    """All normal states of a uniform ring of m cells with no offset.

    Its sines are equal along the cycle, so its normal angles are too: 2πz/m, for each |z| < m/4. The checker knows
    this formula, so no evidence is kept.
    """
    bound, make = winding_range(block.size, 0)[1], partial(RationalState.twisted, block)
    return BlockResult(
        2 * bound + 1,
        (2 * bound + 1,),
        StatesByWinding(range(-bound, bound + 1), make) if request.keep_states else None,
        orbits=tuple(Orbit((z,), 2 if z else 1) for z in range(bound + 1) if request.keep_states),
        orbit_sizes={1: 1, 2: bound} if bound else {1: 1},
        orbit_state=make,
    )
