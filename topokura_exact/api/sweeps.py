"""Sweeps of a model along its parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

from topokura_exact.api.arguments import READING, VALUES, FilePath, read_problem, run_options
from topokura_exact.api.model import Model
from topokura_exact.errors import InputError
from topokura_exact.model.cell_values import shared_coupling
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import controlled
from topokura_exact.states.blocks import Which


def sweep(
    complex: Any,
    dim: int | None = None,
    *,
    between: tuple[Any, Any] | Mapping[Any, tuple[Any, Any]],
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
    resolution: int | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> Any:
    """Every threshold of the "normal" or "stable" states as a parameter runs `between` two numbers.

    The first argument is a Model with symbols, or else all is as for `Model`, with names in text or in SymPy
    expressions. It must be a gradient flow for all their values. With one name the result is a `Sweep`, whose count
    is proved on the whole of each interval between thresholds.

    With two ranges, such as `between={"a": (0, 2), "b": (0, 1)}`, the result is a `PhaseDiagram` of `resolution`
    tiles a side (1024 unless given). With one named `parameter` and further symbols, it is the
    `ThresholdPolynomials` in them all.

    >>> found = tk.sweep("simplex:1", omega=["w", "-w"], between=(0, 2))
    >>> [float(event) for event in found.events], [interval.count for interval in found.intervals]
    ([1.0], [1, 0])
    """
    arguments = dict(locals())
    from topokura_exact.studies.sweep.kinds import run_any_sweep
    from topokura_exact.studies.sweep.parameters import swept_ranges, symbols_named
    from topokura_exact.studies.sweep.swept_model import require_gradient

    if isinstance(complex, System):
        if stray := [
            n for n in ("dim", *VALUES, *READING) if arguments[n] is not None and arguments[n] is not False
        ]:
            raise InputError(f"a model has its own values; give {stray[0]} to Model, not to sweep")
        require_gradient(complex)
        cells, dim, values = complex.complex, complex.dim, dict[str, Any](complex.values)
    else:
        cells, dim, values = read_problem(arguments)
    couplings = (values.pop(name, None) for name in ("coupling", "coupling_lower", "coupling_upper"))
    values["coupling_lower"], values["coupling_upper"] = shared_coupling(cells, dim, *couplings)
    values = {name: list(given) if isinstance(given, Iterator) else given for name, given in values.items()}
    ranges = swept_ranges(between, parameter, symbols_named(values))
    with controlled(**run_options(arguments)) as control:
        return run_any_sweep(
            Model,
            cells,
            dim,
            values,
            ranges,
            which,
            control,
            sector=sector,
            digits=digits,
            resolution=resolution,
        )
