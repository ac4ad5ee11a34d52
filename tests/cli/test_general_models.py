"""The flags of the general model, on single models and in tables, checks, censuses and sweeps."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.cli.options import ModelOptions, load_model


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """It gives the status, the output and the messages of a command line."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "arcs.csv").write_text("source,target\n1,2\n2,1\n2,3\n3,1\n")
    (tmp_path / "action.json").write_text('{"angles": [[-1, 1]], "action": [[0], [2]]}')
    (tmp_path / "graphs.g6").write_text("B?\nBw\nDhc\n")
    return lambda line: (run(line.split()), *capsys.readouterr())


def result(command, line):
    status, output, messages = command(f"{line} --format json")
    assert status == 0, messages
    return json.loads(output)


def test_flags_give_the_model_of_the_keywords(command, tmp_path):
    (tmp_path / "both.csv").write_text("cell,sakaguchi (deg)\n3-2-1,90\n2,0\n1,180\n3,0\n")
    (tmp_path / "faces.csv").write_text("cell,triads,asymmetric_triads\n2-1-3,2,3\n")
    (tmp_path / "k.csv").write_text("source,target,coupling\n3,1,4\n2,1,2\n1,2,1\n2,3,3\n")
    lags = [sympy.pi, 0, 0, sympy.pi / 2]
    for text in ("both.csv", "pi,0,0,pi/2"):
        assert load_model(ModelOptions("ring:3", sakaguchi=text)) == tk.Model("ring:3", sakaguchi=lags)
    options = ModelOptions(
        "ring:3", dim=0, coupling="0,1,1", triads="faces.csv", asymmetric_triads="faces.csv"
    )
    assert load_model(options) == tk.Model("ring:3", 0, coupling=[0, 1, 1], triads=2, asymmetric_triads=3)
    model = load_model(ModelOptions("arcs.csv", directed=True, coupling="k.csv"))
    assert model == tk.Model("arcs.csv", directed=True, coupling=[1, 2, 3, 4]) and not model.is_gradient


def test_the_values_of_a_hypergraph_are_those_of_its_links(command, tmp_path):
    (tmp_path / "h.txt").write_text("1 2\n1 2 3\n3 4\n")
    options = ModelOptions("h.txt", input_format="hyperedges", dim=0, coupling="2,3", triads="1")
    assert load_model(options).values["coupling_upper"] == (2, 3, 0, 0)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("states ring:3 --triads 1", "--triads needs the phases on the vertices"),
        ("states cycle:3 --asymmetric-triads 1", "--asymmetric-triads: .*--fill-cliques"),
        ("states ring:3 --sakaguchi 1,2", "4 cells of dimension 0 and then 2"),
        ("states cycle:3 --coupling 0 --sakaguchi 1", "cannot be 0"),
        ("states cycle:3 --directed --coupling turned.csv", "no arc '2-1', only its reverse"),
        ("states action.json --coupling 2", "--coupling cannot be combined"),
        ("verify none.json --triads 1", "need a COMPLEX"),
        ("sweep cycle:3 --sakaguchi w --param w=0:1", "sweep is offered only for a gradient flow"),
        ("sweep action.json --omega w,0 --param w=0:1", "sweep is offered only for a gradient flow"),
        ("table cycle:s --range 3:4 --sakaguchi 1 --which normal", "s = 3.*gradient"),
        ("table rings --sakaguchi 1", "paper's models"),
        ("check cycle:s --range 3:4 --formula 1 --quantity betti --directed", "takes no values"),
    ],
)
def test_refusals(command, tmp_path, line, message):
    (tmp_path / "turned.csv").write_text("2-1,1\n2-3,1\n3-1,1\n")
    status, _, messages = command(line)
    assert status == 2 and re.search(message, messages), messages


def test_the_output_says_which_model_was_solved(command):
    assert "--triads" in command("states simplex:2 --dim 0")[2]
    assert "--sakaguchi" in command("states arcs.csv --parallel-edges once --lag-upper 0.3")[2]
    assert "each edge is an arc" in command("states arcs.csv --directed")[1]
    assert 'the action from the key "action"' in command("states action.json")[1]
    assert not command("table simplex:d --range 2:3 --dim 0 --coupling 2")[2]
    assert [result(command, f"info {words}").get("gradient") for words in ("action.json", "cube")] == [
        False,
        None,
    ]


def test_tables_and_checks_count_stable_states_once_a_member_has_no_gradient(command):
    # On a ring the twist 2πq/s is stable with a small lag if its cosine is positive.
    family = "cycle:s --range s=3:5:2 --sakaguchi (s-3)/10"
    table = result(command, f"table {family}")
    assert table["which"] == "stable" and [row["count"] for row in table["rows"]] == [1, 3]
    assert "the number of stable states in all 2 cases" in command(f"check {family} --formula s-2")[1]
    assert result(command, "table cycle:s --range 3:4 --sakaguchi 0")["which"] == "normal"
    text = str(tk.table("cycle:s", values="3:3", directed=True))
    assert "stable states, for the given models with directed edges" in text
    assert tk.check_formula("cycle:s", "1", "3:3", sakaguchi=0.2).quantity == "stable"


def test_a_row_keeps_its_complex_when_triads_make_a_gradient_flow():
    (row,) = tk.table("simplex:d", values="2:2", dim=0, triads=2, asymmetric_triads=1)
    assert (row.cells, row.dim, row.complete) == ((3, 3, 1), 0, True)


def test_a_census_tells_its_models_apart_in_a_checkpoint(command):
    def counts(flags):
        found = result(command, f"census graphs.g6 --checkpoint kept {flags}")
        return found["which"], [row["count"] for row in found["rows"]]

    assert counts("--sakaguchi 0.2") == counts("--which stable") == ("stable", [1, 1, 3])
    # Past π/2 the cosines change sign, and the twists by ±2π/3 and ±4π/5 are the stable ones.
    assert counts("--sakaguchi pi-0.2") == ("stable", [1, 2, 2])


def test_a_census_on_workers_and_with_graphs_that_have_no_triangle(command):
    with ThreadPoolExecutor(1) as pool:
        found = tk.census(["cycle:3", "cycle:5"], directed=True, executor=pool)
    assert (found.which, [row.count for row in found], found.complete) == ("stable", [1, 3], True)
    status, output, messages = command("census graphs.g6 --fill-cliques 2 --dim 0 --triads 1/10")
    assert status == 0 and "The stable states of 3 complexes" in output and messages.count("no triangle") == 1
    assert tk.census(["cycle:3"], sakaguchi=0).which == "normal"


def test_a_sweep_follows_the_general_models_that_are_gradient_flows(command, tmp_path):
    (tmp_path / "pair.csv").write_text("a,b\nb,a\n")
    (tmp_path / "double.json").write_text('{"angles": [[-2, 2]], "action": [[-6], [6]]}')
    for words, threshold in (("pair.csv --directed", "1"), ("double.json", "6")):
        (event,) = result(command, f"sweep {words} --omega w,-w --param w=0:7")["events"]
        assert event["at"]["exact"] == threshold
    values = {"omega": [0, 0, 3], "coupling": 0, "triads": "2*k", "asymmetric_triads": "k"}
    found = tk.sweep("simplex:2", 0, parameter="k", between=("1/10", 1), **values)
    assert found.complete and found.events
    for k, interval in ((Fraction(1, 10), found.intervals[0]), (1, found.intervals[-1])):
        model = tk.Model("simplex:2", 0, **values | {"triads": 2 * k, "asymmetric_triads": k})
        assert model.normal_states().count == interval.count
    with pytest.raises(tk.InputError, match="only for a gradient flow"):
        tk.sweep(tk.Model("cycle:3", sakaguchi=sympy.Symbol("a")), between=(0, 1))
