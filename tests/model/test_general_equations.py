"""`topokura equations` and the polynomial systems, for the general model."""

import json
import random

import numpy as np
import pytest
import sympy
from support.programs import external, real_solutions
from sympy import cos, sin

import topokura_exact as tk
from topokura_exact.cli.main import run

w, K, a, x, y, z = sympy.symbols("w K a x y z", real=True)
LAG, OTHER_LAG = sympy.asin(sympy.Rational(7, 25)), sympy.atan(sympy.Rational(3, 4))
OMEGA = [0.1, 0, -0.25]
LINE = "simplex:2 --dim 0 --omega w,0,0 --sakaguchi a --triads K --directed --jacobian"
MODEL = tk.Model("simplex:2", 0, omega=[w, 0, 0], sakaguchi=a, triads=K, directed=True)


def command(capsys, line, status=0):
    assert run(["equations", *line.split()]) == status
    return capsys.readouterr()


def test_the_script_holds_the_equations_of_the_definition(capsys):
    script = {}
    exec(command(capsys, f"{LINE} --format sympy").out, script)
    p, q, r = script["theta"]
    expected = [
        w + K * sin(q + r - 2 * p),
        sin(p - q - a) + K * sin(p + r - 2 * q),
        sin(p - r - a) + sin(q - r - a) + K * sin(p + q - 2 * r),
    ]
    assert list(script["motion"]) == expected
    assert (script["jacobian"] - script["motion"].jacobian(script["theta"])).expand().is_zero_matrix
    assert list(script["angles"]) == [q - p, r - p, r - q, 2 * p - q - r, 2 * q - p - r, 2 * r - p - q]
    assert "drift" not in script


def test_the_other_formats_have_angles_and_no_drift_or_sines(capsys):
    fields = json.loads(command(capsys, f"{LINE} --format json").out)
    assert (fields["gradient"], fields["drift"], fields["symbols"]) == (False, None, ["K", "a", "w"])
    assert fields["motion"] == list(map(str, MODEL.equations_of_motion()))
    assert {name: values[3] for name, values in fields["sectors"]["upper"].items()} == {
        "cells": "2*1-2-3",
        "angles": "2*theta_0 - theta_1 - theta_2",
    }
    text, latex = command(capsys, LINE).out, command(capsys, f"{LINE} --format latex").out
    assert (
        "x[2*1-2-3] = 2*theta_0 - theta_1 - theta_2" in text and "no gradient" in text and "J[2, 0]" in text
    )
    assert r"x_{3} &= 2 \theta_{0} - \theta_{1} - \theta_{2}" in latex
    assert not any(word in text + latex for word in ("drift", "ψ", "psi"))
    assert r"P \sin(A\theta - \alpha)" in MODEL._repr_latex_() and "K^" not in MODEL._repr_latex_()


def test_the_kirchhoff_conditions_of_a_gradient_flow_with_triads_hold_at_its_states(capsys):
    script = {}
    flags = "--omega 0.1,0,-0.25 --triads 1 --asymmetric-triads 1/2"
    exec(command(capsys, f"simplex:2 --dim 0 {flags} --format sympy").out, script)
    (state,) = tk.Model("simplex:2", 0, omega=OMEGA, triads=1, asymmetric_triads=0.5).normal_states()
    at = {script[f"zeta_{k}"]: value for k, value in enumerate(state.upper.zeta.numpy(), 1)}
    assert np.allclose(
        np.array(script["psi_upper"].subs(at), float).ravel(), np.sin(state.theta_upper.numpy())
    )
    assert np.allclose(np.array(script["kirchhoff_upper"].subs(at), float), 0)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--directed --partition 1-2", "--partition is defined only for a gradient flow"),
        ("--directed --sector lower", "no gradient"),
        ("--directed --sector lower --format msolve", "no gradient"),
        ("--sakaguchi 0.3 --format msolve", "lags with a rational sine and cosine"),
        ("--sakaguchi pi/6 --format macaulay2", "rational coefficients"),
        ("--sakaguchi a --format singular", "rational coefficients"),
        ("--sakaguchi angles --format sympy", "cannot name a symbol"),
    ],
)
def test_refusals(capsys, flags, message):
    assert message in command(capsys, f"cycle:3 {flags}", 2).err


def on_rows(rows, **values):
    return tk.Model(tk.CellComplex.from_boundaries([np.array(rows).T]), 0, **values)


MIXED = 2 * sin(y - x) + 3 * cos(y - x)
MODELS = {
    "lag": tk.Model("cycle:3", omega=OMEGA, sakaguchi=LAG),
    "two lags": tk.Model("cycle:3", omega=OMEGA, sakaguchi=LAG, lag_upper=[OTHER_LAG, 0, 0]),
    "lag on edges": tk.Model("simplex:2", 1, omega=OMEGA, sakaguchi=LAG),
    "directed": tk.Model("cycle:3", omega=OMEGA, coupling=[1, 1.2, -2], directed=True),
    "triads": tk.Model("simplex:2", 0, omega=OMEGA, triads=1.5),
    "triads alone": tk.Model("simplex:2", 0, omega=OMEGA, triads=1, coupling=0),
    "no state": tk.Model("cycle:3", omega=[9, 0, 0], sakaguchi=LAG),
    "gradient triads": tk.Model("simplex:2", 0, omega=OMEGA, triads=2, asymmetric_triads=1),
    "harmonics": on_rows([[-2, 2], [-3, 3]], omega=[0.1, 0], coupling=[1, 1.5]),
    "a double angle": on_rows([[-2, 2]], omega=[0.1, 0]),
    "a coarse lattice": on_rows([[2, 0], [0, 2], [2, 2]], omega=[0.1, 0.3], coupling=[1, 2, 1.5]),
    "no cycle": on_rows([[1, 1], [1, -1]], omega=[0.1, 0.3], action=[[1, 2], [0, 1]]),
    "mixture": tk.Model.from_equations(
        [MIXED + sin(z - x), 0.1 - MIXED + sin(z - y), sin(x - z) + sin(y - z)], [x, y, z]
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_polynomials_vanish_at_the_states(name):
    """The notes in the file say which angles the unknowns stand for."""
    model = MODELS[name]
    notes, body = model.polynomial_system("singular").split("ideal states =")
    polynomials = sympy.Matrix(sympy.sympify(body.replace("\n", "").rstrip(";")))
    numbers = sorted({int(str(symbol)[1:]) for symbol in polynomials.free_symbols})
    forms = [
        sympy.sympify(line.split(" is ")[1][:-1]) for line in notes.splitlines() if "The angle of" in line
    ]
    basis = np.array(model.upper.matrix.to_sympy(), float)[:, numbers]
    if forms:
        basis = np.array(sympy.Matrix(forms).jacobian([f"u{j}" for j in numbers]), float)
    turns = np.array(np.meshgrid(*[range(-2, 3)] * len(basis))).reshape(len(basis), -1)
    states = model.all_states()
    assert states.complete and (states.count > 0) == (name != "no state")
    for state in states:
        angles = state.theta_upper.numpy()[:, None] + 2 * np.pi * turns
        fits = np.linalg.pinv(basis) @ angles
        u = fits[:, np.abs(basis @ fits - angles).max(0).argmin()]
        point = {
            f"{k}{j}": f(v) for j, v in zip(numbers, u, strict=True) for k, f in (("s", sin), ("c", cos))
        }
        assert max(map(abs, polynomials.subs(point))) < 1e-9


@pytest.mark.parametrize(
    ("program", "name"),
    [
        *(("msolve", name) for name in MODELS),
        *(("singular", name) for name in ("lag", "triads alone", "harmonics")),
        ("phcpack", "triads"),
        ("macaulay2", "directed"),
    ],
)
def test_other_programs_count_the_same_states(program, name, tmp_path):
    count = real_solutions(program, MODELS[name].polynomial_system(program), tmp_path)
    assert MODELS[name].all_states(count_only=True).count == count


def test_phcpack_takes_any_lag_and_is_told_of_the_rounding(tmp_path):
    model = tk.Model("cycle:3", omega=OMEGA, sakaguchi=0.3)
    assert "rounded" in (text := model.polynomial_system("phcpack"))
    assert real_solutions("phcpack", text, tmp_path) == model.all_states().count


def random_model(seed):
    rng = random.Random(seed)
    rows = [
        [rng.choice([-2, -1, 0, 1, 1]) for _ in range(2)] + [rng.choice([0, 1])] * (seed % 2)
        for _ in range(2)
    ]
    rows = [row for row in [*rows, [p - q for p, q in zip(*rows, strict=True)]] if any(row)] or [[1, 2]]

    def numbers(count):
        return [rng.choice([-1, 1]) * rng.randint(10, 99) / 50 for _ in range(count)]

    pulls = (
        {"action": [numbers(len(rows)) for _ in rows[0]]} if seed % 3 else {"coupling": numbers(len(rows))}
    )
    lags = [rng.choice([0, LAG, -OTHER_LAG, sympy.pi / 2]) for _ in rows]
    return on_rows(rows, omega=[value / 10 for value in numbers(len(rows[0]))], lag_upper=lags, **pulls)


@pytest.mark.filterwarnings("ignore:the model has")
@pytest.mark.parametrize("seed", range(8))
def test_msolve_counts_the_states_of_random_models(seed, tmp_path):
    model = random_model(seed)
    count = real_solutions("msolve", model.polynomial_system("msolve"), tmp_path)
    states = model.all_states(count_only=True)
    assert (states.complete, states.count) == (True, count)


def test_symbols_in_the_pulls_become_parameters_of_the_ring(tmp_path):
    model = tk.Model.from_equations([w + K * sin(y - x), a * cos(y - x)], [x, y])
    (tmp_path / "system").write_text(model.polynomial_system("singular") + "vdim(std(states)); quit;\n")
    assert int(external("Singular", "-q", "system", cwd=tmp_path)) == 2  # A line meets the circle twice.
