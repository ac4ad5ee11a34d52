"""One of the two decoupled halves of the model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from topokura_exact.exact.kernel import CycleLattice, cycle_lattice
from topokura_exact.exact.least_squares import least_squares, minimum_norm_solution
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, plain
from topokura_exact.model.block import Block, PlacedBlock

SectorName = Literal["lower", "upper"]
SECTOR_NAMES: tuple[SectorName, SectorName] = ("lower", "upper")
DIMENSION_OFFSET = {"lower": -1, "upper": 1}
"""The dimension of a sector's cells, less that of the phases."""


@dataclass(frozen=True, repr=False)
class Sector:
    """The angles x = Aθ, where `matrix` A is Bₙ (lower) or Bₙ₊₁ᵀ (upper). They lock when A(ω − AᵀK sin x) = 0."""

    name: SectorName
    matrix: IntMatrix
    couplings: tuple[Exact, ...]
    omega: tuple[Exact, ...]
    short_cycles: IntMatrix | None = None

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.matrix.shape[0]

    @cached_property
    def lattice(self) -> CycleLattice:
        return cycle_lattice(self.matrix, hints=self.short_cycles)

    @property
    def cycles(self) -> IntMatrix:
        """The matrix C, whose columns are a basis of all integer vectors in ker Aᵀ."""
        return self.lattice.cycles

    @cached_property
    def flow(self) -> tuple[Exact, ...]:
        """Some flow f with A(ω − Aᵀf) = 0. It is cheaper than the pseudoinverse one."""
        return tuple(map(plain, least_squares(self.matrix.T, self.omega)))

    @cached_property
    def pseudoinverse_flow(self) -> tuple[Exact, ...]:
        """The paper's particular solution f₀ = (Aᵀ)†ω, from which ζ is measured."""
        return tuple(map(plain, minimum_norm_solution(self.matrix.T, self.omega)))

    @cached_property
    def blocks(self) -> tuple[PlacedBlock, ...]:
        """The independent parts, by first cell. The states of the sector are the products of theirs."""
        return tuple(
            PlacedBlock(cells, span, self._block(cells, span)) for cells, span in self.lattice.blocks
        )

    def _block(self, cells: tuple[int, ...], components: range) -> Block:
        touched = sorted({column for cell in cells for column, _ in self.matrix.rows[cell]})
        return Block(
            cycles=self.cycles.submatrix(cells, components),
            couplings=tuple(self.couplings[cell] for cell in cells),
            flow=tuple(self.flow[cell] for cell in cells),
            section=self.lattice.section.submatrix(cells, components),
            matrix=self.matrix.T.submatrix(touched, cells).T,
        )

    def __repr__(self) -> str:
        return f"<{self.name} sector of {self.size} cells>"
