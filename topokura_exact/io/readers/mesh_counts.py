"""Checks on meshio from outside: what a mesh file declares or holds, counted without meshio."""

import re

from topokura_exact.io.readers.source import Source, quoted

_ENDINGS = {
    "gmsh": rb"\$EndElements",
    "netgen": rb"endmesh",
    "medit": rb"(?im)\bend\s*$",
    "stl": rb"endsolid",
}
# How each format heads its sections, and those from which the cells come or which only describe the file.
_SECTIONS = {
    "gmsh": (rb"(?m)^\$(?!End)(\w{2,60})\r?$", "meshformat nodes elements entities comments"),
    "medit": (
        rb"(?m)^[ \t]*([A-Za-z]\w*)",
        "meshversionformatted dimension vertices edges triangles quadrilaterals "
        "tetrahedra prisms pyramids hexahedra end",
    ),
    "netgen": (
        rb"(?m)^([A-Za-z]\w*)[ \t]*\n(?!0\s)",
        "mesh3d dimension geomtype points pointelements edgesegments edgesegmentsgi edgesegmentsgi2 surfaceelements "
        "surfaceelementsgi surfaceelementsuv volumeelements endmesh",
    ),
}
# The lines other than numbers that each format usually has. They serve only to place a failure.
_USUAL_LINES = {
    "gmsh": r'\$(?:End)?(?:MeshFormat|Nodes|Elements|Entities|PhysicalNames|Periodic|NodeData|ElementData)|[\d ]*".*"',
    "medit": rf"#.*|(?i:{'|'.join(_SECTIONS['medit'][1].split())}|corners|ridges|required\w+)[\d\s]*",
    "netgen": rf"#.*|{'|'.join(_SECTIONS['netgen'][1].split())}|materials|\w*names|identification\w+|\d+\s.*",
    "stl": r"(?:(?:end)?solid|facet|outer|vertex|endloop|endfacet)\b.*",
    "vtk": r"#.*|[A-Z_]{4,}\b.*|\S+ \d+ \d+ \w+",
    "vtu": r"</?(?:\?xml|!--|VTKFile|UnstructuredGrid|Piece|Points|Cells|DataArray|\w+Data).*|[\w+/=]{20,}",
}


def unusual_line(source: Source, format: str) -> tuple[int, str] | None:
    """The first line of a text that holds neither numbers nor anything else that is usual in its format."""
    if b"\0" in source.data:
        return None
    usual = re.compile(rf"[-+.,\deE\s]*|{_USUAL_LINES[format]}")
    lines = [line.strip() for line in source.lines()]
    if format == "vtk" and lines[2:3] == ["ASCII"]:
        lines[1] = ""  # The title is free text.
    return next(((number, line) for number, line in enumerate(lines, 1) if not usual.fullmatch(line)), None)


def check_before(source: Source, format: str, title: str, data: bytes) -> None:
    """Refuse a file that meshio would read in part, or at whose end it would wait for ever, and enter its sections."""
    if (
        format in _ENDINGS
        and not (format == "stl" and b"\0" in data)
        and not re.search(_ENDINGS[format], data)
    ):
        raise source.error(f"this is no {title} file, or it is truncated")
    if format in ("vtk", "vtu"):
        kind = re.search(rb"""(?i)\nDATASET\s+(\w+)|<VTKFile\b[^>]*?\stype=["'](\w+)""", data[:4000])
        name = (kind[1] or kind[2]).decode() if kind else ""
        if name.lower() == "polydata" or (format == "vtu" and name not in ("", "UnstructuredGrid")):
            raise source.error(
                f"VTK's {quoted(name)} is not read; save the mesh as an unstructured grid, or as PLY or OBJ"
            )
    if format == "vtu" and (pieces := len(re.findall(rb"<Piece\b", data))) > 1:
        raise source.error(
            f"the mesh is in {pieces} pieces; merge them into one, as ParaView's Merge Blocks does"
        )
    if format in _SECTIONS:
        pattern, used = _SECTIONS[format]
        seen: set[str] = set()
        for found in re.finditer(pattern, data):
            name = found[1].decode()
            if name.lower() not in used.split():
                source.inventory.hold("section", [name])
            elif format == "gmsh" and name in seen & {"Nodes", "Elements"}:
                raise source.error(
                    f"a second section ${name} starts here", 1 + data.count(b"\n", 0, found.start())
                )
            seen.add(name)


def check_counts(source: Source, format: str, data: bytes, points: int, cells: int) -> None:
    """Refuse a mesh of which meshio returned another number of points or cells than the file declares or holds."""
    for noun, read, held in (
        ("points", points, _points(format, data)),
        ("elements", cells, _cells(format, data)),
    ):
        if held is not None and held[0] != read:
            if stray := unusual_line(source, format):
                raise source.error(f"{quoted(stray[1])} is not understood here", stray[0])
            line = None if b"\0" in data else 1 + data.count(b"\n", 0, held[1])
            raise source.error(
                f"the file has {held[0]} {noun} here, but {read} could be read: "
                "a count is wrong, or some are of a kind that is not read",
                line,
            )


def _points(format: str, data: bytes) -> tuple[int, int] | None:
    """The number of points, if it can be told, and the position of the evidence."""
    if format == "gmsh":
        return _gmsh_rows(data, b"Nodes")
    return (
        _declared(rb"""<Piece\b[^>]*?NumberOfPoints=["']\s*(\d{1,18})""", data) if format == "vtu" else None
    )


def _cells(format: str, data: bytes) -> tuple[int, int] | None:
    """The number of cells, if it can be told, and the position of the evidence."""
    if format == "gmsh":
        return _gmsh_rows(data, b"Elements")
    if format == "stl" and b"\0" not in data:
        return len(re.findall(rb"(?im)^\s*endfacet", data)), 0
    patterns = {
        "vtk": rb"(?i)CELL_TYPES\s+(\d{1,18})",
        "vtu": rb"""<Piece\b[^>]*?NumberOfCells=["']\s*(\d{1,18})""",
    }
    return _declared(patterns[format], data) if format in patterns else None


def _declared(pattern: bytes, data: bytes) -> tuple[int, int] | None:
    found = re.search(pattern, data)
    return (int(found[1]), found.start()) if found else None


def _gmsh_rows(data: bytes, section: bytes) -> tuple[int, int] | None:
    """The records of a section in text, counted by their lines; meshio skips those past the declared number."""
    start, end = data.find(b"$" + section + b"\n"), data.find(b"$End" + section)
    version = re.search(rb"\$MeshFormat\s+(2|4\.1|4)\S*\s+0\s", data)
    if not version or not 0 <= start < end:
        return None
    header, *rows = [row for row in data[start:end].split(b"\n")[1:] if row.strip()] or [b"0"]
    count = len(rows)
    if version[1] != b"2":  # Each block has a line of its own, and from 4.1 on each node has two.
        count -= int(header.split()[0])
        count //= 2 if section == b"Nodes" and version[1] == b"4.1" else 1
    return count, start
