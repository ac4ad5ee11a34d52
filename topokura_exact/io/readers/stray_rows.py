"""Rows of an edge list that can be read as edges but are probably none: headings, footers and second tables."""

import re
from collections import Counter
from itertools import pairwise

from topokura_exact.io.readers.attributes import COUPLING_NAMES, IDENTIFIERS, OMEGA_NAMES
from topokura_exact.io.readers.edge_layout import Layout, end_columns
from topokura_exact.io.readers.labels import IF_A_NOTE, warn_of_lone_words
from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.io.readers.table import Entry, FileTable, Record, is_decimal, is_number, is_whole

_HEADINGS = {*COUPLING_NAMES, *OMEGA_NAMES, *IDENTIFIERS, "node", "vertex", "bus", "cell", "value"} - {""}


def check_one_table(table: FileTable, layout: Layout) -> None:
    """Refuse a second header among the edges, and point out a heading or rows of another shape after a gap."""
    source, rows, (tail, head) = table.source, layout.rows, layout.ends
    starts = [i for i, (above, row) in enumerate(pairwise(rows), 1) if row.line > above.line + 1]
    mentions = Counter(row.field(column) for row in rows for column in layout.ends)
    once = {text for text, count in mentions.items() if count == 1 and not text.isdigit()}
    after_gap = set(starts)
    for i, row in enumerate(rows if once else ()):
        if i and row.field(tail) in once and row.field(head) in once and not any(map(is_decimal, row.fields)):
            above_numbers = i in after_gap and i + 1 < len(rows) and is_decimal(rows[i + 1].field(head))
            names = row.names
            known = len(_HEADINGS & set(names)) + (2 - (len(names[0]) == 1) if end_columns(names) else 0)
            if above_numbers or known + (i in after_gap) > 1:
                raise source.error(
                    f"a second table starts with {quoted(','.join(row.fields))}; keep only the edges in this file",
                    row.line,
                )
    blocks = [rows[start:stop] for start, stop in pairwise([0, *starts, len(rows)])]
    for above, below in pairwise(blocks):
        if min(len(above), len(below)) > 1 and not _shapes(above, layout) & _shapes(below, layout):
            source.warn(
                "the rows from here on differ from those above, but all are read as edges; "
                "if they are two tables, keep only the edges in this file",
                below[0].line,
            )
            return
    if heading := _second_heading(table, layout, blocks):
        source.warn(
            f"{quoted(heading[1])} may head a second table, but the rows above and below it are all read as edges; "
            "keep only one graph's edges in this file",
            heading[0],
        )


def _second_heading(table: FileTable, layout: Layout, blocks: list[list[Record]]) -> Entry | None:
    """A comment or the header again, between an empty line and more rows, in a table that has a heading too."""
    if len(blocks) < 2 or not (layout.header or table.comment):
        return None
    lines = table.source.lines()
    for above, below in pairwise(blocks):
        gap = [(n, lines[n - 1].strip(" \t,;")) for n in range(above[-1].line + 1, below[0].line)]
        if not gap[0][1] and (heading := next((entry for entry in gap if entry[1].strip("#%/-= ")), None)):
            return heading
    return None


def _shapes(rows: list[Record], layout: Layout) -> set[tuple[bool, ...]]:
    """For each row, which of its ends could number a vertex."""
    return {tuple(is_whole(row.field(column)) for column in layout.ends) for row in rows}


def warn_of_stray_rows(source: Source, layout: Layout) -> None:
    """Point out a number in the place of a vertex, and a title or footer that was taken for an edge."""
    rows = layout.rows
    ends = [(row.fields[layout.ends[0]], row.fields[layout.ends[1]]) for row in rows]
    signed = any(u.startswith("-") for u, _ in ends)
    for row, (_, target) in zip(rows, ends, strict=True):
        if not target.isdigit() and (
            re.fullmatch(r"-?\d+[.,]0*+[1-9]\d*", target) or (not signed and re.fullmatch(r"-\d+", target))
        ):
            source.warn(
                f"{quoted(target)} is read as a vertex; a coupling goes in the third column", row.line
            )
            break
    if all(re.fullmatch(r"[(\[].+,.+[)\]]|\d+-\d+", u) and is_decimal(v) for u, v in ends):
        source.warn(
            f"{quoted(ends[0][0])} is read as one vertex; the ends of an edge go in two columns", rows[0].line
        )
    mentions = Counter(end for pair in ends for end in pair)
    if len(mentions) == 2 * len(rows):
        return
    for position in (0, -1):
        weighted = len(rows[position].fields) > 2 and is_number(rows[position].fields[-1])
        alone = all(mentions[end] == 1 for end in ends[position]) and not all(map(is_decimal, ends[position]))
        if alone and not (weighted and layout.names and not position):
            source.warn(
                f"{quoted('-'.join(ends[position]))} is read as an edge; {IF_A_NOTE}", rows[position].line
            )
            return
    if not all(map(str.isdigit, mentions)):
        warn_of_lone_words(source, [(row.line, pair) for row, pair in zip(rows, ends, strict=True)])
