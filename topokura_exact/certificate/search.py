"""The evidence of a search over windings, gathered into records about many prefixes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from topokura_exact.certificate.model import as_checked, isolated, wholes
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.encoding import encode
from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.floats import in_floats
from topokura_exact.solvers.normal.symmetry import Symmetries, permuted
from topokura_exact.verify.arrays import exact, pack, shifted
from topokura_exact.verify.tiling import winding_box

Permutation = tuple[int, ...]


_ENTRIES_IN_A_RECORD, _WAITING_ENTRIES, _ENTRIES_UNPACKED = 1 << 16, 1 << 21, 100


def overloaded_proof(block: Block, v: Sequence[int]) -> dict[str, Any]:
    """A cut that cannot carry its flow separates the empty prefix, and so the whole box."""
    record = {
        "kind": "separated",
        "prefixes": [[]],
        "a": [[0] * block.cycle_count],
        "v": [wholes(v)],
        "cuts": [0],
    }
    box = [[low, max(low, high)] for low, high in winding_box(as_checked(block))]
    return _search(list(range(block.cycle_count)), box, [], [record], complete=True, narrowed=False)


def _search(
    order: list[int], box: Any, generators: Any, records: Iterable[Any], **flags: bool
) -> dict[str, Any]:
    ends = list(map(wholes, box))
    return {
        "method": "search",
        **flags,
        "box": ends,
        "order": order,
        "generators": generators,
        "records": records,
    }


def search_proof(block: Block, evidence: dict[str, Any], *, complete: bool) -> dict[str, Any]:
    """Of a search that is not complete only the states are kept, as the rest proves nothing."""
    kept = (r for r in evidence["records"] if r["kind"] == "state" or complete)
    box = evidence.get("box") or winding_box(as_checked(block))
    records = _Batches(block, evidence).of(kept)
    narrowed = complete and bool(evidence.get("narrowed"))
    return _search(
        evidence["order"], box, evidence["generators"], records, complete=complete, narrowed=narrowed
    )


def interval_proof(block: Block, first: int, last: int) -> dict[str, Any]:
    """The states at both ends of the windings of one cycle, and why there is none just beyond them."""
    ((low, high),) = winding_box(as_checked(block))
    records = []
    for z in sorted({max(first - 1, low), first, last, min(last + 1, high)}):
        verdict, witness, angles = decide_winding(block, (z,))
        if witness:
            kind = "state" if verdict == "state" else "excluded"
            records.append({"kind": kind, "prefix": [z], "orbit_size": 1, **witness._asdict()})
        elif angles:
            records.append({"kind": "right angle", "prefix": [z], "angles": list(map(encode, angles))})
        else:
            raise UndecidedError(f"the winding {z} is too close to a right angle to have a witness")
    return {"method": "interval", "records": _Batches(block, {"order": [0], "generators": []}).of(records)}


def _stored(rows: Any) -> Any:
    """Packed, unless the integers are few or long."""
    values = np.array(rows, object)
    if values.size > _ENTRIES_UNPACKED:
        with suppress(OverflowError):
            return pack(values.astype(np.int64))
    return wholes(values.tolist()) if values.ndim == 1 else list(map(wholes, values.tolist()))


class _Batches:
    """Gathers the search's records about single prefixes into records about many."""

    def __init__(self, block: Block, evidence: dict[str, Any]) -> None:
        self.block, self.group, self.order = block, _Group(block, evidence), evidence["order"]
        self.weighed = [*sorted(set(range(block.cycle_count)) - set(self.order)), *self.order]

    def of(self, records: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        alike: dict[Any, list[dict[str, Any]]] = {}
        most, waiting = (
            1 + entries // self.block.size for entries in (_ENTRIES_IN_A_RECORD, _WAITING_ENTRIES)
        )
        for number, record in enumerate(records, 1):
            if "prefixes" in record:
                yield self._separated(record)
                continue
            key = record["kind"], len(record["prefix"]), record.get("bits"), record.get("zeta_bits")
            alike.setdefault(key, []).append(record)
            if len(alike[key]) == most:
                yield from self._merged(alike.pop(key))
            while alike and number % waiting == 0:
                yield from self._merged(alike.popitem()[1])
        for batch in alike.values():
            yield from self._merged(batch)

    def _merged(self, batch: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        def column(key: str) -> Any:
            return _stored([record[key] for record in batch])

        if (kind := batch[0]["kind"]) == "separated":
            yield self._separated(_with_shared_cuts(batch))
            return
        merged = {"kind": kind, "prefixes": column("prefix")}
        if kind == "state":
            merged["orbit_sizes"] = column("orbit_size")
        if kind in ("state", "excluded"):
            merged |= {"bits": batch[0]["bits"], "turns": column("turns")}
            merged |= {"zeta_bits": batch[0]["zeta_bits"], "zeta": column("zeta")}
        elif kind == "right angle":
            merged["angles"] = [list(map(isolated, record["angles"])) for record in batch]
        elif kind == "outranked":
            known = len(self.group.products)
            merged["symmetries"] = _stored([self.group.place(tuple(record["symmetry"])) for record in batch])
            if factors := self.group.products[known:]:
                yield {"kind": "products", "factors": factors}
        yield merged

    def _separated(self, record: dict[str, Any]) -> dict[str, Any]:
        """The search measures couplings in units of 2^exponent; a certificate does not."""
        exponent, fixed = in_floats(self.block).exponent, exact(record["a"])
        a = np.zeros((len(fixed), len(self.weighed)), fixed.dtype)
        a[:, self.weighed[: fixed.shape[1]]] = fixed
        return {
            "kind": "separated",
            "prefixes": _stored(record["prefixes"]),
            "a": _stored(shifted(a, max(exponent, 0))),
            "v": _stored(shifted(exact(record["v"]), max(-exponent, 0))),
            "cuts": _stored(record["cuts"]),
        }


def _with_shared_cuts(batch: list[dict[str, Any]]) -> dict[str, Any]:
    """A checkpoint of version 1 has a record, with its own copy of the cut, for each prefix."""
    places: dict[tuple[Permutation, Permutation], int] = {}
    chosen = [places.setdefault((tuple(record["a"]), tuple(record["v"])), len(places)) for record in batch]
    a, v = zip(*places, strict=True)
    return {"prefixes": [record["prefix"] for record in batch], "a": a, "v": v, "cuts": chosen}


class _Group:
    """Writes the search's symmetries as products, which shows that they lie in the group of the orbits."""

    def __init__(self, block: Block, evidence: dict[str, Any]) -> None:
        self._symmetries = Symmetries(block, evidence["generators"], evidence["order"])
        self._generators: list[Permutation] = list(map(tuple, evidence["generators"]))
        self._inverses = [
            tuple((np.sign(g) * np.arange(1, len(g) + 1))[np.argsort(np.abs(g))].tolist())
            for g in self._generators
        ]
        self._places = {g: place for place, g in enumerate(self._generators)}
        self.products: list[list[int]] = []

    @cached_property
    def _ages(self) -> dict[Permutation, int]:
        """Each element is a generator times an earlier one, or the conjugate of an earlier one."""
        return {tuple(element): age for age, element in enumerate(self._symmetries.elements.tolist())}

    def place(self, element: Permutation) -> int:
        """The position of an element among the generators and the products."""
        steps = []
        source = element
        while source not in self._places:
            parent, before, after = min(self._parents(source), key=lambda step: self._ages[step[0]])
            if self._ages[parent] >= self._ages[source]:
                raise AssertionError("a symmetry of the search is no product of earlier ones")
            steps.append((source, parent, before, after))
            source = parent
        for child, parent, before, after in reversed(steps):
            self._places[child] = len(self._generators) + len(self.products)
            self.products.append([*before, self._places[parent] + 1, after])
        return self._places[element]

    def _parents(self, element: Permutation) -> list[tuple[Permutation, list[int], int]]:
        """The known elements that give this one, with the factors that act before and after them."""
        steps: list[tuple[Permutation, list[int], int]] = []
        for number, (g, inverse) in enumerate(zip(self._generators, self._inverses, strict=True), 1):
            rest = tuple(permuted(inverse, element))
            steps += [(rest, [], number), (tuple(permuted(rest, g)), [-number], number)]
        return [step for step in steps if step[0] in self._ages]
