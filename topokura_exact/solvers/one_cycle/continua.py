"""The families of states of the splits whose Kirchhoff function is constant."""

from __future__ import annotations

from typing import Any

from topokura_exact.exact.values import to_sympy
from topokura_exact.solvers.one_cycle.cycle import Cycle, Split
from topokura_exact.states.blocks import Continuum


def continuum(cycle: Cycle, split: Split, *, alone: bool = False) -> Continuum | None:
    """The family of a split in which all terms cancel, or None if that of another split runs through it.

    If one group owns both ends of the domain, its angle runs round a circle through two partitions. If not,
    or if the split is asked for `alone`, each partition has an arc, which the parameter runs to and fro.
    """
    import sympy

    t = sympy.Symbol("t", real=True)
    count = cycle.multiplicity(split)
    owner = None if alone else next(iter(cycle.owners[0] & cycle.owners[1]), None)
    if owner is not None:
        turned = {
            k: len(c) - split.get(k, 0) for k, (group, _, c) in enumerate(cycle.kinds) if group == owner
        }
        number, opposite = cycle.number(split), cycle.number(split | turned)
        if opposite < number:
            return None
        count //= 2 if opposite == number else 1
    zeta = to_sympy(cycle.low) + to_sympy(cycle.span) * (1 + sympy.sin(t)) / 2
    arcsines = [
        t if g == owner else sympy.asin(((zeta - to_sympy(group.centre)) / to_sympy(group.reach)).expand())
        for g, group in enumerate(cycle.groups)
    ]
    angles: dict[int, Any] = {}
    for k, (group, _, cells) in enumerate(cycle.kinds):
        for place, cell in enumerate(reversed(cells)):
            angle = arcsines[group] if cycle.entries[cell] > 0 else -arcsines[group]
            angles[cell] = sympy.pi - angle if place < split.get(k, 0) else angle
    description = f"It is {'an arc' if owner is None else 'a circle'} of degenerate states."
    if count > 1:
        description += " The others come from permuting the cells with equal data, oriented along the cycle."
    return Continuum(tuple(angles[cell] for cell in sorted(angles)), (t,), count, description)
