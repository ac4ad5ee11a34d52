"""Saving a result's text."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable

from topokura_exact.errors import expect_path
from topokura_exact.runtime.files import atomic_write


def write_text(path: str | os.PathLike[str], pieces: Iterable[str]) -> None:
    """Write the pieces as UTF-8, compressed if the name ends in .gz.

    The file is replaced only once all is written. A failure raises InputError and leaves its old content.
    """
    expect_path(path)
    encoded = (piece.encode(errors="backslashreplace") for piece in pieces)
    with atomic_write(path) as stream:
        if not os.fspath(path).lower().endswith(".gz"):
            stream.writelines(encoded)
            return
        with gzip.GzipFile("", "wb", fileobj=stream, mtime=0) as packed:
            packed.writelines(encoded)
