"""The proof that a non-degenerate state lies near a point, and that it is alone there.

Let EᵀDE keep its signature while each cosine moves by 2s. Within s of the point every mean of D then has no
eigenvalue below s·min K on the image of E. So two states there would coincide, and a residual g is left by a
displacement of at most |g| / (σ·s·min K), with σ the smallest singular value of E. If that is below s, the
solution can be followed inside the box while g is scaled down to 0. No inverse is formed, and all is sparse.
See "A regular state" in docs/theory/points.md. Without a gradient, `contraction.py` bounds the displacement instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.inertia import SMALL_RANK, Span, margin_signs, norm
from topokura_exact.model.action_views import ActionBalls
from topokura_exact.model.equations import LockingEquations, Parameter
from topokura_exact.model.views import BallView
from topokura_exact.roots.contraction import contraction_at, index_at
from topokura_exact.roots.newton import settle

_NEWTON_STEPS = 40
# Working precisions, each with the exponents e for which the radius s = 2^-e is tried.
_SPARSE_ATTEMPTS = ((192, (7, 12, 17, 22, 30)),)
_DENSE_ATTEMPTS = ((160, (4, 7, 12, 24)), (1024, (48, 96, 400)))


@dataclass
class Root:
    """The only solution whose angles are all within 2^-`exponent` of those at the coordinates `centre`.

    If the `parameter` is a range, that holds at each value, and the enclosures are no sharper than the range allows.
    A root with no gradient has the `gain` of its `Contraction`. Unless it `has_index`, `index` is only a lower bound.
    """

    equations: LockingEquations
    centre: tuple[Fraction, ...]
    exponent: int
    index: int
    parameter: Parameter = None
    _best: tuple[int, list[arb]] | None = None
    gain: Fraction | None = None
    has_index: bool = True

    @property
    def isolation(self) -> float:
        """No other solution has all its angles within this distance of the root's."""
        return 0.875 * 2.0**-self.exponent

    def enclose(self, bits: int) -> list[arb]:
        """Balls of radius at most 2^-bits around the angles, which are not wrapped; an UndecidedError if that
        fails.
        """
        if self._best is None or self._best[0] < bits:
            self._best = bits, self._refine(max(bits, self.exponent + 8))
        return self._best[1]

    def attracts(self, angles: Sequence[arb]) -> bool:
        """True if Newton's flow from these angles, which must have the root's winding, is proved to end at the
        root.
        """
        return self._distance_from(self.equations.balls(self.parameter), angles).is_finite()

    def _distance_from(self, view: BallView, angles: Sequence[arb]) -> arb:
        centre = view.angles(list(map(ball, self.centre)))
        return distance_in_box(view, view.residual(angles), angles, centre, self.exponent, self.gain)

    def _refine(self, bits: int) -> list[arb]:
        for guard in (96, 1024, 4096):
            with precision(bits + self.exponent + guard):
                view = self.equations.balls(self.parameter)
                point = list(map(ball, self.centre))
                angles = view.angles(settle(view, point, bits + self.exponent + guard // 2, 20 + bits // 8))
                if (error := self._distance_from(view, angles)) < arb(2) ** -bits:
                    return [x + arb(0, error) for x in angles]
        raise UndecidedError(f"the state could not be refined to {bits} bits")

    def __reduce__(self) -> tuple[Any, ...]:
        # Balls do not pickle.
        return Root, (
            self.equations,
            self.centre,
            self.exponent,
            self.index,
            self.parameter,
            None,
            self.gain,
            self.has_index,
        )


def find_root(equations: LockingEquations, start: Sequence[float | arb], w: Parameter = None) -> Root | None:
    """The non-degenerate solution that Newton's method finds from the coordinates `start`.

    It need not be the nearest. None means that none was proved, not that there is none.
    """
    point = [arb(u) for u in start]
    for bits, exponents in _DENSE_ATTEMPTS if equations.span.rank <= SMALL_RANK else _SPARSE_ATTEMPTS:
        with precision(bits):
            view = equations.balls(sum(w) / Fraction(2) if isinstance(w, tuple) else w)
            point = settle(view, point, bits * 5 // 8, _NEWTON_STEPS * (1 + bits // 512))
            if root := prove_root(equations, point, exponents, w):
                return root
            if not norm(view.residual(view.angles(point))) < norm(view.couplings) * 2.0**-50:
                break
    return None


def prove_root(
    equations: LockingEquations, point: Sequence[arb], exponents: Sequence[int], w: Parameter = None
) -> Root | None:
    """The solution next to exact coordinates, in the first box of radius 2^-exponent that proves one.

    The exponents must rise. None means that no box did.
    """
    view = equations.balls(w)
    angles = view.angles(point)
    residual = view.residual(angles)
    if isinstance(view, ActionBalls):
        return _contracted_root(equations, view, point, residual)
    for exponent in exponents:
        if not (error := displacement(view, residual, exponent)) < arb(2) ** -exponent / 8:
            return None
        if (index := index_in_box(view.span, view.couplings, angles, exponent)) is not None:
            balls = [x + arb(0, error) for x in angles]
            return Root(equations, tuple(map(midpoint, point)), exponent, index, w, _with_bits(balls))
    return None


def _contracted_root(
    equations: LockingEquations, view: ActionBalls, point: Sequence[arb], residual: Sequence[arb]
) -> Root | None:
    """`prove_root` for equations with no gradient, which choose their own box."""
    angles = view.angles(point)
    if (found := contraction_at(view, angles)) is None:
        return None
    if not (error := displacement(view, residual, *found)) < arb(2) ** -found.exponent / 8:
        return None
    balls = [x + arb(0, error) for x in angles]
    index, centre = index_at(view, balls), tuple(map(midpoint, point))
    return Root(
        equations, centre, found.exponent, index.unstable, None, _with_bits(balls), found.gain, index.is_exact
    )


def _with_bits(balls: list[arb]) -> tuple[int, list[arb]]:
    """The balls, after a number of bits such that each has a radius of at most 2^-bits."""
    widest = max((x.rad() for x in balls), default=arb(0)) + arb(2) ** -4096
    mantissa, power = map(int, widest.upper().man_exp())
    return -power - mantissa.bit_length(), balls


def index_in_box(span: Span, couplings: Sequence[arb], centre: Sequence[arb], exponent: int) -> int | None:
    """The index that EᵀDE is proved to keep while the angles move by twice the radius 2^-exponent, or else None."""
    signs = margin_signs(span, couplings, [y.cos() for y in centre], arb(2) ** (1 - exponent))
    return signs.negative if sum(signs) == span.rank else None


def displacement(view: BallView, residual: Sequence[arb], exponent: int, gain: Fraction | None = None) -> arb:
    """A bound on how far the angles must move to remove a residual, within a box that `index_in_box` has passed.

    It is infinite unless the couplings are proved positive. In the box of a `Contraction`, its `gain` gives the bound.
    """
    if gain is not None:
        return (norm(residual) * ball(gain)).upper()
    if not all(coupling > 0 for coupling in view.couplings):
        return arb("inf")
    weakest = min((coupling.lower() for coupling in view.couplings), default=arb(1))
    return (norm(residual) / (weakest * arb(2) ** -exponent * view.span.smallest_singular_value)).upper()


def distance_in_box(
    view: BallView,
    residual: Sequence[arb],
    angles: Sequence[arb],
    centre: Sequence[arb],
    exponent: int,
    gain: Fraction | None = None,
) -> arb:
    """A bound on the distance from these angles to a solution, in a box that `index_in_box` has passed.

    It is infinite unless the way there is proved to stay in the box.
    """
    error = displacement(view, residual, exponent, gain)
    room = arb(2) ** -exponent - error
    return error if all(abs(x - y) < room for x, y in zip(angles, centre, strict=True)) else arb("inf")
