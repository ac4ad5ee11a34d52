"""A proved threshold to many digits, and in closed form where one is proved.

Each kind of threshold describes itself as a `Job`, and this module treats all jobs alike. See "Closed forms" in
docs/theory/sweeps.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from topokura_exact.continuation.closed_form import ClosedForm, Conditions, closed_form, guess_effort
from topokura_exact.continuation.spans import Span, ball_span, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import bits_for, precision
from topokura_exact.exact.recognise import minimal_polynomial
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control, TimeShare
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.tasks import run_each

MOST_EXACT_CELLS = 400
"""On a block with more cells, after merging, no exact elimination is tried: no quotient, and no closed form."""

_SPARE_BITS = 400  # For a threshold that is as small as the limits on numbers allow.
_SHARE_FOR_A_FORM = 1 / 3  # Of the time that is left. The counts matter more, and come later.
_MANY_ANGLES = 50


class Refined(NamedTuple):
    """An enclosure of a threshold and of its job's angles, its closed form, and the `flaw` if it lacks digits."""

    at: Span
    angles: tuple[Span, ...] = ()
    form: ClosedForm | None = None
    flaw: str = ""

    @classmethod
    def of(cls, point: Point) -> Refined:
        return cls(ball_span(point[-1]), tuple(map(ball_span, point[:-1])))

    def balls(self) -> Point:
        """The angles."""
        return list(map(span_ball, self.angles))


class Job(Protocol):
    """A threshold that is proved to exist. Each kind of threshold has its own job, which must pickle."""

    @property
    def block(self) -> VaryingBlock: ...

    def rough(self) -> Refined:
        """What is known of the threshold without further work."""

    def distinct_angles(self) -> int:
        """About how many there are. It sets the effort that goes into a closed form."""

    def point(self, bits: int) -> Point | None:
        """Balls of about so many bits around the angles and then the parameter, or None if that proof fails."""

    def conditions(self, point: Point, effort: tuple[int, int]) -> Conditions | None:
        """Exact equations of which that point is the only solution nearby, or None if no form is worth seeking."""


def refine_all(jobs: Sequence[Job], digits: int, control: Control) -> list[Refined]:
    """Each threshold to so many digits. One that cannot be refined comes back rough, with its `flaw`."""
    results = run_each(refine, [(job, digits) for job in jobs], control, label="refining thresholds")
    cause = control.stop_reason if control.expired else "Newton's method did not converge"
    return [
        result or job.rough()._replace(flaw=f"a threshold is not refined: {cause}")
        for job, result in zip(jobs, results, strict=True)
    ]


def refine(item: tuple[Job, int], control: Control) -> Refined | None:
    """One threshold to at least so many digits, or None. The time limit may interrupt the search for its form."""
    job, digits = item
    block, result = job.block, None
    effort = guess_effort(job.distinct_angles(), block.source.size / max(1, block.cycle_count))
    small = block.size <= MOST_EXACT_CELLS
    wanted = max(effort[0], bits_for(digits)) + _SPARE_BITS if small else bits_for(digits) + 64
    with (
        suppress(OutOfTime, UndecidedError),
        interruptible(control, Grace.STEP),
        precision(block.range_bits + wanted),
    ):
        if (point := job.point(wanted)) is None:
            return None
        result = Refined.of(point)
        if small and (conditions := job.conditions(point, effort)):
            share = TimeShare(control, _SHARE_FOR_A_FORM * max(control.seconds_left, 0))
            with interruptible(share, Grace.STEP):
                result = result._replace(form=closed_form(conditions))
    return result


def is_worth_conditions(point: Point, effort: tuple[int, int]) -> bool:
    """Setting up the equations of a large block costs more than a first guess of the threshold's polynomial."""
    return len(point) <= _MANY_ANGLES or minimal_polynomial(point[-1], *effort) is not None
