"""Adjacency matrices, in text with or without labels, and as dense or sparse arrays."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.exact.values import plain
from topokura_exact.io.readers.edges import EdgeTable, number_from
from topokura_exact.io.readers.inventory import FLAG
from topokura_exact.io.readers.labels import Labels, label_of
from topokura_exact.io.readers.listed import LISTS, table_of
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, located, quoted, shown_number
from topokura_exact.io.readers.table import (
    SPACE,
    TITLE_ROWS,
    FileTable,
    Record,
    is_decimal,
    is_number,
    usual_width,
)
from topokura_exact.topology.builders import check_size

_TRUTHS = {"true": "1", "false": "0", "": "0"}

_NO_ENTRY = frozenset({"NA", "NaN", "nan", "-", "–", "—"})

_Entries = dict[tuple[int, int], Exact]


class Square(NamedTuple):
    """A square block of numbers in a table, with the labels above it and to its left, if it has them."""

    rows: list[Record]
    columns: list[str] | None
    labels: list[str] | None
    header: Record | None = None
    """The row with the labels of the columns, or with the size."""


def find_square(table: FileTable) -> Square | None:
    """The square block that ends the table and leaves only titles, a header and a column of labels."""
    records = table.records
    width = max(len(record.fields) for record in records)
    if table.delimiter == LISTS:
        return _square(records, None, False) if len(records) == width else None
    if len(records) > width + TITLE_ROWS:
        return None
    for size, labelled in ((width, False), (width - 1, True)):
        if not 0 < size <= len(records):
            continue
        above, rows = records[:-size], records[-size:]
        header = above.pop() if above and size <= len(above[-1].fields) <= width else None
        # A spreadsheet with labels on both sides may leave its zeros blank.
        blanks = (
            labelled and header is not None and table.delimiter != SPACE and not is_decimal(header.fields[0])
        )
        if all(len(title.fields) < size and not all(map(is_decimal, title.fields)) for title in above):
            if square := _square(rows, header and header.fields[-size:], labelled, blanks):
                return square._replace(header=header)
        elif (
            len(above) == 1
            and set(above[0].fields) == {str(size)}
            and (square := _square(rows, None, labelled))
        ):
            return square._replace(header=above[0])
    return None


def _square(
    rows: list[Record], header: list[str] | None, labelled: bool, blanks: bool = False
) -> Square | None:
    size = len(rows)
    rows = _with_zeros_for_marks(rows, labelled)
    blanks = blanks or _is_blank_triangle([row.fields[labelled:] for row in rows])
    padding = [""] * size if blanks else []
    block = [
        Record(line, [*fields[labelled:], *padding][: max(size, len(fields) - labelled)])
        for line, fields in rows
    ]
    if any(len(row.fields) != size for row in block):
        return None
    texts = {text for row in block for text in row.fields}
    if not all(text.lower() in _TRUTHS or is_number(text) for text in texts) or ("" in texts and not padding):
        return None
    if spelled := {text: _TRUTHS[text.lower()] for text in texts if text.lower() in _TRUTHS}:
        block = [Record(line, [spelled.get(text, text) for text in fields]) for line, fields in block]
    return Square(block, header, [row.fields[0] for row in rows] if labelled else None)


def _with_zeros_for_marks(rows: list[Record], labelled: bool) -> list[Record]:
    """The rows with 0 for NA or a dash, if these fill exactly the diagonal, one side of it, or both."""
    if len(rows) < 3 or all(_NO_ENTRY.isdisjoint(row.fields[labelled:]) for row in rows):
        return rows
    marked_by_side: dict[int, set[bool]] = {-1: set(), 0: set(), 1: set()}
    for i, row in enumerate(rows):
        for j, text in enumerate(row.fields[labelled:]):
            marked_by_side[(i < j) - (j < i)].add(text in _NO_ENTRY)
    if (
        any(len(marks) != 1 for marks in marked_by_side.values())
        or False not in marked_by_side[-1] | marked_by_side[1]
    ):
        return rows
    return [
        Record(
            line, [*fields[:labelled], *("0" if text in _NO_ENTRY else text for text in fields[labelled:])]
        )
        for line, fields in rows
    ]


def _is_blank_triangle(block: list[list[str]]) -> bool:
    """Whether exactly the entries on one side of the diagonal are left out."""
    if len(block) < 3:
        return False
    lower = all(len(row) == i + 1 and all(row) for i, row in enumerate(block))
    return lower or all(
        len(row) == len(block) and all(row[i:]) and not any(row[:i]) for i, row in enumerate(block)
    )


def read_adjacency(source: Source) -> Network:
    """The graph of a table that is a square matrix."""
    table = table_of(source)
    square = source.parsed(square_of)
    if square is None:
        raise _not_square(table)
    table.take(*square.rows, *([square.header] if square.header else []))
    names, order = _vertex_names(source, square)
    # Most entries are the same few texts, so each is read once.
    lines = {text: line for line, fields in reversed(square.rows) for text in fields}
    values = dict(zip(lines, table.numbers([(line, text) for text, line in lines.items()]), strict=True))
    nonzero = {text: value for text, value in values.items() if value != 0}
    entries = {
        (i, order[j]): nonzero[text]
        for i, row in enumerate(square.rows)
        for j, text in enumerate(row.fields)
        if text in nonzero
    }
    return _edges(source, names, entries).network()


def _not_square(table: FileTable) -> InputError:
    """The first thing that keeps a table from being a matrix."""
    header, *rows = table.records
    for line, fields in rows:
        for text in fields[1:]:
            if text.lower() not in _TRUTHS and not is_number(text):
                return table.source.error(f"the adjacency matrix has {quoted(text)} for a number", line)
    width = usual_width(record.fields for record in table.records)
    if odd := next((row for row in rows if len(row.fields) != width), None):
        return table.source.error(
            f"the row has {len(odd.fields)} fields, but others of the matrix have {width}", odd.line
        )
    return table.source.error(
        "an adjacency matrix is a square of numbers, with labels above it or to its left and nothing else, "
        f"but this table has {len(table.records)} rows and {width} columns",
        header.line,
    )


def square_of(source: Source) -> Square | None:
    return find_square(table_of(source))


def _vertex_names(source: Source, square: Square) -> tuple[list[Hashable], Sequence[int]]:
    """The vertices in row order, and the row of each column."""
    size, line, labels = len(square.rows), square.rows[0].line, Labels(source, may_be_missing=False)
    texts = square.labels or square.columns or [str(i) for i in range(size)]
    names = [labels.read(text, line) for text in texts]
    if len(set(names)) < size or "" in names:
        raise source.error("the rows or columns of the matrix do not all have different labels", line)
    columns = [label_of(text) for text in square.columns or texts]
    if len(rows := {str(name).casefold(): name for name in names}) == size:
        columns = [rows.get(str(name).casefold(), name) for name in columns]
    if set(columns) == set(names):
        row = {name: i for i, name in enumerate(names)}
        return names, [row[name] for name in columns]
    # pandas and R number the side that has no labels.
    if not any(_only_count(side) for side in (names, columns)):
        stray = next(name for name in [*columns, *names] if name not in columns or name not in names)
        raise source.error(f"{quoted(stray)} labels only a row or only a column of the matrix", line)
    return columns if _only_count(names) and not _only_count(columns) else names, range(size)


def _only_count(labels: list[Hashable]) -> bool:
    texts = [str(label).lstrip("VX") for label in labels]
    return any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))


def matrix_edges(source: Source, matrix: Any, first: int = 0) -> EdgeTable:
    """The edges of a NumPy array or SciPy sparse matrix, whose vertices are numbered from `first`."""
    shape = tuple(matrix.shape)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise source.error(f"an adjacency matrix is square, but this array has the shape {shape}")
    if matrix.dtype.kind not in "biufO":
        raise source.error(f"an adjacency matrix holds real numbers, not {matrix.dtype!s:.40}")
    with located(source.name):
        check_size("the graph", shape[0])
        rows, columns, values = _nonzero(matrix)
        check_size("the graph", shape[0] + len(values) // 2, len(values))
    names = list(range(first, first + shape[0]))
    known: dict[Any, Exact] = {}
    entries: _Entries = {}
    # The values stay NumPy's own scalars, since a float32 0.1 prints as 0.1 only as long as it is one.
    values = values.astype(int) if values.dtype.kind == "b" else values
    for i, j, value in zip(rows.tolist(), columns.tolist(), values, strict=True):
        if (number := known.get(key := str(value))) is None:
            number = known[key] = number_from(value, source.place(_entry(names, i, j)))
        if number != 0:
            entries[i, j] = number
    return _edges(source, names, entries)


def _nonzero(matrix: Any) -> tuple[Any, Any, Any]:
    if hasattr(matrix, "tocoo"):
        listed = matrix.tocoo(copy=True)
        listed.sum_duplicates()
        return listed.row, listed.col, listed.data
    dense = np.asarray(np.ma.filled(matrix, 0))
    rows, columns = np.nonzero(dense != 0)
    return rows, columns, dense[rows, columns]


def _edges(source: Source, names: Sequence[Hashable], entries: _Entries) -> EdgeTable:
    if source.choices.symmetrize:
        source.inventory.take(FLAG, "--symmetrize")
        entries = _symmetrized(entries)
    directed = source.choices.directed
    for (i, j), value in () if directed else entries.items():
        if (mirror := entries.get((j, i), 0)) != value:
            raise source.error(
                f"the adjacency matrix is not symmetric: {_entry(names, i, j)} has {shown_number(value)}, but "
                f"{_entry(names, j, i)} has {shown_number(mirror)}; an edge pulls equally on both its ends, "
                "so --symmetrize "
                + ("mirrors this triangle" if _is_triangular(entries) else "takes the mean of the two")
                + "; with --directed, the entry in row u and column v pulls only θv"
            )
    if any(i == j for i, j in entries):
        for side, turned in (("row", entries), ("column", {(j, i): k for (i, j), k in entries.items()})):
            if _is_laplacian(turned.items()):
                raise source.error(f"each {side} adds up to 0, as in a Laplacian; give the adjacency matrix")
        source.inventory.hold("matrix part", ["diagonal"])
        source.inventory.advice["matrix part"] = "a vertex has no pull on itself"
    edges = EdgeTable(source, "an adjacency matrix", entries=("entries", "its entries"), vertices=list(names))
    edges.directed = directed
    for i, j in sorted((i, j) for i, j in entries if i < j or (directed and i > j)):
        edges.add(names[i], names[j], _entry(names, i, j), {"entries": entries[i, j]})
    return edges


def _is_triangular(entries: _Entries) -> bool:
    return len({i < j for i, j in entries if i != j}) == 1


def _symmetrized(entries: _Entries) -> _Entries:
    """A triangular matrix mirrored, and the mean of any other with its transpose."""
    mirror = {(j, i): value for (i, j), value in entries.items()}
    if _is_triangular(entries):
        return entries | mirror
    means = {pair: plain((entries.get(pair, 0) + mirror.get(pair, 0)) / 2) for pair in entries | mirror}
    return {pair: value for pair, value in means.items() if value != 0}


def _is_laplacian(entries: Iterable[tuple[tuple[int, int], Exact]]) -> bool:
    rows: dict[int, list[float]] = {}
    for (i, _), value in entries:
        if getattr(value, "free_symbols", None):
            return False
        rows.setdefault(i, []).append(float(value))
    return all(abs(sum(row)) < 1e-6 * max(map(abs, row)) for row in rows.values())


def _entry(names: Sequence[Hashable], i: int, j: int) -> str:
    return f"row {names[i]!r:.40}, column {names[j]!r:.40}"
