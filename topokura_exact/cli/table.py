"""`topokura table`: the counts of the paper's three families."""

import sys
from typing import Annotated, Literal, cast

import typer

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

_MAX_HELP = "The largest ring (32), the number of solids (5), or the largest simplex dimension (5)."


def table(
    family: Annotated[
        Literal["rings", "platonic", "simplices"],
        typer.Argument(metavar="FAMILY", case_sensitive=False, help="The complexes."),
    ],
    largest: Annotated[int | None, typer.Option("--max", metavar="N", help=_MAX_HELP)] = None,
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
    """Tabulate the normal states of rings, Platonic solids or simplices, with their winding vectors.

    Every entry comes from the solver, and says whether it is complete.

    Example: topokura table simplices --max 6 --format latex
    """
    from topokura_exact.io.writers.table import format_table
    from topokura_exact.studies.tables import tabulate

    form = cast(Format, chosen_format(format, output, Format))
    check_files([], output=output, plot=plot, checkpoint=checkpoint)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = tabulate(family, largest, windings, control)
    emit(format_table(result, form), output)
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.table_figure(result), plot)
    if differing := [row.complex for row in result if row.agrees is False]:
        print(f"error: the solver and the formula differ on {', '.join(differing)}", file=sys.stderr)
        raise typer.Exit(CHECK_FAILED)
    if gaps := sum(not row.complete for row in result):
        cause = control.stop_reason if control.expired else "some windings are undecided"
        print(f"warning: {gaps} of {len(result)} rows are not complete: {cause}", file=sys.stderr)
        raise typer.Exit(INCOMPLETE)
