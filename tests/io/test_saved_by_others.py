"""Tables as R, pandas, MATLAB and people save them: the right model, or a message with the cause and its line."""

import json
import warnings
from fractions import Fraction

import pytest
from support.files import saved

import topokura_exact as tk
from topokura_exact.io.readers.rows import read_rows

SQUARE = tk.catalog.cycle(4)
TOWNS = tk.CellComplex.from_graph([("mill", "dam"), ("dam", "town"), ("town", "mill")])
PAJEK = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'


@pytest.fixture(autouse=True)
def no_other_warning():
    warnings.simplefilter("error", tk.InputWarning)


def warnings_of(read, *arguments, **keywords):
    with pytest.warns(tk.InputWarning) as caught:
        read(*arguments, **keywords)
    return "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (
            "# graph 1\n1 2\n2 3\n3 1\n\n# graph 2\n1 4\n4 5\n5 1\n",
            "line 6: '# graph 2' may head a second table",
        ),
        ("from,to\n1,2\n2,3\n\nfrom,to\n3,4\n4,1\n", "line 5: 'from,to' may head a second table"),
        ("1 2\n2 3\n3 1\n1 -1\n", "line 4: '-1' is read as a vertex"),
        (
            "# Nodes: 5 Edges: 6\n0 1\n1 2\n2 0\n",
            "line 1: the comment announces 6 edges, but the file holds 3",
        ),
        ("a -> b\nb -> c\nc -> a\n", "3 arcs without a reverse"),
        (
            "# lags in degrees\nfrom,to,lag\na,b,5\n",
            "line 1: the comment '# lags in degrees' speaks of degrees",
        ),
        ("from,to,lag\na,b,8\n", "the angle 8 is read as radians"),
    ],
)
def test_edges_with_another_sense_get_a_warning(tmp_path, text, says):
    assert says in warnings_of(tk.read_network, saved(tmp_path, "edges.txt", text))


@pytest.mark.parametrize("name", ["x_ohm_km", "X [Ω km-1]"])
def test_ohms_beside_a_length_are_per_unit_of_length(tmp_path, name):
    path = saved(tmp_path, "lines.csv", f"from,to,{name}\na,b,2\n")
    assert "per unit of length" in warnings_of(tk.read_network, path, coupling_column=f"1/{name}")


@pytest.mark.parametrize(
    ("name", "text", "says"),
    [
        ("a.net", PAJEK + "*Edges 3\n1 2\n2 3\n", "line 5: the section announces 3 edges, but holds 2"),
        ("a.net", PAJEK + "*Edges\n1 2 0.3 + 0.2\n", "line 6: write the weight .* without spaces"),
        ("a.csv", "from,to\n#1,#2\n#2,#3\n", "line 2: .* put such a label in quotation marks"),
        ("a.txt", "10^3 ×\n0 1 2\n1 0 1\n2 1 0\n", "line 1: .* MATLAB's display"),
        ("a.txt", "     [,1] [,2]\n[1,]    1    2\n[2,]    2    3\n", "line 1: .* R's display"),
        ("a.txt", "from to weight\ne1 a b 1\ne2 b c 2\n", "line 2: .* names the row, as in R"),
        ("a.txt", "1 .5 .2\n0 1 .3\n0 0 1\n", "--symmetrize mirrors this triangle"),
        ("a.csv", ",a,b,c\na,0,1,2\nb,NA,0,3\nc,NA,NA,0\n", "--symmetrize mirrors this triangle"),
        (
            "a.csv",
            ",a,b,c,d\na,0,1,2,1\nb,1,0,NA,1\nc,2,NA,0,1\nd,1,1,1,0\n",
            "line 3: .* has 'NA' for a number",
        ),
        ("a.json", '[{"edges": [[1, 2]]}, {"edges": [[2, 3]]}]', "list of graphs .* census"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, name, text, says):
    with pytest.raises(tk.InputError, match=says):
        tk.read_network(saved(tmp_path, name, text))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "   source  target\n0       1       2\n1       2       3\n2       3       1\n"),
        ("a.txt", "  from to\n1    1  2\n2    2  3\n3    3  1\n"),
        ("a.txt", "# Nodes: 3 Edges: 3\n1 2\n2 3\n\n3 1\n"),
        ("a.txt", "# a triangle\n1 2\n2 3\n# the last edge\n3 1\n"),
        ("a.csv", "# lags in radians, not degrees\nfrom,to,lag\n1,2,0.1\n2,3,0\n3,1,0\n"),
        ("a.net", "*Vertices 3\n*Edges 3\n1 2\n2 3\n3 1\n"),
        ("a.adjlist", "#make.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n1 2 3\n2 3\n3\n"),
        ("a.csv", ",1,2,3\n1,-,1,1\n2,1,-,1\n3,1,1,-\n"),
        ("a.mtx", "%%MatrixMarket\xa0matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 1\n3 2\n"),
    ],
)
def test_a_clean_triangle_is_read_in_silence(tmp_path, name, text):
    graph = tk.read_network(saved(tmp_path, name, text)).complex
    assert sorted(map(sorted, graph.cells(1))) == [[1, 2], [1, 3], [2, 3]]


def test_a_half_of_missing_values_is_mirrored(tmp_path):
    path = saved(tmp_path, "a.csv", ",a,b,c\na,NA,1,2\nb,NA,NA,3\nc,NA,NA,NA\n")
    assert tk.read_network(path, symmetrize=True).couplings == (1, 2, 3)


@pytest.mark.parametrize(
    ("name", "dim", "text"),
    [
        ("a.json", 0, '{"node": [4, 3, 2, 1], "omega": [8, 7, 6, 5]}'),
        ("a.json", 0, '{"nodes": [4, 3, 2, 1], "omega": [8, 7, 6, 5]}'),
        (
            "a.json",
            0,
            json.dumps({"bus": dict(enumerate([4, 3, 2, 1])), "omega": dict(enumerate([8, 7, 6, 5]))}),
        ),
        ("a.json", 0, json.dumps([{"id": v, "omega": v + 4} for v in (4, 3, 2, 1)])),
        ("a.json", 1, '{"from": [3, 1, 3, 4], "to": [2, 2, 4, 1], "omega": [-6, 5, 7, 8]}'),
        ("a.json", 1, '{"edges": [[3, 2], [1, 2], [3, 4], [4, 1]], "omega": [-6, 5, 7, 8]}'),
        ("a.csv", 0, "omega_4,omega_3,omega_2,omega_1\n8,7,6,5\n"),
        ("a.csv", 1, "omega,a,b\n6,2,3\n5,1,2\n7,3,4\n8,4,1\n"),
        ("a.txt", 0, "   node  omega\n0     4      8\n1     3      7\n2     2      6\n3     1      5\n"),
    ],
)
def test_values_go_to_the_cells_that_stand_beside_them(tmp_path, name, dim, text):
    assert tk.read_values(saved(tmp_path, name, text), SQUARE, dim) == (5, 6, 7, 8)


def test_a_list_of_vertices_does_not_name_edges(tmp_path):
    path = saved(tmp_path, "a.json", '{"node": [4, 3, 2, 1], "coupling": [5, 6, 7, 8]}')
    with pytest.warns(tk.InputWarning, match="'node' is not used"):
        assert tk.read_values(path, SQUARE, 1, quantity="coupling") == (5, 6, 7, 8)


def test_misspelled_vertices_are_not_passed_over(tmp_path):
    with pytest.raises(tk.InputError, match=r"line 2: .* no vertex 'Mill'"):
        tk.read_values(saved(tmp_path, "a.csv", "omega,site\n1,Mill\n2,Dam\n3,Town\n"), TOWNS, 0)
    with pytest.raises(tk.InputError, match=r"line 1: .* no vertex 'damm'"):
        read_rows(saved(tmp_path, "b.csv", "town,mill,damm\n0.1,0.2,0.3\n"), TOWNS, 0)


def test_a_comment_on_degrees_in_a_value_file_gets_a_warning(tmp_path):
    path = saved(tmp_path, "a.txt", "# all lags in degrees\n1\n2\n3\n4\n")
    assert "speaks of degrees" in warnings_of(tk.read_values, path, SQUARE, 1, quantity="lag")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("0,0,0,0\n0,90,180,270\n", "line 2: the phase 90 is read as radians"),
        ("# phases in degrees\n0 1.5 2.5 3.5\n", "line 1: .* speaks of degrees"),
        ("sol,a,b,c\n1,.1,.2,.3\n2,.1,.2,.4\n3,.1,.2,.5\n", "line 2: the first column counts the rows"),
    ],
)
def test_doubtful_phases_get_a_warning(tmp_path, text, says):
    with pytest.warns(tk.InputWarning, match=says):
        read_rows(saved(tmp_path, "rows.txt", text), SQUARE, 0)


def test_large_phases_and_printed_row_numbers_are_read_in_silence(tmp_path):
    text = "   theta1  theta2  theta3  theta4\n0    90.5    91.5    92.5    93.5\n1     0.5     0.5     0.5     0.5\n"
    rows = read_rows(saved(tmp_path, "rows.txt", text), SQUARE, 0)
    assert [row.values[0] for row in rows] == [Fraction(181, 2), Fraction(1, 2)]
