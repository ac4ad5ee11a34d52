"""The symmetries of a block, and their action on winding vectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.model.block import Block
from topokura_exact.states.normal.floats import Array

SignedPermutation = Sequence[int]
"""The map x → y with y[i] = ±x[j], written as the numbers ±(j + 1)."""

_MOST_GRAPH_EDGES = 200_000
_MOST_ELEMENTS = 2000
_MOST_ENTRIES = 4_000_000


def find_generators(block: Block, components: int) -> list[list[int]]:
    """Signed permutations of the cells that generate the automorphisms of A, K and the drive Aᵀf.

    For a large block, or one with very many winding components, they generate a subgroup only.
    """
    affordable = _MOST_ENTRIES // (block.size * components) if components else 0
    if not affordable:
        return []
    if 2 * sum(map(len, block.matrix.columns)) > _MOST_GRAPH_EDGES:
        return [list(range(-1, -block.size - 1, -1))] if block.is_undriven else []
    import igraph

    # Each cell and each column of A is a pair of joined nodes, one for each orientation.
    drives = block.matrix.T.apply(block.flow)
    colours: list[Any] = [("cell", k) for k in block.couplings for _ in range(2)]
    colours += [("column", side * drive) for drive in drives for side in (1, -1)]
    edges = [(node, node + 1) for node in range(0, len(colours), 2)]
    for j, column in enumerate(block.matrix.columns):
        for i, entry in column:
            for side in (0, 1):
                ends = 2 * i + side, 2 * (block.size + j) + (side ^ (entry < 0))
                if abs(entry) == 1:
                    edges.append(ends)
                else:
                    edges += [(end, len(colours)) for end in ends]
                    colours.append(("entry", abs(entry)))
    codes = {colour: code for code, colour in enumerate(dict.fromkeys(colours))}
    found = igraph.Graph(len(colours), edges).automorphism_group(color=[codes[colour] for colour in colours])
    on_cells = {
        tuple((n // 2 + 1) * (-1 if n % 2 else 1) for n in nodes[: 2 * block.size : 2]) for nodes in found
    }
    on_cells.discard(tuple(range(1, block.size + 1)))
    return [list(generator) for generator in sorted(on_cells) if is_symmetry(block, generator)][:affordable]


def permuted(permutation: SignedPermutation, values: Sequence[Any]) -> list[Any]:
    return [values[j - 1] if j > 0 else -values[-j - 1] for j in permutation]


def is_symmetry(block: Block, permutation: SignedPermutation) -> bool:
    """The exact check that a signed permutation keeps the couplings, the cycles, and the flow up to cycles."""
    if sorted(map(abs, permutation)) != list(range(1, block.size + 1)):
        return False
    if any(block.couplings[abs(j) - 1] != k for j, k in zip(permutation, block.couplings, strict=True)):
        return False
    rows = [block.cycles.rows[abs(j) - 1] for j in permutation]
    signed = (
        row if j > 0 else tuple((c, -entry) for c, entry in row)
        for j, row in zip(permutation, rows, strict=True)
    )
    moved_cycles = IntMatrix(block.cycle_count, tuple(signed))
    moved_flow = [a - b for a, b in zip(permuted(permutation, block.flow), block.flow, strict=True)]
    return not any((moved_cycles @ block.matrix).columns) and all(
        map(proved_zero, block.matrix.T.apply(moved_flow))
    )


def compose(outer: Array, inner: Array) -> Array:
    """The permutation that applies `inner` (one, or one in each row) and then `outer`."""
    product: Array = np.sign(outer) * inner[..., np.abs(outer) - 1]
    return product


class Symmetries:
    """A group of symmetries, acting on windings given by their components in `order`.

    The other components are 0 in every normal state, so they are left out.
    """

    def __init__(self, block: Block, generators: Sequence[SignedPermutation], order: Sequence[int]) -> None:
        self.block, self.order = block, list(order)
        self.generators = np.array(generators, np.int32).reshape(-1, block.size)
        self._comparisons: dict[int, tuple[Array, Array, Array]] = {}

    def _actions(self, permutations: Array) -> Array:
        """The integer matrices CᵀgW, by which each g acts on windings."""
        cycles = self.block.cycles.to_scipy()[:, self.order]
        section = self.block.section.to_scipy()[:, self.order].toarray()
        moved = np.sign(permutations.T)[:, :, None] * section[np.abs(permutations.T) - 1]
        count = len(self.order)
        actions: Array = (
            (cycles.T @ moved.reshape(self.block.size, -1)).reshape(count, -1, count).swapaxes(0, 1)
        )
        return actions

    @cached_property
    def _generator_actions(self) -> Array:
        return self._actions(self.generators)

    @cached_property
    def elements(self) -> Array:
        """As many group elements as can be afforded: the generators' conjugates, then short products."""
        affordable = _MOST_ENTRIES // (self.block.size * len(self.order))
        most = min(_MOST_ELEMENTS, affordable, max(len(self.generators), 2 ** len(self.order)))
        inverses = np.take_along_axis(
            np.sign(self.generators), places := np.argsort(np.abs(self.generators)), 1
        ) * (places + 1)
        known = {row.tobytes(): row for row in self.generators}
        for conjugating in (True, False):
            frontier = np.array(list(known.values()))
            while len(frontier) and len(known) < (most // 2 if conjugating else most):
                images = [
                    compose(g, inverse[np.abs(frontier) - 1] * np.sign(frontier) if conjugating else frontier)
                    for g, inverse in zip(self.generators, inverses, strict=True)
                ]
                new = {
                    key: row
                    for row in np.concatenate(images).astype(np.int32)
                    if (key := row.tobytes()) not in known
                }
                known |= new
                frontier = np.array(list(new.values()))
        return np.array(list(known.values())[:most], np.int32).reshape(-1, self.block.size)

    @cached_property
    def _element_actions(self) -> Array:
        return self._actions(self.elements) - np.eye(len(self.order), dtype=np.int64)

    def _comparison(self, depth: int) -> tuple[Array, Array, Array]:
        """The elements that say something about prefixes of this length, with their rows of g − 1 that do."""
        if depth not in self._comparisons:
            changes = self._element_actions[:, :depth]
            known = np.logical_and.accumulate(~changes[:, :, depth:].any(2), 1)
            # One float for each element, whose sign is that of the first change if the changes are small.
            keys = np.einsum(
                "gi,gij->gj", known * 8.0 ** -np.minimum(np.arange(depth), 300), changes[:, :, :depth]
            )
            useful = np.flatnonzero(keys.any(1))
            chosen = useful[np.unique(keys[useful], axis=0, return_index=True)[1]]
            self._comparisons[depth] = chosen, keys[chosen], known[chosen]
        return self._comparisons[depth]

    def outranked(self, prefixes: Array) -> tuple[Array, Array]:
        """The rows whose every completion some element maps to a lexicographically greater one, and those elements."""
        depth = prefixes.shape[1]
        chosen, keys, known = (
            self._comparison(depth) if len(self.generators) and depth else (prefixes[:0],) * 3
        )
        if not len(chosen):
            return np.zeros(0, int), self.generators[:0]
        scores = prefixes @ keys.T
        best = scores.argmax(1)
        rows = np.flatnonzero(scores[np.arange(len(best)), best] > 0)
        changes = np.einsum(
            "bij,bj->bi", self._element_actions[chosen[best[rows]], :depth, :depth], prefixes[rows]
        )
        changes *= known[best[rows]]
        rows = rows[changes[np.arange(len(rows)), (changes != 0).argmax(1)] > 0]
        return rows, self.elements[chosen[best[rows]]]

    def orbit(self, winding: Array) -> Iterator[tuple[Array, Array]]:
        """The orbit in layers: windings as rows, and the permutations that lead to them."""
        layer, routes = (
            winding[None].astype(np.int64),
            np.arange(1, self.block.size + 1, dtype=np.int32)[None],
        )
        seen = {layer.tobytes()}
        while len(layer):
            yield layer, routes
            if not len(self.generators):
                return
            images = np.ascontiguousarray(np.einsum("gij,bj->gbi", self._generator_actions, layer)).reshape(
                -1, len(winding)
            )
            keys = images.view(f"V{images.itemsize * len(winding)}").ravel().tolist()
            new = {key: place for place, key in enumerate(keys) if key not in seen}
            seen.update(new)
            generator, source = np.divmod(np.array(list(new.values()), int), len(layer))
            steps = self.generators[generator]
            layer, routes = (
                images[list(new.values())],
                np.sign(steps) * routes[source[:, None], np.abs(steps) - 1],
            )
