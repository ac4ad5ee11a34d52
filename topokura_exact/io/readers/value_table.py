"""Files of frequencies, couplings or phases: a column in cell order, or cells beside their values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from topokura_exact.exact.numbers import Exact
from topokura_exact.io.readers.arrays import is_array, read_array
from topokura_exact.io.readers.edge_list import TITLE_ROWS, end_columns
from topokura_exact.io.readers.json_files import list_of, load_json
from topokura_exact.io.readers.labels import find_cell, is_cell, label_of
from topokura_exact.io.readers.network import COUPLING_NAMES, check_positive
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.io.readers.table import Record, Table, is_decimal, is_number, number_at, read_table
from topokura_exact.topology.complex import CellComplex

QUANTITY_NAMES = {
    "omega": ("omega", "ω", "frequency", "frequencies", "freq", "naturalfrequency"),
    "coupling": (*COUPLING_NAMES, "k"),
    "phase": ("theta", "θ", "phase", "phases", "angle"),
}
"""The names of the column that holds each quantity."""

_CELL_NAMES = ("cell", "vertex", "node", "edge", "face", "simplex", "bus", "id", "label", "name")


class _Columns(NamedTuple):
    cell: tuple[int, ...]
    """No column for values in cell order, one for cell names, two for the ends of edges."""
    value: int
    width: int


class ValueTable:
    """A file that gives one quantity on the cells of one dimension."""

    def __init__(
        self,
        source: Source,
        complex: CellComplex,
        dim: int,
        quantity: str,
        names: Mapping[str, Any] | None = None,
    ) -> None:
        self._source, self._complex, self._dim = source, complex, dim
        self._quantity, self._names = quantity, names
        self._count = len(complex.cells(dim))

    def values(self) -> tuple[Exact, ...]:
        """The values in cell order."""
        if is_array(self._source) or self._source.suffix == ".json":
            texts = self._listed_texts()
            self._check_length(len(texts))
            places = (f"{self._source.name}, value {number}" for number in range(1, len(texts) + 1))
            pairs = zip(places, texts, strict=True)
            return tuple(self._checked(number_at(place, text, self._names), place) for place, text in pairs)
        table = self._table()
        columns, rows = self._layout(table)
        for row in rows:
            if len(row.fields) > columns.width:
                raise self._source.error(
                    f"the row has {len(row.fields)} fields; expected a value, or a cell and a value, "
                    f"or a header that names the columns cell and {self._quantity}",
                    row.line,
                )
        values = table.numbers([(row.line, row.field(columns.value)) for row in rows], self._names)
        for row, value in zip(rows, values, strict=True):
            self._checked(value, self._source.place(row.line))
        if columns.cell:
            return self._in_cell_order(rows, columns, values)
        self._check_length(len(values))
        return tuple(values)

    def _listed_texts(self) -> list[str]:
        if not is_array(self._source):
            items = list_of(load_json(self._source), f"{self._source.name}: the values")
            return ["?" if isinstance(item, list | dict) else str(item) for item in items]
        rows = read_array(self._source)
        if len(rows) > 1 and len(rows[0]) > 1:
            raise self._source.error(f"expected a vector, not {len(rows)} rows of {len(rows[0])} numbers")
        return [text for row in rows for text in row]

    def _table(self) -> Table:
        """The table, with its commas taken as decimal marks where they cannot separate cells from values."""
        table = read_table(self._source)
        first, *rest = table.records
        body = rest if len(first.fields) == 1 and not self._is_value(first.fields[0]) else table.records
        if table.delimiter == "," and len(body) > 1 and all(is_decimal(",".join(row.fields)) for row in body):
            named_alone = body is rest and first.names[0] in (*QUANTITY_NAMES[self._quantity], "value")
            if named_alone or not any(is_cell(self._complex, self._dim, row.fields[0]) for row in body):
                return read_table(self._source, ";") if self._dim or named_alone else table
        return table

    def _layout(self, table: Table) -> tuple[_Columns, list[Record]]:
        """What each column holds, and the rows below the titles and the header."""
        records = table.records
        for position, record in enumerate(records[:TITLE_ROWS]):
            if columns := self._named_columns(record, records[position + 1 :]):
                return columns, records[position + 1 :]
            if self._is_data(record) and any(char.isdigit() for char in record.fields[0][:1]):
                break
        start = next((i for i, record in enumerate(records[:TITLE_ROWS]) if self._is_data(record)), 0)
        rows = records[start:]
        if len(rows) == 1 and self._count > 1 and all(map(self._is_value, rows[0].fields)):
            if start and len(records[start - 1].fields) == len(rows[0].fields) > 1:
                pairs = zip(records[start - 1].fields, rows[0].fields, strict=True)
                return _Columns((0,), 1, 2), [Record(rows[0].line, list(pair)) for pair in pairs]
            return _Columns((), 0, 1), [Record(rows[0].line, [text]) for text in rows[0].fields]
        width = max(len(row.fields) for row in rows)
        if width == 3 and self._dim == 1 and all(len(row.fields) == 3 for row in rows):
            return _Columns((0, 1), 2, 3), rows
        return (_Columns((), 0, 1) if width == 1 else _Columns((0,), 1, 2)), rows

    def _named_columns(self, header: Record, rows: list[Record]) -> _Columns | None:
        names = header.names
        wanted = (*QUANTITY_NAMES[self._quantity], "value")
        value = next((names.index(name) for name in wanted if name in names), None)
        if value is None and header.fields == ["", "0"]:  # What pandas writes above a series with no name.
            value = 1
        if value is None:
            others = {name for group in QUANTITY_NAMES.values() for name in group}
            if len(names) <= 3 and names[-1] in others and not self._is_data(header):
                message = (
                    f"the values are headed {quoted(header.fields[-1])}, but are used as {self._quantity}"
                )
                self._source.warn(message, header.line)
            return None
        if self._is_data(header) and header.fields != ["", "0"]:
            return None
        if names.count(names[value]) > 1:
            raise self._source.error(f"two columns are named {quoted(header.fields[value])}", header.line)
        if self._dim == 1 and (ends := end_columns(names)):
            return _Columns(ends, value, len(names))
        cell = next((names.index(name) for name in _CELL_NAMES if name in names), None)
        if cell is None and len(names) == 1:
            # A title such as "Frequencies" may stand above a table that has more columns.
            return (
                _Columns((), 0, 1)
                if not rows or (len(rows[-1].fields) == 1 and self._is_data(rows[0]))
                else None
            )
        if cell is None:
            cell = int(value == 0)
            if self._is_row_count([row.field(cell) for row in rows]) and names[cell] in ("", "index"):
                return _Columns((), value, len(names))
            if names[cell] in (name for group in QUANTITY_NAMES.values() for name in group):
                return _Columns((), value, len(names))
        return _Columns((cell,), value, len(names))

    def _is_row_count(self, texts: list[str]) -> bool:
        """Whether a column counts the rows from 0, as pandas does, and does not name the cells."""
        counts = texts == [str(number) for number in range(len(texts))]
        return counts and not all(is_cell(self._complex, self._dim, text) for text in texts)

    def _is_value(self, text: str) -> bool:
        return is_number(text, self._names)

    def _is_data(self, record: Record) -> bool:
        """Whether a row is past the titles: it names a cell, or it is a number, or it ends with one."""
        first, last = record.fields[0], record.fields[-1]
        if len(record.fields) == 1:
            return self._is_value(first) or any(map(str.isdigit, first[:2]))
        if is_cell(self._complex, self._dim, first):
            return is_decimal(first) or self._dim > 0 or self._is_value(last) or self._is_unnamed(record)
        return self._is_value(last) and (
            len(record.fields) == 2 or self._is_value(first) or self._is_edge(record)
        )

    def _is_unnamed(self, record: Record) -> bool:
        return not set(record.names) & {*QUANTITY_NAMES[self._quantity], "value"}

    def _is_edge(self, record: Record) -> bool:
        return len(record.fields) == 3 and is_cell(self._complex, 0, record.fields[0])

    def _in_cell_order(self, rows: list[Record], columns: _Columns, values: list[Exact]) -> tuple[Exact, ...]:
        found: dict[int, tuple[Exact, int]] = {}
        for row, value in zip(rows, values, strict=True):
            parts = [row.field(column) for column in columns.cell]
            name = parts[0] if len(parts) == 1 else "-".join(str(label_of(part)) for part in parts)
            with located(self._source.place(row.line)):
                index, sign = find_cell(self._complex, self._dim, name)
            signed = -value if sign < 0 and self._quantity != "coupling" else value
            earlier, line = found.setdefault(index, (signed, row.line))
            if earlier != signed:
                raise self._source.error(
                    f"the cell {quoted(name)} has another value on line {line}", row.line
                )
        if len(found) < self._count:
            missing = [name for i, name in enumerate(self._complex.cell_names(self._dim)) if i not in found]
            shown = ", ".join(map(quoted, missing[:5])) + (", ..." if len(missing) > 5 else "")
            raise self._source.error(
                f"the file ends with {len(missing)} of the {self._count} cells missing: {shown}",
                rows[-1].line if rows else None,
            )
        return tuple(found[index][0] for index in range(self._count))

    def _checked(self, value: Exact, place: str) -> Exact:
        if self._quantity == "coupling":
            check_positive(value, place)
        return value

    def _check_length(self, length: int) -> None:
        if length != self._count:
            raise self._source.error(
                f"it has {length} values, but the complex has {self._count} cells of dimension {self._dim}"
            )
