"""Removing cells from a model, whose other cells keep their values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.model.interactions import triangles
from topokura_exact.model.some_values import levels_of
from topokura_exact.model.system import Kind, rebuilt
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.operations import named_places, without


def without_cells(system: Kind, cells: Iterable[Any], dim: int | None, indices: Iterable[int]) -> Kind:
    """The model on what `CellComplex.without` leaves of its complex."""
    old, directed = system.complex, system.interactions.directed
    complex, remaining = without(old, named_places(old, cells, dim, indices, arcs=directed))
    if not complex.cells(system.dim):
        raise InputError(f"no cell of dimension {system.dim} would be left to carry a phase")
    kept = dict(enumerate(remaining))
    values: dict[str, Any] = {}
    for name, own in system.values.items():
        if name == "action":
            values[name] = [own[phase * len(old.cells(1)) + angle] for phase in kept[0] for angle in kept[1]]
        elif "triads" not in name or triangles(complex):
            values[name], start = [], 0
            for n in levels_of(name, system.dim):
                values[name] += [own[start + index] for index in kept.get(n, ())]
                start += len(old.cells(n))
    if system.interactions.has_triads and not triangles(complex):
        return _links_only(type(system), complex, directed, values)
    return rebuilt(type(system), complex, system.dim, directed=directed, **values)


def _links_only(kind: type[Kind], complex: CellComplex, directed: bool, values: dict[str, Any]) -> Kind:
    """A side with the coupling 0 was there only for its triangle."""
    idle = [(1, edge) for edge, coupling in enumerate(values["coupling_upper"]) if coupling == 0]
    links, kept = without(complex, idle)
    for name in values.keys() & {"coupling_upper", "lag_upper", "sakaguchi"}:
        values[name] = [values[name][edge] for edge in (kept[1] if len(kept) > 1 else ())]
    return rebuilt(kind, replace(links, name=complex.name), 0, directed=directed, **values)
