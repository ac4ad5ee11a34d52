"""The ways to explain a degenerate point, as a list of lemmas. docs/theory/degenerate.md proves them.

Every lemma is a function `(suspect, known) -> Explanation | None`. It changes nothing, and returns None if it proves
nothing. Those that need SymPy import their module when they are first used.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from topokura_exact.solvers.degenerate.explanations import (
    MAX_ZONES,
    NEARBY,
    SMALL_REGION,
    Degeneracies,
    Explanation,
    Kind,
    Suspect,
)
from topokura_exact.solvers.degenerate.right_angles import right_angled_state
from topokura_exact.solvers.degenerate.twins import parted_twins
from topokura_exact.solvers.torus.proposals import flat_directions, nearest_fraction
from topokura_exact.solvers.torus.regular import root_near
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.solvers.torus.zones import EVERYWHERE, Zone
from topokura_exact.states.blocks import ProvedState
from topokura_exact.states.proved import exact_state, prove_state

if TYPE_CHECKING:
    from topokura_exact.solvers.degenerate.families import StraightFamily

MAX_FAMILIES = 500
MAX_ALGEBRA_RANK = 8


class Lemma(NamedTuple):
    """A way to explain the suspects that it `suits`.

    Failures are slow, and the points of one block usually all fail alike. So a lemma is given up on a block once it
    has left `patience` suspects unsettled. One that uses the symmetric Hessian `needs_gradient`.
    """

    explain: Callable[[Suspect, Degeneracies], Explanation | None]
    suits: Callable[[Suspect, Degeneracies], bool]
    patience: float = math.inf
    needs_gradient: bool = True

    @property
    def name(self) -> str:
        return self.explain.__name__


def right_angles(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A state of a graph at rest with only the angles 0 and ±π/2, and a wide zone with no stable state."""
    if (found := right_angled_state(known.torus.block, known.torus.angles(suspect.point))) is None:
        return None
    state, zone = found
    if any(np.array_equal(zone.centre, other.centre) for other in known.zones):
        return Explanation()
    return Explanation(zones=known.images(zone), states=(state,))


def straight_family(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """The straight family of states that all flat directions of the point span."""
    from topokura_exact.solvers.degenerate.families import family_through

    family = family_through(known.torus, suspect.point)
    return _with_branch_points([family], known, settles=True) if family else None


def rational_point(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A degenerate state nearby whose coordinates are simple fractions of a turn.

    A point that seemed to move may just be so flat that Newton's method was too slow to come back to it. It is settled
    only if that state gets a zone.
    """
    torus = known.torus
    turns = nearest_fraction(torus, suspect.point, suspect.reach)
    if turns is None or not flat_directions(torus, np.array(turns, float)).size:
        return None
    from topokura_exact.solvers.degenerate.families import rational_angles

    return _at_closed_form(torus, rational_angles(torus, turns), settles=suspect.kind is not Kind.MOVING)


def near_fold(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A zone with no state or with two regular ones, where the block is near a fold but not at one."""
    from topokura_exact.solvers.degenerate.folds import beside_fold

    if (found := beside_fold(known.torus, suspect.point)) is None:
        return None
    return Explanation(zones=known.images(found.zone), roots=found.roots)


def algebraic_point(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A degenerate state nearby whose sines and cosines are recognised as algebraic numbers."""
    block, angles = known.torus.block, known.torus.angles(suspect.point)
    state = prove_state(block, angles.tolist(), degenerate=True)
    if not isinstance(state, ProvedState):
        return None
    if state.degenerate:
        return Explanation(suspects=(_exact_suspect(known.torus, state),))
    root = root_near(block, angles)
    return Explanation(roots=(root,), settles=False) if root else None


def twins(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A wide zone with no stable state, around a point at which two twin phases differ."""
    zone = parted_twins(known.torus.block, known.torus.angles(suspect.point))
    return Explanation(zones=known.images(zone)) if zone else None


def exact_algebra(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """All states of a small block at once, from its polynomials. Nothing else settles a curved continuum."""
    from topokura_exact.solvers.degenerate.algebra.solver import solved_exactly

    found = solved_exactly(known.torus, marginal=suspect.point if known.stable_only else None)
    whole = Zone(known.torus.angles(suspect.point), np.full(known.torus.block.size, EVERYWHERE))
    return found and replace(found, zones=(whole,))


def inner_families(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """Straight families inside a curved continuum. They prove that it exists, but do not settle it."""
    from topokura_exact.solvers.degenerate.families import families_near

    return _with_branch_points(families_near(known.torus, suspect.point), known, settles=False)


def family_tube(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A zone along a straight family in which every state lies on the family, and so is not stable."""
    from topokura_exact.solvers.degenerate.tubes import tube

    zone = tube(known.torus, known.families_at(suspect.point)[0], suspect.point)
    return Explanation(zones=(zone,)) if zone else None


def rational_branch_point(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """The state of a line of states at a simple fraction of a turn."""
    assert suspect.branch is not None
    return _at_closed_form(known.torus, suspect.branch.line.member([suspect.branch.turns]))


def algebraic_branch_point(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """The state of a line of states at which its index changes, if its angles are recognised."""
    from topokura_exact.solvers.degenerate.branch_points import closed_form

    assert suspect.branch is not None
    angles = closed_form(known.torus, suspect.branch)
    return _at_closed_form(known.torus, angles) if angles else None


def blow_up(suspect: Suspect, known: Degeneracies) -> Explanation | None:
    """A zone whose only wanted states are a degenerate state in closed form and the families through it."""
    from topokura_exact.solvers.degenerate.blow_up import blown_up

    torus, state, stable_only = known.torus, suspect.state, known.stable_only
    assert state is not None
    slopes = [family.slopes for family in suspect.families or ()]
    kernel = torus.view.basis @ flat_directions(torus, suspect.point)
    zone = blown_up(torus.block, torus.basis, state.closed_form(), kernel, slopes, stable_only=stable_only)
    # A marginal state is worth mentioning in any case. Among all states, only one that is proved isolated counts.
    is_listed = not slopes and (state.index == 0 if stable_only else zone is not None)
    zones = known.images(zone) if zone else ()
    return Explanation(zones=zones, states=(state,) if is_listed else (), settles=zone is not None)


def _may_be_rational(suspect: Suspect, known: Degeneracies) -> bool:
    if suspect.kind is Kind.MOVING:
        return known.stable_only or suspect.nullity == 1
    return suspect.kind in (Kind.ISOLATED, Kind.REGION) and suspect.reach < SMALL_REGION


def _may_be_fold(suspect: Suspect, known: Degeneracies) -> bool:
    if suspect.kind is Kind.REGION:
        return suspect.reach < NEARBY and not known.in_zone(suspect.point)
    return suspect.kind is Kind.ISOLATED and suspect.nullity == 1


def _needs_twins(suspect: Suspect, known: Degeneracies) -> bool:
    """A certificate cannot hold their zone, so it is kept for the points that the other lemmas leave."""
    is_left = suspect.kind in (Kind.MOVING, Kind.ISOLATED, Kind.REGION)
    return is_left and known.stable_only and len(known.zones) < MAX_ZONES and not known.in_zone(suspect.point)


def _needs_algebra(suspect: Suspect, known: Degeneracies) -> bool:
    """Without a gradient it is not proved which degenerate states may attract, so stable states stay undecided."""
    if known.stable_only and not known.torus.block.is_gradient:
        return False
    return suspect.kind in (Kind.MOVING, Kind.BLOCK) and known.torus.dimension <= MAX_ALGEBRA_RANK


def _needs_tube(suspect: Suspect, known: Degeneracies) -> bool:
    """The boxes have a test of their own beside a family, so only the search for stable states needs tubes."""
    if suspect.kind is not Kind.ON_FAMILY or not known.stable_only:
        return False
    return len(known.zones) < MAX_ZONES and not known.in_zone(suspect.point, 0.5)


LEMMAS = (
    Lemma(right_angles, lambda s, known: s.kind is Kind.ROUGH and known.stable_only),
    Lemma(
        straight_family, lambda s, known: s.kind is Kind.MOVING and len(known.families) < MAX_FAMILIES, 370
    ),
    Lemma(rational_point, _may_be_rational),
    Lemma(near_fold, _may_be_fold),
    Lemma(algebraic_point, lambda s, known: s.kind is Kind.ISOLATED, 4),
    Lemma(twins, _needs_twins),
    Lemma(exact_algebra, _needs_algebra, 1, needs_gradient=False),
    Lemma(inner_families, lambda s, known: s.kind is Kind.MOVING and not known.stable_only, 12),
    Lemma(family_tube, _needs_tube),
    Lemma(rational_branch_point, lambda s, known: s.branch is not None and not s.branch.jump),
    Lemma(algebraic_branch_point, lambda s, known: s.branch is not None and s.branch.jump > 0, 4),
    Lemma(blow_up, lambda s, known: s.kind is Kind.EXACT, 12),
)
"""In the order in which they are tried, the cheap ones first."""


def _exact_suspect(torus: Torus, state: ProvedState) -> Suspect:
    return Suspect(Kind.EXACT, torus.locate(state.enclose(72)), state=state)


def _at_closed_form(torus: Torus, angles: Sequence[Any], *, settles: bool = True) -> Explanation | None:
    """The state with these SymPy angles as a new suspect, if it is proved to be a degenerate state."""
    state = exact_state(torus.block, angles)
    if not (isinstance(state, ProvedState) and state.degenerate):
        return None
    return Explanation(suspects=(_exact_suspect(torus, state),), settles=settles)


def _with_branch_points(
    found: Iterable[StraightFamily], known: Degeneracies, *, settles: bool
) -> Explanation:
    """The families that are new, and as suspects the points at which other states may leave a bare line."""
    from topokura_exact.solvers.degenerate.branch_points import branch_points

    families = tuple(family for family in found if not known.has_family(family))
    lines = (family for family in families if family.bare and family.slopes.shape[1] == 1)
    places = (p for line in lines for p in branch_points(known.torus, line, stable_only=known.stable_only))
    suspects = tuple(Suspect(Kind.BRANCH, place.point, branch=place) for place in places)
    return Explanation(families=families, suspects=suspects, settles=settles)
