"""No command ends in a traceback on odd small models: loops, isolated cells, empty sectors, signs and extreme scales.

For a long run, set their number: `TOPOKURA_ODD_MODELS=1000 pytest tests/cli/test_odd_models.py`.
"""

import json
import os

import pytest
from support.odd_models import command_lines

from topokura_exact.cli.main import _COMMANDS, run

MODELS = int(os.environ.get("TOPOKURA_ODD_MODELS", "8"))
UNTIMED = ("info", "equations", "verify")


def refuse(constant):
    raise AssertionError(f"{constant} is no JSON")


def check_command(line, capsys):
    """The command gives a result or a message, and lets no warning of floating point through."""
    words = [*map(str, line), *["--time-limit=1"] * (line[0] not in UNTIMED)]
    status, output = run(words), capsys.readouterr()
    assert status in (0, 1, 2, 3), words
    assert output.out or (status >= 2 and "error: " in output.err), words
    assert "Usage:" not in output.err, words
    assert "encountered in" not in output.err, words
    if output.out and "--format=json" in words:
        json.loads(output.out, parse_constant=refuse)


@pytest.mark.parametrize(
    "line",
    [
        "states cycle:3 --lag-upper=1e99,0,0 --coupling=1,1,2 --plot=figure.svg",
        "simulate cycle:3 --omega=1e-320,0,0 --basins=2",
    ],
)
def test_what_long_runs_have_found(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_command(line.split(), capsys)


def test_an_exclusion_that_splits_its_box_to_nothing(tmp_path, capsys):
    (tmp_path / "edge.json").write_text('{"boundaries": [[[1, 0]]]}')
    (tmp_path / "rows.csv").write_text("0\n3.14159\n")
    check_command(
        ["audit", tmp_path / "edge.json", tmp_path / "rows.csv", "--omega=-1e-400", "--coupling=2,1"], capsys
    )


@pytest.mark.parametrize(
    ("seed", "general"),
    [(seed, general) for general in (False, True) for seed in range(MODELS // (1 + general))],
)
def test_every_command(seed, general, tmp_path, capsys):
    lines = command_lines(seed, tmp_path, general)
    assert {line[0] for line in lines} == set(_COMMANDS)
    for line in lines:
        check_command(line, capsys)
