"""Shows at one point modulo a prime that a factor is extraneous. See "Pruning" in docs/theory/elimination.md."""

from __future__ import annotations

import random
from collections.abc import Sequence
from itertools import count
from typing import Any

from flint import fmpz, nmod_mpoly_ctx, nmod_poly

from topokura_exact.exact.groebner import Pairs, leading
from topokura_exact.studies.elimination.resultants import Polynomial

_Reduced = Any
"""An `nmod_mpoly`."""
_POINT_ATTEMPTS = 500
_PRIME_BITS = 60


def misses(
    factor: Polynomial, equations: Sequence[Polynomial], unknowns: Sequence[int], units: Sequence[Polynomial]
) -> bool:
    """True if, modulo some prime, the factor has a zero at which no unit vanishes and the equations have no solution.

    The factor and the units are free of the `unknowns`. False proves nothing.
    """
    generator = random.Random(0)
    for _ in range(_POINT_ATTEMPTS):  # A factor that splits over a number field has zeros modulo few primes.
        prime = next(
            n for n in count(generator.getrandbits(_PRIME_BITS) | 1 << _PRIME_BITS) if fmpz(n).is_prime()
        )
        point = _zero_of(_reduced(factor, prime), unknowns, generator)
        if point is not None and not any(_reduced(unit, prime).subs(point).is_zero() for unit in units):
            return _is_inconsistent([_reduced(equation, prime).subs(point) for equation in equations])
    return False


def _reduced(polynomial: Polynomial, prime: int) -> _Reduced:
    context = nmod_mpoly_ctx.get(polynomial.context().names(), modulus=prime, ordering="degrevlex")
    return context.from_dict({m: int(c.p) * pow(int(c.q), -1, prime) % prime for m, c in polynomial.terms()})


def _zero_of(factor: _Reduced, unknowns: Sequence[int], generator: random.Random) -> dict[int, int] | None:
    """Values for all variables but the `unknowns`. All are random, except one that is then solved for."""
    degrees, prime = factor.degrees(), factor.context().modulus()
    last = min((degree, variable) for variable, degree in enumerate(degrees) if degree > 0)[1]
    point = {v: generator.randrange(prime) for v in range(len(degrees)) if v != last and v not in unknowns}
    terms = {m[last]: int(c) for m, c in factor.subs(point).terms()}
    roots = nmod_poly([terms.get(power, 0) for power in range(degrees[last] + 1)], prime).roots()
    return point | {last: int(roots[0][0])} if roots else None


def _is_inconsistent(equations: list[_Reduced]) -> bool:
    """Whether Buchberger's algorithm finds a constant in the ideal. FLINT has it only over the rationals."""
    context = equations[0].context()
    basis: list[_Reduced] = []
    pairs, waiting = Pairs(), sorted(equations, key=lambda equation: -equation.total_degree())
    while waiting or pairs.waiting:
        if waiting and not (pairs.waiting and sum(pairs.waiting[0].multiple) < waiting[-1].total_degree()):
            new = waiting.pop()
        else:
            pair, pairs = pairs.taken()
            multiple, ends = context.term(exp_vec=pair.multiple), (pair.first, pair.second)
            first, second = (multiple / context.term(exp_vec=pairs.leads[n]) * basis[n] for n in ends)
            new = first - second
        before = None
        while new != before and not new.is_zero():
            before = new
            for i in pairs.active:
                new %= basis[i]
        if new.is_zero():
            continue
        if new.is_constant():
            return True
        pairs = pairs.added(leading(new))
        basis.append(new / new.leading_coefficient())
    return False
