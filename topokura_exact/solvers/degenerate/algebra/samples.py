"""Decides whether a stratum has a real point. See "Real points of a stratum" in docs/theory/continua.md."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_poly

from topokura_exact.exact.balls import midpoint, precision, real_roots
from topokura_exact.exact.groebner import Budget, TooHard
from topokura_exact.solvers.degenerate.algebra.points import real_points
from topokura_exact.solvers.degenerate.algebra.strata import Stratum, is_finite, projected
from topokura_exact.solvers.degenerate.algebra.system import PolynomialSystem

_GUESSES, _SAMPLE_WORK = 6, 10**5
_Cosines = tuple[Fraction, ...]


def is_inhabited(system: PolynomialSystem, stratum: Stratum) -> bool:
    """Whether the stratum holds a state. Both answers are proved; `TooHard` is raised if neither is."""
    generator = random.Random(0)
    for _ in range(_GUESSES * stratum.dimension):
        if _has_point(system, stratum, tuple(Fraction(generator.randint(-22, 22), 23) for _ in stratum.free)):
            return True
    size, budget = system.ring.size, stratum.closure.budget
    cells = _open_cells(_shadows(system, stratum), [size + j for j in stratum.free], budget)
    for cosines in cells:
        if (found := _has_point(system, stratum, cosines)) is None:
            raise TooHard
        if found:
            return True
    return False


def _has_point(system: PolynomialSystem, stratum: Stratum, cosines: _Cosines) -> bool | None:
    """Whether it has a state at which the free coordinates have these cosines. None if that is not decided."""
    ring, variables = system.ring, system.ring.graded.gens()[1:]
    stratum.closure.budget.spend(_SAMPLE_WORK)
    fibre = stratum.closure.completed(
        (variables[j] + variables[ring.size + j]) * cosine.denominator - 2 * cosine.numerator
        for j, cosine in zip(stratum.free, cosines, strict=True)
    )
    if not is_finite(fibre):
        return None
    points = filter(system.owns, real_points(ring, fibre))
    return any(not any(point.is_zero_of(ring.terms(wall)) for wall in stratum.nonzero) for point in points)


def _shadows(system: PolynomialSystem, stratum: Stratum) -> list[fmpq_mpoly]:
    """Polynomials in the cosines of the free coordinates, one of which vanishes at each point of the stratum's rim.

    The variables are all z, and then their cosines.
    """
    ring, budget, shadows = system.ring, stratum.closure.budget, []
    order = fmpq_mpoly_ctx.get([f"{letter}{j}" for letter in "zc" for j in range(ring.size)], "lex")
    for wall in stratum.nonzero:
        rim = stratum.closure.completed([wall, ring.conjugate(wall)])
        terms = ring.cleared(min(projected(ring, rim, stratum.free), key=len)).terms()
        shadows.append(order.from_dict({(*key, *[0] * ring.size): factor for key, factor in terms}))
    for j in stratum.free:
        circle = order.gen(j) * (order.gen(j) - 2 * order.gen(ring.size + j)) + 1
        shadows = [
            _resultant(own, circle, j, budget) if own.degrees()[j] else own for own in _factors(shadows)
        ]
    return _factors(shadows)


def _resultant(first: fmpq_mpoly, second: fmpq_mpoly, variable: int, budget: Budget) -> fmpq_mpoly:
    budget.spend(
        len(first) * len(second) * int(first.degrees()[variable] + second.degrees()[variable]) ** 3 * 10
    )
    return first.resultant(second, first.context().names()[variable])


def _factors(polynomials: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    assert not any(polynomial.is_zero() for polynomial in polynomials)
    return list({str(f): f for polynomial in polynomials for f, _ in polynomial.factor()[1]}.values())


def _open_cells(walls: Sequence[fmpq_mpoly], variables: Sequence[int], budget: Budget) -> Iterator[_Cosines]:
    """A point in each connected part of the open cube from −1 to 1 on which none of the irreducible walls vanishes."""
    if not variables:
        yield ()
        return
    last, own = variables[-1], [wall for wall in walls if wall.degrees()[variables[-1]]]
    below = [wall for wall in walls if not wall.degrees()[last]]
    if own and len(variables) > 1:
        ends = [own[0].context().gen(last) + side for side in (1, -1)]
        own = _factors([*own, *ends])
        for place, wall in enumerate(own):
            # With its derivative, the resultant is the discriminant times the leading coefficient.
            below += [
                _resultant(wall, other, last, budget) for other in (wall.derivative(last), *own[:place])
            ]
    for base in _open_cells(_factors(below), variables[:-1], budget):
        values: dict[str | int, fmpq] = {
            j: fmpq(c.numerator, c.denominator) for j, c in zip(variables, base, strict=False)
        }
        budget.spend(sum(int(wall.degrees()[last]) for wall in own) ** 3 * 10)
        for cosine in _between_roots([wall.subs(values) for wall in own], last):
            yield (*base, cosine)


def _between_roots(walls: Sequence[fmpq_mpoly], variable: int) -> Iterator[Fraction]:
    """A short fraction in each part of (−1, 1) that the roots of polynomials in one variable leave."""
    product = fmpz_poly([-1, 0, 1])
    for wall in walls:
        terms = {key[variable]: factor for key, factor in wall.terms()}
        scale = math.lcm(*(int(factor.q) for factor in terms.values()))
        product *= fmpz_poly([(terms.get(n, fmpq()) * scale).p for n in range(max(terms) + 1)])
    roots = real_roots(tuple(map(int, (product // product.gcd(product.derivative())).coeffs())), 128)
    for left, right in pairwise(roots):
        with precision(2**14):
            low, high = midpoint(left.upper()), midpoint(right.lower())
        if not low < high:
            raise TooHard
        guesses = (((low + high) / 2).limit_denominator(2**bits) for bits in range(2**15))
        if abs(inner := next(guess for guess in guesses if low < guess < high)) < 1:
            yield inner
