"""Newton's method in balls of any precision. It only proposes, so no proof rests on it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.inertia import SMALL_RANK, norm
from topokura_exact.model.hessian import Solver
from topokura_exact.model.views import BallView

Point = list[arb]

LONGEST_TURN = 0.5
"""No angle moves farther in one step."""
MOST_LEAPS = 6
"""After so many steps that had to be shortened, the method has left the given point behind."""


class Correction(NamedTuple):
    """Newton's `step`, to be subtracted, and its `size`. `accepts` judges a trial, given its share of the step."""

    step: Sequence[arb]
    size: arb
    accepts: Callable[[Point, arb], bool] | None = None


class Iterate(NamedTuple):
    point: Point
    converged: bool


def newton(
    correct: Callable[[Point], Correction | None],
    start: Sequence[arb],
    goal: int,
    steps: int,
    longest: float | None = None,
    *,
    leaps: int | None = None,
    halvings: int = 40,
) -> Iterate:
    """Iterate from `start` until a step's size is below 2^-goal, and return the last point.

    A step is shortened to the size `longest`, at most `leaps` times, and then halved until it is accepted.
    The result is not `converged` if `correct` gives no step, if none is accepted, or after `steps` steps.
    """
    point, close, shortened = [x.mid() for x in start], arb(2) ** -goal, 0
    for _ in range(steps):
        if (correction := correct(point)) is None or not correction.size.is_finite():
            break
        step, size, accepts = correction
        share = arb(1)
        if longest is not None and size > longest:
            share, shortened = (longest / size).mid(), shortened + 1
        for _ in range(halvings):
            trial = [(x - share * change).mid() for x, change in zip(point, step, strict=True)]
            if size < close:
                return Iterate(trial, True)
            if accepts is None or accepts(trial, share):
                break
            share /= 2
        else:
            break
        point = trial
        if leaps is not None and shortened > leaps:
            break
    return Iterate(point, False)


def settle(view: BallView, start: Sequence[arb], goal: int, steps: int, *, singular: bool = False) -> Point:
    """The coordinates to which Newton's method for the locking equations leads, whether or not it converges.

    With `singular` the steps are damped, so that they approach a degenerate state too.
    """
    solve: Solver | None = None
    size = arb(1)

    def correct(point: Point) -> Correction | None:
        nonlocal solve, size
        angles = view.angles(point)
        residual = [value.mid() for value in view.residual(angles)]
        # Floats gain nothing from new factors once the point stands still in their precision.
        if solve is None or view.span.rank <= SMALL_RANK or size > 2.0**-40:
            solve = view.newton_solver(angles, norm(residual) if singular else None)
        if (step := solve(residual)) is None:
            return None
        size = largest(view.spread(step))
        return Correction(step, size)

    return newton(correct, start, goal, steps, LONGEST_TURN, leaps=MOST_LEAPS).point


def largest(values: Sequence[arb]) -> arb:
    """About the largest size of an entry."""
    return max((abs(arb(value)).mid() for value in values), default=arb(0))
