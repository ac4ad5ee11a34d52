"""Sweeps of a model along its parameters."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from topokura_exact.api.arguments import READING, VALUES, FilePath, read_problem, run_options
from topokura_exact.api.model import Model
from topokura_exact.errors import InputError
from topokura_exact.model.cell_values import shared_coupling
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import controlled
from topokura_exact.states.blocks import Which

if TYPE_CHECKING:
    from topokura_exact.studies.sweep.results import Sweep


def sweep(
    complex: Any,
    dim: int | None = None,
    *,
    between: tuple[Any, Any],
    parameter: Any = None,
    omega: Any = None,
    coupling: Any = None,
    coupling_lower: Any = None,
    coupling_upper: Any = None,
    lag_lower: Any = None,
    lag_upper: Any = None,
    sakaguchi: Any = None,
    triads: Any = None,
    asymmetric_triads: Any = None,
    action: Any = None,
    directed: bool = False,
    coupling_column: str | None = None,
    parallel_edges: str | None = None,
    symmetrize: bool = False,
    slack: bool = False,
    which: Which = "normal",
    sector: SectorName | None = None,
    digits: int = 30,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> Sweep[Model]:
    """Every threshold of the "normal" or "stable" states as a parameter runs `between` two numbers.

    The first argument is a Model with one symbol, or else all is as for `Model`, with the `parameter` ("w" unless
    named) in text or in SymPy expressions. The count is proved on the whole of each interval between thresholds.
    The model must be a gradient flow for all values of the parameter.

    >>> found = tk.sweep("simplex:1", omega=["w", "-w"], between=(0, 2))
    >>> [float(event) for event in found.events], [interval.count for interval in found.intervals]
    ([1.0], [1, 0])
    """
    arguments = dict(locals())
    from topokura_exact.studies.sweep.run import run_sweep
    from topokura_exact.studies.sweep.swept_model import SweptModel, require_gradient

    if isinstance(complex, System):
        if stray := [
            n for n in ("dim", *VALUES, *READING) if arguments[n] is not None and arguments[n] is not False
        ]:
            raise InputError(f"a model has its own values; give {stray[0]} to Model, not to sweep")
        require_gradient(complex)
        if len(complex.symbols) != 1:
            raise InputError(
                f"a sweep follows one symbol, and the model has {len(complex.symbols)}; see subs"
            )
        cells, dim, values = complex.complex, complex.dim, dict[str, Any](complex.values)
        parameter = complex.symbols[0] if parameter is None else parameter
    else:
        cells, dim, values = read_problem(arguments)
    couplings = (values.pop(name, None) for name in ("coupling", "coupling_lower", "coupling_upper"))
    values["coupling_lower"], values["coupling_upper"] = shared_coupling(cells, dim, *couplings)
    with controlled(**run_options(arguments)) as control:
        swept = SweptModel(
            Model, cells, dim, "w" if parameter is None else parameter, between, **{"omega": 0, **values}
        )
        return run_sweep(swept, which, control, sector=sector, digits=digits)
