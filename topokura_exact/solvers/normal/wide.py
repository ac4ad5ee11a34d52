"""Pruning where the couplings span more orders of magnitude than 64-bit weights can."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
from flint import fmpz_mat

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.fixed_point import Cuts, finished_cuts, integer_offset, nearest
from topokura_exact.solvers.normal.floats import Array, FloatBlock

_LEAST_SPREAD = 1e6
_MOST_ENTRIES = 40_000
_WEIGHT_BITS = 22


def is_wide(block: Block, floats: FloatBlock) -> bool:
    return floats.spread > _LEAST_SPREAD and block.size * block.cycle_count <= _MOST_ENTRIES


class WideBlock:
    """Makes the cuts of `FixedPointBlock` with weights v of any size, from products w = vK of moderate size.

    It uses the basis of cycles in which each has a weakest cell of its own, a chord. Divided by K, that basis
    is well conditioned, and the weights on the other cells fix those on the chords without cancellation.
    """

    def __init__(self, block: Block, floats: FloatBlock) -> None:
        self.cycles = block.cycles.to_numpy(np.int64)
        if sum(abs(entry) for cycle in block.cycles.columns for _, entry in cycle) >> 22:
            raise OverflowError("the cycles are too long")
        order = np.argsort(floats.couplings.ravel(), kind="stable")
        echelon, denominator, _ = fmpz_mat(self.cycles[order].T.tolist()).rref()
        self.denominator = int(denominator)
        self.basis = np.array([list(map(int, row)) for row in echelon.tolist()], object)[:, np.argsort(order)]
        self.chords = order[(self.basis[:, order] != 0).argmax(1)]
        self.floats = copy(floats)
        self.floats.loops = self.basis.T.astype(float) / floats.couplings
        self.floats.loops /= np.abs(self.floats.loops).max(0)
        self.bits = 64 + int(floats.spread).bit_length()
        with precision(self.bits + 256 + 2 * floats.input_bits):
            self.couplings, self.flow = (
                np.array([nearest(value, self.bits - floats.exponent) for value in values], object)
                for values in (
                    map(ball, block.couplings),
                    block.enclose_flow(self.bits + 64 + floats.input_bits),
                )
            )
        self.offset = integer_offset(block, floats)
        # Any flow of the same drive will do, and the one that avoids the weak chords is the smallest against K.
        shifted = self.denominator * self.flow - self.basis.T @ self.flow[self.chords]
        self.floats.flow = (shifted / (self.denominator << self.bits)).astype(float)[:, None]

    def cuts(self, fixed: Sequence[int], cycle_weights: Array, cell_weights: Array) -> Cuts:
        """The valid inequalities that proposed weights a, on the `fixed` cycles, and v give after rounding."""
        largest = np.maximum(
            np.abs(cycle_weights).max(0), np.abs(cell_weights * self.floats.couplings).max(0)
        )
        scale, limit = 2.0**_WEIGHT_BITS / largest, 1 << _WEIGHT_BITS
        a = np.clip(np.nan_to_num(np.rint(cycle_weights * scale)), -limit, limit).astype(np.int64)
        v = np.frompyfunc(int, 1, 1)(np.nan_to_num(np.rint(cell_weights * scale / self.denominator)))
        v[self.chords] = 0
        closing = -self.basis @ v
        v *= self.denominator
        v[self.chords] = closing
        u, w, drive = (
            self.cycles[:, list(fixed)] @ a,
            v * self.couplings[:, None] >> self.bits,
            self.flow @ v >> self.bits,
        )
        # With |v| < 2^bits, each cell's v·K and v·f err by less than 2 units.
        in_range = (np.abs(u).max(0) < 1 << 27) & (np.abs(w).max(0) < 1 << 27)
        in_range &= (np.abs(v).max(0) < 1 << self.bits) & (np.abs(drive) < 1 << 56)
        a, v, u, w, drive = (values[..., in_range] for values in (a, v, u, w, drive))
        return finished_cuts(a, v, u, w.astype(np.int64), drive.astype(np.int64), self.offset[list(fixed)])
