"""Models with no gradient whose states are known in closed form, and all that a result offers for them."""

import cmath
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy

import topokura_exact as tk

DATA = Path(__file__).parents[2] / "data"
pytestmark = pytest.mark.filterwarnings("ignore:at --dim 0 the faces", "ignore:--directed")
HOUSE = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (2, 5)])
DRIVE = [0.1, -0.2, 0.3, -0.15, -0.05]


def pair(**values):
    return tk.Model(tk.CellComplex.from_graph([(1, 2)]), 0, **values)


def test_two_oscillators_lock_where_the_drive_meets_twice_the_cosine_of_the_lag():
    stable, saddle = sorted(pair(omega=[0, 1], sakaguchi=0.4).all_states(), key=lambda state: state.index)
    angle = math.asin(1 / (2 * math.cos(0.4)))
    for state, x in ((stable, angle), (saddle, math.pi - angle)):
        assert state.theta_upper.numpy() == pytest.approx([x])
        assert float(state.frequency) == pytest.approx(math.sin(x - 0.4))
    beyond = pair(omega=[0, 1.85], sakaguchi=0.4).all_states()
    assert (beyond.count, beyond.complete) == (0, True)


@pytest.mark.parametrize("size", [5, 7, 40])
def test_each_twisted_state_of_a_ring_has_its_own_frequency(size):
    states, lag = tk.Model(f"cycle:{size}", sakaguchi=0.3).states(), 0.3
    twists = range(-((size - 1) // 4), (size - 1) // 4 + 1)
    expected = sorted(-2 * math.sin(lag) * math.cos(math.tau * q / size) for q in twists)
    assert sorted(float(state.frequency) for state in states) == pytest.approx(expected)
    assert (states.which, states.complete) == ("stable", size < 40)
    assert not any(state.normal for state in states)


def test_closed_forms_and_complex_eigenvalues_of_a_directed_ring():
    model = tk.Model("cycle:5", directed=True)
    twisted = model.stable_states()[-1]
    assert list(twisted.theta_upper) == [2 * sympy.pi / 5] * 5
    assert sympy.simplify(twisted.frequency.exact + sympy.sin(2 * sympy.pi / 5)) == 0
    spectrum = model.spectrum(twisted, digits=30)
    expected = [math.cos(math.tau / 5) * (cmath.exp(1j * math.tau * k / 5) - 1) for k in range(5)]
    assert np.sort_complex(spectrum.numpy().round(12)) == pytest.approx(
        np.sort_complex(np.round(expected, 12))
    )
    assert [entry.is_complex for entry in spectrum] == [False, True, True, True, True]


def test_a_repeated_eigenvalue_with_one_eigenvector_is_enclosed():
    model = tk.Model(tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 4)]), 0, directed=True)
    (rest,) = model.stable_states()
    assert [(float(entry), entry.multiplicity) for entry in model.spectrum(rest)] == [(0, 1), (-1, 3)]


def linear_at_rest(jacobian):
    """θ̇ = J sin θ."""
    complex = tk.CellComplex.from_boundaries([np.eye(len(jacobian), dtype=int).tolist()])
    return tk.Model(complex, 0, action=[[-entry for entry in row] for row in jacobian])


def test_a_centre_is_undecided_and_never_stable():
    model = linear_at_rest([[0, 1], [-1, 0]])
    stable, every = model.stable_states(), model.all_states()
    assert (stable.count, stable.complete, every.by_index, every.complete) == (0, False, (0, 2), False)
    assert all("imaginary axis" in part.reason for part in stable.upper.undecided)
    assert len(every.upper.undecided) == 2


@pytest.mark.parametrize(("damping", "index"), [("-1e-6", 0), ("1e-6", 2)])
def test_either_side_of_a_hopf_point_is_decided(damping, index):
    states = linear_at_rest([[sympy.Rational(damping), 1], [-1, 0]]).all_states()
    assert states.complete
    assert [state.index for state in states if not state.theta_upper.numpy().any()] == [index]


@pytest.mark.filterwarnings("error")
def test_only_phases_that_can_drift_apart_get_a_warning():
    assert linear_at_rest([[-1, 1], [0, -1]]).stable_states().complete
    islands = tk.Model(tk.CellComplex.from_graph([(1, 2), (3, 4)]), 0, sakaguchi=[0.1, 0.2])
    with pytest.warns(tk.InputWarning, match="2 components, which may drift apart"):
        assert islands.stable_states().count == 1


def test_a_fold_is_one_degenerate_state_whose_stability_is_undecided():
    # The difference x of the phases obeys ẋ = 1 − 2 cos(π/3) sin x.
    model = pair(omega=[0, 1], sakaguchi="pi/3")
    states = model.all_states()
    assert (states.count, states.by_index, states.complete) == (1, (), True)
    assert states[0].degenerate and str(states[0].upper.angles.exact[0]) == "pi/2"
    assert (model.stable_states().count, model.stable_states().complete) == (0, False)


def test_an_unstable_continuum_does_not_stop_the_stable_states():
    model = tk.Model("simplex:3", 0, sakaguchi=0.3)
    assert (model.stable_states().count, model.stable_states().complete) == (1, True)
    assert not model.all_states().complete


@pytest.mark.parametrize("which", ["normal", "stable", "all"])
def test_a_lag_of_zero_and_a_gradient_action_give_the_plain_model(which):
    couplings = [1, 2, 1, -1, 3, 1]
    plain = tk.Model(HOUSE, 0, omega=DRIVE, coupling=couplings)
    action = (HOUSE.boundary(1).to_numpy(int) * couplings).tolist()
    expected = plain.states(which)
    for values in ({"coupling": couplings, "sakaguchi": 0}, {"action": action}):
        assert tk.Model(HOUSE, 0, omega=DRIVE, **values).states(which) == expected


def test_a_tiny_lag_moves_each_state_of_the_plain_model_a_little():
    plain, lagged = (tk.Model(HOUSE, 0, omega=DRIVE, sakaguchi=lag).all_states() for lag in (0, "1e-12"))
    assert lagged.complete and lagged.count == plain.count
    for state in plain:
        near = [s for s in lagged if np.allclose(s.theta_upper.numpy(), state.theta_upper.numpy(), 0, 1e-9)]
        assert [other.index for other in near] == [state.index]


def test_triads_of_the_right_ratio_are_a_gradient_flow():
    model = tk.Model("simplex:2", 0, triads=2, asymmetric_triads=1)
    assert model.is_gradient and sorted(model.upper.couplings) == [1] * 6
    assert float(model.normal_states()[0].energy) == 0
    assert not tk.Model("simplex:2", 0, triads=2, asymmetric_triads="1 + 1e-60").is_gradient


def test_certify_proves_a_state_and_refutes_a_point_beside_it():
    model = tk.Model(HOUSE, 0, omega=DRIVE, sakaguchi=0.9)
    for state in model.all_states():
        theta = state.theta.numpy()
        assert model.certify(theta.round(6), radius=1e-4).state == state
        assert model.certify(theta + 0.01 * np.eye(5)[0], radius=1e-4).verdict == "none"


@pytest.mark.parametrize(
    "question",
    [
        lambda model: model.normal_states(),
        lambda model: model.states(sector="lower"),
        lambda model: model.partition("upper"),
        lambda model: model.harmonic_drift(),
        lambda model: model.states()[0].energy,
        lambda model: model.states()[0].upper.psi,
        lambda model: model.states()[0].upper.zeta,
        lambda model: model.states()[0].upper.second_branch,
    ],
)
def test_what_has_no_meaning_is_refused(question):
    with pytest.raises(tk.InputError, match="only for a gradient flow"):
        question(tk.Model("cycle:3", sakaguchi=0.3))


def test_results_are_saved_pickled_and_loaded(tmp_path):
    states = tk.Model(
        "simplex:2", 0, omega=[0.1, 0, 0], sakaguchi=0.2, triads=0.5, directed=True
    ).all_states()
    tk.save_states(states, tmp_path / "states.json")
    assert json.loads((tmp_path / "states.json").read_text())["version"] == 3
    for copy in (tk.load_states(tmp_path / "states.json"), pickle.loads(pickle.dumps(states))):
        assert copy == states and copy.model == states.model
    stored = tk.load_states(DATA / "states_v3.json")
    assert stored == states
    assert [float(s.frequency) for s in stored] == pytest.approx([float(s.frequency) for s in states])


def test_jobs_and_a_checkpoint_give_the_same_list(tmp_path):
    model, checkpoint = tk.Model(HOUSE, 0, omega=DRIVE, sakaguchi=0.9), tmp_path / "run.json"
    stopped = model.all_states(time_limit=1e-6, checkpoint=checkpoint)
    assert not stopped.complete
    resumed = model.all_states(checkpoint=checkpoint, jobs=2)
    assert resumed.by_index == (1, 3, 3, 3, 2) and resumed == model.all_states()
    with pytest.raises(tk.InputError, match="another"):
        tk.Model(HOUSE, 0, omega=DRIVE, sakaguchi=-0.9).all_states(checkpoint=checkpoint)
