"""Enclosures of the Kirchhoff function and its slope on dyadic pieces of the domain.

With p = ζ − left and q = right − ζ, a group's arcsine has the slope 1/√(pq). Piece 1 is the whole domain, and
the halves of piece n are 2n and 2n + 1. The tables have a column for each group, and serve all splits.
See "Simple roots" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

from flint import arb, arb_mat, arb_poly

from topokura_exact.exact.balls import ball
from topokura_exact.solvers.one_cycle.cycle import Cycle, arcsines
from topokura_exact.solvers.one_cycle.kirchhoff import KirchhoffFunction

_FIRST_ORDER = 6


def depth(piece: int) -> int:
    return piece.bit_length() - 1


def bounds(piece: int) -> tuple[Fraction, Fraction]:
    """The ends of a piece, as shares t of the domain."""
    count = 1 << depth(piece)
    return Fraction(piece - count, count), Fraction(piece - count + 1, count)


def clearance(piece: int) -> int:
    """How many pieces of its size lie between a piece and the nearer end of the domain."""
    count = 1 << depth(piece)
    return min(piece - count, 2 * count - 1 - piece)


def root_series(linear: Any, quadratic: Any, terms: int) -> list[Any]:
    """Taylor coefficients of (1 + linear·x + quadratic·x²)^(−1/2), in balls or exact numbers."""
    series = [1, -linear / 2]
    for k in range(1, terms - 1):
        series.append(-((2 * k + 1) * linear * series[k] + 2 * k * quadratic * series[k - 1]) / (2 * k + 2))
    return series[:terms]


def slope_series(p: Any, q: Any, step: Any, terms: int) -> list[Any]:
    """Taylor coefficients in x of a group's slope at ζ + step·x, divided by its slope at ζ."""
    return root_series(step / p - step / q, -(step / p) * (step / q), terms)


def first_bounds(function: KirchhoffFunction, piece: int, bits: int) -> tuple[arb, arb]:
    """Balls around F/π and around a positive multiple of F′, valid on a whole piece. The piece may touch an end."""
    cycle = function.cycle
    table = cycle.remember((piece, bits), lambda: _hull_table(cycle, piece, bits), 2)
    value, slope = (table * function.column).entries()
    return value + function.constant(), slope


def _hull_table(cycle: Cycle, piece: int, bits: int) -> arb_mat:
    """For each group, the ranges on a piece of its angle over π and of its scaled slope, from monotone factors."""
    start, stop = (_node_table(cycle, t, bits) for t in bounds(piece))
    angles = [a[0].union(b[0]) for a, b in zip(start, stop, strict=True)]
    slopes = [(a[1] * b[2]).union(b[1] * a[2]) for a, b in zip(start, stop, strict=True)]
    return arb_mat([angles, slopes])


def _node_table(cycle: Cycle, t: Fraction, bits: int) -> list[tuple[arb, arb, arb]]:
    """Each group's angle over π, √((ζ − low)/p), which rises, and √((high − ζ)/q), which falls."""

    def compute() -> list[tuple[arb, arb, arb]]:
        span, one, pi = cycle.balls(bits)[0], arb(1), arb.pi()
        before, after = ball(t) * span, ball(1 - t) * span
        gaps = cycle.gaps(ball(t), bits)
        return [
            (
                angle / pi,
                one if g in cycle.owners[0] else (before / p).sqrt(),
                one if g in cycle.owners[1] else (after / q).sqrt(),
            )
            for g, (angle, (p, q)) in enumerate(zip(arcsines(gaps), gaps, strict=True))
        ]

    return cycle.remember(("factors", t.numerator, t.denominator, bits), compute, 3)


def taylor_bounds(function: KirchhoffFunction, piece: int, bits: int) -> tuple[arb, arb]:
    """Balls like those of `first_bounds`, which stay tight where terms nearly cancel. The piece must touch no
    end.
    """
    cycle, unit, order = function.cycle, arb(0, 1), _FIRST_ORDER
    while True:
        table = cycle.remember((piece, bits, order), partial(_taylor_table, cycle, piece, bits, order), order)
        centre, tail, *coefficients = (table * function.column).entries()
        polynomial = arb_poly(coefficients)
        slope = polynomial(unit)
        if 3 * order > bits or 8 * tail.rad() < slope.abs_upper():
            return centre + function.constant() + polynomial.integral()(unit) + tail, slope + tail
        order *= 2


def _taylor_table(cycle: Cycle, piece: int, bits: int, order: int) -> arb_mat:
    """For each group: its angle over π at the centre, a bound on the tail of its slope's series on |x| ≤ 1, and
    that series.
    """
    start, stop = bounds(piece)
    step = ball((stop - start) / 2) * cycle.balls(bits)[0]
    gaps, pi = cycle.gaps(ball((start + stop) / 2), bits), arb.pi()
    columns = []
    for angle, (p, q) in zip(arcsines(gaps), gaps, strict=True):
        # Both factors' series are dominated by that of (1 − ratio·x)^(−1/2), and ratio ≤ 1/3.
        slope, ratio = step * (p * q).rsqrt() / pi, step / p.min(q)
        tail = arb(0, (slope * ratio**order / (1 - ratio)).abs_upper())
        columns.append([angle / pi, tail, *(slope * c for c in slope_series(p, q, step, order))])
    return arb_mat(columns).transpose()


def slope_coefficients(function: KirchhoffFunction, t: arb, terms: int, bits: int) -> list[arb]:
    """Balls around the first Taylor coefficients of dF/dt at every point of a ball."""
    span, gaps = function.cycle.balls(bits)[0], function.cycle.gaps(t, bits)
    totals = [arb(0)] * terms
    for group in function.active:
        p, q = gaps[group]
        slope = function.factors[group] * span * (p * q).rsqrt()
        totals = [total + slope * c for total, c in zip(totals, slope_series(p, q, span, terms), strict=True)]
    return totals


def rising_test(function: KirchhoffFunction, bits: int) -> Callable[[int], bool]:
    """A test of a piece that is True only if F′ > 0 on all of it, and whose cost does not grow with the cycle.

    It applies where exactly one group has a negative factor, and is always False otherwise. It compares that
    group's slope, which is convex, with the least slopes of the others.
    """
    if sum(factor < 0 for factor in function.factors) != 1:
        return lambda _: False
    group = function.factors.index(min(function.factors))
    span, margins = function.cycle.balls(bits)
    least = function.cycle.remember(
        ("least slopes", bits), lambda: arb_mat([[2 / (span + below + above) for below, above in margins]])
    )
    (below, above), weight = margins[group], -function.factors[group]
    others = (least * function.column)[0, 0] + weight * least[0, group]

    def rises(piece: int) -> bool:
        products = ((ball(t) * span + below) * (ball(1 - t) * span + above) for t in bounds(piece))
        return all(others * product.sqrt() > weight for product in products)

    return rises
