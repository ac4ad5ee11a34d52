"""From the model to its blocks: the flow, the rank, and a saturated basis of the kernel."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from topokura_exact.verify.document import Line, Meter, columns, field, integer, integers, pairs, require
from topokura_exact.verify.numbers import Number, Numbers


def transposed(lines: Sequence[Line], count: int) -> list[Line]:
    result: list[Line] = [[] for _ in range(count)]
    for j, line in enumerate(lines):
        for i, value in line:
            result[i].append((j, value))
    return result


def combination(weights: Line, lines: Sequence[Line], meter: Meter) -> dict[int, int]:
    """The nonzero entries of a weighted sum of sparse vectors."""
    total: dict[int, int] = {}
    for j, weight in weights:
        meter.charge(1 + len(lines[j]), weight.bit_length())
        for i, value in lines[j]:
            total[i] = total.get(i, 0) + weight * value
    return {i: value for i, value in total.items() if value}


@dataclass
class Block:
    """Its states are the x modulo 2π with Aᵀ(K sin x − f) = 0 and Cᵀx ∈ 2πℤᵏ. `rows` are those of A."""

    numbers: Numbers
    rows: list[Line]
    couplings: list[Number]
    flow: list[Number]
    cycles: list[Line]
    section: list[Line]

    def __post_init__(self) -> None:
        self.size, self.meter = len(self.rows), self.numbers.meter
        self.work = self.size + sum(1 + (e.bit_length() >> 6) for cycle in self.cycles for _, e in cycle)
        self._fixed: dict[int, tuple[list[int], list[int]]] = {}

    @cached_property
    def section_rows(self) -> list[Line]:
        return transposed(self.section, self.size)

    def fixed(self, bits: int) -> tuple[list[int], list[int]]:
        """K and f in units of 2^-bits, each within 2 units."""
        if bits not in self._fixed:
            couplings, flow = (
                [self.numbers.fixed(x, bits) for x in xs] for xs in (self.couplings, self.flow)
            )
            self._fixed[bits] = couplings, flow
        return self._fixed[bits]

    def sums(self, vector: Sequence[int]) -> list[int]:
        """Cᵀ times a vector."""
        return [sum([entry * vector[cell] for cell, entry in cycle]) for cycle in self.cycles]

    def loops(self, weights: Sequence[int]) -> list[int]:
        """C times a vector."""
        total = [0] * self.size
        for weight, cycle in zip(weights, self.cycles, strict=True):
            for cell, entry in cycle:
                total[cell] += weight * entry
        return total

    def balances(self, flows: Sequence[Number]) -> bool:
        """Whether Aᵀ(flows − f) = 0."""
        terms: dict[int, list[tuple[int, Number]]] = {}
        for row, given, own in zip(self.rows, flows, self.flow, strict=True):
            self.meter.charge(4 + 2 * len(row))
            for column, entry in row if given != own else ():
                terms.setdefault(column, []).extend([(entry, given), (-entry, own)])
        return not any(self.numbers.sign(self.numbers.sum(column)) for column in terms.values())


class Model:
    """The frequencies and, for each sector, the couplings and the rows of A: Bₙ, or the transpose of Bₙ₊₁."""

    def __init__(self, data: Any, numbers: Numbers) -> None:
        self.numbers, self._known = numbers, dict[str, Number]()
        self.omega = self._read(data, "omega")
        self.couplings = {name: self._read(data, f"coupling_{name}") for name in ("lower", "upper")}
        lower = columns(data, "boundary_lower", len(self.couplings["lower"]), len(self.omega))
        upper = columns(data, "boundary_upper", len(self.omega), len(self.couplings["upper"]))
        self.rows = {"lower": transposed(lower, len(self.couplings["lower"])), "upper": upper}
        require(not any(combination(c, lower, numbers.meter) for c in upper), "a boundary has a boundary")
        distinct = {id(k): k for sector in self.couplings.values() for k in sector}
        require(all(numbers.sign(k) == 1 for k in distinct.values()), "a coupling is not positive")

    def _read(self, data: Any, key: str, length: int | None = None) -> list[Number]:
        entries = field(data, key, list, length)
        for text, entry in zip(texts := list(map(repr, entries)), entries, strict=True):
            if text not in self._known:
                self._known[text] = self.numbers.read(entry)
        return [self._known[text] for text in texts]

    def blocks(self, name: str, data: Any) -> Iterator[tuple[Any, Block]]:
        """The blocks of a sector, with their entries in the file. Its states are the products of theirs."""
        rows, couplings, meter = self.rows[name], self.couplings[name], self.numbers.meter
        lines, flow = transposed(rows, len(self.omega)), self._read(data, "flow", len(rows))
        total = self.numbers.sum
        rest = [
            total([(-1, w), *((e, flow[i]) for i, e in c)]) for w, c in zip(self.omega, lines, strict=True)
        ]
        drifts = (total((entry, rest[j]) for j, entry in row) for row in rows)
        require(not any(map(self.numbers.sign, drifts)), "the flow does not solve A(ω − Aᵀf) = 0")
        parts = field(data, "blocks", list)
        groups = [integers(part, "cells") for part in parts]
        covered = sorted(cell for cells in groups for cell in cells)
        require(all(groups) and covered == list(range(len(rows))), "the blocks do not partition the cells")
        nullity = sum(len(field(part, "cycles", list)) for part in parts)
        require(
            _rank(lines, data, meter) + nullity == len(rows), "the rank and the cycles do not fill the cells"
        )
        for part, cells in zip(parts, groups, strict=True):
            cycles = columns(part, "cycles", len(cells))
            section = columns(part, "section", len(cells), len(cycles))
            own = [rows[i] for i in cells]
            block = Block(
                self.numbers, own, [couplings[i] for i in cells], [flow[i] for i in cells], cycles, section
            )
            for j, cycle in enumerate(cycles):
                require(not combination(cycle, own, meter), "a cycle is not in the kernel of Aᵀ")
                unit = combination(cycle, block.section_rows, meter)
                require(
                    unit == {j: 1}, "CᵀW is not the identity, so the cycles are not shown to be saturated"
                )
            yield part, block


def _rank(lines: list[Line], data: Any, meter: Meter) -> int:
    """A lower bound on the rank: elimination in the given order must meet a unit at each (column, cell)."""
    modulus = integer(data.get("modulus"))
    require(1 < modulus < 1 << 64, "the modulus is not between 2 and 2^64")
    steps: dict[int, int] = {}
    reduced: list[tuple[int, dict[int, int]]] = []
    for column, pivot in pairs(data.get("pivots"), "pivots", len(lines)):
        line = {cell: entry % modulus for cell, entry in lines[column]}
        waiting = sorted(steps[cell] for cell in line if cell in steps)
        while waiting:
            cleared, other = reduced[heapq.heappop(waiting)]
            factor = line.pop(cleared)
            meter.charge(2 + 2 * len(other))
            for cell, entry in other.items() if factor else ():
                if cell in steps and cell not in line:
                    heapq.heappush(waiting, steps[cell])
                line[cell] = (line.get(cell, 0) - factor * entry) % modulus
        require(math.gcd(head := line.pop(pivot, 0), modulus) == 1, "a pivot of the rank witness vanishes")
        steps[pivot], inverse = len(reduced), pow(head, -1, modulus)
        reduced.append((pivot, {cell: entry * inverse % modulus for cell, entry in line.items() if entry}))
    return len(reduced)
