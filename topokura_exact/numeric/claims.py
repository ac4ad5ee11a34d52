"""Another program's answers: rows of phases, how precisely they are written, and what is claimed of them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.numbers import Exact, exact
from topokura_exact.exact.vector import RealVector

# Entries such as pi/3 have every digit; this many are compared.
_EXACT_DECIMALS = 50
_NEGLIGIBLE_EXPONENT = -2_000


@dataclass(frozen=True)
class Claim:
    """One row. `theta` is None unless all entries are finite; `decimals` are those of its finest entry."""

    place: str
    theta: tuple[Exact, ...] | None
    decimals: int
    stable: bool | None = None
    index: int | None = None


def claim(place: str, entries: Iterable[Any], stable: bool | None = None, index: int | None = None) -> Claim:
    """The claim that these numbers, or their texts, are the phases of a state."""
    try:
        read = [_read(entry) for entry in entries]
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    values = tuple(value for value, _ in read)
    finite = all(value is not None for value in values)
    return Claim(place, values if finite else None, max(places for _, places in read), stable, index)


def claims_from_rows(rows: Any, size: int) -> list[Claim]:
    """The claims in an array or a sequence of rows of `size` phases, or in a single row."""
    return [claim(f"row {number}", row) for number, row in enumerate(_table(rows, size), 1)]


def with_classes(claims: Sequence[Claim], stable: Any, index: Any) -> list[Claim]:
    """Add a stability and an index to the claims. Each is one value, one for each row, or None for no claim."""
    columns = zip(
        claims, _column("stable", stable, len(claims)), _column("index", index, len(claims)), strict=True
    )
    return [
        replace(
            row,
            stable=row.stable if _is_absent(truth) else _truth(row.place, truth),
            index=row.index if _is_absent(count) else _count(row.place, count),
        )
        for row, truth, count in columns
    ]


def _read(entry: Any) -> tuple[Exact | None, int]:
    """An entry's exact value, or None for NaN, infinity and overflow; and its number of decimal places."""
    if hasattr(entry, "_mpf_") and not hasattr(entry, "free_symbols"):
        return _read_mpmath(entry)
    if isinstance(entry, numbers.Integral):
        return exact(entry), 0
    if isinstance(entry, numbers.Rational) or not isinstance(entry, str | numbers.Real | Decimal):
        return exact(entry), _EXACT_DECIMALS
    try:
        written = Decimal(str(entry).replace("−", "-"))
    except InvalidOperation:
        return exact(entry), _EXACT_DECIMALS
    if not written.is_finite():
        return None, 0
    if not written or written.adjusted() < _NEGLIGIBLE_EXPONENT:
        return Fraction(0), min(max(0, -int(written.as_tuple().exponent)), _EXACT_DECIMALS)
    try:
        value = exact(str(written))
    except LimitError:
        if written.adjusted() < 100:
            raise
        return None, 0
    # 1e-300 among doubles does not give the row 300 places.
    _, digits, exponent = written.as_tuple()
    return value, max(0, min(-int(exponent), max(len(digits), 17)))


def _read_mpmath(entry: Any) -> tuple[Exact | None, int]:
    """Read an mpmath number from its bits, since its text would be rounded to the global precision."""
    negative, mantissa, exponent, bits = entry._mpf_
    if (not mantissa and exponent) or exponent + bits > 300:
        return None, 0
    if exponent + bits < 3 * _NEGLIGIBLE_EXPONENT:
        return Fraction(0), 0
    value = Fraction(-int(mantissa) if negative else int(mantissa)) * Fraction(2) ** int(exponent)
    return value, max(0, math.floor(min(-exponent, max(bits, 53)) * math.log10(2)))


def _is_vector(value: Any) -> bool:
    return (
        not isinstance(value, str | bytes)
        and (hasattr(value, "__iter__") or hasattr(value, "tolist"))
        and getattr(value, "ndim", 1) > 0
    )


def _entries(row: Any) -> list[Any]:
    if isinstance(row, RealVector):
        return row.mpmath(_EXACT_DECIMALS)
    if isinstance(row, np.ndarray):
        return list(np.asarray(row).ravel() if row.ndim == 2 and 1 in row.shape else row)
    return list(row)


def _table(rows: Any, size: int) -> list[list[Any]]:
    if not _is_vector(rows) or isinstance(rows, dict | set):
        raise InputError(f"expected rows of {size} phases, not a {type(rows).__name__}")
    if hasattr(rows, "to_numpy"):
        rows = rows.to_numpy()
    elif hasattr(rows, "tolist") and not isinstance(rows, np.ndarray):
        rows = rows.tolist()
    items = _entries(rows) if isinstance(rows, RealVector) else list(rows)
    if items and not any(map(_is_vector, items)):
        items = [items]
    table = [_entries(row) if _is_vector(row) else [row] for row in items]
    if size > 1 and len(table) == size and all(len(row) == 1 for row in table):
        return [[row[0] for row in table]]
    for number, row in enumerate(table, 1):
        if len(row) != size:
            hint = "; if each column is an answer, transpose the array" if len(table) == size else ""
            raise InputError(f"row {number} has {len(row)} phases, but the model has {size}{hint}")
    return table


def _column(name: str, given: Any, rows: int) -> Sequence[Any]:
    values = list(given) if _is_vector(given) else [given] * rows
    if len(values) != rows:
        raise InputError(f"`{name}` has {len(values)} entries, but there are {rows} rows")
    return values


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def _truth(place: str, value: Any) -> bool:
    if isinstance(value, np.bool_ | numbers.Real) and value in (0, 1):
        return bool(value)
    raise InputError(f"{place}: `stable` must be True, False or None, not {value!r}")


def _count(place: str, value: Any) -> int:
    if isinstance(value, numbers.Real) and float(value).is_integer() and float(value) >= 0:
        return int(float(value))
    raise InputError(f"{place}: `index` must be a whole number from 0, or None, not {value!r}")
