"""A network from whatever a user has: a name, a file, a matrix, or another library's object."""

import os
from collections.abc import Mapping, Sequence, Set
from contextlib import nullcontext
from typing import Any

import numpy as np

from topokura_exact.errors import InputError
from topokura_exact.io.readers.labels import note_order
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Choices, Source, located, looks_like_path, quoted, warn
from topokura_exact.model.some_values import levels_of
from topokura_exact.topology.complex import CellComplex


def as_network(
    source: Any,
    *,
    format: str | None = None,
    encoding: str | None = None,
    merge_vertices: bool = False,
    coupling_column: str | None = None,
    parallel_edges: str | None = None,
    symmetrize: bool = False,
    slack: bool = False,
    directed: bool = False,
    triads: bool = False,
) -> Network:
    """The network of a catalogue name, a path, a complex, a matrix, a table, or an object of another library.

    The keywords are those of `read_network`.
    """
    choices = Choices(
        format, merge_vertices, coupling_column, parallel_edges, symmetrize, slack, directed, triads
    )
    if isinstance(source, str) and is_catalogue_name(source):
        from topokura_exact.topology.catalog import by_name, is_name

        with nullcontext() if is_name(source) else located(f"there is no file {quoted(source)}"):
            source = by_name(source)
    if isinstance(source, Network | CellComplex):
        _warn_of_unused(choices)
        return source if isinstance(source, Network) else Network(source)

    from topokura_exact.io.readers.formats import checked_choices, read_network

    if isinstance(source, str | os.PathLike):
        return read_network(source, encoding=encoding, **choices._asdict())
    return _from_object(source, checked_choices(choices))


def note_orders(network: Network, dim: int, given: Mapping[str, Any]) -> None:
    """Say which cells get the first values of each keyword of a model that is a list, where vertices have names."""
    for keyword, values in given.items():
        n = levels_of(keyword, dim)[-1]
        is_list = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim == 1)
        if is_list and n >= 0 and len(values) == len(network.complex.cells(n)):
            note_order(keyword, network.complex, n, list(map(str, values)))


def is_catalogue_name(text: str) -> bool:
    """Whether a text is meant for the catalogue, which wins over a file of the same name."""
    from topokura_exact.topology.catalog import is_name

    if looks_like_path(text) or "/" in text or os.sep in text:
        return False
    exists = os.path.exists(text) and not os.path.isdir(text)
    if exists and is_name(text):
        warn(f"{text} is taken from the catalogue; write ./{text} for the file of that name")
    return is_name(text) or not exists


def _warn_of_unused(choices: Choices) -> None:
    for flag in choices.flags():
        warn(f"{flag} applies only to files")


def _from_object(thing: Any, choices: Choices) -> Network:
    from topokura_exact.io.adapters.cells import packages_of
    from topokura_exact.io.adapters.networkx import networkx_network
    from topokura_exact.io.adapters.transfer import as_complex
    from topokura_exact.io.adapters.xgi import is_hypergraph, xgi_network
    from topokura_exact.io.readers.adjacency import matrix_edges
    from topokura_exact.io.readers.formats import accounted, read_source

    packages = packages_of(thing)
    if "networkx" in packages and hasattr(thing, "edges"):
        return networkx_network(thing, choices)
    if "xgi" in packages and is_hypergraph(thing):
        return xgi_network(thing, choices)
    if packages & {"xgi", "toponetx", "gudhi"}:
        _warn_of_unused(choices)
        return Network(as_complex(thing))
    if "pandas" in packages and hasattr(thing, "columns"):
        return read_source(Source("the table", thing.to_csv().encode(errors="replace"), "utf-8", choices))
    matrix = thing if hasattr(thing, "dtype") and hasattr(thing, "shape") else _square_array(thing)
    if matrix is None and choices.triads and isinstance(thing, list | tuple):
        return _from_hyperedges(thing, choices)
    if matrix is None:
        raise InputError(
            "expected a CellComplex, a catalogue name, a path, a NetworkX graph or an adjacency matrix, "
            f"not a {type(thing).__name__}; CellComplex.from_graph takes edges, and from_facets simplices"
        )
    source = Source("the matrix", b"", choices=choices)
    return accounted(source, matrix_edges(source, matrix).network())


def _from_hyperedges(items: Sequence[Any], choices: Choices) -> Network:
    from topokura_exact.io.readers.edges import EdgeTable
    from topokura_exact.io.readers.formats import accounted
    from topokura_exact.io.readers.hypergraphs import Hyperedge, hypergraph_network
    from topokura_exact.topology.labels import listed, plain_label, sort_key

    source, hyperedges = Source("the hyperedges", b"", choices=choices, title=""), []
    for number, item in enumerate(items, 1):
        place, is_set = f"hyperedge {number}", isinstance(item, Set)
        members = [plain_label(vertex, place) for vertex in (item if is_set else listed(item, place))]
        order = sorted(members, key=sort_key) if is_set else members
        hyperedges.append(Hyperedge(tuple(order), place, is_arc=False if is_set else None))
    return accounted(source, hypergraph_network(EdgeTable(source, "a list of hyperedges"), hyperedges))


def _square_array(thing: Any) -> Any:
    """A SymPy matrix, or nested lists with the zero diagonal that tells a matrix from a list of cells."""
    is_matrix = hasattr(thing, "tolist") and hasattr(thing, "shape")
    rows = thing.tolist() if is_matrix else thing
    if not isinstance(rows, list | tuple) or not rows:
        return None
    if not all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows):
        return None
    array = np.empty((len(rows), len(rows)), dtype=object)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            array[i, j] = entry
    return array if is_matrix or all(str(entry) in ("0", "0.0") for entry in array.diagonal()) else None
