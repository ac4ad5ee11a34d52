"""Cuts, and the drive that they can carry.

A cut is an integer vector u on the cells with Cᵀu = 0, such as a column of A. Every state has Σ uᵢKᵢ sin yᵢ = u·f. So
there is no state if the cut is *overloaded*: if |u·f| is more than its capacity Σ |uᵢ|Kᵢ. If the two are equal, the cut
is *saturated*: all its cells have right angles, and u is a zero mode. See docs/theory/sweeps.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.model.block import Block
from topokura_exact.model.hessian import Floats

_LEAST_FLOAT = 1e-150  # A drive divided by a smaller coupling could overflow.


class Cut(NamedTuple):
    """The cells of a cut u, each with its entry. Its methods take balls, exact numbers or SymPy expressions."""

    entries: tuple[tuple[int, int], ...]

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(cell for cell, _ in self.entries)

    def drive(self, flow: Sequence[Any]) -> Any:
        """u·f."""
        return sum(u * flow[cell] for cell, u in self.entries)

    def capacity(self, couplings: Sequence[Any]) -> Any:
        """Σ |uᵢ|Kᵢ."""
        return sum(abs(u) * couplings[cell] for cell, u in self.entries)

    def vector(self, size: int) -> list[int]:
        """u, on a block of so many cells."""
        entries = dict(self.entries)
        return [entries.get(cell, 0) for cell in range(size)]


def overloaded_cut(block: Block, cuts: IntMatrix | None = None, bits: int = 128) -> Cut | None:
    """The first column of `cuts`, or else of A, that is proved to be overloaded. None proves nothing."""
    with precision(bits):
        couplings, flow = list(map(ball, block.couplings)), block.enclose_flow(bits)
        columns = map(Cut, (block.matrix if cuts is None else cuts).columns)
        return next((cut for cut in columns if abs(cut.drive(flow)) > cut.capacity(couplings)), None)


def holds_a_cut(block: Block, cells: Sequence[int]) -> bool:
    """Whether some cut lies within these cells. If they all have right angles, the state is then degenerate."""
    return bool(block.cycles.submatrix(cells, range(block.cycle_count)).to_flint().rank() < len(cells))


def tightest_cut(block: Block, couplings: Floats, flow: Floats) -> Cut | None:
    """The cut that seems to saturate first as this flow is scaled up, or None if the floats find none.

    The floats only choose it. Whatever they do, the result is a true cut of the block.
    """
    if not couplings.max() > _LEAST_FLOAT:
        return None
    with np.errstate(all="ignore"):
        if block.cycle_count > 1:
            weights = _tightest_by_program(block, couplings, flow)
        elif block.cycle_count:
            weights = _tightest_pair([entry for _, entry in block.cycles.columns[0]], couplings, flow)
        else:
            weights = [Fraction(1)]
    scale = math.lcm(*(u.denominator for u in weights))
    entries = tuple((cell, int(u * scale)) for cell, u in enumerate(weights) if u)
    return Cut(entries) if entries else None


def _tightest_by_program(block: Block, couplings: Floats, flow: Floats) -> list[Fraction]:
    from scipy.optimize import linprog
    from scipy.sparse import diags_array, hstack

    # The largest multiple of the drive that sines of at most 1 can carry. The dual is a potential φ, and u = Aφ.
    matrix = block.matrix.to_scipy(float).T
    drive = matrix @ flow
    if not (size := np.abs(drive).max()) > 0:
        return []
    laws = hstack([matrix @ diags_array(couplings / couplings.max()), -drive[:, None] / size])
    bounds = [(-1, 1)] * block.size + [(0, None)]
    result = linprog([0] * block.size + [-1], A_eq=laws, b_eq=0 * drive, bounds=bounds)
    if result.status != 0 or not (unit := np.abs(matrix.T @ result.eqlin.marginals).max()) > 0:
        return []
    potentials = (Fraction(value).limit_denominator(10**4) for value in result.eqlin.marginals / unit)
    return list(map(Fraction, block.matrix.apply(list(potentials))))


def _tightest_pair(entries: list[int], couplings: Floats, flow: Floats) -> list[Fraction]:
    """On one cycle, the two cells that leave the loop flow no room first, as the drive is scaled up."""
    loads, room = flow / np.array(entries, float), couplings / np.abs(np.array(entries, float))
    top, bottom, ratio = 0, 0, 0.0
    for _ in range(100):  # Dinkelbach's iteration for the largest ratio.
        high, low = int(np.argmax(loads - ratio * room)), int(np.argmin(loads + ratio * room))
        if not (better := (loads[high] - loads[low]) / (room[high] + room[low])) > ratio:
            break
        top, bottom, ratio = high, low, better
    return [Fraction((cell == top) - (cell == bottom), entry) for cell, entry in enumerate(entries)]
