"""Decides whether a closed-form number is zero, and finds its sign, by a root separation bound.

Write an algebraic number as U/L, with algebraic integers U and L in a field of degree at most D whose conjugates are
at most 2^u and 2^l in size. If U is not zero its norm is at least 1, so |U/L| >= 2^-(l + (D - 1)u). A ball around the
number that lies below this bound proves that it is zero. docs/theory/certificates.md derives such bounds u and l
under "Exact zeros", for the checker's own version of this test.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import arb, fmpz

from topokura_exact.exact.balls import ball, complex_ball, precision
from topokura_exact.exact.field_degree import joint_degree

MAX_SEPARATION_BITS = 1 << 20
_CHEAP_BITS = 1 << 14


@dataclass
class _Field:
    """The generators met in an expression, from which the degree of its field is bounded."""

    degrees: dict[Any, int] = field(default_factory=dict)
    polynomials: dict[Any, tuple[Any, tuple[int, ...]]] = field(default_factory=dict)
    """Those generators that solve a known integer polynomial: their value, and its coefficients."""
    cyclotomic_order: int = 1

    @property
    def degree(self) -> int:
        """An upper bound for the degree of the field: the product of the degrees of its generators."""
        return math.prod(self.degrees.values()) * max(1, int(fmpz(self.cyclotomic_order).euler_phi()) // 2)

    @property
    def tight_degree(self) -> int:
        """A bound that costs more, and sees that √6 lies in ℚ(√2, √3), or one root in the field of another."""
        known = sorted(self.polynomials.values(), key=lambda pair: (-len(pair[1]), pair[1]))
        return (
            self.degree
            // math.prod(self.degrees[key] for key in self.polynomials)
            * joint_degree(tuple(known))
        )

    def sizes(self, value: Any) -> tuple[int, int] | None:
        """Return the bounds (u, l) of an expression and note its generators, or None if a part is not algebraic."""
        if value.is_Rational:
            return (abs(value.p) - 1).bit_length(), (value.q - 1).bit_length()
        if value.is_Add or value.is_Mul:
            parts = [sizes for sizes in map(self.sizes, value.args) if sizes]
            if len(parts) < len(value.args):
                return None
            lower = sum(low for _, low in parts)
            if value.is_Mul:
                return sum(up for up, _ in parts), lower
            return max(up - low for up, low in parts) + lower + len(parts).bit_length(), lower
        if value.is_Pow:
            return self._power_sizes(value.base, value.exp)
        return self._generator_sizes(value)

    def _power_sizes(self, base: Any, exponent: Any) -> tuple[int, int] | None:
        if not exponent.is_Rational or not (sizes := self.sizes(base)):
            return None
        up, low = sizes
        if exponent.q > 1:
            self.degrees[base, exponent.q] = exponent.q
            if base.is_Rational and exponent.q <= 16:
                radical = base ** (exponent / exponent.p)
                self.polynomials[base, exponent.q] = radical, (-base.p, *[0] * (exponent.q - 1), base.q)
            up = -(-(up + (exponent.q - 1) * low) // exponent.q)
        power = abs(exponent.p)
        return (power * up, power * low) if exponent.p > 0 else (power * low, power * up)

    def _generator_sizes(self, value: Any) -> tuple[int, int] | None:
        import sympy

        if value is sympy.I:
            self.degrees[value] = 2
            return 0, 0
        if isinstance(value, sympy.CRootOf):
            coefficients = [abs(int(c)) for c in value.poly.all_coeffs()]
            self.degrees[value] = len(coefficients) - 1
            self.polynomials[value] = value, tuple(map(int, reversed(value.poly.all_coeffs())))
            return (2 * max(coefficients)).bit_length(), coefficients[0].bit_length()
        if isinstance(value, sympy.sin | sympy.cos) and (turn := value.args[0] / sympy.pi).is_Rational:
            # Twice the value is an algebraic integer in the real part of this cyclotomic field.
            self.cyclotomic_order = math.lcm(self.cyclotomic_order, 4 * turn.q)
            return (1, 1) if self.cyclotomic_order < 2**40 else None
        return None


def proved_zero(value: Any) -> bool:
    """Return True if an integer, a fraction or a SymPy number is proved to be zero. False proves nothing."""
    if isinstance(value, int | Fraction) or value.is_Rational:
        return bool(value == 0)
    with precision(128):
        if abs(complex_ball(value)) > 0:
            return False
    if _Field().sizes(value):
        return _algebraic_zero(value)
    if all(map(_algebraic_zero, _algebraic_coefficients(value))):
        return True
    # Multiplying out does not cancel a divisor such as 1 + π.
    numerator, denominator = value.as_numer_denom()
    with precision(512):
        divides = not denominator.is_Rational and abs(complex_ball(denominator)) > 0
    return divides and all(map(_algebraic_zero, _algebraic_coefficients(numerator)))


def _algebraic_coefficients(value: Any) -> list[Any]:
    """Return the coefficients of a number as a polynomial in its parts that are not algebraic, such as π."""
    import sympy

    groups: dict[Any, list[Any]] = {}
    for term in sympy.Add.make_args(sympy.expand(value)):
        algebraic, opaque = sympy.sift(
            sympy.Mul.make_args(term), lambda f: bool(_Field().sizes(f)), binary=True
        )
        groups.setdefault(sympy.Mul(*opaque), []).append(sympy.Mul(*algebraic))
    return [sympy.Add(*terms) for terms in groups.values()]


def _algebraic_zero(value: Any) -> bool:
    """Return True if an algebraic number is proved to lie below its separation bound. False proves nothing."""
    number_field = _Field()
    if not (sizes := number_field.sizes(value)):
        return False
    up, low = sizes
    separation = low + (number_field.degree - 1) * up
    if separation > _CHEAP_BITS:
        with precision(1024):
            if abs(complex_ball(value)) > 0:
                return False
        separation = low + (number_field.tight_degree - 1) * up
    if separation > MAX_SEPARATION_BITS:
        return False
    for bits in (separation + up + 64, 2 * (separation + up + low) + 256):
        with precision(bits):
            size = abs(complex_ball(value))
            if size < arb(2) ** -separation:
                return True
            if size > 0:
                return False
    return False


def sign(value: Any) -> int | None:
    """Return the proved sign of a real number as -1, 0 or 1, or None if it is undecided."""
    if isinstance(value, int | Fraction):
        return (value > 0) - (value < 0)
    for bits in (64, 512, 4096, 32768):
        with precision(bits):
            enclosure = ball(value)
            if enclosure > 0 or enclosure < 0:
                return 1 if enclosure > 0 else -1
        if bits == 512 and proved_zero(value):
            return 0
    return None
