"""The sorted product of the states of independent blocks, without forming it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from topokura_exact.model.block import PlacedBlock
from topokura_exact.states.blocks import BlockResult, BlockState, StateList


class SortedProduct:
    """Finds the state of each block at a position in the order by winding vector and then by angles.

    Each block's list is sorted already. So fixing the sector's keys one after the other narrows one block's range
    at a time, and the other ranges say how many products share each of its entries.
    """

    def __init__(self, placed: Sequence[PlacedBlock], results: Sequence[BlockResult]) -> None:
        self._counts = [result.count for result in results]
        self._lists: list[StateList] = [r.states for r in results if r.states is not None]
        self._state = lru_cache(maxsize=4096)(lambda block, position: self._lists[block][position])
        self._varying = [block for block, count in enumerate(self._counts) if count > 1]
        cells = ((cell, block, i) for block in self._varying for i, cell in enumerate(placed[block].cells))
        self._cells = [(block, i) for _, block, i in sorted(cells)]

    def __getitem__(self, position: int) -> list[BlockState]:
        if len(self._varying) == 1:
            return [self._state(b, position if count > 1 else 0) for b, count in enumerate(self._counts)]
        ranges = [(0, count) for count in self._counts]
        total = math.prod(self._counts)
        for block, cell in [*((block, None) for block in self._varying), *self._cells]:
            start, stop = ranges[block]
            if stop - start == 1:
                continue
            weight = total // (stop - start)
            first, last = _equal_range(self._key(block, cell), start, start + position // weight, stop)
            position -= (first - start) * weight
            ranges[block], total = (first, last), weight * (last - first)
        chosen = []
        for block, (start, stop) in enumerate(ranges):  # Ranges are single unless states agree to 30 digits.
            position, offset = divmod(position, stop - start)
            chosen.append(self._state(block, start + offset))
        return chosen

    def _key(self, block: int, cell: int | None) -> Callable[[int], Any]:
        if cell is None:
            return lambda position: self._state(block, position).winding
        return lambda position: float(self._state(block, position).enclose(128)[cell].mid()) + 4.0


def _equal_range(key: Callable[[int], Any], start: int, inside: int, stop: int) -> tuple[int, int]:
    """The run of equal keys around a position. `bisect` cannot take ranges this long."""
    value = key(inside)

    def edge(near: int, far: int) -> int:
        step = 1 if far > near else -1
        if near + step == far or key(near + step) != value:
            return near
        while abs(far - near) > 1:
            middle = (near + far) // 2
            near, far = (middle, far) if key(middle) == value else (near, middle)
        return near

    return edge(inside, start - 1), edge(inside, stop) + 1
