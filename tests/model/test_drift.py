"""Components that drift apart count as locked, and every question about them says so."""

import json
import random
import warnings

import networkx as nx
import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.model.drift import components

ISLANDS = tk.CellComplex.from_graph([(1, 2), (3, 4)])
TRIANGLES = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)])
APART = "2 components that drift apart: {1, 2} at velocity 5; {3, 4} at velocity -5."


def messages(ask):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask()
    assert all(issubclass(warning.category, tk.InputWarning) for warning in caught)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.normal_states(),
        lambda model: model.all_states(count_only=True),
        lambda model: model.critical_coupling(),
        lambda model: model.certify([0, 0, 0, 0]),
        lambda model: model.simulate([0, 0, 0, 0]),
        lambda model: model.basins(2),
        lambda model: model.audit([[0, 0, 0, 0]]),
        lambda model: model.partition("upper").states(),
        lambda model: tk.assert_states(model, [[0, 0, 0, 0]]),
        lambda model: tk.sweep(ISLANDS, omega=model.omega, coupling="w", between=(1, 2)),
        lambda model: tk.census([ISLANDS], omega=model.omega),
        lambda model: tk.table(lambda s: model, values=[1]),
        lambda model: tk.check_formula(lambda s: model, "1", [1]),
    ],
)
def test_each_question_warns_once(ask):
    (message,) = messages(lambda: ask(tk.Model(ISLANDS, omega=[5, 5, -5, -5])))
    assert APART in message
    assert messages(lambda: ask(tk.Model(ISLANDS, omega=[5, 5, 5, 5]))) == []


@pytest.mark.parametrize(
    "line",
    [
        "critical",
        "states",
        "census",
        "simulate",
        "simulate --check",
        "sweep --coupling w --param w=1:2",
        "certify ROWS",
        "audit ROWS",
    ],
)
def test_each_command_warns_once_and_keeps_the_definition(line, tmp_path, capsys):
    (tmp_path / "islands.edges").write_text("1 2\n3 4\n")
    (tmp_path / "rows.csv").write_text("0,0,0,0\n")
    command, *flags = (str(tmp_path / "rows.csv") if word == "ROWS" else word for word in line.split())
    source = tmp_path / "islands.edges"
    if command == "census":
        (source := tmp_path / "islands.g6").write_text("C`\n")
    assert run([command, str(source), *flags, "--omega", "5,5,-5,-5", "--format", "json"]) == 0
    output = capsys.readouterr()
    assert output.err.count("2 components that drift apart") == 1
    assert json.loads(output.out).get("complete", True)


@pytest.mark.parametrize(
    ("complex", "dim", "omega", "velocities"),
    [
        (ISLANDS, 0, [1, 0, "1/4", "3/4"], None),
        (ISLANDS, 0, ["sqrt(2)", "sqrt(8)", "sqrt(18)", 0], None),
        (ISLANDS, 0, ["1e-400", "1e-400", 0, 0], ["1e-400", "0"]),
        (ISLANDS, 0, [1, 1, 1, "1.0000000002"], ["1", "1.0000000001"]),
        (ISLANDS, 1, [1, 2], None),  # Without a hole nothing drifts.
        (TRIANGLES, 1, [3, 0, 0, 0, 3, 0], None),
        (TRIANGLES, 1, [3, 0, 0, 1, -1, 0], ["1", "0"]),
        (tk.catalog.by_name("torus:3x3"), 1, range(18), None),
    ],
)
def test_the_drifts(complex, dim, omega, velocities):
    found = messages(lambda: tk.Model(complex, dim, omega=list(omega)).normal_states(count_only=True))
    assert len(found) == bool(velocities)
    if velocities:
        assert f"at velocity {velocities[0]};" in found[0]
        assert f"at velocity {velocities[1]}." in found[0]


def test_a_sweep_is_not_fooled_by_the_middle_of_its_range():
    (message,) = messages(lambda: tk.sweep(ISLANDS, omega=["w", "w", 0, 0], between=(-1, 1)))
    assert message.startswith("at w = 0.46, ")


def test_many_models_give_two_warnings():
    first, rest = messages(lambda: tk.census([ISLANDS] * 40, omega=[5, 5, -5, -5]))
    assert APART in first
    assert rest.endswith("and 34 more")
    family = messages(lambda: tk.table(lambda s: tk.Model(ISLANDS, omega=[s, 0, 0, 0]), values="0:30"))
    assert [message[:9] for message in family] == ["at s = 1,", "component"]


def test_components_are_those_of_networkx():
    rng = random.Random(5)
    for _ in range(100):
        graph = nx.gnm_random_graph(size := rng.randint(2, 30), rng.randint(1, size), seed=rng)
        assert components(tk.Model(graph)) == sorted(map(sorted, nx.connected_components(graph)))
