"""Cuts that the drive overloads on a span, or saturates at every value."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from topokura_exact.continuation.spans import SAMPLES, Span, linear_parts, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.cuts import Cut, tightest_cut
from topokura_exact.model.parameter import function


def has_full_cut(block: VaryingBlock) -> bool:
    """True if a cut is proved to be exactly full for every value of the parameter. False proves nothing."""
    if not block.cycle_count:
        return False
    with precision(block.range_bits):
        return any(not linear_parts(room) for room in rooms(block, block.ranges.inside(SAMPLES[0])))


def has_overloaded_cut(block: VaryingBlock, span: Span) -> bool:
    """True if a cut is proved to have |u·f| > Σ |uᵢ|Kᵢ on the whole span, which leaves no state at all."""
    return any(function(room)(span_ball(span)) < 0 for room in rooms(block, sum(span) / Fraction(2)))


@lru_cache(maxsize=256)
def rooms(block: VaryingBlock, w: Fraction) -> list[Any]:
    """Σ |uᵢ|Kᵢ ± u·f as functions of the parameter, for a cut u that seems to be the tightest at w."""
    if (cut := tightest_cut_at(block.source, w)) is None:
        return []
    capacity, drive = to_sympy(cut.capacity(block.source.couplings)), to_sympy(cut.drive(block.source.flow))
    return [sympy.expand_mul(capacity + side * drive) for side in (1, -1)]


def tightest_cut_at(block: Block, w: Fraction = Fraction(0)) -> Cut | None:
    """The cut that seems to be the tightest at one value of the parameter."""
    couplings, flow = (
        np.array([float(function(to_sympy(value))(ball(w))) for value in data])
        for data in (block.couplings, block.flow)
    )
    return tightest_cut(block, couplings, flow)
