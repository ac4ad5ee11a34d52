"""Cuts that the drive fills exactly, for every value of the parameter.

A cut is a vector u with Cᵀu = 0, so that Σ uᵢKᵢ sin xᵢ = u·f in every state. If u·f = Σ |uᵢ|Kᵢ, all its cells
have right angles, and u is a zero mode. Then no state is normal or stable, which no enclosure could show.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
import sympy
from numpy.typing import NDArray

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.studies.sweep.functions import function, linear_parts
from topokura_exact.studies.sweep.varying import VaryingBlock

_SAMPLE = Fraction(3181, 8209)


def has_full_cut(block: VaryingBlock) -> bool:
    """True if such a cut is proved to exist. False proves nothing."""
    if not block.cycle_count:
        return False
    start, end = block.ranges.inner
    with precision(block.bits + block.ranges.extra_bits(block.ranges.outer)):
        w = ball(start + _SAMPLE * (end - start))
        couplings, flow = (
            np.array([float(function(value)(w)) for value in data]) for data in (block.couplings, block.flow)
        )
    cut = _tightest_cut(block.cycles.to_numpy(float), couplings, flow)
    if not any(cut) or any(block.cycles.T.apply(cut)):
        return False
    weights = list(map(to_sympy, cut))
    drive = sympy.Add(*(weight * flow for weight, flow in zip(weights, block.flow, strict=True)))
    capacity = sympy.Add(*(abs(weight) * k for weight, k in zip(weights, block.couplings, strict=True)))
    return any(not linear_parts(sympy.expand_mul(capacity + side * drive)) for side in (1, -1))


def _tightest_cut(
    cycles: NDArray[np.float64], couplings: NDArray[np.float64], flow: NDArray[np.float64]
) -> list[Fraction]:
    """A guess at the cut that limits the drive."""
    size, count = cycles.shape
    if count == 1:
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
