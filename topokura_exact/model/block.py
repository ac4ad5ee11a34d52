"""The block: the smallest independent part of the locking problem, and the unit of work of every solver.

"Blocks" in docs/theory/normal.md defines its symbols.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.kernel import CycleLattice, cycle_lattice
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size, plain
from topokura_exact.model.flow import DeferredFlow
from topokura_exact.model.terms import Action


@dataclass(frozen=True)
class Block:
    """Find the angles x modulo 2π with K sin x ∈ flow + span C and Cᵀx + offset ∈ 2πℤᵏ.

    `cycles` is C, a saturated basis of the kernel of `matrix`ᵀ, and `section` is an integer W with CᵀW = I.
    `flow` is any particular solution of the current law, not the pseudoinverse one. The couplings are positive and
    there are no lags: the angles are measured from the sector's `shifts`, which leaves one `offset` on each cycle.

    A block with an `action` has no gradient. That gives its equations, and it has no couplings, flow or offset.
    """

    cycles: IntMatrix
    couplings: tuple[Exact, ...]
    flow: Sequence[Exact]
    section: IntMatrix = field(compare=False)
    matrix: IntMatrix = field(compare=False)
    offset: tuple[Exact, ...] = ()
    action: Action | None = None

    def __post_init__(self) -> None:
        if not self.offset:
            object.__setattr__(self, "offset", (Fraction(0),) * self.cycle_count)

    @cached_property
    def _hash(self) -> int:
        return hash((self.cycles, self.couplings, self.flow, self.offset, self.action))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the hash, which differs between processes."""
        return Block, tuple(getattr(self, own.name) for own in fields(self))

    @property
    def is_gradient(self) -> bool:
        """Whether the flow descends an energy, as all solvers but the box search assume."""
        return self.action is None

    @property
    def size(self) -> int:
        """The number m of cells."""
        return self.cycles.shape[0]

    @property
    def cycle_count(self) -> int:
        """The number k of winding components."""
        return self.cycles.shape[1]

    @property
    def rank(self) -> int:
        """The number m − k of phases that are free."""
        return self.size - self.cycle_count

    @cached_property
    def angle_lattice(self) -> CycleLattice:
        """A short basis P of the integer vectors in ker Cᵀ, as `cycles`, with its section."""
        return cycle_lattice(self.cycles, hints=self.matrix)

    @cached_property
    def has_offset(self) -> bool:
        """Whether lags or negative couplings have left an offset on some cycle."""
        return any(value != 0 for value in self.offset)

    @cached_property
    def origin(self) -> tuple[Exact, ...]:
        """The angles −W·offset, which have the winding 0."""
        return tuple(plain(-value) for value in self.section.apply(self.offset))

    def enclose_flow(self, bits: int) -> list[arb]:
        """Balls of radius about 2^-bits around `flow`. On a large block they cost far less than its entries."""
        if isinstance(self.flow, DeferredFlow):
            return self.flow.enclose(bits)
        with precision(bits + 32 + 2 * max(map(bit_size, self.flow))):
            return list(map(ball, self.flow))

    @cached_property
    def is_undriven(self) -> bool:
        """Whether ω is proved to drive no flow through these cells. Without a gradient it is False."""
        if not self.is_gradient:
            return False
        if isinstance(self.flow, DeferredFlow):
            with precision(128):
                if any(drive > 0 or drive < 0 for drive in self.matrix.T.apply(self.flow.enclose(64))):
                    return False
        elif not any(self.flow):
            return True
        return all(map(proved_zero, self.matrix.T.apply(self.flow)))

    @property
    def rests(self) -> bool:
        """Whether it is proved that x = 0 is a state, and so x → −x a symmetry."""
        return not self.has_offset and self.is_undriven

    @cached_property
    def is_uniform(self) -> bool:
        """Whether this is one cycle with entries ±1, equal couplings and no drive. It may have an offset."""
        return (
            self.cycle_count == 1
            and all(abs(entry) == 1 for _, entry in self.cycles.columns[0])
            and all(proved_zero(coupling - self.couplings[0]) for coupling in set(self.couplings))
            and self.is_undriven
        )

    def describe(self) -> list[Any]:
        """Plain data that determines the problem, for a fingerprint."""
        if self.action is not None:
            return self.action.describe()
        numbers = (self.couplings, self.flow, *([self.offset] if self.has_offset else []))
        return [self.cycles.columns, *(list(map(str, values)) for values in numbers)]


class PlacedBlock(NamedTuple):
    """A block, with the positions of its cells and of its winding components in the sector."""

    cells: tuple[int, ...]
    components: range
    block: Block
