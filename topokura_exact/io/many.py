"""Many complexes from one input, lazily: lines of graph6, lists of facets, a folder, or Python objects."""

import gzip
import json
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

from topokura_exact.errors import InputError, expect_path
from topokura_exact.io.adapters.cells import packages_of
from topokura_exact.io.readers.brackets import bracketed_rows
from topokura_exact.io.readers.facet_list import read_facet_list
from topokura_exact.io.readers.formats import accounted, checked_choices, read_network, read_source
from topokura_exact.io.readers.graph6 import HEADER, graph6_network, is_graph6
from topokura_exact.io.readers.guess import EXTENSIONS
from topokura_exact.io.readers.json_files import load_json
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import (
    MAX_FILE_BYTES,
    MAX_LINE_LENGTH,
    Choices,
    Source,
    is_marked,
    unreadable,
)
from topokura_exact.io.sources import as_network, is_catalogue_name
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.model.system import System
from topokura_exact.topology.catalog import is_name
from topokura_exact.topology.complex import CellComplex

_LIST_START = re.compile(r'\s*(?:([^\s\[\]{}"=]+?)\s*:?=\s*(?=\[|$)|(?=\[\s*\[))')
_JSON_LIST = re.compile(r"\[\s*(?:\{|\[\s*\[)")
_JSON_GAP = re.compile(r"[\s,]*")
_LOOKAHEAD = 5

_Lines = Iterator[tuple[int, str]]


class Item(NamedTuple):
    """One complex, not yet parsed. It can be sent to another process."""

    name: str
    place: str
    parse: Callable[[], Network | System]
    """Raises an InputError that names the place."""
    given: Any = None
    """The Python object or the name that it stands for, unless it was found in a file."""


def many_networks(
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
) -> Iterator[Item]:
    """The complexes and models of a source, each as soon as it has arrived.

    A source is a file, a folder, standard input (`-`), anything that `Model` takes, a model, an iterable of all
    these, or a mapping from names to them.
    """
    choices = checked_choices(
        Choices(format, merge_vertices, coupling_column, parallel_edges, symmetrize, slack, directed, triads)
    )
    options = {**choices._asdict(), "encoding": encoding}
    if isinstance(source, str | os.PathLike):
        expect_path(source)
        if source != "-" and os.path.isdir(source):
            return _folder_items(Path(source), options)
        if source == "-" or os.path.exists(source) or not _may_be_name(source):
            return _file_items(source, options)
    if isinstance(source, Mapping):
        return (_object_item(thing, str(name), str(name), options) for name, thing in source.items())
    things = [source] if _is_one_thing(source) else source
    if not isinstance(things, Iterable):
        raise InputError(f"expected a path or an iterable of complexes, not {type(source).__name__}")
    return chain.from_iterable(
        _listed_items(thing, number, options) for number, thing in enumerate(things, 1)
    )


def _may_be_name(source: Any) -> bool:
    return isinstance(source, str) and source != "-" and is_catalogue_name(source)


def _is_one_thing(source: Any) -> bool:
    """Whether this is one complex or model, although it may be iterable as a graph or a matrix is."""
    is_matrix = len(getattr(source, "shape", ())) == 2
    is_graph = bool(packages_of(source) & {"networkx", "xgi", "toponetx", "gudhi"})
    return (
        is_matrix or is_graph or callable(source) or isinstance(source, str | CellComplex | Network | System)
    )


def _listed_items(thing: Any, number: int, options: dict[str, Any]) -> Iterable[Item]:
    is_path = isinstance(thing, str | os.PathLike)
    if (
        is_path
        and (thing == "-" or os.path.exists(thing))
        and not (isinstance(thing, str) and is_name(thing))
    ):
        if thing == "-" or os.path.isdir(thing):
            return many_networks(thing, **options)
        return _items_of_file(Path(thing), os.fspath(thing), options)
    named = thing.complex if isinstance(thing, Network | System) else thing
    name = os.fspath(thing) if is_path else getattr(named, "name", "") or getattr(thing, "__name__", "")
    return [_object_item(thing, str(name or number), f"item {number}", options)]


def _object_item(thing: Any, name: str, place: str, options: dict[str, Any]) -> Item:
    return Item(name, place, partial(as_network_or_model, thing, **options), thing)


def as_network_or_model(thing: Any, **options: Any) -> Network | System:
    """A model as it is, and anything else as `as_network` reads it."""
    return thing if isinstance(thing, System) else as_network(thing, **options)


def _folder_items(folder: Path, options: dict[str, Any]) -> Iterator[Item]:
    try:
        paths = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    except OSError as error:
        raise unreadable(str(folder), error) from None
    # ring2 comes before ring10.
    for path in sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)):
        yield from _items_of_file(path, path.name, options)


def _items_of_file(path: Path, name: str, options: dict[str, Any]) -> Iterator[Item]:
    """The complexes of one file among others. If it holds only one, that has the `name`."""
    try:
        items = _file_items(path, options)
        first, second = next(items, None), next(items, None)
    except InputError as error:
        yield Item(name, str(path), partial(_refuse, str(error)))
        return
    if second is None:
        yield Item(name, str(path), first.parse if first else partial(read_network, path, **options))
    elif first is not None:
        yield from chain([first, second], items)


def _file_items(path: Any, options: dict[str, Any]) -> Iterator[Item]:
    name = "standard input" if path == "-" else terminal_text(os.fspath(path))
    with ExitStack() as stack:
        try:
            stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if _peek(stream).startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            head = _head(stream)
            choices = Choices(*(options[key] for key in Choices._fields))
            start = Source(name, b"".join(head), options["encoding"], choices)
            if is_marked(start.data):
                start = Source(name, start.data + stream.read(MAX_FILE_BYTES), None, choices)
                head, stream = [line.encode() for line in start.lines()], None
            decoded = [_decoded(line) for line in head[:1000]]
            nested = _JSON_LIST.match("".join(decoded))
            kind = None if nested else _kind(start, decoded)
            if kind is None:
                rest = stream.read(MAX_FILE_BYTES) if stream and (nested or path == "-") else b""
                whole = Source(name, start.data + rest, start.encoding, choices)
                if nested and (items := _json_items(whole)):
                    yield from items
                    return
                parse = partial(read_source, whole) if path == "-" else partial(read_network, path, **options)
                yield Item(start.stem, name, parse)
                return
        except (OSError, EOFError, AttributeError, zlib.error) as error:
            raise unreadable(name, error) from None
        lines = enumerate(map(_decoded, chain(head, _raw_lines(stream))), 1)
        try:
            yield from kind(name, lines)
        except (OSError, EOFError, zlib.error) as error:
            yield Item("the rest", name, partial(_refuse, str(unreadable(name, error))))


def _peek(stream: Any) -> bytes:
    return bytes(stream.peek(2)) if hasattr(stream, "peek") else b""


def _raw_lines(stream: IO[bytes] | None) -> Iterator[bytes]:
    while stream is not None and (line := stream.readline(MAX_LINE_LENGTH)):
        yield line


def _head(stream: IO[bytes]) -> list[bytes]:
    """The lines up to the first that shows the form, so that a slow writer's first graph does not wait."""
    head: list[bytes] = []
    content = 0
    for line in _raw_lines(stream):
        head.append(line)
        text = _decoded(line)
        content += not _is_blank(text)
        if content == _LOOKAHEAD or len(head) == 1000 or is_graph6(text):
            break
    return head


def _decoded(line: bytes) -> str:
    return line.decode("utf-8-sig", "replace").strip()


def _is_blank(line: str) -> bool:
    return not line or line.startswith(("#", "%", "//"))


def _kind(source: Source, head: list[str]) -> Callable[[str, _Lines], Iterator[Item]] | None:
    """How to split the input, or None if it holds one complex."""
    format = source.choices.format or EXTENSIONS.get(source.suffix.lstrip("."))
    content = [line for line in head if not _is_blank(line)]
    if format == "graph6" or not content:
        return _graph6_items
    if format in (None, "facets") and source.suffix != ".json" and not content[0].startswith(("{", "<")):
        if any("[[" in line.replace(" ", "") and _LIST_START.match(line) for line in content):
            return _list_items
        words = all(len(line.split()) == 1 and "," not in line for line in content[1:])
        if format is None and words and any(len(line) > 1 and is_graph6(line) for line in content):
            return _graph6_items
    return None


def _json_items(source: Source) -> list[Item]:
    """The complexes of a JSON list of them, or nothing if the list is one complex.

    A list of pairs of lists is one graph, whose vertices are lists as those of NetworkX's grids are.
    """
    try:
        document = load_json(source)
    except InputError:
        return []
    lists = all(isinstance(item, list) and all(isinstance(cell, list) for cell in item) for item in document)
    objects = all(isinstance(item, dict) and "target" not in map(str.lower, item) for item in document)
    if not (objects or (lists and any(len(item) != 2 for item in document))):
        return []
    items = []
    decoder, end = json.JSONDecoder(parse_int=str, parse_float=str), source.text.index("[")
    for number, item in enumerate(document, 1):
        start = _JSON_GAP.match(source.text, end + 1).end()  # type: ignore[union-attr]
        end = decoder.raw_decode(source.text, start)[1]
        title = terminal_text(str(item.get("name", number) if objects else number))
        place = f"{source.name}, item {number}"
        own = Source(place, source.text[start:end].encode(), "utf-8", source.choices, title)
        items.append(Item(title, place, partial(read_source, own)))
    return items


def _graph6_items(name: str, lines: _Lines) -> Iterator[Item]:
    for number, line in lines:
        for code in HEADER.sub("", line).split("\r"):
            if not _is_blank(code):
                place, title = (
                    f"{name}, line {number}",
                    terminal_text(code) if len(code) <= 200 else f"line {number}",
                )
                yield Item(title, place, partial(graph6_network, code, place, title))


def _list_items(name: str, lines: _Lines) -> Iterator[Item]:
    """Lists of facets, each perhaps named as in `manifold_2_6_1=[[1,2,3],…]`, over any number of lines."""
    title, start, depth = "", 0, 0
    pending: list[str] = []

    def item() -> Item:
        place = f"{name}, line {start}"
        return Item(title, place, partial(_facets, " ".join(pending), place, title))

    for number, line in lines:
        if _is_blank(line):
            continue
        opening = _LIST_START.match(line)
        if pending and opening and (opening[1] or depth):
            yield item()
            pending = []
        if not pending:
            title, start, depth = terminal_text((opening and opening[1]) or f"line {number}"), number, 0
        pending.append(line)
        depth += line.count("[") - line.count("]")
        if depth <= 0 and not line.endswith("="):
            yield item()
            pending = []
    if pending:
        yield item()


def _facets(text: str, place: str, name: str) -> Network:
    source = Source(place, text.encode(), title=name)
    try:
        if not bracketed_rows(source):
            raise source.error("expected a list of facets such as [[1,2,3],[2,3,4]]")
        return accounted(source, read_facet_list(source))
    except InputError as error:
        raise type(error)(str(error).replace(f"{place}, line 1:", f"{place}:")) from None


def _refuse(message: str) -> Network:
    raise InputError(message)
