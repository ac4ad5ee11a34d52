"""Cuts that the drive fills exactly for every value of the parameter, or overloads on a span.

A cut is a vector u with Cᵀu = 0, so that Σ uᵢKᵢ sin xᵢ = u·f in every state. If u·f = Σ |uᵢ|Kᵢ, all its cells
have right angles, and u is a zero mode. Then no state is normal or stable, which no enclosure could show.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.studies.sweep.functions import Span, function, linear_parts, span_ball
from topokura_exact.studies.sweep.varying import SAMPLES, VaryingBlock

_LEAST_FLOAT = 1e-150  # A drive divided by a smaller coupling could overflow.


def has_full_cut(block: VaryingBlock) -> bool:
    """True if such a cut is proved to exist. False proves nothing."""
    if not block.cycle_count:
        return False
    with precision(block.range_bits):
        return any(not linear_parts(room) for room in _rooms(block, block.ranges.inside(SAMPLES[0])))


def has_overloaded_cut(block: VaryingBlock, span: Span) -> bool:
    """True if a cut is proved to have |u·f| > Σ |uᵢ|Kᵢ on the whole span, which leaves no state at all."""
    rooms = _rooms(block, sum(span) / Fraction(2))
    return any(function(room)(span_ball(span)) < 0 for room in rooms)


@lru_cache(maxsize=256)
def _rooms(block: VaryingBlock, w: Fraction) -> list[Any]:
    """Σ |uᵢ|Kᵢ ± u·f as functions of the parameter, for a cut u that seems to be the tightest at w."""
    couplings, flow = (
        np.array([float(function(value)(ball(w))) for value in data])
        for data in (block.couplings, block.flow)
    )
    if not couplings.max() > _LEAST_FLOAT:
        return []
    cut = _tightest_cut(block.cycles.to_numpy(float), couplings, flow)
    if not any(cut) or any(block.cycles.T.apply(cut)):
        return []
    weights = list(map(to_sympy, cut))
    drive = sympy.Add(*(weight * flow for weight, flow in zip(weights, block.flow, strict=True)))
    capacity = sympy.Add(*(abs(weight) * k for weight, k in zip(weights, block.couplings, strict=True)))
    return [sympy.expand_mul(capacity + side * drive) for side in (1, -1)]


def _tightest_cut(
    cycles: NDArray[np.float64], couplings: NDArray[np.float64], flow: NDArray[np.float64]
) -> list[Fraction]:
    """A guess at the cut that limits the drive."""
    size, count = cycles.shape
    if count == 0:
        weights = np.ones(size)
    elif count == 1:
        entries = cycles[:, 0]
        weights = np.zeros(size)
        for side in 1, -1:
            cell = np.argmin((couplings - side * flow) / entries)
            weights[cell] += side / entries[cell]
    else:
        from scipy.optimize import linprog

        # The largest multiple of the drive that flows within the couplings can carry.
        laws = np.hstack([np.eye(size), -cycles, -flow[:, None] / couplings.max()])
        bounds = [(-k, k) for k in couplings / couplings.max()] + [(None, None)] * count + [(0, 2)]
        result = linprog([0] * (size + count) + [-1], A_eq=laws, b_eq=np.zeros(size), bounds=bounds)
        weights = result.eqlin.marginals if result.status == 0 else np.zeros(size)
    return [Fraction(weight).limit_denominator(10**4) for weight in weights / (np.abs(weights).max() or 1)]
