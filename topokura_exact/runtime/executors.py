"""Local processes, Dask clusters and the caller's own executor, each as a pool of workers."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from numbers import Integral
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.runtime.pool import Pool

MAX_JOBS = 1024
_CONNECT_SECONDS = 10
_COUNT_SECONDS = 1.0
_CLOSE_SECONDS = 0.4
_PARENT_SECONDS = 0.5
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def checked_jobs(jobs: object) -> int:
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or int(jobs) < 1:
        raise InputError(f"jobs must be a whole number of at least 1, not {jobs!r}")
    if int(jobs) > MAX_JOBS:
        raise LimitError(f"{jobs} jobs are past the limit of {MAX_JOBS}")
    return int(jobs)


def given_executor(executor: Executor, jobs: int) -> Pool:
    """Executors have no public size. Without `jobs`, take that of the standard ones, or else the cores."""
    count = jobs if jobs > 1 else getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return Pool(executor, lambda: count)


def _end_with(parent: int) -> None:
    """End this process once the parent has ended. On Windows, `os.getppid` goes on naming a dead parent."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_SECONDS)
    os._exit(0)


def _start_worker(parent: int) -> None:
    """Leave stopping to the parent, end with it even if it is killed, and load the libraries while it plans."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    for library in ("numpy", "flint"):
        import_module(library)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes that start in the block inherit blocked stop signals, which so cannot hit them as they load."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it unblocks the signals.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Processes(Executor):
    """Unlike the standard pool, it needs no main guard in the caller's script, and outlives a killed worker."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool: Any = None

    def start(self) -> None:
        from loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(
            self._jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        with _deaf_children():
            self._pool.submit(int)  # The first call starts all workers.

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self._pool.submit(function, *arguments, **keywords)
        except BrokenExecutor:
            self.shutdown()
            self.start()
            return self._pool.submit(function, *arguments, **keywords)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait, kill_workers=True)


@contextmanager
def local_processes(jobs: int) -> Iterator[Pool]:
    with _Processes(jobs) as processes:
        try:
            processes.start()
        except OSError as error:
            raise InputError(f"cannot start {jobs} processes: {error.strerror or error}") from None
        yield Pool(processes, lambda: jobs)


def _aside(call: Callable[[], Any]) -> Future[Any]:
    """Make a call that may never return, in a thread that does not keep the process alive."""
    answer: Future[Any] = Future()

    def make() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    return answer


class _WorkerCount:
    """The number of a cluster's workers, which come and go. Asking for it never waits for the scheduler."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._count = len(client.nthreads())
        self._warned = False
        self._asked = time.monotonic()
        self._answer: Future[Any] | None = None

    def __call__(self) -> int:
        waited = time.monotonic() - self._asked
        if self._answer is None:
            if waited >= _COUNT_SECONDS:
                self._answer, self._asked = _aside(self._client.nthreads), time.monotonic()
        elif self._answer.done() and self._answer.exception() is None:
            self._count, self._answer = len(self._answer.result()), None
        elif self._answer.done() or waited > _CONNECT_SECONDS or self._client.status != "running":
            raise ConnectionError("the scheduler does not answer")
        if not self._count and not self._warned:
            message = "the cluster has no workers; the run goes on in this process until one joins"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        self._warned = not self._count
        return self._count


@contextmanager
def dask_cluster(address: str, seconds: float) -> Iterator[Pool]:
    """The workers of a running Dask scheduler; none if it has not answered when the run's `seconds` are over."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'topokura-exact[cluster]'") from None
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own.
        raise InputError(
            f"the scheduler must be an address such as tcp://127.0.0.1:8786, not {address!r:.60}"
        )

    def connect() -> tuple[Any, _WorkerCount]:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        return client, _WorkerCount(client)

    connection = _aside(connect)
    if not wait([connection], min(max(seconds, _CLOSE_SECONDS), 2 * _CONNECT_SECONDS)).done:
        if seconds > 2 * _CONNECT_SECONDS:
            raise InputError(f"cannot reach a Dask scheduler at {address}: it does not answer")
        warnings.warn(f"the scheduler at {address} did not answer in time", RuntimeWarning, stacklevel=1)
        yield Pool()
        return
    try:
        client, count = connection.result()
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield Pool(client.get_executor(pure=False), count)
    finally:  # The result stands even if the scheduler has gone.
        wait([_aside(lambda: client.close(timeout=_CONNECT_SECONDS))], _CLOSE_SECONDS)
