"""Where the two sides of a saddle lead. Floats find each way down, and `paths.py` proves it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.states.blocks import BlockState
from topokura_exact.studies.barriers.landscape import Landscape
from topokura_exact.studies.barriers.paths import Lift, Slopes
from topokura_exact.studies.barriers.wells import Well, Wells, floats_of

_RUNAWAY = 4 * math.tau
"""A descent on which a cell has turned so far seems to have no end."""


class Side(NamedTuple):
    """A path from a saddle that stays below it, to a point that lies `depth` lower.

    That point is the `end`, if the path has one: a lift of its `well`, or else a lower lift of the saddle itself, from
    which the path repeats for ever.
    """

    depth: arb
    end: Lift | None = None
    well: Well | None = None


class Pass(NamedTuple):
    """A state with the paths from it in two opposite directions. A side of which nothing is proved has no depth."""

    saddle: BlockState
    sides: tuple[Side, Side]

    @property
    def returns(self) -> bool:
        """Whether both sides end at the same lift of one well."""
        first, second = self.sides
        return first.well is not None and first.well is second.well and first.end == second.end

    def is_exit(self, near: Side, far: Side) -> bool:
        """Whether the two paths lead from a well to another, to another lift of it, or to a lower energy."""
        if near.well is None or self.returns:
            return False
        return far.end is not None or bool(far.depth > near.depth)


def traced(saddle: BlockState, landscape: Landscape, wells: Wells) -> Pass:
    """What can be proved about the two sides of a state that seems to have an unstable direction."""
    origin = floats_of(saddle)
    if (first := landscape.way_down(origin)) is None:
        return Pass(saddle, (Side(arb(0)), Side(arb(0))))
    slopes = Slopes(landscape.torus, saddle)

    def proved(moves: list[Floats], end: Lift | None = None, well: Well | None = None) -> Side | None:
        depth = slopes.depth(landscape.shortened(origin, moves), end)
        depth = slopes.depth(moves, end) if depth is None else depth
        return None if depth is None else Side(depth, end, well)

    def into(well: Well | None, moves: list[Floats]) -> Side | None:
        if well is None:
            return None
        turns = np.rint((origin + landscape.spread(moves[-1]) - well.angles) / math.tau)
        return proved(moves, Lift(well.state, tuple(map(int, turns))), well)

    def side(moves: list[Floats]) -> Side:
        reach, passed = _RUNAWAY, None
        for move in landscape.descent(origin, moves[0]):
            moves.append(move)
            well = wells.near(origin + (change := landscape.spread(move)))
            if well is not passed and (found := into(well, moves)):
                return found
            passed = well
            if np.abs(change).max() > reach:
                reach, turns = reach + math.pi / 4, landscape.spread(np.rint(move / math.tau))
                if found := proved(moves, Lift(saddle, tuple(map(int, turns)))):
                    return found
        found = into(wells.proved_near(origin + landscape.spread(moves[-1])), moves)
        return found or proved(moves) or Side(arb(0))

    return Pass(saddle, (side([first]), side([-first])))
