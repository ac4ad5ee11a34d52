"""The blocks whose normal states need no search: a single cell, and one symmetric cycle."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import bit_size, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import BlockResult, BlockState, Orbit, Request, Undecided


class BridgeState(BlockState):
    """The angle arcsin(f/K) of a cell that lies on no cycle."""

    winding = ()

    def __init__(self, block: Block) -> None:
        self.sine = block.flow[0] / block.couplings[0]

    def enclose(self, bits: int) -> Sequence[arb]:
        for extra in (32, 64 + 4 * bit_size(self.sine), 1 << 16):
            with precision(bits + extra):
                if (angle := ball(self.sine).asin()).is_finite() and angle.rad() < arb(2) ** -bits:
                    return [angle]
        raise UndecidedError(f"arcsin({self.sine}) could not be enclosed")

    def closed_form(self) -> Sequence[Any | None]:
        import sympy

        return [sympy.asin(to_sympy(self.sine))]

    def half_turns(self) -> Sequence[Fraction] | None:
        return [Fraction(0)] if self.sine == 0 else None


def bridge_states(block: Block, request: Request) -> BlockResult:
    """One normal state if |f| < K, and none otherwise."""
    slack = {sign(block.couplings[0] + side * block.flow[0]) for side in (1, -1)}
    states = [BridgeState(block)] if slack == {1} else []
    is_open = None in slack and not slack & {0, -1}
    return BlockResult(
        len(states),
        (1,) * len(states),
        states if request.keep_states else None,
        undecided=(Undecided("the flow is too close to the coupling to tell which is larger", ()),) * is_open,
        evidence={"method": "bridge"} if request.keep_evidence else None,
    )


class TwistedState(BlockState):
    """The angles ±2πz/m, with the signs of the cycle."""

    def __init__(self, block: Block, turns: int) -> None:
        self.block, self.winding = block, (turns,)

    def _along_cycle(self, angle: Any) -> list[Any]:
        signed = {1: angle, -1: -angle}
        return [signed[entry] for _, entry in self.block.cycles.columns[0]]

    def enclose(self, bits: int) -> Sequence[arb]:
        with precision(bits + 8):
            return self._along_cycle(2 * arb.pi() * self.winding[0] / self.block.size)

    def closed_form(self) -> Sequence[Any | None]:
        import sympy

        return self._along_cycle(2 * sympy.pi * self.winding[0] / self.block.size)

    def half_turns(self) -> Sequence[Fraction]:
        return self._along_cycle(Fraction(2 * self.winding[0], self.block.size))


class _TwistedStates:
    def __init__(self, block: Block, bound: int) -> None:
        self.block, self.windings = block, range(-bound, bound + 1)

    def __getitem__(self, position: int) -> BlockState:
        return TwistedState(self.block, self.windings[position])


def twisted_states(block: Block, request: Request) -> BlockResult:
    """All sines of a symmetric block are equal, so its normal angles are too: 2πz/m, for each |z| < m/4."""
    bound = (block.size - 1) // 4
    return BlockResult(
        2 * bound + 1,
        (2 * bound + 1,),
        _TwistedStates(block, bound) if request.keep_states else None,
        orbits=tuple(Orbit((z,), 2 if z else 1) for z in range(bound + 1) if request.keep_states),
        orbit_sizes={1: 1, 2: bound} if bound else {1: 1},
        evidence={"method": "twisted"} if request.keep_evidence else None,
    )
