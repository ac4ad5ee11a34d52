"""What a lemma about degenerate states takes, what it returns, and the sum of what all have returned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from topokura_exact.roots.regular import Root
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import Torus, wrapped
from topokura_exact.solvers.torus.zones import Zone
from topokura_exact.states.blocks import BlockState, Continuum, ProvedState, Undecided

if TYPE_CHECKING:  # They load SymPy, which most runs never need.
    from topokura_exact.solvers.degenerate.branch_points import BranchPoint
    from topokura_exact.solvers.degenerate.families import StraightFamily

MAX_ZONES = 2000
NEARBY = 1e-3
"""In turns. Degenerate points that are closer than this are taken for one."""
SMALL_REGION = 0.1
"""In turns. A region of this radius is too wide to be blamed on one point."""
SEEMS_DEGENERATE = "a degenerate or nearly degenerate state seems to lie here"


class Kind(Enum):
    """How a suspect came up. It decides which lemmas are tried, and no proof rests on it."""

    ROUGH = auto()
    """A point that may still be far from a solution."""
    ISOLATED = auto()
    """A solution that Newton's method comes back to when it is pushed along its kernel."""
    MOVING = auto()
    """A solution that does not come back, and so seems to lie on a continuum."""
    ON_FAMILY = auto()
    """A point of a proved straight family."""
    BRANCH = auto()
    """A point of a proved line of states at which one more eigenvalue seems to vanish."""
    REGION = auto()
    """The centre of a region that a search could not settle."""
    EXACT = auto()
    """A degenerate state that is proved in closed form, but has no zone yet."""
    BLOCK = auto()
    """Any point of a block on which a search has failed."""


@dataclass(frozen=True, eq=False)
class Suspect:
    """A point of the torus, in turns, within about `reach` of which a degenerate state seems to lie.

    `nullity` is the number of eigenvalues that look like 0. An `EXACT` suspect has its `state`, and once it is tried,
    the `families` that are proved to pass through it. A `BRANCH` suspect has its `branch`.
    """

    kind: Kind
    point: Floats
    nullity: int = 0
    reach: float = NEARBY
    state: ProvedState | None = None
    families: tuple[StraightFamily, ...] | None = None
    branch: BranchPoint | None = None


class Remainder(NamedTuple):
    """All that a block holds beside the isolated states that are listed. With it, no search is needed."""

    continua: tuple[Continuum, ...]
    undecided: tuple[Undecided, ...]


@dataclass(frozen=True)
class Explanation:
    """What a lemma has proved about a suspect.

    Every wanted state in one of the `zones` is among `states` or `roots`, or on a proved family. `states` are
    degenerate and `roots` are regular; the zones hold only once all the roots are listed as different states.
    `suspects` are new points to explain. Unless the explanation `settles` its suspect, later lemmas are tried too.
    With a `remainder`, its zone is the whole torus.
    """

    zones: tuple[Zone, ...] = ()
    families: tuple[StraightFamily, ...] = ()
    states: tuple[BlockState, ...] = ()
    roots: tuple[Root, ...] = ()
    suspects: tuple[Suspect, ...] = ()
    settles: bool = True
    remainder: Remainder | None = None


@dataclass(frozen=True, eq=False)
class Degeneracies:
    """What is known about the degenerate states of a block.

    A search may pass over the `zones` and the bare `families`. `states` are the isolated degenerate states or, with
    `stable_only`, those with no unstable direction. `unexplained` holds the suspects that no lemma has settled, and
    `failures` names a lemma each time that it did not help. Each zone is entered with its images under `symmetries`.
    Once there is a `remainder`, every wanted state is accounted for.
    """

    torus: Torus
    stable_only: bool
    symmetries: Sequence[Sequence[int]] = ()
    zones: tuple[Zone, ...] = ()
    families: tuple[StraightFamily, ...] = ()
    states: tuple[BlockState, ...] = ()
    unexplained: tuple[Suspect, ...] = ()
    failures: tuple[str, ...] = ()
    remainder: Remainder | None = None

    def extended(self, found: Explanation) -> Degeneracies:
        """With the zones, families and states of an explanation."""
        if found.remainder is not None:
            known = replace(self, zones=self.zones + found.zones, remainder=found.remainder)
            if self.stable_only:
                return replace(known, states=self.states or found.states)
            return replace(known, states=found.states, families=())
        known = replace(self, zones=self.zones + found.zones, states=self.states + found.states)
        for family in found.families:
            if not known.has_family(family):
                # Boxes have been discarded on account of the bare ones, so no test in floats may drop those.
                kept = (old for old in known.families if old.bare or not family.holds(old.samples()).all())
                known = replace(known, families=(*kept, family))
        return known

    def images(self, zone: Zone) -> tuple[Zone, ...]:
        """A zone and its images under the symmetries, as far as a share of the limit on all zones."""
        return zone.images(self.symmetries, MAX_ZONES // 8)

    @property
    def exist(self) -> bool:
        """Whether some zone or family is proved."""
        return bool(self.zones or self.families)

    @property
    def continua(self) -> tuple[Continuum, ...]:
        found = [family.continuum for family in self.families]
        return tuple(sorted([*found, *(self.remainder.continua if self.remainder else ())], key=str))

    @property
    def suspects_curve(self) -> bool:
        """Whether some continuum seems to exist that is not straight."""
        return any(suspect.kind is Kind.MOVING for suspect in self.unexplained)

    @property
    def has_open_crossing(self) -> bool:
        """Whether a degenerate state in closed form has been tried and has no zone, so that no search can end."""
        return any(suspect.state is not None and suspect.families is not None for suspect in self.unexplained)

    @property
    def unexplained_continuum(self) -> str:
        """What such a continuum is called in a message. Without a gradient, no lemma explains a straight one either."""
        return "a continuum" + " that is not straight" * self.torus.block.is_gradient

    def has_family(self, family: StraightFamily) -> bool:
        """Whether a family seems to lie within one that is known."""
        return any(known.holds(family.samples()).all() for known in self.families)

    def families_at(self, point: Floats) -> list[StraightFamily]:
        """The bare families on which a point seems to lie."""
        return [family for family in self.families if family.bare and family.holds(point[None])[0]]

    def on_family(self, points: Floats) -> Mask:
        """For each row, whether it seems to lie on a bare family."""
        found = np.zeros(len(points), bool)
        for family in self.families:
            found |= family.bare and family.holds(points)
        return found

    def in_zone(self, point: Floats, share: float = 1) -> bool:
        """Whether a point seems to lie within that share of the radius of some zone."""
        angles = self.torus.angles(point)
        return any(zone.holds(angles, share) for zone in self.zones)

    def has_met(self, point: Floats) -> bool:
        """Whether a point is in a zone, or beside a single point that has resisted already."""
        others = (suspect.point for suspect in self.unexplained if suspect.kind is not Kind.MOVING)
        return any(np.abs(wrapped(point - other)).max() < NEARBY for other in others) or self.in_zone(point)

    def obstacle(self, centre: Floats, radius: Floats) -> str | None:
        """In words, what seems to keep a box of the torus undecided. None if nothing is known to lie in it."""

        def holds(point: Floats) -> bool:
            return bool((np.abs(wrapped(point - centre)) <= radius + 1e-4).all())

        inside = [suspect for suspect in self.unexplained if holds(suspect.point)]
        exact = [suspect.state for suspect in inside if suspect.state]
        if any(s.kind is Kind.MOVING for s in inside) and (radius.max() >= SMALL_REGION or not exact):
            return f"{self.unexplained_continuum} seems to lie here, and may hide other states"
        if exact:
            angles, more = tuple(exact[0].closed_form()), f" and {len(exact) - 1} more" * (len(exact) > 1)
            return f"other states may lie beside the degenerate state with the angles {angles}{more}"
        if any(holds(centre - family.subtorus.offsets(centre[:, None])[:, 0]) for family in self.families):
            return "other states may branch off the straight family that passes through here"
        return SEEMS_DEGENERATE if inside else None
