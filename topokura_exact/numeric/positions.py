"""Finding a state in a sorted list that may be far too long to read through."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import arb

from topokura_exact.states.blocks import BlockState, Winding
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, State

_BITS = 512
_Key = tuple[Winding, Callable[[int], Sequence[arb]]]


def same_state(first: BlockState, second: BlockState) -> bool:
    """Whether two states of a block are one: normal with one winding, or else equal to 150 digits."""
    if first.normal != second.normal or first.winding != second.winding:
        return False
    return first.normal or not _compare((first.winding, first.enclose), (second.winding, second.enclose))


def position_of(states: States, state: State) -> int | None:
    """The i with `states[i] == state`, or None if there is none."""
    lower, upper = _in_sector(states.lower, state.lower), _in_sector(states.upper, state.upper)
    return None if lower is None or upper is None else lower * states.upper.count + upper


def _in_sector(states: SectorStates, state: SectorState) -> int | None:
    def compare(position: int) -> int:
        other = states[position]
        return 0 if other == state else _compare(*((s.winding, s.angles.enclose) for s in (state, other)))

    return _bisect(states.count, compare)


def _compare(first: _Key, second: _Key) -> int:
    if first[0] != second[0]:
        return -1 if first[0] < second[0] else 1
    for a, b in zip(first[1](_BITS), second[1](_BITS), strict=True):
        if not a.overlaps(b):
            return -1 if a < b else 1
    return 0


def _bisect(count: int, compare: Callable[[int], int]) -> int | None:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if not (side := compare(middle)):
            return middle
        low, high = (low, middle) if side < 0 else (middle + 1, high)
    return None
