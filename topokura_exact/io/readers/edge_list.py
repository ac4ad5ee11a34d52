"""Tables with an edge in each row, KONECT's among them, and NetworkX's adjacency lists."""

import re
from dataclasses import replace

from topokura_exact.io.readers.attributes import is_identifier
from topokura_exact.io.readers.edge_layout import Layout, edge_layout
from topokura_exact.io.readers.edges import EdgeTable
from topokura_exact.io.readers.labels import Labels, warn_of_lone_words
from topokura_exact.io.readers.listed import LISTS, table_of
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, quoted
from topokura_exact.io.readers.stray_rows import check_one_table, warn_of_stray_rows
from topokura_exact.io.readers.table import FileTable, Record, counts_rows, read_table, row_names_advice

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b[ \t]*(\w*)[ \t]*\n")
NETWORKX_PREAMBLE = re.compile(r"#.*\n# GMT .*\n#")

# Whether each makes an arc. A plain dash may be no more than a separator.
_ARROWS: dict[str, bool | None] = {
    **dict.fromkeys(("->", "→", "-->"), True),
    **dict.fromkeys(("--", "<->", "↔", "<-->"), False),
    **dict.fromkeys(("-", "–", "—")),
}
_SNAP_COUNTS = re.compile(r"(?i)#\s*Nodes:\s*\d+,?\s+Edges:\s*(\d{1,12})")
_ATTRIBUTE = re.compile(
    r"""['"]([^'"]*)['"]\s*:\s*((?:'[^']*'|"[^"]*"|\([^()]*\)|\[[^\]]*\]|\{[^{}]*\}|[^,}])*+)"""
)


def read_edge_list(source: Source) -> Network:
    """The graph of a table with an edge in each row."""
    table = table_of(source)
    arcs = {}
    if table.records[-1].field(1) in _ARROWS:
        arcs = {row.line: _ARROWS.get(row.field(1)) for row in table.records}
        rows = [
            Record(n, [t for j, t in enumerate(row) if j != 1 or t not in _ARROWS])
            for n, row in table.records
        ]
        table = replace(table, records=rows)
    layout = edge_layout(table)
    if table.delimiter != LISTS:
        check_one_table(table, layout)
    edges = _edges(table, layout, EdgeTable(source, "an edge list", "column"))
    edges.arcs = [arcs.get(row.line) for row in layout.rows]
    warn_of_stray_rows(source, layout)
    _compare_announced_edges(table, len(layout.rows))
    return edges.network()


def _compare_announced_edges(table: FileTable, count: int) -> None:
    """SNAP's comment counts the rows or half of them. It often outlives a cut made on purpose, so it only warns."""
    for line, text in table.comments:
        if (found := _SNAP_COUNTS.fullmatch(text)) and count not in (int(found[1]), 2 * int(found[1])):
            table.source.warn(f"the comment announces {found[1]} edges, but the file holds {count}", line)
            return


def read_konect(source: Source) -> Network:
    """The graph of a KONECT file, whose first line says what its columns mean."""
    header = KONECT.match(source.text)
    if not header:
        raise source.error("a KONECT file starts with a line such as `% sym unweighted`", 1)
    kind, weights = header.groups()
    table = read_table(source)
    rows = table.records
    if kind == "bip":
        source.warn(
            "the graph is bipartite, so its columns number different vertices: they are named L1, R1, ..."
        )
        rows = [Record(line, [*map(str.__add__, "LR", fields), *fields[2:]]) for line, fields in rows]
    edges = EdgeTable(source, "a KONECT edge list", "column", directed=kind == "asym")
    edges.parallel = weights in ("positive", "dynamic") or weights.startswith("multi")
    layout = Layout(rows, (0, 1), Record(1, ["from", "to", "weight", "time"]))
    network = _edges(table, layout, edges).network()
    warn_of_lone_words(source, [(line, fields[:2]) for line, fields in table.records])
    counts = re.compile(r"%[ \t]*(\d{1,12})[ \t]+\d+[ \t]+\d+[ \t]*\n").match(source.text, header.end())
    if counts and int(counts[1]) != len(rows):
        raise source.error(f"the file announces {counts[1]} edges, but holds {len(rows)}", 2)
    return network


def read_adjacency_list(source: Source) -> Network:
    """The graph of a table with a vertex and its neighbours in each row."""
    labels, edges = Labels(source), EdgeTable(source, "an adjacency list")
    table = read_table(source)
    table.take(*table.records)
    if NETWORKX_PREAMBLE.match(source.text):
        source.inventory.take_lines((1, 2, 3))
    warn_of_lone_words(
        source, [(line, [text.removesuffix(":") for text in row]) for line, row in table.records]
    )
    for line, (first, *neighbours) in table.records:
        if any(text.startswith("{") for text in neighbours):
            raise source.error("a multiline adjacency list is not read; save the graph as GraphML", line)
        edges.add_vertex(vertex := labels.read(first.removesuffix(":"), line), {})
        for text in neighbours:
            edges.add(vertex, labels.read(text, line), line, {})
    return edges.network()


def _edges(table: FileTable, layout: Layout, edges: EdgeTable) -> EdgeTable:
    source, rows, (tail, head) = table.source, layout.rows, layout.ends
    if not rows:
        if below := [line for line, _ in table.comments if layout.header and line > layout.header.line]:
            raise source.error(
                "the file has a header but no edges; a line that starts with #, % or // is a comment, "
                "so put such a label in quotation marks",
                below[0],
            )
        raise source.error("the file has a header but no edges")
    names = _column_names(source, layout)
    labels, width = Labels(source), max(*layout.ends, *names) + 1
    edges.table = table
    for row in rows:
        if not (row.field(tail) and row.field(head)) or "{" in (row.fields[tail][0], row.fields[head][0]):
            raise source.error(
                f"an edge needs two vertices, but the row is {quoted(','.join(row.fields))}", row.line
            )
        if len(row.fields) > width:
            raise source.error(
                f"the row has {len(row.fields)} fields, and only {width} have a meaning; name the columns in a "
                "header (source,target,coupling), or give --coupling-column the number of one"
                + row_names_advice(layout.header, rows),
                row.line,
            )
        values = {}
        for column, name in names.items():
            if (text := row.field(column)).startswith("{"):
                values.update(_dictionary(source, text, row.line))
            elif text:
                values[name] = text
        edges.add(
            labels.read(row.fields[tail], row.line), labels.read(row.fields[head], row.line), row.line, values
        )
    table.take_columns(layout.header, rows, {*layout.ends, *names})
    for column, name in names.items():
        if is_identifier(name) and counts_rows(rows, column=column):
            source.inventory.take("column", name)
    if layout.unnamed is not None:
        edges.take_unnamed(names[layout.unnamed], f"column {names[layout.unnamed]}")
    return edges


def _column_names(source: Source, layout: Layout) -> dict[int, str]:
    """The name of each column beside the ends. One without a name goes by its number, from 1."""
    width = max(len(layout.names), 0 if layout.unnamed is None else layout.unnamed + 1)
    if source.choices.coupling_column is not None and not layout.names:
        width = max(width, *(len(row.fields) for row in layout.rows))
    names = [*layout.names, *[""] * width]
    columns = (j for j in range(width) if j not in layout.ends and (names[j] or j > min(layout.ends)))
    return {j: names[j] or str(j + 1) for j in columns}


def _dictionary(source: Source, text: str, line: int) -> dict[str, str]:
    """The attributes that NetworkX writes as a Python dictionary, which is never evaluated."""
    values = {}
    if rest := _ATTRIBUTE.sub("", text).strip("{}, "):
        source.inventory.hold("text", [rest], line)
    for name, value in _ATTRIBUTE.findall(text):
        bare = re.sub(r"^(?:np\.\w+|Decimal)\((.*)\)$", r"\1", value.strip()).strip("'\"")
        values[name] = re.sub(r"^Fraction\((-?\d+), *(\d+)\)$", r"\1/\2", bare)
    return {name: value for name, value in values.items() if value not in ("", "None")}
