"""On a graph at rest, a state with only the angles 0 and ±π/2 has a wide zone with no stable state.

The bound that shows it touches 0 at the state and needs no numbers; see docs/theory/degenerate.md.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.graph_cycles import graph_edges
from topokura_exact.model.block import Block
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.zones import Zone, ZoneProof, principal
from topokura_exact.states.rational_state import RationalState

RIGHT_RADIUS, ZERO_RADIUS = 1.25, 3.0


def right_angled_state(block: Block, angles: Floats) -> tuple[RationalState, Zone] | None:
    """The state at the multiples of π/2 nearest to the angles, and its zone.

    None unless the block is a graph at rest and that point is proved to be a state with a right angle and no angle of
    π.
    """
    quarters = np.rint(principal(angles) / (math.pi / 2))
    signs = quarters.astype(int).tolist()
    if np.abs(quarters).max() != 1 or any(total % 4 for total in block.cycles.T.apply(signs)):
        return None
    if not block.rests or graph_edges(block.matrix) is None:
        return None
    flows = [coupling * sign for coupling, sign in zip(block.couplings, signs, strict=True)]
    if not all(map(proved_zero, block.matrix.T.apply(flows))):
        return None
    half_turns = tuple(Fraction(sign, 2) for sign in signs)
    radius = np.where(quarters == 0, ZERO_RADIUS, RIGHT_RADIUS)
    zone = Zone(quarters * (math.pi / 2), radius, ZoneProof("right angles", half_turns))
    return RationalState.of(block, half_turns, degenerate=True), zone
