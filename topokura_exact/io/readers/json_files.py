"""Complexes in JSON: facets, polygons, boundary matrices and graphs.

Every key of the document goes into the source's inventory, and each form takes those that it reads.
"""

import json
import re
import unicodedata
from collections.abc import Collection, Hashable
from decimal import Decimal
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.io.readers.edges import EdgeTable, with_content
from topokura_exact.io.readers.facet_list import check_facets, maybe_hyperedges
from topokura_exact.io.readers.hypergraphs import Hyperedge, hypergraph_network
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import MAX_VALUES, Source, located, quoted
from topokura_exact.topology.builders import check_size
from topokura_exact.topology.complex import CellComplex

MAX_JSON_DIGITS = 4_000
VERSION = 1
_DEEPEST_LABEL = 20

# Each form's key, and the keys of other forms that it may be combined with.
_KEYS = {"facets": (), "faces": ("edges",), "boundaries": (), "edges": (), "links": ()}
_FORMS = {
    "facets": "a list of facets",
    "faces": "a list of polygons",
    "boundaries": "boundary matrices",
    "hyperedges": "a list of hyperedges",
}


def load_json(source: Source) -> Any:
    """The value of a JSON file, with decimals as Decimal."""
    text = source.text
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise LimitError(f"{source.name}: more JSON values than the limit of {MAX_VALUES:,}")
    try:
        with located(source.name):
            return json.loads(
                text,
                parse_int=lambda digits: int(_short(digits)),
                parse_float=_decimal,
                parse_constant=Decimal,
                object_pairs_hook=_without_repeats,
            )
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 2]
        hint = ""
        if rest.startswith(("/", "#")):
            hint = "; JSON has no comments"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            hint = "; remove the comma after the last item"
        raise source.error(
            f"not valid JSON at column {error.colno}: {error.msg}{hint}", error.lineno
        ) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply") from None


def read_json_complex(source: Source, document: Any) -> Network:
    """The complex that a list of facets, or an object with facets, faces, boundaries or edges, describes."""
    if is_bare := isinstance(document, list):
        if (
            document
            and isinstance(document[0], dict)
            and {*_KEYS, "angles", "hyperedges"} & document[0].keys()
        ):
            raise source.error("this is a list of graphs or complexes; keep one in a file, or use census")
        document = {"edges" if document and isinstance(document[0], dict) else "facets": document}
    content = fields_of(document, source.name)
    kind = _kind(source, content)
    hold_keys(source, document)
    listed = "vertices" if "vertices" in content else "nodes"
    is_named = isinstance(content.get("name"), str)
    switches = [key for key in ("multigraph", "directed") if isinstance(content.get(key), bool)]
    take_keys(source, document, {kind, "version", "$schema", *switches, *["name"] * is_named})
    take_keys(source, document, {"labels", "positions"} if kind == "boundaries" else {listed, "edges"})
    name = content["name"] if is_named else source.stem
    table = EdgeTable(source, f"{_FORMS.get(kind, 'a graph')} in JSON")
    table.parallel = content.get("multigraph") is True
    table.directed = content["directed"] if "directed" in switches else None
    if isinstance(content.get("graph"), dict):
        take_keys(source, document, {"graph"})
        table.hold_graph_attributes(content["graph"])
    _collect_edges(table, content.get("links" if kind == "links" else "edges", []))
    table.take_unnamed("3", "the third entry of each edge")
    with located(source.name):
        name = str(label_from(name, "the name"))
        cells = _cells(content[kind], kind) if kind in ("facets", "faces", "hyperedges") else []
        positions = _collect_vertices(table, content.get(listed, []), cells)
    if listed == "nodes" and table.vertices:
        _match_nodes(table)
    if kind == "hyperedges":
        hyperedges = (Hyperedge(cell, f"hyperedge {number}") for number, cell in enumerate(cells, 1))
        return hypergraph_network(table, hyperedges, name=name)
    if kind == "facets":
        check_facets(source, cells)
    elif kind == "faces" and len(set(map(frozenset, cells))) < len(cells):
        source.warn("some faces have the same vertices; each is a cell of its own")

    def build(edges: list[Any]) -> CellComplex:
        if kind == "boundaries":
            return _chain_complex(content, name)
        if kind == "facets":
            return CellComplex.from_facets(cells, vertices=table.vertices, name=name, positions=positions)
        return CellComplex.from_polygons(
            cells, edges=edges, vertices=table.vertices, name=name, positions=positions
        )

    network = table.network(build)
    return maybe_hyperedges(network, cells) if is_bare and kind == "facets" else network


def names_a_complex(keys: Collection[str]) -> bool:
    return not _KEYS.keys().isdisjoint(keys)


def check_version(source: Source, content: dict[str, Any]) -> None:
    if type(content.get("version")) is int and content["version"] > VERSION:
        raise source.error(f"the file has version {quoted(content['version'])}; this release reads {VERSION}")


def hold_keys(source: Source, document: dict[str, Any]) -> None:
    """Enter the keys of a document, apart from those whose values are empty."""
    source.inventory.hold("key", with_content(document))


def take_keys(source: Source, document: dict[str, Any], names: Collection[str]) -> None:
    """Take the keys that are spelled as these names, in any letter case."""
    source.inventory.take("key", *(key for key in document if key.strip().lower() in names))


def fields_of(value: Any, place: str) -> dict[str, Any]:
    """A JSON object with its keys in lower case."""
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected a JSON object, not {_shown(value)}")
    fields = {key.strip().lower(): item for key, item in value.items()}
    if len(fields) < len(value):
        raise InputError(f"{place}: two keys differ only in letter case")
    return fields


def list_of(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{place} must be a list, not {_shown(value)}")
    return value


def label_from(value: Any, place: str, depth: int = 1) -> Hashable:
    """A vertex label: a number, a string, or lists of them nested at most `depth` deep, which become tuples."""
    if type(value) is int:
        return value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.encode(errors="backslashreplace").decode())
    if isinstance(value, Decimal) and value.is_finite():
        return int(value) if value == int(value) else float(value)
    if isinstance(value, list) and value and depth:
        return tuple(label_from(part, place, depth - 1) for part in value)
    raise InputError(f"{place}: a label is a number or a string, not {_shown(value)}")


def _kind(source: Source, content: dict[str, Any]) -> str:
    kinds = [kind for kind in _KEYS if kind in content] or ["hyperedges"] * ("hyperedges" in content)
    if not kinds:
        found = ", ".join(map(quoted, list(content)[:5])) or "none"
        raise source.error(
            f'expected the key "facets", "faces", "boundaries", "edges", "hyperedges" or "angles", but found {found}'
        )
    if clash := [kind for kind in kinds[1:] if kind not in _KEYS[kinds[0]]]:
        raise source.error(f'"{kinds[0]}" and "{clash[0]}" cannot be combined; keep one of them')
    check_version(source, content)
    return kinds[0]


def _cells(value: Any, kind: str) -> list[tuple[Hashable, ...]]:
    cells = []
    for number, cell in enumerate(list_of(value, f'"{kind}"'), 1):
        place = f"{kind[:-1]} {number}"
        cells.append(tuple([v if type(v) is int else label_from(v, place) for v in list_of(cell, place)]))
    return cells


def _collect_vertices(table: EdgeTable, value: Any, cells: list[tuple[Hashable, ...]]) -> list[Any] | None:
    """Take the listed vertices. Where they are coordinates, number them from 0 and return those."""
    items = list_of(value, '"vertices"')
    used = {vertex for cell in (*cells, *table.ends) for vertex in cell} if items else set()
    if used and all(isinstance(item, list) for item in items) and all(type(v) is int for v in used):
        if not used <= set(range(len(items))):
            raise InputError(
                f'"vertices" lists coordinates, so cells must use the numbers 0 to {len(items) - 1}'
            )
        table.vertices = list(range(len(items)))
        return items
    for number, item in enumerate(items):
        values = dict(item) if isinstance(item, dict) else {}
        name = values.pop("id" if "id" in values else "name", number) if isinstance(item, dict) else item
        table.add_vertex(label_from(name, f"vertex {number + 1}"), flattened(values))
    return None


def _match_nodes(table: EdgeTable) -> None:
    """Links name their nodes, or give their places in the list, as D3 and early NetworkX do."""
    nodes, ends = table.vertices, {end for edge in table.ends for end in edge}
    if not (strays := ends - set(nodes)):
        return
    if all(type(end) is int and 0 <= end < len(nodes) for end in ends):
        table.ends = [(nodes[u], nodes[v]) for u, v in table.ends]  # type: ignore[call-overload]
        table.source.warn("the ends of the links are no ids, so they are read as places in the list of nodes")
    else:
        stray = min(strays, key=str)
        table.source.warn(f"an edge ends at {stray!r:.60}, which is not in the list of nodes; it is added")


def _collect_edges(table: EdgeTable, value: Any) -> None:
    for number, edge in enumerate(list_of(value, f'{table.source.name}: "edges"'), 1):
        place = table.source.place(f"edge {number}")
        if isinstance(edge, list) and len(edge) in (2, 3):
            extra = edge[2] if len(edge) == 3 else {}
            ends, values = edge[:2], extra if isinstance(extra, dict) else {"3": extra}
        elif isinstance(edge, dict) and {"source", "target"} <= (fields := fields_of(edge, place)).keys():
            ends = [fields["source"], fields["target"]]
            values = {
                key: item for key, item in edge.items() if key.strip().lower() not in ("source", "target")
            }
            if table.parallel:  # NetworkX numbers parallel edges.
                values.pop("key", None)
        else:
            raise InputError(f"{place}: an edge is [u, v] or [u, v, coupling], not {_shown(edge)}")
        u, v = (label_from(end, place) for end in ends)
        table.add(u, v, f"edge {number}", flattened(values))


def flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Attributes, with those that stand in an object of their own, such as `attrs`, among them."""
    flat = {key: value for key, value in values.items() if value != {}}
    for key in ("attrs", "attributes", "data", "properties", "metadata"):
        if isinstance(flat.get(key), dict):
            for name, item in flat.pop(key).items():
                flat[f"{key}.{name}" if flat.get(name, item) != item else name] = item
    return flat


def _chain_complex(content: dict[str, Any], name: str) -> CellComplex:
    given = list_of(content["boundaries"], '"boundaries"')
    matrices = [
        (_sparse_matrix if isinstance(matrix, dict) else integer_rows)(matrix, f"boundary matrix B{n}")
        for n, matrix in enumerate(given, 1)
    ]
    return CellComplex.from_boundaries(
        matrices, labels=level_labels(content), name=name, positions=content.get("positions")
    )


def _sparse_matrix(matrix: Any, name: str) -> IntMatrix:
    """A matrix from its `height` and its `columns`, each a list of [row, entry] with rows counted from 0."""
    height = matrix.get("height")
    if matrix.keys() != {"height", "columns"} or type(height) is not int or height < 0:
        raise InputError(f'{name} must be a list of rows, or have just a whole "height" and "columns"')
    check_size(name, height)
    columns = []
    for number, column in enumerate(list_of(matrix["columns"], f'"columns" of {name}'), 1):
        place, entries = f"{name}, column {number}", dict[int, int]()
        for pair in list_of(column, place):
            if not isinstance(pair, list) or list(map(type, pair)) != [int, int] or not 0 <= pair[0] < height:
                raise InputError(
                    f"{place}: each item is [row, entry], in integers, with a row from 0 to {height - 1}"
                )
            if pair[0] in entries:
                raise InputError(f"{place}: the row {pair[0]} is listed twice")
            entries[pair[0]] = pair[1]
        columns.append(entries)
    return IntMatrix.from_columns(height, columns)


def integer_rows(matrix: Any, name: str) -> list[list[int]]:
    """The rows of a matrix, in which 2.0 and "2" become 2."""
    for i, row in enumerate(rows := list_of(matrix, name), 1):
        place = f"{name}, row {i}"
        for j, entry in enumerate(list_of(row, place)):
            if isinstance(entry, str) and re.fullmatch(r"[-+]?[0-9]{1,100}", entry):
                row[j] = int(entry)
            elif type(entry) is not int:
                if not (isinstance(entry, Decimal) and entry.is_finite() and entry == int(entry)):
                    raise InputError(f"{place}, column {j + 1}: {_shown(entry)} is not an integer")
                row[j] = int(entry)
    return rows


def level_labels(content: dict[str, Any]) -> list[list[Hashable] | None]:
    """What the key `labels` lists for each dimension."""
    return [
        None
        if level is None
        else [label_from(label, '"labels"', _DEEPEST_LABEL) for label in list_of(level, 'each of "labels"')]
        for level in list_of(content.get("labels", []), '"labels"')
    ]


def _short(number: str) -> str:
    if len(number) > MAX_JSON_DIGITS:
        raise LimitError(f"a number has more digits than the limit of {MAX_JSON_DIGITS:,}")
    return number


def _decimal(number: str) -> Decimal:
    exponent = _short(number).lower().partition("e")[2]
    if len(exponent) > 9 or len(number) + abs(int(exponent or 0)) > MAX_JSON_DIGITS:
        raise LimitError(f"{quoted(number)} has more digits than the limit of {MAX_JSON_DIGITS:,}")
    return Decimal(number)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {quoted(key)} occurs twice in one object")
        fields[key] = value
    return fields


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of length {len(value)}"
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    return json.dumps(value) if value is None or isinstance(value, bool) else f"{value!s:.40}"
