"""Writes a complex as JSON, with sparse boundary matrices."""

from __future__ import annotations

import json
import os
from numbers import Integral
from typing import Any

from topokura_exact.errors import expect
from topokura_exact.io.writers.files import write_text
from topokura_exact.io.writers.layout import Fields
from topokura_exact.topology.complex import CellComplex

VERSION = 1


def save_complex(complex: CellComplex, path: str | os.PathLike[str]) -> None:
    """Write a complex as JSON, for `read_complex` and every command. Unusual labels come back as text.

    >>> wheel = tk.catalog.cycle(5).cone()
    >>> tk.save_complex(wheel, "wheel.json")
    >>> tk.read_complex("wheel.json") == wheel
    True
    """
    expect("complex", complex, CellComplex)
    matrices = map(complex.boundary, range(1, complex.dimension + 1))
    fields: Fields = {
        "version": VERSION,
        "name": complex.name,
        "labels": labels_json(complex),
        "boundaries": [{"height": matrix.height, "columns": matrix.columns} for matrix in matrices],
        "positions": complex.positions,
    }
    lines = (f'"{key}": {json.dumps(value)}' for key, value in fields.items() if value not in (None, ""))
    write_text(path, ["{\n", ",\n".join(lines), "\n}\n"])


def labels_json(complex: CellComplex) -> list[list[Any]]:
    """The labels of each dimension as JSON can hold them."""
    return [list(map(_label, complex.cells(n))) for n in range(complex.dimension + 1)]


def _label(label: Any) -> Any:
    if isinstance(label, tuple):
        return list(map(_label, label))
    if isinstance(label, Integral):
        return int(label)
    return label if label is None or (isinstance(label, float) and abs(label) < float("inf")) else str(label)
