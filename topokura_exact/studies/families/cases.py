"""The outcome of checking a formula."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from flint import fmpz

from topokura_exact.exact.notation import number_text
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealNumber
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System
from topokura_exact.states.results import States
from topokura_exact.studies.families.quantities import number_of
from topokura_exact.studies.families.ranges import label

SHOWN_DIGITS = 12


@dataclass(frozen=True)
class FormulaCase:
    """One member of a family: the formula's value `expected`, and the computed one, `found`.

    A count is a lower bound unless `complete`. `found` is None if the case was not reached, or for the `reason`.
    `agrees` is None if undecided; both values are then the same to `digits` digits, if they are known. `continuum` says
    that there are further states, which are not isolated. `marginal` says that states that are not counted as stable
    may attract. Only a counterexample that was solved keeps its `model` and, for a count, its `states`.
    """

    parameters: Mapping[str, int]
    expected: Exact
    complex: str = ""
    dim: int | None = None
    found: int | RealNumber | None = None
    complete: bool = False
    agrees: bool | None = None
    continuum: bool = False
    marginal: bool = False
    model: System | None = field(default=None, compare=False, repr=False)
    states: States | None = field(default=None, compare=False, repr=False)
    digits: int | None = None
    reason: str = ""
    place: str = field(default="", compare=False, repr=False)

    def __str__(self) -> str:
        return self.place or label(self.parameters)


@dataclass(frozen=True)
class EndlessRange:
    """What is proved about a range with no end, in which the `parameter` starts at `first` and rises by `step`.

    The counts come from the `theorem`. If the check is `proved`, both sides satisfy one linear recurrence, whose order
    is at most the number of cases. If not, the `reason` says why, and the cases leave gaps.
    """

    parameter: str
    first: int
    step: int
    theorem: str
    proved: bool
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.parameter} ≥ {self.first}" + f" in steps of {self.step}" * (self.step > 1)


@dataclass(frozen=True, repr=False)
class FormulaCheck:
    """The cases of a range in order, up to the first counterexample. It is true only if all of them agree.

    `endless` has an entry for each range with no end. Numbers are enclosed to `digits` digits.
    """

    quantity: str
    sector: SectorName | None
    cases: tuple[FormulaCase, ...]
    noun: str = "the quantity"
    endless: tuple[EndlessRange, ...] = ()
    digits: int = DEFAULT_DIGITS

    @property
    def counterexample(self) -> FormulaCase | None:
        """The first case that is proved to differ from the formula."""
        return next((case for case in self.cases if case.agrees is False), None)

    @property
    def undecided(self) -> tuple[FormulaCase, ...]:
        """The cases that are proved neither to agree nor to differ."""
        return tuple(case for case in self.cases if case.agrees is None)

    @property
    def complete(self) -> bool:
        """Whether every member is decided, as far as the first counterexample."""
        return not self.undecided and not any(ray.reason for ray in self.endless)

    @property
    def agrees(self) -> bool | None:
        """True if every member is proved to agree, False with a counterexample, and otherwise None."""
        return False if self.counterexample else self.complete or None

    @property
    def equal_digits(self) -> int | None:
        """If the cases lack only a proof of equality, the digits to which all of them agree."""
        digits = [case.digits for case in self.undecided]
        return None if self.counterexample or None in digits else min(filter(None, digits), default=None)

    def __bool__(self) -> bool:
        return self.agrees is True

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        if (case := self.counterexample) is not None:
            title = "First counterexample" if self.complete else "Counterexample"
            where = ", ".join(
                filter(None, (case.complex * (case.complex not in str(case)), f"dim {case.dim}"))
            )
            found, expected = self._both_values(case)
            return f"{title} at {case} ({where}): {self.noun} {found}, but the formula gives {expected}."
        total, agreeing = len(self.cases), sum(case.agrees is True for case in self.cases)
        if self.endless and not self.undecided:
            return self._for_every_size()
        if not self.undecided:
            first, last = self.cases[0], self.cases[-1]
            where = f"at {first}" if total == 1 else f"in all {total} cases, from {first} to {last}"
            return f"The formula gives {self.noun} {where}."
        if self.equal_digits:
            return (
                f"The formula agrees with {self.noun} to {self.equal_digits} digits, which is not a proof. "
                f"Equality is proved in {agreeing} of {total} cases; the first open one is {self.undecided[0]}."
            )
        return (
            f"Undecided: the formula gives {self.noun} in {agreeing} of {total} cases; "
            f"the first open one is {self.undecided[0]}."
        )

    def _both_values(self, case: FormulaCase) -> tuple[str, str]:
        """Real numbers get enough digits to show that they differ."""
        if isinstance(case.found, int):  # str(int) has a cap.
            return f"is {'' if case.complete else 'at least '}{fmpz(case.found)}", str(
                to_sympy(case.expected)
            )
        expected = number_of(case.expected)
        if case.found is None:
            found = f"does not exist, since {case.reason}" if case.complete else case.reason
            return found, number_text(expected.to_json(SHOWN_DIGITS))
        for digits in (SHOWN_DIGITS, self.digits):
            if case.found.to_json(digits)["value"] != expected.to_json(digits)["value"]:
                break
        return f"is {number_text(case.found.to_json(digits))}", number_text(expected.to_json(digits))

    def _for_every_size(self) -> str:
        if failed := next((ray for ray in self.endless if not ray.proved), None):
            return (
                f"Undecided: the formula gives {self.noun} in the {len(self.cases)} cases that were tried, "
                f"but nothing is proved for every {failed.parameter}, since {failed.reason}."
            )
        ray, others = self.endless[0], list(self.cases[0].parameters)[:-1]
        also = f", at each of the {len(self.endless)} values of {', '.join(others)}" * bool(others)
        ranges = {str(ray) for ray in self.endless}
        return f"The formula gives {self.noun} for every {ray if len(ranges) == 1 else ray.parameter}{also}."


def plain_value(value: Exact) -> int | str:
    """A formula's value as a whole number, or else as SymPy's text."""
    number = to_sympy(value)
    return int(number) if number.is_Integer else str(number)
