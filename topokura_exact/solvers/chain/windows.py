"""Judges windows of windings, and widens those that their surroundings could still turn either way.

See "Windows" in docs/theory/chains.md.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

from flint import arb

from topokura_exact.exact.balls import precision
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.chain.barriers import (
    Barrier,
    EnclosedCycle,
    is_tied,
    prove_barrier,
    widest_barrier,
)
from topokura_exact.solvers.chain.newton import FLOATS, Arithmetic, Equation, propose
from topokura_exact.solvers.chain.structure import Cycle, outer_windings
from topokura_exact.solvers.chain.words import Letter, Pattern, Words

MAX_LENGTH = 32
_EFFORTS = ((300, 30), (1200, 120), (6000, 600))
_MOST_OPEN = 300_000
_BITS = 128
_MARGINS: tuple[float, ...] = (2.0**-100, 2.0**-40, 2.0**-30, 2.0**-20, 2.0**-8)
_NARROWEST = 2.0**-36
# Next to a right angle floats tell only half the digits of an angle, which are too few for a long window.
_LONG, _GRAZING = 10, 1e-4
_SIDES = (-1, 1)


class Window(NamedTuple):
    """Neighbouring letters. It asks whether the own cells and the right link of its `centre` are acute."""

    letters: Pattern
    centre: int


Verdict = Literal["acute", "forbidden", "widen left", "widen right", "undecided"]


class Windows:
    """What is proved about the words of some chains. Equal cycles are of one kind, and are judged together.

    A word with a `forbidden` pattern has no normal state. One with neither that nor a `doubtful` pattern has one.
    """

    def __init__(self, rows: Sequence[Sequence[Cycle]]) -> None:
        kinds: dict[Cycle, int] = {}
        self.rows = [tuple(kinds.setdefault(cycle, len(kinds)) for cycle in row) for row in rows]
        cycles = list(kinds)
        self._outer_windings = cache(lambda stretch: outer_windings([cycles[kind] for kind in stretch]))
        self._precise_equation = cache(lambda kind: Equation(cycles[kind], Arithmetic.in_balls()))
        self.windings = [self._outer_windings((kind,)) for kind in range(len(cycles))]
        with precision(_BITS):
            self._enclosed = list(map(EnclosedCycle, kinds))
            self._equations = [Equation(cycle, FLOATS) for cycle in kinds]
            # A tied winding is the extreme one that the own cells' end allows, so there is one on a side at most.
            self._ties = {
                side: {
                    k: z
                    for cycle, k in kinds.items()
                    for z in self._near_end(k, side)
                    if is_tied(cycle, z, side)
                }
                for side in _SIDES
            }
        self.tied_throughout = {
            tuple((kind, ties[kind]) for kind in row)
            for row in self.rows
            for ties in self._ties.values()
            if all(kind in ties for kind in row)
        }
        self.forbidden: set[Pattern] = set(self.tied_throughout)
        self.judged = 0
        self._open = [Window(((k, z),), 0) for k, windings in enumerate(self.windings) for z in windings]
        self._undecided: list[Window] = []

    def _near_end(self, kind: int, side: int) -> list[int]:
        cycle, end = self._enclosed[kind], side > 0
        turns = cycle.excess(0, cycle.own.ends[end], (ends[end] for ends in cycle.beyond)) / cycle.turn
        return [int(z) for z in [turns.unique_fmpz()] if z is not None and int(z) in self.windings[kind]]

    @property
    def doubtful(self) -> set[Pattern]:
        patterns = {window.letters for window in (*self._open, *self._undecided)}
        return {pattern for pattern in patterns if not self._is_forbidden(pattern)}

    def possible(self) -> Words:
        """The words that are not proved to lack a normal state."""
        return Words(self.windings, self.forbidden)

    def proved(self) -> Words:
        """The words that are proved to have a normal state."""
        return Words(self.windings, self.forbidden | self.doubtful)

    def stages(self, control: Control) -> Iterator[int]:
        """Judge ever longer windows. Yield the effort allowed so far a few times, and last when no more is judged.

        The effort grows with the number of different neighbourhoods in the rows.
        """
        variety = len({row[max(0, j - 2) : j + 3] for row in self.rows for j in range(len(row))})
        for fixed, each in _EFFORTS:
            self._judge(effort := fixed + each * variety, control)
            yield effort
            if control.expired or not self._open:
                return

    def _judge(self, effort: int, control: Control) -> None:
        while self._open and self.judged + len(self._open) <= effort:
            barriers: dict[Pattern, list[Barrier]] = {}
            verdicts: list[tuple[Window, Verdict]] = []
            with precision(_BITS):
                for window in self._open:
                    if control.expired:
                        return
                    if overwound := self._overwound(window.letters):
                        self.forbidden.update(overwound)
                        continue
                    if window.letters not in barriers:
                        barriers[window.letters] = [self._barrier(window.letters, side) for side in _SIDES]
                    verdicts.append((window, verdict := self._verdict(window, *barriers[window.letters])))
                    if verdict == "forbidden":
                        self.forbidden.add(window.letters)
            self.judged, length = self.judged + len(self._open), len(self._open[0].letters)
            self._undecided += [window for window, verdict in verdicts if verdict == "undecided"]
            wide = [(window, verdict == "widen left") for window, verdict in verdicts if "widen" in verdict]
            if length == MAX_LENGTH or len(wide) * max(map(len, self.windings)) > _MOST_OPEN:
                self._undecided += [window for window, _ in wide]
                wide = []
            self._open = list(self._widened(wide, length))

    def _overwound(self, letters: Pattern) -> list[Pattern]:
        """The beginnings and ends of a window whose outer cycle is too short for its winding."""
        parts = [part for n in range(len(letters) - 1) for part in (letters[n:], letters[: n + 2])]
        return [
            part
            for part in parts
            if sum(z for _, z in part) not in self._outer_windings(tuple(kind for kind, _ in part))
        ]

    def _barrier(self, letters: Pattern, side: int) -> Barrier:
        kinds, word = zip(*letters, strict=True)
        cycles, equations = [self._enclosed[k] for k in kinds], [self._equations[k] for k in kinds]
        with suppress(ArithmeticError, ValueError):  # Floats may not hold these numbers.
            proposal, width = propose(equations, word, side, FLOATS), min(e.width for e in equations)
            margins = _MARGINS[1:]
            if len(word) >= _LONG and any(abs(math.sin(2 * phi)) < _GRAZING for phi in proposal.phis):
                precise, margins = list(map(self._precise_equation, kinds)), _MARGINS
                proposal = propose(precise, word, side, Arithmetic.in_balls(), proposal.phis)
            for margin in margins:
                if barrier := prove_barrier(cycles, word, side, proposal, arb(margin * width)):
                    return barrier
        return widest_barrier(cycles, side)

    def _verdict(self, window: Window, lower: Barrier, upper: Barrier) -> Verdict:
        letters, centre = window
        cycles = [self._enclosed[kind] for kind, _ in letters]
        lows = [cycles[0].beyond[0][0], *lower.flows, cycles[-1].beyond[1][0]]
        highs = [cycles[0].beyond[0][1], *upper.flows, cycles[-1].beyond[1][1]]
        if 1 in lower.pinned or -1 in upper.pinned:
            return "forbidden"
        link_is_acute = True
        for j, cycle in enumerate(cycles):
            if link := cycle.links[1]:
                least, most = lows[j + 1] - highs[j + 2], highs[j + 1] - lows[j + 2]
                if least >= link.ends[1] or most <= link.ends[0]:
                    return "forbidden"
                if j == centre:
                    link_is_acute = link.ends[0] < least and most < link.ends[1]
        kind, winding = letters[centre]
        if link_is_acute and all(
            barrier.pinned[centre] != side or self._ties[side].get(kind) == winding
            for side, barrier in zip(_SIDES, (lower, upper), strict=True)
        ):
            return "acute"
        # The rest only chooses the side whose unknown windings matter more.
        widths = [float(high - low) for low, high in zip(lows, highs, strict=True)]
        left, right = widths[centre + (not link_is_acute)], widths[centre + 2]
        has_left, has_right = (bool(link) for link in (cycles[0].links[0], cycles[-1].links[1]))
        if not (has_left or has_right) or max(left, right) < _NARROWEST * self._equations[kind].width:
            return "undecided"
        return "widen left" if has_left and (left > right or not has_right) else "widen right"

    def _widened(self, windows: Sequence[tuple[Window, bool]], length: int) -> Iterator[Window]:
        """Each window with every letter that can stand before it, or after it, unless that is forbidden already."""
        around: dict[tuple[tuple[int, ...], bool], set[int]] = defaultdict(set)
        for row in self.rows if windows else ():
            for start in range(len(row) - length):
                stretch = row[start : start + length + 1]
                around[stretch[1:], True].add(stretch[0])
                around[stretch[:-1], False].add(stretch[-1])
        seen = set()
        for (letters, centre), leftwards in windows:
            kinds = sorted(around[tuple(kind for kind, _ in letters), leftwards])
            added: Iterator[Letter] = ((kind, z) for kind in kinds for z in self.windings[kind])
            for letter in added:
                window = Window((letter, *letters) if leftwards else (*letters, letter), centre + leftwards)
                if window not in seen and not self._is_forbidden(window.letters):
                    seen.add(window)
                    yield window

    def _is_forbidden(self, letters: Pattern) -> bool:
        stops = range(1, len(letters) + 1)
        return any(letters[start:stop] in self.forbidden for stop in stops for start in range(stop))
