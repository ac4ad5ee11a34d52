"""The normal states of a block with one cycle c, from one increasing function.

Their sines are (f + cζ)/K, and Φ(ζ) = Σ c·arcsin((f + cζ)/K) + offset is 2πz. So their windings are the integers
strictly between the values of Φ/2π at the two ζ where a first sine reaches ±1.
See "One cycle" in docs/theory/normal.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial, reduce

from flint import arb

from topokura_exact.exact.balls import ball, clipped_asin, precision
from topokura_exact.exact.encoding import encode
from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import find_generators, permuted
from topokura_exact.model.windings import cycle_lengths, require_within_limit, winding_range
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.evidence import Excluded, HasState, IntervalEvidence, Record, RightAngle
from topokura_exact.solvers.normal.floats import input_bits
from topokura_exact.solvers.normal.state import normal_state
from topokura_exact.solvers.normal.twisted import StatesByWinding
from topokura_exact.states.blocks import BlockResult, Orbit, Request, Undecided


def monotone_states(block: Block, request: Request, control: Control) -> BlockResult | None:
    """The normal states of a block with one cycle.

    Only a winding within the ball around an end is decided by itself, and it is listed as undecided if that fails.
    The evidence is the first and the last state. So if evidence is wanted and there is no state, or one is
    undecided, the block is passed on with None. A `LimitError` refuses a cycle that allows too large a winding.
    """
    (length,) = cycle_lengths(block.cycles)
    low, high = winding_range(length, block.offset[0])
    require_within_limit(max(abs(low), abs(high)))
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
    evidence = None
    if request.keep_evidence and (undecided or not count):
        return None
    if request.keep_evidence and not block.is_uniform:
        ends = {max(windings[0] - 1, low), windings[0], windings[-1], min(windings[-1] + 1, high)}
        evidence = _witnesses(block, sorted(ends), control)
    pairs = _mirrored_pairs(block, count, start + end)
    orbits = (Orbit((z,), 2 if z > windings[-1] - pairs else 1) for z in windings[pairs:])
    make = partial(normal_state, block)
    return BlockResult(
        count,
        (count,) if count else (),
        StatesByWinding(windings, make) if request.keep_states else None,
        undecided=undecided,
        orbits=tuple(orbits) if request.keep_states else (),
        orbit_sizes={size: number for size, number in ((1, count - 2 * pairs), (2, pairs)) if number},
        evidence=evidence,
        orbit_state=make,
    )


def _witnesses(block: Block, windings: Sequence[int], control: Control) -> IntervalEvidence:
    """A record for each of these windings, or the reason why one is missing."""
    records: list[Record] = []
    with suppress(OutOfTime), interruptible(control, Grace.SOLVER):
        for z in windings:
            verdict, witness, angles = decide_winding(block, (z,))
            if witness:
                records.append((HasState if verdict == "state" else Excluded)([z], witness))
            elif angles:
                records.append(RightAngle([z], list(map(encode, angles))))
            else:
                return IntervalEvidence(
                    (), f"the winding {z} is too close to a right angle to have a witness"
                )
        return IntervalEvidence(records)
    return IntervalEvidence((), f"{control.stop_reason} before the states of a cycle had their witnesses")


def turns_at_the_ends(block: Block, bits: int) -> tuple[arb, arb]:
    """Balls around Φ/2π at the least and the greatest ζ.

    Sines are clipped to [−1, 1], so that Φ never falls. If the ends are crossed, no integer lies strictly
    between the two values.
    """
    flow = block.enclose_flow(bits)
    with precision(bits + 32):
        couplings = list(map(ball, block.couplings))
        cells = [(abs(c), couplings[i], flow[i] if c > 0 else -flow[i]) for i, c in block.cycles.columns[0]]
        low = reduce(arb.max, ((-k - f) / c for c, k, f in cells))
        high = reduce(arb.min, ((k - f) / c for c, k, f in cells))
        start, end = (
            sum((c * clipped_asin((f + c * zeta) / k) for c, k, f in cells), ball(block.offset[0]))
            / (2 * arb.pi())
            for zeta in (low, high)
        )
        return start, end


def _floor(point: arb) -> int:
    mantissa, exponent = map(int, point.mid().man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent


def _mirrored_pairs(block: Block, count: int, total: arb) -> int:
    """How many pairs of the `count` states a symmetry that reverses the cycle exchanges; 0 if none is proved.

    It would exchange the two ends, so the group is looked for only if their `total` may be an integer.
    """
    if count < 2 or not total.contains_integer():
        return 0
    entries = [entry for _, entry in block.cycles.columns[0]]
    mirrored = block.rests or any(permuted(g, entries) != entries for g in find_generators(block))
    return count // 2 * mirrored
