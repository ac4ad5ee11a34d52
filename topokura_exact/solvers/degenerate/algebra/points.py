"""The real points of an ideal with finitely many zeros, as exact algebraic numbers.

See "Finite pieces" in docs/theory/continua.md.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from flint import acb, acb_poly, arb, fmpq, fmpq_mat, fmpq_poly, fmpz_mpoly

from topokura_exact.exact.balls import precision
from topokura_exact.exact.groebner import Basis, Monomial, TooHard, divides
from topokura_exact.solvers.degenerate.algebra.laurent import LaurentRing, Terms

_PRECISIONS = [64 << n for n in range(11)]


@dataclass(frozen=True, eq=False)
class Point:
    """The point z = `numerators`(α)/`denominator`(α). α is the one root of the irreducible `modulus` in `root`."""

    modulus: fmpq_poly
    numerators: Sequence[fmpq_poly]
    denominator: fmpq_poly
    root: acb

    def enclose(self, bits: int) -> list[acb]:
        """Balls of radius less than 2^-bits around the z."""
        for working in (own for own in _PRECISIONS if own > bits):
            with precision(working):
                near = [root for root in _roots(self.modulus, working) if root.overlaps(self.root)]
                below = _at(self.denominator, near[0])
                values = [_at(numerator, near[0]) / below for numerator in self.numerators]
                if len(near) == 1 and all(value.rad() < arb(2) ** -bits for value in values):
                    return values
        raise TooHard

    @cached_property
    def _rough(self) -> list[acb]:
        return self.enclose(60)

    @cached_property
    def _powers(self) -> list[dict[int, fmpq_poly]]:
        """For each z, the powers that are known so far, as polynomials in α."""
        scale = self.denominator.xgcd(self.modulus)[1]
        values = [numerator * scale % self.modulus for numerator in self.numerators]
        return [{0: fmpq_poly([1]), 1: z, -1: z.xgcd(self.modulus)[1]} for z in values]

    def _power(self, place: int, exponent: int) -> fmpq_poly:
        known, step = self._powers[place], 1 if exponent > 0 else -1
        if exponent not in known:
            known[exponent] = self._power(place, exponent - step) * known[step] % self.modulus
        return known[exponent]

    def value(self, terms: Terms) -> fmpq_poly:
        """The exact value of a polynomial, in terms of α."""
        products = (
            math.prod((self._power(*own) for own in enumerate(key)), start=fmpq_poly([factor]))
            for key, factor in terms.items()
        )
        return sum(products, fmpq_poly()) % self.modulus

    def is_zero_of(self, terms: Terms) -> bool:
        """Whether a polynomial vanishes here. Both answers are proved."""
        with precision(80):
            products = (math.prod(map(pow, self._rough, key), start=acb(c)) for key, c in terms.items())
            if not sum(products, acb(0)).contains(0):
                return False
        return bool(self.value(terms).is_zero())


def _at(polynomial: fmpq_poly, point: acb) -> acb:
    value: acb = acb_poly(polynomial.numer())(point) / polynomial.denom()
    return value


def _roots(polynomial: fmpq_poly, bits: int) -> list[acb]:
    return _isolated(tuple(polynomial.numer().coeffs()), bits)


@lru_cache(maxsize=64)
def _isolated(coefficients: tuple[int, ...], bits: int) -> list[acb]:
    with precision(bits):
        roots: list[Any] = fmpq_poly(list(coefficients)).complex_roots()
    return [root for root, _ in roots]


class _Quotient:
    """The polynomials modulo an ideal, as columns of coefficients of the monomials that no lead divides."""

    def __init__(self, ideal: Basis) -> None:
        self._ideal, count, leads = ideal, ideal.order.nvars(), ideal.leads
        self._places: dict[Monomial, int] = {(0,) * count: 0}
        self._steps: list[tuple[int, int]] = []
        for parent, monomial in enumerate(monomials := list(self._places)):
            ideal.budget.spend(len(monomials) ** 2 / 10)
            for variable in range(1, count):
                child = _raised(monomial, variable)
                if child not in self._places and not any(divides(lead, child) for lead in leads):
                    self._places[child] = len(monomials)
                    monomials.append(child)
                    self._steps.append((parent, variable))
        self.size = len(monomials)
        self._products: dict[int, fmpq_mat] = {}

    def times(self, variable: int) -> fmpq_mat:
        """The matrix that multiplies by a variable."""
        if variable not in self._products:
            order, matrix = self._ideal.order, fmpq_mat(self.size, self.size)
            for column, monomial in enumerate(self._places):
                # No generator has the spare variable, so its coefficient shows how the remainder was scaled.
                product: fmpz_mpoly = order.from_dict({_raised(monomial, variable): 1}) + order.gen(0)
                terms = self._ideal.remainder(product).to_dict()
                scale = terms.pop(_raised((0,) * len(monomial), 0))
                for key, factor in terms.items():
                    matrix[self._places[key], column] = fmpq(factor, scale)
            self._products[variable] = matrix
        return self._products[variable]

    @cached_property
    def trace(self) -> fmpq_mat:
        """The row that sums a polynomial over the zeros, with their multiplicities."""
        rows = [fmpq_mat([[int(i == j) for j in range(self.size)]]) for i in range(self.size)]
        for child, (parent, variable) in reversed(list(enumerate(self._steps, 1))):
            rows[parent] += rows[child] * self.times(variable)
        return rows[0]

    @cached_property
    def zeros(self) -> int:
        """The number of different complex zeros, which is the rank of the trace of products."""
        rows = [self.trace]
        for parent, variable in self._steps:
            rows.append(rows[parent] * self.times(variable))
        return int(fmpq_mat([row.entries() for row in rows]).rank())


def _raised(monomial: Monomial, variable: int) -> Monomial:
    return (*monomial[:variable], monomial[variable] + 1, *monomial[variable + 1 :])


def real_points(ring: LaurentRing, ideal: Basis) -> Iterator[Point]:
    """Each real zero, once, of a Gröbner basis with finitely many zeros that conjugation keeps."""
    if ideal.is_trivial:
        return
    quotient = _Quotient(ideal)
    products = [quotient.times(1 + ring.size + j) for j in range(ring.size)]
    weights, form, factors = _separating(quotient, products)
    whole = math.prod(factors, start=fmpq_poly([1]))
    row, sums = quotient.trace, []
    coordinates = fmpq_mat([[int(i == 0), *(own[i, 0] for own in products)] for i in range(quotient.size)])
    for _ in range(whole.degree()):
        sums.append((row * coordinates).entries())
        row *= form
    # The polynomial part of whole(T) Σ v(p)/(T − α(p)), for v = 1 and for each z.
    parts = [(whole * fmpq_poly(list(own[::-1]))).right_shift(len(own)) for own in zip(*sums, strict=True)]
    for factor in factors:
        denominator, *numerators = (part % factor for part in parts)
        for root in _roots(factor, _PRECISIONS[1]):
            if _is_real(point := Point(factor, numerators, denominator, root), weights, factors):
                yield point


def _separating(quotient: _Quotient, products: list[fmpq_mat]) -> tuple[list[int], fmpq_mat, list[fmpq_poly]]:
    """Weights for which α = Σ weight·z differs at all zeros, its matrix, and the factors of its polynomial."""
    generator, most = random.Random(0), 8
    while True:
        weights = [generator.randint(1, most) for _ in products]
        form = sum((own * n for own, n in zip(products, weights, strict=True)), products[0] * 0)
        factors = [factor for factor, _ in form.charpoly().factor()[1]]
        if (
            values := sum(factor.degree() for factor in factors)
        ) == quotient.size or values == quotient.zeros:
            return weights, form, factors
        most *= 4


def _is_real(point: Point, weights: list[int], factors: list[fmpq_poly]) -> bool:
    """The mirror image of a zero in the unit circles is a zero too. They are equal if they have the same α."""
    for bits in _PRECISIONS[:-2]:
        values = point.enclose(bits // 2)
        with precision(2 * bits):
            if any(abs(z) < 1 or abs(z) > 1 for z in values):
                return False
            own = sum((n * z for n, z in zip(weights, values, strict=True)), acb(0))
            mirrored = sum((n / z.conjugate() for n, z in zip(weights, values, strict=True)), acb(0))
            roots = (root for factor in factors for root in _roots(factor, 2 * bits))
            if sum(root.overlaps(own) or root.overlaps(mirrored) for root in roots) == 1:
                return True
    raise TooHard
