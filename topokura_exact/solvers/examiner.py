"""Turns the approximate solutions that a search meets into proved ones.

A regular solution is proved by an inclusion test. For one that looks degenerate, the lemmas of
`degenerate/lemmas.py` are tried in turn. docs/theory/degenerate.md explains why a search needs them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topokura_exact.solvers.degenerate.explanations import NEARBY, Explanation, Kind, Suspect
from topokura_exact.solvers.degenerate.lemmas import LEMMAS, Lemma
from topokura_exact.solvers.inventory import Inventory
from topokura_exact.solvers.torus.proposals import (
    SINGULAR,
    curvatures,
    distinct,
    flat_directions,
    least_decay,
    polished,
    residuals,
)
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import wrapped

_NUDGE = 4e-3
_STRAIGHT = 1e-5


class Examiner:
    """The working copy of an inventory for one stage. Points are rows of coordinates on the torus, in turns.

    Each update is one assignment, so `inventory` stays valid if a time limit interrupts a method.
    """

    def __init__(self, start: Inventory) -> None:
        self.torus, self.regular, self.degenerate = start.torus, start.regular.copy(), start.degenerate

    @property
    def inventory(self) -> Inventory:
        """What was given, with all that has been proved since."""
        return Inventory(self.regular, self.degenerate)

    def prove_regular(self, points: Floats) -> Floats:
        """Prove the wanted states among approximate solutions, and return the wanted ones that look singular."""
        singular = np.zeros(len(points), bool)
        if self.torus.view.is_dense:
            if self.degenerate.stable_only:
                points = points[least_decay(self.torus, points) > -SINGULAR]
            singular = np.abs(curvatures(self.torus, points)[0]).min(1) < SINGULAR
        for angles in self.torus.angles(points[~singular]):
            self.regular.propose(angles)
        return points[singular]

    def explain_rough(self, points: Floats) -> Floats:
        """Try the lemmas that need no accurate solution, and return the points that they leave."""
        return points[[not self._explain(Suspect(Kind.ROUGH, point)) for point in points]]

    def explain_singular(self, points: Floats) -> None:
        """Try the lemmas on approximate solutions that look degenerate."""
        points = self.explain_rough(distinct(points, NEARBY))
        points = points[[not self.degenerate.in_zone(point, 0.5) for point in points]]
        if not self.degenerate.stable_only:
            points = points[~self.degenerate.on_family(points)]
        if not len(points) or self.degenerate.remainder:
            return
        # One curved continuum makes all work on the straight ones needless.
        for suspect in sorted(self._classified(points), key=self._seems_straight):
            is_new = suspect.kind is Kind.MOVING or not self.degenerate.has_met(suspect.point)
            if is_new and not self.degenerate.families_at(suspect.point) and not self._explain(suspect):
                self._remember(suspect)
            if self.degenerate.families_at(suspect.point):
                self._explain(replace(suspect, kind=Kind.ON_FAMILY))
        self._retry_exact_states()

    def explain_region(self, centre: Floats, radius: float) -> None:
        """Try the lemmas on a region that a search has left, in which Newton's method may have found nothing."""
        self._explain(Suspect(Kind.REGION, centre, reach=radius))
        self._retry_exact_states()

    def explain_block(self) -> None:
        """Try the lemmas that settle a whole block, after a search has failed."""
        self._explain(Suspect(Kind.BLOCK, np.zeros(self.torus.dimension)))

    def _classified(self, points: Floats) -> list[Suspect]:
        """Push each point along its kernel, and see whether Newton's method brings it back."""
        kernels = [flat_directions(self.torus, point) for point in points]
        nudges = [kernel @ np.sqrt(np.arange(kernel.shape[1]) + 1.0) for kernel in kernels]
        nudges = [_NUDGE * nudge / max(np.abs(nudge).max(), 1e-300) for nudge in nudges]
        distances = np.abs(wrapped(polished(self.torus, points + nudges) - points)).max(1)
        return [
            Suspect(Kind.MOVING if distance > _NUDGE / 4 else Kind.ISOLATED, point, kernel.shape[1])
            for point, kernel, distance in zip(points, kernels, distances, strict=True)
        ]

    def _seems_straight(self, suspect: Suspect) -> bool:
        """False for a point that moves, unless a long step along its flat directions ends at a solution."""
        if suspect.kind is not Kind.MOVING:
            return True
        kernel = flat_directions(self.torus, suspect.point)
        step = kernel @ np.sqrt(np.arange(kernel.shape[1]) + 2.0) / 10
        return bool(np.abs(residuals(self.torus, (suspect.point + step)[None])).max() < _STRAIGHT)

    def _is_worth_trying(self, lemma: Lemma, suspect: Suspect) -> bool:
        known = self.degenerate
        if known.remainder or (lemma.needs_gradient and not self.torus.block.is_gradient):
            return False
        return lemma.suits(suspect, known) and known.failures.count(lemma.name) < lemma.patience

    def _explain(self, suspect: Suspect) -> bool:
        """Enter what the lemmas prove about a suspect, until one settles it. Returns whether one did."""
        for lemma in LEMMAS:
            if not self._is_worth_trying(lemma, suspect):
                continue
            found = lemma.explain(suspect, self.degenerate)
            if found and self._enter(found):
                if found.settles:
                    return True
                if any(other.kind is Kind.EXACT for other in found.suspects):
                    self._retry_exact_states()
                    if self.degenerate.in_zone(suspect.point):
                        return True
            if lemma.patience < np.inf:
                self.degenerate = replace(self.degenerate, failures=(*self.degenerate.failures, lemma.name))
        return False

    def _enter(self, found: Explanation) -> bool:
        """Add an explanation. It is dropped, with the answer False, unless its roots are listed as different states."""
        entries = list(map(self.regular.admit, found.roots))
        if len({id(entry) for entry in entries if entry}) < len(entries):
            return False
        self.regular.undecided += found.remainder.undecided if found.remainder else ()
        self.degenerate = self.degenerate.extended(found)
        for suspect in found.suspects:
            if self.degenerate.has_met(suspect.point):
                continue
            # An exact state waits, since the other points at hand may show more families through it.
            if suspect.kind is Kind.EXACT:
                self._remember(suspect)
            else:
                self._explain(suspect)
        return True

    def _remember(self, suspect: Suspect) -> None:
        self.degenerate = replace(self.degenerate, unexplained=(*self.degenerate.unexplained, suspect))

    def _retry_exact_states(self) -> None:
        """Try each exact state that has no zone: once, and again whenever another family is proved to cross it."""
        for waiting in self.degenerate.unexplained:
            if waiting.state is None or not any(self._is_worth_trying(lemma, waiting) for lemma in LEMMAS):
                continue
            angles, near = waiting.state.closed_form(), self.degenerate.families_at(waiting.point)
            families = tuple(family for family in near if family.passes_through(self.torus, angles))
            if waiting.families is not None and len(families) <= len(waiting.families):
                continue
            tried = replace(waiting, families=families)
            is_settled = self._explain(tried)
            left = (tried if other is waiting else other for other in self.degenerate.unexplained)
            unexplained = tuple(other for other in left if not (is_settled and other is tried))
            self.degenerate = replace(self.degenerate, unexplained=unexplained)
