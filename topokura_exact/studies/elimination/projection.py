"""Elimination of unknowns from polynomial equations by resultants.

"Projection" in docs/theory/elimination.md says what is guaranteed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

from flint import fmpz_mat

Polynomial = Any
"""An `fmpq_mpoly`. They cannot be hashed, so lists stand for sets of them.

python-flint 0.9 overflows as it sorts the factors of an `fmpz_mpoly` with long coefficients.
"""


MAX_RESULTANT_SIZE = 10**8


class OutOfReach(ArithmeticError):
    """Elimination gives no answer here. The message completes a sentence about the block."""


def distinct(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    """The polynomials without repeats, in their order."""
    found: list[Polynomial] = []
    for polynomial in polynomials:
        if polynomial not in found:
            found.append(polynomial)
    return found


def factors(polynomial: Polynomial, units: Sequence[Polynomial] = ()) -> list[Polynomial]:
    """The irreducible factors of a polynomial that is not 0, except for the `units`."""
    return [factor for factor, _ in polynomial.factor()[1] if factor not in units]


def leading_coefficient(polynomial: Polynomial, variable: int) -> Polynomial:
    """The coefficient of the highest power of a variable."""
    power = polynomial.degrees()[variable]
    terms = {(*m[:variable], 0, *m[variable + 1 :]): c for m, c in polynomial.terms() if m[variable] == power}
    return polynomial.context().from_dict(terms)


def resultant_size(first: Polynomial, second: Polynomial, variable: int) -> int:
    """An estimate of the work: the product of the two degrees, times the terms for which the resultant has room."""
    m, n = int(first.degrees()[variable]), int(second.degrees()[variable])
    steps = [
        [a - b for a, b in zip(row, p.monomial(0), strict=True)]
        for p in (first, second)
        for row in p.monoms()
    ]
    widths = []
    for v, (a, b) in enumerate(zip(first.degrees(), second.degrees(), strict=True)):
        if v != variable and (stride := math.gcd(*(int(step[v]) for step in steps))):
            widths.append(int(n * a + m * b) // stride + 1)
    # Each weighting in which both are homogeneous fixes one exponent.
    free = fmpz_mat(steps).rank() - 1
    return m * n * math.prod(sorted(widths)[:free])


def require_room(size: int) -> None:
    if size > MAX_RESULTANT_SIZE:
        raise OutOfReach(
            f"it needs a resultant of size {size:.0e}, past the limit of {MAX_RESULTANT_SIZE:.0e}"
        )


def resultant(first: Polynomial, second: Polynomial, variable: int) -> Polynomial:
    """The resultant, or the discriminant if the two are equal. One past the limit raises `OutOfReach`."""
    if min(first.degrees()[variable], second.degrees()[variable]) > 2:
        require_room(resultant_size(first, second, variable))
    return first.discriminant(variable) if first == second else first.resultant(second, variable)


def project(
    equations: Sequence[Polynomial], unknowns: Sequence[int], units: Sequence[Polynomial]
) -> Iterator[Polynomial]:
    """Irreducible polynomials free of the `unknowns`. One of them vanishes at each solution at which no unit does.

    `OutOfReach` is raised if some case leaves no such polynomial.
    """
    return _cases([], equations, unknowns, units)


def _cases(
    kept: list[Polynomial], new: Iterable[Polynomial], unknowns: Sequence[int], units: Sequence[Polynomial]
) -> Iterator[Polynomial]:
    """Project the irreducible equations `kept`, together with each choice of one factor from each `new` one."""
    choices = []
    for equation in new:
        if not equation.is_zero():
            parts = factors(equation, units)
            yield from (part for part in parts if not _holds(part, unknowns))
            choices.append([part for part in parts if _holds(part, unknowns)])
            if not choices[-1]:
                return
    for chosen in product(*choices):
        equations = distinct([*kept, *chosen])
        if not equations:
            raise OutOfReach("its equations seem to have a continuum of complex solutions for all values")
        pivot, unknown = _cheapest(equations, unknowns)
        others = [equation for equation in equations if equation != pivot]
        resultants = (resultant(pivot, other, unknown) for other in others if _holds(other, [unknown]))
        yield from _cases([e for e in others if not _holds(e, [unknown])], resultants, unknowns, units)


def _holds(polynomial: Polynomial, variables: Sequence[int]) -> bool:
    degrees = polynomial.degrees()
    return any(degrees[variable] > 0 for variable in variables)


def _cheapest(equations: list[Polynomial], unknowns: Sequence[int]) -> tuple[Polynomial, int]:
    """An equation and an unknown in it, whose resultants with the other equations promise to be short."""
    degrees = [equation.degrees() for equation in equations]
    _, i, unknown = min(
        (
            (own[v], sum(len(e) * d[v] for e, d in zip(equations, degrees, strict=True)), len(equations[i])),
            i,
            v,
        )
        for i, own in enumerate(degrees)
        for v in unknowns
        if own[v] > 0
    )
    return equations[i], unknown
