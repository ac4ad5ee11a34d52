"""The cycles that --fill-cycles names."""

import os
from collections.abc import Hashable

from topokura_exact.io.readers.labels import find_vertex, split_vertices
from topokura_exact.io.readers.listed import table_of
from topokura_exact.io.readers.source import Source, located, looks_like_path, open_source
from topokura_exact.io.readers.unused import name_unused
from topokura_exact.topology.complex import CellComplex


def parse_cycles(text: str, graph: CellComplex, *, encoding: str | None = None) -> list[list[Hashable]]:
    """The cycles of `1-2-3,2-3-4`, of `[[1,2,3],[2,3,4]]`, or of a file with one in each row."""
    if looks_like_path(text) or os.path.exists(text):
        source = open_source(text, encoding)
    else:
        rows = text if text.lstrip().startswith(("[", "(")) else text.replace(",", "\n")
        source = Source("--fill-cycles", rows.encode(errors="replace"))
    cycles = []
    table = table_of(source)
    table.take(*table.records)
    for line, texts in table.records:
        with located(source.name if source.name == "--fill-cycles" else source.place(line)):
            names = split_vertices(texts[0]) if len(texts) == 1 else [text.strip("[]") for text in texts]
            cycles.append([find_vertex(graph, name) for name in names])
    name_unused(source)
    return cycles
