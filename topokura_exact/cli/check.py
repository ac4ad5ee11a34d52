"""`topokura check`: a formula against the solver, on a range of a family."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from topokura_exact.cli.options import SectorOption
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
from topokura_exact.errors import InputError

Quantity = Literal["normal", "stable", "all", "kernel", "betti", "cells"]

_FAMILY_HELP = "A catalogue name with parameters, such as ring:s or torus:axb; or a function, with --python."
_RANGE_HELP = "Both ends count, as in s=3:20. Repeat it for more parameters; n=0:d-1 may use an earlier one."
_FORMULA_HELP = (
    "Arithmetic in the parameters, with // % ^ floor ceil binomial factorial gcd min max abs mod sqrt."
)
_QUANTITY_HELP = (
    "normal, stable or all count states; kernel is a sector's kernel dimension; betti and cells are at --dim."
)
_PYTHON_HELP = "Run this Python file. FAMILY names its function, which returns a complex or a model."


def check(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILY_HELP)],
    formula: Annotated[str, typer.Option(metavar="TEXT", help=_FORMULA_HELP)],
    ranges: Annotated[list[str], typer.Option("--range", metavar="NAME=FIRST:LAST", help=_RANGE_HELP)],
    quantity: Annotated[
        Quantity, typer.Option(metavar="NAME", case_sensitive=False, help=_QUANTITY_HELP)
    ] = "normal",
    dim: Annotated[
        str | None, typer.Option(metavar="N", help="The dimension: a number, or a formula in the parameters.")
    ] = None,
    sector: SectorOption = None,
    python: Annotated[Path | None, typer.Option(metavar="FILE", help=_PYTHON_HELP)] = None,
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
    from topokura_exact.studies.check import compare

    form = chosen_format(format, output, TextOrJson)
    check_files([python], output=output, plot=plot, checkpoint=checkpoint)
    values = _read_ranges(ranges)
    members = family if python is None else _load_function(python, family)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        result = compare(members, formula, values, quantity, dim, sector, control)
    emit(check_json(result) if form == "json" else check_text(result), output)
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.check_figure(result), plot)
    if not result.agrees:
        raise typer.Exit(INCOMPLETE if result.agrees is None else CHECK_FAILED)


def _read_ranges(texts: list[str]) -> str | dict[str, str]:
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    ranges: dict[str, str] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"write each --range as NAME=FIRST:LAST, not {text!r:.60}")
        if name in ranges:
            raise InputError(f"the parameter {name:.40} has two ranges")
        ranges[name] = values
    return ranges


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Keep what the user's code prints out of the result, and report its errors with their line."""
    import traceback

    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None


def _load_function(path: Path, name: str) -> Callable[..., Any]:
    import runpy

    if not os.path.isfile(path):
        raise InputError(f"cannot run {path}: there is no such file")
    with _users_code(path):
        function = runpy.run_path(str(path)).get(name)
    if not callable(function):
        raise InputError(f"{path} has no function {name!r:.60}")

    @wraps(function)
    def guarded(*arguments: int, **named: int) -> Any:
        with _users_code(path):
            return function(*arguments, **named)

    return guarded
