"""Independent tasks, run here or on an executor, with the same result either way."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from topokura_exact.runtime.checkpoint import Stored, fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace
from topokura_exact.runtime.pool import Dispatch
from topokura_exact.runtime.spool import Spool

Item = TypeVar("Item")
Result = TypeVar("Result")
Problem = TypeVar("Problem")

_SLICE_SECONDS = 0.5
_HEAD_START_SECONDS = 0.02  # The smallest searches end before a worker would have answered.
_REPORT_SECONDS = 0.25
_TASKS_PER_CALL = 8


class Task(NamedTuple):
    """A part of a search: its estimated share of the whole, and plain data (arrays come back as lists)."""

    share: float
    data: Any


@dataclass
class Outcome:
    """The stored form of what a search found, whose lists and integers add up across tasks, and the tasks left."""

    findings: Stored = field(default_factory=dict)
    remaining: list[Task] = field(default_factory=list)

    def absorb(self, other: Outcome) -> None:
        for name, value in other.findings.items():
            if name in self.findings:
                self.findings[name] += value
            else:
                self.findings[name] = value
        self.remaining += other.remaining


def explore(
    step: Callable[[Problem, Task, float], Outcome],
    problem: Problem,
    roots: list[Task],
    control: Control,
    *,
    key: str,
    label: str,
    give_up: Callable[[Stored], bool] = lambda findings: False,
) -> Outcome:
    """Run `step(problem, task, seconds)` on the last pending task until none is left or the run expires.

    A step works for about that long and returns the rest of its task as new tasks. It and the problem must
    pickle. `key` names the search in a checkpoint. Findings come in no fixed order; "count" is shown as progress.
    The search also ends, with its tasks remaining, once `give_up(findings)` is true. The finding "records" is
    evidence, and comes back as a `Spool` unless it is empty.
    """
    entries = control.checkpoint.entries if control.checkpoint else {}
    stored: Stored = entries.get(key, {"findings": {}, "remaining": roots})
    total = Outcome(_copied(stored["findings"]), [Task(*task) for task in stored["remaining"]])
    # Between two rounds of the loop, each task is in exactly one place: remaining, held, or absorbed.
    dispatch: Dispatch[list[Task], Outcome] = Dispatch(control.pool)
    began = reported = time.monotonic()
    _report(total, control, key, label)
    while goes_on(bool(total.remaining), dispatch, control) and not give_up(total.findings):
        seconds = min(_SLICE_SECONDS, control.seconds_left)
        if len(total.remaining) == 1 and dispatch.room and time.monotonic() < began + _HEAD_START_SECONDS:
            seconds = min(seconds, _HEAD_START_SECONDS)
        else:
            while total.remaining and not control.expired and (room := dispatch.room):
                bundle = _bundle(total.remaining, room)
                dispatch.submit(bundle, _work, step, problem, bundle, seconds)
        if dispatch.held:
            for _, outcome in dispatch.collect(redo=not control.expired):
                total.absorb(outcome)
        elif total.remaining:
            total.absorb(step(problem, total.remaining.pop(), seconds))
        if time.monotonic() > reported + _REPORT_SECONDS:
            _report(_with_held(total, dispatch), control, key, label)
            reported = time.monotonic()
    dispatch.close()
    total = _with_held(total, dispatch)
    _report(total, control, key, label)
    return total


def goes_on(pending: bool, dispatch: Dispatch[Any, Any], control: Control) -> bool:
    """Whether there is work to hand out or to wait for. An expired run waits a moment for its workers."""
    if control.expired:
        return dispatch.waiting and control.seconds_left > -Grace.WORKERS
    return pending or bool(dispatch.held)


def _bundle(tasks: list[Task], room: int) -> list[Task]:
    """Remove some of the last tasks, evenly spaced, so that `room` such bundles are about equally hard."""
    positions = range(len(tasks) - 1, -1, -room)[:_TASKS_PER_CALL]
    return [tasks.pop(position) for position in positions][::-1]


def _work(
    step: Callable[[Problem, Task, float], Outcome], problem: Problem, tasks: list[Task], seconds: float
) -> Outcome:
    """A worker's share. Many tasks take less time than their journey, so it goes on to the next."""
    outcome, pause = Outcome({}, list(tasks)), time.monotonic() + seconds / 2
    while True:
        outcome.absorb(step(problem, outcome.remaining.pop(), seconds))
        if not outcome.remaining or time.monotonic() > pause:
            return outcome


def _with_held(total: Outcome, dispatch: Dispatch[list[Task], Outcome]) -> Outcome:
    return Outcome(total.findings, total.remaining + [task for bundle in dispatch.held for task in bundle])


def _report(state: Outcome, control: Control, key: str, label: str) -> None:
    """Show and store the search. One assignment stores it, so that no interrupt can leave it half done."""
    spooled = _spooled(state.findings, control, key)
    found = f"{state.findings['count']:,} found" if "count" in state.findings else ""
    control.progress.report(label, max(0.0, 1 - sum(task.share for task in state.remaining)), found)
    if control.checkpoint:
        entry = {"findings": _copied(state.findings) | spooled, "remaining": list(state.remaining)}
        control.checkpoint.entries[key] = entry
        if control.checkpoint.due:
            control.checkpoint.save()


def _spooled(findings: Stored, control: Control, key: str) -> Stored:
    """Move the evidence out of memory, and return what a checkpoint keeps of it."""
    if not (records := findings.get("records")):
        return {}
    if not isinstance(records, Spool):
        saved = control.checkpoint.path if control.checkpoint and control.checkpoint.is_file else None
        path = saved and saved.with_name(f"{saved.name}.{fingerprint(key)[:12]}.evidence")
        records = findings["records"] = Spool(records, path)
    return {"records": records.store()}


def _copied(findings: Stored) -> Stored:
    """A snapshot, so that a checkpoint never holds the findings of a task that it lists as pending."""
    return {name: list(value) if isinstance(value, list) else value for name, value in findings.items()}


def _with_time_limit(function: Callable[[Item, Control], Result], item: Item, seconds: float) -> Result:
    """The limit travels as a duration, since the clocks of two machines can differ."""
    return function(item, Control(max(0.0, seconds)))


def run_each(
    function: Callable[[Item, Control], Result], items: Sequence[Item], control: Control, *, label: str
) -> list[Result | None]:
    """`function(item, control)` for every item, in order; None for those that an expired run did not reach.

    For an executor, the function, the items and the results must pickle.
    """
    results: list[Result | None] = [None] * len(items)
    pending = list(reversed(range(len(items))))
    dispatch: Dispatch[int, Result] = Dispatch(control.pool)
    while goes_on(bool(pending), dispatch, control):
        control.progress.report(label, 1 - (len(pending) + len(dispatch.held)) / len(items))
        while pending and not control.expired and dispatch.room:
            position = pending.pop()
            dispatch.submit(position, _with_time_limit, function, items[position], control.seconds_left)
        if dispatch.held:
            for position, result in dispatch.collect(redo=not control.expired):
                results[position] = result
        elif pending:
            position = pending.pop()
            results[position] = function(items[position], control)
    dispatch.close()
    return results
