"""Newton's method and the two inclusion tests, on true zeros and on candidates that only a guard refuses."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat
from support.equations import W, edge, graph_sector

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots.krawczyk import column, enclose, fixed_point, follow, solve
from topokura_exact.roots.newton import Correction, newton
from topokura_exact.roots.regular import displacement, find_root, index_in_box, prove_root


class LockingMap:
    """The locking equations as a map of (u, w)."""

    def __init__(self, equations):
        self.equations, self.scale = equations, arb(1)

    def values(self, point):
        view = self.equations.balls(point[-1])
        return column(view.residual(view.angles(point[:-1])))

    def jacobian(self, point, left=None):
        view = self.equations.balls(point[-1])
        angles = view.angles(point[:-1])
        rows = zip(view.hessian(angles).tolist(), view.parameter_slope(angles), strict=True)
        matrix = arb_mat([[*row, slope] for row, slope in rows])
        return matrix if left is None else left * matrix


@pytest.fixture(autouse=True)
def working_precision():
    with precision(192):
        yield


class Parabola:
    """x² + lift = 0."""

    scale = arb(1)

    def __init__(self, lift):
        self.lift = lift

    def values(self, point):
        return column([point[0] * point[0] + self.lift])

    def jacobian(self, point, left=None):
        return arb_mat([[2 * point[0]]]) * (1 if left is None else left)


def test_halving_saves_a_start_from_which_plain_steps_diverge():
    def plain(point):
        step = point[0].atan() * (1 + point[0] ** 2)
        return Correction([step], abs(step).mid())

    def damped(point):
        return plain(point)._replace(accepts=lambda trial, _: abs(trial[0]) < abs(point[0]))

    assert not newton(plain, [arb(2)], 100, 12).converged
    point, converged = newton(damped, [arb(2)], 100, 12)
    assert converged and abs(point[0]) < 1e-30


def test_a_square_system_is_enclosed():
    solution = solve(Parabola(-2), [arb(5)])
    assert solution.point[0].overlaps(arb(2).sqrt()) and solution.point[0].rad() < 1e-50


@pytest.mark.parametrize("lift", [arb(2) ** -400, arb("nan"), arb(0, "inf")])
def test_a_tiny_residual_is_no_zero(lift):
    assert enclose(Parabola(lift), [arb(2) ** -200]) is None


def test_an_arc_holds_the_states_of_a_span_and_no_others():
    system, half = LockingMap(edge(-W)), arb(0.5)
    arc = follow(system, [half.asin().mid(), half], 1, arb(0, 0.05))
    for w in (arb(0.46), arb(0.54)):
        assert arc.passes_through([w.asin(), w])
        assert arc.slopes[0].contains(1 / (1 - w * w).sqrt())
        assert not arc.passes_through([arb.pi() - w.asin(), w])
    assert not arc.passes_through([half.asin() + arc.tangent[0] * 0.06, arb(0.56)])


def test_no_arc_reaches_past_a_fold():
    system, w = LockingMap(edge(-W)), arb(0.99)
    assert follow(system, [w.asin().mid(), w], 1, arb(0, 0.001))
    assert follow(system, [w.asin().mid(), w], 1, arb(0, 0.0101)) is None


def test_a_linear_fixed_point_needs_a_finite_contraction():
    box, one = column([arb(0, 1)] * 2), column([arb(1)] * 2)
    assert fixed_point(one, lambda d: d / 2, box)[0, 0].contains(2)
    assert fixed_point(one, lambda d: d * 2, box) is None
    assert fixed_point(one, lambda d: column([d[0, 0] / 2, arb("nan")]), box) is None


def test_a_root_refines_over_the_range_of_its_parameter():
    exact = find_root(edge(-W), [0.4], Fraction(1, 2))
    assert pickle.loads(pickle.dumps(exact)).enclose(150)[0].overlaps(-arb.pi() / 6)
    spanned = find_root(edge(-W), [0.4], (Fraction(1, 2), Fraction(1, 2) + Fraction(1, 2**60)))
    assert all(spanned.enclose(40)[0].contains(-(0.5 + step).asin()) for step in (arb(0), arb(2) ** -60))
    with pytest.raises(UndecidedError):
        spanned.enclose(100)


def test_a_regular_point_with_a_residual_is_no_root():
    assert prove_root(edge(2), [arb(0)], (4, 24)) is None


def test_the_ghost_of_a_fold_is_no_root():
    ghost = edge(-1 - Fraction(1, 2**100))
    assert prove_root(ghost, [(arb.pi() / 2 - arb(2) ** -45).mid()], (4, 12, 24)) is None


def test_the_signature_must_hold_on_twice_the_box():
    span, centre = edge(0).span, [arb(1.5 * 2**-6).acos()]
    assert index_in_box(span, [arb(1)], centre, 7) == 0
    assert index_in_box(span, [arb(1)], centre, 6) is None


def test_the_other_root_does_not_attract():
    root = find_root(edge(Fraction(-1, 2)), [0.5])
    assert root.attracts([-arb.pi() / 6 + 1e-9])
    assert not root.attracts([-5 * arb.pi() / 6])


@pytest.mark.parametrize(
    ("size", "coupling", "angle", "exponent"),
    [(1, 10**-6, 0, 2), (1, 1, math.acos(3 * 2**-20), 20), (400, 1, 0, 2)],
)
def test_a_residual_bounds_the_way_to_the_root(size, coupling, angle, exponent):
    """A weak cell, a flat one and a long path each magnify it."""
    path = graph_sector([(i, i + 1) for i in range(size)], couplings=[Fraction(coupling)] * size)
    view, angles = LockingEquations(path).floats(), np.full(size, float(angle))
    step = np.linalg.solve(view.hessian(angles) * float(view.unit), np.ones(size))
    assert (
        displacement(LockingEquations(path).balls(), [arb(1)] * size, exponent) > abs(view.spread(step)).max()
    )


def test_a_coupling_that_may_be_negative_bounds_nothing():
    view = replace(edge(0).balls(), couplings=[arb(-1)])
    assert not displacement(view, [arb(1)], 4).is_finite()
