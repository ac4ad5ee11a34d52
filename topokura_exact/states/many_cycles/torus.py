"""A block's equations in coordinates t on its torus: x = 2πPt and F(t) = PᵀK sin x − g = 0, with t in turns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size, plain
from topokura_exact.model.block import Block
from topokura_exact.states.many_cycles.circle import ARC_ERROR, Arcs, Floats

PAD = 2.0**-49
"""More than the rounding error of a few operations on coordinates, which stay below 2 in size."""


@dataclass(frozen=True)
class Torus:
    """The exact problem. `basis` is P, a basis of the integer vectors in ker Cᵀ, and `chart`·P = I."""

    block: Block
    basis: IntMatrix
    chart: IntMatrix

    @classmethod
    def of(cls, block: Block) -> Torus:
        """With a short basis. On a graph the coordinates are then the phases of all vertices but one."""
        lattice = cycle_lattice(block.cycles, hints=block.matrix)
        return cls(block, lattice.cycles, lattice.section.T)

    def along_tree(self) -> Torus:
        """With the angles of some cells as coordinates, if that is possible: on a graph, of a spanning tree."""
        basis = self.basis.to_numpy(object)
        crowding = abs(basis) @ abs(basis).sum(0) / abs(basis).sum(1)
        cells: dict[int, int] = {}
        for cell in np.argsort(crowding, kind="stable"):
            units = [j for j, entry in enumerate(basis[cell]) if abs(entry) == 1 and j not in cells]
            if units:
                column = basis[:, units[0]] * basis[cell, units[0]]
                basis -= np.outer(column, basis[cell])
                basis[:, units[0]], cells[units[0]] = column, int(cell)
        if len(cells) < self.dimension or abs(basis).max() > 1:
            return self
        chart = IntMatrix.from_columns(self.block.size, ({cells[j]: 1} for j in sorted(cells))).T
        return Torus(self.block, integer_matrix(basis.tolist()), chart)

    @property
    def dimension(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def drive(self) -> tuple[Exact, ...]:
        """g = Pᵀf."""
        return tuple(map(plain, self.basis.T.apply(self.block.flow)))

    def locate(self, angles: Sequence[arb]) -> Floats:
        """The coordinates in [−1/2, 1/2] of the point with these narrow balls as angles, to well within `PAD`."""
        with precision(128):
            turns = [arb(total) / (2 * arb.pi()) for total in self.chart.apply(angles)]
            return np.array([float(turn - round(float(turn))) for turn in turns])

    def angles(self, point: Floats) -> list[float]:
        """The approximate angles at a point, in [−π, π]."""
        return [math.tau * float(turns) for turns in wrapped(self.equations.basis @ point)]

    def residual(self, turns: Sequence[arb]) -> list[arb]:
        """F at a point, at the current precision."""
        pairs = zip(self.block.couplings, self.basis.apply(turns), strict=True)
        flows = self.basis.T.apply([ball(k) * arb(2 * x).sin_pi() for k, x in pairs])
        return [flow - ball(g) for flow, g in zip(flows, self.drive, strict=True)]

    @cached_property
    def scale(self) -> float:
        """About the largest coupling."""
        with precision(256 + 2 * max(map(bit_size, self.block.couplings))):
            return max(float(ball(coupling)) for coupling in self.block.couplings)

    @cached_property
    def equations(self) -> Equations:
        """The problem in floats, divided by `scale`."""
        numbers = (*self.block.couplings, *self.drive)
        with precision(256 + 2 * max(map(bit_size, numbers))):
            balls = [ball(number) / self.scale for number in numbers]
        values, doubt = np.array(list(map(float, balls))), max(float(value.rad()) for value in balls)
        sums = (self.chart @ self.block.matrix).to_numpy(np.float64).T
        sums = np.unique(np.vstack([np.eye(self.dimension), sums[np.abs(sums).sum(1) > 1]]), axis=0)
        couplings, drive = np.split(values, [self.block.size])
        return Equations(self.basis.to_numpy(np.float64), couplings, drive, sums, doubt)


@dataclass(frozen=True, eq=False)
class Equations:
    """P, K and g in floats. Arrays of points, boxes and matrices have one entry for each on their last axis.

    Each row of `sums` combines the equations into one with few terms. `doubt` bounds the error of K and g
    beyond their rounding.
    """

    basis: Floats
    couplings: Floats
    drive: Floats
    sums: Floats
    doubt: float

    @property
    def dimension(self) -> int:
        return int(self.basis.shape[1])

    @cached_property
    def reach(self) -> Floats:
        """|P|, which takes the radii of a box to the radii of its angles."""
        return np.abs(self.basis)

    @cached_property
    def forces(self) -> Floats:
        """PᵀK."""
        return np.ascontiguousarray(self.basis.T * self.couplings)

    @cached_property
    def rounding(self) -> float:
        """Twice the relative error of the longest chain of sums and products that a test evaluates."""
        return (len(self.basis) + 2 * self.dimension + 16) * 2.0**-52

    @cached_property
    def cell_noise(self) -> Floats:
        """For each cell, a bound on all that rounding can add to its term K sin x or K cos x."""
        length = self.reach.sum(1)
        noise: Floats = self.couplings * (ARC_ERROR + self.rounding * (4 + 16 * length))
        return noise + 4 * self.doubt

    @cached_property
    def noise(self) -> Floats:
        """The same for each equation."""
        return self.reach.T @ self.cell_noise + self.rounding * np.abs(self.drive) + 2 * self.doubt

    def arcs(self, centre: Floats, radius: Floats) -> Arcs:
        """The ranges of the angles on boxes."""
        return Arcs.around(self.basis @ centre, self.reach @ radius)

    def gram(self, weights: Floats) -> Floats:
        """The matrices Pᵀ diag(w) P, for each column w of the weights."""
        return (self._squares @ weights).reshape(self.dimension, self.dimension, -1)

    @cached_property
    def _squares(self) -> Floats:
        return (self.basis.T[:, None] * self.basis.T).reshape(-1, len(self.basis))


def centre_and_radius(boxes: Floats) -> tuple[Floats, Floats]:
    """Centres and radii that cover boxes, which are given as their lower and their upper corners."""
    return (boxes[0] + boxes[1]) * 0.5, (boxes[1] - boxes[0]) * 0.5 + PAD


def wrapped(turns: Floats) -> Floats:
    """The representatives modulo 1 in [−1/2, 1/2], exactly."""
    return np.asarray(turns - np.rint(turns))
