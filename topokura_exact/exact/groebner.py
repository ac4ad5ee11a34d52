"""Gröbner bases over the rationals, by Buchberger's algorithm on FLINT's polynomials.

FLINT's own version skips no pair, cannot be interrupted, and cannot branch where a polynomial factors.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from operator import le
from typing import Any, NamedTuple

from flint import Ordering, fmpz_mpoly, fmpz_mpoly_ctx, fmpz_mpoly_vec

Monomial = tuple[int, ...]


class TooHard(Exception):
    """The algebra has used up its budget."""


@dataclass
class Budget:
    """The work that is left. It is counted, not timed, so that a result does not depend on the machine."""

    left: float

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0:
            raise TooHard


def divides(first: Monomial, second: Monomial) -> bool:
    return all(map(le, first, second))


def leading(polynomial: Any) -> Monomial:
    return tuple(map(int, polynomial.monomial(0)))


def _reduced(polynomial: Any, divisors: fmpz_mpoly_vec) -> fmpz_mpoly:
    """The remainder, with coprime integer coefficients."""
    left: fmpz_mpoly = polynomial.reduction_primitive_part(divisors)
    return left


class Pair(NamedTuple):
    """The positions of two generators, and the least common `multiple` of their leads. The least `rank` goes first."""

    rank: Monomial
    multiple: Monomial
    first: int
    second: int


class Pairs(NamedTuple):
    """The leading monomials of all generators so far, the positions of the minimal ones, and the untested pairs.

    The pairs are taken in the order of the monomials, which `is_graded` or else lexical.
    """

    leads: tuple[Monomial, ...] = ()
    active: tuple[int, ...] = ()
    waiting: tuple[Pair, ...] = ()
    is_graded: bool = True

    def added(self, lead: Monomial) -> Pairs:
        """With a lead that no other divides. The criteria of Gebauer and Möller leave out needless pairs."""
        multiples = [tuple(map(max, lead, other)) for other in self.leads]
        waiting = [
            pair
            for pair in self.waiting
            if not divides(lead, pair.multiple)
            or pair.multiple in (multiples[pair.first], multiples[pair.second])
        ]
        least: list[Monomial] = []
        shares = {i: any(map(min, lead, self.leads[i])) for i in self.active}
        for i in sorted(self.active, key=lambda i: (sum(multiples[i]), shares[i])):
            if not any(divides(other, multiples[i]) for other in least):
                least.append(multiples[i])
                rank = (sum(multiples[i]), *(-power for power in reversed(multiples[i])))
                waiting += [
                    Pair(rank if self.is_graded else multiples[i], multiples[i], i, len(self.leads))
                ] * shares[i]
        active = (*(i for i in self.active if not divides(lead, self.leads[i])), len(self.leads))
        return Pairs((*self.leads, lead), active, tuple(sorted(waiting)), self.is_graded)

    def taken(self) -> tuple[Pair, Pairs]:
        """The pair to test next, and the rest."""
        return self.waiting[0], self._replace(waiting=self.waiting[1:])


class Basis:
    """Generators of an ideal, with the pairs that are still to be tested. With none left, it is a Gröbner basis."""

    def __init__(self, order: fmpz_mpoly_ctx, budget: Budget) -> None:
        self.order, self.budget, self._weight = order, budget, 0.0
        self._pairs = Pairs(is_graded=order.ordering() != Ordering.lex)
        self._polynomials: list[Any] = []
        self._divisors = fmpz_mpoly_vec([], order)

    def copy(self) -> Basis:
        twin = copy.copy(self)
        twin._polynomials = list(self._polynomials)
        return twin

    @property
    def generators(self) -> list[fmpz_mpoly]:
        return [self._polynomials[i] for i in self._pairs.active]

    @property
    def leads(self) -> list[Monomial]:
        return [self._pairs.leads[i] for i in self._pairs.active]

    @property
    def is_trivial(self) -> bool:
        """Whether a constant is among the generators, so that they have no common zero."""
        return any(not any(lead) for lead in self.leads)

    def remainder(self, polynomial: fmpz_mpoly) -> fmpz_mpoly:
        """A multiple of the remainder by the generators. If it is 0, the polynomial lies in the ideal."""
        if polynomial.is_zero() or not self._polynomials:
            return polynomial
        self.budget.spend(100 + self._weight + len(polynomial))
        return _reduced(polynomial, self._divisors)

    def holds(self, polynomials: Iterable[fmpz_mpoly]) -> bool:
        """True if all are proved to lie in the ideal. For a Gröbner basis, False is a proof too."""
        return all(self.remainder(polynomial).is_zero() for polynomial in polynomials)

    def add(self, polynomial: fmpz_mpoly) -> None:
        """Add a remainder that is not 0."""
        lead, divisor = leading(polynomial), fmpz_mpoly_vec([polynomial], self.order)
        self._pairs = self._pairs.added(lead)
        # Tails that are left unreduced make the coefficients of later remainders swell.
        for i in self._pairs.active[:-1]:
            if self._polynomials[i][lead]:
                self._polynomials[i] = _reduced(self._polynomials[i], divisor)
        self._polynomials.append(polynomial)
        self._divisors = fmpz_mpoly_vec(sorted(self.generators, key=len), self.order)
        self._weight = sum(len(p) * (1 + p.coefficient(0).bit_length() / 64) ** 1.5 for p in self.generators)

    def consequence(self) -> fmpz_mpoly | None:
        """Test pairs until one leaves a remainder, which the caller must add. None means that all are tested."""
        while self._pairs.waiting:
            pair, self._pairs = self._pairs.taken()
            left = self.remainder(self._polynomials[pair.first].spoly(self._polynomials[pair.second]))
            if not left.is_zero():
                return left
        return None

    def completed(self, polynomials: Iterable[fmpz_mpoly]) -> Basis:
        """A Gröbner basis of the ideal with these further generators."""
        basis = self.copy()
        for polynomial in polynomials:
            if not (left := basis.remainder(polynomial)).is_zero():
                basis.add(left)
        while (found := basis.consequence()) is not None:
            basis.add(found)
        return basis

    def reduced(self) -> list[fmpz_mpoly]:
        """The generators of a Gröbner basis, each reduced by the others, in the lexical order of their leads."""
        found = sorted(self.generators, key=leading)
        for place, polynomial in enumerate(found):
            if others := found[:place] + found[place + 1 :]:
                found[place] = _reduced(polynomial, fmpz_mpoly_vec(others, self.order))
        return found
