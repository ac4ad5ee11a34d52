"""`topokura table`."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from topokura_exact.cli.plotting import PlotOption, check_plot
from topokura_exact.cli.running import (
    CHECK_FAILED,
    INCOMPLETE,
    CheckpointOption,
    JobsOption,
    SchedulerOption,
    TimeLimitOption,
    running,
)
from topokura_exact.runtime.files import atomic_write, check_writable


class Family(StrEnum):
    rings = "rings"
    platonic = "platonic"
    simplices = "simplices"


class Format(StrEnum):
    text = "text"
    markdown = "markdown"
    csv = "csv"
    json = "json"
    latex = "latex"


_SUFFIXES = {".md": Format.markdown, ".csv": Format.csv, ".json": Format.json, ".tex": Format.latex}
_MAX_HELP = "The largest ring (32), the number of solids (5), or the largest simplex dimension (5)."


def table(
    family: Annotated[Family, typer.Argument(case_sensitive=False, help="The complexes.")],
    largest: Annotated[int | None, typer.Option("--max", metavar="N", help=_MAX_HELP)] = None,
    windings: Annotated[
        int, typer.Option(metavar="N", help="Keep the first N winding vectors of each sector; 0 only counts.")
    ] = 100,
    format: Annotated[
        Format | None,
        typer.Option(case_sensitive=False, help="By default text, or what the file's name says."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the table there.")
    ] = None,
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

    if output is not None:
        check_writable(output)
        format = format or _SUFFIXES.get(output.suffix.lower())
    check_plot(plot, output, checkpoint)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = tabulate(family.value, largest, windings, control)
    text = format_table(result, (format or Format.text).value)
    if output is None:
        sys.stdout.write(text)
    else:
        with atomic_write(output) as stream:
            stream.write(text.encode())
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
