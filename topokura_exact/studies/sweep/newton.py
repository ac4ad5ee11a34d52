"""Newton's method, and Krawczyk's test for one solution or for an arc of solutions.

A system has n equations in n + 1 coordinates, the last of which is the parameter. One coordinate is held.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

from flint import arb, arb_mat, ctx

Point = list[arb]

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
_INFLATIONS = 4


class Equations(Protocol):
    scale: arb
    """The size of the parameter that counts as much as an angle of 1."""

    def values(self, point: Point) -> arb_mat:
        """The n left sides, as a column."""

    def jacobian(self, point: Point, left: arb_mat | None = None) -> arb_mat:
        """The n × (n + 1) matrix of derivatives, multiplied by `left`."""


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
def _free(size: int, held: int) -> arb_mat:
    """The matrix that puts n free coordinates in their places among n + 1."""
    matrix = arb_mat(size + 1, size)
    for j in range(size):
        matrix[j + (j >= held), j] = 1
    return matrix


def _inverse(system: Equations, point: Point, held: int) -> arb_mat | None:
    """An approximate inverse of the Jacobian in the free coordinates."""
    size = len(point) - 1
    square = (system.jacobian(point) * _free(size, held)).mid()
    if not all(total.is_finite() for total in (square * column([arb(1)] * size)).entries()):
        return None
    try:
        return square.solve(_identity(size), algorithm="approx").mid()
    except ZeroDivisionError:
        return None


@lru_cache(maxsize=64)
def _identity(size: int) -> arb_mat:
    return arb_mat(size, size, 1)


def _size(system: Equations, step: Point) -> arb:
    return (sum((entry * entry for entry in step[:-1]), (step[-1] / system.scale) ** 2)).mid().sqrt().mid()


def newton(system: Equations, start: Point, held: int) -> Point | None:
    """An approximate solution by damped steps, or None. It proves nothing."""
    point = [entry if i == held else entry.mid() for i, entry in enumerate(start)]
    free, close = _free(len(point) - 1, held), arb(2) ** -(ctx.prec * 2 // 3)
    values = system.values(point)
    for _ in range(_MAX_ITERATIONS):
        if (inverse := _inverse(system, point, held)) is None:
            return None
        step = (free * (inverse * values)).mid().entries()
        length, extent = _size(system, step), 1 + _size(system, [*point[:-1], arb(0)])
        damping = (extent / length).mid() if length > extent else arb(1)
        for _ in range(_MAX_HALVINGS):
            trial = [x if i == held else (x - damping * step[i]).mid() for i, x in enumerate(point)]
            if length < close * extent:
                return trial
            values = system.values(trial)
            left = _size(system, (free * (inverse * values)).mid().entries())
            if left < (1 - damping / 4) * length:
                break
            damping /= 2
        else:
            return None
        point = trial
    return None


def _inflated(image: Point, floors: Point) -> Point:
    return [arb(0, (1.5 * abs(entry) + floor).upper()) for entry, floor in zip(image, floors, strict=True)]


def _floors(system: Equations, size: int) -> Point:
    least = arb(2) ** -(ctx.prec // 2)
    return [least] * size + [least * system.scale]


def _holds(tube: Point, image: Point, held: int) -> bool:
    return all(i == held or (x.is_finite() and tube[i].contains_interior(x)) for i, x in enumerate(image))


def solve(system: Equations, start: Point, held: int) -> Solution | None:
    """The proved solution that Newton's method finds; the held coordinate may be a small ball."""
    if (centre := newton(system, start, held)) is None or (inverse := _inverse(system, centre, held)) is None:
        return None
    size = len(centre) - 1
    free, offset = _free(size, held), -(inverse * system.values(centre))
    image = (free * offset).entries()
    for _ in range(_INFLATIONS):
        tube = _inflated(image, _floors(system, size))
        tube[held] = arb(0)
        box = [x + room for x, room in zip(centre, tube, strict=True)]
        contraction = _identity(size) - system.jacobian(box, inverse) * free
        image = (free * (offset + contraction * (free.transpose() * column(tube)))).entries()
        if _holds(tube, image, held):
            # Half the tube, as rounding may have made `box` a little larger than the region that was tested.
            alone = [x + room / 2 for x, room in zip(centre, tube, strict=True)]
            return Solution([x + error for x, error in zip(centre, image, strict=True)], alone)
    return None


def follow(system: Equations, centre: Point, held: int, reach: arb) -> Arc | None:
    """The arc through an approximate solution, as the held coordinate takes the steps in `reach`."""
    if (inverse := _inverse(system, centre, held)) is None:
        return None
    size = len(centre) - 1
    free, unit = _free(size, held), column([arb(i == held) for i in range(size + 1)])
    tangent = (unit - free * (system.jacobian(centre, inverse) * unit)).mid()
    residual, direction = inverse * system.values(centre), tangent.entries()
    image = [arb(0)] * (size + 1)
    for _ in range(_INFLATIONS + 1):
        tube = _inflated(image, _floors(system, size))
        tube[held] = arb(0)
        box = [x + t * reach + room for x, t, room in zip(centre, direction, tube, strict=True)]
        jacobian = system.jacobian(box, inverse)
        contraction, drift = _identity(size) - jacobian * free, -(jacobian * tangent)
        error = drift * reach - residual + contraction * (free.transpose() * column(tube))
        image = (free * error).entries()
        if _holds(tube, image, held):
            if (bend := _fixed_point(drift, contraction, free.transpose() * column(tube))) is None:
                return None
            return Arc(held, reach, centre, direction, tube, box, (tangent + free * bend).entries())
        if not all(x.rad() < 4 for x in image[:-1]):
            return None
    return None


def _fixed_point(offset: arb_mat, contraction: arb_mat, weights: arb_mat) -> arb_mat | None:
    """Enclose the d with d = offset + contraction·d, for a matrix that shrinks the box `weights`."""
    radii = [weight.rad() for weight in weights.entries()]
    rate, size = (
        max((abs(entry) / radius).upper() for entry, radius in zip(image.entries(), radii, strict=True))
        for image in (contraction * weights, offset)
    )
    if not rate < 1:
        return None
    bound = weights * (size / (1 - rate)).upper()
    for _ in range(8):
        bound = offset + contraction * bound
    return bound
