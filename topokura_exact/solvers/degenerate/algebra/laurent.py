"""Polynomials on a torus, in the variables z = exp(it) and w = 1/z, with integer coefficients.

A point is *real* if every |z| is 1. Swapping z and w conjugates the value of a polynomial there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpz_mpoly, fmpz_mpoly_ctx

Exponent = tuple[int, ...]
Terms = dict[Exponent, Any]
"""The coefficient of each product of powers of the z, which may be negative."""


@dataclass(frozen=True)
class LaurentRing:
    """The polynomials in `size` pairs z, w. The variables are a spare one, then all w, then all z."""

    size: int

    @cached_property
    def graded(self) -> fmpz_mpoly_ctx:
        return fmpz_mpoly_ctx.get(self._names, "degrevlex")

    @cached_property
    def lexical(self) -> fmpz_mpoly_ctx:
        return fmpz_mpoly_ctx.get(self._names, "lex")

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return ("spare", *(f"{letter}{j}" for letter in "wz" for j in range(self.size)))

    @cached_property
    def plain(self) -> fmpz_mpoly_ctx:
        """The polynomials in the z alone, which factor uniquely."""
        return fmpz_mpoly_ctx.get(self._names[1 + self.size :], "lex")

    @cached_property
    def units(self) -> list[fmpz_mpoly]:
        """The relations zw = 1."""
        variables = self.graded.gens()[1:]
        return [w * z - 1 for w, z in zip(variables[: self.size], variables[self.size :], strict=True)]

    def terms(self, polynomial: fmpz_mpoly) -> Terms:
        """The terms of a polynomial in z and w, with 1/z for w."""
        size, found = self.size, Terms()
        for powers, factor in polynomial.terms():
            key = tuple(int(z - w) for w, z in zip(powers[1 : 1 + size], powers[1 + size :], strict=True))
            found[key] = found.get(key, 0) + factor
        return {key: factor for key, factor in found.items() if factor}

    def polynomial(self, terms: Mapping[Exponent, Any]) -> fmpz_mpoly:
        """A polynomial in z and w of low degree, which is these terms times a product of powers of the z."""
        middles = [(min(powers) + max(powers)) // 2 for powers in zip(*terms, strict=True)]
        moved = ([int(n - middle) for n, middle in zip(key, middles, strict=True)] for key in terms)
        keys = ((0, *(max(-n, 0) for n in key), *(max(n, 0) for n in key)) for key in moved)
        return self.graded.from_dict(dict(zip(keys, terms.values(), strict=True)))

    def cleared(self, polynomial: fmpz_mpoly) -> fmpz_mpoly:
        """The polynomial in the z alone, and divisible by none, that has the same zeros on the torus."""
        terms = self.terms(polynomial)
        least = [min(powers) for powers in zip(*terms, strict=True)]
        keys = (tuple(n - low for n, low in zip(key, least, strict=True)) for key in terms)
        return self.plain.from_dict(dict(zip(keys, terms.values(), strict=True)))

    def factors(self, polynomial: fmpz_mpoly) -> list[tuple[fmpz_mpoly, int]]:
        """The irreducible factors that vanish somewhere, shortest first, with their multiplicities."""
        found = sorted(self.cleared(polynomial).factor()[1], key=lambda f: (len(f[0]), str(f[0])))
        return [(self.polynomial(factor.to_dict()), int(power)) for factor, power in found]

    def conjugate(self, polynomial: fmpz_mpoly) -> fmpz_mpoly:
        spare, *variables = self.graded.gens()
        return polynomial.compose(spare, *variables[self.size :], *variables[: self.size])

    def ordered(self, polynomials: Iterable[fmpz_mpoly], order: fmpz_mpoly_ctx) -> list[fmpz_mpoly]:
        """The same polynomials, with their terms in the `graded` or the `lexical` order."""
        return [order.from_dict(polynomial.to_dict()) for polynomial in polynomials]
