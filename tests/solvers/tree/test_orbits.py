"""A search with symmetries must meet every orbit that the search without them finds."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.search import graph_block, wrapped

from topokura_exact.model.symmetry import find_generators, orbit, permuted
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.tree import orbits
from topokura_exact.solvers.tree.bounds import Bounds
from topokura_exact.solvers.tree.compiling import load_loops
from topokura_exact.solvers.tree.node import HALF_TURN, RIGHT_ANGLE, Decision, Node
from topokura_exact.solvers.tree.orbits import Action
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search
from topokura_exact.solvers.tree.solver import has_only_normal_states

PRISM = nx.circular_ladder_graph(3)


def prism(ring, rung, **model):
    couplings = {edge: rung if abs(edge[0] - edge[1]) == 3 else ring for edge in PRISM.edges}
    return graph_block(PRISM, coupling_upper=couplings, **model)


def name(angles):
    return tuple(np.round(np.concatenate([np.cos(angles), np.sin(angles)]), 4) + 0)


def closure(found, generators=()):
    assert not found.small and not found.remaining

    def images(angles):
        return (permuted(generator, angles) for generator in generators)

    return {name(x) for leaf in found.single for x in orbit(leaf.angles, images, name)}


def symmetric(block, which, **options):
    return Problem(block, which, symmetries=find_generators(block), **options)


CASES = {
    "offsets of π": (lambda: graph_block(nx.petersen_graph(), coupling_upper=-1), "stable"),
    "all, at rest": (lambda: prism(1, "0.37"), "all"),
    "all, with offsets": (lambda: prism(-1, "0.37"), "all"),
    "all, with a drive": (lambda: prism(1, "0.77", omega=["0.1"] * 3 + ["-0.1"] * 3), "all"),
    "long cycles": (lambda: graph_block(nx.dodecahedral_graph().subgraph(range(17))), "stable"),
    "windings outside the basis": (lambda: graph_block(nx.circular_ladder_graph(5)), "stable"),
}


@pytest.mark.parametrize("keep_evidence", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_symmetry_leaves_one_state_of_each_orbit(case, keep_evidence):
    problem = symmetric(CASES[case][0](), CASES[case][1], keep_evidence=keep_evidence)
    plain = search(replace(problem, symmetries=(), keep_evidence=False), Control(), key="")
    reduced = search(problem, Control(), key="")
    assert closure(reduced, problem.symmetries) == closure(plain) and len(closure(plain)) > 1
    assert keep_evidence or reduced.visited < plain.visited


def test_symmetry_acts_on_the_angles_alone_if_the_cycles_have_too_many_images(monkeypatch):
    monkeypatch.setattr(orbits, "_MOST_CYCLES", 0)
    problem = symmetric(prism(1, "0.41"), "all")
    orbits._images.cache_clear()
    reduced, plain = (
        search(replace(problem, symmetries=g), Control(), key="") for g in (problem.symmetries, ())
    )
    assert len(Action.of(problem).images) == problem.block.size
    orbits._images.cache_clear()
    assert closure(reduced, problem.symmetries) == closure(plain)


def test_the_nodes_of_a_stopped_search_keep_their_decisions():
    problem = symmetric(prism(-1, "0.37"), "all")
    whole, first = search(problem, Control(), key=""), search(problem, Control(), key="", most_nodes=30)
    assert any(node.decisions for node in first.remaining)
    rest = search(problem, Control(), key="", nodes=first.remaining)
    together = rest._replace(single=first.single + rest.single)
    assert closure(together, problem.symmetries) == closure(whole, problem.symmetries)


def test_an_offset_shifts_the_winding_of_an_image():
    """With the offset π, the mirror image of z is 1 − z. If neither is negative, z can still be 0 or 1."""
    problem = symmetric(graph_block(nx.cycle_graph(7), coupling_upper=-1), "all")
    bounds = Bounds(problem)
    bounds.load(problem.root())
    assert bounds.keep_first([Decision(-8, 1, False)], Action.of(problem))
    assert [ends[7] for ends in bounds.ranges()] == [0, 1]


def test_a_tie_goes_to_the_child_that_is_farther_from_zero():
    node = Node(1, (-HALF_TURN, -2, 0), (HALF_TURN, 2, 0), decisions=())
    splits = [(0, RIGHT_ANGLE, RIGHT_ANGLE), (0, -RIGHT_ANGLE, -RIGHT_ANGLE), (1, 0, 1), (1, -1, 0)]
    far = [Decision(1, RIGHT_ANGLE, True), Decision(-1, RIGHT_ANGLE, True), (2, 1, True), (-2, 1, True)]
    assert [node.halves(*split)[split[1] >= 0].decisions for split in splits] == [(one,) for one in far]


def test_a_symmetric_stable_state_with_right_angles_is_not_left_to_the_normal_search():
    """Two triangles share the long edge of θ = (0, π/4, π/2), and the group swaps them and reverses it."""
    block = graph_block([(0, 1), (1, 2), (0, 2), (0, 3), (3, 2)], omega=["-1-sqrt(2)", 0, "1+sqrt(2)", 0])
    problem = symmetric(block, "stable", skip_normal=True)
    (leaf, *_) = search(problem, Control(), key="").single
    assert problem.symmetries and np.abs(wrapped(leaf.angles)).max() == pytest.approx(math.pi / 2)


def test_a_certificate_uses_no_symmetry_that_moves_the_node():
    problem = symmetric(graph_block(nx.complete_graph(6)), "all")
    node = problem.root().restricted(0, RIGHT_ANGLE, HALF_TURN)
    (_, _, _, used), _ = Action.of(problem).split_at_top(node, node)
    assert used and all(g[0] == 1 for g in used)


@pytest.mark.parametrize(
    ("graph", "model", "answer"),
    [
        (PRISM, {}, True),
        (nx.cycle_graph(4), {}, False),
        (nx.complete_graph(4), {"coupling_upper": [1, 1, 1, 1, 1, "-1/2"]}, False),
        (nx.complete_graph(24), {}, False),
    ],
    ids=["normal", "marginal", "obtuse", "too large"],
)
def test_the_short_search_claims_only_what_it_has_ended(graph, model, answer):
    load_loops(Control())
    assert has_only_normal_states(graph_block(graph, **model), Control()) == answer
