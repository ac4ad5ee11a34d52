"""The windings that a cycle can have, when the size of its angles is bounded.

The angles of a cycle add up to 2πz − offset. If each is smaller than a right angle, then |2πz − offset| < ‖C‖₁·π/2.
"Blocks" in docs/theory/normal.md calls these ranges the box.
"""

from __future__ import annotations

import math

from flint import arb

from topokura_exact.errors import LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size, to_sympy
from topokura_exact.model.block import Block

MAX_WINDING = 1_000_000

Box = list[tuple[int, int]]
"""The least and the greatest winding on each cycle."""


def cycle_lengths(cycles: IntMatrix) -> list[int]:
    """‖C‖₁ for each column of C."""
    return [sum(abs(entry) for _, entry in cycle) for cycle in cycles.columns]


def winding_range(right_angles: int, offset: Exact | arb) -> tuple[int, int]:
    """The least and the greatest z that may have |2πz − offset| < `right_angles`·π/2. The range may be empty.

    The offset is an exact number, or a finite ball that holds all the offsets of interest. No such z is left out,
    and one for which the inequality cannot be decided is kept.
    """
    if offset == 0:
        return -((right_angles - 1) // 4), (right_angles - 1) // 4
    return -_greatest_winding(right_angles, -offset), _greatest_winding(right_angles, offset)


def winding_box(block: Block) -> Box:
    """Ranges that hold the winding of every normal state of the block. Each is widened to hold 0."""
    lengths = cycle_lengths(block.cycles)
    ranges = {pair: winding_range(*pair) for pair in set(zip(lengths, block.offset, strict=True))}
    box = [ranges[pair] for pair in zip(lengths, block.offset, strict=True)]
    return [(min(low, 0), max(high, 0)) for low, high in box]


def _greatest_winding(right_angles: int, offset: Exact | arb) -> int:
    bits = 2 * bit_size(midpoint(offset) if isinstance(offset, arb) else offset)
    with precision(64 + right_angles.bit_length() + bits):
        end = arb(right_angles) / 4 + ball(offset) / (2 * arb.pi())
        greatest = math.floor(midpoint(end.upper()))
        if isinstance(offset, arb) or end > greatest:
            return greatest
    import sympy

    return greatest - (sign(to_sympy(offset) + sympy.pi * (right_angles - 4 * greatest) / 2) in (0, -1))


def require_within_limit(winding: int) -> None:
    """Raise `LimitError` if a cycle allows so large a winding."""
    if winding > MAX_WINDING:
        raise LimitError(
            f"one cycle allows a winding number of {winding} or more, past the limit of {MAX_WINDING}"
        )
