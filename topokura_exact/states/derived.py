"""Results that are made from other results of one block: the union with its normal states, and one partition's part."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cmp_to_key

from topokura_exact.errors import UndecidedError
from topokura_exact.states.blocks import (
    BlockResult,
    BlockState,
    StateList,
    Undecided,
    Winding,
    counts_by_index,
)
from topokura_exact.states.product import state_order


def with_normal(states: Sequence[BlockState], normal: BlockResult, cells: int, *, keep: bool) -> BlockResult:
    """The result that holds the normal states and the given ones, each once. The caller adds what is undecided.

    A winding has one normal state at most, so a given state that is normal is dropped if its winding is listed.
    """
    assert normal.states is not None
    listed = _Listing(normal.states, normal.count, cells)
    others = [s for s in states if not (s.normal and (normal.complete or listed.has_normal(s.winding)))]
    indices = Counter(state.index for state in others if not state.degenerate and state.index is not None)
    indices.update({0: normal.count} if normal.count else {})
    if keep:
        listed.insert(others)
    return BlockResult(normal.count + len(others), counts_by_index(indices), listed if keep else None)


class _Listing:
    def __init__(self, normal: StateList, count: int, cells: int) -> None:
        self._normal, self._count, self._cells = normal, count, cells
        self._others: list[BlockState] = []
        self._positions: list[int] = []

    def has_normal(self, winding: Winding) -> bool:
        place = self._place(winding)
        return place < self._count and self._normal[place].winding == winding

    def insert(self, states: Sequence[BlockState]) -> None:
        self._others = sorted(states, key=cmp_to_key(self._compare))
        for rank, state in enumerate(self._others):
            place = self._place(state.winding)
            place += place < self._count and self._compare(self._normal[place], state) < 0
            self._positions.append(place + rank)

    def __getitem__(self, position: int) -> BlockState:
        rank = bisect_left(self._positions, position)
        if self._positions[rank : rank + 1] == [position]:
            return self._others[rank]
        if position - rank >= self._count:
            raise IndexError(position)
        return self._normal[position - rank]

    def _place(self, winding: Winding) -> int:
        """The first position of no lesser winding. `bisect` cannot take the lists of long chains."""
        low, high = 0, self._count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self._normal[middle].winding < winding else (low, middle)
        return low

    def _compare(self, first: BlockState, second: BlockState) -> int:
        return state_order(first, second, self._cells)


def in_partition(result: BlockResult, flags: tuple[bool, ...], *, keep: bool) -> BlockResult:
    """The states of a listed result whose cosines are not positive on exactly the flagged cells.

    A continuum, or a state whose branches cannot be told, makes the selection incomplete.
    """
    assert result.states is not None
    states: list[BlockState] = []
    undecided = list(result.undecided)
    if result.continua:
        undecided.append(Undecided("the block has a continuum, which may pass through this partition"))
    for state in map(result.states.__getitem__, range(result.count)):
        try:
            states += [state] * (state.second_branch() == flags)
        except UndecidedError as error:
            undecided.append(Undecided(str(error), state.winding))
    marginal: list[BlockState] = []
    for met in result.marginal:
        with suppress(UndecidedError):
            marginal += [met] if isinstance(met, BlockState) and met.second_branch() == flags else []
    counts = Counter(state.index for state in states if state.index is not None and not state.degenerate)
    by_index = counts_by_index(counts)
    listed = states if keep else None
    return BlockResult(len(states), by_index, listed, tuple(undecided), marginal=tuple(marginal))
