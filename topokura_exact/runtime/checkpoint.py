"""A file that holds the state of unfinished searches."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from topokura_exact.errors import InputError
from topokura_exact.runtime.files import atomic_write, check_writable

Stored: TypeAlias = dict[str, Any]
"""Named values as a checkpoint holds them. Each search converts its typed findings to and from this form."""

FORMAT = "topokura-checkpoint"
VERSION = 2
"""Version 1 differs only in holding evidence as plain lists, which are read as they are."""
_SECONDS_BETWEEN_SAVES = 2.0


@contextmanager
def long_integers() -> Iterator[None]:
    """Counts can have more digits than Python converts by default."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(before)


def _encode(data: Any) -> str:
    with long_integers():
        return json.dumps(data, separators=(",", ":"), default=lambda array: array.tolist())


def fingerprint(data: Any) -> str:
    """A digest of plain data; NumPy arrays count as lists."""
    return hashlib.sha256(_encode(data).encode()).hexdigest()


class Checkpoint:
    """Named entries of plain data that belong to one problem."""

    is_file = True

    def __init__(self, path: str | os.PathLike[str], problem: str) -> None:
        check_writable(path)
        self.path, self.problem = Path(path), problem
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"the checkpoint {self.path} must be an ordinary file")
        self.entries: Stored = self._read() if self.path.exists() and self.path.stat().st_size else {}
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
        self._failing = False

    def _read(self) -> Stored:
        try:
            with long_integers():
                stored = json.loads(self.path.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror}") from None
        except (ValueError, RecursionError):
            stored = None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise InputError(f"{self.path} is not a checkpoint, or is truncated; it was left as it is")
        if stored.get("version") not in (1, VERSION):
            raise InputError(
                f"the checkpoint {self.path} has format version {stored.get('version')!r:.20}, and this release "
                f"of topokura-exact reads versions 1 to {VERSION}"
            )
        if stored.get("problem") != self.problem:
            raise InputError(
                f"the checkpoint {self.path} belongs to another problem: the complex, dimension, frequencies, "
                "couplings, lags, sector and kind of states must be the same, and so must the choice to count only "
                "or to keep a certificate"
            )
        entries = stored.get("entries")
        if not isinstance(entries, dict) or stored.get("sha256") != fingerprint(entries):
            raise InputError(f"the checkpoint {self.path} is damaged: its checksum is wrong")
        return entries

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next_save

    def part(self, key: str) -> Checkpoint:
        """The entries under one key, for a problem whose own keys do not tell it from the others in this file."""
        return _Part(self, key)

    def save(self) -> None:
        """Replace the file. A full disk is worth a warning, but not the end of a long run."""
        started = time.monotonic()
        body = _encode(self.entries).encode()
        head = {"format": FORMAT, "version": VERSION, "problem": self.problem}
        head["sha256"] = hashlib.sha256(body).hexdigest()
        try:
            with atomic_write(self.path) as stream:
                stream.write(_encode(head)[:-1].encode() + b',"entries":' + body + b"}\n")
            self._failing = False
        except InputError as error:
            if not self._failing:
                warnings.warn(f"the checkpoint is not up to date: {error}", RuntimeWarning, stacklevel=1)
            self._failing = True
        # Saving takes a twentieth of the time at most.
        self._next_save = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - started))


class _Part(Checkpoint):
    def __init__(self, whole: Checkpoint, key: str) -> None:
        self._whole, self.is_file = whole, whole.is_file
        self.entries = whole.entries.setdefault(key, {})

    @property
    def due(self) -> bool:
        return self._whole.due

    def save(self) -> None:
        self._whole.save()
