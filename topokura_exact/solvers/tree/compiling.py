"""Getting the compiled loops without overrunning a time limit.

Numba cannot be stopped while it compiles. So other processes fill its cache, and the run waits for as long as it may.
They finish even if the run does not, so that a short limit is not spent on the same work each time.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numba import float64, int8, int16, int64, typeof
from numba.core import event

from topokura_exact.runtime.control import Control
from topokura_exact.solvers.tree.loops import branching, narrowing, precedence
from topokura_exact.solvers.tree.loops.matrices import negative_pivots
from topokura_exact.solvers.tree.loops.workspace import LAYOUT

_SPACE, _TABLE = typeof(np.zeros(0, LAYOUT)), int64[:, ::1]
LOOPS: list[tuple[Any, tuple[Any, ...]]] = [
    (narrowing.advance, (_SPACE,)),
    (precedence.keep_first, (_SPACE, _TABLE, int16[:, ::1], _TABLE, float64[::1], _TABLE, int8[::1])),
    (negative_pivots, (_SPACE, int64)),
    (branching.split_range, (_SPACE, float64)),
    (narrowing.prepare, (_SPACE,)),
    (branching.split_winding, (_SPACE,)),
]
"""With their signatures, the slowest to compile first."""

_MOST_PROCESSES = 4
_POLL_SECONDS = 0.05
# Numba makes millions of objects and little garbage.
_PROGRAM = f"import gc, sys; gc.disable(); import {__name__} as m; m.compile_here(map(int, sys.argv[1:]))"


def load_loops(control: Control) -> None:
    """Return when the loops are ready, or when the run has expired."""
    if control.expired or are_loaded() or not (missing := _not_cached()):
        return
    control.progress.report("compiling the search, once")
    if (folder := LOOPS[0][0].stats.cache_path) and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            _compile_elsewhere(Path(folder), control)
    # This reads the cache. Only where no process could fill it does it compile.
    for place in missing:
        if not control.expired:
            compile_here([place])


def are_loaded() -> bool:
    return all(loop.overloads for loop, _ in LOOPS)


def compile_here(places: Iterable[int]) -> None:
    for place in places:
        loop, signature = LOOPS[place]
        loop.compile(signature)


class _Missing(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    """Stops this thread where Numba has found nothing in its cache and is about to compile."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            raise _Missing

    def on_end(self, _: Any) -> None:
        pass


def _not_cached() -> list[int]:
    """Load the loops that are cached, and return the places of the others."""
    missing = []
    for place, (loop, signature) in enumerate(LOOPS):
        if signature not in loop.overloads:
            try:
                with event.install_listener("numba:compile", _Refusal()):
                    loop.compile(signature)
            except _Missing:
                missing.append(place)
    return missing


def _compile_elsewhere(folder: Path, control: Control) -> None:
    with open(folder / "compiling.lock", "a+b") as lock:
        while not _taken(lock):
            if control.expired:
                return
            time.sleep(_POLL_SECONDS)
        missing = _not_cached()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        count = min(_MOST_PROCESSES, cores, len(missing))
        waiters = [_started(missing[first::count], lock) for first in range(count)]
    for waiter in waiters:
        while waiter.is_alive() and not control.expired:
            waiter.join(_POLL_SECONDS)


def _taken(lock: IO[bytes]) -> bool:
    """False while the processes of another run are compiling."""
    with suppress(ImportError, OSError):  # Without locks, work may be done twice.
        import fcntl

        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def _started(places: list[int], lock: IO[bytes]) -> threading.Thread:
    """A thread that ends with a new process. That holds the lock as its input, and none of the run's output."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, *map(str, places)],
        stdin=lock,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    waiter = threading.Thread(target=child.wait, name="compiling", daemon=True)
    waiter.start()
    return waiter
