"""Time and peak memory of one fresh process with one BLAS thread.

This module imports nothing large, because a child's peak memory starts at that of its parent.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

HERE = Path(__file__).resolve().parent
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024
_EFFORT, _COMPARED_EFFORT = (3, 4), (7, 20)
"""A measurement is repeated so often, or until it has taken so many seconds in all."""
_SAMPLE_SECONDS = 0.5


class RunFailed(Exception):
    """A measured process ended with an error."""


class Measurement(NamedTuple):
    """With `cut_off`, the work was stopped, and `seconds` is a lower bound.

    `earlier` is the time that the commit to compare with took for the same work.
    """

    seconds: float
    megabytes: float
    result: Any
    cut_off: bool = False
    earlier: float | None = None

    def __str__(self) -> str:
        seconds = f"{self.seconds:.3g}" if self.seconds < 1000 else f"{self.seconds:,.0f}"
        return f"{'over ' * self.cut_off}{seconds} s, {self.megabytes:,.0f} MB"


def _watch_memory(pid: int, totals: list[int], finished: threading.Event) -> None:
    """The kernel keeps the peak of each process, but not that of a process and its workers together."""
    while not finished.wait(_SAMPLE_SECONDS):
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            totals.append(sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))


def _once(arguments: Sequence[object], statuses: Sequence[int], tree: Path) -> Measurement:
    """`tree` is the folder that holds the package."""
    command = [sys.executable, *map(str, arguments)]
    totals: list[int] = []
    finished = threading.Event()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(tree)}
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment, cwd=tree)
        threading.Thread(target=_watch_memory, args=(process.pid, totals, finished), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        finished.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in (*statuses, -signal.SIGALRM):
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise RunFailed(f"exit status {process.returncode}: {last_line}")
        peak = max([usage.ru_maxrss * _MAXRSS_UNIT, *totals])
        return Measurement(seconds, peak / 1e6, output.read().decode(), process.returncode == -signal.SIGALRM)


class Bench:
    """Takes the measurements of one run. `folder` is for scratch files.

    With the tree of an `earlier` commit, each measurement alternates with the same one of that commit.
    """

    def __init__(
        self, folder: Path, *, small: bool, tree: Path = HERE.parent, earlier: Path | None = None
    ) -> None:
        self.folder, self.small, self.tree, self.earlier = folder, small, tree, earlier

    @property
    def alone(self) -> Bench:
        """For a peer, and for work that the earlier commit cannot do."""
        return Bench(self.folder, small=self.small)

    def since(self, module: str) -> Bench:
        """For work that needs this file of the package. An earlier commit without it is left out."""
        return self if self.earlier and (self.earlier / "topokura_exact" / module).exists() else self.alone

    def script(self, *arguments: object, statuses: Sequence[int] = (0,)) -> Measurement:
        """A whole Python process, its start included. The result is its standard output."""
        return self._repeated(lambda tree: _once(arguments, statuses, tree))

    def command(self, line: str, *more: object) -> Measurement:
        """A `topokura` command as a user runs it. The result is its JSON output, which may be incomplete."""
        arguments = ("-m", "topokura_exact", *line.split(), *more, "--format", "json")
        measured = self.script(*arguments, statuses=(0, 3))
        return measured._replace(result=json.loads(measured.result))

    def call(self, workload: str, *arguments: object, cut_off: int = 0) -> Measurement:
        """A function of workloads.py, timed inside its process after the imports, for `cut_off` seconds at most."""

        def timed(tree: Path) -> Measurement:
            run = _once((HERE / "workloads.py", workload, cut_off, json.dumps(arguments)), (0,), tree)
            return run._replace(**({"seconds": cut_off} if run.cut_off else json.loads(run.result)))

        return self._repeated(timed)

    def _repeated(self, measure: Callable[[Path], Measurement]) -> Measurement:
        """The quickest run counts, since whatever else the machine does can only add time."""
        repeats, seconds = (1, 1) if self.small else _COMPARED_EFFORT if self.earlier else _EFFORT
        runs, earlier = list[Measurement](), list[float]()
        while not runs or (len(runs) < repeats and sum(run.seconds for run in runs) < seconds):
            if self.earlier and sum(earlier) < seconds:
                earlier.append(measure(self.earlier).seconds)
            runs.append(measure(self.tree))
        return min(runs, key=lambda run: run.seconds)._replace(earlier=min(earlier, default=None))
