"""The barriers of the stable states of one block: exits for the upper bounds, and a search for the lower ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.values import Exact
from topokura_exact.exact.vector import RealNumber
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import compose, find_generators, inverse
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.states.blocks import BlockState, ProvedState
from topokura_exact.states.proved import prove_state
from topokura_exact.studies.barriers.heights import are_equal, enclosed, height, least_of, near_least
from topokura_exact.studies.barriers.landscape import Landscape
from topokura_exact.studies.barriers.passes import Pass, Side, traced
from topokura_exact.studies.barriers.paths import BITS, Lift
from topokura_exact.studies.barriers.saddles import Window, low_states
from topokura_exact.studies.barriers.wells import (
    Places,
    Well,
    Wells,
    floats_of,
    image_of,
    images,
    is_alone,
    moved,
)

_PROVED_PROPOSALS, _SAME_HEIGHT = 4, 1e-9
_MOST_EXACT_RANK, _SHORT_CYCLE = 24, 40
_SHARE_OF_LISTING = 0.85
_MARGIN = Fraction(1, 2**12)
"""How far a window reaches past the energies that matter, as a share of the barrier."""
_DEGENERATE = "a degenerate state or a continuum may be a lower exit"
_UNTRACED = "it is not proved where a saddle leads that may be a lower exit"


class Exit(NamedTuple):
    """The way from the well at the end of `near`, over the saddle, and down `far`."""

    saddle: BlockState
    near: Side
    far: Side


class Route(NamedTuple):
    """An exit from one state. It has an `end` unless it `runs_away`, or only leads to some lower energy.

    If the end is the same state, `turns` says how far each cell has turned.
    """

    saddle: BlockState
    end: BlockState | None
    turns: tuple[int, ...] | None
    runs_away: bool


class BlockBarrier(NamedTuple):
    """The barrier of a state is `at_least` and `at_most` so high. It is the latter unless a `reason` is given."""

    at_most: RealNumber
    enclosure: arb
    """Of `at_most`."""
    at_least: arb
    reason: str
    route: Route | None


class _Listed(NamedTuple):
    """All states of index at most 1 in a window, up to symmetry: the regular saddles, and the degenerate states.

    `ceiling` is the top of the window. None among the `degenerate` is a continuum of which no state is known.
    """

    passes: list[Pass]
    degenerate: list[BlockState | None]
    ceiling: Fraction | None


class BlockExits:
    """What is proved so far about some stable states of a block. Any method may be interrupted."""

    def __init__(self, block: Block, states: Sequence[BlockState]) -> None:
        self.block, self._torus = block, Torus.of(block)
        self.wells = Wells(block, states, find_generators(block) if block.cycle_count else ())
        self._exits: list[list[Exit]] = [[] for _ in self.wells.firsts]
        self._listed: dict[int, _Listed] = {}
        self._reasons: dict[int, str] = {}

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self._torus, self.wells.firsts[0].angles)

    @property
    def guesses_first(self) -> bool:
        """Whether to `propose` before the search. On one cycle that pays only for a single state of a long one."""
        cycles, is_single = self.block.cycle_count, len(self._exits) == 1
        return cycles > 1 or (cycles == 1 and is_single and self.block.size > _SHORT_CYCLE)

    def propose(self, orbit: int) -> None:
        """Look for a low exit from the states of one orbit, unless all their exits are known."""
        if not self._torus.fits_floats or (orbit in self._listed and self._exits[orbit]):
            return
        proposals = self._landscape.likely_saddles(self.wells.firsts[orbit].angles)
        unit, last = self._torus.view.unit, math.nan
        for rise, angles in proposals[:_PROVED_PROPOSALS]:
            if any(known.near.depth < rise * (1 + _SAME_HEIGHT) * unit for known in self._exits[orbit]):
                return
            if not math.isclose(rise, last, rel_tol=_SAME_HEIGHT):
                saddle = prove_state(
                    self.block, angles.tolist(), degenerate=self.block.rank <= _MOST_EXACT_RANK
                )
                if isinstance(saddle, ProvedState):
                    self._traced(saddle)
            last = rise

    def searches(self, enough: arb) -> list[tuple[Window | None, list[int]]]:
        """The windows of energy to search, each with its orbits. No exit matters that is higher than `enough`.

        Under a drive a saddle has lifts at all heights, so there is one search, without a window.
        """
        orbits = list(range(len(self._exits)))
        if not (self.block.is_undriven and self.guesses_first):
            return [(None, orbits)]
        merged: list[tuple[Window, list[int]]] = []
        with precision(BITS):
            for (low, high), orbit in sorted((self._window(orbit, enough), orbit) for orbit in orbits):
                before, others = merged.pop() if merged and low < merged[-1][0][1] else ((low, high), [])
                merged.append(((before[0], max(before[1], high)), [*others, orbit]))
        return list(merged)

    def search(self, window: Window | None, orbits: Sequence[int], control: Control) -> None:
        """List the saddles in a window, and follow them down."""
        with control.portion(_SHARE_OF_LISTING):
            found, seen = low_states(self.block, window, control), Places[bool]()
        self._reasons |= dict.fromkeys(orbits, found.reason)
        passes = []
        for number, saddle in enumerate(found.saddles):
            control.progress.report("following the saddles down", number / len(found.saddles))
            if window is not None and self._is_outside(saddle, window):
                continue
            if is_alone(saddle):
                if seen.near(angles := floats_of(saddle)):
                    continue
                list(images(angles, self.wells.generators, seen))
            passes.append(self._traced(saddle))
        for state in filter(None, found.degenerate):
            self._traced(state)
        if not found.reason:
            self._listed |= dict.fromkeys(orbits, _Listed(passes, found.degenerate, window and window[1]))

    def highest(self) -> arb:
        """An upper bound on the barriers of all the states."""
        return max(self._upper_bound(orbit) for orbit in range(len(self._exits)))

    def barriers(self, unsearched: str) -> list[BlockBarrier]:
        """One for each state that was given. `unsearched` is the reason for those whose search has not ended."""
        settled = [self._settled(orbit, unsearched) for orbit in range(len(self._exits))]
        chosen = ((well, *settled[well.orbit or 0]) for well in self.wells.wanted)
        return [found._replace(route=way and self._route(way, well)) for well, found, way in chosen]

    def _traced(self, saddle: BlockState) -> Pass:
        found = traced(saddle, self._landscape, self.wells)
        for near, far in (found.sides, found.sides[::-1]):
            if near.well and near.well.orbit is not None and found.is_exit(near, far):
                self._exits[near.well.orbit].append(Exit(saddle, near, far))
        return found

    def _upper_bound(self, orbit: int) -> arb:
        return min(
            depth.upper() for depth in (enclosed(self._slip), *(e.near.depth for e in self._exits[orbit]))
        )

    @cached_property
    def _slip(self) -> RealNumber:
        return _slip_bound(self.block)

    def _energy(self, state: BlockState) -> arb:
        cells = zip(self.block.couplings, state.enclose(BITS), strict=True)
        return sum((ball(k) * (1 - y.cos()) for k, y in cells), arb(0))

    def _is_outside(self, state: BlockState, window: Window) -> bool:
        with precision(BITS):
            energy = self._energy(state)
            return bool(energy < ball(window[0]) or energy > ball(window[1]))

    def _window(self, orbit: int, enough: arb) -> Window:
        """Its ends are short fractions, so that a run that is resumed finds the same ones."""
        bottom = midpoint(self._energy(self.wells.firsts[orbit].state))
        rise = midpoint(min(self._upper_bound(orbit), enough))
        step = _MARGIN * Fraction(2) ** (rise.numerator.bit_length() - rise.denominator.bit_length())
        return (
            math.floor(bottom / step - Fraction(4, 3)) * step,
            math.ceil((bottom + rise) / step + Fraction(4, 3)) * step,
        )

    def _settled(self, orbit: int, unsearched: str) -> tuple[BlockBarrier, Exit | None]:
        """The barrier of an orbit, without its route, and a lowest exit."""
        exits, listed = self._exits[orbit], self._listed.get(orbit)
        ties = [exits[place] for place in near_least([e.near.depth for e in exits])] if exits else []
        if ties and ties[0].near.depth > enclosed(self._slip):
            ties = []
        # A proposed saddle is listed again, and may have no closed form where the listed one has.
        own = {id(found.saddle) for found in listed.passes} if listed else set()
        ties = [tie for tie in ties if id(tie.saddle) in own] or ties[:1]
        heights = [height(self.block, tie.saddle, tie.near.end) for tie in ties if tie.near.end]
        at_most = least_of(heights) if heights else self._slip
        with precision(BITS):
            unlisted = [(arb(0), self._reasons.get(orbit) or unsearched)]
            doubts = unlisted if listed is None else list(self._doubts(orbit, listed, at_most))
            at_least, reason = min(
                doubts, key=lambda doubt: doubt[0].lower(), default=(enclosed(at_most), "")
            )
            found = BlockBarrier(at_most, enclosed(at_most), at_least.lower().max(arb(0)), reason, None)
        return found, next(iter(ties), None)

    def _doubts(self, orbit: int, listed: _Listed, at_most: RealNumber) -> Iterator[tuple[arb, str]]:
        """For all that could hide an exit below `at_most`: a lower bound on the height of that exit, and why."""
        first, best = self.wells.firsts[orbit].state, enclosed(at_most)
        bottom = self._energy(first)
        if listed.ceiling is not None and not (reach := ball(listed.ceiling) - bottom) > best:
            yield reach, "the search ended at the height of another block's exit"
        for found in listed.passes:
            for near, far in (found.sides, found.sides[::-1]):
                is_own = near.well is not None and near.well.orbit == orbit
                is_known = (found.returns or found.is_exit(near, far)) if is_own else near.end is not None
                if is_known or near.depth > best:
                    continue
                rise = self._energy(found.saddle) - bottom if self.block.is_undriven else None
                if rise is None or not (rise > best or rise < 0):
                    yield near.depth if rise is None else rise, _UNTRACED
        for state in listed.degenerate:
            if state is None or not self.block.is_undriven:
                yield arb(0), _DEGENERATE
                continue
            above = height(self.block, state, Lift(first, (0,) * self.block.size))
            rise = enclosed(above)
            if not (rise > best or rise < 0 or (rise.overlaps(best) and are_equal(above, at_most))):
                yield rise, _DEGENERATE

    def _route(self, way: Exit, well: Well) -> Route:
        """The image of an exit that leaves this well of its orbit."""
        near, far = way.near, way.far
        assert near.well and near.end and near.well.symmetry is not None and well.symmetry is not None
        symmetry = compose(well.symmetry, inverse(near.well.symmetry))
        saddle = image_of(self.block, way.saddle, symmetry)
        if far.well is near.well and far.end:
            turns = moved(symmetry, np.subtract(far.end.turns, near.end.turns))
            return Route(saddle, well.state, tuple(map(int, turns)), False)
        if far.well is None:
            return Route(saddle, None, None, far.end is not None)
        known = self.wells.near(moved(symmetry, far.well.angles), exactly=True)
        end = known.state if known else image_of(self.block, far.well.state, symmetry)
        return Route(saddle, end, None, False)


def unsearched_barrier(block: Block, reason: str) -> BlockBarrier:
    """What is known of every stable state of a block without any work."""
    at_most = _slip_bound(block)
    return BlockBarrier(at_most, enclosed(at_most), arb(0), reason, None)


def _slip_bound(block: Block) -> RealNumber:
    """An upper bound on every barrier of a block: twice the couplings of the cells that a turn of one phase moves."""
    totals: list[Exact] = [
        2 * sum(block.couplings[cell] for cell, _ in column) for column in block.matrix.columns if column
    ]
    with precision(64):
        least = min(dict.fromkeys(totals), key=lambda total: ball(total).upper())
    return RealNumber(lambda _: ball(least), lambda: least)
