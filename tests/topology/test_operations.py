"""Operations on complexes, against identities of topology and complexes that are built another way."""

import random
from itertools import product
from math import dist
from pathlib import Path

import igraph
import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.topology import builders
from topokura_exact.topology.catalog import by_name

Complex = tk.CellComplex
MOORE = Complex.from_boundaries([[[0]], [[2]]], labels=[["point"], ["loop"], ["disc"]])
SAMPLES = ["simplex:0", "sphere:0", "cycle:4", "ring:5", "cube", "simplex:3", "rp2", "torus:1x1", "torus:2x3"]
SQUARE, CUBE, EDGE = by_name("ring:4"), by_name("cube"), by_name("hypercube:1")


def matrices(complex):
    return [complex.boundary(n) for n in range(1, complex.dimension + 1)]


def checked(complex):
    """It is a complex, and where names say how its edges, polygons and simplices are oriented, they are right."""
    labels = list(map(complex.cells, range(complex.dimension + 1)))
    assert Complex.from_boundaries(matrices(complex), labels=labels) == complex
    assert all(list(column) == sorted(column) for matrix in matrices(complex) for column in matrix.columns)
    pairs = [frozenset(edge) for edge in complex.cells(1) if isinstance(edge, tuple) and edge[0] != edge[1]]
    for n in range(1, complex.dimension + 1) if len(set(pairs)) == len(complex.cells(1)) else ():
        for cell, column in zip(complex.cells(n), complex.boundary(n).columns, strict=True):
            if n == 2:
                faces = [(side, 1) for side in zip(cell, cell[1:] + cell[:1], strict=True)]
            elif len(cell) == n + 1:
                faces = [
                    (cell[1 - i] if n == 1 else cell[:i] + cell[i + 1 :], (-1) ** i) for i in range(n + 1)
                ]
            else:
                continue
            found = [(complex.locate(n - 1, face), sign) for face, sign in faces]
            assert sorted((i, turn * sign) for (i, turn), sign in found) == list(column)
    return complex


def betti(complex):
    return [group.betti for group in tk.homology(complex)]


def groups(complex):
    return [(group.betti, tuple(group.torsion)) for group in tk.homology(complex)]


def euler(complex):
    return sum((-1) ** n * count for n, count in enumerate(complex.cell_counts))


def isomorphic(*complexes):
    """Whether the face posets are."""
    graphs = []
    for complex in complexes:
        levels = range(1, complex.dimension + 1)
        links = [
            ((n, j), (n - 1, i))
            for n in levels
            for j, c in enumerate(complex.boundary(n).columns)
            for i, _ in c
        ]
        graphs.append(igraph.Graph.TupleList(links, directed=True))
    colours = [[n for n, _ in graph.vs["name"]] for graph in graphs]
    return graphs[0].isomorphic_bliss(graphs[1], color1=colours[0], color2=colours[1])


def random_complex(choose, labels):
    return Complex.from_facets([choose.sample(labels, choose.randint(1, 4)) for _ in range(7)])


@pytest.mark.parametrize(("a", "b"), list(product(SAMPLES, SAMPLES[1::2])))
def test_products_obey_kunneth(a, b):
    a, b = by_name(a), by_name(b)
    both = checked(a.product(b))
    assert list(both.cell_counts) == list(np.convolve(a.cell_counts, b.cell_counts))
    assert betti(both) == list(np.convolve(betti(a), betti(b)))


def test_products_have_the_torsion_that_kunneth_gives():
    assert groups(checked(MOORE.product(by_name("rp2")))) == [
        (1, ()),
        (0, (2, 2)),
        (0, (2,)),
        (0, (2,)),
        (0, ()),
    ]


def test_cubes_prisms_and_tori_are_products():
    cube = EDGE.product(EDGE).product(EDGE)
    assert cube.cells(0) == tuple(product((1, 2), repeat=3)) == EDGE.product(EDGE.product(EDGE)).cells(0)
    assert {dist(*(cube.positions[i] for i, _ in column)) for column in cube.boundary(1).columns} == {1}
    assert isomorphic(cube, CUBE)
    assert isomorphic(cube.product(EDGE), by_name("hypercube:4"))
    assert isomorphic(by_name("ring:5").product(EDGE), by_name("prism:5"))
    assert isomorphic(by_name("cycle:3").product(by_name("cycle:5")), by_name("torus:3x5"))
    assert not isomorphic(by_name("cycle:3").product(by_name("cycle:3")), by_name("klein"))


@pytest.mark.parametrize("base", [*map(by_name, SAMPLES), MOORE], ids=repr)
def test_a_cone_is_contractible_and_keeps_its_base(base):
    cone = checked(base.cone("top"))
    assert groups(cone) == [(1, ())] + [(0, ())] * (base.dimension + 1)
    for n, count in enumerate(base.cell_counts):
        assert (cone.cells(n)[:count], cone.boundary(n).columns[:count]) == (
            base.cells(n),
            base.boundary(n).columns,
        )


def test_the_cone_over_a_simplex_is_a_simplex():
    cone = by_name("simplex:3").cone()
    assert all(sorted(cone.cells(n)) == sorted(by_name("simplex:4").cells(n)) for n in range(5))


@pytest.mark.parametrize(
    ("name", "dual"),
    [
        ("cube", "octahedron"),
        ("icosahedron", "dodecahedron"),
        ("ring:7", "ring:7"),
        ("simplex:1", "simplex:1"),
        ("hypercube:4", "cross-polytope:4"),
        ("hypercube:5", "cross-polytope:5"),
        ("24-cell", "24-cell"),
        ("120-cell", "600-cell"),
        ("sphere:3", "sphere:3"),
        ("torus:3x4", "torus:3x4"),
    ],
)
def test_known_duals(name, dual):
    assert isomorphic(checked(by_name(name).dual()), by_name(dual))


@pytest.mark.parametrize("name", ["rp2", "klein", "torus:2x2", "sphere:2", "cycle:5"])
def test_a_dual_is_the_same_manifold(name):
    manifold = by_name(name)
    for space in manifold, manifold.product(by_name("cycle:3")):
        dual = checked(space.dual())
        assert (dual.cell_counts, groups(dual)) == (space.cell_counts[::-1], groups(space))
        assert isomorphic(dual.dual(), space)


def test_the_dual_of_the_projective_plane_has_the_petersen_graph():
    assert isomorphic(by_name("rp2").dual().skeleton(1), by_name("petersen"))


def test_a_boundary_is_closed_first():
    assert checked(by_name("honeycomb:2x2").dual()).cell_counts == (5, 19, 16)
    assert betti(checked(by_name("cycle:4").product(EDGE).dual())) == [1, 0, 1]


@pytest.mark.parametrize("name", ["prism:6", "torus:2x3"])
def test_the_dual_swaps_the_sectors(name):
    surface = by_name(name).skeleton(2)
    assert matrices(surface.dual()) == [surface.boundary(2).T, surface.boundary(1).T]
    omega = [0.3, -0.2] + [0] * (len(surface.cells(1)) - 2)
    own, dual = (tk.Model(each, 1, omega=omega).normal_states() for each in (surface, surface.dual()))
    assert (own.lower.count, own.upper.count) == (dual.upper.count, dual.lower.count)
    assert own.lower.count != own.upper.count or name.startswith("torus")


@pytest.mark.parametrize("seed", range(30))
def test_gluing_simplicial_complexes_gives_their_union(seed):
    choose = random.Random(seed)
    a, b = random_complex(choose, range(1, 8)), random_complex(choose, range(3, 11))
    union = checked(a.glue(b, {v: v for v in set(a.cells(0)) & set(b.cells(0))}))
    facets = [cell if n else (cell,) for each in (a, b) for n in range(4) for cell in each.cells(n)]
    expected = Complex.from_facets(facets)
    assert [union.cells(n) for n in (1, 2, 3)] == [expected.cells(n) for n in (1, 2, 3)]
    assert set(union.cells(0)) == set(expected.cells(0))


def test_mayer_vietoris():
    rp2, torus, ring = by_name("rp2"), by_name("torus:3x3"), by_name("ring:3")
    assert groups(rp2.glue(torus, {1: 1})) == [(1, ()), (2, (2,)), (1, ())]
    assert betti(CUBE.glue(torus, {})) == [2, 2, 1, 0]
    holed = torus.without("1-2-5-4")
    genus_two = checked(holed.glue(holed, {1: 1, 2: 4, 5: 5, 4: 2}))
    assert (betti(genus_two), euler(genus_two)) == ([1, 4, 1], -2)
    band = rp2.without("1-2-3")
    assert groups(checked(band.glue(band, {"1-2": "1-2", "2-3": "2-3", "1-3": "1-3"}))) == groups(
        by_name("klein")
    )
    assert betti(ring.glue(ring, {edge: edge for edge in ring.cells(1)})) == [1, 0, 1]
    assert ring.glue(ring, {1: 2, 2: 1, 3: 3}) == ring
    assert betti(SQUARE.glue(SQUARE, {1: 1, 3: 3})) == [1, 1, 0]


def test_cells_without_vertices_in_their_labels_are_glued_by_their_boundaries():
    assert groups(checked(MOORE.glue(MOORE, {"point": "point"}))) == [(1, ()), (0, (2, 2)), (0, ())]
    assert groups(MOORE.glue(MOORE, {"point": "point", "loop": "loop"})) == [(1, ()), (0, (2,)), (1, ())]
    bare = Complex.from_boundaries(matrices(CUBE))
    assert isomorphic(bare.glue(bare, {5: 1, 6: 2, 7: 3, 8: 4}), CUBE.glue(CUBE, {"5-6-7-8": "1-2-3-4"}))


def test_cubes_and_polygons_in_a_row():
    cubes, hexagons = CUBE, by_name("ring:6")
    for k in range(1, 4):
        cubes = checked(cubes.glue(CUBE, {cubes.cells(0)[-4:]: (1, 2, 3, 4)}))
        hexagons = checked(hexagons.glue(by_name("ring:6"), {(4 * k + 1, 4 * k): (1, 2)}))
    assert isomorphic(cubes, SQUARE.product(Complex.from_graph((v, v + 1) for v in range(4))))
    assert hexagons.cells(2) == by_name("chain:6x4").cells(2)
    assert np.ptp(cubes.positions, axis=0) == pytest.approx([2, 2, 8], abs=1e-4)
    assert dist(hexagons.positions[0], hexagons.positions[15]) == pytest.approx(7)
    assert tk.Model(cubes, 2).normal_states(sector="upper").count == 1
    assert (
        tk.Model(cubes, 1).normal_states(sector="upper").count == tk.Model(hexagons, 0).normal_states().count
    )


def test_labels_are_kept_unless_one_is_taken():
    letters = SQUARE.relabelled(list("abcd"))
    assert SQUARE.glue(letters, {"2-1": "a-b"}).cells(0) == (1, 2, 3, 4, "c", "d")
    assert SQUARE.glue(letters.relabelled({"d": "4"}), {1: "a"}).cells(0) == (1, 2, 3, 4, 5, 6, 7)
    assert letters.glue(letters, {"a": "a"}).cells(0) == (*"abcd", 1, 2, 3)
    assert letters.relabelled() == SQUARE == letters.relabelled(lambda v: ord(v) - 96)


def test_skeletons_and_removal():
    assert by_name("simplex:4").skeleton(1) == by_name("complete:5")
    assert by_name("ring:6").without("1-2-3-4-5-6") == by_name("cycle:6") == by_name("ring:6").skeleton(1)
    assert by_name("simplex:4").without(5) == by_name("simplex:3")
    assert betti(checked(CUBE.without("6-5"))) == [1, 0, 0]
    loops = Complex.from_graph([(1, 1), (1, 2), (1, 2), (2, 2)])
    assert loops.without(1).cells(1) == ((2, 2),)
    assert loops.without(dim=1, indices=[2]).cells(1) == ((1, 1), (1, 2), (2, 2))
    assert EDGE.product(EDGE).without((1, 2)).cell_counts == (3, 2)


BUILT = [
    CUBE.glue(CUBE, {"5-6-7-8": "1-2-3-4"}),
    by_name("cycle:5").product(EDGE),
    by_name("cycle:5").product(EDGE).cone().product(EDGE).skeleton(2),
    by_name("chain:5x2").dual(),
    MOORE.product(MOORE),
    by_name("simplex:0"),
]


@pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")
@pytest.mark.parametrize("complex", BUILT, ids=repr)
def test_results_can_be_saved_solved_and_drawn(complex, tmp_path):
    from matplotlib.figure import Figure

    tk.save_complex(complex, path := tmp_path / "built.json")
    again = tk.read_complex(path)
    assert (again, again.positions) == (complex, complex.positions)
    states = tk.Model(complex, complex.dimension).normal_states()
    tk.save_states(states, path)
    assert tk.load_states(path).model.complex == complex
    assert tk.plot.cell_complex(complex, ax=Figure().subplots()).has_data()


def test_the_stored_sample_opens():
    assert isomorphic(
        tk.read_complex(Path(__file__).parents[1] / "data" / "complex_v1.json"), by_name("prism:3")
    )


@pytest.mark.parametrize(
    "matrix",
    [
        '{"height": 2}',
        '{"height": -1, "columns": []}',
        '{"height": 9999999999, "columns": []}',
        '{"height": 2, "columns": [[[2, 1]]]}',
        '{"height": 2, "columns": [[[0, 1.5]]]}',
        '{"height": 2, "columns": [[[0, 1], [0, 1]]]}',
        '{"height": 2, "columns": [3]}',
    ],
)
def test_bad_sparse_matrices_are_refused(matrix, tmp_path):
    (path := tmp_path / "bad.json").write_text(f'{{"boundaries": [{matrix}]}}')
    with pytest.raises(tk.InputError, match="B1"):
        tk.read_complex(path)


SPHERE, DOUBLE = by_name("sphere:2"), Complex.from_graph([(1, 2), (1, 2)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CUBE.glue(CUBE, {"1-2-3-4": "1-2"}), "other complex has no face '1-2'"),
        (lambda: CUBE.glue(CUBE, {9: 1}), "this complex has no cell 9"),
        (lambda: CUBE.glue(SPHERE, {"1-2-3-4": "1-2-3"}), "numbers of vertices differ"),
        (lambda: CUBE.glue(CUBE, {1: 1, 2: 1}), "other complex is glued to two"),
        (lambda: CUBE.glue(CUBE, {"1-2": "1-2", "1-4": "3-4"}), "this complex is glued to two"),
        (lambda: CUBE.glue(CUBE, {CUBE.cells(0): (1, 3, 2, 4, 5, 6, 7, 8)}), "the same boundary"),
        (lambda: DOUBLE.glue(EDGE, {1: 1, 2: 2}), "several cells"),
        (lambda: EDGE.glue(DOUBLE, {1: 1, 2: 2}), "glued to two"),
        (lambda: CUBE.glue("cube", {}), "CellComplex"),
        (lambda: CUBE.glue(CUBE, [1, 2]), "mapping"),
        (lambda: by_name("petersen").dual(), "3 cells of dimension 1"),
        (lambda: SPHERE.glue(SPHERE, {1: 1}).dual(), "not a manifold around the cell 1"),
        (lambda: SQUARE.glue(EDGE, {1: 1}).dual(), "not a manifold"),
        (lambda: SQUARE.glue(SQUARE, {1: 1}).dual(), "no dual"),
        (lambda: by_name("cycle:4").without("1-2").dual(), "ends at the vertex"),
        (lambda: MOORE.dual(), "no dual"),
        (lambda: Complex.from_boundaries([[[2], [-1]]]).cone(), "add up to 0"),
        (lambda: CUBE.cone("8"), "already a vertex"),
        (lambda: CUBE.skeleton(-1), "at least 0"),
        (lambda: CUBE.without("1-7"), "no cell '1-7'"),
        (lambda: CUBE.without(["1-2", "3-4"]), "an argument of its own"),
        (lambda: DOUBLE.without("1-2"), "indices"),
        (lambda: CUBE.without(indices=[1]), "give dim"),
        (lambda: CUBE.without(dim=1, indices=[12]), "from 0 to 11"),
        (lambda: EDGE.without(1, 2), "no vertex"),
        (lambda: CUBE.relabelled({1: 2}), "both be called 2"),
        (lambda: by_name("cycle:2000").product(by_name("cycle:2000")), "limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(tk.InputError, match=message):
        call()


@pytest.mark.parametrize("call", [CUBE.cone, lambda: CUBE.glue(CUBE, {}), by_name("honeycomb:2x2").dual])
def test_results_past_the_limit_are_refused(call, monkeypatch):
    monkeypatch.setattr(builders, "MAX_CELLS", 39)
    with pytest.raises(tk.LimitError):
        call()
