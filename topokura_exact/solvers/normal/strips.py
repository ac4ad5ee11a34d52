"""For each range of an angle on a grid, a narrow strip that holds the graph of the sine."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from topokura_exact.solvers.normal.fixed_point import BITS, sine
from topokura_exact.solvers.normal.floats import Array

STEPS = 64
"""The steps of an angle in a right angle."""
STEP = np.pi / 2 / STEPS
SINE_LEVELS = 1 << 13


class Tables(NamedTuple):
    """Indexed by an angle's steps from −π/2; by two of them, for a range; and by a sine's level."""

    angles: Array
    sines: Array
    slants: Array
    """R, such that x − R sin x varies little on the range; it stays within `half_widths` of `centres`."""
    centres: Array
    half_widths: Array
    arcsines: Array


@cache
def tables() -> Tables:
    steps = np.arange(-STEPS, STEPS + 1)
    angles = steps * STEP
    # These are entries of the integer table, not interpolated, so they are right to 2^-30.
    sines = np.sign(steps) * sine(np.abs(steps) * ((1 << BITS - 2) // STEPS)) / 2.0**BITS
    slants = (1 / np.linspace(0.1, 1, 31)).astype(np.float32)[:, None, None]
    values = np.where(steps >= steps[:, None], angles - slants * sines, np.nan)
    with np.errstate(invalid="ignore"):
        least, most = (np.nan_to_num(pick.accumulate(values, 2)) for pick in (np.fmin, np.fmax))
    # Between two points of the grid the curve leaves its chord by at most R·step²/8.
    half_widths = (most - least) / 2 + slants * STEP**2 / 8
    best = (half_widths / np.sqrt(slants)).argmin(0)[None]
    chosen = (np.take_along_axis(t, best, 0) for t in (slants + 0 * most, (most + least) / 2, half_widths))
    levels = np.arange(-SINE_LEVELS, SINE_LEVELS + 1) / SINE_LEVELS
    arcsines = np.maximum(np.searchsorted(sines + 2.0**-20, levels) - 1, 0) - STEPS
    singles = [t.astype(np.float32).ravel() for t in (angles, sines, *chosen)]
    return Tables._make([*singles, arcsines.astype(np.int16)])
