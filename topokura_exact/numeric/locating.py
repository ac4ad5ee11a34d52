"""Finds the proved state that lies next to given phases.

The distance is the largest difference of an angle of θ⁻ or θ⁺, so lifts and harmonic parts of θ do not count.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from topokura_exact.exact.balls import ball, bits_for, precision
from topokura_exact.exact.values import Exact
from topokura_exact.model.block import Block
from topokura_exact.model.sector import MARKS, Sector
from topokura_exact.model.system import System
from topokura_exact.numeric.nearest import BlockFinder, Near, Status, wrapped_ball
from topokura_exact.states.blocks import Winding
from topokura_exact.states.results import States
from topokura_exact.states.state import SectorState, State, describe

_GUARD_DIGITS = 30
_SHOWN_COMPONENTS, _SHOWN_NONZERO = 12, 6


@dataclass(frozen=True)
class Finding:
    """A state or a continuum within the tolerance, a proof that there is none, or neither.

    With "none", `state` may be one that lies farther away. `places` is −log₁₀ of the distance, which can be
    too small for a float. `may_be_listed` is False if an undecided point is surely no listed state.
    `may_have_twin` says that a second state, as near as the first, is not ruled out.
    """

    status: Status
    reason: str = ""
    state: State | None = None
    distance: float | None = None
    places: float = 0.0
    may_be_listed: bool = False
    may_have_twin: bool = False


class Locator:
    """Identifies points of one model, block by block. A list of its `states` helps, but is optional."""

    def __init__(self, system: System, states: States | None = None) -> None:
        self._system = system
        blocks = [placed.block for sector in system.sectors() for placed in sector.blocks]
        results = dict(
            zip(blocks, states.blocks if states is not None else [None] * len(blocks), strict=True)
        )
        which = "normal" if states is None else states.which
        finders: dict[Block, BlockFinder] = {
            b: BlockFinder(b, result, which) for b, result in results.items()
        }
        self._finders = [finders[block] for block in blocks]
        lags = {lag for sector in system.sectors() for lag in sector.lags}
        self._largest_lag = max((abs(float(lag)) for lag in lags), default=0.0)
        rows = (row for sector in system.sectors() for row in sector.matrix.rows)
        self._widest = max((sum(abs(entry) for _, entry in row) for row in rows), default=0)

    def rounding(self, decimals: int) -> float:
        """How far rounding every phase to so many decimal places can move an angle."""
        return self._widest * 0.5 * 10.0 ** -min(decimals, 300)

    def locate(self, theta: Sequence[Exact], tolerance: float, decimals: int) -> Finding:
        """Prove that a state or a continuum lies within `tolerance` of the phases, or that none does.

        The phases are written to so many `decimals`. If neither is proved, the finding is undecided.
        """
        whole_digits = len(str(int(max(self._largest_lag, *(abs(float(x)) for x in theta)))))
        wanted = max(decimals, -math.floor(math.log10(tolerance)))
        with precision(64 * math.ceil(bits_for(wanted + whole_digits + _GUARD_DIGITS) / 64)):
            phases, finders = [ball(x) for x in theta], iter(self._finders)
            answers: dict[str, list[Near]] = {}
            for sector in self._system.sectors():
                cells = zip(sector.matrix.apply(phases), sector.shifts, strict=True)
                angles = [wrapped_ball(x - ball(shift)) for x, shift in cells]
                answers[sector.name] = [
                    next(finders).find([angles[i] for i in placed.cells], tolerance, self.rounding(decimals))
                    for placed in sector.blocks
                ]
            return self._combined(answers, tolerance)

    def _combined(self, answers: dict[str, list[Near]], tolerance: float) -> Finding:
        parts = [near for sector in answers.values() for near in sector]
        statuses = {near.status for near in parts}
        largest = max(
            (near.distance for near in parts if near.distance is not None), key=arb.mid, default=arb(0)
        )
        exact = bool(largest.contains(0))
        distance = 0.0 if exact else float(largest)
        places = math.inf if exact else -float(largest.mid().log() / arb(10).log()) + 1e-12
        state = None
        if all(near.state is not None for near in parts):
            state = State(self._system, *(_joined(s, answers[s.name]) for s in self._system.sectors()))
        if "none" in statuses:
            reason = f"no state lies within {tolerance:g}"
            return (
                Finding("none", reason, state, distance)
                if state and distance < 0.5
                else Finding("none", reason)
            )
        if "undecided" in statuses:
            if any(near.ambiguous and near.state is None for near in parts):
                reason = "it has too few right digits to tell two nearby states apart"
            else:
                reason = (
                    f"a state within {tolerance:g} is neither proved nor excluded, as near a degenerate point"
                )
            pairs = zip(parts, self._finders, strict=True)
            listed = all(near.state or near.ambiguous or not finder.knows_listed for near, finder in pairs)
            return Finding("undecided", reason, may_be_listed=listed)
        twin = any(near.ambiguous for near in parts)
        return Finding(
            "continuum" if state is None else "state", "", state, distance, places, may_have_twin=twin
        )


def _joined(sector: Sector, answers: Sequence[Near]) -> SectorState:
    return SectorState(sector, [near.state for near in answers if near.state is not None])


def named(state: State) -> str:
    """A state in a few words, such as "the state with z- = 1, z+ = 0 (normal)"."""
    turns = windings(state)
    return f"the state with {turns} ({described(state)})" if turns else f"a state ({described(state)})"


def described(state: State) -> str:
    """A state's stability and, without a gradient, its frequency, which tells it from others of its winding."""
    frequency = own_frequency(state)
    return describe(state) + ("" if frequency is None else f", frequency {frequency:.6g}")


def own_frequency(state: State) -> float | None:
    """The common frequency of a state, if its model has no gradient and leaves it one."""
    return None if state.system.is_gradient or state.frequency is None else float(state.frequency)


def windings(state: State) -> str:
    """The winding vectors of the sectors that have cycles."""
    parts = (part for part in state.parts if part.winding)
    return ", ".join(f"z{MARKS[part.sector.name].plain} = {_vector(part.winding)}" for part in parts)


def _vector(winding: Winding) -> str:
    """A long vector is given by its nonzero components, as [place]=value."""
    if len(winding) == 1:
        return str(winding[0])
    if len(winding) <= _SHOWN_COMPONENTS:
        return str(winding)
    nonzero = [f"[{place}]={z}" for place, z in enumerate(winding) if z]
    shown = [*nonzero[:_SHOWN_NONZERO], *["..."] * (len(nonzero) > _SHOWN_NONZERO)]
    return f"(0 but for {', '.join(shown)})" if shown else "(0, ..., 0)"
