"""Matrices, graph files, grids and volume meshes."""

import cmath
import gzip
import io
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from support.files import saved

import topokura_exact as tk
from topokura_exact.io.sources import as_network

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")

PATH = np.array([[0, 0.1, 0], [0.1, 0, 2], [0, 2, 0]])
COUPLINGS = (Fraction(1, 10), 2)


@pytest.mark.parametrize(
    "matrix",
    [
        PATH,
        PATH.astype("float32"),
        scipy.sparse.lil_matrix(PATH),
        sympy.Matrix(PATH),
        [[0, "1/10", 0], [Fraction(1, 10), 0, 2], [0, 2, 0]],
    ],
)
def test_a_float_in_a_matrix_is_the_decimal_that_it_prints_as(matrix):
    graph, couplings = as_network(matrix)
    assert (graph.cells(1), couplings) == (((0, 1), (1, 2)), COUPLINGS)


@pytest.mark.parametrize(
    ("thing", "message"),
    [
        (np.triu(PATH), "row 0, column 1 has 0.1, but row 1, column 0 has 0"),
        (PATH * np.nan, "row 0, column 0.*nan"),
        (PATH * 1j, "real numbers"),
        (np.ones((2, 3)), "square"),
        (scipy.sparse.coo_array((10**9, 10**9)), "limit"),
        ([[1, 2], [2, 3]], "from_graph takes edges"),
        (None, "not a NoneType"),
    ],
)
def test_what_is_no_adjacency_matrix(thing, message):
    with pytest.raises(tk.InputError, match=message):
        as_network(thing)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_variables_beside_the_matrix(tmp_path, name):
    variables = {"A": PATH, "D": 5 * PATH, "omega": np.array([1, 0, -1.5])}
    path = tmp_path / name
    scipy.io.savemat(path, variables) if name == "a.mat" else np.savez(path, **variables)
    with pytest.raises(tk.InputError, match="'A', 'D'; --coupling-column NAME"):
        tk.read_network(path)
    with pytest.warns(tk.InputWarning, match="variable 'D' is not used"):
        network = tk.read_network(path, coupling_column="A")
    assert (network.couplings, network.omega) == (COUPLINGS, (1, 0, Fraction(-3, 2)))
    assert pickle.loads(pickle.dumps(network)).omega == network.omega


def test_pickles_are_not_opened(tmp_path):
    np.savez(tmp_path / "a.npz", A=PATH.astype(object))
    np.save(tmp_path / "a.npy", PATH.astype(object))
    saved(tmp_path, "a.pkl", pickle.dumps(PATH))
    for path in tmp_path.iterdir():
        with pytest.raises(tk.InputError, match=r"no square matrix|real numbers|never opened"):
            tk.read_network(path)


MARKET = "%%MatrixMarket matrix coordinate "
GEXF = (
    '<gexf><graph><nodes><node id="c"/><node id="b"/><node id="a"/></nodes><edges>{}</edges></graph></gexf>'
)
GML = 'graph [ {} node [ id 5 label "c" ] node [ id 1 label "b" ] node [ id 2 label "a" ] {} ]'
ORDERED = {
    "a.gml": GML.format("", "edge [ source 2 target 1 weight 1e-1 ] edge [ source 5 target 1 weight 1 ]"),
    "a.gexf": GEXF.format('<edge source="a" target="b" weight="0.1"/><edge source="c" target="b"/>'),
    "a.net": '% note\n*Vertices 3\n1 "c"\n2 "b"\n3 "a"\n*Edges\n3 2 0.1\n1 2\n',
}


@pytest.mark.parametrize("name", ORDERED)
def test_edges_keep_their_place_and_direction(tmp_path, name):
    for path in (
        saved(tmp_path, name, ORDERED[name]),
        saved(tmp_path, "piped", gzip.compress(ORDERED[name].encode("utf-16"))),
    ):
        graph, couplings = tk.read_network(path)
        assert (graph.cells(0), graph.cell_names(1)) == (("c", "b", "a"), ("a-b", "c-b"))
        assert couplings == (Fraction(1, 10), 1)


@pytest.mark.parametrize(
    "content",
    [
        GML.format("multigraph 1", "edge [ source 2 target 1 ] " * 2),
        GEXF.format('<edge source="a" target="b"/>' * 2),
        "*Vertices 2\n*Edges\n1 2 0.5\n2 1 1.5\n",
        '<graphml><graph><node id="1"/><node id="2"/>'
        + '<edge source="1" target="2"/>' * 2
        + "</graph></graphml>",
        ":Ab\n",
    ],
)
def test_parallel_edges_add_up_where_the_format_has_them(tmp_path, content):
    network = tk.read_network(saved(tmp_path, "a", content))
    assert network.couplings == (2,)
    assert "summed" in network.reading.origins["couplings"]


def test_graph6_agrees_with_networkx(tmp_path):
    networkx = pytest.importorskip("networkx")
    for size in (1, 2, 7, 62, 63, 70):
        graph = networkx.gnp_random_graph(size, 0.3, seed=size)
        complex = tk.read_complex(saved(tmp_path, "a.g6", networkx.to_graph6_bytes(graph)))
        assert (complex.cells(0), complex.cells(1)) == (tuple(graph), tuple(sorted(graph.edges)))


CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [ % bus type Pd Qd Gs
  1 3 0 0 0;
  2 1 40 9 10;
  7 1 30 9 0;
  8 4 99 0 0;
];
mpc.gen = [1 50 0 0 0 1 100 1; 1 30 0 0 0 1 100 1; 2 500 0 0 0 1 100 0];
mpc.branch = [
  1 2 0.01 0.5  0 0 0 0 0    0 1;
  2 1 0.01 0.25 0 0 0 0 0    0 1;
  2 7 0    0.2  0 0 0 0 1.25 9 1;
  7 1 0    -2   0 0 0 0 0    0 1;
  7 1 0    0.1  0 0 0 0 0    0 0;
  7 8 0    0.1  0 0 0 0 0    0 1;
];
"""


@pytest.mark.usefixtures("unused_allowed")
def test_a_matpower_case(tmp_path):
    with pytest.warns(tk.InputWarning, match="negative"):
        grid = tk.read_network(saved(tmp_path, "three.m", CASE))
    assert grid.complex.cells(1) == ((1, 2), (2, 7), (7, 1))
    assert grid.couplings == (6, 4, Fraction(-1, 2))
    assert grid.omega == (Fraction(4, 5), Fraction(-1, 2), Fraction(-3, 10))
    # MATPOWER's branch model: the from-end's voltage is divided by τ e^{i shift} before the reactance.
    sent, received = cmath.rect(1, 0.3) / cmath.rect(1.25, np.radians(9)), cmath.rect(1, -0.1)
    power = (sent * ((sent - received) / 0.2j).conjugate()).real
    assert -power == pytest.approx(grid.couplings[1] * np.sin(-0.1 - 0.3 - float(grid.lags[1])))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.m", CASE + "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;", "line 18: branch is computed"),
        ("a.m", CASE.replace("0.25", "0"), "line 12: the reactance is 0"),
        ("a.m", CASE.replace("2 7 0", "2 9 0"), "line 13: there is no bus '9'"),
        ("a.m", CASE.replace("0.25", "system('ls')"), "line 12: .*system"),
        ("a.mtx", MARKET + "real general\n2 2 1\n1 2 3\n", "not symmetric: row 1, column 2"),
        ("a.mtx", MARKET + "real symmetric\n2 2 2\n1 2 3\n2 1 3\n", "listed twice"),
        ("a.mtx", MARKET + "real symmetric\n2 2 1\n2 1 1,5\n", "line 3"),
        ("a.mtx", MARKET + "real symmetric\n2 2 99999999999\n", "limit"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("a.net", "*Vertices 99999999999\n", "limit"),
        ("a.gml", "graph [ node [ id 1 ", "not a valid GML"),
        ("a.g6", "D~{\nD~{\n", "line 2: a second graph"),
        ("a.g6", "D~", "length"),
        ("a.g6", ":~~~~~~~~", "limit"),
        ("a.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n", "truncated"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(tmp_path, name, content, message):
    with pytest.raises(tk.InputError, match=f"{name}.*{message}"):
        tk.read_network(saved(tmp_path, name, content))


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(tk.InputError, match=r"topokura-exact\[formats\]"):
        tk.read_network(saved(tmp_path, "a.gml", ORDERED["a.gml"]))


def test_a_workbook_serves_for_values_too(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ([], ["cell", "lag"], ["2-1", 0.1], ["2-3", "pi/2"], ["3-1", 0]):
        book.active.append(row)
    book.create_sheet("old").append([1])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(tk.InputWarning, match="sheet 'old' is not used"):
        lags = tk.read_values(tmp_path / "a.xlsx", tk.catalog.ring(3), 1, quantity="lag")
    assert lags == (Fraction(-1, 10), sympy.pi / 2, 0)


POINTS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))] + [
    (0.5, 0.5, 2),
    (0.5, -1, 1.5),
]
POINTS += [(2, 0, 0.5), (2, 1, 0.5)]
SOLIDS = [
    ("hexahedron", [range(8)]),
    ("pyramid", [[4, 5, 6, 7, 8]]),
    ("tetra", [[4, 5, 8, 9]]),
    ("wedge", [[1, 5, 10, 2, 6, 11]]),
]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtk", {}),
        ("a.vtk", {"binary": False}),
        ("a.vtu", {}),
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.mesh", {}),
        ("a.vol", {}),
    ],
)
def test_solids_of_four_kinds_glue_to_a_ball(tmp_path, name, options):
    meshio = pytest.importorskip("meshio")
    meshio.write(
        tmp_path / name,
        meshio.Mesh(np.array(POINTS, float), [(k, np.array(c)) for k, c in SOLIDS]),
        **options,
    )
    complex = tk.read_complex(tmp_path / name)
    assert complex.cell_counts == (12, 24, 17, 4)
    assert np.linalg.matrix_rank(complex.boundary(3).tolist()) == 4
    assert sorted(map(len, complex.boundary(3).rows)) == [1] * 14 + [2] * 3


@pytest.mark.parametrize("binary", [False, True])
def test_stl_triangles_are_joined_at_equal_positions(tmp_path, monkeypatch, binary):
    meshio = pytest.importorskip("meshio")
    faces = np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    meshio.write(tmp_path / "a.stl", meshio.Mesh(np.eye(4)[:, :3], [("triangle", faces)]), binary=binary)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "a.stl").read_bytes())))
    assert tk.read_complex("-", format="stl").cell_counts == (4, 6, 4)


def test_nodes_within_an_element_are_no_vertices(tmp_path):
    meshio = pytest.importorskip("meshio")
    meshio.write(
        tmp_path / "a.vtu", meshio.Mesh(np.array(POINTS[:10], float), [("tetra10", [list(range(10))])])
    )
    assert tk.read_complex(tmp_path / "a.vtu").cell_counts == (4, 6, 4, 1)


def test_networkx_attributes_are_used_or_named():
    networkx = pytest.importorskip("networkx")
    graph = networkx.MultiGraph([(1, 2, {"weight": 2}), (2, 1, {"weight": 0.5})])
    networkx.set_node_attributes(graph, {1: 1, 2: -1}, "omega")
    assert as_network(graph).values(0) == {"coupling_upper": (Fraction(5, 2),), "omega": (1, -1)}
    with pytest.warns(tk.InputWarning, match="'weight', 'omega' are not used"):
        tk.interop.from_networkx(graph)
    with pytest.warns(tk.InputWarning, match="two directions"):
        tk.interop.from_networkx(networkx.DiGraph([(1, 2), (2, 1)]))
