"""The one record in which the compiled loops keep everything. Fixed sizes make them quick to compile and to run."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from topokura_exact.runtime.loops.cache import compiled as compiled
from topokura_exact.runtime.loops.lanes import LANES
from topokura_exact.solvers.tree.problem import MAX_CELLS, MAX_RANK

Workspace: TypeAlias = Any
"""The record; or, where Python passes it, an array of one, which Numba takes forty times as fast."""

SAMPLES = LANES
MAX_INEQUALITIES = 12
"""The most inequalities of stability that one relaxation holds. Each has a lane."""
MAX_PROPOSALS = 64
LEVELS = 2
"""The rows Σ K cos x ≥ level[0] and −Σ K cos x ≥ level[1]. They are in use if `levels` is not 0."""
ANGLE, SINE, COSINE, SQUARE, ENERGY = range(5)
"""What is known of each sample x: x, sin x, cos x, cos² x and (x − x₀)(K sin x − f)."""
FEATURES = 5

_M, _R = MAX_CELLS, MAX_RANK
_COORDINATES = 2 * _M + 1
_ROWS = _M + _R + MAX_INEQUALITIES + 16
_VECTORS = MAX_PROPOSALS + MAX_INEQUALITIES


def _fields(kind: str, shape: tuple[int, ...], names: str) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names.split()]


# The rows are the cycles, then `Problem.cuts`, then the energy, then the levels or the inequalities of stability.
LAYOUT = np.dtype(
    # The block. A cell's entries are those in the cycles, then in the basis, then in the other cuts.
    _fields("i8", (), "cells cycles rank rows vertices stable spared skips_normal pauses max_index levels")
    + _fields("f8", (LEVELS,), "level")
    + _fields("u8", (_M,), "cycles_end basis_end entries_end tail head")
    + _fields("u2", (_M, _ROWS), "entry_row")
    + _fields("f8", (_M, _ROWS), "entry")
    + _fields("f8", (_M,), "coupling coupling_radius flow flow_radius flow_slope")
    + _fields("f8", (_M,), "offset offset_radius offset_slope origin origin_radius")
    + _fields("f8", (_M, _R), "frame")
    + _fields("f8", (_M, _M), "section")
    # The node.
    + _fields("i8", (), "wound stage applied proposals screenings")
    + _fields("i8", (_COORDINATES,), "low high")
    + _fields("i8", (_M,), "sampled_low sampled_high")
    + _fields("f8", (_COORDINATES, FEATURES, SAMPLES), "sample")
    # Multipliers for the lemma: proposal i has the weights on the rows, and the vectors from first[i] on.
    + _fields("f8", (MAX_PROPOSALS, _ROWS), "weights")
    + _fields("i8", (MAX_PROPOSALS + 1,), "first")
    + _fields("f8", (_VECTORS, _R), "vector")
    + _fields("i8", (_VECTORS,), "rotates")
    + _fields("f8", (), "room doubt gain")
    # The relaxation.
    + _fields("i8", (), "inequality_count inherited")
    + _fields("f8", (MAX_INEQUALITIES, _R), "inequality")
    + _fields("i8", (MAX_INEQUALITIES,), "inequality_rotates")
    + _fields("f8", (_ROWS,), "multiplier slack right_side least greatest swing")
    + _fields("i8", (_COORDINATES,), "terms")
    + _fields("u2", (_COORDINATES, _ROWS), "term_row term_feature")
    + _fields("f8", (_COORDINATES, _ROWS), "term")
    + _fields("f8", (_M, LANES), "cosine_term square_term")
    + _fields("f8", (_COORDINATES, SAMPLES), "value mass gap mass_step gap_step")
    + _fields("f8", (_COORDINATES, FEATURES), "average centre pull with_angle")
    + _fields("f8", (_COORDINATES,), "top lift variance")
    # Scratch.
    + _fields("f8", (_M,), "stiffness")
    + _fields("f8", (_ROWS,), "solution pivot spare")
    + _fields("f8", (_ROWS, LANES), "sides")
    + _fields("f8", (FEATURES, SAMPLES), "deviation")
    + _fields("f8", (FEATURES, FEATURES), "covariance")
    + _fields("f8", (_ROWS, _ROWS), "matrix"),
    align=True,
)
