"""The one place where a file or standard input becomes bytes and text."""

import codecs
import gzip
import io
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple, TypeVar

from topokura_exact.errors import InputError, InputWarning, LimitError, expect, expect_path
from topokura_exact.io.readers.inventory import Inventory
from topokura_exact.io.readers.inventory import Where as Where
from topokura_exact.io.writers.escape import terminal_text

FilePath = str | os.PathLike[str]
_Parsed = TypeVar("_Parsed")

MAX_FILE_BYTES = 128 * 2**20
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 16_000_000
MAX_VALUES = 20_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_DECLARATION = re.compile(rb"<\?xml[^>]{0,80}?encoding\s*=\s*[\"']([\w.-]+)")
_CODE_FENCE = re.compile(r"^```[\w-]* *$", re.MULTILINE)
# Windows-1252 is Latin-1 with printable characters in most of the range 0x80 to 0x9F.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


class Choices(NamedTuple):
    """What the user has said about how to read a complex."""

    format: str | None = None
    merge_vertices: bool = False
    coupling_column: str | None = None
    parallel_edges: str | None = None
    symmetrize: bool = False
    slack: bool = False
    directed: bool = False
    triads: bool = False

    def flags(self) -> list[str]:
        """The flags behind the choices that were made, without those that are the model's too."""
        names = (
            name for name, value in self._asdict().items() if value and name not in ("directed", "triads")
        )
        return ["--" + name.replace("_", "-").replace("format", "input-format") for name in names]


@dataclass(frozen=True)
class Source:
    """The content of one input, with the name that messages call it by."""

    name: str
    data: bytes
    encoding: str | None = None
    choices: Choices = field(default_factory=Choices)
    title: str | None = None
    """The name of its complex, if that is not the file's."""
    inventory: Inventory = field(default_factory=Inventory, compare=False)

    @property
    def _path(self) -> PurePath:
        return PurePath(re.sub(r"(?i)\.gz$", "", self.name))

    @property
    def suffix(self) -> str:
        return self._path.suffix.lower()

    @property
    def stem(self) -> str:
        return self._path.stem if self.title is None else self.title

    def parsed(self, parse: Callable[["Source"], _Parsed]) -> _Parsed:
        """What a parser makes of the source. The guess and the reader share it, so it is made once."""
        if parse not in self._results:
            self._results[parse] = parse(self)
        result: _Parsed = self._results[parse]
        return result

    @cached_property
    def _results(self) -> dict[object, Any]:
        return {}

    @cached_property
    def text(self) -> str:
        """The decoded content with LF line ends; every line keeps its number."""
        if self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise self.error(
                "this is an archive, or a workbook of a kind that is not read; save it as .xlsx or CSV"
            )
        text = self._decode().replace("\ufeff", "").removesuffix("\x1a")
        if "\0" in text:
            raise self.error("this is not a text file; if it is one, name its encoding with --encoding")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = _CODE_FENCE.sub("", text) if "```" in text else text
        if not text.strip():
            raise self.error("the file is empty")
        return text

    def lines(self) -> list[str]:
        """The lines of a line-based format."""
        if self.text.count("\n") > MAX_LINES:
            raise LimitError(f"{self.name}: more lines than the limit of {MAX_LINES:,}")
        lines = self.text.split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            raise LimitError(
                f"{self.name}: a line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
        return lines

    def place(self, line: Where | None = None) -> str:
        return self.name if line is None else f"{self.name}, {spelled(line)}"

    def error(self, message: str, line: Where | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {message}")

    def warn(self, message: str, line: Where | None = None) -> None:
        warn(f"{self.place(line)}: {message}")

    def _decode(self) -> str:
        marked = next((name for mark, name in _MARKS.items() if self.data.startswith(mark)), None)
        encoding = marked or self.encoding or _evident_encoding(self.data)
        try:
            text = self.data.decode(encoding or "utf-8")
            text.encode()  # Escape codecs can yield lone surrogates, which nothing can print.
        except LookupError:
            raise self.error(f"unknown text encoding {quoted(encoding)}") from None
        except ValueError:
            if encoding:
                raise self.error(f"the file is not valid {encoding}; see --encoding") from None
            return self._decode_legacy()
        return text

    def _decode_legacy(self) -> str:
        text = self.data.decode("latin-1").translate(_WINDOWS)
        if "\0" not in text:
            for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
                if not line.partition("#")[0].isascii():
                    self.warn("not UTF-8, so read as Latin-1; --encoding chooses another encoding", number)
                    break
        return text


def open_source(path: FilePath, encoding: str | None = None) -> Source:
    """Read a file, or standard input for the string `-`, and unpack it if it is gzipped."""
    expect_path(path)
    if encoding is not None:
        expect("encoding", encoding, str)
    name = "standard input" if path == "-" else terminal_text(os.fspath(path))
    try:
        if path != "-":
            with open(path, "rb") as file:
                data = _read_limited(file, name)
        elif hasattr(sys.stdin, "buffer"):
            data = _read_limited(sys.stdin.buffer, name)  # type: ignore[arg-type]
        else:
            data = sys.stdin.read(MAX_FILE_BYTES).encode() if sys.stdin else b""
        if data.startswith(b"\x1f\x8b"):
            data = _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise unreadable(name, error) from None
    return Source(name, data, encoding)


def unreadable(name: str, error: Exception) -> InputError:
    """The refusal of a file that the system could not open or unpack."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name}: no such file")
    return InputError(f"{name[:200]}: cannot be read: {getattr(error, 'strerror', None) or error}")


def is_marked(data: bytes) -> bool:
    """Whether a text starts with the mark of UTF-16 or UTF-32."""
    return any(data.startswith(mark) for mark, name in _MARKS.items() if name != "utf-8")


def spelled(where: Where) -> str:
    return f"line {where}" if isinstance(where, int) else where


def looks_like_path(text: str) -> bool:
    """Whether an argument that names no file was meant to: it is `-`, or ends with an extension."""
    return text == "-" or re.search(r"[^.]\.(?:[A-Za-z]{2}\w{0,6}|m|[gs]6)$", text) is not None


def warn(message: str) -> None:
    warnings.warn(terminal_text(message), InputWarning, stacklevel=3)


def quoted(value: object) -> str:
    """A user's text as it appears in a message: quoted, short, and free of control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def shown_number(value: Any) -> str:
    """A number as it appears in a message: as a decimal if it is a short one, and else as it prints."""
    is_decimal_fraction = (
        10**30 % getattr(value, "denominator", 3) == 0 and value != int(value) and abs(value) < 1e15
    )
    return repr(float(value)) if is_decimal_fraction else f"{value!s:.60}"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an input error that does not know where it is."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _read_limited(file: io.BufferedIOBase, name: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk)
        if content.tell() > MAX_FILE_BYTES:
            raise LimitError(f"{name}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB for a file")
    return content.getvalue()


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that zero bytes or an XML declaration give away."""
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    declared = _XML_DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
