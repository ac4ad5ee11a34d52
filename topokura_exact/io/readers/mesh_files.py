"""Surface and volume meshes in the formats that meshio reads."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

from topokura_exact.io.readers.libraries import as_file, parser_library, reading, relay
from topokura_exact.io.readers.mesh import Mesh
from topokura_exact.io.readers.mesh_counts import check_before, check_counts, unusual_line
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.topology.builders import check_size

# For each format: its name, its extension, and the number of its first vertex.
MESHIO_FORMATS = {
    "gmsh": ("Gmsh", ".msh", 1),
    "vtk": ("VTK", ".vtk", 0),
    "vtu": ("VTU", ".vtu", 0),
    "stl": ("STL", ".stl", 0),
    "medit": ("Medit", ".mesh", 1),
    "netgen": ("Netgen", ".vol", 1),
}
# Elements of higher order list their corners first.
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "polygon": None}
_SOLID_CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}


def read_with_meshio(source: Source, format: str) -> Mesh:
    """The corners of a mesh's elements. Vertices are numbered in the order of the file."""
    title, suffix, first = MESHIO_FORMATS[format]
    library = parser_library(source, f"meshio.{format}")
    data = _content(source)
    check_before(source, format, title, data)
    # meshio prints its remarks, and standard output is for results.
    remarks = io.StringIO()
    try:
        with (
            reading(source, title, partial(unusual_line, source, format)),
            as_file(_for_meshio(data, format), suffix) as path,
            redirect_stdout(remarks),
            redirect_stderr(remarks),
        ):
            found = _parsed(source, library, path)
            with located(source.name):
                check_size("the mesh", len(found.points) + sum(len(block.data) for block in found.cells))
            points = found.points.tolist()
            blocks = [(block.type, _rows(source, block, first)) for block in found.cells]
    finally:
        relay(source, title, remarks.getvalue())
    check_counts(source, format, data, len(points), sum(len(rows) for _, rows in blocks))
    mesh = Mesh(source, first)
    for number, point in enumerate(points, first):
        mesh.add_vertex(point, f"vertex {number}")
    for kind, rows in blocks:
        shape = kind.rstrip("0123456789")
        corners = _SOLID_CORNERS.get(shape) or _CORNERS[shape]
        cells = mesh.solids if shape in _SOLID_CORNERS else mesh.elements
        cells += [(f"{shape} {number}", tuple(row[:corners])) for number, row in enumerate(rows, 1)]
        mesh.inner.update(vertex for row in rows for vertex in row[corners or len(row) :])
    if not (mesh.elements or mesh.solids):
        raise source.error("the mesh has no elements")
    # meshio puts the format's name before the tags that every record must have. They say nothing if all are equal.
    arrays = {name: [values] for name, values in found.point_data.items()} | found.cell_data
    for name, parts in arrays.items():
        if ":" not in name or len({value for part in parts for value in part.ravel().tolist()}) > 1:
            source.inventory.hold("data array", [name])
    source.inventory.hold("data array", found.field_data)
    source.inventory.take("data array", "gmsh:dim_tags", "gmsh:geometrical", "facet_normals")
    return mesh


def _for_meshio(data: bytes, format: str) -> bytes:
    """A text without the blank lines on which meshio fails. They stay if there is METADATA, which one of them ends."""
    if b"\0" in data or b"BINARY" in data[:400] or format == "vtu":
        return data
    if b"METADATA" not in data:
        data = re.sub(rb"\n\s*\n", b"\n", data)
    if format == "vtk":  # Its second line is a title, which may be empty.
        return re.sub(rb"(?i)\A(.*\n)(?=ASCII\s*DATASET)", rb"\1\n", data)
    # meshio tells text from binary STL by multiplying bytes 80 to 83, which overflows unless they are 0.
    return b"solid".ljust(80) + bytes(4) + data[data.find(b"\n") :] if format == "stl" else data


def _parsed(source: Source, library: Any, path: str) -> Any:
    try:
        return library.read(path)
    except KeyError as error:  # meshio knows some elements by name only.
        if re.fullmatch(r"(?:wedge|pyramid|hexahedron|tetra|quad|triangle)\d+", kind := str(error.args[0])):
            raise source.error(
                f"the second-order or higher elements {quoted(kind)} are not read; save the mesh at first order"
            ) from None
        raise


def _rows(source: Source, block: Any, first: int) -> list[list[int]]:
    if block.type.rstrip("0123456789") not in _CORNERS | _SOLID_CORNERS:
        raise source.error(f"elements of the type {quoted(block.type)} are not read")
    rows: list[list[int]] = (block.data.astype(int) + first).tolist()
    return rows


def _content(source: Source) -> bytes:
    """Text as meshio expects it, and binary data as it is."""
    marked = source.data.startswith((b"\xff\xfe", b"\xfe\xff"))
    if not marked and (b"\0" in source.data or b"BINARY" in source.data[:400]):
        return source.data
    return (source.text.strip() + "\n").encode()
