"""Exact checks that equations hold on a whole straight family of points."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.roots.closed_forms import is_state
from topokura_exact.solvers.torus.torus import Torus


def is_family(block: Block, angles: Sequence[Any], slopes: IntMatrix) -> bool:
    """True if y = angles + slopes·s is proved to be a state for all real s.

    Each equation is a trigonometric polynomial in s, and each of its coefficients is tested.
    """
    if any((block.cycles.T @ slopes).columns) or not is_state(block, angles):
        return False
    for column, drive in zip(block.matrix.columns, block.matrix.T.apply(block.flow), strict=True):
        coefficients: dict[tuple[Line, str], Any] = {((), "cos"): -to_sympy(drive)}
        for cell, entry in column:
            weight, angle, frequency = (
                entry * to_sympy(block.couplings[cell]),
                angles[cell],
                slopes.rows[cell],
            )
            if frequency and frequency[0][1] < 0:
                weight, angle, frequency = -weight, -angle, tuple((j, -n) for j, n in frequency)
            for wave, factor in (("cos", sympy.sin), ("sin", sympy.cos))[: 2 if frequency else 1]:
                coefficients[frequency, wave] = coefficients.get((frequency, wave), 0) + weight * factor(
                    angle
                )
        if not all(map(proved_zero, coefficients.values())):
            return False
    return True


def rational_angles(torus: Torus, turns: Sequence[Fraction]) -> tuple[Any, ...]:
    """The angles, in (−π, π] but for the origin, at a point with rational coordinates."""
    half = Fraction(1, 2)
    pairs = zip(torus.block.origin, torus.basis.apply(turns), strict=True)
    return tuple(to_sympy(start) + 2 * sympy.pi * to_sympy(half - (half - x) % 1) for start, x in pairs)
