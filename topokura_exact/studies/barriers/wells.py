"""The stable states of a block at which paths may end, each once, and their orbits under its symmetries."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

import numpy as np
from flint import arb

from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import Permutations, compose, orbit
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.zones import principal
from topokura_exact.states.blocks import BlockState, ProvedState
from topokura_exact.states.image_state import ImageState
from topokura_exact.states.proved import prove_state
from topokura_exact.studies.barriers.paths import BITS

Value = TypeVar("Value")

SAME = 1e-10
"""States whose floats are farther apart are different. Closer ones are the same if one of them `is_alone`."""
_ARRIVED = 1e-3
_MOST_IMAGE_ANGLES = 2_000_000


class Places(Generic[Value]):
    """Values that are looked up by approximate angles, modulo 2π."""

    def __init__(self) -> None:
        self._keys: list[tuple[float, int]] = []
        self._entries: list[tuple[Floats, Value]] = []

    def add(self, angles: Floats, value: Value) -> Value:
        self._entries.append((angles, value))
        insort(self._keys, (_signature(angles), len(self._entries) - 1))
        return value

    def near(self, angles: Floats, distance: float = SAME) -> Value | None:
        """A value whose angles are all within this distance, if there is one."""
        key = _signature(angles)
        first, last = (bisect_left(self._keys, (key + side * 2 * distance, 0)) for side in (-1, 1))
        entries = (self._entries[place] for _, place in self._keys[first:last])
        return next(
            (value for own, value in entries if np.abs(principal(own - angles)).max() < distance), None
        )


def _signature(angles: Floats) -> float:
    """It changes by no more than the angle that changes most."""
    return float(np.sin(angles + np.arange(len(angles)) ** 2.0).mean())


def floats_of(state: BlockState) -> Floats:
    return np.array([float(y) for y in state.enclose(BITS)])


def is_alone(state: BlockState) -> bool:
    """Whether no other state lies within `SAME` or, for a normal state, no other normal one."""
    return state.normal or (isinstance(state, ProvedState) and state.isolation > 16 * SAME)


def moved(symmetry: Permutations, values: Floats) -> Floats:
    return np.asarray(np.sign(symmetry) * values[np.abs(symmetry) - 1])


def image_of(block: Block, state: BlockState, symmetry: Permutations) -> BlockState:
    """The image of any state under a symmetry. An angle of π keeps its sign."""
    if (symmetry == np.arange(1, block.size + 1)).all():
        return state
    is_half_turn = np.abs(floats_of(state)) > math.pi - SAME
    if is_half_turn.any():
        with precision(512):
            is_half_turn = np.array([y.overlaps(arb.pi()) for y in state.enclose(512)])
    return ImageState(block, state, np.where(is_half_turn[np.abs(symmetry) - 1], np.abs(symmetry), symmetry))


def images(
    angles: Floats, generators: Sequence[Permutations], seen: Places[bool]
) -> Iterator[tuple[Floats, Permutations]]:
    """The orbit of a state that `is_alone`, each with a symmetry that leads there. They are entered in `seen`."""

    def unseen(member: tuple[Floats, Permutations]) -> Iterator[tuple[Floats, Permutations]]:
        for generator in generators:
            if not seen.near(image := moved(generator, member[0])):
                seen.add(image, True)
                yield image, compose(generator, member[1])

    seen.add(angles, True)
    return orbit((angles, np.arange(1, len(angles) + 1)), unseen, key=lambda member: member[1].tobytes())


@dataclass(eq=False)
class Well:
    """A stable state. If it lies in the `orbit` of a wanted one, `symmetry` takes that orbit's first state to it."""

    state: BlockState
    angles: Floats
    orbit: int | None = None
    symmetry: Permutations | None = None


class Wells:
    """The `wanted` wells of a block, their images, and the others that paths have reached.

    `firsts` has one well of each orbit. The `generators` are those that were given, or none if the images of some
    wanted state could not be told from other states or were too many.
    """

    def __init__(
        self, block: Block, states: Sequence[BlockState], generators: Sequence[Sequence[int]]
    ) -> None:
        self._block = block
        self.generators = list(map(np.array, generators)) if all(map(is_alone, states)) else []
        if not self._enter(states):
            self.generators = []
            self._enter(states)

    def _enter(self, states: Sequence[BlockState]) -> bool:
        self._places, seen = Places[Well](), Places[bool]()
        self.wanted = [Well(state, floats_of(state)) for state in states]
        self.firsts: list[Well] = []
        for well in self.wanted:
            self._places.add(well.angles, well)
        room = len(states) + _MOST_IMAGE_ANGLES // self._block.size
        for first in (well for well in self.wanted if well.orbit is None):
            first.orbit, first.symmetry = len(self.firsts), np.arange(1, self._block.size + 1)
            self.firsts.append(first)
            for angles, symmetry in islice(images(first.angles, self.generators, seen), 1, None):
                if (room := room - 1) < 0:
                    return False
                well = self._places.near(angles) or self._places.add(
                    angles, Well(image_of(self._block, first.state, symmetry), angles)
                )
                well.orbit, well.symmetry = first.orbit, symmetry
        return True

    def near(self, angles: Floats, *, exactly: bool = False) -> Well | None:
        """A known well at which a descent to these angles seems to have arrived or, `exactly`, that has them."""
        return self._places.near(angles, SAME if exactly else _ARRIVED)

    def proved_near(self, angles: Floats) -> Well | None:
        """The well that Newton's method finds from these angles, which is entered if it is new."""
        state = prove_state(self._block, angles.tolist())
        if not (isinstance(state, ProvedState) and state.stable):
            return None
        angles = floats_of(state)
        return self._places.near(angles) or self._places.add(angles, Well(state, angles))
