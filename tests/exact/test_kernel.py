from collections import Counter
from itertools import combinations
from math import comb
from random import Random

import igraph
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support.integer_matrices import complexes, flint_invariants, matrices, seeded

import topokura_exact as tk
from topokura_exact.exact import graph_cycles
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.topology.homology import sector_lattice


def lengths(lattice):
    return Counter(sum(abs(value) for _, value in cycle) for cycle in lattice.cycles.columns)


def matroid_components(a):
    """The classes of rows that share a fundamental circuit, by dense rational elimination."""
    echelon = a.T.to_flint().rref()[0].tolist() if 0 not in a.shape else []
    supports = [[j for j, value in enumerate(row) if value] for row in echelon]
    graph = igraph.Graph(a.height, [pair for support in supports for pair in combinations(support, 2)])
    return sorted(map(tuple, graph.connected_components()))


def check(a, lattice):
    c, w = lattice.cycles, lattice.section
    k = a.height - a.to_flint().rank()
    assert c.shape == (a.height, k)
    assert not any((a.T @ c).columns)
    assert flint_invariants(c) == (1,) * k
    assert (c.T @ w).columns == tuple(((i, 1),) for i in range(k))
    assert all(cycle[0][1] > 0 for cycle in c.columns)
    assert [cells for cells, _ in lattice.blocks] == matroid_components(a)
    assert [j for _, span in lattice.blocks for j in span] == list(range(k))
    for cells, span in lattice.blocks:
        assert {i for j in span for i, _ in c.columns[j] + w.columns[j]} <= set(cells)


@seeded
@given(matrices(size=9))
def test_any_matrix(a):
    check(a, cycle_lattice(a))


@seeded
@given(matrices(size=5), matrices(size=5), st.randoms(use_true_random=True))
def test_hints_may_be_long_redundant_and_span_blocks(a, b, random):
    shifted = tuple(tuple((i + a.height, value) for i, value in column) for column in b.columns)
    both = tk.IntMatrix(a.height + b.height, a.columns + shifted)
    c = cycle_lattice(both).cycles
    mixes = [{j: random.randint(-2, 2) for j in range(c.shape[1])} for _ in range(random.randint(0, 6))]
    check(both, cycle_lattice(both, c @ tk.IntMatrix.from_columns(c.shape[1], mixes)))


@seeded
@given(complexes())
def test_sectors_of_any_complex(complex):
    for n in range(complex.dimension + 1):
        check(complex.boundary(n), sector_lattice(complex, n, "lower"))
        check(complex.boundary(n + 1).T, sector_lattice(complex, n, "upper"))


@seeded
@given(st.integers(1, 25), st.integers(1, 45), st.randoms(use_true_random=True))
def test_graphs_get_a_minimum_basis(nodes, count, random):
    edges = [(random.randrange(nodes), random.randrange(nodes)) for _ in range(count)]
    a = tk.CellComplex.from_graph(edges).boundary(1).T
    lattice = cycle_lattice(a)
    check(a, lattice)
    assert lengths(lattice) == Counter(map(len, igraph.Graph(edges).minimum_cycle_basis()))


def test_a_search_cut_short_still_gives_a_basis(monkeypatch):
    monkeypatch.setattr(graph_cycles, "_BASE_EFFORT", 0)
    monkeypatch.setattr(graph_cycles, "_EFFORT_PER_EDGE", 0)
    a = tk.catalog.torus(6, 7).boundary(1).T
    check(a, cycle_lattice.__wrapped__(a))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("torus:12x12", {4: 143, 12: 2}),
        ("honeycomb:5x5", {6: 25}),
        ("truncated-icosahedron", {5: 12, 6: 19}),
        ("prism:300", {4: 300, 300: 1}),
    ],
)
def test_known_minimum_bases_without_hints(name, expected):
    assert lengths(cycle_lattice(tk.catalog.by_name(name).boundary(1).T)) == expected


def test_a_hub_does_not_use_up_the_search():
    edges = [edge for v in range(1, 3001) for edge in ((0, v), (v, v % 3000 + 1))]
    assert lengths(cycle_lattice(tk.CellComplex.from_graph(edges).boundary(1).T)) == {3: 3000}


@pytest.mark.parametrize(("d", "n"), [(6, 3), (7, 4), (8, 2)])
def test_a_shuffled_simplex_gets_cycles_of_least_weight(d, n):
    random = Random(d)
    cells = [
        random.sample(cell, size) for size in range(1, d + 2) for cell in combinations(range(d + 1), size)
    ]
    random.shuffle(cells)
    simplex = tk.CellComplex.from_facets(cells)
    assert lengths(sector_lattice(simplex, n, "lower")) == {d - n + 2: comb(d, n - 1)}
    assert lengths(sector_lattice(simplex, n, "upper")) == {n + 3: comb(d, n + 2)}


def test_the_kernel_is_saturated_and_reduced():
    assert tk.integer_kernel(sympy.Matrix([[2, 1, 1]])).T.tolist() in (
        [[0, 1, -1], [1, -1, -1]],
        [[0, 1, -1], [1, -2, 0]],
        [[0, 1, -1], [1, 0, -2]],
    )
    assert lengths(cycle_lattice(integer_matrix([[1], [1000], [1001], [2001]]))) == {3: 2, 1001: 1}


def test_a_false_hint_is_an_error():
    with pytest.raises(ValueError, match="hint"):
        cycle_lattice(integer_matrix([[2], [3]]), integer_matrix([[1], [1]]))
