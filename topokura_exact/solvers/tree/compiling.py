"""The compiled loops that the tree calls."""

from __future__ import annotations

import numpy as np
from numba import float64, int8, int16, int64, typeof

from topokura_exact.runtime.control import Control
from topokura_exact.runtime.loops import compiling
from topokura_exact.solvers.tree.loops import branching, narrowing, precedence
from topokura_exact.solvers.tree.loops.matrices import negative_pivots
from topokura_exact.solvers.tree.loops.workspace import LAYOUT

_SPACE, _TABLE = typeof(np.zeros(0, LAYOUT)), int64[:, ::1]
LOOPS: compiling.Loops = [
    (narrowing.advance, (_SPACE,)),
    (precedence.keep_first, (_SPACE, _TABLE, int16[:, ::1], _TABLE, float64[::1], _TABLE, int8[::1])),
    (negative_pivots, (_SPACE, int64)),
    (branching.split_range, (_SPACE, float64)),
    (narrowing.prepare, (_SPACE,)),
    (branching.split_winding, (_SPACE,)),
]


def load_loops(control: Control) -> None:
    """Return when the loops are ready, or when the run has expired."""
    compiling.load_loops(__name__, control)


def are_loaded() -> bool:
    return compiling.are_loaded(LOOPS)
