"""FLINT's dense algorithms, for the small part of a matrix that sparse elimination leaves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from flint import fmpz_mat

from topokura_exact.errors import LimitError
from topokura_exact.exact.elimination import Vector

MAX_DENSE_CORE = 2500


def dense_entries(rows: Sequence[Vector], variables: Sequence[int]) -> tuple[int, int, list[Any]]:
    """Return the shape and entries of sparse rows on the given variables, as FLINT's constructors take them.

    Raises LimitError if the dense matrix would be too large.
    """
    if len(rows) * len(variables) > MAX_DENSE_CORE**2:
        raise LimitError(
            f"exact elimination leaves a dense matrix of {len(rows):,} x {len(variables):,}, "
            f"past the limit of {MAX_DENSE_CORE:,} x {MAX_DENSE_CORE:,}"
        )
    return len(rows), len(variables), [row.get(variable, 0) for row in rows for variable in variables]


def sparse_rows(matrix: fmpz_mat, positions: Sequence[int]) -> list[Vector]:
    """The rows of a dense matrix as sparse vectors on the given positions."""
    rows: Iterable[Sequence[Any]] = matrix.tolist()
    return [{p: int(value) for p, value in zip(positions, row, strict=True) if value} for row in rows]


def identity(size: int) -> fmpz_mat:
    """The identity matrix."""
    matrix = fmpz_mat(size, size)
    for i in range(size):
        matrix[i, i] = 1
    return matrix


def diagonal_entries(matrix: fmpz_mat) -> list[int]:
    """The positive entries of a diagonal matrix that is equivalent over the integers."""
    matrix = matrix.hnf()
    while not _is_diagonal(matrix):
        matrix = matrix.transpose().hnf()
    return _diagonal(matrix)


def diagonalize(matrix: fmpz_mat) -> tuple[fmpz_mat, list[int], fmpz_mat]:
    """Return (S, d, T) with S and T unimodular, such that S·A·T is diagonal with the positive entries d, then zeros."""
    matrix, left = matrix.hnf(True)
    right = identity(matrix.ncols())
    while not _is_diagonal(matrix):
        matrix, step = matrix.transpose().hnf(True)
        right *= step.transpose()
        matrix, step = matrix.transpose().hnf(True)
        left = step * left
    return left, _diagonal(matrix), right


def _is_diagonal(matrix: fmpz_mat) -> bool:
    return not any(any(row[:i]) or any(row[i + 1 :]) for i, row in enumerate(matrix.tolist()))


def _diagonal(matrix: fmpz_mat) -> list[int]:
    return [int(matrix[i, i]) for i in range(min(matrix.nrows(), matrix.ncols())) if matrix[i, i]]


def kernel_rows(matrix: fmpz_mat) -> fmpz_mat:
    """An LLL-reduced basis, as rows, of all integer vectors that the matrix sends to zero."""
    width, nullity = matrix.ncols(), matrix.ncols() - matrix.rank()
    if not nullity:
        return fmpz_mat(0, width)
    _, transform = matrix.transpose().hnf(True)
    reduced: fmpz_mat = fmpz_mat(transform.tolist()[width - nullity :]).lll()
    return reduced


def right_inverse(matrix: fmpz_mat) -> fmpz_mat:
    """An integer W with small entries and A·W = I, for A whose rows are a saturated basis."""
    height = matrix.nrows()
    rows = matrix.transpose().hnf(True)[1].tolist()
    inverse = fmpz_mat(rows[:height])
    if len(rows) > height:
        # Babai's rounding takes from each column what the kernel can carry.
        kernel = fmpz_mat(rows[height:]).lll()
        weights = (kernel * kernel.transpose()).solve(kernel * inverse.transpose())
        nearest = fmpz_mat([[weight.round() for weight in row] for row in weights.tolist()])
        inverse -= nearest.transpose() * kernel
    return inverse.transpose()
