import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb

import topokura_exact as tk
from topokura_exact.model.cuts import holds_a_cut, tightest_cut
from topokura_exact.model.windings import winding_range


def test_a_ball_of_offsets_has_the_windings_of_all_its_members():
    rng = random.Random(0)
    for _ in range(200):
        length, centre, spread = rng.randint(1, 30), rng.uniform(-40, 40), rng.uniform(0, 9)
        expected = [z for z in range(-30, 31) if abs(math.tau * z - centre) < length * math.pi / 2 + spread]
        low, high = winding_range(length, arb(centre, spread))
        assert list(range(low, high + 1)) == expected


def test_a_winding_that_a_ball_leaves_in_doubt_is_kept():
    assert winding_range(4, arb(0)) == (0, 0)
    assert winding_range(4, arb(0, 1e-300)) == (-1, 1)
    assert winding_range(2, arb.pi()) == (0, 1)


@pytest.mark.parametrize("name", ["cycle:6", "simplex:4", "petersen"])
def test_the_tightest_cut_is_the_tightest_of_all_sets_of_vertices(name):
    rng, graph = random.Random(1), tk.catalog.by_name(name)
    vertices, edges = graph.cell_counts[:2]
    omega, couplings = ([rng.randint(1, 50) for _ in range(count)] for count in (vertices, edges))
    ((_, _, block),) = tk.Model(graph, 0, omega=omega, coupling=couplings).upper.blocks
    cut = tightest_cut(block, np.array(block.couplings, float), np.array(block.flow, float))
    loads = []
    for chosen in itertools.product((0, 1), repeat=vertices):
        if capacity := sum(abs(u) * k for u, k in zip(block.matrix.apply(chosen), couplings, strict=True)):
            drive = sum(w - Fraction(sum(omega), vertices) for w in itertools.compress(omega, chosen))
            loads.append(abs(drive) / capacity)
    assert abs(cut.drive(block.flow)) / cut.capacity(block.couplings) == max(loads)
    assert holds_a_cut(block, cut.cells)
    assert not holds_a_cut(block, cut.cells[1:])
