"""Places where the slope of the Kirchhoff function vanishes exactly, which no subdivision settles.

See "Multiple roots" in docs/theory/one-cycle.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.recognise import SPARE_BITS, algebraic_number
from topokura_exact.exact.values import to_sympy
from topokura_exact.roots.newton import Correction, Point, newton
from topokura_exact.solvers.one_cycle.cycle import Cycle, arcsines
from topokura_exact.solvers.one_cycle.kirchhoff import KirchhoffFunction, Place, nearest_level
from topokura_exact.solvers.one_cycle.series import (
    bounds,
    depth,
    root_series,
    slope_coefficients,
    slope_series,
)

_HIGHEST_ORDER = 16
_RECOGNITION = ((256, 4), (1024, 8), (4096, 16))  # Bits, and the highest degree that they can recognise.
_WINDOW_PIECES = 8


@dataclass(frozen=True)
class MultipleRoot:
    """A place found from `piece` where F is 2π·level and its first `order` derivatives are 0, all proved."""

    function: KirchhoffFunction
    place: Place
    level: int
    order: int
    piece: int

    def is_alone(self, piece: int, half_turns: arb, bits: int) -> bool:
        """True if F is proved to have no root on the piece other than this one. False proves nothing.

        `half_turns` must hold the range of F/π on the piece. By Rolle's theorem it is enough that F meets no
        other level there, and that its derivative of the next order has no zero between the piece and this
        root.
        """
        start, stop = map(ball, bounds(piece))
        hull = self.place.position(bits).union(start).union(stop)
        if not (hull > 0 and hull < 1 and abs(half_turns - 2 * self.level) < 2):
            return False
        return bool(abs(slope_coefficients(self.function, hull, self.order + 1, bits)[-1]) > 0)


def find_multiple_root(function: KirchhoffFunction, piece: int) -> MultipleRoot | None:
    """The proved multiple root near a small piece that touches no end, or None if digits show none there.

    It raises an UndecidedError if digits show one that cannot be proved.
    """
    start, stop = bounds(piece)
    guard = 64 + 3 * depth(piece)
    with precision(guard):
        t = ball((start + stop) / 2)
        window = t + arb(0, ball(_WINDOW_PIECES * (stop - start)))
        coefficients = slope_coefficients(function, window, _HIGHEST_ORDER, guard)
    order = next((k for k, coefficient in enumerate(coefficients) if abs(coefficient) > 0), 0)
    if not order:
        return None
    for bits, degree in _RECOGNITION:
        with precision(bits + guard):
            t = _flattest_point(function, t, order, bits + guard)
            if not window.contains(t):
                return None
            value = function.half_turns(arcsines(function.cycle.gaps(t, bits + guard)))
            level = nearest_level(value)
            residuals = [value - 2 * level, *slope_coefficients(function, t, order, bits + guard)]
            if not all(abs(residual) < arb(2) ** -bits for residual in residuals):
                return None
        place = _guess_place(function.cycle, t, bits, degree)
        if place and _is_flat(function, place, order) and function.is_root(place, level):
            return MultipleRoot(function, place, level, order, piece)
    raise UndecidedError("a state seems to be degenerate, to 1,000 digits, but that is not proved")


def _flattest_point(function: KirchhoffFunction, t: arb, order: int, bits: int) -> arb:
    """Propose a zero of the derivative of this order near t, by Newton's method."""

    def correct(point: Point) -> Correction | None:
        *_, value, slope = slope_coefficients(function, point[0], order + 1, bits)
        step = value / (order * slope)
        return None if value.contains(0) else Correction([step], abs(step).mid())

    return newton(correct, [t], bits, bits.bit_length() + 4).point[0]


def _guess_place(cycle: Cycle, t: arb, bits: int, degree: int) -> Place | None:
    """Guess the exact place at t, which is known to 2^-bits. None unless one is found and proved to be inside
    the domain.
    """
    with precision(bits + 32):
        p, q = cycle.gaps(t, bits + 32)[cycle.reference]
        if (sine := algebraic_number((p - q) / (p + q), bits - SPARE_BITS, degree)) is None:
            return None
        group = cycle.groups[cycle.reference]
        zeta = group.centre + group.reach * sine
        inside = ball(zeta - cycle.low) > 0 and ball(cycle.high - zeta) > 0
    return Place(cycle, zeta) if inside else None


def _is_flat(function: KirchhoffFunction, place: Place, order: int) -> bool:
    """True if the first `order` derivatives of F are proved to be 0 at the place. False proves nothing."""
    import sympy

    totals = [sympy.Integer(0)] * order
    for group in function.active:
        p, q = map(to_sympy, place.gaps[group])
        slope = function.factors[group] / sympy.sqrt((p * q).expand())
        totals = [total + slope * c for total, c in zip(totals, slope_series(p, q, 1, order), strict=True)]
    return all(map(proved_zero, totals))


class EndSlope:
    """The sign of F′ next to an end of the domain, at a distance δ from it.

    There F′ = A(δ)/√δ + B(δ), where A comes from the groups that own the end, and A and B are analytic. So
    √δ·F′ is a series in √δ whose even terms are those of A and whose odd terms are those of B.
    """

    def __init__(self, function: KirchhoffFunction, end: int) -> None:
        self._function, self._end = function, end

    def on_piece(self, piece: int, bits: int) -> int:
        """The proved sign of F′ on a piece at this end, the end itself left out; 0 if it is not proved."""
        if (order := self._order) is None:
            return 0
        start, stop = bounds(piece)
        gaps = self._function.cycle.gaps(ball(start).union(ball(stop)), bits)
        root = arb(0).union((ball(stop - start) * self._function.cycle.balls(bits)[0]).sqrt())
        leading, following = (self._coefficient(gaps, n, arb.rsqrt) for n in (order, order + 1))
        slope = leading + root * following
        return 1 if slope > 0 else -1 if slope < 0 else 0

    @cached_property
    def _order(self) -> int | None:
        """The position of the first term of the series that is not proved to be 0; None if the first 16 are."""
        cycle = self._function.cycle
        for n in range(_HIGHEST_ORDER):
            with precision(512):
                enclosure = arb(self._coefficient(cycle.gaps(arb(self._end), 512), n, arb.rsqrt))
            if not enclosure.is_zero() and (not enclosure.contains(0) or self._exact_sign(n) != 0):
                return n
        return None

    def _exact_sign(self, n: int) -> int | None:
        import sympy

        place = Place.node(self._function.cycle, Fraction(self._end))
        gaps = [(to_sympy(p), to_sympy(q)) for p, q in place.gaps]
        return sign(self._coefficient(gaps, n, lambda value: 1 / sympy.sqrt(value.expand())))

    def _coefficient(self, gaps: list[tuple[Any, Any]], n: int, inverse_root: Any) -> Any:
        function, total = self._function, 0
        for group in function.active:
            near, far = gaps[group][::-1] if self._end else gaps[group]
            owns = group in function.cycle.owners[self._end]
            if owns and n % 2 == 0:
                total += (
                    function.factors[group] * inverse_root(far) * root_series(-1 / far, 0, n // 2 + 1)[-1]
                )
            elif not owns and n % 2:
                series = slope_series(near, far, 1, n // 2 + 1)
                total += function.factors[group] * inverse_root(near * far) * series[-1]
        return total
