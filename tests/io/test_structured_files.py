"""JSON, HIF, GraphML and facet lists."""

import json
from fractions import Fraction

import pytest
from support.files import saved, shared

import topokura_exact as tk

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")

FACETS = tk.CellComplex.from_facets([(2, 1, 10), (10, "b")])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", '[[2, 1, 10], [10, "b"]]'),
        ("a.JSON", '{"version": 1, "Facets": [[2.0, 1, 10], [10, "b"]]}'.encode("utf-16")),
        ("piped", '[[2, 1, 10], [10, "b"]]'),
        ("piped", '{"facets": [[2, 1, 10], [10, "b"]]}'),
        ("a.txt", '### Möbius [[9]]\nname = 3\nfacets:=[[2,1, # cut\n10],\n[10,"b"]];'.encode("latin-1")),
        ("a.facets", "2 1 10\n10 b\n"),
    ],
)
@pytest.mark.usefixtures("unused_allowed")
def test_facets(tmp_path, name, content):
    assert tk.read_complex(saved(tmp_path, name, content)) == FACETS


def test_faces_with_weighted_edges(tmp_path):
    text = '{"faces": [[1, 2, 3, 4]], "edges": [[2, 1, 0.1000000000000000000001], [4, 5, "1/3"]]}'
    with pytest.warns(tk.InputWarning, match="3 edges are not listed"):
        complex, couplings = tk.read_network(saved(tmp_path, "a.json", text))
    assert complex.cells(1) == ((2, 1), (4, 5), (1, 4), (2, 3), (3, 4))
    assert couplings == (Fraction("0.1000000000000000000001"), Fraction(1, 3), 1, 1, 1)


def test_vertices_may_be_coordinates(tmp_path):
    text = '{"vertices": [[0, 0], [1, 0], [0, 0.5]], "faces": [[0, 1, 2]]}'
    assert tk.read_complex(saved(tmp_path, "a.json", text)).positions == ((0, 0), (1, 0), (0, 0.5))


def test_boundaries(tmp_path):
    text = '{"boundaries": [[[0]], [[2.0]]], "labels": [["p"], ["loop"], ["disc"]]}'
    complex = tk.read_complex(saved(tmp_path, "a.json", text))
    assert (complex.boundary(2).tolist(), complex.cell_names(2)) == ([[2]], ("disc",))


def test_unused_keys_warn(tmp_path):
    with pytest.warns(tk.InputWarning, match="'omega'"):
        tk.read_complex(saved(tmp_path, "a.json", '{"facets": [[1]], "omega": [1]}'))


def test_hif_keeps_the_order_of_nodes_edges_and_incidences(tmp_path):
    members = {"x": "ba", "y": "cb", "z": "ac", "t": "cab"}
    document = {
        "network-type": "asc",
        "nodes": [{"node": "lone"}, {"node": "c"}],
        "edges": [
            {"edge": "y", "weight": 2},
            {"edge": "x", "attrs": {"weight": 0.5}},
            {"edge": "z", "weight": 3},
        ],
        "incidences": [{"edge": edge, "node": node} for edge in members for node in members[edge]],
    }
    complex, couplings = tk.read_network(saved(tmp_path, "a.hif", json.dumps(document)))
    assert [complex.cell_names(n) for n in range(3)] == [
        ("lone", "c", "a", "b"),
        ("c-b", "b-a", "a-c"),
        ("c-a-b",),
    ]
    assert couplings == (2, Fraction(1, 2), 3)


def test_closing_a_hypergraph_warns(tmp_path):
    document = {"incidences": [{"edge": 0, "node": node} for node in range(3)]}
    with pytest.warns(tk.InputWarning, match="adds 3 faces"):
        assert tk.read_complex(saved(tmp_path, "a.json", json.dumps(document))).cell_counts == (3, 3, 1)


def graphml(body, keys=""):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}\n<graph>\n{body}</graph></graphml>'


NODES = '<node id="é"/><node id="10"/><node id="010"/>\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "ISO-8859-1"])
def test_graphml(tmp_path, encoding):
    keys = '<key id="d0" for="edge" attr.name="Weight"><default>0.1</default></key>'
    edges = '<edge source="10" target="é"><data key="d0"> 2 </data></edge><edge source="é" target="010"/>'
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + graphml(NODES + edges, keys)
    graph, couplings = tk.read_network(saved(tmp_path, "piped", text.encode(encoding)))
    assert (graph.cells(0), graph.cells(1)) == (("é", 10, "010"), ((10, "é"), ("é", "010")))
    assert couplings == (2, Fraction(1, 10))


FAULTS = [
    ("a.json", '{"facets":\n[[1, 2],]}', "line 2: not valid JSON"),
    ("a.json", '{"facets": [[1]], "facets": [[2]]}', "twice"),
    ("a.json", '{"facets": [[1]], "faces": [[1, 2, 3]]}', "cannot be combined"),
    ("a.json", '{"facets": [[1]], "version": 2}', "version"),
    ("a.json", '{"facet": [[1]]}', "expected the key"),
    ("a.json", "[[1, true]]", "facet 1: a label"),
    ("a.json", "[[1, 1]]", "facet 1"),
    ("a.json", "[" * 100_000, "nested too deeply"),
    ("a.json", "[[1e999999999]]", "limit"),
    ("a.json", json.dumps([list(range(60))]), "limit"),
    ("a.json", '{"edges": [[1, 2, 1], [2, 1, 3]]}', "edge 2: .*two weights"),
    ("a.json", '{"boundaries": [[[1.0000000000000000000000000000000001]]]}', "column 1: .*not an integer"),
    ("a.json", '{"boundaries": [[[-1], [1]], [[1]]]}', "boundary of the boundary"),
    ("a.json", '{"incidences": [{"edge": 1}]}', 'item 1 of "incidences" has no "node"'),
    ("a.txt", "facets:=[[1,2],\n[2,3]", "line 2: .*not closed"),
    ("a.txt", "facets:=[[1,2],\n[3,3]];", "line 2: .*repeats"),
    ("a.txt", "facets:=[[1..n]];", "line 1: unexpected"),
    ("a.txt", "a:=[[1,2]];\nb:=[[3,4]];", "line 2: a second list"),
    ("a.graphml", graphml(NODES + '<edge source="10" target="10"/>'), "line 4: .*self-loop"),
    ("a.graphml", graphml(NODES + '<edge source="10" target="9"/>'), "line 4: .*not a node"),
    ("a.graphml", graphml(NODES + "<hyperedge/>"), "line 4: hyperedges"),
    ("a.graphml", graphml(NODES + "</graph><graph>"), "line 4: .*second graph"),
    ("a.graphml", graphml(NODES)[:-4], "line 4: not valid XML"),
    ("a.graphml", '<!DOCTYPE g [<!ENTITY a "aa">]>' + graphml('<node id="&a;"/>'), "line 1: .*entity"),
    ("a.xml", "<svg/>", "not GraphML"),
]


@pytest.mark.parametrize(("name", "content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_faults_are_placed(tmp_path, name, content, message):
    with pytest.raises(tk.InputError, match=f"{name}.*{message}"):
        tk.read_network(saved(tmp_path, name, content))


@pytest.mark.usefixtures("unused_allowed")
def test_files_that_networkx_writes(tmp_path):
    networkx = pytest.importorskip("networkx")
    graph = networkx.karate_club_graph()
    networkx.write_graphml(graph, tmp_path / "a.graphml")
    networkx.write_edgelist(graph, tmp_path / "a.edgelist.gz")
    networkx.write_weighted_edgelist(graph, tmp_path / "a.csv", delimiter=",")
    saved(tmp_path, "a.json", json.dumps(networkx.node_link_data(graph, edges="links")))
    for path in tmp_path.iterdir():
        complex, couplings = tk.read_network(path)
        assert complex == tk.CellComplex.from_graph(graph.edges, vertices=graph)
        assert list(couplings) == [weight for *_, weight in graph.edges(data="weight")]


def test_files_that_xgi_writes(tmp_path):
    xgi = pytest.importorskip("xgi")
    xgi.write_hif(xgi.SimplicialComplex([[1, 2, 3], [3, 4]]), tmp_path / "a.json")
    assert tk.read_complex(tmp_path / "a.json").cell_counts == (4, 4, 1)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("hif/diseasome.json", (516, 550, 195, 26)),
        ("hif/metadata_with_nested_attributes.json", (1,)),
        ("graphs/Abilene.graphml", (11, 14)),
        ("triangulations/cp2_9.json", (9, 36, 84, 90, 36)),
    ],
)
@pytest.mark.usefixtures("unused_allowed")
def test_real_files(name, counts):
    assert tk.read_complex(shared(name)).cell_counts == counts
