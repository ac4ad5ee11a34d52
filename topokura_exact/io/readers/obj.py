"""Wavefront OBJ meshes."""

from collections.abc import Iterator
from itertools import pairwise

from topokura_exact.io.readers.mesh import Mesh, content_lines
from topokura_exact.io.readers.source import Source


def read_obj(source: Source) -> Mesh:
    """The vertices (`v`), polygons (`f`), lines (`l`) and points (`p`) of an OBJ file."""
    mesh = Mesh(source, first=1)
    for line, (word, *arguments) in _statements(source):
        keyword = word.lower()
        if keyword == "v":
            if len(arguments) < 2:
                raise source.error("a vertex needs its coordinates", line)
            mesh.add_vertex([text.replace(",", ".") for text in arguments[:3]], line)
            if len(arguments) > 3:
                mesh.hold_rest("vertex", arguments, 3, line)
        elif keyword in ("f", "fo", "l", "p"):
            cell = mesh.integers([corner.partition("/")[0] for corner in arguments], line)
            if cell and min(cell) < 0:
                count = len(mesh.positions)
                cell = tuple(count + 1 + v if -count <= v < 0 else v for v in cell)
            if keyword == "l":
                mesh.elements.extend((line, edge) for edge in pairwise(cell))
            elif keyword == "p":
                mesh.elements.extend((line, (v,)) for v in cell)
            elif len(cell) < 3:
                raise source.error(f"a face needs three vertices, and this one has {len(cell)}", line)
            else:
                mesh.elements.append((line, cell))
        else:
            source.inventory.hold("statement", [word], line)
    return mesh


def _statements(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The lines, joined where one ends with a backslash."""
    pending: list[str] = []
    line = 0
    for line, words in content_lines(source):
        if words[-1].endswith("\\"):
            pending += filter(None, [*words[:-1], words[-1][:-1]])
        else:
            yield line, pending + words
            pending = []
    if pending:
        yield line, pending
