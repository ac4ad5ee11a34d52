import csv
import json
from decimal import Decimal
from pathlib import Path

import mpmath
import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run

SAMPLE = Path(__file__).parents[1] / "data" / "states_v1.json"


def output(capsys, line, status=0):
    assert run(["states", *line.split()]) == status
    return capsys.readouterr()


def test_the_cube(capsys):
    text = output(capsys, "cube").out
    assert "9 normal states" in text
    assert "proved that there are no other normal states" in text
    assert "Other stable states can exist" in text
    assert text.count("pi/4") == text.count("pi/3") == 6


def test_long_tables_are_cut_with_a_note(capsys):
    text = output(capsys, "ring:400").out
    assert "179 more" in text
    assert len(text.splitlines()) < 40


def test_json_numbers_enclose_their_closed_forms(capsys):
    document = json.loads(output(capsys, "dodecahedron --dim 0 --digits 1000 --format json").out)
    states = document["sectors"]["upper"]["states"]
    assert [state["winding"] for state in states] == sorted(state["winding"] for state in states)
    with mpmath.workdps(1100):
        for number in states[0]["angles"]:
            truth = mpmath.mpf(sympy.N(sympy.sympify(number["exact"]), 1100))
            assert abs(truth - mpmath.mpf(number["value"])) <= mpmath.mpf(number["radius"])
            assert Decimal(number["radius"]) <= Decimal("1e-999")


def test_count_lists_nothing_and_one_sector_stands_alone(capsys):
    document = json.loads(output(capsys, "dodecahedron --count --sector upper --format json").out)
    assert (document["count"], list(document["sectors"])) == (5, ["upper"])
    assert "states" not in document["sectors"]["upper"]


def test_csv_does_not_run_labels_as_formulas(capsys, tmp_path):
    (tmp_path / "evil.json").write_text('[["=1+1", "b"], ["b", "\\u001b[2J"]]')
    rows = list(csv.DictReader(output(capsys, f"{tmp_path}/evil.json --format csv").out.splitlines()))
    assert rows[0]["cell"] == "'=1+1-b"
    assert "\x1b" not in output(capsys, f"{tmp_path}/evil.json --digits 5").out


def test_an_incomplete_result_is_printed_with_status_3(capsys):
    assert "NOT complete" in output(capsys, "honeycomb:5x5 --dim 0 --time-limit 0", 3).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cube --digits 0", "digits"),
        ("cube --digits 10000000", "limit"),
        ("cube --time-limit nan", "time limit"),
        ("cube --jobs 0", "jobs"),
        ("cube --output no/such/file", "does not exist"),
        ("ring:31 --which all --format json", "--count"),
    ],
)
def test_refusals(capsys, line, message):
    refusal = output(capsys, line, 2)
    assert message in refusal.err
    assert not refusal.out


@pytest.mark.parametrize(
    ("complex", "values", "options"),
    [
        ("cube", {"omega": ["sqrt(2)/9", *[0] * 11]}, {}),
        ("petersen", {}, {"count_only": True}),
        ("ring:4", {}, {"which": "all"}),
        ("ring:6", {"omega": [0, 0, 0, 0, 1.318, -1.318]}, {"which": "stable", "sector": "lower"}),
        ("simplex:3", {"dim": 0, "omega": [0.1, 0.2, -0.7, 0.4]}, {"which": "all"}),
        ("honeycomb:5x5", {"dim": 0}, {"time_limit": 0}),
        ("ring:6", {"omega": [0, 0, 0, 0, 3, -3]}, {}),
    ],
)
def test_a_saved_result_loads_into_the_same_objects(complex, values, options, tmp_path):
    states = tk.Model(tk.catalog.by_name(complex), **values).states(**options)
    tk.save_states(states, tmp_path / "result.json", digits=20)
    loaded = tk.load_states(tmp_path / "result.json")
    assert loaded == states
    assert isinstance(loaded.system, tk.Model)
    for name, sector in states.sectors.items():
        for old, new in zip(sector, loaded.sectors[name], strict=True) if sector.listed else ():
            assert (old, old.index, old.angles.to_json(60)) == (new, new.index, new.angles.to_json(60))


def test_the_stored_sample_opens():
    loaded = tk.load_states(SAMPLE)
    assert loaded == loaded.system.stable_states()
    assert [state.normal for state in loaded.lower] == [True, False]
    assert list(loaded) == list(loaded.system.stable_states())


@pytest.mark.parametrize(
    ("old", "new"),
    [('"version": 1', '"version": 2'), ('"count": 2', '"count": 3'), ('"model"', '"m"'), ("}}", "")],
)
def test_a_damaged_result_is_refused(old, new, tmp_path):
    (tmp_path / "bad.json").write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(tk.InputError, match=r"bad\.json"):
        tk.load_states(tmp_path / "bad.json")
