"""No task is lost or counted twice. The search here lists a range of numbers, so both faults would show."""

import random
import sys
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress

import pytest

from topokura_exact.errors import InputError
from topokura_exact.runtime import pool, tasks
from topokura_exact.runtime.control import Control, controlled
from topokura_exact.runtime.deadline import Grace
from topokura_exact.runtime.pool import Pool
from topokura_exact.runtime.tasks import Outcome, Task, explore, run_each
from topokura_exact.runtime.turns import take_turns


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    for name in ("_SLICE_SECONDS", "_HEAD_START_SECONDS", "_REPORT_SECONDS"):
        monkeypatch.setattr(tasks, name, 0)
    monkeypatch.setattr(Grace, "WORKERS", 0)
    monkeypatch.setattr(pool, "_POLL_SECONDS", 0.0001)


def step(size, task, seconds):
    low, high = task.data
    halves = [(low + 1, (low + high + 1) // 2), ((low + high + 1) // 2, high)]
    return Outcome({"count": 1, "numbers": [low]}, [Task((b - a) / size, [a, b]) for a, b in halves if a < b])


def search(size, control, step=step):
    return explore(step, size, [Task(1.0, [0, size])], control, key="numbers", label="listing")


def assert_whole(outcome, size):
    pending = [number for task in outcome.remaining for number in range(*task.data)]
    found = outcome.findings.get("numbers", [])
    assert sorted(found + pending) == list(range(size))
    assert outcome.findings.get("count", 0) == len(found)


class Unreliable(Executor):
    """Answers at once, fails, cancels, holds the answer back or closes, as chance has it."""

    def __init__(self, seed, fates):
        self.chance, self.fates, self.held = random.Random(seed), fates, []

    def submit(self, function, *arguments):
        fate, future = self.chance.choice(self.fates), Future()
        if fate == "close":
            raise BrokenExecutor("closed")
        result = function(*arguments)
        if fate == "fail":
            future.set_exception(OSError("lost on the way"))
        elif fate == "cancel":
            future.cancel()
        elif fate == "hold":
            self.held.append((future, result))
        else:
            future.set_result(result)
        return future

    def census(self):
        """Delivers late answers. Now and then the cluster is empty."""
        if self.held and self.chance.random() < 0.3:
            future, result = self.held.pop(self.chance.randrange(len(self.held)))
            future.set_result(result)
        return self.chance.choice([0, 1, 2, 2, 3, 3, 3])


def unreliable(control, seed):
    executor = Unreliable(
        seed, ["answer"] * 20 + ["fail", "cancel", "hold", "hold"] * 4 + ["close"] * (seed % 2)
    )
    control.pool = Pool(executor, executor.census)
    return control


@pytest.mark.filterwarnings("ignore:.*worker")
@pytest.mark.parametrize("seed", range(12))
def test_failing_workers_change_nothing(seed):
    outcome = search(200, unreliable(Control(), seed))
    assert not outcome.remaining
    assert_whole(outcome, 200)
    squares = run_each(lambda n, _: n * n, range(50), unreliable(Control(), seed), label="squaring")
    assert squares == [n * n for n in range(50)]


@pytest.mark.filterwarnings("ignore:.*worker")
@pytest.mark.parametrize("seed", range(12))
def test_a_stopped_search_accounts_for_every_task(seed):
    control, calls = unreliable(Control(), seed), iter(range(1000))

    def stopping(*arguments):
        if next(calls) == 5 + 3 * seed:
            control.interrupt()
        return step(*arguments)

    outcome = search(200, control, stopping)
    assert outcome.remaining
    assert_whole(outcome, 200)


@pytest.mark.filterwarnings("ignore:.*worker")
@pytest.mark.parametrize("with_workers", [False, True])
def test_a_search_resumes_after_an_interrupt_at_any_line(tmp_path, monkeypatch, with_workers):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    path, lines_left = tmp_path / "search.json", 0

    def interrupting(frame, event, _):
        nonlocal lines_left
        if frame.f_code.co_filename not in (tasks.__file__, pool.__file__):
            return None
        if event == "line" and (lines_left := lines_left - 1) == 0:
            raise KeyboardInterrupt
        return interrupting

    for line in range(1, 10_000):
        path.unlink(missing_ok=True)
        lines_left, before = line, sys.gettrace()
        with suppress(KeyboardInterrupt), controlled(checkpoint=path) as control:
            control.bind(list)
            monkeypatch.setattr(pool, "_one_at_a_time", nullcontext())
            sys.settrace(interrupting)
            try:
                search(6, unreliable(control, 4) if with_workers else control)
            finally:
                sys.settrace(before)
        with controlled(checkpoint=path) as control:
            control.bind(list)
            outcome = search(6, control)
        assert not outcome.remaining
        assert_whole(outcome, 6)
        if lines_left > 0:
            break
    assert 100 < line < 9999


def test_workers_that_only_fail_are_given_up_with_the_cause():
    with (
        controlled(executor=Unreliable(0, ["fail"]), jobs=2) as control,
        pytest.warns(RuntimeWarning) as caught,
    ):
        assert_whole(search(100, control), 100)
    assert control.executor is None
    assert [str(warning.message) for warning in caught] == [
        "a worker failed (lost on the way); its work was done again",
        "the workers are lost (lost on the way); the run goes on in this process",
    ]


def test_a_worker_of_another_release_does_no_work():
    with pytest.raises(RuntimeError, match=r"not 0\.0\.0"):
        pool._on_worker("0.0.0", int)


def test_a_fault_in_a_task_is_raised_as_without_workers():
    def faulty(item, control):
        raise InputError("bad item")

    with ThreadPoolExecutor(2) as threads, controlled(executor=threads) as control, warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(InputError, match="bad item"):
            run_each(faulty, [1, 2], control, label="failing")


def test_a_search_goes_on_from_one_turn_to_the_next():
    outcomes, visited = {}, []

    def work(position, turn):
        def brief(size, task, seconds):
            visited.append((position, task.data[0]))
            if len(visited) % 9 == 0:
                turn.interrupt()
            return step(size, task, seconds)

        outcomes[position] = explore(
            brief, 20, [Task(1.0, [0, 20])], turn, key=str(position), label="listing"
        )
        return not outcomes[position].remaining

    take_turns(range(2), work, Control())
    assert sorted(visited) == [(position, number) for position in range(2) for number in range(20)]
    assert [outcome.findings["count"] for outcome in outcomes.values()] == [20, 20]


@pytest.mark.parametrize(
    "options",
    [
        *({"jobs": jobs} for jobs in (0, -1, 1.5, True, 2000)),
        *({"time_limit": limit} for limit in (-1, float("nan"), "5")),
        {"executor": 4},
        {"executor": Executor(), "scheduler": "tcp://127.0.0.1:1"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError), controlled(**options):
        pass
