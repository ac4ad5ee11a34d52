"""The course of the work on one block: guesses, rounds of the search, and the account of what is left."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import Continuum, Undecided
from topokura_exact.states.many_cycles.census import Census
from topokura_exact.states.many_cycles.circle import Floats, Mask
from topokura_exact.states.many_cycles.mean_field import Graph, MeanFieldSieve
from topokura_exact.states.many_cycles.narrowing import is_injective
from topokura_exact.states.many_cycles.newton import SINGULAR, Landscape
from topokura_exact.states.many_cycles.regions import angle_bounds, clusters, covering_arcs
from topokura_exact.states.many_cycles.search import Forecast, forecast, pack, refine
from topokura_exact.states.many_cycles.sieve import Sieve
from topokura_exact.states.many_cycles.torus import PAD, Torus, centre_and_radius, wrapped

if TYPE_CHECKING:
    from topokura_exact.states.many_cycles.degenerate import Degeneracies

_ROUTINE_RANK = 12
_ENTRIES_PER_BATCH = 2**18
_GRACE_SECONDS = 0.3
_FOLD_REGION = 1e-3
_EASY_SEARCH = 10**8
_MEAN_FIELD_COST = 2
MAX_WORK_BESIDE_CURVE = 3 * 10**9
"""No search ends beside a curved continuum, so a round that is estimated to take more work is not begun."""


class Survey:
    """Collects the states of a block in `census`."""

    def __init__(self, torus: Torus, stable_only: bool, control: Control) -> None:
        self.torus, self.stable_only, self.control = torus, stable_only, control
        self.census, self.landscape = Census(torus, stable_only), Landscape(torus.equations)
        self._random = np.random.default_rng(0)
        self._batch = min(256, max(8, _ENTRIES_PER_BATCH // (torus.dimension * torus.block.size)))
        self._degeneracies: Degeneracies | None = None

    @property
    def continua(self) -> tuple[Continuum, ...]:
        """The proved families. No member of one is stable."""
        if self._degeneracies is None or self.stable_only:
            return ()
        return tuple(sorted((family.continuum for family in self._degeneracies.families), key=str))

    def guess(self, *, first: bool) -> None:
        """Newton's method from random starts: at first a batch that goes downhill, and then the rest."""
        size = self.torus.dimension
        count = min(16 << size, (4 if self.stable_only or size <= _ROUTINE_RANK else 1) * self._batch)
        starts = self._random.random((min(self._batch, 64) if first else count, size))
        if first:
            starts[0] = 0
        elif not self.stable_only and self.torus.block.is_undriven:
            # Without a drive, all angles at 0 or π make a state.
            corners = np.arange(min(2**size, count))[:, None] >> np.minimum(np.arange(size), 62) & 1
            starts = np.vstack([corners / 2, starts])
        self._follow(starts, downhill=first or self.stable_only)

    def _follow(self, starts: Floats, *, downhill: bool = False) -> None:
        """Prove the states that the starts lead to; the degenerate ones last, as they take longest."""
        postponed = []
        for offset in range(0, len(starts), self._batch):
            if self._out_of_time:
                return
            self.control.progress.report("proving the likely states", offset / len(starts))
            points = self.landscape.solutions(starts[offset : offset + self._batch], downhill=downhill)
            curvatures = self.landscape.curvatures(points)
            wanted = (curvatures[:, 0] > -SINGULAR) | (not self.stable_only)
            singular = np.abs(curvatures).min(1) < SINGULAR
            for point in points[wanted & ~singular]:
                if not self._out_of_time:
                    self.census.propose(point)
            postponed.append(points[wanted & singular])
        for points in postponed:
            if len(points) and not self.control.expired:
                self._examiner().examine(points, self.control)

    def _examiner(self) -> Degeneracies:
        if self._degeneracies is None:
            from topokura_exact.states.many_cycles.degenerate import Degeneracies  # It loads SymPy.

            self._degeneracies = Degeneracies(self.census, self.landscape)
        return self._degeneracies

    @property
    def _out_of_time(self) -> bool:
        return self.control.seconds_left < -_GRACE_SECONDS

    @property
    def _has_met_curve(self) -> bool:
        return self._degeneracies is not None and len(self._degeneracies.curved) > 0

    def _sieve(self) -> Sieve:
        if (known := self._degeneracies) is None:
            return Sieve(self.torus.equations, self.stable_only)
        flats = tuple(family.flat for family in known.families if family.bare)
        return Sieve(self.torus.equations, self.stable_only, flats, tuple(known.zones))

    def search(self) -> list[Undecided]:
        """Refine the torus for as long as that is of use, and return what could not be decided."""
        boxes, reached = self._sieve().whole(), 0
        while boxes.shape[2] and not self.control.expired:
            if (outcome := self._round(boxes, reached)) is None:
                break
            boxes, reached = outcome
        if boxes.shape[2] and not self.control.expired:
            if not reached:
                cause = ": a continuum that is not straight seems to exist" if self._has_met_curve else ""
                return [Undecided(f"the search over all branches would take too long{cause}")]
            boxes = self._without_folds(boxes)
        if not boxes.shape[2]:
            return []
        if self.control.expired:
            return [Undecided(f"{self.control.stop_reason} before the search over all branches had ended")]
        regions = [self._region(cluster) for cluster in clusters(boxes)]
        return sorted(regions, key=lambda region: region.region or ())

    def _round(self, boxes: Floats, reached: int) -> tuple[Floats, int] | None:
        """The boxes that one more round leaves, and their level; None if no round is worth while."""
        self.control.progress.report("planning the search")
        sieve = self._sieve()
        # Without a drive −t is a state if t is, so half the torus will do, unless known states are passed over.
        mirrored = not (reached or sieve.flats or sieve.zones) and self.torus.block.is_undriven
        if mirrored:
            boxes = boxes.copy()
            boxes[:, 0, 0] = -0.0007, 0.501
        sieve, outlook = self._plan(sieve, boxes, reached)
        boxes = sieve.lifted(boxes)
        problem = [self.torus.block.describe(), self.torus.basis.columns, self.stable_only]
        task = [*problem, pack(boxes), sieve.flats, sieve.zones]
        # If the forecast proves too hopeful, a short round concentrates the boxes for a better one.
        for level in dict.fromkeys(outlook.next_level(reached, outline=short) for short in (False, True)):
            if level is None or (self._has_met_curve and outlook.work[level] > MAX_WORK_BESIDE_CURVE):
                break
            key = f"branches {fingerprint(task)} to level {level}"
            if outcome := refine(sieve, boxes, level, outlook.work[level], self.control, key):
                arrived = np.concatenate([outcome[0], -outcome[0][::-1]], axis=2) if mirrored else outcome[0]
                return np.concatenate([self._unsettled(arrived), outcome[1]], axis=2), level
        return None

    def _without_folds(self, boxes: Floats) -> Floats:
        for cluster in clusters(boxes):
            centre, radius = covering_arcs(*centre_and_radius(cluster))
            if radius.max() < _FOLD_REGION and not self.control.expired:
                self._examiner().resolve_fold(centre)
        return boxes[:, :, ~self._sieve().explains(boxes)]

    def _plan(self, sieve: Sieve, boxes: Floats, reached: int) -> tuple[Sieve, Forecast]:
        """The sieve that promises less work."""
        outlook = forecast(sieve, boxes, self.control)
        if outlook.work[-1] > _EASY_SEARCH and (graph := Graph.of(sieve.equations)):
            rival = MeanFieldSieve(sieve.equations, sieve.stable_only, sieve.flats, sieve.zones, graph=graph)
            promise = forecast(rival, rival.lifted(boxes), self.control)
            level = promise.next_level(reached)
            if level is not None and _MEAN_FIELD_COST * promise.work[level] < outlook.work[level]:
                return rival, promise
        return sieve, outlook

    def _unsettled(self, boxes: Floats) -> Floats:
        """The boxes that the states which can be proved from them do not account for."""
        keep = np.ones(boxes.shape[2], bool)
        for offset in range(0, len(keep), self._batch):
            if not self._out_of_time:
                self.control.progress.report("proving the states", offset / len(keep))
                keep[offset : offset + self._batch] = ~self._settled(
                    boxes[:, :, offset : offset + self._batch]
                )
        boxes = boxes[:, :, keep]
        if count := boxes.shape[2]:
            sample = self._random.choice(count, min(count, 4 * self._batch), replace=False)
            self._follow(centre_and_radius(boxes[:, :, sample])[0].T)
            boxes = boxes[:, :, ~self._sieve().explains(boxes)]
        return boxes

    def _settled(self, boxes: Floats) -> Mask:
        """True where one proved state is the only one in the smallest box that holds it and the given box."""
        equations, everywhere = self.torus.equations, np.eye(self.torus.dimension)
        centre, radius = centre_and_radius(boxes)
        hopeful = np.flatnonzero(is_injective(equations, equations.arcs(centre, radius), everywhere))
        points = self.landscape.polished(centre.T[hopeful])
        settled = np.zeros(boxes.shape[2], bool)
        for box, point, is_solved in zip(hopeful, points, self.landscape.is_solved(points), strict=True):
            is_near = (
                is_solved and np.abs(wrapped(point - centre[:, box])).max() < 4 * radius[:, box].max() + 1e-9
            )
            if is_near and not self._out_of_time and (position := self.census.propose(point)) is not None:
                offset = wrapped(self.census.points[position] - centre[:, box])
                radius[:, box] = np.maximum(radius[:, box], np.abs(offset)) + 2 * PAD
                settled[box] = True
        found = np.flatnonzero(settled)
        settled[found] = is_injective(
            equations, equations.arcs(centre[:, found], radius[:, found]), everywhere
        )
        return settled

    def _region(self, boxes: Floats) -> Undecided:
        """A group of boxes, with the best explanation of why it is left."""
        reason = self._degeneracies and self._degeneracies.explain(*covering_arcs(*centre_and_radius(boxes)))
        reason = reason or "the search would take too many boxes to settle this region"
        return Undecided(reason, region=angle_bounds(self.torus.equations, boxes))
