"""The nodes of the tree: ranges of a block's angles and windings, with integer ends. See docs/theory/search.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray

from topokura_exact.exact.balls import precision

Floats: TypeAlias = NDArray[np.float64]

HALF_TURN = 2**30
"""π, in the units in which the ranges of angles are whole numbers."""
RIGHT_ANGLE = HALF_TURN // 2
UNIT = math.pi / HALF_TURN
MARGIN = 2**10
"""How far past its ranges a node is proved to hold at most one state, so that no state is on the border."""


class Inequalities(NamedTuple):
    """Conditions for stability, one in each row: a vector p of the stiffness, or a vector b where it `rotates`."""

    vectors: Floats
    rotates: NDArray[np.int64]


class Decision(NamedTuple):
    """A split on the way to a node. The far child is the one in which the named coordinate is at least `least`.

    The coordinate j and its negative have the names ±(j + 1), and `least` is never negative.
    """

    name: int
    least: int
    is_far: bool


@dataclass(frozen=True)
class Node:
    """Closed ranges of `size` angles, then of the windings, and last of a parameter, for which `HALF_TURN` is 1.

    `path` names the node in the tree. It is `at_top` if only symmetries of its ranges have split it from the root.
    If it has `decisions`, which are all those since the root, it need only cover the first state of each orbit.
    `hint` holds the inequalities that were of use at the parent, on which no proof rests.
    """

    size: int
    low: tuple[int, ...]
    high: tuple[int, ...]
    path: str = ""
    at_top: bool = False
    hint: Inequalities | None = field(default=None, compare=False, repr=False)
    decisions: tuple[Decision, ...] | None = None

    @property
    def winding(self) -> tuple[int, ...] | None:
        """The winding vector if every component is fixed, and otherwise None."""
        winding = self.low[self.size : -1]
        return winding if winding == self.high[self.size : -1] else None

    def angles(self) -> tuple[Floats, Floats]:
        """The ends of the ranges in radians, rounded outwards."""
        low, high = (np.array(ends[: self.size]) * UNIT for ends in (self.low, self.high))
        return low - np.abs(low) * 2.0**-50, high + np.abs(high) * 2.0**-50

    def span(self) -> tuple[float, float]:
        """The range of the parameter, within [0, 1]."""
        return self.low[-1] / HALF_TURN, self.high[-1] / HALF_TURN

    def restricted(self, coordinate: int, low: int, high: int, branch: str = "") -> Node:
        """The node with another range for one coordinate, and with `branch` added to its path."""
        lows, highs = list(self.low), list(self.high)
        lows[coordinate], highs[coordinate] = low, high
        return Node(self.size, tuple(lows), tuple(highs), self.path + branch, hint=self.hint)

    def halves(self, coordinate: int, end: int, start: int) -> list[Node]:
        """The two children, in which the coordinate is at most `end` and at least `start`."""
        low, high, before = self.low, self.high, self.decisions
        taken: list[tuple[Decision, ...] | None] = [None, None]
        if before is not None:
            name, least = (coordinate + 1, start) if end >= 0 else (-coordinate - 1, -end)
            taken = [(*before, Decision(name, least, is_far)) for is_far in (end < 0, end >= 0)]
        below = (*high[:coordinate], end, *high[coordinate + 1 :])
        above = (*low[:coordinate], start, *low[coordinate + 1 :])
        return [
            Node(self.size, low, below, self.path + "0", False, self.hint, taken[0]),
            Node(self.size, above, high, self.path + "1", False, self.hint, taken[1]),
        ]

    def widened(self) -> Node:
        """The node with `MARGIN` more on both sides of every angle."""
        low = tuple(end - MARGIN for end in self.low[: self.size]) + self.low[self.size :]
        high = tuple(end + MARGIN for end in self.high[: self.size]) + self.high[self.size :]
        return Node(self.size, low, high, self.path)

    def contains(self, angles: Sequence[arb]) -> bool:
        """Whether these balls are proved to lie in the ranges, modulo 2π. The windings are not looked at."""
        with precision(96):
            unit = arb.pi() / HALF_TURN
            for angle, low, high in zip(angles, self.low[: self.size], self.high, strict=False):
                place = angle / unit
                if not any(low <= place + turns * 2 * HALF_TURN <= high for turns in (0, -1, 1)):
                    return False
        return len(angles) == self.size

    def plain(self) -> list[Any]:
        """The node as a checkpoint stores it."""
        decisions = [] if self.decisions is None else [list(map(list, self.decisions))]
        return [self.size, list(self.low), list(self.high), self.path, self.at_top, *decisions]

    @classmethod
    def from_plain(cls, data: Sequence[Any]) -> Node:
        size, low, high, path, at_top, *rest = data
        decisions = tuple(Decision(*entry) for entry in rest[0]) if rest else None
        return cls(size, tuple(low), tuple(high), path, at_top, decisions=decisions)


@dataclass(frozen=True)
class Leaf:
    """A node that the search hands back, with approximate angles in it.

    If `index` is not None, the widened node holds at most one state, which is not degenerate and has that index.
    """

    node: Node
    angles: tuple[float, ...]
    index: int | None = None

    @property
    def parameter(self) -> float:
        return sum(self.node.span()) / 2
