"""Zones: sets of angles in which a lemma accounts for every wanted state, so that a search may pass over them.

They lie around degenerate or nearly degenerate states. docs/theory/degenerate.md proves the lemmas.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import orbit
from topokura_exact.solvers.torus.sines import Floats, Mask

SLACK = 2.0**-44
"""More than the error of a centre, and the rounding of the few operations that compare an angle with it."""
EVERYWHERE = 2.0**40
"""The radius of a zone that is the whole torus, with all its windings."""


class ZoneProof(NamedTuple):
    """What a checker needs: the lemma, the centre over π, and vectors that are ±1 each on one of `cells`.

    If there are `arcsines`, the centre has the arcsine of each of these SymPy numbers added. A series is summed up to
    its `degree`, and has the slopes of the straight `families` through its centre.
    """

    lemma: str
    half_turns: tuple[Fraction, ...]
    cells: tuple[int, ...] = ()
    vectors: tuple[tuple[Fraction, ...], ...] = ()
    arcsines: tuple[Any, ...] = ()
    degree: int = 0
    families: tuple[tuple[tuple[Fraction, ...], ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Zone:
    """The angles `centre` + d with Cᵀd = 0 and |d| ≤ `radius`, in radians. The centre is in [−π, π].

    `proof` is None if the certificate checker does not know the lemma.
    """

    centre: Floats
    radius: Floats
    proof: ZoneProof | None = None

    def holds(self, angles: Floats, share: float = 1) -> Mask:
        """True where each angle of a point that is known to within rounding lies within that share of the radius."""
        return np.asarray((np.abs(principal(angles - self.centre)) + SLACK < share * self.radius).all(-1))

    def moved(self, permutation: Sequence[int]) -> Zone:
        """The image under a symmetry, given as a signed permutation."""
        sources, signs = np.abs(permutation) - 1, np.sign(permutation)

        def image(values: Sequence[Fraction]) -> tuple[Fraction, ...]:
            return tuple(values[source] * sign for source, sign in zip(sources, signs.tolist(), strict=True))

        proof = self.proof and ZoneProof(
            self.proof.lemma,
            image(self.proof.half_turns),
            tuple(np.argsort(sources)[list(self.proof.cells)].tolist()),
            tuple(map(image, self.proof.vectors)),
            self.proof.arcsines and image(self.proof.arcsines),
            self.proof.degree,
            tuple(tuple(map(image, slopes)) for slopes in self.proof.families),
        )
        return Zone(self.centre[sources] * signs, self.radius[sources], proof)

    def images(self, generators: Sequence[Sequence[int]], most: int) -> tuple[Zone, ...]:
        """This zone and its images with other centres, `most` + 1 of them at most."""

        def key(zone: Zone) -> bytes:
            return bytes((np.rint(zone.centre / math.tau * 2**40) % 2**40 + 0.0).tobytes())

        return tuple(islice(orbit(self, lambda zone: map(zone.moved, generators), key), most + 1))


class Ranges(Protocol):
    """Ranges of the angles, with a winding or with None, as in a node of the tree."""

    @property
    def winding(self) -> tuple[int, ...] | None: ...

    def angles(self) -> tuple[Floats, Floats]: ...


class ZoneUnion:
    """The union of some zones, which either search can ask whether it holds a part of its space."""

    def __init__(self, block: Block, zones: Sequence[Zone]) -> None:
        self._cycles = block.cycles.to_numpy(np.float64)
        self._centres = np.array([part.centre for part in zones])
        self._radii = np.array([part.radius for part in zones])
        self._whole = next((n for n, part in enumerate(zones, 1) if part.radius.min() == EVERYWHERE), 0)
        with precision(128):
            self._offset = np.array([float(ball(offset)) for offset in block.offset])

    def describe(self) -> list[Any]:
        """Plain data that determines it, for a fingerprint."""
        return [self._centres.tolist(), self._radii.tolist()]

    def covers(self, middle: Floats, spread: Floats) -> Mask:
        """True where one zone holds all points of the torus within a row of ranges."""
        covered, spread = np.zeros(len(middle), bool), spread + SLACK
        for centre, radius in zip(self._centres, self._radii, strict=True):
            shifts = principal(middle - centre)
            inside = np.flatnonzero((np.abs(shifts) + spread < radius).all(1))
            # Cᵀd is a multiple of 2π, so it is 0 if it is short.
            totals = np.abs(shifts[inside] @ self._cycles) + spread[inside] @ np.abs(self._cycles)
            covered[inside] |= (totals < 6).all(1)
        return covered

    def holds(self, node: Ranges) -> int:
        """The number, from 1, of a zone that is proved to hold every point of the node; else 0."""
        if self._whole or node.winding is None:
            return self._whole
        low, high = node.angles()
        middle, spread = (low + high) / 2, (high - low) / 2 + SLACK
        shifts = principal(middle - self._centres)
        near = np.flatnonzero((np.abs(shifts) + spread < self._radii).all(1))
        # Cᵀd is 0 if the node winds as the centre does.
        windings = np.rint(((middle - shifts[near]) @ self._cycles + self._offset) / math.tau)
        return next((int(place) + 1 for place in near[(windings == node.winding).all(1)]), 0)


def principal(angles: Floats) -> Floats:
    """The representatives modulo 2π in [−π, π]."""
    return np.asarray(angles - math.tau * np.rint(angles / math.tau))
