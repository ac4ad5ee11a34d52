"""The table of methods: every row is reached, and by the blocks that it is meant for."""

import itertools

import pytest

import topokura_exact as tk
from topokura_exact.runtime.control import Control
from topokura_exact.solvers import dispatch, solve
from topokura_exact.states.blocks import BlockResult, Request, Undecided


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(list(edges)), 0, **values)


def ring_with_chord(size, **values):
    return graph([*((i, (i + 1) % size) for i in range(size)), (0, 4)], **values)


K4 = list(itertools.combinations(range(4), 2))
CASES = {
    "one_cycle.bridge:bridge_states": (graph([(0, 1)]), "stable"),
    "normal.twisted:twisted_states": (tk.Model("cycle:5"), "normal"),
    "normal.monotone:monotone_states": (tk.Model("cycle:5", lag_upper=1), "normal"),
    "normal.solver:overloaded_states": (graph(K4, omega=[9, -9, 0, 0]), "normal"),
    "normal.solver:resting_state": (graph(K4), "normal"),
    "normal.solver:few_states": (ring_with_chord(10), "normal"),
    "chain.solver:chain_states": (graph(tk.catalog.chain(6, 8).cells(1)), "normal"),
    "normal.solver:searched_states": (ring_with_chord(200), "normal"),
    "one_cycle.solver:one_cycle_states": (tk.Model("cycle:5"), "all"),
    "synchrony:synchronous_state": (graph(K4), "stable"),
    "branches:only_normal_states": (ring_with_chord(10), "stable"),
    "branches:normal_states_only": (tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 2**21]]]), 0), "all"),
    "branches:no_states": (graph(K4, omega=[9, -9, 0, 0]), "stable"),
    "branches:stable_by_tree": (ring_with_chord(8), "stable"),
    "branches:low_index_by_tree": (ring_with_chord(10), "all"),
    "branches:all_by_tree": (ring_with_chord(10, omega=[0.1] + [0] * 9), "all"),
    "branches:all_by_boxes": (ring_with_chord(10), "all"),
    "branches:likely_states_only": (ring_with_chord(200), "stable"),
}


HUGE = tk.CellComplex.from_boundaries([[[1, 1, 2**21], [0, 1, 1]]])
WITHOUT_GRADIENT = [
    (graph(K4, sakaguchi=0.3), "normal"),
    (tk.Model(HUGE, 0, action=[[1, 0, 1], [1, 1, 0]]), "all"),
    (graph(K4, omega=[9, -9, 0, 0], sakaguchi=0.3), "stable"),
    (graph(K4, sakaguchi=0.3), "all"),
    (ring_with_chord(200, sakaguchi=0.3), "stable"),
]
ROWS = [
    *((row, *CASES[row.solver]) for row in dispatch.METHODS),
    *((row, *case) for row, case in zip(dispatch.WITHOUT_GRADIENT, WITHOUT_GRADIENT, strict=True)),
]


@pytest.mark.parametrize(("row", "model", "which"), ROWS, ids=[row.solver for row, *_ in ROWS])
def test_each_row_gets_the_block_that_it_is_meant_for(row, model, which, monkeypatch):
    load, chosen = dispatch.Method.load, []

    def spy(method):
        solver = load(method)
        chosen.append(method)
        if method is not row and method.solver == "branches:only_normal_states":
            return lambda *_: None
        # Only a run shows whether the test for synchrony answers or passes the block on.
        return solver if method.solver.startswith("synchrony") else lambda *_: BlockResult(0, (), [])

    monkeypatch.setattr(dispatch.Method, "load", spy)
    request = Request(which, max_index=1 if "low_index" in row.solver else None)
    dispatch.solve_block(model.upper.blocks[0].block, request, Control())
    assert chosen[-1] is row


@pytest.mark.parametrize("evidence", [False, True])
def test_a_driven_cycle_is_certified_as_complete_however_it_was_solved(evidence, tmp_path):
    states = tk.Model("cycle:5", omega=[0.3, 0, -0.2, 0, -0.1]).stable_states(evidence=evidence)
    assert (states.upper.blocks[0].evidence is not None) == evidence
    tk.save_certificate(states, tmp_path / "proof.json")
    verdict = tk.verify_certificate(tmp_path / "proof.json")
    assert (verdict.valid, verdict.complete, verdict.count) == (True, True, states.count)


@pytest.mark.parametrize(("omega", "count"), [(0, 1), ([9, -9, 0, 0], 0)])
def test_the_state_at_rest_is_counted_if_time_runs_out_before_the_solver_has_one(omega, count, monkeypatch):
    monkeypatch.setattr(solve, "solve_block", lambda *_: BlockResult(0, (), [], (Undecided("no time"),)))
    states = graph(K4, omega=omega).normal_states(time_limit=1e-9)
    assert (states.count, states.complete) == (count, False)
