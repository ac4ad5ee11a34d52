"""Rows of phases, as another program saved them, for `audit`, `certify` and `simulate`."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.io.readers.arrays import is_array, read_array
from topokura_exact.io.readers.labels import find_cell, is_cell, note_order, vertex_words
from topokura_exact.io.readers.source import FilePath, Source, open_source, quoted
from topokura_exact.io.readers.table import (
    TITLE_ROWS,
    FileTable,
    Record,
    counts_rows,
    has_row_names,
    is_decimal,
    is_non_finite,
    is_number,
    number_at,
    plain_name,
    read_table,
    row_names_advice,
    shows_row_names,
)
from topokura_exact.io.readers.units import angle_unit, warn_of_degrees
from topokura_exact.io.readers.unused import name_unused
from topokura_exact.io.readers.workbook import as_text
from topokura_exact.topology.complex import CellComplex

_PHASE_PREFIX = re.compile(r"(?:theta|θ|phase|phi)[ _]?", re.IGNORECASE)
_OTHER_COLUMNS = frozenset(
    {
        "",
        "stable",
        "stability",
        "isstable",
        "index",
        "normal",
        "t",
        "time",
        "id",
        "label",
        "name",
        "note",
        "notes",
    }
    | {
        "level0",
        "unnamed:0",
        "comment",
        "row",
        "run",
        "seed",
        "state",
        "residual",
        "energy",
        "converged",
        "winding",
        "count",
    }
)
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "stable", "wahr", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "unstable", "falsch", "0", "0.0"), False),
}


@dataclass(frozen=True)
class Row:
    """One phase for each cell, in cell order, with what the file says beside them."""

    place: str
    line: int
    texts: tuple[str, ...]
    """The phases as written, with decimal points."""
    stable: bool | None = None
    index: int | None = None

    @property
    def finite(self) -> bool:
        return not any(map(is_non_finite, self.texts))

    @cached_property
    def values(self) -> tuple[Exact, ...]:
        """The exact phases, refused unless the row is finite."""
        return tuple(number_at(self.place, text) for text in self.texts)


class _Layout(NamedTuple):
    """The columns of the phases, and the other columns by their names."""

    phases: list[tuple[int, int]]
    """For each cell: its column, and -1 if that names the cell against its orientation, else 1."""
    extras: dict[str, int]
    width: int
    named: bool = False
    """Whether the header names the cells."""


def read_rows(path: FilePath, complex: CellComplex, dim: int, *, encoding: str | None = None) -> list[Row]:
    """The rows of phases on the dim-cells in a text table or a .npy file (`-` is standard input)."""
    source = as_text(open_source(path, encoding))
    count = len(complex.cells(dim))
    rows, named = (
        (_array_rows(source, count), False) if is_array(source) else _table_rows(source, complex, dim)
    )
    if not named:
        note_order(
            source.name, complex, dim, max((row.texts for row in rows), key=lambda texts: len(set(texts)) > 1)
        )
    name_unused(source)
    return rows


def _table_rows(source: Source, complex: CellComplex, dim: int) -> tuple[list[Row], bool]:
    """The rows of a text table, and whether its header names their cells."""
    count = len(complex.cells(dim))
    table = read_table(source)
    header, records = _split_header(table, complex, dim)
    if not records:
        raise source.error("the file has no rows of numbers")
    if header and (
        shows_row_names(source, header, records)
        or (has_row_names(header, records) and counts_rows(records, 1))
    ):
        header = Record(header.line, ["", *header.fields])
    layout = _named_layout(source, header, complex, dim) if header else _plain_layout(records, count)
    if layout.extras.get("index") == 0 and _numbers_the_rows(records):
        del layout.extras["index"]
        source.inventory.hold("column", ["index"], header and header.line)
        source.inventory.advice["column"] = (
            "a first column `index` with a different number in each row numbers the rows"
        )
    for record in records:
        if not max(layout.phases)[0] < len(record.fields) <= layout.width:
            raise source.error(
                f"the row has {len(record.fields)} fields, not {layout.width}; the complex has {count} cells "
                f"of dimension {dim}, and other columns need a header that names them"
                + row_names_advice(header, records),
                record.line,
            )
    columns = [column for column, _ in layout.phases]
    if header and (name := next(filter(angle_unit, map(header.field, columns)), None)):
        raise source.error(f"the phases under {quoted(name)} are not in radians; convert them", header.line)
    if len(records) > 2 and 0 in columns and not layout.named and counts_rows(records):
        source.warn("the first column counts the rows, but is read as phases", records[0].line)
    claims = [
        layout.extras[name] for name in (_stable_column(layout.extras), "index") if name in layout.extras
    ]
    table.take_columns(header, records, {*columns, *claims})
    entries = [(record.line, record.fields[column]) for record in records for column, _ in layout.phases]
    texts = iter(table.with_decimal_points(entries))
    rows = [_row(source, record, layout, [next(texts) for _ in range(count)]) for record in records]
    if not warn_of_degrees(source, table):
        _doubt_radians(source, rows)
    return rows, layout.named


def _doubt_radians(source: Source, rows: list[Row]) -> None:
    """Point out a phase such as 90 or 120. Integrated phases grow as large, but not to such round numbers."""
    for row in rows:
        for text in row.texts:
            if (
                (number := _whole_number(text.lstrip("-−")))
                and number <= 360
                and not (number % 15 and number % 36)
            ):
                source.warn(f"the phase {text} is read as radians; if it is in degrees, convert it", row.line)
                return


def _numbers_the_rows(records: list[Record]) -> bool:
    """Whether the first column has a different number in each row, as pandas' `reset_index` leaves it."""
    return len({record.fields[0] for record in records}) == len(records) > 1


def _stable_column(names: Collection[str]) -> str:
    return next((name for name in ("stable", "isstable", "stability") if name in names), "stable")


def _array_rows(source: Source, count: int) -> list[Row]:
    rows = read_array(source)
    if len(rows) == count and len(rows[0]) == 1:
        rows = [[row[0] for row in rows]]
    if len(rows[0]) != count:
        hint = "; transpose it" if len(rows) == count else ""
        raise source.error(f"the array has {len(rows[0])} columns, but there are {count} cells{hint}")
    return [Row(f"{source.name}, row {number}", number, tuple(row)) for number, row in enumerate(rows, 1)]


def _split_header(table: FileTable, complex: CellComplex, dim: int) -> tuple[Record | None, list[Record]]:
    """The header, if there is one, and the rows of numbers."""
    records, count = table.records, len(complex.cells(dim))
    start = next(
        (i for i, record in enumerate(records[:TITLE_ROWS]) if _is_data(record, count)), len(records)
    )
    if start + 1 < len(records) and _is_numeric_header(records[start], records[start + 1 :], complex, dim):
        if records[start].fields[0] and all(map(is_decimal, records[start].fields)):
            table.source.warn("this row numbers the columns, and is taken as a header", records[start].line)
        start += 1
    headers = [record for record in records[:start] if len(record.fields) >= count]
    rows = records[start:]
    if len(headers) > 1 and (
        len(headers[-2].fields) == len(headers[-1].fields) or not any(headers[-1].names)
    ):
        raise table.source.error("expected numbers, but this is a second header row", headers[-1].line)
    if headers and count > 1 and len(set(headers[-1].fields)) == 1:
        raise table.source.error(f"expected numbers, not {quoted(headers[-1].fields[0])}", headers[-1].line)
    if headers:
        return headers[-1], rows
    comment = table.comment
    if comment and rows and len(comment.fields) == len(rows[0].fields):
        fields = comment.fields
        if len(fields) > count or all(is_cell(complex, dim, _cell_text(text)) for text in fields):
            return comment, rows
    if count > 1 and len(rows) == count and all(len(row.fields) == 1 for row in rows):
        table.take(*rows)
        return None, [Record(rows[0].line, [row.fields[0] for row in rows])]
    return None, rows


def _is_data(record: Record, count: int) -> bool:
    """Whether at least half of a row's phases could be numbers, which a title's or a header's are not."""
    numbers = sum(is_number(text) and not re.fullmatch(r"\d+(?:-\d+)+", text) for text in record.fields)
    return 2 * numbers > len(record.fields) or (numbers >= count and len(record.fields) > count)


def _is_numeric_header(record: Record, rows: list[Record], complex: CellComplex, dim: int) -> bool:
    """Whether a row only counts the columns from 0, as pandas does, or names all the vertices."""
    count = len(complex.cells(dim))
    numbers = [text for text in record.fields if is_decimal(text)]
    counts = numbers == [str(number) for number in range(count)]
    if not counts and (dim or sorted(numbers) != sorted(complex.cell_names(0))):
        return False
    words = [name for name, text in zip(record.names, record.fields, strict=True) if not is_decimal(text)]
    if words == ["stable"] and any(row.names[-1] in ("stable", "unstable") for row in rows):
        words = []
    if any(word in _OTHER_COLUMNS for word in words):
        return True
    return count > 1 and not all(text.lstrip("-").isdigit() for text in rows[0].fields[:count])


def _cell_text(name: str) -> str:
    prefix = _PHASE_PREFIX.match(name)
    return name[prefix.end() :].strip("[]{}()") if prefix else name


def _named_layout(source: Source, header: Record, complex: CellComplex, dim: int) -> _Layout:
    count, names = len(complex.cells(dim)), header.names
    columns = range(len(names))
    named = {j: _cell_text(text) for j, text in enumerate(header.fields)}
    cells = {j: find_cell(complex, dim, text) for j, text in named.items() if is_cell(complex, dim, text)}
    by_cell = {index: (j, sign) for j, (index, sign) in cells.items()}
    if len(by_cell) == len(cells) == count:
        phases = [by_cell[index] for index in range(count)]
    elif dim and any("-" in named[j] for j in cells):
        raise source.error(
            f"the header must name each of the {count} cells once, not {len(by_cell)}", header.line
        )
    elif not dim and (stray := _misspelled_vertex(complex, named, cells)):
        raise source.error(
            f"the header names vertices, but the complex has no vertex {quoted(stray)}", header.line
        )
    else:
        choices = (
            [j for j in columns if _PHASE_PREFIX.match(header.fields[j])],
            [j for j in columns if names[j] not in _OTHER_COLUMNS],
        )
        chosen = choices[0] if len(choices[0]) == count else choices[1]
        if len(chosen) != count:
            raise source.error(
                f"the header has {len(chosen)} columns of phases, but the complex has {count} cells of "
                f"dimension {dim}; where there are other columns, start the names of the phases with theta",
                header.line,
            )
        phases = [(j, 1) for j in _by_their_numbers(chosen, names)]
    used = {j for j, _ in phases}
    return _Layout(
        phases,
        {names[j]: j for j in columns if j not in used and names[j]},
        len(names),
        len(by_cell) == count,
    )


def _misspelled_vertex(complex: CellComplex, named: dict[int, str], cells: Collection[int]) -> str | None:
    """A name that is no vertex, in a header that has the words of most vertices."""
    words = vertex_words(complex)
    if 2 * len(words & {text.casefold() for text in named.values()}) <= len(complex.cells(0)):
        return None
    strays = (text for j, text in named.items() if j not in cells and plain_name(text) not in _OTHER_COLUMNS)
    return max(strays, key=lambda text: text.casefold() in words, default=None)


def _by_their_numbers(columns: list[int], names: list[str]) -> list[int]:
    """Columns such as theta_1, theta_10, theta_2 in the order of their numbers; others as they stand."""
    matches = [match for j in columns if (match := re.fullmatch(r"(\D+)([0-9]{1,9})", names[j]))]
    if len(matches) < len(columns) or len({match[1] for match in matches}) > 1:
        return columns
    return [j for _, j in sorted(zip((int(match[2]) for match in matches), columns, strict=True))]


def _plain_layout(records: list[Record], count: int) -> _Layout:
    """The phases in order, and after them perhaps a word such as `stable` or `false`."""
    claims = [record.fields[count] for record in records if len(record.fields) > count]
    has_claims = bool(claims) and all(claim.isalpha() and claim.lower() in _TRUTHS for claim in claims)
    return _Layout(
        [(j, 1) for j in range(count)], {"stable": count} if has_claims else {}, count + has_claims
    )


def _row(source: Source, record: Record, layout: _Layout, texts: list[str]) -> Row:
    place = source.place(record.line)
    for text in texts:
        if not (is_decimal(text) or is_non_finite(text)):
            number_at(place, text)
    signed = (
        text if sign > 0 else _negated(text) for text, (_, sign) in zip(texts, layout.phases, strict=True)
    )
    extras = {name: record.field(column) for name, column in layout.extras.items()}
    stable = extras.get(_stable_column(extras), "")
    if stable.lower() in _TRUTHS or not stable:
        claim = _TRUTHS.get(stable.lower())
    elif (number := _whole_number(stable)) in (0, 1):
        claim = bool(number)
    else:
        raise InputError(f"{place}: stable must be true or false, not {quoted(stable)}")
    index = _whole_number(extras.get("index", ""))
    if index is None and extras.get("index"):
        raise InputError(f"{place}: the index must be a whole number from 0, not {quoted(extras['index'])}")
    return Row(place, record.line, tuple(signed), claim, index)


def _whole_number(text: str) -> int | None:
    value = float(text.replace(",", ".").replace("−", "-")) if is_decimal(text) else -1.0
    return int(value) if value >= 0 and value.is_integer() else None


def _negated(text: str) -> str:
    if not (is_decimal(text) or is_non_finite(text)):
        return f"-({text})"
    return text[1:] if text[0] in "-−" else "-" + text.lstrip("+")
