"""The evidence of a search, kept on disk once it is large."""

from __future__ import annotations

import json
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from topokura_exact.errors import InputError
from topokura_exact.runtime.checkpoint import Stored
from topokura_exact.verify.arrays import pack, unpack

_BYTES_IN_MEMORY = 1 << 22


def _encode(record: Any) -> str:
    return json.dumps(record, separators=(",", ":"), default=lambda a: pack(a) if a.ndim else a.item())


def _array_or_object(data: Stored) -> Any:
    return unpack(data) if "base64" in data else data


class Spool:
    """Records of plain data and integer arrays, in the order in which they were added.

    They spill into the file `path`, or without one into a temporary file that goes when the spool does.
    `stored` is what `store` returned in an earlier run, or a list of records.
    """

    def __init__(self, stored: Any = (), path: Path | None = None) -> None:
        self._path, self._length = path, 0
        self._file: IO[bytes] | None = None
        self._lines: list[str] = []
        if not isinstance(stored, dict):
            self += stored
            return
        self._lines, self._length = list(stored["lines"]), stored["spilled"]
        if self._length:
            if path is None or not path.is_file() or path.stat().st_size < self._length:
                raise InputError(
                    f"the checkpoint's evidence {path} is missing or truncated; keep the two together"
                )
            self._open("r+b")

    def __iadd__(self, records: Iterable[Any]) -> Spool:
        self._lines += map(_encode, records)
        return self

    def __bool__(self) -> bool:
        return bool(self._length or self._lines)

    def __iter__(self) -> Iterator[Any]:
        return map(self._decode, self._all_lines())

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, ({"spilled": 0, "lines": list(self._all_lines())},)

    def _decode(self, line: str) -> Any:
        try:
            return json.loads(line, object_hook=_array_or_object)
        except ValueError:
            raise InputError(f"the evidence in {self._path or 'a temporary file'} is damaged") from None

    def _all_lines(self) -> Iterator[str]:
        position = 0
        while self._file and position < self._length:
            self._file.seek(position)
            line = self._file.readline(self._length - position)
            position += len(line) or self._length
            yield line.decode("ascii", "replace")
        yield from self._lines

    def store(self) -> Stored:
        """Spill what is large, and return plain data from which a later run restores the present records."""
        if sum(map(len, self._lines)) > _BYTES_IN_MEMORY:
            file = self._file or self._open("xb+")
            try:
                file.seek(self._length)
                file.writelines(f"{line.rstrip()}\n".encode() for line in self._lines)
                file.flush()
            except OSError as error:
                raise self._unwritable(error) from None
            self._length, self._lines = file.tell(), []
        return {"spilled": self._length, "lines": list(self._lines)}

    def _open(self, mode: str) -> IO[bytes]:
        try:
            if self._path and not self._length:
                self._path.unlink(missing_ok=True)  # An earlier result may still read the old file.
            self._file = open(self._path, mode) if self._path else tempfile.TemporaryFile()  # noqa: SIM115
        except OSError as error:
            raise self._unwritable(error) from None
        weakref.finalize(self, _close, self._file)
        return self._file

    def _unwritable(self, error: OSError) -> InputError:
        place = self._path or f"{tempfile.gettempdir()} (TMPDIR moves it)"
        return InputError(f"cannot write the evidence to {place}: {os.strerror(error.errno or 0)}")


def _close(file: IO[bytes]) -> None:
    try:
        file.close()
    except OSError:  # A full disk was reported when it was met.
        return
