"""The numbers of normal states of the rows of one polygon, for every length at once.

See "Every length" in docs/theory/chains.md.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from flint import fmpz_mat

from topokura_exact.errors import InputError, LimitError, UndecidedError
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.chain.structure import Cycle, Link, Series, outer_windings
from topokura_exact.solvers.chain.windows import MAX_LENGTH, Windows
from topokura_exact.solvers.chain.words import Repeated

MAX_SIDES = 400


@dataclass(frozen=True)
class ChainCounts:
    """What is proved about the number aₛ of normal states of s polygons in a row, for all s ≥ 1.

    The lower and upper counts bound aₛ. If the result is `exact`, they are equal for every s.
    """

    sides: int
    exact: bool
    _single: int = field(repr=False)
    _lower: Repeated = field(repr=False)
    _upper: Repeated = field(repr=False)

    def lower_counts(self, n: int) -> list[int]:
        """Lower bounds on a₁, …, aₙ."""
        return [self._single, *self._lower.counts(n)][:n]

    def upper_counts(self, n: int) -> list[int]:
        """Upper bounds on a₁, …, aₙ."""
        return [self._single, *self._upper.counts(n)][:n]

    def counts(self, n: int) -> list[int]:
        """a₁, …, aₙ. It raises UndecidedError unless the result is exact."""
        if not self.exact:
            raise UndecidedError(f"some windows of the rows of {self.sides}-gons are undecided")
        return self.upper_counts(n)

    @cached_property
    def order(self) -> int:
        """The least r for which some constants give aₛ₊ᵣ = c₁aₛ₊ᵣ₋₁ + … + cᵣaₛ for all s ≥ 1. cᵣ may be 0.

        It raises UndecidedError unless the result is exact.
        """
        size = len(self._upper.rows) + 1
        counts = self.counts(2 * size)
        return int(fmpz_mat([counts[row : row + size] for row in range(size)]).rank())

    @cached_property
    def lower_growth(self) -> tuple[Fraction, Fraction]:
        """Two bounds on the growth rate of the lower counts, which is the upper limit of their s-th roots."""
        return self._lower.growth()

    @cached_property
    def upper_growth(self) -> tuple[Fraction, Fraction]:
        """Two bounds on the growth rate of the upper counts. That of aₛ lies between the two rates."""
        return self._upper.growth()


def uniform_chain(sides: int, control: Control) -> ChainCounts:
    """The counts for rows of polygons that share one edge with each neighbour, with equal couplings and no drive.

    If time runs out, the bounds are those that were reached.
    """
    if sides < 3:
        raise InputError(f"a polygon has at least 3 sides, not {sides}")
    if sides > MAX_SIDES:
        raise LimitError(
            f"polygons of {sides} sides are past the limit of {MAX_SIDES} for rows of every length"
        )

    def series(cells: int) -> Series:
        return Series.of([(Fraction(1), Fraction(0))] * cells)

    link = Link(series(1), series(1).ends)
    single, first, middle, last = (
        Cycle(series(sides - bool(left) - bool(right)), left, right, Fraction(0))
        for left, right in ((None, None), (None, link), (link, link), (link, None))
    )
    # No window is longer than MAX_LENGTH, so these rows hold every stretch that a window can meet.
    windows = Windows([(first, *[middle] * number, last) for number in range(MAX_LENGTH + 1)])
    for _ in windows.stages(control):
        lower, upper = (Repeated(words, *windows.rows[1]) for words in (windows.proved(), windows.possible()))
        # The difference obeys a recurrence of this order, and so vanishes if that many terms do.
        terms = len(lower.rows) + len(upper.rows)
        if exact := all(lower.counts(n + 1) == upper.counts(n + 1) for n in (min(terms, 32), terms)):
            break
    return ChainCounts(sides, exact, len(outer_windings([single])), lower, upper)
