"""The zone around a degenerate state that is known in closed form, with any number of zero eigenvalues.

"Any kernel: the blow-up" in docs/theory/degenerate.md proves it.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.model.block import Block
from topokura_exact.solvers.degenerate.directions import Polynomials, bearable_error
from topokura_exact.solvers.degenerate.kernel_series import Form, KernelSeries, series_on_kernel
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.zones import Zone, ZoneProof, principal

_BITS = 256
_SIZES = [2.0 ** (-n // 2) * (1.5 if n % 2 else 1) for n in range(2, 64)]


def blown_up(
    block: Block,
    basis: IntMatrix,
    angles: Sequence[Any],
    kernel: Floats,
    families: Sequence[IntMatrix] = (),
    *,
    stable_only: bool,
) -> Zone | None:
    """A zone whose only wanted states are its centre and the points of the families, or None if none is proved.

    `angles` are a proved state in SymPy, and the columns of `kernel` are about its flat directions, on the cells. Each
    family is given by the slopes of a proved straight family through the state.
    """
    cells = leading_cells(kernel)
    with precision(_BITS):
        if (series := series_on_kernel(block, basis, angles, cells)) is None:
            return None
        leading, unit = _in_floats(series.terms[0])
        subspaces = [slopes.submatrix(cells, range(slopes.shape[1])) for slopes in families]
        error = unit * bearable_error(leading, subspaces, stable_only=stable_only)
        if not error > 0 or (width := next(filter(series.contracts, _SIZES), None)) is None:
            return None
        for size in _SIZES:
            # Cauchy's estimate on discs of radius 1/4 bounds the derivative for |u| ≤ 5/4. The 2 is room for a checker.
            if 2 * series.remainder(1.5 * size, width) < error * arb(size) ** series.order:
                radius = np.full(block.size, width)
                radius[cells] = size
                proof = _proof(angles, tuple(cells), series, families)
                return Zone(principal(np.array([float(ball(y)) for y in angles])), radius, proof)
    return None


def _proof(
    angles: Sequence[Any], cells: tuple[int, ...], series: KernelSeries, families: Sequence[IntMatrix]
) -> ZoneProof:
    """The checker's shorter lemma where it applies, which needs no series. Else the general one."""
    half_turns = rational_half_turns(angles)
    if half_turns and series.vectors and series.order == 2 and not families:
        return ZoneProof("blow-up", half_turns, cells, series.vectors)
    half_turns, arcsines = zip(*map(_with_arcsine, angles), strict=True)
    slopes = tuple(
        tuple(tuple(Fraction(int(n)) for n in row) for row in family.T.to_flint().tolist())
        for family in families
    )
    return ZoneProof("series", half_turns, cells, (), arcsines, series.order + len(series.terms) - 1, slopes)


def _with_arcsine(angle: Any) -> tuple[Fraction, Any]:
    """A rational q and a number s for which the angle is πq + asin(s). The checker proves that this gives a state."""
    if half_turns := rational_half_turns([angle]):
        return half_turns[0], sympy.S.Zero
    whole = round(float(ball(angle) / arb.pi()))
    return Fraction(whole), (-1 if whole % 2 else 1) * sympy.sin(angle)


def leading_cells(vectors: Floats) -> list[int]:
    """As many cells as there are columns, on which these are far from dependent."""
    from scipy.linalg import qr

    return sorted(qr(vectors.T, pivoting=True, mode="r")[1][: vectors.shape[1]].tolist())


def rational_half_turns(angles: Sequence[Any]) -> tuple[Fraction, ...] | None:
    """The angles over π, if all are rational."""
    ratios = [angle / sympy.pi for angle in angles]
    return tuple(Fraction(q.p, q.q) for q in ratios) if all(q.is_Rational for q in ratios) else None


def _in_floats(forms: Sequence[Form]) -> tuple[Polynomials, arb]:
    """The forms over a unit, so that their coefficients add up to 1 at most; a unit of 0 if balls are too wide."""
    unit = sum((abs(value) for form in forms for value in form.values()), arb(0)).upper()
    exponents = sorted(set().union(*forms))
    scaled = [[form.get(power, arb(0)) / unit for power in exponents] for form in forms]
    if not all(value.rad() < 2.0**-60 for row in scaled for value in row):
        unit, scaled = arb(0), [[arb(0)] * len(exponents)] * len(forms)
    return Polynomials(np.array(exponents, float), np.array([list(map(float, row)) for row in scaled])), unit
