"""`topokura sweep`: the thresholds of one parameter, and the counts between them."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from topokura_exact.cli.options import ModelOptions, load_problem, with_options
from topokura_exact.cli.plotting import PlotOption, check_plot
from topokura_exact.cli.running import (
    INCOMPLETE,
    CheckpointOption,
    JobsOption,
    SchedulerOption,
    TimeLimitOption,
    running,
)
from topokura_exact.errors import InputError
from topokura_exact.runtime.files import atomic_write, check_writable

_OUTPUT = "Output"
_TEXT_DIGITS, _DATA_DIGITS = 15, 30


@with_options
def sweep(
    options: ModelOptions,
    param: Annotated[
        list[str],
        typer.Option(metavar="NAME=A:B", help="The parameter and its range, such as w=0:2 or k=1/2:sqrt(2)."),
    ],
    which: Annotated[
        Literal["normal", "stable"],
        typer.Option(help="normal: all cosines positive, on any complex. stable: for blocks of one cycle."),
    ] = "normal",
    sector: Annotated[
        Literal["lower", "upper"] | None, typer.Option(help="Solve and count this sector only.")
    ] = None,
    format: Annotated[
        Literal["text", "json", "csv"], typer.Option(help="How to print the result.", rich_help_panel=_OUTPUT)
    ] = "text",
    digits: Annotated[
        int | None,
        typer.Option(
            metavar="D",
            help=f"Give each threshold to D digits (text: {_TEXT_DIGITS}; JSON, CSV: {_DATA_DIGITS}).",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the result to a file.", rich_help_panel=_OUTPUT)
    ] = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Follow one parameter in the frequencies or couplings: every threshold, and a proved count between them.

    Example: topokura sweep ring:6 --omega 0,0,0,0,w,-w --param w=0:1.5 --which stable
    """
    from topokura_exact.api import Model
    from topokura_exact.io.writers.sweep import sweep_csv, sweep_json, sweep_text
    from topokura_exact.studies.sweep.family import Family, parameter_symbol
    from topokura_exact.studies.sweep.run import run_sweep

    name, between = _parameter(param)
    symbol = parameter_symbol(name)
    if output is not None:
        check_writable(output)
    if digits is None:
        digits = _TEXT_DIGITS if format == "text" else _DATA_DIGITS
    check_plot(plot, output, checkpoint)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        complex, dim, omega, lower, upper = load_problem(options, names={name: symbol})
        data = {"omega": omega, "coupling_lower": lower, "coupling_upper": upper}
        family = Family(Model, complex, dim, symbol, between, **data)
        result = run_sweep(family, which, control, sector=sector, digits=digits)
    text = {"text": sweep_text, "json": sweep_json, "csv": sweep_csv}[format](result)
    if output is None:
        sys.stdout.write(text)
    else:
        with atomic_write(output) as stream:
            stream.write(text.encode(errors="backslashreplace"))
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.sweep_figure(result, time_limit), plot)
    if not result.complete:
        if format != "text" or output is not None:
            print("warning: the result is not complete; what it lists is proved", file=sys.stderr)
        raise typer.Exit(INCOMPLETE)


def _parameter(flags: list[str]) -> tuple[str, list[str]]:
    if len(flags) > 1:
        raise InputError(f"a sweep follows one parameter, but --param is given {len(flags)} times")
    name, _, ends = flags[0].partition("=")
    if ends.count(":") != 1:
        raise InputError(f"--param {flags[0]!r}: write NAME=START:END, such as w=0:2; no step is needed")
    return name.strip(), ends.split(":")
