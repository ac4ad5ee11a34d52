import itertools
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.runtime.control import Control
from topokura_exact.solvers import branches
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search

SAMPLE = Path(__file__).parents[1] / "data" / "states_v4.json"
HOUSE = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 4), (4, 1), (3, 5), (4, 5)])
BOW_TIE = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 3), (5, 6)])
MODELS = {
    "both sectors": tk.Model("ring:5"),
    "blocks with lags": tk.Model(BOW_TIE, coupling=[1, -2, 1, 1, 3, 1, 1], lag_upper=[1, 0, 0, 2, 0, 0, 1]),
    "a degenerate bridge": tk.Model(BOW_TIE, omega=[0, 0, 0, 0, 1, -1]),
    "degenerate states": tk.Model("cycle:6", omega=[2, 0, 0, -2, 0, 0]),
    "a full cut": tk.Model("cycle:6", omega=[1, 1, 0, 0, -1, -1]),
    "a full cut, with a state of index 0": tk.Model("cycle:4", omega=[0, 1, -2, 1]),
    "an uneven ring": tk.Model("cycle:7", coupling=[1, 1.1, 1.2, 9, 9, 9, 1.3]),
    "weights": tk.Model(tk.CellComplex.from_boundaries([[[1, 0, -2], [0, 1, -3]]]), 0, coupling=[1, 2, 3]),
    "several cycles": tk.Model(HOUSE, omega=[0.1, -0.2, 0.3, -0.15, -0.05]),
    "no gradient": tk.Model("cycle:4", sakaguchi=0.3, omega=[0.1, 0, 0.2, 0]),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_list_is_that_of_all_states_without_the_higher_ones(name, tmp_path):
    model = MODELS[name]
    every = model.all_states()
    for most in range(3):
        low, expected = model.all_states(max_index=most), [s for s in every if s.index <= most]
        assert (low.complete, low.count, low.by_index) == (True, len(expected), every.by_index[: most + 1])
        assert list(low) == expected
        assert model.all_states(max_index=most, count_only=True).count == len(expected)
    assert low.position(expected[-1]) == len(expected) - 1
    assert all(low.position(state) is None for state in every if state.index > most)
    tk.save_states(low, tmp_path / "low.json")
    for copy in (tk.load_states(tmp_path / "low.json"), pickle.loads(pickle.dumps(low))):
        assert (copy.max_index, list(copy)) == (most, expected)
        assert copy != every


def test_a_state_of_unknown_index_is_not_counted():
    # The angles obey ẋ = 1 − sin x and ẏ = −sin y. Of the states (π/2, 0) and (π/2, π), only one has the index 0.
    model = tk.Model(tk.CellComplex.from_graph([(1, 2), (1, 3)]), 0, directed=True, omega=[0, 1, 0])
    assert [state.index for state in model.all_states()] == [None, None]
    low = model.all_states(max_index=0)
    assert (low.count, low.complete, low.count_at_most) == (0, False, None)
    assert "index is not proved" in low.upper.undecided[0].reason


def test_a_continuum_is_listed_where_its_index_falls():
    # Its twisted state with right angles has no unstable direction.
    assert tk.Model("cycle:8").all_states(max_index=0).finite is False
    driven = tk.Model("cycle:8", omega=[0.3, 0, 0, 0, -0.3, 0, 0, 0])
    assert [driven.all_states(max_index=most).finite for most in (1, 2)] == [True, False]


def test_the_tree_passes_a_continuum_of_higher_index():
    found = tk.Model("complete:5").all_states(max_index=1)
    assert (found.finite, found.by_index) == (True, (1, 5))


def test_each_image_of_a_degenerate_state_is_listed(monkeypatch):
    model = tk.Model(HOUSE, coupling=[1, 2, 1, 2, 1, 1])
    every = model.all_states()
    # The tree must meet them itself.
    monkeypatch.setattr(branches, "_seemingly_wanted", lambda torus, points, request: points[:0])
    low = model.all_states(max_index=1)
    assert every.complete
    assert low.complete
    assert sum(state.degenerate for state in low) > 1
    assert list(low) == [state for state in every if state.index <= 1]


def test_a_window_of_energy_keeps_exactly_its_states():
    model = tk.Model(HOUSE, coupling=[1, 2, 3, 4, 5, 6])
    block, states = model.upper.blocks[0].block, list(model.all_states())
    energies = sorted({round(state.energy, 9) for state in states})
    for low, high in itertools.pairwise(energies[:8]):
        window = Fraction(low) - Fraction(1, 10**7), Fraction(high) + Fraction(1, 10**7)
        problem = Problem(block, "all", max_index=2, energies=window)
        leaves = search(problem, Control(), key="window").single
        for state in (state for state in states if state.index <= 2):
            is_met = any(
                np.abs(np.sin((state.theta_upper - leaf.angles) / 2)).max() < 1e-5 for leaf in leaves
            )
            assert is_met or not low <= round(state.energy, 9) <= high
            assert not is_met or low - 1 < float(state.energy) < high + 1


def test_the_list_is_not_taken_for_that_of_all_states(tmp_path, capsys):
    model = MODELS["several cycles"]
    low = model.all_states(max_index=1, checkpoint=tmp_path / "run")
    refused = [
        lambda: tk.save_certificate(low, tmp_path / "certificate.json"),
        lambda: model.all_states(max_index=1, evidence=True),
        lambda: model.audit([[0] * 5], states=low),
        lambda: model.all_states(checkpoint=tmp_path / "run"),
        lambda: model.states("stable", max_index=1),
        *(lambda most=most: model.all_states(max_index=most) for most in (-1, 1.5, True)),
    ]
    for call in refused:
        with pytest.raises(tk.InputError):
            call()
    assert run(["states", "cycle:5", "--max-index", "1", "--certificate", str(tmp_path / "c.json")]) == 2
    assert run(["states", "ring:5", "--max-index", "1", "--time-limit", "60"]) == 0
    assert "16 states of index at most 1. Complete" in capsys.readouterr().out


def test_the_sample_of_version_4_loads():
    loaded = tk.load_states(SAMPLE)
    assert json.loads(SAMPLE.read_text())["version"] == 4
    assert list(loaded) == [state for state in tk.Model("ring:3").all_states() if state.index <= 1]
