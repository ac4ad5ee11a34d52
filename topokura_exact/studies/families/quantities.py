"""The quantities that a table or a check may ask of a model, and how each is computed."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, NamedTuple, get_args

from flint import arb

from topokura_exact.errors import InputError, UndecidedError
from topokura_exact.exact.balls import bits_for
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealNumber, RealVector
from topokura_exact.model.sector import SectorName, check_sector_name
from topokura_exact.model.system import System
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.solve import describe, solve
from topokura_exact.states.blocks import Request, Which
from topokura_exact.states.results import States
from topokura_exact.states.state import SectorState, State, halves_of
from topokura_exact.studies.families.formula import Point, returned
from topokura_exact.studies.families.winding_state import NoSuchState, state_with_winding, winding_components
from topokura_exact.topology.homology import homology, winding_dimension

Quantity = Literal[
    "normal", "stable", "all", "kernel", "betti", "cells", "critical", "gap", "energy", "barrier"
]
Asked = Quantity | Callable[[Any], Any]
"""The name of a quantity, or the user's own function of a model or of a state."""

NOUNS: Mapping[str, str] = {
    "normal": "the number of normal states",
    "stable": "the number of stable states",
    "all": "the number of isolated states",
    "kernel": "the kernel dimension",
    "betti": "the Betti number",
    "cells": "the number of cells",
    "critical": "the critical coupling",
    "gap": "the spectral gap",
    "energy": "the energy",
    "barrier": "the energy barrier",
}
OF_COMPLEX = ("kernel", "betti", "cells")
_OF_STATE = ("gap", "energy", "barrier")


class Measurement(NamedTuple):
    """What is proved about a quantity of one model.

    If it is `complete`, the quantity is `value`, or has none for the `reason`. If not, a count is at least `value`,
    and any other quantity lies within those `bounds` that are known. A value that `is_rounded` came from floats.
    """

    value: int | RealNumber | None = None
    complete: bool = False
    reason: str = ""
    bounds: tuple[RealNumber | None, RealNumber | None] = (None, None)
    is_rounded: bool = False
    states: States | None = None


@dataclass(frozen=True)
class Question:
    """What is asked of each model. Without a `quantity`, it is the count of the default kind of states.

    `winding` chooses the state of a quantity that belongs to one. `keep_states` lists the states that are counted.
    """

    quantity: Asked | None = None
    sector: SectorName | None = None
    winding: Any = None
    digits: int = DEFAULT_DIGITS
    keep_states: bool = True

    def __post_init__(self) -> None:
        if not callable(self.quantity) and not (isinstance(self.name, str) and self.name in NOUNS):
            raise InputError(f"the quantity must be one of {', '.join(NOUNS)}, not {self.quantity!r:.40}")
        check_sector_name(self.sector)
        bits_for(self.digits)
        if self.quantity == "kernel" and self.sector is None:
            raise InputError("a kernel dimension needs a sector: lower for ker Bₙᵀ, or upper for ker Bₙ₊₁")
        if self.sector is not None and (
            self.quantity in ("betti", "cells") or (callable(self.quantity) and not self.is_of_state)
        ):
            raise InputError(f"{self._bare_noun} belongs to no sector")
        if self.winding is not None and not self.is_of_state:
            raise InputError(f"{self._bare_noun} belongs to no single state, so it takes no winding")

    @property
    def name(self) -> str:
        """The quantity's name. A function gives its own, unless it has none."""
        if not callable(self.quantity):
            return "normal" if self.quantity is None else self.quantity
        name = getattr(self.quantity, "__name__", "")
        return name if name.isidentifier() and name not in NOUNS else "value"

    @property
    def which(self) -> Which | None:
        """The kind of states that is counted, or None if the quantity is no such count."""
        return next((kind for kind in get_args(Which) if kind == self.name), None)

    @property
    def is_of_state(self) -> bool:
        """A function takes a state if a winding is given, or if its argument is named so."""
        if not callable(self.quantity):
            return self.quantity in _OF_STATE
        try:
            return self.winding is not None or "state" in inspect.signature(self.quantity).parameters
        except (TypeError, ValueError):
            return False

    @property
    def _bare_noun(self) -> str:
        return NOUNS.get(self.name, "the value" + f" of {self.name}" * (self.name != "value"))

    @property
    def noun(self) -> str:
        """The quantity in words, with its sector and its state."""
        winding = 0 if self.winding is None else getattr(self.winding, "__name__", self.winding)
        sector = f" of the {self.sector} sector" if self.sector else ""
        return self._bare_noun + sector + f" at the winding {winding}" * self.is_of_state

    def for_no_gradient(self) -> Question:
        return replace(self, quantity="stable")


def asked_for(which: Which | None, quantity: Asked | None) -> Asked | None:
    """The quantity of a table, in which a count may also be named as `which`."""
    if which is not None and quantity not in (None, Request(which).which):
        raise InputError("which chooses the states that are counted, so it does not go with another quantity")
    return which or quantity


def measure(system: System, question: Question, point: Point, control: Control) -> Measurement:
    """The quantity of one model, with its digits and closed form worked out. What is undecided is not complete."""
    if question.which:
        states = solve(system, Request(question.which, question.keep_states), control, question.sector)
        return Measurement(states.count, states.complete, states=states)
    if question.quantity in OF_COMPLEX:
        return Measurement(_of_complex(system, question), True)
    try:
        found = _real_quantity(system, question, point, control)
        if isinstance(found.value, RealNumber):
            found.value.to_json(question.digits)
    except NoSuchState as error:
        return Measurement(None, True, str(error))
    except UndecidedError as error:
        return Measurement(reason=str(error))
    return found


def _of_complex(system: System, question: Question) -> int:
    complex = system.complex
    if question.sector is not None:
        return winding_dimension(complex, system.dim, question.sector)
    return (homology(complex).betti if question.quantity == "betti" else complex.cell_counts)[system.dim]


def _real_quantity(system: System, question: Question, point: Point, control: Control) -> Measurement:
    quantity = question.quantity
    if callable(quantity) and not question.is_of_state:
        return _from_function(quantity(system))
    system.require_numbers()
    if quantity == "critical":
        return _critical(system, question, control)
    if quantity == "barrier":
        system.require_gradient("barriers exist")
    state = state_with_winding(system, winding_components(question.winding, point), question.sector, control)
    if callable(quantity):
        return _from_function(quantity(state))
    if quantity == "barrier":
        return _barrier(system, state, control)
    return Measurement(state.energy, True) if quantity == "energy" else _gap(state, question.digits)


def _critical(system: System, question: Question, control: Control) -> Measurement:
    from topokura_exact.studies.critical.run import critical_at_numbers

    if control.checkpoint is not None:  # It stores its blocks by their positions.
        model = [question.digits, *map(describe, system.sectors(question.sector))]
        control.checkpoint = control.checkpoint.part(f"critical {fingerprint(model)}")
    found = critical_at_numbers(system, control, sector=question.sector, digits=question.digits)
    if not found.complete:
        return Measurement(reason=found.reason, bounds=(found.at_least, found.at_most))
    return Measurement(found.at_most, True, "no coupling gives a stable state" * (found.at_most is None))


def _barrier(system: System, state: State | SectorState, control: Control) -> Measurement:
    """Its searches are stored under the fingerprints of their blocks, so members can share a checkpoint."""
    from topokura_exact.studies.barriers.run import barrier_of

    if not any(half.sector.size for half in halves_of(state)):
        return Measurement(None, True, "a state with no angles has no exit")
    found = barrier_of(system, state, control)
    if found.complete:
        return Measurement(found.barrier, True)
    return Measurement(reason=found.reason, bounds=(found.at_least, found.barrier))


def _gap(state: State | SectorState, digits: int) -> Measurement:
    """The least decay rate off the harmonic space. If the slowest modes are a cluster, its ball holds them all."""
    from topokura_exact.states.linearisation.spectrum import spectrum

    if not (modes := spectrum(state, digits).transverse):
        return Measurement(None, True, "every mode is harmonic")

    def enclose(bits: int) -> arb:
        known = modes if bits <= bits_for(digits) + 32 else spectrum(state, bits // 3).transverse
        # Without a gradient the modes are sorted only by floats.
        return -reduce(arb.max, (mode.enclosure for mode in known))

    exact = modes[0].exact
    return Measurement(RealNumber(enclose, lambda: None) if exact is None else number_of(-exact), True)


def _from_function(value: Any) -> Measurement:
    if isinstance(value, RealNumber):
        return Measurement(value, True)
    try:
        found = returned(value)
    except InputError as error:
        raise type(error)(f"the quantity's function must return a real number: {error}") from None
    number = number_of(found.value)
    if found.is_rounded:
        return Measurement(RealNumber(number.enclose, lambda: None), True, is_rounded=True)
    return Measurement(number, True)


def number_of(value: Any) -> RealNumber:
    """An exact number, to any precision."""
    vector = RealVector.of([value])
    return RealNumber(lambda bits: vector.enclose(bits)[0], lambda: value)
