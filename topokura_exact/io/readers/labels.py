"""Vertex labels and cell names as they are written in text."""

import re
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from decimal import Decimal

from topokura_exact.errors import InputError, LimitError
from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.topology.complex import CellComplex

MAX_NAME_LENGTH = 20_000

# 7, 7.0 and 7.000e+00 are one label, as spreadsheets and numpy.savetxt write it; 7e3 may be a name.
_NUMERIC = re.compile(r"-?[0-9]{1,100}(?:\.[0-9]{1,100}(?:[eE][-+]?[0-9]{1,2})?)?")


def label_of(text: str) -> Hashable:
    """A label that is a number where the text is one, so that 2 sorts before 10."""
    if not _NUMERIC.fullmatch(text):
        return unicodedata.normalize("NFC", text)
    if "." not in text:
        return int(text)
    value = Decimal(text)
    if value == int(value):
        return int(value)
    return float(text) if repr(float(text)) == text else text


class Labels:
    """The labels of one file, with a warning where two spellings may or may not mean one vertex."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._labels: dict[str, Hashable] = {}
        self._spellings: dict[Hashable, str] = {}
        self._warned = False

    def read(self, text: str, line: int) -> Hashable:
        if text not in self._labels:
            label = self._labels[text] = label_of(text)
            # Short names such as a and A differ on purpose.
            is_word = isinstance(label, str) and len(label) > 2
            look = unicodedata.normalize("NFKC", text).casefold().rstrip(".") if is_word else label
            first = self._spellings.setdefault(look, text)
            if (
                first != text
                and not self._warned
                and (isinstance(label, int) or self._labels[first] != label)
            ):
                self._warned = True
                verdict = "one vertex" if isinstance(label, int) else "two vertices"
                self._source.warn(f"{quoted(text)} and {quoted(first)} are read as {verdict}", line)
        return self._labels[text]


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
    return [whole, "-".join(str(label_of(part)) for part in split_vertices(text))] if dim else [whole]
