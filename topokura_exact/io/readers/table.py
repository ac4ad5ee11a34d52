"""The parser of text tables: rows and fields, however a person or a spreadsheet saved them.

Every line with content goes into the source's inventory, and so does a comment that could be a row.
"""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.exact.parser import parse_number
from topokura_exact.io.readers.inventory import LINE
from topokura_exact.io.readers.source import Source, quoted

SPACE = " "
"""The delimiter of a table whose fields are separated by any white space."""

TITLE_ROWS = 50
"""How far down a header is looked for."""

Entry = tuple[int, str]
"""A field, after the number of its line."""

_DECIMAL = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r'"[^"]*"|\{.*|\([^()]*\)')
# A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"[^"]*"|\{.*|\([^()]*\)(?!\S)|[^\W\d]\w*+ [(\[](?:[^\W\d]|[°./ ])++[)\]](?!\S)|\S+')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) ?"[^"]*+$')
_COMMENT_STARTS = ("#", "%", "//")
_MATLAB_DISPLAY = re.compile(
    r"(?m)^[ \t]*+(?:\d[\d.]*+(?:[eE][-+]?\d+|\^-?\d+)? *[*×]"
    r"|Columns? \d+ (?:through|and) \d+:?|Common scale factor is.*)[ \t]*$"
)
_R_DISPLAY = re.compile(r"(?m)^[ \t]*+(?:\[,1\][ \t]++\[,2\]|\[1,?\](?=[ \t]++[-\d]))")
_UNIT = re.compile(
    r"(?i)[(\[](.*?)(?:[)\]].*)?$|(?<=\w)(?:(?:[\s_/,.-]++(?:in[\s_])?)?(deg(?:rees?|s)?|°)|[\s_/,.-]++(?:in[\s_])?(rad(?:ians?)?|hz))$"
)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV\b|[A-Z/0]{3,8}[!?])")


class Record(NamedTuple):
    """One row that has content; empty fields at its end are left out."""

    line: int
    fields: list[str]

    def field(self, column: int) -> str:
        return self.fields[column] if column < len(self.fields) else ""

    @property
    def names(self) -> list[str]:
        return [plain_name(field) for field in self.fields]


@dataclass(frozen=True)
class FileTable:
    """The rows of a file, and the comment just above them, where NumPy and others write the header."""

    source: Source
    delimiter: str
    records: list[Record]
    comment: Record | None
    comments: Sequence[Entry] = ()
    """Every line that is a comment."""

    def take(self, *records: Record) -> None:
        """Say that these rows are used."""
        self.source.inventory.take_lines(record.line for record in records)

    def take_columns(self, header: Record | None, rows: Sequence[Record], used: Collection[int]) -> None:
        """Say that the header, the rows and these columns are used. Any other with content is left over.

        A column that only counts the rows holds nothing. A row that stops before a column of numbers is refused,
        since it cannot be known which of its fields is missing.
        """
        self.take(*rows, *([header] if header else []))
        names = header.fields if header else []
        widths = {len(row.fields) for row in rows}
        for column in range(max(widths, default=0)):
            if (
                column not in used
                and any(row.field(column) for row in rows)
                and not counts_rows(rows, column=column)
            ):
                name = names[column] if column < len(names) else ""
                self.source.inventory.hold("column", [name or column + 1], header and header.line)
        if header and len(widths) > 1:
            self._check_widths(rows, max(widths))

    def _check_widths(self, rows: Sequence[Record], width: int) -> None:
        numeric = [j for j in range(width) if any(is_decimal(row.field(j)) for row in rows)]
        lines = self.source.lines()
        for row in rows:
            written = (
                len(row.fields) if self.delimiter == SPACE else 1 + lines[row.line - 1].count(self.delimiter)
            )
            if numeric and max(written, len(row.fields)) <= numeric[-1]:
                raise self.source.error(
                    f"the row has {len(row.fields)} fields, but others have {width}", row.line
                )

    def numbers(self, entries: Sequence[Entry], names: Mapping[str, Any] | None = None) -> list[Exact]:
        """The exact values of some fields."""
        known: dict[str, Exact] = {}
        texts = self.with_decimal_points(entries)
        for (line, _), text in zip(entries, texts, strict=True):
            if text not in known:
                known[text] = number_at(self.source.place(line), text, names)
        return [known[text] for text in texts]

    def with_decimal_points(self, entries: Sequence[Entry]) -> list[str]:
        """The texts of numeric fields with points for decimal commas, unless a comma may mark thousands."""
        commas = [entry for entry in entries if _DECIMAL_COMMA.fullmatch(entry[1])]
        if not commas:
            return [text for _, text in entries]
        line, example = commas[0]
        if point := next((entry for entry in entries if "." in entry[1]), None):
            raise self.source.error(
                f"{quoted(example)} has a comma but {quoted(point[1])} on line {point[0]} has a point; "
                "use one decimal mark and no thousands separator",
                line,
            )
        if self.delimiter in ",\t" and all(_THOUSANDS.fullmatch(text) for _, text in commas):
            raise self.source.error(
                f"the comma in {quoted(example)} may mark decimals or thousands; "
                "write a decimal point, or separate the columns by semicolons",
                line,
            )
        return [text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text for _, text in entries]


def read_table(source: Source, delimiter: str | None = None) -> FileTable:
    """Split a file into rows and fields, without its comments and empty rows."""
    _refuse_matlab_display(source)
    _refuse_r_display(source)
    lines: list[Entry] = []
    comments: list[Entry] = []
    for number, line in _joined_lines(source):
        bare = line.strip()
        if bare.startswith(_COMMENT_STARTS) and not _SPREADSHEET_ERROR.match(bare):
            comments.append((number, bare))
        elif not lines and (declared := re.match(r'"?sep=([,;|\t])', line, re.IGNORECASE)):
            delimiter = declared[1]
        elif bare.strip(',;|" \t'):
            lines.append((number, line))
    if not lines:
        raise source.error("the file has no data")
    delimiter = delimiter or _find_delimiter([line for _, line in lines[:100] + lines[100:][-100:]])
    records = [Record(number, _split(source, number, line, delimiter)) for number, line in lines]
    records = [record for record in records if record.fields]
    if not records:
        raise source.error("the file has no data")
    doubtful, rows = _rows_among_comments(comments, records, delimiter)
    if rows:
        records = sorted(records + rows)
    source.inventory.hold_lines(sorted(lines + doubtful) if doubtful else lines)
    source.inventory.advice[LINE] = (
        "a line that starts with #, % or // is a comment, so put such a label in quotation marks"
        if doubtful
        else "a line outside the table counts as a title"
    )
    header = None
    if above := [comment for comment in comments if comment[0] < records[0].line]:
        number, text = above[-1][0], above[-1][1].lstrip("#%/ ").replace('"', "")
        header = Record(number, _split(Source("", b""), number, text, _find_delimiter([text])))
    return FileTable(source, delimiter, _without_empty_columns(records), header, comments)


def plain_name(text: str) -> str:
    """The name of a column in lower case, without units, spaces, hyphens or underscores."""
    return re.sub(r"[\s_#-]+", "", _UNIT.sub("", text[:200], 1)).casefold()


def unit_of(name: str) -> str:
    """The unit in the name of a column, in lower case and without spaces: `deg` for `Lag (Deg)` or `lag_deg`."""
    found = _UNIT.search(name[:200])
    return "".join(found[found.lastindex or 0].casefold().removeprefix("in ").split()) if found else ""


def counts_rows(rows: Sequence[Record], first: int | None = None, column: int = 0) -> bool:
    """Whether a column is an index: it counts from `first`, which is 0 or 1 unless given."""
    starts = (0, 1) if first is None else (first,)
    return len(rows) > 1 and any(
        all(row.field(column) == str(i) for i, row in enumerate(rows, s)) for s in starts
    )


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The most common number of fields, or the first of several that are equally common."""
    widths = Counter(map(len, rows))
    return max(widths, key=widths.__getitem__, default=0)


def has_row_names(header: Record, rows: Sequence[Record]) -> bool:
    """Whether a header may be R's, which has no field above the names of the rows."""
    wider = all(len(row.fields) == len(header.fields) + 1 for row in rows)
    return bool(rows) and wider and len({row.fields[0] for row in rows}) == len(rows)


def shows_row_names(source: Source, header: Record, rows: Sequence[Record]) -> bool:
    """Whether the text itself shows names before the rows: R quotes them, and R and pandas print a blank above them."""
    if not has_row_names(header, rows):
        return False
    lines, name = source.lines(), rows[0].fields[0]
    above, first = lines[header.line - 1], lines[rows[0].line - 1]
    is_quoted = above.startswith('"') and re.match(r'"[^"]*"[\s,;]+[^"\s]', first) is not None
    is_aligned = len(above.rstrip()) == len(first.rstrip()) and first.startswith(name + " ")
    return is_quoted or (is_aligned and above.startswith(" " * (len(name) + 1)))


def row_names_advice(header: Record | None, rows: Sequence[Record]) -> str:
    """What to add to the refusal of rows that are wider than their header."""
    if header and has_row_names(header, rows):
        return "; if the first field names the row, as in R, give it a name in the header"
    return ""


def is_whole(text: str) -> bool:
    """Whether a field could number a vertex: 7, 7.0 or 7.000e+00."""
    if text.isdigit():
        return text.isascii() and len(text) < 20
    return (
        bool(re.fullmatch(r"[0-9]{1,15}(?:\.[0-9]*(?:[eE]\+?0?[0-9])?|[eE]\+0[0-9])", text))
        and float(text).is_integer()
    )


def is_decimal(text: str) -> bool:
    return _DECIMAL.fullmatch(text) is not None


def is_number(text: str, names: Mapping[str, Any] | None = None) -> bool:
    """Whether a field is meant as a number, even one that cannot be used (nan, inf)."""
    if is_decimal(text) or is_non_finite(text):
        return True
    try:
        parse_number(text, names=names or {})
    except InputError:
        return False
    return True


def is_non_finite(text: str) -> bool:
    return text.lower().lstrip("+-") in ("nan", "inf", "infinity")


def number_at(place: str, text: str, names: Mapping[str, Any] | None = None) -> Exact:
    """The exact value of a field, or an error that names its place."""
    if not text:
        raise InputError(f"{place}: a value is missing")
    if re.fullmatch(r"\d+(?:-\d+)+", text):
        raise InputError(f"{place}: {quoted(text)} looks like a cell or a date, where a number is needed")
    if text[0] + text[-1] == "()" and is_decimal(text[1:-1]):
        raise InputError(f"{place}: {quoted(text)} may be a spreadsheet's negative number; write its sign")
    if is_non_finite(text):
        raise InputError(f"{place}: {quoted(text)} is not a finite number")
    try:
        return parse_number(text, names=names or {})
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _refuse_matlab_display(source: Source) -> None:
    """What MATLAB prints may be scaled by a factor above it, or broken into blocks of columns."""
    if any(mark in source.text for mark in ("*", "×", "Column", "Common")) and (
        found := _MATLAB_DISPLAY.search(source.text)
    ):
        raise source.error(
            f"{quoted(found[0].strip())} belongs to MATLAB's display, which scales, splits and rounds numbers; "
            "save them with writematrix or save",
            1 + source.text.count("\n", 0, found.start()),
        )


def _refuse_r_display(source: Source) -> None:
    if "[" in source.text and (found := _R_DISPLAY.search(source.text)):
        raise source.error(
            f"{quoted(found[0].strip())} belongs to R's display, which splits and rounds numbers; "
            "save them with write.csv",
            1 + source.text.count("\n", 0, found.start()),
        )


def _rows_among_comments(
    comments: list[Entry], records: list[Record], delimiter: str
) -> tuple[list[Entry], list[Record]]:
    """The comments that could be rows, and the rows among them whose first field is a label in another row."""
    if not comments:
        return [], []
    widths = {len(record.fields) for record in records}
    labels = {text for record in records for text in record.fields if text.startswith(_COMMENT_STARTS)}
    doubtful, rows = [], []
    for number, text in comments:
        fields = (
            text.split()
            if delimiter == SPACE
            else [part.strip() for part in text.rstrip(delimiter).split(delimiter)]
        )
        if not fields[0].strip("#%/") or (len(fields) == 1 and " " in text):
            continue
        if len(fields) in widths or number > records[0].line:
            doubtful.append((number, text))
            if fields[0] in labels:
                rows.append(Record(number, [part.strip('"') for part in fields]))
    return doubtful, rows


def _joined_lines(source: Source) -> Iterator[Entry]:
    """The numbered lines, joined where a quoted field holds a line break."""
    lines = source.lines()
    end = 0
    for start, line in enumerate(lines):
        if start < end:
            continue
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not line.lstrip().startswith(_COMMENT_STARTS):
            following = range(start + 1, min(len(lines), start + 100))
            end = next((i + 1 for i in following if lines[i].count('"') % 2), start + 1)
            yield start + 1, " ".join(lines[start:end])
        else:
            yield start + 1, line


def _find_delimiter(sample: list[str]) -> str:
    """The delimiter of most lines, or of the last ones, since titles stand above the table."""
    plain = [_GROUPED.sub("x", re.split(r"\s#(?!\d)", line)[0]) for line in sample]
    for delimiter in ";\t|,":
        found = [delimiter in line.rstrip(delimiter + " ") for line in plain]
        if 2 * sum(found) > len(found) or all(found[-2:]):
            if delimiter in "\t," and _is_spaced(plain, delimiter):
                return SPACE
            return delimiter
    # A header of two columns above rows whose second field is empty.
    emptied = (d for d in ";," if d in plain[0].rstrip(d + " ") and all(d in line for line in plain))
    return next(emptied, SPACE)


def _is_spaced(lines: list[str], delimiter: str) -> bool:
    """Whether tabs only align the columns, or commas only mark decimals."""
    if delimiter == ",":
        rows = [line.split() for line in lines if "," in line]
        return all(
            len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)
            for words in rows
        )
    rows = [line.strip().split("\t") for line in lines]
    if len({len(row) for row in rows}) > 1 and len({sum(map(bool, row)) for row in rows}) == 1:
        return True
    spaced = (field.split() for row in rows for field in row)
    return any(len(words) > 1 and all(map(is_decimal, words)) for words in spaced)


def _split(source: Source, number: int, line: str, delimiter: str) -> list[str]:
    if "#" in line:
        kept = _without_comment(line, delimiter)
        # Only in columns of words is a # between spaces surely no part of a label.
        if kept != line and not (delimiter == SPACE and re.match(r"\s#+(?:\s|$)", line[len(kept) - 1 :])):
            source.inventory.hold("comment", [line[len(kept) :].strip()], number)
        line = kept
    if delimiter == SPACE:
        line = line.rstrip(",; \t")
        grouped = '"' in line or "(" in line or "{" in line or "[" in line
        return [word.strip('"').strip() for word in _WORD.findall(line)] if grouped else line.split()
    if '"' in line:
        try:
            fields = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise source.error(f"cannot split the row: {error}", number) from None
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            raise source.error("a quotation mark is not closed", number)
    elif delimiter == "," and ("(" in line or "{" in line):
        fields = _GROUPED.sub(lambda group: group[0].replace(",", "\0"), line).split(",")
        fields = [field.replace("\0", ",") for field in fields]
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _without_comment(line: str, delimiter: str) -> str:
    """Cut a comment, but keep `Bus #1`, `C#` and `#N/A`."""
    pattern = r'"[^"]*"|(?<=[\s\d])#' if delimiter == SPACE else r'"[^"]*"|(?<=[\s\d])#(?!\d)'
    for mark in re.finditer(pattern, line):
        if mark[0] == "#" and not _SPREADSHEET_ERROR.match(line, mark.start()):
            return line[: mark.start()]
    return line


def _without_empty_columns(records: list[Record]) -> list[Record]:
    """Drop the empty columns to the left of a table that does not start in a sheet's first column."""
    margin = min(
        (next(i for i, field in enumerate([*fields, "."]) if field) for _, fields in records), default=0
    )
    return [Record(line, fields[margin:]) for line, fields in records] if margin else records
