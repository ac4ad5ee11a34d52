"""Writes states as JSON, piece by piece. The document holds its model, so that it can be loaded again."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator

from topokura_exact.exact.encoding import encode
from topokura_exact.io.writers.complex import labels_json
from topokura_exact.io.writers.layout import Fields
from topokura_exact.model.system import System
from topokura_exact.states.blocks import BlockState, Continuum, Orbit, Undecided
from topokura_exact.states.display import growth_text
from topokura_exact.states.drift import drift
from topokura_exact.states.results import SectorStates, States
from topokura_exact.states.state import SectorState, State, has_gradient

FORMAT = "topokura-states"
VERSION = 4
"""The lowest version that holds a result is written.

Version 2 adds lags and signs, 3 models with no gradient, and 4 a greatest index, which older readers must not overlook.
"""
_STORED_DIGITS = 30

StateFields = Callable[[SectorState], Fields]


def json_chunks(
    states: States,
    digits: int,
    *,
    most: int | None = None,
    more_fields: StateFields | None = None,
    flows: bool = False,
) -> Iterator[str]:
    """The document in pieces, with a line for each of the first `most` states of each sector.

    `more_fields` gives further fields for a state.
    """
    head = {
        "format": FORMAT,
        "version": _model_version(states.system) if states.max_index is None else VERSION,
        "complex": states.system.complex.name,
        "dim": states.system.dim,
        "which": states.which,
        **({} if states.max_index is None else {"max_index": states.max_index}),
        **_verdict(states),
    }
    yield json.dumps(head)[:-1] + ',\n"sectors": {'
    for number, (name, sector) in enumerate(states.sectors.items()):
        yield f'{"," if number else ""}\n"{name}": ' + json.dumps(_sector_fields(states, sector, digits))[:-1]
        if sector.listed:
            shown = sector.count if most is None else min(most, sector.count)
            yield f', "listed": {shown}, ' + '"sorted": false, ' * (not sector.sorted) + '"states": ['
            for position in range(shown):
                state = sector[position]
                fields = {**_state_fields(state, digits), **(more_fields(state) if more_fields else {})}
                fields |= {"flows": state.flows.to_json(digits)} if flows else {}
                angles = state.angles.json_text(digits)
                yield (",\n" if position else "\n") + f'{json.dumps(fields)[:-1]}, "angles": {angles}}}'
            yield "]"
        yield "}"
    yield '},\n"model": ' + json.dumps(_model_fields(states.system)) + "}\n"


def _model_version(system: System) -> int:
    return 3 if not system.is_gradient else 2 if system.has_shifts else 1


def _verdict(states: States | SectorStates) -> Fields:
    bounded = ["count_at_most"] * (not states.complete and states.count_at_most is not None)
    return {name: getattr(states, name) for name in ("count", *bounded, "complete", "finite", "by_index")}


def _sector_fields(states: States, sector: SectorStates, digits: int) -> Fields:
    fields = {
        **_verdict(sector),
        "undecided": list(map(_undecided_fields, sector.undecided)),
        "continua": list(map(_continuum_fields, sector.continua)),
        "cells": states.system.cell_names(sector.sector),
        "cycles": sector.sector.cycles.columns if sector.is_split else None,
        "blocks": [
            {"cells": placed.cells, **_block_fields(sector, number)}
            for number, placed in enumerate(sector.sector.blocks if sector.is_split else ())
        ],
    }
    if marginal := sector.marginal:
        fields["marginal"] = [
            _continuum_fields(met)
            if isinstance(met, Continuum)
            else {"cells": met.cells, "parameters": [], "angles": met.angles.to_json(digits)}
            for met in marginal
        ]
    if sector.sector.name in states.partitions and sector.is_split:
        from topokura_exact.solvers.partition import Partition

        flags = states.partitions[sector.sector.name]
        kirchhoff = Partition(states.system, sector.sector, flags).kirchhoff
        fields["partition"] = {"second_branch": flags, "kirchhoff": list(map(str, kirchhoff))}
    return fields


def _block_fields(sector: SectorStates, number: int) -> Fields:
    block = sector.blocks[number]
    fields: Fields = {
        "count": block.count,
        "complete": block.complete,
        "inhabited": block.inhabited,
        "by_index": block.by_index,
        "orbit_sizes": [{"size": size, "orbits": orbits} for size, orbits in block.orbit_sizes.items()],
        "orbits": list(map(_orbit_fields, block.orbits)),
    }
    if block.orbits_left_out:
        fields["orbits_left_out"] = True
    if block.degenerate_by_index:
        fields["degenerate_by_index"] = block.degenerate_by_index
    if block.marginal:
        size = len(sector.sector.blocks[number].cells)
        fields["marginal"] = [_marginal_fields(met, size) for met in block.marginal]
    if sector.sector.is_shifted:  # The loader reads the solvers' own terms.
        fields["shifted"] = {
            "orbits": fields["orbits"],
            "undecided": list(map(_undecided_fields, block.undecided)),
            "continua": list(map(_continuum_fields, block.continua)),
        }
        fields["orbits"] = [_orbit_fields(sector.unshifted_orbit(number, orbit)) for orbit in block.orbits]
    return fields


def _marginal_fields(met: BlockState | Continuum, size: int) -> Fields:
    """A marginal state or continuum in its solver's own terms, for the loader."""
    if isinstance(met, Continuum):
        return _continuum_fields(met)
    angles = met.vector(size)
    encoded = [None if angle is None else encode(angle) for angle in angles.exact]
    return {"winding": met.winding, "angles": angles.to_json(_STORED_DIGITS), "encoded": encoded}


def _orbit_fields(orbit: Orbit) -> Fields:
    return {"winding": orbit.winding, "size": orbit.size}


def _undecided_fields(part: Undecided) -> Fields:
    fields: Fields = {
        "reason": part.reason,
        "cells": part.cells,
        "winding": part.winding,
        "region": part.region,
    }
    if bounds := part.bounds:
        growth = bounds.growth and list(map(growth_text, bounds.growth))
        fields["bounds"] = {"at_least": bounds.at_least, "at_most": bounds.at_most, "growth": growth}
    return fields


def _continuum_fields(family: Continuum) -> Fields:
    return {
        "cells": family.cells,
        "parameters": list(map(str, family.parameters)),
        "angles": list(map(str, family.angles)),
        "multiplicity": family.multiplicity,
        "description": family.description,
        "encoded": list(map(encode, family.angles)),
        "dimension": family.dimension,
        "equations": list(map(str, family.equations)),
        "encoded_equations": list(map(encode, family.equations)),
    }


def observed_fields(state: State | SectorState, digits: int) -> Fields:
    """A state's energy and order parameters, each as a number of so many digits.

    Without a gradient the energy is null, and there is the common `frequency`, or else the `drift` of each phase.
    """
    order = {name: value.to_json(digits) for name, value in state.order_parameters.items()}
    if has_gradient(state):
        return {"energy": state.energy.to_json(digits), "order_parameters": order}
    fields: Fields = {"energy": None, "order_parameters": order}
    if (frequency := state.observed.get("frequency")) is not None:
        return fields | {"frequency": frequency.to_json(digits)}
    upper = state.upper if isinstance(state, State) else state
    return fields | {"frequency": None, "drift": drift([(upper.sector, upper.angles)]).to_json(digits)}


def _state_fields(state: SectorState, digits: int) -> Fields:
    fields: Fields = {
        "winding": state.winding,
        "paper_winding": state.paper_winding,
        "normal": state.normal,
        "stable": state.stable,
        "degenerate": state.degenerate,
        "index": state.index,
        **observed_fields(state, digits),
    }
    stored = fields
    if state.sector.is_shifted:
        stored = {"winding": state.shifted_winding}
        fields["shifted"] = stored
        if not state.normal:
            stored["angles"] = state.shifted_angles.to_json(max(digits, _STORED_DIGITS))
    if not state.normal:
        # A winding determines a normal state. For any other, the loader needs more.
        fields["parts"] = [[p.normal, p.stable, p.degenerate, p.index] for p in state.parts]
        stored["encoded"] = [None if y is None else encode(y) for y in state.shifted_angles.exact]
    return fields


def _model_fields(system: System) -> Fields:
    complex, dimensions = system.complex, range(system.complex.dimension + 1)
    return {
        "labels": labels_json(complex),
        "boundaries": [complex.boundary(n).columns for n in dimensions[1:]],
        **{
            name: list(map(encode, values))
            for name, values in system.values.items()
            if _model_version(system) > 1 or not name.startswith("lag")
        },
        **({} if system.is_gradient else {"directed": system.interactions.directed}),
    }
