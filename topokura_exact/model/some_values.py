"""Values that are given for some cells only. The other cells keep theirs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import exact_or_symbolic
from topokura_exact.topology.complex import CellComplex, locate_among


class _Gap(Enum):
    KEPT = "kept"


KEPT = _Gap.KEPT
"""Stands in a tuple in cell order where no value was given."""


def levels_of(keyword: str, dim: int) -> tuple[int, ...]:
    """The dimensions of the cells to which a keyword of a model gives values, in the order of those values."""
    if "triads" in keyword:
        return (2,)
    if keyword in ("coupling", "sakaguchi"):
        return dim - 1, dim + 1
    return (dim + {"lower": -1, "upper": 1}.get(keyword.partition("_")[2], 0),)


def completed(
    carrier: Callable[[int], CellComplex],
    dim: int,
    given: Mapping[str, Any],
    own: Mapping[str, Sequence[Any]],
) -> dict[str, Any]:
    """The given keywords of a model, where each that leaves cells out gets their `own` values, or else the default.

    `carrier(n)` is the complex whose n-cells take values. Text that is no number is left for a sweep to read.
    """
    keywords = dict(given)
    if isinstance(keywords.get("coupling"), Mapping):
        sides = {"coupling_lower": dim - 1, "coupling_upper": dim + 1}
        if takers := {
            name: n for name, n in sides.items() if keywords.get(name) is None and carrier(n).cells(n)
        }:
            parts = _in_cell_order(carrier, list(takers.values()), keywords.pop("coupling"), "coupling")
            keywords |= dict(zip(takers, map(tuple, parts), strict=True))
    for name, values in keywords.items():
        if isinstance(values, Mapping) and name not in ("action", "coupling"):
            parts = _in_cell_order(carrier, levels_of(name, dim), values, name)
            keywords[name] = tuple(value for part in parts for value in part)
    for name, values in keywords.items():
        if isinstance(values, tuple) and any(value is KEPT for value in values):
            others = own.get(name) or [Fraction(1 if "coupling" in name else 0)] * len(values)
            keywords[name] = tuple(
                old if new is KEPT else new for new, old in zip(values, others, strict=True)
            )
    return keywords


def _in_cell_order(
    carrier: Callable[[int], CellComplex], levels: Sequence[int], given: Mapping[Any, Any], name: str
) -> list[list[Any]]:
    values: dict[int, list[Any]] = {n: [KEPT] * len(carrier(n).cells(n)) for n in levels}
    complex = carrier(levels[-1])
    try:
        for cell, number in given.items():
            n, index, sign = locate_among(complex, levels, cell)
            value = number_or_text(number)
            if sign < 0 and name.startswith(("omega", "lag")):
                value = f"-({value})" if isinstance(value, str) else -exact_or_symbolic(value)
            if values[n][index] is not KEPT and values[n][index] != value:
                raise InputError(f"cell {complex.cell_names(n)[index]} has two different values")
            values[n][index] = value
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    return list(values.values())


def number_or_text(value: Any) -> Any:
    """The exact value. What is no number stays as it is, because text may hold the parameter of a sweep."""
    try:
        return exact_or_symbolic(value)
    except InputError:
        return value
