"""Every command ends although a stage of its work never does."""

import json
import time

import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact.inertia import Span
from topokura_exact.model import flow, sector
from topokura_exact.runtime.deadline import Grace

DRIVEN = "petersen --omega 0.1,-0.1,0,0,0,0,0,0,0,0"
COMMANDS = {
    "states": f"states {DRIVEN}",
    "stable states": f"states {DRIVEN} --which stable",
    "spectrum": f"states {DRIVEN} --spectrum",
    "certificate": f"states {DRIVEN} --certificate proof.json",
    "table": "table rings --max 3",
    "table of a family": "table prism:s --range s=3:4",
    "check": "check prism:s --range s=3:4 --formula 9",
    "census": "census graphs.g6",
    "sweep": "sweep petersen --omega w,-w,0,0,0,0,0,0,0,0 --param w=0:1",
    "critical": f"critical {DRIVEN}",
    "audit": f"audit {DRIVEN} phases.csv",
    "simulate": f"simulate {DRIVEN}",
    "basins": f"simulate {DRIVEN} --basins 2",
}


def endless(*_, **__):
    patience = time.monotonic() + 15
    while time.monotonic() < patience:
        pass
    pytest.fail("the stage was not cut")


@pytest.fixture(autouse=True)
def short_graces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graphs.g6").write_text("Dhc\n")
    (tmp_path / "phases.csv").write_text(",".join("0" * 10) + "\n")
    monkeypatch.setattr(Grace, "RESULT", 0.2)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_cycle_basis_that_never_ends_is_cut(monkeypatch, capsys, name):
    monkeypatch.setattr(sector, "cycle_lattice", endless)
    assert run([*COMMANDS[name].split(), "--time-limit", "0.1", "--format", "json"]) == 3
    assert json.loads(capsys.readouterr().out)["format"].startswith("topokura-")


@pytest.mark.parametrize("name", ["states", "sweep", "critical"])
def test_a_projection_that_never_ends_is_cut(monkeypatch, capsys, name):
    monkeypatch.setattr(flow, "least_squares", endless)
    assert run([*COMMANDS[name].split(), "--time-limit", "0.1", "--format", "json"]) == 3
    assert json.loads(capsys.readouterr().out)["complete"] is False


def test_a_proof_at_one_point_that_never_ends_is_cut(monkeypatch, capsys):
    monkeypatch.setattr(Span, "positive_count", endless)
    assert run(["certify", "petersen", "phases.csv", "--time-limit", "0.1", "--format", "json"]) == 3
    assert json.loads(capsys.readouterr().out)["format"] == "topokura-certify"


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ({}, 1),
        ({"omega": 3}, 1),
        ({"omega": [9, -9, 0]}, 0),
        ({"lag_upper": "pi/3"}, 0),
        ({"coupling": -1}, 0),
    ],
)
def test_without_its_cycles_a_model_has_the_state_at_rest_only_if_it_rests(monkeypatch, values, count):
    monkeypatch.setattr(sector, "cycle_lattice", lambda matrix, hints: endless())
    states = tk.Model(tk.catalog.cycle(3), **values).normal_states(time_limit=0, sector="upper")
    assert (states.count, states.complete) == (count, False)
