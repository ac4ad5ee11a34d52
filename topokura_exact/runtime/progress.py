"""A progress line on the terminal, for work that takes more than a second."""

from __future__ import annotations

import math
import sys
import threading
import time
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

_DELAY_SECONDS = 1.0
_LEAST_EXPONENT = 0.4
_SAMPLE_GROWTH = 1.05
_YEAR = 3.15e7


def seconds_left(history: Sequence[tuple[float, float]]) -> float | None:
    """An estimate from pairs of a time and the share that was done by then, or None if nothing was done yet.

    Searches take their hardest branches first, so a straight line overshoots by far. This fits time ∝ shareᵅ to the
    later half of the history; even work has α = 1.
    """
    (began, before), (now, share) = history[0], history[-1]
    if share <= before or now <= began:
        return None
    then, half = history[bisect(history, ((began + now) / 2, math.inf)) - 1]
    exponent = 1.0
    if then > began and before < half < share:
        slope = math.log((now - began) / (then - began)) / math.log((share - before) / (half - before))
        exponent = min(1.0, max(_LEAST_EXPONENT, slope))
    return (now - began) * (math.pow((1 - before) / (share - before), exponent) - 1)


class Progress:
    """What is being done and how much of it; any thread may read it."""

    def __init__(self) -> None:
        self._label, self._detail = "working", ""
        self._began = time.monotonic()
        self._history: list[tuple[float, float]] = []
        self.stopping = False

    def report(self, label: str, share: float | None = None, detail: str = "") -> None:
        """Say that `share` of the work called `label` is done."""
        history = self._history
        if share is None or label != self._label or (history and share < history[-1][1] - 1e-9):
            history = []
        # The latest report replaces the one before unless it is much later, so the history stays short.
        if len(history) > 2 and history[-1][0] - history[0][0] < _SAMPLE_GROWTH * (
            history[-2][0] - history[0][0]
        ):
            history = history[:-1]
        self._history = [] if share is None else [*history, (time.monotonic(), min(share, 1.0))]
        self._label, self._detail = label, detail

    def __str__(self) -> str:
        if self.stopping:
            return "stopping with what is proved; another Ctrl-C ends the run at once"
        now, history = time.monotonic(), self._history
        parts = [self._label, self._detail, f"{timedelta(seconds=round(now - self._began))} elapsed"]
        if history and (left := seconds_left(history)) is not None:
            estimate = f"about {timedelta(seconds=round(left))}" if left < _YEAR else "over a year"
            parts += [f"{min(history[-1][1], 0.999):.1%} done", f"{estimate} left"]
        return ", ".join(filter(None, parts))


@contextmanager
def shown(progress: Progress) -> Iterator[None]:
    """Show the progress on standard error while the block runs, if that is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    finished = threading.Event()

    def show() -> None:
        if finished.wait(_DELAY_SECONDS):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("dots", Text(str(progress)))
        with Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
            live.console.show_cursor()  # A run that is killed cannot bring it back.
            while not finished.wait(0.25):
                spinner.update(text=Text(str(progress)))

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
