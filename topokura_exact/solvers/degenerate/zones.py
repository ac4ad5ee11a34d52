"""Sets around degenerate or nearly degenerate states, in which no wanted state is missing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.solvers.torus.sines import Floats, Mask

if TYPE_CHECKING:
    from topokura_exact.solvers.tree.node import Node

SLACK = 2.0**-44
"""More than the error of a centre, and the rounding of the few operations that compare an angle with it."""


class Reason(NamedTuple):
    """What a checker needs: the lemma, the centre over π, and vectors that are ±1 each on one of `cells`."""

    lemma: str
    half_turns: tuple[Fraction, ...]
    cells: tuple[int, ...] = ()
    vectors: tuple[tuple[Fraction, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The angles `centre` + d with Cᵀd = 0 and |d| ≤ `radius`, in radians. The centre is in [−π, π]."""

    centre: Floats
    radius: Floats
    reason: Reason | None = None

    def holds(self, angles: Floats, share: float = 1) -> Mask:
        """True where each angle of a point that is known to within rounding lies within that share of the radius."""
        return np.asarray((np.abs(principal(angles - self.centre)) + SLACK < share * self.radius).all(-1))

    def moved(self, permutation: Sequence[int]) -> Neighbourhood:
        """The image under a symmetry, given as a signed permutation."""
        sources, signs = np.abs(permutation) - 1, np.sign(permutation)

        def image(values: Sequence[Fraction]) -> tuple[Fraction, ...]:
            return tuple(values[source] * sign for source, sign in zip(sources, signs.tolist(), strict=True))

        reason = self.reason and Reason(
            self.reason.lemma,
            image(self.reason.half_turns),
            tuple(np.argsort(sources)[list(self.reason.cells)].tolist()),
            tuple(map(image, self.reason.vectors)),
        )
        return Neighbourhood(self.centre[sources] * signs, self.radius[sources], reason)

    def evidence(self) -> dict[str, Any] | None:
        """Plain data for a certificate, or None if the checker does not know the lemma."""
        if self.reason is None:
            return None
        return {
            "lemma": self.reason.lemma,
            "centre": list(map(str, self.reason.half_turns)),
            "radius": [str(Fraction(radius)) for radius in self.radius.tolist()],
            "cells": list(self.reason.cells),
            "vectors": [list(map(str, vector)) for vector in self.reason.vectors],
        }


def orbit(first: Neighbourhood, generators: Sequence[Sequence[int]], most: int) -> list[Neighbourhood]:
    """The images with different centres, or just over `most` of them."""

    def key(part: Neighbourhood) -> bytes:
        return bytes((np.rint(part.centre / math.tau * 2**40) % 2**40 + 0.0).tobytes())

    images, seen = [first], {key(first)}
    for part in images:
        for image in map(part.moved, generators if len(images) <= most else ()):
            if key(image) not in seen:
                seen.add(key(image))
                images.append(image)
    return images


class Cover:
    """The union of some neighbourhoods, as one region of either search."""

    def __init__(self, block: Block, neighbourhoods: Sequence[Neighbourhood]) -> None:
        self._cycles = block.cycles.to_numpy(np.float64)
        self._centres = np.array([part.centre for part in neighbourhoods])
        self._radii = np.array([part.radius for part in neighbourhoods])
        with precision(128):
            self._offset = np.array([float(ball(offset)) for offset in block.offset])

    def describe(self) -> list[Any]:
        """Plain data that determines it, for a fingerprint."""
        return [self._centres.tolist(), self._radii.tolist()]

    def covers(self, middle: Floats, spread: Floats) -> Mask:
        """True where one neighbourhood holds all points of the torus within a row of ranges."""
        covered, spread = np.zeros(len(middle), bool), spread + SLACK
        for centre, radius in zip(self._centres, self._radii, strict=True):
            shifts = principal(middle - centre)
            inside = np.flatnonzero((np.abs(shifts) + spread < radius).all(1))
            # Cᵀd is a multiple of 2π, so it is 0 if it is short.
            totals = np.abs(shifts[inside] @ self._cycles) + spread[inside] @ np.abs(self._cycles)
            covered[inside] |= (totals < 6).all(1)
        return covered

    def holds(self, node: Node) -> int:
        """The number, from 1, of a neighbourhood that is proved to hold every point of the node; else 0."""
        if node.winding is None:
            return 0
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
