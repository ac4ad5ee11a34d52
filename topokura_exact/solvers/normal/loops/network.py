"""The numbers of a block, and the room, that the loops of the narrowing work with.

A box is a row of lower bounds: on the m angles, on the k windings, and then on the negatives of both. Angles are in
steps of π/128, and their bounds are strict.
"""

from __future__ import annotations

import math

import numpy as np

from topokura_exact.runtime.loops.lanes import LANES

STEPS = 64
"""The steps of an angle in a right angle."""
STEP = math.pi / 2 / STEPS
SINE_LEVELS = 1 << 13
MOST_CELLS = 400
LARGEST_WINDING = 1000

_M, _GRID = MOST_CELLS, 2 * STEPS + 1
MOST_EQUATIONS = 4 * _M
MOST_TERMS = 2**15


def _fields(kind: str, shape: tuple[int, ...], names: str) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names.split()]


LAW = np.dtype(
    # Equation i has the terms from `first[i]` on. A term is `weight` times the signed variable that has the place `own`
    # in a box, and its negative has the place `opposite`. `right` has the right side and its negative, with a margin.
    _fields("i8", (), "equations")
    + _fields("i8", (MOST_EQUATIONS + 1,), "first")
    + _fields("u2", (MOST_TERMS,), "own opposite")
    + _fields("f8", (MOST_TERMS,), "weight share")
    + _fields("f8", (MOST_EQUATIONS, 2), "right"),
    align=True,
)
NETWORK = np.dtype(
    _fields("i8", (), "cells cycles")
    + _fields("f8", (), "rounding")
    + _fields("f8", (_M,), "coupling flow offset loop_flow flow_size winding_size")
    # The entries of C for the cell e are those from `first[e]` on. `sides` is Cᵀ, and only proposes.
    + _fields("i8", (_M + 1,), "first")
    + _fields("u2", (MOST_TERMS,), "cycle")
    + _fields("f8", (MOST_TERMS,), "entry")
    + _fields("f8", (_M, _M), "sides")
    # The tables of `narrowing.py`.
    + _fields("f8", (_GRID,), "angles sines")
    + _fields("f4", (_GRID * _GRID,), "slants centres half_widths")
    + _fields("i2", (2 * SINE_LEVELS + 1,), "arcsines")
    # The box at hand, and its response: own·x + lean·sin x, which increases with x, is within `radius` of `centre`.
    + _fields("i8", (4 * _M,), "box before")
    + _fields("f8", (_M,), "own lean centre radius")
    + _fields("f8", (_M, 2 * _M + LANES), "system")
    # Scratch.
    + _fields("f8", (4 * _M,), "lows narrowed")
    + _fields("f8", (_M,), "slope level width middle reach load tightness score")
    + _fields("f8", (_M, LANES), "residual"),
    align=True,
)
