"""Excel workbooks, as the text of the same table in CSV."""

import csv
import io
import re
from dataclasses import replace
from typing import Any

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.libraries import checked_archive, parser_library, reading
from topokura_exact.io.readers.source import MAX_VALUES, Source, quoted

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(source: Source) -> bool:
    return source.data.startswith(b"PK\x03\x04") and b"xl/workbook" in source.data


def as_text(source: Source) -> Source:
    """The source itself or, for a workbook, its fullest sheet; rows keep their numbers."""
    if not is_workbook(source):
        return source
    openpyxl = parser_library(source, "openpyxl")
    with reading(source, ".xlsx"):
        archive = checked_archive(source)
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        texts = {sheet.title: _csv(source, sheet) for sheet in book.worksheets}
        filled = [title for title, text in texts.items() if text.strip(',"\n')]
        title = max(filled or texts, key=lambda title: texts[title].count(","))
        if any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
            formulas = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)[title]
            pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            _check_formulas(source, book[title], formulas, pending)
    if not filled:
        raise source.error("the workbook is empty")
    source.inventory.hold("sheet", (other for other in filled if other != title))
    source.inventory.advice["sheet"] = f"only the fullest, {quoted(title)}, is read"
    return replace(source, data=texts[title].encode(errors="replace"), encoding="utf-8")


def _check_formulas(source: Source, values: Any, formulas: Any, pending: bool) -> None:
    """Refuse a formula without a stored value, which openpyxl takes for an empty cell.

    If the workbook asks to be calculated (`pending`), a stored 0 in every formula only stands in for the values.
    """
    formulas.reset_dimensions()
    stored = {
        formula.coordinate: cell
        for row, cells in zip(formulas.iter_rows(), values.iter_rows(), strict=True)
        for formula, cell in zip(row, cells, strict=True)
        if formula.data_type == "f"
    }
    lacking = [place for place, cell in stored.items() if cell.value is None and cell.data_type != "str"]
    if pending and all(cell.value == 0 for cell in stored.values()):
        lacking = list(stored)
    if lacking:
        raise source.error(
            "the formula has no stored value; open the workbook in a spreadsheet program and save it",
            f"cell {lacking[0]}",
        )


def _csv(source: Source, sheet: Any) -> str:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    stream, size = io.StringIO(), 0
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in sheet.iter_rows(values_only=True):
        if (size := size + len(row) + 1) > MAX_VALUES:
            raise LimitError(f"{source.name}: more cells than the limit of {MAX_VALUES:,}")
        fields = [
            v if type(v) in (int, float) else "" if v is None else " ".join(str(v).splitlines()) for v in row
        ]
        if fields and str(fields[0]).startswith("# "):
            stream.write(" ".join(map(str, fields)) + "\n")
        else:
            writer.writerow(fields)
    return stream.getvalue()
