"""One given point, against Newton's method in floats and against states that are known."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support.stability import Floats, named, on_graph, random_model
from sympy import asin, pi, sqrt

import topokura_exact as tk


@pytest.mark.parametrize("seed", range(9))
def test_numerical_roots_are_proved_with_their_index(seed):
    model = random_model(seed)
    floats = Floats(model)
    roots = list(floats.roots(8))
    assert roots
    for theta in roots:
        result = model.certify(theta.round(4))
        assert result.verdict == "proved"
        assert result.state.index == np.sum(np.linalg.eigvalsh(floats.jacobian(theta)) > 1e-7)
        angles = np.concatenate([result.lower.angles.numpy(), result.upper.angles.numpy()])
        assert np.allclose(np.exp(1j * angles), np.exp(1j * floats.matrix @ theta), atol=1e-9)
        assert result.state.normal == np.all(np.cos(angles) > 0)
        moved = np.abs(floats.matrix @ (theta - theta.round(4))).max()
        assert moved - 1e-9 <= result.distance <= moved + 1e-9


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_state_inside_the_radius_is_never_ruled_out(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    floats = Floats(model)
    roots = list(floats.roots(4))
    assert roots
    for theta in roots:
        shift = rng.normal(size=len(theta))
        shift /= np.abs(floats.matrix @ shift).max()
        assert model.certify(theta + 0.199 * shift, radius=0.2).verdict != "none"
        outside = model.certify(theta + 0.0102 * shift, radius=0.01)
        assert (outside.verdict, outside.excluded_radius, bool(outside)) == ("none", 0.01, False)


def test_the_linear_program_rules_out_only_empty_boxes():
    from topokura_exact.exact.balls import precision
    from topokura_exact.model.equations import LockingEquations
    from topokura_exact.solvers.point.exclusion import excluded, unbalanced

    model, rng = random_model(2), np.random.default_rng(0)
    floats, beyond_single_equations = Floats(model), 0
    for theta in floats.roots(6):
        shift = rng.normal(size=len(theta))
        shift *= 0.1 / np.abs(floats.matrix @ shift).max()
        offset = model.upper.matrix.apply(list(map(Fraction, theta + shift)))
        with precision(128):
            view = LockingEquations(model.upper, anchor=tuple(offset)).balls()
            assert not excluded(view, 0.1001, splitting=False)
            assert excluded(view, 0.09)
            beyond_single_equations += not unbalanced(view, 0.09)
    assert beyond_single_equations


def test_listed_states_are_found_again_from_their_phases():
    model = named("cube", 1)
    for state in model.normal_states():
        assert model.certify(state.theta.numpy().round(3)).state == state
    assert model.certify(state.theta, radius=1e-25).state == state


def test_the_stable_state_of_the_ten_simplex_with_a_right_angle():
    model, flow = named("simplex:10", 2), np.zeros((11, 11))
    flow[0, 2:], flow[1, 2:], flow[0, 1] = math.pi / 6, -math.pi / 6, -3 * math.pi / 2
    theta = np.linalg.lstsq(model.lower.matrix.to_numpy(), flow[np.triu_indices(11, 1)])[0]
    state = model.certify(theta.round(3), sector="lower").lower
    assert (state.stable, state.normal, state.degenerate, state.index) == (True, False, False, 0)
    assert state.angles == (pi / 2, *[pi / 6] * 9, *[-pi / 6] * 9, *[0] * 36)


def test_both_sides_of_a_fold():
    at, before, beyond = (
        on_graph(nx.path_graph(2), omega=[f"-({drive})", drive]).certify([0, 1.57])
        for drive in ("1", "1-1e-40", "1+1e-40")
    )
    assert (at.state.degenerate, before.state.degenerate) == (True, False)
    assert not beyond


def test_the_ghost_of_a_fold_is_ruled_out():
    # The triangle with this drive locks up to w = max(sin x + sin 2x) = 1.76017…, at x = 0.936.
    for drive, verdict in ((1.76, "proved"), (1.7603, "none")):
        assert named("cycle:3", omega=[-drive, 0, drive]).certify([0, 0.936, 1.872]).verdict == verdict


def test_a_fold_with_algebraic_sines():
    cosine = (sqrt(33) - 1) / 8
    drive = sqrt(1 - cosine**2) * (1 + 2 * cosine)
    state = named("cycle:3", omega=[-drive, 0, drive]).certify([0, 0.936, 1.872]).state
    assert (state.degenerate, state.index, state.stable) == (True, 0, False)
    assert float(state.upper.angles[0]) == pytest.approx(math.acos(cosine), abs=1e-14)


def test_exact_degenerate_points():
    square = named("cycle:4").certify([0, 1.571, 3.142, 4.712])
    assert (square.state.degenerate, square.isolation, square.state.theta_upper) == (True, 0, (pi / 2,) * 4)
    on_a_line = on_graph(nx.complete_graph(4)).certify([0, 3.1416, 0.3, 3.4416])
    assert (on_a_line.state.degenerate, on_a_line.state.index) == (True, 2)
    assert on_a_line.distance < 1e-4


def test_a_curved_continuum_is_undecided():
    # On a complete graph every set of phases whose centroid is 0 is a state.
    rest = -(1 + np.exp(0.7j) + np.exp(2.9j))
    pair = np.angle(rest) + np.array([1, -1]) * np.arccos(abs(rest) / 2)
    result = on_graph(nx.complete_graph(5)).certify([0, 0.7, 2.9, *pair])
    assert (result.verdict, result.state, result.excluded_radius) == ("undecided", None, 0)


def test_a_symmetry_pins_an_angle_at_pi_without_closed_forms():
    model = on_graph(nx.wheel_graph(9), omega=[0, 0, 0.313, 0.171, -0.219, 0, 0.219, -0.171, -0.313])
    result = model.certify([0, math.pi, 0.3, 0, 0, 0, 0, 0, -0.3], radius=1)
    assert result.upper.angles.exact[:5] == (pi, None, None, None, 0)


def test_an_angle_just_past_pi_wraps():
    for drive, side in (("1e-100", -1), ("-1e-100", 1)):
        state = on_graph(nx.path_graph(2), omega=[drive, f"-({drive})"]).certify([0, 3.14]).state
        assert np.sign(state.theta_upper.numpy()[0]) == side


def test_a_bridge_has_a_closed_form():
    state = on_graph(nx.path_graph(2), omega=["-1/3", "1/3"]).certify([0, 2.8]).state
    assert (state.theta_upper[0], state.index) == (pi - asin(Fraction(1, 3)), 1)


def test_large_phases_and_couplings_of_very_different_sizes():
    model = named("cycle:3", coupling_upper=["1e-60", 1, "1e60"])
    assert model.certify([10**80, 10**80, 10**80 + 2000 * pi]).state.normal


def test_a_mesh_of_ten_thousand_cells_with_generic_frequencies():
    rng = np.random.default_rng(0)
    model = named("torus:71x71", 0, omega=rng.normal(0, 1e-3, 71 * 71).round(7))
    theta = np.zeros(71 * 71)
    theta[[5, 777, 3000]] = math.pi  # Each vertex that opposes its neighbours adds one unstable direction.
    state = model.certify(theta).state
    assert (state.index, state.stable) == (3, False)
    rates = np.array(model.omega, float) - model.upper.matrix.to_scipy().T @ np.sin(state.theta_upper.numpy())
    assert np.ptp(rates) < 1e-13


@pytest.mark.parametrize(
    ("theta", "options", "message"),
    [
        ([0, 1], {}, "theta has 2 values"),
        ([0, 1, math.nan], {}, "theta: entry 3"),
        ([0, 0, 0], {"radius": 0}, "positive"),
        ([0, 0, 0], {"radius": 4}, "limit"),
        ([0, 0, 0], {"sector": "middle"}, "sector"),
    ],
)
def test_bad_input(theta, options, message):
    with pytest.raises(tk.InputError, match=message):
        named("cycle:3").certify(theta, **options)


def test_a_time_limit_leaves_the_point_undecided():
    model = named("cycle:5")
    result = model.certify(0, time_limit=0)
    assert (result.verdict, result.excluded_radius) == ("undecided", 0)
    assert "time limit" in result.reason
    assert model.certify(0, time_limit=600).state.normal
    with pytest.raises(tk.InputError, match="time limit"):
        model.certify(0, time_limit=-1)


def test_a_state_refines_after_its_run_has_expired():
    from topokura_exact.runtime.control import Control
    from topokura_exact.solvers.point.certify import certify

    model, control = on_graph(nx.path_graph(2), omega=[0.01, -0.01]), Control()
    state = certify(model, 0, 0.05, None, control).state
    control.interrupt()
    assert state.upper.psi.to_json(200)[0]["value"].rstrip("0") == "-0.01"
    assert state.upper.angles.balls(300)[0].rel_accuracy_bits() > 990
    assert certify(model, 0, 0.05, None, control).reason.endswith("interrupted")
