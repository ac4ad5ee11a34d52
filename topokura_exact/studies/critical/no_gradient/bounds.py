"""Ever better bounds on the critical load of a block with no gradient. The last that a run has seen are its answer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice
from typing import Literal

import numpy as np

from topokura_exact.continuation.spans import log2
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.model.action_views import ActionBalls
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Floats
from topokura_exact.roots.floats import least_decay
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import MAX_BOX_RANK, solve_block
from topokura_exact.solvers.torus.torus import MAX_ENTRY, Torus, centre_and_radius
from topokura_exact.states.blocks import Request
from topokura_exact.studies.critical.loads import short_load
from topokura_exact.studies.critical.no_gradient.branches import (
    Attained,
    at_load,
    descents,
    farthest,
    stable_state,
)
from topokura_exact.studies.critical.no_gradient.cuts import Ceiling, tightest_ceiling
from topokura_exact.studies.critical.no_gradient.folds import last_fold
from topokura_exact.studies.critical.no_gradient.search import LoadContractor, rounds

_SHARES_OF_THE_CEILING = (0, 90, 60, 30, 10, 1)
"""The loads, in percent, at which descents look for stable states."""
_STARTS = 6
_CLOSE = 1 + Fraction(1, 10**4)


@dataclass(frozen=True)
class LoadBounds:
    """Brackets the critical load t* of the drive over `unit`: `attained.load` ≤ t* ≤ `ceiling`. None means not proved.

    The `cut` alone gives a ceiling. A `verdict` settles a model that has no critical load. Otherwise the `reason`
    says why the bounds have not met, once nothing is left to try.
    """

    unit: Fraction = Fraction(1)
    attained: Attained | None = None
    ceiling: Fraction | None = None
    cut: Ceiling | None = None
    verdict: Literal["no drive", "never locks"] | None = None
    reason: str = ""

    @property
    def floor(self) -> Fraction:
        return self.attained.load[0] if self.attained else Fraction(0)


def load_bounds(block: Block, bits: int, control: Control) -> Iterator[LoadBounds]:
    """First a ceiling from a cut, then stable states, and on a small block a search of the loads between."""
    assert block.action is not None
    if all(map(proved_zero, block.matrix.apply(block.action.omega))):
        yield _without_drive(block, control)
        return
    view = LockingEquations(block).balls()
    assert isinstance(view, ActionBalls)
    if (cut := tightest_ceiling(view.reduced, control)) is None:
        yield LoadBounds(reason="the drive cannot be told from 0")
        return
    if not cut.load:
        yield LoadBounds(verdict="never locks")
        return
    # Floats guide the proofs, so the drive is scaled to give a ceiling of about 1.
    scale = Fraction(10) ** round(log2(cut.load) / math.log2(10))
    block, top = at_load(block, scale), cut.load / scale
    yield (bounds := LoadBounds(1 / scale, ceiling=top, cut=cut._replace(load=top)))
    if not Torus.of(block).fits_floats:
        yield replace(bounds, reason=f"the angles have entries past the limit of {MAX_ENTRY:,}")
        return
    for share in _SHARES_OF_THE_CEILING:
        if (load := top * share / 100) >= bounds.floor:
            # Random starts are costly, and are tried only where the stable states of the undriven model begin.
            for points in islice(descents(block, load), 1 if share else None):
                if found := farthest(block, ((float(load), u) for u in points), bounds.floor, bits):
                    yield (bounds := replace(bounds, attained=found))
                    break
    if block.rank > MAX_BOX_RANK:
        reason = (
            f"{block.rank:,} free phases are past the limit of {MAX_BOX_RANK} for the search over all loads"
        )
        yield replace(bounds, reason=reason)
        return
    yield from _searched(block, bounds, bits, control)


def _without_drive(block: Block, control: Control) -> LoadBounds:
    """The states are the same at every load."""
    is_easy = block.rank and Torus.of(block).fits_floats
    starts = chain.from_iterable(descents(block, Fraction(0))) if is_easy else ()
    if not block.rank or any(stable_state(block, Fraction(0), start, 0) for start in starts):
        return LoadBounds(verdict="no drive")
    found = solve_block(block, Request("stable", keep_states=False), control)
    if found.count or found.complete:
        return LoadBounds(verdict="no drive" if found.count else "never locks")
    return LoadBounds(reason=found.undecided[0].reason)


def _searched(block: Block, bounds: LoadBounds, bits: int, control: Control) -> Iterator[LoadBounds]:
    """Lower the ceiling to the highest box that is left. If a box leads to a higher stable state, begin again."""
    assert bounds.ceiling is not None
    contractor = LoadContractor.between(block, bounds.floor, ceiling := bounds.ceiling)
    for boxes in rounds(block, contractor, control):
        if not boxes.shape[2]:
            assert bounds.attained is None, "the search has lost a stable state"
            yield replace(bounds, verdict="never locks")
            return
        ceiling = min(ceiling, short_load(contractor.ceiling(boxes), up=True))
        yield (bounds := replace(bounds, ceiling=ceiling))
        if bounds.attained and (fold := last_fold(block, boxes[:, :-1], bounds.attained)):
            yield replace(bounds, attained=fold)
            return
        if found := farthest(block, _starts(block, contractor, boxes, bounds.floor), bounds.floor, bits):
            yield (bounds := replace(bounds, attained=found))
            yield from _searched(block, bounds, bits, control)
            return
    reason = (
        "the stable states end at no simple fold, as at a Hopf point or a pitchfork"
        if ceiling < bounds.floor * _CLOSE
        else "the search over all loads would take too long, or has met degenerate states"
    )
    yield replace(bounds, reason=reason)


def _starts(
    block: Block, contractor: LoadContractor, boxes: Floats, floor: Fraction
) -> list[tuple[float, Floats]]:
    """The centres of a few boxes that look stable, spread over their loads."""
    loads, points = contractor.loads(boxes), math.tau * centre_and_radius(boxes[:, :-1])[0].T
    order = np.argsort(-loads)[:: 1 + len(loads) // 4096]
    order = order[(least_decay(Torus.of(block).view, points[order]) > 0) & (loads[order] > float(floor))]
    return [(float(loads[i]), points[i]) for i in order[:: 1 + len(order) // _STARTS]]
