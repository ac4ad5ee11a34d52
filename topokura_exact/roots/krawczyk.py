"""Krawczyk's test for one zero of a small map, or for an arc of zeros.

A map has n equations. With n + 1 coordinates one of them is held, and with n none is. The last coordinate is
the parameter, if there is one. See "A regular state" in docs/theory/points.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

from flint import arb, arb_mat, ctx

from topokura_exact.roots.newton import Correction, Point, newton

_MAX_ITERATIONS = 200
_INFLATIONS = 4


class SmoothMap(Protocol):
    """A map whose values and derivatives can be enclosed on a box. Where they cannot, they are not finite."""

    scale: arb
    """The size of the last coordinate that counts as much as an angle of 1."""

    def values(self, point: Point) -> arb_mat:
        """The n left sides, as a column."""

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        """The derivatives, with a column for each coordinate, multiplied by `left`."""


class Solution(NamedTuple):
    """The only solution in the box `alone` lies in the far smaller box `point`."""

    point: Point
    alone: Point


class Arc(NamedTuple):
    """For each step t of the held coordinate, exactly one solution lies in `centre` + t·`tangent` + `tube`.

    These solutions form a differentiable arc inside `box`, whose derivatives lie in `slopes`.
    """

    held: int
    reach: arb
    centre: Point
    tangent: Point
    tube: Point
    box: Point
    slopes: Point

    def passes_through(self, solution: Point) -> bool:
        """Whether the solution that these balls enclose is proved to lie on the arc."""
        step = solution[self.held] - self.centre[self.held]
        return bool(self.reach.contains(step)) and all(
            room.contains(solution[i] - self.centre[i] - step * self.tangent[i])
            for i, room in enumerate(self.tube)
            if i != self.held
        )


def column(entries: Sequence[arb]) -> arb_mat:
    return arb_mat(len(entries), 1, list(entries))


@lru_cache(maxsize=64)
def _free(size: int, held: int | None) -> arb_mat:
    """The matrix that puts n free coordinates in their places among all."""
    matrix = arb_mat(size + (held is not None), size)
    for j in range(size):
        matrix[j + (held is not None and j >= held), j] = 1
    return matrix


@lru_cache(maxsize=64)
def _identity(size: int) -> arb_mat:
    return arb_mat(size, size, 1)


def _inverse(system: SmoothMap, point: Point, held: int | None) -> arb_mat | None:
    """An approximate inverse of the Jacobian in the free coordinates, or None if that seems singular."""
    size = len(point) - (held is not None)
    square = (system.jacobian(point) * _free(size, held)).mid()
    if not all(total.is_finite() for total in (square * column([arb(1)] * size)).entries()):
        return None
    try:
        return square.solve(_identity(size), algorithm="approx").mid()
    except ZeroDivisionError:
        return None


def _length(system: SmoothMap, step: Point) -> arb:
    return (sum((entry * entry for entry in step[:-1]), (step[-1] / system.scale) ** 2)).mid().sqrt().mid()


def approximate(system: SmoothMap, start: Point, held: int | None = None) -> Point | None:
    """The zero that Newton's method proposes from `start`, or None if it does not converge.

    A step is accepted only if it shortens the next one with the same inverse.
    """
    free = _free(len(start) - (held is not None), held)
    known: list[tuple[Point, arb_mat]] = []

    def placed(point: Point) -> Point:
        return [start[i] if i == held else x for i, x in enumerate(point)]

    def step_at(point: Point, inverse: arb_mat) -> Point:
        if not known or known[0][0] is not point:
            known[:] = [(point, system.values(placed(point)))]
        return list((free * (inverse * known[0][1])).mid().entries())

    def correct(point: Point) -> Correction | None:
        if (inverse := _inverse(system, placed(point), held)) is None:
            return None
        length = _length(system, step := step_at(point, inverse))
        return Correction(
            step,
            (length / (1 + _length(system, [*point[:-1], arb(0)]))).mid(),
            lambda trial, share: _length(system, step_at(trial, inverse)) < (1 - share / 4) * length,
        )

    point, converged = newton(correct, start, ctx.prec * 2 // 3, _MAX_ITERATIONS, 1)
    return placed(point) if converged else None


def _inflated(image: Point, floors: Point) -> Point:
    return [arb(0, (1.5 * abs(entry) + floor).upper()) for entry, floor in zip(image, floors, strict=True)]


def _floors(system: SmoothMap, count: int) -> Point:
    least = arb(2) ** -(ctx.prec // 2)
    return [least] * (count - 1) + [least * system.scale]


def _holds(tube: Point, image: Point, held: int | None) -> bool:
    """True if the image is proved to lie strictly inside the tube, in every free coordinate."""
    return all(
        i == held or (x.is_finite() and tube[i].is_finite() and tube[i].contains_interior(x))
        for i, x in enumerate(image)
    )


def solve(system: SmoothMap, start: Point, held: int | None = None) -> Solution | None:
    """The proved zero that Newton's method finds from `start`, or None if none is proved.

    The held coordinate may be a small ball.
    """
    return None if (centre := approximate(system, start, held)) is None else enclose(system, centre, held)


def enclose(system: SmoothMap, centre: Point, held: int | None = None) -> Solution | None:
    """The zero next to an exact point, with a box in which it is alone. None if Krawczyk's test fails."""
    if (inverse := _inverse(system, centre, held)) is None:
        return None
    size = len(centre) - (held is not None)
    free, offset = _free(size, held), -(inverse * system.values(centre))
    image = (free * offset).entries()
    for _ in range(_INFLATIONS):
        tube = _inflated(image, _floors(system, len(centre)))
        if held is not None:
            tube[held] = arb(0)
        box = [x + room for x, room in zip(centre, tube, strict=True)]
        contraction = _identity(size) - system.jacobian(box, inverse) * free
        image = (free * (offset + contraction * (free.transpose() * column(tube)))).entries()
        if _holds(tube, image, held):
            # Half the tube, as rounding may have made `box` a little larger than the region that was tested.
            alone = [x + room / 2 for x, room in zip(centre, tube, strict=True)]
            return Solution([x + error for x, error in zip(centre, image, strict=True)], alone)
    return None


def follow(system: SmoothMap, centre: Point, held: int, reach: arb) -> Arc | None:
    """The arc of zeros through an approximate solution, as the held coordinate takes the steps in `reach`.

    None means that Krawczyk's test fails on a tube of that length.
    """
    if (inverse := _inverse(system, centre, held)) is None:
        return None
    size = len(centre) - 1
    free, unit = _free(size, held), column([arb(i == held) for i in range(size + 1)])
    tangent = (unit - free * (system.jacobian(centre, inverse) * unit)).mid()
    residual, direction = inverse * system.values(centre), tangent.entries()
    image = [arb(0)] * (size + 1)
    for _ in range(_INFLATIONS + 1):
        tube = _inflated(image, _floors(system, size + 1))
        tube[held] = arb(0)
        box = [x + t * reach + room for x, t, room in zip(centre, direction, tube, strict=True)]
        jacobian = system.jacobian(box, inverse)
        contraction, drift = _identity(size) - jacobian * free, -(jacobian * tangent)
        error = drift * reach - residual + contraction * (free.transpose() * column(tube))
        image = (free * error).entries()
        if _holds(tube, image, held):
            if (bend := fixed_point(drift, contraction.__mul__, free.transpose() * column(tube))) is None:
                return None
            return Arc(held, reach, centre, direction, tube, box, (tangent + free * bend).entries())
        if not all(x.rad() < 4 for x in image[:-1]):
            return None
    return None


def fixed_point(offset: arb_mat, contract: Callable[[arb_mat], arb_mat], weights: arb_mat) -> arb_mat | None:
    """Enclose the d with d = offset + contract(d), for a linear map `contract`.

    None means that the map is not proved to shrink the box `weights`, whose balls are centred on 0.
    """
    radii, images = [weight.rad() for weight in weights.entries()], (contract(weights), offset)
    if not all(entry.is_finite() for image in images for entry in image.entries()):
        return None
    rate, size = (
        max((abs(entry) / radius).upper() for entry, radius in zip(image.entries(), radii, strict=True))
        for image in images
    )
    if not rate < 1:
        return None
    bound = weights * (size / (1 - rate)).upper()
    for _ in range(8):
        bound = offset + contract(bound)
    return bound
