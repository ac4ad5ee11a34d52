"""Closed-form real numbers as elements of one number field, where linear algebra is exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_poly

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.recognise import integer_relation, minimal_polynomial, root_near
from topokura_exact.exact.values import to_sympy

_SEARCHES = ((256, 4), (1024, 12), (3072, 24))  # the bits read and the highest degree, by effort


@dataclass(frozen=True)
class NumberField:
    """ℚ(`generator`), a real SymPy number. Elements are polynomials in it, modulo its `modulus`."""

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

    def rational_matrix(self, size: int, entries: dict[tuple[int, int], fmpq_poly]) -> fmpq_mat:
        """A square matrix over the field as a map over ℚ: size and rank grow by the factor `degree`."""
        degree = self.degree
        matrix = fmpq_mat(size * degree, size * degree)
        for (i, j), element in entries.items():
            for power in range(degree):
                for row, value in enumerate((element.left_shift(power) % self.modulus).coeffs()):
                    matrix[i * degree + row, j * degree + power] = value
        return matrix


def proportional_classes(values: Sequence[Any]) -> tuple[list[Any], list[tuple[int, Fraction]]]:
    """Some of the values, and each value as the position of one of those and a rational factor.

    Each multiple is proved; zero is 0 times anything. Values in different classes may still be proportional.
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
    """A nonzero scale, a field and its elements whose products with the scale are proved to be the values."""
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
            found = _guess_field(balls, bits, degree) if all(b.is_finite() for b in balls) else None
        if found and all(
            proved_zero(value - scale * found[0].to_sympy(element))
            for value, element in zip(values, found[1], strict=True)
        ):
            return found
    return None


def _guess_field(balls: list[arb], bits: int, max_degree: int) -> tuple[NumberField, list[fmpq_poly]] | None:
    """Grow a primitive element by each value that lies outside its field."""
    generator = arb(0)
    polynomial = minimal_polynomial(generator, bits, 1)
    for value in balls:
        if polynomial is None or _coordinates(value, generator, polynomial.degree(), bits) is not None:
            continue
        for weight in (1, 2, 5):
            mixture = weight * generator + value
            if (larger := minimal_polynomial(mixture, bits, max_degree)) is None:
                return None
            if _coordinates(value, mixture, larger.degree(), bits) is not None:
                generator, polynomial = mixture, larger
                break
    if polynomial is None or (root := root_near(polynomial, generator, bits)) is None:
        return None
    elements = [_coordinates(value, generator, polynomial.degree(), bits) for value in balls]
    found = [element for element in elements if element is not None]
    return (NumberField(fmpq_poly(polynomial), root), found) if len(found) == len(balls) else None


def _coordinates(value: arb, generator: arb, degree: int, bits: int) -> fmpq_poly | None:
    relation = integer_relation([value, arb(1), *(generator**power for power in range(1, degree))], bits)
    return fmpq_poly(relation[1:]) / -relation[0] if relation and relation[0] else None
