"""The proof that a non-degenerate state lies near a point, and that it is alone there.

Let EᵀDE keep its signature while each cosine moves by 2s. Within s of the point every mean of D then has no
eigenvalue below s·min K on the image of E. So two states there would coincide, and a residual g is left by a
displacement of at most |g| / (σ·s·min K), with σ the smallest singular value of E. If that is below s, the
solution can be followed inside the box while g is scaled down to 0. No inverse is formed, and all is sparse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.inertia import SMALL_RANK
from topokura_exact.states.point.deadline import check_time
from topokura_exact.states.point.equations import Chart, Equations, norm
from topokura_exact.states.stability import margin_signs

_NEWTON_STEPS = 40
# Working precisions, each with the exponents e for which the radius s = 2^-e is tried.
_SPARSE_ATTEMPTS = ((192, (7, 12, 17, 22, 30)),)
_DENSE_ATTEMPTS = ((160, (4, 7, 12, 24)), (1024, (48, 96, 400)))


@dataclass
class Root:
    """The only solution whose angles are all within 2^-`exponent` of those at the coordinates `centre`."""

    equations: Equations
    centre: tuple[Fraction, ...]
    exponent: int
    index: int
    _best: tuple[int, list[arb]] | None = None

    @property
    def isolation(self) -> float:
        """No other solution has all its angles within this distance of the root's."""
        return 0.875 * 2.0**-self.exponent

    def enclose(self, bits: int) -> list[arb]:
        """Balls of radius at most 2^-bits around the angles, which are not reduced modulo 2π."""
        if self._best is None or self._best[0] < bits:
            self._best = bits, self._refine(max(bits, self.exponent + 8))
        return self._best[1]

    def attracts(self, angles: Sequence[arb]) -> bool:
        """True if Newton's flow from these angles, which must have the root's winding, ends at the root."""
        return self._distance_from(self.equations.at_current_precision(), angles).is_finite()

    def _distance_from(self, chart: Chart, angles: Sequence[arb]) -> arb:
        """A bound for the way from these angles to the root; infinite unless it stays in the box."""
        error = _displacement(chart, angles, self.exponent)
        room = arb(2) ** -self.exponent - error
        centre = chart.angles(list(map(ball, self.centre)))
        return error if all(abs(x - y) < room for x, y in zip(angles, centre, strict=True)) else arb("inf")

    def _refine(self, bits: int) -> list[arb]:
        for guard in (96, 1024, 4096):
            with precision(bits + self.exponent + guard):
                chart = self.equations.at_current_precision()
                point = [ball(u).mid() for u in self.centre]
                angles = chart.angles(chart.newton(point, bits + self.exponent + guard // 2, 20 + bits // 8))
                if (error := self._distance_from(chart, angles)) < arb(2) ** -bits:
                    return [x + arb(0, error) for x in angles]
        raise UndecidedError(f"the state could not be refined to {bits} bits")

    def __reduce__(self) -> tuple[type[Root], tuple[Equations, tuple[Fraction, ...], int, int]]:
        return Root, (self.equations, self.centre, self.exponent, self.index)  # Balls do not pickle.


def find_root(equations: Equations, start: Sequence[float]) -> Root | None:
    """The non-degenerate solution that Newton's method finds from the coordinates `start`, if proved."""
    point = [arb(u) for u in start]
    for bits, exponents in _DENSE_ATTEMPTS if equations.span.rank <= SMALL_RANK else _SPARSE_ATTEMPTS:
        with precision(bits):
            chart = equations.at_current_precision()
            point = chart.newton(point, bits * 5 // 8, _NEWTON_STEPS * (1 + bits // 512))
            angles = chart.angles(point)
            if root := _prove(equations, chart, point, angles, exponents):
                return root
            if not norm(chart.residual(angles)) < norm(chart.couplings) * 2.0**-50:
                break
    return None


def _prove(
    equations: Equations, chart: Chart, point: list[arb], angles: list[arb], exponents: Sequence[int]
) -> Root | None:
    cosines = [x.cos() for x in angles]
    for exponent in exponents:
        check_time()
        radius = arb(2) ** -exponent
        if not (error := _displacement(chart, angles, exponent)) < radius / 8:
            return None
        signs = margin_signs(chart.span, chart.couplings, cosines, 2 * radius)
        if sum(signs) == chart.span.rank:
            balls = [x + arb(0, error) for x in angles]
            widest = max((x.rad() for x in balls), default=arb(0)) + arb(2) ** -4096
            mantissa, power = map(int, widest.upper().man_exp())
            best = -power - mantissa.bit_length(), balls
            return Root(equations, tuple(map(midpoint, point)), exponent, signs.negative, best)
    return None


def _displacement(chart: Chart, angles: Sequence[arb], exponent: int) -> arb:
    """How far the solution can be from these angles, if both lie in the box of radius 2^-exponent."""
    weakest = min((coupling.lower() for coupling in chart.couplings), default=arb(1))
    if not weakest > 0:
        return arb("inf")
    gap = weakest * arb(2) ** -exponent * chart.span.smallest_singular_value
    return (norm(chart.residual(angles)) / gap).upper()
