"""The band of a block: tiles that hold every pair of parameters at which it has a border state.

The search goes level by level. It keeps for each tile the boxes that may hold a border state there, and hands them on
to the tile's four quarters. It can stop at any moment, since the tiles that have a box always cover the border.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topokura_exact.continuation.rectangle.narrowing import RIGHT_ANGLE, Border
from topokura_exact.continuation.rectangle.tiles import Integers, quartered
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import run_each
from topokura_exact.solvers.torus.sines import Floats, Mask

MAX_WORK = 6_000_000
"""The most boxes that one level may keep, times the block's cells."""

_LONGEST_BATCH, _ENTRIES_PER_BATCH = 2048, 2**20
_BOXES_PER_TASK = 16_384
_FINENESS, _PATIENCE = 0.25, 5.0
"""A box is halved while an angle's radius r has r² > `_FINENESS`·blur and r > `_PATIENCE`·blur, for its tile's blur."""
_LEAST_BLUR = 2.0**-36
_WORTHWHILE_SHRINKING = 0.7


class Boxes(NamedTuple):
    """An array of boxes, and the tile of each."""

    ends: Floats
    tiles: Integers

    def take(self, positions: NDArray[np.intp]) -> Boxes:
        return Boxes(self.ends.take(positions, 2), self.tiles[positions])

    @staticmethod
    def joined(parts: Sequence[Boxes]) -> Boxes:
        return Boxes(np.concatenate([p.ends for p in parts], 2), np.concatenate([p.tiles for p in parts]))


class _Task(NamedTuple):
    """Some whole tiles of one level. A tile's boxes are no longer halved once it has `room` of them."""

    border: Border
    boxes: Boxes
    level: int
    room: int


class Band:
    """The tiles that may hold a border state. Those of the `level` have boxes, and coarser ones were given up."""

    def __init__(self, border: Border) -> None:
        self.border, self.level = border, 0
        self.given_up: dict[int, Integers] = {}
        self._boxes = Boxes(border.whole(), np.zeros(1, np.int64))

    @property
    def tiles(self) -> dict[int, Integers]:
        """All tiles of the band, by level."""
        return {**self.given_up, self.level: np.unique(self._boxes.tiles)}

    def refine(self, control: Control) -> None:
        """Go on to the next level. If the run expires, tiles that were not reached stay in the band."""
        most = MAX_WORK // self.border.size
        parents = self._affordable(most // 4)
        tiles = quartered(parents.tiles, self.level)
        order = np.argsort(tiles, kind="stable")
        boxes, level = Boxes(parents.ends.take(order // 4, 2), tiles[order]), self.level + 1
        cuts = np.unique(np.searchsorted(boxes.tiles, boxes.tiles[::_BOXES_PER_TASK]))[1:]
        room = most // max(len(np.unique(tiles)), 1)
        parts = map(boxes.take, np.split(np.arange(len(tiles)), cuts))
        tasks = [_Task(self.border, part, level, room) for part in parts]
        found = run_each(_settled, tasks, control, label=f"narrowing the band to 1/{2**level}")
        self._boxes = Boxes.joined([done or task.boxes for done, task in zip(found, tasks, strict=True)])
        self.level = level

    def _affordable(self, most: int) -> Boxes:
        """At most so many boxes. The tiles that have the most are given up."""
        tiles, counts = np.unique(self._boxes.tiles, return_counts=True)
        order = np.argsort(counts, kind="stable")
        if len(crowded := tiles[order[np.cumsum(counts[order]) > most]]):
            self.given_up[self.level] = crowded
        return self._boxes.take(np.flatnonzero(~np.isin(self._boxes.tiles, crowded)))


def _settled(task: _Task, control: Control) -> Boxes:
    """Boxes that hold the task's border states, each too small for halving to help much on a tile of this size."""
    border, boxes, level, room = task
    tiles, columns = np.unique(boxes.tiles, return_inverse=True)
    with np.errstate(all="ignore"):
        numbers = border.numbers(tiles, level)
        blur = np.maximum(border.blur(numbers), _LEAST_BLUR)
        widest = np.maximum(np.sqrt(_FINENESS * blur), _PATIENCE * blur) / math.pi
        is_tame, boxes = numbers.is_tame[columns], boxes._replace(tiles=columns)
        done, pending = [boxes.take(np.flatnonzero(~is_tame))], boxes.take(np.flatnonzero(is_tame))
        counts = np.zeros(len(tiles), np.int64)
        step = min(_LONGEST_BATCH, _ENTRIES_PER_BATCH // border.size**2)
        while len(pending.tiles) and not control.expired:
            has_room = counts + np.bincount(pending.tiles, minlength=len(tiles)) < room
            following = []
            for start in range(0, len(pending.tiles), step):
                batch = Boxes(pending.ends[..., start : start + step], pending.tiles[start : start + step])
                if control.expired:
                    following.append(batch)
                    continue
                ends, kept = border.narrowed(batch.ends, numbers.on(batch.tiles))
                before, batch = batch.ends.take(kept, 2), Boxes(ends, batch.tiles[kept])
                again = _has_shrunk(before, ends)
                sides, is_wide = _sides(ends, border.size, widest[batch.tiles])
                halve = ~again & is_wide & has_room[batch.tiles]
                following.append(batch.take(np.flatnonzero(again)))
                following += _halves(batch.take(np.flatnonzero(halve)), sides[halve], border.size)
                done.append(batch.take(np.flatnonzero(~again & ~halve)))
                counts += np.bincount(done[-1].tiles, minlength=len(tiles))
            pending = Boxes.joined(following)
    left = Boxes.joined([*done, pending])
    return left._replace(tiles=tiles[left.tiles])


def _has_shrunk(before: Floats, after: Floats) -> Mask:
    """Whether the last narrowing gained so much that another is likely to pay."""
    old, new = before[1] - before[0], after[1] - after[0]
    return np.asarray((new.sum(0) < _WORTHWHILE_SHRINKING * old.sum(0)) & (old.sum(0) > _LEAST_BLUR))


def _sides(ends: Floats, cells: int, widest: Floats) -> tuple[NDArray[np.intp], Mask]:
    """The side of each box that is to be halved first, and whether it is too wide. Windings go before angles."""
    widths = ends[1] - ends[0]
    is_open = (widths[cells:] > 0).any(0)
    return widths.argmax(0), is_open | (widths[:cells].max(0) > widest)


def _halves(boxes: Boxes, sides: NDArray[np.intp], cells: int) -> list[Boxes]:
    """Two boxes that cover each. An angle is cut at a right angle, if one is well inside its range."""
    columns = np.arange(len(sides))
    low, high = boxes.ends[:, sides, columns]
    middle = (low + high) / 2
    wall = np.copysign(RIGHT_ANGLE, middle)
    at = np.where(np.abs(wall - middle) < 0.3 * (high - low), wall, middle)
    first, second = boxes.ends.copy(), boxes.ends.copy()
    first[1, sides, columns] = np.where(sides < cells, at, np.floor(middle))
    second[0, sides, columns] = np.where(sides < cells, at, np.floor(middle) + 1)
    return [Boxes(first, boxes.tiles), Boxes(second, boxes.tiles)]
