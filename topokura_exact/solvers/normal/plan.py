"""The winding box of a block, and the order in which the search fixes its components."""

from __future__ import annotations

import numpy as np

from topokura_exact.model.block import Block
from topokura_exact.model.windings import cycle_lengths, require_within_limit, winding_range
from topokura_exact.solvers.normal.floats import FloatBlock, in_floats

Box = list[tuple[int, int]]
"""The least and the greatest winding on each cycle."""


def winding_box(block: Block) -> Box:
    """It holds 0, and the winding of every normal state: |2πz − offset| < ‖C‖₁·π/2."""
    lengths = cycle_lengths(block.cycles)
    ranges = {pair: winding_range(*pair) for pair in set(zip(lengths, block.offset, strict=True))}
    box = [ranges[pair] for pair in zip(lengths, block.offset, strict=True)]
    return [(min(low, 0), max(high, 0)) for low, high in box]


def _winding_bounds(block: Block) -> list[int]:
    """The largest |z| in the box on each cycle."""
    return [max(-low, high) for low, high in winding_box(block)]


def branching_order(block: Block) -> list[int]:
    """The cycles that can wind. Any order is sound; a good one keeps the tree narrow."""
    bounds = _winding_bounds(block)
    require_within_limit(max(bounds))
    free = sorted((j for j, bound in enumerate(bounds) if bound), key=bounds.__getitem__)
    if len(free) < 3 or not in_floats(block).dense:
        return free
    try:
        with np.errstate(all="ignore"):
            return _tightest_first(in_floats(block), bounds)
    except np.linalg.LinAlgError:
        return free


def _tightest_first(floats: FloatBlock, bounds: list[int]) -> list[int]:
    """Always take the winding that those before it leave the least room, in the linearised model.

    That is a Cholesky factorisation with the smallest pivots. Central cycles win ties, as symmetries map them onto
    each other early.
    """
    reach = np.linalg.qr(floats.divided(floats.couplings))[0].T @ floats.cycles
    covariance = reach.T @ reach + 0.1 * floats.cycles.T @ floats.cycles
    remoteness = np.diag(np.linalg.inv(covariance)) ** -0.25
    left, order = list(range(len(bounds))), []
    while left:
        room = np.round(np.diag(covariance) * remoteness, 6).tolist()
        best = min(left, key=lambda j: (bounds[j] > 0, room[j]))
        left.remove(best)
        order.append(best)
        covariance = covariance - np.outer(covariance[best], covariance[best]) / covariance[best, best]
    return [j for j in order if bounds[j]]
