"""The states of a block at which an exit can lie: those of index 1, and the degenerate ones of index at most 1."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple, TypeAlias

from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.solvers.one_cycle.listing import SortedStates
from topokura_exact.states.blocks import BlockState, Continuum, ProvedState, Request
from topokura_exact.studies.barriers.rivals import without_higher_rivals

Window: TypeAlias = tuple[Fraction, Fraction]
"""Bounds on the energy of a block with no drive."""


class LowStates(NamedTuple):
    """Unless a `reason` is given, every such state in the window is the image of one of these, or on its continuum.

    A continuum is given by one of its states, or by None if none is known.
    """

    saddles: list[BlockState]
    degenerate: list[BlockState | None]
    reason: str


def low_states(block: Block, window: Window | None, control: Control) -> LowStates:
    """On one cycle, the images also include those under permutations of equal cells, which move no stable state.

    Saddles that are proved to be no lowest exit are left out there.
    """
    found = solve_block(block, Request("all", max_index=1, energies=window, needs_normal=False), control)
    assert found.states is not None
    if isinstance(found.states, SortedStates):
        states: list[BlockState] = [*without_higher_rivals(block, list(found.states.representatives()))]
    else:
        states = [found.states[position] for position in range(found.count)]
    saddles = [state for state in states if state.index == 1 and not state.degenerate]
    degenerate: list[BlockState | None] = [
        s for s in states if s.index is None or (s.degenerate and s.index < 2)
    ]
    degenerate += [_member(block, family) for family in found.continua]
    return LowStates(saddles, degenerate, found.undecided[0].reason if found.undecided else "")


def _member(block: Block, family: Continuum) -> BlockState | None:
    """The energy is constant along a continuum, and on one cycle it is also that of the others that it stands for.

    A set that equations define may have several parts, at different energies.
    """
    from topokura_exact.states.proved import exact_state

    if family.equations or (family.multiplicity > 1 and block.cycle_count > 1):
        return None
    state = exact_state(block, [angle.subs(dict.fromkeys(family.parameters, 0)) for angle in family.angles])
    return state if isinstance(state, ProvedState) else None
