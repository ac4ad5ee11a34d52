"""The bifurcation equation: the one equation that is left near a state whose Hessian H has a kernel line.

Hold one coordinate s, the pivot, on which that line does not vanish. If the Hessian H′ of the other
coordinates keeps its signature in a box, their equations have one solution there for each s and w. The
equation that remains is g(s, w) = 0. Let v be 1 on the pivot, and Hv be 0 off it; then ∂g/∂s is vᵀHv. Each
enclosure here is an approximate solve, widened by its residual. See "A fold" in docs/theory/points.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from topokura_exact.exact.balls import ball, midpoint
from topokura_exact.exact.inertia import Span, norm
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.hessian import Solver, linear_solver
from topokura_exact.model.views import BallView
from topokura_exact.roots.krawczyk import column, fixed_point
from topokura_exact.roots.newton import Correction, Point, largest, newton
from topokura_exact.roots.regular import displacement, distance_in_box, index_in_box

Widening = Callable[[Sequence[arb], Point, Sequence[arb]], Point]
"""From the weights of H, an approximate Ex and a side, to balls around Ex where Hx = side off the pivot."""

_INVERSE_ITERATIONS = 6
MAX_TRANSFER_CELLS = 400


class Guess(NamedTuple):
    """Approximate coordinates u on the curve where the other equations hold, their slope v by s, and minus their
    slope by w.
    """

    point: Point
    tangent: Point
    response: Point


class Jet(NamedTuple):
    """Enclosures of the angles on that curve, of their slope Ev by s, and of g and its derivatives."""

    angles: list[arb]
    mode: list[arb]
    g: arb
    g_s: arb
    g_ss: arb
    g_w: arb
    g_sw: arb


@dataclass(frozen=True)
class BifurcationEquation:
    """A box in which g is defined, because H′ has `index` negative eigenvalues and none near 0 throughout.

    The box holds the angles within 2^-`exponent` of those at the coordinates `centre` and the value
    `parameter`, and the w within `reach` of that value. `parameter` is None for equations that have none.
    """

    equations: LockingEquations
    pivot: int
    centre: tuple[Fraction, ...]
    exponent: int
    index: int
    parameter: Fraction | None = None
    reach: Fraction = Fraction(0)

    @property
    def centre_angles(self) -> list[arb]:
        return list(self.equations.balls(self.parameter).angles(list(map(ball, self.centre))))

    def covers(self, w: arb | None) -> bool:
        """True if all of the ball w is proved to lie within the box's range of the parameter."""
        return self.parameter is None or (w is not None and abs(w - ball(self.parameter)) <= ball(self.reach))

    def jet(self, guess: Guess, s: arb, w: arb | None = None) -> Jet | None:
        """Enclose g and its derivatives for all s and w in these balls.

        A poor guess only widens the result. None means that the curve is not proved to stay in the box.
        """
        view = self.equations.balls(w)
        angles = view.angles(with_pivot(off_pivot(guess.point, self.pivot), self.pivot, s))
        residual = off_pivot(view.residual(angles), self.pivot)
        error = distance_in_box(view, residual, angles, self.centre_angles, self.exponent)
        if not (error.is_finite() and self.covers(w)):
            return None
        return jet_on(view, self.pivot, [y + arb(0, error) for y in angles], guess, self.widening(view))

    def widening(self, view: BallView) -> Widening:
        """The widening that is valid while the angles stay in the box. The caller must have shown that they do."""

        def widened(weights: Sequence[arb], moves: Point, side: Sequence[arb]) -> Point:
            error = displacement(
                view, off_pivot(defect(view, weights, moves, side), self.pivot), self.exponent
            )
            return [move + arb(0, error) for move in moves]

        return widened


def jet_on(view: BallView, pivot: int, angles: list[arb], guess: Guess, widened: Widening) -> Jet:
    """Enclose g and its derivatives at every point of the curve whose angles lie in the given balls.

    `widened` must be valid on those balls. Where it proves nothing, the enclosures are not finite.
    """
    weights, flows, slope = view.weights(angles), view.flows(angles), view.parameter_slope(angles)
    zeros = [arb(0)] * len(slope)
    mode, response = (
        widened(weights, view.spread(with_pivot(off_pivot(near, pivot), pivot, arb(entry))), side)
        for near, entry, side in ((guess.tangent, 1, zeros), (guess.response, 0, slope))
    )
    g_s, g_w = defect(view, weights, mode, zeros)[pivot], -defect(view, weights, response, slope)[pivot]
    squares = times(mode, mode)
    turning = [a + b for a, b in zip(view.weight_slope(angles), times(flows, response), strict=True)]
    g_ss, g_sw = -dot(squares, times(flows, mode)), dot(squares, turning)
    return Jet(angles, mode, view.residual(angles)[pivot], g_s, g_ss, g_w, g_sw)


def defect(view: BallView, weights: Sequence[arb], moves: Sequence[arb], side: Sequence[arb]) -> Point:
    """Hx − side, where `moves` is Ex."""
    return [a - b for a, b in zip(view.gather(times(weights, moves)), side, strict=True)]


def bifurcation_at(
    equations: LockingEquations, pivot: int, point: Sequence[arb], w: arb | None = None
) -> BifurcationEquation | None:
    """The bifurcation equation in a box around exact coordinates and an exact parameter.

    None means that H′ is not proved regular there.
    """
    view = equations.balls(w)
    angles = view.angles(point)
    if (margin := _smallest_curvature(view, angles, pivot)) is None:
        return None
    first = max(3, 3 - math.floor(float(margin.log()) / math.log(2)))
    for exponent in (first, first + 4):
        reach = Fraction(0) if w is None else midpoint(parameter_scale(view)) / 2 ** (exponent + 2)
        couplings = (
            view.couplings if w is None else equations.balls(w + arb(0, ball(reach).upper())).couplings
        )
        if (index := index_in_box(others(view.span, pivot), couplings, angles, exponent)) is not None:
            centre, parameter = tuple(map(midpoint, point)), None if w is None else midpoint(w)
            return BifurcationEquation(equations, pivot, centre, exponent, index, parameter, reach)
    return None


def _smallest_curvature(view: BallView, angles: Sequence[arb], pivot: int) -> arb | None:
    """Estimate the least size of an eigenvalue of H′ against EᵀKE. None if it is too small to measure."""
    if view.span.rank == 1:
        return arb(1)
    found = flattest(view, pivoted_solver(view, view.weights(angles), pivot))
    return found[1] if found and found[1] > arb(2) ** -(ctx.prec // 3) else None


def flattest(view: BallView, solve: Solver) -> tuple[Point, arb] | None:
    """Estimate the direction of least curvature against EᵀKE, and that curvature's size, by inverse iteration.

    None if the solve fails.
    """
    direction = [arb(1 + math.sin(i * i + 1)) for i in range(view.span.rank)]
    growth = arb(1)
    for _ in range(_INVERSE_ITERATIONS):
        image = solve(view.gather(times(view.couplings, view.spread(direction))))
        if image is None or not (size := largest(image)) > 0:
            return None
        growth, direction = norm(image) / norm(direction), [(x / size).mid() for x in image]
    return direction, (1 / growth).mid()


def guess_at(view: BallView, pivot: int, point: Point, goal: int, near: Guess | None = None) -> Guess:
    """Propose the slopes of the curve at a point of it, to about 2^-goal, starting from `near` if given."""
    angles, zeros = view.angles(point), [arb(0)] * len(point)
    weights = view.weights(angles)
    solve = pivoted_solver(view, weights, pivot)

    def solution(start: Point, side: Sequence[arb]) -> Point:
        def correct(x: Point) -> Correction | None:
            if (step := solve(defect(view, weights, view.spread(x), side))) is None:
                return None
            return Correction(step, largest(step) / unit)

        unit = (largest(side) / largest(view.couplings)).mid() if largest(side) > 0 else arb(1)
        return newton(correct, start, goal, 4 + goal // 8).point

    tangent = solution(near.tangent if near else with_pivot(zeros[1:], pivot, arb(1)), zeros)
    return Guess(point, tangent, solution(near.response if near else zeros, view.parameter_slope(angles)))


def pivoted_solver(view: BallView, weights: Sequence[arb], pivot: int) -> Solver:
    """An approximate inverse of H′, on vectors of full length. It ignores the pivot's entry, and gives 0 there."""
    solve = linear_solver(others(view.span, pivot), weights)

    def padded(side: Sequence[arb]) -> Point | None:
        solution = solve(off_pivot(side, pivot))
        return None if solution is None else with_pivot(solution, pivot, arb(0))

    return padded


def parameter_scale(view: BallView) -> arb:
    """A change of the parameter that changes the equations about as much as a turn by 1 does."""
    slopes, weakest = view.slopes, min(k.mid() for k in view.couplings)
    relative = [slope / k for slope, k in zip(slopes.couplings, view.couplings, strict=True)]
    rate = largest([*relative, *slopes.origin, largest(slopes.drive) / weakest])
    return (1 / rate).mid() if rate > 0 else arb(1)


@lru_cache(maxsize=8)
def others(span: Span, pivot: int) -> Span:
    """The span of all basis vectors but the pivot's."""
    columns = span.basis.columns
    return Span(IntMatrix(span.basis.height, columns[:pivot] + columns[pivot + 1 :]))


def off_pivot(values: Sequence[arb], pivot: int) -> Point:
    return [*values[:pivot], *values[pivot + 1 :]]


def with_pivot(values: Sequence[arb], pivot: int, value: arb) -> Point:
    return [*values[:pivot], value, *values[pivot:]]


def times(first: Sequence[arb], second: Sequence[arb]) -> list[arb]:
    return [a * b for a, b in zip(first, second, strict=True)]


def dot(first: Sequence[arb], second: Sequence[arb]) -> arb:
    return sum(times(first, second), arb(0))


def has_one_fold_at_most(
    bifurcation: BifurcationEquation,
    guess: Guess,
    angles: Sequence[arb],
    w: arb,
    widening: Callable[[BallView], Widening] | None = None,
) -> bool:
    """True if the box of these angles and parameters is proved to hold one degenerate state at most.

    Where H′ is regular, a state is degenerate if vᵀHv is 0. By the mean value theorem, the difference of two
    such states would be in the kernel of [[g_s, g_w], [g_ss, g_sw]], so a determinant that is never 0 is
    enough. Without a `widening` of its own, the box must lie in that of the bifurcation equation. False
    proves nothing.
    """
    view = bifurcation.equations.balls(w)
    if widening is None:
        pairs, room = zip(angles, bifurcation.centre_angles, strict=True), arb(2) ** -bifurcation.exponent
        if not (bifurcation.covers(w) and all(abs(y - centre) < room for y, centre in pairs)):
            return False
    jet = jet_on(view, bifurcation.pivot, list(angles), guess, (widening or bifurcation.widening)(view))
    return bool(abs(determinant := jet.g_s * jet.g_sw - jet.g_w * jet.g_ss) > 0 and determinant.is_finite())


class Transfer:
    """T = E′H′⁻¹E′ᵀ at the centre of a bifurcation equation. It bounds a solve cell by cell, in far wider boxes.

    If the weights move by Δ, the error δ of an approximate Ex obeys δ = δ₀ − TΔδ. Where that map contracts,
    H′ is regular and δ is enclosed.
    """

    def __init__(self, bifurcation: BifurcationEquation) -> None:
        view, self._pivot = bifurcation.equations.balls(bifurcation.parameter), bifurcation.pivot
        span = others(view.span, bifurcation.pivot)
        self._weights = [weight.mid() for weight in view.weights(bifurcation.centre_angles)]
        basis = arb_mat(span.basis.to_flint())
        self._solved = (
            span.form(self._weights).solve(basis.transpose(), nonstop=True).transpose()
            if span.rank
            else basis
        )
        self._matrix = self._solved * basis.transpose()

    def widening(self, view: BallView) -> Widening:
        """A widening that is valid for any weights. It gives NaN where the map is not proved to contract."""

        def widened(weights: Sequence[arb], moves: Point, side: Sequence[arb]) -> Point:
            changes = [weight - start for weight, start in zip(weights, self._weights, strict=True)]

            def contract(errors: arb_mat) -> arb_mat:
                return -(self._matrix * column(times(changes, errors.entries())))

            residual = column(off_pivot(defect(view, self._weights, moves, side), self._pivot))
            room = column([arb(0, 1)] * len(moves))
            for _ in range(4):  # Towards the box that shrinks fastest.
                room = column([arb(0, abs(x).upper()) for x in (contract(room) + room / 64).entries()])
            errors = fixed_point(contract(column(moves)) - self._solved * residual, contract, room)
            return [arb("nan")] * len(moves) if errors is None else (column(moves) + errors).entries()

        return widened
