"""Near a fold, where two states are too close for floats or have only just vanished, balls decide.

On the curve of `isolation`, a g with a second derivative of one sign has two zeros at most. Its extreme value
says whether it has any.
"""

from __future__ import annotations

from itertools import islice
from typing import TypeAlias

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.states.many_cycles.census import Census
from topokura_exact.states.many_cycles.circle import Floats
from topokura_exact.states.many_cycles.isolation import Curve
from topokura_exact.states.many_cycles.sieve import Zone
from topokura_exact.states.point.equations import Equations
from topokura_exact.states.point.root import find_root

Balls: TypeAlias = NDArray[np.object_]

_BITS = 640
_STEPS = 12


def fold_zone(census: Census, point: Floats, kernel: Floats) -> Zone | None:
    """A zone near the point with no state, or with two that are then in the census. None for an exact fold."""
    curve = Curve(census.torus, kernel)
    with precision(_BITS):
        turns = _turning_point(curve, np.array([arb(t) for t in point]))
        if turns is None or (turns := _enclosed(curve, turns)) is None:
            return None
        angles, value = _angles(curve, turns), census.torus.residual(list(turns))[curve.lead]
        (tangent, slope), (_, bend) = islice(curve.ball_series(angles), 2)
        zone, bends = next(
            ((z, terms[1]) for z, _, terms in curve.zones(angles, 2) if abs(terms[1]) > 0), (None, bend)
        )
        if zone is None:
            return None
        if value * bends > 0 and abs(value) > slope * slope / (4 * abs(bends).lower()):
            return zone
        if not value * bend < 0:
            return None
        step = _direction(curve, tangent) * (-value / bend).sqrt() / (2 * arb.pi())
        positions = {_admitted(census, _angles(curve, start)) for start in (turns + step, turns - step)}
    inside = [p for p in positions if p is not None and zone.holds(census.points[p])]
    return zone if len(inside) == 2 else None


def _direction(curve: Curve, slopes: list[arb]) -> Balls:
    return np.array([*slopes[: curve.lead], arb(1), *slopes[curve.lead :]], object)


def _angles(curve: Curve, turns: Balls) -> list[arb]:
    return [2 * arb.pi() * x for x in curve.torus.basis.apply(list(turns))]


def _system(curve: Curve, turns: Balls) -> tuple[arb_mat, arb_mat]:
    """The curve's equations, and their derivative by the other coordinates."""
    residual, couplings = curve.torus.residual(list(turns)), curve.torus.block.couplings
    weights = [
        2 * arb.pi() * ball(k) * x.cos() for k, x in zip(couplings, _angles(curve, turns), strict=True)
    ]
    return arb_mat(len(curve.others), 1, [residual[j] for j in curve.others]), curve.form(weights)


def _turning_point(curve: Curve, turns: Balls) -> Balls | None:
    """About the point of the curve at which g′ = 0."""
    for _ in range(_STEPS):
        for _ in range(2):
            residual, derivative = _system(curve, turns)
            turns[curve.others] -= np.array(derivative.solve(residual, nonstop=True).mid().entries(), object)
        turns = np.array([t.mid() for t in turns])
        (tangent, slope), (_, bend) = islice(curve.ball_series(_angles(curve, turns)), 2)
        if not abs(shift := slope / (4 * arb.pi() * bend)) < 0.01:
            return None
        turns = np.array([t.mid() for t in turns - _direction(curve, tangent) * shift])
    return turns


def _enclosed(curve: Curve, turns: Balls) -> Balls | None:
    """Balls that hold a point of the curve, by Krawczyk's test."""
    size, radius = len(curve.others), arb(2) ** (64 - _BITS)
    box = turns.copy()
    box[curve.others] += arb(0, radius)
    residual, derivative = _system(curve, turns)[0], _system(curve, box)[1]
    inverse, offsets = derivative.mid().inv(nonstop=True).mid(), arb_mat(size, 1, [arb(0, radius)] * size)
    defect = inverse * derivative
    for j in range(size):
        defect[j, j] -= 1
    return (
        box
        if all(abs(entry) < radius for entry in (defect * offsets + inverse * residual).entries())
        else None
    )


def _admitted(census: Census, angles: list[arb]) -> int | None:
    """The position of the state that Newton's method proves from angles with winding 0."""
    torus = census.torus
    # Rounding the coordinates, not the angles, keeps the start on the torus.
    offset = torus.basis.apply([midpoint(arb(t)) for t in torus.chart.apply(angles)])
    equations = Equations(torus.block, tuple(offset), (0,) * torus.block.size)
    try:
        root = find_root(equations, [0.0] * torus.dimension)
        return None if root is None else census.admit(root)
    except UndecidedError:
        return None
