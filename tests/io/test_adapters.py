"""Conversions, compared entry by entry with each library's own boundary matrices."""

import random
import sys
from itertools import combinations

import numpy as np
import pytest

import topokura_exact as tk

pytestmark = pytest.mark.filterwarnings("ignore::topokura_exact.errors.InputWarning")

LABELS = [[12, 3, 100, 7, 0, 25, 9], list("gcaebfd")]


@pytest.fixture(params=range(4))
def facets(request):
    chance = random.Random(request.param)
    return [chance.sample(LABELS[request.param % 2], size) for size in (3, 2, 4, 3, 2, 3)]


def ours(complex, n):
    return complex.boundary(n).to_numpy()


def assert_transfer_commutes(complex, other, their_boundary):
    """Taking boundaries and carrying a vector across can be done in either order."""
    for n in range(1, complex.dimension + 1):
        chain = np.arange(1, complex.cell_counts[n] + 1) ** 2
        moved = tk.interop.transfer_phases(chain, n, source=complex, target=other)
        expected = tk.interop.transfer_phases(ours(complex, n) @ chain, n - 1, source=complex, target=other)
        assert np.array_equal(their_boundary(n) @ moved, expected)
        assert np.array_equal(tk.interop.transfer_phases(moved, n, source=other, target=complex), chain)


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_networkx(kind):
    networkx = pytest.importorskip("networkx")
    graph = getattr(networkx, kind)([(5, "a"), ((0, 1), 5), ("a", 2), (2, 5), (5, 2), (2, 2)])
    graph.add_node("lone")
    complex = tk.interop.from_networkx(graph)
    assert np.array_equal(ours(complex, 1), networkx.incidence_matrix(graph, oriented=True).toarray())
    back = tk.interop.to_networkx(complex)
    assert_transfer_commutes(complex, back, lambda _: networkx.incidence_matrix(back, oriented=True))


def test_a_library_that_reorders_is_reported():
    pytest.importorskip("networkx")
    with pytest.warns(tk.InputWarning, match="dimension 1 .*transfer_phases"):
        graph = tk.interop.to_networkx(tk.catalog.ring(4))
    assert list(graph.edges) == [(1, 2), (1, 4), (2, 3), (3, 4)]
    assert tk.interop.transfer_phases([1, 2, 3, 4], 1, source=tk.catalog.ring(4), target=graph).tolist() == [
        1,
        -4,
        2,
        3,
    ]


def test_from_xgi(facets):
    xgi = pytest.importorskip("xgi")
    theirs = xgi.SimplicialComplex([*facets, facets[0][:1]])
    theirs.add_node(facets[0][0] * 2 or -1)
    for orientations in (None, {key: key % 3 % 2 for key in theirs.edges}):
        complex = tk.interop.from_xgi(theirs, orientations)
        for n in (1, 2, 3):
            assert np.array_equal(ours(complex, n), xgi.boundary_matrix(theirs, n, orientations))


def test_to_xgi_keeps_order_and_orientation(facets):
    xgi = pytest.importorskip("xgi")
    complex = tk.CellComplex.from_facets(facets)
    with pytest.warns(tk.InputWarning, match="orientations="):
        theirs = tk.interop.to_xgi(complex)
    for n in (1, 2, 3):
        matrix = xgi.boundary_matrix(theirs, n, theirs.edges.attrs("orientation").asdict())
        assert np.array_equal(ours(complex, n), matrix)
    assert_transfer_commutes(complex, theirs, lambda n: xgi.boundary_matrix(theirs, n))


def test_toponetx_simplicial(facets):
    toponetx = pytest.importorskip("toponetx")
    theirs = toponetx.SimplicialComplex(facets)
    for n in (1, 2, 3):
        assert np.array_equal(ours(tk.interop.from_toponetx(theirs), n), theirs.incidence_matrix(n).toarray())
    complex = tk.CellComplex.from_facets(facets)
    theirs = tk.interop.to_toponetx_simplicial(complex)
    assert_transfer_commutes(complex, theirs, theirs.incidence_matrix)


def test_toponetx_cell(facets):
    toponetx = pytest.importorskip("toponetx")
    polygons, edges = [f for f in facets if len(f) > 2], [f for f in facets if len(f) == 2]
    theirs = toponetx.CellComplex([*polygons, polygons[0]])
    theirs.add_edges_from(edges)
    for n in (1, 2):
        assert np.array_equal(ours(tk.interop.from_toponetx(theirs), n), theirs.incidence_matrix(n).toarray())
    complex = tk.CellComplex.from_polygons(polygons, edges=edges[:1])
    theirs = tk.interop.to_toponetx_cell(complex)
    assert_transfer_commutes(complex, theirs, theirs.incidence_matrix)


def gudhi_boundary(tree, n):
    faces, cells = ([s for s, _ in tree.get_simplices() if len(s) == size] for size in (n, n + 1))
    matrix = np.zeros((len(faces), len(cells)), int)
    for j, cell in enumerate(cells):
        for face, _ in tree.get_boundaries(cell):
            (dropped,) = set(cell) - set(face)
            matrix[faces.index(face), j] = (-1) ** cell.index(dropped)
    return matrix


def test_gudhi(facets):
    gudhi = pytest.importorskip("gudhi")
    points = np.random.default_rng(len(str(facets))).random((9, 2))
    tree = gudhi.RipsComplex(points=points, max_edge_length=0.5).create_simplex_tree(3)
    for n in range(1, tree.dimension() + 1):
        assert np.array_equal(ours(tk.interop.from_gudhi(tree), n), gudhi_boundary(tree, n))
    complex = tk.CellComplex.from_facets(facets)
    tree = tk.interop.to_gudhi(complex)
    assert_transfer_commutes(complex, tree, lambda n: gudhi_boundary(tree, n))


@pytest.mark.parametrize("name", ["cube", "klein", "petersen", "simplex:0"])
def test_scipy_round_trip(name):
    complex = tk.catalog.by_name(name)
    labels = [complex.cells(n) for n in range(complex.dimension + 1)]
    assert (
        tk.interop.from_scipy([m.tocsr().astype(float) for m in tk.interop.to_scipy(complex)], labels=labels)
        == complex
    )


def test_the_row_of_ones_of_toponetx_is_reported():
    theirs = pytest.importorskip("toponetx").SimplicialComplex([[1, 2, 3]])
    with pytest.warns(tk.InputWarning, match="row of ones"):
        tk.interop.from_scipy([theirs.incidence_matrix(n) for n in range(3)])


@pytest.mark.parametrize(
    ("library", "convert"), [("xgi", "to_xgi"), ("gudhi", "to_gudhi"), ("toponetx", "to_toponetx_simplicial")]
)
def test_simplicial_libraries_take_the_tetrahedron_but_not_the_cube(library, convert):
    pytest.importorskip(library)
    back = getattr(tk.interop, f"from_{library}")(getattr(tk.interop, convert)(tk.catalog.tetrahedron()))
    assert back.cell_counts == (4, 6, 4, 1)
    with pytest.raises(tk.InputError, match="only simplicial"):
        getattr(tk.interop, convert)(tk.catalog.cube())
    with pytest.raises(tk.InputError, match="expected"):
        getattr(tk.interop, f"from_{library}")([[1, 2]])


def test_an_absent_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgi", None)
    with pytest.raises(ImportError, match=r"topokura-exact\[interop\]"):
        tk.interop.to_xgi(tk.catalog.simplex(2))


def test_transfer_refuses_another_complex():
    with pytest.raises(tk.InputError, match="only one"):
        path = tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 4)])
        tk.interop.transfer_phases([0, 0, 0], 1, source=tk.catalog.ring(3), target=path)


@pytest.mark.parametrize("dim", [1, 2, 3, 50])
def test_filled_cliques_are_those_of_networkx(dim):
    networkx = pytest.importorskip("networkx")
    graph = networkx.relabel_nodes(networkx.gnp_random_graph(12, 0.6, seed=1), lambda v: 5 * v % 12)
    complex = tk.interop.fill_cliques(graph, dim)
    assert complex.boundary(1) == tk.interop.from_networkx(graph).boundary(1)
    cliques = [tuple(sorted(clique)) for clique in networkx.enumerate_all_cliques(graph)]
    for n in range(2, 8):
        assert list(complex.cells(n)) == sorted(c for c in cliques if len(c) == n + 1 and n <= dim)


def test_filled_cycles_follow_their_vertices():
    graph = tk.CellComplex.from_graph([(2, 1), (2, 3), (3, 4), (4, 1), (1, 3)])
    assert ours(tk.interop.fill_cycles(graph, [(1, 2, 3, 4, 1)]), 2).T.tolist() == [[-1, 1, 1, 1, 0]]
    with pytest.raises(tk.InputError, match=r"cycle 1: .*\(2, 4\)"):
        tk.interop.fill_cycles(graph, [(1, 2, 4)])
    with pytest.raises(tk.InputError, match="only a graph"):
        tk.interop.fill_cycles(tk.catalog.cube(), [])


def test_too_many_cliques_are_refused(monkeypatch):
    monkeypatch.setattr("topokura_exact.topology.builders.MAX_CELLS", 5000)
    with pytest.raises(tk.LimitError, match="clique complex"):
        tk.interop.fill_cliques(tk.CellComplex.from_graph(combinations(range(60), 2)), 60)
