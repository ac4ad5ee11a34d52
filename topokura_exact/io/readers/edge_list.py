"""Edge lists and CSV files of edges."""

import re
from collections import Counter
from typing import NamedTuple

from topokura_exact.exact.numbers import Exact
from topokura_exact.io.readers.labels import Labels
from topokura_exact.io.readers.network import COUPLING_NAMES, EdgeCollector, Network
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.io.readers.table import (
    SPACE,
    TITLE_ROWS,
    Record,
    Table,
    is_decimal,
    is_number,
    read_table,
)
from topokura_exact.topology.complex import CellComplex

_END_NAMES = [
    *(("source", "target"), ("src", "dst"), ("src", "tgt"), ("from", "to"), ("tail", "head")),
    *(("source", "destination"), ("origin", "destination"), ("start", "end"), ("u", "v"), ("i", "j")),
    *(("fbus", "tbus"), ("frombus", "tobus"), ("fromnode", "tonode"), ("fromnodeid", "tonodeid")),
    *((f"{word}{a}", f"{word}{b}") for word in ("node", "vertex", "bus", "v") for a, b in ("01", "12", "ab")),
]
_ATTRIBUTE = re.compile(r"""['"](coupling|weight)['"]\s*:\s*(?:np\.\w+\()?['"]?([^,})'"]*)""", re.IGNORECASE)


class _Columns(NamedTuple):
    source: int = 0
    target: int = 1
    coupling: int | None = 2
    width: int = 3


def read_edge_list(source: Source) -> Network:
    """The graph of a table with an edge in each row."""
    table = read_table(source)
    columns, rows = _layout(table)
    if not rows:
        raise source.error("the file has a header but no edges")
    for row in rows:
        _check_row(source, row, columns)
    labels, collector = Labels(source), EdgeCollector(source.name)
    for row, coupling in zip(rows, _couplings(table, rows, columns.coupling), strict=True):
        u, v = (labels.read(row.fields[column], row.line) for column in (columns.source, columns.target))
        collector.add(u, v, coupling, f"line {row.line}")
    _warn_of_stray_row(table, rows, columns)
    for row in rows:
        if re.fullmatch(r"-?\d+[.,]0*+[1-9]\d*", target := row.fields[columns.target]):
            source.warn(
                f"{quoted(target)} is read as a vertex; a coupling goes in the third column", row.line
            )
            break
    with located(source.name):
        graph = CellComplex.from_graph(collector.edges, name=source.stem)
    return collector.network(graph)


def end_columns(names: list[str]) -> tuple[int, int] | None:
    """The columns that a header names as the two ends of an edge."""
    pairs = ((names.index(u), names.index(v)) for u, v in _END_NAMES if u in names and v in names)
    return next(pairs, None)


def _layout(table: Table) -> tuple[_Columns, list[Record]]:
    """What each column holds, and the rows below the titles and the header."""
    records = table.records
    for position, record in enumerate(records[:TITLE_ROWS]):
        if _starts_with_numbers(record):
            break
        if len(record.fields) == 2 and set(record.names) in ({"source", "weight"}, {"source", "coupling"}):
            raise table.source.error("the header has no column target", record.line)
        if columns := _named_columns(record):
            # Files that were joined repeat their header.
            rows = [row for row in records[position + 1 :] if row.fields != record.fields]
            if not _is_edge_after_all(record, columns, records[:position], rows):
                _check_header(table.source, record, columns, rows)
                return columns, rows
    comment = table.comment
    if comment and len(comment.fields) == len(records[0].fields):
        columns = _named_columns(comment)
        if columns and columns.coupling is not None:
            return columns, records
    return _unnamed_layout(table)


def _is_edge_after_all(header: Record, columns: _Columns, above: list[Record], below: list[Record]) -> bool:
    """Whether a row such as `u v` joins two vertices of those names, and only looks like a header."""
    ends = {header.fields[columns.source], header.fields[columns.target]}
    later = {row.field(column) for row in below for column in (columns.source, columns.target)}
    if columns.coupling is not None and header.field(columns.coupling):
        return False
    earlier = {field for row in above if len(row.fields) == len(header.fields) for field in row.fields[:2]}
    if all(map(is_decimal, later)) and below:
        return False
    return bool(ends & later or earlier & (ends | later) or (earlier and max(map(len, ends)) == 1))


def _named_columns(header: Record) -> _Columns | None:
    names = header.names
    coupling = next((names.index(name) for name in COUPLING_NAMES if name in names), None)
    ends = end_columns(names)
    if ends is None:
        others = [column for column, name in enumerate(names) if name and name not in COUPLING_NAMES]
        if coupling is None or len(others) != 2:
            return None
        ends = others[0], others[1]
    if coupling is None and max(ends) == 1 and not header.field(2):
        return _Columns(*ends, 2, max(3, len(names)))
    return _Columns(*ends, coupling, len(names))


def _check_header(source: Source, header: Record, columns: _Columns, rows: list[Record]) -> None:
    names = header.names
    if len(names) == 2 and all(
        len(field) == 1 and field.isalpha() for row in [header, *rows[:1]] for field in row.fields
    ):
        source.warn(f"{quoted(' '.join(header.fields))} is taken as a header, not as an edge", header.line)
    for column in columns[:3]:
        if column is not None and header.field(column) and names.count(names[column]) > 1:
            raise source.error(f"two columns are named {quoted(header.fields[column])}", header.line)
    if columns.coupling is not None and rows and not any(row.field(columns.coupling) for row in rows):
        if header.field(columns.coupling):
            raise source.error(f"the column {quoted(names[columns.coupling])} is empty", header.line)
    elif columns.coupling is not None:
        if sum(name in COUPLING_NAMES for name in names) > 1:
            source.warn(f"the couplings are taken from {quoted(names[columns.coupling])}", header.line)
    elif rows:
        for column, name in enumerate(names):
            if name and column not in columns[:2] and is_decimal(rows[0].field(column)):
                source.warn(
                    f"the column {quoted(header.fields[column])} is not used; "
                    "name it coupling or weight if it holds the couplings",
                    header.line,
                )
                return


def _unnamed_layout(table: Table) -> tuple[_Columns, list[Record]]:
    """The layout of a file whose header, if it has one, uses names of its own."""
    start = _first_edge(table.records)
    if not start:
        return _Columns(), table.records
    header, rows = table.records[start - 1], table.records[start:]
    table.source.warn(
        f"{quoted(table.delimiter.join(header.fields))} is taken as a title or header, not as an edge; "
        "the usual header is source,target,coupling",
        header.line,
    )
    if table.delimiter == SPACE or len(header.fields) != len(rows[0].fields) or len(header.fields) < 3:
        return _Columns(), rows
    columns = _Columns(0, 1, None, len(header.fields))
    _check_header(table.source, header, columns, rows)
    return columns, rows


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
    return len(record.fields) == 3 and is_number(record.fields[2])


def _check_row(source: Source, row: Record, columns: _Columns) -> None:
    if not (row.field(columns.source) and row.field(columns.target)):
        text = ",".join(row.fields)
        raise source.error(f"an edge needs two vertices, but the row is {quoted(text)}", row.line)
    if len(row.fields) > columns.width:
        raise source.error(
            f"the row has {len(row.fields)} fields, and only {columns.width} have a meaning; "
            "name the columns in a header (source,target,coupling), "
            "or give --input-format facets if the rows are simplices",
            row.line,
        )


def _couplings(table: Table, rows: list[Record], column: int | None) -> list[Exact | None]:
    if column is None:
        return [None] * len(rows)
    entries = [(row.line, text) for row in rows if (text := _coupling_text(row.field(column)))]
    values = dict(zip((line for line, _ in entries), table.numbers(entries), strict=True))
    return [values.get(row.line) for row in rows]


def _coupling_text(field: str) -> str:
    """The field itself, or the weight in the attribute dictionary that NetworkX writes there."""
    if not field.startswith("{"):
        return field
    attributes = {name.lower(): value.strip() for name, value in _ATTRIBUTE.findall(field)}
    return str(attributes.get("coupling", attributes.get("weight", "")))


def _warn_of_stray_row(table: Table, rows: list[Record], columns: _Columns) -> None:
    """Point out a first or last row whose names are unlike the rest, as a title's or a footer's are."""
    ends = [(row.fields[columns.source], row.fields[columns.target]) for row in rows]
    mentions = Counter(end for pair in ends for end in pair)
    if len(mentions) == 2 * len(rows):
        return
    named = {end for end in mentions if not is_decimal(end)}
    for position in (0, -1):
        own = {end for end in ends[position] if mentions[end] == 1}
        if own & named and (len(own) == 2 or named <= own):
            table.source.warn(
                f"{quoted('-'.join(ends[position]))} is read as an edge; "
                "if it is a heading or a note, start the line with #",
                rows[position].line,
            )
