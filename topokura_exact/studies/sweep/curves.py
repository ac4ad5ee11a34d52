"""The exact curves of a phase diagram: those polynomials of the thresholds whose zeros run along the band.

The choice among the polynomials is made at sample tiles, and no count rests on it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from topokura_exact.continuation.rectangle.tiles import Integers, Rectangle
from topokura_exact.errors import InputError, UndecidedError
from topokura_exact.runtime.control import Control, TimeShare
from topokura_exact.runtime.deadline import OutOfTime, interruptible
from topokura_exact.solvers.torus.sines import Mask
from topokura_exact.studies.elimination.thresholds import threshold_polynomials
from topokura_exact.studies.sweep.diagram_results import Curve, PhaseDiagram
from topokura_exact.studies.sweep.regions import BAND

CURVE_SECONDS = 10.0

_SAMPLES, _LEAST_SAMPLES = 600, 3
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def curves_in_band(diagram: PhaseDiagram[Any], control: Control) -> tuple[tuple[Curve, ...], str | None]:
    """The curves, the longest first, or else the reason why they are not known. It ends within `CURVE_SECONDS`."""
    if not diagram.finished:
        return (), "the band is too wide"
    side, band = diagram.resolution, np.argwhere(diagram.tiles == BAND)
    if not len(band):
        return (), None
    samples = band[np.sort(np.random.default_rng(0).permutation(len(band))[:_SAMPLES])]
    share = TimeShare(control, CURVE_SECONDS)
    try:
        with interruptible(share):
            found = threshold_polynomials(diagram.model, diagram.which, share, sector=diagram.sector)
            if not found.complete:
                raise OutOfTime
            polynomials = [factor.polynomial for factor in found.factors]
            crossed = [_changes_sign(each, diagram._rectangle, samples, side) for each in polynomials]
    except OutOfTime:
        return (), control.stop_reason if control.expired else f"elimination takes over {CURVE_SECONDS:.0f} s"
    except (InputError, UndecidedError) as error:
        return (), str(error)
    curves, unexplained = [], np.ones(len(samples), bool)
    while max(gains := [int((own & unexplained).sum()) for own in crossed], default=0) >= _LEAST_SAMPLES:
        best = gains.index(max(gains))
        places = (samples[crossed[best] & unexplained][max(gains) // 2] + 0.5) / side
        x, y = (float(a + (b - a) * t) for (a, b), t in zip(diagram.ranges, places.tolist(), strict=True))
        curves.append(Curve(polynomials[best], (x, y)))
        unexplained &= ~crossed[best]
    return tuple(curves), None


def _changes_sign(expression: Any, rectangle: Rectangle, tiles: Integers, side: int) -> Mask:
    """Whether it has both signs at the centres of the four tiles that share a corner with each tile (i, j).

    Terms of a high degree cancel, so they are added exactly.
    """
    polynomial = sympy.Poly(expression)
    ring = fmpq_mpoly_ctx.get(("x", len(polynomial.gens)))
    exact = ring.from_dict({powers: fmpq(c.p, c.q) for powers, c in polynomial.terms()})
    # A rectangle of twice the size has room for the neighbours of the tiles on the rim.
    wider = Rectangle(
        rectangle.symbols, tuple((a - (b - a) / 2, b + (b - a) / 2) for a, b in rectangle.ranges)
    )
    i, j = (tiles[:, None] + _CORNERS + side // 2).reshape(-1, 2).T
    points = wider.enclose(polynomial.gens, i * 2 * side + j, side.bit_length()).centre.T
    signs = np.zeros(len(points))
    for n in np.flatnonzero(np.isfinite(points).all(1)):
        signs[n] = 1 if exact(*(fmpq(*x.as_integer_ratio()) for x in points[n].tolist())) > 0 else -1
    return np.asarray(np.ptp(signs.reshape(-1, 4), axis=1) == 2)
