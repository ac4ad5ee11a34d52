"""Isolating the roots of a Kirchhoff function F.

The domain is divided into arcs on which F is monotone, and pieces with no root but a proved multiple one. See
"Simple roots" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.solvers.one_cycle.kirchhoff import KirchhoffFunction
from topokura_exact.solvers.one_cycle.multiple_roots import EndSlope, MultipleRoot, find_multiple_root
from topokura_exact.solvers.one_cycle.series import (
    bounds,
    clearance,
    depth,
    first_bounds,
    rising_test,
    taylor_bounds,
)

_PRECISIONS = (128, 512, 2048, 8192)
_TAYLOR_DEPTH = 4
_END_DEPTH = 8
# A multiple root is looked for in pieces that are 2^-n of their distance from the ends, for these n.
_FOLD_SCALES = frozenset(10 << k for k in range(9))
_MOST_GAPS = 64
_TOO_CLOSE = "roots of the Kirchhoff function could not be told apart with 2,400 digits"


class MonotoneArc(NamedTuple):
    """An open interval of t on which F′ has the sign `slope`."""

    start: Fraction
    stop: Fraction
    slope: int


class Gap(NamedTuple):
    """An interval of t about which nothing is proved."""

    start: Fraction
    stop: Fraction
    reason: str


@dataclass
class Isolation:
    """Every root of F inside the domain lies on an arc, at a fold, or in a gap."""

    arcs: list[MonotoneArc] = field(default_factory=list)
    folds: list[MultipleRoot] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)


def isolate(function: KirchhoffFunction, deadline: float) -> Isolation:
    """Account for every root strictly inside the domain, for a function that is not constant.

    What the highest precision cannot settle is returned as gaps. It raises a TimeoutError once `time.time()`
    is past the deadline.
    """
    if min(function.factors) >= 0 or max(function.factors) <= 0:
        return Isolation([MonotoneArc(Fraction(0), Fraction(1), 1 if max(function.factors) > 0 else -1)])
    for bits in _PRECISIONS:
        with precision(bits):
            if found := _Subdivision(function, bits).run(deadline, to_the_end=bits == _PRECISIONS[-1]):
                return found
    raise AssertionError("the last pass leaves gaps instead of stopping")


class _Subdivision:
    """One pass over the domain from left to right, at one precision."""

    def __init__(self, function: KirchhoffFunction, bits: int) -> None:
        self._function, self._bits = function, bits
        self._ends = EndSlope(function, 0), EndSlope(function, 1)
        self._rises = rising_test(function, bits)
        self._runs: list[list[int]] = []  # The first and last piece of each arc, and its slope.
        self._folds: list[MultipleRoot] = []
        self._gaps: list[Gap] = []

    def run(self, deadline: float, to_the_end: bool) -> Isolation | None:
        """Halve the pieces until each is settled.

        A piece that is too small for the precision becomes a gap if `to_the_end` is set, and otherwise ends
        the pass with None.
        """
        pending, previous = [3, 2], 0
        while pending:
            if time.time() > deadline:
                raise TimeoutError
            piece = pending.pop()
            try:
                slope = self._settle(piece)
            except UndecidedError as error:
                self._leave(piece, str(error))
                slope = 0
            if slope is None:
                if 2 * depth(piece) < self._bits and len(self._gaps) < _MOST_GAPS:
                    pending += [2 * piece + 1, 2 * piece]
                    continue
                if not to_the_end:
                    return None
                self._leave(piece, _TOO_CLOSE)
            elif slope and slope == previous:
                self._runs[-1][1] = piece
            elif slope:
                self._runs.append([piece, piece, slope])
            previous = slope or 0
        return self._isolation()

    def _isolation(self) -> Isolation:
        arcs = [MonotoneArc(bounds(first)[0], bounds(last)[1], slope) for first, last, slope in self._runs]
        gaps: list[Gap] = []
        for gap in self._gaps:
            touches = gaps and gaps[-1].stop == gap.start
            gaps.append(gaps.pop()._replace(stop=gap.stop) if touches else gap)
        return Isolation(arcs, self._folds, gaps)

    def _leave(self, piece: int, reason: str) -> None:
        self._gaps.append(Gap(*bounds(piece), reason))

    def _settle(self, piece: int) -> int | None:
        """The proved sign of F′ on the piece, or 0 if it is proved to have no root but a known fold.

        None asks for the piece to be halved. A multiple root that is proved on the way joins the known folds.
        """
        level, room = depth(piece), clearance(piece)
        if self._rises(piece):
            return 1
        if not room and 4 * level < self._bits and self._rises(2 * piece + 1 - (piece & 1)):
            return None  # The inner half is settled at no cost.
        value, slope = first_bounds(self._function, piece, self._bits)
        if room and level >= _TAYLOR_DEPTH and slope.contains(0) and (value / 2).contains_integer():
            value, slope = taylor_bounds(self._function, piece, self._bits)
        if slope > 0 or slope < 0:
            return 1 if slope > 0 else -1
        if value.is_finite() and not (value / 2).contains_integer():
            return 0
        if not room:
            return (level >= _END_DEPTH and self._ends[piece & 1].on_piece(piece, self._bits)) or None
        if any(fold.is_alone(piece, value, self._bits) for fold in self._folds):
            return 0
        if room.bit_length() in _FOLD_SCALES and (fold := find_multiple_root(self._function, piece)):
            position = fold.place.position(self._bits)
            if not any(position.overlaps(known.place.position(self._bits)) for known in self._folds):
                self._folds.append(fold)
        return None
