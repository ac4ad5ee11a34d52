"""The two lemmas that decide one winding vector, in ball arithmetic.

"One winding" in docs/theory/normal.md proves them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, ctx

from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import Winding


class Witness(NamedTuple):
    """Angles x̃ = origin + 2π·turns/2^bits of exactly the right winding, and a flow f̃ = f + C·zeta/2^zeta_bits."""

    bits: int
    turns: list[int]
    zeta_bits: int
    zeta: list[int]

    @classmethod
    def near(
        cls,
        block: Block,
        winding: Winding,
        angles: Sequence[arb],
        zeta: Sequence[arb],
        bits: int,
        zeta_bits: int,
    ) -> Witness:
        """The witness next to proposed angles and loop flows. The section repairs its winding, so that this is
        exact.
        """
        with precision(bits + 32):
            turn = 2 * arb.pi()
            turns = [
                scaled_integer((x - start) / turn, bits)
                for x, start in zip(angles, _origin(block), strict=True)
            ]
        defect = [(z << bits) - got for z, got in zip(winding, block.cycles.T.apply(turns), strict=True)]
        turns = [t + repair for t, repair in zip(turns, block.section.apply(defect), strict=True)]
        return cls(bits, turns, zeta_bits, [scaled_integer(value, zeta_bits) for value in zeta])

    def point(self, block: Block) -> tuple[list[arb], list[arb], list[arb]]:
        """The couplings, x̃ and f̃ at the current precision."""
        angle_unit, flow_unit = arb.pi() * arb(2) ** (1 - self.bits), arb(2) ** -self.zeta_bits
        loops = block.cycles.apply(self.zeta)
        flow = block.enclose_flow(max(ctx.prec, self.zeta_bits + 32))
        flows = [f + loop * flow_unit for f, loop in zip(flow, loops, strict=True)]
        angles = [start + t * angle_unit for start, t in zip(_origin(block), self.turns, strict=True)]
        return list(map(ball, block.couplings)), angles, flows


def _origin(block: Block) -> list[arb]:
    return list(map(ball, block.origin)) if block.has_offset else [arb(0)] * block.size


def prove_existence(block: Block, witness: Witness) -> list[arb] | None:
    """Balls around the normal state of the witness's winding, if the witness proves that there is one.

    Within ρ = (π/2 − max|x̃|)/2 of x̃ the energy has curvature at least μ = min K·cos(max|x̃| + ρ). If the
    residual r = K sin x̃ − f̃ has ‖r‖ < μρ, the energy has a minimum within ‖r‖/μ of x̃. None proves nothing.
    """
    couplings, angles, flows = witness.point(block)
    reach = (arb.pi() / 2 - max(x.abs_upper() for x in angles)) / 2
    if not reach > 0:
        return None
    residuals = [k * x.sin() - f for k, x, f in zip(couplings, angles, flows, strict=True)]
    norm = sum((r.abs_upper() ** 2 for r in residuals), arb(0)).upper().sqrt()
    weakest = min(k.lower() for k in couplings)
    distance = norm / (weakest * reach.sin())
    if not (weakest > 0 and distance < reach):
        return None
    error = arb(0, distance.upper())
    return [x + error for x in angles]


def prove_exclusion(block: Block, witness: Witness) -> bool:
    """True if the witness proves that no state of its winding has all its angles in [−π/2, π/2].

    Such a state has Σ (x − x̃)(K sin x − f̃) = 0, and this bounds each term from below. False proves nothing.
    """
    right_angle, total = arb.pi() / 2, arb(0)
    for k, x, f in zip(*witness.point(block), strict=True):
        if not (beyond := abs(x) - right_angle) < 0:
            if x.contains(0):
                return False
            excess = (f if x > 0 else -f) - k
            total += beyond * excess if excess > 0 else -(abs(x) + right_angle) * abs(excess)
            if not beyond >= 0:  # The angle may fall short of π/2, by no more than the ball shows.
                total -= 2 * k * abs(beyond)
            continue
        residual = (k * x.sin() - f).abs_upper()
        linear, quadratic = arb.pi() * residual, residual**2 / (2 * k * x.cos())
        total -= quadratic if quadratic < linear else linear
    return bool(total > 0)
