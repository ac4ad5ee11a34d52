"""`topokura states`: every phase-locked state of a model."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from topokura_exact.cli.options import ModelOptions, load_model, with_options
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
from topokura_exact.exact.balls import bits_for
from topokura_exact.exact.vector import DEFAULT_DIGITS
from topokura_exact.runtime.files import atomic_write, check_writable
from topokura_exact.states.blocks import Request

if TYPE_CHECKING:
    from topokura_exact.model.system import System
    from topokura_exact.runtime.control import Control
    from topokura_exact.states.results import States

Format = Literal["text", "json", "csv"]
_OUTPUT = "Output"


@with_options
def states(
    options: ModelOptions,
    which: Annotated[
        Literal["normal", "stable", "all"] | None,
        typer.Option(
            help="normal (the default): all cosines positive. stable: every stable state. all: every state."
        ),
    ] = None,
    sector: Annotated[
        Literal["lower", "upper"] | None, typer.Option(help="Solve and count this sector only.")
    ] = None,
    partition: Annotated[
        str | None,
        typer.Option(
            metavar="CELLS", help="Only states with exactly these cells on the branch π − arcsin, or `none`."
        ),
    ] = None,
    count: Annotated[bool, typer.Option("--count", help="Count the states without listing them.")] = False,
    format: Annotated[
        Format, typer.Option(help="How to print the result.", rich_help_panel=_OUTPUT)
    ] = "text",
    digits: Annotated[
        int | None,
        typer.Option(
            metavar="D", help="Give every angle to D correct digits (JSON, CSV: 30).", rich_help_panel=_OUTPUT
        ),
    ] = None,
    max_rows: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="List N states of a sector at most (text: 20).", rich_help_panel=_OUTPUT
        ),
    ] = None,
    orbits: Annotated[
        bool,
        typer.Option("--orbits", help="List the normal states by symmetry orbits.", rich_help_panel=_OUTPUT),
    ] = False,
    spectrum: Annotated[
        bool,
        typer.Option("--spectrum", help="Give each state's Jacobian eigenvalues.", rich_help_panel=_OUTPUT),
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the result to a file.", rich_help_panel=_OUTPUT)
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the evidence for `topokura verify` there; compressed if FILE ends in .gz.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Find every phase-locked state of a kind, and prove that none is missing."""
    request = Request(which or ("normal" if partition is None else "all"), keep_states=not count)
    bits_for(DEFAULT_DIGITS if digits is None else digits)
    if orbits and request.which != "normal":
        raise InputError("--orbits is for normal states only")
    if spectrum and (count or orbits or format == "csv"):
        raise InputError("--spectrum needs the list of states in text or JSON: no --count, --orbits or CSV")
    if output is not None:
        check_writable(output)
    if certificate is not None:
        request = _with_evidence(request, certificate, (output, checkpoint), partition)
    check_plot(plot, output, certificate, checkpoint)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        found = _solve(load_model(options), request, control, sector, partition)
    if certificate is not None:
        found = _certified(found, certificate, count)
    if format != "text" and max_rows is None:
        found.check_listable()
    _emit(_rendered(found, format, digits, max_rows, orbits, spectrum), output)
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.states_figure(found), plot)
    if not found.complete:
        if format != "text" or output is not None:
            print("warning: the result is not complete; what it lists is proved", file=sys.stderr)
        raise typer.Exit(INCOMPLETE)


def _solve(
    model: "System", request: Request, control: "Control", sector: str | None, partition: str | None
) -> "States":
    if partition is None:
        from topokura_exact.states.solve import solve

        return solve(model, request, control, sector)
    from topokura_exact.states.one_cycle.partition import read_partitions
    from topokura_exact.states.one_cycle.partition_states import solve_partitions

    chosen = {p.sector.name: p.second_branch for p in read_partitions(model, partition, sector)}
    return solve_partitions(model, chosen, request, control)


def _with_evidence(
    request: Request, certificate: Path, others: Iterable[Path | None], partition: str | None
) -> Request:
    """Only the search for normal states records its own evidence. Other states must be kept for theirs."""
    check_writable(certificate)
    if any(other is not None and realpath(other) == realpath(certificate) for other in others):
        raise InputError("--certificate needs a file of its own, apart from --output and --checkpoint")
    needs_states = request.which != "normal" or partition is not None
    return Request(request.which, request.keep_states or needs_states, keep_evidence=True)


def _certified(found: "States", certificate: Path, count: bool) -> "States":
    """Write the certificate, and return the result as it was asked for."""
    from topokura_exact.certificate.writer import write_certificate
    from topokura_exact.states.results import SectorStates, States

    write_certificate(found, certificate)
    if not count:
        return found
    counted = [
        SectorStates(solved.sector, found.which, [replace(block, states=None) for block in solved.blocks])
        for solved in found.sectors.values()
    ]
    return States(found.system, found.which, counted, found.partitions)


def _rendered(
    found: "States", format: Format, digits: int | None, most: int | None, orbits: bool, spectrum: bool
) -> Iterable[str]:
    from topokura_exact.io.writers.states_csv import csv_chunks
    from topokura_exact.io.writers.states_json import json_chunks
    from topokura_exact.io.writers.states_text import TextStyle, text_lines

    if spectrum:
        from topokura_exact.io.writers.spectrum import with_spectra

        return with_spectra(found, format == "json", digits, most)
    if format == "text":
        return (line + "\n" for line in text_lines(found, TextStyle(most or TextStyle.most, digits, orbits)))
    return (json_chunks if format == "json" else csv_chunks)(found, digits or DEFAULT_DIGITS, most=most)


def _emit(chunks: Iterable[str], output: Path | None) -> None:
    if output is None:
        sys.stdout.writelines(chunks)
        return
    with atomic_write(output) as stream:
        stream.writelines(chunk.encode(errors="backslashreplace") for chunk in chunks)
