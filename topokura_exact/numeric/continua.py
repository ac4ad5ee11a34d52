"""Flat families x₀ + Vt of states next to given angles. Floats guess them, and an identity in t decides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb
from scipy import linalg

from topokura_exact.exact.balls import ball
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.numeric.equations import Floats
from topokura_exact.roots.floats import curvatures, is_solved, polish

_Family = tuple[tuple[Fraction, ...], tuple[tuple[Fraction, ...], ...]]
"""x₀/π, and the rows of V."""

_MOST_CELLS = 300
_SINGULAR = 1e-7


class FlatFamilies:
    """The flat families of one block that have been looked at."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._proved: dict[_Family, bool] = {}

    def point_near(self, angles: Sequence[arb]) -> list[arb] | None:
        """Return a proved state on a flat family, lifted to lie beside the angles.

        None says that no family was proved, and not that there is none.
        """
        if (self._block.is_gradient and not self._block.cycle_count) or self._block.size > _MOST_CELLS:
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


def seems_degenerate(block: Block, angles: Floats, radius: float) -> bool:
    """Whether floats find a degenerate state within `radius` of the angles. That proves nothing."""
    if block.size > _MOST_CELLS:
        return False
    point, directions = _singular_point(block, angles)
    return bool(directions.size) and bool(abs(point - angles).max() < radius)


def _singular_point(block: Block, start: Floats) -> tuple[Floats, Floats]:
    """A numeric solution near the start, and the directions in which its Jacobian vanishes."""
    equations, coordinates = LockingEquations.around(block, start.tolist())
    view = equations.floats()
    point = polish(view, np.array([coordinates]))
    rates, axes = curvatures(view, point)
    flat = (abs(rates[0]) < _SINGULAR) & is_solved(view, point)[0]
    return view.angles(point)[0], view.spread(axes[0].T[flat]).T


def _is_family(block: Block, offsets: Sequence[Fraction], slopes: Sequence[tuple[Fraction, ...]]) -> bool:
    import sympy

    from topokura_exact.solvers.degenerate.families import is_family

    scale = math.lcm(*(v.denominator for row in slopes for v in row))
    directions = integer_matrix([[int(v * scale) for v in row] for row in slopes])
    return is_family(block, [to_sympy(offset) * sympy.pi for offset in offsets], directions)
