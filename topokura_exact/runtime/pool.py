"""The workers of a run, and the calls that are out with them."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.1
# FLINT's precision belongs to the process, so the threads of a worker must take turns.
_one_at_a_time = threading.RLock()


def _fresh_lock() -> None:
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_fresh_lock)


@cache
def _release() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("topokura-exact")
    except PackageNotFoundError:
        return "unknown"


def _on_worker(release: str, function: Callable[..., Result], *arguments: Any) -> Result:
    if release != _release():  # Another release may read a task differently.
        raise RuntimeError(f"it has topokura-exact {_release()}, not {release}")
    with _one_at_a_time:
        return function(*arguments)


class Pool:
    """An executor and its number of workers. It is given up when it closes or only fails."""

    def __init__(self, executor: Executor | None = None, count: Callable[[], int] = lambda: 1) -> None:
        self.executor, self._count = executor, count
        self.shares_process = isinstance(executor, ThreadPoolExecutor)
        self._failures_in_a_row = 0
        self._warned = False

    @property
    def slots(self) -> int:
        """How many calls may be out: two for each worker, so that none waits for its next one."""
        try:
            return 0 if self.executor is None else 1 if self.shares_process else 2 * self._count()
        except OSError as error:
            self._give_up(error)
            return 0

    def submit(self, *call: Any) -> Future[Any] | None:
        """The future of a call, or None if the executor takes no more."""
        try:
            return None if self.executor is None else self.executor.submit(_on_worker, _release(), *call)
        except Exception as error:  # Each kind of executor has its own errors.
            self._give_up(error)
            return None

    def succeeded(self) -> None:
        self._failures_in_a_row = 0

    def failed(self, error: BaseException) -> None:
        self._failures_in_a_row += 1
        if self._failures_in_a_row > 3 * self.slots:
            self._give_up(error)
        elif not self._warned:
            self._warned = True
            _warn(f"a worker failed ({_cause(error)}); its work was done again")

    def _give_up(self, error: BaseException) -> None:
        if self.executor is not None:
            self.executor = None
            _warn(f"the workers are lost ({_cause(error)}); the run goes on in this process")


def _cause(error: BaseException) -> str:
    return (str(error).strip().partition("\n")[0].partition(". ")[0] or type(error).__name__)[:120]


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)


class Dispatch(Generic[Item, Result]):
    """Makes one call for each item. An item is held from `submit` until its one result is returned.

    A call that fails on a worker is made again here, where a fault of its own raises as it would without workers.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._out: dict[Future[Result], tuple[Item, tuple[Any, ...]]] = {}
        self._returned: list[tuple[Item, tuple[Any, ...], BaseException | None]] = []

    @property
    def held(self) -> list[Item]:
        return [item for item, _ in self._out.values()] + [item for item, _, _ in self._returned]

    @property
    def waiting(self) -> bool:
        """Whether a result may still come from a worker."""
        return bool(self._out)

    @property
    def room(self) -> int:
        return max(0, self._pool.slots - len(self._out) - len(self._returned))

    def submit(self, item: Item, function: Callable[..., Result], *arguments: Any) -> None:
        if (future := self._pool.submit(function, *arguments)) is None:
            self._returned.append((item, (function, *arguments), None))
        else:
            self._out[future] = item, (function, *arguments)

    def collect(self, *, redo: bool) -> list[tuple[Item, Result]]:
        """The results that come in within a moment and, with `redo`, that of one call which the workers failed."""
        wait(self._out, 0 if redo and self._returned else _POLL_SECONDS, FIRST_COMPLETED)
        results = []
        no_workers = not self._pool.slots and not self._pool.shares_process
        for future in [future for future in self._out if future.done() or no_workers]:
            item, call = self._out.pop(future)
            if not future.done():  # Nobody holds this future any more, so a late result cannot count.
                self._returned.append((item, call, None))
            elif (error := CancelledError() if future.cancelled() else future.exception()) is not None:
                self._returned.append((item, call, error))
            else:
                results.append((item, future.result()))
                self._pool.succeeded()
        if redo and self._returned:
            item, (function, *arguments), error = self._returned.pop()
            results.append((item, function(*arguments)))
            if error is not None:
                self._pool.failed(error)
        return results

    def close(self) -> None:
        """Let a thread finish, as it would disturb this process's precision. Other workers are just left."""
        if self._pool.shares_process:
            wait([future for future in self._out if not future.cancel()])
