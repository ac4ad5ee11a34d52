"""Checks the spectral condition under which synchrony is the only stable state of a graph.

docs/theory/degenerate.md proves the theorem, under "Dense graphs".
"""

from __future__ import annotations

from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from topokura_exact.verify.document import field, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.zones import edges_at_rest

_BITS = 256


def check_synchrony(block: Block, proof: Any) -> None:
    """Raise Rejected unless the block is a graph at rest with M ≺ L ≺ 2M off the constants.

    L is the Laplacian of the couplings, and M = diag(d) − ddᵀ/Σd for the proof's positive `weights` d.
    """
    edges = edges_at_rest(block)
    size = max(map(max, edges))
    require(size > 0, "the graph has one vertex")
    weights = block.numbers.rationals(field(proof, "weights", list, size + 1))
    require(min(weights) > 0, "a weight is not positive")
    block.meter.charge(size**2 + (size**3 >> 5))
    with ctx.workprec(_BITS):
        laplacian, column = arb_mat(size, size), arb_mat(size, 1, weights[:size])
        for (tail, head), coupling in zip(edges, map(block.numbers.ball, block.couplings), strict=True):
            for i, j, side in ((tail, tail, 1), (head, head, 1), (tail, head, -1), (head, tail, -1)):
                if max(i, j) < size:
                    laplacian[i, j] += side * coupling
        complete = column * column.transpose() * arb(-1 / sum(weights, fmpq(0)))
        for i in range(size):
            complete[i, i] += weights[i]
        gaps = laplacian - complete, 2 * complete - laplacian
        require(all(map(is_positive, gaps)), "the Laplacian is not between M and 2M")


def is_positive(matrix: arb_mat) -> bool:
    """Return True if a symmetric matrix is proved positive definite, by a leading block and its Schur complement."""
    if not (half := matrix.nrows() // 2):
        return bool(matrix[0, 0] > 0)
    top, bottom = (rows := matrix.tolist())[:half], rows[half:]
    head, side = arb_mat([row[:half] for row in top]), arb_mat([row[half:] for row in top])
    rest = arb_mat([row[half:] for row in bottom]) - side.transpose() * head.solve(side, nonstop=True)
    return is_positive(head) and is_positive(rest)
