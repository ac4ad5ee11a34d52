"""The states of a one-cycle block in which one chosen cell has an obtuse angle.

A stable state that is not normal has exactly one cosine that is not positive. Orient the cycle so that all
its entries cᵢ are positive and that cell's angle is π/2 + u. The other sines are then ψᵢ = aᵢ(w) + bᵢ(w) cos
u, and the states are the zeros of F = c₀(π/2 + u) + Σ cᵢ arcsin ψᵢ + offset(w) − 2πz. Those with ∂F/∂u > 0 are stable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb, arb_mat

from topokura_exact.continuation.spans import Span, is_zero_at, span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.exact.balls import ball
from topokura_exact.model.parameter import function
from topokura_exact.roots.krawczyk import column
from topokura_exact.roots.newton import Point


@dataclass(frozen=True)
class ObtuseCycle:
    """The entry c₀, and (cᵢ, aᵢ, bᵢ) for the other cells, sorted so that equal families compare equal."""

    entry: int
    others: tuple[tuple[int, Any, Any], ...]
    offset: Any = sympy.S.Zero


class Obtuse(NamedTuple):
    """A family in its block: the obtuse `cell` has the sign `side`, and `cells` are the others, in order."""

    family: ObtuseCycle
    cell: int
    side: int
    cells: tuple[int, ...]


class Corner(NamedTuple):
    """An exact state with u = 0 at which the cells of nonzero `sides` have the angles ±π/2 too."""

    at: Span
    sides: tuple[int, ...]


def obtuse_cycles(block: VaryingBlock) -> Iterator[Obtuse]:
    """Each cell with each sign. One of several equal cells in series is never obtuse in a stable state."""
    entries = [entry for _, entry in block.cycles.columns[0]]
    for cell in (cell for cell, size in enumerate(block.sizes) if size == 1):
        for side in (1, -1):
            others = {}
            for i in (i for i in range(block.size) if i != cell):
                share = sympy.Rational(entries[i], entries[cell])
                drive = side * (block.flow[i] - share * block.flow[cell])
                others[i] = (
                    entries[i],
                    _ratio(drive, block.couplings[i], block),
                    _ratio(share * block.couplings[cell], block.couplings[i], block),
                )
            cells = tuple(sorted(others, key=lambda i: sympy.default_sort_key(others[i])))
            family = ObtuseCycle(entries[cell], tuple(others[i] for i in cells), side * block.offset[0])
            yield Obtuse(family, cell, side, cells)


def _ratio(top: Any, bottom: Any, block: VaryingBlock) -> Any:
    """A quotient, without the factors that make it 0/0 at an open end."""
    vanish = any(is_zero_at(bottom, end) and is_zero_at(top, end) for end in block.ranges.open_ends)
    return sympy.cancel(top / bottom) if vanish else top / bottom


class Sine(NamedTuple):
    """Enclosures of one cell's ψ, of b, and of ∂ψ/∂w and ∂b/∂w."""

    entry: int
    value: arb
    gain: arb
    drift: arb
    gain_drift: arb


def sines(family: ObtuseCycle, u: arb, w: arb) -> list[Sine]:
    cosine, found = _cosine(u), []
    for entry, offset, gain in family.others:
        a, b = function(offset), function(gain)
        scale, change = b(w), b.slope(w)
        found.append(Sine(entry, a(w) + scale * cosine, scale, a.slope(w) + change * cosine, change))
    return found


def has_weaker_cell(family: ObtuseCycle, u: arb, w: arb) -> bool:
    """Whether one cell leaves a box no state with ∂F/∂u ≥ 0, by bounds that hold as its coupling goes to 0.

    Such a state has |aᵢ/bᵢ + cos u| ≤ 1/bᵢ and cᵢ sin u ≤ c₀/bᵢ.
    """
    for entry, offset, gain in family.others:
        room = function(1 / gain)(w)
        if (
            entry * u.sin() > family.entry * room
            or abs(function(sympy.cancel(offset / gain))(w) + _cosine(u)) > room
        ):
            return True
    return False


def _cosine(u: arb) -> arb:
    """The cosine from the ends of a ball within (−π, π), which is much tighter near 0."""
    ends = u.lower().cos().union(u.upper().cos())
    return (ends.union(arb(1)) if u.contains(0) else ends) if abs(u) < 3 else u.cos()


def cosine_range(sine: arb) -> tuple[arb, arb]:
    """Bounds of √(1 − ψ²) for those values of a finite ball that lie in [−1, 1]."""
    low, high = (((1 - x) * (1 + x)).nonnegative_part().sqrt() for x in (sine.abs_upper(), sine.abs_lower()))
    return low.lower().max(arb(0)), high.upper()


class FoldEquations:
    """F = 0 and ∂F/∂u = 0, at a point (unused, u, w) whose first coordinate is held."""

    def __init__(self, family: ObtuseCycle, winding: int, scale: Fraction) -> None:
        self.family, self.winding, self.scale = family, winding, ball(scale).mid()

    def _cells(self, point: Point) -> list[tuple[Sine, arb]]:
        cells = []
        for sine in sines(self.family, point[1], point[2]):
            low, high = cosine_range(sine.value) if abs(sine.value) < 1 else (arb("nan"), arb("nan"))
            cells.append((sine, low.union(high)))
        return cells

    def values(self, point: Point) -> arb_mat:
        u, entry = point[1], self.family.entry
        total, pull = entry * (arb.pi() / 2 + u) - 2 * arb.pi() * self.winding, arb(0)
        total += function(self.family.offset)(point[2])
        for sine, cosine in self._cells(point):
            total += sine.entry * sine.value.asin()
            pull += sine.entry * sine.gain / cosine
        return column([total, entry - u.sin() * pull])

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        pull, bend, twist, drift = arb(0), arb(0), arb(0), function(self.family.offset).slope(point[2])
        for sine, cosine in self._cells(point):
            weight = sine.entry / cosine
            steepening = weight * sine.gain * sine.value / cosine / cosine
            pull += weight * sine.gain
            drift += weight * sine.drift
            bend += steepening * sine.gain
            twist += weight * sine.gain_drift + steepening * sine.drift
        sin_u, cos_u = point[1].sin_cos()
        rows = [
            [arb(0), self.family.entry - sin_u * pull, drift],
            [arb(0), sin_u * sin_u * bend - cos_u * pull, -sin_u * twist],
        ]
        return arb_mat(rows) if left is None else left * arb_mat(rows)


def corner_is_clear(
    family: ObtuseCycle, sides: Sequence[int], u_max: arb, cells: Sequence[Sine], w: arb
) -> bool:
    """Whether a box [0, u_max] × W that holds a corner has no other zero of F with ∂F/∂u ≥ 0.

    `cells` enclose the sines on the box. With vᵢ for the distance of a corner cell's angle from its ±π/2, F =
    c₀u ∓ Σ cᵢvᵢ + R, where the rest R of the other cells and the offset is of second order in u and v. Where the corner
    cells are at −π/2, F is positive. Where they are at π/2, stability makes each vᵢ so large that F is
    negative.
    """
    corner = [cell for cell, side in zip(cells, sides, strict=True) if side]
    rest = [cell for cell, side in zip(cells, sides, strict=True) if not side]
    if len(set(sides) - {0}) != 1 or not all(abs(cell.value) < 1 for cell in rest):
        return False
    side, with_u, with_v = max(sides, key=abs), arb(0), arb(0)
    corner.sort(key=lambda cell: -cell.drift.abs_lower())
    if rest or function(family.offset).varies:
        weights = [cell.entry / arb.union(*cosine_range(cell.value)) for cell in rest]
        pull = abs(sum((weight * cell.gain for weight, cell in zip(weights, rest, strict=True)), arb(0)))
        turning = function(family.offset).slope(w)
        drift = abs(sum((weight * cell.drift for weight, cell in zip(weights, rest, strict=True)), turning))
        # The first corner cell ties the change of w to u² and v².
        lever = drift / corner[0].drift.abs_lower()
        v_max = (side * corner[0].value).lower().min(arb(1)).acos()
        with_u, with_v = (pull + lever * corner[0].gain) * u_max / 2, lever * v_max / 2
    if not corner[0].entry > with_v:
        return False
    if side < 0:
        return bool(family.entry > with_u)
    margins = [corner[0].entry - with_v, *(arb(cell.entry) for cell in corner[1:])]
    least = sum(
        (margin * cell.entry * cell.gain for margin, cell in zip(margins, corner, strict=True)), arb(0)
    )
    return bool(least * u_max.sinc() > (family.entry + with_u) * family.entry)


def hull(span: Span, corner: Corner) -> arb:
    return span_ball((min(span[0], corner.at[0]), max(span[1], corner.at[1])))
