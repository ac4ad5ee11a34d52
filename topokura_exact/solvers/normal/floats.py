"""A block in floating point, for the search of normal states.

Whatever is computed here is only a proposal, which the lemmas of docs/theory/normal.md then check.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import bit_size
from topokura_exact.model.block import Block
from topokura_exact.model.flow import DeferredFlow

Array = NDArray[Any]
Solver = Callable[[Array], Array]

_MOST_DENSE_ENTRIES = 150_000
_NEWTON_STEPS = 60
_RIGHT_ANGLE = np.pi / 2


def extended_sine(angles: Array) -> Array:
    """The sine, continued past ±π/2 with slope 1, which makes the energy strictly convex everywhere."""
    clipped = np.clip(angles, -_RIGHT_ANGLE, _RIGHT_ANGLE)
    sines: Array = np.sin(clipped)
    sines += angles
    sines -= clipped
    return sines


def solver(matrix: Any, dtype: Any = np.float64) -> Solver:
    """A function that solves with a dense or sparse symmetric matrix, even if rounding has made it singular."""
    size = np.sqrt(np.abs(matrix.diagonal()))
    scale = (1 / np.where(size > 0, size, 1))[:, None]
    if isinstance(matrix, np.ndarray):
        balanced = np.nan_to_num(scale * matrix * scale.T) + 1e-15 * np.eye(len(size))
        try:
            inverse = np.linalg.inv(balanced)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(balanced)
        product: Solver = (scale * inverse * scale.T).astype(dtype).__matmul__
        return product
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    factors = splu((matrix * scale * scale.T + 1e-14 * eye_array(len(size))).tocsc(), "MMD_AT_PLUS_A")
    return lambda right: (scale * factors.solve(scale * right)).astype(dtype)


def input_bits(block: Block) -> int:
    """The length of the block's longest number. A flow that is only enclosed is not solved for."""
    flow = block.flow.law.omega if isinstance(block.flow, DeferredFlow) else block.flow
    return max(map(bit_size, {*block.couplings, *flow, *block.offset}))


class FloatBlock:
    """Couplings and flow in units of 2^exponent, in which no coupling exceeds 1. Vectors are columns."""

    def __init__(self, block: Block) -> None:
        self.input_bits = input_bits(block)
        with precision(128 + 2 * self.input_bits):
            couplings, flow = list(map(ball, block.couplings)), block.enclose_flow(64 + self.input_bits)
            self.offset = np.array([[float(ball(angle))] for angle in block.offset])
            mantissa, exponent = max(k.upper() for k in couplings).man_exp()
            self.exponent = int(exponent) + (int(mantissa) - 1).bit_length()
            unit = arb(2) ** self.exponent
            self.couplings = np.array([[float(k / unit)] for k in couplings])
            self.flow = np.array([[float(f / unit)] for f in flow])
        self.dense = block.size * block.cycle_count <= _MOST_DENSE_ENTRIES
        self.cycles: Any = block.cycles.to_numpy(float) if self.dense else block.cycles.to_scipy(float)
        self.spread = float(self.couplings.max() / self.couplings.min())

    def divided(self, divisors: Array) -> Any:
        """C with each row divided by a number."""
        return self.cycles / divisors if self.dense else (self.cycles * (1 / divisors)).tocsc()

    def loop_solver(self, stiffness: Array, dtype: Any = np.float64) -> Solver:
        """Solves with CᵀD⁻¹C, for the diagonal D given as a column."""
        return solver(self.cycles.T @ self.divided(stiffness), dtype)

    @cached_property
    def loops(self) -> Any:
        """A basis of the changes of the sines that keep the current law."""
        return self.divided(self.couplings)

    @cached_property
    def solve_linear(self) -> Solver:
        return self.loop_solver(self.couplings)

    def angle_sums(self, windings: Array) -> Array:
        """Cᵀx for these windings."""
        sums: Array = 2 * np.pi * windings - self.offset
        return sums

    def linear_angles(self, windings: Array) -> Array:
        """The states of these windings if the sine were the identity."""
        drive = self.flow / self.couplings
        zeta = self.solve_linear(self.angle_sums(windings) - self.cycles.T @ drive)
        angles: Array = drive + (self.cycles @ zeta) / self.couplings
        return angles

    def stiffness(self, angles: Array, floor: float) -> Array:
        slopes = np.where(np.abs(angles) < _RIGHT_ANGLE, np.maximum(np.cos(angles), floor), 1)
        stiffness: Array = self.couplings * slopes
        return stiffness

    def minimise(self, winding: Array) -> tuple[Array, Array]:
        """The angles and loop flows of least energy for one winding, by a damped Newton iteration."""
        angles, zeta = self.linear_angles(winding), np.zeros_like(winding, float)
        for _ in range(_NEWTON_STEPS):
            stiffness = self.stiffness(angles, 1e-7)
            residual = self.couplings * extended_sine(angles) - self.flow - self.cycles @ zeta
            defect = self.angle_sums(winding) - self.cycles.T @ angles
            change = self.loop_solver(stiffness)(defect + self.cycles.T @ (residual / stiffness))
            zeta = zeta + change
            step = (self.cycles @ change - residual) / stiffness
            flows = self.flow + self.cycles @ zeta
            descent = np.vdot(stiffness * step, step)
            for _ in range(40):
                if not np.vdot(self.couplings * extended_sine(angles + step) - flows, step) > descent / 2:
                    break
                step, descent = step / 2, descent / 2
            angles = angles + step
            if not np.abs(step).max() > 1e-12:
                break
        return angles, zeta


@lru_cache(maxsize=16)
def in_floats(block: Block) -> FloatBlock:
    return FloatBlock(block)
