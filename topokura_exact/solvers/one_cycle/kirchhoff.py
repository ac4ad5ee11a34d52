"""The Kirchhoff function F of one split, and its proved height at exact places.

"Method" in docs/theory/one-cycle.md defines it.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb, arb_mat

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.values import Exact, plain
from topokura_exact.roots.arcsines import sums_to
from topokura_exact.solvers.one_cycle.cycle import Cycle, Split, arcsines, proved_sign, sharp

_HEIGHT_BITS = (128, 512, 4096, 32768)


class Place:
    """An exact value of ζ in the domain. `end` is 0 at `low`, 1 at `high`, and None strictly between them."""

    def __init__(self, cycle: Cycle, zeta: Exact, end: int | None = None) -> None:
        self.cycle, self.zeta, self.end = cycle, plain(zeta), end
        self._angles: dict[int, arb_mat] = {}

    @staticmethod
    def node(cycle: Cycle, t: Fraction) -> Place:
        """The place at low + t·span."""
        if t.denominator == 1:
            end = t.numerator
            return cycle.remember(("end", end), lambda: Place(cycle, (cycle.low, cycle.high)[end], end))
        key = ("node", t.numerator, t.denominator)
        return cycle.remember(key, lambda: Place(cycle, cycle.low + t * cycle.span))

    @cached_property
    def flat_groups(self) -> frozenset[int]:
        """The groups whose cosine is 0 here."""
        if self.end is None:
            return frozenset()
        return (
            self.cycle.owners[self.end] | self.cycle.owners[1 - self.end if self.cycle.is_point else self.end]
        )

    @cached_property
    def _distances(self) -> tuple[Exact, Exact]:
        if self.end is None:
            return plain(self.zeta - self.cycle.low), plain(self.cycle.high - self.zeta)
        return (self.cycle.span, Fraction(0)) if self.end else (Fraction(0), self.cycle.span)

    @cached_property
    def gaps(self) -> list[tuple[Exact, Exact]]:
        """For each group, ζ − left and right − ζ."""
        before, after = self._distances
        return [(expanded(before + below), expanded(after + above)) for below, above in self.cycle.margins]

    @cached_property
    def sines(self) -> list[Exact]:
        return [
            Fraction(-1 if g in self.cycle.owners[0] and (self.cycle.is_point or not self.end) else 1)
            if g in self.flat_groups
            else expanded((self.zeta - group.centre) / group.reach)
            for g, group in enumerate(self.cycle.groups)
        ]

    def position(self, bits: int) -> arb:
        """The t with ζ = low + t·span."""
        if self.end is not None:
            return arb(self.end)
        with precision(bits):
            return sharp(self._distances[0], bits) / self.cycle.balls(bits)[0]

    def angles(self, bits: int) -> arb_mat:
        """The row of the groups' angles on the first branch."""
        if bits not in self._angles:
            before, after = (sharp(distance, bits) for distance in self._distances)
            with precision(bits):
                gaps = [(before + below, after + above) for below, above in self.cycle.balls(bits)[1]]
                self._angles[bits] = arb_mat([arcsines(gaps)])
        return self._angles[bits]


class KirchhoffFunction:
    """F = Σ e·arcsin ψ + π·`shift` + offset over the groups, whose roots at 2πz are the states of a split.

    A group's factor e is its weight on the first branch less that on the second, and `shift` is the whole
    weight on the second.
    """

    def __init__(self, cycle: Cycle, split: Split) -> None:
        self.cycle, self.split = cycle, split
        self.second: dict[int, int] = {}
        for k, count in split.items():
            group, weight, _ = cycle.kinds[k]
            self.second[group] = self.second.get(group, 0) + weight * count
        self.factors = list(cycle.weights)
        for group, weight in self.second.items():
            self.factors[group] -= 2 * weight
        self.shift = sum(self.second.values())
        self.column = arb_mat(len(self.factors), 1, self.factors)

    @cached_property
    def active(self) -> list[int]:
        """The groups whose terms do not cancel. F is constant only if there are none."""
        return [group for group, factor in enumerate(self.factors) if factor]

    def constant(self) -> arb | int:
        """What F/π adds to the arcsines."""
        return self.shift + self.cycle.offset_over_pi() if self.cycle.block.has_offset else self.shift

    def combined(self, terms: Sequence[arb]) -> arb:
        """Σ e·term/π over the groups."""
        return (arb_mat([list(terms)]) * self.column)[0, 0] / arb.pi()

    def half_turns(self, angles: Sequence[arb]) -> arb:
        """F/π, from the groups' angles."""
        return self.combined(angles) + self.constant()

    def height(self, place: Place) -> int:
        """2z if F is proved to be exactly 2πz at the place, and 2z + 1 if it lies strictly between that level
        and the next.

        It raises an UndecidedError if F agrees with a level to 9,000 digits but is not proved equal to it.
        """
        for bits in _HEIGHT_BITS:
            with precision(bits):
                value = (place.angles(bits) * self.column)[0, 0] / arb.pi() + self.constant()
                if (floor := (value / 2).floor().unique_fmpz()) is not None and value > 2 * floor:
                    return 2 * int(floor) + 1
                level = nearest_level(value)
            if bits == _HEIGHT_BITS[0] and self.is_root(place, level):
                return 2 * level
        raise UndecidedError(
            "the Kirchhoff condition holds to 9,000 digits at a point where it is not proved"
        )

    def is_root(self, place: Place, level: int) -> bool:
        """True if F is proved to be 2π·level at the place. False proves nothing."""
        terms = [(self.factors[group], place.sines[group]) for group in self.active]
        return sums_to(terms, 2 * level - self.shift, self.cycle.block.offset[0])


def nearest_level(half_turns: arb) -> int:
    return scaled_integer(half_turns, -1)


def centre_place(cycle: Cycle, group: int) -> Place:
    """The place where the sine of a group is 0. The caller must know that it is strictly inside the domain."""
    return cycle.remember(("centre", group), lambda: Place(cycle, cycle.groups[group].centre))


def sine_sign(place: Place, group: int) -> int:
    return proved_sign(place.sines[group])


def node_sine_sign(cycle: Cycle, t: Fraction, group: int) -> int:
    """The proved sign of a group's sine at low + t·span; an UndecidedError if it cannot be proved."""

    def compute() -> int:
        span, margins = cycle.balls(128)
        with precision(128):
            difference = ball(2 * t - 1) * span + margins[group][0] - margins[group][1]
        if difference.contains(0):
            return proved_sign(Place.node(cycle, t).zeta - cycle.groups[group].centre)
        return 1 if difference > 0 else -1

    return cycle.remember(("sign", t.numerator, t.denominator, group), compute, 0)


def expanded(value: Any) -> Exact:
    return value if isinstance(value, Fraction) else plain(value.expand())
