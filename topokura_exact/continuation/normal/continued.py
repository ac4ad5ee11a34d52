"""The equations of one winding, with the sine continued so that they have one solution for every parameter.

Past ±π/2 the sine is continued as ±(1 + (|x| − π/2)²/2). It is then increasing, onto and differentiable, so
the equations say that a strictly convex function is least. Their solution is a normal state if all |x| < π/2,
and otherwise the winding has no normal state.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, ctx

from topokura_exact.exact.balls import ball
from topokura_exact.model.parameter import Function, function
from topokura_exact.roots.krawczyk import column
from topokura_exact.roots.newton import Point

Turn = tuple[tuple[tuple[int, Fraction], ...], Any]
"""The equation Σ weight·yᵢ = total(w), as the pairs (i, weight) and the total."""
Law = tuple[tuple[Any, int, Fraction], ...]
"""The equation Σ weight·term(w)·sin yᵢ = 0, as triples (term, i, weight). A sine past the last reads 1."""


@dataclass(frozen=True)
class Reduced:
    """As many equations as distinct angles y. With `pinned`, some further angle stays at ±π/2."""

    size: int
    turns: tuple[Turn, ...]
    laws: tuple[Law, ...]
    pinned: bool = False


def continued_sine(angle: arb, right_angle: arb) -> arb:
    if abs(angle) < right_angle:
        return angle.sin()
    if angle.is_exact() or not angle.is_finite():
        excess = abs(angle) - right_angle
        beyond = (1 + excess * excess / 2) * angle.sgn()
        return beyond if excess > 0 else beyond.union(angle.sin())
    return continued_sine(angle.lower(), right_angle).union(continued_sine(angle.upper(), right_angle))


def continued_cosine(angle: arb, right_angle: arb) -> arb:
    excess = abs(angle) - right_angle
    return angle.cos() if excess < 0 else excess if excess > 0 else excess.union(angle.cos())


class ContinuedEquations:
    """Reduced equations on balls. A point holds the angles and then the parameter."""

    def __init__(self, equations: Reduced, scale: Fraction) -> None:
        self.equations, self.scale = equations, ball(scale).mid()
        self._bits = 0

    def _prepare(self) -> None:
        """Build the matrices at the current precision: one for the angles, and one for each term's sines."""
        if self._bits >= ctx.prec:
            return
        self._bits, size = ctx.prec, self.equations.size
        self._linear, self._totals = arb_mat(size, size + 1), arb_mat(size, 1)
        self._moving: dict[int, Function] = {}
        for row, (weights, total) in enumerate(self.equations.turns):
            if function(total).varies:
                self._moving[row] = function(total)
            else:
                self._totals[row, 0] = ball(total)
            for i, weight in weights:
                self._linear[row, i] = ball(weight)
        self._constant = arb_mat(size, size + 1)
        self._varying: dict[Function, arb_mat] = {}
        for row, law in enumerate(self.equations.laws, len(self.equations.turns)):
            for term, i, weight in law:
                if (factor := function(term)).varies:
                    self._varying.setdefault(factor, arb_mat(size, size + 1))[row, i] = ball(weight)
                else:
                    self._constant[row, i] += ball(weight) * factor(arb(0))

    @staticmethod
    def _sines(point: Point) -> arb_mat:
        right_angle = arb.pi() / 2
        return column([*(continued_sine(angle, right_angle) for angle in point[:-1]), arb(1)])

    def values(self, point: Point) -> arb_mat:
        self._prepare()
        sines = self._sines(point)
        total = self._linear * column([*point[:-1], arb(0)]) - self._totals + self._constant * sines
        for factor, matrix in self._varying.items():
            total += matrix * sines * factor(point[-1])
        for row, offset in self._moving.items():
            total[row, 0] -= offset(point[-1])
        return total

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        self._prepare()
        size, right_angle, sines = self.equations.size, arb.pi() / 2, self._sines(point)
        cosines, last = arb_mat(size + 1, size + 1), arb_mat(1, size + 1)
        for i in range(size):
            cosines[i, i] = continued_cosine(point[i], right_angle)
        last[0, size] = 1
        # Multiplying by `left` first keeps the cancellation that wide balls would lose.
        linear, weights, *varying = (
            matrix if left is None else left * matrix
            for matrix in (self._linear, self._constant, *self._varying.values())
        )
        for factor, matrix in zip(self._varying, varying, strict=True):
            weights = weights + matrix * factor(point[-1])
            linear = linear + (matrix * sines * factor.slope(point[-1])) * last
        if self._moving:
            drift = column(
                [-self._moving[i].slope(point[-1]) if i in self._moving else arb(0) for i in range(size)]
            )
            linear = linear + (drift if left is None else left * drift) * last
        return linear + weights * cosines
