"""Checks the symmetries of a block, and computes their action on windings and the orbits of normal states.

docs/theory/normal.md proves that action, under "Symmetry".
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from topokura_exact.verify.arrays import Array, Sparse, exact, holding, keys, largest
from topokura_exact.verify.document import Line, check_room, integers, require
from topokura_exact.verify.lattice import Block, combination
from topokura_exact.verify.numbers import rational


def permuted(symmetry: Sequence[int], vector: Sequence[Any]) -> list[Any]:
    """Return y with y[i] = ±vector[j], where symmetry[i] = ±(j + 1).

    If the vector is itself a symmetry, the result is the symmetry that applies that one first.
    """
    return [vector[j - 1] if j > 0 else -vector[-j - 1] for j in symmetry]


def _pulled_back(symmetry: Sequence[int], line: Line) -> Line:
    return [(abs(symmetry[i]) - 1, entry if symmetry[i] > 0 else -entry) for i, entry in line]


def _winding_shift(block: Block, symmetry: Sequence[int], cycle: int) -> int:
    """Return one entry of t = (offset − M·offset)/2π, where M = CᵀgW. The symmetry g takes the winding z to Mz + t.

    Raises Rejected unless the entry is proved to be an integer.
    """
    numbers, turns = block.numbers, block.offset_turns
    row = combination(_pulled_back(symmetry, block.cycles[cycle]), block.section_rows, block.meter)
    shift = numbers.sum([(1, turns[cycle]), *((-entry, turns[j]) for j, entry in row.items())])
    whole = numbers.fixed(shift, 8) + 128 >> 8
    is_whole = numbers.is_zero(numbers.sum([(1, shift), (-whole, rational(1))]))
    require(is_whole, "a generator is no symmetry: it changes an offset")
    return whole


def checked_symmetry(block: Block, entries: Any) -> list[int]:
    """Return a stored signed permutation of the cells, once it is proved to map states to states.

    Raises Rejected unless it keeps the couplings, the span of the cycles, the drive, and the offsets modulo 2π.
    """
    numbers, g = block.numbers, integers({"generator": entries}, "generator", block.size)
    require(sorted(map(abs, g)) == list(range(1, block.size + 1)), "a generator is no signed permutation")
    moved = [(k, block.couplings[abs(j) - 1]) for j, k in zip(g, block.couplings, strict=True)]
    changes = (numbers.sum([(1, k), (-1, image)]) for k, image in moved if k is not image)
    require(not any(map(numbers.sign, changes)), "a generator is no symmetry: it changes a coupling")
    images = (combination(_pulled_back(g, cycle), block.rows, block.meter) for cycle in block.cycles)
    require(not any(images), "a generator is no symmetry: it does not keep the cycles")
    flows = [numbers.sum([(1 if j > 0 else -1, block.flow[abs(j) - 1])]) for j in g]
    require(block.balances(flows), "a generator is no symmetry: it changes the drive")
    for cycle in range(len(block.cycles) if block.has_offset else 0):
        _winding_shift(block, g, cycle)
    return g


def _exceeds(rows: Array, others: Array) -> Array:
    """Return for each row whether it is lexicographically greater than the same row of `others`."""
    if not rows.size:
        return np.zeros(len(rows), bool)
    greater: Array = (rows > others)[np.arange(len(rows)), (rows != others).argmax(1)]
    return greater


class Group:
    """Proved symmetries of a block, and their action on windings. A generator that is no symmetry raises Rejected.

    A winding is given by its components in `order`, and the other components have the values `forced`.
    """

    def __init__(self, block: Block, generators: list[Any], order: list[int], forced: dict[int, int]) -> None:
        self.block, self.order, self.forced = block, order, forced
        self.elements = [checked_symmetry(block, generator) for generator in generators]
        self._generator_count = len(self.elements)
        self._matrices: dict[int, Array] = {}

    def add_product(self, factors: Any) -> None:
        """Add the product of the known symmetries ±(i + 1), applied in order. A minus sign takes the inverse."""
        factors = integers({"product": factors}, "product")
        self.block.meter.charge(2 * self.block.size * (1 + len(factors)))
        check_room(40 * self.block.size * len(self.elements), "the table of symmetries")
        product = list(range(1, self.block.size + 1))
        for factor in factors:
            require(0 < abs(factor) <= len(self.elements), "a product has a factor that is no symmetry")
            g = self.elements[abs(factor) - 1]
            if factor < 0:
                g = [i for _, i in sorted(_pulled_back(g, [(i, i + 1) for i in range(len(g))]))]
            product = permuted(g, product)
        self.elements.append(product)

    @cached_property
    def _basis(self) -> tuple[Array, Sparse]:
        """The rows Wz for the forced winding and for each unit vector of the order, and the map Cᵀ in that order."""
        block = self.block
        check_room(16 * (1 + len(self.order)) * block.work, "the table of symmetries")
        rows = np.zeros((1 + len(self.order), block.size), object)
        for row, line in zip(rows, [list(self.forced.items()), *([(j, 1)] for j in self.order)], strict=True):
            for cell, entry in combination(line, block.section, block.meter).items():
                row[cell] = entry
        return exact(rows), Sparse([block.cycles[j] for j in self.order])

    def _matrix(self, element: int) -> Array:
        """Return the matrix that takes the row (1, z) to the image of the winding z under a known symmetry."""
        if element not in self._matrices:
            require(0 <= element < len(self.elements), "there is no such symmetry")
            self.block.meter.charge(100 + (len(self.order) * self.block.work >> 4))
            check_room(8 * len(self.order) ** 2 * (1 + len(self._matrices)), "the table of symmetries")
            g, (rows, sums) = self.elements[element], self._basis
            matrix = sums(rows[:, np.abs(g) - 1] * np.sign(g))
            if self.block.has_offset:
                matrix = matrix.astype(object)
                matrix[0] += np.array([_winding_shift(self.block, g, j) for j in self.order], object)
            self._matrices[element] = matrix
        return self._matrices[element]

    def outranks(self, element: int, prefixes: Array) -> Array:
        """Return for each prefix whether the symmetry is proved to map all its windings to greater ones."""
        matrix, depth = self._matrix(element), prefixes.shape[1]
        self.block.meter.charge(50 + (prefixes.size * depth >> 6))
        known = int(np.append((matrix[depth + 1 :, :depth] != 0).any(0), True).argmax())
        matrix = holding(largest(matrix) * (1 + depth * largest(prefixes)), matrix[: depth + 1, :known])
        return _exceeds(prefixes @ matrix[1:] + matrix[0], prefixes[:, :known])

    @cached_property
    def _generators(self) -> list[Array]:
        count = self._generator_count if self.order else 0
        return [(self._matrix(g).astype(object) % (1 << 64)).astype(np.uint64) for g in range(count)]

    def orbit_sizes(self, windings: Array) -> Array:
        """Return the size of each winding's orbit, or 0 if the orbit has a greater member.

        The result is true only for windings of normal states. Their images lie in the box, so arithmetic modulo 2^64
        is exact.
        """
        sizes, width = np.ones(len(windings), np.int64), windings.shape[1]
        layer = np.column_stack([np.arange(len(windings)), windings])  # Each image knows where it came from.
        seen = set(keys(layer))
        while len(layer) and self._generators:
            self.block.meter.charge(
                (len(layer) + 64) * len(self._generators) * (1 + (width * width >> 8)) >> 3
            )
            found: set[bytes] = set()
            for matrix in self._generators:
                images = (layer[:, 1:].view(np.uint64) @ matrix[1:] + matrix[0]).view(np.int64)
                found |= set(keys(np.column_stack([layer[:, 0], images]))) - seen
                check_room((len(seen) + len(found)) * (8 * width + 100), "an orbit")
            seen |= found
            layer = np.frombuffer(b"".join(found), np.int64).reshape(-1, width + 1)
            sizes += np.bincount(layer[:, 0], minlength=len(sizes))
            sizes[layer[_exceeds(layer[:, 1:], windings[layer[:, 0]]), 0]] = 0
            layer = layer[sizes[layer[:, 0]] > 0]
        return sizes
