"""Recognises a chain in a block, whatever its cells' order and orientations and its cycle basis.

See "Chains" in docs/theory/chains.md.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.sparse import IntMatrix, Line
from topokura_exact.exact.values import Exact, plain
from topokura_exact.model.block import Block
from topokura_exact.model.windings import winding_range
from topokura_exact.states.blocks import Winding


class Cells(NamedTuple):
    """So many equal cells in series. A loop flow ζ through them gives each the sine (flow + ζ)/coupling."""

    number: int
    coupling: Exact
    flow: Exact


class Series(NamedTuple):
    """Cells that carry the same loop flow. They are all acute exactly if it lies strictly between the two ends."""

    cells: tuple[Cells, ...]
    ends: tuple[Exact, Exact]

    @staticmethod
    def of(cells: Iterable[tuple[Exact, Exact]]) -> Series:
        """From each cell's coupling and flow. It raises UndecidedError if two cells' ends cannot be compared."""
        groups = [Cells(number, *values) for values, number in Counter(cells).items()]
        groups.sort(key=lambda group: tuple(map(str, group)))
        low = _greatest(plain(-group.coupling - group.flow) for group in groups)
        high = -_greatest(plain(group.flow - group.coupling) for group in groups)
        return Series(tuple(groups), (low, high))

    @property
    def is_overloaded(self) -> bool:
        """Whether no loop flow makes all these cells acute. It raises UndecidedError as `of` does."""
        low, high = self.ends
        return _sign(high - low) <= 0


class Link(NamedTuple):
    """The cells that a cycle shares with a neighbour, oriented along the cycle, and the neighbour's own ends."""

    shared: Series
    beyond: tuple[Exact, Exact]


class Cycle(NamedTuple):
    """All that the equation of one cycle of a chain depends on. A link is None at an end of the chain."""

    own: Series
    left: Link | None
    right: Link | None
    offset: Exact


def outer_windings(stretch: Sequence[Cycle]) -> range:
    """Holds the sum of the windings of neighbouring cycles in every normal state. Their shared cells cancel in it."""
    outer = [link.shared for link in (stretch[0].left, stretch[-1].right) if link]
    length = sum(cells.number for part in (*outer, *(cycle.own for cycle in stretch)) for cells in part.cells)
    low, high = winding_range(length, plain(sum(cycle.offset for cycle in stretch)))
    return range(low, high + 1)


@dataclass(frozen=True)
class Chain:
    """A block in the basis `cycles` of its chain. A word is a winding in that basis.

    `to_winding` takes a word to the winding in the block's own basis. `flow` obeys the block's current law.
    """

    block: Block
    cycles: IntMatrix
    to_winding: IntMatrix

    @cached_property
    def _to_word(self) -> IntMatrix:
        return self.cycles.T @ self.block.section

    def word(self, winding: Winding) -> Winding:
        return tuple(self._to_word.apply(winding))

    @cached_property
    def flow(self) -> Sequence[Exact]:
        """It is 0 on one own cell of each cycle, so that cycles which carry the same drive look the same."""
        if self.block.is_undriven:
            return [Fraction(0)] * self.block.size
        given = list(self.block.flow)
        loops = {
            row[0][0]: row[0][1] * f for row, f in zip(self.cycles.rows, given, strict=True) if not row[1:]
        }
        moved = self.cycles.apply([loops[j] for j in range(len(loops))])
        return [plain(f - loop) for f, loop in zip(given, moved, strict=True)]

    @cached_property
    def row(self) -> tuple[Cycle, ...]:
        """The cycles from one end to the other. It raises UndecidedError as `Series.of` does."""
        block, series = self.block, lru_cache(maxsize=None)(Series.of)
        parts: dict[tuple[int, int], list[tuple[Exact, Exact]]] = defaultdict(list)
        for entries, coupling, flow in zip(self.cycles.rows, block.couplings, self.flow, strict=True):
            for (j, entry), (other, _) in zip(entries, reversed(entries), strict=True):
                parts[j, other].append((coupling, entry * flow))
        own = [series(tuple(parts[j, j])) for j in range(block.cycle_count)]

        def link(j: int, other: int) -> Link | None:
            return Link(series(tuple(parts[j, other])), own[other].ends) if (j, other) in parts else None

        offsets = map(plain, self._to_word.apply(block.offset)) if block.has_offset else block.offset
        return tuple(Cycle(own[j], link(j, j - 1), link(j, j + 1), o) for j, o in enumerate(offsets))


def _sign(value: Exact) -> int:
    if (side := sign(plain(value))) is None:
        raise UndecidedError("two cells in series are too close to tell which is the weaker")
    return side


def _greatest(values: Iterable[Exact]) -> Exact:
    return reduce(lambda greatest, value: value if _sign(value - greatest) > 0 else greatest, values)


@lru_cache(maxsize=16)
def as_chain(block: Block) -> Chain | None:
    """The block as a chain of two cycles or more, or None if it is not one.

    Cells in series have the same row of C, up to its sign. A chain of k cycles has 2k − 1 such rows: k of own cells,
    and the differences of each two neighbours among these.
    """
    sizes = Counter(map(_unsigned, block.cycles.rows))
    if block.cycle_count < 2 or len(sizes) != 2 * block.cycle_count - 1 or not (own := _own_rows(sizes)):
        return None
    named: dict[Line, Line] = {row: ((j, 1),) for j, row in enumerate(own)}
    named |= {_difference(a, b): ((j, 1), (j + 1, -1)) for j, (a, b) in enumerate(pairwise(own))}
    named |= {_negated(row): _negated(entries) for row, entries in named.items()}
    if not all(row in named for row in sizes):
        return None
    cycles = IntMatrix(len(own), tuple(map(named.__getitem__, block.cycles.rows))).T
    return Chain(block, cycles, IntMatrix(len(own), tuple(own)))


def _own_rows(sizes: Counter[Line]) -> list[Line] | None:
    """Proposes the rows of the own cells in order, with the signs that make each link their difference."""
    near: dict[int, list[Line]] = defaultdict(list)
    for row in sizes:
        for component, _ in row:
            near[component].append(row)
    triples: dict[Line, set[frozenset[Line]]] = {row: set() for row in sizes}
    for a in sizes:
        for b in {b for component, _ in a for b in near[component] if b > a}:
            for c in (_unsigned(_difference(a, b)), _unsigned(_difference(a, _negated(b)))):
                if len(triple := frozenset((a, b, c))) == 3 and c in sizes:
                    for row in triple:
                        triples[row].add(triple)

    def loose(triple: frozenset[Line]) -> list[Line]:
        """At an end, either of two rows could be the own one. The one with more cells screens the rest better."""
        return sorted((row for row in triple if len(triples[row]) == 1), key=lambda r: (-sizes[r], len(r), r))

    ends = [rows[0] for triple in set().union(*triples.values()) if len(rows := loose(triple)) > 1]
    if not ends:
        return None
    own, passed = [min(ends)], set[frozenset[Line]]()
    while len(ahead := triples[last := _unsigned(own[-1])] - passed) == 1:
        passed.add(triple := ahead.pop())
        onward = [row for row in triple if len(triples[row]) > 1] + loose(triple)
        following = next(row for row in onward if row != last)
        own.append(following if _unsigned(_difference(own[-1], following)) in triple else _negated(following))
    return own if 2 * len(own) - 1 == len(sizes) else None


def _negated(row: Line) -> Line:
    return tuple((j, -entry) for j, entry in row)


def _unsigned(row: Line) -> Line:
    return _negated(row) if row and row[0][1] < 0 else row


def _difference(first: Line, second: Line) -> Line:
    entries = dict(first)
    for j, entry in second:
        entries[j] = entries.get(j, 0) - entry
    return tuple(sorted(item for item in entries.items() if item[1]))
