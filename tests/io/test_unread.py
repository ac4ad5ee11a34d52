"""Files that a careless reader takes for another model: each is read whole, or refused with its cause."""

import io
import json
import re
import shlex
import warnings
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support.files import saved, shared
from sympy import pi

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.io.many import many_networks
from topokura_exact.io.readers.libraries import reading
from topokura_exact.io.readers.rows import read_rows
from topokura_exact.io.readers.source import Source

HABITS = Path(__file__).parents[1] / "data" / "habits"
ANGLES = "sectors.upper.states.0.angles"


def output(capsys, line, status=0):
    assert run([*shlex.split(line), "--format", "json"]) == status
    out, err = capsys.readouterr()
    return json.loads(out or "null"), err


@pytest.mark.parametrize(
    ("line", "path", "value", "says"),
    [
        ("info pajek_blank_in_edges.net", "cells", [6, 6], ""),
        ("info two_relations.net", "cells", [5, 5], "':1 road', ':2 rail'"),
        ("critical mixed_arcs_doubled.net --omega 1,-1,0,0", "at_most", 0.181546094353, "a = 1, b = -1"),
        ("info hash_label.csv", "cells", [5, 6], ""),
        ("info switch_open.csv", "cells", [5, 6], "line 8: 'state' puts 1 of the 7"),
        ("info r_row_names.txt", "cells", [3, 3], ""),
        (
            "info per_km.csv --coupling-column 1/x_ohm_per_km",
            "unused.0",
            "the column 'length_km'",
            "per unit of length",
        ),
        ("states lag_degrees.csv", f"{ANGLES}.0", 0.349065850399, ""),
        ("critical xml_weights_lost_shared_key.graphml --omega 3,-3,0", "at_most", 1.0, "a = 3"),
        ("info matpower_spaced_sum_in_branch.m", "cells", [3, 3], "'bus.baseKV'"),
        ("states matpower_slack_zero.m", "count", 1, "--slack"),
        ("states matpower_slack_zero.m --slack", f"{ANGLES}.0", -0.184904657530, "'bus.baseKV'"),
        ("info gap_range_sphere.txt", "betti", [1, 0, 1], ""),
        ("critical triangular_lower.csv --symmetrize --omega 1,-1,0,0", "at_most", 3.394639286490, ""),
        ("info corrcoef_rounding.npy --symmetrize", "cells", [5, 10], "diagonal"),
        ("census three_graphs.json", "total", 3, ""),
        ("info three_graphs.json", "dimension", 5, "list of graphs"),
        ("audit cycle:5 phases_reset_index.csv", "matched", 3, "'index' is not used"),
        ("states cycle:3 --omega omega_indexed.csv", f"{ANGLES}.0", -0.338140922677, ""),
        ("states cycle:4 --omega omega_by_label.json", f"{ANGLES}.1", 0.163314398160, ""),
        (
            "states named_path.csv --omega omega_without_names.csv",
            "count",
            1,
            "dam = 0.5, farm = 0, mill = -0.5",
        ),
        ("info pentagon.gml --slack --symmetrize", "unused", [], "'--symmetrize', '--slack' are not used"),
    ],
)
def test_samples_are_read_whole(capsys, monkeypatch, line, path, value, says):
    monkeypatch.chdir(HABITS)
    found, err = output(capsys, line)
    for key in path.split("."):
        found = found[int(key) if key.isdigit() else key]
    assert (
        float(found["value"]) == pytest.approx(value, abs=1e-11)
        if isinstance(value, float)
        else found == value
    )
    assert says in err if says else not err


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("missing_end.csv", "line 4: 'NA' marks a missing value"),
        ("matlab_display.txt", "line 3: '1.0e+03 *'"),
        ("formulas_not_computed.xlsx", "cell C1: the formula has no stored value"),
        ("two_tables.tgf", "Trivial Graph Format"),
        ("hexagon_metis.graph", "METIS"),
        ("mtx_tail_dropped_pattern.mtx", "line 3: the first line announces a matrix of the type pattern"),
        ("mm_short_array.mtx", "announces 6 entries, but has 4"),
        ("matpower_code_in_loop.m", "line 17"),
        ("two_pieces.vtu", "2 pieces"),
        ("polydata.vtk", "POLYDATA"),
        ("gmsh_wedge15.msh", "second-order"),
        ("triangular_lower.csv", "--symmetrize mirrors"),
        ("corrcoef_rounding.npy", "--symmetrize takes the mean"),
    ],
)
def test_samples_are_refused(capsys, monkeypatch, name, says):
    monkeypatch.chdir(HABITS)
    assert says in output(capsys, f"info {name}", 2)[1]


def test_real_grids_stay_readable(capsys):
    found, _ = output(capsys, f"critical {shared('grids/pglib_opf_case24_ieee_rts.m')}")
    assert float(found["at_most"]["value"]) == pytest.approx(0.1151676181, abs=1e-10)
    assert output(capsys, f"info {shared('grids/pglib_opf_case89_pegase.m')}")[0]["cells"] == [89, 206]
    assert "--slack" not in output(capsys, f"info {shared('grids/case9.m')}")[1]


def heard(read, *arguments, **keywords):
    """What a reader returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read(*arguments, **keywords)
    return result, "\n".join(str(warning.message) for warning in caught)


def graphml(edges, keys=""):
    return f'<graphml>{keys}<graph><node id="1"/><node id="2"/><node id="3"/>{edges}</graph></graphml>'


def gexf(edges):
    nodes = '<node id="1"/><node id="2"/><node id="3"/>'
    return f"<gexf><graph><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


GML = "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] "
GML += "edge [ source 1 target 2 weight 5 ] edge [ source 2 target 3 weight 7 ] ]"
XML_PATH = '<edge source="1" target="2" weight="5"/><edge source="2" target="3" weight="7"/>'
HIF = [{"edge": edge, "node": node} for edge, nodes in {5: (1, 2), 7: (2, 3)}.items() for node in nodes]
HIF = {"incidences": HIF, "edges": [{"edge": 5, "weight": 5}, {"edge": 7, "weight": 7}]}


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("from,to,weight\n1,2,5\n#3,1,4\n2,3,7\n", "line 3: the line '#3,1,4' is not used"),
        ("1 2 5\n%3 1 4\n2 3 7\n", "line 2: the line '%3 1 4' is not used"),
        ("# a note\n1 2 5\n# one more\n2 3 7 # and a last\n", ""),
        ("from,to,weight,note\n1,2,5,Bus #A\n2,3,7,x\n", "'#A' is not used"),
        ("id,omega\na,0.5\n\nfrom,to,weight\n1,2,5\n2,3,7\n", "'id,omega', 'a,0.5' (line 2)"),
        ("from,to,weight,Switch State\n1,2,5,CLOSED\n2,3,7,closed\n3,1,1,Open\n", "with 'Open'"),
        (
            "from,to,weight,status\n1,2,5,in service\n2,3,7,in service\n3,1,1,out of service\n",
            "puts 1 of the 3",
        ),
        ("from,to,weight,open\n1,2,5,F\n2,3,7,F\n3,1,1,T\n", "puts 1 of the 3"),
        ("from,to,weight,state\n1,2,5,OH\n2,3,7,IN\n", "'state' is not used"),
        ("from,to,weight (MW)\n1,2,5\n2,3,7\n", "the unit in 'weight (MW)' is not used"),
        ("from,to,weight [S/km]\n1,2,5\n2,3,7\n", "per unit of length"),
        ('"from" "to" "weight"\n"4" 1 2 5\n"9" 2 3 7\n', "the column '1' is not used"),
        ("from\tto\tweight\n1\t1\t2\t5\n2\t2\t3\t7\n", ""),
        ("1 2 {'weight': 5, 3: 4}\n2 3 {'weight': 7}\n", "'3: 4' is not used"),
        ("*Vertices 3\n*Arcs\n1 2 5\n2 1 5\n\n*Edges\n2 3 7 c Blue\n", "'c' is not used"),
        (
            "*Vertices 3\n*Matrix\n0 5 0\n5 0 7\n\n0 7 0\n*Vector P\n*Vertices 3\n1\n2\n3\n",
            "'*vector' is not used",
        ),
        ("*Vertices 3\n*Arcs\n1 2 4\n2 1 4\n*Edgeslist\n1 2\n*Edges\n2 3 7\n", ""),
        (graphml(XML_PATH), ""),
        (
            graphml(XML_PATH + '<edge source="2" target="1" weight="5"/>').replace(
                '"5"', '"5" directed="true"'
            ),
            "",
        ),
        (graphml(XML_PATH.replace('"7"', '"7" gain="2"') + "<port/>"), "'gain' is not used"),
        (graphml(XML_PATH, '<edge source="3" target="1"/>'), "the XML element 'edge' is not used"),
        (graphml(XML_PATH).replace("<graph>", '<graph K="2">'), "the XML attribute 'K' is not used"),
        (gexf(XML_PATH.replace('"7"', '"7" end="2020"')), "'end' is not used"),
        (gexf(XML_PATH.replace('"7"/>', '"7"><spells><spell/></spells></edge>')), "'spells' is not used"),
        (GML + " edge [ source 3 target 1 ]", "the key 'edge' is not used"),
        (GML.replace("id 2", 'id 2 label "hub"'), "the vertex attribute 'label' is not used"),
        (json.dumps(HIF), ""),
        (json.dumps(HIF | {"couplings": [1, 2]}), "the key 'couplings' is not used"),
        (
            '{"edges": [[1, 2, {"weight": 5, "attrs": {"weight": 6}}], [2, 3, {"weight": 7}]]}',
            "'attrs.weight'",
        ),
        ('{"edges": [[1, 2, 5], [2, 3, 7]], "directed": "yes"}', "the key 'directed' is not used"),
    ],
)
def test_the_path_is_read_and_the_rest_is_named(tmp_path, content, says):
    network, messages = heard(tk.read_network, saved(tmp_path, "a", content))
    assert (network.complex.cells(1), network.couplings) == (((1, 2), (2, 3)), (5, 7))
    assert says in messages if says else not (messages or network.unused)


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("from to\n1 11 12\n2 12 13\n", ((11, 12), (12, 13))),
        ('"from" "to"\n"1" 1 2\n"2" 2 3\n', ((1, 2), (2, 3))),
        ('"V1" "V2"\n"1" "a" "b"\n"2" "b" "c"\n', (("a", "b"), ("b", "c"))),
        ('"from","to"\n"7","a","b"\n"3","b","c"\n', (("a", "b"), ("b", "c"))),
        ("from,to\n1,2,0.5\n2,3,4\n", ((1, 2), (2, 3))),
    ],
)
def test_a_header_that_is_one_field_short(tmp_path, content, edges):
    assert heard(tk.read_network, saved(tmp_path, "a", content))[0].complex.cells(1) == edges


CASE = (HABITS / "matpower_slack_zero.m").read_text()
GMSH = (HABITS / "two_tetrahedra.msh").read_text()
VTK = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n0 0 0 1 0 0 0 1 0 1 1 0\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (f"from,to\na,b\nb,{word}\n", "line 3: .*missing")
            for word in ("NaN", "null", "#N/A", "<NA>", "None")
        ),
        ("from,to\n1,2\n2,3\n\nname,size\n1,5\n2,7\n", "line 5: a second table"),
        ("from,to,note\na,b,x\nb,c,y\nnode,omega\na,1\n", "line 4: a second table"),
        ("from,to,weight,lag\n1,2,5,0.1\n2,3,0.2\n", "line 3: the row has 3 fields"),
        ("1 A\n2 B\n3 C\n#\n1 2\n2 3\n", "Trivial Graph Format"),
        ("% a path\n3 2\n2\n1 3\n2\n", "METIS"),
        ("DL n=3\nformat=edgelist1\ndata:\n1 2\n", "UCINET"),
        (" Columns 1 through 2\n0 1\n1 0\n", "line 1: .*MATLAB's display"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3\n", "line 2: .*announces 3 edges, but holds 2"),
        ("facets := [[1,2,3]];\nAdd(facets, [3,4]);\n", "line 2: .*may change the list"),
        ("A = np.array([[0,1],[1,0]]) / 3\n", "line 1: .*may change the list"),
        ("[[1, 3 .. 4]]", "no range"),
        ("[[1 .. 99999999999]]", "limit"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: there is no vertex '3'"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "line 2: .*2 × 2 numbers, but has 3"),
        ("*Vertices 2\n*Arcs\n1 2 1\n2 1 3\n", "line 4: .*two weights"),
        (
            graphml("", '<key id="w" for="edge" attr.name="a"/><key id="w" attr.name="b"/>'),
            "'w' is declared twice",
        ),
        (graphml('<edge source="1" target="2" weight="1"><data key="weight">2</data></edge>'), "two values"),
        (GML + GML, "has 2"),
        (CASE + "mpc = scale_load(2, mpc);\n", "line 17: .*may change the case"),
        (CASE + "eval('mpc.baseMVA = 1')\n", "line 17: .*may change the case"),
        (CASE + "x = 1, mpc.gen(1, 2) = 5\n", "line 17: gen is computed"),
        (CASE + "[mpc.bus, n] = deal(1, 2);\n", "line 17"),
        (CASE.replace("mpc.gen", "if false\nmpc.gen"), "line 9"),
        (CASE.replace("];\nmpc.gen", "]';\nmpc.gen"), "line 4: bus is computed"),
        (CASE.replace("= 100", "= 2 * base"), "line 3: baseMVA is computed"),
        (CASE.replace("0 0.5 ", "0 0.3 +0.2 "), "line 13: the row has 14 entries, but others have 13"),
        (CASE.replace("1 -360 360", "1 1:2"), "line 13: expected a number, not '1:2'"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n4\n", "announces 3 entries, but has 4"),
        ("%%MatrixMarket matrix coordinate real symmetric\n\n2 2 1\n2 1 5 6\n", "line 4: .*3 numbers"),
        ("%%MatrixMarket matrix coordinate real symmetric\n\n2 2 1\n3 1 5\n", "line 4: there is no row"),
        (GMSH.replace("$Elements\n2", "$Elements\n1"), "has 2 elements here, but 1"),
        (GMSH + GMSH[GMSH.index("$Elements") :], "a second section"),
        (VTK + "CELLS 2 9\n3 0 1 2\n4 0 1 2 3\nCELL_TYPES 2\n5\n6\n", "cells that meshio cannot handle"),
        (VTK + "CELLS 2 9\n3 0 1\nCELL_TYPES 2\n5\n5\n", "damaged, truncated"),
        ('<VTKFile type="PolyData"></VTKFile>', "'PolyData' is not read"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_refusals_name_the_cause(tmp_path, recwarn, content, message):
    with pytest.raises(tk.InputError, match=message):
        tk.read_network(saved(tmp_path, "a", content))


def test_two_tables_without_headers_are_pointed_out(tmp_path):
    with pytest.warns(tk.InputWarning, match="line 5: .*two tables"):
        tk.read_network(saved(tmp_path, "a", "1 2\n2 3\n3 1\n\n1 A\n2 B\n3 B\n"))


def test_a_vertex_may_be_named_like_a_missing_value(tmp_path):
    with pytest.warns(tk.InputWarning, match="'NA' is read as the name of a vertex"):
        assert tk.read_complex(saved(tmp_path, "a", "NA ZA\n"), format="edges").cells(0) == ("NA", "ZA")


def test_ranges_with_a_step(tmp_path):
    assert tk.read_complex(saved(tmp_path, "a", "f := [[5, 3 .. 1], [1..2]];")).cells(2) == ((5, 3, 1),)


@pytest.mark.parametrize("name", ["lag (deg)", "Lag [°]", "lag_deg", "lagDegrees", "lag in degrees", "α/deg"])
def test_degrees_are_converted_wherever_lags_are_read(tmp_path, name):
    table = f"from,to,{name}\n1,2,30\n2,3,0\n3,1,-90\n"
    lags = (pi / 6, 0, -pi / 2)
    assert heard(lambda: tk.read_network(saved(tmp_path, "a", table)).lags) == (lags, "")
    for content in (table, f"{name}\n30\n0\n-90\n", json.dumps({name: [30, 0, -90]})):
        path = saved(tmp_path, "a", content)
        assert heard(tk.read_values, path, tk.catalog.ring(3), 1, quantity="lag") == (lags, "")


def test_other_units_of_angles(tmp_path):
    assert tk.read_network(saved(tmp_path, "a", "u v coupling lag (pi)\n1 2 1 0.5\n")).lags == (pi / 2,)
    with pytest.warns(tk.InputWarning, match="30 is read as radians"):
        assert tk.read_network(saved(tmp_path, "a", "u,v,lag\n1,2,30\n")).lags == (30,)
    with pytest.raises(tk.InputError, match=r"line 1: .*'a \(deg\)' are not in radians"):
        read_rows(saved(tmp_path, "a", "a (deg),b (deg),c (deg)\n0,120,240\n"), tk.catalog.ring(3), 0)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ('{"3": 2, "1": 0.5, "2": "-1"}', ""),
        ('{"omega": {"3": 2, "1": 0.5, "2": -1}, "P": [1]}', "the key 'P' is not used"),
        ("3,1,2\n2,0.5,-1\n", ""),
        (",3,1,2\n0,2,0.5,-1\n", ""),
        ("# 3 1 2\n2 0.5 -1\n", ""),
        ("id,site,omega\n1,3,2\n2,1,0.5\n3,2,-1\n", ""),
        ('"node" "omega"\n"1" 3 2\n"2" 1 0.5\n"3" 2 -1\n', ""),
        ("node,rank,omega\n1,3,0.5\n2,1,-1\n3,2,2\n", "the column 'rank' is not used"),
        ("node,frequency_Hz\n1,0.5\n2,-1\n3,2\n", "the unit in 'frequency_Hz' is not used"),
    ],
)
def test_values_by_label(tmp_path, content, says):
    values, messages = heard(tk.read_values, saved(tmp_path, "w", content), tk.catalog.ring(3), 0)
    assert values == (Fraction(1, 2), -1, 2)
    assert says in messages if says else not messages


def test_one_file_for_two_flags_leaves_nothing_over(tmp_path, capsys):
    path = saved(tmp_path, "k.csv", "cell,coupling,lag\n1-2,1,0\n2-3,2,0\n3-1,3,0.1\n")
    assert output(capsys, f"states cycle:3 --count --coupling {path} --lag-upper {path}")[1] == ""


def test_the_order_of_values_without_names_is_said_in_python_and_for_phases(tmp_path):
    with pytest.warns(tk.InputWarning, match="omega: .*dam = 1, farm = 0, mill = -1"):
        model = tk.Model(HABITS / "named_path.csv", omega=[1, 0, -1])
    with pytest.warns(tk.InputWarning, match="dam = 0.1, farm = 0.2"):
        read_rows(saved(tmp_path, "x", "0,0,0\n0.1,0.2,0.3\n"), model.complex, 0)


@pytest.mark.parametrize(
    "content",
    [
        "0 0 0\n5 0 0\n0 7 0\n",
        "0,5,0\n0,0,7\n0,0,0\n",
        "0\n5 0\n0 7 0\n",
        "0,5,0\n,0,7\n,,0\n",
        ",0,1,2\n0,0,,\n1,5,0,\n2,0,7,0\n",
        "[[0, 4, 1], [6, 0, 14], [-1, 0, 0]]",
    ],
)
def test_symmetrize_mirrors_a_triangle_and_takes_other_means(tmp_path, content):
    path = saved(tmp_path, "a", content)
    with pytest.raises(tk.InputError, match="--symmetrize"):
        tk.read_network(path)
    network, messages = heard(tk.read_network, path, symmetrize=True)
    assert (network.complex.cells(1), network.couplings, messages) == (((0, 1), (1, 2)), (5, 7), "")


def test_the_reading_keywords_reach_models_and_censuses():
    triangle = np.triu(np.ones((3, 3)), 1)
    assert tk.Model(triangle, symmetrize=True) == tk.Model(triangle + triangle.T)
    assert tk.census([triangle], symmetrize=True).by_count == {1: 1}
    model, _ = heard(tk.Model, HABITS / "matpower_slack_zero.m", slack=True)
    assert list(model.omega) == [1, Fraction(-3, 5), Fraction(-2, 5)]


@pytest.mark.parametrize("entry", ["0.3 + 0.2", "0.7- 0.2", "1 / 2", "0.25 *2", "... x\n 0.5"])
def test_matlab_reads_a_spaced_sum_as_one_entry(tmp_path, entry):
    content = CASE.replace("0.5", entry) + "mpc.bus_name = {'a;b'; '50% ]'};\nend\n"
    network, _ = heard(tk.read_network, saved(tmp_path, "a.m", content))
    assert network.couplings == (2, 4, 5)
    assert any(text.startswith("the field 'bus_name'") for text in network.unused)


def test_each_island_needs_its_own_reference_bus(tmp_path):
    islands = CASE.replace("0.25 0 0 0 0 0 0 1", "0.25 0 0 0 0 0 0 0").replace(
        "0.2 0 0 0 0 0 0 1", "0.2 0 0 0 0 0 0 0"
    )
    with pytest.raises(tk.InputError, match="bus 3, but there are 0"):
        tk.read_network(saved(tmp_path, "a.m", islands), slack=True)
    network, _ = heard(
        tk.read_network, saved(tmp_path, "a.m", islands.replace("3 1 40", "3 3 40")), slack=True
    )
    assert network.omega == (Fraction(3, 5), Fraction(-3, 5), 0)


def test_two_arrays_in_one_file_and_two_structs_with_one_field(tmp_path):
    stream = io.BytesIO()
    np.save(stream, 1 - np.eye(4))
    with pytest.raises(tk.InputError, match="keep one array"):
        tk.read_network(saved(tmp_path, "a.npy", 2 * stream.getvalue()))
    scipy.io.savemat(tmp_path / "a.mat", {"old": {"A": 1 - np.eye(2)}, "new": {"A": 1 - np.eye(3)}})
    with pytest.raises(tk.InputError, match=r"'A', 'new\.A'"):
        tk.read_network(tmp_path / "a.mat")


@pytest.mark.parametrize(("stored", "lags"), [("0.5", (Fraction(1, 2),)), ("0", None), ("", None)])
def test_a_formula_counts_only_with_its_value(tmp_path, stored, lags):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["from", "to", "lag"])
    book.active.append([1, 2, "=1/2"])
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(r"</f><v ?(/>|></v>)", f"</f><v>{stored}</v>", old.read(name).decode()))
    if lags:
        assert tk.read_network(tmp_path / "a.xlsx").lags == lags
    else:
        with pytest.raises(tk.InputError, match="cell C2: the formula"):
            tk.read_network(tmp_path / "a.xlsx")


def test_a_library_is_heard_but_its_raw_error_is_no_message():
    with (
        pytest.warns(tk.InputWarning, match="a.x: the X parser says: stopped early"),
        pytest.raises(tk.InputError, match="damaged") as refusal,
        reading(Source("a.x", b""), "X"),
    ):
        warnings.warn("stopped early", RuntimeWarning, stacklevel=1)
        raise KeyError("internal")
    assert "internal" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        (
            '[{"name": "path", "edges": [[1, 2, 0.1], [2, 3, 1]]},\n {"facets": [[1, 2, 3]]}]',
            [(3, 2), (3, 3, 1)],
        ),
        ("[\n[\n[1, 2, 3]], [[1, 2], [3, 4]]]", [(3, 3, 1), (4, 2)]),
        ("[[[0, 0], [0, 1]], [[0, 1], [1, 1]]]", [(3, 2)]),
        ('[{"source": 1, "target": 2}, {"source": 2, "target": 3}]', [(3, 2)]),
    ],
)
def test_a_json_list_of_complexes_is_split_for_a_census(tmp_path, content, counts):
    items = many_networks(saved(tmp_path, "a.json", content))
    assert [item.parse().complex.cell_counts for item in items] == counts
