"""A threshold to many digits, and in closed form where one is proved."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import sympy
from flint import arb

from topokura_exact.exact.balls import bits_for, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.runtime.control import Control
from topokura_exact.studies.sweep.closed_form import ClosedForm, Conditions, closed_form, guess_effort, sine
from topokura_exact.studies.sweep.curve import Curve, Reduced
from topokura_exact.studies.sweep.functions import Span, ball_span, span_ball
from topokura_exact.studies.sweep.newton import Equations, Solution, solve
from topokura_exact.studies.sweep.obtuse import FoldEquations, ObtuseFamily, sines
from topokura_exact.studies.sweep.track import Crossing
from topokura_exact.studies.sweep.varying import VaryingBlock

_SPARE_BITS = 400  # For a threshold that is as small as the limits on numbers allow.


class Refined(NamedTuple):
    at: Span
    form: ClosedForm | None = None


class CrossingJob(NamedTuple):
    block: VaryingBlock
    equations: Reduced
    crossing: Crossing
    piece: Span


class FoldJob(NamedTuple):
    block: VaryingBlock
    family: ObtuseFamily
    winding: int
    u: Span
    w: Span


def refine(item: tuple[CrossingJob | FoldJob, int], control: Control) -> Refined | None:
    """A threshold to at least the given number of digits."""
    job, digits = item
    angles = job.equations.size if isinstance(job, CrossingJob) else len(job.family.others) + 1
    effort = guess_effort(angles, job.block.source.size / max(1, job.block.cycle_count))
    wanted = max(effort[0], bits_for(digits)) + _SPARE_BITS
    with precision(job.block.range_bits + wanted):
        return _crossing(job, effort) if isinstance(job, CrossingJob) else _fold(job, effort)


def _crossing(job: CrossingJob, effort: tuple[int, int]) -> Refined | None:
    equations, crossing = job.equations, job.crossing
    start = [span_ball(span) for span in crossing.point]
    start[crossing.unknown] = crossing.side * arb.pi() / 2
    solution = solve(Curve(equations, job.block.ranges.length), start, crossing.unknown)
    # The piece holds only one crossing of this angle.
    if (
        solution is None
        or not job.piece[0] < (at := ball_span(solution.point[-1]))[0] <= at[1] < job.piece[1]
    ):
        return None
    laws = [
        sympy.Add(
            *(to_sympy(weight) * term * (sine(i) if i < equations.size else 1) for term, i, weight in law)
        )
        for law in equations.laws
    ]
    turns = [*equations.turns, (((crossing.unknown, Fraction(1)),), Fraction(crossing.side, 2))]
    alone = list(solution.alone)
    alone[crossing.unknown] += arb(0, 1)  # The last of the turns fixes this angle.
    return Refined(at, closed_form(Conditions(turns, laws, solution.point, alone, effort)))


def _fold(job: FoldJob, effort: tuple[int, int]) -> Refined | None:
    family = job.family
    equations = FoldEquations(family, job.winding, job.block.ranges.length)
    if (solution := _same_solution(equations, job.u, job.w)) is None:
        return None
    # The first angle is π/2 − u, the acute one with the obtuse cell's sine. It and w fix the others.
    _, u, w = solution.point
    point = [arb.pi() / 2 - u, *(cell.value.asin() for cell in sines(family, u, w)), w]
    room = arb(0, solution.alone[1].rad() / 2)
    alone = [point[0].mid() + room, *[arb(0, 2)] * len(family.others), solution.alone[2]]
    cells = list(enumerate(family.others, 1))
    weights = ((0, Fraction(-family.entry)), *((i, Fraction(entry)) for i, (entry, _, _) in cells))
    laws = [a + b * sine(0) - sine(i) for i, (_, a, b) in cells]
    # At a fold each ratio of two cosines lies in the field of the sines, though the cosines may not.
    ratios = {i: sympy.sqrt((1 - sine(0) ** 2) / (1 - sine(i) ** 2)) for i, _ in cells}
    laws.append(family.entry - sympy.Add(*(entry * b * ratios[i] for i, (entry, _, b) in cells)))
    conditions = Conditions([(weights, Fraction(2 * job.winding - family.entry))], laws, point, alone, effort)
    return Refined(ball_span(w), closed_form(conditions))


def _same_solution(equations: Equations, u: Span, w: Span) -> Solution | None:
    """The fold that is known to lie in a small box; a solution inside that box is the same one."""
    solution = solve(equations, [arb(0), span_ball(u), span_ball(w)], 0)
    if solution is None:
        return None
    spans = zip((u, w), map(ball_span, solution.point[1:]), strict=True)
    return solution if all(known[0] <= span[0] and span[1] <= known[1] for known, span in spans) else None
