"""Handing a source to another library's parser, under this package's limits and errors."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from topokura_exact.errors import InputError, InputWarning, LimitError
from topokura_exact.io.readers.source import MAX_FILE_BYTES, Source, quoted
from topokura_exact.io.writers.escape import terminal_text

_LIBRARIES = ("meshio", "networkx", "openpyxl", "scipy")
_DAMAGED = "it is damaged, truncated, or of a variant that is not read; save it again, or in another format"


def parser_library(source: Source, name: str) -> Any:
    """A library of the extra `formats`."""
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise source.error(
            f"reading this file needs {package}: pip install 'topokura-exact[formats]'"
        ) from None


@contextmanager
def reading(
    source: Source, format: str, suspect: Callable[[], tuple[int, str] | None] = lambda: None
) -> Iterator[None]:
    """Pass on every warning of a library's parser, and turn whatever it raises into a message about the file.

    Only an error class of the library's own is quoted. Python's, such as KeyError, say nothing of the file.
    `suspect` looks for the line that is to blame, and returns its number and text.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except MemoryError:
        raise LimitError(f"{source.name}: it announces more data than the limit of the memory") from None
    except Exception as error:
        is_own = type(error).__module__.partition(".")[0] in _LIBRARIES and str(error)
        reason = f"its parser says {terminal_text(str(error)[:200])!r}" if is_own else _DAMAGED
        line, text = suspect() or (None, "")
        if line and not is_own:
            reason = f"{quoted(text)} is not understood here"
        raise source.error(f"not a valid {format} file: {reason}", line) from None
    finally:
        for category, message in dict.fromkeys((each.category, str(each.message)) for each in caught):
            if issubclass(
                category, InputWarning | DeprecationWarning | PendingDeprecationWarning | ResourceWarning
            ):
                warnings.warn(message, category, stacklevel=3)
            else:
                relay(source, format, message)


def relay(source: Source, format: str, remark: str) -> None:
    """Give the user a remark that a library's parser made, unless it is empty."""
    if words := " ".join(remark.split()):
        source.warn(f"the {format} parser says: {words[:500]}")


@contextmanager
def as_file(data: bytes, suffix: str) -> Iterator[str]:
    """A path for a parser that takes nothing else; the source may be gzipped or standard input."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"input{suffix}")
        path.write_bytes(data)
        yield str(path)


def checked_archive(source: Source) -> zipfile.ZipFile:
    """The source as a zip archive, refused if it would unpack to more than the limit for a file."""
    archive = zipfile.ZipFile(io.BytesIO(source.data))
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise LimitError(
            f"{source.name}: unpacked, it is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
        )
    return archive
