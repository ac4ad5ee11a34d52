import gzip
import json
import shutil
from pathlib import Path

import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.runtime import tasks
from topokura_exact.runtime.checkpoint import Checkpoint

SAMPLE = Path(__file__).parents[1] / "data" / "checkpoint_v1.json"
COUNT = ["states", "honeycomb:3x4", "--dim", "0", "--count"]


def test_a_version_1_checkpoint_resumes_to_the_right_count(tmp_path):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    stored = json.loads(path.read_text())["entries"]
    (search,) = (entry for name, entry in stored.items() if name.startswith("normal search"))
    assert search["remaining"]
    assert 1 < search["findings"]["count"] < 613
    model = tk.Model(tk.catalog.honeycomb(3, 4), 0)
    # With no time, these states can only have come from the file.
    assert (
        model.normal_states(count_only=True, checkpoint=path, time_limit=0).count
        >= search["findings"]["count"]
    )
    states = model.normal_states(count_only=True, checkpoint=path)
    assert (states.count, states.complete) == (613, True)


def test_a_version_2_checkpoint_resumes_from_its_boxes(tmp_path):
    stored = gzip.decompress(SAMPLE.with_name("checkpoint_v2_normal.json.gz").read_bytes())
    assert b'"boxes"' in stored
    (path := tmp_path / "search.json").write_bytes(stored)
    model = tk.Model("honeycomb:4x4", 0)
    assert model.normal_states(count_only=True, checkpoint=path, time_limit=0).count == 2153
    states = model.normal_states(count_only=True, checkpoint=path)
    assert (states.count, states.complete) == (2763, True)


def test_a_version_2_checkpoint_of_stable_states_opens(tmp_path):
    path = shutil.copy(SAMPLE.with_name("checkpoint_v2_stable.json"), tmp_path)
    states = tk.Model("honeycomb:2x3", 0).stable_states(count_only=True, checkpoint=path)
    assert (states.count, states.complete) == (59, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["states", "honeycomb:3x3", "--dim", "0", "--count"],
        COUNT[:-1],
        [*COUNT, "--which", "stable"],
        [*COUNT, "--coupling-upper", "2"],
        [*COUNT, "--omega", "0.1,-0.1" + ",0" * 36],
        ["table", "rings"],
        ["sweep", "ring:3", "--omega", "0,w,-w", "--param", "w=0:1"],
    ],
)
def test_a_checkpoint_of_another_problem_is_refused(tmp_path, capsys, arguments):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    assert run([*arguments, "--checkpoint", str(path)]) == 2
    assert "belongs to another problem" in capsys.readouterr().err
    assert path.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace(b'"count":', b'"count":1'), "damaged"),
        (lambda text: text.replace(b'"version":1', b'"version":3'), "version 3"),
        (lambda text: b"1 2\n2 3\n", "not a checkpoint"),
        (lambda text: b'{"facets": [[1, 2]]}', "not a checkpoint"),
        (lambda text: b"\xff\x00\x80", "not a checkpoint"),
        (lambda text: b"[" * 100_000, "not a checkpoint"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left_alone(tmp_path, capsys, change, message):
    path, content = tmp_path / "file", change(SAMPLE.read_bytes())
    path.write_bytes(content)
    assert run([*COUNT, "--checkpoint", str(path)]) == 2
    assert message in capsys.readouterr().err
    assert path.read_bytes() == content
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("absent/file", "does not exist")])
def test_a_checkpoint_that_cannot_be_written_is_refused_at_once(tmp_path, capsys, name, message):
    assert run([*COUNT, "--checkpoint", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err


def test_a_failed_save_is_a_warning(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    stored = Checkpoint(folder / "search.json", "problem")
    folder.rmdir()
    with pytest.warns(RuntimeWarning, match="not up to date"):
        stored.save()


def test_counts_of_any_length_are_kept(tmp_path):
    stored = Checkpoint(tmp_path / "search.json", "problem")
    stored.entries["count"] = 7**10_000
    stored.save()
    assert Checkpoint(stored.path, "problem").entries["count"] == 7**10_000


@pytest.mark.parametrize(
    "line",
    [
        "states dodecahedron --dim 0",
        "states cycle:6 --which all --omega 0.1,0.2,-0.3,0.05,0,-0.05",
        "states simplex:3 --dim 0 --which all --omega 0.1,0.25,-0.3,-0.05",
        "table simplices",
        "sweep ring:5 --omega 0,0,0,w,-w --param w=0:1.5 --which stable",
    ],
)
def test_every_kind_of_search_resumes_to_the_same_output(tmp_path, capsys, monkeypatch, line):
    arguments = [*line.split(), "--format", "json"]
    assert run(arguments) == 0
    expected = capsys.readouterr().out
    report, allowed, reports = tasks._report, 2, 0

    def report_and_stop(state, control, *rest):
        nonlocal reports
        report(state, control, *rest)
        if (reports := reports + bool(state.remaining)) >= allowed:
            control.interrupt()

    monkeypatch.setattr(tasks, "_report", report_and_stop)
    monkeypatch.setattr(tasks, "_REPORT_SECONDS", 0)
    monkeypatch.setattr(tasks, "_SLICE_SECONDS", 0)
    stops = 0
    while (status := run([*arguments, "--checkpoint", str(tmp_path / "search.json")])) == 3 and stops < 8:
        capsys.readouterr()
        stops, allowed, reports = stops + 1, 4 * allowed, 0
    assert stops
    assert (status, capsys.readouterr().out) == (0, expected)
