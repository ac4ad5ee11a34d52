"""The stable states, or all states, of a block with several cycles.

A request flows one way: the likely states, the normal states, and a search that hands back what it cannot settle.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.boxes import solver as box_search
from topokura_exact.solvers.degenerate.examiner import Degeneracies
from topokura_exact.solvers.normal.solver import normal_states
from topokura_exact.solvers.synchrony import synchronising_weights
from topokura_exact.solvers.torus.candidates import likely_minima, likely_states
from topokura_exact.solvers.torus.regular import ProvedStates
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import MAX_ENTRY, Torus, fits_floats
from topokura_exact.solvers.tree.solver import TreeSearch
from topokura_exact.states.blocks import BlockResult, Request, Undecided
from topokura_exact.states.merged import with_normal
from topokura_exact.states.rational_state import RationalState

_SHARE_OF_CANDIDATES = 0.5
"""Of a time limit."""
_FEW_POINTS = 4
_SPARSE_RANK = 9
_MOST_SPARSE_CELLS = 20
"""The tree has no forecast, and each cell about doubles its work. Larger blocks go to the boxes, which can decline."""


def many_cycle_states(block: Block, request: Request, control: Control) -> BlockResult:
    # Most matrices are small, so more threads would only get in each other's way.
    with threadpool_limits(1), np.errstate(all="ignore"):
        if request.which == "stable" and (weights := synchronising_weights(block)):
            state = RationalState(block, [Fraction(0)] * block.size, degenerate=False)
            evidence = {"method": "synchrony", "weights": list(map(str, weights))}
            return BlockResult(1, (1,), [state] if request.keep_states else None, evidence=evidence)
        torus = Torus.of(block)
        if not fits_floats(block.matrix):
            # Only the span of the matrix matters.
            torus = replace(torus, block=replace(block, matrix=torus.basis))
        if not fits_floats(torus.basis, torus.chart, block.cycles, block.section):
            normal = normal_states(block, Request("normal", request.keep_states), control)
            reason = (
                f"a block has entries past the limit of {MAX_ENTRY:,}, so only its normal states are listed"
            )
            return replace(
                normal, undecided=(Undecided(reason), *normal.undecided), orbits=(), orbit_sizes={}
            )
        if torus.is_overdriven and not request.keep_evidence:
            return BlockResult(0, (), [] if request.keep_states else None)
        return _searched(torus, request, control)


def _searched(torus: Torus, request: Request, control: Control) -> BlockResult:
    block, stable_only = torus.block, request.which == "stable"
    known = Degeneracies(torus, ProvedStates(block, find_generators(block), stable_only=stable_only))
    acute, singular = _candidates(known, control)
    normal = normal_states(block, Request("normal", keep_evidence=request.keep_evidence), control)
    undecided, evidence = list[Undecided](), None
    try:
        with interruptible(control, Grace.STEP):
            known.proved.close_orbits()
            if not normal.complete:
                known.prove_regular(acute)
            known.examine(singular if torus.dimension <= box_search.MAX_RANK else singular[:_FEW_POINTS])
        undecided, evidence = _search(known, normal, request, control)
    except OutOfTime:
        undecided = [Undecided(f"{control.stop_reason} before the search over all branches had ended")]
    states = known.proved.states + ([] if stable_only else known.states)
    return replace(
        with_normal(states, normal, block.size, keep=request.keep_states),
        undecided=tuple(dict.fromkeys([*undecided, *known.proved.undecided])),
        continua=() if stable_only else known.continua,
        marginal=(*known.states, *known.continua) if stable_only else (),
        evidence=evidence,
    )


def _candidates(known: Degeneracies, control: Control) -> tuple[Floats, Floats]:
    """Prove the likely states, and return the points that can wait: those that look normal, and singular."""
    torus, reserved = known.torus, max(0.0, control.seconds_left) * (1 - _SHARE_OF_CANDIDATES)
    acute, singular = [np.empty((0, torus.dimension))], [np.empty((0, torus.dimension))]
    control.progress.report("proving the likely states")
    with suppress(OutOfTime), interruptible(control, Grace.STEP - (reserved if reserved < np.inf else 0)):
        minima = likely_minima(torus, known.proved.generators)
        for points in chain(minima, () if known.stable_only else likely_states(torus)):
            is_acute = np.cos(torus.angles(points)).min(1) > 1e-3
            acute.append(points[is_acute])
            singular.append(known.prove_regular(points[~is_acute]))
    return np.vstack(acute), np.vstack(singular)


def _search(
    known: Degeneracies, normal: BlockResult, request: Request, control: Control
) -> tuple[list[Undecided], dict[str, Any] | None]:
    """What stays undecided, and the evidence if it is wanted. Boxes are often quicker, but leave none."""
    tree, torus = TreeSearch(known, control, keep_evidence=request.keep_evidence), known.torus
    if not (tree.problem.fits if known.stable_only else torus.dimension <= box_search.MAX_RANK):
        size = f"a block of {torus.block.size:,} cells with {torus.dimension:,} free phases"
        limit = (
            "is past the limits of the search over all branches, so states that are not normal may be missing"
        )
        return [Undecided(f"{size} {limit}"), *normal.undecided], None
    if known.stable_only:
        undecided = [*tree.run(), *normal.undecided]
    elif _is_sparse(known) and _has_all_by_tree(tree, normal):
        undecided = []
    else:
        tree = TreeSearch(known, control, keep_evidence=request.keep_evidence)
        undecided = box_search.BoxSearch(known, control).run()
        if undecided or not request.keep_evidence or not _has_all_by_tree(tree, normal):
            return undecided, None
    if undecided or not request.keep_evidence:
        return undecided, None
    regions = [part.evidence() for part in known.neighbourhoods]
    return [], {"method": "tree", "records": tree.records, "regions": regions, "normal": normal}


def _has_all_by_tree(tree: TreeSearch, normal: BlockResult) -> bool:
    """Whether the tree finds all states. It skips the normal ones, and the images of a degenerate one."""

    def is_regular() -> bool:
        return not (tree.known.neighbourhoods or tree.known.families)

    return tree.problem.fits and normal.complete and is_regular() and not tree.run() and is_regular()


def _is_sparse(known: Degeneracies) -> bool:
    """Whether the tree, which pays for each winding, should find all states sooner than boxes in the phases."""
    block, rank = known.torus.block, known.torus.dimension
    is_sparse = rank >= max(_SPARSE_RANK, 2 * block.cycle_count) and block.size <= _MOST_SPARSE_CELLS
    return is_sparse and not block.is_undriven
