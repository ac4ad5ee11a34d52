"""Blocks with curved continua, against counts by hand, Newton's method and msolve."""

import itertools
import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
from support.continua import Family, assert_agrees_with_newton

import topokura_exact as tk
from topokura_exact.solvers.degenerate.algebra import solver as algebra

DATA = Path(__file__).parents[2] / "data"
DIAMOND = [(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
K23 = list(itertools.product((0, 1), (2, 3, 4)))
WITH_TWINS = [(0, 5), (0, 6), (1, 5), (1, 8), (2, 6), (2, 8), (3, 7), (3, 8), (4, 7), (4, 8), (5, 7), (6, 7)]


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values)


def mean_field(weights):
    """A complete graph whose states have the phases 0 and π, or else close a polygon with these sides."""
    edges = list(itertools.combinations(range(len(weights)), 2))
    return graph(edges, coupling_upper=[weights[a] * weights[b] for a, b in edges])


@pytest.mark.parametrize(
    "weights",
    [
        (1,) * 5,
        (1,) * 6,
        (4, 1, 2, 3),
        (3, 3, 2, 2, 2),
        (2, 1, 2, 1),
        (3, 1, 1, 1),
        (5, 1, 1, 1),
        (2, 3, 3, 3),
    ],
    ids=str,
)
def test_the_isolated_states_of_a_mean_field_are_those_that_close_no_flexible_polygon(weights):
    states, flexes = mean_field(weights).all_states().upper, 2 * max(weights) < sum(weights)
    signs = itertools.product((1, -1), repeat=len(weights) - 1)
    closing = sum(np.dot((1, *own), weights) == 0 for own in signs)
    assert (states.count, states.complete) == (2 ** (len(weights) - 1) - closing * flexes, True)
    assert {continuum.dimension for continuum in states.continua} == ({len(weights) - 3} if flexes else set())


@pytest.mark.parametrize(
    "model",
    [
        lambda: graph(K23),
        lambda: graph([*K23, (2, 3)]),
        lambda: graph(DIAMOND, omega=[0.3, -0.3, 0, 0]),
        lambda: graph(DIAMOND, coupling_upper=[-1, 2, 2, 1, 1]),
        lambda: graph([*K23, (0, 1)], lag_upper=["pi/3", "pi/3", "pi/3", 0, 0, 0, 0], coupling="sqrt(2)"),
        lambda: tk.Model("octahedron", 0),
    ],
)
def test_states_and_continua_agree_with_newtons_method(model):
    states = model().all_states().upper
    assert states.finite is False
    assert assert_agrees_with_newton(states, starts=300) == 0


def test_the_equations_of_the_complete_graph_say_that_the_mean_field_vanishes():
    states = mean_field([1] * 5).all_states().upper
    (continuum,) = states.continua
    phases = [0, *continuum.angles[:4]]
    field = sympy.Add(*(sympy.exp(sympy.I * phase) for phase in phases))
    size = sympy.Add(*(equation**2 for equation in continuum.equations))
    values = dict(zip(continuum.parameters, (0.3, 1.1, -2, 2.7), strict=True))
    assert math.isclose(abs(complex(field.subs(values))) ** 2, size.subs(values))
    command = [sys.executable, "-m", "topokura_exact", "states", "complete:5", "--which", "all", "--count"]
    assert f"with {continuum.equations[0]} = 0 and" in subprocess.check_output(command, text=True)


@pytest.mark.skipif(not shutil.which("msolve"), reason="msolve is not installed")
def test_msolve_finds_as_many_states_in_the_export_off_the_continuum(tmp_path):
    command = [sys.executable, "-m", "topokura_exact", "equations", "complete:5", "--format", "msolve"]
    names, system = subprocess.check_output(command, text=True).strip().split("\n", 1)
    sines, cosines = (sum(sympy.symbols(f"{letter}1:5")) for letter in "sc")
    off = str(sympy.expand(sympy.Symbol("u") * (sines**2 + (1 + cosines) ** 2) - 1)).replace("**", "^")
    (tmp_path / "system").write_text(f"{names},u\n{system},\n{off}\n")
    output = subprocess.check_output(["msolve", "-f", tmp_path / "system"], text=True, timeout=120)
    assert len(re.findall(r"\[[^][]*\]", output)) == 9 * mean_field([1] * 5).all_states().count


def test_a_ring_with_a_sakaguchi_lag_has_continua():
    states = tk.Model("cycle:4", 0, sakaguchi="pi/6").all_states().upper
    assert (states.by_index, states.count, states.complete, states.finite) == ((1, 0, 0, 1), 2, True, False)
    incidence = states.sector.matrix.to_numpy(float)
    for angles in np.vstack([Family(continuum).members()[0] for continuum in states.continua]):
        velocities = -(abs(incidence) * np.sin(incidence * angles[:, None] + math.pi / 6)).sum(0)
        assert np.ptp(velocities) < 1e-9


def test_a_curved_continuum_of_least_energy_is_marginal():
    states = tk.Model("complete:5", 0, coupling=-1).stable_states().upper
    assert (states.count, states.complete) == (0, True)
    assert [continuum.dimension for continuum in states.marginal] == [2]


def test_twins_settle_the_stable_states_beside_a_continuum(monkeypatch):
    monkeypatch.setattr(algebra, "MAX_WORK", 0)
    states = graph(WITH_TWINS).stable_states()
    assert (states.count, states.complete) == (3, True)


def test_work_past_the_limit_leaves_the_list_incomplete(monkeypatch):
    monkeypatch.setattr(algebra, "MAX_WORK", 10**4)
    monkeypatch.setattr("topokura_exact.solvers.boxes.solver.MAX_WORK_BESIDE_CURVE", 0)
    assert not graph(DIAMOND, omega=[0.3, -0.3, 0, 0]).all_states().complete


def test_a_point_that_no_test_decides_leaves_the_list_incomplete(monkeypatch):
    monkeypatch.setattr(algebra, "is_tip", lambda *_: False)
    states = mean_field([4, 1, 2, 3]).all_states().upper
    assert (states.count, states.complete, states.finite) == (7, False, False)
    assert "not known whether it is isolated" in states.undecided[0].reason


def test_equations_are_saved_and_loaded(tmp_path):
    states = graph(DIAMOND, coupling_upper=[-1, 2, 2, 1, 1]).all_states()
    tk.save_states(states, tmp_path / "states.json")
    assert any(continuum.equations for continuum in states.upper.continua)
    assert tk.load_states(tmp_path / "states.json").upper.continua == states.upper.continua


def test_the_stored_sample_with_a_curved_continuum_loads():
    states = tk.load_states(DATA / "states_v1_curved.json").upper
    (fields,) = json.loads((DATA / "states_v1_curved.json").read_text())["sectors"]["upper"]["continua"]
    assert list(map(str, states.continua[0].equations)) == fields["equations"] != []
    assert_agrees_with_newton(states, starts=50)


def test_a_certificate_beside_a_curved_continuum_claims_only_a_lower_bound(tmp_path):
    path = tmp_path / "certificate.json"
    command = [sys.executable, "-m", "topokura_exact"]
    subprocess.run(
        [*command, "states", "complete:5", "--which", "all", "--certificate", path], capture_output=True
    )
    verdict = subprocess.run([*command, "verify", path], capture_output=True, text=True).stdout
    assert "the model has at least 16" in verdict
    assert "with the angles 0, 0" not in verdict
