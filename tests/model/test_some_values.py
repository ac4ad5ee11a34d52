"""Values for some cells by name. Each model is compared with the one that full lists give."""

import json

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.cli.options import ModelOptions, load_problem

GRID = "source,target,coupling,lag\na,b,2,0\nb,c,3,1/4\nc,a,5,0\n"


def from_flags(complex, names=None, **flags):
    return load_problem(ModelOptions(str(complex), **flags), names).model()


@pytest.mark.parametrize(
    ("complex", "dim", "keyword", "named", "full"),
    [
        ("cycle:4", 0, "omega", {"1": 1, "2": -1}, {"omega": [1, -1, 0, 0]}),
        ("ring:3", 1, "omega", {"2-1": "1/2", "(3, 1)": 2}, {"omega": [-0.5, 0, 2]}),
        ("cycle:3", 0, "coupling", {"3-2": 2}, {"coupling": [1, 2, 1]}),
        ("cycle:3", 0, "lag_upper", {"3-2": "pi/5"}, {"lag_upper": [0, "-pi/5", 0]}),
        ("cycle:3", 0, "sakaguchi", {"3-2": "1/5"}, {"sakaguchi": [0, 0.2, 0]}),
        ("ring:3", 1, "coupling", {"2": 5, "3-2-1": 7}, {"coupling_lower": [1, 5, 1], "coupling_upper": 7}),
        ("ring:3", 1, "sakaguchi", {"1-2-3": 1}, {"sakaguchi": [0, 0, 0, 1]}),
        ("sphere:2", 0, "triads", {"1-2-4": 3}, {"triads": [0, 3, 0, 0]}),
    ],
)
def test_the_other_cells_have_the_default(complex, dim, keyword, named, full):
    expected = tk.Model(complex, dim, **full)
    text = ",".join(f"{cell}={value}" for cell, value in named.items())
    assert from_flags(complex, dim=dim, **{keyword: text}) == expected
    mapping = {(3, 1) if cell == "(3, 1)" else cell: value for cell, value in named.items()}
    assert tk.Model(complex, dim, **{keyword: mapping}) == expected
    assert tk.Model(complex, dim).with_values(**{keyword: mapping}) == expected


def test_the_other_cells_keep_the_values_of_a_file_or_a_model(tmp_path):
    (path := tmp_path / "grid.csv").write_text(GRID)
    expected = tk.Model(path, coupling=[2, 7, 5], lag_upper=[-1, 0.25, 0])
    assert from_flags(path, coupling="c-b=7", lag_upper="b-a=1") == expected
    changes = {"coupling": {("c", "b"): 7}, "lag_upper": {"b-a": 1}}
    assert tk.Model(path, **changes) == tk.Model(path).with_values(**changes) == expected


def test_a_coupling_of_its_own_stands_beside_one_for_all_sectors():
    model = tk.Model("ring:3", coupling_lower=[2, 3, 4], coupling_upper=5)
    assert model.with_values(coupling={1: 9}) == tk.Model(
        "ring:3", coupling_lower=[9, 3, 4], coupling_upper=5
    )
    assert model.with_values(coupling=6) == tk.Model("ring:3", coupling=6)


def test_a_file_must_still_name_every_cell(tmp_path):
    (path := tmp_path / "w=1.csv").write_text("cell,omega\n1,1\n2,-1\n")
    with pytest.raises(tk.InputError, match="1 of the 3 cells missing"):
        from_flags("cycle:3", omega=str(path))


def test_parameters_stand_in_values_and_in_names():
    w = sympy.Symbol("w")
    assert from_flags("cycle:3", {"w": w}, omega="3=w,1=-w").omega == (-w, 0, w)
    found = from_flags("cycle:4", {"n": 4}, omega="n=1/n,n//2=-1", coupling="(n-1)-n=2,n-1=3")
    assert found == tk.Model("cycle:4", omega=[0, -1, 0, 0.25], coupling=[1, 1, 2, 3])


def test_a_sweep_reads_its_parameter_in_a_mapping():
    named = tk.sweep("ring:3", omega={"2-1": "w+1"}, between=(-1, 3))
    listed = tk.sweep("ring:3", omega=["-w-1", 0, 0], between=(-1, 3))
    assert [float(event) for event in named.events] == [float(event) for event in listed.events] != []


def test_the_names_of_cells_are_no_symbols(capsys, tmp_path):
    (path := tmp_path / "grid.csv").write_text(GRID)
    assert run(["equations", str(path), "--coupling", "a-b=K", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["symbols"] == ["K"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"omega": "1=1,2"}, "--omega, value 2: it names no cell"),
        ({"omega": "1=1 2=3"}, "by commas"),
        ({"omega": "1="}, "a value is missing"),
        ({"omega": "9=1"}, "no vertex '9'"),
        ({"omega": "1=1,1=2"}, "already has another value"),
        ({"lag_upper": "1-2=1,2-1=1"}, "already has another value"),
        ({"coupling": "1-2=0"}, "cannot be 0"),
        ({"coupling": "2-1=3", "directed": True}, "only its reverse"),
    ],
)
def test_refusals(flags, message):
    with pytest.raises(tk.InputError, match=message):
        from_flags("cycle:3", **flags)
