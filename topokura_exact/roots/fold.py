"""Proving a fold: a state at which two branches meet and end.

Newton's method for F = 0, Hv = 0 proposes it. Krawczyk's test for g = ∂g/∂s = 0, with the g of
`bifurcation.py`, proves it. See "A fold" in docs/theory/points.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, arb_mat, ctx

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.inertia import SMALL_RANK
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Solver, linear_solver
from topokura_exact.model.views import BallView
from topokura_exact.roots.bifurcation import (
    MAX_TRANSFER_CELLS,
    BifurcationEquation,
    Guess,
    Transfer,
    bifurcation_at,
    dot,
    flattest,
    guess_at,
    has_one_fold_at_most,
    parameter_scale,
    pivoted_solver,
    times,
)
from topokura_exact.roots.krawczyk import column, enclose
from topokura_exact.roots.newton import LONGEST_TURN, MOST_LEAPS, Correction, Iterate, Point, largest, newton

_FIRST_BITS = 192
_NEWTON_STEPS = 40


class FoldPoint(NamedTuple):
    """Balls around the angles, which are not reduced modulo 2π, the parameter, and the kernel's motion Ev."""

    angles: list[arb]
    parameter: arb
    mode: list[arb]


@dataclass
class Fold:
    """A proved fold. Its two branches exist on the `side` ±1 of its parameter.

    No other degenerate state has its angles within `radius` of those at the centre of the bifurcation
    equation, and its parameter within `radius`·`scale` of that centre's. The fold is within an eighth of
    those distances.
    """

    bifurcation: BifurcationEquation
    tangent: tuple[Fraction, ...]
    scale: Fraction
    radius: Fraction
    side: int
    _best: FoldPoint | None = field(default=None, repr=False, compare=False)

    @property
    def index(self) -> int:
        """The index of one branch; the other has one more."""
        return self.bifurcation.index

    @property
    def isolation(self) -> float:
        """No other degenerate state has its angles so near to the fold's, and its parameter within `reach`."""
        return 0.87 * float(self.radius)

    @property
    def reach(self) -> Fraction:
        return self.radius * self.scale * 7 / 8

    def is_alone(self, radius: float | Fraction, reach: Fraction) -> bool:
        """True if no other degenerate state has its angles within `radius` and its parameter within `reach`.

        Both distances are from the fold. False proves nothing.
        """
        if radius <= self.isolation and reach <= self.reach:
            return True
        if self.bifurcation.equations.part.size > MAX_TRANSFER_CELLS:
            return False
        point = self.enclose(96)
        with precision(128):
            angles = [y + arb(0, ball(Fraction(radius)).upper()) for y in point.angles]
            w = point.parameter + arb(0, ball(reach).upper())
            return has_one_fold_at_most(self.bifurcation, self._guess, angles, w, self._transfer.widening)

    def widen(self) -> None:
        """Make `isolation` and `reach` about as large as can be proved."""
        radius = Fraction(1, 2)
        while radius > self.radius and not self.is_alone(radius * 9 / 8, radius * self.scale * 9 / 8):
            radius *= Fraction(3, 4) if radius > 2**-8 else Fraction(1, 4)
        self.radius = max(self.radius, radius)

    @cached_property
    def _guess(self) -> Guess:
        bifurcation = self.bifurcation
        view = bifurcation.equations.balls(bifurcation.parameter)
        return guess_at(view, bifurcation.pivot, list(map(ball, bifurcation.centre)), 48)

    @cached_property
    def _transfer(self) -> Transfer:
        return Transfer(self.bifurcation)

    def enclose(self, bits: int) -> FoldPoint:
        """Balls of radius below 2^-bits around the angles and the parameter; an UndecidedError if that fails.

        The parameter's radius is measured in units of `scale` if that is below 1.
        """
        if self._best is None or not self._is_sharp(self._best, bits):
            self._best = self._refine(bits)
        return self._best

    def _is_sharp(self, point: FoldPoint, bits: int) -> bool:
        radii = [*(y.rad() for y in point.angles), point.parameter.rad() / ball(min(self.scale, Fraction(1)))]
        return all(radius < arb(2) ** -bits for radius in radii)

    def _refine(self, bits: int) -> FoldPoint:
        bifurcation, least = self.bifurcation, _working_bits(self.bifurcation)
        for guard in (0, 256, 4096):
            with precision(max(bits + least * 3 // 4, least) + guard):
                proof = _prove(bifurcation, list(map(ball, self.tangent)), ball(self.scale).mid(), least // 4)
                if proof is None or not _is_inside(proof.point, bifurcation, self.scale, self.radius):
                    continue
                if self._is_sharp(proof.point, bits):
                    return proof.point
        raise UndecidedError(f"the fold could not be refined to {bits} bits")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fold, (
            self.bifurcation,
            self.tangent,
            self.scale,
            self.radius,
            self.side,
        )  # Balls do not pickle.


class _Proof(NamedTuple):
    point: FoldPoint
    guess: Guess
    side: int


def find_fold(
    equations: LockingEquations,
    start: Sequence[float | arb],
    w: float | arb | Fraction,
    kernel: Sequence[float | arb] | None = None,
) -> Fold | None:
    """The fold that Newton's method finds from the coordinates `start` and the parameter w.

    `kernel` is a guess of the Hessian's kernel there. The fold need not be the nearest. None means that none
    was proved, not that there is none.
    """
    for bits in (_FIRST_BITS, 1024) if equations.span.rank <= SMALL_RANK else (_FIRST_BITS,):
        with precision(bits):
            point, at = [arb(u) for u in start], (ball(w) if isinstance(w, Fraction) else arb(w)).mid()
            view = equations.balls(at)
            if (tangent := near_kernel(view, point) if kernel is None else list(map(arb, kernel))) is None:
                return None
            pivot = max(range(len(point)), key=lambda i: abs(tangent[i]).mid())
            first = [*point, *(v / tangent[pivot] for v in tangent), at]
            first[len(point) + pivot] = arb(1)
            near, converged = settle_fold(equations, pivot, first, parameter_scale(view), bits * 5 // 8)
            # Newton's method may leave the range of the parameter, where a coupling can change its sign.
            if not converged or not all(k > 0 for k in equations.balls(near[-1]).couplings):
                return None
            if (bifurcation := bifurcation_at(equations, pivot, near[: len(point)], near[-1])) is None:
                continue
            scale = parameter_scale(equations.balls(near[-1]))
        if fold := prove_fold(bifurcation, near[len(point) : -1], scale):
            return fold
    return None


def prove_fold(bifurcation: BifurcationEquation, tangent: Point, scale: arb) -> Fold | None:
    """The fold next to the centre of a bifurcation equation, where the kernel is about `tangent`.

    It is proved to exist, and to be the only degenerate state in a box. None means that one of these was not
    proved.
    """
    with precision(bits := _working_bits(bifurcation)):
        if (proof := _prove(bifurcation, tangent, scale, bits // 4)) is None:
            return None
        exponent, unit, centre = bifurcation.exponent + 3, midpoint(scale), bifurcation.centre_angles
        while exponent < bits and _is_inside(
            proof.point, bifurcation, unit, Fraction(1, 2 ** (exponent + 3))
        ):
            radius = arb(2) ** -exponent
            angles, w = (
                [y + arb(0, radius) for y in centre],
                ball(bifurcation.parameter) + arb(0, radius * scale),
            )
            if has_one_fold_at_most(bifurcation, proof.guess, angles, w):
                line = tuple(map(midpoint, tangent))
                return Fold(bifurcation, line, unit, Fraction(1, 2**exponent), proof.side, proof.point)
            exponent += max(2, exponent // 4)
    return None


def _working_bits(bifurcation: BifurcationEquation) -> int:
    """Enough that a box of half as many bits survives the solves, each of which widens it."""
    with precision(64):
        view = bifurcation.equations.balls(bifurcation.parameter)
        spread = largest(view.couplings) / min(k.mid() for k in view.couplings)
        loss = float((spread * len(view.couplings) / view.span.smallest_singular_value).log()) * 1.45
    return 128 + 32 * ((bifurcation.exponent + int(loss)) // 4 + 1)


def _is_inside(point: FoldPoint, bifurcation: BifurcationEquation, scale: Fraction, radius: Fraction) -> bool:
    """True if the point is proved to lie within `radius` of the centre, with the parameter in units of `scale`."""
    moves = [y - centre for y, centre in zip(point.angles, bifurcation.centre_angles, strict=True)]
    room = ball(radius)
    return all(
        abs(move) < room for move in (*moves, (point.parameter - ball(bifurcation.parameter)) / ball(scale))
    )


class _FoldMap:
    """(g, ∂g/∂s) as a map of (s, w). It is not finite where the bifurcation equation proves nothing."""

    def __init__(self, bifurcation: BifurcationEquation, guess: Guess, scale: arb) -> None:
        self._bifurcation, self._guess, self.scale = bifurcation, guess, scale

    def values(self, point: Point) -> arb_mat:
        jet = self._bifurcation.jet(self._guess, *point)
        return column([jet.g, jet.g_s] if jet else [arb("nan")] * 2)

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        jet = self._bifurcation.jet(self._guess, *point)
        matrix = arb_mat(2, 2, [jet.g_s, jet.g_w, jet.g_ss, jet.g_sw] if jet else [arb("nan")] * 4)
        return matrix if left is None else left * matrix


def _prove(bifurcation: BifurcationEquation, tangent: Point, scale: arb, spare_bits: int) -> _Proof | None:
    """Enclose a zero of (g, ∂g/∂s) at which ∂g/∂w and ∂²g/∂s² are not 0. None if that is not proved."""
    equations, pivot, rank = bifurcation.equations, bifurcation.pivot, len(tangent)
    start, goal = (
        [*map(ball, bifurcation.centre), *tangent, ball(bifurcation.parameter)],
        ctx.prec - spare_bits,
    )
    near = settle_fold(equations, pivot, start, scale, goal)[0]
    point, w = near[:rank], near[-1]
    guess = guess_at(equations.balls(w), pivot, point, goal, Guess(point, near[rank:-1], [arb(0)] * rank))
    if (solution := enclose(_FoldMap(bifurcation, guess, scale), [point[pivot], w])) is None:
        return None
    if (jet := bifurcation.jet(guess, *solution.point)) is None or not abs(product := jet.g_w * jet.g_ss) > 0:
        return None
    return _Proof(FoldPoint(jet.angles, solution.point[1], jet.mode), guess, 1 if product < 0 else -1)


def near_kernel(view: BallView, point: Point) -> Point | None:
    """Propose the direction of least curvature at these coordinates. None if no solve succeeds."""
    weights = view.weights(view.angles(point))
    for shift in (0, 2.0**-30):  # The given point may be the fold itself.
        moved = [weight + shift * k for weight, k in zip(weights, view.couplings, strict=True)]
        if found := flattest(view, linear_solver(view.span, moved)):
            return found[0]
    return None


def settle_fold(equations: LockingEquations, pivot: int, start: Point, scale: arb, goal: int) -> Iterate:
    """Propose a fold by Newton's method for (u, v, w), with v = 1 on the pivot. It solves with the sparse H′
    alone.
    """
    rank, size = equations.span.rank, arb(1)
    solve: Solver | None = None

    def correct(unknowns: Point) -> Correction | None:
        nonlocal solve, size
        view = equations.balls(unknowns[-1])
        angles = view.angles(unknowns[:rank])
        if solve is None or rank <= SMALL_RANK or size > 2.0**-40:
            solve = pivoted_solver(view, view.weights(angles), pivot)
        if (step := _fold_step(view, angles, unknowns[rank:-1], solve)) is None:
            return None
        size = largest([*view.spread(step[:rank]), *step[rank:-1], step[-1] / scale])
        return Correction(step, size)

    return newton(correct, start, goal, _NEWTON_STEPS + goal // 8, LONGEST_TURN, leaps=MOST_LEAPS)


def _fold_step(view: BallView, angles: Sequence[arb], tangent: Point, solve: Solver) -> Point | None:
    """Newton's step for (u, v, w), by eliminating all but the changes of s and w. None if it is singular."""
    mode = view.spread(tangent)
    residual, slope = view.residual(angles), view.parameter_slope(angles)
    pulls = times(view.weights(angles), mode)
    bends, drifts = times(view.flows(angles), mode), times(view.weight_slope(angles), mode)
    rest, response, defect = (solve(side) for side in (residual, slope, view.gather(pulls)))
    if rest is None or response is None or defect is None:
        return None
    line = [v - change for v, change in zip(tangent, defect, strict=True)]
    along = view.spread(line)
    turning, g_s, g_w = times(along, bends), dot(along, pulls), dot(line, slope)
    g_ss, g_sw = -dot(turning, along), dot(along, drifts) + dot(turning, view.spread(response))
    first, second = dot(line, residual), g_s + dot(turning, view.spread(rest))
    determinant = (g_s * g_sw - g_w * g_ss).mid()
    ds, dw = (
        ((first * g_sw - g_w * second) / determinant).mid(),
        ((g_s * second - g_ss * first) / determinant).mid(),
    )
    if not (ds.is_finite() and dw.is_finite()):
        return None
    du = [a + ds * n - dw * b for a, n, b in zip(rest, line, response, strict=True)]
    terms = zip(pulls, bends, view.spread(du), drifts, strict=True)
    dv = solve(view.gather([pull + bend * move - drift * dw for pull, bend, move, drift in terms]))
    return None if dv is None else [*du, *dv, dw]
