"""The non-degenerate states that are proved so far: each once, and with its images under the symmetries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.symmetry import Permutations, compose, permuted
from topokura_exact.roots.regular import Root, find_root
from topokura_exact.solvers.degenerate.zones import principal
from topokura_exact.solvers.torus.regions import decimal_bounds
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.states.blocks import BlockState, Undecided
from topokura_exact.states.proved import ProvedState, Unproved, root_state

MAX_ANGLES = 20_000_000
"""No more images are made once the states times the cells reach this."""

_SAME_PROPOSAL = 1e-9
_SAME_FLOATS = 2.0**-44
_BUCKET = 1e-7


class KnownState(NamedTuple):
    """A state, with its angles in [−π, π] to within 2⁻⁵⁰. It is a bare root if it is not listed."""

    angles: Floats
    state: ProvedState | Root


class ImageState(ProvedState):
    """What a symmetry makes of a state that has no angle near ±π."""

    def __init__(self, state: ProvedState, symmetry: Permutations) -> None:
        self._state, self._symmetry = state, symmetry
        self.part, self.isolation = state.part, state.isolation
        self.normal, self.stable, self.index = state.normal, state.stable, state.index

    def enclose(self, bits: int) -> list[arb]:
        angles = self._state.enclose(bits)
        with precision(bits + 64):
            return permuted(self._symmetry.tolist(), angles)

    def closed_form(self) -> tuple[Any | None, ...]:
        forms = self._state.closed_form()
        pairs = ((forms[abs(j) - 1], j) for j in self._symmetry.tolist())
        return tuple(form if form is None or j > 0 else -form for form, j in pairs)


class ProvedStates:
    """Unstable states are not listed if `stable_only`. Each is stored by one step, so that a cut leaves no half."""

    def __init__(self, block: Block, generators: Sequence[Sequence[int]], *, stable_only: bool) -> None:
        self.block, self.generators, self.stable_only = block, generators, stable_only
        self.undecided: list[Undecided] = []
        self._buckets: dict[int, list[KnownState]] = {}
        self._unclosed: list[tuple[ProvedState, Floats]] = []

    @property
    def states(self) -> list[BlockState]:
        entries = (entry for bucket in self._buckets.values() for entry in bucket)
        return [entry.state for entry in entries if isinstance(entry.state, ProvedState)]

    def propose(self, angles: Floats) -> KnownState | None:
        """The state that is proved from approximate angles, if one is."""
        if known := self._near(angles, _SAME_PROPOSAL):
            return known[0]
        return self.admit(self._root_from(angles))

    def admit(self, root: Root | None) -> KnownState | None:
        """The entry of a proved root, which is added with its images if it is new."""
        entry = self._entered(root, self._unclosed)
        self.close_orbits()
        return entry

    def close_orbits(self) -> None:
        """Add the images that a cut has left out. A search that uses the symmetries meets only one of each orbit."""
        while self._unclosed:
            self._add_images(*self._unclosed[-1])
            self._unclosed.pop()

    def _root_from(self, angles: Floats) -> Root | None:
        try:
            return find_root(*LockingEquations.around(self.block, angles.tolist()))
        except UndecidedError:
            return None

    def _entered(self, root: Root | None, unclosed: list[tuple[ProvedState, Floats]]) -> KnownState | None:
        """A new state joins `unclosed` before it is stored."""
        if root is None:
            return None
        try:
            if known := self._known(root, angles := _in_floats(root)):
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
        """Walk over the orbit, of which any part may be stored already."""
        is_plain, queue = np.abs(angles).max() < math.pi - _SAME_PROPOSAL, [np.arange(1, len(angles) + 1)]
        try:
            reached = {id(self._known(state, angles) or self._stored(KnownState(angles, state)))}
            for route in queue:
                for symmetry in (compose(np.array(generator), route) for generator in self.generators):
                    moved = np.sign(symmetry) * angles[np.abs(symmetry) - 1]
                    image = ImageState(state, symmetry)
                    entry = self._known(image, moved) or self._added(image, moved, is_plain=is_plain)
                    if id(entry) not in reached:
                        reached.add(id(entry))
                        queue.append(symmetry)
        except UndecidedError as error:
            self.undecided.append(Undecided(str(error)))

    def _added(self, image: ImageState, angles: Floats, *, is_plain: bool) -> KnownState:
        """An angle of π keeps its sign, so the images of a state that may have one are proved afresh."""
        if len(self._buckets) * len(angles) > MAX_ANGLES:
            raise UndecidedError("a state has more symmetric images than can be listed")
        if is_plain:
            return self._stored(KnownState(angles, image))
        self._entered(self._root_from(angles), [])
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


def _in_floats(root: Root) -> Floats:
    with precision(160):
        turn = 2 * arb.pi()
        return np.array([float(y - turn * round(float(y / turn))) for y in root.enclose(72)])


def _coincide(first: ProvedState | Root, second: ProvedState | Root) -> bool:
    """For two states whose floats agree."""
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
