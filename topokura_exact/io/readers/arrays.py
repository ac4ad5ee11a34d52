"""The parser of NumPy's .npy files, which hold one array of real numbers."""

import io
import math
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.libraries import reading
from topokura_exact.io.readers.source import Source

MAX_ARRAY_ENTRIES = 10_000_000


def is_array(source: Source) -> bool:
    return source.data.startswith(npy.MAGIC_PREFIX) or source.suffix == ".npy"


def read_array(source: Source) -> list[list[str]]:
    """The rows of a real matrix, or a vector as one row, each entry as the shortest decimal that gives it."""
    array = np.atleast_2d(load_array(source))
    return [
        [str(entry) for entry in row] for row in (array.astype(int) if array.dtype.kind == "b" else array)
    ]


def load_array(source: Source, *, any_shape: bool = False) -> NDArray[Any]:
    """The vector or matrix of real numbers in a .npy file. Nothing is unpickled."""
    file = io.BytesIO(source.data)
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
    except Exception:  # NumPy lets the errors of Python's tokenizer and parser through.
        raise source.error("not a valid .npy file: its header is damaged") from None
    if dtype.kind not in "biuf" or not (any_shape or (len(shape) in (1, 2) and min(shape) > 0)):
        raise source.error(f"expected a vector or matrix of real numbers, not {dtype!s:.40} of shape {shape}")
    # The header is checked first, because NumPy allocates whatever it announces.
    if math.prod(shape) > MAX_ARRAY_ENTRIES:
        raise LimitError(f"{source.name}: more entries than the limit of {MAX_ARRAY_ENTRIES:,}")
    held, announced = len(source.data) - file.tell(), math.prod(shape) * dtype.itemsize
    if held != announced:
        more = "; keep one array in a file" if held > announced else ""
        raise source.error(
            f"not a valid .npy file: it announces {announced} bytes of numbers, but has {held}{more}"
        )
    with reading(source, ".npy"):
        array: NDArray[Any] = np.load(io.BytesIO(source.data), allow_pickle=False)
    return array
