"""The search over prefixes must keep every winding that has a normal state somewhere in the range."""

import itertools
from fractions import Fraction

import pytest
from support.sweeps import assert_counts_hold, paths, varying_block

import topokura_exact as tk
from topokura_exact.continuation.normal import prefixes
from topokura_exact.continuation.varying import block_at
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.states.blocks import Request

GRAPH, BOX = paths(9, 10, 12), [range(-9, 10)] * 2


@pytest.mark.parametrize(
    ("between", "data"),
    [
        ((-2.5, 2.5), {"omega": ["w", "-w", *[0] * 28]}),
        ((0, 1), {"omega": ["10*w*(1 - w)", "-10*w*(1 - w)", *[0] * 28]}),
        ((0, 9), {"lag_upper": ["3*w", *[0] * 30]}),
        ((-1, 1), {"lag_upper": ["20*w^2", *[0] * 30]}),
        ((0.01, 1), {"coupling": ["w", *[1] * 30]}),
    ],
)
@pytest.mark.parametrize("halvings", [0, 2])
def test_no_winding_of_the_solver_for_fixed_numbers_is_lost(monkeypatch, between, data, halvings):
    monkeypatch.setattr(prefixes, "_LEAF_HALVINGS", halvings)
    block = varying_block(GRAPH, between, **data)
    found = set(map(tuple, prefixes.possible_windings(block, BOX)))
    for share in range(5):
        fixed = block_at(block.source, block.ranges.inside(Fraction(share, 4)))
        result = solve_block(fixed, Request("normal"), Control())
        assert result.complete
        assert {result.states[i].winding for i in range(result.count)} <= found
    assert not halvings or len(found) < len(list(itertools.product(*BOX))) / 2


def test_a_ring_of_200_with_a_chord(tmp_path):
    graph = tk.CellComplex.from_graph(
        [*((v, (v + 1) % 200) for v in range(200)), (0, 2)], vertices=range(200)
    )
    data = {
        "omega": ["w", *[0] * 49, "-w", *[0] * 149],
        "between": (1.5, 1.6),
        "checkpoint": tmp_path / "c.json",
    }
    sweep = tk.sweep(graph, **data)
    assert sweep.complete
    assert sweep.events
    assert_counts_hold(sweep)
    assert tk.sweep(graph, **data).events == sweep.events
