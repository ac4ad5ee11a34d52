"""Files as people write them: each is read rightly, or a message names the other reading."""

import json
import re
import shlex
from fractions import Fraction
from pathlib import Path

import pytest
from support.files import saved, shared

import topokura_exact as tk
from topokura_exact.cli.main import run

HABITS = Path(__file__).parents[1] / "data" / "habits"
PENTAGON = "--omega 2.4,-2.4,0,0,0"


@pytest.mark.parametrize(
    ("line", "field", "value", "warning"),
    [
        ("pandas_header.csv", "count", 1, "pandas' header"),
        ("attribute_K.graphml --omega 2,-2", "count", 0, "--coupling-column K"),
        ("attribute_K.graphml --omega 2,-2 --coupling-column K", "count", 1, ""),
        ("attribute_K.json --omega 2,-2 --coupling-column K", "count", 1, ""),
        ("out_of_service.csv", "count", 1, "line 6: 'in_service' puts 1 of the 5"),
        ("parallel_same.csv --omega 1.5,-1.5", "count", 0, "add up, and --parallel-edges sum"),
        ("parallel_same.csv --omega 1.5,-1.5 --parallel-edges sum", "count", 1, ""),
        ("parallel_same.csv --omega 1.5,-1.5 --parallel-edges once", "count", 0, ""),
        ("reactance_column.csv --omega 9,-9,0", "count", 0, "--coupling-column 1/x"),
        ("reactance_column.csv --omega 9,-9,0 --coupling-column 1/x", "count", 1, "A = 9, B = -9"),
        ("links_by_index.json", "cells", [2, 1], "places in the list of nodes"),
        ("tuples.facets", "betti", [1, 0, 1], ""),
        ("lutz_lex.txt", "betti", [1, 0, 1], ""),
        ("triangles.txt", "cells", [4, 4], "--input-format facets"),
        ("triangles.txt --input-format facets", "betti", [1, 0, 1], ""),
        ("count_line.txt", "cells", [4, 5], "line 1: '4 5' is taken as a line of counts"),
        ("count_line.txt --input-format edges", "cells", [5, 6], ""),
        ("bracket_rows.txt", "cells", [3, 3], ""),
        ("out.bipartite", "betti", [1, 0], "bipartite"),
        ("label_space.json", "cells", [4, 3], "differ only by spaces"),
        ("adjacency_2x2.txt --omega 1.5,-1.5", "count", 1, "--input-format edges"),
        ("adjacency_weighted.json", "cells", [3, 3], ""),
        ("adjacency_k3.csv", "cells", [3, 3], ""),
        ("adjacency_named.csv", "cells", [3, 2], ""),
        (f"pentagon_savetxt.txt {PENTAGON}", "count", 1, ""),
        *((f"pentagon.{ending} {PENTAGON}", "count", 1, "") for ending in ("npy", "mat", "mtx")),
        (f"pentagon.xlsx {PENTAGON}", "count", 1, "a = 2.4, b = -2.4"),
        ("pentagon.gml", "count", 3, ""),
        ("two_tetrahedra.msh", "cells", [5, 9, 7, 2], ""),
    ],
)
def test_samples(capsys, monkeypatch, line, field, value, warning):
    monkeypatch.chdir(HABITS)
    command = ["states", "--count"] if field == "count" else ["info"]
    assert run([*command, *shlex.split(line), "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)[field] == value
    assert warning in err if warning else not err


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("info meshes/comments.off", {"cells": [8, 12, 6], "betti": [1, 0, 1]}),
        ("states meshes/vertcube_coff.off", {"count": 9}),
        ("states meshes/negative_indices.obj", {"count": 9}),
        ("states meshes/cube_blender_uv.ply --merge-vertices", {"count": 9}),
        ("info meshes/nancolor_crlf.obj", {"cells": [8, 18, 12]}),
        ("info small/no_keyword.off", {"cells": [5, 8, 5]}),
        ("info small/facets_latin1.txt", {"cells": [5, 10, 5], "betti": [1, 1, 0]}),
        ("info grids/case9.m", {"cells": [9, 9]}),
    ],
)
def test_public_files(capsys, line, fields):
    command, name, *flags = line.split()
    assert run([command, str(shared(name)), *flags, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= fields.items()


def read(tmp_path, content, name="a.txt", **keywords):
    return tk.read_network(saved(tmp_path, name, content), **keywords)


def weights(network):
    return dict(zip(network.complex.cell_names(1), network.couplings or [1] * 99, strict=False))


@pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")
@pytest.mark.parametrize(
    "content",
    [
        "[(1,2,3),(3,4)]",
        "{{1, 2, 3}, {3, 4}}",
        "((1, 2, 3), (3, 4))",
        "Simplicial complex with vertex set (1, 2, 3, 4) and facets {(1, 2, 3), (3, 4)}",
        "SimplicialComplex([[1,2,3],[3,4]])",
        "[(np.int64(1), np.int64(2), np.int64(3)), (3, 4)]",
        "{1 2 3}\n{3 4}\n",
        "<{1 2 3}\n{3 4}\n>\n",
        "_application topaz\n\nFACETS\n{1 2 3}\n{3 4}\n\nVERTEX_INDICES\n0 1 2 3\n",
        "manifold_lex_d2_n4_#1=[[1,2,3],\n   [3,4]]",
        "(1,2,3)\n(3,4)\n",
        "o3 = {a*b*c, c*d}",
        "simplicialComplex {x_1*x_2*x_3, x_3*x_4}",
        "o2 = simplicialComplex | abc cd |\n",
        "| x_1x_2x_3 x_3x_4 |",
    ],
)
@pytest.mark.usefixtures("unused_allowed")
def test_facets_as_programs_print_them(tmp_path, content):
    complex = read(tmp_path, content).complex
    assert complex.boundary(2) == tk.CellComplex.from_facets([(1, 2, 3), (3, 4)]).boundary(2)
    assert complex.cell_counts == (4, 4, 1)


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("1 2 {'K': 3}\n2 3 {'K': 4}\n", "'K' is not used; --coupling-column K", {"1-2": 1, "2-3": 1}),
        ("from,to,name,r,x\n1,2,7,1,2\n", "'r', 'x' are not used; --coupling-column 1/x ", {"1-2": 1}),
        ("from,to,resistance\n1,2,7\n", "--coupling-column NAME or 1/NAME", {"1-2": 1}),
        (
            "from,to,weight,K\n1,2,7,3\n",
            "'K' is not used; the couplings are taken from .*'weight'",
            {"1-2": 7},
        ),
        ("from,to,status\n1,2,open\n", "'status' is not used", {"1-2": 1}),
        ("from,to,live\n1,2,yes\n2,3,no\n", "'live' is not used", {"1-2": 1, "2-3": 1}),
        ("from,to,weight,outage\n1,2,5,0\n2,3,0,1\n", "'outage' puts 1 of the 2", {"1-2": 5}),
        ("1 2 {'in_service': np.False_}\n2 3 {'in_service': True}\n", "out of service", {"2-3": 1}),
        ("1 2 1700000123\n2 3 1700000456\n", "time stamps.*--coupling-column 3", {"1-2": 1, "2-3": 1}),
        ("a b 1999\nb c 2004\n", "years, give --coupling-column none", {"a-b": 1999, "b-c": 2004}),
        ("% sym positive\n1 2 1 99\n2 1 1 98\n2 3 1 97\n", "'time' is not used", {"1-2": 2, "2-3": 1}),
        ("0,a,b,0.5\n1,b,c,2\n", "taken as an index", {"a-b": Fraction(1, 2), "b-c": 2}),
        ("0,1\n0,2\n2,3\n", "if it is pandas' header", {"0-1": 1, "0-2": 1, "2-3": 1}),
        ("3 2\n1 2 0.5\n2 3 4\n", "line of counts", {"1-2": Fraction(1, 2), "2-3": 4}),
        ("1 2 -1\n2 3 2\n", "1 of the 2 couplings is negative", {"1-2": -1, "2-3": 2}),
        ("1 2 2\n2 3 2\n2 1 2\n", "line 3: .*--parallel-edges sum", {"1-2": 2, "2-3": 2}),
        ("[[1,2],[2,3],[1,2]]", "--parallel-edges sum", {"1-2": 1, "2-3": 1}),
        ("[(1, 2, 0.5), (2, 3, 2)]", "--input-format facets", {"1-2": Fraction(1, 2), "2-3": 2}),
        (
            "[[1,2,7],[2,3,8]]",
            "--input-format edges",
            dict.fromkeys(["1-2", "1-7", "2-3", "2-7", "2-8", "3-8"], 1),
        ),
        ("a b\nA c\nc b\n", "letter case", {"a-b": 1, "A-c": 1, "c-b": 1}),
        ("ﬁ b\nfi b\n", "Unicode form", {"ﬁ-b": 1, "fi-b": 1}),
        ("[1 2\n2 3\n", "'.1' is read as the name of a vertex", {"[1-2": 1, "2-3": 1}),
        ('"(0, 1)",2\n', "read as one vertex", {"(0, 1)-2": 1}),
        ("i,j,k\n1,2,3\n1,3,4\n", "--input-format facets", {"1-2": 1, "1-3": 1}),
        (",0,1,2\n0,1,2,3\n1,1,3,4\n", "--input-format facets", {"1-2": 3, "1-3": 4}),
        ('{"edges": [[1, 2, 1700000001]]}', "time stamps", {"1-2": 1}),
        ('{"directed": true, "edges": [[1, 2]]}', "directed", {"1-2": 1}),
        (
            '{"nodes": [{"id": 1, "P": 1}, {"id": 2, "P": -1}], "edges": [[1, 2]]}',
            "'P' is not used",
            {"1-2": 1},
        ),
        ('{"graph": {"K": 2}, "edges": [[1, 2]]}', "graph attribute 'K'", {"1-2": 1}),
        ("1,2,0\n2,1,3\n0,3,1\n", "'diagonal' is not used", {"0-1": 2, "1-2": 3}),
    ],
)
def test_doubts_name_the_other_reading(tmp_path, content, message, expected):
    with pytest.warns(tk.InputWarning) as caught:
        assert weights(read(tmp_path, content)) == expected
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")
@pytest.mark.parametrize(
    ("content", "keywords"),
    [
        ('[{"source": "a", "target": "b", "weight": 2}, {"source": "b", "target": "c", "weight": 3}]', {}),
        ("a -- b 2\nb -- c 3\n", {}),
        ("id,bus_from,bus_to,weight\n7,a,b,2\n8,b,c,3\n", {}),
        ("[('a', 'b', {'weight': 2}), ('b', 'c', {'weight': 3})]", {}),
        ("a b 0.5 2\nb c 0.5 3\n", {"coupling_column": "4"}),
        ("left,right,X (pu)\na,b,0.5\nb,c,1/3\n", {"coupling_column": "1/x"}),
        ("a b\nb a\nb c\nb c\nc b\n", {"parallel_edges": "sum"}),
        ('{"multigraph": true, "edges": [["a", "b", 0.5], ["b", "c", 3], ["b", "a", 1.5]]}', {}),
        (",a,b,c\na,,2,\nb,2,,3\nc,,3,\n", {}),
        (";c;a;b\na;0;0;2,0\nb;3;2;0\nc;0;0;3\n", {}),
        ("A title\n\na 0 2 0\nb 2 0 3\nc 0 3 0\n", {}),
    ],
)
@pytest.mark.usefixtures("unused_allowed")
def test_the_same_path_in_many_spellings(tmp_path, content, keywords):
    assert weights(read(tmp_path, content, **keywords)) == {"a-b": 2, "b-c": 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 0\n1 0 2.5\n0 3 0\n", "not symmetric: row 1, column 2 has 2.5, but row 2, column 1 has 3"),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", "not symmetric: row 0, column 1"),
        ("1 -1 0\n-1 2 -1\n0 -1 1\n", "Laplacian"),
        (",a,b,d\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "'d' labels only"),
        (",a,b,c\na,0,1,0\nb,1,0,n/a\nc,0,1,0\n", "line 3: .*'n/a' for a number"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\nTotal,1,2,1\n", "a square of numbers"),
        ("1700000123 1 2\n1700000456 2 3\n", "time stamps"),
        ("[{'source': 1, 'target': 2}]", "unexpected ':'"),
        ("edge,weight\n1-2,3\n2-3,4\n", "not two columns source and target"),
        ("graph G {\n1 -- 2;\n}", "DOT files are not read"),
        ("p edge 3 2\ne 1 2\ne 2 3\n", "DIMACS files are not read"),
        ("from,to,coupling,lag\n1,2,1,0.1\n2,1,1,0.1\n", "same lag as its reverse"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(tk.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("content", ["1 2 1 1700000123\n2 3 4 1700000456\n", "0 1 1 0 0\n1 0 0 1 1\n"])
def test_facets_are_not_recommended_for_what_they_would_misread(tmp_path, recwarn, content):
    with pytest.raises(tk.InputError) as refusal:
        read(tmp_path, content)
    assert "format facets" not in " ".join(
        [str(refusal.value), *(str(warning.message) for warning in recwarn)]
    )


def test_a_spreadsheets_exponents_do_not_split_a_vertex(tmp_path, recwarn):
    assert read(tmp_path, "from,to\n1E+00,2\n2E+00,1e3\n").complex.cells(0) == (1, 2, "1e3")


def test_facets_and_edges_that_resemble_something_else_stay_what_they_are(tmp_path, recwarn):
    assert read(tmp_path, '[["b","e","a","d"],["d","b","c","a"],["a","d","c","e"]]').complex.dimension == 3
    assert read(tmp_path, "2 1\n2 3\n").complex.cells(1) == ((2, 1), (2, 3))


def test_neighbour_lists_are_no_matrix_with_blanks(tmp_path, recwarn):
    assert read(tmp_path, "0: 1 2\n1: 0\n2: 0\n").complex.cells(1) == ((0, 1), (0, 2))
    with pytest.raises(tk.InputError, match="no coupling"):
        read(tmp_path, "0 1 2\n1 0\n2 0\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("states cube --omega nan", "nan"),
        ("info simplex:60", "limit"),
        ("info small/not_a_complex.json", "boundary"),
    ],
)
def test_commands_refuse_with_status_2(capsys, line, message):
    assert run([str(shared(word)) if "/" in word else word for word in line.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_frequency_on_a_reversed_edge(capsys):
    omega = str(shared("small/reversed_edge_omega.csv"))
    assert run(["states", "ring:6", "--omega", omega, "--which", "stable", "--format", "json"]) == 0
    states = json.loads(capsys.readouterr().out)["sectors"]["lower"]["states"]
    assert [state["normal"] for state in states] == [True, False]


def test_a_column_that_is_absent_or_zero(tmp_path):
    with pytest.raises(tk.InputError, match="no column 'y'; there are 'r', 'x'"):
        read(tmp_path, "from,to,r,x\n1,2,1,0\n", coupling_column="y")
    with pytest.raises(tk.InputError, match="line 2: 'x' is 0"):
        read(tmp_path, "from,to,r,x\n1,2,1,0\n", coupling_column="1/x")


def test_parallel_lines_add_up_at_equal_lags_only(tmp_path):
    content = "from,to,coupling,lag\n1,2,1,0.5\n2,1,2,-0.5\n2,1,4,0.5\n"
    network = read(tmp_path, content, parallel_edges="sum")
    assert network.complex.cells(1) == ((1, 2), (1, 2))
    assert (network.couplings, network.lags) == ((3, 4), (Fraction(1, 2), Fraction(-1, 2)))
