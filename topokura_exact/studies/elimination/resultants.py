"""Resultants of polynomials in several variables, from their values modulo primes.

FLINT's own take a time that nothing foretells. Here the numbers of points and primes are known first, so work past a
limit is refused before it starts. "Resultants" in docs/theory/elimination.md proves the bounds.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, count, pairwise, repeat
from operator import mul
from typing import Any, NamedTuple

from flint import fmpq_mat, fmpz, fmpz_mat, nmod_poly

Polynomial = Any
"""An `fmpq_mpoly`. They cannot be hashed, so lists stand for sets of them.

python-flint 0.9 overflows as it sorts the factors of an `fmpz_mpoly` with long coefficients.
"""
_Coefficients = list[dict[tuple[int, ...], int]]
"""For each power of the variable that is eliminated, the terms in the others."""

_PRIME_BITS = 62
_POINTS_AT_ONCE = 4096


def coefficient(polynomial: Polynomial, variable: int, power: int) -> Polynomial:
    """The coefficient of one power of a variable."""
    terms = {(*m[:variable], 0, *m[variable + 1 :]): c for m, c in polynomial.terms() if m[variable] == power}
    return polynomial.context().from_dict(terms)


class Resultant:
    """A plan for the resultant of two polynomials, which both have a term without the variable.

    A change of monomials removes each homogeneity and each common stride, so the `value` may be a root of the
    resultant. Its `size` is the number of values that it takes: the points times the primes.
    """

    def __init__(self, first: Polynomial, second: Polynomial, variable: int) -> None:
        self._context = first.context()
        (f, f_base), (g, g_base), (step, *self._basis) = _in_lattice(first, second, variable)
        self._pair, m, n = (f, g), len(f) - 1, len(g) - 1
        self._base = [n * a + m * b + m * n * c for a, b, c in zip(f_base, g_base, step, strict=True)]
        self._base[variable] = 0
        self._ranges = [
            range(-_highest_power(f, g, axis, -1), _highest_power(f, g, axis, 1) + 1)
            for axis in range(len(self._basis))
        ]
        *self._strides, self._points = accumulate(map(len, self._ranges), mul, initial=1)
        # Hadamard's inequality on the unit torus bounds every coefficient.
        f_norm, g_norm = (sum(sum(map(abs, terms.values())) ** 2 for terms in own) for own in (f, g))
        self._bound = math.isqrt(f_norm**n * g_norm**m) + 1
        self.size = self._points * (self._bound.bit_length() // _PRIME_BITS + 1)

    def value(self) -> Polynomial:
        """A polynomial that vanishes exactly where the resultant does."""
        rows = [
            [{sum(map(mul, m, self._strides)): c for m, c in terms.items()} for terms in own]
            for own in self._pair
        ]
        lowest = sum(span.start * stride for span, stride in zip(self._ranges, self._strides, strict=True))
        values, modulus = [0] * self._points, 1
        for prime, root, shift in _primes(self._points):
            if modulus > 2 * self._bound:
                break
            if (
                residues := _modular_resultant(rows, lowest, _Circle(prime, root, self._points), shift)
            ) is not None:
                inverse = pow(modulus, -1, prime)
                values = [
                    v + (r - v) * inverse % prime * modulus for v, r in zip(values, residues, strict=True)
                ]
                modulus *= prime
        return self._context.from_dict(
            {self._monomial(i): v - modulus * (2 * v > modulus) for i, v in enumerate(values) if v}
        )

    def _monomial(self, index: int) -> tuple[int, ...]:
        monomial = self._base
        for span, stride, vector in zip(self._ranges, self._strides, self._basis, strict=True):
            power = span[index // stride % len(span)]
            monomial = [a + power * b for a, b in zip(monomial, vector, strict=True)]
        return tuple(monomial)


class _Rewritten(NamedTuple):
    coefficients: _Coefficients
    base: list[int]


def _in_lattice(
    first: Polynomial, second: Polynomial, variable: int
) -> tuple[_Rewritten, _Rewritten, list[list[int]]]:
    """Both as a monomial times a polynomial in a basis of monomials. Only the first of those holds the variable."""
    monomials = [[list(map(int, m)) for m in own.monoms()] for own in (first, second)]
    bases = [next(m for m in own if not m[variable]) for own in monomials]
    steps = [
        [[m[variable], *(a - b for a, b in zip(m, base, strict=True))] for m in own]
        for own, base in zip(monomials, bases, strict=True)
    ]
    basis = [list(map(int, row)) for row in fmpz_mat([*steps[0], *steps[1]]).hnf().tolist() if any(row)]
    pivots = [next(i for i, entry in enumerate(row) if entry) for row in basis]
    inverse = fmpq_mat([[row[i] for i in pivots] for row in basis]).inv()
    rewritten = []
    for polynomial, own, base in zip((first, second), steps, bases, strict=True):
        powers = (fmpq_mat([[step[i] for i in pivots] for step in own]) * inverse).tolist()
        scale = math.lcm(*(int(c.q) for c in polynomial.coeffs()))
        coefficients: _Coefficients = [{} for _ in range(int(max(row[0] for row in powers)) + 1)]
        for (power, *rest), c in zip(powers, polynomial.coeffs(), strict=True):
            coefficients[int(power)][tuple(map(int, rest))] = int(c * scale)
        rewritten.append(_Rewritten(coefficients, base))
    return rewritten[0], rewritten[1], [row[1:] for row in basis]


def _highest_power(first: _Coefficients, second: _Coefficients, axis: int, side: int) -> int:
    """A bound on `side` times the resultant's powers of one variable, from the orders of the two sets of roots."""
    (f_lead, f_roots), (g_lead, g_roots) = (_orders(own, axis, side) for own in (first, second))
    differences = sum(max(a, b) for a in f_roots for b in g_roots)
    return math.floor(len(g_roots) * f_lead + len(f_roots) * g_lead + differences)


def _orders(coefficients: _Coefficients, axis: int, side: int) -> tuple[int, list[Fraction]]:
    """The orders of growth of the leading coefficient and of each root, by Newton's polygon."""
    hull: list[tuple[int, int]] = []
    for x, y in ((i, max(side * m[axis] for m in terms)) for i, terms in enumerate(coefficients) if terms):
        while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0]) <= (y - hull[-2][1]) * (
            hull[-1][0] - hull[-2][0]
        ):
            hull.pop()
        hull.append((x, y))
    return hull[-1][1], [Fraction(b - d, c - a) for (a, b), (c, d) in pairwise(hull) for _ in range(c - a)]


def _primes(points: int) -> Iterator[tuple[int, int, int]]:
    """Primes, each with a root of unity whose order is `points`, and a random residue that is not 0."""
    generator, divisors = random.Random(0), [int(p) for p, _ in fmpz(points).factor()]
    for prime in count(((1 << _PRIME_BITS) // points + 1) * points + 1, points):
        if fmpz(prime).is_prime():
            roots = (pow(base, (prime - 1) // points, prime) for base in count(2))
            root = next(r for r in roots if all(pow(r, points // p, prime) != 1 for p in divisors))
            yield prime, root, generator.randrange(1, prime)


class _Circle:
    """Bluestein's transform at the powers of a `root` of unity: jk = T(j + k) − T(j) − T(k) for T(j) = j(j − 1)/2."""

    def __init__(self, prime: int, root: int, points: int) -> None:
        self.prime, self.points = prime, points
        self._chirp = nmod_poly(self.triangular(root, 2 * points - 1), prime)
        self.root, self.weights = root, self.triangular(pow(root, -1, prime), points)

    def powers(self, base: int, length: int, first: int = 1) -> list[int]:
        return list(accumulate(repeat(base, length - 1), lambda a, b: a * b % self.prime, initial=first))

    def triangular(self, base: int, length: int) -> list[int]:
        """The powers of a base with the exponents T(j)."""
        return list(accumulate(self.powers(base, length), lambda a, b: a * b % self.prime, initial=1))[
            :length
        ]

    def transform(self, terms: dict[int, int]) -> nmod_poly:
        """The coefficient k is the value of these terms at root^k, over `weights[k]`."""
        backwards = nmod_poly([], self.prime)
        for power, value in terms.items():
            backwards[self.points - 1 - power % self.points] += (
                value * self.weights[power % self.points] % self.prime
            )
        return backwards.mul_low(self._chirp, 2 * self.points - 1).right_shift(self.points - 1)


def _slice(polynomial: nmod_poly, start: int, length: int) -> list[Any]:
    found: list[Any] = polynomial.right_shift(start).truncate(length).coeffs()
    return found + [0] * (length - len(found))


def _modular_resultant(
    pair: Sequence[Sequence[dict[int, int]]], lowest: int, circle: _Circle, shift: int
) -> list[int] | None:
    """The resultant's coefficients from the power `lowest` on. None if a leading coefficient vanishes at a point."""
    prime, points, degrees = circle.prime, circle.points, [len(own) - 1 for own in pair]
    transforms = [
        [circle.transform({e: c * pow(shift, e, prime) for e, c in terms.items()}) for terms in own]
        for own in pair
    ]
    values: list[int] = []
    for start in range(0, points, _POINTS_AT_ONCE):
        length = min(_POINTS_AT_ONCE, points - start)
        f, g = ([_slice(own, start, length) for own in side] for side in transforms)
        if not (all(f[-1]) and all(g[-1])):
            return None
        for a, b in zip(zip(*f, strict=True), zip(*g, strict=True), strict=True):
            values.append(int(nmod_poly(list(a), prime).resultant(nmod_poly(list(b), prime))))
    weights = circle.triangular(pow(circle.root, -sum(degrees), prime), points)
    back = _slice(circle.transform(dict(enumerate(map(mul, values, weights)))), 0, points)
    scales = circle.powers(pow(shift, -1, prime), points, pow(shift, -lowest, prime) * pow(points, -1, prime))
    places = (-power % points for power in range(lowest, lowest + points))
    return [int(back[k]) * circle.weights[k] * scale % prime for k, scale in zip(places, scales, strict=True)]
