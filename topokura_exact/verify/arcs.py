"""Sines, and the maximum of one cell's term over a range of its angle, in integers with bounded errors.

Angles count units of π/2^bits, and values units of 2^-bits. docs/theory/search.md has the terms under "The lemma",
and the bound between samples under "Rounding".
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from flint import arb, ctx, fmpq

from topokura_exact.verify.arrays import Array
from topokura_exact.verify.document import Meter
from topokura_exact.verify.numbers import scaled

GRID = 30
"""The bits with which everything here fits into 64-bit integers."""
SINE_ERROR = 6
_TERM_ERROR, _TOLERANCE = 48, 8
SLACK = 2 * _TERM_ERROR + _TOLERANCE
"""How far a bound of `maxima` can lie above the truth."""
_STEP_BITS, _PARTS = 19, 8


@lru_cache(maxsize=16)
def half_turn(bits: int) -> int:
    """Return an integer within 2 of 2^bits·π."""
    with ctx.workprec(max(bits, 0) + 32):
        return scaled(arb.pi(), bits)


def _sine(angle: int, bits: int) -> int:
    return scaled(arb.sin_pi_fmpq(fmpq(angle, 1 << bits)), bits)


@cache
def _table() -> tuple[Array, Array]:
    with ctx.workprec(64):
        half = [_sine(angle, GRID) for angle in range(0, 1 << GRID, 1 << _STEP_BITS)]
    values = np.array([*half, *(-value for value in half)], np.int64)
    return values, np.roll(values, -len(half) // 2)


def sines(angles: Array, bits: int) -> Array:
    """Return integers within SINE_ERROR of 2^bits times the sines. An array of 64-bit integers needs `bits` = GRID."""
    if angles.dtype == object:
        with ctx.workprec(bits + 32):
            return np.array([_sine(angle, bits) for angle in angles.flat], object).reshape(angles.shape)
    # Taylor's formula to second order from the nearest entry: the table errs by 2, three shifts by 1 each.
    place = angles + (1 << _STEP_BITS - 1) >> _STEP_BITS
    rest = (angles - (place << _STEP_BITS)) * half_turn(GRID) >> GRID
    place &= (2 << GRID - _STEP_BITS) - 1
    sine, cosine = (values.take(place) for values in _table())
    result: Array = sine + (cosine * rest - sine * (rest * rest >> GRID + 1) >> GRID)
    return result


def _values(terms: Array, angles: Array, bits: int) -> Array:
    """Evaluate each row of the terms of `maxima` at its row of angles, within _TERM_ERROR units."""
    alpha, beta, gamma, delta, epsilon = terms.T[:, :, None]
    sine, radians = sines(angles, bits), angles * half_turn(bits) >> bits
    total = (alpha + (delta * sine >> bits)) * radians + beta * sine
    if gamma.any() or epsilon.any():
        cosine = sines(angles + (1 << bits - 1), bits)
        total += (gamma + (epsilon * cosine >> bits)) * cosine
    values: Array = total >> bits
    return values


def maxima(terms: Array, low: Array, high: Array, bits: int, meter: Meter) -> Array:
    """Return upper bounds on αy + β sin y + γ cos y + δy sin y + ε cos² y, each on its range within [−π, π].

    Each row of `terms` holds α to ε, each within 1 unit and at most 2^(bits − 1) in size. A bound exceeds the true
    maximum by at most SLACK. Between two samples h apart, a function exceeds the greater by at most h²/8 times the
    size of its second derivative.
    """
    curvature = (np.abs(terms) + 1) @ np.array([0, 1, 1, 6, 2])
    owners, best = np.arange(len(terms)), np.full(len(terms), -8 << bits, terms.dtype)
    while len(owners):
        meter.charge(50 + len(owners) * (2 if bits == GRID else 200), bits)
        angles = low[:, None] + (high - low)[:, None] * np.arange(_PARTS + 1) // _PARTS
        values = _values(terms[owners], angles, bits)
        np.maximum.at(best, owners, values.max(1))
        width = (high - low) // _PARTS + 1
        bulge = (5 * ((curvature[owners] * width >> bits) + 1) * width >> bits + 2) + 1  # π²/8 < 5/4
        enough = best[owners] + _TOLERANCE - bulge
        rows, parts = np.nonzero(np.maximum(values[:, :-1], values[:, 1:]) > enough[:, None])
        owners, low, high = owners[rows], angles[rows, parts], angles[rows, parts + 1]
    bounds: Array = best + _TOLERANCE + _TERM_ERROR
    return bounds
