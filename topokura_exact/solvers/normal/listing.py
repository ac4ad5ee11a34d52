"""The sorted list of a block's normal states, unfolded from one member of each orbit.

See "Symmetry" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from topokura_exact.solvers.normal.floats import Array
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.state import NormalState
from topokura_exact.solvers.normal.symmetry import Symmetries
from topokura_exact.states.blocks import BlockState
from topokura_exact.states.image_state import ImageState

_CACHED_ANGLES = 200_000


class UnfoldedOrbits:
    """The states by position, from the greatest member of each orbit.

    It holds small integers only. Angles are computed on demand, once for a whole orbit.
    """

    def __init__(self, problem: SearchProblem, leaders: Sequence[Sequence[int]]) -> None:
        self.problem = problem
        self.leaders = np.array(leaders, np.int32).reshape(len(leaders), len(problem.order))
        self._source = lru_cache(max(1, _CACHED_ANGLES // problem.block.size))(self._leader_state)

    def __reduce__(self) -> tuple[Any, ...]:
        return UnfoldedOrbits, (self.problem, self.leaders)

    def _leader_state(self, orbit: int) -> NormalState:
        return NormalState(
            self.problem.block, tuple(self.problem.windings(self.leaders[[orbit]])[0].tolist())
        )

    @cached_property
    def _members(self) -> tuple[Array, Array, Array, Array]:
        """The sorting order, and each state's orbit, prefix and symmetry."""
        problem = self.problem
        symmetries = Symmetries(problem.block, problem.generators, problem.order)
        small = np.min_scalar_type(-problem.block.size - 1)
        layers = [
            (np.full(len(layer), orbit, np.int32), layer.astype(np.int32), routes.astype(small))
            for orbit, leader in enumerate(self.leaders)
            for layer, routes in symmetries.orbit(leader)
        ]
        orbits, prefixes, routes = map(np.concatenate, zip(*layers, strict=True))
        return np.lexsort([orbits, *prefixes.T[np.argsort(problem.order)[::-1]]]), orbits, prefixes, routes

    def __getitem__(self, position: int) -> BlockState:
        order, orbits, prefixes, routes = self._members
        member = order[position]
        winding = tuple(self.problem.windings(prefixes[[member]])[0].tolist())
        return ImageState(self.problem.block, self._source(int(orbits[member])), routes[member], winding)
