"""Pajek networks, read line by line: igraph stops at a blank line, and does not keep arcs apart from edges."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.labels import names_or_numbers
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.io.readers.table import Record, is_decimal
from topokura_exact.topology.builders import check_size

_WORD = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
# In a project file, each of these is followed by a `*Vertices` of its own.
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")

_Link = tuple[int, str, str, dict[str, str]]
"""The line, the numbers of the two ends, and the attributes of an edge or arc."""


@dataclass
class _Section:
    name: str
    line: int
    arguments: list[str]
    rows: list[Record] = field(default_factory=list)


def read_pajek(source: Source) -> Network:
    """The graph of a Pajek file. All its sections of edges and arcs count, and other sections are left over."""
    sections = _sections(source)
    listings = [section for section in sections if section.name == "vertices"]
    if len(listings) != 1:
        line = listings[1].line if listings else None
        raise source.error("a Pajek file has one line `*Vertices N`; keep one network in a file", line)
    table = EdgeTable(source, "Pajek", parallel=True)
    labels, first_mode = _vertices(table, listings[0])
    links: list[tuple[_Link, bool]] = []
    for section in sections:
        if section.name in _LINKS:
            is_arc = section.name.startswith("arcs") or (section.name == "matrix" and not first_mode)
            listed = list(_links(source, section, len(labels), first_mode))
            links += [(link, is_arc) for link in listed]
            if re.fullmatch(r"[0-9]{1,30}", count := " ".join(section.arguments)):
                if int(count) != len(listed):
                    raise source.error(
                        f"the section announces {count} edges, but holds {len(listed)}", section.line
                    )
            elif section.arguments:
                source.inventory.hold("relation name", [" ".join(section.arguments)], section.line)
        elif section.name != "vertices" and (section.name != "network" or section.rows):
            source.inventory.hold("section", [f"*{section.name}"], section.line)
    source.inventory.advice["relation name"] = "the edges of all relations make one graph"
    default = {"weight": "1"} if any("weight" in link[3] for link, _ in links) else {}
    for (line, u, v, values), is_arc in links:
        ends = [labels[_number(source, end, len(labels), line)] for end in (u, v)]
        table.add(ends[0], ends[1], line, default | values, is_arc)
    return table.network()


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(source.lines(), 1):
        words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        if not words or line.lstrip().startswith(("%", "#")):
            continue
        if line.lstrip().startswith("*"):
            name, *arguments = " ".join(words)[1:].split() or [""]
            last = sections[-1] if sections else None
            if not (name.lower() == "vertices" and last and last.name in _OTHER_DATA and not last.rows):
                sections.append(_Section(name.lower(), number, arguments))
        elif sections:
            sections[-1].rows.append(Record(number, words))
        else:
            source.inventory.hold("text", [line.strip()], number)
    return sections


def _vertices(table: EdgeTable, section: _Section) -> tuple[dict[int, Hashable], int]:
    """List the vertices. Returns the label of each number, and the size of the first mode if there are two."""
    source, sizes = table.source, section.arguments
    if len(sizes) not in (1, 2) or not all(re.fullmatch(r"[0-9]{1,30}", size) for size in sizes):
        raise source.error("`*Vertices` is followed by the number of vertices", section.line)
    with located(source.name):
        check_size("the graph", count := int(sizes[0]))
    rows: dict[int, Record] = {}
    for row in section.rows:
        if (first := rows.setdefault(_number(source, row.fields[0], count, row.line), row)) is not row:
            raise source.error(f"the vertex {quoted(row.fields[0])} repeats line {first.line}", row.line)
    names = {
        number: rows[number].field(1) or None if number in rows else None for number in range(1, count + 1)
    }
    labels = names_or_numbers(names)
    for number, label in labels.items():
        words = rows[number].fields[2:] if number in rows else []
        values = {} if names[number] in (None, str(label)) else {"label": names[number]}
        for axis in "xyz":
            if words and is_decimal(words[0]):
                values[axis] = words.pop(0)
        if words and words[0].lower() in _SHAPES:
            values["shape"] = words.pop(0)
        table.add_vertex(label, values | (_attributes(source, words, rows[number].line) if words else {}))
    return labels, int(sizes[1]) if sizes[1:] else 0


def _links(source: Source, section: _Section, count: int, first_mode: int) -> Iterator[_Link]:
    if section.name == "matrix":
        yield from _matrix_links(source, section, count, first_mode)
        return
    for line, words in section.rows:
        if words[0].endswith(":"):
            source.inventory.hold("relation name", [words.pop(0)], line)
        if section.name.endswith("list"):
            yield from ((line, words[0], other, {}) for other in words[1:])
        elif len(words) < 2:
            raise source.error(f"an edge needs two vertices, but the row is {quoted(' '.join(words))}", line)
        else:
            weighted = len(words) > 2 and (len(words) == 3 or not words[2][:1].isalpha())
            if weighted and len(words) > 3 and words[3] in ("+", "-", "*", "/"):
                raise source.error(f"write the weight {quoted(' '.join(words[2:]))} without spaces", line)
            values = _attributes(source, words[2 + weighted :], line)
            if weighted and values.setdefault("weight", words[2]) != words[2]:
                raise source.error("'weight' is given twice, with different values", line)
            yield line, words[0], words[1], values


def _matrix_links(source: Source, section: _Section, count: int, first_mode: int) -> Iterator[_Link]:
    """With two modes, the rows are the vertices of the first and the columns those of the second."""
    height, width = first_mode or count, count - first_mode
    entries = [(line, text) for line, words in section.rows for text in words]
    if len(entries) != height * width:
        raise source.error(
            f"the matrix needs {height} × {width} numbers, but has {len(entries)}", section.line
        )
    for position, (line, text) in enumerate(entries):
        if not re.fullmatch(r"-?0+(?:\.0*)?", text):
            row, column = divmod(position, width)
            yield line, str(row + 1), str(first_mode + column + 1), {"weight": text}


def _attributes(source: Source, words: list[str], line: int) -> dict[str, str]:
    """Pairs of a name and a value. Words that make no such pair are left over."""
    values = dict(zip(words[::2], words[1::2], strict=False))
    if 2 * len(values) < len(words) or any(map(is_decimal, values)):
        source.inventory.hold("text", [" ".join(words)], line)
        return {}
    return values


def _number(source: Source, text: str, count: int, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= count):
        raise source.error(f"there is no vertex {quoted(text)}; they run from 1 to {count}", line)
    return int(text)
