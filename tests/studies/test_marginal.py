"""Results say where states that are not counted as stable may attract, and head each count by what it counts."""

import csv
import io
import json

import networkx as nx
import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run

TRIANGLE = "simplex:2 --dim 0 --coupling-upper=1,1,-1/2 --which stable"
# The square has a continuum that ends in a right-angled state; on the pentagon every state is regular.
TABLE = "table cycle:s --range s=4:5 --which stable"


def output(capsys, line):
    assert run(line.split()) == 0
    return capsys.readouterr().out


def test_a_triangle_without_stable_states_says_what_attracts(capsys):
    found = json.loads(output(capsys, f"states {TRIANGLE} --format json"))
    assert (found["count"], len(found["sectors"]["upper"]["marginal"])) == (0, 1)
    text = output(capsys, f"states {TRIANGLE}")
    assert "may attract" in text.splitlines()[2]
    assert "Marginal state: 0 (×3)" in text
    for flags in ("--count", "--format markdown", "--format latex"):
        assert "may attract" in output(capsys, f"states {TRIANGLE} {flags}")
    assert output(capsys, f"states {TRIANGLE} --count --format csv").endswith("total,0,true,true,true\n")
    assert "attract" not in output(capsys, "states cycle:5 --which stable")


@pytest.mark.parametrize("command", ["table", "census"])
def test_every_format_has_the_column(command, capsys, tmp_path):
    (tmp_path / "rings.g6").write_text("Cl\nDhc\n")
    line = TABLE if command == "table" else f"census {tmp_path / 'rings.g6'} --which stable"
    rows = json.loads(output(capsys, f"{line} --format json"))["rows"]
    assert [row["marginal"] for row in rows] == [True, False]
    rows = csv.DictReader(io.StringIO(output(capsys, f"{line} --format csv")))
    assert [row["marginal"] for row in rows] == ["true", "false"]
    head, _, *rows = (
        row.split(" | ") for row in output(capsys, f"{line} --format markdown").splitlines()[:4]
    )
    column = [name.strip(" |") for name in head].index("marginal")
    assert [row[column].strip(" |") for row in rows] == ["yes", "no"]
    for format in ("text", "latex", "markdown"):
        assert "may attract" in output(capsys, f"{line} --format {format}")


def test_data_frames_have_the_column():
    for result in (
        tk.census(["cycle:4", "cycle:5"], "stable"),
        tk.table("cycle:s", values="4:5", which="stable"),
    ):
        frame = result.to_dataframe()
        assert (frame["count"].tolist(), frame["marginal"].tolist()) == ([1, 3], [True, False])
    assert [row.marginal for row in tk.table("rings", 5, which="stable")] == [False, True, False]


def test_two_linked_hexagons():
    graph = nx.disjoint_union(nx.cycle_graph(6), nx.cycle_graph(6))
    graph.add_edges_from((u, v) for u in (0, 3) for v in (6, 9))
    (row,) = tk.census([graph], "stable")
    assert (row.count, row.marginal) == (5, True)


def test_a_checkpoint_keeps_the_field(tmp_path):
    for _ in range(2):
        census = tk.census(["cycle:4", "cycle:5"], "stable", checkpoint=tmp_path / "census.json")
        assert [row.marginal for row in census] == [True, False]


@pytest.mark.parametrize(
    ("name", "coupling"), [("simplex:2", [1, 1, "-1/2"]), ("simplex:3", -1), ("cycle:4", 1)]
)
def test_a_saved_result_keeps_them(name, coupling, tmp_path):
    states = tk.Model(name, 0, coupling=coupling).stable_states()
    tk.save_states(states, tmp_path / "states.json")
    assert tk.load_states(tmp_path / "states.json").upper.marginal == states.upper.marginal != ()


def test_a_check_names_the_cases(capsys):
    text = output(capsys, "check cycle:s --range s=3:5 --quantity stable --formula 1+2*floor((s-1)/4)")
    assert "marginal states at s = 4." in text


def test_only_the_papers_tables_say_n_stable():
    def rings(s):
        return tk.catalog.ring(s)

    def words(table):
        return str(table) + table.to_latex() + table._repr_latex_() + tk.plot.table_counts(table).get_ylabel()

    assert words(tk.table("rings", 4)).count("N_") >= 4
    for table in (
        tk.table("ring:s", values="3:4"),
        tk.table(rings, values="3:4"),
        tk.table("rings", 4, which="all"),
    ):
        assert "N_" not in words(table)
    assert tk.plot.formula_check(tk.check_formula("ring:s", "1", "3:4")).get_ylabel() == "normal states"
    assert "| name | normal states |" in tk.census(["cycle:4"]).to_markdown()


@pytest.mark.parametrize(("drive", "attracts"), [(0.5, True), (2, False)])
def test_nothing_may_attract_if_another_block_cannot_lock(drive, attracts):
    # The triangle has its marginal state at rest, and the edge that hangs on it carries the drive.
    complex = tk.CellComplex.from_graph([(0, 1), (0, 2), (1, 2), (2, 3)])
    states = tk.Model(complex, omega=[0, 0, drive, -drive], coupling=[1, 1, -0.5, 1]).stable_states()
    assert (states.count, states.complete, "may attract" in states.summary()) == (0, True, attracts)
