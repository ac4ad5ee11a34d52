"""Solving a stream of complexes in batches, here or on workers."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from topokura_exact.errors import InputError, InputWarning, UndecidedError
from topokura_exact.model.drift import warn_of_drift
from topokura_exact.model.sector import check_sector_name
from topokura_exact.model.system import System
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control, TimeShare
from topokura_exact.runtime.pool import Dispatch
from topokura_exact.runtime.tasks import goes_on
from topokura_exact.solvers.solve import describe, solve
from topokura_exact.states.blocks import Request, Which, default_which
from topokura_exact.states.results import States
from topokura_exact.studies.census.results import Census, CensusRow
from topokura_exact.studies.notices import Notice, Notices, collected

DEFAULT_SECONDS_EACH = 60.0
_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 500


class Member(Protocol):
    """One complex of the input, not yet parsed. It can be pickled for a worker."""

    @property
    def name(self) -> str: ...
    @property
    def place(self) -> str: ...
    @property
    def parse(self) -> Callable[[], Any]: ...


@dataclass(frozen=True)
class Question:
    """What is asked of each complex. `model_of` takes what it parses to; `save` writes into `certificates`.

    If `which` is None, it is the default of the first `sampled` models. `lacks_gradient` says that one of
    those has none, so that the search for it needs no compiled loops. If it is `remembered` in a checkpoint, each
    record names its model.
    """

    model_of: Callable[[Any], System]
    which: Which | None
    sector: str | None
    seconds_each: float
    certificates: Path | None
    save: Callable[[States, Path], None]
    sampled: int = 1
    lacks_gradient: bool = False
    remembered: bool = False

    @property
    def kind(self) -> Which:
        return self.which or "normal"


class _Record(NamedTuple):
    """What a checkpoint keeps of a complex. `seconds` is the time that was not enough, if one was."""

    model: str
    states: int
    complete: bool
    finite: bool | None
    undecided: str | None
    seconds: float | None
    marginal: bool | None = None


class _UnsavedWarning(InputWarning):
    """A certificate could not be written. The complex keeps its row."""


class _Job(NamedTuple):
    position: int
    member: Member
    known: _Record | None


class _Answer(NamedTuple):
    """A complex's record, or the message with which it is refused, and the warnings that it gave."""

    result: _Record | str
    notices: list[Notice]


def take_census(members: Iterable[Member], question: Question, control: Control) -> Census:
    """Count the states of each member, in batches here or on the workers.

    A member that cannot be read gives an error message, and one that is not finished in time an undecided row.
    Neither stops the others. Memory holds the rows, and only the complexes that are being solved.
    """
    Request(question.kind)
    Control(question.seconds_each)
    check_sector_name(question.sector)
    members = iter(members)
    if question.which is None:
        members, is_gradient = _sampled(members, question, control)
        question = replace(question, which=default_which(None, is_gradient), lacks_gradient=not is_gradient)
    control.bind(lambda: ["census", question.which, question.sector])
    question = replace(question, remembered=bool(control.checkpoint))
    ledger = _Ledger(members, control)
    dispatch: Dispatch[list[_Job], tuple[list[_Answer], float]] = Dispatch(control.pool)
    while goes_on(ledger.pending, dispatch, control):
        while not control.expired and dispatch.room and (batch := ledger.take()):
            dispatch.submit(batch, _answer_on_worker, question, batch, control.seconds_left)
        if dispatch.held:
            for batch, answered in dispatch.collect(redo=not control.expired):
                ledger.enter(batch, *answered)
        elif not control.expired and (batch := ledger.take()):
            ledger.enter(batch, *_answer_batch(question, batch, control))
    dispatch.close()
    return ledger.census(question, finished=not (dispatch.held or ledger.pending))


def _sampled(
    members: Iterator[Member], question: Question, control: Control
) -> tuple[Iterator[Member], bool]:
    """All members again, and whether the first are gradient flows. Their faults are left for their turn."""
    seen: list[Member] = []
    fault, is_gradient = None, True
    while is_gradient and len(seen) < question.sampled and not control.expired:
        try:
            seen.append(next(members))
        except StopIteration:
            break
        except InputError as error:
            fault = error
            break
        with collected(), suppress(InputError, UndecidedError):
            is_gradient = question.model_of(seen[-1].parse()).is_gradient

    def again() -> Iterator[Member]:
        yield from seen
        if fault is not None:
            raise fault
        yield from members

    return again(), is_gradient


class _Ledger:
    """The complexes that wait, and the results so far."""

    def __init__(self, members: Iterable[Member], control: Control) -> None:
        self._control = control
        self._records: dict[str, Sequence[Any]] = control.remember("census", dict)
        self._unread = enumerate(members, 1)
        self._waiting: deque[_Job] = deque()
        self._rows: list[CensusRow] = []
        self._errors: dict[int, str] = {}
        self._unsaved: list[int] = []
        self._notices = Notices()
        self._batch_size, self._multistable = 1, 0

    @property
    def pending(self) -> bool:
        self._read(1)
        return bool(self._waiting)

    def _read(self, wanted: int) -> None:
        try:
            for position, member in islice(self._unread, max(0, wanted - len(self._waiting))):
                known = self._records.get(str(position))
                self._waiting.append(_Job(position, member, _Record(*known) if known else None))
        except InputError as error:  # A file that breaks off keeps the results before the break.
            if not (self._rows or self._waiting or self._errors):
                raise
            self._errors[-1], self._unread = str(error), enumerate(())

    def take(self) -> list[_Job]:
        self._read(self._batch_size)
        return [self._waiting.popleft() for _ in range(min(self._batch_size, len(self._waiting)))]

    def enter(self, batch: list[_Job], answers: list[_Answer], seconds: float) -> None:
        self._waiting.extendleft(reversed(batch[len(answers) :]))
        fitting = math.ceil(len(answers) * _BATCH_SECONDS / max(seconds, 1e-3))
        self._batch_size = max(1, min(fitting, 2 * self._batch_size, _LARGEST_BATCH))
        for (position, member, _), (result, notices) in zip(batch, answers, strict=False):
            self._notices.add(notices, member.place)
            self._unsaved += [position for notice in notices if notice.category is _UnsavedWarning]
            if isinstance(result, str):
                self._errors[position] = result if member.place in result else f"{member.place}: {result}"
                continue
            self._rows.append(CensusRow(position, member.name, member.place, *result[1:5], result.marginal))
            self._multistable += result.states > 1
            if self._control.checkpoint:
                self._records[str(position)] = result
        detail = f"{len(self._rows):,} done, {self._multistable:,} with several states"
        self._control.progress.report("taking the census", None, detail)
        if self._control.checkpoint and self._control.checkpoint.due:
            self._control.checkpoint.save()

    def census(self, question: Question, *, finished: bool) -> Census:
        if finished and not (self._rows or self._errors):
            raise InputError("the input holds no complex")
        self._notices.close()
        rows = tuple(sorted(self._rows, key=lambda row: row.position))
        errors = tuple(message for _, message in sorted(self._errors.items()))
        stopped = None if finished else self._control.stop_reason
        return Census(question.kind, question.sector, rows, errors, stopped, tuple(sorted(self._unsaved)))


def _answer_on_worker(question: Question, batch: list[_Job], seconds: float) -> tuple[list[_Answer], float]:
    return _answer_batch(question, batch, Control(max(0.0, seconds)))


def _answer_batch(question: Question, batch: list[_Job], run: Control) -> tuple[list[_Answer], float]:
    """Solve as many jobs as fit into a batch's time. Return their answers, and the seconds that they took."""
    if question.which == "stable" and not question.lacks_gradient:
        # Compiling must not use up the time of the first complex.
        from topokura_exact.solvers.tree.compiling import load_loops

        load_loops(run)
    began, answers = time.monotonic(), list[_Answer]()
    for job in batch:
        if run.expired or (answers and time.monotonic() > began + 2 * _BATCH_SECONDS):
            break
        with collected() as notices:
            try:
                result: _Record | str = _count(question, job, run)
            except InputError as error:
                result = str(error)
        answers.append(_Answer(result, notices))
    return answers, time.monotonic() - began


def _count(question: Question, job: _Job, run: Control) -> _Record:
    system = question.model_of(job.member.parse())
    warn_of_drift(system)
    model = fingerprint(list(map(describe, system.sectors())))[:32] if question.remembered else ""
    certificate = question.certificates and question.certificates / f"{job.position:06}.json.gz"
    if (known := job.known) and known.model == model and (not certificate or os.path.isfile(certificate)):
        had_its_time = known.seconds is None or known.seconds >= question.seconds_each
        if known.complete or had_its_time:
            return known if question.which == "stable" else known._replace(marginal=False)
    share = TimeShare(run, question.seconds_each)
    request = Request(question.kind, keep_states=bool(certificate), keep_evidence=bool(certificate))
    try:
        states = solve(system, request, share, question.sector)
        seconds = (
            None if states.complete or not share.expired else 0.0 if run.expired else question.seconds_each
        )
    except UndecidedError as error:
        return _Record(model, 0, False, None, str(error), None, False)
    if certificate and states.is_split:
        try:
            question.save(states, certificate)
        except (InputError, UndecidedError) as error:
            warnings.warn(f"no certificate: {error}", _UnsavedWarning, stacklevel=1)
    reasons = (gap.reason for sector in states.sectors.values() for gap in sector.undecided)
    reason = None if states.complete else next(reasons, None)
    return _Record(model, states.count, states.complete, states.finite, reason, seconds, states.met_marginal)
