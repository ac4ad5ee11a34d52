"""The smallest independent part of the locking problem."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact


@dataclass(frozen=True)
class Block:
    """Find the angles x modulo 2π with K sin x ∈ flow + span C and Cᵀx ∈ 2πℤᵏ.

    `cycles` is C, a saturated basis of the kernel of `matrix`ᵀ, and `section` is an integer W with CᵀW = I.
    `flow` is any particular solution of the current law, not the pseudoinverse one.
    """

    cycles: IntMatrix
    couplings: tuple[Exact, ...]
    flow: tuple[Exact, ...]
    section: IntMatrix = field(compare=False)
    matrix: IntMatrix = field(compare=False)

    @property
    def size(self) -> int:
        """The number m of cells."""
        return self.cycles.shape[0]

    @property
    def cycle_count(self) -> int:
        """The number k of winding components."""
        return self.cycles.shape[1]

    @cached_property
    def is_undriven(self) -> bool:
        """Whether ω is proved to drive no flow through these cells."""
        return all(map(proved_zero, self.matrix.T.apply(self.flow)))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether this is one cycle with entries ±1, equal couplings and no drive."""
        return (
            self.cycle_count == 1
            and all(abs(entry) == 1 for _, entry in self.cycles.columns[0])
            and all(proved_zero(coupling - self.couplings[0]) for coupling in set(self.couplings))
            and self.is_undriven
        )

    def describe(self) -> list[Any]:
        """Plain data that determines the problem, for a fingerprint."""
        return [self.cycles.columns, list(map(str, self.couplings)), list(map(str, self.flow))]


class PlacedBlock(NamedTuple):
    """A block, with the positions of its cells and of its winding components in the sector."""

    cells: tuple[int, ...]
    components: range
    block: Block
