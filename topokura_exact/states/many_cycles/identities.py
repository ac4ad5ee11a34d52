"""Exact checks that equations hold on a whole straight family of points."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import to_sympy
from topokura_exact.states.many_cycles.torus import Torus


def holds_identically(
    torus: Torus, angles: Sequence[Any], slopes: IntMatrix, combination: Sequence[Fraction | int]
) -> bool:
    """True if this combination of the equations is proved to be 0 at x = angles + slopes·s, for all real s.

    It is a trigonometric polynomial in s, and each of its coefficients is tested.
    """
    constant = -sum(to_sympy(y) * to_sympy(g) for y, g in zip(combination, torus.drive, strict=True))
    coefficients: dict[tuple[Line, str], Any] = {((), "cos"): constant}
    cells = zip(torus.basis.apply(combination), torus.block.couplings, angles, slopes.rows, strict=True)
    for weight, coupling, angle, frequency in cells:
        if not weight:
            continue
        if frequency and frequency[0][1] < 0:
            weight, angle, frequency = -weight, -angle, tuple((j, -n) for j, n in frequency)
        for wave, factor in (("cos", sympy.sin), ("sin", sympy.cos))[: 2 if frequency else 1]:
            term = to_sympy(weight) * to_sympy(coupling) * factor(angle)
            coefficients[frequency, wave] = coefficients.get((frequency, wave), 0) + term
    return all(map(proved_zero, coefficients.values()))


def rational_angles(torus: Torus, turns: Sequence[Fraction]) -> tuple[Any, ...]:
    """The angles in (−π, π] at a point with rational coordinates."""
    half = Fraction(1, 2)
    return tuple(2 * sympy.pi * to_sympy(half - (half - x) % 1) for x in torus.basis.apply(turns))
