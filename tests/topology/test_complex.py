import pickle
from dataclasses import FrozenInstanceError
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from support.integer_matrices import complexes, seeded
from sympy.combinatorics import Permutation

import topokura_exact as tk
from topokura_exact import CellComplex


def test_listed_cells_keep_place_and_orientation_and_implied_ones_follow():
    complex = CellComplex.from_facets([(3, 1, 2), (3, 2), (2,), (1, 2, 3)])
    assert [complex.cells(n) for n in range(3)] == [(2, 1, 3), ((3, 2), (1, 2), (1, 3)), ((3, 1, 2),)]
    assert complex.boundary(1).tolist() == [[1, 1, 0], [0, -1, -1], [-1, 0, 1]]
    assert complex.boundary(2).tolist() == [[-1], [1], [-1]]
    assert [complex.boundary(n).shape for n in (0, 3)] == [(0, 3), (1, 0)]


def test_numbers_sort_as_numbers_before_other_labels():
    labels = [frozenset("ba"), (1, "x"), "b", "10", 10, 2.5, np.int64(9), None]
    complex = CellComplex.from_facets([labels])
    assert complex.cells(0) == (2.5, 9, 10, "10", "b", (1, "x"), frozenset("ab"), None)
    assert type(complex.cells(0)[1]) is int


def test_a_polygon_follows_its_vertices():
    complex = CellComplex.from_polygons([(1, 2, 3, 4)], edges=[(4, 3)], vertices=[9])
    assert complex.cell_names(1) == ("4-3", "1-2", "1-4", "2-3")
    assert complex.cells(0) == (9, 1, 2, 3, 4)
    assert complex.boundary(2).tolist() == [[-1], [1], [-1], [1]]


def test_graphs_keep_parallel_edges_and_loops():
    graph = CellComplex.from_graph([("a", "b"), ("b", "a"), ("a", "a")])
    assert graph.boundary(1).tolist() == [[-1, 1, 0], [1, -1, 0]]
    assert [graph.locate(1, name) for name in ("a-b", "b-a")] == [(0, 1), (1, 1)]
    with pytest.raises(tk.InputError, match="ambiguous"):
        CellComplex.from_graph([("a", "b"), ("a", "b")]).locate(1, "a-b")


@seeded
@given(complexes())
def test_boundaries_follow_the_alternating_formula(complex):
    for n in range(1, complex.dimension + 1):
        for cell, column in zip(complex.cells(n), complex.boundary(n).columns, strict=True):
            faces = (complex.locate(n - 1, cell[:i] + cell[i + 1 :]) for i in range(n + 1))
            assert dict(column) == {index: sign * (-1) ** i for i, (index, sign) in enumerate(faces)}
    dimensions = range(complex.dimension + 1)
    boundaries = [complex.boundary(n).to_numpy() for n in dimensions[1:]]
    assert CellComplex.from_boundaries(boundaries, labels=map(complex.cells, dimensions)) == complex


def test_locate_gives_the_orientation():
    cube, simplex = tk.catalog.cube(), tk.catalog.simplex(3)
    assert [cube.locate(1, cell) for cell in ("5-6", "6 - 5", (6, 5), [5, 6])] == [
        (8, 1),
        (8, -1),
        (8, -1),
        (8, 1),
    ]
    assert [cube.locate(2, cell) for cell in ("3-4-1-2", (2, 1, 4, 3))] == [(0, 1), (0, -1)]
    assert cube.locate(0, "3") == cube.locate(0, 3) == (2, 1)
    for order in permutations(range(4)):
        assert simplex.locate(3, [v + 1 for v in order]) == (0, Permutation(order).signature())
    for n, cell in (2, "1-3-2-4"), (1, "1-7"), (1, 5), (0, {}), (9, "1"):
        with pytest.raises(tk.InputError):
            cube.locate(n, cell)


def test_labels_may_hold_hyphens():
    graph = CellComplex.from_graph([(-1, 2), ("a-b", "c"), ("a", "b-c"), ("x-y", "z")])
    assert [graph.locate(1, name) for name in ("2--1", "z-x-y", "c-a-b")] == [(0, -1), (3, -1), (1, -1)]
    with pytest.raises(tk.InputError, match="ambiguous"):
        graph.locate(1, "a-b-c")


def test_matrices_of_a_graph_name_edges_by_their_vertices():
    assert CellComplex.from_boundaries([[[1, 0], [-1, -1], [0, 1]], []]).cell_names(1) == ("2-1", "2-3")
    assert CellComplex.from_boundaries([[[0]], [[2]]]).locate(2, "1") == (0, 1)


def test_a_complex_is_a_value():
    ring = tk.catalog.ring(5)
    copy = pickle.loads(pickle.dumps(ring))
    assert (copy.name, copy.positions) == (ring.name, ring.positions)
    assert len({ring, copy, CellComplex.from_polygons(ring.cells(2), edges=ring.cells(1))}) == 1
    assert ring != CellComplex.from_polygons(ring.cells(2))
    with pytest.raises(FrozenInstanceError):
        ring.name = "other"


def test_notebook_forms():
    edge = CellComplex.from_graph([(1, 2)], name="<b>")
    assert edge._repr_latex_() == r"$\mathbb{Z}^{2} \xleftarrow{B_{1}} \mathbb{Z}^{1}$"
    assert not hasattr(edge, "_repr_html_")  # Jupyter would show that in place of the mathematics.


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: CellComplex.from_boundaries([[[-1, 0], [1, -1], [0, 1]], [[1], [1]]]),
            "boundary of 2-cell 1",
        ),
        (lambda: CellComplex.from_boundaries([[[1, 1]], [[1]]]), "2 columns, but B2 has 1 rows"),
        (lambda: CellComplex.from_boundaries([[[1], [1]]], labels=[["a"]]), "1 for 2 cells"),
        (lambda: CellComplex.from_boundaries([[[1], [1]]], labels=[["a", "a"]]), "twice"),
        (lambda: CellComplex.from_facets([]), "no vertices"),
        (lambda: CellComplex.from_facets([[1], []]), "facet 2"),
        (lambda: CellComplex.from_facets([[1, 2, 1]]), "repeats"),
        (lambda: CellComplex.from_facets([1, 2]), "facet 1 must be a list"),
        (lambda: CellComplex.from_facets([[[1], 2]]), "label"),
        (lambda: CellComplex.from_facets([[float("nan"), 2]]), "nan"),
        (lambda: CellComplex.from_facets([range(100_000)]), "limit"),
        (lambda: CellComplex.from_polygons([[1, 2]]), "at least 3"),
        (lambda: CellComplex.from_polygons([[1, 2, 2, 3]]), "repeats"),
        (lambda: CellComplex.from_polygons([[1, 2, 3]], edges=[(1, 2), (2, 1)]), "listed twice"),
        (lambda: CellComplex.from_graph([(1, 2, 3)]), "edge 1"),
        (lambda: CellComplex.from_graph([(1, 2)], positions={1: (0, 0)}), "vertex 2"),
    ],
)
def test_refusals_name_the_place(build, message):
    with pytest.raises(tk.InputError, match=message):
        build()
