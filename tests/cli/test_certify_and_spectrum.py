"""`topokura certify` and `topokura states --spectrum`."""

import json

import pytest

from topokura_exact.cli.main import run

TWISTED, NO_STATE = "0,1.26,2.51,3.77,5.03\n", "0,1,0,0,0\n"


def certified(tmp_path, capsys, text, *flags):
    (path := tmp_path / "phases.csv").write_text(text)
    return run(["certify", "cycle:5", str(path), *flags]), capsys.readouterr()


def test_each_row_has_a_verdict(tmp_path, capsys):
    status, output = certified(tmp_path, capsys, TWISTED + NO_STATE, "--format", "json")
    document = json.loads(output.out)
    assert (status, document["proved"], document["none"], document["undecided"]) == (1, 1, 1, 0)
    upper = document["rows"][0]["sectors"]["upper"]
    assert (upper["winding"], upper["index"], upper["angles"][0]["exact"]) == ([1], 0, "2*pi/5")


def test_digits_print_the_angles(tmp_path, capsys):
    status, output = certified(tmp_path, capsys, TWISTED, "--digits", "12")
    assert status == 0
    assert "upper 1-2: 2*pi/5 ≈ 1.25663706144" in output.out


@pytest.mark.parametrize(
    ("text", "flags"), [("0,1\n", []), ("0,nan,0,0,0\n", []), (TWISTED, ["--radius", "-1"])]
)
def test_bad_input(tmp_path, capsys, text, flags):
    status, output = certified(tmp_path, capsys, text, *flags)
    assert (status, output.out) == (2, "")
    assert output.err.startswith("error: ")


def test_spectra_count_each_states_index(capsys):
    assert run(["states", "cycle:5", "--which", "all", "--spectrum", "--format", "json"]) == 0
    states = json.loads(capsys.readouterr().out)["sectors"]["upper"]["states"]
    assert len(states) == 30
    for state in states:
        spectrum = state["spectrum"]
        assert sum(entry["multiplicity"] for entry in spectrum) == 4
        assert sum(entry["multiplicity"] for entry in spectrum if float(entry["value"]) > 0) == state["index"]


def test_a_spectrum_needs_listed_states(capsys):
    assert run(["states", "cube", "--spectrum", "--count"]) == 2
    assert "--spectrum" in capsys.readouterr().err


def test_rows_past_the_time_limit_are_undecided(tmp_path, capsys):
    status, output = certified(tmp_path, capsys, TWISTED + NO_STATE, "--time-limit", "0")
    assert status == 3
    assert output.out.count("the time limit was reached") == 2
