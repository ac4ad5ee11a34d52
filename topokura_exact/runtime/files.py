"""Writing files so that a failure leaves the old content in place."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from topokura_exact.errors import InputError, expect_path


class WriteError(InputError):
    """A file could not be written. Its old content is still there."""


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot be written, so that no long run ends without its result."""
    expect_path(path)
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise WriteError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(target.parent):
        raise WriteError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
    exists = os.path.exists(path)
    # An ordinary file is replaced by a new one, which takes the right to write in its folder.
    needed = [Path(path)] * exists + [target.parent] * (not exists or os.path.isfile(path))
    if not all(os.access(place, os.W_OK) for place in needed):
        raise WriteError(f"cannot write {path}: permission denied")


def try_writing(path: str | os.PathLike[str]) -> None:
    """Refuse a path beside which not even one byte can be stored, as on a full disk. Nothing is left behind."""
    check_writable(path)
    if os.path.isfile(path) or not os.path.exists(path):
        try:
            with tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path)), buffering=0) as trial:
                trial.write(b" ")
        except OSError as error:
            raise WriteError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a binary stream whose content replaces the file only if the block ends without an error."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe must not be replaced.
            with open(path, "wb") as stream:
                yield stream
            return
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
