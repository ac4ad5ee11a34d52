"""All states by the tree search, which sparse driven blocks take, against the box search."""

from fractions import Fraction

import pytest

import topokura_exact as tk
from topokura_exact.solvers import branches as solver
from topokura_exact.solvers import dispatch
from topokura_exact.solvers.boxes import solver as box_search
from topokura_exact.solvers.tree import solver as tree_search

HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 4)]
WHEEL = [(i, (i + 1) % 4) for i in range(4)] + [(i, 4) for i in range(4)]
DRIVE = [0.1, -0.2, 0.3, -0.15, -0.05]


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values)


def prefer_the_tree(monkeypatch):
    """With no likely states, so that the searches must find each one. Returns the box searches that are run."""
    runs, run = [], box_search.BoxSearch.run
    monkeypatch.setattr(dispatch, "LEAST_SPARSE_RANK", 0)
    monkeypatch.setattr(tree_search, "_NODES_BETWEEN_PROOFS", 20)
    for name in ("likely_minima", "likely_states"):
        monkeypatch.setattr(solver, name, lambda *_: ())
    monkeypatch.setattr(box_search.BoxSearch, "run", lambda self: runs.append(self) or run(self))
    return runs


@pytest.mark.parametrize(
    "model",
    [
        graph(HOUSE, omega=DRIVE),
        graph(HOUSE, omega=DRIVE, coupling_upper=[1, -2, 1, 0.7, 1, -1], lag_upper=[0.4, 0, 1.1, 0, 2.5, 0]),
        graph(WHEEL, omega=[0.1] * 4 + [-0.4], coupling_upper=[1] * 4 + [0.7] * 4),
    ],
    ids=["generic", "signs and lags", "symmetric"],
)
def test_the_tree_and_the_boxes_list_the_same_states(model, monkeypatch):
    by_boxes = model.all_states().upper
    runs = prefer_the_tree(monkeypatch)
    monkeypatch.setattr(solver, "all_by_boxes", solver.all_by_tree)
    by_tree = model.all_states().upper
    assert not runs and by_tree.complete and by_boxes.complete
    assert by_tree.by_index == by_boxes.by_index and list(by_tree) == list(by_boxes)


def test_degenerate_states_are_left_to_the_boxes(monkeypatch):
    # The roof needs all that its two edges can carry, so every state is degenerate.
    model = graph(HOUSE, omega=[-2, 1, 0, 0, 1], coupling_upper=[1, 1, Fraction(7, 5), 2, 1, 3])
    by_boxes = model.all_states().upper
    runs = prefer_the_tree(monkeypatch)
    states = model.all_states().upper
    assert runs and states.complete and states.count == by_boxes.count > sum(states.by_index)


def test_the_tree_does_not_stand_in_for_normal_states_that_are_missing(monkeypatch):
    prefer_the_tree(monkeypatch)
    stopped = solver.BlockResult(0, (), [], (solver.Undecided("stopped"),))
    monkeypatch.setattr(solver, "solve_block", lambda *_: stopped)
    states = graph(HOUSE, omega=DRIVE).all_states().upper
    assert (states.by_index, states.complete) == ((1, 4, 6, 5, 2), True)


def test_a_large_sparse_block_is_declined_and_not_searched_for_days(monkeypatch):
    prefer_the_tree(monkeypatch)
    monkeypatch.setattr(tree_search, "search", None)
    monkeypatch.setattr(box_search.BoxSearch, "_undecided", lambda _: [solver.Undecided("too long")])
    edges = [(i, (i + 1) % 22) for i in range(22)] + [(0, 9)]
    assert not graph(edges, omega=[0.1, -0.1] + [0] * 20).all_states(count_only=True).complete
