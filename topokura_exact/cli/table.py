"""`topokura table`: the counts of a family, the paper's or the user's own."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, cast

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
from topokura_exact.cli.options import CountedOption, SectorOption, with_options
from topokura_exact.cli.output import (
    OutputOption,
    PlotOption,
    check_files,
    chosen_format,
    emit,
    format_option,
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

Format = Literal["text", "markdown", "csv", "json", "latex"]

_FAMILY_HELP = (
    "rings, platonic or simplices; or, with --range, a family such as prism:s or a function (--python)."
)
_MAX_HELP = "The largest ring (32), the number of solids (5), or the largest simplex dimension (5)."


@dataclass(frozen=True)
class _TableOptions(FamilyOptions):
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)]


@with_options
def table(
    options: _TableOptions,
    largest: Annotated[int | None, typer.Option("--max", metavar="N", help=_MAX_HELP)] = None,
    ranges: Annotated[list[str] | None, RANGE_OPTION] = None,
    which: CountedOption = None,
    formula: Annotated[str | None, FORMULA_OPTION] = None,
    dim: FamilyDimOption = None,
    sector: SectorOption = None,
    python: PythonOption = None,
    windings: Annotated[
        int, typer.Option(metavar="N", help="Keep the first N winding vectors of each sector; 0 only counts.")
    ] = 100,
    format: Annotated[Format | None, format_option(Format)] = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Tabulate the states of a family, with their winding vectors.

    Every entry comes from the solver, and says whether it is complete. The model's values may use the parameters.

    Example: topokura table prism:s --range s=3:7 --format latex
    """
    from topokura_exact.io.writers.table import format_table
    from topokura_exact.studies.families.table import TableQuestion
    from topokura_exact.studies.tables import tabulate

    form = cast(Format, chosen_format(format, output, Format))
    check_files([python, *options.inputs()], output=output, plot=plot, checkpoint=checkpoint)
    family = options.family
    members = load_function(python, family) if python else family if ranges else family.lower()
    question = TableQuestion(which, sector, dim, formula, options.with_values(), windings)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = tabulate(members, largest, read_ranges(ranges) if ranges else None, question, control)

    def draw(path: Path) -> None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.table_figure(result), path)

    emit(format_table(result, form), output, (plot, draw))
    if differing := [row.complex for row in result if row.agrees is False]:
        print(f"error: the solver and the formula differ on {', '.join(differing)}", file=sys.stderr)
        raise typer.Exit(CHECK_FAILED)
    if gaps := sum(not row.complete for row in result):
        cause = control.stop_reason if control.expired else "the search left something undecided"
        print(f"warning: {gaps} of {len(result)} rows are not complete: {cause}", file=sys.stderr)
        raise typer.Exit(INCOMPLETE)
