"""The regular states of a block that are proved so far: each once, and with its images under the symmetries.

Each state comes with a radius within which there is no other, and that decides whether two are the same.
docs/theory/points.md proves the inclusion test.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.symmetry import Permutations, compose, orbit
from topokura_exact.roots.regular import Root, find_root
from topokura_exact.solvers.torus.regions import decimal_bounds
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.zones import principal
from topokura_exact.states.blocks import BlockState, ProvedState, Undecided
from topokura_exact.states.image_state import ImageState
from topokura_exact.states.proved import Unproved, root_state

MAX_ANGLES = 20_000_000
"""No more images are made once the states times the cells reach this."""

_SAME_PROPOSAL = 1e-9
_SAME_FLOATS = 2.0**-44
_BUCKET = 1e-7


class KnownState(NamedTuple):
    """A state, with its angles in [−π, π] to within 2⁻⁵⁰. It is a bare root if it is not listed."""

    angles: Floats
    state: ProvedState | Root


class RegularStates:
    """A growing set of proved regular states of one block, closed under the symmetries `generators`.

    With `stable_only`, unstable states are remembered but not listed. `undecided` holds the states that exist but
    could not be classified or listed. Each state is stored by one step, so an interruption leaves none half stored.
    """

    def __init__(self, block: Block, generators: Sequence[Sequence[int]], *, stable_only: bool) -> None:
        self.block, self.generators, self.stable_only = block, generators, stable_only
        self.undecided: list[Undecided] = []
        self._buckets: dict[int, list[KnownState]] = {}
        self._unclosed: list[tuple[ProvedState, Floats]] = []

    def copy(self) -> RegularStates:
        """The same set, to which states can be added without changing this one."""
        twin = copy.copy(self)
        twin.undecided, twin._unclosed = list(self.undecided), list(self._unclosed)
        twin._buckets = {key: list(bucket) for key, bucket in self._buckets.items()}
        return twin

    @property
    def states(self) -> list[BlockState]:
        entries = (entry for bucket in self._buckets.values() for entry in bucket)
        return [entry.state for entry in entries if isinstance(entry.state, ProvedState)]

    def propose(self, angles: Floats) -> KnownState | None:
        """The entry of the state that approximate angles lead to, which is added if it is new. None if unproved."""
        if known := self._near(angles, _SAME_PROPOSAL):
            return known[0]
        return self.admit(root_near(self.block, angles))

    def admit(self, root: Root | None) -> KnownState | None:
        """The entry of a proved root, which is added with its images if it is new.

        None if there is no root, or if it cannot be told from a state that is known.
        """
        entry = self._entered(root, self._unclosed)
        self.close_orbits()
        return entry

    def close_orbits(self) -> None:
        """Add the images that an interruption has left out.

        This must precede a search that uses the symmetries, because that meets only one state of each orbit.
        """
        while self._unclosed:
            self._add_images(*self._unclosed[-1])
            self._unclosed.pop()

    def _entered(self, root: Root | None, unclosed: list[tuple[ProvedState, Floats]]) -> KnownState | None:
        """Store a root if it is new. It is queued in `unclosed` first, so that no interruption loses its images."""
        if root is None:
            return None
        try:
            if known := self._known(root, angles := in_floats(root)):
                return known
        except UndecidedError:
            return None
        state = root if self.stable_only and root.index else root_state(root)
        if isinstance(state, Unproved):
            region = tuple(decimal_bounds(angle, 0) for angle in angles.tolist())
            self.undecided.append(Undecided(state.reason, region=region))
            state = root
        elif isinstance(state, ProvedState):
            unclosed.append((state, angles))
        return self._stored(KnownState(angles, state))

    def _add_images(self, state: ProvedState, angles: Floats) -> None:
        """Store every image of a state. Any part of its orbit may be stored already."""
        is_plain = np.abs(angles).max() < math.pi - _SAME_PROPOSAL

        def images(member: tuple[KnownState, Permutations]) -> Iterator[tuple[KnownState, Permutations]]:
            for symmetry in (compose(np.array(generator), member[1]) for generator in self.generators):
                moved = np.sign(symmetry) * angles[np.abs(symmetry) - 1]
                image = ImageState(self.block, state, symmetry)
                yield self._known(image, moved) or self._added(image, moved, is_plain=is_plain), symmetry

        try:
            entry = self._known(state, angles) or self._stored(KnownState(angles, state))
            list(orbit((entry, np.arange(1, len(angles) + 1)), images, key=lambda member: id(member[0])))
        except UndecidedError as error:
            self.undecided.append(Undecided(str(error)))

    def _added(self, image: ImageState, angles: Floats, *, is_plain: bool) -> KnownState:
        """An angle of π keeps its sign, so the images of a state that may have one are proved afresh."""
        if len(self._buckets) * len(angles) > MAX_ANGLES:
            raise UndecidedError("a state has more symmetric images than can be listed")
        if is_plain:
            return self._stored(KnownState(angles, image))
        self._entered(root_near(self.block, angles), [])
        if (entry := self._known(image, angles)) is None:
            raise UndecidedError("a symmetric image of a state could not be proved")
        return entry

    def _known(self, state: ProvedState | Root, angles: Floats) -> KnownState | None:
        return next((e for e in self._near(angles, _SAME_FLOATS) if _coincide(state, e.state)), None)

    @cached_property
    def _phases(self) -> Floats:
        return np.arange(self.block.size, dtype=np.float64) ** 2

    def _bucket(self, angles: Floats) -> int:
        return math.floor(float(np.sin(angles + self._phases).mean()) / _BUCKET)

    def _stored(self, entry: KnownState) -> KnownState:
        self._buckets.setdefault(self._bucket(entry.angles), []).append(entry)
        return entry

    def _near(self, angles: Floats, distance: float) -> list[KnownState]:
        middle = self._bucket(angles)
        entries = (entry for key in range(middle - 1, middle + 2) for entry in self._buckets.get(key, ()))
        return [entry for entry in entries if np.abs(principal(entry.angles - angles)).max() < distance]


def root_near(block: Block, angles: Floats) -> Root | None:
    """The regular state that Newton's method reaches from approximate angles, or None if none is proved."""
    try:
        return find_root(*LockingEquations.around(block, angles.tolist()))
    except UndecidedError:
        return None


def in_floats(root: Root) -> Floats:
    """The angles of a root in [−π, π], to within 2⁻⁵⁰."""
    with precision(160):
        turn = 2 * arb.pi()
        return np.array([float(y - turn * round(float(y / turn))) for y in root.enclose(72)])


def _coincide(first: ProvedState | Root, second: ProvedState | Root) -> bool:
    """Whether two states whose floats agree are the same. Raises `UndecidedError` if balls cannot tell."""
    if first.isolation > 2**24 * _SAME_FLOATS:
        return True
    bits = 96 - math.frexp(min(first.isolation, second.isolation))[1]
    with precision(bits + 32):
        pairs = zip(first.enclose(bits), second.enclose(bits), strict=True)
        gaps = [abs(((x - y) / 2).sin()) for x, y in pairs]
        if any(gap > 0 for gap in gaps):
            return False
        if all(gap < first.isolation / 2**24 for gap in gaps):
            return True
    raise UndecidedError("two states cannot be told apart")
