"""The few partitions of a cycle that can hold a stable state."""

from __future__ import annotations

from flint import arb

from topokura_exact.exact.balls import precision
from topokura_exact.solvers.one_cycle.cycle import Cycle

_BITS = 64


def stable_candidates(cycle: Cycle) -> list[int]:
    """The numbers of the splits whose second branch is empty, or is one cell that can outweigh the rest."""
    if cycle.is_point:
        return [0]
    excess = {k: 2 * kind.weight - cycle.weights[kind.group] for k, kind in enumerate(cycle.kinds)}
    excess = {k: value for k, value in excess.items() if value > 0}
    if not excess:
        return [0]
    kinds: set[int] = set()
    for end in (0, 1):
        needed = _needed_excess(cycle, end)
        kinds.update(k for k, value in excess.items() if not value < needed[cycle.kinds[k].group])
    return [0, *(cycle.number({k: 1}) for k in sorted(kinds))]


def marginal_continuum_candidates(cycle: Cycle) -> list[int]:
    """The numbers of the splits that can hold a continuum with no unstable direction.

    Every group has a cell on the second branch of a continuum, and two negative cosines give an unstable
    direction. So there is a single group, in which one cell weighs as much as all the others.
    """
    if len(cycle.groups) > 1:
        return []
    return [cycle.number({k: 1}) for k, kind in enumerate(cycle.kinds) if 2 * kind.weight == cycle.weights[0]]


def _needed_excess(cycle: Cycle, end: int) -> dict[int, arb]:
    """For each group, a size below which a negative factor leaves F′ positive on this half of the domain.

    The groups whose intervals end no farther beyond this end have slopes that grow at least as fast towards
    it. So it is enough to compare the other factor of 1/√(pq), which varies by √2 at most.
    """
    groups = cycle.groups
    order = sorted(range(len(groups)), key=lambda g: groups[g].right_rank if end else -groups[g].left_rank)
    span, margins = cycle.balls(_BITS)
    needed, nearer = {}, arb(0)
    with precision(_BITS):
        for group in order:
            far = margins[group][1 - end]
            needed[group] = nearer * (span / 2 + far).sqrt()
            nearer += cycle.weights[group] * (span + far).rsqrt()
    return needed
