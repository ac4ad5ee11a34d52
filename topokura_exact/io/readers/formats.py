"""Reading a complex from a file of any supported format."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from topokura_exact.errors import InputError, expect
from topokura_exact.io.readers.edge_list import read_edge_list
from topokura_exact.io.readers.facet_list import has_brackets, read_facet_list
from topokura_exact.io.readers.graphml import read_graphml
from topokura_exact.io.readers.hif import is_hif, read_hif
from topokura_exact.io.readers.json_files import load_json, read_json_complex
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.obj import read_obj
from topokura_exact.io.readers.off import KEYWORD, read_off
from topokura_exact.io.readers.ply import read_ply
from topokura_exact.io.readers.source import FilePath, Source, open_source, quoted, warn
from topokura_exact.topology.complex import CellComplex

FORMATS = ("edges", "facets", "json", "graphml", "obj", "off", "ply")

_MESH_READERS = {"obj": read_obj, "off": read_off, "ply": read_ply}
_ALIASES = {"csv": "edges", "tsv": "edges", "edgelist": "edges", "hif": "json", "xml": "graphml"}
_UNSUPPORTED = ("gml", "gexf", "dot", "gv", "mtx", "stl", "vtk", "msh", "npy", "npz", "mat", "pkl", "adjlist")


def read_network(
    path: FilePath, *, format: str | None = None, encoding: str | None = None, merge_vertices: bool = False
) -> Network:
    """The complex in a file (`-` is standard input), and the couplings on its edges if the file has any.

    `format` and `encoding` are detected unless given. `merge_vertices` joins a mesh's equal positions.
    """
    if format is not None:
        expect("format", format, str)
        format = _ALIASES.get(format.lower(), format.lower())
        if format not in FORMATS:
            raise InputError(f"unknown input format {quoted(format)}; there are {', '.join(FORMATS)}")
    source = open_source(path, encoding)
    with _collector_paused():
        return _read(source, format or _detect_format(source), merge_vertices)


def read_complex(
    path: FilePath, *, format: str | None = None, encoding: str | None = None, merge_vertices: bool = False
) -> CellComplex:
    """The complex in a file, as `read_network` reads it, with a warning if couplings are left behind."""
    complex, couplings = read_network(path, format=format, encoding=encoding, merge_vertices=merge_vertices)
    if couplings and set(couplings) != {1}:
        warn(f"{path} has couplings on its edges, which a complex does not hold; read_network returns them")
    return complex


def _read(source: Source, format: str, merge_vertices: bool) -> Network:
    if format in _MESH_READERS:
        return Network(_MESH_READERS[format](source).to_complex(merge_vertices), None)
    if merge_vertices:
        source.warn("--merge-vertices applies only to OBJ, OFF and PLY files")
    if format == "json":
        document = load_json(source)
        return read_hif(source, document) if is_hif(document) else read_json_complex(source, document)
    if format == "facets":
        return Network(read_facet_list(source), None)
    return read_graphml(source) if format == "graphml" else read_edge_list(source)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of tuples and no cycles; searching them for cycles would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _detect_format(source: Source) -> str:
    """The format that the extension names or, failing that, that the content shows."""
    extension = source.suffix.lstrip(".")
    if extension in _UNSUPPORTED:
        raise source.error(
            f"{extension.upper()} files are not read; use an edge list, JSON, HIF, GraphML, OBJ, OFF or PLY"
        )
    named = _ALIASES.get(extension, extension)
    if named in FORMATS:
        return named
    if re.match(rb"ply[ \t]*[\r\n]", source.data):
        return "ply"
    content = re.search(r"(?m)^[ \t]*+(?!#|%|//)\S.*", source.text)
    words = content[0].split() if content else [""]
    if words[0].startswith("<"):
        return "graphml"
    if words[0].startswith("{"):
        return "json"
    if words == ["ply"]:
        return "ply"
    if KEYWORD.fullmatch(words[0]) and len(words) != 2:
        return "off"
    if words[0].startswith("["):
        with suppress(InputError):
            load_json(source)
            return "json"
    if has_brackets(source):
        return "facets"
    if re.search(r"(?m)^v(?:[ \t]++[-+.\d][-+.\deE]*+){3}", source.text):
        return "obj"
    return "edges"
