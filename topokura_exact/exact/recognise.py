"""Guesses closed forms from digits. A guess proves nothing until the caller verifies it exactly.

docs/theory/points.md says how that is done, under "Closed forms". A result of None means only that there is no guess.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from operator import mul
from typing import Any

from flint import arb, fmpz_mat, fmpz_poly

from topokura_exact.exact.balls import ball, midpoint, precision, real_roots, scaled_integer
from topokura_exact.exact.values import to_sympy

FIRST_EFFORT = 256, 8
"""The bits that are read, and the highest degree that is tried, whenever a closed form is asked for."""
SPARE_BITS = 24
_CONFIRMING_BITS = 24
_LEAST_STEP_BITS, _STEP_BITS_EACH = 300, 8


def multiple_of_pi(angle: arb, bits: int, max_denominator: int = 10_000) -> Fraction | None:
    """The fraction q for which an angle, known to about 2^-bits, seems to be qπ."""
    with precision(bits + 16):
        ratio = midpoint(angle / arb.pi())
    guess = ratio.limit_denominator(min(max_denominator, 2 ** (bits // 3)))
    return guess if abs(ratio - guess) * 2**bits < 4 else None


def integer_relation(values: Sequence[arb], bits: int) -> list[int] | None:
    """Small integers a with Σ aᵢvᵢ ≈ 0, for values known to about 2^-bits; None if chance explains the best."""
    count, scaled = len(values), [scaled_integer(value, bits) for value in values]
    basis = [[int(i == j) for j in range(count)] for i in range(count)]
    # The reduction is far quicker on a few more bits at a time, and a small relation shows early.
    for unread in reversed(range(0, bits, max(_LEAST_STEP_BITS, _STEP_BITS_EACH * count))):
        misses = [sum(map(mul, row, scaled)) for row in basis]
        rows = fmpz_mat([[*row, miss >> unread] for row, miss in zip(basis, misses, strict=True)]).lll()
        basis = [list(map(int, row[:-1])) for row in rows.tolist()]
        height = max(map(abs, [*basis[0], sum(map(mul, basis[0], scaled))])).bit_length()
        if count * (height + 1) + _CONFIRMING_BITS < bits:
            return basis[0]
    return None


def minimal_polynomial(value: arb, bits: int, max_degree: int) -> fmpz_poly | None:
    """The irreducible polynomial of which a value, known to about 2^-bits, seems to be a root."""
    degrees = [degree for degree in (2, 4, 8, 16, 32) if degree < max_degree]
    for degree in [*degrees, max_degree]:
        with precision(bits + 32):
            relation = integer_relation([value.mid() ** power for power in range(degree + 1)], bits)
            if relation and (factor := vanishing_factor(fmpz_poly(relation), value)) is not None:
                return factor
    return None


def vanishing_factor(polynomial: fmpz_poly, value: arb) -> fmpz_poly | None:
    """The irreducible factor that is smallest at a value; None for a constant."""
    factors = (factor for factor, _ in polynomial.factor()[1])
    return min(factors, key=lambda factor: midpoint(abs(_evaluate(factor, value.mid()))), default=None)


def _evaluate(polynomial: fmpz_poly, value: arb) -> arb:
    total = arb(0)
    for coefficient in reversed(polynomial.coeffs()):
        total = total * value + coefficient
    return total


def root_near(polynomial: fmpz_poly, value: arb, bits: int) -> Any | None:
    """Return the real root of an irreducible polynomial that is nearest to a value, or None if it has none.

    The root is a SymPy number, in square roots if the polynomial is quadratic or biquadratic with short coefficients.
    """
    import sympy

    coefficients = [int(c) for c in polynomial.coeffs()]
    if len(coefficients) == 2:
        return sympy.Rational(-coefficients[0], coefficients[1])
    if len(coefficients) <= 5:
        bits += 4 * polynomial.height_bits() + 32  # Enough to tell the roots, and so their radicals, apart.
    if not (roots := real_roots(tuple(coefficients), bits)):
        return None
    with precision(bits):
        index = min(range(len(roots)), key=lambda i: abs(midpoint(roots[i] - value)))
        even = len(coefficients) == 5 and not any(coefficients[1::2])
        if (len(coefficients) == 3 or even) and polynomial.height_bits() < 400:
            c, b, a = coefficients[::2] if even else coefficients
            forms = [(-b + s * sympy.sqrt(to_sympy(b * b - 4 * a * c))) / (2 * a) for s in (1, -1)]
            if even:
                forms = [s * sympy.sqrt(form) for form in forms if ball(form) > 0 for s in (1, -1)]
            return min(forms, key=lambda form: abs(midpoint(ball(form) - roots[index])))
    return sympy.CRootOf(sympy.Poly(coefficients[::-1], sympy.Symbol("x")), index)


def algebraic_number(value: arb, bits: int, max_degree: int) -> Any | None:
    """Propose the SymPy number that a value seems to be, from so many bits, or return None.

    The value's next `SPARE_BITS` bits must bear the guess out. That test is far cheaper than letting SymPy take the
    root of a wrong guess.
    """
    ratio = midpoint(value).limit_denominator(1 << (bits // 2 - 4))
    if abs(midpoint(value) - ratio) * 2 ** (bits + SPARE_BITS // 2) < 1:
        return to_sympy(ratio)
    if (polynomial := minimal_polynomial(value, bits, max_degree)) is None:
        return None
    with precision(bits + 2 * SPARE_BITS + 2 * polynomial.height_bits()):
        miss = abs(_evaluate(polynomial, value.mid()) / _evaluate(polynomial.derivative(), value.mid()))
        confirmed = miss.mid() < arb(2) ** -(bits + SPARE_BITS // 2) + 2 * value.rad()
    return root_near(polynomial, value, bits) if confirmed else None
