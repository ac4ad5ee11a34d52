"""PLY meshes, in text and in both binary byte orders."""

import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.mesh import Mesh, content_lines
from topokura_exact.io.readers.source import MAX_LINES, Source, Where, quoted

_CODES = {
    **dict(
        zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True)
    ),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32"), "bBhHiI", strict=True)),
    "int64": "q",
    "uint64": "Q",
    "float16": "e",
    "float32": "f",
    "float64": "d",
}
_WHOLE = {name for name, code in _CODES.items() if code not in "efd"}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str
    """Empty unless the property is a list."""


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[_Property]


_Records = Iterator[tuple[_Element, Where, dict[str, Any]]]


def read_ply(source: Source) -> Mesh:
    """The `vertex`, `face` and `edge` elements of a PLY file."""
    mesh = Mesh(source, first=0)
    source.inventory.take("element", "vertex", "face", "edge")
    source.inventory.take("vertex property", "x", "y", "z")
    for kind in ("face property", "edge property"):
        source.inventory.take(kind, "vertex_indices", "vertex_index", "vertex1", "vertex2")
    for element, where, record in _records(mesh):
        if element.name == "vertex":
            mesh.add_vertex([record[axis] for axis in "xyz" if axis in record], where)
        elif element.name in ("face", "edge"):
            corners = record.get("vertex_indices", record.get("vertex_index"))
            if corners is None and "vertex1" in record and "vertex2" in record:
                corners = record["vertex1"], record["vertex2"]
            if not isinstance(corners, tuple | list):
                raise source.error(f"the {element.name} element has no list vertex_indices")
            mesh.elements.append((where, mesh.integers([str(corner) for corner in corners], where)))
    return mesh


def _records(mesh: Mesh) -> _Records:
    source = mesh.source
    end = re.search(rb"(?m)^end_header[ \t]*(\r\n|\n|\r)", source.data)
    if end and re.search(rb"(?m)^format\s{1,9}binary", source.data[: end.start()]):
        header = Source(source.name, source.data[: end.end()], "latin-1")
        order, elements = _header(source, content_lines(header))
        return _binary_records(source, order or "<", elements, end.end())
    lines = content_lines(source)
    order, elements = _header(source, lines)
    if order:
        raise source.error("the binary data was damaged by saving the file as text")
    return _text_records(mesh, elements, lines)


def _header(source: Source, lines: Iterator[tuple[int, list[str]]]) -> tuple[str, list[_Element]]:
    """The byte order, empty for text, and the elements."""
    order = ""
    elements: list[_Element] = []
    if next(lines, (1, [""]))[1][0].lower() != "ply":
        raise source.error("a PLY file starts with the word ply", 1)
    for line, words in lines:
        match [word.lower() for word in words]:
            case ["end_header"]:
                _check_elements(source, elements)
                return order, elements
            case ["format", name, *_] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, size] if re.fullmatch(r"[0-9]{1,18}", size):
                elements.append(_Element(name, int(size), []))
                source.inventory.hold("element", [name] if int(size) else [], line)
            case ["property", kind, name] if elements and kind in _CODES:
                elements[-1].properties.append(_Property(name, _CODES[kind], ""))
            case ["property", "list", length, kind, name] if elements and kind in _CODES and length in _WHOLE:
                elements[-1].properties.append(_Property(name, _CODES[kind], _CODES[length]))
            case ["format" | "element" | "property", *_]:
                raise source.error(f"cannot read the header line {quoted(' '.join(words))}", line)
            case [word, *_] if word not in ("comment", "obj_info"):
                source.inventory.hold("header line", [" ".join(words)], line)
    raise source.error("the header has no end_header")


def _check_elements(source: Source, elements: list[_Element]) -> None:
    if sum(element.size for element in elements) > MAX_LINES:
        raise LimitError(f"{source.name}: more elements than the limit of {MAX_LINES:,}")
    for element in elements:
        names = [each.name for each in element.properties]
        if len(set(names)) < len(names):
            raise source.error(f"the element {quoted(element.name)} has one property twice")
        source.inventory.hold(f"{element.name} property", names if element.size else [])
        scalars = {each.name for each in element.properties if not each.length_code}
        lists = {each.name for each in element.properties if each.length_code}
        if element.name == "vertex" and (not {"x", "y"} <= scalars or lists & set("xyz")):
            raise source.error("the vertex element needs the properties x, y and z")
        if element.name == "tristrips" and element.size:
            raise source.error("triangle strips are not supported; save the mesh with faces")
        if element.size and not element.properties:
            raise source.error(f"the element {quoted(element.name)} has no properties")


def _text_records(mesh: Mesh, elements: list[_Element], lines: Iterator[tuple[int, list[str]]]) -> _Records:
    for element in elements:
        taken = 0
        for line, words in islice(lines, element.size):
            record: dict[str, Any] = {}
            start = 0
            for name, _, length_code in element.properties:
                size = mesh.integers(words[start : start + 1] or ["0"], line)[0] if length_code else 0
                if size < 0 or start + size >= len(words):
                    raise mesh.error(f"the {element.name} has too few values for {quoted(name)}", line)
                record[name] = words[start + 1 : start + 1 + size] if length_code else words[start]
                start += 1 + size
            if start < len(words):
                raise mesh.error(
                    f"the {element.name} has {len(words)} values, but its properties take {start}", line
                )
            taken += 1
            yield element, line, record
        if taken < element.size:
            raise _cut_short(mesh.source, element, taken)
    if extra := next(lines, None):
        raise mesh.error("the file goes on after the elements that its header announces", extra[0])


def _binary_records(source: Source, order: str, elements: list[_Element], offset: int) -> _Records:
    data = source.data

    def unpack(count: int, code: str) -> tuple[Any, ...]:
        nonlocal offset
        layout = f"{order}{count}{code}"
        values = struct.unpack_from(layout, data, offset)
        offset += struct.calcsize(layout)
        return values

    for element in elements:
        for index in range(element.size):
            try:
                record = {
                    name: unpack(unpack(1, length_code)[0], code) if length_code else unpack(1, code)[0]
                    for name, code, length_code in element.properties
                }
            except struct.error:
                raise _cut_short(source, element, index) from None
            yield element, f"{element.name} {index}", record
    if data[offset:].strip(b"\r\n\0"):
        raise source.error("the file goes on after the elements that its header announces")


def _cut_short(source: Source, element: _Element, taken: int) -> Exception:
    return source.error(f"the file ends after {taken} of its {element.size} {quoted(element.name)} elements")
