"""What a model adds to the picture of its complex: directed edges, sides that are no links, and triads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from topokura_exact.model.interactions import triangles
from topokura_exact.model.system import System
from topokura_exact.plot.geometry import Array


class Wiring(NamedTuple):
    """`unlinked` are the edges with the coupling 0. `triads` has the position and the vertices of each triad's face."""

    directed: bool = False
    unlinked: frozenset[int] = frozenset()
    triads: tuple[tuple[int, tuple[int, ...]], ...] = ()

    def corners(self, points: Array) -> list[Array]:
        """A small triangle in each corner of each triad, where the vertices lie at these points."""
        faces = [points[list(vertices)] for _, vertices in self.triads]
        return [0.5 * corner + 0.25 * face.mean(axis=0) + 0.25 * face for face in faces for corner in face]

    def corner_angles(self, theta: Array) -> Array:
        """The angle 2θᵢ − θⱼ − θₖ at each of those corners i."""
        phases = theta[np.array([vertices for _, vertices in self.triads], int).reshape(-1, 3)]
        return np.asarray(3 * phases - phases.sum(axis=1, keepdims=True)).ravel()


def wiring_of(system: System) -> Wiring:
    """The wiring of a model. That of a gradient flow adds nothing."""
    given = system.interactions
    if not given.has_triads:
        return Wiring(given.directed)
    kinds = [couplings for couplings in (given.triads, given.asymmetric_triads) if couplings]
    return Wiring(
        given.directed,
        frozenset(edge for edge, k in enumerate(system.values["coupling_upper"]) if k == 0),
        tuple(
            item for item in triangles(system.complex).items() if any(kind[item[0]] != 0 for kind in kinds)
        ),
    )
