"""Sorts the zeros of a block's polynomials into isolated states and continua. docs/theory/continua.md proves it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.exact.groebner import Budget, TooHard
from topokura_exact.exact.number_field import NumberField
from topokura_exact.roots.regular import Root
from topokura_exact.solvers.degenerate.algebra.cones import is_tip
from topokura_exact.solvers.degenerate.algebra.description import described, short_generators
from topokura_exact.solvers.degenerate.algebra.laurent import Terms
from topokura_exact.solvers.degenerate.algebra.points import Point, real_points
from topokura_exact.solvers.degenerate.algebra.samples import is_inhabited
from topokura_exact.solvers.degenerate.algebra.strata import Piece, Stratum, stratify
from topokura_exact.solvers.degenerate.algebra.system import PolynomialSystem
from topokura_exact.solvers.degenerate.blow_up import blown_up
from topokura_exact.solvers.degenerate.explanations import NEARBY, SMALL_REGION, Explanation, Remainder
from topokura_exact.solvers.degenerate.families import short_directions
from topokura_exact.solvers.torus.proposals import flat_directions
from topokura_exact.solvers.torus.regions import decimal_bounds
from topokura_exact.solvers.torus.regular import root_near
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus, wrapped
from topokura_exact.solvers.torus.zones import principal
from topokura_exact.states.blocks import ProvedState, Undecided
from topokura_exact.states.proved import degenerate_state

MAX_WORK = 4 * 10**8
"""In the units of `Budget`. It is some tens of seconds."""

_UNPROVED = "a state lies here, but it could not be classified"
_ON_SINGULARITY = "a degenerate state lies here, but it is not known whether it is isolated"


def solved_exactly(torus: Torus, *, marginal: Floats | None = None) -> Explanation | None:
    """All states of a block, or None if its numbers do not suit the algebra or the work is past the limit.

    With `marginal`, a point that seems to have no unstable direction, only stable states are wanted. Then a
    degenerate state or a continuum is listed only if that point seems to lie on it.
    """
    if (system := PolynomialSystem.of(torus)) is None:
        return None
    try:
        return _Decomposition(system).explanation(marginal)
    except TooHard:
        return None


class _Decomposition:
    """Every state is one of the `points` or lies in one of the `strata`, where it is not isolated."""

    def __init__(self, system: PolynomialSystem) -> None:
        self.system, self.torus, self.ring = system, system.torus, system.ring
        hints = [self.ring.polynomial(terms) for terms in system.fields if terms]
        parts = list(stratify(self.ring, system.equations, hints, Budget(MAX_WORK)))
        self.strata = sorted(
            (part for part in parts if isinstance(part, Stratum)), key=lambda s: -s.dimension
        )
        self.points = [point for part in parts if isinstance(part, Piece) for point in self._points(part)]
        self._equations = {own: list(map(self.ring.terms, own.equations)) for own in self.strata}
        self._is_inhabited = cache(lambda stratum: is_inhabited(system, stratum))

    def _points(self, piece: Piece) -> Iterator[Point]:
        nonzero = list(map(self.ring.terms, piece.nonzero))
        for point in filter(self.system.owns, real_points(self.ring, piece.ideal)):
            if not any(map(point.is_zero_of, nonzero)):
                yield point

    def explanation(self, marginal: Floats | None) -> Explanation:
        found = [self._isolated(point, marginal) for point in self.points]
        listed: list[Stratum] = []
        for stratum in self.strata:
            is_wanted = marginal is None or self._seems_to_hold(stratum, marginal)
            is_new = not any(stratum.closure.holds(larger.equations) for larger in listed)
            if is_wanted and is_new and self._is_inhabited(stratum):
                listed.append(stratum)
        continua = tuple(own for stratum in listed for own in described(self.system, stratum))
        return Explanation(
            states=tuple(own for own in found if isinstance(own, ProvedState)),
            roots=tuple(own for own in found if isinstance(own, Root)),
            remainder=Remainder(continua, tuple(own for own in found if isinstance(own, Undecided))),
        )

    def _isolated(self, point: Point, marginal: Floats | None) -> Root | ProvedState | Undecided | None:
        """The state at a point, or None if it is proved that it is not wanted or not isolated."""
        through = [own for own in self.strata if all(map(point.is_zero_of, self._equations[own]))]
        if through and (marginal is not None or self._moves(point, through)):
            return None
        angles = principal(np.array(list(map(float, self.system.angles(point, 60)))))
        if not through and (root := self._root(point, angles)):
            return root
        region = tuple(decimal_bounds(angle, 0) for angle in angles.tolist())
        if _rank(point, self.system.balances, self.torus.dimension) == self.torus.dimension:
            return Undecided(_UNPROVED, region=region)
        if marginal is not None and np.abs(wrapped(self.torus.point(angles) - marginal)).max() > SMALL_REGION:
            return None
        forms = self.system.closed_form(point)
        if not isinstance(state := forms and degenerate_state(self.torus.block, forms), ProvedState):
            return Undecided(_UNPROVED, region=region) if marginal is None else None
        if any(map(self._is_inhabited, through)) and not self._has_zone(state, angles):
            return Undecided(_ON_SINGULARITY, region=region)
        return state if marginal is None or state.index == 0 else None

    def _root(self, point: Point, angles: Floats) -> Root | None:
        """The regular state that is proved to be the point, because the point lies within its radius."""
        if (root := root_near(self.torus.block, angles)) is None:
            return None
        bits = root.exponent + 64
        try:
            pairs = zip(root.enclose(bits), self.system.angles(point, bits), strict=True)
        except UndecidedError:
            return None
        with precision(bits):
            is_near = all(abs(((x - y) / 2).sin()) < arb(root.isolation) / 2**24 for x, y in pairs)
        return root if is_near else None

    def _moves(self, point: Point, through: list[Stratum]) -> bool:
        """True if the point is proved not to be isolated. False proves nothing."""
        if any(self._is_smooth(point, stratum) for stratum in through):
            return True
        directions = short_directions(self.torus.dimension).astype(int).tolist()
        if any(self._is_on_line(point, direction) for direction in directions):
            return True
        values, size = point.enclose(100), self.torus.dimension
        return any(is_tip(short_generators(self.system, stratum), values, size) for stratum in through)

    def _is_smooth(self, point: Point, stratum: Stratum) -> bool:
        """Whether the derivatives of a closure's equations have full rank at one of its points."""
        return _rank(point, self._equations[stratum], self.ring.size) == self.ring.size - stratum.dimension

    def _is_on_line(self, point: Point, direction: list[int]) -> bool:
        """Whether the equations hold all along a line through the point, so that each wave of each one cancels."""
        for terms in self.system.balances:
            waves: dict[int, Terms] = {}
            for key, factor in terms.items():
                waves.setdefault(sum(n * step for n, step in zip(key, direction, strict=False)), {})[key] = (
                    factor
                )
            if not all(map(point.is_zero_of, waves.values())):
                return False
        return True

    def _has_zone(self, state: ProvedState, angles: Floats) -> bool:
        """True if the blow-up proves a degenerate state isolated."""
        if not (torus := self.torus).block.is_gradient:
            return False
        kernel = torus.view.basis @ flat_directions(torus, torus.point(angles))
        return (
            blown_up(torus.block, torus.basis, state.closed_form(), kernel, [], stable_only=False) is not None
        )

    def _seems_to_hold(self, stratum: Stratum, point: Floats) -> bool:
        turns = np.append(point, 1 / self.system.order)[: self.ring.size]
        values = (
            np.exp(1j * math.tau * (np.array(list(terms)) @ turns))
            @ np.array(list(map(float, terms.values())))
            for terms in self._equations[stratum]
        )
        return all(abs(value) < NEARBY for value in values)


def _rank(point: Point, equations: Sequence[Terms], size: int) -> int:
    """The exact rank of the derivatives of polynomials at a point, by the first `size` variables."""
    slopes = {
        (i, j): point.value({key: factor * key[j] for key, factor in terms.items()})
        for i, terms in enumerate(equations)
        for j in range(size)
    }
    field = NumberField(point.modulus, None)
    return int(field.rational_matrix(max(len(equations), size), slopes).rank()) // field.degree
