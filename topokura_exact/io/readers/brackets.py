"""The parser of lists of lists as programs print them: Python, GAP, Sage, polymake, Macaulay2, MATLAB, Lutz's tables.

Text around the list goes into the source's inventory, unless it only names the list. Text that computes with the
list is refused.
"""

import re

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.source import MAX_LINES, MAX_VALUES, Source, quoted
from topokura_exact.io.readers.table import Record

# The # in Lutz's `manifold_lex_d2_n4_#1=` starts no comment.
_COMMENT = re.compile(r'("[^"\n]*")|(?:(?<![A-Za-z_])#|^ *(?:%|//|-- )).*', re.MULTILINE)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_NESTED = re.compile(r"(?:[\[{]|(?<!\w)\()\s*[\[({]")
_INNER = r"(?:[^\[\](){}\n]|\([^()\n]*\)|\{[^{}\n]*\})*+"
_GROUP = rf"(?:\[{_INNER}\]|\({_INNER}\)|\{{{_INNER}\}})"
_PLAIN = r"[\[({][^\[\](){}:\n]++[\])}]"
_ROW = re.compile(rf"^[ \t<]*+(?:{_GROUP}[ \t,;>]*+|(?:{_PLAIN}[ \t,;>]*+){{3,}})$", re.MULTILINE)
_POLYMAKE = re.compile(r"^FACETS[ \t]*\n((?:[ \t]*\{.*\n?)+)", re.MULTILINE)
_MATLAB = re.compile(r"\s*+(?:\w++\s*+=\s*+)?\[([^\[\]]*+)\][\s;]*+")
_MONOMIALS = re.compile(
    r"(?:simplicialComplex|^ *o\d+ *=|\A)\s*+(?:\|([^|\n]++)\|\s*$|[{(\[]([\w\s,*]++)[})\]])", re.M
)
_TOKEN = re.compile(r""""[^"\n]*"|'[^'\n]*'|[\[\](){}]|[^\s,;\[\](){}]+""")
_RANGE = re.compile(r"\[\s*(-?\d{1,18})\s*(?:,\s*(-?\d{1,18})\s*)?\.\.\s*(-?\d{1,18})\s*\]")
_NAMING = re.compile(
    r"(?:(?<![^\s;])([^\s=;]+?)\s*:?=\s*|return\s+)?(?:[A-Za-z][\w.]*+\s*\(\s*|simplicialComplex\s*|FACETS\s*)*\Z"
)
_PART = re.compile(r"\([^()]*\)|\{[^{}]*\}")


def bracketed_rows(source: Source) -> list[Record] | None:
    """The inner lists of a text that holds a list of lists, or a list in each line; None for any other text."""
    if not any(mark in source.text for mark in "[({|"):
        return None
    text = _NUMPY_SCALAR.sub(r"\1", _COMMENT.sub(r"\1", source.text))
    if ".." in text:
        text = _without_ranges(source, text)
    if section := _POLYMAKE.search(text):
        _hold_surroundings(source, text, section.start(1), section.end())
        return _lists(source, text[: section.end()], section.start(1), 1)
    if rows := _monomials(source, text) or _matlab_rows(text):
        return rows
    last = text.rstrip(" \t\n>").rpartition("\n")[2]
    start = _NESTED.search(text)
    if start and _opens_a_list(text, start):
        return _lists(source, text, start.start(), 0)
    if _ROW.fullmatch(last) and (first := _ROW.search(text)):
        _hold_surroundings(source, text, first.start(), len(text))
        return _lists(source, text, first.start(), 1)
    return None


def _without_ranges(source: Source, text: str) -> str:
    """The text with GAP's ranges, such as `[1 .. 4]` and `[1, 3 .. 7]`, written out."""
    total = 0

    def written_out(found: re.Match[str]) -> str:
        nonlocal total
        first, last = int(found[1]), int(found[3])
        step = int(found[2]) - first if found[2] else 1
        if not step or (last - first) % step:
            raise source.error(f"{quoted(found[0])} is no range", 1 + text.count("\n", 0, found.start()))
        numbers = range(first, last + step, step)
        if (total := total + len(numbers)) > MAX_LINES:
            raise LimitError(f"{source.name}: the ranges hold more values than the limit of {MAX_LINES:,}")
        return str(list(numbers)) + "\n" * found[0].count("\n")

    return _RANGE.sub(written_out, text)


def _hold_surroundings(source: Source, text: str, start: int, end: int) -> None:
    """Enter each line of the text before `start` and after `end`, but refuse one that changes the list between them."""
    naming = _NAMING.search(text, max(0, start - 200), start)
    before, name = text[: naming.start() if naming else start], naming and naming[1]
    last = 1 + text.count("\n", 0, end)
    if re.search(r"[-+*/][ \t]*\Z", before[-200:]) and not before.endswith("\n"):
        raise source.error(
            "the list is part of a computation, and the file is never run", 1 + before.count("\n")
        )
    for number, line in enumerate(before.split("\n"), 1):
        if line.strip(" \t<"):
            source.inventory.hold("text", [line.strip()], number)
    for number, line in enumerate(text[end:].split("\n"), last):
        if rest := line.strip(" \t);>"):
            if (name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", rest)) or (
                number == last and rest[0] in "+-*/^"
            ):
                raise source.error(
                    f"{quoted(line.strip(' ;'))} may change the list, and the file is never run", number
                )
            source.inventory.hold("text", [line.strip(" \t;")], number)


def _opens_a_list(text: str, start: re.Match[str]) -> bool:
    """Whether two brackets open the file's content, and not a label or an attribute within a row."""
    begin = text.rfind("\n", 0, start.start()) + 1
    before = _PART.sub("", text[begin : start.start()])
    if text.lstrip().startswith('{"'):
        return True
    if re.search(r"""[,;\t]|\{['"]""", before.strip()):
        return False
    if start[0][0] == "(":  # Only where the bracket closes at the very end is it more than a row's.
        depth = 0
        for mark in re.finditer(r"[()]", text[start.start() :]):
            depth += 1 if mark[0] == "(" else -1
            if not depth:
                return not text[start.start() + mark.end() :].strip(" \t\n;")
    return True


def _lists(source: Source, text: str, position: int, outer: int) -> list[Record]:
    """The lists from a position on; `outer` is 1 if no bracket encloses them all."""
    if sum(map(text.count, ",[ \n")) > MAX_VALUES:
        raise LimitError(f"{source.name}: more values than the limit of {MAX_VALUES:,}")
    line, depth = 1 + text.count("\n", 0, position), outer
    rows: list[Record] = []
    start, skipped = position, 0
    for token in _TOKEN.finditer(text, position):
        word = token[0]
        if token.start() < skipped or (depth == outer == 1 and word in "<>"):
            continue
        line, position = line + text.count("\n", position, token.start()), token.start()
        if depth == 2 and (part := _PART.match(text, position)):  # A tuple as a label, or attributes.
            rows[-1].fields.append(part[0])
            skipped = part.end()
        elif word in "[({" and depth < 2:
            depth += 1
            if depth == 2:
                rows.append(Record(line, []))
        elif word in "])}" and depth > outer:
            depth -= 1
            if not depth:
                _check_alone(source, text, token.end())
                _hold_surroundings(source, text, start, token.end())
                return rows
        elif depth != 2 or word in "[({" or ".." in word or word.startswith(":"):
            advice = "; give a list of graphs or complexes to census" if word == "[" else ""
            raise source.error(
                f"unexpected {quoted(word)} in a list of lists such as [[1,2,3],[2,3,4]]{advice}", line
            )
        else:
            rows[-1].fields.append(word.strip("\"'"))
    if depth != 1 or not outer:
        raise source.error("the list is not closed", line)
    return rows


def _check_alone(source: Source, text: str, end: int) -> None:
    if second := _NESTED.search(text, end):
        line = 1 + text.count("\n", 0, second.start())
        raise source.error("a second list starts here; keep one complex in a file, or use census", line)


def _matlab_rows(text: str) -> list[Record]:
    """The rows of `A = [0 1; 1 0]`."""
    matrix = _MATLAB.fullmatch(text)
    if not matrix or not re.search(r"[;\n]", matrix[1].strip()) or re.search(r"[({]", matrix[1]):
        return []
    lines = enumerate(matrix[1].split("\n"), 1 + text.count("\n", 0, matrix.start(1)))
    rows = (
        Record(number, row.replace(",", " ").split()) for number, line in lines for row in line.split(";")
    )
    return [row for row in rows if row.fields]


def _monomials(source: Source, text: str) -> list[Record]:
    """Macaulay2's facets, as `{a*b*c, c*d}` or `| x_1x_2x_3 x_3x_4 |`."""
    found = _MONOMIALS.search(text)
    if not found or (found[2] and "*" not in found[2]) or (found[1] and re.search(r"(?<!\S)\d", found[1])):
        return []
    line = 1 + text.count("\n", 0, found.start())
    _hold_surroundings(source, text, found.start(1 if found[1] else 2) - 1, found.end())
    if found[1]:
        return [Record(line, re.findall(r"[^\W\d_](?:_?\d+)?", word)) for word in found[1].split()]
    return [Record(line, [name.strip() for name in word.split("*")]) for word in found[2].split(",")]
