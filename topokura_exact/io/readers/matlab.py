"""The parser of MATLAB scripts that only assign literal matrices, as MATPOWER's cases do. Nothing is run."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.io.readers.table import Record, is_number, usual_width

_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}")
# A quotation mark after a name or a bracket transposes, and opens no text.
_TEXT = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*\n")
_CONTINUED = "\v"
"""Stands for a line break that `...` joins, so that lines can still be counted."""
_MARK = re.compile(rf"{_TEXT}|\[[^\[\](){{}}'\"]*+\]|[\[\](){{}};,\n]")
_LITERAL = re.compile(r"\[([^\[\]]*)\]|([^\[\]]+)")
# Within brackets `1 -2` is two entries, but `1 - 2`, `1- 2` and `1 *2` are one.
_OPERATOR = re.compile(r"(?<![ \t])[ \t]*+([*/^]|[-+](?=[ \t]))[ \t]*+")
_PLAIN_ROW = re.compile(r"(?:[ \t,]*+[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?(?![^ \t,]))*+[ \t,]*+")


class Statement(NamedTuple):
    """One statement without its comments, and the line on which it starts."""

    line: int
    text: str


def statements(source: Source) -> Iterator[Statement]:
    """Every statement of a script. A bracket that is never closed is refused."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), source.text + "\n")
    text = _COMMENT.sub(lambda found: found[1] or (_CONTINUED if found[2] else ""), text) + "\n"
    depth, start, line = 0, 0, 1
    for mark in _MARK.finditer(text):
        depth += (mark[0] in ("[", "(", "{")) - (mark[0] in ("]", ")", "}"))
        if depth <= 0 and mark[0] in (";", ",", "\n"):
            if statement := text[start : mark.start()].strip():
                yield Statement(line, statement)
            line += text.count("\n", start, mark.end()) + text.count(_CONTINUED, start, mark.end())
            start = mark.end()
    if depth > 0:
        raise source.error("a bracket in this statement is never closed", line)


def matrix_rows(source: Source, line: int, text: str) -> list[Record] | None:
    """The rows of a number or of a matrix in brackets, or None for any other expression.

    An entry that is no number, and a row of another width than most, are refused with their line.
    """
    literal = _LITERAL.fullmatch(text.strip())
    if not literal or (literal[2] and not is_number(literal[2])):
        return None
    rows = []
    for part in (literal[1] or literal[2] or "").split("\n"):
        for row in part.split(";"):
            if fields := _entries(source, line, row.replace(_CONTINUED, " ")):
                rows.append(Record(line, fields))
            line += row.count(_CONTINUED)
        line += 1
    usual = usual_width(row.fields for row in rows)
    for row in rows:
        if len(row.fields) != usual:
            raise source.error(f"the row has {len(row.fields)} entries, but others have {usual}", row.line)
    return rows


def _entries(source: Source, line: int, row: str) -> list[str]:
    if _PLAIN_ROW.fullmatch(row):
        return row.replace(",", " ").split()
    fields = _OPERATOR.sub(r"\1", row).replace(",", " ").split()
    for text in fields:
        if not is_number(text):
            raise source.error(f"expected a number, not {quoted(text)}; the file is never run", line)
    return fields
