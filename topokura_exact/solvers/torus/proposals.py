"""What floats suggest about points of a torus, which are rows of coordinates in turns. Nothing here is proved."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from topokura_exact.roots import floats
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import Torus, wrapped

SINGULAR = 1e-6
"""A curvature below this looks like 0."""
_DENOMINATORS = np.array([*range(1, 25), 28, 30, 36, 40, 48, 60, 120])[:, None]


def residuals(torus: Torus, points: Floats) -> Floats:
    return torus.view.residual(torus.angles(points))


def hessians(torus: Torus, points: Floats) -> Floats:
    return np.asarray(torus.view.hessian(torus.angles(points)))


def curvatures(torus: Torus, points: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of the Hessian, which rise and lie in [−1, 1], and their axes."""
    return floats.curvatures(torus.view, math.tau * points)


def least_decay(torus: Torus, points: Floats) -> Floats:
    """For each point, a number that is negative if the point looks unstable."""
    return floats.least_decay(torus.view, math.tau * points)


def flat_directions(torus: Torus, point: Floats) -> Floats:
    """Orthonormal columns along which the curvature looks like 0."""
    values, axes = curvatures(torus, point)
    return np.asarray(np.linalg.qr(axes[:, np.abs(values) < SINGULAR])[0], np.float64)


def is_solved(torus: Torus, points: Floats) -> Mask:
    """For each point, whether the equations seem to hold there."""
    return floats.is_solved(torus.view, math.tau * points)


def polished(torus: Torus, starts: Floats, *, downhill: bool = False, steps: int = 60) -> Floats:
    """The points that Newton's method reaches from the starts; with `downhill`, it lowers the energy."""
    return wrapped(floats.polish(torus.view, math.tau * starts, downhill=downhill, steps=steps) / math.tau)


def solutions(torus: Torus, starts: Floats, *, steps: int = 60) -> Floats:
    """The different solutions that Newton's method reaches from the starts."""
    points = polished(torus, starts, steps=steps)
    return distinct(points[is_solved(torus, points)], 1e-8)


def distinct(points: Floats, resolution: float) -> Floats:
    """The first point in each cell of a fine grid, whose walls avoid simple fractions."""
    cells = np.floor((points + 1 / math.pi) % 1 / resolution)
    firsts = {cell.tobytes(): position for position, cell in reversed(list(enumerate(cells)))}
    return points[sorted(firsts.values())]


def nearest_fraction(torus: Torus, point: Floats, tolerance: float) -> list[Fraction] | None:
    """An approximate solution within `tolerance` whose coordinates have a small common denominator, or None."""
    numerators = np.rint(point * _DENOMINATORS)
    near = np.flatnonzero((np.abs(numerators / _DENOMINATORS - point) < tolerance).all(1))
    for row in near[is_solved(torus, (numerators / _DENOMINATORS)[near])] if len(near) else ():
        return [Fraction(int(n), int(_DENOMINATORS[row, 0])) for n in numerators[row]]
    return None
