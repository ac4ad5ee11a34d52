"""Describes a state in brief, for the reports of simulations and audits."""

from __future__ import annotations

from collections.abc import Sequence

from topokura_exact.io.writers.layout import Fields
from topokura_exact.io.writers.states_json import observed_fields
from topokura_exact.states.results import States
from topokura_exact.states.state import State

_SHOWN_ENTRIES = 12


def state_json(state: State, digits: int | None = None) -> Fields:
    """A state's class and windings; with `digits`, also its angles, energy and order parameters as enclosures."""
    fields: Fields = {name: getattr(state, name) for name in ("normal", "stable", "degenerate", "index")}
    for part in state.parts:
        angles = {"angles": part.angles.to_json(digits)} if digits else {}
        fields[part.sector.name] = {"winding": part.winding, **angles}
    return fields | (observed_fields(state, digits) if digits else {})


def state_number(states: States, position: int | None) -> str | None:
    """A state's number in the tables of `topokura states`; both sectors' numbers if both have several."""
    if position is None:
        return None
    if sum(sector.count > 1 for sector in states.sectors.values()) < 2:
        return str(position + 1)
    return ",".join(str(place + 1) for place in states.places(position))


def short_list(texts: Sequence[str]) -> str:
    """Join the first texts with commas, and say how many there are if some are left out."""
    more = f", ... ({len(texts)} in all)" if len(texts) > _SHOWN_ENTRIES else ""
    return ", ".join(texts[:_SHOWN_ENTRIES]) + more
