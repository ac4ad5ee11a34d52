"""Each check behind a proof at one point gets a false candidate that no other check stops."""

import random
import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb, arb_mat
from support.equations import edge, graph_block, graph_sector, ring
from support.stability import named
from sympy import pi, sqrt

from topokura_exact.errors import UndecidedError
from topokura_exact.exact import eigenvalues
from topokura_exact.exact import inertia as inertia_module
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import precision
from topokura_exact.exact.eigenvalues import enclose_eigenvalues
from topokura_exact.exact.field_degree import joint_degree
from topokura_exact.exact.inertia import Span, column_span, inertia
from topokura_exact.exact.number_field import proportional_classes, scaled_into_field
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots import closed_forms, pinned
from topokura_exact.roots.regular import find_root
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import OutOfTime, interruptible
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.state import NormalState
from topokura_exact.solvers.point import certify, exclusion
from topokura_exact.states import minimal_polynomial
from topokura_exact.states.proved import exact_state, prove_state

TINY = Fraction(1, 2**2000)


@pytest.fixture(autouse=True)
def working_precision():
    with precision(192):
        yield


def bridge(sine):
    return graph_block([(0, 1)], [-sine, sine], [1])


def test_a_wide_entry_off_the_diagonal_leaves_a_sign_open():
    assert sum(inertia(arb_mat([[1, arb(0, 2)], [arb(0, 2), 1.5]]))) < 2


def test_wrong_sparse_factors_count_nothing(monkeypatch):
    from scipy.sparse import eye_array

    span, factorise = column_span(graph_sector(ring(300)).matrix), inertia_module.factorise
    weights = [arb(-1)] * 5 + [arb(1)] * 295
    assert span.positive_count(weights) == 294
    monkeypatch.setattr(inertia_module, "factorise", lambda _, **how: factorise(eye_array(span.rank), **how))
    assert span.positive_count(weights) <= 294


@pytest.mark.parametrize(("size", "step"), [(200, 1), (30, 2)])
def test_the_least_singular_value_is_a_lower_bound(size, step):
    columns = [{j: 1} | ({j + 1: -step} if j + 1 < size else {}) for j in range(size)]
    basis = IntMatrix.from_columns(size, columns)
    assert 0 < Span(basis).smallest_singular_value <= np.linalg.svd(basis.to_numpy(float))[1].min()


def test_eigenvalue_balls_hold_for_every_matrix_in_the_balls():
    low, high = enclose_eigenvalues(arb_mat([[1, arb(0, 0.25)], [arb(0, 0.25), 1]]))
    assert low.contains(0.75) and high.contains(1.25)


def test_dependent_eigenvectors_enclose_nothing(monkeypatch):
    monkeypatch.setattr(eigenvalues, "_float_eigenvectors", lambda _: arb_mat([[1, 1], [0, 0]]))
    monkeypatch.setattr(eigenvalues, "_MAX_STEPS", 1)
    with pytest.raises(UndecidedError):
        enclose_eigenvalues(arb_mat([[1, 0], [0, 2]]))


def test_a_long_factorisation_can_be_cut():
    release = threading.Event()
    with pytest.raises(OutOfTime), interruptible(Control(0.05)):
        inertia_module._interruptibly(lambda: release.wait(30))
    release.set()
    assert inertia_module._interruptibly(lambda: 3) == 3
    with pytest.raises(ZeroDivisionError):
        inertia_module._interruptibly(lambda: 1 // 0)


def test_a_tiny_unit_is_not_zero():
    assert not proved_zero(((sqrt(2) - 1) ** 420).expand())


def test_a_sum_that_loses_a_generator_does_not_bound_the_degree():
    assert joint_degree(((sqrt(2), (-2, 0, 1)), (sqrt(3) - sqrt(2), (1, 0, -10, 0, 1)))) == 4


def test_numbers_that_only_seem_related_stay_apart():
    assert len(proportional_classes([sqrt(2), sqrt(2) + sympy.Rational(1, 2**300)])[0]) == 2
    assert scaled_into_field([sqrt(2), 1 + sqrt(2) + pi / 2**4000], effort=0) is None


def test_multipliers_that_are_no_cycle_exclude_nothing():
    view = edge(0).balls()
    box = np.array([0.1]), np.array([0.2])
    assert not exclusion._separates(replace(view, origin=[arb(-0.15)]), [arb(0)], np.array([-1.0]), *box)


def test_each_term_is_bounded_from_below():
    rng = random.Random(0)
    for _ in range(200):
        amplitude, slope, angle, start = (rng.uniform(-2, 2) for _ in range(4))
        steps = np.linspace(start, start + rng.choice([0.3, 2]), 50)
        bound = exclusion._least_value(*map(arb, (amplitude, slope, angle, steps[0], steps[-1])))
        assert float(bound.lower()) <= (amplitude * np.sin(angle + steps) - slope * steps).min() + 1e-12


def test_a_state_is_not_alone_with_its_mirror_image():
    view = replace(edge(0).balls(), origin=[arb(1.3)])
    assert exclusion.alone(view, 0.01, [arb(1.35)])
    assert not exclusion.alone(view, 0.01, [arb.pi() - 1.3])
    assert not exclusion.alone(view, 0.6, [arb(1.3)])


def test_a_state_on_the_edge_of_the_radius():
    model = named("simplex:1")
    verdicts = [model.certify([0, theta], radius=0.25).verdict for theta in (0.249, 0.25, 0.251)]
    assert verdicts == ["proved", "undecided", "none"]


def test_close_angles_that_wind_differently_are_far():
    sector = graph_sector(ring(200), couplings=[1] * 200)
    search = certify._Search(sector, [0] * 200, [Fraction(0)] * 200, 0.05, Control())
    assert search._distance(sector.blocks[0].block, [arb.pi() / 100] * 200, [arb(0)] * 200) == float("inf")


def test_the_closed_form_of_another_state_is_refused(monkeypatch):
    state = prove_state(bridge(Fraction(1, 2)), [0.5])
    monkeypatch.setattr(closed_forms, "recognise_angles", lambda *_: (5 * pi / 6,))
    assert state.closed_form() == (pi / 6,)


def test_an_exact_state_is_isolated_from_its_neighbour():
    angle = sympy.asin(sine := sympy.Rational(999999, 10**6))
    assert 0 < exact_state(bridge(sine), [angle]).isolation < float(pi - 2 * angle)


def pins(block, angles):
    return pinned.pinned_angles(find_root(*LockingEquations.around(block, angles)))


def test_an_angle_that_only_seems_pinned(monkeypatch):
    assert pins(bridge(Fraction(1, 2)), [0.5]) == {0: Fraction(1, 6)}
    assert pins(bridge(Fraction(1, 2) + TINY), [0.5]) == {}
    assert pins(graph_block(ring(3), couplings=[1] * 3, lags=[TINY, 0, 0]), [0] * 3) == {}
    monkeypatch.setattr(pinned, "_guess_forms", lambda *_: [pinned.Form(0, 0, Fraction(5, 6))])
    assert pins(bridge(Fraction(1, 2)), [0.5]) == {}


@pytest.mark.parametrize("angles", [(0, 0, 0, 0, 0), (pi, pi, 0, 0, 0)])
def test_a_normal_state_takes_no_other_states_closed_form(monkeypatch, angles):
    monkeypatch.setattr(closed_forms, "recognise_angles", lambda *_: tuple(map(sympy.sympify, angles)))
    assert NormalState(graph_block(ring(5), couplings=[1] * 5), (1,)).closed_form() == [None] * 5


@pytest.mark.parametrize("angles", [(-pi / 2,) * 4, (pi / 2, pi / 2, pi, 0), (2 * pi / 5,) * 4])
def test_only_a_right_angle_state_of_this_winding_decides(monkeypatch, angles):
    block = graph_block(ring(4), couplings=[1] * 4)
    assert decide_winding(block, (1,)).verdict == "right angle"
    monkeypatch.setattr(closed_forms, "recognise_angles", lambda *_: tuple(map(sympy.sympify, angles)))
    assert decide_winding(block, (1,)).verdict == "undecided"


def test_the_polynomial_of_another_state_is_refused():
    block = bridge(Fraction(1, 2))
    state = prove_state(block, [0.5])
    assert minimal_polynomial._is_this_state(block, state, [pi / 6])
    assert not minimal_polynomial._is_this_state(block, state, [5 * pi / 6])
