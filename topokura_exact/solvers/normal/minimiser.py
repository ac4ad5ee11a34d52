"""Newton's method to any precision for the point of least energy with a given winding.

It only proposes the witnesses of "One winding" in docs/theory/normal.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from flint import arb, arb_mat, ctx

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.roots.newton import Correction, Point, largest, newton
from topokura_exact.solvers.normal.floats import in_floats
from topokura_exact.solvers.normal.witness import Witness
from topokura_exact.states.blocks import Winding

_LoopSolver = Callable[[Sequence[arb]], list[arb]]
_MOST_DENSE_CYCLES = 300
_WELL_CONDITIONED = 1e7


class Minimiser:
    """Minimises Σ K(1 − cos x) − f·x over Cᵀx + offset = 2πz, with the sine continued linearly past ±π/2."""

    def __init__(self, block: Block, winding: Winding) -> None:
        self.block, self.winding, self.floats = block, winding, in_floats(block)
        with np.errstate(all="ignore"):
            angles, zeta = self.floats.minimise(np.array(winding, float)[:, None])
        if not (np.abs(angles).max() < 1e6 and np.isfinite(zeta).all()):
            angles, zeta = np.zeros_like(angles), np.zeros_like(zeta)
        self.angles = [arb(x) for x in angles.ravel().tolist()]
        self.zeta = [arb(value) * arb(2) ** self.floats.exponent for value in zeta.ravel().tolist()]
        self.spread_bits = math.ceil(math.log2(self.floats.spread))
        self.pinned: dict[int, int] = {}
        """Cells whose sine is replaced by a line through (±π/2, ±1), with that sign."""

    def working_bits(self, bits: int) -> int:
        return bits + 2 * self.spread_bits + 64

    def witness(self, bits: int) -> Witness:
        """The present point, rounded to a witness with angles of so many bits."""
        zeta_bits = bits + self.spread_bits - self.floats.exponent
        return Witness.near(self.block, self.winding, self.angles, self.zeta, bits, zeta_bits)

    def refine(self, bits: int) -> list[arb]:
        """Iterate until the angles seem right to 2^-bits, and return them."""
        with precision(self.working_bits(bits)):
            couplings = [ball(k).mid() for k in self.block.couplings]
            flow = [f.mid() for f in self.block.enclose_flow(ctx.prec + max(0, -self.floats.exponent))]
            totals = [
                2 * arb.pi() * z - ball(offset)
                for z, offset in zip(self.winding, self.block.offset, strict=True)
            ]
            correct = partial(self._correct, couplings, flow, totals, bits)
            # A strong cell next to a right angle gains only one bit a step, until the weak cells are felt.
            steps = 60 + bits // 8 + self.spread_bits
            self.angles = newton(correct, self.angles, bits, steps, halvings=ctx.prec).point
        return self.angles

    def _curve(self, angles: Sequence[arb]) -> list[tuple[arb, arb]]:
        right_angle, one = (arb.pi() / 2).mid(), arb(1)
        sides = (self.pinned.get(i) or (x > right_angle) - (x < -right_angle) for i, x in enumerate(angles))
        return [
            (x + s * (1 - right_angle), one) if s else x.sin_cos() for x, s in zip(angles, sides, strict=True)
        ]

    def _correct(
        self, couplings: Point, flow: Point, totals: Point, bits: int, angles: Point
    ) -> Correction | None:
        """The step of the angles. The loop flows enter linearly, and take their whole step at once."""
        cycles, floor = self.block.cycles, arb(2) ** -(bits // 2 + self.spread_bits)
        curve = self._curve(angles)
        stiffness = [(k * slope.max(floor)).mid() for k, (_, slope) in zip(couplings, curve, strict=True)]
        flows = [f + loop for f, loop in zip(flow, cycles.apply(self.zeta), strict=True)]
        lags = [(k * s - f) / d for k, (s, _), f, d in zip(couplings, curve, flows, stiffness, strict=True)]
        wound = cycles.T.apply([lag - x for lag, x in zip(lags, angles, strict=True)])
        change = self._solver(stiffness)([(total + w).mid() for total, w in zip(totals, wound, strict=True)])
        loops = cycles.apply(change)
        step = [(lag - loop / d).mid() for loop, d, lag in zip(loops, stiffness, lags, strict=True)]
        if not all(value.is_finite() for value in step):
            return None
        self.zeta = [(a + b).mid() for a, b in zip(self.zeta, change, strict=True)]
        size = largest(step)

        def descends(trial: Point, share: arb) -> bool:
            # Far from a right angle a small step needs no damping.
            if not 8 * size * share > min(slope.mid() for _, slope in curve).max(floor):
                return True
            terms = zip(couplings, self._curve(trial), flows, loops, step, strict=True)
            climb = sum((f + loop - k * sine) * s for k, (sine, _), f, loop, s in terms)
            return not 2 * climb > sum(d * s * s for d, s in zip(stiffness, step, strict=True))

        return Correction(step, size, descends)

    def _solver(self, stiffness: Sequence[arb]) -> _LoopSolver:
        """Solves with CᵀD⁻¹C: by floats, which gain some 40 bits a step, or else in full precision."""
        count = self.block.cycle_count
        ill_conditioned = max(stiffness) > _WELL_CONDITIONED * min(stiffness)
        if count > _MOST_DENSE_CYCLES or not (ill_conditioned or count <= 4 or ctx.prec > 1000):
            return self._float_solver(stiffness)
        gram = [[arb(0)] * count for _ in range(count)]
        for row, d in zip(self.block.cycles.rows, stiffness, strict=True):
            for i, a in row:
                for j, b in row:
                    gram[i][j] += a * b / d
        matrix = arb_mat(gram)
        return lambda right: matrix.solve(
            arb_mat(count, 1, list(right)), nonstop=True, algorithm="approx"
        ).entries()

    def _float_solver(self, stiffness: Sequence[arb]) -> _LoopSolver:
        unit = max(stiffness)
        solve = self.floats.loop_solver(np.array([[max(float(d / unit), 1e-250)] for d in stiffness]))

        def scaled_solve(right: Sequence[arb]) -> list[arb]:
            size = max(map(abs, right))
            if size.is_zero():
                return list(right)
            solution = solve(np.array([[float(value / size)] for value in right]))
            return [(value * size * unit).mid() for value in solution.ravel().tolist()]

        return scaled_solve
