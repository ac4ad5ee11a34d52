"""The box search with the load as one more coordinate. It shows where stable states can be, at all loads at once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from flint import arb

from topokura_exact.continuation.spans import ball_span
from topokura_exact.model.block import Block
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.boxes.instability import StableContractor
from topokura_exact.solvers.boxes.rounds import forecast, pack, refine
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.studies.critical.no_gradient.branches import at_load

MAX_WORK_WITHOUT_LIMIT = 2 * 10**10
"""Unless there is a time limit, a round that is estimated to take more work is not begun."""


@dataclass(frozen=True, eq=False)
class LoadContractor(Contractor):
    """Keeps every state with no unstable eigenvalue, at the loads `top`·(λ + (1 − λ) sin φ) for 0 ≤ φ ≤ π/2.

    Here λ is the `share`, and φ is the last coordinate. So the load is one more sine, and the tests need no change.
    """

    stable: StableContractor = field(kw_only=True)
    top: Fraction = field(kw_only=True)
    share: float = field(kw_only=True)

    @classmethod
    def between(cls, block: Block, low: Fraction, top: Fraction) -> LoadContractor:
        """The contractor for a range of loads that holds these two."""
        own, share = Torus.of(at_load(block, top)).equations, math.nextafter(low / top, 0)
        size = own.dimension
        # The first new term is the load. The second is sin 0, which gives φ an equation that always holds.
        basis, mixing = (np.pad(matrix, ((0, 2), (0, 1))) for matrix in (own.basis, own.mixing))
        basis[-2, size], mixing[-2, :size], mixing[-1, size] = 1, (share - 1) * own.drive, 1
        doubt = own.doubt + own.mixing_doubt + 2.0**-50 * float(np.abs(own.drive).max())
        equations = replace(
            own,
            basis=basis,
            origin=np.append(own.origin, [0, 0]),
            couplings=np.append(own.couplings, [1, 1]),
            drive=np.append(share * own.drive, 0),
            sums=np.pad(own.sums, ((0, 0), (0, 1))),
            doubt=doubt,
            mixing=mixing,
            mixing_doubt=doubt,
        )
        return cls(equations, stable=StableContractor(own), top=top, share=share)

    def whole(self) -> Floats:
        boxes = super().whole()
        boxes[:, -1, 0] = 0, 0.25
        return boxes

    def explains(self, boxes: Floats) -> Mask:
        return self.stable.explains(boxes[:, :-1])

    def loads(self, boxes: Floats) -> Floats:
        """About the load at the centre of each box."""
        return np.asarray(
            float(self.top) * (self.share + (1 - self.share) * np.sin(np.pi * boxes[:, -1].sum(0)))
        )

    def ceiling(self, boxes: Floats) -> Fraction:
        """A load that no box exceeds."""
        sine = (2 * arb.pi() * min(0.25, float(boxes[1, -1].max()))).sin()
        return self.top * ball_span(self.share + (1 - arb(self.share)) * sine)[1]


def rounds(block: Block, contractor: LoadContractor, control: Control) -> Iterator[Floats]:
    """Ever smaller boxes that hold all the states which the contractor keeps, for as long as that is worth while."""
    boxes, reached = contractor.whole(), 0
    most_work = MAX_WORK_WITHOUT_LIMIT if control.seconds_left == math.inf else math.inf
    while boxes.shape[2] and not control.expired:
        control.progress.report("planning the search")
        outlook = forecast(contractor, boxes, control)
        if (level := outlook.next_level(reached)) is None or outlook.work[level] > most_work:
            return
        task = [block.describe(), str(contractor.top), contractor.share, pack(boxes)]
        key = f"loads {fingerprint(task)} to level {level}"
        if (outcome := refine(contractor, boxes, level, outlook.work[level], control, key)) is None:
            return
        boxes, reached = np.concatenate(outcome, axis=2), level
        yield boxes
