from fractions import Fraction

import pytest
import sympy
import typer
from support.files import saved
from typer.testing import CliRunner

import topokura_exact as tk
from topokura_exact.cli.options import ModelOptions, load_network, load_problem, with_options

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "net.csv", "1,2,2\n2,3,3\n3,1,4\n3,4,5\n4,1,6\n")
    return tmp_path


def test_a_command_gets_the_shared_flags_as_one_object():
    calls = []

    @with_options
    def command(options: ModelOptions, file: str, count: bool = False) -> None:
        calls.append((options, file, count))

    app = typer.Typer()
    app.command()(command)
    CliRunner().invoke(app, ["cube", "f", "--omega", "-1,2", "--merge-vertices", "--count"])
    assert calls == [(ModelOptions("cube", merge_vertices=True, omega="-1,2"), "f", True)]


def test_the_couplings_of_a_file_go_to_the_sector_on_the_edges():
    weights = (2, 3, 4, 5, 6)
    assert load_problem(ModelOptions("net.csv"))[1:5] == (0, (0,) * 4, (), weights)
    assert load_problem(ModelOptions("net.csv", fill_cliques=2, dim=2))[1:5] == (2, (0, 0), weights, ())
    assert load_problem(ModelOptions("net.csv", coupling_upper="7")).coupling_upper == (7,) * 5
    with pytest.warns(tk.InputWarning, match="not used at --dim 1"):
        assert load_problem(ModelOptions("net.csv", dim=1)).coupling_lower == (1,) * 4


def test_a_coupling_for_an_empty_sector_warns():
    with pytest.warns(tk.InputWarning, match="--coupling-lower is not used"):
        assert load_problem(ModelOptions("net.csv", coupling_lower="2")).coupling_lower == ()


def test_values_are_exact_and_may_hold_a_parameter(folder):
    w = sympy.Symbol("w")
    saved(folder, "omega", "0.1\n-w\npi/5\n")
    for text in ("0.1,-w,pi/5", "[0.1, -w, pi / 5]", "omega"):
        problem = load_problem(ModelOptions("ring:3", omega=text), {"w": w})
        assert problem.omega == (Fraction(1, 10), -w, sympy.pi / 5)


@pytest.mark.parametrize("cycles", ["1-2-3,1-3-4", "[[1,2,3],[1,3,4]]", "cycles.txt"])
def test_cycles_come_from_the_flag_or_a_file(folder, cycles):
    saved(folder, "cycles.txt", "# two\n1 2 3\n1-3-4\n")
    assert load_network(ModelOptions("net.csv", fill_cycles=cycles)).complex.cells(2) == (
        (1, 2, 3),
        (1, 3, 4),
    )


def test_a_catalogue_name_wins_over_a_file(folder):
    saved(folder, "cube", "1 2\n")
    with pytest.warns(tk.InputWarning, match="./cube"):
        assert load_network(ModelOptions("cube")).complex == tk.catalog.cube()
    assert load_network(ModelOptions("./cube")).complex.cell_counts == (2, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (ModelOptions("dodecahedorn"), "dodecahedron"),
        (ModelOptions("absent.obj"), "absent.obj: no such file"),
        (ModelOptions("net.csv", input_format="dot"), "unknown input format"),
        (ModelOptions("net.csv", fill_cycles="1-2-9"), "--fill-cycles: .*'9'"),
        (ModelOptions("net.csv", fill_cycles="1-2-3", fill_cliques=2), "not both"),
        (ModelOptions("-", omega="-"), "only once"),
        (ModelOptions("cube", dim=7), "dim"),
        (ModelOptions("cube", omega="1,2,3"), "3 values.*12 cells"),
        (ModelOptions("cube", omega="1,,3"), "value 2: a value is missing"),
        (ModelOptions("cube", omega="1 -2"), "commas"),
        (ModelOptions("cube", omega="absent.csv"), "--omega: absent.csv: no such file"),
        (ModelOptions("cube", omega='len("ab")'), "len"),
        (ModelOptions("cube", omega="1e999999999"), "limit"),
        (ModelOptions("cube", coupling_lower="0"), "--coupling-lower: .*remove the cell"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tk.InputError, match=message):
        load_problem(options)


def test_one_coupling_serves_every_sector_without_its_own():
    problem = load_problem(ModelOptions("ring:3", coupling="-2", coupling_upper="5"))
    assert (problem.coupling_lower, problem.coupling_upper) == ((-2,) * 3, (5,))
    assert load_problem(ModelOptions("net.csv", coupling="7")).coupling_upper == (7,) * 5


def test_a_lag_flips_with_its_cell_and_a_coupling_does_not(folder):
    saved(folder, "both.csv", "cell,coupling,lag\n2-1,2,pi/3\n2-3,1,0.5\n3-1,1,0\n")
    problem = load_problem(ModelOptions("cycle:3", coupling_upper="both.csv", lag_upper="both.csv"))
    assert (problem.coupling_upper, problem.lag_upper) == ((2, 1, 1), (-sympy.pi / 3, Fraction(1, 2), 0))
    assert problem.model().upper.lags == problem.lag_upper
    with pytest.warns(tk.InputWarning, match="--lag-lower is not used"):
        load_problem(ModelOptions("cycle:3", lag_lower="1"))
