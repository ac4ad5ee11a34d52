"""Closed forms of energies and order parameters where every angle is a rational multiple of π, without SymPy."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from topokura_exact.exact.balls import ball
from topokura_exact.exact.values import to_sympy

Multiples = tuple[tuple[int, Any], ...]
"""Pairs of an integer k, which stands for the angle πk/n, and its rational weight."""

_MOST_ORDER = 10_000
_MOST_DISTINCT = 64


class CosineSum(NamedTuple):
    """constant + Σ weight·cos(π·ratio) over `terms` (ratio, weight) or, with `root`, its square root."""

    constant: Fraction
    terms: tuple[tuple[Fraction, Fraction], ...] = ()
    root: bool = False

    def ball(self) -> arb:
        cosines = (ball(w) * arb.cos_pi_fmpq(fmpq(*ratio.as_integer_ratio())) for ratio, w in self.terms)
        total = sum(cosines, ball(self.constant))
        return total.nonnegative_part().sqrt() if self.root else total

    def sympy(self) -> Any:
        import sympy

        cosines = (to_sympy(w) * sympy.cos(sympy.pi * to_sympy(ratio)) for ratio, w in self.terms)
        total = sympy.Add(to_sympy(self.constant), *cosines)
        return sympy.sqrt(total) if self.root else total

    def __str__(self) -> str:
        text = str(self.constant) if self.constant or not self.terms else ""
        for ratio, weight in self.terms:
            term = _scaled(abs(weight), f"cos({_scaled(ratio, 'pi')})")
            text += (f" {'-' if weight < 0 else '+'} " if text else "-" * (weight < 0)) + term
        return f"sqrt({text})" if self.root else text


def _scaled(factor: Fraction, name: str) -> str:
    above, below = factor.as_integer_ratio()
    return f"{above}*" * (above != 1) + name + f"/{below}" * (below != 1)


def cosine_sum(multiples: Iterable[tuple[int, Any]], n: int, constant: Any = 0) -> CosineSum:
    """constant + Σ weight·cos(πk/n), with every angle folded into (0, π/2), and rational if it is."""
    weights: Counter[int] = Counter()
    for k, weight in multiples:
        k = min(k % (2 * n), -k % (2 * n))
        k, weight = (n - k, -weight) if 2 * k > n else (k, weight)
        if k == 0 or 3 * k == n:
            constant += Fraction(weight, 2) if k else weight
        elif 2 * k != n:
            weights[k] += weight
    terms = sorted((k, Fraction(weight)) for k, weight in weights.items() if weight)
    if len(terms) > 1:
        rest = in_cyclotomic_field([(side * k, weight / 2) for k, weight in terms for side in (1, -1)], n)
        if rest is not None and rest.degree() <= 0:
            return CosineSum(constant + Fraction(int(rest[0].p), int(rest[0].q)))
    return CosineSum(Fraction(constant), tuple((Fraction(k, n), weight) for k, weight in terms))


def mean_length(multiples: Multiples, n: int) -> CosineSum | None:
    """|Σ weight·exp(iπk/n)| / Σ weight, or None if its closed form is too long to be of use."""
    if len(multiples) > _MOST_DISTINCT:
        rest = in_cyclotomic_field(multiples, n)
        return CosineSum(Fraction(0)) if rest is not None and rest.is_zero() else None
    differences: Counter[int] = Counter()
    for j, left in multiples:
        for k, right in multiples:
            differences[j - k] += left * right
    total = sum(weight for _, weight in multiples) ** 2
    square = cosine_sum(((k, Fraction(weight, total)) for k, weight in differences.items()), n)
    if (
        not square.terms
        and (root := Fraction(*map(math.isqrt, square.constant.as_integer_ratio()))) ** 2 == square.constant
    ):
        return CosineSum(root)
    return square._replace(root=True)


def in_cyclotomic_field(multiples: Iterable[tuple[int, Any]], n: int) -> fmpq_poly | None:
    """Σ weight·ξᵏ modulo the minimal polynomial of ξ = exp(iπ/n)."""
    if n > _MOST_ORDER:
        return None
    coefficients: list[Any] = [0] * (2 * n)
    for k, weight in multiples:
        coefficients[k % (2 * n)] += weight if isinstance(weight, int) else fmpq(*weight.as_integer_ratio())
    return fmpq_poly(coefficients) % _cyclotomic(2 * n)


@lru_cache(maxsize=64)
def _cyclotomic(order: int) -> fmpq_poly:
    return fmpq_poly(fmpz_poly.cyclotomic(order))
