"""Files of frequencies, couplings, lags or phases: a column in cell order, or cells beside their values."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.io.readers.arrays import is_array, read_array
from topokura_exact.io.readers.attributes import named
from topokura_exact.io.readers.edge_layout import end_columns
from topokura_exact.io.readers.json_files import hold_keys, list_of, load_json
from topokura_exact.io.readers.labels import cells_in_words, find_cell, label_of, note_order
from topokura_exact.io.readers.network import check_coupling, note_negative
from topokura_exact.io.readers.source import Source, Where, quoted, spelled
from topokura_exact.io.readers.table import FileTable, is_decimal, number_at, plain_name
from topokura_exact.io.readers.units import hold_unit, in_radians
from topokura_exact.io.readers.unused import name_unused
from topokura_exact.io.readers.value_layout import ANGLES, ORIENTED, QUANTITY_NAMES, ValueLayout
from topokura_exact.io.readers.workbook import as_text
from topokura_exact.topology.complex import CellComplex


class ValueTable:
    """A file that gives one quantity on the cells of one dimension."""

    def __init__(
        self,
        source: Source,
        complex: CellComplex,
        dim: int,
        quantity: str,
        names: Mapping[str, Any] | None = None,
        others: Collection[str] = (),
        *,
        may_vanish: bool = False,
        arcs: bool = False,
    ) -> None:
        """`others` are the quantities that other flags read from the same file, so their columns count as used.

        A coupling of 0 is refused unless it `may_vanish`. If the edges are `arcs`, none may be named in reverse.
        """
        self._may_vanish, self._arcs = may_vanish, arcs and dim == 1
        self._others = {name for other in others for name in QUANTITY_NAMES[other]}
        self._source, self._complex, self._dim = as_text(source), complex, dim
        self._quantity, self._names = quantity, names
        self._count = len(complex.cells(dim))
        self._layout = ValueLayout(complex, dim, quantity, names)

    def values(self) -> tuple[Exact, ...]:
        """The values in cell order, after a warning of whatever else the file holds."""
        source = self._source
        if is_array(source):
            values = self._listed(self._array_texts())
        elif source.suffix == ".json" or re.match(r'\s*\{\s*"', source.text):
            values = self._from_json()
        else:
            values = self._from_table()
        if self._quantity == "coupling":
            note_negative(values, source.name)
        name_unused(source)
        return values

    def _from_table(self) -> tuple[Exact, ...]:
        table, columns, rows = self._layout.of(self._source)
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
        header = columns.header
        shared = (j for j, name in enumerate(header.names if header else ()) if name in self._others)
        table.take_columns(header, rows, {columns.value, *columns.cell, *shared})
        values = self._in_our_unit(header.field(columns.value) if header else "", values, table)
        if not columns.cell:
            return self._in_order(values, rows[0].line if rows else None)
        parts = ([row.field(column) for column in columns.cell] for row in rows)
        names = [
            each[0] if len(each) == 1 else "-".join(str(label_of(end)) for end in each) for each in parts
        ]
        hint = ""
        if rows and rows[0].line == 1 and all(is_decimal(",".join(row.fields)) for row in rows):
            hint = f" (if the commas mark decimals, write {self._quantity} in a line above the values)"
        return self._in_cell_order(names, [row.line for row in rows], values, hint)

    def _from_json(self) -> tuple[Exact, ...]:
        """A list in cell order or an object of cells, alone, under the quantity's name, or in a table."""
        document, key = _by_columns(load_json(self._source)), None
        if isinstance(document, dict):
            key = named(
                (k for k, v in document.items() if isinstance(v, list | dict)),
                (*QUANTITY_NAMES[self._quantity], "values", "value"),
            )
        if key is not None:
            hold_keys(self._source, document)
            self._source.inventory.take("key", key, *(k for k in document if plain_name(k) in self._others))
            if (by_cell := self._beside_cells(document, key)) is not None:
                return by_cell
            document = document[key]
        items = (
            document.values()
            if isinstance(document, dict)
            else list_of(document, f"{self._source.name}: the values")
        )
        texts = ["[...]" if isinstance(item, list | dict) else str(item) for item in items]
        if not isinstance(document, dict):
            return self._listed(texts, key or "")
        places: list[Where] = [f"key {quoted(name)}" for name in document]
        values = self._in_our_unit(key or "", self._numbers(places, texts))
        return self._in_cell_order(list(document), places, values)

    def _beside_cells(self, document: dict[str, Any], key: str) -> tuple[Exact, ...] | None:
        """The values under a key, if other keys list their cells, as the columns of a data frame do."""
        rows = _row_keys(document[key])
        columns = {
            name: [_text(column[row]) for row in rows]
            for name, column in document.items()
            if type(column) is type(document[key]) and set(_row_keys(column)) == set(rows)
        }
        texts, names = columns.pop(key), list(columns)
        if self._dim == 1 and (ends := end_columns([plain_name(name) for name in names])):
            used = [names[j] for j in ends]
        elif (name := self._layout.cell_column(columns)) is not None:
            used = [name]
        else:
            return None
        self._source.inventory.take("key", *used)
        cells = ["-".join(parts) for parts in zip(*(columns[name] for name in used), strict=True)]
        places: list[Where] = [f"value {number}" for number in range(1, len(texts) + 1)]
        return self._in_cell_order(cells, places, self._in_our_unit(key, self._numbers(places, texts)))

    def _array_texts(self) -> list[str]:
        rows = read_array(self._source)
        if len(rows) > 1 and len(rows[0]) > 1:
            raise self._source.error(f"expected a vector, not {len(rows)} rows of {len(rows[0])} numbers")
        return [text for row in rows for text in row]

    def _listed(self, texts: list[str], name: str = "") -> tuple[Exact, ...]:
        self._check_length(len(texts))
        values = self._numbers([f"value {number}" for number in range(1, len(texts) + 1)], texts)
        return self._in_order(self._in_our_unit(name, values))

    def _numbers(self, places: Sequence[Where], texts: list[str]) -> list[Exact]:
        pairs = zip(map(self._source.place, places), texts, strict=True)
        return [self._checked(number_at(place, text, self._names), place) for place, text in pairs]

    def _in_our_unit(self, name: str, values: list[Exact], table: FileTable | None = None) -> list[Exact]:
        if self._quantity in ANGLES:
            return in_radians(self._source, name, values, table)
        hold_unit(self._source, name)
        return values

    def _in_order(self, values: list[Exact], first_line: int | None = None) -> tuple[Exact, ...]:
        """Values that stand without their cells."""
        self._check_length(len(values), first_line)
        note_order(self._source.name, self._complex, self._dim, values)
        return tuple(values)

    def _in_cell_order(
        self, names: list[str], places: Sequence[Where], values: list[Exact], hint: str = ""
    ) -> tuple[Exact, ...]:
        """Values that stand beside the names of their cells. Every cell needs one, and only one."""
        found: dict[int, tuple[Exact, Where]] = {}
        for name, where, value in zip(names, places, values, strict=True):
            try:
                index, sign = find_cell(self._complex, self._dim, name)
            except InputError as error:
                raise self._source.error(f"{error}{hint}", where) from None
            if sign < 0 and self._arcs:
                raise self._source.error(f"there is no arc {quoted(name)}, only its reverse", where)
            signed = -value if sign < 0 and self._quantity in ORIENTED else value
            earlier, first = found.setdefault(index, (signed, where))
            if earlier != signed:
                raise self._source.error(
                    f"the cell {quoted(name)} has another value on {spelled(first)}{hint}", where
                )
        if len(found) < self._count:
            missing = [name for i, name in enumerate(self._complex.cell_names(self._dim)) if i not in found]
            shown = ", ".join(map(quoted, missing[:5])) + (", ..." if len(missing) > 5 else "")
            raise self._source.error(
                f"the file ends with {len(missing)} of the {self._count} cells missing: {shown}",
                places[-1] if places and isinstance(places[-1], int) else None,
            )
        return tuple(found[index][0] for index in range(self._count))

    def _checked(self, value: Exact, place: str) -> Exact:
        if self._quantity == "coupling" and not self._may_vanish:
            check_coupling(value, place)
        return value

    def _check_length(self, length: int, first_line: int | None = None) -> None:
        if length != self._count:
            start = f" from line {first_line} on" if first_line else ""
            raise self._source.error(
                f"it has {length} values{start}, but the complex has {cells_in_words(self._complex, self._dim)}"
            )


def _by_columns(document: Any) -> Any:
    """A list of objects as one object of lists; any other document as it is."""
    if not (isinstance(document, list) and document and all(isinstance(row, dict) for row in document)):
        return document
    if any(row.keys() != document[0].keys() for row in document):
        return document
    return {key: [row[key] for row in document] for key in document[0]}


def _row_keys(column: list[Any] | dict[str, Any]) -> list[Any]:
    return list(column if isinstance(column, dict) else range(len(column)))


def _text(item: Any) -> str:
    """A JSON value as a field of a table would hold it."""
    return f"[{', '.join(map(str, item))}]" if isinstance(item, list) else str(item)
