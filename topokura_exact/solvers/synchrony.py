"""On a well-connected graph at rest, only y = 0 has no unstable direction.

McRae's spectral condition is tried first. For weights d > 0 on the vertices let M = diag(d) − ddᵀ/Σd. The condition is
M ≺ L ≺ 2M off the constants, with L the Laplacian of the couplings. docs/theory/degenerate.md has the proof. Where it
fails, `squares/` may still succeed, at a far greater cost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.graph_cycles import Edge, graph_edges
from topokura_exact.exact.inertia import inertia, scaled_floats
from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.squares.solver import synchronising_squares
from topokura_exact.states.blocks import BlockResult, Request
from topokura_exact.states.evidence import Evidence
from topokura_exact.states.rational_state import RationalState

MAX_VERTICES = 1000
_ALWAYS_TRIED = 100
_LEAST_MEAN_DEGREE = 16  # A larger graph that is sparser than this is too poor an expander.
_BITS = 128


@dataclass(frozen=True)
class SynchronyEvidence(Evidence):
    """The weights d for which the condition holds."""

    weights: tuple[Fraction, ...]


def synchronous_state(block: Block, request: Request, control: Control) -> BlockResult | None:
    """The complete list of stable states, which is y = 0 alone, or None if that is not proved."""
    with np.errstate(all="ignore"):
        weights = synchronising_weights(block)
        evidence = SynchronyEvidence(tuple(weights)) if weights else synchronising_squares(block, control)
    if evidence is None:
        return None
    states = (
        [RationalState.of(block, [Fraction(0)] * block.size, degenerate=False)]
        if request.keep_states
        else None
    )
    return BlockResult(1, (1,), states, evidence=evidence if weights or request.keep_evidence else None)


def synchronising_weights(block: Block) -> list[Fraction] | None:
    """Weights for which the condition is proved, if the block is a graph at rest and some are found."""
    count = block.rank + 1
    if count > MAX_VERTICES or (count > _ALWAYS_TRIED and 2 * block.size < _LEAST_MEAN_DEGREE * count):
        return None
    if (edges := graph_edges(block.matrix)) is None or not block.rests:
        return None
    with precision(_BITS):
        couplings = {coupling: ball(coupling) for coupling in set(block.couplings)}
        strengths = [couplings[coupling] for coupling in block.couplings]
        weights = _proposed(edges, strengths)
        return weights if weights and is_sandwiched(edges, strengths, weights) else None


def _proposed(edges: Sequence[Edge], couplings: Sequence[arb]) -> list[Fraction] | None:
    """A power of the degrees, scaled so that the Laplacian's spectrum lies in the middle of (1, 2)."""
    values, unit = scaled_floats(couplings)
    tails, heads = np.transpose(edges)
    adjacency = np.zeros((np.max(edges) + 1,) * 2)
    np.add.at(adjacency, (tails, heads), values)
    adjacency += adjacency.T
    degrees = adjacency.sum(1)
    if not degrees.min() > 0:
        return None
    for weights in (degrees, np.sqrt(degrees), np.ones(len(degrees))):
        roots = np.sqrt(weights)
        spectrum = np.linalg.eigvalsh((np.diag(degrees) - adjacency) / roots / roots[:, None])
        if spectrum[-1] < (2 - 1e-9) * spectrum[1]:
            factor = math.sqrt(spectrum[1] * spectrum[-1] / 2) * float(unit)
            return [midpoint(arb(factor * weight)) for weight in weights.tolist()]
    return None


def is_sandwiched(edges: Sequence[Edge], couplings: Sequence[arb], weights: Sequence[Fraction]) -> bool:
    """True if M ≺ L ≺ 2M is proved. Both forms ignore constants, so the last vertex is held at 0."""
    size, masses = len(weights) - 1, list(map(ball, weights))
    laplacian = [[arb(0)] * (size + 1) for _ in weights]
    for (tail, head), coupling in zip(edges, couplings, strict=True):
        for first, second in ((tail, head), (head, tail)):
            laplacian[first][first] += coupling
            laplacian[first][second] -= coupling
    grounded, column = arb_mat([row[:size] for row in laplacian[:size]]), arb_mat(size, 1, masses[:size])
    complete = column * column.transpose() * (-1 / sum(masses, arb(0)))
    for vertex in range(size):
        complete[vertex, vertex] += masses[vertex]
    return all(inertia(gap).positive == size for gap in (grounded - complete, 2 * complete - grounded))
