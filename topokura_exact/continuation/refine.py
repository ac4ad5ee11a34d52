"""A threshold to many digits, and in closed form where one is proved."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx

from topokura_exact.continuation.closed_form import ClosedForm, Conditions, closed_form, guess_effort, sine
from topokura_exact.continuation.marginal.obtuse import FoldEquations, ObtuseCycle, sines
from topokura_exact.continuation.marginal.search import winding_of
from topokura_exact.continuation.normal.continued import ContinuedEquations, Reduced, Turn
from topokura_exact.continuation.normal.pieces import Crossing
from topokura_exact.continuation.normal.quotient import MOST_REDUCED_CELLS, AngleForm, Branch, reduced
from topokura_exact.continuation.normal.sparse_track import right_angle_point
from topokura_exact.continuation.spans import Span, ball_span, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, bits_for, midpoint, precision
from topokura_exact.exact.recognise import minimal_polynomial
from topokura_exact.exact.values import to_sympy
from topokura_exact.roots.fold import Fold
from topokura_exact.roots.krawczyk import Solution, solve
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control, TimeShare
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.blocks import Winding

_SPARE_BITS = 400  # For a threshold that is as small as the limits on numbers allow.
_SHARE_FOR_A_FORM = 1 / 3  # Of the time that is left. The counts matter more, and come later.


class Refined(NamedTuple):
    """A threshold, and the angles there: a branch's unknowns, a cycle's with the obtuse one first, or all."""

    at: Span
    angles: tuple[Span, ...] = ()
    form: ClosedForm | None = None

    @classmethod
    def of(cls, point: Point) -> Refined:
        return cls(ball_span(point[-1]), tuple(map(ball_span, point[:-1])))


class CrossingJob(NamedTuple):
    block: VaryingBlock
    branch: Branch
    crossing: Crossing
    piece: Span


class ObtuseJob(NamedTuple):
    block: VaryingBlock
    family: ObtuseCycle
    winding: int
    u: Span
    w: Span


class FoldJob(NamedTuple):
    block: VaryingBlock
    fold: Fold


Job = CrossingJob | ObtuseJob | FoldJob


def refine(item: tuple[Job, int], control: Control) -> Refined | None:
    """A threshold to at least the given number of digits. The time limit may cut the search for a closed form."""
    job, digits = item
    block, result = job.block, None
    bits, degree = guess_effort(_distinct_angles(job), block.source.size / max(1, block.cycle_count))
    small = block.size <= MOST_REDUCED_CELLS
    wanted = max(bits, bits_for(digits)) + _SPARE_BITS if small else bits_for(digits) + 64
    try:
        with interruptible(control, Grace.STEP), precision(block.range_bits + wanted):
            if (point := _point(job, wanted)) is None:
                return None
            result = Refined.of(point)
            if small and (conditions := _conditions(job, point, (bits, degree))):
                with interruptible(
                    TimeShare(control, _SHARE_FOR_A_FORM * max(control.seconds_left, 0)), Grace.STEP
                ):
                    result = result._replace(form=closed_form(conditions))
    except (OutOfTime, UndecidedError):
        pass
    return result


def _distinct_angles(job: Job) -> int:
    if isinstance(job, FoldJob):
        sizes = sorted(abs(float(y.sin())) for y in job.fold.enclose(64).angles)
        return 1 + sum(b - a > 1e-12 for a, b in pairwise(sizes))
    return len(job.crossing.point) - 1 if isinstance(job, CrossingJob) else len(job.family.others) + 1


def _point(job: Job, bits: int) -> Point | None:
    """The angles and the parameter."""
    if isinstance(job, FoldJob):
        angles, w, _ = job.fold.enclose(bits)
        return [*(y - 2 * arb.pi() * _turns(y) for y in angles), w]
    if isinstance(job, CrossingJob):
        return _crossing_point(job, bits)
    if (solution := _obtuse_solution(job)) is None:
        return None
    _, u, w = solution.point
    return [arb.pi() / 2 + u, *(cell.value.asin() for cell in sines(job.family, u, w)), w]


def _turns(angle: arb) -> int:
    """Those that bring an angle into (−π, π]. One that cannot be told from π stays there."""
    return -((Fraction(1, 2) - midpoint((angle / (2 * arb.pi())).lower())) // 1)


def _crossing_point(job: CrossingJob, bits: int) -> Point | None:
    block, (winding, equations, _), crossing, piece = job
    start = [span_ball(span) for span in crossing.point]
    start[crossing.unknown] = crossing.side * arb.pi() / 2
    if equations is None:
        point = right_angle_point(block, winding, start, crossing.unknown, crossing.side, bits)
    else:
        solution = solve(ContinuedEquations(equations, block.ranges.length), start, crossing.unknown)
        point = None if solution is None else solution.point
    # The piece holds only one crossing of this angle.
    return point if point and piece[0] < (at := ball_span(point[-1]))[0] <= at[1] < piece[1] else None


def _obtuse_solution(job: ObtuseJob) -> Solution | None:
    """The fold that is known to lie in a small box; a solution inside that box is the same one."""
    equations = FoldEquations(job.family, job.winding, job.block.ranges.length)
    if (solution := solve(equations, [arb(0), span_ball(job.u), span_ball(job.w)], 0)) is None:
        return None
    spans = zip((job.u, job.w), map(ball_span, solution.point[1:]), strict=True)
    return solution if all(known[0] <= span[0] and span[1] <= known[1] for known, span in spans) else None


def _conditions(job: Job, point: Point, effort: tuple[int, int]) -> Conditions | None:
    if isinstance(job, ObtuseJob):
        return _obtuse_conditions(job, point, effort)
    # Setting up the equations of a large block costs more than a first guess.
    if len(point) > 50 and minimal_polynomial(point[-1], *effort) is None:
        return None
    return (
        _fold_conditions(job, point, effort)
        if isinstance(job, FoldJob)
        else _crossing_conditions(job, point, effort)
    )


def _laws(equations: Reduced) -> list[Any]:
    return [
        sympy.Add(
            *(to_sympy(weight) * term * (sine(i) if i < equations.size else 1) for term, i, weight in law)
        )
        for law in equations.laws
    ]


def _crossing_conditions(job: CrossingJob, point: Point, effort: tuple[int, int]) -> Conditions:
    """Each value has one solution, so a solution in the piece with that right angle is the crossing."""
    block, (winding, equations, places), crossing, piece = job
    equations = equations or reduced(block, winding, places)
    turns = [*equations.turns, (((crossing.unknown, Fraction(1)),), crossing.side * sympy.pi / 2)]
    room = min(midpoint(point[-1]) - piece[0], piece[1] - midpoint(point[-1])) / 2
    alone = [*[arb(0, 2)] * equations.size, arb(point[-1].mid(), ball(room).lower())]
    return Conditions(
        turns, _laws(equations), point, alone, effort, lambda: _crossing_point(job, ctx.prec - 200)
    )


def _obtuse_conditions(job: ObtuseJob, point: Point, effort: tuple[int, int]) -> Conditions | None:
    """The first angle is π/2 − u, the acute one with the obtuse cell's sine. It and w fix the others."""

    def acute(point: Point | None) -> Point | None:
        return point and [arb.pi() - point[0], *point[1:]]

    family = job.family
    if (solution := _obtuse_solution(job)) is None:
        return None
    room = arb(0, solution.alone[1].rad() / 2)
    alone = [(arb.pi() - point[0]).mid() + room, *[arb(0, 2)] * len(family.others), solution.alone[2]]
    cells = list(enumerate(family.others, 1))
    weights = ((0, Fraction(-family.entry)), *((i, Fraction(entry)) for i, (entry, _, _) in cells))
    laws = [a + b * sine(0) - sine(i) for i, (_, a, b) in cells]
    laws.append(family.entry - sympy.Add(*(entry * b * _cosine_ratio(0, i) for i, (entry, _, b) in cells)))
    turn = weights, (2 * job.winding - family.entry) * sympy.pi - family.offset
    return Conditions([turn], laws, acute(point) or [], alone, effort, lambda: acute(_point(job, ctx.prec)))


def _cosine_ratio(top: int, bottom: int) -> Any:
    """At a fold each ratio of two cosines lies in the field of the sines, though the cosines may not."""
    return sympy.sqrt((1 - sine(top) ** 2) / (1 - sine(bottom) ** 2))


def _fold_conditions(job: FoldJob, point: Point, effort: tuple[int, int]) -> Conditions | None:
    """The unknowns are the distinct acute angles with the sines of the cells, up to their signs."""
    block, fold = job
    angles, w = block.merged(point[:-1]), point[-1]
    halves = [(1 if y > 0 else -1) * bool(abs(y) > arb.pi() / 2) for y in angles]
    cells: list[int] = []
    places = []
    for cell, y in enumerate(angles):
        same = (i for i, other in enumerate(cells) if abs(y.sin()).overlaps(abs(angles[other].sin())))
        places.append(AngleForm(next(same, len(cells)), Fraction(-1 if y < 0 else 1)))
        cells += [cell] * (places[-1].unknown == len(cells))

    def unknowns(point: Point | None) -> Point:
        assert point is not None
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
    laws = _laws(reduced(block, winding, tuple(places)))
    turns, singular = _fold_turns(block, winding, places, halves), _hessian(block, places, halves, near)
    return Conditions(
        turns, laws, near, alone, effort, lambda: unknowns(_point(job, ctx.prec - 200)), singular
    )


def _fold_turns(
    block: VaryingBlock, winding: Winding, places: list[AngleForm], halves: list[int]
) -> list[Turn]:
    """An obtuse angle is ±π less the acute one."""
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
        (-1 if half else 1) * coupling * _cosine_ratio(i or 0, flattest)
        for coupling, (i, _), half in zip(block.couplings, places, halves, strict=True)
    ]
    cuts = [
        {cell: 1, **{chord: -to_sympy(share) for chord, share in row}} for cell, row in block.tree.items()
    ]
    return [[sympy.Add(*(u[e] * v[e] * weights[e] for e in u.keys() & v.keys())) for v in cuts] for u in cuts]
