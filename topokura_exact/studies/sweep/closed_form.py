"""Closed forms of thresholds. Digits suggest a point, which counts only if it is an exact solution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx, fmpq_poly, fmpz_poly

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, real_roots
from topokura_exact.exact.recognise import minimal_polynomial, multiple_of_pi, root_near
from topokura_exact.exact.values import to_sympy
from topokura_exact.studies.sweep.curve import Turn
from topokura_exact.studies.sweep.functions import PARAMETER, function
from topokura_exact.studies.sweep.newton import Point
from topokura_exact.studies.sweep.sine_field import SineField

MAX_DEGREE = 24
_FEW_ANGLES = 10
_SHORT_CYCLE = 30
_MAX_DENOMINATOR = 10**7


def guess_effort(angles: int, cells_per_cycle: float) -> tuple[int, int]:
    """The bits and the degree of a guess. Many angles or long cycles leave only simple points."""
    return (2400, MAX_DEGREE) if angles <= _FEW_ANGLES and cells_per_cycle <= _SHORT_CYCLE else (600, 8)


def sine(index: int) -> Any:
    return sympy.Symbol(f"sin{index}")


class Conditions(NamedTuple):
    """Equations for angles in [−π/2, π/2] and the parameter, with only one solution in the box `alone`.

    They are the `turns`, and `laws` in the sines that vanish. `point` encloses the solution to the bits of
    `effort`.
    """

    turns: Sequence[Turn]
    laws: Sequence[Any]
    point: Point
    alone: Point
    effort: tuple[int, int]

    def holds_alone(self, point: Point) -> bool:
        return all(x.is_finite() and room.contains(x) for room, x in zip(self.alone, point, strict=True))


class ClosedForm(NamedTuple):
    """A threshold and, if proved, its minimal polynomial (constant term first). `sides` marks sines of ±1."""

    value: Any
    polynomial: tuple[int, ...] | None
    sides: tuple[int, ...] = ()


def closed_form(conditions: Conditions) -> ClosedForm | None:
    """The exact solution, if one is recognised and proved."""
    *angles, w = conditions.point
    bits, degree = conditions.effort
    turns = [turn for angle in angles if (turn := multiple_of_pi(angle, bits, _MAX_DENOMINATOR)) is not None]
    if len(turns) == len(angles) and (form := _at_rational_angles(conditions, turns)):
        return form
    if not any(law.has(sympy.pi) for law in conditions.laws):
        polynomial = minimal_polynomial(w, bits, degree)
        return None if polynomial is None else _in_a_number_field(conditions, polynomial)
    return _in_units(conditions, sympy.pi) or _in_units(conditions, 1 / sympy.pi)


def _in_units(conditions: Conditions, unit: Any) -> ClosedForm | None:
    """The solution if π leaves the laws once the parameter is measured in this unit."""
    laws = []
    for law in conditions.laws:
        forms = (sympy.expand(law.xreplace({PARAMETER: unit * PARAMETER}) / scale) for scale in (1, sympy.pi))
        if (form := next((form for form in forms if not form.has(sympy.pi)), None)) is None:
            return None
        laws.append(form)
    w = conditions.point[-1] / ball(unit)
    point, alone = (
        [*conditions.point[:-1], w],
        [*conditions.alone[:-1], arb(w.mid(), conditions.alone[-1].rad() / 8)],
    )
    found = closed_form(conditions._replace(laws=laws, point=point, alone=alone))
    if found is None or not conditions.alone[-1].contains(ball(found.value * unit)):
        return None
    return ClosedForm(found.value * unit, None, found.sides)


def _root(polynomial: fmpz_poly, w: arb) -> Any | None:
    """The polynomial's only real root in a ball, as a SymPy number."""
    inside = sum(root.overlaps(w) for root in real_roots(_coefficients(polynomial), ctx.prec))
    root = root_near(polynomial, w, ctx.prec) if inside == 1 else None
    return root if root is not None and ball(root).overlaps(w) else None


def _coefficients(polynomial: fmpz_poly) -> tuple[int, ...]:
    return tuple(map(int, polynomial.coeffs()))


def _at_rational_angles(conditions: Conditions, turns: Sequence[Fraction]) -> ClosedForm | None:
    """The solution if its angles are these multiples of π. Its form is in their sines, or in square roots."""
    if any(2 * abs(turn) > 1 for turn in turns) or any(
        sum(weight * turns[i] for i, weight in weights) != total for weights, total in conditions.turns
    ):
        return None
    sines = {sine(i): sympy.sin(to_sympy(turn) * sympy.pi) for i, turn in enumerate(turns)}
    laws, w = [law.xreplace(sines) for law in conditions.laws], conditions.point[-1]
    polynomial = minimal_polynomial(w, *conditions.effort)
    root = None if polynomial is None else _root(polynomial, w)
    values = [*_solutions(laws, w), root] if root is None or root.has(sympy.CRootOf) else [root]
    for value in (value for value in values if value is not None):
        if conditions.holds_alone([*(ball(turn) * arb.pi() for turn in turns), ball(value)]) and all(
            proved_zero(law.xreplace({PARAMETER: value})) for law in laws
        ):
            known = None if polynomial is None else _coefficients(polynomial)
            if (
                known
                and value is not root
                and not proved_zero(sum(c * value**i for i, c in enumerate(known)))
            ):
                known = None
            return ClosedForm(value, known, tuple(int(2 * turn) for turn in turns))
    return None


def _solutions(laws: Sequence[Any], w: arb) -> Iterator[Any]:
    """The parameter from each law that is linear in one power of it."""
    for law in laws:
        constant, rest = sympy.expand_mul(law).as_independent(PARAMETER, as_Add=True)
        factor, term = sympy.collect(rest, PARAMETER).as_independent(PARAMETER, as_Add=False)
        base, exponent = term.as_base_exp()
        if base == PARAMETER and exponent.is_Rational and not ball(factor).contains(0):
            top, bottom = (-part if ball(part) < 0 else part for part in (constant, factor))
            yield (-1 if w < 0 else 1) * (top / bottom) ** (1 / exponent)


def _in_a_number_field(conditions: Conditions, polynomial: fmpz_poly) -> ClosedForm | None:
    """The solution if the parameter is a root of this irreducible polynomial."""
    *angles, w = conditions.point
    if (root := _root(polynomial, w)) is None:
        return None
    values = {PARAMETER: w} | {sine(i): angle.sin() for i, angle in enumerate(angles)}
    radicals = {
        p for law in conditions.laws for p in law.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q > 1
    }
    values |= {radical: _value(radical, values) for radical in sorted(radicals, key=sympy.default_sort_key)}
    for field in _fields(SineField(fmpq_poly(polynomial), root), list(values.values()), *conditions.effort):
        known = {}
        for part, value in values.items():
            if (element := field.guess(value, conditions.effort[0])) is None:
                break
            known[part] = element
        else:
            if (
                not _is_solution(conditions, field, known)
                or fmpq_poly(polynomial)(known[PARAMETER]) % field.modulus
            ):
                return None
            sines = (known[sine(i)] for i in range(len(angles)))
            return ClosedForm(root, _coefficients(polynomial), tuple(map(_side, sines)))
    return None


def _side(element: fmpq_poly) -> int:
    return int(element.is_one()) - int((-element).is_one())


def _value(expression: Any, values: Mapping[Any, arb]) -> arb:
    if expression in values or not expression.free_symbols - {PARAMETER}:
        return values[expression] if expression in values else function(expression)(values[PARAMETER])
    if expression.is_Pow:
        return _value(expression.base, values) ** ball(expression.exp)
    parts = [_value(part, values) for part in expression.args]
    return sum(parts, arb(0)) if expression.is_Add else math.prod(parts, start=arb(1))


def _fields(first: SineField, values: Point, bits: int, degree: int) -> Iterator[SineField]:
    """The field of the first value, and then one that seems to hold them all."""
    yield first
    mixture = sum((weight * value for weight, value in enumerate(values, 1)), arb(0))
    if (larger := minimal_polynomial(mixture, bits, degree)) and (root := _root(larger, mixture)) is not None:
        yield SineField(fmpq_poly(larger), root)


def _is_solution(conditions: Conditions, field: SineField, known: Mapping[Any, fmpq_poly]) -> bool:
    sines = [known[sine(i)] for i in range(len(conditions.point) - 1)]
    if not conditions.holds_alone([*(field.ball(s).asin() for s in sines), field.ball(known[PARAMETER])]):
        return False
    try:
        for part in (part for part in known if part.is_Pow):
            power = field.power(field.value(part.base, known), part.exp.p)
            if field.power(known[part], part.exp.q) != power or not field.ball(known[part]) > 0 < field.ball(
                field.value(part.base, known)
            ):
                return False
        if any(field.value(law, known) for law in conditions.laws):
            return False
    except (KeyError, ZeroDivisionError):
        return False
    return all(_turn_holds(turn, field, sines) for turn in conditions.turns)


def _turn_holds(turn: Turn, field: SineField, sines: Sequence[fmpq_poly]) -> bool:
    total, weights = turn[1], []
    for i, weight in turn[0]:
        if side := _side(sines[i]):
            total -= weight * Fraction(side, 2)
        else:
            weights.append((weight, sines[i]))
    scale = math.lcm(total.denominator, *(weight.denominator for weight, _ in weights))
    return field.arcsines_add_up([(int(weight * scale), s) for weight, s in weights], int(total * scale))
