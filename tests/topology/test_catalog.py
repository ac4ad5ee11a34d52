from collections import Counter
from itertools import combinations
from math import dist

import igraph
import pytest

import topokura_exact as tk
from topokura_exact.topology import catalog

KNOWN = {
    "ring:7": ((7, 7, 1), "Z 0 0"),
    "cycle:7": ((7, 7), "Z Z"),
    "tetrahedron": ((4, 6, 4, 1), "Z 0 0 0"),
    "cube": ((8, 12, 6, 1), "Z 0 0 0"),
    "octahedron": ((6, 12, 8, 1), "Z 0 0 0"),
    "dodecahedron": ((20, 30, 12, 1), "Z 0 0 0"),
    "icosahedron": ((12, 30, 20, 1), "Z 0 0 0"),
    "truncated-icosahedron": ((60, 90, 32, 1), "Z 0 0 0"),
    "simplex:0": ((1,), "Z"),
    "simplex:4": ((5, 10, 10, 5, 1), "Z 0 0 0 0"),
    "sphere:0": ((2,), "Z^2"),
    "sphere:3": ((5, 10, 10, 5), "Z 0 0 Z"),
    "prism:5": ((10, 15, 7, 1), "Z 0 0 0"),
    "hypercube:0": ((1,), "Z"),
    "hypercube:4": ((16, 32, 24, 8, 1), "Z 0 0 0 0"),
    "torus:1x1": ((1, 2, 1), "Z Z^2 Z"),
    "torus:2x3": ((6, 12, 6), "Z Z^2 Z"),
    "torus:4x5": ((20, 40, 20), "Z Z^2 Z"),
    "honeycomb:2x3": ((22, 27, 6), "Z 0 0"),
    "cross-polytope:1": ((2, 1), "Z 0"),
    "cross-polytope:5": ((10, 40, 80, 80, 32, 1), "Z 0 0 0 0 0"),
    "24-cell": ((24, 96, 96, 24, 1), "Z 0 0 0 0"),
    "120-cell": ((600, 1200, 720, 120, 1), "Z 0 0 0 0"),
    "600-cell": ((120, 720, 1200, 600, 1), "Z 0 0 0 0"),
    "complete:1": ((1,), "Z"),
    "complete:5": ((5, 10), "Z Z^6"),
    "circulant:8:1,4": ((8, 12), "Z Z^5"),
    "circulant:6:2,4": ((6, 6), "Z^2 Z^2"),
    "chain:3x2": ((4, 5, 2), "Z 0 0"),
    "chain:5x4": ((14, 17, 4), "Z 0 0"),
    "rp2": ((6, 15, 10), "Z C2 0"),
    "klein": ((9, 27, 18), "Z ZxC2 0"),
    "petersen": ((10, 15), "Z Z^6"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_cells_and_homology(name):
    complex = catalog.by_name(name)
    groups = " ".join(str(group).replace(" ", "") for group in tk.homology(complex))
    assert (complex.name, complex.cell_counts, groups) == (name, *KNOWN[name])
    for n in range(1, complex.dimension):
        assert not any((complex.boundary(n) @ complex.boundary(n + 1)).columns)


def test_every_family_is_covered():
    assert {name.partition(":")[0] for name in KNOWN} == {form.partition(":")[0] for form in catalog.names()}


@pytest.mark.parametrize("name", ["tetrahedron", "octahedron", "dodecahedron", "icosahedron", "petersen"])
def test_graphs_are_igraphs(name):
    graph = igraph.Graph.TupleList(catalog.by_name(name).cells(1))
    assert graph.isomorphic(igraph.Graph.Famous(name))


@pytest.mark.parametrize(
    "name", ["cube", "dodecahedron", "truncated-icosahedron", "honeycomb:3x4", "hypercube:3", "chain:7x5"]
)
def test_edges_are_drawn_equally_long(name):
    complex = catalog.by_name(name)
    lengths = [dist(complex.positions[u - 1], complex.positions[v - 1]) for u, v in complex.cells(1)]
    assert max(lengths) == pytest.approx(min(lengths))


@pytest.mark.parametrize("name", ["torus:3x4", "hypercube:4", "24-cell", "600-cell"])
def test_matrices_agree_with_the_labels(name):
    complex = catalog.by_name(name)
    rebuilt = tk.CellComplex.from_polygons(complex.cells(2))
    assert rebuilt.cells(1) == complex.cells(1)
    assert (rebuilt.boundary(1), rebuilt.boundary(2)) == (complex.boundary(1), complex.boundary(2))


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 4), (4, 1), (3, 4), (4, 3)])
def test_honeycomb_is_networkxs(a, b):
    networkx = pytest.importorskip("networkx")
    graph = networkx.convert_node_labels_to_integers(networkx.hexagonal_lattice_graph(a, b), 1, "sorted")
    assert catalog.honeycomb(a, b).cells(1) == tuple(sorted(tuple(sorted(edge)) for edge in graph.edges))


@pytest.mark.parametrize(("n", "steps"), [(12, (1, 2)), (8, (1, 4)), (3, (1, 2)), (9, (3, 13, 4))])
def test_circulant_graphs_are_networkxs(n, steps):
    networkx = pytest.importorskip("networkx")
    edges = sorted(sorted((u + 1, v + 1)) for u, v in networkx.circulant_graph(n, steps).edges)
    assert sorted(map(sorted, catalog.circulant(n, *steps).cells(1))) == edges
    assert catalog.circulant(n, 1) == catalog.cycle(n)


@pytest.mark.parametrize("m", range(4, 10))
def test_in_a_chain_only_neighbours_meet(m):
    chain = catalog.chain(m, 12)
    faces = list(map(set, chain.cells(2)))
    assert {len(face) for face in faces} == {m}
    for i, j in combinations(range(12), 2):
        assert len(faces[i] & faces[j]) == (2 if j == i + 1 else 0)
    assert {sum(sign for _, sign in row) for row in chain.boundary(2).rows if len(row) == 2} == {0}
    assert min(dist(p, q) for p, q in combinations(chain.positions, 2)) > 0.5


@pytest.mark.parametrize(
    ("name", "symbol", "symmetries"),
    [
        ("cross-polytope:4", (3, 3, 4), 384),
        ("24-cell", (3, 4, 3), 1152),
        ("120-cell", (5, 3, 3), 14400),
        ("600-cell", (3, 3, 5), 14400),
    ],
)
def test_regular_polytopes_have_their_schlafli_symbols_and_groups(name, symbol, symmetries):
    polytope, (p, q, r) = catalog.by_name(name), symbol
    assert set(map(len, polytope.cells(2))) == {p}
    assert set(map(len, polytope.boundary(2).rows)) == {r}
    assert set(map(len, polytope.boundary(3).columns)) == {4 * q // (4 - (p - 2) * (q - 2))}
    assert {sign for _, sign in polytope.boundary(4).columns[0]} == {1}
    assert min(dist(u, v) for u, v in combinations(polytope.positions, 2)) > 1e-3
    assert igraph.Graph.TupleList(polytope.cells(1)).count_automorphisms() == symmetries


def test_the_tetrahedron_is_oriented_as_the_simplex_that_names_it():
    solid = catalog.tetrahedron()
    assert solid == tk.CellComplex.from_facets([*solid.cells(2), (1, 2, 3, 4)])


def test_conventions_of_the_paper():
    assert catalog.ring(4).cell_names(1) == ("1-2", "2-3", "3-4", "4-1")
    assert catalog.cube().cells(1)[8::3] == ((5, 6), (7, 8))
    assert Counter(map(len, catalog.truncated_icosahedron().cells(2))) == {5: 12, 6: 20}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dodecahedorn", "did you mean dodecahedron"),
        ("rign:5", "did you mean ring:S"),
        ("?", "the catalogue has"),
        ("ring", "ring:5"),
        ("ring:2", "at least 3"),
        ("ring:4.5", "whole numbers"),
        ("torus:4", "torus:AxB"),
        ("circulant:8", "such as circulant:5:1,2"),
        ("circulant:8:1,", "whole numbers"),
        ("circulant:8:1,8", "to itself"),
        ("circulant:9999999:1", "limit"),
        ("cross-polytope:14", "limit"),
        ("complete:9999", "limit"),
        ("chain:3x3", "three triangles"),
        ("chain:6x0", "S of at least 1"),
        ("cube:3", "takes no size"),
        ("simplex:60", "limit"),
        ("hypercube:99999999999", "limit"),
        ("torus:9999x9999", "limit"),
        pytest.param("ring:" + "9" * 5000, "limit", id="many digits"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(tk.InputError, match=message):
        catalog.by_name(text)
