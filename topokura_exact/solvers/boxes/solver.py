"""All states of a block, by rounds of branch and bound on boxes of its torus."""

from __future__ import annotations

import numpy as np

from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, interruptible
from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.boxes.mean_field import Graph, MeanFieldContractor
from topokura_exact.solvers.boxes.narrowing import is_injective
from topokura_exact.solvers.boxes.rounds import Forecast, forecast, pack, refine
from topokura_exact.solvers.degenerate.examiner import Degeneracies
from topokura_exact.solvers.degenerate.zones import Cover
from topokura_exact.solvers.torus.candidates import batch_size
from topokura_exact.solvers.torus.proposals import is_solved, polished, solutions
from topokura_exact.solvers.torus.regions import angle_bounds, clusters, covering_arcs
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import PAD, centre_and_radius, wrapped
from topokura_exact.states.blocks import Undecided

MAX_RANK = 24
MAX_WORK_BESIDE_CURVE = 3 * 10**9
"""No search ends beside a curved continuum, so a round that is estimated to take more work is not begun."""

_EASY_SEARCH = 10**8
_MEAN_FIELD_COST = 2


class BoxSearch:
    """Adds what it finds to the degeneracies and their proved states."""

    def __init__(self, known: Degeneracies, control: Control) -> None:
        self.known, self.torus, self.control = known, known.torus, control
        self._random, self._batch = np.random.default_rng(0), batch_size(known.torus)

    def run(self) -> list[Undecided]:
        """Refine the torus for as long as that is of use, and return what could not be decided."""
        boxes, reached = self._refined(self._contractor().whole(), 0)
        if boxes.shape[2] and not reached and not self.control.expired:
            cause = ": a continuum that is not straight seems to exist" if len(self.known.curved) else ""
            return [Undecided(f"the search over all branches would take too long{cause}")]
        if boxes.shape[2] and not self.control.expired:
            count = len(self.known.neighbourhoods)
            with interruptible(self.control, Grace.STEP):
                for cluster in clusters(boxes):
                    centre, radius = covering_arcs(*centre_and_radius(cluster))
                    self.known.examine_region(centre, float(radius.max()))
            if len(self.known.neighbourhoods) > count:
                boxes, _ = self._refined(boxes[:, :, ~self._contractor().explains(boxes)], reached)
        if not boxes.shape[2]:
            return []
        if self.control.expired:
            return [Undecided(f"{self.control.stop_reason} before the search over all branches had ended")]
        regions = [self._region(cluster) for cluster in clusters(boxes)]
        return sorted(regions, key=lambda region: region.region or ())

    def _refined(self, boxes: Floats, reached: int) -> tuple[Floats, int]:
        while boxes.shape[2] and not self.control.expired and (outcome := self._round(boxes, reached)):
            boxes, reached = outcome
        return boxes, reached

    def _contractor(self) -> Contractor:
        families = tuple(family.subtorus for family in self.known.families if family.bare)
        cover = Cover(self.torus.block, self.known.neighbourhoods) if self.known.neighbourhoods else None
        return Contractor(self.torus.equations, families, cover)

    def _round(self, boxes: Floats, reached: int) -> tuple[Floats, int] | None:
        """The boxes that one more round leaves, and their level; None if no round is worth while."""
        self.control.progress.report("planning the search")
        contractor = self._contractor()
        # At rest −t is a state if t is, so half the torus will do, unless known states are passed over.
        mirrored = not (reached or contractor.families or contractor.cover) and self.torus.block.rests
        if mirrored:
            boxes = boxes.copy()
            boxes[:, 0, 0] = -0.0007, 0.501
        contractor, outlook = self._plan(contractor, boxes, reached)
        boxes = contractor.lifted(boxes)
        problem = [self.torus.block.describe(), self.torus.basis.columns, self.torus.equations.origin]
        task = [*problem, pack(boxes), contractor.families, contractor.cover and contractor.cover.describe()]
        # If the forecast proves too hopeful, a short round concentrates the boxes for a better one.
        for level in dict.fromkeys(outlook.next_level(reached, outline=short) for short in (False, True)):
            if level is None or (len(self.known.curved) and outlook.work[level] > MAX_WORK_BESIDE_CURVE):
                break
            key = f"boxes {fingerprint(task)} to level {level}"
            if outcome := refine(contractor, boxes, level, outlook.work[level], self.control, key):
                arrived = np.concatenate([outcome[0], -outcome[0][::-1]], axis=2) if mirrored else outcome[0]
                with interruptible(self.control, Grace.STEP):
                    return np.concatenate([self._unsettled(arrived), outcome[1]], axis=2), level
        return None

    def _plan(self, contractor: Contractor, boxes: Floats, reached: int) -> tuple[Contractor, Forecast]:
        """The contractor that promises less work."""
        outlook = forecast(contractor, boxes, self.control)
        if outlook.work[-1] > _EASY_SEARCH and (graph := Graph.of(contractor.equations)):
            rival = MeanFieldContractor(
                contractor.equations, contractor.families, contractor.cover, graph=graph
            )
            promise = forecast(rival, rival.lifted(boxes), self.control)
            level = promise.next_level(reached)
            if level is not None and _MEAN_FIELD_COST * promise.work[level] < outlook.work[level]:
                return rival, promise
        return contractor, outlook

    def _unsettled(self, boxes: Floats) -> Floats:
        """The boxes that the states which can be proved from them do not account for."""
        keep = np.ones(boxes.shape[2], bool)
        for first in range(0, len(keep), self._batch):
            self.control.progress.report("proving the states", first / len(keep))
            keep[first : first + self._batch] = ~self._settled(boxes[:, :, first : first + self._batch])
        boxes = boxes[:, :, keep]
        if count := boxes.shape[2]:
            sample = self._random.choice(count, min(count, 4 * self._batch), replace=False)
            points = solutions(self.torus, centre_and_radius(boxes[:, :, sample])[0].T)
            self.known.examine(self.known.prove_regular(points))
            boxes = boxes[:, :, ~self._contractor().explains(boxes)]
        return boxes

    def _settled(self, boxes: Floats) -> Mask:
        """True where one proved state is the only one in the smallest box that holds it and the given box."""
        torus, equations, everywhere = self.torus, self.torus.equations, np.eye(self.torus.dimension)
        centre, radius = centre_and_radius(boxes)
        hopeful = np.flatnonzero(is_injective(equations, equations.arcs(centre, radius), everywhere))
        points = polished(torus, centre.T[hopeful])
        settled = np.zeros(boxes.shape[2], bool)
        for box, point, solves in zip(hopeful, points, is_solved(torus, points), strict=True):
            is_near = np.abs(wrapped(point - centre[:, box])).max() < 4 * radius[:, box].max() + 1e-9
            if solves and is_near and (entry := self.known.proved.propose(torus.angles(point))):
                offset = wrapped(torus.locate(entry.state.enclose(72)) - centre[:, box])
                radius[:, box] = np.maximum(radius[:, box], np.abs(offset)) + 2 * PAD
                settled[box] = True
        found = np.flatnonzero(settled)
        settled[found] = is_injective(
            equations, equations.arcs(centre[:, found], radius[:, found]), everywhere
        )
        return settled

    def _region(self, boxes: Floats) -> Undecided:
        """A group of boxes, with the best explanation of why it is left."""
        reason = self.known.explain(*covering_arcs(*centre_and_radius(boxes)))
        reason = reason or "the search would take too many boxes to settle this region"
        return Undecided(reason, region=angle_bounds(self.torus.equations, boxes))
