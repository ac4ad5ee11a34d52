"""Newton's method for the loop flows of a stretch of a chain, in floats or to any precision.

It only proposes the barriers of docs/theory/chains.md. A loop flow is low + width·sin²φ, and φ is the unknown. The
own cells' angles are smooth in φ even where one of them is a right angle, which a long chain comes very close to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import arb, ctx

from topokura_exact.exact.balls import ball
from topokura_exact.exact.values import plain
from topokura_exact.solvers.chain.structure import Cycle, Link

Number = Any
"""A float, or a ball of which only the centre matters."""

_MOST_STEPS, _MOST_HALVINGS = 300, 16


class Arithmetic(NamedTuple):
    """A kind of number: its functions, how a ball becomes one, and its relative rounding error."""

    functions: Any
    of: Callable[[Any], Number]
    rounding: Number

    @staticmethod
    def in_balls() -> Arithmetic:
        """At the current precision."""
        return Arithmetic(arb, arb.mid, arb(2) ** -ctx.prec)


FLOATS = Arithmetic(math, float, 2.0**-53)


class Equation:
    """The equation of one cycle, rounded. `own` has each group's room below the lower and above the upper end."""

    def __init__(self, cycle: Cycle, arithmetic: Arithmetic) -> None:
        def rounded(value: Any) -> Number:
            return arithmetic.of(ball(plain(value)))

        def link(side: Link | None) -> list[tuple[int, Number, Number]]:
            return [(n, rounded(k), rounded(f)) for n, k, f in side.shared.cells] if side else []

        low, high = cycle.own.ends
        self.low, self.width, self.offset = rounded(low), rounded(high - low), rounded(cycle.offset)
        self.own = [(n, abs(rounded(k + f + low)), abs(rounded(k - f - high))) for n, k, f in cycle.own.cells]
        self.size = sum(n for n, _, _ in self.own)
        self.left, self.right = link(cycle.left), link(cycle.right)
        self.beyond = [list(map(rounded, s.beyond if s else (0, 0))) for s in (cycle.left, cycle.right)]


class Proposal(NamedTuple):
    """Loop flows, with their φ. `pinned` is −1 or 1 for a flow that is clearly pressed to that end, and else 0."""

    phis: list[Number]
    flows: list[Number]
    pinned: list[int]


class _Linearised(NamedTuple):
    proposal: Proposal
    residuals: list[Number]
    own_slopes: list[Number]
    link_slopes: list[Number]
    rates: list[Number]
    size: Number


def propose(
    equations: Sequence[Equation],
    word: Sequence[int],
    side: int,
    arithmetic: Arithmetic,
    start: Sequence[Number] | None = None,
) -> Proposal:
    """The flows of a word when those just outside it are at their upper (`side` 1) or lower (−1) ends."""
    problem = _Problem(equations, word, side, arithmetic)
    phis = [arithmetic.of(arb(phi)) for phi in start] if start else [problem.quarter / 2] * len(word)
    current = problem.at(phis)
    for _ in range(_MOST_STEPS):
        step = _newton_step(current)
        if not (length := max(map(abs, step))) > 2**10 * arithmetic.rounding:
            break
        for halvings in range(_MOST_HALVINGS):
            moved = zip(current.proposal.phis, step, strict=True)
            trial = problem.at([arithmetic.of(phi - change / 2**halvings) for phi, change in moved])
            if trial.size < current.size:
                break
        current = trial
        if length * length < arithmetic.rounding / 2**16:
            break
    return current.proposal


class _Problem:
    def __init__(
        self, equations: Sequence[Equation], word: Sequence[int], side: int, kind: Arithmetic
    ) -> None:
        self.equations, self.functions = equations, kind.functions
        self.quarter = kind.of(arb.pi() / 2)
        self.totals = [4 * self.quarter * z - e.offset for e, z in zip(equations, word, strict=True)]
        self.outside = equations[0].beyond[0][side > 0], equations[-1].beyond[1][side > 0]
        self.first, self.last = 8 * kind.rounding, kind.of(self.quarter - 8 * kind.rounding)
        self.clearly = kind.rounding ** (1 / 3)

    def at(self, phis: list[Number]) -> _Linearised:
        """Past 0 and π/2, φ leaves the flow at its end, and adds to the own cells' angles instead."""
        functions, quarter = self.functions, self.quarter
        flows, pinned, residuals, own_slopes, rates = [], [], [], [], []
        for equation, total, phi in zip(self.equations, self.totals, phis, strict=True):
            end = (phi > self.last) - (phi < self.first)
            inside = (phi, self.last, self.first)[end]
            pinned.append(end if abs(phi - inside) > self.clearly else 0)
            sine, cosine = functions.sin(inside), functions.cos(inside)
            below, above = equation.width * sine * sine, equation.width * cosine * cosine
            angles, slope = 2 * equation.size * (phi - inside), 0
            for number, under, over in equation.own:
                lower, upper = functions.sqrt(under + below), functions.sqrt(over + above)
                angles += number * (2 * functions.atan2(lower, upper) - quarter)
                slope += number / (lower * upper)
            flows.append(equation.low + below)
            rates.append(0 if end else 2 * equation.width * sine * cosine)
            own_slopes.append(2 * equation.size if end else slope * rates[-1])
            residuals.append(angles - total)
        angles, slope = self._link(self.equations[0].left, flows[0] - self.outside[0])
        residuals[0] += angles
        link_slopes = [slope]
        for j, following in enumerate([*flows[1:], self.outside[1]]):
            angles, slope = self._link(self.equations[j].right, flows[j] - following)
            link_slopes.append(slope)
            residuals[j] += angles
            if j + 1 < len(flows):
                residuals[j + 1] -= angles
        size = sum(map(abs, residuals))
        return _Linearised(Proposal(phis, flows, pinned), residuals, own_slopes, link_slopes, rates, size)

    def _link(self, cells: list[tuple[int, Number, Number]], loop: Number) -> tuple[Number, Number]:
        angles, slope = 0, 0
        for number, coupling, flow in cells:
            sine = (flow + loop) / coupling
            if (square := (1 - sine) * (1 + sine)) > 0:
                angles += number * self.functions.asin(sine)
                slope += number / (coupling * self.functions.sqrt(square))
            else:
                angles += number * (sine + (self.quarter - 1 if sine > 0 else 1 - self.quarter))
                slope += number / coupling
        return angles, slope


def _newton_step(at: _Linearised) -> list[Number]:
    """The Jacobian is tridiagonal and dominant in its columns, so elimination needs no pivoting."""
    ratios, values, ratio, value = [], [], 0, 0
    rates = [0, *at.rates, 0]
    for j, (residual, slope) in enumerate(zip(at.residuals, at.own_slopes, strict=True)):
        left, right = at.link_slopes[j], at.link_slopes[j + 1]
        pivot = slope + (left + right) * rates[j + 1] - left * rates[j] * ratio
        ratios.append(ratio := right * rates[j + 2] / pivot)
        values.append(value := (residual + left * rates[j] * value) / pivot)
    for j in reversed(range(len(values) - 1)):
        values[j] += ratios[j] * values[j + 1]
    return values
