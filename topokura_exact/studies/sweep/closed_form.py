"""Closed forms of thresholds. Digits suggest an exact point, which counts only if it solves the equations exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from flint import arb, fmpz_poly

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, real_roots
from topokura_exact.exact.recognise import in_one_field, minimal_polynomial, multiple_of_pi, root_near
from topokura_exact.exact.values import to_sympy
from topokura_exact.studies.sweep.curve import Turn
from topokura_exact.studies.sweep.functions import PARAMETER
from topokura_exact.studies.sweep.newton import Point

GUESS_BITS = 1000
MAX_DEGREE = 16
MAX_ANGLES = 12
MAX_TURN_WEIGHT = 200


def sine(index: int) -> Any:
    return sympy.Symbol(f"sin{index}")


def cosine(index: int) -> Any:
    return sympy.Symbol(f"cos{index}")


class Conditions(NamedTuple):
    """Equations for angles in [−π/2, π/2] and the parameter: `turns`, and `laws`, expressions that vanish.

    They have only one solution in the box `alone`, and `point` encloses it to at least GUESS_BITS.
    """

    turns: Sequence[Turn]
    laws: Sequence[Any]
    point: Point
    alone: Point


class ClosedForm(NamedTuple):
    """A threshold, its minimal polynomial (constant term first) if that is proved, and the sines of the angles."""

    value: Any
    polynomial: tuple[int, ...] | None
    sines: tuple[Any, ...]


def closed_form(conditions: Conditions, bits: int) -> ClosedForm | None:
    """The exact solution, if one is recognised and proved; `bits` is the precision of the point."""
    with precision(bits):
        w = conditions.point[-1]
        polynomial = minimal_polynomial(w, GUESS_BITS, MAX_DEGREE)
        root = None if polynomial is None else _root(polynomial, w, bits)
        for sines, cosines, value in _guesses(conditions, root):
            if not _is_solution(conditions, sines, cosines, value):
                continue
            if root is None or polynomial is None or not _is_root(polynomial, value):
                return ClosedForm(value, None, tuple(sines))
            # A closed form in sines says more than a numbered root does.
            readable = root.has(sympy.CRootOf) and not value.has(sympy.CRootOf)
            coefficients = tuple(int(c) for c in polynomial.coeffs())
            return ClosedForm(value if readable else root, coefficients, tuple(sines))
    return None


def _root(polynomial: fmpz_poly, w: arb, bits: int) -> Any | None:
    """The polynomial's only real root in a ball."""
    inside = [root for root in real_roots(tuple(map(int, polynomial.coeffs())), bits) if root.overlaps(w)]
    root = root_near(polynomial, w, bits) if len(inside) == 1 else None
    return root if root is not None and ball(root).overlaps(w) else None


def _is_root(polynomial: fmpz_poly, value: Any) -> bool:
    return proved_zero(sympy.Add(*(int(c) * value**power for power, c in enumerate(polynomial.coeffs()))))


def _guesses(conditions: Conditions, root: Any | None) -> Iterator[tuple[list[Any], list[Any], Any]]:
    """Sines, cosines and a value of the parameter."""
    *angles, w = conditions.point
    turns = [multiple_of_pi(angle, GUESS_BITS, 10**7) for angle in angles]
    if None not in turns:
        sines, cosines = ([f(to_sympy(turn) * sympy.pi) for turn in turns] for f in (sympy.sin, sympy.cos))
        solved = _solved(conditions, sines, cosines)
        values = [*solved, root] if root is None or root.has(sympy.CRootOf) else [root, *solved]
        yield from ((sines, cosines, value) for value in values if value is not None)
        return
    has_pi = any(law.has(sympy.pi) for law in conditions.laws)
    if len(angles) > MAX_ANGLES or (root is None and not has_pi):
        return
    numbers = [*([] if root is None else [w]), *(angle.sin() for angle in angles)]
    for wanted in [*numbers, *(angle.cos() for angle in angles)], numbers:
        if forms := in_one_field(wanted, GUESS_BITS, MAX_DEGREE):
            sines, cosines = forms[len(numbers) - len(angles) : len(numbers)], forms[len(numbers) :]
            cosines = cosines or [sympy.sqrt(1 - s * s) for s in sines]
            values = _solved(conditions, sines, cosines) if root is None else forms[:1]
            yield from ((sines, cosines, value) for value in values)


def _substituted(law: Any, sines: Sequence[Any], cosines: Sequence[Any]) -> Any:
    return law.xreplace(
        {sine(i): s for i, s in enumerate(sines)} | {cosine(i): c for i, c in enumerate(cosines)}
    )


def _solved(conditions: Conditions, sines: Sequence[Any], cosines: Sequence[Any]) -> list[Any]:
    """The parameter from a law that is linear in one power of it."""
    w = conditions.point[-1]
    for law in conditions.laws:
        constant, rest = sympy.expand_mul(_substituted(law, sines, cosines)).as_independent(
            PARAMETER, as_Add=True
        )
        factor, term = sympy.collect(rest, PARAMETER).as_independent(PARAMETER, as_Add=False)
        base, exponent = term.as_base_exp()
        if base == PARAMETER and exponent.is_Rational and not ball(factor).contains(0):
            power = -constant / factor
            flip = -1 if w < 0 else 1
            value = (
                power if exponent == 1 else flip * (power * (-1 if ball(power) < 0 else 1)) ** (1 / exponent)
            )
            return [value]
    return []


def _is_solution(conditions: Conditions, sines: Sequence[Any], cosines: Sequence[Any], value: Any) -> bool:
    angles = [arb.atan2(ball(s), ball(c)) for s, c in zip(sines, cosines, strict=True)]
    if not all(
        x.is_finite() and room.contains(x)
        for room, x in zip(conditions.alone, [*angles, ball(value)], strict=True)
    ):
        return False
    if not all(ball(c) > 0 or c == 0 for c in cosines):
        return False
    if not all(
        proved_zero(_substituted(law, sines, cosines).xreplace({PARAMETER: value})) for law in conditions.laws
    ):
        return False
    turns = [_rational_turn(angle, s, c) for angle, s, c in zip(angles, sines, cosines, strict=True)]
    on_circle = (
        turn is not None or proved_zero(s * s + c * c - 1)
        for turn, s, c in zip(turns, sines, cosines, strict=True)
    )
    return all(on_circle) and all(
        _turn_holds(turn, turns, angles, sines, cosines) for turn in conditions.turns
    )


def _rational_turn(angle: arb, s: Any, c: Any) -> Any | None:
    """The q for which this sine and cosine are, as expressions, those of qπ."""
    turn = multiple_of_pi(angle, GUESS_BITS, 10**7)
    exact = None if turn is None else to_sympy(turn) * sympy.pi
    return turn if exact is not None and (sympy.sin(exact), sympy.cos(exact)) == (s, c) else None


def _turn_holds(
    turn: Turn, known: Sequence[Any], angles: Point, sines: Sequence[Any], cosines: Sequence[Any]
) -> bool:
    """Whether Σ weight·angle = qπ. A whole multiple of the sum has a real exponential, and is small."""
    total = turn[1] - sum(weight * known[i] for i, weight in turn[0] if known[i] is not None)
    if not (weights := [(i, weight) for i, weight in turn[0] if known[i] is None]):
        return bool(total == 0)
    scale = math.lcm(total.denominator, *(weight.denominator for _, weight in weights))
    if scale * sum(abs(weight) for _, weight in weights) > MAX_TURN_WEIGHT:
        return False
    error = sum((ball(weight) * angles[i] for i, weight in weights), -ball(total) * arb.pi())
    factors = (
        (cosines[i] + sympy.I * sines[i] * (1 if w > 0 else -1)) ** int(abs(w) * scale) for i, w in weights
    )
    return bool(abs(error) * scale < 1) and proved_zero(
        sympy.Mul(*factors) - (-1) ** (int(total * scale) % 2)
    )
