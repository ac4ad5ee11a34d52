"""The proof that no state lies near a point.

For any a, and any y with Eᵀy = 0, a state at the angles x + δ makes Σ [(Ea)ᵢKᵢ sin(xᵢ + δᵢ) − yᵢδᵢ] equal to
a·drive. Each term is bounded alone over its range of δᵢ. A linear program proposes a and y, and balls check
them. See "No state" in docs/theory/points.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb

from topokura_exact.exact.inertia import margin_signs, norm, scaled_floats
from topokura_exact.model.action_views import ActionBalls
from topokura_exact.model.hessian import Floats
from topokura_exact.model.views import BallView
from topokura_exact.roots.contraction import contraction_at
from topokura_exact.runtime.control import Control

_MAX_PROGRAM_CELLS = 3000
_CELLS_IN_ALL_PROGRAMS = 3000
_MAX_PROGRAMS = 120


def unbalanced(view: BallView, radius: float) -> bool:
    """True if one equation alone fails wherever the angles are within `radius` of the origin."""
    return any(value > 0 or value < 0 for value in view.residual([x + arb(0, radius) for x in view.origin]))


def alone(view: BallView, radius: float, state: Sequence[arb]) -> bool:
    """True if no state other than the one at these angles is within `radius` of the origin. False proves
    nothing.
    """
    if isinstance(view, ActionBalls):
        box = [(x + arb(0, radius)).union(y) for x, y in zip(view.origin, state, strict=True)]
        return contraction_at(view, box) is not None
    cosines = [(x + arb(0, radius)).union(y).cos() for x, y in zip(view.origin, state, strict=True)]
    return sum(margin_signs(view.span, view.couplings, cosines, arb(0))) == view.span.rank


def excluded(
    view: BallView, radius: float, *, splitting: bool = True, control: Control | None = None
) -> bool:
    """True if no state has all its angles within `radius` of the origin. False proves nothing."""
    view = view.by_terms()
    size = len(view.origin)
    if unbalanced(view, radius):
        return True
    if size > _MAX_PROGRAM_CELLS:
        return False
    boxes = [(np.full(size, -radius), np.full(size, radius))]
    for _ in range(max(1, min(_MAX_PROGRAMS, _CELLS_IN_ALL_PROGRAMS // size)) if splitting else 1):
        low, high = boxes.pop()
        if (proposal := _relax(view, low, high, control or Control())) is None:
            return False
        balance, cycle, cell = proposal
        if not _separates(view, balance, cycle, low, high):
            below, above = high.copy(), low.copy()
            below[cell] = above[cell] = (low[cell] + high[cell]) / 2
            boxes += [(low, below), (above, high)]
        if not boxes:
            return True
    return False


def _relax(
    view: BallView, low: Floats, high: Floats, control: Control
) -> tuple[list[arb], Floats, int] | None:
    """Propose the multipliers a and y that best separate a box, and the cell whose sine is misjudged most.

    None if the linear program fails or runs out of time.
    """
    from scipy.optimize import linprog
    from scipy.sparse import block_array, eye_array

    basis, size, rank = view.span.sparse, len(low), view.span.rank
    middle, half = (low + high) / 2, (high - low) / 2
    centre = [x + shift for x, shift in zip(view.origin, middle.tolist(), strict=True)]
    sines, cosines = (np.array([float(f(x)) for x in centre]) for f in (arb.sin, arb.cos))
    flows, scale = view.float_forces()
    unit = float(half.max())  # Lengths are measured in this unit, to stay clear of the solver's tolerances.
    if not unit:  # Splitting has left no float between the box's ends.
        return None
    residual = np.clip([float(value / scale / unit) for value in view.residual(centre)], -1e12, 1e12)
    bend, slack = -sines * half**2 / 2, half**3 / 6
    slopes, couplings = flows.multiply(cosines), scaled_floats(view.couplings)[0]
    equations = block_array([[-basis, eye_array(size), None], [None, slopes, flows]])
    misses = eye_array(size + rank)
    lowest = [np.full(rank, -np.inf), -half, np.minimum(bend, 0) - slack, np.zeros(2 * (size + rank))]
    highest = [np.full(rank, np.inf), half, np.maximum(bend, 0) + slack, np.full(2 * (size + rank), np.inf)]
    constraints: Any = block_array([[equations, misses, -misses]]).tocsr()
    result = linprog(
        np.concatenate([np.zeros(rank + 2 * size), np.ones(2 * (size + rank))]),
        A_eq=constraints,
        b_eq=np.concatenate([-middle / unit, -residual]),
        bounds=np.column_stack([np.concatenate(lowest), np.concatenate(highest)]) / unit,
        options={"time_limit": max(control.seconds_left, 0.01)},
    )
    if result.status != 0 or result.x is None:
        return None
    duals = result.eqlin.marginals
    moves, bends = unit * result.x[rank : rank + size], unit * result.x[rank + size : rank + 2 * size]
    misjudged = couplings * (np.abs(bends + sines * moves**2 / 2) + half**2 / 16)
    return [(-a / scale).mid() for a in duals[size:].tolist()], duals[:size], int(np.argmax(misjudged))


def _separates(view: BallView, balance: list[arb], cycle: Floats, low: Floats, high: Floats) -> bool:
    """True if the box is proved to hold no state: the sum stays above a·drive by more than Eᵀy ≠ 0 can explain."""
    basis, slopes = view.span.basis, [arb(y) for y in cycle.tolist()]
    total = -sum((a * drive for a, drive in zip(balance, view.drive, strict=True)), arb(0))
    terms = zip(view.amplitudes(balance), slopes, view.origin, low, high, strict=True)
    for amplitude, slope, angle, start, end in terms:
        total += _least_value(amplitude, slope, angle, arb(float(start)), arb(float(end)))
    reach = norm([arb(value) for value in np.maximum(-low, high).tolist()])
    leak = norm([arb(value) for value in basis.T.apply(slopes)])
    return total > leak * reach / view.span.smallest_singular_value


def _least_value(amplitude: arb, slope: arb, angle: arb, start: arb, end: arb) -> arb:
    """A ball whose lower end is below amplitude·sin(angle + δ) − slope·δ, for δ from start to end."""
    middle, half = (start + end) / 2, (end - start) / 2
    sine, cosine = (angle + middle).sin_cos()
    tilt, bend = abs(amplitude * cosine - slope).upper(), (-amplitude * sine).lower()
    # The least value of −tilt·h + bend·h²/2 is at the end of the range, or else at the vertex.
    dip = -tilt * half + bend * half * half / 2
    if bend > 0 and not tilt > bend * half:
        dip = -tilt * tilt / (2 * bend)
    return amplitude * sine - slope * middle + dip - abs(amplitude) * half**3 / 6
