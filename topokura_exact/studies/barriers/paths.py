"""The proof, in balls, that a polygonal path leaves a saddle and stays below it. See "Paths" in the theory."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.roots.bifurcation import dot
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.states.blocks import BlockState

BITS = 128
_MOST_HALVINGS = 400


class Lift(NamedTuple):
    """A state, with whole turns added to its angles."""

    state: BlockState
    turns: tuple[int, ...]

    def enclose(self, bits: int) -> list[arb]:
        turn = 2 * arb.pi()
        return [y + turn * n if n else y for y, n in zip(self.state.enclose(bits), self.turns, strict=True)]


class _Corner(NamedTuple):
    """A point, with K cos y for each cell, and its energy less the saddle's."""

    angles: Sequence[arb]
    weights: list[arb]
    energy: arb


class Slopes:
    """The energy around one state, the saddle, at which the paths begin."""

    def __init__(self, torus: Torus, saddle: BlockState) -> None:
        self._torus, self._angles = torus, saddle.enclose(BITS)
        with precision(BITS):
            self._couplings = list(map(ball, torus.block.couplings))
            self._flow = [k * y.sin() for k, y in zip(self._couplings, self._angles, strict=True)]
            self._level = arb(0)
            self._level = self._corner(self._angles).energy

    def depth(self, moves: Sequence[Floats], end: Lift | None = None) -> arb | None:
        """How far the last point of a path lies below the saddle. None unless all its other points do too.

        The path runs through the points to which the `moves` take the saddle, and then to any `end`.
        """
        with precision(BITS):
            points = [self._moved(move) for move in moves]
            if end is not None:
                points.append(end.enclose(BITS))
                # Each sum is a multiple of 2π, so it is 0 if it is small.
                sums = self._torus.block.cycles.T.apply(_difference(points[-1], self._angles))
                if not all(abs(total) < 1 for total in sums):
                    return None
            corners = list(map(self._corner, points))
            if self._is_concave(corners[0]) and self._stays_below(corners):
                return -corners[-1].energy
        return None

    def _moved(self, move: Floats) -> list[arb]:
        changes = self._torus.basis.apply(list(map(arb, move.tolist())))
        return [y + change for y, change in zip(self._angles, changes, strict=True)]

    def _corner(self, angles: Sequence[arb]) -> _Corner:
        weights = [k * y.cos() for k, y in zip(self._couplings, angles, strict=True)]
        return _Corner(angles, weights, -sum(weights) - dot(self._flow, angles) - self._level)

    def _derivatives(self, start: _Corner, stop: _Corner) -> tuple[arb, arb]:
        """The energy's second derivative at the start of a segment, and a bound on its third all along."""
        change = list(map(abs, _difference(stop.angles, start.angles)))
        squares = list(map(mul, change, change))
        return dot(start.weights, squares), dot(self._couplings, list(map(mul, squares, change)))

    def _is_concave(self, first: _Corner) -> bool:
        """Whether Taylor's formula puts the first segment below the saddle, where the slope is 0."""
        second, third = self._derivatives(self._corner(self._angles), first)
        return bool(second + third / 3 < 0)

    def _stays_below(self, corners: Sequence[_Corner]) -> bool:
        """A function exceeds its chord on [0, 1] by at most an eighth of the largest −U″."""
        pending, halvings = list(pairwise(corners)), 0
        while pending:
            start, stop = pending.pop()
            second, third = self._derivatives(start, stop)
            highest = start.energy.max(stop.energy)
            if highest + (third - second).max(arb(0)) / 8 < 0:
                continue
            if not highest < 0 or (halvings := halvings + 1) > _MOST_HALVINGS:
                return False
            middle = self._corner([(a + b) / 2 for a, b in zip(start.angles, stop.angles, strict=True)])
            pending += [(start, middle), (middle, stop)]
        return True


def _difference(first: Sequence[arb], second: Sequence[arb]) -> list[arb]:
    return [a - b for a, b in zip(first, second, strict=True)]
