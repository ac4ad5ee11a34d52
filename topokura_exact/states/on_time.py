"""A result whose listing keeps to a time limit: what is not needed for it is given up once the time has run out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from flint import arb

from topokura_exact.exact.vector import RealNumber
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.blocks import BlockState
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, State

Value = TypeVar("Value")

CLOSED_FORMS = "some closed forms"
SEARCH_SHARE = 0.7
"""The share of a time limit for a search whose states are then put to use."""


class Extras:
    """Runs the stages that a result can do without. `omitted` names those that time did not allow for."""

    def __init__(self, control: Control) -> None:
        self._control = control
        self.omitted: dict[str, None] = {}

    def attempt(self, name: str, stage: Callable[[], Value], *, own_grace: bool = False) -> Value | None:
        """The stage's value, or None if time ran out. With `own_grace`, earlier stages cannot use up its grace."""
        if self._control.seconds_left == float("inf"):
            return stage()
        try:
            overrun = max(0.0, -self._control.seconds_left) if own_grace else 0.0
            with interruptible(self._control, Grace.RESULT + overrun):
                return stage()
        except OutOfTime:
            self.omitted[name] = None
            return None

    def listing(self, states: States) -> States:
        """The same states, whose closed forms and order are sought only while there is time."""
        if self._control.seconds_left == float("inf"):
            return states
        return states.with_sectors(list(map(self._sector, states.sectors.values())))

    def state(self, state: State) -> State:
        """The same state, whose closed forms are sought only while there is time."""
        halves = []
        for half in state.parts:
            parts = zip(half.parts, half.sector.blocks, strict=True)
            halves.append(SectorState(half.sector, [self.part(p, len(b.cells)) for p, b in parts]))
        return State(state.system, *halves)

    def part(self, state: BlockState, size: int) -> BlockState:
        """Likewise for the state of a block with so many cells."""
        return _TimedState(state, size, self)

    def number(self, number: RealNumber) -> RealNumber:
        """Likewise for a number."""
        return RealNumber(number.enclose, lambda: self.attempt(CLOSED_FORMS, lambda: number.exact))

    def _sector(self, states: SectorStates) -> SectorStates:
        if not states.listed:
            return states
        if states.sector.is_shifted and self.attempt("the sorting", lambda: states.sorted) is None:
            states = states.with_blocks(states.blocks, resort=False)
        return states.seen_through(self.part)


class _TimedState(BlockState):
    def __init__(self, state: BlockState, size: int, extras: Extras) -> None:
        self._state, self._size, self._extras = state, size, extras
        self.winding, self.normal, self.stable = state.winding, state.normal, state.stable
        self.degenerate, self.index = state.degenerate, state.index

    def enclose(self, bits: int) -> Sequence[arb]:
        return self._state.enclose(bits)

    def half_turns(self) -> Sequence[Fraction] | None:
        return self._state.half_turns()

    def second_branch(self) -> tuple[bool, ...]:
        return self._state.second_branch()

    def closed_form(self) -> Sequence[Any | None]:
        if self.degenerate:  # Its closed form is its proof, and a saved result needs it.
            return self._state.closed_form()
        return self._extras.attempt(CLOSED_FORMS, self._state.closed_form) or [None] * self._size
