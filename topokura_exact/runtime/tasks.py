"""Independent tasks, run here or on an executor, with the same result either way."""

from __future__ import annotations

import os
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from topokura_exact.runtime.control import Control

Item = TypeVar("Item")
Result = TypeVar("Result")
Problem = TypeVar("Problem")

_SLICE_SECONDS = 0.5
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0
# FLINT's precision belongs to the process, so the threads of a thread pool must take turns.
_ONE_AT_A_TIME = threading.RLock()


def _fresh_lock() -> None:
    global _ONE_AT_A_TIME
    _ONE_AT_A_TIME = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_fresh_lock)


class Task(NamedTuple):
    """A part of a search: its estimated share of the whole, and plain data (arrays come back as lists)."""

    share: float
    data: Any


@dataclass
class Outcome:
    """What a search found, as lists and integers that add up across tasks, and the tasks that remain."""

    findings: dict[str, Any] = field(default_factory=dict)
    remaining: list[Task] = field(default_factory=list)

    def absorb(self, other: Outcome) -> None:
        for name, value in other.findings.items():
            if name in self.findings:
                self.findings[name] += value
            else:
                self.findings[name] = value
        self.remaining += other.remaining


def _alone(function: Callable[..., Result], *arguments: Any) -> Result:
    with _ONE_AT_A_TIME:
        return function(*arguments)


class _Runner(Generic[Item, Result]):
    """Keeps an executor's workers busy. A task that fails there is run again here, so none is lost."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self.running: dict[Future[Result], tuple[Item, tuple[Any, ...]]] = {}

    @property
    def has_room(self) -> bool:
        return self.control.executor is not None and len(self.running) < 2 * self.control.workers

    @property
    def awaited(self) -> bool:
        return bool(self.running) and self.control.seconds_left > -_GRACE_SECONDS

    def submit(self, item: Item, *call: Any) -> None:
        assert self.control.executor is not None
        try:
            future: Future[Result] = self.control.executor.submit(_alone, *call)
        except RuntimeError as error:  # A broken or closed executor.
            future = Future()
            future.set_exception(error)
        self.running[future] = item, call

    def collect(self) -> list[tuple[Item, Result]]:
        wait(self.running, _POLL_SECONDS, FIRST_COMPLETED)
        results: list[tuple[Item, Result]] = []
        for future in [future for future in self.running if future.done()]:
            item, call = self.running[future]
            if future.cancelled() or future.exception() is not None:
                results.append((item, _alone(*call)))
                self._give_up_executor()
            else:
                results.append((item, future.result()))
            del self.running[future]
        return results

    def _give_up_executor(self) -> None:
        if self.control.executor is not None and not self.control.interrupted:
            warnings.warn("the workers failed; the run goes on in this process", RuntimeWarning, stacklevel=1)
        self.control.executor = None


def explore(
    step: Callable[[Problem, Task, float], Outcome],
    problem: Problem,
    roots: list[Task],
    control: Control,
    *,
    key: str,
    label: str,
) -> Outcome:
    """Run `step(problem, task, seconds)` on the last pending task until none is left or the run expires.

    A step works for about that long and returns the rest of its task as new tasks. It and the problem must
    pickle. `key` names the search in a checkpoint. Findings come in no fixed order; "count" is shown as progress.
    """
    entries = control.checkpoint.entries if control.checkpoint else {}
    stored = entries.get(key, {"findings": {}, "remaining": roots})
    total = Outcome(_copied(stored["findings"]), [Task(*task) for task in stored["remaining"]])
    runner: _Runner[Task, Outcome] = _Runner(control)
    # A short search ends before a worker would have started.
    local_until = time.monotonic() + _SLICE_SECONDS / 2
    while (total.remaining and not control.expired) or runner.awaited:
        seconds = min(_SLICE_SECONDS, control.seconds_left)
        if runner.running or (runner.has_room and time.monotonic() > local_until):
            while total.remaining and runner.has_room and not control.expired:
                task = total.remaining.pop()
                runner.submit(task, step, problem, task, seconds)
            for _, outcome in runner.collect():
                total.absorb(outcome)
        else:
            total.absorb(step(problem, total.remaining.pop(), seconds / 2 if runner.has_room else seconds))
        unfinished = total.remaining + [task for task, _ in runner.running.values()]
        found = f"{total.findings['count']} found" if "count" in total.findings else ""
        control.progress.report(label, max(0.0, 1 - sum(task.share for task in unfinished)), found)
        if control.checkpoint:
            entries[key] = {"findings": _copied(total.findings), "remaining": unfinished}
            if control.checkpoint.due:
                control.checkpoint.save()
    for future, (task, _) in runner.running.items():
        future.cancel()
        total.remaining.append(task)
    return total


def _copied(findings: dict[str, Any]) -> dict[str, Any]:
    """A snapshot, so that a checkpoint never holds the findings of a task that it lists as pending."""
    return {name: list(value) if isinstance(value, list) else value for name, value in findings.items()}


def _with_time_limit(function: Callable[[Item, Control], Result], item: Item, deadline: float) -> Result:
    return function(item, Control(max(0.0, deadline - time.time())))


def run_each(
    function: Callable[[Item, Control], Result], items: Sequence[Item], control: Control, *, label: str
) -> list[Result | None]:
    """`function(item, control)` for every item, in order; None for those that an expired run did not reach.

    For an executor, the function, the items and the results must pickle.
    """
    results: list[Result | None] = [None] * len(items)
    pending = list(reversed(range(len(items))))
    runner: _Runner[int, Result] = _Runner(control)
    while (pending and not control.expired) or runner.awaited:
        control.progress.report(label, 1 - (len(pending) + len(runner.running)) / len(items))
        while pending and runner.has_room and not control.expired:
            position = pending.pop()
            runner.submit(
                position, _with_time_limit, function, items[position], time.time() + control.seconds_left
            )
        if runner.running:
            for position, result in runner.collect():
                results[position] = result
        elif pending:
            position = pending.pop()
            results[position] = function(items[position], control)
    for future in runner.running:
        future.cancel()
    return results
