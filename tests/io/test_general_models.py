"""Arcs, hypergraphs and models in JSON. Each is compared with equations that are written out here."""

import json
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.files import saved

import topokura_exact as tk

networkx = pytest.importorskip("networkx")

ARCS = [(0, 1, 1.5), (1, 2, 2.0), (2, 3, 0.5), (3, 0, 1.0), (1, 0, 0.25)]
DIGRAPH = networkx.DiGraph([(u, v, {"weight": k}) for u, v, k in ARCS])
MATRIX = networkx.to_numpy_array(DIGRAPH)
THETA = np.array([0.3, -1.1, 2.0, 0.9, -2.4])
HYPEREDGES = [[0, 1], [2, 3], [0, 1, 2], [0, 2, 3, 4]]


def rows(table, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in table)


def velocity(model):
    return model.equations().rhs(0, THETA[: len(model.omega)])


def pulled(arcs, size=4, alpha=0):
    total = np.zeros(size)
    for u, v, k in arcs:
        total[v] += k * np.sin(THETA[u] - THETA[v] - alpha)
    return total


def triad(i, j, k, size=5):
    total = np.zeros(size)
    for own in (i, j, k):
        total[own] = np.sin(THETA[i] + THETA[j] + THETA[k] - 3 * THETA[own])
    return total


def both_ways(edges):
    return [arc for u, v, k in edges for arc in ((u, v, k), (v, u, k))]


def said(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = action()
    return result, "\n".join(str(each.message) for each in caught)


def hif(hyperedges, **more):
    incidences = [{"edge": i, "node": v} for i, edge in enumerate(hyperedges) for v in edge]
    return json.dumps({"incidences": incidences, **more})


DIRECTED_HIF = {
    "network-type": "directed",
    "edges": [{"edge": i, "weight": k} for i, (*_, k) in enumerate(ARCS)],
    "incidences": [
        {"edge": i, "node": node, "direction": end}
        for i, (u, v, _) in enumerate(ARCS)
        for node, end in ((v, "head"), (u, "tail"))
    ],
}
DIRECTED = {
    "a.csv": rows([("target", "source", "weight"), *((v, u, k) for u, v, k in ARCS)], ","),
    "a.txt": rows(ARCS),
    "arrows.txt": rows((u, "->", v, k) for u, v, k in ARCS),
    "out.a": "% asym posweighted\n" + rows(ARCS),
    "a.json": json.dumps({"edges": ARCS}),
    "links.json": json.dumps(networkx.node_link_data(DIGRAPH, edges="links")),
    "a.hif": json.dumps(DIRECTED_HIF),
    "a.graphml": "\n".join(networkx.generate_graphml(DIGRAPH)),
    "a.gexf": "\n".join(networkx.generate_gexf(DIGRAPH)),
    "a.gml": "\n".join(networkx.generate_gml(DIGRAPH)),
    "a.net": "*Vertices 4\n*Arcs\n" + rows((u + 1, v + 1, k) for u, v, k in ARCS),
    "matrix.txt": rows(MATRIX),
    "matrix.json": json.dumps(MATRIX.tolist()),
    "a.npy": lambda path: np.save(path, MATRIX),
    "a.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)),
    "a.mat": lambda path: scipy.io.savemat(path, {"A": MATRIX}),
    "a.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)),
}


@pytest.mark.parametrize("name", DIRECTED)
def test_every_format_gives_the_same_arcs(tmp_path, name):
    content, path = DIRECTED[name], tmp_path / name
    content(path) if callable(content) else path.write_text(content)
    model, messages = said(lambda: tk.Model(path, directed=True))
    assert model.complex.cell_counts == (4, 5) and "direct" not in messages
    assert velocity(model) == pytest.approx(pulled(ARCS))
    assert tk.Model(tk.read_network(path, directed=True)) == model


@pytest.mark.parametrize("source", [DIGRAPH, networkx.MultiDiGraph(DIGRAPH), MATRIX, MATRIX.tolist()])
def test_objects_give_arcs_which_take_a_sakaguchi_lag(source):
    assert velocity(tk.Model(source, directed=True, sakaguchi=0.4)) == pytest.approx(pulled(ARCS, alpha=0.4))
    with pytest.raises(tk.InputError, match="--directed"):
        tk.Model(source)


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("0 1\n0.5 0\n", [(0, 1, 1), (1, 0, 0.5)]),
        (
            "[[0, 1, 2], [3, 0, 1], [2, 4, 0]]",
            [(0, 1, 1), (0, 2, 2), (1, 0, 3), (1, 2, 1), (2, 0, 2), (2, 1, 4)],
        ),
        ("[[0, 1], [1, 2], [2, 0]]", [(0, 1, 1), (1, 2, 1), (2, 0, 1)]),
    ],
)
def test_small_tables_are_read_as_a_directed_user_means_them(tmp_path, text, arcs):
    model = tk.Model(saved(tmp_path, "a.txt", text), directed=True)
    assert velocity(model) == pytest.approx(pulled(arcs, len(model.omega)))


def test_an_edge_that_the_source_calls_undirected_pulls_both_ways(tmp_path):
    graph = networkx.cycle_graph(4)
    graphml = saved(tmp_path, "a.graphml", "\n".join(networkx.generate_graphml(graph)))
    for source in (graph, graphml, saved(tmp_path, "a.g6", "Cl\n")):
        with pytest.warns(tk.InputWarning, match="--directed changes nothing"):
            assert tk.Model(source, directed=True) == tk.Model(source)
    mixed = saved(tmp_path, "a.net", "*Vertices 3\n*Arcs\n1 2 2\n*Edges\n2 3 3 lag 0.5\n")
    expected = pulled([(0, 1, 2)], 3) + pulled([(1, 2, 3)], 3, -0.5) + pulled([(2, 1, 3)], 3, 0.5)
    assert velocity(tk.Model(mixed, directed=True)) == pytest.approx(expected)


def test_directions_that_nobody_gave_are_named():
    assert "1-2, 1-3, 2-3" in said(lambda: tk.Model("simplex:2", 0, directed=True))[1]
    assert not said(lambda: tk.Model("cycle:3", directed=True))[1]


def test_a_network_is_not_used_for_a_model_that_it_was_not_read_for(tmp_path):
    network = tk.read_network(saved(tmp_path, "a.txt", "1 2\n2 1\n2 3\n3 2\n3 4\n4 3\n"))
    with pytest.raises(tk.InputError, match="read it with directed=True"):
        tk.Model(network, directed=True)
    path = saved(tmp_path, "a.hif", hif(HYPEREDGES))
    (closed, _), (listed, _) = (said(lambda t=t: tk.read_network(path, triads=t)) for t in (False, True))
    with pytest.raises(tk.InputError, match="read it with triads=True"):
        tk.Model(closed, 0, triads=1)
    with pytest.raises(tk.InputError, match="was read for triads"):
        tk.Model(listed, 0)
    with pytest.raises(tk.InputError, match="not both"):
        tk.Model(MATRIX, directed=True, symmetrize=True)


def test_opposite_arcs_have_their_own_names_and_can_carry_triads():
    couplings = {f"{u}-{v}": 2 * k for u, v, k in ARCS}
    assert velocity(tk.Model(DIGRAPH, directed=True, coupling=couplings)) == pytest.approx(2 * pulled(ARCS))
    arcs = [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 0, 1), (0, 2, 1)]
    filled = tk.interop.fill_cliques(tk.CellComplex.from_graph(arc[:2] for arc in arcs))
    assert filled.cells(1) == tuple(arc[:2] for arc in arcs)
    assert not any((filled.boundary(1) @ filled.boundary(2)).columns)
    model = tk.Model(filled, 0, directed=True, triads=2)
    assert velocity(model) == pytest.approx(pulled(arcs, 3) + 2 * triad(0, 1, 2, 3))


def test_opposite_arcs_with_one_lag_are_not_sent_to_a_sum(tmp_path):
    path = saved(tmp_path, "a.csv", "from,to,lag\n0,1,0.3\n1,0,0.3\n")
    with pytest.raises(tk.InputError, match=r"line 3.*--directed.*--sakaguchi") as refusal:
        tk.Model(path)
    assert "--parallel-edges" not in str(refusal.value)
    with pytest.warns(tk.InputWarning, match="--sakaguchi"):
        tk.Model(path, parallel_edges="sum")
    # The message gives this sign.
    assert velocity(tk.Model(path, directed=True)) == pytest.approx(pulled(both_ways([(0, 1, 1)]), 2, -0.3))


@pytest.mark.parametrize("name", ["a.hif", "a.json", "a.hyperedges", "list", "xgi"])
def test_a_hypergraph_keeps_just_what_it_lists(tmp_path, name):
    texts = {"a.hif": hif(HYPEREDGES), "a.json": json.dumps({"hyperedges": HYPEREDGES})}
    source = saved(tmp_path, name, texts.get(name, rows(HYPEREDGES))) if "." in name else HYPEREDGES
    source = pytest.importorskip("xgi").Hypergraph(source) if name == "xgi" else source
    for coupling in (3, [3, 3], {"1-0": 3, "2-3": 3}):
        model, messages = said(lambda k=coupling: tk.Model(source, 0, coupling=k, triads=0.5, sakaguchi=0.2))
        expected = pulled(both_ways([(0, 1, 3), (2, 3, 3)]), 5, 0.2) + triad(0, 1, 2) / 2
        assert velocity(model) == pytest.approx(expected)
        assert "more than three vertices" in messages and "0-2-3-4" in messages and "adds" not in messages


def test_a_simplicial_complex_keeps_all_its_links(tmp_path):
    expected = pulled(both_ways([(0, 1, 1), (1, 2, 1), (0, 2, 1)]), 3) + triad(0, 1, 2, 3)
    texts = {"a.hif": hif([[0, 1, 2]], **{"network-type": "asc"}), "a.json": '{"facets": [[0, 1, 2]]}'}
    for name, text in {**texts, "bare.json": "[[0, 1], [0, 1, 2]]"}.items():
        model, messages = said(lambda n=name, t=text: tk.Model(saved(tmp_path, n, t), 0, triads=1))
        assert velocity(model) == pytest.approx(expected)
        assert ("--input-format hyperedges" in messages) == (name == "bare.json")


A = np.array([[-1, 1, 0], [0, -2, 2], [1, 1, -2]])
P = np.array([[-1, 0, 0.5], [0, -3, 0], [2, 1, 0]])
BASE = {"angles": A.tolist(), "omega": [0.5, 0, "-1/4"], "lags": [0.1, 0, -0.3]}


@pytest.mark.parametrize(
    ("key", "matrix"), [({"couplings": [1, 2, -3]}, A.T * [1, 2, -3]), ({"action": P.tolist()}, P)]
)
def test_a_model_in_json(tmp_path, key, matrix):
    model, messages = said(lambda: tk.Model(saved(tmp_path, "a.json", json.dumps(BASE | key | {"lag": 1}))))
    assert velocity(model) == pytest.approx([0.5, 0, -0.25] - matrix @ np.sin(A @ THETA[:3] - BASE["lags"]))
    assert model.is_gradient == ("couplings" in key) and "the key 'lag' is not used" in messages


def test_values_by_label_in_json(tmp_path):
    content = {
        "angles": A.astype(str).tolist(),
        "labels": [["a", "b", "c"], ["x", "y", "z"]],
        "omega": {"c": 3, "a": 1, "b": 2},
    }
    model = tk.Model(saved(tmp_path, "a.json", json.dumps(content)), coupling={"z": 6, "y": 5, "x": 4})
    assert (model.omega, model.upper.couplings) == ((1, 2, 3), (4, 5, 6))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"angles": [[1, 0.5]]}, "row 1, column 2: 0.5 is not an integer"),
        ({"angles": [[1, -1], [1]]}, "row 2 .* has 1 entries"),
        ({"angles": []}, "a row for each term"),
        ({"angles": None}, "must be a list"),
        ({"angles": [[1, -1]], "action": [[1, 2]]}, "this is its transpose"),
        ({"angles": [[1, -1]], "action": [[1], [True]]}, "row 2, column 1: expected a number"),
        ({"angles": [[1, -1]], "action": [[1], [1]], "couplings": 1}, "cannot be combined"),
        ({"angles": [[1, -1]], "couplings": [0]}, "cannot be 0"),
        ({"angles": [[1, -1]], "omega": [1]}, "has 1 values, but .* 2 phases"),
        ({"angles": [[1, -1]], "lags": ["exit()"]}, '"lags", value 1'),
        ({"angles": [[1, -1]], "version": 2}, "version"),
    ],
)
def test_a_faulty_model_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(tk.InputError, match=rf"a\.json.*{message}"):
        tk.read_network(saved(tmp_path, "a.json", json.dumps(content)))


def test_the_notes_on_which_model_is_solved(tmp_path):
    path = saved(tmp_path, "a.txt", "1 2\n2 3\n3 4\n4 5\n1 5\n")
    assert "--sakaguchi" in said(lambda: tk.Model(path, lag_upper=0.3))[1]
    assert "--triads" in said(lambda: tk.Model(tk.catalog.simplex(2), 0))[1]
    assert "only triangles" in said(lambda: tk.Model("prism:3", 0, triads=1))[1]
    states = said(lambda: tk.Model("simplex:2", 0))[0].normal_states()
    tk.save_states(states, tmp_path / "saved.json")
    for quiet in (
        lambda: tk.Model(path, lag_upper=[0.3] * 5),
        lambda: tk.Model(path, lag_upper=0),
        lambda: tk.Model(path, lag_upper=0.3, directed=True),
        lambda: tk.Model("cycle:5", lag_upper=0.3),
        lambda: tk.Model("simplex:2"),
        lambda: tk.Model("simplex:2", 0, triads=1),
        lambda: tk.table("simplices", 3),
        lambda: tk.table("simplex:d", values="2:3", dim=0, coupling=2),
        lambda: tk.load_states(tmp_path / "saved.json").model.subs({}),
    ):
        assert not said(quiet)[1]
