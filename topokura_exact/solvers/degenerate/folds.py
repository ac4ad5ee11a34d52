"""The zone near a fold, where two states are too close for floats or have only just vanished.

All equations but one define a curve, on which the last is a function g(s). Where its second derivative keeps one sign,
g has two zeros at most, and its extreme value says whether it has any. See "Near a fold" in docs/theory/degenerate.md.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision, scaled_integer
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.views import BallView
from topokura_exact.roots.bifurcation import (
    BifurcationEquation,
    Guess,
    Jet,
    Transfer,
    bifurcation_at,
    guess_at,
    jet_on,
    pivoted_solver,
)
from topokura_exact.roots.newton import Correction, Point, largest, newton, settle
from topokura_exact.roots.regular import Root, prove_root
from topokura_exact.solvers.torus.proposals import curvatures
from topokura_exact.solvers.torus.regular import in_floats
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.solvers.torus.zones import Zone, ZoneProof, ZoneUnion, principal

_BITS, _GOAL, _STEPS = 640, 560, 24
_ROOM, _SMALL_ZONE = 4, 2.0**-12
"""A zone is narrowed by this factor, as room for a checker, but not to a size that a search could hardly use."""


class FoldZone(NamedTuple):
    """A zone that holds no state, or at most two. In that case `roots` are two proved states inside it.

    The caller must check that they differ before it takes them for all the states of the zone.
    """

    zone: Zone
    roots: tuple[Root, ...] = ()


def beside_fold(torus: Torus, point: Floats) -> FoldZone | None:
    """The zone around a turning point near the given point. None at an exact fold, or if a proof fails."""
    values, axes = curvatures(torus, point)
    pivot = int(np.abs(axes[:, np.abs(values).argmin()]).argmax())
    equations = LockingEquations(torus.block, basis=torus.basis)
    with precision(_BITS):
        view = equations.balls()
        turning = _turning_point(view, pivot, [arb(math.tau * t) for t in point])
        if turning is None or (bifurcation := bifurcation_at(equations, pivot, turning)) is None:
            return None
        guess = guess_at(view, pivot, turning, _GOAL)
        if (jet := bifurcation.jet(guess, turning[pivot])) is None:
            return None
        if (found := _convex_stretch(bifurcation, guess, jet)) is None:
            return None
        reach, bend = found
        # The pivot is a sum of angles, so within this radius it moves by less than the reach.
        size = reach / sum(abs(n) for _, n in torus.chart.rows[pivot])
        is_empty = jet.g * bend > 0 and abs(jet.g) > jet.g_s * jet.g_s / (2 * abs(bend).lower())
        if not (is_empty or jet.g * jet.g_ss < 0):
            return None
        radius = np.full(torus.block.size, max(size / _ROOM, min(size, _SMALL_ZONE)))
        zone = Zone(principal(np.array(list(map(float, jet.angles)))), radius, _proof(jet, is_empty=is_empty))
        if is_empty:
            return FoldZone(zone)
        gap = (-2 * jet.g / jet.g_ss).sqrt()
        starts = [
            [u + side * gap * v for u, v in zip(turning, guess.tangent, strict=True)] for side in (1, -1)
        ]
        # The box that proves a root must be narrower than the gap.
        widest = max(4, 1 - scaled_integer(gap.mid().log_base(2), 0))
        exponents = range(widest, widest + 40, 3)
        first, second = (prove_root(equations, settle(view, s, _GOAL, _STEPS), exponents) for s in starts)
    if first is None or second is None:
        return None
    try:
        angles = np.array([in_floats(first), in_floats(second)])
    except UndecidedError:
        return None
    is_inside = ZoneUnion(torus.block, [zone]).covers(angles, np.zeros_like(angles))
    return FoldZone(zone, (first, second)) if is_inside.all() else None


def _proof(jet: Jet, *, is_empty: bool) -> ZoneProof:
    """The turning point, with enough bits to show on which side of the fold it is, and the cell that moves most."""
    bits = 64 + is_empty * max(0, scaled_integer(abs(jet.g_ss / jet.g).mid().log_base(2), 0))
    centre = tuple(Fraction(scaled_integer(y / arb.pi(), bits), 1 << bits) for y in jet.angles)
    cell = int(np.argmax([abs(float(slope)) for slope in jet.mode]))
    return ZoneProof("past a fold" if is_empty else "before a fold", centre, (cell,))


def _turning_point(view: BallView, pivot: int, start: Point) -> Point | None:
    """An approximation to the point of the curve at which g′ = 0, or None if Newton's method does not converge."""

    def correct(point: Point) -> Correction | None:
        angles, guess = view.angles(point), guess_at(view, pivot, point, _GOAL)
        if (back := pivoted_solver(view, view.weights(angles), pivot)(view.residual(angles))) is None:
            return None
        jet = jet_on(view, pivot, list(angles), guess, lambda weights, moves, side: moves)
        step = [(u + v * jet.g_s / jet.g_ss).mid() for u, v in zip(back, guess.tangent, strict=True)]
        return Correction(step, largest(step)) if all(entry.is_finite() for entry in step) else None

    point, converged = newton(correct, start, _GOAL, _STEPS, 0.05, leaps=1)
    return point if converged else None


def _convex_stretch(bifurcation: BifurcationEquation, guess: Guess, centre: Jet) -> tuple[float, arb] | None:
    """How far s may move while g″ keeps its sign and the curve is alone in a box, with the range of g″ there.

    None if that is proved for no distance.
    """
    view = bifurcation.equations.balls()
    widening, steepest = Transfer(bifurcation).widening(view), 2 * largest(centre.mode)
    for exponent in range(3, 20):
        reach = 2.0**-exponent
        box = [y + arb(0, steepest * reach) for y in centre.angles]
        jet = jet_on(view, bifurcation.pivot, box, guess, widening)
        if abs(jet.g_ss) > 0 and all(abs(slope) < steepest for slope in jet.mode):
            return reach, jet.g_ss
    return None
