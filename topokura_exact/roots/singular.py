"""Guesses at the closed form of a degenerate state, which no ball can prove.

The caller verifies each guess exactly. See "Closed forms" in docs/theory/points.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.exact.balls import midpoint, precision
from topokura_exact.exact.inertia import SMALL_RANK, norm
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots.newton import settle

_APPROACH_BITS = 320


def singular_candidates(
    block: Block, equations: LockingEquations, start: Sequence[float | arb]
) -> Iterator[tuple[Any, ...]]:
    """Yield SymPy angles that may be a state near the coordinates `start`, the nearest guesses first.

    Nothing is yielded if Newton's method does not come close to a state.
    """
    with precision(_APPROACH_BITS):
        view = equations.balls()
        given = [arb(u) for u in start]
        point = settle(view, given, 60, 120 if view.span.rank <= SMALL_RANK else 25, singular=True)
        first, angles = view.angles(given), view.angles(point)
        locked = norm(view.residual(angles)) < norm(view.couplings) * 2.0**-24
    if not locked:
        return
    for tolerance in (1e-9, 1e-5):
        yield from _multiples_of_pi(angles, tolerance, block.size)
    yield from _line_point(angles, block.size)
    if equations.span.rank <= SMALL_RANK:
        yield from _algebraic_point(block, equations, point)
    for tolerance in (1e-3, 0.03):
        yield from _multiples_of_pi(first, tolerance, block.size)


def _simplest_turn(angle: float, tolerance: float, size: int) -> Fraction | None:
    """A simple q with the angle near qπ. Chance would bring any angle that near to a much longer one."""
    longest = max(6, min(4 * size + 24, int(0.1 / math.sqrt(tolerance))))
    for limit in (1, 2, 6, 24, longest):
        turn = Fraction(angle / math.pi).limit_denominator(min(limit, longest))
        if abs(angle - turn * math.pi) < tolerance:
            return turn
    return None


def _multiples_of_pi(angles: Sequence[arb], tolerance: float, size: int) -> Iterator[tuple[Any, ...]]:
    import sympy

    turns = [_simplest_turn(float(angle), tolerance, size) for angle in angles]
    if None not in turns:
        yield tuple(to_sympy(turn) * sympy.pi for turn in turns)


def _line_point(angles: Sequence[arb], size: int) -> Iterator[tuple[Any, ...]]:
    """A point of a straight family: each angle is qπ plus a simple combination of decimal parameters."""
    import sympy

    parameters: list[tuple[float, Any]] = []
    forms: dict[float, Any] = {}
    for angle in map(float, angles):
        if round(angle, 11) in forms:
            continue
        for value, form in _combinations(parameters):
            if (turn := _simplest_turn(angle - value, 1e-11, size)) is not None:
                forms[round(angle, 11)] = form + to_sympy(turn) * sympy.pi
                break
        else:
            if len(parameters) == 6:
                return
            parameters.append((angle, sympy.Rational(round(angle * 10**12), 10**12)))
            forms[round(angle, 11)] = parameters[-1][1]
    if parameters:
        yield tuple(forms[round(float(angle), 11)] for angle in angles)


def _combinations(parameters: list[tuple[float, Any]]) -> Iterator[tuple[float, Any]]:
    yield 0.0, 0
    for i, (value, form) in enumerate(parameters):
        for weight in (1, -1, 2, -2, Fraction(1, 2), Fraction(-1, 2), 3, -3):
            yield weight * value, to_sympy(weight) * form
        for other, other_form in parameters[:i]:
            for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                yield a * value + b * other, a * form + b * other_form


def _algebraic_point(
    block: Block, equations: LockingEquations, point: list[arb]
) -> Iterator[tuple[Any, ...]]:
    """At a fold Newton's method still gains about a bit a step, enough to recognise algebraic sines."""
    from topokura_exact.roots.closed_forms import recognise_angles

    def approach(bits: int) -> list[arb]:
        with precision(4 * bits + 64):
            view = equations.balls()
            point[:] = settle(view, point, bits + 8, 2 * bits, singular=True)
            full_turn = 2 * arb.pi()
            return [(x - full_turn * round(midpoint(x / full_turn))).mid() for x in view.angles(point)]

    if (forms := recognise_angles(block, approach)) is not None:
        yield tuple(forms)
