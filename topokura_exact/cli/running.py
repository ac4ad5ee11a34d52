"""The options of long runs, Ctrl-C and the exit statuses, which all commands share."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from topokura_exact.runtime.control import Control, controlled

CHECK_FAILED, BAD_INPUT, INCOMPLETE = 1, 2, 3
_PANEL = "Long runs"

TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Stop then, and print what is proved so far.", rich_help_panel=_PANEL
    ),
]
JobsOption = Annotated[int, typer.Option(metavar="N", help="Use N local processes.", rich_help_panel=_PANEL)]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.", rich_help_panel=_PANEL),
]
CheckpointOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save the search there, and resume from it.", rich_help_panel=_PANEL),
]


@contextmanager
def running(
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
) -> Iterator[Control]:
    """A run with progress on the terminal. Ctrl-C ends it with what is proved; a second one ends it at once."""
    with controlled(
        time_limit=time_limit, jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=True
    ) as control:

        def on_interrupt(*_: object) -> None:
            if control.interrupted:
                raise KeyboardInterrupt
            control.interrupt()

        before = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield control
        finally:
            signal.signal(signal.SIGINT, before)
