"""Facet lists in text: `facets:=[[1,2,3],…];` as GAP and the triangulation libraries write, or a row each."""

import re
from collections.abc import Hashable

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.json_files import MAX_JSON_VALUES
from topokura_exact.io.readers.labels import Labels
from topokura_exact.io.readers.source import Source, located, quoted
from topokura_exact.io.readers.table import read_table
from topokura_exact.topology.complex import CellComplex

_COMMENT = re.compile(r'("[^"\n]*")|(?:#|^ *(?:%|//)).*', re.MULTILINE)
_START = re.compile(r"\[\s*\[")
_TOKEN = re.compile(r""""[^"\n]*"|'[^'\n]*'|[\[\]]|[^\s,\[\]]+""")

_Facets = list[tuple[int, list[str]]]
"""Each facet's line and the texts of its vertices."""


def has_brackets(source: Source) -> bool:
    """Whether the text holds a list of lists outside its comments."""
    return "[" in source.text and _START.search(_COMMENT.sub(r"\1", source.text)) is not None


def read_facet_list(source: Source) -> CellComplex:
    """The simplicial complex of the listed facets."""
    labels = Labels(source)
    facets: list[list[Hashable]] = []
    for line, texts in vertex_lists(source):
        facet = [labels.read(text, line) for text in texts]
        if not facet or "" in facet or len(set(facet)) < len(facet):
            raise source.error(f"the facet {quoted(','.join(texts))} repeats or lacks a vertex", line)
        facets.append(facet)
    with located(source.name):
        return CellComplex.from_facets(facets, name=source.stem)


def vertex_lists(source: Source) -> _Facets:
    """The lists of vertices in a file, in brackets or one in each row."""
    if has_brackets(source):
        return _bracketed(source)
    return [(line, [field.strip("[]") for field in fields]) for line, fields in read_table(source).records]


def _bracketed(source: Source) -> _Facets:
    text = _COMMENT.sub(r"\1", source.text)
    if sum(map(text.count, ",[ \n")) > MAX_JSON_VALUES:
        raise LimitError(f"{source.name}: more values than the limit of {MAX_JSON_VALUES:,}")
    start = _START.search(text)
    position = start.start() if start else 0
    line, depth = 1 + text.count("\n", 0, position), 0
    facets: _Facets = []
    for token in _TOKEN.finditer(text, position):
        line, position = line + text.count("\n", position, token.start()), token.start()
        word = token[0]
        depth += (word == "[") - (word == "]")
        if depth == 0:
            if second := _START.search(text, token.end()):
                line += text.count("\n", position, second.start())
                raise source.error("a second list of facets starts here; keep one complex in a file", line)
            return facets
        if word == "[" and depth == 2:
            facets.append((line, []))
        elif depth > 2 or ".." in word or (depth == 1 and word not in ("[", "]")):
            raise source.error(
                f"unexpected {quoted(word)} in a list of facets such as [[1,2,3],[2,3,4]]", line
            )
        elif depth == 2:
            facets[-1][1].append(word.strip("\"'"))
    raise source.error("the list of facets is not closed", line)
