"""The one place that decides what form a source has.

The evidence is taken in this order: a signature in the first bytes, the extension, the first words, the shape of the
rows. Where rows have two readings, a warning names the one that was not chosen and the flag that selects it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, combinations
from math import isclose

from topokura_exact.errors import InputError
from topokura_exact.io.readers.adjacency import Square, find_square, square_of
from topokura_exact.io.readers.arrays import is_array, load_array
from topokura_exact.io.readers.attributes import are_time_stamps
from topokura_exact.io.readers.edge_layout import end_columns
from topokura_exact.io.readers.edge_list import KONECT, NETWORKX_PREAMBLE
from topokura_exact.io.readers.graph6 import is_graph6
from topokura_exact.io.readers.json_files import load_json
from topokura_exact.io.readers.listed import LISTS, table_of
from topokura_exact.io.readers.matpower import CASE
from topokura_exact.io.readers.off import KEYWORD
from topokura_exact.io.readers.source import Source
from topokura_exact.io.readers.table import (
    SPACE,
    FileTable,
    Record,
    is_decimal,
    is_number,
    is_whole,
    usual_width,
)

_SIGNATURES = {
    rb"MATLAB \d": "mat",
    rb"(?s)PK\x03\x04.{26,300}?\.npy": "npz",
    rb"ply[ \t]*[\r\n]": "ply",
    rb"\$MeshFormat": "gmsh",
    rb"# vtk DataFile": "vtk",
}
EXTENSIONS = {
    **{name: name for name in ("facets", "hyperedges", "graphml", "gexf", "gml", "adjlist", "npz", "mtx")},
    **{name: name for name in ("obj", "off", "ply", "stl", "vtk", "vtu")},
    "hif": "json",
    "g6": "graph6",
    "s6": "graph6",
    "graph6": "graph6",
    "sparse6": "graph6",
    "paj": "pajek",
    "pajek": "pajek",
    "msh": "gmsh",
    "mesh": "medit",
    "vol": "netgen",
    "vtp": "vtu",
}
_FIRST_WORDS = {
    r"(?s)<.{0,2000}?<gexf|<gexf": "gexf",
    r"(?s)<.{0,2000}?<VTKFile|<VTKFile": "vtu",
    r"<[?!\w]": "graphml",
    r"""\{\s*["}]""": "json",
    r"(?im)\*network\b|(?s:.*?)^\*vertices\b": "pajek",
    r"(?:(?:Creator|Version)\s.*\s+)*graph\s*\[": "gml",
    r"ply\s*\n": "ply",
    r"\$MeshFormat": "gmsh",
    r"solid\b.*\s+facet\s": "stl",
    r"MeshVersionFormatted": "medit",
}
_NOT_READ = {
    r"(?:strict\s+)?(?:di)?graph\b[^\n\[]*\s*\{": "DOT",
    r"(?:c\b.*\s+)*p\s+[a-z]+\s+\d+\s+\d+": "DIMACS",
    r"(?i)dl[\s,]+n\s*=": "UCINET DL",
    r"LEDA\.GRAPH": "LEDA",
    r"(?i)nodedef>": "GDF",
    r"\(tlp\s": "Tulip",
    r"(?:>>digraph6<<)?&[?-~]+\s*$": "digraph6",
}
_EXTENSIONS_NOT_READ = {"tgf": "Trivial Graph Format", "lgl": "LGL", "sif": "SIF", "metis": "METIS"}
_SAMPLE = 5000

Rows = Sequence[Sequence[str]]


def guess_format(source: Source) -> str:
    """The name of the reader for a source."""
    extension = source.suffix.lstrip(".")
    if extension in ("pkl", "pickle", "gpickle"):
        raise source.error("a pickle can run code, so it is never opened; save the graph as GraphML")
    if is_array(source):
        shape = load_array(source).shape
        return (
            "npy"
            if len(shape) == 2 and shape[0] == shape[1] > 3
            else _form_of_rows(table_of(source), "edges")
        )
    if format := guess_container(source) or EXTENSIONS.get(extension) or _by_first_words(source, extension):
        return format
    if extension == "json" or source.text.lstrip().startswith("["):
        with suppress(*([] if extension == "json" else [InputError])):
            return _form_of_json(source, source.parsed(load_json))
    table = table_of(source)
    if name := _EXTENSIONS_NOT_READ.get(extension) or _table_not_read(table):
        raise _not_read(source, name, "; --input-format edges reads each row as an edge all the same")
    if extension in ("edges", "edgelist"):
        return "edges"
    return _form_of_rows(table, "facets" if table.delimiter == LISTS else "edges")


def guess_container(source: Source) -> str | None:
    """The kind of file that holds an adjacency matrix, unless it is a table."""
    for signature, format in _SIGNATURES.items():
        if re.match(signature, source.data[:400]):
            return format
    if is_array(source):
        return "npy"
    if source.suffix == ".mat" and b"\0" in source.data[:20]:
        return "mat"
    return "mtx" if re.match(rb"(?i)\W*%MatrixMarket", source.data[:200].replace(b"\0", b"")) else None


def _by_first_words(source: Source, extension: str) -> str | None:
    text = source.text
    if KONECT.match(text):
        return "konect"
    if CASE.search(text):
        return "matpower"
    content = re.search(r"(?m)^[ \t]*+(?!#|%|//)\S", text)
    start = text[content.start() : content.start() + 3000].lstrip() if content else ""
    for pattern, format in _FIRST_WORDS.items():
        if re.match(pattern, start):
            return format
    for pattern, name in _NOT_READ.items():
        if re.match(pattern, start):
            raise _not_read(source, name)
    if extension in ("json", "csv", "tsv", "edges", "edgelist"):
        return None
    words = start.partition("\n")[0].split()
    if words and KEYWORD.fullmatch(words[0]) and len(words) != 2:
        return "off"
    if len(words) == 1 and all(map(is_graph6, text.split(maxsplit=2)[:2])):
        return "graph6"
    if NETWORKX_PREAMBLE.match(text):
        return "adjlist"
    return "obj" if re.search(r"(?m)^v(?:[ \t]++[-+.\d][-+.\deE]*+){3}", text) else None


def _not_read(source: Source, name: str, advice: str = "") -> InputError:
    return source.error(f"{name} files are not read; save the graph as GraphML or GML{advice}")


def _table_not_read(table: FileTable) -> str | None:
    """The name of a format whose rows would pass for edges."""
    if table.delimiter not in (SPACE, "\t"):
        return None
    first, *rest = table.records
    if len(first.fields) > 1 and all(map(str.isdecimal, first.fields)) and first.fields[0] == str(len(rest)):
        # METIS lists the neighbours of vertex i in row i, so each edge occurs from both its ends.
        arcs = {(str(i), text) for i, row in enumerate(rest, 1) for text in row.fields}
        if all((v, u) in arcs and u != v for u, v in arcs) or (
            table.source.suffix == ".graph" and len(first.fields) > 2
        ):
            return "METIS"
    if "#" in table.source.text and (mark := re.search(r"(?m)^#[ \t]*$", table.source.text)):
        line = 1 + table.source.text.count("\n", 0, mark.start())
        above = [row.fields[0] for row in table.records if row.line < line]
        ends = {text for row in table.records[len(above) :] for text in row.fields[:2]}
        labels = {row.field(1) for row in table.records[: len(above)]}
        if ends and ends <= set(above) and len(set(above)) == len(above) and not labels & ends:
            return "Trivial Graph Format"
    return None


def _form_of_json(source: Source, document: object) -> str:
    """A list of lists is a list of facets, unless its rows show otherwise."""
    if not (
        isinstance(document, list) and document and all(isinstance(row, list) and row for row in document)
    ):
        return "json"
    rows = document if len(document) == len(document[0]) or len(document[0]) == 2 else document[:_SAMPLE]
    texts = [["{}" if isinstance(entry, dict) else str(entry) for entry in row] for row in rows]
    form = _form_of_rows(
        FileTable(source, LISTS, [Record(*row) for row in enumerate(texts, 1)], None), "facets"
    )
    return "json" if form == "facets" else form


def _form_of_rows(table: FileTable, usual: str) -> str:
    """Whether rows are a matrix, edges or facets. `usual` is the reading where they do not show it."""
    source, rows = table.source, [record.fields for record in table.records]
    if source.choices.symmetrize and not _names_the_ends(table) and find_square(table):
        return "adjacency"
    if source.choices.coupling_column is not None:
        return "edges"
    if _names_the_ends(table):
        if len(rows[0]) > 2 and len({name[:-1] for name in rows[0]}) == 1 and "w" not in rows[0]:
            _doubt_edges(source, rows[:_SAMPLE])  # Names such as i,j,k or v1,v2,v3.
        return "edges"
    if usual == "edges" and all(row[0].endswith(":") for row in rows):
        return "adjlist"
    square = find_square(table) if table.delimiter == LISTS else source.parsed(square_of)
    if square and _is_matrix(source, square, usual):
        return "adjacency"
    if usual == "facets":
        return _form_of_lists(source, rows)
    if square is None and _is_damaged_matrix(_of_usual_width(rows)):
        return "adjacency"
    _doubt_edges(source, rows[:_SAMPLE])
    return "edges"


def _names_the_ends(table: FileTable) -> bool:
    """Whether a header has names such as source and target. A matrix may have the vertices u and v."""
    headers = [] if table.delimiter == LISTS else [table.records[0], table.comment or table.records[0]]
    if not any(end_columns(header.names) for header in headers):
        return False
    square = table.source.parsed(square_of)
    if square is None or not _has_zero_diagonal(square):
        return True
    return len(square.rows) < 3 and not square.labels and max(map(len, table.records[0].fields)) > 1


def _of_usual_width(rows: Rows) -> Rows:
    """The rows that have the most common width, if they make a square, and else all."""
    width = usual_width(rows[:_SAMPLE])
    usual = [row for row in rows if len(row) == width]
    return usual if len(usual) == width else rows


def _is_damaged_matrix(rows: Rows) -> bool:
    """Whether a table too wide for edges has a matrix's labels or zeros; that reader says what is wrong."""
    if not 3 < len(rows[0]) < 2 * len(rows) < 4 * len(rows[0]):
        return False
    if 2 * sum(map(is_decimal, rows[-1])) < len(rows[-1]):
        return False
    shared = set(rows[0]) & {row[0] for row in rows[1:] if row}
    labelled = 2 * len(shared) >= len(rows[0]) and not any(map(is_decimal, shared))
    return labelled or all(
        row[i : i + 1] and _number(row[i]) == 0 for i, row in enumerate(rows[: len(rows[0])])
    )


def _has_zero_diagonal(square: Square) -> bool:
    return all(_number(row.fields[i]) == 0 for i, row in enumerate(square.rows))


def _is_matrix(source: Source, square: Square, usual: str) -> bool:
    """Whether a square of numbers is a matrix, and not as many edges or facets as each has entries."""
    block = [row.fields for row in square.rows]
    size, hollow, symmetric = len(block), _has_zero_diagonal(square), _is_symmetric(block)
    plain = square.labels is None and square.columns is None
    alike = square.labels is not None and sorted(square.labels) == sorted(square.columns or ())
    if size < 2 or not (plain or hollow or alike or (size > 3 and (symmetric or size > 5))):
        return False
    if size == 2 and hollow and symmetric:
        if square.labels is None and all(map(is_whole, block[0])):
            source.warn("this is read as an adjacency matrix; --input-format edges reads each row as an edge")
        return True
    if source.choices.directed and hollow and plain:
        if size == 2 and all(map(is_whole, chain(*block))) and _are_simplices(block):
            source.warn("each row is read as an arc; --input-format adjacency reads them as a matrix")
            return False
        return True
    if usual == "edges" and size > 2 and _is_triangular(block):
        return True
    could_be_cells = _are_simplices(block[:20])
    if usual == "facets":
        fractions = size > 3 and not all(map(is_whole, chain(*block[:20])))
        matrix = not could_be_cells and (hollow or fractions or (symmetric and size > 2))
    elif size > 3:
        matrix = hollow or symmetric or not (could_be_cells or are_time_stamps(row[-1] for row in block))
    elif alike and not is_whole((square.labels or [""])[0]):
        matrix = True
    else:
        # As edges, these rows would have a coupling 0, a self-loop, or a fraction for a vertex.
        could_be_edges = _are_simplices([row[:2] for row in block]) and all(_number(row[-1]) for row in block)
        matrix = size == 3 and (hollow or (symmetric and not could_be_edges))
    if symmetric and not matrix and (size > 2 or not could_be_cells):
        source.warn(f"the rows are taken for {usual}; --input-format adjacency reads them as a matrix")
    return matrix


def _form_of_lists(source: Source, rows: Rows) -> str:
    """Lists are facets, but triples may be weighted edges, and repeated pairs parallel ones."""
    widths = set(map(len, rows))
    if widths == {2}:
        repeats = source.choices.directed or len(set(map(frozenset, rows))) < len(rows)
        return "edges" if repeats and all(u != v for u, v in rows) else "facets"
    if widths != {3}:
        return "facets"
    thirds, ends = [row[2] for row in rows], {end for row in rows for end in row[:2]}
    if all(text.startswith("{") for text in thirds):
        return "edges"
    if not all(map(is_decimal, thirds)) or any(u == v for u, v, _ in rows):
        return "facets"
    # Facets have three different numbers, all written alike.
    alike = all(map(str.isdigit, thirds)) == all(map(str.isdigit, ends))
    if not any(map(is_decimal, ends)) or (all(map(is_whole, ends)) and not (alike and _are_simplices(rows))):
        source.warn("each row is read as an edge with its coupling; --input-format facets reads triangles")
        return "edges"
    pairs = [row[:2] for row in rows]
    if (
        len(rows) > 1
        and len(set(map(frozenset, pairs))) == len(rows) >= len(ends) - 1
        and not _share_sides(rows)
    ):
        source.warn("each row is read as a triangle; --input-format edges reads an edge with its coupling")
    return "facets"


def _doubt_edges(source: Source, rows: Rows) -> None:
    """Name the other readings of rows that are taken as edges."""
    body = (
        rows[1:] if len(rows) > 1 and not any(map(is_decimal, rows[0])) and is_decimal(rows[1][0]) else rows
    )
    if len(rows) > 1 and not rows[0][0]:  # pandas' header and index
        body = [row[1:] for row in rows[1:]]
    widths = set(map(len, body))
    if max(widths) < 3 or min(widths) < 1 or any(len(set(row)) < len(row) for row in body):
        return
    if all(row[0].isdigit() and not row[-1].isdigit() and is_decimal(row[-1]) for row in body[1:] or body):
        return
    entries = {text for row in body for text in row}
    if all(map(is_whole, entries)):
        numbers = {int(float(text)) for text in entries}
        ends = {text for row in body for text in row[:2]}
        close = (
            max(numbers) - min(numbers) < len(numbers)
            or _share_sides(body)
            or 2 * sum(row[-1] in ends for row in body) >= len(body)
        )
        if (
            not close
            or any(are_time_stamps(row[j] for row in body) for j in (0, -1))
            or (widths == {3} and len(body) == 1)
        ):
            return
    elif any(is_number(text) or text[:1] in "{-" for text in entries):
        return
    other = "--input-format facets reads each row as a simplex"
    if len(widths) > 1:
        other += ", and --input-format adjlist as a vertex and its neighbours"
    source.warn(f"the rows are taken for edges; {other}")


def _are_simplices(rows: Rows) -> bool:
    """Whether each row has different whole numbers, none negative."""
    return all(len(set(row)) == len(row) and all(map(is_whole, row)) for row in rows)


def _share_sides(rows: Rows) -> bool:
    """Whether each row shares two vertices with another, as the cells of a mesh do."""
    sides = Counter(frozenset(side) for row in rows for side in combinations(row[:9], 2))
    return all(any(sides[frozenset(side)] > 1 for side in combinations(row[:9], 2)) for row in rows)


def _is_triangular(block: Rows) -> bool:
    upper = all(_number(block[j][i]) == 0 for i, j in combinations(range(len(block)), 2))
    return upper or all(_number(block[i][j]) == 0 for i, j in combinations(range(len(block)), 2))


def _is_symmetric(block: Rows) -> bool:
    """Whether a square is symmetric up to rounding."""
    pairs = ((_number(block[i][j]), _number(block[j][i])) for i, j in combinations(range(len(block[:50])), 2))
    return all(
        a == b or (isinstance(a, float) and isinstance(b, float) and isclose(a, b, rel_tol=1e-6))
        for a, b in pairs
    )


def _number(text: str) -> float | str:
    return float(text.replace(",", ".").replace("−", "-")) if is_decimal(text) else text
