"""Files for the tests of the readers."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"


def saved(folder, name, content):
    """The path of a new file with exactly these bytes, or this text in UTF-8."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"outside data is absent: {name}")
    return SHARED / name
