"""The load above which the terms cannot balance the drive, by a weighted sum of the equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from topokura_exact.continuation.spans import ball_span
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import scaled_floats
from topokura_exact.exact.sparse import Line
from topokura_exact.exact.values import Exact, plain
from topokura_exact.model.action_views import ReducedAction
from topokura_exact.model.terms import Action, is_zero
from topokura_exact.runtime.control import Control
from topokura_exact.studies.critical.loads import short_load

_MOST_COLUMNS = 20_000


class Ceiling(NamedTuple):
    """No state exists at a greater `load`, because the terms on these `cells` cannot carry it."""

    load: Fraction
    cells: tuple[int, ...]


def tightest_ceiling(reduced: ReducedAction, control: Control) -> Ceiling | None:
    """The lower of the ceilings from the most driven equation and from the sum that a linear program proposes.

    None means that the drive is not proved to differ from 0.
    """
    with precision(256):
        drive = scaled_floats(reduced.enclosed().drive)[0]
    single = (np.arange(len(drive)) == np.abs(drive).argmax()).astype(float)
    ceilings = []
    for balance in (single, *_proposed_balance(reduced, drive, control)):
        shares = [Fraction(a).limit_denominator(10**4) for a in balance / np.abs(balance).max()]
        with precision(256 + 4 * reduced.length):
            weights = reduced.action.matrix.T.apply(reduced.chart.T.apply(shares))
            ceilings.append(ceiling_of(reduced.action, weights))
    return min(filter(None, ceilings), default=None)


def ceiling_of(action: Action, weights: Sequence[Fraction]) -> Ceiling | None:
    """The ceiling from Σ weightᵢ·θ̇ᵢ = 0, for weights in the row space of A. None if their drive may be 0."""
    drive = plain(sum((y * w for y, w in zip(weights, action.omega, strict=True) if y), Fraction(0)))
    if not abs(ball(drive)) > 0:
        return None
    waves: dict[Line, dict[Exact, Exact]] = {}
    cells = set()
    for cell, lag, pulls in action.terms:
        if not is_zero(size := plain(sum((weights[i] * p for i, p in pulls if weights[i]), Fraction(0)))):
            row, side = _upright(action.matrix.rows[cell])
            wave = waves.setdefault(row, {})
            wave[side * lag] = wave.get(side * lag, 0) + side * size
            cells.add(cell)
    rational = [sum(map(abs, wave.values())) for wave in waves.values() if len(wave) == 1]
    if len(rational) == len(waves) and all(isinstance(x, Fraction) for x in (drive, *rational)):
        return Ceiling(sum(rational, Fraction(0)) / abs(drive), tuple(sorted(cells)))
    # The sines of one angle add up to a single wave.
    amplitudes = (
        abs(sum((ball(size) * acb(0, ball(lag)).exp() for lag, size in wave.items()), acb(0)))
        for wave in waves.values()
    )
    if not (load := sum(amplitudes, arb(0)) / abs(ball(drive))).is_finite():
        return None
    return Ceiling(short_load(ball_span(load)[1], up=True), tuple(sorted(cells)))


def _upright(row: Line) -> tuple[Line, int]:
    """The row or its negative, whichever begins with a positive entry, and the sign that gives it."""
    side = -1 if row and row[0][1] < 0 else 1
    return tuple((phase, side * entry) for phase, entry in row), side


def _proposed_balance(reduced: ReducedAction, drive: np.ndarray, control: Control) -> list[np.ndarray]:
    """The dual of the greatest load that is balanced if each angle's sine and cosine range over about a disc."""
    from scipy.optimize import linprog
    from scipy.sparse import csc_array, hstack

    places: dict[Line, int] = {}
    rows = [_upright(reduced.action.matrix.rows[cell]) for cell in reduced.cells]
    groups, sides = np.array([(places.setdefault(row, len(places)), side) for row, side in rows]).T
    lags = sides * reduced.floats(np.zeros(0)).lags
    # A regular polygon is a sum of segments, and each segment is one variable.
    count = max(2, min(16, _MOST_COLUMNS // len(places))) if lags.any() else 1
    segments = [
        sides * np.cos(lags + math.pi * i / count) * math.sin(math.pi / 2 / count) for i in range(count)
    ]
    columns = [reduced.rounded.forces @ csc_array((own, (range(len(rows)), groups))) for own in segments]
    matrix: Any = hstack([*columns, csc_array(-drive[:, None])])
    bounds: list[tuple[int | None, int | None]] = [(-1, 1) for _ in range(count * len(places))]
    result = linprog(
        [0] * count * len(places) + [-1],
        A_eq=matrix,
        b_eq=0 * drive,
        bounds=[*bounds, (None, None)],
        options={"time_limit": max(control.seconds_left / 4, 0.01)},
    )
    return [result.eqlin.marginals] if result.status == 0 and result.eqlin.marginals.any() else []
