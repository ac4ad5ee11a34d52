"""Decides whether a graph is worth a semidefinite program, and keeps the squares that pass the exact test."""

from __future__ import annotations

import warnings
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from topokura_exact.exact.graph_cycles import graph_edges
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.control import Control, TimeShare
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.squares.identity import Graph, SquaresEvidence
from topokura_exact.solvers.torus.candidates import likely_minima
from topokura_exact.solvers.torus.proposals import SINGULAR, least_decay
from topokura_exact.solvers.torus.torus import Torus

LEAST_VERTICES, LEAST_CYCLES = 15, 24
"""On a smaller or sparser graph the tree search is quicker."""
MAX_VERTICES, MAX_CLASSES, MAX_SPREAD = 40, 25_000, 100
_SHARE_OF_TIME = 0.75


def synchronising_squares(block: Block, control: Control) -> SquaresEvidence | None:
    """Squares which prove that only synchrony has no unstable direction, if the block suits and some are found."""
    if not (LEAST_VERTICES <= block.rank + 1 <= MAX_VERTICES and block.cycle_count >= LEAST_CYCLES):
        return None
    if (edges := graph_edges(block.matrix)) is None or max(map(max, edges)) != block.rank or not block.rests:
        return None
    share = TimeShare(control, _SHARE_OF_TIME * max(control.seconds_left, 0))
    with suppress(OutOfTime), interruptible(share, Grace.STEP), threadpool_limits(1):
        generators = find_generators(block)
        graph = Graph.of(block, edges, generators)
        if max(graph.couplings) >= MAX_SPREAD * min(graph.couplings) or _has_other_minimum(block, generators):
            return None
        if graph.class_count > MAX_CLASSES:
            return None
        if find_spec("scs") is None:
            warnings.warn(
                "synchrony seems to be the only stable state of a graph that is large for the search; a sum of "
                "squares may prove that far sooner, and needs SCS: pip install 'topokura-exact[squares]'",
                stacklevel=2,
            )
            return None
        control.progress.report("seeking a sum of squares")
        return found_squares(graph, share)
    return None


def found_squares(graph: Graph, control: Control) -> SquaresEvidence | None:
    """The first proposal that is proved in exact arithmetic, or None."""
    from topokura_exact.solvers.squares.program import proposals

    return next(filter(graph.synchronises, proposals(graph, control)), None)


def _has_other_minimum(block: Block, generators: list[list[int]]) -> bool:
    """Whether descent reaches a state other than synchrony that seems to have no unstable direction."""
    torus = Torus.of(block)
    for points in likely_minima(torus, generators):
        others = points[np.cos(torus.angles(points)).min(1) < 0.999]
        if len(others) and least_decay(torus, others).max() > -SINGULAR:
            return True
    return False
