"""Measuring every member of a family in turns, so that a hard one holds up no other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from topokura_exact.errors import InputError
from topokura_exact.model.drift import warn_of_drift
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.turns import take_turns
from topokura_exact.studies.families.members import Built, Family, Member
from topokura_exact.studies.families.quantities import OF_COMPLEX, Measurement, Question, measure
from topokura_exact.studies.families.ranges import located
from topokura_exact.studies.notices import Notices, collected

Result = TypeVar("Result")


class Surveyed(NamedTuple):
    """What was found for the member at a `position`."""

    position: int
    built: Built
    found: Measurement


class _NoGradient(Exception):
    """A member has no normal states, so a study that was not told what to count starts again with the stable ones."""


def survey(
    family: Family,
    members: Sequence[Member],
    question: Question,
    control: Control,
    digest: Callable[[Surveyed, Question], Result],
    is_last: Callable[[Result], bool] = lambda result: False,
) -> tuple[Question, list[Result | None]]:
    """The question that was answered, and what `digest` makes of each member's best measurement.

    A member that was not reached has None. Those after a result that `is_last` are left out, and never built.
    """
    if family.has_values and question.quantity in OF_COMPLEX:
        raise InputError(f"{question.noun} belongs to the complex, so it takes no values of a model")
    notices = Notices()
    results: list[Result | None] = [None] * len(members)
    counts = [0] * len(members)

    def work(position: int, turn: Control) -> bool:
        if position >= len(results):
            return True
        member = members[position]
        control.progress.report("solving the members", position / len(results), member.place)
        try:
            with located(member.place), interruptible(control, Grace.RESULT):
                with collected() as warned:
                    built = family.build(member)
                    if question.quantity not in OF_COMPLEX:
                        warn_of_drift(built.system)
                notices.add(warned, member.place)
                if question.quantity is None and not built.system.is_gradient:
                    raise _NoGradient
                found = measure(built.system, question, member.point, turn)
                is_final = found.complete or not turn.expired
                result = digest(Surveyed(position, built, found), question)
        except OutOfTime:
            return False
        count = found.value if isinstance(found.value, int) else 0
        if found.complete or count >= counts[position]:
            results[position], counts[position] = result, count
        if is_last(result):
            del results[position + 1 :]
        return is_final or is_last(result)

    try:
        take_turns(range(len(members)), work, control)
    except _NoGradient:
        question, results, counts = question.for_no_gradient(), [None] * len(members), [0] * len(members)
        take_turns(range(len(members)), work, control)
    notices.close()
    return question, results
