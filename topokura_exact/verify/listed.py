"""States that a certificate lists one by one, each isolated by its own witness.

docs/theory/certificates.md proves the lemmas, under "Listed states".
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from topokura_exact.verify.arcs import GRID
from topokura_exact.verify.arrays import Array, keys
from topokura_exact.verify.document import Rejected, check_room, field, only, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.lemmas import Witnesses, are_acute
from topokura_exact.verify.numbers import scaled
from topokura_exact.verify.symmetry import permuted

TURN = 2 << GRID
BLUR = 4
"""How many units of the grid a state of a complete list can lie from its position."""


class _State(NamedTuple):
    """A state, with its `angles` as balls of the precision `bits`.

    No other state of its winding has all its angles within 2^-radius_bits of their centres.
    """

    angles: list[arb]
    radius_bits: int
    bits: int


class Listed:
    """The proved states of a block, all of the kind `which`.

    `indices` counts them by index, and `normal` counts those proved normal. They may repeat until `check_distinct`
    passes.
    """

    def __init__(self, block: Block, which: str) -> None:
        self.block, self.which = block, which
        self.indices: Counter[int] = Counter()
        self.normal = 0
        self._states: list[_State] = []
        self._marks: list[arb] = []

    def add(self, record: Any) -> None:
        """Add the state of a record. Raises Rejected unless its witness proves it, with its index and kind."""
        only(record, "index radius_bits bits turns zeta_bits zeta")
        number, radius_bits = len(self._states), field(record, "radius_bits", int)
        witness = Witnesses(
            self.block, record | {key: [field(record, key, list)] for key in ("turns", "zeta")}, 1
        )
        check_room(number * self.block.size * (64 + witness.bits // 8), "a list of states")
        if not (state := witness.isolate(radius_bits)):
            raise Rejected(f"the witness of state {number} does not prove it")
        index, angles = state
        require(
            index == field(record, "index", int), f"state {number} has index {index}, not {record['index']}"
        )
        require(self.which == "all" or index == 0, f"state {number} is not stable")
        normal = are_acute(angles, witness.bits)
        with ctx.workprec(witness.bits + 64):
            self._marks.append(sum(((y + place).sin() for place, y in enumerate(angles, 1)), arb(0)))
        require(self.which != "normal" or normal, f"state {number} is not shown to be normal")
        self.indices[index] += 1
        self.normal += normal
        self._states.append(_State(angles, radius_bits, witness.bits))

    def check_distinct(self) -> None:
        """Raise Rejected unless Σ sin(yᵢ + i) is proved to take a different value on each state."""
        check_apart(self._marks)

    @cached_property
    def positions(self) -> Array:
        """The angles in [0, 2π), in units of π/2^GRID and each within 2 units. No state may be added after this."""
        rows = []
        for state in self._states:
            with ctx.workprec(state.bits + 64):
                rows.append([scaled(y / arb.pi(), GRID) % TURN for y in state.angles])
        return np.array(rows, np.int64).reshape(-1, self.block.size)

    def within(self, ranges: Sequence[tuple[int, int]]) -> Iterator[int]:
        """Yield the numbers of the states whose positions lie in these ranges, modulo 2π."""
        rows = np.arange(len(self.positions))
        self.block.meter.charge(20 * len(ranges) + (len(rows) >> 4))
        for cell, (low, high) in enumerate(ranges):
            rows = rows[(self.positions[rows, cell] - low) % TURN <= high - low]
        return iter(rows.tolist())

    @cached_property
    def _by_position(self) -> dict[bytes, int]:
        return {key: number for number, key in enumerate(_coarse(self.positions))}

    def check_closed(self, symmetry: list[int]) -> None:
        """Raise Rejected unless a proved symmetry maps every listed state to a listed state.

        An image is itself a state, so it is listed if it lies where a listed state is the only one.
        """
        images = self.positions[:, np.abs(symmetry) - 1] * np.sign(symmetry) % TURN
        self.block.meter.charge(100 + (images.size >> 2))
        guesses = np.array([self._by_position.get(key, 0) for key in _coarse(images)], int)
        distances = np.abs((images - self.positions[guesses] + TURN // 2) % TURN - TURN // 2).max(
            1, initial=0
        )
        for number in np.flatnonzero(distances + 2 * BLUR >= self._reaches[guesses]).tolist():
            near = self.within([(y - BLUR, y + BLUR) for y in images[number].tolist()])
            image = self._states[number].angles
            found = any(self._is_at(symmetry, image, self._states[other]) for other in near)
            require(found, f"an image of state {number} under a symmetry is not listed")

    @cached_property
    def _reaches(self) -> Array:
        """For each state, a radius in units of π/2^GRID in which it is alone and no winding can change."""
        most = TURN // (2 * self.block.all_sums.norm + 1)
        return np.array([min(most, 1 << GRID - 2 >> state.radius_bits) for state in self._states], np.int64)

    def _is_at(self, symmetry: list[int], angles: list[arb], state: _State) -> bool:
        """Return True if the image of these angles is proved to lie where `state` is the only state."""
        self.block.meter.charge(20 * self.block.size, state.bits)
        with ctx.workprec(state.bits + 64):
            radius, turn = arb(2) ** -state.radius_bits, 2 * arb.pi()
            gaps = [y - own for y, own in zip(permuted(symmetry, angles), state.angles, strict=True)]
            gaps = [abs(gap - turn * (scaled((gap / turn).mid(), 8) + 128 >> 8)) for gap in gaps]
            return all(gap < radius and gap * self.block.all_sums.norm < turn for gap in gaps)


def check_apart(marks: list[arb]) -> None:
    """Raise Rejected unless the balls are disjoint. Each encloses the value of one function on a listed state."""
    distinct = all(low < high for low, high in pairwise(sorted(marks, key=arb.mid)))
    require(distinct, "two of its states are not shown to differ")


def _coarse(positions: Array) -> list[bytes]:
    """Return keys that nearly equal positions are likely to share. They only propose a match."""
    return keys((positions + 12345) % TURN >> 14)
