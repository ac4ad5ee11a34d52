"""Flat families x₀ + Vt of states next to given angles. Floats guess them, and an identity in t decides."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb
from scipy import linalg

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.numeric.equations import Floats

_Family = tuple[tuple[Fraction, ...], tuple[tuple[Fraction, ...], ...]]
"""x₀/π, and the rows of V."""

_MOST_CELLS = 300
_NEWTON_STEPS = 60
_SINGULAR = 1e-7


class FlatFamilies:
    """The flat families of one block that have been looked at."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._proved: dict[_Family, bool] = {}

    def point_near(self, angles: Sequence[arb]) -> list[arb] | None:
        """A proved state on a family, lifted to lie beside the angles; None proves nothing."""
        if not self._block.cycle_count or self._block.size > _MOST_CELLS:
            return None
        point, directions = _singular_point(self._block, np.array([float(x) for x in angles]))
        if not directions.size:
            return None
        pivots = linalg.qr(directions.T, pivoting=True, mode="r")[1][: directions.shape[1]]
        directions = directions @ np.linalg.inv(directions[pivots])
        slopes = tuple(tuple(Fraction(v).limit_denominator(12) for v in row) for row in directions)
        base = (point - np.array(slopes, float) @ point[pivots]) / np.pi
        offsets = tuple(Fraction(x).limit_denominator(360) for x in base)
        if abs(base - np.array(offsets, float)).max() > 1e-7:
            return None
        if (offsets, slopes) not in self._proved:
            self._proved[offsets, slopes] = _is_family(self._block, offsets, slopes)
        if not self._proved[offsets, slopes]:
            return None

        def member(parameters: Sequence[arb]) -> list[arb]:
            moves = (sum(ball(v) * t for v, t in zip(row, parameters, strict=True)) for row in slopes)
            return [ball(offset) * arb.pi() + move for offset, move in zip(offsets, moves, strict=True)]

        def gap(candidate: list[arb]) -> float:
            return max(float(abs(a - b)) for a, b in zip(candidate, angles, strict=True))

        return min(
            member([angles[i] for i in pivots]), member([arb(float(point[i])) for i in pivots]), key=gap
        )


def _singular_point(block: Block, start: Floats) -> tuple[Floats, Floats]:
    """A numeric solution near the start, and the directions in which its Jacobian vanishes."""
    basis = linalg.null_space(block.cycles.to_numpy(float).T)
    couplings, flow = (np.array([float(v) for v in values]) for values in (block.couplings, block.flow))
    couplings, flow = couplings / couplings.max(), flow / couplings.max()
    point = start
    for _ in range(_NEWTON_STEPS):
        residual = basis.T @ (couplings * np.sin(point) - flow)
        rates, modes = np.linalg.eigh((basis.T * (couplings * np.cos(point))) @ basis)
        if abs(residual).max(initial=0) < 1e-14:
            return point, basis @ modes[:, abs(rates) < _SINGULAR]
        # Damping by the residual keeps the step across the family, not along it.
        damping = float(residual @ residual)
        point = point - basis @ (modes @ (modes.T @ residual * rates / (rates**2 + damping)))
    return point, basis[:, :0]


def _is_family(block: Block, offsets: Sequence[Fraction], slopes: Sequence[tuple[Fraction, ...]]) -> bool:
    """Whether x₀ + Vt is a state for every t: the current law holds for each frequency in t on its own."""
    import sympy

    if any(total % 2 for total in block.cycles.T.apply(offsets)):
        return False
    if any(any(block.cycles.T.apply(column)) for column in zip(*slopes, strict=True)):
        return False
    terms: defaultdict[Any, list[Any]] = defaultdict(lambda: [0] * block.size)
    still = (Fraction(0),) * len(slopes[0])
    terms[still, "cos"] = [-to_sympy(flow) for flow in block.flow]
    for cell, (offset, slope) in enumerate(zip(offsets, slopes, strict=True)):
        frequency = max(slope, tuple(-v for v in slope))
        coupling, angle = to_sympy(block.couplings[cell]), to_sympy(offset) * sympy.pi
        terms[frequency, "cos"][cell] += coupling * sympy.sin(angle)
        if frequency != still:
            terms[frequency, "sin"][cell] += coupling * sympy.cos(angle) * (1 if frequency == slope else -1)
    return all(proved_zero(net) for flows in terms.values() for net in block.matrix.T.apply(flows))
