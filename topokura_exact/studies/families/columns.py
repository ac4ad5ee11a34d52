"""The columns that a table can show, each as data, as text and as mathematics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from flint import fmpz

from topokura_exact.exact.notation import (
    decimal_latex,
    form_entry,
    form_latex,
    number_latex,
    number_text,
    trimmed,
)
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealNumber
from topokura_exact.model.sector import MARKS
from topokura_exact.states.blocks import Winding
from topokura_exact.studies.families.cases import SHOWN_DIGITS
from topokura_exact.studies.families.quantities import number_of
from topokura_exact.studies.families.rows import TableRow, TableSector
from topokura_exact.tabular import Entry, latex_text

_WHOLE_VECTOR = 10
_CELLS_WIDTH = 29
_TEXT_WIDTH = 44
_MATH_WIDTH = 38


class Notation(NamedTuple):
    """The templates of the pieces of a table, and the room for a list in one entry."""

    words: str
    total: str
    winding: str
    zeros: str
    span: str
    dots: str
    at_least: str
    nothing: str
    inline: str
    width: int
    escaped: Callable[[str], str]
    expression: Callable[[Any], str]


TEXT = Notation("{}", "N_stable", "z{}", "0_{}", "{}..{}", "...", ">= {}", "-", "{}", _TEXT_WIDTH, str, str)
MATH = Notation(
    r"\text{{{}}}",
    r"N_{\mathrm{stable}}",
    "z^{{[{}]}}",
    r"\mathbf{{0}}_{{{}}}",
    r"{},\ldots,{}",
    r"\ldots",
    r"\geq {}",
    r"\text{--}",
    "${}$",
    _MATH_WIDTH,
    latex_text,
    form_latex,
)


class Shown(Protocol):
    """What decides the columns of a table."""

    @property
    def rows(self) -> Sequence[TableRow]: ...
    @property
    def which(self) -> str: ...
    @property
    def quantity(self) -> str | None: ...
    @property
    def of_paper(self) -> bool: ...
    @property
    def digits(self) -> int: ...
    @property
    def sector_names(self) -> list[str]: ...


class Column(NamedTuple):
    """A heading, whose value is the column's name, and the entry of a row. If it `is_usual`, it shows unasked."""

    head: Entry
    entry: Callable[[TableRow], Entry]
    is_usual: bool = True


def all_columns(table: Shown) -> dict[str, Column]:
    """Every column by its name, in the usual order. The parameters show unasked only if rows would look alike."""
    rows, columns = table.rows, dict[str, Column]()

    def add(
        name: str,
        data: Callable[[TableRow], Any],
        text: Callable[[TableRow, Notation], str],
        heading: Callable[[Notation], str] | None = None,
        is_usual: bool = True,
    ) -> None:
        name = name + "_" * (name in columns)
        head = Entry(name, *(heading(n) if heading else _words(name, n) for n in (TEXT, MATH)))
        columns[name] = Column(head, lambda row: Entry(data(row), text(row, TEXT), text(row, MATH)), is_usual)

    parameters = list(rows[0].parameters) if rows else []
    add("complex", lambda row: row.complex, lambda row, notation: _words(row.complex, notation))
    add("cells", lambda row: row.cells, _cells)
    as_n = None if "n" in parameters else lambda _: "n"
    add("dim", lambda row: row.dim, lambda row, _: str(row.dim) if row.cells else "?", as_n)
    digits = SHOWN_DIGITS if table.digits == DEFAULT_DIGITS else table.digits
    if quantity := table.quantity:
        add("value", _float, partial(_value, digits), partial(_words, quantity))
        has_forms = any(_exact(row).text for row in rows)
        columns["exact"] = Column(Entry("exact", "exact", _words("exact", MATH)), _exact, has_forms)
    else:
        add("count", lambda row: row.count, _count, partial(total_heading, table))
    if any(row.formula is not None for row in rows):
        add("formula", lambda row: row.formula, partial(_formula, digits))
    add("complete", lambda row: row.complete, lambda row, notation: _yes_or_no(row.complete, notation))
    if table.which == "stable":
        add("marginal", lambda row: row.marginal, lambda row, notation: _yes_or_no(row.marginal, notation))
    for sector in table.sector_names:
        add(f"windings_{sector}", *_of_windings(sector))
    others, look_alike = list(columns), len({(row.complex, row.dim) for row in rows}) < len(rows)
    for name in parameters:
        add(name, *_of_parameter(name), look_alike)
    first, *rest = others
    return {name: columns[name] for name in (first, *list(columns)[len(others) :], *rest)}


_Parts = tuple[Callable[[TableRow], Any], Callable[[TableRow, Notation], str], Callable[[Notation], str]]


def _of_windings(sector: str) -> _Parts:
    return (
        lambda row: row.sectors[sector].windings,
        lambda row, notation: windings_entry(row.sectors[sector], notation)[0],
        lambda notation: notation.winding.format(MARKS[sector].plain),
    )


def _of_parameter(name: str) -> _Parts:
    return (
        lambda row: row.parameters[name],
        lambda row, _: str(row.parameters[name]),
        lambda notation: (
            name if len(name) == 1 and name.isascii() and name.isalpha() else _words(name, notation)
        ),
    )


def total_heading(table: Shown, notation: Notation) -> str:
    """The heading of the counts. The paper's N_stable counts only the normal states, so it misleads elsewhere."""
    if table.of_paper and table.which == "normal":
        return notation.total
    return notation.words.format("isolated" if table.which == "all" else table.which)


def _words(text: str, notation: Notation) -> str:
    return notation.words.format(notation.escaped(text))


def _yes_or_no(value: bool | None, notation: Notation) -> str:
    return _words({True: "yes", False: "no", None: "?"}[value], notation)


def _cells(row: TableRow, notation: Notation) -> str:
    return f"({','.join(_fitting(list(map(str, row.cells)), notation, _CELLS_WIDTH))})" if row.cells else "?"


def _count(row: TableRow, notation: Notation) -> str:
    if row.count is None:
        return "?"
    return (notation.at_least if not row.complete else "{}").format(fmpz(row.count))  # str(int) has a cap.


def _float(row: TableRow) -> float | None:
    return None if row.value is None else float(row.value)


def _decimals(number: RealNumber, digits: int, notation: Notation) -> str:
    written = number.to_json(digits)
    text = trimmed(str(written["value"])) if written["radius"] == "0" else str(written["value"])
    return text if notation is TEXT else decimal_latex(text)


def _value(digits: int, row: TableRow, notation: Notation) -> str:
    if row.value is not None:
        return _decimals(row.value, digits, notation)
    if row.complete or row.measured is None:
        return _words("none", notation)
    low, high = (
        None if bound is None else _decimals(bound, digits, notation) for bound in row.measured.bounds
    )
    return "?" if low is None else notation.at_least.format(low) if high is None else f"[{low}, {high}]"


def _exact(row: TableRow) -> Entry:
    return form_entry(None if row.value is None else row.value.exact) or Entry(None, "", "")


def _formula(digits: int, row: TableRow, notation: Notation) -> str:
    if row.formula is None:
        return ""
    if isinstance(row.formula, int):
        value = str(fmpz(row.formula))
    else:
        number = number_of(row.formula)
        written = number.to_json(digits)
        value = number_text(written) if notation is TEXT else number_latex(written, number.sympy)
    if row.agreement.digits is not None:
        return value + _words(f" (to {row.agreement.digits} digits)", notation)
    return value + _words(" (differs)", notation) * (row.agrees is False)


def windings_entry(sector: TableSector, notation: Notation) -> tuple[str, bool]:
    """The entry for a sector's windings, and whether it is shortened."""
    if not sector.count and not sector.complete:
        return "?", False
    if not sector.components:
        return notation.nothing, False
    open_end = "" if sector.complete else ", ?"
    if sector.span and sector.count > 3:
        return notation.span.format(*sector.span) + open_end, False
    shown = _fitting([_vector(winding, notation) for winding in sector.windings], notation, notation.width)
    if len(shown) == sector.count and notation.dots not in shown:
        return ", ".join(shown) + open_end, False
    total = ("{}" if sector.complete else notation.at_least).format(fmpz(sector.count))
    vectors = [*(text for text in shown if text != notation.dots), notation.dots]
    return ", ".join(vectors) + notation.words.format(" ") + f"[{total}]", True


def _vector(winding: Winding, notation: Notation) -> str:
    if len(winding) == 1:
        return str(winding[0])
    if not any(winding):
        return notation.zeros.format(len(winding))
    parts = list(map(str, winding))
    shown = parts if len(parts) <= _WHOLE_VECTOR else [*parts[: _WHOLE_VECTOR // 2], notation.dots]
    return f"({','.join(shown)})"


def _fitting(parts: Sequence[str], notation: Notation, width: int) -> list[str]:
    """As many parts as fit, one at least, with dots in place of the rest."""
    used = 0
    for position, part in enumerate(parts):
        used += len(part) + 1
        if position and used > width + 1:
            return [*parts[:position], notation.dots]
    return list(parts)
