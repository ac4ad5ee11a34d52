"""What the tree searches for, and a block's numbers as floats with proved radii. See docs/theory/search.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Protocol

import numpy as np
from flint import arb, fmpz_mat

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import bit_size
from topokura_exact.model.block import Block
from topokura_exact.model.windings import cycle_lengths, winding_range
from topokura_exact.solvers.torus.torus import MAX_ENTRY
from topokura_exact.solvers.tree.node import HALF_TURN, RIGHT_ANGLE, Floats, Node

MAX_CELLS = 256
MAX_RANK = 128

_MAX_FLOW = 1e100
_WIDE_SPREAD = 1000.0


class Zones(Protocol):
    """One zone or a union of zones: sets of angles in which every wanted state is accounted for.

    `holds` gives the number, from 1, of a zone that is proved to hold a node, and otherwise 0. The evidence numbers
    the zones of a problem in a row, so only its last `Zones` may be a union.
    """

    def holds(self, node: Node, /) -> int: ...


def _floats(balls: Sequence[arb], exponent: int = 0) -> Floats:
    """Rows of midpoints and radii that enclose the balls over 2^exponent. A ball out of range gives infinity."""
    scale = arb(2) ** -exponent
    scaled = [scale * value for value in balls]
    middle = np.array([float(value.mid()) for value in scaled])
    radius = np.array([float(value.rad()) for value in scaled])
    return np.array([middle, radius * (1 + 2.0**-40) + np.abs(middle) * 2.0**-51 + 2.0**-1000])


class Numbers(NamedTuple):
    """Midpoints and radii of K, f + τf′ and offset + τ·offset′ for |τ| ≤ 1. K and f are divided by 2^exponent."""

    exponent: int
    couplings: Floats
    flow: Floats
    offset: Floats
    flow_slope: Floats
    offset_slope: Floats

    @classmethod
    def of(
        cls,
        couplings: Sequence[arb],
        flow: Sequence[arb],
        offset: Sequence[arb],
        flow_slope: Sequence[arb] = (),
        offset_slope: Sequence[arb] = (),
    ) -> Numbers:
        with precision(96):
            sizes = [value.abs_upper().man_exp() for value in couplings if value.is_finite() and value != 0]
            exponent = max((int(mantissa.bit_length() + power) for mantissa, power in sizes), default=0)
            parts = []
            for values, slopes, scale in ((flow, flow_slope, exponent), (offset, offset_slope, 0)):
                constant = _floats(values, scale)
                slope = _floats(slopes, scale) if slopes else np.zeros_like(constant)
                constant[1] += slope[1]
                parts.append((constant, slope[0]))
            (flows, flow_slopes), (offsets, offset_slopes) = parts
            return cls(exponent, _floats(couplings, exponent), flows, offsets, flow_slopes, offset_slopes)


@lru_cache(maxsize=4)
def _numbers_of(block: Block) -> Numbers:
    bits = 96 + 2 * max(map(bit_size, (*block.couplings, *block.offset)))
    with precision(bits):
        couplings, offset = list(map(ball, block.couplings)), list(map(ball, block.offset))
    return Numbers.of(couplings, block.enclose_flow(bits), offset)


@lru_cache(maxsize=256)
def _windings(length: int, offset: float, spread: float, *, acute: bool) -> tuple[int, int]:
    """The range of a cycle's winding, while its offset is within `spread` of the one given."""
    # The margin lets in the windings that only angles at the very ends of their ranges have.
    spread += (spread + abs(offset) + 4 * length) * 2.0**-40
    least, greatest = winding_range(length if acute else 2 * length, arb(offset, spread))
    # A range without a whole number is widened to one, which the lemma then rules out.
    return min(least, greatest), greatest


@dataclass(frozen=True)
class Problem:
    """A search for the states of a block.

    "stable" keeps every state with H positive semidefinite, and "marginal" those of them with H singular.
    With `symmetries`, which must be the block's, the search covers one state of each orbit at least. A node with fixed
    windings and no range wider than `resolution` is handed back. `variation` gives the numbers on a range of the
    parameter, in place of the block's. Of "all" states, those may be left out whose index is past `max_index`, or
    whose energy Σ K(1 − cos x) is not within the `energies`. No evidence is kept of that.
    """

    block: Block
    which: Literal["stable", "marginal", "all"]
    skip_normal: bool = False
    zones: Sequence[Zones] = ()
    symmetries: Sequence[Sequence[int]] = ()
    resolution: float = 2.0**-10
    variation: Callable[[float, float], Numbers] | None = None
    keep_evidence: bool = False
    max_index: int | None = None
    energies: tuple[Fraction, Fraction] | None = None

    @property
    def wants_no_unstable(self) -> bool:
        """Whether H is positive semidefinite at every wanted state."""
        return self.which != "all" or self.max_index == 0

    @cached_property
    def levels(self) -> list[float]:
        """Lower bounds on Σ K cos x and on its negative, with K scaled as in `numbers`. They come from `energies`."""
        if self.energies is None or self.wants_no_unstable:
            return []
        with precision(128):
            total, (low, high) = sum(map(ball, self.block.couplings)), map(ball, self.energies)
            middle, radius = _floats([total - high, low - total], self.numbers(0.0, 1.0).exponent)
        return list(middle - 2 * radius)

    @property
    def rank(self) -> int:
        return self.block.rank

    @cached_property
    def fits(self) -> bool:
        """Whether the block is within the limits of the search."""
        block = self.block
        if block.size > MAX_CELLS or not 0 < self.rank <= MAX_RANK:
            return False
        if self.variation is None and not np.abs(_numbers_of(self.block).flow).max() < _MAX_FLOW:
            return False
        matrices = block.cycles, block.section, block.matrix
        return all(abs(entry) <= MAX_ENTRY for a in matrices for line in a.columns for _, entry in line)

    def numbers(self, low: float, high: float) -> Numbers:
        """Enclosures of the couplings, the flow and the offsets while the parameter is in this part of [0, 1]."""
        return _numbers_of(self.block) if self.variation is None else self.variation(low, high)

    @cached_property
    def cuts(self) -> Floats:
        """Cuts of the block, which are integer vectors in ker Cᵀ, as rows.

        The first `rank` of them are a basis. The others only help to narrow.
        """
        couplings = self.numbers(0.0, 1.0).couplings[0]
        columns = self.block.matrix.to_numpy().T
        columns = columns[np.argsort(np.abs(columns) @ couplings, kind="stable")]
        chosen = _pivots(*fmpz_mat(columns.T.tolist()).rref()[::2])
        basis, others = columns[chosen].tolist(), np.delete(columns, chosen, 0).tolist()
        if couplings.max() > _WIDE_SPREAD * couplings.min():
            # On a graph, the cuts of a strongest spanning tree: they keep weak couplings apart from strong ones.
            order = np.argsort(-couplings, kind="stable")
            rows = _echelon(columns[:, order].tolist())
            if max(abs(entry) for row in rows for entry in row) <= MAX_ENTRY:
                basis, others = np.array(rows)[:, np.argsort(order)].tolist(), basis + others
        assert len(basis) == self.rank
        return np.array((basis + others)[:MAX_RANK], np.float64)

    @cached_property
    def ends(self) -> list[tuple[int, int]] | None:
        """The vertices of each edge, if the block is a graph to which the rotation applies."""
        block = self.block
        if not self.wants_no_unstable or block.matrix.shape[1] > MAX_RANK:
            return None
        if any(sorted(entry for _, entry in row) != [-1, 1] for row in block.matrix.rows):
            return None
        if self.variation is None:
            shifted = block.has_offset
        else:
            numbers = self.numbers(0.0, 1.0)
            shifted = not (np.abs(numbers.offset).sum(0) + np.abs(numbers.offset_slope) < 2.0**-990).all()
        return None if shifted else [(row[0][0], row[1][0]) for row in block.matrix.rows]

    def root(self, *, acute: bool = False) -> Node:
        """All angles in [−π, π], or in [−π/2, π/2], with every winding that they can have."""
        size, reach = self.block.size, RIGHT_ANGLE if acute else HALF_TURN
        numbers = self.numbers(0.0, 1.0)
        low, high = [-reach] * size, [reach] * size
        lengths = cycle_lengths(self.block.cycles)
        for length, offset, radius, slope in zip(lengths, *numbers.offset, numbers.offset_slope, strict=True):
            least, greatest = _windings(length, offset, radius + abs(slope), acute=acute)
            low.append(least)
            high.append(greatest)
        return Node(size, (*low, 0), (*high, 0 if self.variation is None else HALF_TURN), at_top=True)


def _pivots(reduced: fmpz_mat, rank: int) -> list[int]:
    """The first nonzero column of each row of an echelon form."""
    columns = iter(range(reduced.ncols()))
    return [next(column for column in columns if reduced[row, column]) for row in range(rank)]


def _echelon(rows: list[list[int]]) -> list[list[int]]:
    """The nonzero rows of the reduced echelon form, in lowest terms."""
    reduced, _, rank = fmpz_mat(rows).rref()
    lines = [list(map(int, line)) for line in reduced.tolist()[:rank]]
    divisors = [math.gcd(*line) for line in lines]
    return [[entry // divisor for entry in line] for line, divisor in zip(lines, divisors, strict=True)]
