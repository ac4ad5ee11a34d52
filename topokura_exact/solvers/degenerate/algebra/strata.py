"""Divides the real zeros of polynomials on a torus among finite sets and manifolds, which do not overlap.

See "Strata" in docs/theory/continua.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpz_mpoly

from topokura_exact.exact.groebner import Basis, Budget, TooHard
from topokura_exact.solvers.degenerate.algebra.laurent import LaurentRing

_MOST_TERMS_TO_FACTOR = 200
_MOST_TERMS_TO_ORDER = 24
"""The lexical order is slow on an ideal with longer generators, so the hints are tried first."""
_HEAVY = 1000

Polynomials = Sequence[fmpz_mpoly]


class Piece(NamedTuple):
    """The zeros of an ideal at which none of `nonzero` vanishes. Conjugation keeps both."""

    ideal: Basis
    nonzero: Polynomials


@dataclass(frozen=True, eq=False)
class Stratum:
    """A piece that is a manifold, on which the variables z at the positions `free` are local coordinates.

    `closure` is the radical ideal of the piece, and `equations` is the reduced lexical basis of its members in the z
    alone. All its components have the piece's dimension, and none of `nonzero` vanishes on a whole one.
    """

    closure: Basis
    equations: Polynomials
    free: tuple[int, ...]
    nonzero: Polynomials

    @property
    def dimension(self) -> int:
        return len(self.free)


def stratify(
    ring: LaurentRing, equations: Polynomials, hints: Polynomials, budget: Budget
) -> Iterator[Piece | Stratum]:
    """Finite pieces and strata, such that each real zero of the equations lies in exactly one.

    Conjugation must keep the ideal of the equations. Raises `TooHard` when the budget is spent. The `hints` are
    polynomials that may vanish on infinitely many zeros. They only affect the speed.
    """
    start = Basis(ring.graded, budget).completed(ring.units)
    pending = list(_branches(ring, start, [(equation, True) for equation in equations], ()))
    while pending:
        ideal, nonzero = piece = pending.pop()
        if is_finite(ideal):
            yield piece
            continue
        if is_finite(ideal := _saturated(ring, ideal, nonzero)):
            yield Piece(ideal, nonzero)
            continue
        if max(map(len, ideal.generators)) > _MOST_TERMS_TO_ORDER:
            factors = [factor for hint in hints for factor, _ in ring.factors(hint) if factor not in nonzero]
            if factors := [factor for factor in factors if not ideal.holds([factor])]:
                pending += _divided(ring, ideal, [], factors, nonzero)
                pending.append(Piece(ideal, _with_conjugates(ring, nonzero, factors)))
                continue
        relations = _in_z(ring, ideal)
        splits = (_proper_factors(ring, ideal, relation, nonzero) for relation in relations)
        if factors := next((own for own in splits if own), []):
            pending += _divided(ring, ideal, [], factors, nonzero)
            continue
        free, walls = _chart(ring, relations)
        pending += _divided(ring, ideal, [], walls, nonzero)
        removed = _with_conjugates(ring, nonzero, walls)
        if is_finite(closure := _saturated(ring, ideal, removed[len(nonzero) :])):
            yield Piece(closure, removed)
        else:
            relations = relations if ideal.holds(closure.generators) else _in_z(ring, closure)
            yield Stratum(closure, relations, free, removed)


def is_finite(ideal: Basis) -> bool:
    """Whether a Gröbner basis has finitely many zeros, apart from the spare variable."""
    powers = {lead.index(sum(lead)) for lead in ideal.leads if sum(lead) in lead}
    return ideal.is_trivial or len(powers) == ideal.order.nvars() - 1


def _branches(
    ring: LaurentRing, ideal: Basis, waiting: list[tuple[fmpz_mpoly, bool]], nonzero: Polynomials
) -> Iterator[Piece]:
    """Buchberger's algorithm, which branches where a remainder factors. Each waiting polynomial says if it may."""
    while not ideal.is_trivial:
        found, may_branch = (ideal.remainder(waiting[-1][0]), waiting.pop()[1]) if waiting else (None, True)
        if found is None and (found := ideal.consequence()) is None:
            if not any(ideal.holds([factor]) for factor in nonzero):
                yield Piece(ideal, nonzero)
            return
        if found.is_zero():
            continue
        if may_branch and (factors := _proper_factors(ring, ideal, found, nonzero)):
            if not any(ideal.holds([factor]) for factor in nonzero):
                yield from _divided(ring, ideal, [*waiting, (found, False)], factors, nonzero)
            return
        ideal.add(found)


def _divided(
    ring: LaurentRing,
    ideal: Basis,
    waiting: list[tuple[fmpz_mpoly, bool]],
    factors: Polynomials,
    nonzero: Polynomials,
) -> Iterator[Piece]:
    """For each factor, the pieces on which it is the first to vanish. At a real point its conjugate vanishes too."""
    for factor in factors:
        if factor not in nonzero:
            added = [(own, False) for own in (ring.conjugate(factor), factor, *_forced(ring, factor))]
            yield from _branches(ring, ideal.copy(), [*waiting, *added], nonzero)
            nonzero = _with_conjugates(ring, nonzero, [factor])


def _forced(ring: LaurentRing, polynomial: fmpz_mpoly) -> Polynomials:
    """What else vanishes at the real zeros of a polynomial, by the triangle inequality.

    If one term is as large as all others together, these must all point against it. If it is larger, there is no zero.
    """
    *others, (top, largest) = sorted(ring.terms(polynomial).items(), key=lambda term: abs(term[1]))
    if (excess := abs(largest) - sum(abs(factor) for _, factor in others)) > 0:
        return [ring.graded.constant(1)]
    return [
        ring.polynomial({top: largest * abs(c), key: c * abs(largest)}) for key, c in others if not excess
    ]


def _with_conjugates(ring: LaurentRing, known: Polynomials, factors: Polynomials) -> Polynomials:
    found = list(known)
    for factor in factors:
        for own in (factor, ring.factors(ring.conjugate(factor))[0][0]):
            found += [own] * (own not in found)
    return found


def _proper_factors(
    ring: LaurentRing, ideal: Basis, member: fmpz_mpoly, nonzero: Polynomials
) -> list[fmpz_mpoly]:
    """The factors of a member of the ideal, if to branch on them is progress; else nothing."""
    if len(member) > _MOST_TERMS_TO_FACTOR:
        return []
    found = ring.factors(member)
    factors = [factor for factor, _ in found]
    if len(found) == 1 and found[0][1] == 1 and factors[0] not in nonzero:
        return []
    return [] if any(ideal.holds([factor]) for factor in factors) else factors


def _in_z(ring: LaurentRing, ideal: Basis) -> Polynomials:
    """The reduced lexical basis of the members that have only the z, by rising lead."""
    members = ring.ordered(projected(ring, ideal, range(ring.size)), ring.lexical)
    return ring.ordered(Basis(ring.lexical, ideal.budget).completed(members).reduced(), ring.graded)


def projected(ring: LaurentRing, ideal: Basis, places: Sequence[int]) -> Polynomials:
    """Generators of the members of an ideal that have only the z at these places."""
    powers = [*[_HEAVY] * (1 + ring.size), *(1 if j in places else _HEAVY for j in range(ring.size))]
    heavy = Basis(ring.graded, ideal.budget).completed(member.inflate(powers) for member in ideal.generators)
    return _eliminated(heavy, [variable for variable, power in enumerate(powers) if power > 1])


def _eliminated(ideal: Basis, variables: Sequence[int]) -> Polynomials:
    """Generators of the members without some variables, which occur only in powers of `_HEAVY`.

    The graded order then puts those first, unless another degree comes near.
    """
    kept = [member for member in ideal.generators if not any(member.degrees()[j] for j in variables)]
    if len(kept) != sum(not any(lead[j] for j in variables) for lead in ideal.leads):
        raise TooHard
    return kept


def _chart(ring: LaurentRing, relations: Polynomials) -> tuple[tuple[int, ...], Polynomials]:
    """The variables with which no relation begins, and the walls off which they are local coordinates.

    The walls are the factors of the derivative and the leading coefficient of the least relation for each other one.
    """
    free, walls = list(range(ring.size)), []
    for relation in relations:
        degrees = relation.degrees()[1 + ring.size :]
        if (place := next(j for j, degree in enumerate(degrees) if degree)) in free:
            free.remove(place)
            top = relation
            for order in range(1, degrees[place] + 1):
                top = top.derivative(1 + ring.size + place)
                if order in (1, degrees[place]):
                    walls += [factor for factor, _ in ring.factors(top)]
    return tuple(free), sorted(walls, key=len)


def _saturated(ring: LaurentRing, ideal: Basis, nonzero: Polynomials) -> Basis:
    """The ideal without the components on which one of the polynomials vanishes."""
    for factor in nonzero:
        if ideal.is_trivial or ideal.completed([factor]).is_trivial:
            continue
        extended = ideal.completed([ring.graded.gen(0) ** _HEAVY * factor - 1])
        ideal = ideal.completed(_eliminated(extended, [0]))
    return ideal
