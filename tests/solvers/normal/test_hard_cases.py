"""Models next to a threshold or with extreme data, whose right answers are known by construction."""

import itertools
import random
from fractions import Fraction

import pytest
import sympy
from support.cross_checks import check_certificate, check_integrator, check_newton
from support.cycles import cycle_model
from support.random_models import Case, random_case

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.minimiser import Minimiser

HAIR = Fraction(1, 10**30)
RIGHT = sympy.pi / 2


def path(*omega):
    return tk.Model(tk.CellComplex.from_graph(list(itertools.pairwise(range(len(omega))))), 0, omega=omega)


def test_angles_that_differ_by_a_hair_are_in_order():
    sine = 1 - HAIR**2
    states = path(-sine, sine - Fraction(1, 2), Fraction(1, 2)).all_states()
    near, sixth = sympy.asin(sympy.Rational(sine)), sympy.pi / 6
    expected = itertools.product([near, sympy.pi - near], [sixth, 5 * sixth])
    assert [state.theta_upper.exact for state in states] == list(expected)


def test_states_on_the_two_sides_of_a_fold_differ():
    assert len(set(path(0, "1-1e-400", "-1+1e-400").all_states())) == 4


@pytest.mark.parametrize("sine", [sympy.pi / 5, 1 / (1 + sympy.pi), Fraction(3**1000, 2**1585 + 1)])
def test_a_right_angle_beside_sines_that_digits_do_not_reveal(sine, tmp_path):
    model = cycle_model([1, 1, 1, 1], flow=[1, -1, sine, -sine])
    decision = decide_winding(model.upper.blocks[0].block, (0,))
    angle = sympy.asin(sympy.sympify(sine))
    assert decision.verdict == "right angle"
    assert [complex(x) for x in decision.angles] == pytest.approx(
        list(map(complex, (RIGHT, -RIGHT, angle, -angle)))
    )
    states = model.normal_states(evidence=True)
    assert (states.count, states.complete) == (0, True)
    if sine == sympy.pi / 5:
        check_certificate(states, tmp_path)


def test_a_right_angle_beside_one_that_is_a_hair_short():
    short, tiny = (1 - HAIR**2) / (1 + HAIR**2), 2 * HAIR / (1 + HAIR**2)
    block = cycle_model([1, 1, 1], flow=[1, -short, -tiny]).upper.blocks[0].block
    assert decide_winding(block, (0,)).angles[0] == RIGHT


def test_a_saturated_cell_that_is_far_stronger_than_the_rest():
    """With u = π/2 − x₀, the loop flow is −K(1 − cos u) and the two others are −π/4 + u/2."""
    strong = 10**60
    block = cycle_model([1, 1, 1], [strong, 1, 1], [strong, 0, 0]).upper.blocks[0].block
    gap = Minimiser(block, (0,)).refine(160)[0]
    assert decide_winding(block, (0,)).verdict == "state"
    with precision(400):
        assert float((gap.pi() / 2 - gap) * 10**30) == pytest.approx(2**0.25)


@pytest.mark.parametrize("seed", range(4))
def test_many_cycles_with_couplings_over_twelve_orders(seed, tmp_path):
    """The box has 3^11 windings. Most edges are weak, so that some states wind."""
    rng, complex = random.Random(seed), tk.catalog.by_name("dodecahedron")
    couplings = [Fraction(10) ** rng.choice([-6] * 4 * seed + [-2, 2, 6]) for _ in complex.cells(1)]
    omega = [Fraction(rng.randint(-9, 9), 10**8) for _ in complex.cells(0)]
    model = tk.Model(complex, 0, omega=omega, coupling_upper=couplings)
    states = model.normal_states(evidence=True, time_limit=60)
    assert states.complete
    check_certificate(states, tmp_path)
    check_newton(Case((), model, "normal", None, False), states)


@pytest.mark.parametrize("seed", [268, 460, 560, 1996])
def test_the_checker_accepts_a_right_angle_on_a_long_cycle(seed, tmp_path):
    check_certificate(random_case(seed).model.normal_states(evidence=True), tmp_path)


@pytest.mark.parametrize("seed", [72, 100, 351, 741, 1013, 1064, 1221])
def test_rounding_in_strong_forces_is_no_fault_of_the_dynamics(seed):
    check_integrator(random_case(seed).model.normal_states())
