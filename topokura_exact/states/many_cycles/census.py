"""The isolated states that are proved so far, each once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cmp_to_key

import numpy as np

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.states.blocks import BlockState, Undecided
from topokura_exact.states.many_cycles.circle import Floats
from topokura_exact.states.many_cycles.regions import angle_bounds
from topokura_exact.states.many_cycles.torus import Torus, wrapped
from topokura_exact.states.point.block_state import Unproved, root_state
from topokura_exact.states.point.equations import Equations
from topokura_exact.states.point.root import Root, find_root
from topokura_exact.states.product import angle_order

_SAME_PROPOSAL = 1e-9
_SAME_FLOATS = 2.0**-44


class Census:
    """`points` has the coordinates of every non-degenerate state that is accounted for, wanted or not."""

    def __init__(self, torus: Torus, stable_only: bool) -> None:
        self.torus, self.stable_only = torus, stable_only
        self.points = np.empty((0, torus.dimension))
        self.states: list[BlockState] = []
        self.undecided: list[Undecided] = []
        self._roots: list[Root] = []

    def nearest(self, point: Floats, distance: float) -> list[int]:
        """The positions of the states within a distance of a point."""
        near = np.flatnonzero(np.abs(wrapped(self.points[:, 0] - point[0])) < distance)
        return [int(i) for i in near[np.abs(wrapped(self.points[near] - point)).max(1) < distance]]

    def propose(self, point: Floats) -> int | None:
        """The position of the state that is proved from an approximate point, if one is."""
        if known := self.nearest(point, _SAME_PROPOSAL):
            return known[0]
        try:
            root = find_root(*Equations.around(self.torus.block, self.torus.angles(point)))
            return None if root is None else self.admit(root)
        except UndecidedError:
            return None

    def admit(self, root: Root) -> int:
        """The position of a proved root, which is added if it is new."""
        point = self.torus.locate(root.enclose(72))
        for position in self.nearest(point, _SAME_FLOATS):
            if self._coincide(root, self._roots[position]):
                return position
        if not (self.stable_only and root.index):
            if isinstance(state := root_state(root), Unproved):
                region = angle_bounds(self.torus.equations, np.stack([point, point])[:, :, None])
                self.undecided.append(Undecided(state.reason, region=region))
            else:
                self.states.append(state)
        self._roots.append(root)
        self.points = np.vstack([self.points, point])
        return len(self._roots) - 1

    def _coincide(self, first: Root, second: Root) -> bool:
        bits = max(first.exponent, second.exponent) + 96
        with precision(bits + 32):
            pairs = zip(first.enclose(bits), second.enclose(bits), strict=True)
            gaps = [abs(((x - y) / 2).sin()) for x, y in pairs]
            if any(gap > 0 for gap in gaps):
                return False
            if all(gap < first.isolation / 2**24 for gap in gaps):
                return True
        raise UndecidedError("two states cannot be told apart")


def in_order(states: Sequence[BlockState], cells: int) -> list[BlockState]:
    """The states of a block with so many cells, by winding and then by angles."""

    def compare(first: BlockState, second: BlockState) -> int:
        if first.winding != second.winding:
            return -1 if first.winding < second.winding else 1
        return next(filter(None, (angle_order(first, second, cell) for cell in range(cells))), 0)

    return sorted(states, key=cmp_to_key(compare))
