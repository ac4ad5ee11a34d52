"""What can be proved about the solutions at which the Jacobian looks singular."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from topokura_exact.runtime.control import Control
from topokura_exact.states.many_cycles.census import Census
from topokura_exact.states.many_cycles.circle import Floats, Mask
from topokura_exact.states.many_cycles.families import Family, families_near, family_through
from topokura_exact.states.many_cycles.folds import fold_zone
from topokura_exact.states.many_cycles.identities import rational_angles
from topokura_exact.states.many_cycles.isolation import isolating_zone
from topokura_exact.states.many_cycles.newton import Landscape, distinct, nearest_fractions
from topokura_exact.states.many_cycles.sieve import Zone
from topokura_exact.states.many_cycles.torus import wrapped
from topokura_exact.states.point.block_state import ProvedState, exact_state, prove_state

MAX_FAMILIES = 500
_NUDGE = 4e-3
_NEARBY = 1e-3
_SMALL_REGION = 0.1
# Failures are slow, and one kind of point usually fails the same way everywhere.
_PATIENCE = {"bare family": 24, "inner family": 12, "algebraic point": 4, "isolation": 24}


class Degeneracies:
    """The proved families, the zones of proved isolated points, and the points that resisted."""

    def __init__(self, census: Census, landscape: Landscape) -> None:
        self.census, self.landscape, self.torus = census, landscape, census.torus
        self.families: list[Family] = []
        self.zones: list[Zone] = []
        self.unresolved: list[tuple[Floats, ProvedState | None]] = []
        self.curved = np.empty((0, self.torus.dimension))
        self._isolated: list[Floats] = []
        self._patience = dict(_PATIENCE)

    def examine(self, points: Floats, control: Control) -> None:
        """Try to explain approximate degenerate solutions."""
        points = distinct(points[~self._on_family(points)], _NEARBY)
        kernels = [self.landscape.flat_directions(point) for point in points]
        nudges = [k @ np.sqrt(np.arange(k.shape[1]) + 1.0) for k in kernels]
        nudges = [_NUDGE * nudge / max(np.abs(nudge).max(), 1e-300) for nudge in nudges]
        moved = self.landscape.polished(points + np.reshape(nudges, points.shape))
        wanders = np.abs(wrapped(moved - points)).max(1, initial=0) > _NUDGE / 4
        # A point that is pushed along its kernel comes back if it is isolated.
        for point, kernel, is_free in zip(points, kernels, wanders, strict=True):
            if control.expired:
                return
            if not is_free:
                self._examine_point(point, kernel)
            elif not self._on_family(point[None])[0]:
                self._examine_continuum(point, kernel)

    def explain(self, centre: Floats, radius: Floats) -> str | None:
        """What seems to keep a box undecided, if anything is known to lie in it."""

        def holds(points: Floats) -> bool:
            return bool((np.abs(wrapped(points - centre)) <= radius + 1e-4).all(-1).any())

        size = float(radius.max())
        if size >= _SMALL_REGION and holds(self.curved):
            return "a continuum that is not straight seems to lie here, and may hide other states"
        states = [state for point, state in self.unresolved if holds(point)]
        if size < _SMALL_REGION and not any(states) and (nearest := self.exact_state_near(centre, size)):
            states.append(nearest)
        if exact := [str(tuple(state.closed_form())) for state in states if state]:
            more = f" and {len(exact) - 1} more" if len(exact) > 1 else ""
            return f"other states may lie beside the degenerate state with the angles {exact[0]}{more}"
        if any(holds(centre - family.flat.offsets(centre[:, None]).T) for family in self.families):
            return "other states may branch off the straight family that passes through here"
        if states or holds(self.curved):
            return "a degenerate or nearly degenerate state seems to lie here"
        return None

    def _on_family(self, points: Floats) -> Mask:
        found = np.zeros(len(points), bool)
        for family in self.families:
            found |= family.bare and family.holds(points)
        return found

    def _persists(self, task: str) -> bool:
        return self._patience[task] > 0

    def _examine_continuum(self, point: Floats, kernel: Floats) -> None:
        if self._persists("bare family") and len(self.families) < MAX_FAMILIES:
            if family := family_through(self.torus, self.landscape, point):
                self._add(family)
                return
            self._patience["bare family"] -= len(self.curved) % 16 == 0
        snapped, denominators = nearest_fractions(point[None], self.landscape, _NEARBY)
        if denominators[0] and kernel.shape[1] == 1 and self._examine_point(snapped[0], kernel):
            return  # Newton's method is too slow to come back to a very flat point.
        self.curved = np.vstack([self.curved, point])
        if self._persists("inner family") and not self.census.stable_only:
            self._patience["inner family"] -= 1
            for family in families_near(self.torus, self.landscape, point):
                self._add(family)

    def _add(self, family: Family) -> None:
        if not any(known.holds(family.samples()).all() for known in self.families):
            # Boxes have been discarded on account of the bare ones, so no test in floats may drop those.
            self.families = [
                old for old in self.families if old.bare or not family.holds(old.samples()).all()
            ]
            self.families.append(family)

    def _examine_point(self, point: Floats, kernel: Floats) -> bool:
        """Whether the states near the point are now all known."""
        if any(zone.holds(point) for zone in self.zones):
            return True
        if any(np.abs(wrapped(point - other)).max() < _NEARBY for other, _ in self.unresolved):
            return False
        state = self.exact_state_near(point, _NEARBY)
        if state is None and kernel.shape[1] == 1 and self.resolve_fold(point):
            return True
        if (state := state or self._algebraic_state_near(point)) is not None:
            point = self.torus.locate(state.enclose(72))
            if any(np.abs(wrapped(point - known)).max() < 1e-12 for known in self._isolated):
                return True
            if kernel.shape[1] == 1 and self._isolate(state, point, kernel[:, 0]):
                return True
        self.unresolved.append((point, state))
        return False

    def _isolate(self, state: ProvedState, point: Floats, direction: Floats) -> bool:
        if not self._persists("isolation") or (zone := isolating_zone(self.torus, state, direction)) is None:
            self._patience["isolation"] -= 1
            return False
        self.zones.append(zone)
        self._isolated.append(point)
        if not self.census.stable_only:
            self.census.states.append(state)
        return True

    def resolve_fold(self, point: Floats) -> bool:
        """Whether the point is proved to be near a fold, but not at one. Its zone is then known."""
        if zone := fold_zone(self.census, point, self.landscape.flattest_direction(point)):
            self.zones.append(zone)
        return zone is not None

    def exact_state_near(self, point: Floats, distance: float) -> ProvedState | None:
        """A degenerate state near the point whose angles are simple multiples of π."""
        snapped, denominators = nearest_fractions(point[None], self.landscape, distance)
        if not (denominator := int(denominators[0])):
            return None
        turns = [Fraction(round(t * denominator), denominator) for t in snapped[0]]
        state = exact_state(self.torus.block, rational_angles(self.torus, turns))
        return state if isinstance(state, ProvedState) and state.degenerate else None

    def _algebraic_state_near(self, point: Floats) -> ProvedState | None:
        if self._persists("algebraic point"):
            state = prove_state(self.torus.block, self.torus.angles(point), degenerate=True)
            if isinstance(state, ProvedState) and state.degenerate:
                return state
            self._patience["algebraic point"] -= 1
            if isinstance(state, ProvedState):
                self.census.propose(point)
        return None
