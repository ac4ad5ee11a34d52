"""The degenerate states and continua with no unstable direction that a search for stable states reports."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support.cycles import cycle_model, distances, random_cycle_model

import topokura_exact as tk

PI = sympy.pi


def exact_points(states):
    return [tuple(met.angles.exact) for met in states.marginal]


def repelling_triangle():
    return tk.Model("simplex:2", 0, coupling_upper=[1, 1, "-1/2"])


@pytest.mark.parametrize("count_only", [False, True])
def test_synchrony_on_the_repelling_triangle(count_only):
    states = repelling_triangle().stable_states(count_only=count_only).upper
    assert (states.count, states.complete, exact_points(states)) == (0, True, [(0, 0, 0)])
    assert exact_points(pickle.loads(pickle.dumps(states))) == [(0, 0, 0)]
    assert not repelling_triangle().normal_states().upper.marginal
    assert not repelling_triangle().all_states().upper.marginal


def test_workers_and_a_finished_checkpoint_keep_them(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        runs = [{"executor": executor, "jobs": 2}, *[{"checkpoint": tmp_path / "run"}] * 2]
        for options in runs:
            assert exact_points(repelling_triangle().stable_states(**options).upper) == [(0, 0, 0)]


@pytest.mark.parametrize("size", [4, 5, 6, 8, 400])
def test_right_angles_on_uniform_rings(size):
    states = tk.Model(f"cycle:{size}").stable_states().upper
    assert exact_points(states) == [(-PI / 2,) * size, (PI / 2,) * size] * (size % 4 == 0)
    assert (states.finite, states.continua) == (True, ())


@pytest.mark.parametrize(
    ("drive", "expected"), [(1, [(-PI / 2,)]), (-1, [(PI / 2,)]), ("0.999", []), (2, [])]
)
def test_a_bridge_at_its_capacity(drive, expected):
    model = tk.Model("simplex:1", 0, omega=[drive, -Fraction(drive)])
    assert exact_points(model.stable_states(count_only=True).upper) == expected
    assert not model.normal_states().upper.marginal


def test_a_cut_of_two_cells_at_its_capacity():
    states = tk.Model("cycle:4", omega=[2, 0, -2, 0]).stable_states().upper
    assert (states.count, exact_points(states)) == (0, [(-PI / 2, -PI / 2, PI / 2, PI / 2)])


@pytest.mark.parametrize("values", [{"coupling_upper": -1}, {"lag_upper": "pi/2"}])
def test_a_block_of_rank_0_is_not_degenerate(values):
    states = tk.Model(tk.CellComplex.from_boundaries([[[0]]]), 0, **values).stable_states().upper
    assert (states.count, states.marginal) == (1, ())


def test_a_partition_has_its_own():
    assert exact_points(repelling_triangle().partition("upper", ["2-3"]).states("stable")) == [(0, 0, 0)]
    assert not repelling_triangle().partition("upper", ["1-2"]).states("stable").marginal
    bridge = tk.Model("simplex:1", 0, omega=[1, -1])
    assert exact_points(bridge.partition("upper", ["1-2"]).states("stable")) == [(-PI / 2,)]
    assert not bridge.partition("upper", []).states("stable").marginal


def least_eigenvalue(sector, x):
    """Of the energy's Hessian, in floats."""
    matrix = sector.matrix.to_numpy(float)
    couplings, lags = (np.array(list(map(float, values))) for values in (sector.couplings, sector.lags))
    return np.linalg.eigvalsh(matrix.T @ np.diag(couplings * np.cos(x - lags)) @ matrix).min()


def points_of(family):
    at = sympy.lambdify(family.parameters, family.angles, "math")
    return np.array([at(t) for t in np.pi * np.arange(-8, 8) / 8], float)


def signed_and_lagged(rng):
    plain = random_cycle_model(rng, coarse=True)
    couplings = [k * rng.choice([1, 1, 1, -1, Fraction(-1, 2)]) for k in plain.upper.couplings]
    lags = [rng.choice([0] * 6 + [PI / 2, -PI / 2, PI / 3]) for _ in couplings]
    return tk.Model(plain.complex, 0, omega=plain.upper.omega, coupling_upper=couplings, lag_upper=lags)


def assert_agrees_with_all_states(model):
    """Returns how many marginal states and continua there are."""
    stable, every = model.stable_states(count_only=True).upper, model.all_states().upper
    points, on_families = [], []
    for met in stable.marginal:
        if isinstance(met.angles, tuple):
            on_families += list(points_of(met))
        else:
            points.append(met.angles.numpy())
    assert all(least_eigenvalue(model.upper, x) > -1e-7 for x in points + on_families)
    isolated = [state.angles.numpy() for state in every if state.degenerate and state.index == 0]
    sampled = [x for family in every.continua for x in points_of(family)]
    expected = isolated + [x for x in sampled if least_eigenvalue(model.upper, x) > -1e-9]
    assert bool(expected) == bool(stable.marginal)
    if expected:
        near = distances(np.array(points + on_families), np.array(expected)) < 1e-6
        assert near.any(axis=0).all()
        assert (near[: len(points)].any(axis=1)).all()
        assert every.continua or len(points) == len(isolated)
    return len(stable.marginal)


@pytest.mark.parametrize(
    ("entries", "couplings"), [([1, 2, 1], [1, 2, 1]), ([1, 1], [1, -1]), ([1, 3, 1, -1], [1, -3, 1, 1])]
)
def test_a_continuum_with_no_unstable_direction(entries, couplings):
    model = cycle_model(entries, couplings)
    assert assert_agrees_with_all_states(model) == 1
    assert len(model.stable_states().upper.marginal[0].parameters) == 1


def test_random_signed_and_lagged_cycles_agree_with_all_states():
    found = [assert_agrees_with_all_states(signed_and_lagged(random.Random(seed))) for seed in range(120)]
    assert sum(map(bool, found)) >= 10
