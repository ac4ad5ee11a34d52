"""The arguments that the public functions share, and how they are passed on."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from topokura_exact.errors import InputWarning
from topokura_exact.model.cell_values import cell_count, is_scalar
from topokura_exact.model.sector import DIMENSION_OFFSET
from topokura_exact.model.system import KEYWORDS, resolve_dim
from topokura_exact.runtime.control import RunOptions
from topokura_exact.topology.complex import CellComplex

if TYPE_CHECKING:
    pass


FilePath = str | os.PathLike[str]
VALUES = KEYWORDS
READING = ("coupling_column", "parallel_edges", "symmetrize", "slack")


def passed_on(arguments: Mapping[str, Any], without: Iterable[str] = ()) -> dict[str, Any]:
    """A method's arguments, to pass on. They are all spelled out so that `help` and completion show them."""
    return {name: value for name, value in arguments.items() if name not in ("self", *without)}


def run_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in RunOptions.__annotations__}


def read_problem(arguments: Mapping[str, Any]) -> tuple[CellComplex, int, dict[str, Any]]:
    """The complex, the dimension and the values that the arguments of a model give, or else their source."""
    from topokura_exact.io.problems import has_triads, model_keywords, note_model
    from topokura_exact.io.readers.network import Network

    given = {name: arguments[name] for name in VALUES if arguments[name] is not None}
    source, reading = arguments["complex"], {n: arguments[n] for n in READING}
    if isinstance(source, CellComplex) and not any(reading.values()):
        network = Network(source)  # The readers take a while to import.
    else:
        from topokura_exact.io.sources import as_network, note_orders

        network = as_network(source, **reading, directed=arguments["directed"], triads=has_triads(given))
    dim = resolve_dim(network.complex, arguments["dim"])
    keywords = model_keywords(network, dim, given)
    if isinstance(source, str | os.PathLike):
        note_orders(network, dim, given)
    note_model(network, dim, given)
    warn_of_unused(network.complex, dim, given, stacklevel=4)
    return network.complex, dim, keywords


def warn_of_unused(complex: CellComplex, dim: int, given: Mapping[str, Any], *, stacklevel: int) -> None:
    """A list for a sector without cells is refused, unless it is empty. A default changes nothing anywhere."""
    with_cells = [name for name, offset in DIMENSION_OFFSET.items() if cell_count(complex, dim + offset)]
    for name, value in given.items():
        quantity, _, sector = name.partition("_")
        if (
            sector in DIMENSION_OFFSET
            and sector not in with_cells
            and is_scalar(value)
            and value != int(quantity == "coupling")
        ):
            reason = (
                f"that sector has no cells{f'; {quantity}_{with_cells[0]} has some' if with_cells else ''}"
            )
        elif name == "coupling" and all(f"coupling_{other}" in given for other in with_cells):
            reason = "no sector is left for it"
        else:
            continue
        warnings.warn(f"{name} is not used: at dim {dim} {reason}", InputWarning, stacklevel=stacklevel)
