"""Elimination of unknowns from polynomial equations by resultants.

"Projection" in docs/theory/elimination.md says what is guaranteed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from topokura_exact.studies.elimination.resultants import Polynomial, Resultant, coefficient

MAX_PROJECTION_SIZE = 400_000
_FEW_TERMS = 2000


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
    return coefficient(polynomial, variable, polynomial.degrees()[variable])


class Meeting:
    """Where two irreducible polynomials share a root in a variable. If they are equal, that is a double root."""

    def __init__(self, first: Polynomial, second: Polynomial, variable: int) -> None:
        self._given, self._at_zero = (first, second, variable), 1
        self._plan: Resultant | None = None
        degree, (fewest, most) = (
            min(p.degrees()[variable] for p in (first, second)),
            sorted(map(len, (first, second))),
        )
        if not degree or fewest == 1 or (degree <= 2 and most <= _FEW_TERMS):
            return
        if first == second:
            second = first.derivative(variable)
            if power := min(monomial[variable] for monomial in second.monoms()):
                second /= first.context().gen(variable) ** power
                self._at_zero = coefficient(first, variable, 0)
        if second.degrees()[variable]:
            self._plan = Resultant(first, second, variable)

    @property
    def size(self) -> int:
        """That of the resultant, or 0 if it is so small that FLINT is quicker."""
        return self._plan.size if self._plan else 0

    def polynomial(self) -> Polynomial:
        """It vanishes there, and elsewhere only if a leading coefficient does."""
        if self._plan:
            return self._plan.value() * self._at_zero
        first, second, variable = self._given
        return first.discriminant(variable) if first == second else first.resultant(second, variable)


def require_room(size: int, most: int, what: str) -> None:
    if size > most:
        raise OutOfReach(f"it has {size:,} {what}, past the limit of {most:,}")


def resultant(first: Polynomial, second: Polynomial, variable: int) -> Polynomial:
    meeting = Meeting(first, second, variable)
    require_room(meeting.size, MAX_PROJECTION_SIZE, "values in one resultant")
    return meeting.polynomial()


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
