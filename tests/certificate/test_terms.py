"""Certificates of models with no gradient: what they prove, and which model they are about."""

import json
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support.certificates import changed, refusal, verdict

import topokura_exact as tk
from topokura_exact.cli.main import run

ROOT = Path(__file__).parents[2]
FOLLOWER = json.loads((ROOT / "proofs/certificates/follower.json").read_bytes())


def general(angles, action, **values):
    rows = np.array(angles).T.tolist()
    return tk.Model(tk.CellComplex.from_boundaries([rows]), 0, action=action, **values)


def written(states, path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the certificate proves the states that it lists")
        tk.save_certificate(states, path)
    return json.loads(path.read_bytes())


def solution_and_index(model, proof):
    """The size of Aθ̇ at a proof's phases and the index there, in floats and from the file alone."""
    matrix = np.zeros((len(model["angles"]), len(model["omega"])))
    for row, line in zip(matrix, model["angles"], strict=True):
        row[[j for j, _ in line]] = [entry for _, entry in line]
    angles = matrix @ [int(n) / 2 ** proof["bits"] for n in proof["phases"]]
    velocities, jacobian = np.array([float(Fraction(w)) for w in model["omega"]]), 0 * matrix.T @ matrix
    for term in model["terms"]:
        x = angles[term["angle"]] - float(Fraction(term["lag"]))
        for phase, pull in term["pulls"]:
            velocities[phase] -= float(Fraction(pull)) * np.sin(x)
            jacobian[phase] -= float(Fraction(pull)) * np.cos(x) * matrix[term["angle"]]
    return np.abs(matrix @ velocities).max(), int((np.linalg.eigvals(jacobian).real > 1e-6).sum())


MODELS = {
    "lag": lambda: tk.Model("cycle:3", sakaguchi=0.3, omega=[0.1, 0, -0.1]),
    "triads": lambda: tk.Model("simplex:2", 0, triads=0.7, asymmetric_triads=0.2, omega=[0.1, 0, 0.3]),
    "directed": lambda: tk.Model("cycle:3", directed=True),
    "edges": lambda: tk.Model("simplex:2", 1, sakaguchi=0.2),
    "apart": lambda: tk.Model(tk.CellComplex.from_graph([(0, 1), (2, 3)]), 0, sakaguchi=[1, 0.2]),
    "not saturated": lambda: general([[2, 0], [0, 3], [2, 3]], [[1, 0.2, 0.1], [0, 1, 0.3]]),
    "opposite eigenvalues": lambda: general([[1, 0], [0, 1]], [[1, 0], [0.5, 1]]),
    "whole lags": lambda: general([[1, 0], [0, 1]], [[1, 0], [0.5, 1]], lag_upper=[0, -1]),
    "tiny": lambda: tk.Model("cycle:3", sakaguchi=0.3, coupling="1e-90", omega=["1e-91", 0, 0]),
}


@pytest.mark.filterwarnings("ignore:the model has 2 components")
@pytest.mark.parametrize("name", MODELS)
def test_every_state_is_certified_with_its_index_and_no_completeness_is_claimed(name, tmp_path):
    model, path = MODELS[name](), tmp_path / "c.json"
    content = written(states := model.states("all"), path)
    result = tk.verify_certificate(path, model)
    assert (result.count, result.by_index, result.complete) == (states.count, states.by_index, False)
    assert (content["version"], states.complete, result.count > 0) == (3, True, True)
    assert sum((-1) ** index * count for index, count in enumerate(result.by_index)) == 0
    assert "at least" in repr(result)
    assert result.statements[-1] == "Not covered: that there is no other state."
    for proof in content["proofs"] if name != "tiny" else ():
        residual, index = solution_and_index(content["model"], proof)
        assert (residual < 1e-12, index) == (True, proof.get("index", 0))


def test_the_sample_of_version_3_stays_valid():
    result = tk.verify_certificate(ROOT / "tests/data/certificate_v3.json", MODELS["lag"]())
    assert (result.count, result.by_index, result.complete) == (6, (1, 3, 2), False)


def test_a_certificate_is_about_no_other_model(tmp_path):
    given = [
        {},
        {"lag_upper": 0.3},
        {"sakaguchi": 0.3},
        {"sakaguchi": -0.3},
        {"sakaguchi": [0.3, 0.3, 0.2]},
        {"sakaguchi": 0.3, "coupling": 2},
        {"sakaguchi": 0.3, "omega": 1},
        {"sakaguchi": 0.3, "directed": True},
        {"directed": True},
        {"triads": 0.3},
        {"triads": 0.2},
        {"asymmetric_triads": 0.3},
        {"triads": 0.2, "asymmetric_triads": 0.1},
    ]
    models = [tk.Model("simplex:2", 0, **values) for values in given]
    assert [model.is_gradient for model in models] == [True, True, *[False] * 10, True]
    for model in models:
        written(model.states(evidence=True), path := tmp_path / "c.json")
        results = [tk.verify_certificate(path, other) for other in models]
        assert [result.valid for result in results] == [other is model for other in models]
        assert all("another model" in result.reason for result in results if not result)


def test_attracting_phases_take_weights_and_long_arrays_are_packed(tmp_path, monkeypatch):
    monkeypatch.setattr("topokura_exact.certificate.terms._MOST_PLAIN_ENTRIES", 0)
    for couplings, array in ((1, "weights"), ([-0.01, 1, 1], "factor")):
        model = tk.Model("cycle:3", sakaguchi=0.1, coupling=couplings)
        content = written(model.states("stable"), tmp_path / "c.json")
        assert "base64" in content["proofs"][0][array]
        assert verdict(content).count == 1


def test_a_state_is_refused_where_only_its_distance_gives_it_away():
    """At 1.4 the follower is attracted, but with the frequency 1.01 it has no state."""
    proof = FOLLOWER["proofs"][0] | {"phases": [0, round(1.4 * 2**20)], "weights": [0, 64]}
    content = changed(FOLLOWER, ["model", "omega", 1], "101/100") | {"proofs": [proof]}
    content["claim"] |= {"count": 1, "by_index": [1]}
    assert "not shown to attract" in refusal(content)
    content["model"]["omega"][1] = "98545/100000"
    assert verdict(content).count == 1


def test_the_commands_say_what_is_proved(tmp_path, capsys):
    path, model = str(tmp_path / "c.json.gz"), ["cycle:5", "--directed"]
    assert run(["states", *model, "--count", "--certificate", path]) == 0
    assert "but not that there is no other" in capsys.readouterr().err
    assert run(["verify", path, *model, "--format", "json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["count"], report["complete"], report["model"]["terms"]) == (3, False, 5)
    assert run(["verify", path, "cycle:5"]) == 1


def test_states_that_were_only_counted_are_refused(tmp_path):
    with pytest.raises(tk.InputError, match="only counted"):
        tk.save_certificate(MODELS["lag"]().states(count_only=True), tmp_path / "c.json")


def weighted(angles, couplings, **values):
    cells = tk.CellComplex.from_boundaries([np.array(angles).T.tolist()])
    return tk.Model(cells, 0, coupling=couplings, **values)


@pytest.mark.parametrize(
    ("build", "by_index"),
    [
        # sin x + 2 sin 2x = sin x (1 + 4 cos x) has four simple zeros.
        (lambda: weighted([[1, -1], [2, -2]], [1, 1]), (2, 2)),
        # A repeated row only adds its coupling, and 2θ is the angle, so θ + π is no other state.
        (lambda: weighted([[2], [2]], [1, 3], omega=[1]), (1, 1)),
        (lambda: tk.Model("simplex:2", 0, triads=0.2, asymmetric_triads=0.1, omega=[0.1, 0, 0]), (1, 3, 2)),
    ],
)
def test_gradient_flows_with_other_entries_keep_their_complete_certificates(build, by_index, tmp_path):
    model, path = build(), tmp_path / "c.json"
    assert written(model.states("all", evidence=True), path)["version"] == 2
    result = tk.verify_certificate(path, model)
    assert (result.complete, result.by_index) == (True, by_index)
