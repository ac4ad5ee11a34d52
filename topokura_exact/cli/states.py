"""`topokura states`: every phase-locked state of a model."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from topokura_exact.cli.options import (
    ModelOptions,
    SectorOption,
    load_model,
    with_options,
)
from topokura_exact.cli.output import (
    PANEL,
    FormatOption,
    OutputOption,
    PlotOption,
    check_files,
    chosen_format,
    emit,
    warn_incomplete,
)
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
from topokura_exact.states.blocks import Request

if TYPE_CHECKING:
    from topokura_exact.model.system import System
    from topokura_exact.runtime.control import Control
    from topokura_exact.states.results import States


@with_options
def states(
    options: ModelOptions,
    which: Annotated[
        Literal["normal", "stable", "all"] | None,
        typer.Option(
            case_sensitive=False,
            help="normal (the default): all cosines positive. stable: every stable state. all: every state.",
        ),
    ] = None,
    sector: SectorOption = None,
    partition: Annotated[
        str | None,
        typer.Option(
            metavar="CELLS",
            help="All states with exactly these cells on the branch π − arcsin, or `none`.",
        ),
    ] = None,
    count: Annotated[bool, typer.Option("--count", help="Count the states without listing them.")] = False,
    format: FormatOption = None,
    output: OutputOption = None,
    digits: Annotated[
        int | None,
        typer.Option(
            metavar="D", help="Give every angle to D correct digits (JSON, CSV: 30).", rich_help_panel=PANEL
        ),
    ] = None,
    max_rows: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="List N states of a sector at most (text: 20).", rich_help_panel=PANEL
        ),
    ] = None,
    orbits: Annotated[
        bool,
        typer.Option("--orbits", help="List the normal states by symmetry orbits.", rich_help_panel=PANEL),
    ] = False,
    spectrum: Annotated[
        bool,
        typer.Option("--spectrum", help="Give each state's Jacobian eigenvalues.", rich_help_panel=PANEL),
    ] = False,
    certificate: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the evidence for `topokura verify` there; compressed if FILE ends in .gz.",
            rich_help_panel=PANEL,
        ),
    ] = None,
    plot: PlotOption = None,
    time_limit: TimeLimitOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    checkpoint: CheckpointOption = None,
) -> None:
    """Find every phase-locked state of a kind, and prove that none is missing.

    Example: topokura states ring:6 --omega 0,0,0,0,1/2,-1/2 --which stable

    Exit status 3: the list is not complete. What it holds is proved.
    """
    request = Request(which or ("normal" if partition is None else "all"), keep_states=not count)
    form = chosen_format(format, output)
    bits_for(DEFAULT_DIGITS if digits is None else digits)
    if orbits and request.which != "normal":
        raise InputError("--orbits is for normal states only")
    if orbits and form == "csv":
        raise InputError("--orbits needs --format text or json")
    if spectrum and (count or orbits or form == "csv"):
        raise InputError("--spectrum needs the list of states in text or JSON: no --count, --orbits or CSV")
    check_files(options.inputs(), output=output, certificate=certificate, plot=plot, checkpoint=checkpoint)
    if certificate is not None:
        request = _with_evidence(request, partition)
    with running(time_limit, jobs, scheduler, checkpoint) as control:
        found = _solve(load_model(options), request, control, sector, partition)
    if certificate is not None:
        found = _certified(found, certificate, count)
    if form != "text" and max_rows is None:
        found.check_listable()
    emit(_rendered(found, form, digits, max_rows, orbits, spectrum), output)
    if form == "csv" and found.listed and found.finite is False:
        print("warning: CSV lists the isolated states; the continua are in --format json", file=sys.stderr)
    if plot is not None:
        from topokura_exact.plot import save_figure, summaries

        save_figure(summaries.states_figure(found), plot)
    if not found.complete:
        warn_incomplete(form, output)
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


def _with_evidence(request: Request, partition: str | None) -> Request:
    """Only the search for normal states records its own evidence. Other states must be kept for theirs."""
    needs_states = request.which != "normal" or partition is not None
    return Request(request.which, request.keep_states or needs_states, keep_evidence=True)


def _certified(found: "States", certificate: Path, count: bool) -> "States":
    """Write the certificate, and return the result as it was asked for."""
    from topokura_exact.certificate.writer import save_certificate
    from topokura_exact.states.results import SectorStates, States

    save_certificate(found, certificate)
    if not count:
        return found
    counted = [
        SectorStates(solved.sector, found.which, [replace(block, states=None) for block in solved.blocks])
        for solved in found.sectors.values()
    ]
    return States(found.system, found.which, counted, found.partitions)


def _rendered(
    found: "States", format: str, digits: int | None, most: int | None, orbits: bool, spectrum: bool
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
