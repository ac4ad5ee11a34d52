"""Derives the blocks from a model, and checks the flow, the rank and the basis of cycles that the file gives.

docs/theory/certificates.md proves that the states are the products of the blocks', under "From the model to blocks".
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq

from topokura_exact.verify.arrays import Sparse
from topokura_exact.verify.document import (
    EXTENDED_VERSION,
    Line,
    Meter,
    columns,
    field,
    integer,
    integers,
    only,
    pairs,
    require,
)
from topokura_exact.verify.numbers import PI, Number, Numbers


def transposed(lines: Sequence[Line], count: int) -> list[Line]:
    """Turn the rows of a sparse matrix into its `count` columns, or its columns into rows."""
    result: list[Line] = [[] for _ in range(count)]
    for j, line in enumerate(lines):
        for i, value in line:
            result[i].append((j, value))
    return result


def combination(weights: Line, lines: Sequence[Line], meter: Meter) -> dict[int, int]:
    """Return the nonzero entries of a weighted sum of sparse vectors."""
    total: dict[int, int] = {}
    for j, weight in weights:
        meter.charge(1 + len(lines[j]), weight.bit_length())
        for i, value in lines[j]:
            total[i] = total.get(i, 0) + weight * value
    return {i: value for i, value in total.items() if value}


@dataclass
class Block:
    """Cells whose states are the angles y, modulo 2π, with Aᵀ(K sin y − f) = 0 and Cᵀy + offset ∈ 2πℤᵏ.

    `rows` are those of A, and `cycles` and `section` are the columns of C and W, with CᵀW = I. The `couplings` K are
    positive, and `flow` is f. The `version` of the file says which records it may have.
    """

    numbers: Numbers
    rows: list[Line]
    couplings: list[Number]
    flow: list[Number]
    cycles: list[Line]
    section: list[Line]
    offset: list[Number]
    version: int = EXTENDED_VERSION

    def __post_init__(self) -> None:
        self.size, self.meter = len(self.rows), self.numbers.meter
        self.work = self.size + sum(1 + (e.bit_length() >> 6) for cycle in self.cycles for _, e in cycle)
        self._fixed: dict[int, tuple[list[int], list[int]]] = {}
        self._offsets: dict[int, list[int]] = {}
        self.has_offset = any(self.offset)

    @cached_property
    def section_rows(self) -> list[Line]:
        return transposed(self.section, self.size)

    @cached_property
    def cycle_rows(self) -> list[Line]:
        return transposed(self.cycles, self.size)

    @cached_property
    def all_sums(self) -> Sparse:
        """The map that takes each row y of an array to Cᵀy."""
        return Sparse(self.cycles)

    @cached_property
    def all_loops(self) -> Sparse:
        """The map that takes each row ζ of an array to Cζ."""
        return Sparse(self.cycle_rows)

    @cached_property
    def coupling_range(self) -> tuple[int, int]:
        """Estimates of the binary exponents of the least and the greatest coupling, to choose precisions."""
        sizes = [self.numbers.magnitude(k) for k in {id(k): k for k in self.couplings}.values()]
        return min(sizes), max(sizes)

    @cached_property
    def is_undriven(self) -> bool:
        """Whether Aᵀf = 0. Raises Rejected if that cannot be decided."""
        return self.balances([{}] * self.size)

    @cached_property
    def edges(self) -> list[tuple[int, int]] | None:
        """The ends (i, j) of each cell with y = θⱼ − θᵢ, or None if the block is not a graph or has an offset.

        Some phases may have changed their sign. The vertices are the columns of A that occur, numbered from 0. One
        more, with θ = 0, takes the loose ends.
        """
        if self.has_offset or any(len(row) > 2 or any(abs(e) != 1 for _, e in row) for row in self.rows):
            return None
        vertices = {v: i for i, v in enumerate(sorted({column for row in self.rows for column, _ in row}))}
        rows = [[(vertices[column], entry) for column, entry in row] for row in self.rows]
        incident, signs = transposed(rows, len(vertices)), dict[int, int]()
        for start in range(len(vertices)):
            reached = [(start, 1)]
            for vertex, sign in reached:
                if vertex not in signs:
                    signs[vertex] = sign
                    reached += [(j, -sign * own * e) for cell, own in incident[vertex] for j, e in rows[cell]]
        ends = [{entry * signs[vertex]: vertex for vertex, entry in row} for row in rows]
        if any(len(pair) < len(row) for pair, row in zip(ends, rows, strict=True)):
            return None
        return [(pair.get(-1, len(vertices)), pair.get(1, len(vertices))) for pair in ends]

    @cached_property
    def offset_turns(self) -> list[Number]:
        """The offsets, divided by 2π."""
        per_turn = {frozenset({(0, fmpq(-1))}): fmpq(1, 2)}
        return [self.numbers.product([angle, per_turn]) if angle else {} for angle in self.offset]

    def fixed_offset(self, bits: int) -> list[int]:
        """Return the offsets in units of 2^-bits turns. Each is within 2 units, and exact if it is 0."""
        if bits not in self._offsets:
            self._offsets[bits] = [self.numbers.fixed(t, bits) if t else 0 for t in self.offset_turns]
        return self._offsets[bits]

    def origin(self, bits: int) -> list[int]:
        """Return the angles −W·offset, whose winding is 0, in units of 2^-bits turns and within 2 units."""
        spare = max(sum(abs(entry) for _, entry in row) for row in self.section_rows).bit_length() + 1
        turns = self.fixed_offset(bits + spare)
        return [-sum(entry * turns[j] for j, entry in row) >> spare for row in self.section_rows]

    def fixed(self, bits: int) -> tuple[list[int], list[int]]:
        """Return K and f in units of 2^-bits, each within 2 units."""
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
        """Return whether Aᵀ(flows − f) is exactly 0, or raise Rejected if that cannot be decided."""
        terms: dict[int, list[tuple[int, Number]]] = {}
        for row, given, own in zip(self.rows, flows, self.flow, strict=True):
            self.meter.charge(4 + 2 * len(row))
            for column, entry in row if given != own else ():
                terms.setdefault(column, []).extend([(entry, given), (-entry, own)])
        return not any(self.numbers.sign(self.numbers.sum(column)) for column in terms.values())


class Model:
    """The frequencies of a model and, for each sector, its couplings and the rows of A, which is Bₙ or Bₙ₊₁ᵀ.

    Reading one raises Rejected unless BₙBₙ₊₁ = 0 and every coupling is proved to differ from 0.
    """

    def __init__(self, data: Any, numbers: Numbers, version: int) -> None:
        self.numbers, self.version, self._known = numbers, version, dict[str, Number]()
        self.omega = self._read(data, "omega")
        self.couplings = {name: self._read(data, f"coupling_{name}") for name in ("lower", "upper")}
        lower = columns(data, "boundary_lower", len(self.couplings["lower"]), len(self.omega))
        upper = columns(data, "boundary_upper", len(self.omega), len(self.couplings["upper"]))
        self.rows = {"lower": transposed(lower, len(self.couplings["lower"])), "upper": upper}
        require(not any(combination(c, lower, numbers.meter) for c in upper), "a boundary has a boundary")
        distinct = {id(k): k for sector in self.couplings.values() for k in sector}
        signs = {key: numbers.sign(k) for key, k in distinct.items()}
        require(version > 1 or set(signs.values()) <= {1}, "a coupling is not positive")
        require(all(signs.values()), "a coupling is 0")
        strengths = {key: numbers.sum([(signs[key], k)]) for key, k in distinct.items()}
        # K sin(x − α) = |K| sin(x − shift), where the shift is α, plus π if K < 0.
        self.strengths = {name: [strengths[id(k)] for k in ks] for name, ks in self.couplings.items()}
        self.shifts: dict[str, list[Number]] = {}
        for name, ks in self.couplings.items():
            lags = self._read(data, f"lag_{name}", len(ks)) if f"lag_{name}" in data else [{}] * len(ks)
            self.shifts[name] = [
                lag if signs[id(k)] > 0 else numbers.sum([(1, lag), (1, {PI: fmpq(1)})])
                for k, lag in zip(ks, lags, strict=True)
            ]

    def _read(self, data: Any, key: str, length: int | None = None) -> list[Number]:
        entries = field(data, key, list, length)
        for text, entry in zip(texts := list(map(repr, entries)), entries, strict=True):
            if text not in self._known:
                self._known[text] = self.numbers.read(entry)
        return [self._known[text] for text in texts]

    def blocks(self, name: str, data: Any) -> Iterator[tuple[Any, Block]]:
        """Yield each block of the named sector, after its entry in `data`.

        Once the iterator is exhausted, the sector's states are proved to be the products of the blocks' states.
        Raises Rejected if the flow, the partition, the rank or a basis of cycles is wrong.
        """
        rows, couplings, meter = self.rows[name], self.strengths[name], self.numbers.meter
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
            later = " whole_turns" * (self.version > 1) + " obstacle" * (self.version >= EXTENDED_VERSION)
            only(part, f"cells cycles section proof{later}")
            values = ([entries[i] for i in cells] for entries in (couplings, flow, self.shifts[name]))
            own_couplings, own_flow, shifts = values
            offset = self._offset(part, cycles, shifts)
            block = Block(self.numbers, own, own_couplings, own_flow, cycles, section, offset, self.version)
            for j, cycle in enumerate(cycles):
                require(not combination(cycle, own, meter), "a cycle is not in the kernel of Aᵀ")
                unit = combination(cycle, block.section_rows, meter)
                require(
                    unit == {j: 1}, "CᵀW is not the identity, so the cycles are not shown to be saturated"
                )
            yield part, block

    def _offset(self, part: Any, cycles: list[Line], shifts: list[Number]) -> list[Number]:
        """Return Cᵀ·shifts, less the whole turns that the file names. Those only renumber the windings."""
        turns = integers(part, "whole_turns", len(cycles)) if "whole_turns" in part else [0] * len(cycles)
        totals = (
            self.numbers.sum([(-2 * n, {PI: fmpq(1)}), *((entry, shifts[i]) for i, entry in cycle)])
            if n or any(shifts[i] for i, _ in cycle)
            else {}
            for n, cycle in zip(turns, cycles, strict=True)
        )
        return [{} if self.numbers.is_zero(total) else total for total in totals]


def _rank(lines: list[Line], data: Any, meter: Meter) -> int:
    """Return a proved lower bound on the rank of a matrix: the number of `pivots` in `data`.

    Raises Rejected unless elimination modulo `modulus`, in their order, meets a unit at each of them.
    """
    modulus = integer(data.get("modulus"))
    require(1 < modulus < 1 << 64, "the modulus is not between 2 and 2^64")
    steps: dict[int, int] = {}
    echelon: list[tuple[int, dict[int, int]]] = []
    for column, pivot in pairs(data.get("pivots"), "pivots", len(lines)):
        line = {cell: entry % modulus for cell, entry in lines[column]}
        waiting = sorted(steps[cell] for cell in line if cell in steps)
        while waiting:
            cleared, other = echelon[heapq.heappop(waiting)]
            factor = line.pop(cleared)
            meter.charge(2 + 2 * len(other))
            for cell, entry in other.items() if factor else ():
                if cell in steps and cell not in line:
                    heapq.heappush(waiting, steps[cell])
                line[cell] = (line.get(cell, 0) - factor * entry) % modulus
        require(math.gcd(head := line.pop(pivot, 0), modulus) == 1, "a pivot of the rank witness vanishes")
        steps[pivot], inverse = len(echelon), pow(head, -1, modulus)
        echelon.append((pivot, {cell: entry * inverse % modulus for cell, entry in line.items() if entry}))
    return len(echelon)
