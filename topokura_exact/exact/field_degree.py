"""A proved bound on the degree of a number field whose generators may depend on each other."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from flint import arb_poly, fmpz_mpoly_ctx, fmpz_poly

from topokura_exact.exact.balls import ball, precision

_MOST_RESULTANT_DEGREE = 256
_WEIGHTS = (1, 2, 5)


@lru_cache(maxsize=64)
def joint_degree(generators: tuple[tuple[Any, tuple[int, ...]], ...]) -> int:
    """Return a proved upper bound for the degree of the field that real SymPy numbers generate.

    Each comes with an integer polynomial, constant term first, that it solves. If the sums α + wβ over all roots of
    two polynomials are distinct, each sum generates ℚ(α, β). So the degree of that field is that of the irreducible
    factor, of the polynomial of the sums, which it solves. Where that test fails or costs too much, the degrees are
    multiplied.
    """
    primitive, polynomial, others = 0, fmpz_poly([0, 1]), 1
    for value, coefficients in generators:
        degree = len(coefficients) - 1
        for weight in _WEIGHTS if polynomial.degree() * degree <= _MOST_RESULTANT_DEGREE else ():
            sums = _sum_polynomial(polynomial, coefficients, weight)
            is_squarefree = sums.gcd(sums.derivative()).degree() == 0
            if is_squarefree and (factor := factor_at(sums, primitive + weight * value)) is not None:
                primitive, polynomial = primitive + weight * value, factor
                break
        else:
            others *= degree
    return polynomial.degree() * others


def _sum_polynomial(first: fmpz_poly, second: Sequence[int], weight: int) -> fmpz_poly:
    """The polynomial whose roots are α + weight·β, for the roots α of the first and β of the second."""
    ring = fmpz_mpoly_ctx.get(("x", "y"))
    x, y = ring.gens()
    shifted = sum((c * (x - weight * y) ** n for n, c in enumerate(first.coeffs())), 0 * x)
    resultant = shifted.resultant(sum((c * y**n for n, c in enumerate(second)), 0 * x), "y")
    return fmpz_poly([resultant[n, 0] for n in range(int(resultant.degrees()[0]) + 1)])


def factor_at(polynomial: fmpz_poly, root: Any) -> fmpz_poly | None:
    """Return the irreducible factor that a known root of the polynomial solves, or None if balls leave several."""
    factors = polynomial.factor()[1]
    with precision(256 + 2 * polynomial.height_bits()):
        point = ball(root)
        possible = [factor for factor, _ in factors if arb_poly(factor.coeffs())(point).contains(0)]
    return possible[0] if len(possible) == 1 else None
