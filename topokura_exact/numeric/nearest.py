"""What lies near given angles in one block: a proved state, a continuum, provably nothing, or no answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from flint import arb, ctx

from topokura_exact.model.block import Block
from topokura_exact.numeric.continua import FlatFamilies
from topokura_exact.numeric.equations import Floats, wrapped
from topokura_exact.numeric.exclusion import is_excluded
from topokura_exact.numeric.positions import same_state
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, BlockState, Request, Which
from topokura_exact.states.point.block_state import ProvedState, prove_state
from topokura_exact.states.solve import solve_block

Status = Literal["state", "continuum", "none", "undecided"]

# A list this short is read through. In a longer one, a state is first proved from the angles and then looked up.
_READ_STATES, _READ_ANGLES = 3_000, 100_000
# As a last resort, a block this small is searched for all of its states, for this long.
_SEARCHED_CELLS, _SEARCH_SECONDS = 24, 5.0
_FLOAT_SLACK = 1e-9


class Near(NamedTuple):
    """The answer for one block. With "none", `state` may be one that lies beyond the tolerance."""

    status: Status
    state: BlockState | None = None
    distance: arb | None = None
    ambiguous: bool = False


class BlockFinder:
    """The known states of a block, to which each newly proved one is added."""

    def __init__(self, block: Block, result: BlockResult | None = None, which: Which = "normal") -> None:
        self._block, self._families = block, FlatFamilies(block)
        self._known: list[BlockState] = []
        self._isolation: list[float] = []
        self._table = np.empty((0, block.size))
        self._knows_normal = self._knows_all = self._searched = False
        self.knows_listed = result is not None and self._read(result, which)

    def find(self, angles: Sequence[arb], tolerance: float, rounding: float) -> Near:
        """The answer for angles in about [−π, π], whose own error may be `rounding`, at the current precision."""
        floats = np.array([float(x) for x in angles])
        near = self._among_known(angles, floats, tolerance, rounding)
        if self._is_settled(near, floats, tolerance):
            return near
        self._learn(prove_state(self._block, floats.tolist()))
        near = self._among_known(angles, floats, tolerance, rounding)
        if self._is_settled(near, floats, tolerance):
            return near
        if near.status == "none" and is_excluded(self._block, angles, tolerance):
            return near
        if point := self._families.point_near(angles):
            distance = _largest([x - y for x, y in zip(point, angles, strict=True)])
            if distance < tolerance and (near.distance is None or distance < near.distance):
                return Near("continuum", None, distance)
        self._learn(prove_state(self._block, floats.tolist(), degenerate=True))
        near = self._among_known(angles, floats, tolerance, rounding)
        if near.status == "none" and not self._searched and self._block.size <= _SEARCHED_CELLS:
            self._searched = True
            self._read(solve_block(self._block, Request("all"), Control(_SEARCH_SECONDS)), "all")
            near = self._among_known(angles, floats, tolerance, rounding)
        return (
            near if near.status != "none" or self._is_settled(near, floats, tolerance) else Near("undecided")
        )

    def _read(self, result: BlockResult, which: Which) -> bool:
        """Take in a list if it is short enough."""
        if result.states is None or result.count > min(
            _READ_STATES, max(3, _READ_ANGLES // self._block.size)
        ):
            return False
        listed = [result.states[position] for position in range(result.count)]
        self._add([state for state in listed if self._place(state) is None] if self._known else listed)
        self._knows_normal |= result.complete
        self._knows_all |= result.complete and which == "all" and not result.continua
        return True

    def _add(self, states: list[BlockState]) -> None:
        self._known += states
        self._isolation += [0.0] * len(states)
        self._table = np.vstack([self._table, *map(_floats, states)])

    def _place(self, state: BlockState) -> int | None:
        close = np.flatnonzero(abs(wrapped(self._table - _floats(state))).max(axis=1) < _FLOAT_SLACK)
        return next((int(i) for i in close if same_state(self._known[i], state)), None)

    def _learn(self, state: object) -> None:
        if not isinstance(state, ProvedState):
            return
        if (place := self._place(state)) is None:
            place = len(self._known)
            self._add([state])
        self._isolation[place] = max(self._isolation[place], state.isolation)

    @cached_property
    def _cycles(self) -> Any:
        return self._block.cycles.to_scipy(float)

    def _among_known(self, angles: Sequence[arb], floats: Floats, tolerance: float, rounding: float) -> Near:
        """The nearest known state; "none" here says only that it is too far."""
        differences = wrapped(self._table - floats)
        gaps = abs(differences).max(axis=1)
        # On a long cycle, close angles can differ by a whole turn in sum. No small change of θ does that.
        gaps[abs(differences @ self._cycles).max(axis=1, initial=0) > math.pi] = math.inf
        if not np.isfinite(gaps).any():
            return Near("none")
        close = np.flatnonzero(
            gaps <= max(gaps.min(), min(tolerance, max(2 * gaps.min(), rounding))) + _FLOAT_SLACK
        )
        (distance, place), *rivals = sorted(
            ((self._distance(i, angles), i) for i in close), key=lambda p: p[0].mid()
        )
        if distance > tolerance:
            return Near("none", self._known[place], distance)
        reach = arb(0) if distance.contains(0) else (2 * distance).max(arb(rounding)).min(arb(tolerance))
        if rivals and rivals[0][0] < reach:
            return Near("undecided", ambiguous=True)
        return Near("state", self._known[place], distance)

    def _distance(self, place: int, angles: Sequence[arb]) -> arb:
        exact = self._known[place].enclose(ctx.prec)
        return _largest([wrapped_ball(x - y) for x, y in zip(exact, angles, strict=True)])

    def _is_settled(self, near: Near, floats: Floats, tolerance: float) -> bool:
        """Whether no unknown state can change the answer."""
        if self._knows_all or near.ambiguous:
            return True
        distance = math.inf if near.distance is None else float(near.distance)
        reach = min(2 * distance, tolerance) * (1 + _FLOAT_SLACK)
        # Where every cosine is positive, a winding has one state at most.
        all_normal = abs(floats).max() + reach < math.pi / 2 - _FLOAT_SLACK
        if all_normal and (self._knows_normal or (near.state is not None and near.state.normal)):
            return True
        if near.state is None or near.distance is None:
            return False
        isolation = self._isolation[self._known.index(near.state)]
        return distance + reach < isolation * (1 - _FLOAT_SLACK) or bool(near.distance.contains(0))


def wrapped_ball(angle: arb) -> arb:
    """The angle, less the whole turns that bring its centre into about [−π, π]."""
    turn = 2 * arb.pi()
    return angle - turn * ((angle / turn).mid() + arb(0.5)).mid().floor()


def _largest(values: Sequence[arb]) -> arb:
    largest = arb(0)
    for value in values:
        largest = largest.max(abs(value))
    return largest


def _floats(state: BlockState) -> Floats:
    return np.array([float(x) for x in state.enclose(64)])
