"""From a fold that `roots/fold.py` has proved to a threshold: its digits, its exact equations, and its copies.

See "Several cycles" and "Closed forms" in docs/theory/sweeps.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx

from topokura_exact.continuation.closed_form import Conditions, Turn, cosine_ratio
from topokura_exact.continuation.normal.quotient import AngleForm, quotient_equations
from topokura_exact.continuation.refine import Refined, is_worth_conditions
from topokura_exact.continuation.spans import overlap, span_ball
from topokura_exact.continuation.thresholds import Threshold
from topokura_exact.continuation.varying import VaryingBlock, lasting_symmetries, winding_of
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.symmetry import orbit, permuted
from topokura_exact.roots.fold import Fold
from topokura_exact.roots.newton import Point
from topokura_exact.states.blocks import Winding


def is_at(block: VaryingBlock, fold: Fold, angles: Point, w: arb) -> bool:
    """True if a state is proved to lie in the fold's box, modulo 2π. If it is also degenerate, it is the fold."""
    point, turn = fold.enclose(64), 2 * arb.pi()
    lifted = [y - turn * round(midpoint((y - x) / turn)) for y, x in zip(angles, point.angles, strict=True)]
    return (
        abs(w - point.parameter) < ball(fold.reach)
        and all(abs(y - x) < fold.isolation for y, x in zip(lifted, point.angles, strict=True))
        and winding_of(block, lifted, w) == winding_of(block, point.angles, point.parameter)
    )


def fold_threshold(
    block: VaryingBlock, fold: Fold, refined: Refined, others: Sequence[Threshold] = ()
) -> Threshold | None:
    """A refined fold as a threshold. None if it is proved to be one of the `others`, as where a cut saturates."""
    with precision(block.range_bits + 64):
        near = [t for t in others if overlap(t.at, refined.at)]
        for other in near:
            if (
                other.angles
                and other.degenerate()
                and is_at(block, fold, other.angles(), span_ball(other.at))
            ):
                # If one angle enters as another leaves, the stable states next to the fold may all be obtuse.
                kinds = {t.kind for t in near if t.winding == other.winding}
                return other._replace(kind="fold") if len(kinds) > 1 else None
        winding = winding_of(block, refined.balls(), span_ball(refined.at))
        return Threshold("fold", refined.at, winding, refined.form, refined.balls, flaw=refined.flaw)


def symmetric_copies(block: VaryingBlock, folds: list[Fold], refined: dict[int, Refined]) -> dict[int, int]:
    """Map the position of a fold to that of the first fold of which it is proved to be a symmetric image.

    Such folds lie at the same value of the parameter.
    """
    tied = [i for i in refined if any(j != i and overlap(refined[i].at, refined[j].at) for j in refined)]
    originals: dict[int, int] = {}
    generators = lasting_symmetries(block) if any(refined[i].form is None for i in tied) else []

    def copies(index: int) -> Iterator[int]:
        angles, w, _ = folds[index].enclose(64)
        for image in (permuted(generator, angles) for generator in generators):
            yield from (i for i in tied if i not in originals and is_at(block, folds[i], image, w))

    with precision(block.range_bits + 64):
        for first in (i for i in tied if i not in originals):
            for copy in orbit(first, copies, key=int):
                originals[copy] = first
    return originals


class FoldJob(NamedTuple):
    """A proved fold. It is a `Job`, whose angles are those of the source's cells, in (−π, π]."""

    block: VaryingBlock
    fold: Fold

    def rough(self) -> Refined:
        with precision(self.block.range_bits + 64):
            angles, w, _ = self.fold.enclose(64)
            return Refined.of([*angles, w])

    def distinct_angles(self) -> int:
        sizes = sorted(abs(float(y.sin())) for y in self.fold.enclose(64).angles)
        return 1 + sum(b - a > 1e-12 for a, b in pairwise(sizes))

    def point(self, bits: int) -> Point:
        angles, w, _ = self.fold.enclose(bits)
        return [*(y - 2 * arb.pi() * _turns(y) for y in angles), w]

    def conditions(self, point: Point, effort: tuple[int, int]) -> Conditions | None:
        return _fold_conditions(self, point, effort) if is_worth_conditions(point, effort) else None


def _turns(angle: arb) -> int:
    """The whole turns that bring an angle into (−π, π]. One that cannot be told from π stays there."""
    return -((Fraction(1, 2) - midpoint((angle / (2 * arb.pi())).lower())) // 1)


def _fold_conditions(job: FoldJob, point: Point, effort: tuple[int, int]) -> Conditions | None:
    """The exact equations of a fold, or None if its angles show no safe pattern.

    The unknowns are the distinct acute angles that have the sines of the cells, up to their signs.
    """
    block, fold = job
    angles, w = block.merged(point[:-1]), point[-1]
    halves = [(1 if y > 0 else -1) * bool(abs(y) > arb.pi() / 2) for y in angles]
    cells: list[int] = []
    places = []
    for cell, y in enumerate(angles):
        same = (i for i, other in enumerate(cells) if abs(y.sin()).overlaps(abs(angles[other].sin())))
        places.append(AngleForm(next(same, len(cells)), Fraction(-1 if y < 0 else 1)))
        cells += [cell] * (places[-1].unknown == len(cells))

    def unknowns(point: Point) -> Point:
        sizes = block.merged(point[:-1])
        return [*((arb.pi() - abs(sizes[c]) if halves[c] else abs(sizes[c])) for c in cells), point[-1]]

    # An exact solution next to these unknowns gives angles next to the fold's, whatever the pattern was guessed from.
    near, room = unknowns(point), arb(0, fold.isolation / 4)
    for y, (i, flip), half in zip(angles, places, halves, strict=True):
        if (
            not abs((half * arb.pi() - int(flip) * near[i or 0] if half else int(flip) * near[i or 0]) - y)
            < room.rad()
        ):
            return None
    alone = [*(x.mid() + room for x in near[:-1]), w.mid() + arb(0, ball(fold.reach / 2).lower())]
    winding = winding_of(block, point[:-1], w)
    laws = quotient_equations(block, winding, tuple(places)).symbolic_laws()
    turns, singular = _fold_turns(block, winding, places, halves), _hessian(block, places, halves, near)
    return Conditions(turns, laws, near, alone, effort, lambda: unknowns(job.point(ctx.prec - 200)), singular)


def _fold_turns(
    block: VaryingBlock, winding: Winding, places: list[AngleForm], halves: list[int]
) -> list[Turn]:
    """The equations of the windings in the unknowns. An obtuse angle is ±π less the acute one."""
    turns: dict[Turn, None] = {}
    for cycle, z, offset in zip(block.cycles.columns, winding, block.offset, strict=True):
        weights: dict[int, Fraction] = {}
        for cell, entry in cycle:
            i, flip = places[cell]
            weights[i or 0] = weights.get(i or 0, 0) + entry * (-flip if halves[cell] else flip)
        total = (2 * z - sum(entry * halves[cell] for cell, entry in cycle)) * sympy.pi - offset
        turns[tuple(sorted(item for item in weights.items() if item[1])), total] = None
    return list(turns)


def _hessian(
    block: VaryingBlock, places: list[AngleForm], halves: list[int], unknowns: Point
) -> list[list[Any]]:
    """H on the fundamental cuts, divided by the largest cosine."""
    flattest = min(range(len(unknowns) - 1), key=lambda i: unknowns[i].mid())
    weights = [
        (-1 if half else 1) * coupling * cosine_ratio(i or 0, flattest)
        for coupling, (i, _), half in zip(block.couplings, places, halves, strict=True)
    ]
    cuts = [
        {cell: 1, **{chord: -to_sympy(share) for chord, share in row}} for cell, row in block.tree.items()
    ]
    return [[sympy.Add(*(u[e] * v[e] * weights[e] for e in u.keys() & v.keys())) for v in cuts] for u in cuts]
