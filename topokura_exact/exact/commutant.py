"""How many distinct eigenvalues a symmetry allows, found by linear algebra with no search for a group.

Let D be diagonal and constant on classes of the rows of A. Take the matrices that commute with every AᵀDA or,
if those have too many unknowns, with AAᵀ and every D. They form an algebra that is closed under transposition:
a sum of full matrix algebras of sizes e over ℝ, ℂ or ℍ. On the space where one of them acts, each eigenvalue
comes a multiple of e, 2e or 4e times. For dual bases Bᵢ and B′ᵢ under the form tr XYᵀ, (ΣBᵢB′ᵢᵀ)⁻¹ΣBᵢB′ᵢ is a
number on that space: 1/e, 0 or −1/2e in the three cases. So over ℂ only the factor 2 is seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq, fmpq_mat

from topokura_exact.exact.elimination import Elimination, Vector, add_multiple
from topokura_exact.exact.sparse import IntMatrix

_MAX_UNKNOWNS = 4000
_MAX_PRODUCT_WORK = 2_000_000  # The dimension of the algebra, times the entries of one of its matrices.


@lru_cache(maxsize=64)
def most_distinct_eigenvalues(matrix: IntMatrix, classes: tuple[tuple[int, ...], ...]) -> int | None:
    """Return a proved upper bound for the number of distinct eigenvalues of AᵀDA on the image of Aᵀ.

    It holds for every diagonal D that is constant on each of the `classes` of rows. The result is None if it would
    cost too much. docs/theory/points.md uses it under "Eigenvalues".
    """
    columns = range(matrix.shape[1])
    if len(columns) ** 2 <= min(_MAX_UNKNOWNS, 2 * sum(len(rows) ** 2 for rows in classes)):
        parts = [matrix.submatrix(rows, columns) for rows in classes]
        return _bound([part.T @ part for part in parts], [columns], matrix.T)
    return _bound([matrix @ matrix.T], classes, matrix)


def _bound(terms: Sequence[IntMatrix], classes: Sequence[Sequence[int]], spanning: IntMatrix) -> int | None:
    """Return that bound on the span of the columns of `spanning`, from the matrices that commute with the terms."""
    size = spanning.height
    if sum(len(members) ** 2 for members in classes) > _MAX_UNKNOWNS:
        return None
    basis = _commutant(terms, classes, size)
    if len(basis) * size**2 > _MAX_PRODUCT_WORK:
        return None
    indicator, image = _indicator(basis, size), fmpq_mat(spanning.to_flint())
    total = rank = image.rank()
    for value, _ in indicator.minpoly().roots():
        dimension = rank - (indicator * image - value * image).rank()
        copies = 1 / value if value > 0 else -2 / value if value < 0 else fmpq(2)
        total -= dimension - int((dimension / copies).ceil())
    return total


def _commutant(terms: Sequence[IntMatrix], classes: Sequence[Sequence[int]], size: int) -> list[Vector]:
    """A basis of the matrices that commute with the terms and keep the classes; (i, j) is at i·size + j."""
    places = [i * size + j for members in classes for i in members for j in members]
    equations: dict[tuple[int, int, int], Vector] = {}
    for number, term in enumerate(terms):
        for place in places:
            i, j = divmod(place, size)
            for k, entry in term.rows[j]:
                add_multiple(equations.setdefault((number, i, k), {}), entry, {place: 1})
            for k, entry in term.columns[i]:
                add_multiple(equations.setdefault((number, k, j), {}), -entry, {place: 1})
    system = Elimination(equations.values(), rational=True)
    free = sorted(set(places) - {pivot.variable for pivot in system.pivots})
    basis: list[Vector] = [{} for _ in free]
    for place, values in system.solve_for_pivots({place: {n: 1} for n, place in enumerate(free)}).items():
        for n, value in values.items():
            basis[n][place] = value
    return basis


def _indicator(basis: list[Vector], size: int) -> fmpq_mat:
    """Return (ΣBᵢB′ᵢᵀ)⁻¹ΣBᵢB′ᵢ for the basis B and its dual B′. Its eigenvalues tell the multiplicities."""
    places = sorted({place for vector in basis for place in vector})
    flat = fmpq_mat([[vector.get(place, 0) for place in places] for vector in basis])
    duals = (flat * flat.transpose()).solve(flat).tolist()
    plain, crossed = fmpq_mat(size, size), fmpq_mat(size, size)
    for vector, dual in zip(basis, duals, strict=True):
        left, right = _square(vector, size), _square(dict(zip(places, dual, strict=True)), size)
        plain, crossed = plain + left * right, crossed + left * right.transpose()
    return crossed.solve(plain)


def _square(vector: Vector, size: int) -> fmpq_mat:
    matrix = fmpq_mat(size, size)
    for place, value in vector.items():
        matrix[divmod(place, size)] = value
    return matrix
