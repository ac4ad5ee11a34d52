"""The one state that has a given winding, found without a search for the others where that is possible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from topokura_exact.errors import InputError, UndecidedError
from topokura_exact.exact.parser import split_outside_brackets
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.model.windings import winding_box
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.solvers.solve import solve
from topokura_exact.states.blocks import Request, Winding, default_which
from topokura_exact.states.state import SectorState, State
from topokura_exact.studies.families.formula import Point, call, whole_value


class NoSuchState(Exception):
    """It is proved that no state of the wanted kind has this winding."""


def winding_components(given: Any, point: Point) -> list[int]:
    """The components of a winding: numbers, formulas in the parameters, or what a function of them returns."""
    if callable(given):
        given = call(given, point, "the winding")
    if isinstance(given, str):
        given = split_outside_brackets(given, ",")
    parts = [] if given is None else given if isinstance(given, Iterable) else [given]
    return [whole_value(part, point, "the winding") for part in parts]


def state_with_winding(
    system: System, winding: Sequence[int], sector: str | None, control: Control
) -> State | SectorState:
    """The normal state of this winding or, without a gradient, the stable one; with a `sector`, only its half.

    The components of the lower sector come first, and a single 0 stands for all zeros. Raises NoSuchState or
    UndecidedError if it cannot be given, and InputError if several states have the winding.
    """
    sectors = system.sectors(sector)
    lengths = [part.cycles.shape[1] for part in sectors]
    components = [0] * sum(lengths) if list(winding) in ([], [0]) else list(winding)
    if len(components) != sum(lengths):
        needed = " and ".join(f"{n} in the {s.name} sector" for s, n in zip(sectors, lengths, strict=True))
        raise InputError(f"the winding needs a component for each cycle: {needed}; it has {len(components)}")
    halves = []
    for part, length in zip(sectors, lengths, strict=True):
        own, components = tuple(components[:length]), components[length:]
        # Only there does the winding of the angles name one state at most.
        is_direct = part.is_gradient and not part.is_shifted
        halves.append(_direct(part, own, control) if is_direct else _from_list(system, part, own, control))
    return halves[0] if sector else State(system, *halves)


def _direct(sector: Sector, winding: Winding, control: Control) -> SectorState:
    from topokura_exact.solvers.normal.state import normal_state

    parts = [(p.block, winding[p.components.start : p.components.stop]) for p in sector.blocks]
    exists = [_has_normal_state(block, own, control) for block, own in dict.fromkeys(parts)]
    if False in exists:
        raise NoSuchState("no normal state has this winding")
    if None in exists:
        raise UndecidedError("it is undecided whether a normal state has this winding")
    return SectorState(sector, [normal_state(block, own) for block, own in parts])


def _has_normal_state(block: Block, winding: Winding, control: Control) -> bool | None:
    from topokura_exact.solvers.normal.decide import decide_winding

    if not block.cycle_count:
        result = solve_block(block, Request(keep_states=False), control)
        return result.count > 0 if result.complete else None
    if not all(low <= z <= high for z, (low, high) in zip(winding, winding_box(block), strict=True)):
        return False
    if block.rests and (block.is_uniform or not any(winding)):
        return True
    verdict = decide_winding(block, winding).verdict
    return None if verdict == "undecided" else verdict == "state"


def _from_list(system: System, sector: Sector, winding: Winding, control: Control) -> SectorState:
    which = default_which(None, system.is_gradient)
    states = solve(system, Request(which), control, sector.name).sectors[sector.name]
    if not states.complete:
        raise UndecidedError(f"the list of the {which} states is not complete")
    found = [state for state in states if state.winding == winding]
    if len(found) > 1:
        raise InputError(f"{len(found)} {which} states have this winding, so it does not name one")
    if not found:
        raise NoSuchState(f"no {which} state has this winding")
    return found[0]
