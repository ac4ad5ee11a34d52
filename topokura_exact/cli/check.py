"""`topokura check`: a formula against the solver, on a range of a family."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from topokura_exact.cli.families import (
    FORMULA_OPTION,
    RANGE_OPTION,
    FamilyDimOption,
    FamilyOptions,
    PythonOption,
    load_function,
    read_ranges,
)
from topokura_exact.cli.options import SectorOption, with_options
from topokura_exact.cli.output import (
    OutputOption,
    PlotOption,
    TextOrJson,
    TextOrJsonOption,
    check_files,
    chosen_format,
    emit,
)
from topokura_exact.cli.running import (
    CHECK_FAILED,
    INCOMPLETE,
    CheckpointOption,
    JobsOption,
    SchedulerOption,
    TimeLimitOption,
    running,
)

Quantity = Literal["normal", "stable", "all", "kernel", "betti", "cells"]

_FAMILY_HELP = "A catalogue name with parameters, such as ring:s or torus:axb; or a function, with --python."
_QUANTITY_HELP = (
    "normal, stable or all count states; kernel is a sector's kernel dimension; betti and cells are at --dim. "
    "Default: normal, or stable for models with no gradient."
)


@dataclass(frozen=True)
class _CheckOptions(FamilyOptions):
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)]


@with_options
def check(
    options: _CheckOptions,
    formula: Annotated[str, FORMULA_OPTION],
    ranges: Annotated[list[str], RANGE_OPTION],
    quantity: Annotated[
        Quantity | None, typer.Option(metavar="NAME", case_sensitive=False, help=_QUANTITY_HELP)
    ] = None,
    dim: FamilyDimOption = None,
    sector: SectorOption = None,
    python: PythonOption = None,
    format: TextOrJsonOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Check a formula on a range of a family, or show its first counterexample.

    Example: topokura check ring:s --range s=3:40 --formula "1 + 2*floor((s-1)/4)"

    Exit status 1: there is a counterexample. Exit status 3: there is none so far, but a case is undecided.
    """
    from topokura_exact.io.writers.check import check_json, check_text
    from topokura_exact.studies.families.check import compare

    form = chosen_format(format, output, TextOrJson)
    check_files([python, *options.inputs()], output=output, plot=plot, checkpoint=checkpoint)
    values = read_ranges(ranges)
    members = options.family if python is None else load_function(python, options.family)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = compare(members, formula, values, quantity, dim, sector, control, options.with_values())

    def draw(path: Path) -> None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.check_figure(result), path)

    emit(check_json(result) if form == "json" else check_text(result), output, (plot, draw))
    if not result.agrees:
        raise typer.Exit(INCOMPLETE if result.agrees is None else CHECK_FAILED)
