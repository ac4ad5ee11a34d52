"""A progress line on the terminal, for work that takes more than a second."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

_DELAY_SECONDS = 1.0


class Progress:
    """What is being done and how much of it; any thread may read it."""

    def __init__(self) -> None:
        self._label, self._detail = "working", ""
        self._began = time.monotonic()
        self._first: tuple[float, float] | None = None
        self._share: float | None = None
        self.stopping = False

    def report(self, label: str, share: float | None = None, detail: str = "") -> None:
        """Say that `share` of the work called `label` is done."""
        if share is None:
            self._first = None
        elif label != self._label or self._first is None or share < self._first[1]:
            self._first = time.monotonic(), share
        self._label, self._share, self._detail = label, share, detail

    def __str__(self) -> str:
        if self.stopping:
            return "stopping with what is proved; another Ctrl-C ends the run at once"
        now, share, first = time.monotonic(), self._share, self._first
        parts = [self._label, self._detail, f"{timedelta(seconds=round(now - self._began))} elapsed"]
        if share is not None and first and share > first[1]:
            left = (now - first[0]) * (1 - share) / (share - first[1])
            estimate = f"about {timedelta(seconds=round(left))}" if left < 3e7 else "over a year"
            parts += [f"{min(share, 0.999):.1%} done", f"{estimate} left"]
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
