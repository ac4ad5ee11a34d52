"""The action of a block's symmetries on winding vectors, by which the search meets each orbit once.

`model/symmetry.py` finds and proves the symmetries. See "Symmetry" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from operator import itemgetter

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.values import Exact, bit_size
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import (
    SignedPermutation,
    compose,
    find_generators,
    group_elements,
    orbit_layers,
)
from topokura_exact.solvers.normal.floats import Array

_MOST_ELEMENTS = 4096
_TURN_BITS = 26
_MOST_ENTRIES, _MOST_PARTS = 4_000_000, 8
"""The actions of the elements are computed in parts of so many entries, and kept as small integers."""
_LONG_ORDER = 100
_CACHED_SCORES = 100_000


def affordable_generators(block: Block, components: int) -> list[list[int]]:
    """Proved symmetries, and no more than there is room for their actions on so many winding components."""
    return find_generators(block, _MOST_ENTRIES // (block.size * components) if components else 0)


def _with_one(windings: Array) -> Array:
    return np.column_stack([np.ones(len(windings), np.int64), windings])


def _windings_of(members: list[tuple[bytes, int]]) -> Array:
    return np.frombuffer(b"".join(row for row, _ in members), np.int64).reshape(len(members), -1)


class Symmetries:
    """A group of symmetries, acting on windings given by their components in `order`.

    The other components are 0 in every normal state, so they are left out.
    """

    def __init__(self, block: Block, generators: Sequence[SignedPermutation], order: Sequence[int]) -> None:
        self.block, self.order = block, list(order)
        self.generators = np.array(generators, np.int32).reshape(-1, block.size)
        self._comparisons: dict[int, tuple[Array, Array, Array]] = {}

    def _actions(self, permutations: Array) -> Array:
        """For each g the integer matrix (t, CᵀgW), by which it maps (1, z) to the winding of the image."""
        cycles, count = self.block.cycles.submatrix(range(self.block.size), self.order).T, len(self.order)
        section = self.block.section.submatrix(range(self.block.size), self.order).to_numpy()
        columns = np.column_stack([self._in_turns(self.block.origin), section])
        moved = np.sign(permutations.T)[:, :, None] * columns[np.abs(permutations.T) - 1]
        sums = cycles.to_numpy() if moved.size * count < _MOST_ENTRIES else cycles.to_scipy()
        actions: Array = (
            (sums @ moved.reshape(self.block.size, -1)).reshape(count, -1, count + 1).swapaxes(0, 1)
        )
        # t is known to be an integer, and a cycle has under 2^23 terms, so rounding finds it.
        offset = self._in_turns([self.block.offset[j] for j in self.order])
        actions[:, :, 0] = actions[:, :, 0] + offset + (1 << _TURN_BITS - 1) >> _TURN_BITS
        return actions

    def _in_turns(self, angles: Sequence[Exact]) -> Array:
        if not self.block.has_offset:
            return np.zeros(len(angles), np.int64)
        with precision(128 + 2 * max(map(bit_size, angles))):
            return np.array([scaled_integer(ball(x) / (2 * arb.pi()), _TURN_BITS) for x in angles], np.int64)

    @cached_property
    def _generator_actions(self) -> Array:
        return self._actions(self.generators)

    @property
    def _part_size(self) -> int:
        return _MOST_ENTRIES // (self.block.size * len(self.order))

    @cached_property
    def elements(self) -> Array:
        """As many group elements as can be afforded: the generators' conjugates, then short products."""
        # Along a long order few elements say anything about a prefix, so more of them would not pay.
        affordable = self._part_size * (_MOST_PARTS if len(self.order) <= _LONG_ORDER else 1)
        most = min(_MOST_ELEMENTS, affordable, max(len(self.generators), 2 ** len(self.order)))
        return group_elements(self.generators, most)

    @cached_property
    def _element_actions(self) -> Array:
        identity, parts = np.eye(len(self.order), len(self.order) + 1, 1, np.int64), []
        for first in range(0, len(self.elements), self._part_size):
            changes = self._actions(self.elements[first : first + self._part_size]) - identity
            parts.append(changes.astype(np.min_scalar_type(-1 - int(np.abs(changes).max()))))
        return np.concatenate(parts)

    @cached_property
    def _depths(self) -> Array:
        """For each element and each row of g − 1, the length of prefix that fixes that row and all before it."""
        count = len(self.order)
        last = count - (self._element_actions[:, :, ::-1] != 0).argmax(2)
        last *= self._element_actions.any(2)
        return np.maximum.accumulate(np.maximum(last, np.arange(1, count + 1)), 1)

    def _comparison(self, depth: int) -> tuple[Array, Array, Array]:
        """The elements that say something about prefixes of this length, with their rows of g − 1 that do."""
        if depth not in self._comparisons:
            known = self._depths[:, :depth] <= depth
            # One float for each element, whose sign is that of the first change if the changes are small.
            keys = np.zeros((len(known), depth + 1))
            for row in range(depth):
                those = np.flatnonzero(known[:, row])
                keys[those] += 8.0 ** -min(row, 300) * self._element_actions[those, row, : depth + 1]
            useful = np.flatnonzero(keys.any(1))
            names = keys[useful].view(f"V{keys.itemsize * (depth + 1)}").ravel()
            chosen = useful[np.unique(names, return_index=True)[1]]
            self._comparisons[depth] = chosen, keys[chosen], known[chosen]
        return self._comparisons[depth]

    def outranked(self, prefixes: Array) -> tuple[Array, Array]:
        """The rows whose every completion some element maps to a lexicographically greater one, and those
        elements.

        Floats pick the element and integers check it, so a row may be missed but is never named wrongly.
        """
        depth = prefixes.shape[1]
        chosen, keys, known = (
            self._comparison(depth) if len(self.generators) and depth else (prefixes[:0],) * 3
        )
        if not len(chosen):
            return np.zeros(0, int), self.generators[:0]
        prefixes = _with_one(prefixes)
        best, is_greater = np.zeros(len(prefixes), int), np.zeros(len(prefixes), bool)
        width = max(16, _CACHED_SCORES // len(keys))
        for part in (slice(start, start + width) for start in range(0, len(prefixes), width)):
            scores = prefixes[part].astype(float) @ keys.T
            best[part] = scores.argmax(1)
            is_greater[part] = scores[np.arange(len(scores)), best[part]] > 0
        rows = np.flatnonzero(is_greater)
        changes = np.einsum(
            "bij,bj->bi", self._element_actions[chosen[best[rows]], :depth, : depth + 1], prefixes[rows]
        )
        changes *= known[best[rows]]
        rows = rows[changes[np.arange(len(rows)), (changes != 0).argmax(1)] > 0]
        return rows, self.elements[chosen[best[rows]]]

    def orbit(self, winding: Array) -> Iterator[tuple[Array, Array]]:
        """The orbit of a state's winding in layers: windings as rows, and the permutations that lead to them."""
        layer = winding[None].astype(np.int64)
        routes = np.arange(1, self.block.size + 1, dtype=np.int32)[None]
        yield layer, routes
        if not len(self.generators):
            return
        # A member is the bytes of a winding, with its place among the images of the layer before it.
        layers = orbit_layers([(layer.tobytes(), 0)], self._images, itemgetter(0))
        for members in islice(layers, 1, None):
            generator, source = np.divmod([place for _, place in members], len(routes))
            steps = self.generators[generator]
            routes = np.sign(steps) * routes[source[:, None], np.abs(steps) - 1]
            yield _windings_of(members), routes

    def _images(self, members: list[tuple[bytes, int]]) -> Iterable[tuple[bytes, int]]:
        """What the first generator makes of all members, then the second, and so on."""
        images = np.einsum("gij,bj->gbi", self._generator_actions, _with_one(_windings_of(members)))
        rows = np.ascontiguousarray(images).view(f"V{images.itemsize * len(self.order)}")
        return zip(rows.ravel().tolist(), range(rows.size), strict=True)

    def orbit_sizes(self, windings: Array) -> Array:
        """For the winding of a state in each row, the size of its orbit if it is the greatest member, or else 0."""
        if not len(self.generators):
            return np.ones(len(windings), int)
        if self._whole_group is None:
            return np.array([self._orbit_size(winding) for winding in windings], int)
        sizes = np.zeros(len(windings), int)
        width = max(1, _MOST_ENTRIES // self._whole_group.size)
        for part in (slice(start, start + width) for start in range(0, len(windings), width)):
            changes = self._whole_group @ _with_one(windings[part]).T
            first = np.take_along_axis(changes, (changes != 0).argmax(1)[:, None], 1)[:, 0]
            sizes[part] = (first <= 0).all(0) * (len(changes) // (first == 0).sum(0))
        return sizes

    @cached_property
    def _whole_group(self) -> Array | None:
        """The matrices g − 1 of all elements of the group; None unless `elements` is closed under the
        generators.
        """
        known = {row.tobytes() for row in self.elements}
        images = (row for g in self.generators for row in compose(g, self.elements))
        return self._element_actions if all(row.tobytes() in known for row in images) else None

    def _orbit_size(self, winding: Array) -> int:
        """What `orbit_sizes` gives for one winding, by a walk that ends at the first greater member."""
        size, own = 0, winding.tolist()
        for layer, _ in self.orbit(winding):
            if max(layer.tolist()) > own:
                return 0
            size += len(layer)
        return size
