"""Vertex labels and cell names as they are written in text."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.io.readers.source import Source, quoted, shown_number, warn
from topokura_exact.io.readers.table import is_decimal
from topokura_exact.topology.complex import CellComplex, locate_among
from topokura_exact.topology.labels import sort_key

MAX_NAME_LENGTH = 20_000
IF_A_NOTE = "if it is a heading or a note, start the line with #"

# 7, 7.0, 7E+00 and 7.000e+00 are one label, as spreadsheets and numpy.savetxt write it; 7e3 may be a name.
_NUMERIC = re.compile(r"-?[0-9]{1,100}(?:\.[0-9]{1,100}(?:[eE][-+]?[0-9]{1,2})?|[eE]\+[0-9]{2})?")
# How R, pandas, databases and spreadsheets write a value that is missing.
_MISSING = frozenset(
    {
        "NA",
        "<NA>",
        "N/A",
        "n/a",
        "#N/A",
        "#NV",
        "N.A.",
        "n.a.",
        "na",
        "NaN",
        "nan",
        "NAN",
        "NaT",
        "NULL",
        "null",
    }
    | {
        "Null",
        "None",
        "none",
        "NONE",
        "nil",
        "missing",
        "undefined",
        "\\N",
        "?",
        "-",
        "--",
        "—",
        ".",
        "#REF!",
        "#VALUE!",
    }
)


def label_of(text: str) -> Hashable:
    """A label that is a number where the text is one, so that 2 sorts before 10."""
    if not _NUMERIC.fullmatch(text):
        return unicodedata.normalize("NFC", text)
    if text.lstrip("-").isdigit():
        return int(text)
    value = Decimal(text)
    if value == int(value):
        return int(value)
    return float(text) if repr(float(text)) == text else text


def exact_label(text: str) -> Hashable:
    """The label of an identifier, which is a number only if it is written as one plainly: 7, but not 007."""
    return label if str(label := label_of(text)) == text else text


def names_or_numbers(names: Mapping[Any, Any]) -> dict[Any, Hashable]:
    """For the number of each vertex: its name, if all vertices have different ones, and otherwise that number."""
    if None in names.values() or len(set(map(str, names.values()))) < len(names):
        return {number: number for number in names}
    return {number: exact_label(str(name)) for number, name in names.items()}


class Labels:
    """The labels of one text, with a warning where two spellings of a number are read as one vertex.

    In rows of cells, a word for a missing value is refused unless the user has named the format.
    """

    def __init__(self, source: Source, *, may_be_missing: bool = True) -> None:
        self._source = source
        self._refuses_missing = may_be_missing and source.choices.format is None
        self._labels: dict[str, Hashable] = {}
        self._spellings: dict[Hashable, str] = {}
        self._warned = False

    def read(self, text: str, line: int) -> Hashable:
        if text not in self._labels:
            if text in _MISSING and self._refuses_missing:
                raise self._source.error(
                    f"{quoted(text)} marks a missing value, not a vertex; remove it, or, if it is a vertex's name, "
                    "give --input-format",
                    line,
                )
            label = self._labels[text] = label_of(text)
            first = self._spellings.setdefault(label, text)
            if first != text and isinstance(label, int) and not self._warned:
                self._warned = True
                self._source.warn(f"{quoted(text)} and {quoted(first)} are read as one vertex", line)
        return self._labels[text]


def warn_of_lone_words(source: Source, rows: Sequence[tuple[int, Sequence[str]]]) -> None:
    """Point out a row of vertices that is probably a note: its words occur nowhere else, and the others are numbers."""
    texts = {text for _, row in rows for text in row}
    words = {text for text in texts if not (text.isdigit() or is_decimal(text))}
    if words and len(words) < len(texts) - len(words):
        holders = [(line, row) for line, row in rows if not words.isdisjoint(row)]
        if len(rows) > 2 * len(holders) and sum(len(words.intersection(row)) for _, row in holders) == len(
            words
        ):
            line, row = holders[0]
            source.warn(f"{quoted(' '.join(row))} is read as vertices; {IF_A_NOTE}", line)


def warn_of_lookalikes(source: Source, complex: CellComplex) -> None:
    """Point out two vertices that are probably one, and a label that is a missing value or holds punctuation."""
    vertices = complex.cells(0)
    texts = [str(vertex) for vertex in vertices if isinstance(vertex, str | float)]
    if missing := next((text for text in texts if text in _MISSING), None):
        source.warn(f"{quoted(missing)} is read as the name of a vertex, though it may mark a missing value")
    if not texts:
        return
    seen: dict[str, Hashable] = {}
    for vertex in vertices:
        if (first := seen.setdefault(_look(str(vertex)), vertex)) is not vertex:
            difference = _difference(first, vertex)
            spell = ascii if difference == "Unicode form" else repr
            source.warn(
                f"{spell(vertex):.60} and {spell(first):.60} are read as two vertices, "
                f"though they differ only by {difference}"
            )
            break
    for text in texts:
        if any(text.count(a) != text.count(b) for a, b in ("()", "[]", "{}")) or text.endswith(
            (",", ";", ":")
        ):
            source.warn(f"{quoted(text)} is read as the name of a vertex, with its punctuation")
            break


def note_order(place: str, complex: CellComplex, dim: int, values: Sequence[object]) -> None:
    """Say which cells get the first values of a list without names, if that depends on how named vertices sort."""
    vertices = complex.cells(0)
    if (
        len(set(values)) < 2
        or (dim == complex.dimension == 1)
        or not any(isinstance(v, str) for v in vertices)
    ):
        return
    if list(vertices) == sorted(vertices, key=sort_key):
        pairs = [
            f"{name:.40} = {shown_number(value)}"
            for name, value in zip(complex.cell_names(dim), values[:3], strict=False)
        ]
        warn(
            f"{place}: the values have no names, so they follow the order of the cells, with vertices sorted by name: "
            f"{', '.join(pairs)}{', ...' * (len(values) > 3)}"
        )


def _look(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(c for c in folded if c.isprintable() and not c.isspace()).rstrip(".").strip("'\"")


def _difference(first: Hashable, second: Hashable) -> str:
    a, b = (
        "".join(c for c in str(label) if c.isprintable() and not c.isspace()) for label in (first, second)
    )
    if str(first) == str(second):
        return "one being text"
    if a == b:
        return "spaces"
    if a.lower() == b.lower():
        return "letter case"
    return "punctuation" if a.isascii() and b.isascii() else "Unicode form"


@dataclass(frozen=True, repr=False)
class BothSectors(CellComplex):
    """A complex whose cells of dimension `upper` are preceded by those two dimensions below, for values on both."""

    upper: int = 2

    @classmethod
    def of(cls, complex: CellComplex, dim: int) -> "BothSectors":
        levels = range(complex.dimension + 1)
        boundaries = tuple(map(complex.boundary, levels[1:]))
        return cls(tuple(map(complex.cells, levels)), boundaries, upper=dim + 1)

    @cached_property
    def _plain(self) -> CellComplex:
        return CellComplex(self._labels, self._boundaries)

    def _levels(self, n: int) -> tuple[int, ...]:
        return (n - 2, n) if n == self.upper else (n,)

    def cells(self, n: int) -> tuple[Any, ...]:
        return tuple(cell for level in self._levels(n) for cell in self._plain.cells(level))

    def cell_names(self, n: int) -> tuple[str, ...]:
        return tuple(name for level in self._levels(n) for name in self._plain.cell_names(level))

    def locate(self, n: int, cell: Any) -> tuple[int, int]:
        level, index, sign = locate_among(self._plain, self._levels(n), cell)
        return index + sum(len(self._plain.cells(below)) for below in self._levels(n) if below < level), sign


def cells_in_words(complex: CellComplex, dim: int) -> str:
    """How many cells need a value."""
    levels = f"{dim - 2} and then {dim}" if isinstance(complex, BothSectors) else dim
    return f"{len(complex.cells(dim))} cells of dimension {levels}"


def find_cell(complex: CellComplex, dim: int, text: str) -> tuple[int, int]:
    """The index of the cell written `5-6`, `(5, 6)` or `5 6`, and -1 if against its orientation, else 1."""
    if len(text) > MAX_NAME_LENGTH:
        raise LimitError(f"the name of a cell is longer than the limit of {MAX_NAME_LENGTH:,} characters")
    try:
        return complex.locate(dim, text)
    except InputError as error:
        if "ambiguous" not in str(error):
            for spelling in _respellings(text, dim):
                with suppress(InputError):
                    return complex.locate(dim, spelling)
        raise


def is_cell(complex: CellComplex, dim: int, text: str) -> bool:
    try:
        find_cell(complex, dim, text)
    except InputError:
        return False
    return True


def vertex_words(complex: CellComplex) -> set[str]:
    """The labels that are words, in lower case: a text among them is meant as a vertex, even if it names none."""
    return {vertex.casefold() for vertex in complex.cells(0) if isinstance(vertex, str)}


def find_vertex(complex: CellComplex, text: str) -> Hashable:
    """The label of the vertex that is written as `text`."""
    label: Hashable = complex.cells(0)[find_cell(complex, 0, text)[0]]
    return label


def split_vertices(text: str) -> list[str]:
    """The vertices of a list such as `1-2-3`, `(1, 2, 3)` or `1 2 3`, where their names hold no separator."""
    bare = text.strip("()[]{} ")
    parts = re.split(r"[,;]", bare) if re.search(r"[,;]", bare) else re.split(r"[-–—−]", bare)
    return [part.strip().strip("'\"") for part in (parts if len(parts) > 1 else bare.split())]


def _respellings(text: str, dim: int) -> list[str]:
    whole = str(label_of(text))
    spaced = re.sub(r",\s*", ", ", text)  # As a vertex prints whose label is a tuple.
    return [whole, spaced, *["-".join(str(label_of(part)) for part in split_vertices(text))] * bool(dim)]
