import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from flint import arb
from support.search import (
    distinct,
    graph_block,
    has,
    newton_states,
    node_around,
    random_block,
    winding_of,
    wrapped,
)

from topokura_exact.runtime.control import Control, controlled
from topokura_exact.solvers.tree.engine import Engine
from topokura_exact.solvers.tree.node import Leaf
from topokura_exact.solvers.tree.problem import Numbers, Problem
from topokura_exact.solvers.tree.search import search

K4 = {"graph": nx.complete_graph(4), "omega": ["0.1", "0.2", "-0.7", "0.4"]}


def run(problem, **options):
    return search(problem, Control(), key="test", **options)


def states(found):
    """The angles and the index of each state of a finished search."""
    assert not found.small and not found.remaining
    indices = {leaf.angles: leaf.index for leaf in found.single}
    return [(angles, indices[angles]) for angles in distinct(indices)]


def among(x, others):
    return any(np.abs(wrapped(np.subtract(x, other))).max() < 1e-5 for other in others)


def test_a_known_census():
    assert sorted(index for _, index in states(run(Problem(graph_block(**K4), "all")))) == [
        0,
        1,
        1,
        1,
        1,
        2,
        2,
        2,
    ]


@pytest.mark.parametrize("seed", range(14))
def test_agrees_with_newton_and_with_the_euler_characteristic(seed):
    block = random_block(random.Random(seed), spread=10**4 if seed % 4 == 3 else 1)
    every, stable = (states(run(Problem(block, which))) for which in ("all", "stable"))
    assert sum((-1) ** index for _, index in every) == 0
    for x, index in newton_states(block):
        assert among(x, [angles for angles, other in every if other == index])
    minima = [angles for angles, index in every if index == 0]
    assert len(stable) == len(minima) and all(among(x, minima) for x, _ in stable)


@pytest.mark.parametrize("seed", range(20, 28))
def test_no_node_around_a_state_loses_it(seed):
    block, rng = random_block(random.Random(seed)), np.random.default_rng(seed)
    engines = {which: Engine(Problem(block, which)) for which in ("all", "stable")}
    known = newton_states(block)
    assert known
    for x, index in known[:12]:
        for _ in range(8):
            node = node_around(x, winding_of(block, x), *10 ** rng.uniform(-7, 1, (2, block.size)))
            result = engines["all" if index else "stable"].expand(node)
            assert any(has(part, x) for part in ([result.node] if isinstance(result, Leaf) else result))


@pytest.mark.parametrize("scale", [Fraction(1, 10**90), 10**90], ids=["tiny", "huge"])
def test_the_scale_of_the_couplings_does_not_matter(scale):
    block = graph_block(K4["graph"], omega=[Fraction(w) * scale for w in K4["omega"]], coupling_upper=scale)
    assert len(states(run(Problem(block, "all")))) == 8


def test_couplings_thirty_orders_apart():
    """The strong pentagon is at rest or twisted, and the weak path of two edges then has one minimum."""
    couplings = {(i, (i + 1) % 5): 1 for i in range(5)} | {(0, 5): "1e-30", (1, 5): "2e-30"}
    assert len(states(run(Problem(graph_block(list(couplings), coupling_upper=couplings), "stable")))) == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stable_state_with_a_right_angle_is_not_left_to_the_normal_search(sign):
    """At θ = (0, π/4, π/2) the long edge is at a right angle, and the two short ones hold it."""
    drive = [f"{-sign}*(1+sqrt(2)/2)", 0, f"{sign}*(1+sqrt(2)/2)"]
    found = run(Problem(graph_block(nx.complete_graph(3), omega=drive), "stable", skip_normal=True))
    assert [max(map(abs, x)) for x, _ in states(found)] == [pytest.approx(math.pi / 2)]


def test_normal_states_can_be_skipped():
    assert not run(Problem(graph_block(nx.cycle_graph(9)), "stable", skip_normal=True)).single
    assert len(states(run(Problem(graph_block(nx.cycle_graph(9)), "stable")))) == 5


class NearRightAngles:
    def holds(self, node):
        return bool((np.abs(np.abs(node.angles()) - math.pi / 2) < 0.5).all())


def test_a_degenerate_state_comes_back_and_a_zone_settles_it():
    problem = Problem(graph_block(nx.cycle_graph(4)), "stable", resolution=0.05)
    found = run(problem)
    assert found.small and all(NearRightAngles().holds(leaf.node) for leaf in found.small)
    finer = replace(problem, zones=[NearRightAngles()], resolution=1e-4)
    assert states(run(finer, nodes=[leaf.node for leaf in found.small])) == []


def test_a_sweep_keeps_only_the_fold():
    """On a triangle with the flow 2t on its long edge, sin 2x + sin x = 2t has its greatest t at the fold."""
    block = graph_block(nx.complete_graph(3), omega=[-2, 0, 2])

    def variation(low, high):
        middle, slope = (
            [arb(float(f)) * t for f in block.flow] for t in ((low + high) / 2, (high - low) / 2)
        )
        return Numbers.of([arb(1)] * 3, [f + arb(0, 1e-15) for f in middle], [arb(0)], slope)

    x = math.acos((math.sqrt(33) - 1) / 8)
    fold = (math.sin(2 * x) + math.sin(x)) / 2
    spans = [leaf.node.span() for leaf in run(Problem(block, "marginal", variation=variation)).small]
    assert any(low <= fold <= high for low, high in spans)
    assert np.abs(np.array(spans) - fold).max() < 0.01


def test_a_stopped_search_resumes_from_its_nodes_or_from_a_checkpoint(tmp_path):
    problem = Problem(graph_block(**K4), "all")
    first = run(problem, most_nodes=40)
    rest = run(problem, nodes=first.remaining)
    assert first.remaining and len(states(rest._replace(single=first.single + rest.single))) == 8
    for most_nodes in (40, None):
        with controlled(checkpoint=tmp_path / "run.json") as control:
            control.bind(problem.block.describe)
            resumed = search(problem, control, key="test", most_nodes=most_nodes)
    assert len(states(resumed)) == 8 and resumed.visited == first.visited + rest.visited


def test_workers_that_share_a_process_do_not_share_a_workspace():
    problem = Problem(graph_block(nx.complete_graph(5), omega=["0.1", "0.2", "-0.7", "0.4", 0]), "all")
    with ThreadPoolExecutor(3) as executor, controlled(executor=executor, jobs=3) as control:
        together = search(pickle.loads(pickle.dumps(problem)), control, key="test")
    assert sorted(index for _, index in states(together)) == sorted(
        index for _, index in states(run(problem))
    )


def test_an_expired_run_and_a_block_past_the_limits_leave_the_root():
    for problem, control in [
        (Problem(graph_block(**K4), "all"), Control(0)),
        (Problem(graph_block(nx.complete_graph(24)), "stable"), Control()),
        (
            Problem(graph_block(K4["graph"], omega=[10**90, 0, 0, 0], coupling_upper="1e-90"), "all"),
            Control(),
        ),
    ]:
        assert search(problem, control, key="test").remaining == [problem.root()]


def test_the_root_has_every_winding_of_an_offset():
    block = graph_block(nx.cycle_graph(3), lag_upper=["pi", 0, 0])
    root = Problem(block, "all").root()
    assert (root.low[3], root.high[3]) in [(-1, 2), (-2, 1)]
