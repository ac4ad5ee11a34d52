"""A file that cannot be written takes no other result with it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Files named `full` pass every check before the work, and fail when they are written."""
    monkeypatch.chdir(tmp_path)
    for name in ("full", "full.svg"):
        os.symlink("/dev/full", name)


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("states cube --certificate full", "count", 9),
        ("states cube --count --which all --sector upper --certificate full --plot kept.svg", "which", "all"),
        ("states cycle:3 --plot full.svg --certificate kept.json", "count", 1),
        ("states cube -o full --certificate kept.json", "count", 9),
        ("simulate cycle:3 --csv full --plot kept.svg", "locked", True),
        ("simulate cycle:3 --csv kept.csv --plot full.svg", "locked", True),
        ("simulate cycle:3 --basins 3 --plot full.svg", "complete", True),
        ("table rings --max 3 --plot full.svg", "complete", True),
        ("table rings --max 3 -o full --plot kept.svg", "complete", True),
        ("check ring:s --range s=3:4 --formula 1 --plot full.svg", "agrees", True),
        ("sweep cycle:3 --omega w,-w,0 --param w=0:1/10 -o full", "complete", True),
        ("critical simplex:1 --omega 1,-1 -o full", "complete", True),
    ],
)
def test_the_rest_is_delivered(line, field, value, capsys):
    assert run([*line.split(), "--format", "json"]) == 2
    output = capsys.readouterr()
    assert json.loads(output.out)[field] == value
    assert "error: cannot write full" in output.err
    assert all(Path(word).stat().st_size for word in line.split() if word.startswith("kept"))


def test_a_result_in_a_file_is_kept(capsys):
    assert run(["states", "cube", "-o", "kept.txt", "--certificate", "full"]) == 2
    assert "9 normal states" in Path("kept.txt").read_text(encoding="utf-8")


def test_a_census_keeps_the_row(capsys):
    Path("rings.g6").write_text("Cl\nDhc\nEhEG\n")
    os.makedirs("proofs/000002.json.gz")
    assert run(["census", "rings.g6", "--certificates", "proofs", "--format", "json"]) == 2
    output = capsys.readouterr()
    found = json.loads(output.out)
    assert ([row["count"] for row in found["rows"]], found["unsaved"]) == ([1, 3, 3], [2])
    assert "000002.json.gz: it is a folder" in output.err
    assert tk.verify_certificate("proofs/000003.json.gz").valid


def test_a_reader_that_leaves_does_not_cost_the_certificate():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "topokura_exact", "states", "cube", "--certificate", "kept.json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert tk.verify_certificate("kept.json").valid


def test_a_folder_that_takes_nothing_is_refused_before_the_work():
    def forbid_files():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    command = [sys.executable, "-B", "-m", "topokura_exact", "states", "cube", "--certificate", "proof.json"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=forbid_files, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot write proof.json" in done.stderr
