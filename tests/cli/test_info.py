import json

import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact import determinant
from topokura_exact.model.system import System


def report(capsys, *arguments):
    assert run(["info", *arguments, "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_fields(capsys):
    klein, cube = report(capsys, "klein"), report(capsys, "cube", "--dim", "1")
    assert (klein["cells"], klein["betti"], klein["torsion"]) == ([9, 27, 18], [1, 1, 0], [[], [2], []])
    assert "lifts" not in klein
    assert (cube["winding_dimensions"], cube["lifts"]) == ({"lower": 1, "upper": 1}, 384)


@pytest.mark.parametrize(("name", "dim"), [("simplex:5", 2), ("klein", 2), ("torus:3x4", 0), ("cube", 1)])
def test_the_cycles_shown_are_those_of_the_windings(capsys, name, dim):
    complex = tk.catalog.by_name(name)
    shown = report(capsys, name, "--dim", str(dim), "--matrices")["matrices"]
    system = System(complex, dim)
    for sector, n in (system.lower, dim - 1), (system.upper, dim + 1):
        assert shown[f"C_{sector.name}"]["entries"] == sector.cycles.tolist()
        assert shown[f"C_{sector.name}"]["rows"] == list(complex.cell_names(n))


def test_a_large_matrix_is_printed_by_its_entries(capsys):
    assert run(["info", "cycle:50", "--matrices"]) == 0
    assert "  50-1: +[1] -[50]\n" in capsys.readouterr().out


def test_labels_cannot_steer_the_terminal(capsys, tmp_path):
    path = tmp_path / "edge.json"
    path.write_text(json.dumps([["a\x1b[2J", "b"]]))
    assert run(["info", str(path), "--matrices"]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_lifts_past_the_limit_leave_the_rest(capsys, monkeypatch):
    monkeypatch.setattr(determinant, "MAX_DETERMINANT_WORK", 1)
    cube = report(capsys, "cube", "--dim", "1")
    assert (cube["lifts"], cube["betti"]) == (None, [1, 0, 0, 0])


def test_a_missing_dimension_is_refused(capsys):
    assert run(["info", "cube", "--dim", "4"]) == 2
    assert "dim must be from 0 to 3" in capsys.readouterr().err
