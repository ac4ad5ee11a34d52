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
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeAlias

from numba.core import event

from topokura_exact.exact.collector import collector_paused
from topokura_exact.runtime.control import Control

Loops: TypeAlias = Sequence[tuple[Any, tuple[Any, ...]]]
"""Compiled functions with their signatures, the slowest to compile first."""

_MOST_PROCESSES = 4
_POLL_SECONDS = 0.05
# Numba makes millions of objects and little garbage.
_PROGRAM = f"import gc, sys; gc.disable(); import {__name__} as m; m.compile_here(sys.argv[1], map(int, sys.argv[2:]))"
_HANDED_OUT: set[Any] = set()


def load_loops(module: str, control: Control) -> bool:
    """Return True when the `LOOPS` of the named module are ready, or False when the run has expired."""
    loops = _loops_of(module)
    if not (are_loaded(loops) or control.expired) and (missing := _not_cached(loops)):
        control.progress.report("compiling the search, once")
        if (folder := loops[0][0].stats.cache_path) and sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                _compile_elsewhere(module, Path(folder), control)
        # This reads the cache. Only where no process could fill it does it compile.
        for place in missing:
            if not control.expired:
                compile_here(module, [place])
    return are_loaded(loops)


def are_loaded(loops: Loops) -> bool:
    return all(loop.overloads for loop, _ in loops)


def compile_here(module: str, places: Iterable[int]) -> None:
    for place in places:
        loop, signature = _loops_of(module)[place]
        loop.compile(signature)


def _loops_of(module: str) -> Loops:
    loops: Loops = import_module(module).LOOPS
    return loops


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


@collector_paused()
def _not_cached(loops: Loops) -> list[int]:
    """Load the loops that are cached, and return the places of the others."""
    missing = []
    for place, (loop, signature) in enumerate(loops):
        if signature not in loop.overloads:
            try:
                with event.install_listener("numba:compile", _Refusal()):
                    loop.compile(signature)
            except _Missing:
                missing.append(place)
    return missing


def _compile_elsewhere(module: str, folder: Path, control: Control) -> None:
    with open(folder / "compiling.lock", "a+b") as lock:
        while not _taken(lock):
            if control.expired:
                return
            time.sleep(_POLL_SECONDS)
        loops = _loops_of(module)
        # A loop that was handed out before, and is still missing, cannot be stored.
        missing = [place for place in _not_cached(loops) if loops[place][0] not in _HANDED_OUT]
        _HANDED_OUT.update(loops[place][0] for place in missing)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        count = min(_MOST_PROCESSES, cores, len(missing))
        waiters = [_started(module, missing[first::count], lock) for first in range(count)]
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


def _started(module: str, places: list[int], lock: IO[bytes]) -> threading.Thread:
    """A thread that ends with a new process. That holds the lock as its input, and none of the run's output."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, module, *map(str, places)],
        stdin=lock,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    waiter = threading.Thread(target=child.wait, name="compiling", daemon=True)
    waiter.start()
    return waiter
