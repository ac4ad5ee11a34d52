"""Lower bounds from the walk. Runs are ended after so many visits, never by the clock."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import topokura_exact as tk
from topokura_exact.runtime import tasks
from topokura_exact.runtime.control import controlled
from topokura_exact.solvers.normal import problem, solver
from topokura_exact.solvers.normal.walk import central_state
from topokura_exact.states.blocks import Request


@pytest.fixture
def walked(monkeypatch):
    """Searches a block as if it were out of reach, and interrupts the walk once it has so many states."""
    monkeypatch.setattr(solver, "_OUT_OF_REACH", 50)
    monkeypatch.setattr(tasks, "_SLICE_SECONDS", 0)
    monkeypatch.setattr(tasks, "_REPORT_SECONDS", 0)
    monkeypatch.setattr(problem, "_BATCH_ENTRIES", 1000)
    problem.prepared.cache_clear()
    report = tasks._report

    def run(model, states, **options):
        def report_and_interrupt(state, control, key, label):
            report(state, control, key, label)
            if "walk" in key and (state.findings.get("count", 0) >= states or not state.remaining):
                control.interrupt()

        monkeypatch.setattr(tasks, "_report", report_and_interrupt)
        with controlled(**options) as control, pytest.warns(RuntimeWarning, match="would take years"):
            control.bind(list)
            return solver.searched_states(model.upper.blocks[0].block, Request(), control)

    yield run
    problem.prepared.cache_clear()


def windings(result):
    return [result.states[i].winding for i in range(result.count)]


@pytest.mark.parametrize("values", [{}, {"coupling_upper": [-1] + [1] * 37}])
def test_the_walk_meets_true_states_once_each_also_with_workers_and_a_checkpoint(values, request, tmp_path):
    model = tk.Model("honeycomb:3x3", 0, **values)
    everything = set(windings(model.normal_states().upper.blocks[0]))
    walked, path = request.getfixturevalue("walked"), tmp_path / "search.json"
    first = walked(model, 20, checkpoint=path)
    assert any("walk" in key for key in json.loads(path.read_text())["entries"])
    with ThreadPoolExecutor(1) as executor:
        last = walked(model, 10**6, checkpoint=path, executor=executor, jobs=2)
    assert "smaller complex" in first.undecided[0].reason
    assert 20 <= first.count < last.count == len(set(windings(last)))
    assert set(windings(first)) < set(windings(last)) <= everything
    assert last.count > len(everything) / 2
    assert windings(walked(model, 10**6)) == windings(last)


def test_a_search_that_ends_after_a_walk_counts_no_state_twice(monkeypatch):
    monkeypatch.setattr(solver, "_OUT_OF_REACH", 50)
    monkeypatch.setattr(tasks, "_SLICE_SECONDS", 0)
    with pytest.warns(RuntimeWarning, match="would take years"):
        states = tk.Model("honeycomb:3x3", 0).normal_states()
    assert (states.count, states.complete) == (183, True)


def test_a_frustrated_lattice_has_a_central_state_that_winds():
    """With a flux of π through each square, the ground state has the angles ±π/4."""
    edges = [((i, j), (i + 1, j)) for i in range(5) for j in range(6)]
    edges += [((i, j), (i, j + 1)) for i in range(6) for j in range(5)]
    couplings = [-1 if a[1] == b[1] and a[1] % 2 else 1 for a, b in edges]
    lattice = tk.CellComplex.from_graph([(6 * a[0] + a[1], 6 * b[0] + b[1]) for a, b in edges])
    model = tk.Model(lattice, 0, coupling_upper=couplings)
    assert any(central_state(model.upper.blocks[0].block, with_witness=False).winding)
    assert model.normal_states(time_limit=0).count >= 1
