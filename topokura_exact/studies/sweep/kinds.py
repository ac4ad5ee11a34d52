"""The choice among the three kinds of sweep, by the number of parameters and of further symbols."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from topokura_exact.errors import InputError, InputWarning
from topokura_exact.model.system import rebuilt
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import Which
from topokura_exact.studies.sweep.parameters import range_ends, read_values, symbols_named
from topokura_exact.studies.sweep.run import run_sweep
from topokura_exact.studies.sweep.swept_model import Model, SweptModel, followed_kind, require_gradient
from topokura_exact.topology.complex import CellComplex

if TYPE_CHECKING:
    from topokura_exact.studies.elimination.thresholds import ThresholdPolynomials
    from topokura_exact.studies.sweep.diagram_results import PhaseDiagram
    from topokura_exact.studies.sweep.results import Sweep


def run_any_sweep(
    kind: type[Model],
    complex: CellComplex,
    dim: int,
    values: Mapping[str, Any],
    ranges: Mapping[Any, Any],
    which: Which,
    control: Control,
    *,
    sector: str | None,
    digits: int,
    resolution: int | None,
) -> Sweep[Model] | PhaseDiagram[Model] | ThresholdPolynomials:
    """A phase diagram for two `ranges`. For one, a sweep; or its thresholds' polynomials, if more symbols are left."""
    which = followed_kind(which)
    symbols = symbols_named(values) | {parameter.name: parameter for parameter in ranges}
    if len(ranges) == 1 and resolution is not None:
        raise InputError("the resolution belongs to a phase diagram, which needs two parameters")
    if len(symbols) == 1:
        swept = SweptModel(kind, complex, dim, *next(iter(ranges.items())), **values)
        return run_sweep(swept, which, control, sector=sector, digits=digits)
    if control.checkpoint_path is not None:
        raise InputError("only a sweep of one parameter, with numbers for all else, keeps a checkpoint")
    model = rebuilt(kind, complex, dim, **{n: read_values(given, n, symbols) for n, given in values.items()})
    require_gradient(model)
    if len(ranges) == 2:
        from topokura_exact.studies.sweep.diagram import run_diagram

        return run_diagram(model, ranges, which, control, sector=sector, resolution=resolution)
    from topokura_exact.studies.elimination.thresholds import threshold_polynomials

    ((parameter, between),) = ranges.items()
    range_ends(between)
    free = [name for name in symbols if name != parameter.name]
    warnings.warn(
        f"{', '.join(free)} {'have' if len(free) > 1 else 'has'} no range and no value, so the thresholds are given "
        f"as polynomials in {', '.join([parameter.name, *free])}, and no states are counted",
        InputWarning,
        stacklevel=3,
    )
    return threshold_polynomials(model, which, control, sector=sector)
