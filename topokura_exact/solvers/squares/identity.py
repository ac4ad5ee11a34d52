"""The identity of docs/theory/squares.md: its classes of cosines, and the exact bound that it gives on the energy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray

from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.graph_cycles import Edge
from topokura_exact.model.block import Block
from topokura_exact.states.evidence import Evidence

Integers: TypeAlias = NDArray[np.int64]

MAX_ENTRY = 1 << 24
"""With at most `MAX_ROWS` rows, no product of two factors, or of differences of their entries, leaves 64 bits."""
MAX_ROWS = 1 << 12
_COUPLING_BITS = 64


@dataclass(frozen=True, eq=False)
class SquaresEvidence(Evidence):
    """The factors `pairs` and `tests` in units of 2^-bits, and the `weights` of the equations in its square."""

    symmetries: Sequence[Sequence[int]]
    bits: int
    pairs: Integers
    tests: Integers
    weights: Integers


@dataclass(frozen=True, eq=False)
class Graph:
    """A block that is a graph at rest, with permutations of its vertices that keep the couplings."""

    block: Block
    edges: Sequence[Edge]
    symmetries: Sequence[Sequence[int]]

    @classmethod
    def of(cls, block: Block, edges: Sequence[Edge], generators: Sequence[Sequence[int]]) -> Graph:
        """The graph, with those proved symmetries of its cells that move the edges at each vertex together."""
        stars: list[set[int]] = [set() for _ in range(block.rank + 1)]
        for cell, edge in enumerate(edges):
            for vertex in edge:
                stars[vertex].add(cell)
        vertices = {frozenset(star): vertex for vertex, star in enumerate(stars)}
        moved = (
            [vertices.get(frozenset(abs(g[c]) - 1 for c in star), -1) for star in stars] for g in generators
        )
        identity = list(range(len(stars)))
        return cls(block, edges, [g for g in moved if sorted(g) == identity != g])

    @property
    def size(self) -> int:
        return self.block.rank + 1

    @cached_property
    def classes(self) -> Integers:
        """For each (a, b, c, d), the number of the class of cos(θa + θb − θc − θd). The constant 1 is class 0."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        places = np.arange(self.size**4, dtype=np.int32).reshape((self.size,) * 4)
        cancelled, vertices = places.copy(), np.arange(self.size)
        cancelled[vertices, :, vertices, :] = places[0, :, 0, :]
        images = [cancelled, places.transpose(1, 0, 2, 3), places.transpose(2, 3, 0, 1)]
        labels, count = places.ravel(), places.size
        for image in (*images, *(places[np.ix_(g, g, g, g)] for g in map(list, self.symmetries))):
            links = coo_array((np.ones(len(labels), bool), (labels, labels[image.ravel()])), (count, count))
            count, merged = connected_components(links, directed=False)
            labels = merged[labels]
        return np.asarray((labels - labels[0]) % count, np.int64).reshape(places.shape)

    @cached_property
    def class_count(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def pair_classes(self) -> Integers:
        """The classes of the products of zₐz_b with the conjugate of z_c z_d, for a ≤ b and c ≤ d."""
        first, second = np.triu_indices(self.size)
        return np.asarray(self.classes[first[:, None], second[:, None], first, second])

    @cached_property
    def couplings(self) -> list[int]:
        """The couplings over the first, in units of 2^-64 and each within 2 units."""
        with precision(4 * _COUPLING_BITS):
            ratios = [ball(k) / ball(self.block.couplings[0]) for k in self.block.couplings]
            is_known = all(ratio.rad() < arb(2) ** -_COUPLING_BITS for ratio in ratios)
            return [scaled_integer(ratio, _COUPLING_BITS) if is_known else 0 for ratio in ratios]

    @cached_property
    def threshold(self) -> Fraction:
        """Every state but synchrony has at least this energy, in units of the first coupling."""
        longest = max((sum(n * n for _, n in cycle) for cycle in self.block.cycles.columns), default=0)
        return Fraction(16 * (min(self.couplings) - 2), max(longest, 16) << _COUPLING_BITS)

    def energy_bound(self, squares: SquaresEvidence) -> Fraction | None:
        """A proved bound, in that unit, on the energy of the states that have no unstable direction.

        None if the factors are too large to be multiplied exactly.
        """
        factors = (squares.pairs, squares.tests)
        if any(len(f) > MAX_ROWS or not ((f > -MAX_ENTRY) & (f < MAX_ENTRY)).all() for f in factors):
            return None
        size, one = self.size, 1 << 2 * squares.bits
        tests, weights = squares.tests.reshape(-1, size, size), squares.weights.astype(object)
        totals, doubt = np.zeros(self.class_count, object), 0
        np.add.at(
            totals, self.pair_classes, (squares.pairs.T @ squares.pairs).astype(object) << _COUPLING_BITS
        )
        for (tail, head), coupling in zip(self.edges, self.couplings, strict=True):
            steps, turn = tests[:, head] - tests[:, tail], (weights[head] - weights[tail]).reshape(size, size)
            coefficients = (steps.T @ steps).astype(object) + turn - turn.T
            coefficients[0, 0] -= one
            np.add.at(totals, self.classes[head, :, tail, :], coupling * coefficients)
            totals[0] += coupling * one
            doubt += 2 * (np.abs(coefficients).sum() + one)
        return Fraction(totals[0] + np.abs(totals[1:]).sum() + doubt, one << _COUPLING_BITS)

    def synchronises(self, squares: SquaresEvidence) -> bool:
        """True if the squares prove that every state but synchrony has an unstable direction."""
        bound = self.energy_bound(squares)
        return bound is not None and bound < self.threshold
