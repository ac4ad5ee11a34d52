"""A block's equations as polynomials on its torus, and the way back from polynomials to angles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from flint import acb, arb, fmpq_poly, fmpz_mpoly, fmpz_poly

from topokura_exact.exact.balls import ball, precision, real_roots
from topokura_exact.exact.number_field import NumberField
from topokura_exact.exact.recognise import root_near
from topokura_exact.exact.values import to_sympy
from topokura_exact.solvers.degenerate.algebra.laurent import LaurentRing, Terms
from topokura_exact.solvers.degenerate.algebra.points import Point
from topokura_exact.solvers.degenerate.families import balances
from topokura_exact.solvers.torus.torus import Torus

MAX_ORDER = 24
"""Of the root of unity that the lags need."""
MAX_POWER = 8
"""Of a variable in the equations."""

_BITS = 512
_Wave = tuple[Sequence[int], Any, Any]
"""The row, the weight and the turn of weight·exp(i·row·t + 2πi·turn)."""


@dataclass(frozen=True)
class PolynomialSystem:
    """The states are the real zeros of the `balances` in z = exp(it), at the angles y = origin + Pt.

    If `order` is past 2, there is one more variable, which stands for ζ = exp(2πi/order). The `fields` are the sums
    of the unit vectors that pull on each phase. Most continua lie where one of them vanishes.
    """

    torus: Torus
    order: int
    balances: Sequence[Terms]
    fields: Sequence[Terms] = ()

    @classmethod
    def of(cls, torus: Torus) -> PolynomialSystem | None:
        """None unless the numbers of each equation have rational ratios, and the lags are simple parts of a turn."""
        rows = [list(map(int, row)) for row in torus.basis.to_flint().tolist()]
        origin = list(map(to_sympy, torus.block.origin))
        equations: list[list[_Wave]] = []
        for drive, terms in balances(torus.block):
            unit = next((to_sympy(weight) for _, weight, _ in terms if weight != 0), 1)
            waves: list[_Wave] = [
                (rows[cell], to_sympy(weight) / unit, (origin[cell] - to_sympy(lag)) / (2 * sympy.pi))
                for cell, weight, lag in terms
            ]
            # The drive is one more sine, of a right angle.
            waves += [([0] * torus.dimension, -to_sympy(drive) / unit, sympy.Rational(1, 4))] * (drive != 0)
            equations.append(waves)
        every = [wave for waves in equations for wave in waves]
        if not all(weight.is_Rational and turn.is_Rational for _, weight, turn in every):
            return None
        order = math.lcm(2, *(turn.q for _, _, turn in every))
        if order > MAX_ORDER or any(abs(power) > MAX_POWER for row in rows for power in row):
            return None
        sines = [[*waves, *map(_mirrored, waves)] for waves in equations]
        fields = [[wave for wave in waves if wave[1] > 0 and any(wave[0])] for waves in sines]
        return cls(torus, order, [_sum(own, order) for own in sines], [_sum(own, order) for own in fields])

    @property
    def ring(self) -> LaurentRing:
        return LaurentRing(self.torus.dimension + (self.order > 2))

    @property
    def constants(self) -> list[fmpz_mpoly]:
        """The equation of ζ, if there is such a variable."""
        factors, rest = fmpz_poly.cyclotomic(self.order).coeffs(), (0,) * self.torus.dimension
        terms = {(*rest, power): factor for power, factor in enumerate(factors)}
        return [self.ring.polynomial(terms)] if self.order > 2 else []

    @property
    def equations(self) -> list[fmpz_mpoly]:
        return [*(self.ring.polynomial(terms) for terms in self.balances if terms), *self.constants]

    def owns(self, point: Point) -> bool:
        """Whether a zero has the right ζ. The others belong to models with other lags."""
        with precision(64):
            return self.order == 2 or abs(point.enclose(40)[-1] - (acb(2) / self.order).exp_pi_i()) < 2.0**-20

    def angles(self, point: Point, bits: int) -> list[arb]:
        """Balls of radius about 2^-bits around the angles at a point, modulo 2π."""
        values = point.enclose(bits + 16)[: self.torus.dimension]
        with precision(bits + 32):
            phases = [z.arg() if z.real > -0.5 else (-z).arg() + arb.pi() for z in values]
            moves = self.torus.basis.apply(phases)
            return [ball(start) + move for start, move in zip(self.torus.block.origin, moves, strict=True)]

    def closed_form(self, point: Point) -> list[Any] | None:
        """The angles at a point as SymPy numbers, modulo 2π. None if two roots lie too close to be told apart."""
        field, forms = NumberField(point.modulus, None), []
        for row, start in zip(self.torus.basis.to_flint().tolist(), self.torus.block.origin, strict=True):
            key = (*map(int, row), *[0] * (self.order > 2))
            exact, values = point.value({key: 1}), point.enclose(_BITS)
            with precision(_BITS):
                form = _argument(field, exact, math.prod(map(pow, values, key), start=acb(1)))
            if form is None:
                return None
            forms.append(to_sympy(start) + form)
        return forms


def _mirrored(wave: _Wave) -> _Wave:
    """The other half of a sine."""
    row, weight, turn = wave
    return [-power for power in row], -weight, -turn


def _sum(waves: Sequence[_Wave], order: int) -> Terms:
    """A positive multiple of the sum of some waves."""
    scale, terms = math.lcm(*(weight.q for _, weight, _ in waves)), Terms()
    for row, weight, turn in waves:
        # ζ to the power order/2 is −1.
        halves, rest = divmod(int(turn * order) + order // 4, order // 2)
        key = (*map(int, row), *[rest - order // 4] * (order > 2))
        terms[key] = terms.get(key, 0) + int(weight * scale) * (-1 if halves % 2 else 1)
    return {key: factor for key, factor in terms.items() if factor}


def _argument(field: NumberField, exact: fmpq_poly, value: acb) -> Any | None:
    """The angle of a number on the unit circle, which is given both exactly and as a ball."""
    if order := field.minimal_polynomial(exact).is_cyclotomic():
        steps = round(math.atan2(float(value.imag), float(value.real)) / math.tau * order)
        return 2 * sympy.pi * to_sympy(Fraction(steps, order))
    polynomial = field.minimal_polynomial((exact + field.power(exact, -1)) / 2)
    roots = real_roots(tuple(map(int, polynomial.coeffs())), _BITS)
    if sum(abs(root - value.real) < 2.0**-200 for root in roots) != 1 or value.imag.contains(0):
        return None
    return (1 if value.imag > 0 else -1) * sympy.acos(root_near(polynomial, value.real, _BITS))
