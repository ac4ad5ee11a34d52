"""The product of a matrix's nonzero invariant factors, which is far cheaper than the factors themselves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from math import log2, prod
from typing import Any

from flint import fmpq_mat, fmpz, fmpz_mat, fmpz_poly, nmod_mat

from topokura_exact.errors import LimitError
from topokura_exact.exact.dense import dense_entries
from topokura_exact.exact.elimination import Elimination, Pivot, Vector, overlapping
from topokura_exact.exact.sparse import IntMatrix

MAX_DETERMINANT_WORK = 10**13
"""Rows x columns x rank² x bits of an entry, for the dense matrix that is left."""


def invariant_product(matrix: IntMatrix) -> int:
    """Return the product of the nonzero invariant factors, which is the gcd of the largest nonzero minors.

    That is |det| for a nonsingular matrix, and 1 for a zero one. Raises LimitError if it would take too much work.
    """
    system = Elimination(matrix.rows, longest=2)
    rows = list(system.rest.values())
    return prod(_connected_product([rows[i] for i in members]) for members in overlapping(rows))


def _connected_product(rows: list[Vector]) -> int:
    variables = sorted({variable for row in rows for variable in row})
    sweep = _Sweep(rows)
    direct = _work(len(rows), len(variables), max(sum(map(abs, row.values())) for row in rows).bit_length())
    swept = _work(len(sweep.rest), len(sweep.unknowns), sweep.bits())
    if min(direct, swept) > MAX_DETERMINANT_WORK:
        raise LimitError(
            f"an exact determinant of {len(rows):,} x {len(variables):,} is past the limit on work"
        )
    if swept >= direct:
        return _dense_product(fmpz_mat(*dense_entries(rows, variables)))
    # The sweep's entries are long, and Hadamard's bound on the sparse rows is far below that on its own.
    squared_bound = prod(sum(value * value for value in row.values()) for row in rows)
    rest = sweep.dense_rest()
    return (rest.nrows() == rest.ncols() and _determinant(rest, squared_bound)) or _dense_product(rest)


def _determinant(matrix: fmpz_mat, squared_bound: int) -> int:
    """Return |det| by the Chinese remainder theorem, given a bound on its square.

    The result is 0 if the first prime divides the determinant, which does not prove that it is 0.
    """
    value, modulus, primes = 0, 1, _primes(2**62)
    while 2 * modulus.bit_length() < squared_bound.bit_length() + 4:
        prime = next(primes)
        residue = int(nmod_mat(matrix, prime).det())
        if modulus == 1 and not residue:
            return 0
        value += modulus * ((residue - value) * pow(modulus, -1, prime) % prime)
        modulus *= prime
    return min(value, modulus - value)


def _work(height: int, width: int, bits: float) -> float:
    return height * width * min(height, width) ** 2 * bits


class _Sweep:
    """An elimination that moves a front across the rows, as a transfer matrix does across a grid.

    A row with one open variable, of coefficient ±1, determines it. Where no row does, variables become
    `unknowns`. Pivots stay ±1, and the rows that are left form a matrix as wide as the front.
    """

    def __init__(self, rows: list[Vector]) -> None:
        self.pivots: list[Pivot] = []
        self.unknowns: list[int] = []
        self.rest: list[Vector] = []
        rows_with: dict[int, list[int]] = {}
        for i, row in enumerate(rows):
            for variable in row:
                rows_with.setdefault(variable, []).append(i)
        open_count = [len(row) for row in rows]
        # Among rows with equally many open variables, the one that has waited longest keeps the front even.
        queue, clock = [(count, 0, i) for i, count in enumerate(open_count)], 0
        heapify(queue)
        while queue:
            count, _, i = heappop(queue)
            if count != open_count[i]:
                continue
            open_count[i] = -1
            closing = sorted((v for v in rows[i] if v in rows_with), key=lambda v: abs(rows[i][v]) == 1)
            if closing and abs(rows[i][closing[-1]]) == 1:
                self.unknowns += closing[:-1]
                self.pivots.append(Pivot(i, closing[-1], rows[i]))
            else:
                self.unknowns += closing
                self.rest.append(rows[i])
            for variable in closing:
                clock += 1
                for other in rows_with.pop(variable):
                    if open_count[other] > 0:
                        open_count[other] -= 1
                        heappush(queue, (open_count[other], clock, other))

    def bits(self) -> float:
        """An estimate of the size of the entries of the rest."""
        size = dict.fromkeys(self.unknowns, 0.0)
        for _, variable, entries in self.pivots:
            terms = [size[v] + log2(abs(value)) for v, value in entries.items() if v != variable] or [0.0]
            size[variable] = (top := max(terms)) + log2(sum(2 ** (term - top) for term in terms))
        return 1 + sum(max(size[v] for v in row) for row in self.rest) / max(1, len(self.rest))

    def dense_rest(self) -> fmpz_mat:
        """The rows that are left, in terms of the unknowns."""
        # Polynomials serve as vectors that FLINT adds quickly. Each is dropped after its last use.
        values = {variable: fmpz_poly([1]).left_shift(i) for i, variable in enumerate(self.unknowns)}
        uses = Counter(v for row in [*(pivot.entries for pivot in self.pivots), *self.rest] for v in row)

        def evaluate(row: Vector) -> fmpz_poly:
            total = sum((values[v] * value for v, value in row.items() if v in values), fmpz_poly())
            for variable in row:
                uses[variable] -= 1
                if not uses[variable]:
                    values.pop(variable, None)
            return total

        for _, variable, entries in self.pivots:
            values[variable] = evaluate(entries) * -entries[variable]
        width = len(self.unknowns)
        return fmpz_mat(
            len(self.rest), width, [row[j] for row in map(evaluate, self.rest) for j in range(width)]
        )


def _dense_product(matrix: fmpz_mat) -> int:
    """Return `invariant_product` of a dense matrix.

    It is one largest nonzero minor, divided by the indices of the lattices of that minor's rows and columns in those
    of the whole matrix.
    """
    if matrix.is_zero():
        return 1
    entries, primes = matrix.tolist(), _primes(2**31)
    while True:
        prime = next(primes)
        columns, other_columns = _independent_columns(matrix, prime)
        rows, other_rows = _independent_columns(matrix.transpose(), prime)
        if not rows:
            continue
        minor, below = _part(entries, rows, columns), _part(entries, other_rows, columns)
        beside = _solve(minor, _part(entries, rows, other_columns))
        # A prime can hide part of the rank; this identity shows that it did not.
        if fmpq_mat(below) * beside == fmpq_mat(_part(entries, other_rows, other_columns)):
            above = _solve(minor.transpose(), below.transpose())
            return abs(int(minor.det())) // (_index(beside) * _index(above))


def _primes(below: int) -> Iterator[int]:
    return (number for number in range(below - 1, 2, -2) if fmpz(number).is_prime())


def _independent_columns(matrix: fmpz_mat, prime: int) -> tuple[list[int], list[int]]:
    """A largest set of columns that are independent modulo the prime, and the others."""
    echelon, rank = nmod_mat(matrix, prime).rref()
    chosen: list[int] = []
    others: list[int] = []
    for j in range(matrix.ncols()):
        (chosen if len(chosen) < rank and int(echelon[len(chosen), j]) else others).append(j)
    return chosen, others


def _part(entries: Sequence[Sequence[Any]], rows: list[int], columns: list[int]) -> fmpz_mat:
    return fmpz_mat(len(rows), len(columns), [entries[i][j] for i in rows for j in columns])


def _solve(matrix: fmpz_mat, sides: fmpz_mat) -> fmpq_mat:
    return fmpq_mat(matrix).solve(fmpq_mat(sides)) if sides.ncols() else fmpq_mat(matrix.nrows(), 0)


def _index(matrix: fmpq_mat) -> int:
    """The index, among all integer vectors, of those that a rational matrix sends to integer vectors."""
    numerators, denominator = matrix.numer_denom()
    if denominator == 1:
        return 1
    if numerators.ncols() > numerators.nrows():  # A matrix and its transpose have the same index.
        numerators = numerators.transpose()
    width = numerators.ncols()
    rows = [[denominator * (i == j) for j in range(width)] for i in range(width)]
    echelon = fmpz_mat(rows + [[entry % denominator for entry in row] for row in numerators.tolist()]).hnf()
    return prod(int(denominator // echelon[i, i]) for i in range(width))
