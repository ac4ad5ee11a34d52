"""The angles of a normal state of a chain, which may lie closer to a right angle than any precision can tell.

See "The angles" in docs/theory/chains.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, clipped_asin, precision
from topokura_exact.exact.values import Exact
from topokura_exact.model.block import Block
from topokura_exact.solvers.chain.barriers import EnclosedCycle, prove_barrier
from topokura_exact.solvers.chain.newton import FLOATS, Arithmetic, Equation, Number, propose
from topokura_exact.solvers.chain.structure import Chain, as_chain
from topokura_exact.solvers.normal.state import NormalState, normal_state
from topokura_exact.states.blocks import BlockState, Winding

_GUARD_BITS = 48


class ChainState(NormalState):
    """The normal state of a winding that is proved to have one, on a block that is a chain."""

    def __init__(self, block: Block, winding: Winding) -> None:
        super().__init__(block, winding)
        self._phis: Sequence[Number] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ChainState, (self.block, self.winding)

    def second_branch(self) -> tuple[bool, ...]:
        return (False,) * self.block.size

    def _prove(self, bits: int) -> list[arb]:
        chain = as_chain(self.block)
        assert chain is not None
        with suppress(ArithmeticError, ValueError, UndecidedError):
            # Next to a right angle, an angle has half the correct bits of its sine.
            if balls := self._between_barriers(chain, bits, 2 * bits + _GUARD_BITS):
                return balls
        return super()._prove(bits)

    def _between_barriers(self, chain: Chain, bits: int, flow_bits: int) -> list[arb] | None:
        word = chain.word(self.winding)
        if self._phis is None:
            self._phis = propose(_rounded(chain), word, 1, FLOATS).phis
        with precision(flow_bits + _GUARD_BITS):
            arithmetic = Arithmetic.in_balls()
            equations, cycles, cells = _enclosed(chain, flow_bits + _GUARD_BITS)
            proposal = propose(equations, word, 1, arithmetic, self._phis)
            margin = min(equation.width for equation in equations) * arb(2) ** -flow_bits
            lower, upper = (prove_barrier(cycles, word, side, proposal, margin) for side in (-1, 1))
            if not (lower and upper) or any(proposal.pinned):
                return None
            loops = chain.cycles.apply(list(map(arb.union, lower.flows, upper.flows)))
            sines = [(flow + loop) / coupling for (coupling, flow), loop in zip(cells, loops, strict=True)]
            if any(abs(sine) >= 1 for sine in sines):  # A saved file may name a winding that has no state.
                return None
            angles = list(map(clipped_asin, sines))
            self._phis = proposal.phis
            return angles if all(angle.rad() < arb(2) ** -bits for angle in angles) else None


def known_state(block: Block, winding: Winding) -> BlockState:
    """As `normal_state`, which cannot enclose all the states of a long chain."""
    return ChainState(block, winding) if as_chain(block) else normal_state(block, winding)


@lru_cache(maxsize=4)
def _rounded(chain: Chain) -> list[Equation]:
    with precision(128):
        return list(map(cache(lambda cycle: Equation(cycle, FLOATS)), chain.row))


@lru_cache(maxsize=8)
def _enclosed(chain: Chain, bits: int) -> tuple[list[Equation], list[EnclosedCycle], list[tuple[arb, arb]]]:
    """The equations and the cycles at this precision, and each cell's coupling and flow."""
    with precision(bits):
        enclose: Callable[[Exact], arb] = cache(ball)
        return (
            list(map(cache(lambda cycle: Equation(cycle, Arithmetic.in_balls())), chain.row)),
            list(map(cache(EnclosedCycle), chain.row)),
            [(enclose(k), enclose(f)) for k, f in zip(chain.block.couplings, chain.flow, strict=True)],
        )
