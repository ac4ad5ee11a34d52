"""Straight families of states t = base + V·s: guessed from degenerate points, then proved as identities in s."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.states.blocks import Continuum
from topokura_exact.states.exact_point import recognise_angles
from topokura_exact.states.many_cycles.circle import Floats, Mask
from topokura_exact.states.many_cycles.identities import is_family, rational_angles
from topokura_exact.states.many_cycles.newton import Landscape, nearest_fractions
from topokura_exact.states.many_cycles.sieve import Flat
from topokura_exact.states.many_cycles.torus import Torus, wrapped

_MAX_DIRECTIONS = 4096
_TRIED_DIRECTIONS = 12
_PROBES = 5


@dataclass(frozen=True, eq=False)
class Family:
    """A proved family. It is `bare` if no other degenerate direction leaves its typical point."""

    continuum: Continuum
    flat: Flat
    directions: Floats
    bare: bool

    def holds(self, points: Floats) -> Mask:
        """Whether the points seem to lie on it."""
        return np.asarray(np.abs(self.flat.offsets(points.T)).max(0, initial=0) < 1e-5)

    def samples(self) -> Floats:
        return self.flat.base + _probes(self.directions)


def _probes(directions: Floats) -> Floats:
    """A few unremarkable displacements along the columns."""
    return np.random.default_rng(1).random((_PROBES, directions.shape[1])) @ directions.T


def family_through(torus: Torus, landscape: Landscape, point: Floats) -> Family | None:
    """The family that a degenerate point lies on, if all its flat directions make a straight one."""
    kernel = landscape.flat_directions(point)
    if not kernel.size:
        return None
    projector = kernel @ kernel.T
    for multiple in range(1, 241):
        if np.abs(wrapped(projector * multiple)).max() < 1e-4:
            directions = _saturated(np.rint(projector * multiple))
            return _family(torus, landscape, point, directions) if directions.shape == kernel.shape else None
    return None


def families_near(torus: Torus, landscape: Landscape, point: Floats) -> Iterator[Family]:
    """Straight families inside the curved continuum that a point seems to lie on."""
    kernel, candidates = landscape.flat_directions(point), _short_directions(torus.dimension)
    alignment = ((candidates @ kernel) ** 2).sum(1) / (candidates**2).sum(1)
    for line in candidates[np.argsort(-alignment, kind="stable")[:_TRIED_DIRECTIONS]]:
        directions = line[:, None]
        if (base := _fitted(landscape, point, directions, np.eye(len(point)))) is None:
            continue
        moved = base + _probes(directions)[0] + 0.318 * candidates
        for other in candidates[landscape.is_solved(moved)]:
            wider = np.column_stack([directions, other])
            if (
                np.linalg.matrix_rank(wider) == wider.shape[1]
                and landscape.is_solved(base + _probes(wider)).all()
            ):
                directions = wider
        if family := _family(torus, landscape, base, _saturated(directions)):
            yield family


def _short_directions(size: int) -> Floats:
    """Vectors of 0 and ±1. On a graph those of 0 and 1 turn some vertices against the others."""
    entries = (0, 1, -1) if 3**size <= _MAX_DIRECTIONS else (0, 1)
    if len(entries) ** size <= _MAX_DIRECTIONS:
        vectors = np.array(list(itertools.product(entries, repeat=size)), float)
    else:
        random = np.random.default_rng(0)
        vectors = np.vstack(
            [np.eye(size), random.random((_MAX_DIRECTIONS, size)) < random.random((_MAX_DIRECTIONS, 1))]
        )
    return np.asarray(vectors[vectors[np.arange(len(vectors)), (vectors != 0).argmax(1)] > 0])


def _integers(matrix: Floats) -> IntMatrix:
    return integer_matrix(matrix.astype(np.int64))


def _saturated(directions: Floats) -> Floats:
    """A basis of all integer vectors in the span of the columns."""
    return cycle_lattice(cycle_lattice(_integers(directions)).cycles).cycles.to_numpy(np.float64)


def _slopes(landscape: Landscape, points: Floats, freedom: Floats) -> Floats:
    """The derivative of the stacked residuals at the points, along the columns of `freedom`."""
    return np.vstack(list(landscape.hessian(points) @ np.linalg.solve(landscape.units, math.tau * freedom)))


def _fitted(landscape: Landscape, base: Floats, directions: Floats, freedom: Floats) -> Floats | None:
    """A base for a family with these directions, found by moving along `freedom` alone."""
    probes = _probes(directions)
    for _ in range(25):
        residual = landscape.residual(base + probes).ravel()
        if not freedom.size or np.abs(residual).max() < 1e-15:
            break
        step = freedom @ np.linalg.lstsq(_slopes(landscape, base + probes, freedom), residual, rcond=1e-7)[0]
        base = base - step * min(1, 0.1 / (np.abs(step).max() + 1e-300))
    return base if landscape.is_solved(base + probes).all() else None


def _family(torus: Torus, landscape: Landscape, point: Floats, directions: Floats) -> Family | None:
    """The proved family through a point, or through a simpler one if the point is free to move."""
    lattice = cycle_lattice(_integers(directions))
    relations, across = lattice.cycles.to_numpy(np.float64).T, lattice.section.to_numpy(np.float64)
    base = _fitted(landscape, across @ wrapped(relations @ point), directions, across)
    if base is None:
        return None
    free = np.ones(len(relations), bool)
    for j, place in enumerate(np.eye(len(relations), dtype=bool)):
        value = float(relations[j] @ base)
        for grid in (2, 12):
            moved = base + across[:, j] * (round(value * grid) / grid - value)
            fitted = _fitted(landscape, moved, directions, across[:, free & ~place])
            if fitted is not None and _may_move(landscape, base, fitted, directions):
                base, free[j] = fitted, False
                break
    if (angles := _exact_base(torus, landscape, relations @ base, directions, across, free)) is None:
        return None
    slopes = torus.basis @ _integers(directions)
    if not is_family(torus, angles, slopes):
        return None
    with precision(128):
        flat = Flat(torus.locate([ball(angle) for angle in angles]), relations, across)
    typical = flat.base + _probes(directions)[0]
    bare = landscape.flat_directions(typical).shape == directions.shape
    return Family(_continuum(angles, slopes), flat, directions, bare)


def _may_move(landscape: Landscape, base: Floats, moved: Floats, directions: Floats) -> bool:
    """Whether a simpler base is the same family, or the family is one of many inside a larger continuum."""
    typical = base + _probes(directions)[0]
    return (
        bool(np.abs(moved - base).max() < 1e-6)
        or landscape.flat_directions(typical).shape != directions.shape
    )


def _exact_base(
    torus: Torus, landscape: Landscape, values: Floats, directions: Floats, across: Floats, free: Mask
) -> Sequence[Any] | None:
    """Closed forms for the angles at the base across·values, proved to lie on the torus. Fixed values are n/12."""
    base = across @ values
    snapped, denominators = nearest_fractions(base[None], landscape, 1e-7)
    if denominator := int(denominators[0]):
        return rational_angles(torus, [Fraction(round(t * denominator), denominator) for t in snapped[0]])
    probes = np.rint(_probes(np.eye(directions.shape[1])) * 2**30) / 2**30 @ directions.T
    steps = np.linalg.pinv(_slopes(landscape, base + probes, across[:, free]), rcond=1e-7)
    steps = steps @ np.kron(np.eye(_PROBES), landscape.units.T) / torus.scale

    def approach(bits: int) -> list[arb]:
        """Newton's method with one inverse in floats, which gains some 40 bits a step."""
        with precision(bits + 64):
            unknowns = np.array(
                [arb(v) if f else arb(round(12 * v)) / 12 for v, f in zip(values, free, strict=True)]
            )
            for _ in range(bits // 24):
                turns = np.array(_integers(across).apply(list(unknowns)))
                residual = [value for probe in probes for value in torus.residual(list(turns + probe))]
                unknowns[free] = [u.mid() for u in unknowns[free] - steps @ np.array(residual)]
            return [2 * arb.pi() * (x - round(float(x))) for x in map(arb, torus.basis.apply(list(turns)))]

    return recognise_angles(torus.block, approach) if free.any() else None


def _continuum(angles: Sequence[Any], slopes: IntMatrix) -> Continuum:
    count = slopes.shape[1]
    names = tuple(sympy.Symbol("t" if count == 1 else f"t{i + 1}", real=True) for i in range(count))
    forms = tuple(sympy.Add(x, s) for x, s in zip(angles, slopes.apply(names), strict=True))
    shape = "line" if count == 1 else f"family of dimension {count}"
    return Continuum(forms, names, description=f"These angles are a straight {shape} of degenerate states.")
