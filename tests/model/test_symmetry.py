import itertools
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support.sweeps import paths

import topokura_exact as tk
from topokura_exact.model import symmetry
from topokura_exact.model.symmetry import (
    find_generators,
    group_elements,
    is_symmetry,
    orbit,
    orbit_layers,
    permuted,
    winding_shift,
)
from topokura_exact.runtime.deadline import OutOfTime


@pytest.fixture(autouse=True)
def no_known_groups():
    caches = symmetry._group_of, symmetry._automorphisms
    for kept in caches:
        kept.cache_clear()
    yield
    for kept in caches:
        kept.cache_clear()


def block_of(complex, **values):
    return tk.Model(complex, 0, **values).upper.blocks[0].block


def with_lags(block, lags):
    return replace(block, offset=tuple(block.cycles.T.apply(lags)))


def group(block):
    generators = np.array([*find_generators(block), range(1, block.size + 1)])
    return set(map(tuple, group_elements(generators, 5000).tolist()))


K4 = tk.CellComplex.from_graph(itertools.combinations(range(4), 2))


@pytest.mark.parametrize(("name", "order"), [("cube", 96), ("petersen", 240), ("honeycomb:1x2", 8)])
def test_the_group_is_that_of_the_graph_with_negation(name, order):
    assert len(group(block_of(tk.catalog.by_name(name)))) == order


@pytest.mark.parametrize(
    "lags",
    [
        [sympy.pi, 0, 0, 0, 0, 0],
        [sympy.pi] * 6,
        [Fraction(1, 3), 0, 0, 0, 0, 0],
        [2 * sympy.pi / 3, 0, 0, 0, 0, sympy.pi / 2],
        [Fraction(1, 3), sympy.sqrt(2), 0, 1, 0, 0],
    ],
)
def test_offsets_leave_exactly_their_stabiliser(lags):
    plain = block_of(K4)
    block, cycles, angles = with_lags(plain, lags), plain.cycles.to_numpy(), np.array(lags, float)

    def turns(g):
        return cycles.T @ (angles - permuted(g, angles)) / (2 * np.pi)

    expected = {g for g in group(plain) if np.allclose(turns(g), np.rint(turns(g)), atol=1e-9)}
    assert group(block) == expected == {g for g in group(plain) if is_symmetry(block, g)}
    offset, y = np.array(block.offset, float), np.array(block.origin, float)
    for g in expected:
        assert np.allclose(cycles.T @ permuted(g, y) + offset, 2 * np.pi * np.array(winding_shift(block, g)))


def test_each_false_symmetry_is_refused(monkeypatch):
    square, turn = tk.catalog.cycle(4), [2, 3, 4, 1]
    plain = block_of(square)
    assert is_symmetry(plain, turn)
    assert not is_symmetry(plain, [1, 1, 3, 4])
    assert not is_symmetry(plain, [-1, 2, 3, 4])
    assert not is_symmetry(block_of(square, coupling_upper=[1, 1, 1, 2]), turn)
    assert not is_symmetry(block_of(square, omega=[1, -1, 0, 0]), turn)
    nearly_half_a_turn = replace(plain, offset=(sympy.pi - sympy.Rational(1, 10**40),))
    assert not is_symmetry(nearly_half_a_turn, [-1, -2, -3, -4])
    monkeypatch.setattr(symmetry, "_automorphisms", lambda *_: [(-1, 2, 3, 4), tuple(turn)])
    assert find_generators(plain) == [turn]


def test_an_orbit_is_walked_by_distance_and_only_as_far_as_asked():
    layers = orbit_layers([0], lambda layer: [n + step for n in layer for step in (1, -1)], lambda n: n % 6)
    assert list(layers) == [[0], [1, -1], [2, -2], [3]]
    assert list(itertools.islice(orbit(1, lambda n: [2 * n, 3 * n], int), 6)) == [1, 2, 3, 4, 6, 9]


@pytest.fixture
def searches(monkeypatch):
    """Gains an entry whenever igraph is asked for a group."""
    calls, core = [], symmetry._igraph_core
    monkeypatch.setattr(symmetry, "_igraph_core", lambda: calls.append(1) or core())
    return calls


def test_a_request_finds_and_checks_the_group_once(searches, monkeypatch):
    checked = []
    monkeypatch.setattr(symmetry, "is_symmetry", lambda *given: checked.append(given) or is_symmetry(*given))
    assert tk.Model("honeycomb:1x2", 0).stable_states().count > 1
    assert len(searches) == 1
    assert len(checked) == len(set(checked)) > 0


def test_a_sweep_finds_the_group_once(searches):
    w = sympy.Symbol("w")
    assert tk.sweep(K4, omega=[-3 * w, -w, w, 3 * w], between=(0, 1), which="stable").complete
    assert len(searches) == 1


def test_an_interrupted_search_for_the_group_is_not_kept(monkeypatch):
    def interrupt(*_):
        raise OutOfTime

    block = block_of(K4)
    for name in ("_igraph_core", "is_symmetry"):
        with monkeypatch.context() as patched, pytest.raises(OutOfTime):
            patched.setattr(symmetry, name, interrupt)
            find_generators(block)
    assert len(group(block)) == 48


def test_a_search_loads_no_matplotlib_and_leaves_igraph_whole():
    program = """
import sys, topokura_exact as tk
assert max(tk.Model(tk.catalog.dodecahedron(), 0).normal_states().upper.orbits, key=lambda o: o.size).size == 12
assert "matplotlib" not in sys.modules
import igraph
from matplotlib.figure import Figure
axes = Figure().add_subplot()
igraph.plot(igraph.Graph.Famous("petersen"), target=axes)
assert axes.artists
"""
    pytest.importorskip("matplotlib")
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_sweep_with_mirrored_folds_finds_the_group_once(searches):
    couplings = ["w", 1.1, 1.2, 1.3, 1.15, 1.25, 1.05, 1.4, 0.9]
    assert tk.sweep(paths(3, 3, 3), between=(0.1, 3), coupling=couplings, which="stable").complete
    assert len(searches) == 1


def test_a_critical_coupling_finds_the_group_once(searches):
    # A bridge ends first, at a load where only twisted states of the other block are left.
    edges = [*paths(1, 6, 6).cells(1), (1, 12)]
    model = tk.Model(
        tk.CellComplex.from_graph(edges), omega=[1, -2, *[0] * 10, 1], coupling=[1, *[3] * 12, 6]
    )
    assert model.critical_coupling().complete
    assert len(searches) == 1
