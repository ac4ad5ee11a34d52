"""Each stage of `states`, `simulate` and `audit` is cut when the time is out. The stage here never ends."""

import json
import math
import time
from pathlib import Path

import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace
from topokura_exact.states.results import SectorStates, States

DRIVEN = "ring:3 --omega 0,0.2,0"


@pytest.fixture
def stalled(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Grace, "RESULT", 0)

    def call(stage, line):
        def stall(*_, **__):
            monkeypatch.setattr(Control, "seconds_left", -100.0)
            for _ in range(2000):
                time.sleep(0.01)
            pytest.fail("the stage was not cut")

        monkeypatch.setattr(f"topokura_exact.{stage}", stall)
        status = run([*line.split(), "--time-limit", "1000", "--format", "json"])
        out, err = capsys.readouterr()
        return status, json.loads(out), err

    return call


def test_closed_forms(stalled):
    status, result, err = stalled(
        "solvers.normal.state.NormalState.closed_form", "states simplex:3 --dim 0 --omega 0,0,0,1"
    )
    angle = result["sectors"]["upper"]["states"][0]["angles"][-1]
    assert (status, angle["exact"], float(angle["value"])) == (0, None, pytest.approx(math.asin(1 / 4)))
    assert "left out: some closed forms" in err


def test_spectra(stalled):
    status, result, err = stalled("io.writers.spectrum.spectrum", f"states {DRIVEN} --spectrum")
    assert (status, result["complete"], result["sectors"]["lower"]["states"][0]["spectrum"]) == (
        3,
        True,
        None,
    )
    assert "left out: some spectra" in err


def test_the_certificate(stalled):
    status, result, err = stalled(
        "certificate.writer.write_certificate", "states cube --certificate proof.json"
    )
    assert (status, result["count"], Path("proof.json").exists()) == (3, 9, False)
    assert "the certificate" in err


def test_the_sorting(stalled):
    status, result, _ = stalled("states.results._resorted", "states cycle:3 --coupling=-1 --which all")
    assert (status, result["sectors"]["upper"]["sorted"], result["sectors"]["upper"]["listed"]) == (
        3,
        False,
        6,
    )


def test_the_end_point_of_a_run(stalled):
    status, result, _ = stalled("numeric.simulation.judge_end", "simulate cycle:3 --samples 2")
    assert (status, result["outcome"], len(result["times"])) == (3, "undecided", 2)


def test_a_step_of_the_integrator(stalled):
    status, result, _ = stalled("numeric.integration.ScipyStepper.step", "simulate cycle:3")
    assert (status, result["stopped"]) == (3, True)


def test_the_ends_of_many_runs(stalled):
    status, result, _ = stalled("numeric.basins.judge_end", "simulate cycle:3 --basins 5")
    assert (status, result["samples"], result["complete"]) == (3, 0, False)


def test_the_check_of_the_dynamics(stalled):
    status, result, _ = stalled("numeric.dynamics_check.spectrum", "simulate cycle:3 --check")
    assert (status, result["passed"]) == (3, False)


def test_the_rows_of_an_audit(stalled):
    Path("rows.csv").write_text("0,0,0,0,0\n0,2,0,2,0\n0,0,0,0,0\n")
    status, result, _ = stalled("numeric.nearest.unbalanced", "audit cycle:5 rows.csv")
    assert (status, result["matched"]) == (3, 1)
    assert [row["verdict"] for row in result["rows"]] == ["matched", "undecided", "undecided"]


def test_a_result_from_before_the_cycles_were_known(tmp_path):
    model = tk.Model("ring:6")
    states = States(model, "normal", [SectorStates.unsplit(s, "normal", "late", 1) for s in model.sectors()])
    tk.save_states(states, tmp_path / "states.json")
    assert tk.load_states(tmp_path / "states.json") == states
    assert "1 normal state, not complete" in str(states)
    assert "lattice" not in vars(model.lower)
    with pytest.raises(tk.UndecidedError, match="late"):
        states[0]
