"""Finding one quantity in a table: which rows are titles, header and values, and which columns name the cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, combinations
from typing import Any, NamedTuple

from topokura_exact.io.readers.attributes import COUPLING_NAMES, LAG_NAMES, OMEGA_NAMES
from topokura_exact.io.readers.edge_layout import end_columns
from topokura_exact.io.readers.labels import is_cell, vertex_words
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
    plain_name,
    read_table,
    shows_row_names,
    usual_width,
)
from topokura_exact.io.readers.units import angle_unit
from topokura_exact.topology.complex import CellComplex

QUANTITY_NAMES = {
    "omega": OMEGA_NAMES,
    "coupling": (*COUPLING_NAMES, "k"),
    "lag": (*LAG_NAMES, "alpha", "phaseshift"),
    "phase": ("theta", "θ", "phase", "phases", "angle"),
    "sakaguchi": ("sakaguchi", "frustration", *LAG_NAMES, "alpha", "phaseshift"),
    "triads": ("triads", "triad", *COUPLING_NAMES, "k"),
    "asymmetric_triads": ("asymmetrictriads", "asymmetrictriad", "k3", *COUPLING_NAMES, "k"),
}
"""The names of the column that holds each quantity."""

ANGLES = ("lag", "phase", "sakaguchi")
"""The quantities whose values are converted to radians."""

ORIENTED = ("omega", "lag", "phase")
"""The quantities whose sign flips when a cell is named against its orientation."""

_ANY_QUANTITY = {name for names in QUANTITY_NAMES.values() for name in names}
_CELL_NAMES = ("cell", "vertex", "node", "edge", "face", "simplex", "bus", "id", "label", "name")
_CELL_COLUMN = re.compile(
    r"(?:cell|vertex|node|edge|face|simplex|bus|oscillator)(?:id|name|label|no|nr|number|i|index)?"
)
_LISTS_OF_CELLS = (
    *_CELL_NAMES,
    "index",
    "cells",
    "edges",
    "faces",
    "vertices",
    "nodes",
    "buses",
    "ids",
    "labels",
    "names",
)
_PANDAS_SERIES = ["", "0"]
_MOST_COLUMNS = 20


class Columns(NamedTuple):
    """Where the cells and the values stand in each row."""

    cell: tuple[int, ...]
    """No column for values in cell order, one for cell names, two for the ends of edges."""
    value: int
    width: int
    header: Record | None = None
    """The row that names the columns, if there is one."""


@dataclass(frozen=True)
class ValueLayout:
    """Finds one quantity on the cells of one dimension in a table."""

    complex: CellComplex
    dim: int
    quantity: str
    symbols: Mapping[str, Any] | None

    def of(self, source: Source) -> tuple[FileTable, Columns, list[Record]]:
        """The table, what each column holds, and the rows below the titles and the header."""
        table = read_table(source)
        if self._has_decimal_commas(table):
            table = read_table(source, ";")
        records = table.records
        if rows := self._row_under_cells(table):
            return table, Columns((0,), 1, 2), rows
        for position, record in enumerate(records[:TITLE_ROWS]):
            if self._starts_with_parameter(records[position:]):
                return table, *self._unnamed_columns(records[position:])
            if self._is_cell(record.fields[0]) and self._is_data(record):
                break
            if columns := self._named_columns(table, record, records[position + 1 :]):
                return table, columns, records[position + 1 :]
        comment = table.comment
        if (
            comment
            and len(comment.fields) == len(records[0].fields)
            and (columns := self._named_columns(table, comment, records))
        ):
            return table, columns, records
        start = next((i for i, record in enumerate(records[:TITLE_ROWS]) if self._is_data(record)), 0)
        columns, rows = self._unnamed_columns(records[start:])
        if start:
            self._check_unknown_header(source, records[start - 1], records[start])
            # Under any name, a unit of angles counts.
            if self.quantity in ANGLES and any(map(angle_unit, records[start - 1].fields)):
                title = " ".join(records[start - 1].fields[columns.value :])
                columns = columns._replace(header=Record(records[start - 1].line, [title] * columns.width))
        return table, columns, rows

    def _row_under_cells(self, table: FileTable) -> list[Record]:
        """For one row of values under a header of cells, each cell beside its value; for any other table, nothing."""
        *above, row = table.records
        header = above[-1] if above else table.comment
        count = len(self.complex.cells(self.dim))
        if header is None or len(header.fields) != len(row.fields) or not 1 < count <= len(row.fields):
            return []
        if any(len(title.fields) >= len(row.fields) for title in above[:-1]):
            return []
        header = self._without_quantity(header)
        cells = [j for j, text in enumerate(header.fields) if self._is_cell(text)]
        # Two cells, each beside its value, make a table of the same shape.
        if 2 * len(cells) <= count or (
            count == 2
            and self._is_cell(row.fields[0])
            and header.fields[0] != row.fields[0]
            and header.fields[0]
        ):
            return []
        if len(header.fields) == count:
            cells = list(range(count))
        table.take(header, row)
        table.source.inventory.hold(
            "column", (text for j, text in enumerate(header.fields) if text and j not in cells), header.line
        )
        return [Record(row.line, [header.fields[j], row.fields[j]]) for j in cells]

    def _without_quantity(self, header: Record) -> Record:
        """A header such as omega_2,omega_1 as the cells that it names, if it names them all."""
        prefix = re.compile(rf"(?i)(?:{'|'.join(self._value_names)})[ _]?")
        texts = [text[found.end() :] if (found := prefix.match(text)) else "" for text in header.fields]
        if self._are_all_cells(texts) and not self._are_all_cells(header.fields):
            return Record(header.line, texts)
        return header

    def cell_column(self, columns: Mapping[str, list[str]]) -> str | None:
        """Among columns by their names, the one that gives each value's cell."""
        headed = (
            name
            for name, texts in columns.items()
            if _CELL_COLUMN.fullmatch(plain_name(name)) and any(map(self._is_cell, texts))
        )
        complete = (
            name
            for name, texts in columns.items()
            if plain_name(name) not in _ANY_QUANTITY
            and (plain_name(name) in _LISTS_OF_CELLS or not all(map(is_decimal, texts)))
            and self._are_all_cells(texts)
        )
        return next(chain(headed, complete), None)

    @property
    def _value_names(self) -> tuple[str, ...]:
        return *QUANTITY_NAMES[self.quantity], "value"

    def _is_cell(self, text: str) -> bool:
        return is_cell(self.complex, self.dim, text)

    def _is_data(self, record: Record) -> bool:
        """Whether a row is past the titles: it starts with a cell or a number, or is a name and a number."""
        first, last = record.fields[0], record.fields[-1]
        if self._is_cell(first):
            return record.names[-1] not in self._value_names
        return is_number(first, self.symbols) or (len(record.fields) in (2, 3) and is_decimal(last))

    def _starts_with_parameter(self, rows: list[Record]) -> bool:
        """Whether a first row's `k` is the swept parameter: as a header it would leave too few rows."""
        first = rows[0]
        return any(
            name in self._value_names and is_number(field, self.symbols)
            for name, field in zip(first.names, first.fields, strict=True)
        ) and (self._is_cell(first.fields[0]) or len(rows) <= len(self.complex.cells(self.dim)))

    def _has_decimal_commas(self, table: FileTable) -> bool:
        """Whether the table is one column whose commas cannot be taken to separate cells from values."""
        first, *rest = table.records
        headed = len(first.fields) == 1 and first.names[0] in self._value_names
        rows = rest if headed else table.records
        if (
            table.delimiter != ","
            or len(rows) < 2
            or not all(is_decimal(",".join(row.fields)) for row in rows)
        ):
            return False
        # A whole number can name a vertex, or a cell of a chain complex, but not a cell made of vertices.
        return headed or (
            self.dim > 0
            and isinstance(self.complex.cells(self.dim)[0], tuple)
            and not self._counts_rows(rows)
        )

    def _counts_rows(self, rows: list[Record]) -> bool:
        """Whether the rows start with distinct whole numbers, as in a table that is meant for vertices."""
        starts = {row.fields[0] for row in rows if len(row.fields) == 2}
        return len(starts) == len(rows) and all(map(str.isdigit, starts))

    def _named_columns(self, table: FileTable, header: Record, rows: list[Record]) -> Columns | None:
        if len(header.fields) > 1 and (
            shows_row_names(table.source, header, rows)
            or (has_row_names(header, rows) and counts_rows(rows, 1))
        ):
            header = Record(header.line, ["", *header.fields])
        names = header.names
        value = next((names.index(name) for name in self._value_names if name in names), None)
        value = 1 if header.fields == _PANDAS_SERIES else value
        # A title such as "Natural frequencies" is narrower than its table, or has the header below it.
        if value is None or (rows and len(names) < min(len(rows[0].fields), len(rows[-1].fields))):
            return None
        if rows and set(rows[0].names) & set(self._value_names) and not self._starts_with_parameter(rows):
            return None
        if names.count(names[value]) > 1:
            raise table.source.error(f"two columns are named {quoted(header.fields[value])}", header.line)
        if (
            table.delimiter == SPACE
            and names[0] not in _CELL_NAMES
            and all(len(row.fields) == 1 for row in rows)
        ):
            return Columns((), 0, 1, Record(header.line, [" ".join(header.fields)]))
        return Columns(self._cell_columns(names, value, rows), value, len(names), header)

    def _cell_columns(self, names: list[str], value: int, rows: list[Record]) -> tuple[int, ...]:
        if self.dim == 1 and (ends := end_columns(names)):
            return ends
        # A column of row numbers may pass for cells, so it comes after every other that names each cell once.
        others = [j for j in range(len(names)) if j != value and names[j] not in _ANY_QUANTITY]
        candidates = (
            (j for j in others if _CELL_COLUMN.fullmatch(names[j])),
            (j for j in others if not counts_rows(rows, column=j) and self._names_each_cell(rows, j)),
            (names.index(name) for name in _CELL_NAMES if name in names),
        )
        if (column := next(chain(*candidates), None)) is not None:
            return (column,)
        for u, v in combinations(others[:_MOST_COLUMNS], 2) if self.dim == 1 else ():
            if self._are_all_cells([f"{row.field(u)}-{row.field(v)}" for row in rows]):
                return u, v
        column = int(value == 0)
        if len(names) == 1 or names[column] in _ANY_QUANTITY:
            return ()
        texts = [row.field(column) for row in rows]
        words = vertex_words(self.complex)
        is_note = value == 0 and not any(self._is_cell(text) or text.casefold() in words for text in texts)
        is_row_count = names[column] in ("", "index") and texts == [str(i) for i in range(len(rows))]
        return () if is_note or (is_row_count and not all(map(self._is_cell, texts))) else (column,)

    def _names_each_cell(self, rows: list[Record], column: int) -> bool:
        return self._are_all_cells([row.field(column) for row in rows])

    def _are_all_cells(self, texts: list[str]) -> bool:
        return len(set(texts)) == len(self.complex.cells(self.dim)) and all(map(self._is_cell, texts))

    def _check_unknown_header(self, source: Source, header: Record, first: Record) -> None:
        names = header.names
        if len(first.fields) == 1 and names[0] in _CELL_NAMES:
            raise source.error(f"the table has cells but no column {self.quantity}", header.line)
        if names[-1] in _ANY_QUANTITY and names[-1] not in self._value_names:
            message = f"the values are headed {quoted(header.fields[-1])}, but are used as {self.quantity}"
            source.warn(message, header.line)
            source.inventory.take_lines([header.line])

    def _unnamed_columns(self, rows: list[Record]) -> tuple[Columns, list[Record]]:
        first, count = rows[0], len(self.complex.cells(self.dim))
        if len(rows) == 1 and count > 1 and all(is_number(text, self.symbols) for text in first.fields):
            return Columns((), 0, 1), [Record(first.line, [text]) for text in first.fields]
        widths = {len(row.fields) for row in rows}
        if widths == {3} and self.dim == 1:
            return Columns((0, 1), 2, 3), rows
        named = widths != {1} and (
            usual_width(row.fields for row in reversed(rows)) > 1 or self._is_cell(first.fields[0])
        )
        return Columns((0,), 1, 2) if named else Columns((), 0, 1), rows
