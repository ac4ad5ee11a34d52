"""The critical coupling of models with no gradient, against closed forms and against lists of states."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact.balls import precision
from topokura_exact.io.writers.critical import critical_text
from topokura_exact.model.equations import LockingEquations
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.torus.torus import Torus, wrapped
from topokura_exact.studies.critical.no_gradient.branches import Attained, stable_state
from topokura_exact.studies.critical.no_gradient.folds import last_fold, only_marginal_state
from topokura_exact.studies.critical.no_gradient.search import LoadContractor, rounds

pytestmark = pytest.mark.filterwarnings("ignore:the model has . components")


def general(angles, action, factor=1, **values):
    rows = [[factor * Fraction(str(p)) for p in row] for row in action]
    return tk.Model(tk.CellComplex.from_boundaries([np.array(angles).T.tolist()]), 0, action=rows, **values)


def directed(edges, omega):
    return tk.Model(
        tk.CellComplex.from_graph(edges, vertices=range(len(omega))), 0, directed=True, omega=omega
    )


def block_of(model):
    return model.upper.blocks[0].block


def hopf(factor=1):
    angles, action = [[1, 0], [0, 1], [1, -1], [2, 0]], [[0.4, -1.5, 1.4, 1.1], [0, -0.7, 0.2, -0.8]]
    return general(angles, action, factor, omega=[-0.3, 0.6], lag_upper=[0.8, 0, 0, 0.7])


def assert_lists_agree(build, critical):
    low, high = (Fraction(x.to_json(15)["value"]) for x in (critical.at_least, critical.at_most))
    for factor, locks in (
        (low * Fraction(9, 10), False),
        (low * Fraction(9999, 10**4), False),
        (high * Fraction(10001, 10**4), True),
    ):
        states = build(factor).states("all")
        assert states.complete
        assert any(state.stable for state in states) == locks


@pytest.mark.parametrize(("lag", "gap"), [("0.3", "1"), ("2", "3e-70")])
def test_two_sakaguchi_oscillators_lock_where_the_cosine_of_the_lag_says(lag, gap):
    critical = tk.Model("simplex:1", sakaguchi=lag, omega=[0, gap]).critical_coupling(digits=40)
    assert (critical.complete, critical.kind) == (True, "fold")
    with mpmath.workdps(60):
        truth = mpmath.mpf(gap) / (2 * abs(mpmath.cos(mpmath.mpf(lag))))
        assert abs(critical.at_most.mpmath(40) / truth - 1) < 1e-38
        assert 1 - 1e-8 < critical.cut_bound.mpmath(40) / truth <= 1


def test_a_directed_chain_locks_once_every_phase_can_follow_the_first():
    critical = directed([(0, 1), (1, 2), (2, 3)], [0, 1, 3, -2]).critical_coupling()
    assert (critical.complete, float(critical), critical.cut_bound.exact) == (True, 3, 3)
    assert critical.cut == {"upper": ("1-2",)}
    assert np.allclose(np.sin(critical.angles["upper"].numpy()), [1 / 3, 1, -2 / 3])


def test_opposite_arcs_count_as_one_wave_in_the_cut():
    angles, action = [[1, -1], [-1, 1]], [[1, 0], [0, 2]]
    critical = general(angles, action, omega=[1, 0], lag_upper=[0.5, 0.2]).critical_coupling()
    assert float(critical) == pytest.approx(1 / abs(np.exp(0.5j) + 2 * np.exp(-0.2j)), rel=1e-14)
    assert float(critical.cut_bound) == pytest.approx(float(critical), rel=1e-8)


@pytest.mark.parametrize("lag", [0.3, 1.5])
def test_a_fold_of_three_oscillators_agrees_with_the_lists_on_either_side(lag):
    def build(factor):
        cells, values = ("simplex:2", {"triads": factor / 5}) if lag < 1 else ("cycle:3", {})
        return tk.Model(cells, 0, coupling=factor, sakaguchi=lag, omega=[0, 1, 0.3], **values)

    critical = build(Fraction(1)).critical_coupling()
    assert (critical.complete, critical.kind) == (True, "fold")
    assert critical.cut_bound < critical.at_most
    assert_lists_agree(build, critical)


def test_a_hopf_point_leaves_close_bounds():
    critical = hopf().critical_coupling()
    assert (critical.complete, critical.kind) == (False, "stable state")
    assert 0 < float(critical.at_most) - float(critical.at_least) < 1e-7
    assert "Hopf" in critical_text(critical)
    model, angles = hopf(), critical.angles["upper"].numpy()
    action = np.array(model.interactions.action, float).reshape(2, 4)
    rates = np.linalg.eigvals(action * np.cos(angles - [0.8, 0, 0, 0.7]) @ model.upper.matrix.to_numpy(float))
    assert 0 < rates[0].real < 1e-6 < 0.1 < abs(rates[0].imag)
    assert_lists_agree(hopf, critical)


def test_the_search_finds_a_branch_that_no_descent_has_found(monkeypatch):
    """Its stable states lie in a window of loads, and end where the first sine is 1."""
    monkeypatch.setattr("topokura_exact.studies.critical.no_gradient.bounds.descents", lambda *_: ())
    critical = general([[1, 0], [0, 1]], [[1, 2], [-2, -0.5]], omega=[1, -2]).critical_coupling()
    assert (critical.complete, float(critical)) == (True, 1)


def test_models_that_lock_at_every_factor_or_at_none():
    assert tk.Model("cycle:4", sakaguchi=0.3, omega=5).critical_coupling().kind == "no drive"
    leaders = directed([(0, 2), (1, 2)], [0, 1, 3]).critical_coupling()
    angles = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, 2]]
    action = [[0.6, -1.3, -0.3, 0.8], [-1.3, -1.3, 0.6, -0.9], [-0.6, -1.3, 1.1, 0.5]]
    models = [general(angles, action, omega=w, lag_upper=[-0.5, -0.2, 0, 0]) for w in (0, [0, -0.8, -0.2])]
    for critical in (leaders, *(model.critical_coupling() for model in models)):
        assert (critical.complete, critical.kind, float(critical)) == (True, "never locks", math.inf)
        assert "no factor gives a stable state" in critical_text(critical)
    states = models[1].states("all")
    assert (states.complete, states.count > 0, states.by_index[0]) == (True, True, 0)


def test_a_large_ring_gets_both_bounds():
    """Each phase of a directed ring turns at ωᵢ − κ sin xᵢ, so κ is at least half the spread of ω."""
    omega = np.array([1, -1, 0.5, 0] * 7)
    critical = directed([((i - 1) % 28, i) for i in range(28)], omega).critical_coupling()
    assert (critical.complete, critical.at_least.exact) == (False, 1)
    assert "past the limit" in critical.reason
    velocities = omega - float(critical.at_most) * np.sin(critical.angles["upper"].numpy())
    assert np.ptp(velocities) < 1e-12
    assert float(critical.at_most) < 1.05


def test_the_command_keeps_its_time_limit(capsys):
    omega = "--omega=" + ",".join(str(i % 5) for i in range(20))
    assert run(["critical", "cycle:20", "--sakaguchi=0.3", omega, "--time-limit=1e-6", "--format=json"]) == 3
    report = json.loads(capsys.readouterr().out)
    assert (report["complete"], report["reason"]) == (False, "the time limit was reached")


def test_the_boxes_hold_the_stable_states_of_every_load():
    block = block_of(hopf())
    contractor, torus = LoadContractor.between(block, Fraction(1, 2), Fraction(3)), Torus.of(block)
    boxes, seen = next(rounds(block, contractor, Control())), 0
    for load in (Fraction(1, 2), Fraction(7, 5), Fraction(21, 10)):
        for state in hopf(1 / load).stable_states():
            point = [*torus.point(state.theta_upper.numpy()), math.asin((load - 0.5) / 2.5) / math.tau]
            distances = np.abs(wrapped(boxes.mean(0).T - point)) - (boxes[1] - boxes[0]).T / 2
            assert distances.max(1).min() < 1e-12
            seen += 1
    assert seen >= 3
    assert contractor.ceiling(boxes) > 1 / 0.46786


def test_a_saddle_and_a_centre_give_no_upper_bound():
    block, one = block_of(general([[1, 0], [0, 1]], [[1, 0], [0.5, 1]])), Fraction(1)
    centre = block_of(general([[1, 0], [0, 1]], [[0, 1], [-1, 0]]))
    assert stable_state(block, one, np.zeros(2), 64)
    assert stable_state(block, one, np.array([0, math.pi]), 64) is None
    assert stable_state(centre, one, np.zeros(2), 64) is None


def marginal(model, *region):
    with precision(256):
        return only_marginal_state(
            LockingEquations(block_of(model)).balls(), [arb(*u) for u in region], arb(1)
        )


@pytest.mark.parametrize(("damping", "is_alone"), [(1, True), (0, False)])
def test_a_fold_is_not_the_only_marginal_state_beside_a_rotation(damping, is_alone):
    model = general(np.eye(3, dtype=int), [[1, 0, 0], [0, damping, 1], [0, -1, damping]], omega=[1, 0, 0])
    assert (marginal(model, (1.57, 0.01), (0, 0.01), (0, 0.01)) is not None) == is_alone


def test_a_region_with_two_folds_is_refused():
    model = general([[1, 0], [0, 1]], [[1, 0], [1e-3, 100]], omega=[1, 0])
    assert marginal(model, (1.5, 0.1), (0, 0.01))
    assert marginal(model, (1.5, 3.5), (0, 0.01)) is None


def test_two_folds_at_different_loads_are_not_taken_for_one():
    """sin 3θ + sin θ / 10 has its peaks near π/6, at 1.05, and at 3π/2, at 0.9."""
    block = block_of(general([[3, 0], [1, 0], [0, 1]], [[1, 0.1, 0], [0, 1e-3, 100]], omega=[1, 0]))
    torus = Torus.of(block)
    centres = np.array([torus.point(np.array([3 * x, x, 0])) for x in (0.533, 1.5 * math.pi)]).T
    boxes = np.stack([centres - 0.002, centres + 0.002])
    with precision(256):
        above, below = (last_fold(block, boxes, Attained((t, t), ())) for t in (Fraction(1), Fraction(1, 2)))
    assert (round(float(above.load[0]), 2), below) == (1.05, None)
