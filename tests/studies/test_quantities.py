"""Real quantities in checks and tables, and the sources that they take."""

import csv
import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact.vector import RealNumber
from topokura_exact.solvers.normal import decide
from topokura_exact.studies.critical import run as critical
from topokura_exact.studies.families.agreement import agreement
from topokura_exact.studies.families.formula import Expected, evaluate
from topokura_exact.studies.families.quantities import Measurement, number_of

DIPOLE = {1: 1, 2: -1}


@pytest.fixture
def topokura(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (run(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("family", "formula", "values", "quantity", "winding"),
    [
        ("cycle:n", "2 - 2*cos(2*pi/n)", "3:14", "gap", None),
        ("cycle:n", "4*tan(pi/n)^2/sec(pi/n)^2", "3:14", "gap", None),
        ("cycle:n", "4*sin(pi/n)^2*cos(2*pi*z/n)", {"z": "-2:2", "n": "9:11"}, "gap", "z"),
        ("cycle:n", "n*(1 - cos(2*pi/n))", "5:14", "energy", 1),
        ("complete:n", "n", "2:7", "gap", None),
        ("circulant:n:1,2", "4 - 2*cos(2*pi/n) - 2*cos(4*pi/n)", "7:11", "gap", None),
        ("prism:s", "2*s*(1 - cos(pi/s)) + (s+2)*(1 - cos(2*pi/(s+2)))", "3:5", "energy", (1, -1)),
    ],
)
def test_known_formulas_are_proved(family, formula, values, quantity, winding):
    assert tk.check_formula(family, formula, values, quantity, winding=winding).agrees is True
    wrong = tk.check_formula(family, f"{formula} + 10^-60", values, quantity, winding=winding)
    assert wrong.counterexample is wrong.cases[0]


def test_a_driven_edge_has_its_closed_forms():
    def edge(k):
        return tk.Model("simplex:1", omega=[1, -1], coupling=k)

    assert tk.check_formula(edge, "1/k", "2:5", "critical")
    assert tk.check_formula(edge, "2*sqrt(k^2 - 1)", "2:5", "gap")
    assert tk.check_formula(edge, "k - sqrt(k^2 - 1) - arcsin(1/k)", "2:5", "energy")


def test_sympy_formulas_and_models_with_symbols():
    n, k = sympy.symbols("n k")
    assert tk.check_formula(
        "cycle:n", 4 * sympy.tan(sympy.pi / n) ** 2 / sympy.sec(sympy.pi / n) ** 2, "7:9", "gap"
    )
    assert tk.check_formula(tk.Model("cycle:4", coupling=k), 2 * k, "1:3", "gap")


def test_the_critical_coupling_is_that_of_a_scan():
    x = np.linspace(0, math.pi / 4, 400_001)
    table = tk.table("cycle:n", values="4:5", quantity="critical", omega=DIPOLE)
    for n, row in zip((4, 5), table, strict=True):
        assert float(row.value) == pytest.approx(1 / np.max(np.sin((n - 1) * x) + np.sin(x)), rel=1e-9)


def test_members_do_not_share_the_stored_work_on_a_critical_coupling(tmp_path):
    alone = [float(tk.Model(f"complete:{n}", omega={1: n, 2: -1}).critical_coupling()) for n in (4, 5)]
    for _ in range(2):
        table = tk.table(
            lambda n: tk.Model(f"complete:{n}", omega={1: n, 2: -1}),
            values="4:5",
            quantity="critical",
            checkpoint=tmp_path / "run.json",
        )
        assert [float(row.value) for row in table] == alone
    parts = json.loads((tmp_path / "run.json").read_text())["entries"]
    assert len(parts) == 2 and all(parts.values())


@pytest.mark.parametrize("seed", range(6))
def test_gap_and_energy_are_those_of_the_listed_states(seed):
    rng = np.random.default_rng(seed)
    values = {"omega": rng.integers(-2, 3, 10) / 30, "coupling": rng.integers(8, 14, 11) / 10}
    values |= [{}, {"lag_upper": rng.integers(-2, 3, 11) / 10}][seed % 2]
    model = tk.Model(tk.catalog.chain(6, 2), 0, **values)
    listed = {state.upper.winding: state for state in model.normal_states()}
    ranges = {"a": "-2:2", "b": "-1:1"}
    gaps, energies = (tk.table(model, values=ranges, quantity=q, winding="a,b") for q in ("gap", "energy"))
    assert gaps.complete and len(listed) == sum(row.value is not None for row in gaps) > 1
    for gap, energy in zip(gaps, energies, strict=True):
        if state := listed.get(tuple(gap.parameters.values())):
            rates = -np.linalg.eigvalsh(model.equations().jacobian(0, state.theta.numpy()))
            assert float(gap.value) == pytest.approx(np.sort(rates)[1])
            assert float(energy.value) == pytest.approx(float(state.energy))


def test_a_state_that_does_not_exist_refutes_a_formula():
    check = tk.check_formula("cycle:n", "n*(1 - cos(2*pi/n))", "4:6", "energy", winding=1)
    assert check.counterexample.parameters == {"n": 4} and "no normal state" in str(check)
    (overloaded,) = tk.table("simplex:1", quantity="gap", omega=[2, -2])
    assert overloaded.complete and overloaded.value is None


def test_a_drive_can_leave_no_state_of_the_winding_0():
    (row,) = tk.table("cycle:3", quantity="energy", omega=[1.9, -1.9, 0])
    assert row.complete and row.value is None


def test_with_lags_the_winding_is_that_of_the_angles():
    model = tk.Model("cycle:5", lag_upper=[2, 2, 2, 0, 0])
    for state in model.normal_states():
        (row,) = tk.table(model, quantity="energy", winding=state.upper.winding)
        assert float(row.value) == float(state.energy)
    with pytest.raises(tk.InputError, match="does not name one"):
        tk.table("cycle:9", quantity="gap", lag_upper={"1-2": "pi"})


def test_what_a_solver_leaves_open_has_no_value(monkeypatch):
    def is_open(model, **options):
        (row,) = tk.table(model, **options)
        return not row.complete and row.value is None

    assert is_open("cycle:4", quantity="gap", sakaguchi=0.3)
    with monkeypatch.context() as patch:
        patch.setattr(decide, "decide_winding", lambda *_: decide.Decision("undecided"))
        assert is_open("cycle:5", quantity="gap", omega=DIPOLE)
    bounds = replace(tk.Model("cycle:4", omega=DIPOLE).critical_coupling(), complete=False)
    monkeypatch.setattr(critical, "critical_at_numbers", lambda *_, **__: bounds)
    assert is_open("cycle:4", quantity="critical", omega=DIPOLE)


def test_the_gap_without_a_gradient():
    (row,) = tk.table("cycle:3", quantity="gap", sakaguchi=0.3)
    assert float(row.value) == pytest.approx(3 * math.cos(0.3))


@pytest.mark.parametrize("order", [1, -1])
def test_the_gap_is_the_least_of_rates_that_floats_cannot_tell_apart(order):
    triangles = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)])
    couplings = [*["1 + 10^-20"] * 3, 1, 1, 1][::order]
    check = tk.check_formula(triangles, "3/2", quantity="gap", coupling=couplings, sakaguchi="pi/3")
    assert check.equal_digits == 30


def test_digits_alone_prove_nothing():
    root = sympy.sqrt(2)
    unknown = Measurement(RealNumber(number_of(root).enclose, lambda: None), True)
    assert agreement(unknown, Expected(root), 30) == (None, 30)
    assert agreement(unknown, Expected(root + Fraction(1, 10**25)), 30) == (False, None)
    assert (
        agreement(Measurement(number_of(root), True), Expected(root + Fraction(1, 10**200)), 30).agrees
        is False
    )


def test_bounds_refute_but_never_confirm():
    between = Measurement(bounds=(number_of(1), number_of(2)))
    verdicts = [agreement(between, Expected(Fraction(x)), 30).agrees for x in (0.5, 1, 1.5, 2, 3)]
    assert verdicts == [False, None, None, None, False]


def test_floats_neither_prove_nor_refute_in_their_last_digits():
    check = tk.check_formula("cycle:n", lambda n: 2 - 2 * math.cos(2 * math.pi / n), "7:9", "gap")
    assert check.agrees is None and 14 <= check.equal_digits <= 15 and "not a proof" in str(check)
    assert tk.check_formula("cycle:n", lambda n: 0.75302, "7:9", "gap").agrees is False
    assert tk.check_formula("cycle:n", 3, [6], lambda state: float(state.energy), winding=1).agrees is None


def test_functions_of_a_model_and_of_a_state():
    def saddles(model):
        return model.all_states().by_index[1]

    assert "saddles" in str(check := tk.check_formula("cycle:n", "n", [3], saddles)) and check
    assert tk.check_formula("cycle:n", "2*pi/n", "5:8", lambda s: s.theta_upper[0], winding=1)
    assert tk.check_formula("ring:n", 0, "5:8", lambda state: state.energy, sector="lower")


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"quantity": "energy", "winding": 1}, "1 in the lower sector and 1 in the upper"),
        ({"quantity": "critical", "winding": 1}, "takes no winding"),
        ({"quantity": "gap", "winding": "1/2"}, "whole number"),
        ({"quantity": "gap", "which": "all"}, "another quantity"),
        ({"quantity": "energy", "sakaguchi": 0.1, "dim": 0, "time_limit": 0, "digits": 0}, "digits"),
        ({"quantity": lambda model: [1]}, "must return a real number"),
        ({"columns": ["gap"]}, "no column 'gap'; it has complex"),
        ({"columns": "count"}, "list of names"),
        ({"guess": True}, "one parameter"),
    ],
)
def test_refusals(options, says):
    with pytest.raises(tk.InputError, match=says):
        tk.table("cube", **options)


@pytest.mark.parametrize("text", ["tan(pi/2)", "cot(0)", "asin(2)", "log(0)", "exp(10^9)", "sin(1, 2)"])
def test_undefined_values_are_refused(text):
    with pytest.raises(tk.InputError):
        evaluate(text, {})


def test_a_new_function_does_not_take_the_name_of_a_parameter():
    assert tk.check_formula(lambda sec: tk.catalog.ring(sec), "sec", {"sec": "3:5"}, "cells")


def test_columns_are_chosen_in_every_format(topokura):
    line = "table cycle:n --range n=4:5 --quantity gap --columns n,exact,gap"
    assert topokura(line)[1].splitlines()[0].split() == ["n", "exact", "gap"]
    assert list(csv.reader(topokura(f"{line} --format csv")[1].splitlines()))[:2] == [
        ["n", "exact", "value"],
        ["4", "2", "2"],
    ]
    assert r"$n$ & $\text{exact}$ & $\text{gap}$" in topokura(f"{line} --format latex")[1]
    assert topokura("table cycle:n --range n=4:5")[1].split()[:3] == ["complex", "cells", "dim"]
    frame = tk.table("cycle:n", values="4:5", columns=["n", "dim", "count"]).to_dataframe()
    assert frame.to_dict("list") == {"n": [4, 5], "dim": [0, 0], "count": [1, 3]}


def test_agreement_to_digits_has_exit_status_3(topokura):
    line = (
        "circulant:n:1,2 --range n=37:37 --quantity gap --formula 4-2*cos(2*pi/n)-2*cos(4*pi/n) --digits 40"
    )
    status, out, _ = topokura(f"check {line} --format json")
    assert (status, json.loads(out)["agrees"], json.loads(out)["digits"]) == (3, None, 40)
    status, out, _ = topokura(f"table {line}")
    assert status == 3 and "agrees to 40 digits, which is not a proof" in out


def test_tables_and_censuses_take_the_same_things(tmp_path, topokura):
    (tmp_path / "two.g6").write_text("Cl\nDhc\n")
    (tmp_path / "frustrated.csv").write_text("source,target,weight\na,b,-1\nb,c,-1\nc,a,-1\n")
    files = [tmp_path / "two.g6", str(tmp_path / "frustrated.csv")]
    things = ["cube", *files, nx.petersen_graph(), tk.Model("ring:9", coupling=2), tk.catalog.cycle(5)]
    counts = [9, 1, 3, 2, tk.Model("petersen").normal_states().count, 5, 3]
    for study in (tk.table, tk.census):
        assert [row.count for row in study(things).rows] == counts
        assert [row.count for row in study(nx.cycle_graph(9)).rows] == [5]
        assert [row.count for row in study({"mine": things[-2]}, omega={(1, 2): 99}).rows] == [0]
    for command in ("table", "census"):
        rows = json.loads(topokura(f"{command} cube two.g6 frustrated.csv --format json")[1])["rows"]
        assert [row["count"] for row in rows] == counts[:4]
    assert [row.count for row in tk.table(lambda n: nx.cycle_graph(n), values=[4, 5])] == [1, 3]


def test_a_file_is_read_with_its_flags_and_takes_parameters(tmp_path, topokura):
    (tmp_path / "line.csv").write_text("from,to,x\na,b,0.5\n")
    line = "line.csv --coupling-column 1/x --range w=1:3 --omega a=w,b=-w --quantity critical --formula w/2"
    assert topokura(f"check {line}")[0] == 0
    assert topokura(f"table {line}")[1].split()[:2] == ["complex", "w"]
    assert (
        topokura(
            "check complete:n --range n=3:5 --fill-cliques 2 --quantity cells --dim 2 --formula comb(n,3)"
        )[0]
        == 0
    )


def test_a_table_of_counts_can_be_pickled():
    table = tk.table("ring:s", values="3:9", guess=True)
    assert str(table) == str(pickle.loads(pickle.dumps(table)))
