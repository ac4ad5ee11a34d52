"""The lemmas about one witness. Integers stand for multiples of a power of 2, and every rounding is paid for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from flint import arb, ctx, fmpq

from topokura_exact.errors import LimitError
from topokura_exact.verify.document import field, integers, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.numbers import PI, Number, scaled

MAX_PRECISION = 1 << 18
GUARDS = (4, 100, 2000)
"""The bits that are added to a witness's own, one attempt after another."""
_SINE_ERROR = 10
_SLOPE_BITS = 13


@lru_cache(maxsize=1 << 14)
def _taylor(node: int, bits: int, scale: int) -> tuple[int, int, int]:
    """Within 2 units of 2^-scale, the first three Taylor coefficients of sin 2πt at t = node/2^bits."""
    with ctx.workprec(scale + 32):
        (sine, cosine), pi = arb.sin_cos_pi_fmpq(fmpq(2 * node, 1 << bits)), arb.pi()
        terms = sine, 2 * pi * cosine, -2 * pi * pi * sine
        require(all(term.rad() < arb(2) ** -scale for term in terms), "a sine could not be enclosed")
        return scaled(terms[0], scale), scaled(terms[1], scale), scaled(terms[2], scale)


class Witness:
    """Angles x̃ = 2π·turns/2^bits, and a flow f̃ = f + C·zeta/2^zeta_bits."""

    def __init__(self, block: Block, record: Any) -> None:
        self.block, self.bits, self.zeta_bits = (
            block,
            field(record, "bits", int),
            field(record, "zeta_bits", int),
        )
        if not (2 <= self.bits <= MAX_PRECISION and abs(self.zeta_bits) <= MAX_PRECISION):
            raise LimitError(
                f"the precision of a witness is below 2 or past the limit of {MAX_PRECISION} bits"
            )
        self.turns, zeta = integers(record, "turns", block.size), integers(record, "zeta", len(block.cycles))
        self.quarter, self.largest = 1 << self.bits - 2, max(map(abs, self.turns))
        self.length = max(self.bits, abs(self.zeta_bits), max([self.largest, *map(abs, zeta)]).bit_length())
        block.meter.charge(2 * block.work, self.length >> 3)
        self.sums, self.loops = block.sums(self.turns), block.loops(zeta)

    def has_winding(self, winding: Sequence[int]) -> bool:
        return self.sums == [z << self.bits for z in winding]

    def _cells(self, guard: int) -> Iterator[tuple[int, int, int, int, int]]:
        """For each cell: turns, K, K sin x̃ and f̃ in units of 2^-(zeta_bits + guard), and a bound on their errors."""
        bits, scale = self.bits, self.bits + guard
        shift = max(bits - (scale + 8) // 3, 0)  # Then the Taylor remainder is below one unit.
        couplings, flows = self.block.fixed(self.zeta_bits + guard)
        self.block.meter.charge(12 * self.block.size, max(self.length + guard, max(couplings).bit_length()))
        for turns, k, f, loop in zip(self.turns, couplings, flows, self.loops, strict=True):
            node = turns >> shift << shift
            value, slope, bend = _taylor(node, bits, scale)
            sine = value + ((turns - node) * (slope + ((turns - node) * bend >> bits)) >> bits)
            yield turns, k, k * sine >> scale, f + (loop << guard), 8 + (_SINE_ERROR * abs(k) >> scale)

    def _distance(self, guard: int) -> arb:
        """An upper bound on ‖K sin x̃ − f̃‖ / min K."""
        square = sum((abs(pull - f) + error) ** 2 for _, _, pull, f, error in self._cells(guard))
        weakest = min(self.block.fixed(self.zeta_bits + guard)[0]) - 2
        return arb(square).sqrt() / weakest if weakest > 0 else arb("inf")

    def proves_normal_state(self) -> bool:
        """The lemma of existence, with the radius ρ = (π/2 − max|x̃|)/2."""
        radius = arb.pi() * fmpq(self.quarter - self.largest, 1 << self.bits)
        return radius > 0 and any(self._distance(guard) < radius * radius.sin() for guard in GUARDS)

    def proves_exclusion(self) -> bool:
        return any(self._least_sum(guard) > 0 for guard in GUARDS)

    def _least_sum(self, guard: int) -> int:
        """A lower bound on Σ (x − x̃)(K sin x − f̃) over all |x| ≤ π/2."""
        total, quarter = 0, self.quarter
        for turns, k, pull, f, error in self._cells(guard):
            if turns < 0:
                turns, pull, f = -turns, -pull, -f
            if turns >= quarter:
                excess = f - k - error
                total += (turns - quarter if excess > 0 else turns + quarter) * excess
                continue
            residual, room = abs(pull - f) + error, k - pull - error
            loss = (quarter + turns) * residual
            if room > 0 and (less := (quarter - turns) * residual * residual // (4 * room) + 1) < loss:
                loss = less
            total -= loss
        return total

    def isolate(self, exponent: int) -> tuple[int, list[arb]] | None:
        """The index and the angles of a non-degenerate state, by the lemma of isolation with ρ = 2^-exponent."""
        block, guard = self.block, GUARDS[1]
        if any(total % (1 << self.bits) for total in self.sums) or not 0 <= exponent <= self.bits:
            return None
        with ctx.workprec(self.bits + guard):
            radius, unit = arb(2) ** -exponent, arb.pi() * arb(2) ** (1 - self.bits)
            if not (error := self._distance(guard) / radius) < radius:
                return None
            cells = [
                (block.numbers.ball(k), t * unit) for k, t in zip(block.couplings, self.turns, strict=True)
            ]
            low, high = (_index(block, [k * (x.cos() + side * radius) for k, x in cells]) for side in (-2, 2))
            return (
                None if low is None or low != high else (low, [x + arb(0, error.upper()) for _, x in cells])
            )


def _index(block: Block, diagonal: list[arb]) -> int | None:
    """How many negative squares a diagonal form has on ker Cᵀ; None unless it is proved to be non-degenerate."""
    if not all(entry > 0 or entry < 0 for entry in diagonal):
        return None
    if not (negative := sum(entry < 0 for entry in diagonal)):
        return 0
    block.meter.charge(len(block.cycles) * (len(block.cycles) ** 2 + 4 * block.work), ctx.prec)
    weighted = [{cell: entry / diagonal[cell] for cell, entry in cycle} for cycle in block.cycles]
    gram = [[sum((w.get(i, 0) * e for i, e in cycle), arb(0)) for cycle in block.cycles] for w in weighted]
    while gram:
        (pivot, *top), *gram = gram
        if not (pivot > 0 or pivot < 0):
            return None
        negative -= pivot < 0
        gram = [[x - head * y / pivot for x, y in zip(row, top, strict=True)] for head, *row in gram]
    return negative


@lru_cache(maxsize=1 << _SLOPE_BITS + 1)
def _bulge(slope: int) -> int:
    """2^40 times an upper bound on sin x − cx over 0 ≤ x ≤ π/2, for c = slope/2^_SLOPE_BITS below 1."""
    with ctx.workprec(64):
        c = arb(slope) / (1 << _SLOPE_BITS)
        return scaled(((1 - c * c).sqrt() - c * c.acos()).upper(), 40) + 1


def permitted_range(block: Block, a: Sequence[int], v: Sequence[int], bits: int) -> tuple[int, int, int, int]:
    """Bounds on 2π·a·z for all normal states, and on 2π, in units of 2^-bits: the lemma of separation."""
    length = max(map(abs, [*a, *v])).bit_length()
    block.meter.charge(2 * block.work + 8 * block.size, bits + length)
    require(not any(block.sums(v)), "the weights v do not have Cᵀv = 0")
    right_angle, drive, capacity = _right_angle(bits), 0, 0
    for u, weight, k, f in zip(block.loops(a), v, *block.fixed(bits), strict=True):
        w = weight * k
        most = abs(u * right_angle + w)
        if u * w < 0 and (slope := (abs(u) << bits + _SLOPE_BITS) // abs(w)) < 1 << _SLOPE_BITS:
            most = max(most, (abs(w) * _bulge(slope) >> 40) + 1)
        drive += weight * f
        capacity += most + 2 * abs(u) + 4 * abs(weight)
    return -drive - capacity, capacity - drive, 4 * right_angle - 8, 4 * right_angle + 8


@lru_cache(maxsize=8)
def _right_angle(bits: int) -> int:
    with ctx.workprec(bits + 32):
        return scaled(arb.pi(), bits - 1)


def check_right_angle(block: Block, record: Any, winding: Sequence[int]) -> None:
    """Exact angles of a state that has this winding, no negative cosine, and a cosine of 0."""
    numbers = block.numbers
    angles = [numbers.read(entry) for entry in field(record, "angles", list, block.size)]
    require(any(x in ({PI: fmpq(1, 2)}, {PI: fmpq(-1, 2)}) for x in angles), "no angle is a right angle")
    flows = [numbers.product([k, numbers.sine(x)]) for k, x in zip(block.couplings, angles, strict=True)]
    require(block.balances(flows), "the angles are not locked")
    turn: Number = {PI: fmpq(2)}
    block.meter.charge(block.work)
    for cycle, z in zip(block.cycles, winding, strict=True):
        total = numbers.sum([(-z, turn), *((entry, angles[cell]) for cell, entry in cycle)])
        require(numbers.is_zero_angle(total), "the angles are not shown to have this winding")
