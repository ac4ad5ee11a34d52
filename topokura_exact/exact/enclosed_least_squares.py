"""Encloses the solution of a large least-squares problem, whose exact fractions can have millions of digits.

On independent columns E with the least singular value σ, the solution is within |Eᵀ(b − Ex̃)|/σ² of any x̃. Floats
only propose x̃.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import Span, factorise, scaled_floats
from topokura_exact.exact.least_squares import independent_columns
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size

_GUARD_BITS = 192


def enclose_least_squares(matrix: IntMatrix, side: Sequence[Exact], bits: int) -> list[arb]:
    """Return balls of radius at most 2^-bits around `least_squares(matrix, side)`.

    Raises UndecidedError if the matrix is too badly conditioned for floats to improve the proposal.
    """
    return _enclosure(matrix, tuple(side), -(-bits // 64) * 64)


@lru_cache(maxsize=8)
def _enclosure(matrix: IntMatrix, side: tuple[Exact, ...], bits: int) -> list[arb]:
    """Refine a proposal until the bound of this module proves it to so many bits."""
    columns, span, factors = _factorised(matrix)
    with precision(bits + _GUARD_BITS + 2 * max(map(bit_size, set(side)))):
        target, proposal = list(map(ball, side)), [arb(0)] * span.rank
        for _ in range(32 + bits // 8):
            misfit = [b - image for b, image in zip(target, span.basis.apply(proposal), strict=True)]
            residual = span.basis.T.apply(misfit)
            error = (sum(map(abs, residual), arb(0)) / arb(span.smallest_singular_value) ** 2).upper()
            if error < arb(2) ** -(bits + 1):
                solved = dict(zip(columns, (x + arb(0, error) for x in proposal), strict=True))
                return [solved.get(j, arb(0)) for j in range(matrix.shape[1])]
            if factors is None:
                break
            values, scale = scaled_floats(residual)
            steps = factors.solve(values).tolist()
            proposal = [(x + scale * step).mid() for x, step in zip(proposal, steps, strict=True)]
    raise UndecidedError("the boundary matrix is too badly conditioned")


@lru_cache(maxsize=4)
def _factorised(matrix: IntMatrix) -> tuple[list[int], Span, Any]:
    columns = independent_columns(matrix)
    span = Span(IntMatrix(matrix.height, tuple(matrix.columns[j] for j in columns)))
    return columns, span, factorise(span.sparse.T @ span.sparse, pivoting=False)
