"""Stable states of blocks with several cycles: known answers, descent, and the first release's box search."""

import itertools
import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support.branch_models import random_model, summary
from support.cycles import checked_angles, distances
from support.multi_start import Newton

import topokura_exact as tk
from topokura_exact.runtime.deadline import OutOfTime
from topokura_exact.solvers import branches as solver
from topokura_exact.solvers.torus.regular import RegularStates
from topokura_exact.states.blocks import ProvedState

DATA = Path(__file__).parents[2] / "data"
ANSWERS = [json.loads(line) for line in (DATA / "box_search_answers.jsonl").read_text().splitlines()]
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 4)]


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(list(edges)), 0, **values)


def assert_holds_what_descent_finds(states):
    newton, angles = Newton(states.sector), checked_angles(states)
    for rough in newton.rough_states(minima=True, starts=20):
        weights = newton.couplings.astype(float) * np.cos(rough)
        basis = newton.basis.astype(float)
        if np.linalg.eigvalsh(basis.T * weights @ basis)[0] > 0.02:
            assert distances(rough[None], angles).min() < 0.02


@pytest.mark.parametrize("answer", ANSWERS[:40], ids=lambda answer: answer["seed"])
def test_random_models_agree_with_the_box_search_and_with_descent(answer):
    model = random_model(answer["seed"])
    ours = summary(model, "stable")
    assert ours is not None and answer["stable"] in (None, ours)
    assert_holds_what_descent_finds(model.stable_states(sector="upper").upper)


@pytest.mark.parametrize("seed", [1, 3, 5, 9, 15, 21])
def test_both_searches_agree_on_models_with_signs_and_lags(seed, monkeypatch):
    for name in ("likely_minima", "likely_states"):
        monkeypatch.setattr(solver, name, lambda *_: ())
    model = random_model(seed, shifted=True)
    every, stable = (model.states(which=which, sector="upper").upper for which in ("all", "stable"))
    assert every.complete and stable.complete
    assert sum((-1) ** index * count for index, count in enumerate(every.by_index)) == 0
    assert list(stable) == [state for state in every if state.stable]


def test_lags_without_a_drive_are_no_reason_to_mirror_the_torus(monkeypatch):
    monkeypatch.setattr(solver, "likely_states", lambda *_: ())
    model = graph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], lag_upper=[0.4, 0, 1.1, 0, 2.5])
    states, turned = model.all_states(), graph(model.complex.cells(1), lag_upper=[-0.4, 0, -1.1, 0, -2.5])
    assert states.complete and states.by_index == turned.all_states().by_index
    assert sum((-1) ** index * count for index, count in enumerate(states.by_index)) == 0


@pytest.mark.parametrize(
    ("code", "count"),
    [("E?~o", 1), ("Gr`HOk", 1), ("EC~o", 1), ("G?Bepw", 1), ("GCOf?w", 1), ("G?`F`w", 3)],
    ids=["K2,4", "cube", "right and zero angles", "one zero eigenvalue", "two of them", "order 3"],
)
def test_no_stable_state_hides_beside_a_degenerate_one(code, count):
    states = graph(nx.from_graph6_bytes(code.encode()).edges).stable_states().upper
    assert (states.count, states.complete) == (count, True)
    assert states.marginal
    assert_holds_what_descent_finds(states)


def test_lines_of_least_energy_are_mentioned_and_are_not_stable():
    # The energy of K₄ with negative couplings is |Σ exp(iθ)|²/2 plus a constant, and so is least on three lines.
    states = graph(itertools.combinations(range(4), 2), coupling_upper=-1).stable_states().upper
    assert (states.count, states.complete, len(states.marginal)) == (0, True, 3)


def test_a_line_that_stops_attracting_at_an_algebraic_point():
    # The energy (4 + 6 cos b)(1 − cos a) is flat on the line a = 0, where it is least while cos b > −2/3.
    complex = tk.CellComplex.from_boundaries([[[1, 1, 1, 0], [0, 1, -1, 1]]])
    model = tk.Model(complex, 0, coupling_upper=[4, 3, 3, -6])
    stable, every = model.stable_states().upper, model.all_states().upper
    assert stable.complete and every.complete and stable.marginal and every.continua
    assert list(stable) == [state for state in every if state.stable]


def test_without_the_algebra_a_curved_continuum_of_least_energy_ends_the_search_undecided(monkeypatch):
    monkeypatch.setattr("topokura_exact.solvers.degenerate.lemmas.MAX_ALGEBRA_RANK", 0)
    states = graph(itertools.combinations(range(5), 2), coupling_upper=-1).stable_states().upper
    assert (states.count, states.complete) == (0, False)
    assert "not straight" in states.undecided[0].reason


def test_a_dense_graph_needs_no_search(monkeypatch):
    monkeypatch.setattr(solver, "_solved", None)
    states = graph(nx.circulant_graph(40, range(1, 15)).edges).stable_states()
    assert (states.count, states.complete) == (1, True)
    assert not states[0].theta_upper.numpy().any()


@pytest.mark.parametrize(("size", "reach"), [(20, 6), (22, 7)])
def test_both_twisted_states_of_a_dense_ring_are_found_without_a_search(size, reach, monkeypatch):
    monkeypatch.setattr(solver, "_search_tree", solver._search_nothing)
    monkeypatch.setattr(solver, "solve_block", lambda *_: solver.BlockResult(0, (), []))
    edges = list(nx.circulant_graph(size, range(1, reach + 1)).edges)
    angles = checked_angles(graph(edges).stable_states().upper)
    twist = np.array([2 * np.pi * (head - tail) / size for tail, head in edges])
    assert distances(np.array([twist, -twist]), angles).min(axis=1).max() < 1e-9


def test_lower_bounds_have_no_limit_of_rank_and_are_closed_under_the_symmetries(monkeypatch):
    stopped = solver.BlockResult(0, (), [], (solver.Undecided("stopped"),))
    monkeypatch.setattr(solver, "solve_block", lambda *_: stopped)
    states = graph(nx.circulant_graph(150, [1, 2]).edges).stable_states().upper
    assert states.count and not states.complete
    angles = np.array([state.angles.numpy() for state in states])
    assert distances(-angles, angles).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("factor", [5 * 10**307, 10**400])
def test_huge_entries_change_no_state(factor):
    # 5 sin t + 6 sin 3t has six zeros, and every other one is stable.
    complex = tk.CellComplex.from_boundaries([[[factor * entry for entry in (1, 1, 1, 1, 1, 3, 3)]]])
    stable, every = tk.Model(complex, 0).stable_states(), tk.Model(complex, 0).all_states()
    assert (stable.count, stable.complete, every.by_index, every.complete) == (3, True, (3, 3), True)


def test_cycles_with_huge_entries_are_past_a_limit():
    complex = tk.CellComplex.from_boundaries([[[1, 1, 2**21]]])
    states = tk.Model(complex, 0).stable_states(count_only=True, time_limit=0.5).upper
    assert not states.complete and "past the limit" in states.undecided[0].reason


@pytest.mark.parametrize(("which", "by_index"), [("stable", (1,)), ("all", (1, 4, 6, 5, 2))])
def test_a_checkpoint_of_the_first_release_resumes_to_the_same_result(which, by_index, tmp_path):
    path = shutil.copy(DATA / f"checkpoint_v1_{which}.json", tmp_path)
    states = graph(HOUSE, omega=[0.1, -0.2, 0.3, -0.15, -0.05]).states(which=which, checkpoint=path)
    assert (states.by_index, states.complete) == (by_index, True)


def test_a_stopped_search_resumes_past_a_degenerate_state(tmp_path, monkeypatch):
    from topokura_exact.solvers.tree import solver as tree_search

    model, search, calls = graph(nx.from_graph6_bytes(b"G?Bepw").edges), tree_search.search, itertools.count()

    def interrupting(problem, control, **options):
        found = search(problem, control, **options)
        if not next(calls):
            control.interrupt()
        return found

    monkeypatch.setattr(solver, "likely_minima", lambda *_: ())
    monkeypatch.setattr("topokura_exact.solvers.dispatch.SMALL_RANK", 0)
    monkeypatch.setattr(tree_search, "search", interrupting)
    first, second = (model.stable_states(checkpoint=tmp_path / "run.json") for _ in range(2))
    assert (first.complete, second.complete, second.count) == (False, True, 1)


@pytest.mark.parametrize("stored", [0, 1])
def test_an_orbit_that_the_time_for_likely_states_interrupts_is_finished(stored, monkeypatch):
    # The search meets only some states of each orbit, so it would not make up for those that are missing.
    edges = [(i, (i + step) % 7) for step in (1, 2) for i in range(7)]
    model = graph(edges, coupling_upper=[8] * 7 + [1] * 7)
    whole, store, calls = model.stable_states().upper, RegularStates._stored, itertools.count()

    def interrupted(self, entry):
        store(self, entry)
        if isinstance(entry.state, ProvedState) and not entry.state.normal and next(calls) == stored:
            raise OutOfTime
        return entry

    monkeypatch.setattr(RegularStates, "_stored", interrupted)
    states = model.stable_states().upper
    assert next(calls) > stored and states.complete and list(states) == list(whole)


def test_twisted_states_that_are_not_normal_are_found_above_many_normal_ones(monkeypatch):
    # With 70 vertices and reach 2, a twist q is normal up to 8, and stable while cos x + 4 cos 2x > 0 at x = 2πq/70.
    monkeypatch.setattr(solver, "_search_tree", solver._search_nothing)
    monkeypatch.setattr(solver, "solve_block", lambda *_: solver.BlockResult(0, (), []))
    edges = list(nx.circulant_graph(70, [1, 2]).edges)
    angles = np.array([state.angles.numpy() for state in graph(edges).stable_states().upper])
    twist = np.array([2 * np.pi * 9 * (head - tail) / 70 for tail, head in edges])
    assert len(angles) and distances(np.array([twist, -twist]), angles).min(axis=1).max() < 1e-9
