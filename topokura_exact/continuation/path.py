"""Following a stable state in floats until it ends. It only proposes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from topokura_exact.exact.inertia import factorise
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Floats, SparseSolver
from topokura_exact.model.views import FloatView
from topokura_exact.roots.floats import curvatures, is_solved, polish
from topokura_exact.roots.fold import Fold, find_fold

_LONGEST_TURN = 0.25
_NEAR_FOLD = 0.01
_MOST_STEPS = 400
_NEWTON_STEPS = 8


class Step(NamedTuple):
    """A stable state: its parameter, coordinates and angles, and the coordinates' derivative."""

    w: float
    point: Floats
    angles: Floats
    tangent: Floats
    speed: float


class Path(NamedTuple):
    """Stable states in order, and about where they `end`. `at_fold` says that they seem to turn back there."""

    equations: LockingEquations
    steps: list[Step]
    end: float
    at_fold: bool = False

    def fold(self) -> Fold | None:
        """The proved fold at the end, if there is one with a stable branch."""
        last = self.steps[-1]
        start = last.point + 2 * (self.end - last.w) * last.tangent
        kernel = (last.tangent / np.abs(last.tangent).max()).tolist() if self.at_fold else None
        fold = None if kernel is None else find_fold(self.equations, start.tolist(), self.end, kernel)
        return fold if fold and fold.index == 0 else None

    def near(self, w: float) -> list[float]:
        """About the coordinates at a value."""
        step = min(self.steps, key=lambda step: abs(step.w - w))
        return list((step.point + (w - step.w) * step.tangent).tolist())


def stable_step(
    equations: LockingEquations, start: Floats, w: float, *, descend: bool = False
) -> Step | None:
    """The stable state that Newton's method, or with `descend` a descent, finds from some coordinates."""
    view = equations.floats(w)
    with np.errstate(all="ignore"):
        point = polish(view, start, downhill=descend, steps=200 if descend else _NEWTON_STEPS)
        if not (np.isfinite(point).all() and is_solved(view, point) and _is_stable(view, point)):
            return None
        angles = view.angles(point)
        push = -view.parameter_slope(angles)
        if view.is_dense:
            tangent = np.linalg.lstsq(view.hessian(angles), push, rcond=0)[0]
        elif (tangent := SparseSolver(view.sparse_hessian(angles)).solve(push)) is None:
            return None
    return Step(w, point, angles, tangent, float(np.abs(view.spread(tangent) + view.slopes.origin).max()))


def _is_stable(view: FloatView, point: Floats) -> bool:
    angles = view.angles(point)
    if (np.cos(angles) > 1e-9).all():
        return True
    if view.is_dense:
        return bool(curvatures(view, point)[0][0] > 1e-13)
    factors = factorise(view.sparse_hessian(angles), pivoting=False)
    return factors is not None and bool((factors.U.diagonal() > 0).all())


def follow_stable(equations: LockingEquations, first: Step, limit: float) -> Path:
    """From a stable state towards a value of the parameter. At a pitchfork it goes on along a stable side branch."""
    steps, way, room = [first], math.copysign(1, limit - first.w), math.inf
    for _ in range(_MOST_STEPS):
        last, ahead = steps[-1], _way_to_fold(steps)
        if 2 * ahead * last.speed < _NEAR_FOLD:
            return Path(equations, steps, last.w + way * ahead, True)
        length = min(_LONGEST_TURN / max(last.speed, 1e-300), 0.8 * ahead, room, abs(limit - last.w))
        if not (length > 1e-11 * abs(last.w) and math.isfinite(length)):
            break
        w, start = last.w + way * length, last.point + way * length * last.tangent
        step = stable_step(equations, start, w)
        if step is None and length * last.speed < _NEAR_FOLD < 1e4 * length * last.speed:
            nudge = np.random.default_rng(0).normal(0, _NEAR_FOLD, len(start))
            step = stable_step(equations, start + nudge, w, descend=True)
        if step is not None and np.abs(step.angles - last.angles).max() < 2 * _LONGEST_TURN:
            steps, room = [*steps, step], 2 * room
        else:
            room = length / 4
    return Path(equations, steps, steps[-1].w)


def _way_to_fold(steps: list[Step]) -> float:
    """Next to a fold, the square of 1/speed falls linearly to 0."""
    if len(steps) < 2 or not steps[-1].speed > steps[-2].speed > 0:
        return math.inf
    return abs(steps[-1].w - steps[-2].w) / max((steps[-1].speed / steps[-2].speed) ** 2 - 1, 1e-300)
