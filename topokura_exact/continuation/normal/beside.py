"""Normal states next to a rational value, on one cycle or a bridge, however flat the contact with a right angle.

With the loop flow as large as the cells allow, one angle is π/2 and every sine is an explicit function of w. The
winding has a normal state if the angles then add up to too much, and with the least loop flow to too little.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
from flint import arb

from topokura_exact.continuation.normal.pieces import ABSENT, PRESENT, Piece
from topokura_exact.continuation.spans import Span, clipped_asin, is_zero_at, sign_beside, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import InputError
from topokura_exact.exact.balls import ball, midpoint
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.roots.arcsines import sums_to
from topokura_exact.states.blocks import Winding

MAX_CELLS = 12
"""Distinct ones. The algebra grows quickly with them."""


class _Undecided(Exception):
    pass


def pieces_beside(block: VaryingBlock, winding: Winding, at: Fraction, span: Span) -> list[Piece] | None:
    """The verdicts on the two sides of a value in a span, as far as they lie in the range."""
    start, end = block.ranges.inner
    sides = [(span[0], at)] * (start < at > span[0]) + [(at, span[1])] * (end > at < span[1])
    pieces = []
    try:
        for side in (_Side(block, winding, at, part) for part in sides):
            verdict = PRESENT if side.is_present() else ABSENT
            pieces.append(Piece(side.span, verdict, (), ((at, at), ()) if side.touches else None))
    except (
        _Undecided,
        InputError,
        sympy.PolynomialError,
    ):  # Simplifying may lead to functions that balls lack.
        return None
    return pieces


@lru_cache(maxsize=256)
def _simplified(value: Any) -> Any:
    try:
        return sympy.QQ.frac_field(PARAMETER).from_sympy(value).as_expr()  # Far quicker, where it applies.
    except (sympy.CoercionFailed, ValueError):
        value = sympy.cancel(value)
    return sympy.trigsimp(value) if value.has(sympy.sin, sympy.cos, sympy.tan) else value


def _sign(value: Any, at: Fraction, span: Span) -> int:
    """The one sign that a function has on a span less its end `at`."""
    if abs(rough := function(value)(span_ball(span))) > 0:
        return 1 if rough > 0 else -1
    if (found := 0 if (value := _simplified(value)) == 0 else sign_beside(value, at, span)) is None:
        raise _Undecided
    return found


class _Side:
    """`touches` is set once a margin is found to be 0 at the value itself."""

    def __init__(self, block: VaryingBlock, winding: Winding, at: Fraction, span: Span) -> None:
        self.block, self.winding, self.at, self.span, self.touches = block, winding, at, span, False

    def _is_positive(self, margin: Any) -> bool:
        self.touches |= is_zero_at(margin, self.at)
        return _sign(margin, self.at, self.span) == 1

    def is_present(self) -> bool:
        block = self.block
        if not block.cycle_count:
            return all(self._is_positive(block.couplings[0] + side * block.flow[0]) for side in (1, -1))
        allows: dict[int, bool] = {}
        for side in (1, -1):
            with suppress(_Undecided):
                if not allows.setdefault(side, self._allows(side)):
                    return False
        if len(allows) < 2:
            raise _Undecided
        return True

    def _allows(self, side: int) -> bool:
        """Whether the angles overshoot their winding at this end of the loop flow's range."""
        block = self.block
        cells = list(zip((c for _, c in block.cycles.columns[0]), block.couplings, block.flow, strict=True))
        loop = self._least([(k - side * f) / c for c, k, f in cells])
        if not all(self._is_positive(loop + (k + side * f) / c) for c, k, f in cells):
            return False
        return self._excess([(c, _simplified((f + side * c * loop) / k)) for c, k, f in cells]) == side

    def _least(self, values: list[Any]) -> Any:
        least, *others = sorted(
            values, key=lambda v: midpoint(function(v)(ball(sum(self.span) / Fraction(2))))
        )
        if any(_sign(other - least, self.at, self.span) == -1 for other in others):
            raise _Undecided
        return least

    def _excess(self, terms: list[tuple[int, Any]]) -> int:
        """The sign of Σ c·arcsin ψ + offset − 2πz."""
        w, (offset,), (z,) = span_ball(self.span), self.block.offset, self.winding
        sines = [function(psi)(w) for _, psi in terms]
        if not all(sine.is_finite() for sine in sines):
            raise _Undecided
        total = sum(
            (c * clipped_asin(s) for (c, _), s in zip(terms, sines, strict=True)), function(offset)(w)
        )
        if abs(excess := total - 2 * arb.pi() * z) > 0:
            return 1 if excess > 0 else -1
        there = {PARAMETER: to_sympy(self.at)}
        if not sums_to(
            [(c, plain(psi.xreplace(there))) for c, psi in terms], 2 * z, plain(offset.xreplace(there))
        ):
            raise _Undecided
        self.touches = True
        try:
            return self._slope(terms, 1)
        except _Undecided:
            return self._slope(terms, 2)

    def _slope(self, terms: list[tuple[int, Any]], power: int) -> int:
        """The sign of the sum's derivative by ρ, where ρ^power is the distance from the value.

        Terms with the same square root are gathered, so that a sum that is constant gives exactly 0.
        """
        length = self.span[1] - self.span[0]
        reach = Fraction(0), length if power == 1 else midpoint(ball(length).sqrt().upper())
        change = {PARAMETER: to_sympy(self.at) + (1 if self.at == self.span[0] else -1) * PARAMETER**power}
        by_root = {sympy.S.One: self.block.offset[0].xreplace(change).diff(PARAMETER)}
        for entry, psi in ((entry, psi.xreplace(change)) for entry, psi in terms if psi.has(PARAMETER)):
            outside, inside = _square_root(1 - psi**2, reach)
            by_root[inside] = by_root.get(inside, 0) + entry * psi.diff(PARAMETER) / outside
        parts = {
            inside: part for inside, part in ((i, _simplified(p)) for i, p in by_root.items()) if part != 0
        }
        common = PARAMETER ** min(map(_order, parts.values()), default=0)
        slope = sympy.Add(
            *(_simplified(part / common) / sympy.sqrt(inside) for inside, part in parts.items())
        )
        if (found := sign_beside(slope, reach[0], reach) if parts else 0) is None:
            raise _Undecided
        return found


def _square_root(value: Any, reach: Span) -> tuple[Any, Any]:
    """A positive a and a positive b with √value = a√b, with all squares taken out of b."""
    outside, inside = sympy.S.One, sympy.S.One
    for part, way in zip(sympy.fraction(sympy.together(_simplified(value))), (1, -1), strict=True):
        number, factors = sympy.factor_list(part) if part.has(PARAMETER) else (part, [])
        outside *= sympy.sqrt(abs(number)) ** way
        for factor, power in factors:
            if not (side := _sign(factor, reach[0], reach)):
                raise _Undecided
            outside *= (side * factor) ** (way * math.floor(power / 2) - (way < 0) * (power % 2))
            inside *= (side * factor) ** (power % 2)
    if outside == 0:
        raise _Undecided
    return outside, inside


def _order(value: Any) -> int:
    """The power of ρ that is a plain factor."""
    return int(sympy.factor(value).as_powers_dict().get(PARAMETER, 0))
