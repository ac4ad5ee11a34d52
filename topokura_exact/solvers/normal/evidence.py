"""What the solvers of normal states keep for a certificate.

A record gives the reason why one prefix of the winding vector is settled. Its components are in the order of the
search. Checkpoints hold records as plain dictionaries, which `stored` writes and `StoredRecords` reads.
`certificate/search.py` turns evidence into a proof, whose lemmas are those of docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from topokura_exact.model.windings import Box
from topokura_exact.solvers.normal.witness import Witness
from topokura_exact.states.evidence import Evidence


class HasState(NamedTuple):
    """The witness proves a normal state of this winding, which is the greatest member of its orbit."""

    prefix: list[int]
    witness: Witness
    orbit_size: int = 1


class Excluded(NamedTuple):
    """The witness proves that this winding has no normal state."""

    prefix: list[int]
    witness: Witness


class RightAngle(NamedTuple):
    """This winding has a state with a right angle instead of a normal one. Its exact `angles` are encoded."""

    prefix: list[int]
    angles: list[Any]


class Image(NamedTuple):
    """The state of this winding is counted with a greater member of its orbit."""

    prefix: list[int]


class Outranked(NamedTuple):
    """The symmetry maps every completion of the prefix to a greater one."""

    prefix: list[int]
    symmetry: list[int]


class Separated(NamedTuple):
    """Each row of `prefixes` breaks an inequality, whose weights are the rows of `a` and `v` that `chosen` names."""

    prefixes: Any
    a: Any
    v: Any
    chosen: Any


PrefixRecord = HasState | Excluded | RightAngle | Image | Outranked
Record = PrefixRecord | Separated

KINDS: dict[type[Record], str] = {
    HasState: "state",
    Excluded: "excluded",
    RightAngle: "right angle",
    Image: "image",
    Outranked: "outranked",
    Separated: "separated",
}
"""The name of each kind of record in checkpoints and certificates."""


@dataclass(frozen=True)
class SearchEvidence(Evidence):
    """The records of a search of the `box` in this `order`, under the group of these `generators`.

    If it is `narrowed`, some prefixes were settled by narrowing. They have no record, and the checker narrows again.
    """

    order: tuple[int, ...]
    box: Box
    generators: tuple[tuple[int, ...], ...]
    records: Iterable[Record]
    narrowed: bool


@dataclass(frozen=True)
class OverloadEvidence(Evidence):
    """A cut that cannot carry its drive, with an entry for each cell."""

    cut: Sequence[int]


@dataclass(frozen=True)
class IntervalEvidence(Evidence):
    """Records of the first and the last state of one cycle, and of the windings just beyond them.

    If one could not be had, `missing` says why, and they prove nothing.
    """

    records: Sequence[Record]
    missing: str = ""


def stored(record: Record) -> dict[str, object]:
    """The record as a checkpoint holds it."""
    fields: dict[str, object] = {"kind": KINDS[type(record)], **record._asdict()}
    if isinstance(record, HasState | Excluded):
        del fields["witness"]
        fields |= record.witness._asdict()
    elif isinstance(record, Separated):
        fields["cuts"] = fields.pop("chosen")
    return fields


@dataclass(frozen=True)
class StoredRecords:
    """Reads the records of a search as often as asked. They may be on disk, and are never all in memory."""

    entries: Iterable[Mapping[str, Any]]

    def __iter__(self) -> Iterator[Record]:
        def version_1_length(entry: Mapping[str, Any]) -> int | None:
            return len(entry["prefix"]) if entry["kind"] == "separated" and "prefix" in entry else None

        for length, entries in groupby(self.entries, version_1_length):
            if length is None:
                yield from map(_read, entries)
            else:
                yield _gathered(list(entries))


def _read(entry: Mapping[str, Any]) -> Record:
    kind = entry["kind"]
    if kind == "separated":
        return Separated(entry["prefixes"], entry["a"], entry["v"], entry["cuts"])
    prefix = entry["prefix"]
    if kind == "outranked":
        return Outranked(prefix, entry["symmetry"])
    if kind == "right angle":
        return RightAngle(prefix, entry["angles"])
    if kind == "image":
        return Image(prefix)
    witness = Witness(entry["bits"], entry["turns"], entry["zeta_bits"], entry["zeta"])
    return HasState(prefix, witness, entry["orbit_size"]) if kind == "state" else Excluded(prefix, witness)


def _gathered(entries: Sequence[Mapping[str, Any]]) -> Separated:
    """One record from those of a checkpoint of version 1, where each prefix has its own copy of the weights."""
    places: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
    chosen = [places.setdefault((tuple(entry["a"]), tuple(entry["v"])), len(places)) for entry in entries]
    a, v = zip(*places, strict=True)
    return Separated([entry["prefix"] for entry in entries], a, v, chosen)
