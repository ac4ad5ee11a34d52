"""What the searches of a sweep report about a block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from topokura_exact.continuation.closed_form import ClosedForm
from topokura_exact.continuation.normal.pieces import UNRESOLVED
from topokura_exact.continuation.refine import Job, Refined, refine
from topokura_exact.continuation.spans import Doubt, Span
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.tasks import run_each
from topokura_exact.states.blocks import Winding

Kind = Literal[
    "stops being normal", "starts being normal", "touches cos = 0", "fold", "mixed", "unresolved", "undecided"
]


class Threshold(NamedTuple):
    """Something that happens to one winding of one block, somewhere in the span `at`.

    `angles` encloses the angles of the source's cells there. `degenerate` says that H is proved singular.
    """

    kind: Kind
    at: Span
    block: int
    winding: Winding | None = None
    form: ClosedForm | None = None
    angles: Callable[[], Point] | None = None
    degenerate: Callable[[], bool] = lambda: False


class Report:
    """The thresholds of some blocks, and the doubts about each. `coarse` lists thresholds that lack digits.

    `key` keeps the searches of different reports apart in a checkpoint.
    """

    def __init__(
        self, blocks: Sequence[VaryingBlock], digits: int, control: Control, key: str = "sweep"
    ) -> None:
        self.blocks, self.digits, self.control, self.key = blocks, digits, control, key
        self.thresholds: list[Threshold] = []
        self.doubts: list[list[Doubt]] = [[] for _ in blocks]
        self.coarse: list[Doubt] = []

    def give_up(self, position: int, reason: str = "") -> None:
        """Claim no count of a block anywhere. The default reason is that the run has expired."""
        self.doubts[position].append(
            Doubt(self.blocks[position].ranges.outer, reason or self.control.stop_reason)
        )

    def note(self, position: int, span: Span, verdict: str) -> None:
        """A span that is too short to halve is an unresolved threshold, and any other a doubt."""
        if verdict == UNRESOLVED:
            # The margin joins the short spans that are left around one awkward point.
            margin = 8 * (span[1] - span[0])
            self.thresholds.append(Threshold("unresolved", (span[0] - margin, span[1] + margin), position))
        else:
            self.doubts[position].append(Doubt(span, verdict))

    def refined(self, jobs: Sequence[Job], known: Sequence[Refined]) -> list[Refined]:
        """Each threshold to all its digits, or else as it is known."""
        control = self.control
        results = run_each(refine, [(job, self.digits) for job in jobs], control, label="refining thresholds")
        cause = control.stop_reason if control.expired else "Newton's method did not converge"
        for rough in (rough for rough, result in zip(known, results, strict=True) if result is None):
            self.coarse.append(Doubt(rough.at, f"a threshold is not refined: {cause}"))
        return [result or rough for rough, result in zip(known, results, strict=True)]
