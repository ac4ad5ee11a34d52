"""Checking a formula against the solver, on a range of a family."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, get_args

from flint import fmpz

from topokura_exact.errors import InputError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.sector import SectorName, check_sector_name
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.turns import take_turns
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Which
from topokura_exact.states.results import States
from topokura_exact.studies.families.formula import evaluate
from topokura_exact.studies.families.members import (
    NoGradient,
    WithValues,
    check_ends,
    label,
    located,
    member,
    named_ranges,
    points,
)
from topokura_exact.studies.notices import Notices
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.homology import homology, winding_dimension

Quantity = Literal["normal", "stable", "all", "kernel", "betti", "cells"]
Family = str | Callable[..., CellComplex | System]

_NOUNS = {
    "normal": "the number of normal states",
    "stable": "the number of stable states",
    "all": "the number of isolated states",
    "kernel": "the kernel dimension",
    "betti": "the Betti number",
    "cells": "the number of cells",
}


@dataclass(frozen=True)
class FormulaCase:
    """One member of a family: the formula's value `expected`, and the computed one, `found`.

    `found` is a lower bound unless `complete`, and None if the case was not reached. `agrees` is None if
    undecided. `continuum` says that there are further states, which are not isolated. `marginal` says that
    states that are not counted as stable may attract. Only a counterexample keeps its `model` and, for a count, its
    `states`.
    """

    parameters: Mapping[str, int]
    expected: Exact
    complex: str = ""
    dim: int | None = None
    found: int | None = None
    complete: bool = False
    agrees: bool | None = None
    continuum: bool = False
    marginal: bool = False
    model: System | None = field(default=None, compare=False, repr=False)
    states: States | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, repr=False)
class FormulaCheck:
    """The cases of a range in order, up to the first counterexample. It is true only if all of them agree."""

    quantity: Quantity
    sector: SectorName | None
    cases: tuple[FormulaCase, ...]

    @property
    def counterexample(self) -> FormulaCase | None:
        """The first case that is proved to differ from the formula."""
        return next((case for case in self.cases if case.agrees is False), None)

    @property
    def undecided(self) -> tuple[FormulaCase, ...]:
        """The cases that are proved neither to agree nor to differ."""
        return tuple(case for case in self.cases if case.agrees is None)

    @property
    def agrees(self) -> bool | None:
        """True if every case is proved to agree, False with a counterexample, and otherwise None."""
        return False if self.counterexample else None if self.undecided else True

    def __bool__(self) -> bool:
        return self.agrees is True

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        noun = _NOUNS[self.quantity] + (f" of the {self.sector} sector" if self.sector else "")
        agreeing, case = sum(case.agrees is True for case in self.cases), self.counterexample
        if case is not None:
            value = f"{'' if case.complete else 'at least '}{fmpz(case.found or 0)}"  # str(int) has a cap.
            title = "Counterexample" if self.undecided else "First counterexample"
            where = ", ".join(filter(None, (case.complex, f"dim {case.dim}")))
            return (
                f"{title} at {label(case.parameters)} ({where}): {noun} is {value}, "
                f"but the formula gives {to_sympy(case.expected)}."
            )
        first, last = (label(self.cases[end].parameters) for end in (0, -1))
        if not self.undecided:
            where = f"at {first}" if agreeing == 1 else f"in all {agreeing} cases, from {first} to {last}"
            return f"The formula gives {noun} {where}."
        return (
            f"Undecided: the formula gives {noun} in {agreeing} of {len(self.cases)} cases; "
            f"the first open one is {label(self.undecided[0].parameters)}."
        )


def compare(
    family: Family,
    formula: Any,
    values: Any,
    asked: Quantity | None,
    dim: Any,
    sector: SectorName | None,
    control: Control,
    put: WithValues | None = None,
) -> FormulaCheck:
    """Do what `check_formula` describes, within a run that has begun. A case not reached stays undecided."""
    quantity = first_choice = "normal" if asked is None else asked
    _check_question(quantity, sector)
    if put is not None and quantity not in get_args(Which):
        raise InputError(f"{_NOUNS[quantity]} belongs to the complex, so it takes no values of a model")
    cases = []
    for point in points(named_ranges(values, family, formula)):
        with located(point):
            cases.append(FormulaCase(point, evaluate(formula, point)))
    check_ends(family, [case.parameters for case in cases], dim)
    # A search is stored under its own equations, so a checkpoint cannot mislead a family that has changed.
    name = family if isinstance(family, str) else getattr(family, "__name__", "")
    control.bind(lambda: ["check", name, first_choice, sector, [case.parameters for case in cases]])

    notices, blank = Notices(), list(cases)

    def work(position: int, turn: Control) -> bool:
        if position >= len(cases):
            return True
        point = cases[position].parameters
        control.progress.report("checking", position / len(cases), label(point))
        try:
            with located(point), interruptible(control, Grace.RESULT):
                system = own = member(family, point, dim)
                if quantity in get_args(Which):
                    system = notices.model(own, point, put)
                if asked is None and quantity == "normal" and not system.is_gradient:
                    raise NoGradient
                case = replace(_measure(cases[position], system, quantity, sector, turn), dim=own.dim)
        except OutOfTime:
            return False
        cases[position] = case
        if case.agrees is False:
            del cases[position + 1 :]
        return case.complete or case.agrees is False or not turn.expired

    try:
        take_turns(range(len(cases)), work, control)
    except NoGradient:
        quantity, cases = "stable", blank
        take_turns(range(len(cases)), work, control)
    notices.close()
    return FormulaCheck(quantity, sector, tuple(cases))


def _check_question(quantity: str, sector: str | None) -> None:
    if not isinstance(quantity, str) or quantity not in _NOUNS:
        raise InputError(f"the quantity must be one of {', '.join(_NOUNS)}, not {quantity!r:.40}")
    check_sector_name(sector)
    if quantity == "kernel" and sector is None:
        raise InputError("a kernel dimension needs a sector: lower for ker Bₙᵀ, or upper for ker Bₙ₊₁")
    if quantity in ("betti", "cells") and sector is not None:
        raise InputError(f"{_NOUNS[quantity]} belongs to no sector")


def _measure(
    case: FormulaCase, system: System, quantity: Any, sector: SectorName | None, control: Control
) -> FormulaCase:
    states = None
    if quantity in get_args(Which):
        states = solve(system, Request(quantity), control, sector)
        found = states.count
    elif sector is not None:
        found = winding_dimension(system.complex, system.dim, sector)
    else:
        complex = system.complex
        found = (homology(complex).betti if quantity == "betti" else complex.cell_counts)[system.dim]
    complete = states is None or states.complete
    excess = sign(Fraction(found) - case.expected)
    # More states than the formula allows refute it even if some are still missing.
    agrees = None if excess is None or (not complete and excess < 1) else excess == 0
    return FormulaCase(
        case.parameters,
        case.expected,
        system.complex.name,
        system.dim,
        found,
        complete,
        agrees,
        continuum=states is not None and states.finite is False,
        marginal=states is not None and states.met_marginal,
        model=system if agrees is False else None,
        states=states if agrees is False else None,
    )
