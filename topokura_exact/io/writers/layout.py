"""Columns, plurals, CSV rows and the JSON header, as all writers lay them out."""

from __future__ import annotations

import csv
import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

Fields = dict[str, object]
"""A JSON object that is about to be written."""


def counted(count: int, noun: str) -> str:
    """The count with its noun, as in "1 state" and "3 states"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def aligned(
    rows: Sequence[Sequence[object]], indent: str = "", justify: Callable[[str, int], str] = str.ljust
) -> list[str]:
    """Lines of aligned columns, with None as a dash."""
    texts = [["-" if value is None else str(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return [indent + "  ".join(map(justify, row, widths)).rstrip() for row in texts]


def words_within(words: Iterable[str], width: int) -> str:
    """A list that is cut short at about this width."""
    kept: list[str] = []
    for word in words:
        if kept and sum(map(len, kept)) + 2 * len(kept) + len(word) > width:
            return ", ".join([*kept, "…"])
        kept.append(word)
    return ", ".join(kept)


def runs_text(words: Iterable[object], width: int) -> str:
    """A list in which three or more equal neighbours are written once."""

    def pieces() -> Iterator[str]:
        for word, run in itertools.groupby(map(str, words)):
            length = len(list(run))
            yield from [f"{word} (×{length})"] if length > 2 else [word] * length

    return words_within(pieces(), width) or "–"


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """CSV lines, with truth values spelled as in JSON and None as an empty field."""
    stream = io.StringIO()
    spelled = ([str(value).lower() if isinstance(value, bool) else value for value in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(spelled)
    return stream.getvalue()


def json_report(kind: str, fields: Mapping[str, object], version: int = 1) -> str:
    """A JSON object that starts with its format and version, with a line for each field."""
    fields = {"format": f"topokura-{kind}", "version": version, **fields}
    return "{\n" + ",\n".join(f'"{name}": {json.dumps(value)}' for name, value in fields.items()) + "\n}\n"
