"""Counts of states, their products, and the counts for a bridge and for a uniform ring.

docs/theory/certificates.md proves these, under "From the model to blocks" and "Closed forms".
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import fmpz_poly

from topokura_exact.verify.document import Meter, require
from topokura_exact.verify.lattice import Block


class Tally(NamedTuple):
    """There are `count` distinct isolated states and, if `complete`, no other state of the kind asked for.

    `by_index[i]` is the number of non-degenerate ones with the index i.
    """

    count: int  # type: ignore[assignment]
    by_index: tuple[int, ...]
    complete: bool

    @classmethod
    def of(cls, indices: Mapping[int, int], complete: bool) -> Tally:
        """Build a tally of non-degenerate states from their number for each index."""
        highest = max((index for index, count in indices.items() if count), default=-1)
        return cls(sum(indices.values()), tuple(indices.get(i, 0) for i in range(highest + 1)), complete)


def product(tallies: Iterable[Tally], meter: Meter) -> Tally:
    """Return the tally of a system of independent parts, whose counts multiply and whose indices add.

    It is complete if all parts are, or if one part is proved to have no state.
    """
    parts = Counter(tallies)
    degree = sum(times * max(len(part.by_index) - 1, 0) for part, times in parts.items())
    bits = sum(times * (part.count - 1).bit_length() for part, times in parts.items())
    meter.charge((1 + degree) * (1 + (bits >> 7)) * (1 + len(parts) // 8))
    powers = (fmpz_poly(list(part.by_index)) ** times for part, times in parts.items())
    return Tally(
        math.prod(part.count**times for part, times in parts.items()),
        tuple(map(int, math.prod(powers, start=fmpz_poly([1])).coeffs())),
        all(part.complete for part in parts) or any(part.complete and not part.count for part in parts),
    )


def bridge_tally(block: Block, which: str) -> Tally:
    """Count completely the states of a single cell on no cycle, which solve K sin y = f.

    Raises Rejected for any other block, or if |f| cannot be compared with K.
    """
    require(block.size == 1 and not block.cycles, "it is not a single cell on no cycle")
    numbers = block.numbers
    slack = min(numbers.sign(numbers.sum([(1, block.couplings[0]), (s, block.flow[0])])) for s in (1, -1))
    if which == "all":
        return Tally(1 + slack, (1, 1) if slack > 0 else (), True)
    return Tally.of({0: int(slack > 0)}, True)


def uniform_ring_tally(block: Block, which: str) -> Tally:
    """Count the states of one cycle of m cells with entries ±1, equal couplings and no drive.

    With j cells on the second branch, each integer n with |4n − 2j − 2·offset/π| < |m − 2j| gives one state for each
    choice of those cells. A count of all states is incomplete if a degenerate one exists. Raises Rejected for any
    other block.
    """
    numbers, size = block.numbers, block.size
    require(len(block.cycles) == 1 and len(block.cycles[0]) == size, "it is not a single cycle")
    require(all(abs(entry) == 1 for _, entry in block.cycles[0]), "its cycle has an entry other than ±1")
    changes = (
        numbers.sum([(1, k), (-1, block.couplings[0])])
        for k in block.couplings
        if k is not block.couplings[0]
    )
    require(not any(map(numbers.sign, changes)), "its couplings differ")
    require(block.is_undriven, "it is driven")
    block.meter.charge(size**2 >> 6 if which == "all" else 0)
    below, above = (
        side * numbers.floor(numbers.sum([(4 * side, block.offset_turns[0])])) for side in (1, -1)
    )
    if size == 1 and which != "normal":  # The cell's angle is −offset, whatever its cosine.
        return Tally(1, (1,), True)
    indices: Counter[int] = Counter()
    partitions = 1
    for j in range(size + 1 if which == "all" else 1):
        if width := abs(size - 2 * j):
            classes = (2 * j + above + width - 1) // 4 - (2 * j + below - width) // 4
            indices[j - (2 * j > size)] += partitions * classes
        partitions = partitions * (size - j) // (j + 1)
    # Only a right angle on every cell, or a continuum, is not among these.
    degenerate = below == above and (below - size) % 2 == 0 and (size % 2 == 1 or (below - size) % 4 == 0)
    return Tally.of(indices, which != "all" or not degenerate)
