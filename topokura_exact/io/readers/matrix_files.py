"""Adjacency matrices among the variables of NumPy's, SciPy's and MATLAB's files."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np

from topokura_exact.errors import LimitError
from topokura_exact.io.readers.adjacency import matrix_edges
from topokura_exact.io.readers.arrays import MAX_ARRAY_ENTRIES, load_array
from topokura_exact.io.readers.attributes import OMEGA_NAMES, named
from topokura_exact.io.readers.libraries import checked_archive, reading
from topokura_exact.io.readers.matpower import FIELDS, grid_network
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import Source, quoted

_SPARSE_PARTS = {
    "format",
    "shape",
    "_is_array",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
}


def read_npy(source: Source) -> Network:
    """The graph of the matrix in a .npy file, with vertices numbered from 0."""
    return matrix_edges(source, load_array(source)).network()


def read_npz(source: Source) -> Network:
    """What `scipy.sparse.save_npz` or `numpy.savez` wrote."""
    with reading(source, ".npz"):
        archive = checked_archive(source)
        if "format.npy" not in archive.namelist():
            parts = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
            arrays = {name: _array_or_none(replace(source, data=data)) for name, data in parts.items()}
            return _network(source, arrays, 0)
        import scipy.sparse

        for name in set(archive.namelist()) & {
            f"{part}.npy" for part in _SPARSE_PARTS - {"format", "_is_array"}
        }:
            load_array(replace(source, data=archive.read(name)), any_shape=True)
        source.inventory.hold(
            "variable", sorted({name.removesuffix(".npy") for name in archive.namelist()} - _SPARSE_PARTS)
        )
        matrix = _checked(scipy.sparse.load_npz(io.BytesIO(source.data)))
    return matrix_edges(source, matrix).network()


def _array_or_none(source: Source) -> Any:
    """An array of numbers. Anything else is left unopened, as it may be a pickle."""
    numeric = any(
        f"'descr': '{order}{kind}".encode() in source.data[:200] for order in "<>|" for kind in "biuf"
    )
    return load_array(source, any_shape=True) if numeric else None


def read_mat(source: Source) -> Network:
    """A MATLAB file up to version 7, with a matrix or a MATPOWER case."""
    from scipy.io import loadmat, whosmat

    if source.data.startswith(b"MATLAB 7.3"):
        raise source.error("version 7.3 of MATLAB's format is not read; use save(..., '-v7')")
    stream: Any = io.BytesIO(source.data)
    with reading(source, "MATLAB"):
        for name, shape, kind in whosmat(stream):
            if kind != "sparse" and math.prod(shape) > MAX_ARRAY_ENTRIES:
                raise LimitError(
                    f"{source.name}: {quoted(name)} has more entries than the limit of {MAX_ARRAY_ENTRIES:,}"
                )
        variables: dict[str, Any] = {}
        for name, value in loadmat(stream, simplify_cells=True).items():
            if not name.startswith("__"):
                # The fields of a struct count as variables, under their full names where the short ones are taken.
                for key, item in (value if isinstance(value, dict) else {name: value}).items():
                    variables[f"{name}.{key}" if key in variables else key] = item
        variables = {name: _checked(value) for name, value in variables.items()}
    if variables.keys() >= set(FIELDS):
        source.inventory.hold("field", variables)
        tables = {
            name: [
                (f"row {i} of {name}", list(map(str, row)))
                for i, row in enumerate(np.atleast_2d(value), 1)
                if len(row)
            ]
            for name, value in variables.items()
            if name in FIELDS
        }
        return grid_network(source, tables)
    return _network(source, variables, 1)


def _checked(value: Any) -> Any:
    """SciPy trusts the indices of a compressed matrix unless it is asked to check them."""
    if hasattr(value, "check_format"):
        value.check_format(full_check=True)
    return value


def _network(source: Source, variables: dict[str, Any], first: int) -> Network:
    """The one square matrix among a file's variables, with the frequencies if they stand beside it."""
    shapes = {name: np.shape(value) for name, value in variables.items() if _is_numeric(value)}
    squares = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]]
    chosen = (source.choices.coupling_column or "").removeprefix("1/")
    name = chosen if chosen in squares else squares[0] if len(squares) == 1 else None
    if name is None:
        if squares:
            raise source.error(
                f"there are the matrices {_listed(squares)}; --coupling-column NAME chooses one"
            )
        raise source.error(f"there is no square matrix among the variables {_listed(list(variables))}")
    edges = matrix_edges(source, variables[name], first)
    edges.noun, edges.entries = "variable", (name, f"the variable {quoted(name)}")
    edges.columns = {name: edges.columns.get("entries", {})}
    omega = named(
        [key for key, shape in shapes.items() if math.prod(shape) == len(edges.vertices)], OMEGA_NAMES
    )
    if omega and not hasattr(variables[omega], "tocoo"):
        edges.vertex_columns[omega] = dict(zip(edges.vertices, np.ravel(variables[omega]), strict=True))
    source.inventory.hold("variable", (key for key in variables if key not in edges.vertex_columns))
    return edges.network()


def _is_numeric(value: Any) -> bool:
    return isinstance(value, int | float) or (hasattr(value, "dtype") and value.dtype.kind in "biufc")


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:10])) or "(none)"
