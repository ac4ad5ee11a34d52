"""Something unknown is inserted into a sample of every format. The model stays the same, or a message names it."""

import io
import json
import random
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import scipy.io
from support.files import saved

import topokura_exact as tk
from topokura_exact.io.readers.formats import FORMATS
from topokura_exact.io.readers.rows import read_rows

meshio, networkx, openpyxl = map(pytest.importorskip, ("meshio", "networkx", "openpyxl"))

HABITS = Path(__file__).parents[1] / "data" / "habits"
ROUNDS = 25
EDGES = [(1, 2, 1.5), (2, 3, 2.5), (3, 4, 0.25), (4, 1, 3.5), (1, 3, 0.75)]
GRAPH = networkx.Graph([(u, v, {"weight": weight}) for u, v, weight in EDGES])
MATRIX = networkx.to_numpy_array(GRAPH)
POINTS, FACES = np.eye(4)[:, :3], np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])


class Insertion(NamedTuple):
    """A changed sample, and the line of the change if it has one."""

    content: str | bytes
    line: int | None = None


def table(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def with_line(text, line, chance):
    lines = text.splitlines()
    position = chance.randrange(len(lines) + 1)
    return Insertion("\n".join([*lines[:position], line, *lines[position:], ""]), position + 1)


def blank_line(text, word, chance):
    return with_line(text, chance.choice(["", "  "]), chance)


def statement(text, word, chance):
    form = chance.choice(["{}", "{} 2", "{} = 2;", "*{}", "${}", "{}(1, 2)", "{} 1 2", "{},2", "<{}/>"])
    return with_line(text, form.format(word), chance)


def column(text, word, chance):
    """A column with a name, anywhere in a table with a header."""
    header, *rows = (line.split(",") for line in text.splitlines())
    position, pool = (
        chance.randrange(len(header) + 1),
        chance.choice([range(10, 99), [0.5, 2.5], "xyz", [0, 1]]),
    )
    texts = [word, *(chance.choice(pool) for _ in rows)]
    if [str(text) for text in texts[1:]] == [str(i) for i in range(len(rows))]:
        texts[-1] = 7
    return Insertion(
        table(([*r[:position], t, *r[position:]] for r, t in zip([header, *rows], texts, strict=True)), ",")
    )


def after(pattern, form):
    """The insertion of `form` after one match of the pattern."""

    def insert(text, word, chance):
        end = chance.choice(list(re.finditer(pattern, text))).end()
        return Insertion(text[:end] + form.format(word) + text[end:], 1 + text.count("\n", 0, end))

    return insert


def ply_property(text, word, chance):
    head, body = text.split("end_header\n")
    rows = body.splitlines()
    rows[:4] = [f"{row} {chance.random()}" for row in rows[:4]]
    head = head.replace("element face", f"property float {word}\nelement face")
    return Insertion(head + "end_header\n" + "\n".join(rows))


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def variables(save):
    """A sample with the matrix alone, and the insertion of a second variable."""

    def insert(content, word, chance):
        value = chance.choice([2.5, "text", np.arange(4.0), np.ones((4, 4))])
        return Insertion(written(lambda stream: save(stream, {"A": MATRIX, word: value})))

    return written(lambda stream: save(stream, {"A": MATRIX})), [insert]


def workbook(text, sheet=None):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append(line.split(","))
    if sheet:
        book.create_sheet(sheet).append([1])
    return written(book.save)


def mesh(name, format=None, **options):
    def write(folder):
        tags = {f"gmsh:{tag}": [np.ones(4, int)] for tag in ("physical", "geometrical") if name == "a.msh"}
        meshio.write(
            folder / name, meshio.Mesh(POINTS, [("triangle", FACES)], cell_data=tags), format, **options
        )
        return (folder / name).read_text()

    return write


class Sample(NamedTuple):
    """`parts` insert what must always be named. A text also gets blank lines and statements."""

    format: str
    name: str
    content: str | bytes | Callable
    parts: list[Callable] = ()
    read: Callable | None = None


CSV = table([("source", "target", "weight"), *EDGES], ",")
KEY = after(r"\{", '"{}": 2, ')
XML = [
    after(r"<(?!meta|creator)\w+(?=[\s>/])", ' {}="2"'),
    after(r"<(?:graph|node|edge)s?\b[^>]*[^/>]>", "<{}/>"),
]
HIF = {"incidences": [{"edge": i, "node": v} for i, edge in enumerate(EDGES) for v in edge[:2]]}
HIF["edges"] = [{"edge": i, "weight": 2} for i in range(5)]
HIF["nodes"] = [{"node": v, "attrs": {"omega": v}} for v in GRAPH]
PLY = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\nelement face 4\n"
PLY += "property list uchar int vertex_indices\nend_header\n"
POLYGONS = table(POINTS) + table((3, *face) for face in FACES)
RING = tk.catalog.ring(3)
SAMPLES = [
    Sample("edges", "a.csv", CSV, [column]),
    Sample("edges", "a.txt", table(EDGES)),
    Sample("edges", "plain.txt", table(edge[:2] for edge in EDGES)),
    Sample(
        "edges",
        "a.edgelist",
        table([line] for line in networkx.generate_edgelist(GRAPH)),
        [after(r"\{", "'{}': 2, ")],
    ),
    Sample(
        "edges",
        "a.xlsx",
        workbook(CSV),
        [
            lambda _, word, chance: Insertion(workbook(column(CSV, word, chance).content)),
            lambda _, word, chance: Insertion(workbook(CSV, word)),
        ],
    ),
    Sample("adjacency", "matrix.txt", table(MATRIX)),
    Sample("facets", "a.facets", table(FACES + 1)),
    Sample("facets", "gap.txt", "facets := [[1,2,3],\n[2,3,4],\n[4,5]];\n"),
    Sample(
        "json",
        "a.json",
        json.dumps(networkx.node_link_data(GRAPH, edges="links"), indent=1),
        [after(r"\{(?!\})", '"{}": 2, ')],
    ),
    Sample("json", "faces.json", '{\n"faces": [[1, 2, 3, 4]],\n"edges": [[4, 5]]\n}\n', [KEY]),
    Sample("json", "chain.json", '{\n"boundaries": [[[0]], [[2]]]\n}\n', [KEY]),
    Sample(
        "json",
        "gradient.json",
        '{\n"angles": [[-1, 1], [-2, 2]],\n"couplings": [1, 0.5],\n"omega": [1, -1],\n"lags": [0, "pi/3"]\n}\n',
        [KEY],
    ),
    Sample("json", "action.json", '{\n"angles": [[-1, 1]],\n"action": [[0], [2]]\n}\n', [KEY]),
    Sample("json", "hyper.json", '{\n"hyperedges": [[1, 2], [1, 2, 3]]\n}\n', [KEY]),
    Sample("hyperedges", "a.hyperedges", "1 2\n2 3 4\n1 2 3\n"),
    Sample("json", "a.hif", json.dumps(HIF, indent=1), [KEY]),
    Sample("graphml", "a.graphml", "\n".join(networkx.generate_graphml(GRAPH)), XML),
    Sample("gexf", "a.gexf", "\n".join(networkx.generate_gexf(GRAPH)), XML),
    Sample("gml", "a.gml", "\n".join(networkx.generate_gml(GRAPH)), [after(r"\A|\[", " {} 2 ")]),
    Sample(
        "pajek",
        "a.net",
        '*Vertices 4\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n*Edges\n' + table(EDGES),
        [after(r'(?m)["5]$', " {} 2")],
    ),
    Sample("graph6", "a.g6", "D~{\n"),
    Sample("graph6", "a.s6", ":Fa@x^\n"),
    Sample("konect", "out.a", "% sym posweighted\n% 5 4 4\n" + table(EDGES)),
    Sample("adjlist", "a.adjlist", "1 2 3 4\n2 3\n3 4\n"),
    Sample("npy", "a.npy", written(lambda stream: np.save(stream, MATRIX))),
    Sample("npz", "a.npz", *variables(lambda stream, arrays: np.savez(stream, **arrays))),
    Sample("mat", "a.mat", *variables(scipy.io.savemat)),
    Sample("mtx", "a.mtx", (HABITS / "pentagon.mtx").read_text()),
    Sample(
        "matpower",
        "a.m",
        (HABITS / "matpower_slack_zero.m").read_text().replace("1 0 0 99", "1 100 0 99"),
        [after(r"\];", " mpc.{} = [1 2];"), after(r"\];", "\n{}(mpc)")],
    ),
    Sample(
        "obj",
        "a.obj",
        table(("v", *p) for p in POINTS) + table(("f", *f) for f in FACES + 1),
        [after(r"\n", "{} 1 2\n")],
    ),
    Sample("off", "a.off", "OFF\n4 4 6\n" + POLYGONS, [after(r"(?m)^\S+ \S+ \d\.0$|^3 .*", " {}")]),
    Sample("ply", "a.ply", PLY + POLYGONS, [ply_property]),
    Sample(
        "gmsh", "a.msh", mesh("a.msh", "gmsh22", binary=False), [after(r"\$End\w+\n", "${0}\n1\n$End{0}\n")]
    ),
    Sample(
        "vtk",
        "a.vtk",
        mesh("a.vtk", binary=False),
        [after(r"\Z", "POINT_DATA 4\nFIELD f 1\n{} 1 4 int\n1 2 3 4\n")],
    ),
    Sample(
        "vtu",
        "a.vtu",
        mesh("a.vtu", binary=False),
        [
            after(
                "</Cells>",
                '<PointData><DataArray type="Int32" Name="{}" format="ascii">1 2 3 4</DataArray></PointData>',
            )
        ],
    ),
    Sample("stl", "a.stl", mesh("a.stl", binary=False)),
    Sample("medit", "a.mesh", mesh("a.mesh"), [after(r"\n(?=Triangles|End)", "{}\n1\n1\n")]),
    Sample("netgen", "a.vol", mesh("a.vol"), [after(r"\n(?=endmesh)", "{}\n1\n1\n")]),
    Sample(
        "values",
        "w.csv",
        "node,omega\n3,0.5\n1,1.5\n2,-2\n",
        [column],
        lambda path: tk.read_values(path, RING, 0),
    ),
    Sample("values", "w.txt", "0.5\n1.5\n-2\n", [], lambda path: tk.read_values(path, RING, 0)),
    Sample(
        "values",
        "w.json",
        '{"1": 0.5,\n"2": 1.5,\n"3": -2}\n',
        [KEY],
        lambda path: tk.read_values(path, RING, 0),
    ),
    Sample(
        "phases",
        "x.csv",
        "1-2,3-2,3-1\n0.5,1.5,2.5\n0.1,0.2,0.3\n",
        [column],
        lambda path: [row.values for row in read_rows(path, RING, 1)],
    ),
]


def outcome(sample, path):
    """The model or None if it is refused, all the messages, and what is listed as unused."""
    model, unused, refusal = None, None, []
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            if sample.read:
                model = sample.read(path)
            else:
                network = tk.read_network(path)
                model = network.complex, network.couplings, network.omega, network.lags, network.action
                unused = " ".join(network.unused)
        except tk.InputError as error:
            refusal = [str(error)]
    return (
        model,
        "\n".join([*(str(each.message) for each in caught), *refusal]).replace(str(path), ""),
        unused,
    )


def test_every_format_has_a_sample():
    assert {sample.format for sample in SAMPLES} >= set(FORMATS)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_an_insertion_changes_nothing_or_is_named(tmp_path, sample):
    content = sample.content(tmp_path) if callable(sample.content) else sample.content
    clean, messages, _ = outcome(sample, saved(tmp_path, sample.name, content))
    assert clean is not None, messages
    chance = random.Random(sample.name)
    if isinstance(content, str):
        insertions = [blank_line, statement, *sample.parts]
    else:
        insertions = sample.parts or [lambda data, word, _: Insertion(data + word.encode())]
    for insert in insertions * (ROUNDS if isinstance(content, str) else 4):
        word = "zq" + "".join(chance.choices("bcdfghjklm", k=4))
        changed, line = insert(content, word, chance)
        model, messages, unused = outcome(sample, saved(tmp_path, sample.name, changed))
        is_named = word in messages.lower() or (
            model is None and re.search(rf"(?i)line {line}\b|bytes", messages)
        )
        if insert is blank_line:
            assert model == clean, (changed, messages)
        elif insert in sample.parts:
            assert is_named and model in (clean, None), (changed, messages)
            assert unused is None or word in unused, (changed, unused)
        else:
            assert model == clean or is_named, (changed, messages)
