"""A sector's locking conditions as a square polynomial system, with one real solution for each state.

Write x = Eu, where the columns of E are a basis of all integer vectors in the image of A. Then the angles modulo 2π
are the u modulo 2π, one to one, and the conditions Eᵀ(K sin(Eu − α) − f) = 0 are polynomial in sin u and cos u.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from topokura_exact.errors import LimitError
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.least_squares import independent_columns
from topokura_exact.exact.smith import invariant_factors
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import Exact, plain, to_sympy
from topokura_exact.model.sector import Sector

Monomial = tuple[tuple[int, int], ...]
"""Pairs of a variable and its power. The variables 2j and 2j + 1 are the sine and the cosine of uⱼ."""
Polynomial = dict[Monomial, Exact]

MAX_POLYNOMIAL_TERMS = 1_000_000


class PolynomialSystem(NamedTuple):
    """The `polynomials` in the sines and cosines of u, where x = Eu for the `basis` E.

    If the u are simply the phases of some cells, with all others 0, `phases` has their positions.
    """

    basis: IntMatrix
    phases: list[int] | None
    polynomials: list[Polynomial]


def polynomial_system(sector: Sector) -> PolynomialSystem:
    """The sector's exact polynomial system. One past `MAX_POLYNOMIAL_TERMS` raises LimitError."""
    basis, phases = _coordinates(sector)
    if (
        sum(len(row) * math.prod(abs(power) + 1 for _, power in row) for row in basis.rows)
        > MAX_POLYNOMIAL_TERMS
    ):
        raise LimitError(
            f"the polynomials of the {sector.name} sector are past the limit of {MAX_POLYNOMIAL_TERMS} terms"
        )
    laws: list[defaultdict[Monomial, Exact]] = [defaultdict(Fraction) for _ in basis.columns]
    for row, coupling, lag in zip(basis.rows, sector.couplings, sector.lags, strict=True):
        cosine, sine = _turn(lag)
        for monomial, (real, imaginary) in _exponential(row).items():
            for j, entry in row:
                laws[j][monomial] += entry * coupling * (imaginary * cosine - real * sine)
    for law, drive in zip(laws, basis.T.apply(sector.flow), strict=True):
        law[()] -= drive
    one = Fraction(1)
    circles: list[Polynomial] = [
        {((2 * j, 2),): one, ((2 * j + 1, 2),): one, (): -one} for j in range(len(laws))
    ]
    kept = [{monomial: plain(value) for monomial, value in law.items() if value != 0} for law in laws]
    return PolynomialSystem(basis, phases, kept + circles)


def _coordinates(sector: Sector) -> tuple[IntMatrix, list[int] | None]:
    """The basis E, and the phases that its columns belong to if they are columns of A.

    Independent columns of A serve (on a graph, all but the first), unless they miss some integer vectors of its
    image.
    """
    matrix, last = sector.matrix, len(sector.matrix.columns) - 1
    phases = sorted(independent_columns(matrix))
    if phases and len(phases) == last and not any(matrix.apply([1] * (last + 1))):
        phases = list(range(1, last + 1))
    basis = IntMatrix(matrix.height, tuple(matrix.columns[j] for j in phases))
    if not phases or set(invariant_factors(basis)) == {1}:
        return basis, phases
    return cycle_lattice(sector.cycles).cycles, None


def _turn(lag: Exact) -> tuple[Exact, Exact]:
    if lag == 0:
        return Fraction(1), Fraction(0)
    import sympy

    return plain(sympy.cos(to_sympy(lag))), plain(sympy.sin(to_sympy(lag)))


def _exponential(row: Line) -> dict[Monomial, tuple[int, int]]:
    """The real and imaginary coefficients of Π (cos uⱼ ± i sin uⱼ)^|eⱼ|."""
    terms: list[tuple[Monomial, int, int]] = [((), 1, 0)]
    for j, entry in row:
        power, side = abs(entry), 1 if entry > 0 else -1
        factors = [
            (
                tuple(pair for pair in ((2 * j, k), (2 * j + 1, power - k)) if pair[1]),
                math.comb(power, k) * side**k,
                k,
            )
            for k in range(power + 1)
        ]
        terms = [(m + n, a * b, i + k) for m, a, i in terms for n, b, k in factors]
    return {monomial: ((a, 0), (0, a), (-a, 0), (0, -a))[i % 4] for monomial, a, i in terms}
