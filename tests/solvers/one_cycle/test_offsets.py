"""Negative couplings and lags on one cycle and at one point; equal closed forms; minimal polynomials."""

import random
from fractions import Fraction
from math import comb

import networkx as nx
import numpy as np
import pytest
import sympy
from flint import fmpz_poly
from support.cycles import distances, random_cycle_model
from support.stability import named, on_graph

import topokura_exact as tk
from topokura_exact.exact.balls import ball, precision
from topokura_exact.states.minimal_polynomial import sine_polynomial

LAGS = ["0.4", "pi/3", "pi", "-pi/2", "sqrt(2)"]


def arrays(sector):
    floats = (
        np.array([float(v) for v in values]) for values in (sector.couplings, sector.lags, sector.omega)
    )
    return sector.matrix.to_numpy(float), *floats


def rates(sector, x):
    matrix, couplings, lags, omega = arrays(sector)
    return omega @ np.linalg.pinv(matrix) @ matrix - (couplings * np.sin(x - lags)) @ matrix


def jacobians(sector, x):
    matrix, couplings, lags, _ = arrays(sector)
    return -matrix.T @ ((couplings * np.cos(x - lags))[..., None] * matrix)


def newton_phases(sector, starts):
    matrix = arrays(sector)[0]
    theta = np.random.default_rng(0).uniform(-np.pi, np.pi, (starts, matrix.shape[1]))
    for _ in range(40):
        inverses = np.linalg.pinv(jacobians(sector, theta @ matrix.T), 1e-10)
        step = (inverses @ rates(sector, theta @ matrix.T)[..., None])[..., 0]
        theta -= step / np.maximum(1, np.abs(step @ matrix.T).max(1, keepdims=True))
    return theta[np.abs(rates(sector, theta @ matrix.T)).max(1) < 1e-12]


def shifted(model, rng):
    size = model.upper.size
    couplings = [k * rng.choice([1, 1, -1]) for k in model.upper.couplings]
    lags = [rng.choice(LAGS), *(rng.choice([0, 0, 0, *LAGS]) for _ in range(size - 1))]
    return tk.Model(model.complex, 0, omega=model.omega, coupling_upper=couplings, lag_upper=lags)


def test_the_octagon_with_one_negative_edge():
    states = named("cycle:8", coupling_upper=[-1] + [1] * 7).all_states()
    assert (states.count, states.complete, states.finite) == (280, True, True)


def test_a_long_ring_in_a_generic_flux_is_counted_and_indexed():
    states = named("cycle:40", lag_upper=["0.4"] + [0] * 39).all_states().upper
    assert states.count == sum(comb(40, k) * abs(40 - 2 * k) for k in range(41)) // 2
    half = named("cycle:40", lag_upper=["0.4"] + [0] * 39).stable_states().upper
    assert sympy.Rational(-1, 100) in {state.shifted_angles[0] for state in half}


@pytest.mark.parametrize(("size", "lag", "finite"), [(6, "pi", False), (6, 0, True), (4, "pi/3", True)])
def test_a_continuum_needs_the_right_flux(size, lag, finite):
    states = named(f"cycle:{size}", lag_upper=[lag] + [0] * (size - 1)).all_states().upper
    assert (states.complete, states.finite) == (True, finite)
    for family in states.continua:
        x = np.array([float(angle.subs(family.parameters[0], 0.3)) for angle in family.angles])
        assert np.abs(rates(states.sector, x)).max() < 1e-12
        assert abs(np.sin(states.sector.cycles.T.apply(x)[0] / 2)) < 1e-12


@pytest.mark.parametrize("seed", range(16))
def test_shifted_cycles_agree_with_newton(seed):
    rng = random.Random(seed)
    model = shifted(random_cycle_model(rng, coarse=seed % 2), rng)
    states, sector = model.all_states().upper, model.upper
    assert states.complete
    listed = np.array([state.angles.numpy() for state in states]).reshape(-1, sector.size)
    assert np.abs(rates(sector, listed)).max(initial=0) < 1e-9
    assert [s.index for s in states] == (np.linalg.eigvalsh(jacobians(sector, listed)) > 1e-9).sum(1).tolist()
    assert (distances(listed, listed) < 1e-9).sum() == len(listed)
    assert model.stable_states().count == sum(state.stable for state in states)
    if states.finite and len(found := newton_phases(sector, 150) @ arrays(sector)[0].T):
        assert distances(found, listed).min(1).max() < 1e-3
    for state, x in list(zip(states, listed, strict=True))[:6]:
        assert all(
            form is None or abs(float(form) - y) < 1e-9 for form, y in zip(state.angles.exact, x, strict=True)
        )


@pytest.mark.parametrize("seed", range(4))
def test_certify_takes_and_gives_the_unshifted_angles(seed):
    model = shifted(on_graph(nx.house_graph(), omega=[0.1, -0.2, 0.3, -0.15, -0.05]), random.Random(seed))
    sector = model.upper
    phases = newton_phases(sector, 6)
    assert len(phases)
    for theta in phases:
        x, state = arrays(sector)[0] @ theta, model.certify(theta.round(3)).state
        assert distances(x[None], state.upper.angles.numpy()[None]) < 1e-9
        assert state.index == (np.linalg.eigvalsh(jacobians(sector, x)) > 1e-9).sum()
    assert model.certify(phases[0] + [1, 0, 0, 0, 0]).verdict == "none"


def test_certify_finds_exact_points_with_shifts():
    antiphase = named("cycle:3", coupling_upper=-1).certify([0, 0.01, 0]).state
    assert (antiphase.index, tuple(antiphase.upper.angles)) == (2, (0, 0, 0))
    gauged = (
        named("cycle:4", lag_upper=[0.4, -0.4, 0, 0]).certify([0, 0.4 + np.pi / 2, np.pi, -np.pi / 2]).state
    )
    assert gauged.degenerate and gauged.upper.angles[0] == sympy.pi / 2 + sympy.Rational(2, 5)


def test_a_right_angle_made_by_the_flux_is_not_normal():
    model = named("cycle:3", lag_upper=["pi/2", 0, 0])
    assert (model.normal_states().count, model.normal_states().complete) == (1, True)
    assert [state.degenerate for state in model.all_states()].count(True) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ring:6", {"omega": [0, 0, 0, 0, 0.5, -0.5]}),
        ("cycle:3", {"omega": [0.1, 0.2, -0.3]}),
        ("cycle:3", {"omega": ["sqrt(2)/3", "-sqrt(2)/3", 0]}),
        ("cycle:5", {"lag_upper": [0.4, 0, 0, 0, 0]}),
        ("cycle:4", {"lag_upper": ["pi/3", 0, 0, 0], "coupling_upper": [1, 1, 2, 2]}),
    ],
)
def test_every_solver_writes_a_state_alike(name, values):
    model = named(name, **values)
    normal = [(state.lower.angles.exact, state.upper.angles.exact) for state in model.normal_states()]
    assert normal and None not in normal[0][0] + normal[0][1]
    assert [(s.lower.angles.exact, s.upper.angles.exact) for s in model.stable_states() if s.normal] == normal
    near = model.certify(model.normal_states()[0].theta.numpy()).state
    assert (near.lower.angles.exact, near.upper.angles.exact) == normal[0]


def first_polynomial(model, degree, shift=0):
    state = model.normal_states().upper[0]
    return sine_polynomial(state.sector.blocks[0].block, state.parts[0], 0, degree, shift), state


def test_the_minimal_polynomial_of_a_closed_form():
    x = sympy.Symbol("x")
    expected = sympy.Poly(sympy.minimal_polynomial(sympy.sin(2 * sympy.pi / 7), x)).all_coeffs()[::-1]
    assert first_polynomial(named("cycle:7"), 6)[0] == tuple(expected)
    assert first_polynomial(named("cycle:7"), 5)[0] is None
    with pytest.raises(tk.LimitError):
        first_polynomial(named("cycle:7"), 65)


@pytest.mark.parametrize(("shift", "degree"), [(0, 14), (sympy.pi, 14), (sympy.pi / 3, 28)])
def test_the_sines_of_four_generic_oscillators(shift, degree):
    polynomial, state = first_polynomial(
        on_graph(nx.complete_graph(4), omega=[0.1, 0.2, -0.7, 0.4]), 28, shift
    )
    assert len(polynomial) == degree + 1
    with precision(400):
        assert abs(fmpz_poly(list(polynomial))((state.angles.balls(100)[0] + ball(shift)).sin())) < 1e-60


def test_a_polynomial_that_only_fits_the_digits_is_refused():
    model = on_graph(nx.path_graph(2), omega=[(drive := sympy.sqrt(2) / 3 + sympy.pi / 2**4000), -drive])
    assert first_polynomial(model, 2)[0] is None
    assert first_polynomial(on_graph(nx.path_graph(2), omega=[Fraction(1, 3), Fraction(-1, 3)]), 1)[0] == (
        1,
        3,
    )
