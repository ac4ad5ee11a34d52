"""What is proved about the solutions at which the Jacobian looks singular. SymPy is loaded only at need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from topokura_exact.solvers.degenerate.right_angles import right_angled_state
from topokura_exact.solvers.degenerate.zones import Neighbourhood, orbit
from topokura_exact.solvers.torus.proposals import (
    SINGULAR,
    curvatures,
    distinct,
    flat_directions,
    nearest_fraction,
    polished,
)
from topokura_exact.solvers.torus.regular import ProvedStates
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import Torus, wrapped
from topokura_exact.states.blocks import BlockState, Continuum
from topokura_exact.states.proved import ProvedState, exact_state, prove_state

if TYPE_CHECKING:
    from topokura_exact.solvers.degenerate.families import StraightFamily

MAX_FAMILIES = 500
MAX_NEIGHBOURHOODS = 2000
_NUDGE = 4e-3
_NEARBY = 1e-3
_SMALL_REGION = 0.1
# Failures are slow, and one kind of point usually fails the same way everywhere.
_PATIENCE = {"bare family": 24, "inner family": 12, "algebraic point": 4, "blow-up": 12}


@dataclass
class _OpenPoint:
    """A degenerate point with no neighbourhood yet, and how many families passed through it at the last try."""

    point: Floats
    state: ProvedState | None
    families: int = -1


class Degeneracies:
    """The straight families, the neighbourhoods of degenerate states, and the points that resisted.

    `states` are the isolated degenerate states or, if only stable ones are wanted, those with no unstable direction.
    """

    def __init__(self, torus: Torus, proved: ProvedStates) -> None:
        self.torus, self.proved, self.stable_only = torus, proved, proved.stable_only
        self.families: list[StraightFamily] = []
        self.neighbourhoods: list[Neighbourhood] = []
        self.states: list[BlockState] = []
        self.curved = np.empty((0, torus.dimension))
        self._open: list[_OpenPoint] = []
        self._patience = dict(_PATIENCE)

    @property
    def continua(self) -> tuple[Continuum, ...]:
        return tuple(sorted((family.continuum for family in self.families), key=str))

    def prove_regular(self, points: Floats) -> Floats:
        """Prove the wanted states among approximate solutions, and return the wanted ones that look singular."""
        singular = np.zeros(len(points), bool)
        if self.torus.view.is_dense:
            values = curvatures(self.torus, points)[0]
            wanted = (values[:, 0] > -SINGULAR) | (not self.stable_only)
            points, singular = points[wanted], np.abs(values[wanted]).min(1) < SINGULAR
        for angles in self.torus.angles(points[~singular]):
            self.proved.propose(angles)
        return points[singular]

    def examine(self, points: Floats) -> None:
        """Try to explain approximate degenerate solutions."""
        points = distinct(points, _NEARBY)
        points = points[[not (self.stable_only and self.has_right_angles(point)) for point in points]]
        points = points[[not self._is_covered(point, 0.5) for point in points]]
        if not self.stable_only:
            points = points[~self._on_family(points)]
        if not len(points):
            return
        kernels = [flat_directions(self.torus, point) for point in points]
        nudges = [k @ np.sqrt(np.arange(k.shape[1]) + 1.0) for k in kernels]
        nudges = [_NUDGE * nudge / max(np.abs(nudge).max(), 1e-300) for nudge in nudges]
        # A point that is pushed along its kernel comes back if it is isolated.
        wanders = np.abs(wrapped(polished(self.torus, points + nudges) - points)).max(1) > _NUDGE / 4
        for point, kernel, is_free in zip(points, kernels, wanders, strict=True):
            if not self._on_family(point[None])[0]:
                (self._examine_continuum if is_free else self._note_point)(point, kernel)
            if self.stable_only:
                self._add_tube(point)
        self._blow_up_open_points()

    def examine_region(self, centre: Floats, size: float) -> None:
        """Look for a simple degenerate state or a fold in a small region that a search has left."""
        if size < _SMALL_REGION and (state := self._simple_state_near(centre, size)):
            self._note_state(state)
            self._blow_up_open_points()
        elif size < _NEARBY and not self._is_covered(centre):
            self._resolve_fold(centre)

    def has_right_angles(self, point: Floats) -> bool:
        """Whether a state with only zero and right angles is near, which then has its neighbourhood."""
        if (found := right_angled_state(self.torus.block, self.torus.angles(point))) is None:
            return False
        if not any(np.array_equal(found[1].centre, known.centre) for known in self.neighbourhoods):
            self._cover(*found)
        return True

    def explain(self, centre: Floats, radius: Floats) -> str | None:
        """What seems to keep a box undecided, if anything is known to lie in it."""

        def holds(points: Floats) -> bool:
            return bool((np.abs(wrapped(points - centre)) <= radius + 1e-4).all(-1).any())

        states = [item.state for item in self._open if holds(item.point)]
        if holds(self.curved) and (radius.max() >= _SMALL_REGION or not any(states)):
            return "a continuum that is not straight seems to lie here, and may hide other states"
        if exact := [str(tuple(state.closed_form())) for state in states if state]:
            more = f" and {len(exact) - 1} more" if len(exact) > 1 else ""
            return f"other states may lie beside the degenerate state with the angles {exact[0]}{more}"
        if any(holds(centre - family.subtorus.offsets(centre[:, None]).T) for family in self.families):
            return "other states may branch off the straight family that passes through here"
        return "a degenerate or nearly degenerate state seems to lie here" if states else None

    def _cover(self, state: BlockState | None, neighbourhood: Neighbourhood) -> None:
        """A search for stable states takes the images too; the other meets each of them, and lists its state."""
        generators = self.proved.generators if self.stable_only else ()
        self.states += [state] if state else []
        self.neighbourhoods += orbit(neighbourhood, generators, MAX_NEIGHBOURHOODS // 8)

    def _is_covered(self, point: Floats, share: float = 1) -> bool:
        angles = self.torus.angles(point)
        return any(part.holds(angles, share) for part in self.neighbourhoods)

    def _on_family(self, points: Floats) -> Mask:
        found = np.zeros(len(points), bool)
        for family in self.families:
            found |= family.bare and family.holds(points)
        return found

    def _persists(self, task: str) -> bool:
        return self._patience[task] > 0

    def _examine_continuum(self, point: Floats, kernel: Floats) -> None:
        from topokura_exact.solvers.degenerate.families import families_near, family_through

        if self._persists("bare family") and len(self.families) < MAX_FAMILIES:
            if family := family_through(self.torus, point):
                self._add_family(family)
                return
            self._patience["bare family"] -= len(self.curved) % 16 == 0
        # It may be so flat that Newton's method is too slow to come back to it.
        if (self.stable_only or kernel.shape[1] == 1) and (state := self._simple_state_near(point, _NEARBY)):
            self._note_state(state)
            self._blow_up_open_points()
            if self._is_covered(point):
                return
        self.curved = np.vstack([self.curved, point])
        if self._persists("inner family") and not self.stable_only:
            self._patience["inner family"] -= 1
            for family in families_near(self.torus, point):
                self._add_family(family)

    def _add_family(self, family: StraightFamily) -> None:
        if any(known.holds(family.samples()).all() for known in self.families):
            return
        # Boxes have been discarded on account of the bare ones, so no test in floats may drop those.
        kept = [old for old in self.families if old.bare or not family.holds(old.samples()).all()]
        self.families = [*kept, family]
        if family.bare and family.slopes.shape[1] == 1:
            self._note_branch_points(family)

    def _note_branch_points(self, line: StraightFamily) -> None:
        from topokura_exact.solvers.degenerate.branch_points import branch_points, closed_form

        for place in branch_points(self.torus, line, stable_only=self.stable_only):
            if self._is_known(place.point(line)) or (place.jump and not self._persists("algebraic point")):
                continue
            if angles := closed_form(self.torus, line, place):
                self._note_state(self._degenerate_state(angles))
            else:
                self._patience["algebraic point"] -= 1

    def _add_tube(self, point: Floats) -> None:
        family = next((f for f in self.families if f.bare and f.holds(point[None])[0]), None)
        if family and len(self.neighbourhoods) < MAX_NEIGHBOURHOODS and not self._is_covered(point, 0.5):
            from topokura_exact.solvers.degenerate.tubes import tube

            if found := tube(self.torus, family, point):
                self.neighbourhoods.append(found)

    def _is_known(self, point: Floats) -> bool:
        is_open = any(np.abs(wrapped(point - item.point)).max() < _NEARBY for item in self._open)
        return is_open or self._is_covered(point)

    def _note_point(self, point: Floats, kernel: Floats) -> None:
        if self._is_known(point):
            return
        state = self._simple_state_near(point, _NEARBY)
        if state is None and kernel.shape[1] == 1 and self._resolve_fold(point):
            return
        if state := state or self._algebraic_state_near(point):
            self._note_state(state)
        else:
            self._open.append(_OpenPoint(point, None))

    def _note_state(self, state: ProvedState | None) -> None:
        if state and not self._is_known(point := self.torus.locate(state.enclose(72))):
            self._open.append(_OpenPoint(point, state))

    def _blow_up_open_points(self) -> None:
        """Each is tried again once another family is known to pass through it."""
        for item in list(self._open):
            if item.state is None or not self._persists("blow-up"):
                continue
            from topokura_exact.solvers.degenerate.blow_up import blown_up

            torus, angles = self.torus, item.state.closed_form()
            near = (f for f in self.families if f.bare and f.holds(item.point[None])[0])
            slopes = [family.slopes for family in near if family.passes_through(torus, angles)]
            if len(slopes) <= item.families:
                continue
            if item.families < 0 and self.stable_only and item.state.index == 0 and not slopes:
                self.states.append(item.state)
            item.families = len(slopes)
            kernel = torus.view.basis @ flat_directions(torus, item.point)
            found = blown_up(torus.block, torus.basis, angles, kernel, slopes, stable_only=self.stable_only)
            if found is None:
                self._patience["blow-up"] -= 1
                continue
            self._open = [other for other in self._open if other is not item]
            self._cover(None if slopes or self.stable_only else item.state, found)

    def _resolve_fold(self, point: Floats) -> bool:
        """Whether the point is proved to be near a fold, but not at one."""
        from topokura_exact.solvers.degenerate.folds import beside_fold

        if found := beside_fold(self.torus, self.proved, point):
            self._cover(None, found)
        return found is not None

    def _simple_state_near(self, point: Floats, distance: float) -> ProvedState | None:
        """A degenerate state near the point whose coordinates are simple fractions."""
        turns = nearest_fraction(self.torus, point, distance)
        if turns is None or not flat_directions(self.torus, np.array(turns, float)).size:
            return None
        from topokura_exact.solvers.degenerate.identities import rational_angles

        return self._degenerate_state(rational_angles(self.torus, turns))

    def _degenerate_state(self, angles: Sequence[Any]) -> ProvedState | None:
        state = exact_state(self.torus.block, angles)
        return state if isinstance(state, ProvedState) and state.degenerate else None

    def _algebraic_state_near(self, point: Floats) -> ProvedState | None:
        if self._persists("algebraic point"):
            state = prove_state(self.torus.block, self.torus.angles(point).tolist(), degenerate=True)
            if isinstance(state, ProvedState) and state.degenerate:
                return state
            self._patience["algebraic point"] -= 1
            if isinstance(state, ProvedState):
                self.proved.propose(self.torus.angles(point))
        return None
