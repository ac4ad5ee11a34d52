"""OFF meshes, with Geomview's variants (COFF, NOFF, STOFF, 4OFF, nOFF)."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from topokura_exact.io.readers.mesh import Mesh, content_lines
from topokura_exact.io.readers.source import Source

# ModelNet's files have no space between the keyword and the first count.
KEYWORD = re.compile(r"(?i:(?:ST)?C?)N?C?(4?)(n?)(?i:OFF)(\d*)")

_Lines = Iterator[tuple[int, list[str]]]


def read_off(source: Source) -> Mesh:
    """The vertices and faces of an OFF file, and the edges that some files list after them."""
    if re.search(rb"OFF\s+BINARY", source.data[:200]):
        raise source.error("binary OFF is not supported; save the mesh as text OFF, OBJ or PLY")
    mesh = Mesh(source, first=0)
    lines = content_lines(source)
    dimension, vertex_count, face_count = _header(mesh, lines)
    for line, words in _take(source, lines, vertex_count, "vertices"):
        if len(words) < min(dimension, 2):
            raise source.error("a vertex needs its coordinates", line)
        mesh.add_vertex([word.replace(",", ".") for word in words[:dimension]], line)
        if len(words) > dimension:
            mesh.hold_rest("vertex", words, dimension, line)
    for line, words in _take(source, lines, face_count, "faces"):
        (size,) = mesh.integers(words[:1], line)
        if not 0 < size < len(words):
            raise source.error("a face starts with its number of vertices, and then lists that many", line)
        mesh.elements.append((line, mesh.integers(words[1 : size + 1], line)))
        if len(words) > size + 1:
            mesh.hold_rest("face", words, size + 1, line)
    for line, words in lines:
        if len(words) != 2:
            raise source.error(
                f"the file goes on after the {vertex_count} vertices and {face_count} faces it announces",
                line,
            )
        mesh.elements.append((line, mesh.integers(words, line)))
    return mesh


def _header(mesh: Mesh, lines: _Lines) -> tuple[int, int, int]:
    """The number of coordinates, of vertices and of faces."""
    line, words = next(lines, (1, [""]))
    dimension = 3
    if keyword := KEYWORD.fullmatch(words[0]):
        words = list(filter(None, chain([keyword[3]], words[1:])))
        if not words:
            line, words = next(lines, (line, []))
        if keyword[2] and words:
            (dimension,) = mesh.integers(words[:1], line)
            line, words = (line, words[1:]) if words[1:] else next(lines, (line, []))
        dimension += bool(keyword[1])
    if len(words) not in (2, 3) or not all(re.fullmatch(r"[0-9]{1,12}", word) for word in words):
        raise mesh.error("an OFF file starts with OFF and the numbers of vertices, faces and edges", line)
    return dimension, int(words[0]), int(words[1])


def _take(source: Source, lines: _Lines, count: int, what: str) -> _Lines:
    taken = 0
    for line in islice(lines, count):
        taken += 1
        yield line
    if taken < count:
        raise source.error(f"the file ends after {taken} of the {count} {what} it announces")
