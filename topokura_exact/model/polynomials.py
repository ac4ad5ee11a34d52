"""A sector's locking conditions as a square polynomial system, with one real solution for each state.

Write x = Eu, where the columns of E are a basis of all integer vectors in the image of A. Then the angles modulo 2π
are the u modulo 2π, one to one, and the conditions Eᵀ(K sin(Eu − α) − f) = 0 are polynomial in sin u and cos u.
With no gradient the conditions are that as many independent angles as there are u stand still.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from topokura_exact.errors import LimitError
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.least_squares import independent_columns
from topokura_exact.exact.smith import invariant_factors
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import Exact, plain, to_sympy
from topokura_exact.model.sector import Sector
from topokura_exact.model.terms import Term, added_pulls, is_zero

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
    terms, drives = _conditions(sector, basis)
    rows = [basis.rows[term.cell] for term in terms]
    sizes = (math.prod(abs(power) + 1 for _, power in row) for row in rows)
    if sum(len(term.pulls) * size for term, size in zip(terms, sizes, strict=True)) > MAX_POLYNOMIAL_TERMS:
        raise LimitError(
            f"the polynomials of the {sector.name} sector are past the limit of {MAX_POLYNOMIAL_TERMS} terms"
        )
    laws: list[defaultdict[Monomial, Exact]] = [defaultdict(Fraction) for _ in drives]
    for row, (_, lag, pulls) in zip(rows, terms, strict=True):
        cosine, sine = _turn(lag)
        for monomial, (real, imaginary) in _exponential(row).items() if pulls else ():
            for j, pull in pulls:
                laws[j][monomial] += pull * (imaginary * cosine - real * sine)
    for law, drive in zip(laws, drives, strict=True):
        law[()] -= drive
    one = Fraction(1)
    circles: list[Polynomial] = [
        {((2 * j, 2),): one, ((2 * j + 1, 2),): one, (): -one} for j in range(len(laws))
    ]
    kept = [{monomial: plain(value) for monomial, value in law.items() if not is_zero(value)} for law in laws]
    return PolynomialSystem(basis, phases, kept + circles)


def _conditions(sector: Sector, basis: IntMatrix) -> tuple[list[Term], Sequence[Exact]]:
    """Terms whose pulls are on the conditions instead of the phases, and the sum that each condition must have."""
    if sector.is_gradient:
        cells = enumerate(zip(basis.rows, sector.couplings, sector.lags, strict=True))
        terms = [Term(cell, lag, tuple((j, e * k) for j, e in row)) for cell, (row, k, lag) in cells]
        return terms, basis.T.apply(sector.flow)
    matrix = sector.matrix
    still = matrix.submatrix(sorted(independent_columns(matrix.T)), range(matrix.shape[1]))
    terms = [
        term._replace(
            pulls=added_pulls((j, e * p) for phase, p in term.pulls for j, e in still.columns[phase])
        )
        for term in sector.terms
    ]
    return terms, still.apply(sector.omega)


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

    parts = sympy.cos(angle := to_sympy(lag)), sympy.sin(angle)
    # Sums of lags such as asin(3/5) have rational sines too, which SymPy sees only on expanding them.
    cosine, sine = map(sympy.expand_trig, parts) if angle.has(sympy.asin, sympy.acos, sympy.atan) else parts
    return plain(cosine), plain(sine)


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
