"""Proved bounds on the loop flows of a stretch of a chain, whatever the windings outside it are.

See "Barriers" and "Ties" in docs/theory/chains.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import arb

from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, clipped_asin
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.solvers.chain.newton import Proposal
from topokura_exact.solvers.chain.structure import Cycle, Series


def extended_asin(sine: arb) -> arb:
    """The arcsine, continued with slope 1 past ±1."""
    if abs(sine) < 1:
        return sine.asin()
    return clipped_asin(sine) + sine - sine.max(arb(-1)).min(arb(1))


class _Series:
    def __init__(self, series: Series) -> None:
        self.cells = [(number, ball(coupling), ball(flow)) for number, coupling, flow in series.cells]
        self.ends = tuple(map(ball, series.ends))

    def angles(self, loop: arb) -> arb:
        return sum((n * extended_asin((flow + loop) / coupling) for n, coupling, flow in self.cells), arb(0))


class EnclosedCycle:
    """A cycle in balls of the current precision. Pairs are ordered as (lower, upper) and (left, right)."""

    def __init__(self, cycle: Cycle) -> None:
        self.own, self.offset, self.turn = _Series(cycle.own), ball(cycle.offset), 2 * arb.pi()
        self.links = [_Series(link.shared) if link else None for link in (cycle.left, cycle.right)]
        self.beyond = [
            tuple(map(ball, link.beyond if link else (0, 0))) for link in (cycle.left, cycle.right)
        ]

    def excess(self, winding: int, flow: arb, neighbours: Iterable[arb]) -> arb:
        """By how much the angles around the cycle exceed what the winding asks for."""
        total = self.own.angles(flow) + self.offset - winding * self.turn
        for link, other in zip(self.links, neighbours, strict=True):
            if link:
                total += link.angles(flow - other)
        return total


class Barrier(NamedTuple):
    """Balls around proved bounds on one side of the loop flows. `pinned` says which are exactly an own end."""

    flows: list[arb]
    pinned: list[int]


def widest_barrier(cycles: Sequence[EnclosedCycle], side: int) -> Barrier:
    """The upper (`side` 1) or lower (−1) ends, which bound the flows of every word."""
    return Barrier([cycle.own.ends[side > 0] for cycle in cycles], [side] * len(cycles))


def prove_barrier(
    cycles: Sequence[EnclosedCycle], word: Sequence[int], side: int, proposal: Proposal, margin: arb
) -> Barrier | None:
    """The proposed flows moved to one side by the margin, if they are proved to bound the true ones on that side."""
    flows, pinned = [], []
    for cycle, proposed, end in zip(cycles, proposal.flows, proposal.pinned, strict=True):
        (low, high), flow = cycle.own.ends, (proposed + side * margin).mid()
        if not end and not low < flow < high:
            end = side
        flows.append((flow, high, low)[end])
        pinned.append(end)
    padded = [cycles[0].beyond[0][side > 0], *flows, cycles[-1].beyond[1][side > 0]]
    for j, (cycle, winding, end) in enumerate(zip(cycles, word, pinned, strict=True)):
        if end != side and not side * cycle.excess(winding, flows[j], (padded[j], padded[j + 2])) > 0:
            return None
    return Barrier(flows, pinned)


def is_tied(cycle: Cycle, winding: int, side: int) -> bool:
    """Whether the cycle's equation is proved to hold with its own flow and its neighbours' at their ends on a side."""
    enclosed, end = EnclosedCycle(cycle), side > 0
    if abs(enclosed.excess(winding, enclosed.own.ends[end], (ends[end] for ends in enclosed.beyond))) > 0:
        return False
    import sympy

    flow = cycle.own.ends[end]
    loops = [(cycle.own, flow), *((s.shared, flow - s.beyond[end]) for s in (cycle.left, cycle.right) if s)]
    sines = [(n, plain((f + loop) / k)) for series, loop in loops for n, k, f in series.cells]
    if not all(sign(plain(1 - sine**2)) in (0, 1) for _, sine in sines):
        return False
    angles = sum(n * sympy.asin(to_sympy(sine)) for n, sine in sines)
    return proved_zero(angles + to_sympy(cycle.offset) - 2 * sympy.pi * winding)
