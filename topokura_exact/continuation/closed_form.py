"""Closed forms of thresholds. Digits suggest a point, which counts only if it is proved to be an exact solution.

The `Conditions` of a threshold have only one solution in a known box, so an exact solution in that box is the
threshold. See "Closed forms" in docs/theory/sweeps.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx, fmpq_poly, fmpz_poly

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, real_roots
from topokura_exact.exact.number_field import NumberField, guess_field
from topokura_exact.exact.recognise import minimal_polynomial, multiple_of_pi, root_near, vanishing_factor
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.roots.arcsines import arcsine, sums_to
from topokura_exact.roots.newton import Point

MAX_DEGREE = 24
MAX_EVEN_DEGREE = 32
_FEW_ANGLES, _SHORT_CYCLE = 10, 30
_FEWEST_ANGLES, _SHORTEST_CYCLE = 4, 8
_MAX_DENOMINATOR = 10**7

Turn = tuple[tuple[tuple[int, Fraction], ...], Any]
"""The equation Σ weight·yᵢ = total(w), as the pairs (i, weight) and the total."""


def guess_effort(angles: int, cells_per_cycle: float) -> tuple[int, int]:
    """How many bits go into a guess, and its highest degree. Many angles or long cycles allow only simple guesses."""
    if angles > _FEW_ANGLES or cells_per_cycle > _SHORT_CYCLE:
        return 600, 8
    return 4000 if angles <= _FEWEST_ANGLES and cells_per_cycle <= _SHORTEST_CYCLE else 2400, MAX_DEGREE


def sine(index: int) -> Any:
    """The symbol for the sine of an unknown angle."""
    return sympy.Symbol(f"sin{index}")


class Conditions(NamedTuple):
    """Equations for angles in [−π/2, π/2] and the parameter, with only one solution in the box `alone`.

    They are the `turns`, `laws` in the sines that vanish, and a matrix that is `singular`. `point` encloses the
    solution to the bits of `effort`, and `sharpen` to the current precision.
    """

    turns: Sequence[Turn]
    laws: Sequence[Any]
    point: Point
    alone: Point
    effort: tuple[int, int]
    sharpen: Callable[[], Point | None] = lambda: None
    singular: Sequence[Sequence[Any]] = ()

    def holds_alone(self, point: Point) -> bool:
        """True if these balls are proved to lie in the box that has only one solution."""
        return all(x.is_finite() and room.contains(x) for room, x in zip(self.alone, point, strict=True))


class ClosedForm(NamedTuple):
    """A threshold and, if proved, its minimal polynomial (constant term first). `sides` marks sines of ±1."""

    value: Any
    polynomial: tuple[int, ...] | None
    sides: tuple[int, ...] = ()

    @classmethod
    def rational(cls, value: Fraction) -> ClosedForm:
        return cls(to_sympy(value), (-value.numerator, value.denominator))


def closed_form(conditions: Conditions) -> ClosedForm | None:
    """The parameter of the one solution of the conditions, if it is recognised and proved exactly; else None."""
    *angles, w = conditions.point
    bits = conditions.effort[0]
    turns = [turn for angle in angles if (turn := multiple_of_pi(angle, bits, _MAX_DENOMINATOR)) is not None]
    if (
        len(turns) == len(angles)
        and not conditions.singular
        and (form := _at_rational_angles(conditions, turns))
    ):
        return form
    if any(total.has(PARAMETER) for _, total in conditions.turns):
        return _from_the_offset(conditions)
    if any(law.has(sympy.pi) for law in conditions.laws):
        return _in_units(conditions, sympy.pi) or _in_units(conditions, 1 / sympy.pi)
    if (polynomial := _polynomial_of(w, *conditions.effort)) is None or (
        root := _root(polynomial, w)
    ) is None:
        return None
    form = _in_a_number_field(conditions, polynomial, root)
    # The equations of a fold rest on a guess of which angles are equal, so only a whole solution proves it.
    return form if form or conditions.singular else _at_a_saturated_cut(conditions, polynomial, root)


def _polynomial_of(w: arb, bits: int, degree: int) -> fmpz_poly | None:
    """A guess of the minimal polynomial, or None. Folds come in pairs ±w, so it is often one in w²."""
    if (polynomial := minimal_polynomial(w, bits, degree)) is not None or degree < MAX_DEGREE:
        return polynomial
    if (even := minimal_polynomial(w * w, bits, MAX_EVEN_DEGREE // 2)) is None:
        return None
    return vanishing_factor(even(fmpz_poly([0, 0, 1])), w)


def _in_units(conditions: Conditions, unit: Any) -> ClosedForm | None:
    """The solution if π leaves the laws once the parameter is measured in this unit."""
    laws, change = [], {PARAMETER: unit * PARAMETER}
    for law in conditions.laws:
        forms = (sympy.expand(law.xreplace(change) / scale) for scale in (1, sympy.pi))
        if (form := next((form for form in forms if not form.has(sympy.pi)), None)) is None:
            return None
        laws.append(form)
    w = conditions.point[-1] / ball(unit)
    point, alone = (
        [*conditions.point[:-1], w],
        [*conditions.alone[:-1], arb(w.mid(), conditions.alone[-1].rad() / 8)],
    )
    singular = [[entry.xreplace(change) for entry in row] for row in conditions.singular]
    found = closed_form(
        Conditions(conditions.turns, laws, point, alone, conditions.effort, singular=singular)
    )
    if found is None or not conditions.alone[-1].contains(ball(found.value * unit)):
        return None
    return ClosedForm(found.value * unit, None, found.sides)


def _root(polynomial: fmpz_poly, w: arb) -> Any | None:
    """The polynomial's real root in a ball, as a SymPy number; None unless the ball holds exactly one."""
    inside = sum(root.overlaps(w) for root in real_roots(_coefficients(polynomial), ctx.prec))
    root = root_near(polynomial, w, ctx.prec) if inside == 1 else None
    return root if root is not None and ball(root).overlaps(w) else None


def _coefficients(polynomial: fmpz_poly) -> tuple[int, ...]:
    return tuple(map(int, polynomial.coeffs()))


def _at_rational_angles(conditions: Conditions, turns: Sequence[Fraction]) -> ClosedForm | None:
    """The solution if its angles are these multiples of π. Its form is in their sines, or in square roots."""
    if any(2 * abs(turn) > 1 for turn in turns):
        return None
    sines = {sine(i): sympy.sin(to_sympy(turn) * sympy.pi) for i, turn in enumerate(turns)}
    laws, w = [law.xreplace(sines) for law in conditions.laws], conditions.point[-1]
    for weights, total in conditions.turns:
        laws.append(
            to_sympy(sum((weight * turns[i] for i, weight in weights), Fraction(0))) * sympy.pi - total
        )
    solutions = list(_solutions(laws, w))
    has_pi = any(value.is_number and (value / sympy.pi).is_Rational and value != 0 for value in solutions)
    polynomial = None if has_pi else minimal_polynomial(w, *conditions.effort)
    root = None if polynomial is None else _root(polynomial, w)
    values = [*solutions, root] if root is None or root.has(sympy.CRootOf) else [root]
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
    """Candidates for the parameter, one from each law that is linear in a power of it. The caller checks them."""
    for law in laws:
        constant, rest = sympy.expand_mul(law).as_independent(PARAMETER, as_Add=True)
        factor, term = sympy.collect(rest, PARAMETER).as_independent(PARAMETER, as_Add=False)
        base, exponent = term.as_base_exp()
        if base == PARAMETER and exponent.is_Rational and not ball(factor).contains(0):
            top, bottom = (-part if ball(part) < 0 else part for part in (constant, factor))
            yield (-1 if w < 0 else 1) * (top / bottom) ** (1 / exponent)


def _at_a_saturated_cut(conditions: Conditions, polynomial: fmpz_poly, root: Any) -> ClosedForm | None:
    """The parameter from a law that holds only angles which a turn sets to ±π/2. The others may have any degree."""
    sides = [0] * (len(conditions.point) - 1)
    for weights, total in conditions.turns:
        if len(weights) == 1 and abs(side := 2 * total / sympy.pi / to_sympy(weights[0][1])) == 1:
            sides[weights[0][0]] = int(side)
    known, both = (
        {sine(i): side for i, side in enumerate(sides) if side},
        conditions.point[-1].union(ball(root)),
    )
    for law in (sympy.sympify(law.xreplace(known)) for law in conditions.laws):
        is_monotone = law.free_symbols == {PARAMETER} and abs(function(law).slope(both)) > 0
        if is_monotone and proved_zero(law.xreplace({PARAMETER: root})):
            return ClosedForm(root, _coefficients(polynomial), tuple(sides))
    return None


def _from_the_offset(conditions: Conditions) -> ClosedForm | None:
    """The solution if the parameter is in one turn alone. The rest then fixes the sines, and that turn gives it."""
    moving = [turn for turn in conditions.turns if turn[1].has(PARAMETER)]
    rest = [*conditions.laws, *(entry for row in conditions.singular for entry in row)]
    if len(moving) > 1 or any(part.has(PARAMETER) for part in rest):
        return None
    fixed = conditions._replace(turns=[turn for turn in conditions.turns if turn is not moving[0]])
    if (found := _field_point(fixed, [*conditions.point[:-1], arb(0)], *conditions.effort)) is None:
        return None
    (weights, total), (field, sines, _) = moving[0], found
    forms = [_simplest(field, element) for element in sines]
    law = sympy.Add(*(to_sympy(weight) * arcsine(plain(forms[i])) for i, weight in weights)) - total
    for value in _solutions([law], conditions.point[-1]):
        alone = conditions.holds_alone([*(field.ball(s).asin() for s in sines), ball(value)])
        if alone and proved_zero(law.xreplace({PARAMETER: value})):
            return ClosedForm(value, None, tuple(map(_side, sines)))
    return None


def _simplest(field: NumberField, element: fmpq_poly) -> Any:
    root = _root(field.minimal_polynomial(element), field.ball(element))
    return field.to_sympy(element) if root is None else root


def _in_a_number_field(conditions: Conditions, polynomial: fmpz_poly, root: Any) -> ClosedForm | None:
    """The solution if the parameter is a root of this irreducible polynomial."""
    # The field's elements mostly take about as many digits as the polynomial, and at times twice as many.
    height, (least, most) = int(polynomial.height_bits()), conditions.effort
    own, digits = polynomial.degree(), (height * 5 // 4 + 16, 2 * height + 48)
    efforts = sorted({(max(least, (own + 2) * bits), max(most, own)) for bits in digits})
    if most < 2 * own <= 2 * MAX_DEGREE:  # The sines or cosines can need one more square root.
        efforts += [((2 * own + 2) * bits, 2 * own) for bits in digits]
    return next(filter(None, (_guessed_in_a_field(conditions, polynomial, root, *e) for e in efforts)), None)


def _guessed_in_a_field(
    conditions: Conditions, polynomial: fmpz_poly, root: Any, needed: int, degree: int
) -> ClosedForm | None:
    """The form, if a guess from so many bits solves the conditions, lies in their box and is this root."""
    bits, point = conditions.effort[0], conditions.point
    with precision(ctx.prec + max(0, needed - bits)):
        if needed > bits and (sharper := conditions.sharpen()) is not None:
            point, bits = sharper, needed
        if (found := _field_point(conditions, point, bits, degree)) is None:
            return None
        field, sines, w = found
        alone = conditions.holds_alone([*(field.ball(s).asin() for s in sines), at := field.ball(w)])
        if not alone or fmpq_poly(polynomial)(w) % field.modulus or _root(polynomial, at) != root:
            return None
    return ClosedForm(root, _coefficients(polynomial), tuple(map(_side, sines)))


def _field_point(
    conditions: Conditions, point: Point, bits: int, degree: int
) -> tuple[NumberField, list[fmpq_poly], fmpq_poly] | None:
    """A number field, with sines and a parameter in it that solve the conditions exactly; None if the guess fails."""
    values = {PARAMETER: point[-1]} | {sine(i): angle.sin() for i, angle in enumerate(point[:-1])}
    parts = [*conditions.laws, *(entry for row in conditions.singular for entry in row)]
    radicals = {p for part in parts for p in part.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q > 1}
    values |= {radical: _value(radical, values) for radical in sorted(radicals, key=sympy.default_sort_key)}
    if not all(value.is_finite() for value in values.values()):
        return None
    if (found := guess_field(list(values.values()), bits, degree)) is None:
        return None
    field, known = found[0], dict(zip(values, found[1], strict=True))
    sines = [known[sine(i)] for i in range(len(point) - 1)]
    try:
        exact = all(_is_radical(field, part, known) for part in radicals)
        exact = exact and not any(field.value(law, known) for law in conditions.laws)
        exact = exact and _is_singular(
            field, [[field.value(e, known) for e in row] for row in conditions.singular]
        )
    except (KeyError, ZeroDivisionError):
        return None
    if exact and all(_turn_holds(turn, field, sines) for turn in conditions.turns):
        return field, sines, known[PARAMETER]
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


def _is_radical(field: NumberField, part: Any, known: Mapping[Any, fmpq_poly]) -> bool:
    """Whether the element that stands for a fractional power is its positive root."""
    base = field.value(part.base, known)
    is_root = field.power(known[part], part.exp.q) == field.power(base, part.exp.p)
    return bool(is_root and field.ball(known[part]) > 0 and field.ball(base) > 0)


def _is_singular(field: NumberField, matrix: list[list[fmpq_poly]]) -> bool:
    """Whether a matrix over the field is singular. An empty matrix asks for nothing, and passes."""
    entries = {(i, j): entry for i, row in enumerate(matrix) for j, entry in enumerate(row)}
    return not matrix or field.rational_matrix(len(matrix), entries).rank() < len(matrix) * field.degree


def _turn_holds(turn: Turn, field: NumberField, sines: Sequence[fmpq_poly]) -> bool:
    """True if the arcsines of these elements are proved to solve the equation of one turn."""
    weights, total = turn
    scale = math.lcm(*(weight.denominator for _, weight in weights))
    terms = [(int(weight * scale), sines[i]) for i, weight in weights]
    return sums_to(terms, 0, plain(-scale * total), field=field)


def cosine_ratio(top: int, bottom: int) -> Any:
    """The ratio of two acute angles' cosines. At a fold it lies in the field of the sines, though they may not."""
    return sympy.sqrt((1 - sine(top) ** 2) / (1 - sine(bottom) ** 2))
