"""Any text or file gives a result or one of our own errors. FUZZ_SCALE=50 runs fifty times as many."""

import io
import json
import os
import re
import struct
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import topokura_exact as tk
from topokura_exact.exact.parser import parse_number
from topokura_exact.io.readers.cycles import parse_cycles
from topokura_exact.io.readers.rows import read_rows
from topokura_exact.io.readers.values import parse_values

pytestmark = pytest.mark.filterwarnings("ignore::topokura_exact.errors.InputWarning")

fuzz = settings(
    max_examples=100 * int(os.environ.get("FUZZ_SCALE", "1")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

RING = tk.catalog.ring(3)
PLY = "ply\nformat {} 1.0\nelement vertex 3\nproperty float x\nproperty float y\nelement face 1\n"
PLY += "property list char int vertex_indices\nend_header\n"
COMPLEXES = [
    ("a.csv", 'title\nsource,target,weight\n1,2,0.5\n"b",1,2\n'),
    ("a", "# u v weight\n1 2 {'weight': 2}\n2 3 1,5\n"),
    ("a", "facets:=[[1,2,3],[3,4]];"),
    ("a.json", '{"faces": [[0, 1, 2]], "edges": [[0, 1, 0.5]], "vertices": [[0], [1], [2]]}'),
    ("a", '{"boundaries": [[[-1], [1]]], "labels": [[1, 2], [[1, 2]]]}'),
    ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1/1 2 -1\nl 1 2\n"),
    ("a.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n0 1\n"),
    ("a", PLY.format("ascii") + "0 0\n1 0\n0 1\n3 0 1 2\n"),
    ("a.ply", PLY.format("binary_big_endian").encode() + struct.pack(">6fb3i", *range(6), 3, 0, 1, 2)),
    (
        "a",
        '<graphml><key id="w" attr.name="weight"><default>1</default></key><graph><node id="1"/>'
        '<node id="2"/><edge source="1" target="2"><data key="w">2</data></edge></graph></graphml>',
    ),
]
_array = io.BytesIO()
np.save(_array, np.ones((1, 3)))
TABLES = [
    "cell,omega\n1-2,0.5\n3-2,1\n3-1,pi\n",
    "omega\n0,5\n1\n2\n",
    ",0\n0,1\n1,2\n2,3\n",
    "theta_1;theta_2;theta_3;stable;index\n0,5;1;2;true;0\n",
    "# 1-2 3-2 3-1\n0 1 2\n0.5 1 nan\n",
    _array.getvalue(),
]
PIECES = [
    *(character.encode() for character in "\n\r\t ,;|#%\"'\\/()[]{}<>-.:0139é²٣\0"),
    *(
        b"",
        b"\xff\xfe",
        b"nan",
        b"1e999999",
        b"9" * 5000,
        b"null",
        b"\\ud800",
        b"weight",
        b"cell",
        b"sep=;\n",
    ),
]


@st.composite
def damaged(draw, content):
    """The content with a few of its words or marks replaced, doubled or added to, and perhaps cut short."""
    tokens = re.findall(rb"(?s)\w+|.", content if isinstance(content, bytes) else content.encode())
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(tokens)))
        piece = draw(st.sampled_from(PIECES + tokens) | st.binary(max_size=2))
        tokens[at : at + draw(st.integers(0, 3))] = [piece]
    return b"".join(tokens[: draw(st.none() | st.integers(0, len(tokens)))])


def phrases(*words, size=12):
    return st.lists(st.sampled_from(words), max_size=size).map("".join) | st.text(max_size=size)


ATOMS = st.sampled_from(["0", "1", "2", "3", "0.5", "99", "1e300", "1e-999", "pi", "(1/3)"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("sqrt({})".format, inner)
    ),
    max_leaves=8,
)
KEYS = "facets faces edges links vertices nodes boundaries labels incidences edge node attrs weight id name"
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | st.sampled_from(["a", "1", "\ud800"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=3)
    ),
    max_leaves=12,
)


@fuzz
@given(EXPRESSIONS | phrases(*"0123456789.+-*/^()e ,²٣", "pi", "sqrt(", "**", "1e999", "nan"))
def test_numbers(text):
    with suppress(tk.InputError):
        value = parse_number(text)
        assert isinstance(value, Fraction) or (value.is_number and value.is_real is not False)


@fuzz
@given(
    st.sampled_from([name.partition(":")[0] for name in tk.catalog.names()]),
    phrases(*":x-+ .0235²٣", "9" * 12, size=2),
)
def test_catalogue_names(family, rest):
    for text in (family + rest, f"{family}:{rest}", f"{family}:{rest}x3", rest):
        with suppress(tk.InputError):
            assert tk.catalog.by_name(text).cell_counts[0] > 0


@fuzz
@given(phrases(*"0123,-[]() ./\0", "pi", "sqrt(2)", "1-2-3"))
def test_flags(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.StringIO("1 2 3"))
    with suppress(tk.InputError):
        assert len(parse_values(text, RING, 1, quantity="coupling", flag="--coupling")) == 3
    with suppress(tk.InputError):
        assert all(set(cycle) <= {1, 2, 3} for cycle in parse_cycles(text, RING))


def check_complex_file(path, content):
    path.write_bytes(content)
    try:
        complex, couplings = tk.read_network(path, merge_vertices=len(content) % 2)
    except tk.InputError as error:
        assert str(path) in str(error)
    else:
        assert couplings is None or len(couplings) == complex.cell_counts[1]


@pytest.mark.parametrize(("name", "content"), COMPLEXES, ids=range(len(COMPLEXES)))
@fuzz
@given(data=st.data())
def test_damaged_complexes(tmp_path, name, content, data):
    check_complex_file(tmp_path / name, data.draw(damaged(content)))


@fuzz
@given(DOCUMENTS)
def test_any_json(tmp_path, document):
    check_complex_file(tmp_path / "a.json", json.dumps(document).encode())


@pytest.mark.parametrize("content", TABLES, ids=range(len(TABLES)))
@fuzz
@given(data=st.data(), dim=st.integers(0, 2))
def test_damaged_tables(tmp_path, content, data, dim):
    path = tmp_path / "a.csv"
    path.write_bytes(data.draw(damaged(content)))
    with suppress(tk.InputError):
        assert len(tk.read_values(path, RING, dim)) == RING.cell_counts[dim]
    with suppress(tk.InputError):
        assert {len(row.values) for row in read_rows(path, RING, dim)} == {RING.cell_counts[dim]}
