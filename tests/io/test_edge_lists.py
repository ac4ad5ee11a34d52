import gzip
import io
import sys
from fractions import Fraction

import pytest
import sympy
from support.files import saved, shared

import topokura_exact as tk
from topokura_exact.io.readers import source

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")

CLEAN = "source,target,coupling\n2,10,0.5\n10,3,1.25\n3,2,2\n"
EDGES = ((2, 10), (10, 3), (3, 2))
COUPLINGS = (Fraction(1, 2), Fraction(5, 4), 2)

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 comment": ("# Zürich\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "titles": "A grid, 2024\nExported,3\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "quotes": '"source","target","weight"\n"2","10","0,5"\n"10","3","1,25"\n"3","2","2"\n',
    "case and order": "WEIGHT , Target,Source\n0.5,10,2\n1.25,3,10\n2,2,3",
    "notes": 'from,to,note,coupling (p.u.)\n2,10,"a,\nb",.5\n10,3,5" pipe,1.25\n3,2,Bus #1,2\n',
    "pandas index": ",u,v,weight\n0,2,10,0.5\n1,10,3,1.25\n2,3,2,2.0\n",
    "margin": ",,source,target,weight\n,,2,10,0.5\n,,10,3,1.25\n,,3,2,2\n",
    "unnamed third": CLEAN.replace(",coupling", ""),
    "joined files": CLEAN.replace("3,2,2", "source,target,coupling\n3,2,2"),
    "spaces": "% note\n2 10 1/2 # first\n10\t3  5/4\n 3 2 2\n",
    "aligned tabs": "2\t\t10\t0.5\n10\t3\t1.25\n3\t\t2\t2\n",
    "spaces and decimal commas": "2 10 0,5\n10 3 1,25\n3 2 2\n",
    "both directions": "2 10 0.5\n10 2 0.50\n10 3 1.25\n3 10 1.25\n3 2 2\n2 3 2\n",
    "savetxt": "# weight source target\n5e-01 2.0e+00 1.0e+01\n1.25 1.0e+01 3.0e+00\n2 3.0e+00 2.0e+00\n",
    "NetworkX": "2 10 {'weight': 0.5}\n10 3 {'c': 'a, b', 'weight': np.float64(1.25)}\n3 2 {'weight': 2}\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
@pytest.mark.usefixtures("unused_allowed")
def test_every_way_of_saving_gives_the_same_network(tmp_path, content):
    graph, couplings = tk.read_network(saved(tmp_path, "grid.CSV", content))
    assert (graph.cells(0), graph.cells(1), couplings) == ((2, 3, 10), EDGES, COUPLINGS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 1\n2 3 1\n2 1 5\n", "line 3: .*two weights.*line 1"),
        ("1 2\n\n3 3\n", "line 3: .*self-loop"),
        ("1,2,1\n2,3,\n", "line 2: .*no coupling"),
        ("1 2 1\n2 3 0\n", "line 2: .*remove the cell"),
        ("1,2,n/a\n2,3,1\n3,1,1\n", "line 1: .*n/a"),
        ("a,b,n/a\nb,c,1\nc,a,1\n", "line 1: .*n/a"),
        ("1 2 1\n2 3 #N/A\n", "line 2: .*#N/A"),
        ("1 2 nan\n", "line 1: .*finite"),
        ("1 2\n3\n", "line 2: .*two vertices"),
        ("1 2 3.5 4\n", "line 1: .*name the columns"),
        ('1,2,"1,500"\n', "line 1: .*thousands"),
        ("1;2;1,5\n2;3;1.500\n", "line 1: .*one decimal mark"),
        ('a,"b\n', "line 1: .*quotation mark"),
        ("source,target,weight\n", "no edges"),
        ("source,weight\n1,2\n", "line 1: .*target"),
        ("source,target,weight,weight\n1,2,3,4\n", "line 1: two columns"),
        (" \n", "empty"),
        ("# nothing\n", "no data"),
        (b"PK\x03\x04rest", "workbook"),
        (b"\x1f\x8b\x08broken", "cannot be read"),
    ],
)
def test_refusals_name_the_file_and_the_line(tmp_path, content, message):
    with pytest.raises(tk.InputError, match=f"bad.txt.*{message}"):
        tk.read_network(saved(tmp_path, "bad.txt", content))


@pytest.mark.parametrize(
    ("content", "message", "edges"),
    [
        ("1 2\n2 3\n1 2\n", "line 3: .*counts once", 2),
        ("A small test graph\n1 2\n2 3\n", "line 1: .*title", 2),
        ("Ring 3\n1 2\n2 3\n3 1\n", "line 1: .*read as vertices", 4),
        ("Person,Friend\nAnn,Bob\nBob,Cy\n", "line 1: .*read as an edge", 3),
        ("source,target,length\n1,2,7\n", "'length' is not used", 1),
        ("u v\na b\nb c\n", "line 1: .*taken as a header", 2),
        ("1 2\n02 3\n", "one vertex", 2),
        ("Ann Bob\nbob Cy\nCy Ann\n", "two vertices", 3),
        ("1 0.5\n1 0.25\n", "line 1: '0.5' is read as a vertex", 2),
        ("é a\na b\n".encode("latin-1"), "Latin-1", 2),
    ],
)
def test_doubtful_readings_warn(tmp_path, content, message, edges):
    with pytest.warns(tk.InputWarning, match=message):
        graph, couplings = tk.read_network(saved(tmp_path, "odd.txt", content))
    assert (graph.cell_counts[1], couplings) == (edges, None)


@pytest.mark.parametrize(
    ("content", "vertices"),
    [
        ("u v\nv w\nw u\n", ("u", "v", "w")),
        ("New York,Bus #1\nBus #1,C#\n", ("Bus #1", "C#", "New York")),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ("(0, 0)", "(0, 1)", "(1, 1)")),
        ("h i\nk h\ni j\nk l\n", ("h", "i", "j", "k", "l")),
        ("a b\nb c\nu v\nc d\n", ("a", "b", "c", "d", "u", "v")),
        ("hub 10\n10 9\n9 hub\n", (9, 10, "hub")),
    ],
)
def test_names_are_kept(tmp_path, content, vertices):
    assert tk.read_complex(saved(tmp_path, "graph", content)).cells(0) == vertices


def test_an_encoding_can_be_named(tmp_path):
    path = saved(tmp_path, "a.edges", "Омск Уфа sqrt(2)\n".encode("cp1251"))
    graph, couplings = tk.read_network(path, encoding="cp1251")
    assert (graph.cells(1), couplings) == ((("Омск", "Уфа"),), (sympy.sqrt(2),))
    for encoding in ("nonsense", "zlib", "ascii"):
        with pytest.raises(tk.InputError, match=encoding):
            tk.read_network(path, encoding=encoding)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert tk.read_network("-").couplings == COUPLINGS


def test_read_complex_does_not_drop_couplings_silently(tmp_path):
    with pytest.warns(tk.InputWarning, match="read_network"):
        assert tk.read_complex(saved(tmp_path, "grid.csv", CLEAN)).cells(1) == EDGES


def test_unreadable_paths(tmp_path):
    for path, message in [(tmp_path / "absent.csv", "no such file"), (tmp_path, "cannot be read")]:
        with pytest.raises(tk.InputError, match=message):
            tk.read_network(path)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_LINES", "MAX_LINE_LENGTH"])
def test_limits_hold_after_unpacking(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(source, limit, 1000)
    path = saved(tmp_path, "big.gz", gzip.compress(b"1 2\n" * 2000 + b"3" * 2000))
    with pytest.raises(tk.LimitError, match="limit"):
        tk.read_network(path)


def test_real_networks():
    with pytest.warns(tk.InputWarning, match="52 more repeats"):
        assert tk.read_complex(shared("graphs/hartford_drug.edgelist")).cell_counts == (212, 284)
    grid, couplings = tk.read_network(shared("grids/ieee14.csv"))
    assert (grid.cell_counts, len(couplings)) == ((14, 20), 20)
