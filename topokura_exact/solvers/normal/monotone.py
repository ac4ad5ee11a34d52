"""The normal states of a block with one cycle c, from one increasing function.

Their sines are (f + cζ)/K, and Φ(ζ) = Σ c·arcsin((f + cζ)/K) + offset is 2πz. So their windings are the integers
strictly between the values of Φ/2π at the two ζ where a first sine reaches ±1.
"""

from __future__ import annotations

from contextlib import suppress
from functools import reduce

from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import find_generators, permuted
from topokura_exact.model.windings import cycle_lengths, require_within_limit, winding_range
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.normal.closed import StatesByWinding, TwistedState
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.floats import input_bits
from topokura_exact.solvers.normal.state import NormalState
from topokura_exact.states.blocks import BlockResult, BlockState, Orbit, Request, Undecided


def monotone_states(block: Block, request: Request, control: Control) -> BlockResult:
    """Only a winding that lies within the ball around an end is decided by itself."""
    (length,) = cycle_lengths(block.cycles)
    require_within_limit(max(map(abs, winding_range(length, block.offset[0]))))
    for bits in (96, 1024 + 4 * input_bits(block)):
        start, end = turns_at_the_ends(block, bits)
        with precision(bits + 32):
            possible = range(_floor(start.lower()) + 1, -_floor(-end.upper()))
            certain = range(_floor(start.upper()) + 1, -_floor(-end.lower()))
        if possible == certain:
            break
    verdicts = dict.fromkeys((z for z in possible if z not in certain), "not reached")
    with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
        for z in list(verdicts):
            verdicts[z] = decide_winding(block, (z,)).verdict
    # Whatever lies between two states is a state.
    proved = [*certain[:1], *certain[-1:], *(z for z, verdict in verdicts.items() if verdict == "state")]
    windings = range(min(proved), max(proved) + 1) if proved else range(possible.start, possible.start)
    undecided = tuple(
        Undecided(
            "a cosine is too close to 0 to decide" if verdict == "undecided" else control.stop_reason, (z,)
        )
        for z, verdict in verdicts.items()
        if verdict not in ("state", "excluded", "right angle")
    )
    count = len(windings)
    pairs = count // 2 if count > 1 and _has_mirror(block, start + end) else 0
    orbits = (Orbit((z,), 2 if z > windings[-1] - pairs else 1) for z in windings[pairs:])
    states = StatesByWinding(block, windings, TwistedState if block.is_uniform else _state)
    evidence = {"method": "monotone", "windings": [windings.start, windings.stop - 1]}
    return BlockResult(
        count,
        (count,) if count else (),
        states if request.keep_states else None,
        undecided=undecided,
        orbits=tuple(orbits) if request.keep_states else (),
        orbit_sizes={size: number for size, number in ((1, count - 2 * pairs), (2, pairs)) if number},
        evidence=evidence if request.keep_evidence else None,
    )


def _state(block: Block, turns: int) -> BlockState:
    return NormalState(block, (turns,))


def turns_at_the_ends(block: Block, bits: int) -> tuple[arb, arb]:
    """Φ/2π at both ends. Sines are clipped to [−1, 1], so that Φ never falls, even if the ends are crossed."""
    flow = block.enclose_flow(bits)
    with precision(bits + 32):
        couplings = list(map(ball, block.couplings))
        cells = [(abs(c), couplings[i], flow[i] if c > 0 else -flow[i]) for i, c in block.cycles.columns[0]]
        low = reduce(arb.max, ((-k - f) / c for c, k, f in cells))
        high = reduce(arb.min, ((k - f) / c for c, k, f in cells))
        start, end = (
            sum((c * _arcsine((f + c * zeta) / k) for c, k, f in cells), ball(block.offset[0]))
            / (2 * arb.pi())
            for zeta in (low, high)
        )
        return start, end


def _arcsine(sine: arb) -> arb:
    if abs(sine) < 1:
        return sine.asin()
    if not sine.is_finite():
        return arb(0, 2)
    low, high = (min(max(end, arb(-1)), arb(1)).asin() for end in (sine.lower(), sine.upper()))
    return low.union(high)


def _floor(point: arb) -> int:
    mantissa, exponent = map(int, point.mid().man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent


def _has_mirror(block: Block, total: arb) -> bool:
    """Whether a symmetry reverses the cycle. It would exchange the ends, so their sum would be an integer."""
    if not total.contains_integer():
        return False
    if block.rests:
        return True
    entries = [entry for _, entry in block.cycles.columns[0]]
    return any(permuted(generator, entries) != entries for generator in find_generators(block))
