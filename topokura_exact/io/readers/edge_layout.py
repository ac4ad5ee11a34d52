"""Finding the edges in a table: which rows are titles, header and edges, and which columns hold the two ends."""

import re
from collections import Counter
from typing import NamedTuple

from topokura_exact.io.readers.attributes import (
    COUPLING_NAMES,
    LAG_NAMES,
    are_time_stamps,
    is_identifier,
    is_switch,
)
from topokura_exact.io.readers.inventory import LINE
from topokura_exact.io.readers.listed import LISTS
from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.io.readers.table import (
    SPACE,
    TITLE_ROWS,
    FileTable,
    Record,
    counts_rows,
    has_row_names,
    is_decimal,
    is_number,
    is_whole,
    plain_name,
    shows_row_names,
)

_END_NAMES = [
    *(("source", "target"), ("src", "dst"), ("src", "tgt"), ("from", "to"), ("tail", "head")),
    *(("source", "destination"), ("origin", "destination"), ("start", "end"), ("u", "v"), ("i", "j")),
    *(("fbus", "tbus"), ("hvbus", "lvbus"), ("row", "col"), ("row", "column")),
    *((f"{word}{a}", f"{word}{b}") for word in ("node", "vertex", "bus", "v") for a, b in ("01", "12", "ab")),
    *(
        pair
        for u, v in (("from", "to"), ("source", "target"), ("src", "dst"), ("start", "end"))
        for word in ("bus", "node", "vertex", "id", "nodeid", "busid", "busnumber")
        for pair in ((u + word, v + word), (word + u, word + v))
    ),
]
_USUAL_HEADER = "the usual header is source,target,coupling"
_AS_AN_EDGE = "--input-format edges reads it as an edge"


class Layout(NamedTuple):
    """The rows that are edges, and the columns of their ends."""

    rows: list[Record]
    ends: tuple[int, int] = (0, 1)
    header: Record | None = None
    """The row that names the columns, if there is one."""

    @property
    def names(self) -> list[str]:
        return self.header.fields if self.header else []

    @property
    def unnamed(self) -> int | None:
        """The column just after the ends, which holds the couplings if it has no name."""
        column = max(self.ends) + 1
        return column if not any(self.names[column:]) and column - min(self.ends) == 2 else None


def end_columns(names: list[str]) -> tuple[int, int] | None:
    """The columns that a header names as the two ends of an edge."""
    pairs = ((names.index(u), names.index(v)) for u, v in _END_NAMES if u in names and v in names)
    return next(pairs, None)


def edge_layout(table: FileTable) -> Layout:
    """The rows below the titles and the header, and their columns."""
    if table.delimiter == LISTS:
        return Layout(table.records)
    return _named_layout(table) or _numbered_layout(table) or _unnamed_layout(table)


def _named_layout(table: FileTable) -> Layout | None:
    source, records = table.source, table.records
    for position, record in enumerate(records[:TITLE_ROWS]):
        if _starts_with_numbers(record):
            break
        if _lacks_an_end(record, records[position + 1 :]):
            raise source.error("the header has couplings, but not two columns source and target", record.line)
        if ends := _named_ends(source, record):
            # Files that were joined repeat their header.
            rows = [row for row in records[position + 1 :] if row.fields != record.fields]
            if not _is_edge_after_all(record, ends, records[:position], rows):
                _check_header(source, record, rows)
                table.take(*(row for row in records[position:] if row.fields == record.fields))
                return _beside_row_names(source, Layout(rows, ends, record))
    comment = table.comment
    if comment and len(comment.fields) == len(records[0].fields) and (ends := _named_ends(source, comment)):
        return Layout(records, ends, comment)
    return None


def _beside_row_names(source: Source, layout: Layout) -> Layout:
    """The layout moved one column to the right, if R has written a name before each row.

    Below a header of two names, a third field may also be the coupling. Then it must look like a vertex, and the
    first must not.
    """
    header, rows = layout.header, layout.rows
    if header is None or not has_row_names(header, rows):
        return layout
    shifted = Layout(
        rows, (layout.ends[0] + 1, layout.ends[1] + 1), Record(header.line, ["", *header.fields])
    )
    if shows_row_names(source, header, rows):
        return shifted
    if len(header.fields) == 2:
        first, second, third = ({row.fields[j] for row in rows} for j in range(3))
        if any(text.startswith("{") for text in third):
            return layout
        quoting = re.match(r'\s*"\d+"[\s,;]+[^"\s]', source.lines()[rows[0].line - 1])
        if not (quoting or not any(map(is_number, third)) or (third & second and not first & second)):
            if all(map(is_whole, first | third)) and (third & second or counts_rows(rows, 1)):
                source.warn(
                    "the rows have one field more than the header, and the last is read as the coupling; if the first "
                    "names the row, as in R, give it a name in the header",
                    header.line,
                )
            return layout
    elif not (counts_rows(rows) or source.lines()[rows[0].line - 1].lstrip().startswith('"')):
        return layout
    return shifted


def _lacks_an_end(header: Record, below: list[Record]) -> bool:
    if len(header.fields) != 2 or not set(header.names) & set(COUPLING_NAMES):
        return False
    return all(len(row.fields) == 2 and any(map(is_number, row.fields)) for row in below)


def _named_ends(source: Source, header: Record) -> tuple[int, int] | None:
    """The ends that a header names, or else the two columns that it leaves beside the couplings."""
    names = header.names
    if ends := end_columns(names):
        return ends
    chosen = plain_name((source.choices.coupling_column or "").removeprefix("1/"))
    couplings = {*COUPLING_NAMES, *([] if is_decimal(chosen) or not chosen else [chosen])}
    others = _free_columns([name if name not in couplings else "" for name in names])
    return (others[0], others[1]) if couplings & set(names) and len(others) == 2 else None


def _free_columns(names: list[str]) -> list[int]:
    """The columns that may hold vertices; an `id` or `name` only where nothing else is left."""
    columns = [j for j, name in enumerate(names) if name and name not in LAG_NAMES and not is_switch(name)]
    others = [j for j in columns if not is_identifier(names[j])]
    return others if len(others) > 1 else columns


def _is_edge_after_all(
    header: Record, ends: tuple[int, int], above: list[Record], below: list[Record]
) -> bool:
    """Whether a row such as `u v` joins two vertices of those names, and only looks like a header."""
    if any(not is_number(text) and text[:1] != "{" for j, text in enumerate(header.fields) if j not in ends):
        return False
    own = {header.fields[column] for column in ends}
    later = {row.field(column) for row in below for column in ends}
    earlier = {field for row in above if len(row.fields) == len(header.fields) for field in row.fields[:2]}
    if len(header.fields) > 2:
        return True
    if all(map(is_decimal, later)) and below:
        return False
    return bool(own & later or earlier & (own | later) or (earlier and max(map(len, own)) == 1))


def _check_header(source: Source, header: Record, rows: list[Record]) -> None:
    names = header.names
    if len(names) == 2 and all(
        len(field) == 1 and field.isalpha() for row in [header, *rows[:1]] for field in row.fields
    ):
        source.warn(f"{quoted(' '.join(header.fields))} is taken as a header, not as an edge", header.line)
    known = {*COUPLING_NAMES, *(names[column] for column in end_columns(names) or ())}
    for column, (name, text) in enumerate(zip(names, header.fields, strict=True)):
        if name and (header.fields.count(text) > 1 or (name in known and names.count(name) > 1)):
            raise source.error(f"two columns are named {quoted(text)}", header.line)
        if name in COUPLING_NAMES and rows and not any(row.field(column) for row in rows):
            raise source.error(f"the column {quoted(name)} is empty", header.line)


def _numbered_layout(table: FileTable) -> Layout | None:
    """The layout below a first row that numbers the columns, as pandas does, or counts the edges."""
    source, (first, *rest) = table.source, table.records
    width = len(rest[0].fields) if rest else 0
    if not first.fields[0] and len(first.fields) == width > 2 and first.fields[1:3] == ["0", "1"]:
        return Layout(rest, (1, 2), Record(first.line, first.fields if width > 4 else first.fields[:3]))
    if not rest or not all(map(is_whole, first.fields)):
        return None
    text = quoted((table.delimiter or SPACE).join(first.fields))
    ends = [row.fields[:2] for row in rest]
    vertices = {end for pair in ends for end in pair}
    if table.delimiter != SPACE and first.fields == [str(column) for column in range(width)]:
        what = "pandas' header"
        evident = (
            ["0", "1"] in ends
            or not any(map(is_decimal, vertices))
            or (width > 2 and not any(row.field(2).isdigit() for row in rest))
        )
    elif _are_counts([int(float(text)) for text in first.fields], vertices, len(rest)):
        what = "a line of counts"
        evident = (
            len(first.fields) != width
            or first.field(0) == first.field(1)
            or (
                first.fields == [str(len(vertices)), str(len(rest))]
                and first.fields[1] not in vertices
                and len(rest) > 2
            )
        )
    else:
        return None
    if source.choices.format and len(first.fields) == width:
        return None
    if not evident:
        source.warn(f"{text} is read as an edge; if it is {what}, start the line with #", first.line)
        return None
    source.warn(
        f"{text} is taken as {what}" + (f"; {_AS_AN_EDGE}" * (len(first.fields) == width)), first.line
    )
    table.take(first)
    return Layout(rest)


def _are_counts(numbers: list[int], vertices: set[str], edges: int) -> bool:
    """Whether the numbers are those of the vertices and edges, as in `n`, `m`, `n m` or `n n m`."""
    highest = max(map(float, vertices)) if vertices and all(map(is_whole, vertices)) else len(vertices)
    if len(numbers) == 1:
        return numbers[0] in (edges, len(vertices), highest, highest + 1)
    *sizes, last = numbers
    if len(set(sizes)) == 1 and last == edges and (sizes[0] >= highest or sizes[0] == len(vertices)):
        return True
    return edges > 2 and numbers == [edges, len(vertices)]


def _unnamed_layout(table: FileTable) -> Layout:
    """The layout of a file whose header, if it has one, uses names of its own."""
    records = table.records
    if (
        not records[0].fields[0]
        and len(records[0].fields) > 2
        and (counts_rows(records[1:]) or len(records) == 2)
    ) or _is_header_of_r(table):
        start = 1
    elif not (start := _first_edge(records)):
        return _headless_layout(table)
    header, rows = records[start - 1], records[start:]
    free = _free_columns(header.names)
    named = Layout(rows, (free[0], free[1]), header) if len(free) > 1 else Layout(rows)
    shifted = (
        _beside_row_names(table.source, named)
        if table.source.lines()[header.line - 1].startswith(('"', " "))
        else named
    )
    if shifted is named and (table.delimiter == SPACE or not 3 <= len(header.fields) == len(rows[0].fields)):
        shifted = Layout(rows)
    if shifted.header is None:
        table.source.inventory.advice[LINE] = (
            f"it is taken as a title or header, not as an edge; {_USUAL_HEADER}"
        )
        return shifted
    _check_header(table.source, shifted.header, rows)
    ends = " and ".join(quoted(shifted.names[column]) for column in shifted.ends)
    table.source.warn(
        f"this is taken as a header, with the ends of each edge under {ends}; {_USUAL_HEADER}", header.line
    )
    return shifted


def _is_header_of_r(table: FileTable) -> bool:
    """Whether a first row of quoted words stands above rows that are one field wider and start with their number."""
    first, *rest = table.records
    return (
        has_row_names(first, rest)
        and counts_rows(rest, 1)
        and table.source.lines()[first.line - 1].startswith('"')
    )


def _headless_layout(table: FileTable) -> Layout:
    """The ends are the first two columns, unless an index or a time stands before them."""
    source, rows = table.source, table.records
    width = len(rows[0].fields)
    if width < 3 or source.choices.format:
        return Layout(rows)
    if are_time_stamps(row.field(0) for row in rows) and not are_time_stamps(row.field(1) for row in rows):
        raise source.error(
            "the first column holds time stamps; name the columns in a header (time,source,target)"
        )
    if table.delimiter == SPACE or not counts_rows(rows, 0) or rows[0].fields[2].startswith("{"):
        return Layout(rows)
    if (width > 3 and not source.choices.coupling_column) or not any(is_number(row.field(2)) for row in rows):
        source.warn("the first column counts the rows, and is taken as an index; a header names the columns")
        return Layout(rows, (1, 2))
    if all(is_whole(row.field(2)) for row in rows):
        source.warn(
            "the first column is read as vertices; if it is an index, add the header id,source,target"
        )
    return Layout(rows)


def _first_edge(records: list[Record]) -> int:
    """The number of rows at the top that lack the numbers of all later rows and share no vertex with them."""
    mentions = Counter(field for record in records for field in record.fields[:2])
    for has_numbers in (_starts_with_numbers, _is_weighted):
        start = next((i for i, record in enumerate(records[:TITLE_ROWS]) if has_numbers(record)), None)
        if start is not None and (not start or all(map(has_numbers, records[start:]))):
            for i, record in enumerate(records[:start]):
                joined = any(mentions[field] > 1 for field in record.fields[:2])
                if _starts_with_numbers(record) or (
                    joined and len(record.fields) == len(records[start].fields)
                ):
                    return i
            return start
    return 0


def _starts_with_numbers(record: Record) -> bool:
    return is_decimal(record.field(0)) and is_decimal(record.field(1))


def _is_weighted(record: Record) -> bool:
    return len(record.fields) > 2 and is_number(record.fields[-1])
