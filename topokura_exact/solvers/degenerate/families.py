"""Straight families of states t = base + V·s, which are guessed from degenerate points and proved as identities in s.

See "Straight families" in docs/theory/degenerate.md.
"""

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

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots.closed_forms import is_state, recognise_angles
from topokura_exact.solvers.torus.proposals import (
    flat_directions,
    hessians,
    is_solved,
    nearest_fraction,
    residuals,
)
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import Subtorus, Torus, wrapped
from topokura_exact.states.blocks import Continuum

_MAX_DIRECTIONS = 4096
_TRIED_DIRECTIONS = 12
_PROBES = 5


@dataclass(frozen=True, eq=False)
class StraightFamily:
    """The states `angles` + `slopes`·s. It is `bare` if no other degenerate direction leaves its typical point."""

    angles: tuple[Any, ...]
    slopes: IntMatrix
    subtorus: Subtorus
    directions: Floats
    bare: bool

    @property
    def continuum(self) -> Continuum:
        names = parameter_names(self.slopes.shape[1])
        forms = tuple(sympy.Add(x, s) for x, s in zip(self.angles, self.slopes.apply(names), strict=True))
        return straight_continuum(forms, names)

    def holds(self, points: Floats) -> Mask:
        """Whether the points seem to lie on it."""
        return np.asarray(np.abs(self.subtorus.offsets(points.T)).max(0, initial=0) < 1e-5)

    def passes_through(self, torus: Torus, angles: Sequence[Any]) -> bool:
        """True if the state with these SymPy angles is proved to lie on it."""
        moves = torus.chart.apply([y - base for y, base in zip(angles, self.angles, strict=True)])
        totals = _integers(self.subtorus.relations).apply(moves) if len(self.subtorus.relations) else []
        return all(proved_zero(sympy.sin(total / 2)) for total in totals)

    def member(self, turns: Sequence[Fraction]) -> tuple[Any, ...]:
        """The SymPy angles at s = 2π·turns, which need not lie in (−π, π]."""
        moves = self.slopes.apply(turns)
        return tuple(y + 2 * sympy.pi * to_sympy(move) for y, move in zip(self.angles, moves, strict=True))

    def samples(self) -> Floats:
        """A few typical points of the family."""
        return self.subtorus.base + _probes(self.directions)


def parameter_names(count: int) -> tuple[Any, ...]:
    return tuple(sympy.Symbol("t" if count == 1 else f"t{i + 1}", real=True) for i in range(count))


def straight_continuum(angles: tuple[Any, ...], names: tuple[Any, ...]) -> Continuum:
    shape = "line" if len(names) == 1 else f"family of dimension {len(names)}"
    return Continuum(angles, names, description=f"These angles are a straight {shape} of degenerate states.")


def is_family(block: Block, angles: Sequence[Any], slopes: IntMatrix) -> bool:
    """True if y = angles + slopes·s is proved to be a state for all real s.

    Each equation is a trigonometric polynomial in s, and each of its coefficients is tested.
    """
    if any((block.cycles.T @ slopes).columns) or not is_state(block, angles):
        return False
    for drive, terms in balances(block):
        coefficients: dict[tuple[Line, str], Any] = {((), "cos"): -to_sympy(drive)}
        for cell, size, lag in terms:
            weight, angle, frequency = to_sympy(size), angles[cell] - to_sympy(lag), slopes.rows[cell]
            if frequency and frequency[0][1] < 0:
                weight, angle, frequency = -weight, -angle, tuple((j, -n) for j, n in frequency)
            for wave, factor in (("cos", sympy.sin), ("sin", sympy.cos))[: 2 if frequency else 1]:
                coefficients[frequency, wave] = coefficients.get((frequency, wave), 0) + weight * factor(
                    angle
                )
        if not all(map(proved_zero, coefficients.values())):
            return False
    return True


def balances(block: Block) -> Iterator[tuple[Exact, list[tuple[int, Exact, Exact]]]]:
    """Each equation Σ w sin(x − α) = drive, as its drive and the cell, the weight w and the lag α of each term."""
    if (action := block.action) is None:
        for column, drive in zip(block.matrix.columns, block.matrix.T.apply(block.flow), strict=True):
            yield drive, [(cell, entry * block.couplings[cell], Fraction(0)) for cell, entry in column]
        return
    for row, drive in zip(map(dict, action.matrix.rows), action.matrix.apply(action.omega), strict=True):
        yield drive, [(t.cell, row[i] * pull, t.lag) for t in action.terms for i, pull in t.pulls if i in row]


def rational_angles(torus: Torus, turns: Sequence[Fraction]) -> tuple[Any, ...]:
    """The angles, in (−π, π] but for the origin, at a point with rational coordinates."""
    half = Fraction(1, 2)
    pairs = zip(torus.block.origin, torus.basis.apply(turns), strict=True)
    return tuple(to_sympy(start) + 2 * sympy.pi * to_sympy(half - (half - x) % 1) for start, x in pairs)


def _probes(directions: Floats) -> Floats:
    """A few unremarkable displacements along the columns."""
    return np.random.default_rng(1).random((_PROBES, directions.shape[1])) @ directions.T


def family_through(torus: Torus, point: Floats) -> StraightFamily | None:
    """The proved family that a degenerate point lies on, or None unless its flat directions span a straight one."""
    kernel = flat_directions(torus, point)
    if not kernel.size:
        return None
    projector = kernel @ kernel.T
    for multiple in range(1, 241):
        if np.abs(wrapped(projector * multiple)).max() < 1e-4:
            directions = _saturated(np.rint(projector * multiple))
            return _family(torus, point, directions) if directions.shape == kernel.shape else None
    return None


def families_near(torus: Torus, point: Floats) -> Iterator[StraightFamily]:
    """Straight families inside the curved continuum that a point seems to lie on."""
    kernel, candidates = flat_directions(torus, point), short_directions(torus.dimension)
    alignment = ((candidates @ kernel) ** 2).sum(1) / (candidates**2).sum(1)
    for line in candidates[np.argsort(-alignment, kind="stable")[:_TRIED_DIRECTIONS]]:
        directions = line[:, None]
        if (base := _fitted(torus, point, directions, np.eye(len(point)))) is None:
            continue
        moved = base + _probes(directions)[0] + 0.318 * candidates
        for other in candidates[is_solved(torus, moved)]:
            wider = np.column_stack([directions, other])
            if (
                np.linalg.matrix_rank(wider) == wider.shape[1]
                and is_solved(torus, base + _probes(wider)).all()
            ):
                directions = wider
        if family := _family(torus, base, _saturated(directions)):
            yield family


def short_directions(size: int) -> Floats:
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


def _slopes(torus: Torus, points: Floats, freedom: Floats) -> Floats:
    """The derivative of the stacked residuals at the points, along the columns of `freedom`."""
    return np.vstack(list(hessians(torus, points) @ (math.tau * freedom)))


def _fitted(torus: Torus, base: Floats, directions: Floats, freedom: Floats) -> Floats | None:
    """A base for a family with these directions, found by moving along `freedom` alone."""
    probes = _probes(directions)
    for _ in range(25):
        residual = residuals(torus, base + probes).ravel()
        if not freedom.size or np.abs(residual).max() < 1e-15:
            break
        step = freedom @ np.linalg.lstsq(_slopes(torus, base + probes, freedom), residual, rcond=1e-7)[0]
        base = base - step * min(1, 0.1 / (np.abs(step).max() + 1e-300))
    return base if is_solved(torus, base + probes).all() else None


def _family(torus: Torus, point: Floats, directions: Floats) -> StraightFamily | None:
    """The proved family through a point, or through a simpler one if the point is free to move."""
    lattice = cycle_lattice(_integers(directions))
    relations, across = lattice.cycles.to_numpy(np.float64).T, lattice.section.to_numpy(np.float64)
    base = _fitted(torus, across @ wrapped(relations @ point), directions, across)
    if base is None:
        return None
    free = np.ones(len(relations), bool)
    for j, place in enumerate(np.eye(len(relations), dtype=bool)):
        value = float(relations[j] @ base)
        for grid in (2, 12):
            moved = base + across[:, j] * (round(value * grid) / grid - value)
            fitted = _fitted(torus, moved, directions, across[:, free & ~place])
            if fitted is not None and _may_move(torus, base, fitted, directions):
                base, free[j] = fitted, False
                break
    if (angles := _exact_base(torus, relations @ base, directions, across, free)) is None:
        return None
    slopes = torus.basis @ _integers(directions)
    if not is_family(torus.block, angles, slopes):
        return None
    with precision(128):
        flat = Subtorus(torus.locate([ball(angle) for angle in angles]), relations, across)
    typical = flat.base + _probes(directions)[0]
    bare = flat_directions(torus, typical).shape == directions.shape
    return StraightFamily(tuple(angles), slopes, flat, directions, bare)


def _may_move(torus: Torus, base: Floats, moved: Floats, directions: Floats) -> bool:
    """Whether a simpler base is the same family, or the family is one of many inside a larger continuum."""
    typical = base + _probes(directions)[0]
    return (
        bool(np.abs(moved - base).max() < 1e-6) or flat_directions(torus, typical).shape != directions.shape
    )


def _exact_base(
    torus: Torus, values: Floats, directions: Floats, across: Floats, free: Mask
) -> Sequence[Any] | None:
    """Closed forms for the angles at the base across·values, proved to lie on the torus. Fixed values are n/12."""
    base = across @ values
    if turns := nearest_fraction(torus, base, 1e-7):
        return rational_angles(torus, turns)
    probes = np.rint(_probes(np.eye(directions.shape[1])) * 2**30) / 2**30 @ directions.T
    steps = np.linalg.pinv(_slopes(torus, base + probes, across[:, free]), rcond=1e-7)

    def approach(bits: int) -> list[arb]:
        """Newton's method with one inverse in floats, which gains some 40 bits a step."""
        with precision(bits + 64):
            view = LockingEquations(torus.block, basis=torus.basis).balls()
            unknowns = np.array(
                [arb(v) if f else arb(round(12 * v)) / 12 for v, f in zip(values, free, strict=True)]
            )
            for _ in range(bits // 24):
                turns = np.array(_integers(across).apply(list(unknowns)))
                members = (view.angles([2 * arb.pi() * t for t in turns + probe]) for probe in probes)
                residual = [value / torus.view.unit for y in members for value in view.residual(y)]
                unknowns[free] = [u.mid() for u in unknowns[free] - steps @ np.array(residual)]
            angles = view.angles([2 * arb.pi() * t for t in turns])
            return [y - 2 * arb.pi() * round(float(y) / math.tau) for y in angles]

    return recognise_angles(torus.block, approach) if free.any() else None
