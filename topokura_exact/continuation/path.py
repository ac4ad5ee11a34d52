"""Following one stable state in floats until it ends.

A path only proposes. `Path.fold` and `Path.state_on` hand its points to the proofs of docs/theory/points.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from topokura_exact.continuation.spans import Span
from topokura_exact.exact.inertia import factorise
from topokura_exact.model.action_views import ActionFloats
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Floats, SparseSolver
from topokura_exact.model.views import FloatView
from topokura_exact.roots.contraction import MAX_LYAPUNOV_RANK
from topokura_exact.roots.floats import curvatures, is_solved, polish
from topokura_exact.roots.fold import Fold, find_fold
from topokura_exact.roots.newton import Point
from topokura_exact.roots.regular import find_root

_LONGEST_TURN = 0.25
_NEAR_FOLD = 0.01
_MOST_STEPS = 400
_NEWTON_STEPS = 8
_STARTS = 12
_LEAST_DRIVE = 1e-250
_MOST_EIGENVALUES = 200


class Step(NamedTuple):
    """A stable state in floats: its parameter, coordinates and angles, their derivative, and the fastest angle's
    speed.
    """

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
        """The fold at the end, if one is proved and has a stable branch; else None."""
        last = self.steps[-1]
        start = last.point + 2 * (self.end - last.w) * last.tangent
        kernel = (last.tangent / np.abs(last.tangent).max()).tolist() if self.at_fold else None
        fold = None if kernel is None else find_fold(self.equations, start.tolist(), self.end, kernel)
        return fold if fold and fold.index == 0 else None

    def state_on(self, span: Span, bits: int) -> Point | None:
        """Balls around the angles of a stable state near the path, if one is proved on all of a short span."""
        w = float(span[0])
        step = min(self.steps, key=lambda step: abs(step.w - w))
        return stable_state_on(
            span, self.equations, (step.point + (w - step.w) * step.tangent).tolist(), bits
        )

    def last_normal(self) -> tuple[float, float] | None:
        """Two values between which the path seems to stop being normal; None if it is not normal to begin with."""
        values = [*(step.w for step in self.steps), self.end]
        acute = [np.abs(step.angles).max() <= math.pi / 2 for step in self.steps]
        first_obtuse = [*acute, False].index(False)
        return (values[first_obtuse - 1], values[first_obtuse]) if first_obtuse else None


def stable_state_on(
    span: Span, equations: LockingEquations, start: Sequence[float], bits: int
) -> Point | None:
    """Balls around the angles of a stable state near some coordinates, if one is proved on all of a short span."""
    root = find_root(equations, start, span if span[0] < span[1] else span[0])
    return root.enclose(bits) if root and root.index == 0 else None


def stable_step(
    equations: LockingEquations, start: Floats, w: float, *, descend: bool = False
) -> Step | None:
    """The state that Newton's method, or a descent, finds from some coordinates; None unless it seems stable."""
    view = equations.floats(w)
    with np.errstate(all="ignore"):
        point = polish(view, start, downhill=descend, steps=200 if descend else _NEWTON_STEPS)
        if not (np.isfinite(point).all() and is_solved(view, point) and _is_stable(view, point)):
            return None
        angles = view.angles(point)
        push = -view.parameter_slope(angles)
        if view.is_dense:
            tangent = np.linalg.lstsq(view.hessian(angles), push, rcond=0)[0]
        else:
            hessian = view.sparse_hessian(angles)
            solver = (
                factorise(hessian, pivoting=True) if isinstance(view, ActionFloats) else SparseSolver(hessian)
            )
            if solver is None or (tangent := solver.solve(push)) is None:
                return None
    return Step(w, point, angles, tangent, float(np.abs(view.spread(tangent) + view.slopes.origin).max()))


def _is_stable(view: FloatView, point: Floats) -> bool:
    angles = view.angles(point)
    if isinstance(view, ActionFloats):
        if view.span.rank > _MOST_EIGENVALUES and (view.weights(angles) > 0).all():
            return True
        if view.span.rank > MAX_LYAPUNOV_RANK:
            return False
        hessian = view.hessian(angles) if view.is_dense else view.sparse_hessian(angles).toarray()
        return bool(np.linalg.eigvals(hessian).real.min() > 1e-13)
    if (np.cos(angles) > 1e-9).all():
        return True
    if view.is_dense:
        return bool(curvatures(view, point)[0][0] > 1e-13)
    factors = factorise(view.sparse_hessian(angles), pivoting=False)
    return factors is not None and bool((factors.U.diagonal() > 0).all())


def follow_stable(equations: LockingEquations, first: Step, limit: float, near: float = _NEAR_FOLD) -> Path:
    """The path from a stable state towards the value `limit`. At a pitchfork it goes on along a stable side branch.

    It stops once its angles seem to be so `near` to a fold.
    """
    steps, way, room = [first], math.copysign(1, limit - first.w), math.inf
    for _ in range(_MOST_STEPS):
        last, ahead = steps[-1], _way_to_fold(steps)
        if 2 * ahead * last.speed < near:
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
    """About how far ahead a fold is, or infinity. Next to a fold, the square of 1/speed falls linearly to 0."""
    if len(steps) < 2 or not steps[-1].speed > steps[-2].speed > 0:
        return math.inf
    return abs(steps[-1].w - steps[-2].w) / max((steps[-1].speed / steps[-2].speed) ** 2 - 1, 1e-300)


def main_branch(loaded: Block, *, undriven: bool = False) -> Path | None:
    """The path of stable states as the parameter, which scales the drive, grows from 0; None if none is found.

    It starts at y = 0. With offsets, it is the longest path from the stable states that descents find. The path of an
    `undriven` block has one step and no end.
    """
    equations = LockingEquations(loaded)
    rank = equations.span.rank
    if not loaded.has_offset:
        firsts = [(equations, stable_step(equations, np.zeros(rank), 0.0))]
    else:
        view, firsts = equations.floats(0.0), []
        # A small load breaks up a continuum of states.
        load = 0.0 if undriven else 1e-3 / max(np.abs(view.slopes.drive).max(), _LEAST_DRIVE)
        for start in [np.zeros(rank), *np.random.default_rng(0).uniform(-math.pi, math.pi, (_STARTS, rank))]:
            if step := stable_step(equations, start, load, descend=True):
                angles = step.angles - math.tau * np.rint(step.angles / math.tau)
                if not any(known and np.allclose(known.angles, angles, atol=1e-6) for _, known in firsts):
                    own, point = LockingEquations.around(loaded, angles.tolist(), load)
                    firsts.append((own, stable_step(own, np.array(point), load)))
    paths = [
        Path(own, [first], math.inf) if undriven else follow_stable(own, first, math.inf)
        for own, first in firsts
        if first
    ]
    return max(paths, key=lambda path: path.end, default=None)
