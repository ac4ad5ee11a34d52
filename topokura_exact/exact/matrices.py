"""Conversions between IntMatrix and the matrices of SymPy, FLINT, NumPy, SciPy and nested lists."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from itertools import compress, count
from typing import Any, Literal

import numpy as np
from flint import fmpq, fmpz

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.sparse import IntMatrix

Family = Literal["sparse", "list", "numpy", "scipy", "flint", "sympy"]

MAX_DENSE_ENTRIES = 50_000_000


def family_of(matrix: Any) -> Family:
    """The library that a matrix belongs to, found without importing any."""
    if isinstance(matrix, IntMatrix):
        return "sparse"
    packages = {kind.__module__.partition(".")[0] for kind in type(matrix).__mro__}
    families: tuple[Family, ...] = "numpy", "scipy", "flint", "sympy"
    return next((family for family in families if family in packages), "list")


def integer_matrix(matrix: Any, what: str = "the matrix") -> IntMatrix:
    """Read a matrix of any supported library. A bad shape or entry raises InputError, which calls it `what`."""
    if isinstance(matrix, IntMatrix):
        return matrix
    (height, width), entries = _entries(matrix, what)
    columns: list[dict[int, int]] = [{} for _ in range(width)]
    for i, j, entry in entries:
        value = entry if type(entry) is int else _integer(entry)
        if value is None:
            raise InputError(f"{what}, row {i + 1}, column {j + 1}: {entry!s:.40} is not an integer")
        if value:
            columns[j][i] = columns[j].get(i, 0) + value
    return IntMatrix.from_columns(height, columns)


def _entries(matrix: Any, what: str) -> tuple[tuple[int, int], Iterable[tuple[int, int, Any]]]:
    family = family_of(matrix)
    if family in ("numpy", "scipy") and matrix.ndim != 2:
        raise InputError(f"{what} must have rows and columns, but its shape is {matrix.shape}")
    if family == "scipy":
        stored = matrix.tocoo()
        return stored.shape, zip(stored.row.tolist(), stored.col.tolist(), stored.data.tolist(), strict=True)
    if family == "numpy":
        array = np.asarray(matrix)
        i, j = np.nonzero(array != 0)
        return matrix.shape, zip(i.tolist(), j.tolist(), array[i, j].tolist(), strict=True)
    if family == "flint" and hasattr(matrix, "nrows"):
        values, width = matrix.entries(), matrix.ncols()
        return (matrix.nrows(), width), ((*divmod(k, width), values[k]) for k in compress(count(), values))
    if family == "sympy" and hasattr(matrix, "todok"):
        return matrix.shape, ((i, j, entry) for (i, j), entry in matrix.todok().items())
    if family == "sympy" and hasattr(matrix, "to_Matrix"):
        return _entries(matrix.to_Matrix(), what)
    shape = _nested_shape(matrix, what)
    return shape, ((i, j, entry) for i, row in enumerate(matrix) for j, entry in enumerate(row))


def _nested_shape(rows: Any, what: str) -> tuple[int, int]:
    if not isinstance(rows, list | tuple):
        raise InputError(f"{what} must be a matrix or a list of rows, not {rows!r:.40}")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple | range) and not (isinstance(row, np.ndarray) and row.ndim):
            raise InputError(f"{what}, row {number}: expected a list of integers, not {row!r:.40}")
        if len(row) != len(rows[0]):
            raise InputError(f"{what}, row {number}: it has {len(row)} entries, but row 1 has {len(rows[0])}")
    return len(rows), len(rows[0]) if rows else 0


def _integer(entry: Any) -> int | None:
    if isinstance(entry, str | bytes):
        return None
    if isinstance(entry, Decimal):
        entry = exact(entry) if entry.is_finite() else None  # This refuses 1e999999999 before it is expanded.
    if isinstance(entry, fmpz | fmpq):
        return int(entry.numerator) if entry.denominator == 1 else None
    try:
        value = int(entry)
        return value if entry - value == 0 or entry == value else None
    except (TypeError, ValueError, ArithmeticError):
        return None


def in_family(matrix: IntMatrix, family: Family) -> Any:
    """The matrix in a library's own type. NumPy gets Python integers where 64 bits could overflow."""
    if family == "sparse":
        return matrix
    largest = max((abs(value) for column in matrix.columns for _, value in column), default=0)
    if family == "scipy":
        if largest >= 2**63:
            raise InputError(
                "the result has entries past 64 bits, which SciPy cannot hold; pass a NumPy array"
            )
        return matrix.to_scipy()
    check_dense_size(*matrix.shape)
    if family == "numpy":
        return matrix.to_numpy(np.int64 if largest < 2**63 else object)
    if family == "flint":
        return matrix.to_flint()
    return matrix.to_sympy() if family == "sympy" else matrix.tolist()


def check_dense_size(height: int, width: int) -> None:
    """Refuse to store a matrix densely where it would not fit."""
    if height * width > MAX_DENSE_ENTRIES:
        raise LimitError(
            f"a dense {height} x {width} matrix is past the limit of {MAX_DENSE_ENTRIES:,} entries"
        )
