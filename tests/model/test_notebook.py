"""What a user meets in a notebook."""

import inspect
import warnings

import networkx as nx
import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run

TRIANGLE = tk.Model("cycle:3").all_states()


def test_a_model_takes_any_source(tmp_path):
    (tmp_path / "path.csv").write_text("source,target,coupling,lag\n0,1,2,0\n1,2,3,0.5\n")
    graph = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3})])
    for source in (tmp_path / "path.csv", str(tmp_path / "path.csv"), graph, nx.to_numpy_array(graph)):
        assert tk.Model(source).upper.couplings == (2, 3)
        assert tk.Model(source, coupling=5).upper.couplings == (5, 5)
    assert tk.Model(tmp_path / "path.csv").upper.lags == (0, 0.5)
    assert tk.Model("cube") == tk.Model(tk.catalog.cube())


def test_coupling_is_for_each_sector_without_its_own():
    model = tk.Model("ring:3", coupling=[2, 3, 4], coupling_upper=5)
    assert (model.lower.couplings, model.upper.couplings) == ((2, 3, 4), (5,))


@pytest.mark.parametrize(
    ("source", "values", "message"),
    [
        ("cycle:5", {"coupling_lower": 2}, "coupling_lower is not used.*coupling_upper"),
        ("cycle:5", {"lag_lower": "pi"}, "lag_lower is not used"),
        ("cycle:5", {"coupling": 2, "coupling_upper": 3}, "no sector is left"),
        (nx.Graph([(0, 1, {"weight": 2})]), {"dim": 1}, "couplings on the edges"),
    ],
)
def test_unused_values_are_named(source, values, message):
    with pytest.warns(tk.InputWarning, match=message):
        tk.Model(source, **values)


def test_a_models_own_values_raise_no_warning():
    with warnings.catch_warnings(action="error"):
        assert tk.Model(TRIANGLE.model.complex, **TRIANGLE.model.values) == TRIANGLE.model


def test_displays_tell_saddles_from_attractors():
    for text in (str(TRIANGLE), TRIANGLE._repr_html_(), TRIANGLE._repr_latex_(), TRIANGLE.to_markdown()):
        assert (text.count("unstable"), text.count("normal"), "index" in text) == (5, 1, True)
    assert "unstable, index 2" in TRIANGLE[0]._repr_latex_()


def test_tables():
    frame = tk.Model("cube").normal_states().to_dataframe()
    assert len(frame) == 9
    assert list(frame.loc[frame["energy"].idxmin(), ["winding_lower", "winding_upper"]]) == [(0,), (0,)]
    spectrum = TRIANGLE.model.spectrum(TRIANGLE[1]).to_dataframe()
    assert (spectrum["eigenvalue"] @ spectrum["multiplicity"]) == pytest.approx(-6)
    assert "z+ = 0" in TRIANGLE.model.basins(5)._repr_html_()
    assert "6" in tk.Model("cycle:3").all_states(count_only=True).to_latex()
    assert r"K^{+} = -2" in tk.Model("cycle:3", coupling=-2)._repr_latex_()


def test_a_long_list_shows_its_start_and_refuses_a_whole_table():
    states = tk.Model("cycle:25").all_states()
    assert "The first 20 are shown" in str(states)
    with pytest.raises(tk.LimitError):
        states.to_dataframe()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("states ring:6 --format latex", r"\frac{\pi}{3} \approx 1.04720\ (\times 6)"),
        ("states ring:6 --format markdown --spectrum", "| lower | 1 | -1 | -0.5"),
        ("simulate cycle:3 --basins 5 --format markdown", "| z+ = 0 | normal | 5 |"),
    ],
)
def test_commands_write_tables(capsys, line, expected):
    assert run(line.split()) == 0
    assert expected in capsys.readouterr().out


def test_vectors_and_numbers_in_numpy():
    x, energies = TRIANGLE[0].theta_upper, [state.energy for state in TRIANGLE]
    floats = x.numpy()
    for result, expected in [
        (2 * x, 2 * floats),
        (x - floats, 0),
        (-x / 2, -floats / 2),
        (x @ x, floats @ floats),
    ]:
        assert np.asarray(result).dtype == float and np.allclose(result, expected)
    moved = x
    moved += 1
    assert np.allclose(moved - x, 1) and x == tuple(x)
    assert np.array(energies).tolist() == [4.5, 0, 4, 4.5, 4, 4]
    assert (min(energies), f"{energies[0]:.2f}", energies[0] - energies[2]) == (0, "4.50", 0.5)


def test_methods_show_their_keywords():
    for method in (*vars(tk.Model).values(), tk.results.Partition.states):
        if inspect.isfunction(method):
            assert all(p.kind != p.VAR_KEYWORD for p in inspect.signature(method).parameters.values())
