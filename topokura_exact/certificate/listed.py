"""Witnesses for states of any index. The checker's own lemma tells which radius will do."""

from __future__ import annotations

import sys
from typing import Any

from flint import arb

from topokura_exact.certificate.model import numbers, wholes
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.values import bit_size
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import BlockResult, BlockState
from topokura_exact.states.normal.witness import Witness
from topokura_exact.verify import lattice, lemmas
from topokura_exact.verify.document import Meter
from topokura_exact.verify.numbers import Numbers

MAX_LISTED_STATES = 100_000
# The exponents e of the radii 2^-e that are tried. A witness has 2e bits, and more to tell states apart.
_RADIUS_BITS = (16, 64, 256, 1024, 4096, 16384)
_SPARE_BITS = 56


def listed_proof(block: Block, result: BlockResult) -> dict[str, Any]:
    """A record for each non-degenerate state, as far as the limit."""
    assert result.states is not None
    reader = Numbers(Meter(sys.maxsize))
    couplings, flow = ([*map(reader.read, numbers(values))] for values in (block.couplings, block.flow))
    rows, cycles, section = (
        list(map(list, lines)) for lines in (block.matrix.rows, block.cycles.columns, block.section.columns)
    )
    judge = lattice.Block(reader, rows, couplings, flow, cycles, section)
    prover = _Prover(block, judge)
    states = (result.states[position] for position in range(min(result.count, MAX_LISTED_STATES)))
    records = (prover.record(state) for state in states if not state.degenerate and state.index is not None)
    return {"method": "list", "states": [record for record in records if record]}


class _Prover:
    def __init__(self, block: Block, judge: lattice.Block) -> None:
        self.block, self.judge = block, judge
        self.input_bits = max(map(bit_size, {*block.couplings, *block.flow}))
        with precision(64 + 2 * self.input_bits):
            sizes = [scaled_integer(ball(k).log_base(2), 0) for k in set(block.couplings)]
        self.weakest, self.spread = min(sizes), max(sizes) - min(sizes)

    def record(self, state: BlockState) -> dict[str, Any] | None:
        for radius_bits in _RADIUS_BITS:
            try:
                witness = self._witness(state, 2 * radius_bits + _SPARE_BITS)
            except UndecidedError:
                break
            record = witness._asdict() | {"turns": wholes(witness.turns), "zeta": wholes(witness.zeta)}
            if lemmas.Witness(self.judge, record).isolate(radius_bits):
                return {"index": state.index, "radius_bits": radius_bits, **record}
        return None

    def _witness(self, state: BlockState, accuracy: int) -> Witness:
        block, bits = self.block, accuracy + self.spread
        angles = state.enclose(bits)
        with precision(bits + 64 + 2 * self.input_bits):
            winding = tuple(scaled_integer(x / (2 * arb.pi()), 0) for x in block.cycles.T.apply(angles))
            cells = zip(block.couplings, angles, block.flow, strict=True)
            zeta = block.section.T.apply([ball(k) * x.sin() - ball(f) for k, x, f in cells])
            return Witness.near(block, winding, angles, zeta, bits, accuracy - self.weakest)
