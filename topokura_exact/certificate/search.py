"""The evidence of a search over windings, with its separators and symmetries gathered in tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from topokura_exact.certificate.model import isolated, wholes
from topokura_exact.model.block import Block
from topokura_exact.states.normal.floats import in_floats
from topokura_exact.states.normal.plan import branching_order
from topokura_exact.states.normal.symmetry import Symmetries, permuted

Permutation = tuple[int, ...]


def overloaded_proof(block: Block, v: Sequence[int]) -> dict[str, Any]:
    """A cut that cannot carry its flow separates the empty prefix, and so the whole box."""
    return {
        "method": "search",
        "complete": True,
        "order": branching_order(block),
        "generators": [],
        "products": [],
        "separators": [{"a": [], "v": wholes(v)}],
        "records": [{"kind": "separated", "prefix": [], "separator": 0}],
    }


def search_proof(block: Block, evidence: dict[str, Any], *, complete: bool) -> dict[str, Any]:
    """Of a search that is not complete only the states are kept, as the rest proves nothing."""
    group = _Group(block, evidence)
    separators: dict[tuple[Permutation, Permutation], int] = {}
    records = []
    for found in evidence["records"]:
        record = {"kind": found["kind"], "prefix": found["prefix"]}
        if found["kind"] != "state" and not complete:
            continue
        if found["kind"] == "separated":
            weights = tuple(found["a"]), tuple(found["v"])
            record["separator"] = separators.setdefault(weights, len(separators))
        elif found["kind"] == "outranked":
            record["symmetry"] = group.place(tuple(found["symmetry"]))
        elif found["kind"] == "right angle":
            record["angles"] = list(map(isolated, found["angles"]))
        else:
            record |= found | {key: wholes(found[key]) for key in ("turns", "zeta") if key in found}
        records.append(record)
    return {
        "method": "search",
        "complete": complete,
        "order": evidence["order"],
        "generators": evidence["generators"],
        "products": group.products,
        "separators": [_separator(a, v, in_floats(block).exponent) for a, v in separators],
        "records": records,
    }


def _separator(a: Sequence[int], v: Sequence[int], exponent: int) -> dict[str, Any]:
    """The search measures couplings in units of 2^exponent; a certificate does not."""
    length = max((place for place, weight in enumerate(a, 1) if weight), default=0)
    return {
        "a": wholes([weight << max(exponent, 0) for weight in a[:length]]),
        "v": wholes([weight << max(-exponent, 0) for weight in v]),
    }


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
