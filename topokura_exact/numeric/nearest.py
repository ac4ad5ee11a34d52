"""What lies near given angles in one block: a proved state, a continuum, provably nothing, or no answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from flint import arb, ctx

from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.views import BallView
from topokura_exact.numeric.continua import FlatFamilies, seems_degenerate
from topokura_exact.numeric.equations import Floats, wrapped
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.solvers.point.exclusion import alone, excluded, unbalanced
from topokura_exact.states.blocks import BlockResult, BlockState, ProvedState, Request, Which
from topokura_exact.states.product import state_order
from topokura_exact.states.proved import prove_state

Status = Literal["state", "continuum", "none", "undecided"]

# A list this short is read through. With a longer one, a state is proved from the angles and looked up.
_READ_STATES, _READ_ANGLES = 3_000, 100_000
# As a last resort, a block this small is searched for all of its states, for this long.
_SEARCHED_CELLS, _SEARCH_SECONDS = 24, 5.0
_FLOAT_SLACK = 1e-9
# A state this near is worth finding, if only to say how far off a point is.
_WORTH_NEWTON = 0.1


class Near(NamedTuple):
    """The answer for one block. With "none", `state` may be one that lies beyond the tolerance.

    `ambiguous` says that another state could be meant: a known one if undecided, or else an unknown one.
    """

    status: Status
    state: BlockState | None = None
    distance: arb | None = None
    ambiguous: bool = False


class _Query(NamedTuple):
    angles: Sequence[arb]
    floats: Floats
    tolerance: float
    rounding: float

    def reach(self, distance: arb) -> arb:
        """How near a second state must be to compete with one at this distance."""
        if distance.contains(0):
            return arb(0)
        return (2 * distance).max(arb(self.rounding)).min(arb(self.tolerance))


class BlockFinder:
    """The known states of a block, to which each newly proved one is added."""

    def __init__(self, block: Block, result: BlockResult | None = None, which: Which = "normal") -> None:
        self._block, self._families = block, FlatFamilies(block)
        self._equations = LockingEquations(block)
        self._known: list[BlockState] = []
        self._isolation: dict[int, float] = {}
        self._table = np.empty((0, block.size))
        self._knows_normal = self._knows_all = self._searched = False
        self.knows_listed = result is not None and self._read(result, which)

    def find(self, angles: Sequence[arb], tolerance: float, rounding: float) -> Near:
        """Prove what lies within `tolerance` of the angles, or answer that it is undecided.

        The angles lie in about [−π, π], and may be off by `rounding`. It works at the current precision.
        """
        query = _Query(angles, np.array([float(x) for x in angles]), tolerance, rounding)
        if self._is_settled(near := self._among_known(query), query):
            return near
        origin: Any = list(angles)
        view = replace(self._equations.balls(), origin=origin)
        if unbalanced(view, max(tolerance, _WORTH_NEWTON)):
            return near
        self._learn(prove_state(self._block, query.floats.tolist()))
        if self._is_settled(near := self._among_known(query), query) or unbalanced(view, tolerance):
            return near
        return near if _is_alone(near, query, view) else self._near_degeneracy(near, query, view)

    def _near_degeneracy(self, near: Near, query: _Query, view: BallView) -> Near:
        """Decide a point with an almost singular Jacobian, by ever slower means up to a search of the block."""
        if point := self._families.point_near(query.angles):
            distance = _largest([x - y for x, y in zip(point, query.angles, strict=True)])
            if distance < query.tolerance and (near.distance is None or distance < near.distance):
                return Near("continuum", None, distance)
        # Without a gradient, curved continua often attract, and each try to exclude one takes a second.
        may_be_curved = near.status == "none" and not self._block.is_gradient
        if may_be_curved and seems_degenerate(self._block, query.floats, query.tolerance):
            return Near("undecided")
        if near.status == "none" and excluded(view, query.tolerance, splitting=False):
            return near
        self._learn(prove_state(self._block, query.floats.tolist(), degenerate=True))
        near = self._among_known(query)
        if near.status == "none" and excluded(view, query.tolerance):
            return near
        if near.ambiguous or (near.status == "state" and near.state and near.state.degenerate):
            return near
        if not self._searched and self._block.size <= _SEARCHED_CELLS:
            self._searched = True
            self._read(solve_block(self._block, Request("all"), Control(_SEARCH_SECONDS)), "all")
            near = self._among_known(query)
        if self._is_settled(near, query):
            return near
        return near._replace(ambiguous=True) if near.status == "state" else Near("undecided")

    def _read(self, result: BlockResult, which: Which) -> bool:
        """Add a result's states to the known ones, and return True. A list that is too long is left unread."""
        most = min(_READ_STATES, max(3, _READ_ANGLES // self._block.size))
        if result.states is None or result.count > most:
            return False
        listed = [result.states[position] for position in range(result.count)]
        self._add([state for state in listed if self._place(state) is None] if self._known else listed)
        self._knows_normal |= result.complete and self._block.is_gradient
        self._knows_all |= result.complete and which == "all" and not result.continua
        return True

    def _add(self, states: list[BlockState]) -> None:
        self._known += states
        self._table = np.vstack([self._table, *map(_floats, states)])

    def _place(self, state: BlockState) -> int | None:
        close = np.flatnonzero(abs(wrapped(self._table - _floats(state))).max(axis=1) < _FLOAT_SLACK)
        return next((int(i) for i in close if _same(self._known[i], state, self._block.size)), None)

    def _learn(self, state: object) -> None:
        if not isinstance(state, ProvedState):
            return
        if (place := self._place(state)) is None:
            self._add([state])
        known = state if place is None else self._known[place]
        self._isolation[id(known)] = max(self._isolation.get(id(known), 0.0), state.isolation)

    @cached_property
    def _cycles(self) -> Any:
        return self._block.cycles.to_scipy(float)

    def _among_known(self, query: _Query) -> Near:
        """Find the nearest known state. Here "none" says only that it is too far, and proves nothing."""
        differences = wrapped(self._table - query.floats)
        gaps = abs(differences).max(axis=1)
        # On a long cycle, close angles can differ by a whole turn in sum. No small change of θ does that.
        gaps[abs(differences @ self._cycles).max(axis=1, initial=0) > math.pi] = math.inf
        if not np.isfinite(gaps).any():
            return Near("none")
        limit = max(gaps.min(), min(query.tolerance, max(2 * gaps.min(), query.rounding))) + _FLOAT_SLACK
        close = [self._known[i] for i in np.flatnonzero(gaps <= limit)]
        measured = [(_largest(_offsets(state, query.angles)), state) for state in close]
        (distance, state), *rivals = sorted(measured, key=lambda pair: pair[0].mid())
        if distance > query.tolerance:
            return Near("none", state, distance)
        # Two degenerate points this close are most likely on one continuum, and the nearer will do.
        twins = (other for gap, other in rivals if gap < query.reach(distance))
        if any(not (other.degenerate and state.degenerate) for other in twins):
            return Near("undecided", ambiguous=True)
        return Near("state", state, distance)

    def _is_settled(self, near: Near, query: _Query) -> bool:
        """Whether what is known already shows that no other state can change the answer."""
        if self._knows_all or near.ambiguous:
            return True
        reach = query.tolerance if near.distance is None else float(query.reach(near.distance))
        # Where every cosine of a gradient flow is positive, a winding has one state at most.
        all_normal = abs(query.floats).max() + reach < math.pi / 2 - _FLOAT_SLACK
        if all_normal and (self._knows_normal or (near.state is not None and near.state.normal)):
            return True
        if near.distance is None:
            return False
        isolation = self._isolation.get(id(near.state), 0.0) * (1 - _FLOAT_SLACK)
        return bool(near.distance.contains(0)) or float(near.distance) + reach < isolation


def _same(first: BlockState, second: BlockState, size: int) -> bool:
    """Whether two states of a block are one: normal with one winding, or else equal to 150 digits."""
    if first.normal != second.normal or first.winding != second.winding:
        return False
    return first.normal or not state_order(first, second, size)


def _is_alone(near: Near, query: _Query, view: BallView) -> bool:
    if near.state is None or near.distance is None:
        return False
    lifted = [x + offset for x, offset in zip(query.angles, _offsets(near.state, query.angles), strict=True)]
    radius = query.tolerance if near.status == "none" else float(query.reach(near.distance))
    return alone(view, radius, lifted)


def _offsets(state: BlockState, angles: Sequence[arb]) -> list[arb]:
    return [wrapped_ball(x - y) for x, y in zip(state.enclose(ctx.prec), angles, strict=True)]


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
