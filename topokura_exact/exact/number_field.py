"""Writes closed-form real numbers as elements of one number field, where linear algebra is exact.

Digits propose the field and the elements, and `algebraic.proved_zero` verifies them. docs/theory/points.md uses this
under "The index" and "Closed forms".
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.recognise import integer_relation, minimal_polynomial, root_near
from topokura_exact.exact.values import to_sympy

_MOST_SPANNING = 4
_SEARCHES = ((256, 4), (1024, 12), (3072, 24))  # the bits read and the highest degree, by effort


@dataclass(frozen=True)
class NumberField:
    """The field ℚ(`generator`) of a real SymPy number whose minimal polynomial is `modulus`.

    Its elements are polynomials in the generator, modulo that one.
    """

    modulus: fmpq_poly
    generator: Any

    @property
    def degree(self) -> int:
        return self.modulus.degree()

    def to_sympy(self, element: fmpq_poly) -> Any:
        import sympy

        terms = (
            sympy.Rational(int(c.p), int(c.q)) * self.generator**i for i, c in enumerate(element.coeffs())
        )
        return sympy.Add(*terms)

    def ball(self, element: fmpq_poly) -> arb:
        """Enclose an element at the current precision."""
        return _at(element, ball(self.generator))

    def guess(self, value: arb, bits: int) -> fmpq_poly | None:
        """Propose the element that a value, known to about 2^-bits, seems to be, or return None. It proves nothing."""
        return _coordinates(value, ball(self.generator), self.modulus, bits)

    def power(self, element: fmpq_poly, exponent: int) -> fmpq_poly:
        """Raise an element to an integer power. A negative power of 0 raises ZeroDivisionError."""
        if exponent < 0:
            if element.is_zero():
                raise ZeroDivisionError
            element = element.xgcd(self.modulus)[1]
        result = fmpq_poly([1])
        for digit in f"{abs(exponent):b}":
            result = result * result * (element if digit == "1" else 1) % self.modulus
        return result

    def value(self, expression: Any, known: Mapping[Any, fmpq_poly]) -> fmpq_poly:
        """Evaluate a rational function of the `known` parts of a SymPy expression. Another part raises KeyError."""
        if expression.is_Rational:
            return fmpq_poly([fmpq(expression.p, expression.q)])
        if expression.is_Add:
            return sum((self.value(part, known) for part in expression.args), fmpq_poly())
        if expression.is_Mul:
            return (
                math.prod((self.value(part, known) for part in expression.args), start=fmpq_poly([1]))
                % self.modulus
            )
        if expression.is_Pow and expression.exp.is_Integer:
            return self.power(self.value(expression.base, known), int(expression.exp))
        return known[expression]

    def minimal_polynomial(self, element: fmpq_poly) -> fmpz_poly:
        """Return the minimal polynomial of an element, which is the only factor of its characteristic polynomial."""
        ((factor, _),) = self.rational_matrix(1, {(0, 0): element}).charpoly().numer().factor()[1]
        return factor

    def rational_matrix(self, size: int, entries: dict[tuple[int, int], fmpq_poly]) -> fmpq_mat:
        """Write a square matrix over the field as one over ℚ. Its size and rank are multiplied by `degree`."""
        degree = self.degree
        matrix = fmpq_mat(size * degree, size * degree)
        for (i, j), element in entries.items():
            for power in range(degree):
                for row, value in enumerate((element.left_shift(power) % self.modulus).coeffs()):
                    matrix[i * degree + row, j * degree + power] = value
        return matrix


def proportional_classes(values: Sequence[Any]) -> tuple[list[Any], list[tuple[int, Fraction]]]:
    """Return some leaders among the values, and for each value its leader's position and a rational factor.

    Each value is proved to be that multiple of its leader, and zero is 0 times the first. Values with different
    leaders may still be proportional.
    """
    import sympy

    leaders: list[Any] = []
    known: dict[Any, tuple[int, Fraction]] = {}
    with precision(192):
        balls: list[arb] = []
        for value in dict.fromkeys(values):
            if proved_zero(value):
                known[value] = 0, Fraction(0)
                continue
            enclosure = ball(value)
            for place, leader in enumerate(leaders):
                ratio = _rational_ratio(value, leader, enclosure / balls[place])
                if ratio is not None:
                    known[value] = place, ratio
                    break
            else:
                known[value] = len(leaders), Fraction(1)
                leaders.append(value)
                balls.append(enclosure)
    return leaders or [sympy.Integer(1)], [known[value] for value in values]


def _rational_ratio(value: Any, leader: Any, ratio: arb) -> Fraction | None:
    if (quotient := value / leader).is_Rational:
        return Fraction(quotient.p, quotient.q)
    if not ratio.is_finite():
        return None
    guess = midpoint(ratio).limit_denominator(2**40)
    return guess if ratio.overlaps(ball(guess)) and proved_zero(value - to_sympy(guess) * leader) else None


def scaled_into_field(
    values: Sequence[Any], effort: int = 2
) -> tuple[Any, NumberField, list[fmpq_poly]] | None:
    """Return a nonzero scale, a field, and elements whose products with the scale are proved to be the values.

    An `effort` from 0 to 2 allows fields of growing degree. None means that no field was found, not that there is
    none.
    """
    import sympy

    leaders, places = proportional_classes(values)
    found: tuple[NumberField, list[fmpq_poly]] | None
    if len(leaders) == 1:
        scale, found = leaders[0], (NumberField(fmpq_poly([0, 1]), sympy.Integer(0)), [fmpq_poly([1])])
    elif (found := _common_field(leaders, scale := sympy.Integer(1), effort)) is None:
        found = _common_field(leaders, scale := leaders[0], effort)
    if found is None:
        return None
    field, elements = found
    return (
        scale,
        field,
        [elements[place] * fmpq(ratio.numerator, ratio.denominator) for place, ratio in places],
    )


def _common_field(
    values: Sequence[Any], scale: Any, effort: int
) -> tuple[NumberField, list[fmpq_poly]] | None:
    for bits, degree in _SEARCHES[: effort + 1]:
        with precision(bits + 128):
            balls = [ball(value) / ball(scale) for value in values]
            found = guess_field(balls, bits, degree) if all(b.is_finite() for b in balls) else None
        if found and all(
            proved_zero(value - scale * found[0].to_sympy(element))
            for value, element in zip(values, found[1], strict=True)
        ):
            return found
    return None


def guess_field(
    values: Sequence[arb], bits: int, max_degree: int
) -> tuple[NumberField, list[fmpq_poly]] | None:
    """Propose a field and its elements for values that are known to about 2^-bits, or return None.

    It proves nothing. The generator is the first irrational value, and grows by each one that lies outside its field.
    """
    generator, modulus = arb(0), fmpz_poly([0, 1])
    elements: list[fmpq_poly | None] = []
    spanning: list[int] = []
    for place, value in enumerate(values):
        known = [(values[i], e) for i in spanning if (e := elements[i]) is not None]
        if (element := _combination(value, known, bits)) is not None:
            elements.append(element)
            continue
        if len(spanning) < _MOST_SPANNING:
            spanning.append(place)
        if (element := _coordinates(value, generator, fmpq_poly(modulus), bits)) is None:
            for weight in (1, 2, 5):
                mixture = weight * generator + value
                if (larger := minimal_polynomial(mixture, bits, max_degree)) is None:
                    return None
                if (element := _coordinates(value, mixture, fmpq_poly(larger), bits)) is not None:
                    old, generator, modulus = (fmpq_poly([0, 1]) - element) / weight, mixture, larger
                    elements = [None if e is None else e(old) % fmpq_poly(larger) for e in elements]
                    break
        elements.append(element)
    found = [element for element in elements if element is not None]
    if len(found) < len(values) or (root := root_near(modulus, generator, bits)) is None:
        return None
    return NumberField(fmpq_poly(modulus), root), found


def field_of(values: Sequence[Any]) -> tuple[NumberField, list[fmpq_poly]] | None:
    """Return the field and the elements of SymPy numbers that are written as rational functions of one `CRootOf`.

    The result is exact, with no guess. It is None if the numbers have another form.
    """
    import sympy

    if len(roots := set().union(*(value.atoms(sympy.CRootOf) for value in values))) != 1:
        return None
    (root,) = roots
    field = NumberField(fmpq_poly([int(c) for c in reversed(root.poly.all_coeffs())]), root)
    try:
        return field, [field.value(value, {root: fmpq_poly([0, 1])}) for value in values]
    except (KeyError, ZeroDivisionError):
        return None


def _combination(value: arb, known: Sequence[tuple[arb, fmpq_poly]], bits: int) -> fmpq_poly | None:
    """Propose a value as a rational combination of 1 and the `known` elements, or return None.

    The current law ties most sines to a few, and such a relation is far cheaper to find than coordinates.
    """
    relation = integer_relation([value, arb(1), *(other for other, _ in known)], bits)
    if not relation or not relation[0]:
        return None
    terms = (weight * element for weight, (_, element) in zip(relation[2:], known, strict=True))
    return sum(terms, fmpq_poly([relation[1]])) / -relation[0]


def _coordinates(value: arb, generator: arb, modulus: fmpq_poly, bits: int) -> fmpq_poly | None:
    """Propose a value as a polynomial in the generator, or return None."""
    powers = [arb(1), *(generator**power for power in range(1, modulus.degree()))]
    # Times the derivative of the modulus, an element mostly has far smaller coefficients.
    for factor in (modulus.derivative(), fmpq_poly([1]))[modulus.degree() < 3 :]:
        relation = integer_relation([value * _at(factor, generator), *powers], bits)
        if relation and relation[0]:
            return fmpq_poly(relation[1:]) / -relation[0] * factor.xgcd(modulus)[1] % modulus
    return None


def _at(polynomial: fmpq_poly, point: arb) -> arb:
    value: arb = arb_poly([arb(c) for c in polynomial.coeffs()])(point)
    return value
