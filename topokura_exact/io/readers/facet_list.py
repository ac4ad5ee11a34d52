"""Facet lists in text, in brackets or with a facet in each row."""

from collections.abc import Hashable, Sequence

from topokura_exact.io.readers.inventory import LINE
from topokura_exact.io.readers.labels import Labels, warn_of_lone_words
from topokura_exact.io.readers.listed import LISTS, table_of
from topokura_exact.io.readers.network import Network, Reading
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.io.readers.table import FileTable, Record, counts_rows, has_row_names, is_whole
from topokura_exact.topology.complex import CellComplex


def read_facet_list(source: Source) -> Network:
    """The simplicial complex of the listed facets."""
    facets = [facet for _, facet in listed_cells(source, "facet")]
    check_facets(source, facets)
    with located(source.name):
        complex = CellComplex.from_facets(facets, name=source.stem)
    network = Network(complex, reading=Reading(source.name, "a list of facets", {}))
    is_declared = "facets" in (source.choices.format, source.suffix[1:])
    return network if is_declared else maybe_hyperedges(network, facets)


def maybe_hyperedges(network: Network, cells: Sequence[Sequence[Hashable]]) -> Network:
    """The network of a bare list, marked if it would have fewer links as a hypergraph."""
    links = {frozenset(cell) for cell in cells if len(cell) == 2}
    network.edges_are = network.edges_are._replace(implied=len(links) < len(network.complex.cells(1)))
    return network


def listed_cells(source: Source, noun: str) -> list[tuple[int, list[Hashable]]]:
    """The line and the vertices of each row."""
    labels = Labels(source)
    cells = []
    table = table_of(source)
    rows = _rows(table)
    table.take(*rows)
    for line, texts in rows:
        cell = [labels.read(text, line) for text in texts]
        if not cell or "" in cell or len(set(cell)) < len(cell):
            raise source.error(f"the {noun} {quoted(','.join(texts))} repeats or lacks a vertex", line)
        cells.append((line, cell))
    if table.delimiter != LISTS:
        warn_of_lone_words(source, rows)
    return cells


def check_facets(source: Source, facets: Sequence[Sequence[Hashable]]) -> None:
    """Point out repeated facets, and facets whose vertices are all lists, as the edges in a list of graphs are."""
    lists = (
        isinstance(v, tuple) or (isinstance(v, str) and v.startswith(("(", "{")))
        for facet in facets
        for v in facet
    )
    if all(lists) and any(len(facet) > 2 for facet in facets):
        source.warn(
            "this is read as one complex whose vertices are lists; if it is a list of graphs or complexes, "
            "give it to census as JSON"
        )
    if repeats := len(facets) - len(set(map(frozenset, facets))):
        source.warn(f"a facet that is listed again counts once ({repeats} in all)")


def _rows(table: FileTable) -> list[Record]:
    """The rows below a header or a line of counts, without pandas' index."""
    first, *rest = rows = table.records
    if table.delimiter == LISTS or not rest:
        return rows
    if (
        not first.fields[0] or (has_row_names(first, rest) and not any(map(is_whole, first.fields)))
    ) and counts_rows(rest):
        table.take(first)
        if first.fields[0]:
            table.source.warn(
                "the first column counts the rows below a shorter header, and is taken as R's row names"
            )
        return [Record(line, fields[1:]) for line, fields in rest]
    numbered = all(is_whole(text) for row in rest for text in row.fields)
    if numbered and not any(map(is_whole, first.fields)):
        table.source.inventory.advice[LINE] = "it is taken as a header, not as a facet"
        return rest
    is_count = len(first.fields) < len(rest[0].fields) and str(len(rest)) in first.fields
    if is_count or (table.delimiter == "," and first.fields == [str(i) for i in range(len(rest[0].fields))]):
        table.source.warn(
            f"{quoted(' '.join(first.fields))} is read as a facet; if it is a header, start the line with #",
            first.line,
        )
    if table.delimiter == "," and len(rows) > 3 and counts_rows(rows, 0):
        table.source.warn(
            "the first column counts the rows, but is read as vertices; remove it if it is an index"
        )
    elif numbered and len(rest) > 1 and all(row.fields[0] == str(len(row.fields) - 1) for row in rest):
        table.source.warn("each row starts with the number of its other entries, which is read as a vertex")
    return rows
