"""A contractor for the stable states of a model with no gradient: it also discards boxes that are unstable throughout.

That lets the search pass by unstable continua, for which there is no lemma. "Stable states" in
docs/theory/no-gradient.md proves both tests.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topokura_exact.exact.lyapunov import count_left_of
from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.torus.sines import Floats, Mask
from topokura_exact.solvers.torus.torus import RoundedEquations, centre_and_radius

_LYAPUNOV_RADIUS = 2.0**-5
_SHARES_OF_THE_RATE = (0.37, 0.07, 0.71)
"""Where the line is laid. It fails if it meets an eigenvalue, or lies halfway between two."""


@dataclass(frozen=True, eq=False)
class StableContractor(Contractor):
    """Keeps every state at which the Jacobian has no eigenvalue with a positive real part."""

    def explains(self, boxes: Floats) -> Mask:
        """True where the Jacobian has an eigenvalue with a positive real part at every point of a box."""
        equations, (centre, radius) = self.equations, centre_and_radius(boxes)
        low, high = equations.arcs(centre, radius).cosine_range()
        cosines, spread = (low + high) / 2, np.abs(high - low) / 2
        unstable = _has_negative_trace(equations, cosines, spread)
        small = np.flatnonzero(~unstable & (radius.max(0) < _LYAPUNOV_RADIUS))
        if len(small):
            unstable[small] = _has_unstable_eigenvalue(equations, cosines[:, small], spread[:, small])
        return unstable


def _has_negative_trace(equations: RoundedEquations, cosines: Floats, spread: Floats) -> Mask:
    """H is minus the Jacobian, and the sum of its eigenvalues is linear in the cosines."""
    shares = (equations.mixing * equations.basis).sum(1)
    return np.asarray(shares @ cosines + np.abs(shares) @ spread + np.trace(equations.slope_noise) < 0)


def _has_unstable_eigenvalue(equations: RoundedEquations, cosines: Floats, spread: Floats) -> Mask:
    middle = equations.slopes(cosines).transpose(2, 0, 1)
    radius = (equations.mixing_reach.T * spread.T[:, None]) @ equations.reach + equations.slope_noise
    leftmost = np.linalg.eigvals(middle).real.min(1)
    hopeful = np.flatnonzero(leftmost < -radius.sum(2).max(1) / 4)
    unstable = np.zeros(len(middle), bool)
    for share in _SHARES_OF_THE_RATE:
        if len(hopeful := hopeful[~unstable[hopeful]]):
            unstable[hopeful] = count_left_of(middle[hopeful], radius[hopeful], share * leftmost[hopeful]) > 0
    return unstable
