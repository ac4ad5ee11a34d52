"""Simulations, basins and audits of the general model, against its equations written out and against closed forms."""

import csv
import io
import json
import math
from fractions import Fraction
from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from mpmath import mp
from scipy.integrate import solve_ivp

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.numeric import dynamics_check
from topokura_exact.solvers.degenerate.families import is_family

OMEGA = [0.1, 0.2, -0.7, 0.4]
LINKS = list(combinations(range(4), 2))
K4 = tk.CellComplex.from_facets([*LINKS, *combinations(range(4), 3)])
RING = tk.Model("cycle:5", sakaguchi=0.3)


def by_rows(angles, **keywords):
    return tk.Model(tk.CellComplex.from_boundaries([np.array(angles).T]), 0, **keywords)


def on_k4(theta, sakaguchi=0, triads=0, asymmetric_triads=0, directed=False):
    speeds = np.array(OMEGA)
    for u, v in LINKS:
        speeds[v] += math.sin(theta[u] - theta[v] - sakaguchi)
        speeds[u] += 0 if directed else math.sin(theta[v] - theta[u] - sakaguchi)
    for i, j, k in permutations(range(4), 3):
        speeds[i] += triads / 2 * math.sin(theta[j] + theta[k] - 2 * theta[i])
        speeds[i] += asymmetric_triads * math.sin(2 * theta[j] - theta[k] - theta[i])
    return speeds


def twisted(size, turns):
    return 2 * np.pi * turns * np.arange(size) / size


@pytest.mark.parametrize(
    "given",
    [
        {"sakaguchi": 0.7},
        {"triads": 0.6},
        {"asymmetric_triads": -0.4},
        {"directed": True},
        {"sakaguchi": -0.3, "triads": 0.5, "asymmetric_triads": 0.2, "directed": True},
        {"triads": 0.6, "asymmetric_triads": 0.3},  # This one is a gradient flow, with entries 2.
    ],
    ids=str,
)
def test_the_integrators_follow_the_equations_as_written(given):
    model, theta = tk.Model(K4, 0, omega=OMEGA, **given), np.array([0.3, -1.2, 2.5, 0.9])
    assert model.is_gradient == (given.get("asymmetric_triads") == 0.3)
    equations = model.equations()
    assert equations.rhs(0, theta) == pytest.approx(on_k4(theta, **given), abs=1e-14)
    slopes = [(on_k4(theta + h, **given) - on_k4(theta - h, **given)) / 2e-6 for h in 1e-6 * np.eye(4)]
    for jacobian in (equations.jacobian(0, theta), equations.sparse_jacobian(0, theta).toarray()):
        assert jacobian == pytest.approx(np.transpose(slopes), abs=1e-8)
    reference = solve_ivp(lambda _, x: on_k4(x, **given), (0, 2), theta, "DOP853", rtol=1e-12, atol=1e-12)
    for digits in (None, 15):
        found = model.simulate(theta, time=2, samples=2, digits=digits)
        assert found.theta[-1] == pytest.approx(reference.y[:, -1], abs=1e-9)


def test_a_lag_on_edges_pulls_by_the_sign_of_each_entry():
    model = tk.Model(K4, 1, sakaguchi=0.4, coupling_lower=2, coupling_upper=3)
    theta, speeds = np.random.default_rng(0).uniform(-3, 3, 6), np.zeros(6)
    for coupling, matrix in ((2, K4.boundary(1)), (3, K4.boundary(2).T)):
        for row in matrix.to_numpy():
            speeds -= coupling * abs(row) * np.sin(row * (row @ theta) + 0.4)
    assert model.equations().rhs(0, theta) == pytest.approx(speeds)


def test_a_large_ring_takes_the_sparse_route_and_locks_at_its_frequency():
    found = tk.Model("cycle:120", sakaguchi=0.3).simulate(twisted(120, 7), time=3, samples=2)
    frequency = -2 * math.sin(0.3) * math.cos(2 * math.pi * 7 / 120)
    assert found.state.upper.winding == (7,) and float(found.state.frequency) == pytest.approx(frequency)
    assert found.theta[-1] - found.theta[0] == pytest.approx(3 * frequency)


def test_forty_digits_of_a_follower():
    # Its angle x obeys dx/dt = −sin(x + α), so tan((x + α)/2) decays like exp(−t).
    found = tk.Model("simplex:1", directed=True, sakaguchi="1/3").simulate([0, 2], time=3, digits=40)
    with mp.workdps(60):
        lag = mp.mpf(1) / 3
        leader, follower = found.theta_mpmath[-1]
        assert leader == 0 and abs(follower + lag - 2 * mp.atan(mp.tan(1 + lag / 2) * mp.exp(-3))) < 1e-40


def test_each_basin_of_a_ring_has_its_own_frequency(capsys):
    assert run(["simulate", "cycle:5", "--sakaguchi", "0.3", "--basins", "60", "--format", "csv"]) == 0
    rows = [row for row in csv.DictReader(io.StringIO(capsys.readouterr().out)) if row["count"] != "0"]
    assert len(rows) > 1 and sum(int(row["count"]) for row in rows) == 60
    for row in rows:
        (turns,) = json.loads(row["winding_upper"])
        assert float(row["frequency"]) == pytest.approx(
            -2 * math.sin(0.3) * math.cos(2 * math.pi * turns / 5)
        )


def test_the_commands_default_to_the_stable_states(capsys, tmp_path):
    ring = ["cycle:5", "--sakaguchi", "0.3"]
    assert run(["simulate", *ring, "--from-state", "2", "--digits", "20"]) == 0
    assert "-2*sin(3/10)" in capsys.readouterr().out
    assert run(["simulate", *ring, "--check"]) == 0
    assert "Checked 3 of 3 stable states" in capsys.readouterr().out
    np.save(tmp_path / "rows.npy", [twisted(5, turns) for turns in (-1, 0, 1)])
    assert run(["audit", *ring, str(tmp_path / "rows.npy"), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["matched"] == 3
    assert run(["audit", *ring, str(tmp_path / "rows.npy"), "--which", "normal"]) == 2
    assert "no gradient" in capsys.readouterr().err


def test_a_state_is_matched_with_its_lag_and_spurious_with_the_opposite_one():
    end = solve_ivp(lambda _, x: on_k4(x, sakaguchi=0.7), (0, 30), np.zeros(4), rtol=1e-9, atol=1e-9).y[:, -1]
    verdicts = [
        tk.Model(K4, 0, omega=OMEGA, sakaguchi=lag).audit(end, stable=True).rows[0].verdict
        for lag in (0.7, -0.7)
    ]
    assert verdicts == ["matched", "spurious"]


def test_small_angles_do_not_make_a_state_stable():
    # Synchrony has the eigenvalue −3 cos α twice, so a complete list of stable states lacks it.
    model = tk.Model("cycle:3", sakaguchi=2)
    audit = model.audit([[0, 0, 0]], index=2)
    assert audit.states.complete and audit.rows[0].verdict == "other"
    assert model.audit([[0, 0, 0]], states=audit.states, stable=True).misclassified == 1


def hopf(trace):
    """dx/dt = sin y and dy/dt = −sin x + (trace − 1) sin y + sin(2y)/2, where x and y are measured from a leader."""
    action = [[0, 0, 0], [0, -1, 0], [1, 1 - Fraction(trace), "-1/2"]]
    return by_rows([[-1, 1, 0], [-1, 0, 1], [-2, 0, 2]], action=action)


def test_a_limit_cycle_is_not_locked():
    found = hopf("1/20").simulate([0, 0.1, 0], samples=2001)
    assert (found.outcome, found.state) == ("not locked", None) and "limit cycle" in found.reason
    # Averaging over a turn gives the amplitude of a small cycle.
    assert found.theta[1000:, 2].max() == pytest.approx(math.sqrt(8 * 0.05 / 3.05), rel=0.05)


def test_a_slow_spiral_is_followed_until_it_locks():
    found = hopf("-1/100").simulate([0, 0.1, 0])
    assert found.locked and found.state.stable and found.times[-1] > 2000


def test_basins_count_swinging_starts_as_not_locked():
    basins = tk.Model("cycle:4", sakaguchi=2).basins(12)
    assert [state.upper.winding for state in basins.shares] == [(2,)]
    assert basins.not_locked.count > 0 == basins.undecided.count


def test_a_random_start_does_not_lock_in_a_saddle():
    model = tk.Model("cycle:3", sakaguchi=2)
    assert model.simulate([0, 0, 0], time=1).state.index == 2
    assert model.simulate([0, 0, 0], time=1, perturbation=1e-12).reason.startswith("passing")


def test_a_flat_continuum_is_proved_and_a_false_one_is_not():
    # Two pairs in antiphase have no mean field, whatever the angle between the pairs.
    model = tk.Model(K4, 0, sakaguchi=2)
    assert model.simulate([0, "pi", 1, "1+pi"], time=1).outcome == "continuum"
    matrix = model.upper.matrix
    slopes = integer_matrix([[slope] for slope in matrix.apply([0, 0, 1, 1])])
    (placed,) = model.upper.blocks
    assert is_family(placed.block, matrix.apply([0, sympy.pi, 0, sympy.pi]), slopes)
    # A lag of π/2 leaves two pairs in phase at any angle too, and no other lag does.
    together = [sympy.Integer(0)] * 6
    assert not is_family(placed.block, together, slopes)
    assert is_family(tk.Model(K4, 0, sakaguchi="pi/2").upper.blocks[0].block, together, slopes)


def test_an_angle_with_large_entries_has_not_slipped():
    model = by_rows([[1, -1], [200, -200]], coupling=[1, "1/40000"])
    found = model.simulate([0, 3])
    assert found.locked and abs(found.theta[-1, 1] - found.theta[-1, 0]) < 0.1


def test_a_second_harmonic_has_two_equal_basins():
    model = by_rows([[1, -1], [2, -2]], coupling=["1/1000", 1])
    shares = model.basins(40).shares
    assert sorted(round(abs(state.theta_upper.numpy()[0]), 6) for state in shares) == [0, round(math.pi, 6)]
    assert all(low < 0.5 < high for low, high in (share.interval for share in shares.values()))
    assert tk.check_dynamics(model.all_states()) and tk.assert_states(
        model, [[0, 0], [0, "pi"]], which="stable"
    )


@pytest.mark.parametrize(
    "model",
    [
        tk.Model("cycle:3", directed=True, sakaguchi=0.2),
        tk.Model("simplex:2", 1, omega=[0.1, -0.2, 0.3], sakaguchi=0.3),
        # A chain has one Jordan block, in which a push grows before it decays.
        tk.Model(tk.CellComplex.from_graph([(0, 1), (1, 2), (2, 3)]), directed=True, sakaguchi=0.2),
    ],
    ids=["spirals", "edges", "defective"],
)
def test_every_state_behaves_as_its_eigenvalues_say(model):
    result = tk.check_dynamics(model.all_states())
    assert result.passed and len(result.checks) > 3
    assert all((check.behaviour == "attracts") == check.state.stable for check in result.checks)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda values: [values[0] - 0.05], "changes at the rate"),
        (lambda values: [values[0] + 0.05j], "does not turn"),
        (lambda values: values[-1:], "outruns"),
    ],
)
def test_the_check_finds_a_wrong_eigenvalue(monkeypatch, change, fault):
    # The directed pentagon in synchrony has the eigenvalues exp(2πik/5) − 1.
    values = [np.exp(2j * np.pi * k / 5) - 1 for k in (1, 2)]
    monkeypatch.setattr(dynamics_check, "spectrum", lambda *_: SimpleNamespace(transverse=change(values)))
    check = tk.check_dynamics(tk.Model("cycle:5", directed=True).stable_states()).checks[1]
    assert check.state.upper.winding == (0,) and fault in check.faults[0]


def test_the_check_finds_a_wrong_frequency(monkeypatch):
    monkeypatch.setattr(type(RING.states()[0]), "drift", SimpleNamespace(numpy=lambda: np.zeros(5)))
    assert "harmonic velocity is off" in tk.check_dynamics(RING.states()).failures[0].faults[0]
