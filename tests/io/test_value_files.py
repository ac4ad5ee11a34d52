"""Values on cells, and rows of phases."""

import io
from fractions import Fraction

import numpy as np
import pytest
from support.files import saved

import topokura_exact as tk
from topokura_exact.io.readers.rows import read_rows

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")

RING = tk.catalog.ring(3)
VALUES = (Fraction(1, 10), Fraction(-5, 4), 2)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "0.1\n-1.25\n2\n",
        "0.1, -1.25, 2",
        "Natural frequencies\n1/10\n\n-5/4\nsqrt(4)\n",
        "Omega\n0,1\n-1,25\n2\n",
        "0,1\n-1,25\n2\n",
        "omega,note\n0.1,a\n-1.25,b\n2,c\n",
        ",omega\n0,0.1\n1,-1.25\n2,2\n",
        ",0\n0,0.1\n1,-1.25\n2,2\n",
        "3-1,2\n2-1,-0.1\n2-3,-1.25\n",
        "1-2 0,1\n2-3 -1,25\n1-3 -2\n3-1 2\n",
        "Frequencies\n\nOMEGA;Cell;coupling\n0,1;1-2;7\n1,25;3-2;7\n2;3-1;7\n",
        "link,rate\n1-2,0.1\n2-3,-1.25\n3-1,2\n",
        'cell,omega\n"(1, 2)",0.1\n2 3,-1.25\n1–3,-2\n',
        "source,target,omega\n1.0,2.0,0.1\n3,2,1.25\n3,1,2\n",
        "1 2 0.1\n3 2 1.25\n3 1 2\n",
        npy(np.array([0.1, -1.25, 2], np.float32)),
    ],
    ids=lambda content: repr(content[:24]),
)
@pytest.mark.usefixtures("unused_allowed")
def test_frequencies_on_edges(tmp_path, content):
    assert tk.read_values(saved(tmp_path, "w.csv", content), RING, 1) == VALUES


@pytest.mark.parametrize("content", ["3,2\n1,0.1\n2,-1.25\n", "bus;omega\n03;2\n1;0,1\n2;-1,25\n"])
def test_frequencies_on_vertices(tmp_path, content):
    assert tk.read_values(saved(tmp_path, "w.csv", content), RING, 0) == VALUES


@pytest.mark.usefixtures("unused_allowed")
def test_a_coupling_has_no_orientation(tmp_path):
    path = saved(tmp_path, "k.csv", "cell,omega,weight\n2-1,-1,3\n2-3,-1,4\n1-3,-1,5\n")
    assert tk.read_values(path, RING, 1, quantity="coupling") == (3, 4, 5)
    assert tk.read_values(path, RING, 1) == (1, -1, 1)


def test_labels_may_hold_hyphens(tmp_path):
    graph = tk.CellComplex.from_graph([("Aix-en-P", -1)])
    assert tk.read_values(saved(tmp_path, "w.csv", "-1-Aix-en-P,2\n"), graph, 1) == (-2,)


@pytest.mark.parametrize(
    ("content", "dim", "message"),
    [
        ("1\n2\n", 1, "2 values.*3 cells"),
        ("1-2,0\n2-3,0\n3-4,0\n", 1, "line 3: .*'3-4'"),
        ("1-2,0\n3-1,0\n", 1, "line 2: .*missing: '2-3'"),
        ("1-2,1\n2-1,1\n2-3,0\n3-1,0\n", 1, "line 2: .*another value on line 1"),
        ("1,5\n2,5\n3,5\n", 1, "line 1: .*no edge '1'"),
        ("1,5\n1,6\n2,5\n", 0, "line 2: .*commas mark decimals"),
        ("cell,omega\n1,\n2,\n3,\n", 0, "line 2: a value is missing"),
        ("cell\n1\n2\n3\n", 0, "line 1: .*no column omega"),
        ("1-2\n2-3\n3-1\n", 1, "line 1: .*looks like a cell"),
        ("1\n(2.5)\n3\n", 1, "line 2: .*negative"),
        ("omega\n1\n__import__('os')\n3\n", 1, "line 3: .*unknown name"),
        ("cell,omega\n" + "1-" * 50_000 + "1,0\n", 1, "line 2: .*limit"),
        (npy(np.eye(3)), 1, "expected a vector"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_doubtful_values_are_refused(tmp_path, content, dim, message):
    with pytest.raises(tk.InputError, match=f"w.csv.*{message}"):
        tk.read_values(saved(tmp_path, "w.csv", content), RING, dim)


def test_values_under_another_heading_warn(tmp_path):
    with pytest.warns(tk.InputWarning, match="headed 'omega'"):
        tk.read_values(saved(tmp_path, "w.csv", "omega\n1\n2\n3\n"), RING, 1, quantity="coupling")


@pytest.mark.parametrize(
    "content",
    [
        "0.1,-1.25,2\n0,0,0\n",
        "# from a solver\n1e-1 -1.25 2.0\n0 0 0\n",
        "Found states\na;b;c\n0,1;-1,25;2\n;;\n0;0;0\n",
        ",0,1,2\n0,0.1,-1.25,2\n1,0,0,0\n",
        "2-3,1-3,1-2\n-1.25,-2,0.1\n0,0,0\n",
        "t,theta_2,theta_0,theta_1,error\n9,2,0.1,-1.25,0\n9,0,0,0,0\n",
        "# seed x y z\n7 0.1 -1.25 2\n8 0 0 0\n",
        npy(np.array([[0.1, -1.25, 2], [0, 0, 0]])),
    ],
    ids=lambda content: repr(content[:24]),
)
@pytest.mark.usefixtures("unused_allowed")
def test_rows_of_phases(tmp_path, content):
    assert [row.values for row in read_rows(saved(tmp_path, "x", content), RING, 1)] == [VALUES, (0, 0, 0)]


def test_rows_keep_their_text_place_and_claims(tmp_path):
    text = "a,b,c,Stable,index\n0.10,0,0,TRUE,0\n\n1,nan,1,0,2.0\n1,1,1,,\n"
    rows = read_rows(saved(tmp_path, "x.csv", text), RING, 1)
    assert rows[0].texts == ("0.10", "0", "0")
    assert [(row.line, row.stable, row.index, row.finite) for row in rows] == [
        (2, True, 0, True),
        (4, False, 2, False),
        (5, None, None, True),
    ]
    rows = read_rows(saved(tmp_path, "x.csv", "0,0,0,stable\n1,1,1,unstable\n"), RING, 1)
    assert [row.stable for row in rows] == [True, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,0,0\n0,0\n", "line 2: .*2 fields"),
        ("0,0,0,1\n", "line 1: .*header"),
        ("n/a,n/a,n/a\n0,0,0\n", "line 1: .*'n/a'"),
        ("0,x,0\n", "line 1: .*'x'"),
        ("a,b,c,stable\n0,0,0,perhaps\n", "line 2: stable"),
        ("1-2,2-3,2-1\n0,0,0\n", "line 1: .*each of the 3 cells"),
        (npy(np.zeros((3, 5))), "transpose"),
        (npy(np.array([{}, {}, {}])), "real numbers"),
        (npy(np.zeros((2, 3)))[:-4], "not a valid"),
        (npy(np.zeros((2, 3))).replace(b"(2, 3), }         ", b"(9999999999, 3), }"), "limit"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_rows_are_refused(tmp_path, content, message):
    with pytest.raises(tk.InputError, match=message):
        read_rows(saved(tmp_path, "x.csv", content), RING, 1)
