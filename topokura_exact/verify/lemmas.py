"""The lemmas about one witness. Integers count units of a power of 2, and every rounding is paid for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from flint import arb, ctx, fmpq

from topokura_exact.errors import LimitError
from topokura_exact.verify.document import field, integers, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.numbers import PI, Number, scaled

MAX_PRECISION = 1 << 18
_COARSE_BITS, _SLOPE_BITS = 14, 13
# The bits that are added to a witness's own in each attempt. The first rounds the angles, to reuse sines.
_GUARDS = (0, 64, 2000)


@lru_cache(maxsize=4)
def _sines(bits: int, scale: int) -> Callable[[int], int]:
    """The map from t to an integer within 2 of 2^scale·sin(2πt/2^bits)."""

    @lru_cache(maxsize=2 << _COARSE_BITS if bits <= _COARSE_BITS else 16)
    def sine(turns: int) -> int:
        with ctx.workprec(scale + 32):
            return scaled(arb.sin_pi_fmpq(fmpq(2 * turns, 1 << bits)), scale)

    return sine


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
        """For each cell: turns; K, K sin x̃ and f̃ in units of 2^-(zeta_bits + guard); their error."""
        shift = 0 if guard else max(self.bits - _COARSE_BITS, 0)
        scale = self.bits - shift + guard  # Rounding an angle moves its sine by less than 2π units.
        couplings, flows = self.block.fixed(self.zeta_bits + guard)
        length = max(self.length + guard, max(couplings).bit_length())
        self.block.meter.charge((40 if guard else 8) * self.block.size, length)
        sine = _sines(self.bits - shift, scale)
        pulls = [k * sine(turns >> shift) >> scale for k, turns in zip(couplings, self.turns, strict=True)]
        flows = [f + (loop << guard) for f, loop in zip(flows, self.loops, strict=True)]
        errors = [8 + (9 * abs(k) >> scale) for k in couplings]
        return zip(self.turns, couplings, pulls, flows, errors, strict=True)

    def _distance(self, guard: int) -> arb:
        """An upper bound on ‖K sin x̃ − f̃‖ / min K."""
        square = sum((abs(pull - f) + error) ** 2 for _, _, pull, f, error in self._cells(guard))
        weakest = min(self.block.fixed(self.zeta_bits + guard)[0]) - 2
        return arb(square).sqrt() / weakest if weakest > 0 else arb("inf")

    def proves_normal_state(self) -> bool:
        """The lemma of existence, with the radius ρ = (π/2 − max|x̃|)/2."""
        radius = arb.pi() * fmpq(self.quarter - self.largest, 1 << self.bits)
        return radius > 0 and any(self._distance(guard) < radius * radius.sin() for guard in _GUARDS)

    def proves_exclusion(self) -> bool:
        return any(self._least_sum(guard) > 0 for guard in _GUARDS)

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
        """The index and the angles of a state, by the lemma of isolation with ρ = 2^-exponent."""
        block, guard = self.block, _GUARDS[1]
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
    """How many negative squares a diagonal form has on ker Cᵀ, if it is proved to be non-degenerate."""
    if not all(entry > 0 or entry < 0 for entry in diagonal):
        return None
    if not (negative := sum(entry < 0 for entry in diagonal)):
        return 0
    block.meter.charge(len(block.cycles) * (len(block.cycles) ** 2 + 4 * block.work), ctx.prec)
    weighted = [{cell: arb(entry) / diagonal[cell] for cell, entry in cycle} for cycle in block.cycles]
    gram = [[sum((w[i] * e for i, e in cycle if i in w), arb(0)) for cycle in block.cycles] for w in weighted]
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
        return scaled((1 - c * c).sqrt() - c * c.acos(), 40) + 2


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
