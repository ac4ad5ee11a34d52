"""The proof that the stable states end at a fold, once the search has confined them to a few small regions."""

from __future__ import annotations

import numpy as np
from flint import arb, arb_mat

from topokura_exact.continuation.spans import ball_span, overlap
from topokura_exact.exact.lyapunov import count_left_of
from topokura_exact.model.action_views import ActionBalls
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Floats
from topokura_exact.roots.krawczyk import column, solve
from topokura_exact.roots.newton import Point
from topokura_exact.solvers.torus.regions import clusters, covering_arcs
from topokura_exact.solvers.torus.torus import centre_and_radius
from topokura_exact.studies.critical.no_gradient.branches import Attained

_WIDEST_REGION = 2.0**-5
_PAD = 2.0**-40


def last_fold(block: Block, boxes: Floats, attained: Attained) -> Attained | None:
    """The fold at the critical load, or None if that is not proved.

    The boxes must hold every state that has no unstable eigenvalue and at least the load of an `attained` state.
    """
    view, folds = LockingEquations(block).balls(), []
    assert isinstance(view, ActionBalls)
    for cluster in clusters(boxes):
        centre, radius = covering_arcs(*centre_and_radius(cluster))
        if radius.max() > _WIDEST_REGION:
            return None
        region = [
            2 * arb.pi() * arb(t, r + _PAD) for t, r in zip(centre.tolist(), radius.tolist(), strict=True)
        ]
        if (fold := only_marginal_state(view, region, arb(float(attained.load[0])))) is None:
            return None
        if (load := ball_span(fold[-1]))[1] >= attained.load[0]:
            folds.append(Attained(load, tuple(map(ball_span, view.angles(fold[:-1]))), True))
    if not folds or not all(overlap(fold.load, folds[0].load) for fold in folds):
        return None
    return folds[0]._replace(load=(min(fold.load[0] for fold in folds), max(fold.load[1] for fold in folds)))


def only_marginal_state(view: ActionBalls, region: Point, guess: arb) -> Point | None:
    """The coordinates and the load of a fold, or None if none is proved.

    At no load does the region hold another state with an eigenvalue on the imaginary axis.
    """
    centre = [u.mid() for u in region]
    system = _FoldMap(view, centre, guess)
    if not has_one_slow_mode(system.decay(region)) or (fold := solve(system, [*centre, guess])) is None:
        return None
    hull = [u.union(v) for u, v in zip(region, fold.point, strict=False)]
    # The load does not enter the derivative, so the map is one to one for all loads.
    return fold.point if _solved(system.jacobian([*hull, guess]))[0].is_finite() else None


def has_one_slow_mode(decay: arb_mat) -> bool:
    """True if all eigenvalues but one are proved to have a positive real part. That one is then real."""
    if decay.nrows() == 1:
        return True
    middle = _floats(decay)
    radius = np.array([[1.01 * float(x.rad()) for x in row] for row in decay.tolist()]) + _PAD * np.abs(
        middle
    )
    line = 0.37 * np.sort(np.linalg.eigvals(middle).real)[1]
    return bool(line > 0 and count_left_of(middle[None], radius[None], np.array([line]))[0] == 1)


class _FoldMap:
    """The locking equations and a function σ that is 0 exactly where H is singular, of the coordinates and the load.

    σ is the last entry of the solution of [[H, b], [cᵀ, 0]]·[v, σ] = [0, 1], for fixed vectors b and c.
    """

    def __init__(self, view: ActionBalls, centre: Point, scale: arb) -> None:
        self._view, self._unit, self.scale = view, view.reduced.rounded.unit, scale
        left, _, right = np.linalg.svd(_floats(self.decay(centre)))
        self._side, self._bottom = left[:, -1].tolist(), right[-1].tolist()

    def decay(self, point: Point) -> arb_mat:
        """H at these coordinates, with entries of about 1."""
        hessian: arb_mat = self._view.hessian(self._view.angles(point))
        return hessian * (1 / self._unit)

    def _bordered(self, decay: arb_mat) -> arb_mat:
        rows = zip(decay.tolist(), self._side, strict=True)
        return arb_mat([*([*row, b] for row, b in rows), [*self._bottom, 0]])

    def values(self, point: Point) -> arb_mat:
        view, (*coordinates, load) = self._view, point
        pulls = zip(view.gather(view.flows(view.angles(coordinates))), view.drive, strict=True)
        sigma = _solved(self._bordered(self.decay(coordinates)))[-1]
        return column([*((pull - load * drive) / self._unit for pull, drive in pulls), sigma])

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        view, moves, decay = self._view, self._view.reduced.term_span.basis, self.decay(point[:-1])
        bordered, sines = self._bordered(decay), view.flows(view.angles(point[:-1]))
        mode, balance = _solved(bordered)[:-1], _solved(bordered.transpose())[:-1]
        terms = zip(view.amplitudes(balance), sines, moves.apply(mode), strict=True)
        bends = moves.T.apply([size * sine * move / self._unit for size, sine, move in terms])
        rows = zip(decay.tolist(), view.drive, strict=True)
        matrix = arb_mat([*([*row, -drive / self._unit] for row, drive in rows), [*bends, 0]])
        return matrix if left is None else left * matrix


def _solved(matrix: arb_mat) -> Point:
    """The last column of the inverse. It is not finite unless every matrix in the balls is proved invertible."""
    last = column([arb(i == matrix.nrows() - 1) for i in range(matrix.nrows())])
    return list(matrix.solve(last, nonstop=True, algorithm="precond").entries())


def _floats(matrix: arb_mat) -> Floats:
    return np.array([list(map(float, row)) for row in matrix.tolist()])
