"""A block with one cycle, with its cells oriented along the cycle and gathered by their data.

"Method" in docs/theory/one-cycle.md defines the domain and the groups. A place in the domain is given by its
share t, from 0 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, cmp_to_key
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from flint import arb, ctx, fmpz

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import Exact, plain
from topokura_exact.model.block import Block
from topokura_exact.roots.arcsines import beyond_half_turns, parts_of

Value = TypeVar("Value")
Split = dict[int, int]
"""A class of partitions: how many cells of each kind are on the second branch. Zeros are left out."""

_CACHE_ENTRIES = 500_000


class Group(NamedTuple):
    """Cells that share their sine, which rises from −1 at ζ = `left` to 1 at ζ = `right`."""

    left: Exact
    right: Exact
    left_rank: int
    right_rank: int

    @property
    def centre(self) -> Exact:
        return plain((self.left + self.right) / 2)

    @property
    def reach(self) -> Exact:
        return plain((self.right - self.left) / 2)


class Kind(NamedTuple):
    """Interchangeable cells: those of one group whose entries in the cycle have the same size, `weight`."""

    group: int
    weight: int
    cells: tuple[int, ...]


class Cycle:
    """The angles y = sign(C)·x with sin y = (ζ − centre)/reach and Σ weight·y + offset ∈ 2πℤ.

    The domain is `low` ≤ ζ ≤ `high`, and may be empty or a point. The offset is π·`offset_turns` +
    `offset_rest`. `marked` cells get kinds of their own, so that one split stands for exactly that partition.
    The constructor raises an UndecidedError if the ends of two intervals can be proved neither equal nor
    different.
    """

    def __init__(self, block: Block, marked: frozenset[int] = frozenset()) -> None:
        self.block, self.offset_turns = block, parts_of(block.offset[0])[1]
        self.offset_rest = beyond_half_turns(block.offset[0])
        self.entries = tuple(row[0][1] for row in block.cycles.rows)
        self.groups, members = _groups(block, self.entries)
        kinds: dict[tuple[int, int, bool], list[int]] = {}
        for cell, group in enumerate(members):
            kinds.setdefault((group, abs(self.entries[cell]), cell in marked), []).append(cell)
        self.kinds = [Kind(group, weight, tuple(cells)) for (group, weight, _), cells in kinds.items()]
        self.kind_of = {cell: k for k, kind in enumerate(self.kinds) for cell in kind.cells}
        self.weights = [0] * len(self.groups)
        for kind in self.kinds:
            self.weights[kind.group] += kind.weight * len(kind.cells)

        first = max(self.groups, key=lambda group: group.left_rank)
        last = min(self.groups, key=lambda group: group.right_rank)
        self.low, self.high = first.left, last.right
        self.is_empty = first.left_rank > last.right_rank
        self.is_point = first.left_rank == last.right_rank
        self.span = Fraction(0) if self.is_point else plain(self.high - self.low)
        self.owners = (
            frozenset(g for g, group in enumerate(self.groups) if group.left_rank == first.left_rank),
            frozenset(g for g, group in enumerate(self.groups) if group.right_rank == last.right_rank),
        )
        """The groups whose sine is −1 at `low`, and those whose sine is 1 at `high`."""
        self._cache: dict[Hashable, Any] = {}
        self._cached_entries = 0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": {}, "_cached_entries": 0}  # Balls do not pickle.

    def remember(self, key: Hashable, compute: Callable[[], Value], rows: int = 1) -> Value:
        """The value of `compute()`, cached for all splits. It holds about `rows` numbers for each group."""
        if key not in self._cache:
            if self._cached_entries > _CACHE_ENTRIES:
                self._cache, self._cached_entries = {}, 0
            value = compute()
            self._cache[key] = value
            self._cached_entries += rows * len(self.groups) + 8
        table: Value = self._cache[key]
        return table

    @cached_property
    def margins(self) -> list[tuple[Exact, Exact]]:
        """How far each group's interval reaches below `low` and above `high`."""
        return [
            (
                Fraction(0) if g in self.owners[0] else plain(self.low - group.left),
                Fraction(0) if g in self.owners[1] else plain(group.right - self.high),
            )
            for g, group in enumerate(self.groups)
        ]

    def balls(self, bits: int) -> tuple[arb, list[tuple[arb, arb]]]:
        """The span and the margins, each with so many significant bits."""
        return self.remember(
            ("margins", bits),
            lambda: (sharp(self.span, bits), [(sharp(a, bits), sharp(b, bits)) for a, b in self.margins]),
            2,
        )

    def offset_over_pi(self) -> arb:
        def compute() -> arb:
            return ball(self.offset_turns) + ball(self.offset_rest) / arb.pi()

        return self.remember(("offset", ctx.prec), compute, 0)

    def gaps(self, t: arb, bits: int) -> list[tuple[arb, arb]]:
        """For each group, ζ − left and right − ζ at ζ = low + t·span."""
        span, margins = self.balls(bits)
        before, after = t * span, (1 - t) * span
        return [(before + below, after + above) for below, above in margins]

    @cached_property
    def reference(self) -> int:
        """The group with the shortest interval, whose sine says most about ζ."""
        with precision(64):
            return min(range(len(self.groups)), key=lambda g: float(ball(self.groups[g].reach)))

    @cached_property
    def split_count(self) -> int:
        return math.prod(len(kind.cells) + 1 for kind in self.kinds)

    def split(self, number: int) -> Split:
        """The split with this number, from 0 (every cell on the first branch) to `split_count` − 1."""
        split = {}
        for k, kind in enumerate(self.kinds):
            if not number:
                break
            number, count = divmod(number, len(kind.cells) + 1)
            if count:
                split[k] = count
        return split

    def number(self, split: Split) -> int:
        """The number of a split; the inverse of `split`."""
        number = 0
        for k in reversed(range(len(self.kinds))):
            number = number * (len(self.kinds[k].cells) + 1) + split.get(k, 0)
        return number

    def multiplicity(self, split: Split) -> int:
        """The number of partitions in a split."""
        return math.prod(binomial(len(self.kinds[k].cells), count) for k, count in split.items())


def binomial(total: int, chosen: int) -> int:
    return math.comb(total, chosen) if total < 200 else int(fmpz.bin_uiui(total, chosen))


def arcsines(gaps: Iterable[tuple[arb, arb]]) -> list[arb]:
    """Each group's angle on the first branch, from its gaps. Unlike `asin`, this keeps its accuracy where |ψ|
    nears 1.
    """
    return [arb.atan2(p - q, 2 * (p * q).sqrt()) for p, q in gaps]


def sharp(value: Exact, bits: int) -> arb:
    """A ball with so many significant bits around a number that is 0 as written, or is not 0.

    It raises an UndecidedError for a number that balls cannot tell from 0.
    """
    for extra in (8, 256, 4096, 65536):
        with precision(bits + extra):
            enclosure = ball(value)
        if enclosure.is_zero() or enclosure.rel_accuracy_bits() >= bits:
            return enclosure
    raise UndecidedError("two numbers of the model are too close to tell whether they are equal")


def proved_sign(value: Exact) -> int:
    """The sign of an exact number; an UndecidedError if it cannot be proved."""
    if (result := sign(plain(value))) is None:
        raise UndecidedError("two numbers of the model are too close to tell whether they are equal")
    return result


def compare(a: Exact, b: Exact) -> int:
    return proved_sign(a - b)


def _groups(block: Block, entries: Sequence[int]) -> tuple[list[Group], list[int]]:
    """The groups, and the group of each cell."""
    data: dict[tuple[int, Exact, Exact], int] = {}
    rows = [data.setdefault(row, len(data)) for row in zip(entries, block.couplings, block.flow, strict=True)]
    ends = [plain(-flow / c + side * coupling / abs(c)) for c, coupling, flow in data for side in (-1, 1)]
    ranks = _ranks(ends)
    groups: list[Group] = []
    numbers: dict[tuple[int, int], int] = {}
    for i in range(0, len(ends), 2):
        if numbers.setdefault((ranks[i], ranks[i + 1]), len(groups)) == len(groups):
            groups.append(Group(ends[i], ends[i + 1], ranks[i], ranks[i + 1]))
    return groups, [numbers[ranks[2 * row], ranks[2 * row + 1]] for row in rows]


def _ranks(values: Sequence[Exact]) -> list[int]:
    """Integers in the proved order of the values, and equal where they are; an UndecidedError if that is not
    proved.
    """
    with precision(128):
        balls = [ball(value) for value in values]

    def order(i: int, j: int) -> int:
        return -1 if balls[i] < balls[j] else 1 if balls[i] > balls[j] else compare(values[i], values[j])

    ranks = [0] * len(values)
    for i, j in pairwise(sorted(range(len(values)), key=cmp_to_key(order))):
        ranks[j] = ranks[i] + order(j, i)
    return ranks
