import struct

import pytest
from support.files import saved, shared

import topokura_exact as tk

pytestmark = pytest.mark.filterwarnings("error::topokura_exact.errors.InputWarning")

POINTS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 1)]
FACES = [(3, 2, 1, 0), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
POINT_LINES = "".join(f"{x} {y} {z}\n" for x, y, z in POINTS)
FACE_LINES = "".join(f"{len(face)} {' '.join(map(str, face))}\n" for face in FACES)
OFF = f"OFF\n5 5 8\n{POINT_LINES}{FACE_LINES}"
OBJ_POINTS = "".join(f"v {line}\n" for line in POINT_LINES.splitlines())


def ply_header(layout):
    return (
        f"ply\nformat {layout} 1.0\ncomment a pyramid\nelement vertex 5\nproperty float x\nproperty float y\n"
        "property double z\nelement face 5\nproperty list uchar int vertex_indices\nend_header\n"
    )


def binary_ply(order):
    header = ply_header("binary_little_endian" if order == "<" else "binary_big_endian")
    header = header.replace("end_header", "property short flags\nend_header")
    points = b"".join(struct.pack(f"{order}ffd", *point) for point in POINTS)
    faces = b"".join(struct.pack(f"{order}B{len(face)}ih", len(face), *face, 10) for face in FACES)
    return header.encode() + points + faces


PLY = ply_header("ascii") + POINT_LINES + FACE_LINES
PYRAMIDS = [
    ("a.off", OFF),
    ("a.OFF", OFF.replace("\n", " # note\r\n").encode("utf-16")),
    ("a.off", OFF.replace("OFF\n", "OFF")),
    ("a.off", OFF.replace("OFF\n", "")),
    ("a.off", OFF.replace("OFF\n", "nOFF\n3\n")),
    ("a.off", "COFF 5 5 0\n" + (POINT_LINES + FACE_LINES).replace("\n", " 0.1 0.2 0.3 1\n")),
    ("a.ply", PLY),
    ("a.ply", PLY.replace("\n", "\r\n").encode("utf-8-sig")),
    ("a.ply", binary_ply("<")),
    ("a.ply", binary_ply(">")),
    ("off", OFF),
    ("ply", PLY),
    ("binary", binary_ply("<")),
]


@pytest.mark.parametrize(("name", "content"), PYRAMIDS, ids=range(len(PYRAMIDS)))
@pytest.mark.usefixtures("unused_allowed")
def test_polygons_stay_polygons(tmp_path, name, content):
    mesh = tk.read_complex(saved(tmp_path, name, content))
    assert mesh == tk.CellComplex.from_polygons(FACES)
    assert mesh.positions == tuple(POINTS)


@pytest.mark.parametrize("name", ["a.obj", "unnamed"])
@pytest.mark.usefixtures("unused_allowed")
def test_obj_counts_from_one_and_backwards(tmp_path, name):
    faces = "vn 0 0 1\nf 4//1 3//1 \\\n 2//1 1//1\ng roof\nf -5/1 -4/2 -1/3\nv 2 2 2\nl 6 5 3\n"
    mesh = tk.read_complex(saved(tmp_path, name, OBJ_POINTS + faces))
    assert mesh == tk.CellComplex.from_polygons([(4, 3, 2, 1), (1, 2, 5)], edges=[(6, 5), (5, 3)])


def test_listed_edges_keep_their_place(tmp_path):
    with_edge = PLY.replace("end_h", "element edge 1\nproperty int vertex1\nproperty int vertex2\nend_h")
    for name, text in [("a.off", OFF), ("a.ply", with_edge)]:
        assert tk.read_complex(saved(tmp_path, name, text + "4 2\n")).cells(1)[:2] == ((4, 2), (0, 1))


def test_equal_positions_warn_and_merge(tmp_path):
    path = saved(tmp_path, "a.obj", OBJ_POINTS + "v -0.0 0 0\nv 1.0 1 0\nf 1 2 3\nf 6 7 4\n")
    with pytest.warns(tk.InputWarning, match="2 of the 7 vertices.*--merge-vertices"):
        assert tk.read_complex(path).cell_counts == (7, 6, 2)
    assert tk.read_complex(path, merge_vertices=True).cells(2) == ((1, 2, 3), (1, 3, 4))


@pytest.mark.parametrize(
    ("faces", "message"),
    [("f 1 2 3 3\n", "length zero.*line 6"), ("f 1 2 3\nf 3 2 1\n", "count once.*line 7")],
)
def test_degenerate_faces_warn(tmp_path, faces, message):
    with pytest.warns(tk.InputWarning, match=message):
        assert tk.read_complex(saved(tmp_path, "a.obj", OBJ_POINTS + faces)).cells(2) == ((1, 2, 3),)


FAULTS = [
    ("a.obj", OBJ_POINTS + "f 1 2 6\n", "line 6: there is no vertex '6'"),
    ("a.obj", OBJ_POINTS + "f 0 1 2\n", "line 6: there is no vertex '0'"),
    ("a.obj", OBJ_POINTS + "f -6 1 2\n", "line 6: there is no vertex '-6'"),
    ("a.obj", OBJ_POINTS + "f 1 2\n", "line 6: a face needs three"),
    ("a.obj", OBJ_POINTS + "f 1 2 3 1 4 5\n", "line 6: .*twice"),
    ("a.obj", "v 0 nan 0\n", "line 1: .*finite"),
    ("a.obj", "hello\n", "no vertices"),
    ("a.off", OFF[:-8], "ends after 4 of the 5 faces"),
    ("a.off", OFF + "3 0 1 2\n", "line 13: the file goes on"),
    ("a.off", OFF.replace("3 0 1 4", "4 0 1 4"), "line 9"),
    ("a.off", "OFF\n999999999999 1 0\n", "ends after 0"),
    ("a.ply", PLY.replace("3 3 0 4", "3 3 0"), "line 20: .*too few"),
    ("a.ply", PLY.replace("vertex 5", "vertex 99999999999"), "limit"),
    ("a.ply", PLY.replace("float x", "text x"), "line 5"),
    ("a.ply", binary_ply("<")[:-3], "ends after 4 of its 5"),
    ("a.stl", "solid\n", "no STL file"),
]


@pytest.mark.parametrize(("name", "content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_faults_are_placed(tmp_path, name, content, message):
    with pytest.raises(tk.InputError, match=f"{name}.*{message}"):
        tk.read_complex(saved(tmp_path, name, content))


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("chamfer-cube.off", (24, 48, 26)),
        ("comments.off", (8, 12, 6)),
        ("vertcube_coff.off", (8, 12, 6)),
        ("cube_blender_uv.ply", (8, 12, 6)),
        ("nancolor_crlf.obj", (8, 18, 12)),
        ("negative_indices.obj", (8, 12, 6)),
        ("torus.obj", (32, 64, 32)),
        ("truncated_icosahedron.obj", (60, 90, 32)),
    ],
)
@pytest.mark.usefixtures("unused_allowed")
def test_real_meshes_are_closed_surfaces(name, counts):
    mesh = tk.read_complex(shared(f"meshes/{name}"), merge_vertices=True)
    assert mesh.cell_counts == counts
    assert {len(row) for row in mesh.boundary(2).rows} == {2}
