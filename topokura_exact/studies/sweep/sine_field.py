"""Checking a guessed solution exactly, in a number field that holds its sines and its parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.number_field import NumberField
from topokura_exact.exact.recognise import integer_relation

MAX_SEPARATION_BITS = 120_000


class SineField(NumberField):
    """A real number field in which elements can be guessed, enclosed, and used as sines."""

    def ball(self, element: fmpq_poly) -> arb:
        value: arb = arb_poly([arb(c) for c in element.coeffs()])(ball(self.generator))
        return value

    def guess(self, value: arb, bits: int) -> fmpq_poly | None:
        """The element that a value, known to about 2^-bits, seems to be."""
        # Times the derivative of the polynomial, an element has far smaller coefficients.
        derivative, alpha = self.modulus.derivative(), ball(self.generator)
        powers = [alpha**power for power in range(self.degree)]
        relation = integer_relation([value * self.ball(derivative), *powers], bits)
        if not relation or not relation[0]:
            return None
        return -fmpq_poly(relation[1:]) / relation[0] * self.power(derivative, -1) % self.modulus

    def power(self, element: fmpq_poly, exponent: int) -> fmpq_poly:
        """An integer power; ZeroDivisionError for a negative power of 0."""
        if exponent < 0:
            if element.is_zero():
                raise ZeroDivisionError
            element = element.xgcd(self.modulus)[1]
        result = fmpq_poly([1])
        for digit in f"{abs(exponent):b}":
            result = result * result * (element if digit == "1" else 1) % self.modulus
        return result

    def value(self, expression: Any, known: Mapping[Any, fmpq_poly]) -> fmpq_poly:
        """A rational function of the `known` parts; KeyError if it has any other."""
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

    def _height_bits(self, element: fmpq_poly) -> int:
        """An upper bound of the degree times the binary Weil height, from the characteristic polynomial."""
        matrix = self.rational_matrix(1, {(0, 0): element})
        return sum(abs(int(c)) for c in matrix.charpoly().numer().coeffs()).bit_length()

    def arcsines_add_up(self, terms: Sequence[tuple[int, fmpq_poly]], half_turns: int) -> bool:
        """Whether Σ weight·arcsin(sine) is proved to be that multiple of π, for sines inside (−1, 1).

        With ε the difference, exp(iε) − 1 is algebraic. Its degree is at most 2^(terms + 1) times the
        field's, and each exp(i arcsin s) has a height of at most h(s) + log 3. By Liouville's inequality a
        tiny ε is 0.
        """
        heights = sum(abs(weight) * (self._height_bits(sine) + 2 * self.degree) for weight, sine in terms)
        separation = 2 ** (len(terms) + 1) * (heights + self.degree)
        if separation > MAX_SEPARATION_BITS:
            return False
        with precision(separation + ctx.prec):
            total = sum((weight * self.ball(sine).asin() for weight, sine in terms), arb(0))
            return bool(abs(total - half_turns * arb.pi()) < ball(Fraction(1, 2**separation)))
