"""The parts of a saved result that the loader reads. `writers/states_json.py` writes them, with more for people.

These types describe a file that is intact. The loader turns any field that is missing or wrong into an InputError.
"""

from __future__ import annotations

from typing import Any, NotRequired, TypedDict

from topokura_exact.states.blocks import Which


class StoredNumber(TypedDict):
    value: str
    radius: str


class StoredAngles(TypedDict):
    """The angles of a state in its solver's terms. `encoded` holds each closed form, or None."""

    winding: list[int]
    angles: list[StoredNumber]
    encoded: list[Any]


class StoredState(StoredAngles):
    """A state of a sector. `parts` has each block's normal, stable, degenerate and index, unless all are normal."""

    normal: bool
    parts: list[list[Any]]
    shifted: NotRequired[StoredAngles]


class StoredContinuum(TypedDict):
    cells: list[int]
    parameters: list[str]
    encoded: list[Any]
    multiplicity: int
    description: str
    dimension: NotRequired[int]
    encoded_equations: NotRequired[list[Any]]


class StoredBounds(TypedDict):
    at_least: int
    at_most: int
    growth: list[str] | None


class StoredUndecided(TypedDict):
    cells: list[int]
    reason: str
    winding: list[int] | None
    region: list[list[float]] | None
    bounds: NotRequired[StoredBounds]


class StoredOrbit(TypedDict):
    winding: list[int]
    size: int


class StoredRecords(TypedDict):
    """What a block has beside its isolated states, in its solver's terms."""

    undecided: list[StoredUndecided]
    continua: list[StoredContinuum]
    orbits: list[StoredOrbit]


class StoredBlock(TypedDict):
    """The counts of a block. It has `shifted` only with signs or lags; otherwise its sector holds those records."""

    count: int
    complete: bool
    by_index: list[int]
    orbits: list[StoredOrbit]
    orbit_sizes: list[dict[str, int]]
    degenerate_by_index: NotRequired[list[int]]
    orbits_left_out: NotRequired[bool]
    marginal: NotRequired[list[StoredAngles | StoredContinuum]]
    shifted: NotRequired[StoredRecords]


class StoredSector(TypedDict):
    """A sector, whose `cycles` are None if the run ended before they were known."""

    count: int
    cycles: list[Any] | None
    blocks: list[StoredBlock]
    undecided: list[StoredUndecided]
    continua: list[StoredContinuum]
    listed: NotRequired[int]
    states: NotRequired[list[StoredState]]
    partition: NotRequired[dict[str, list[bool]]]


class StoredResult(TypedDict):
    """The whole document. `model` holds the labels, the boundaries and the encoded values, each as a list."""

    version: int
    complex: str
    dim: int
    which: Which
    max_index: NotRequired[int]
    count: int
    complete: bool
    model: dict[str, list[Any]]
    sectors: dict[str, StoredSector]
