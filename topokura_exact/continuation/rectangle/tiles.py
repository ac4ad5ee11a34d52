"""The tiles of a rectangle of two parameters, and enclosures of functions on many tiles at once.

At the level L the rectangle is cut into 2^L × 2^L closed tiles, and the tile (i, j) has the number i·2^L + j.
"Numbers on a tile" in docs/theory/diagrams.md proves the enclosures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy
from flint import arb
from numpy.typing import NDArray

from topokura_exact.errors import InputError
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import Exact, bit_size, to_sympy
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.solvers.torus.sines import Floats

Integers: TypeAlias = NDArray[np.int64]

ROUNDING = 2.0**-40
"""The rounding error of a sum of products is below this share of the sizes of its terms."""
UNDERFLOW = 2.0**-900

_STEP_ROUNDING = 2.0**-48


class Planes(NamedTuple):
    """On each tile, a function is within `radius` of centre + slopes·v, where v in [−1, 1]² is the place in the tile.

    The tiles run along the last axis, and the two parameters along the first axis of `slopes`. If the radius is
    finite, the function is continuous on the tile.
    """

    centre: Floats
    slopes: Floats
    radius: Floats

    @property
    def spread(self) -> Floats:
        """How far the function may be from the centre, rounding included."""
        reach = np.abs(self.slopes).sum(0) + self.radius
        return np.asarray(reach + _STEP_ROUNDING * (reach + np.abs(self.centre)))

    def on(self, columns: NDArray[Any]) -> Planes:
        return Planes(*(part.take(columns, -1) for part in self))


@dataclass(frozen=True)
class Rectangle:
    """Two SymPy symbols, and for each the exact ends of its range."""

    symbols: tuple[Any, ...]
    ranges: tuple[tuple[Exact, Exact], ...]

    def enclose(self, values: Sequence[Any], tiles: Integers, level: int) -> Planes:
        """Expressions in the symbols on these tiles, one in each row."""
        known = {}
        with np.errstate(all="ignore"):
            for axis, index in enumerate(np.divmod(tiles, 1 << level)):
                slopes = np.zeros((2, len(tiles)))
                slopes[axis] = 0.5 ** (level + 1)
                share = Planes((index + 0.5) * 0.5**level, slopes, np.zeros(len(tiles)))
                start, end = map(to_sympy, self.ranges[axis])
                known[self.symbols[axis]] = _sum(_constant(start), _product(_constant(end - start), share))
            stacked = Planes(*(np.empty((*first, len(values), len(tiles))) for first in ((), (2,), ())))
            for row, value in enumerate(values):
                planes = _enclosed(to_sympy(value), known)
                stacked.centre[row], stacked.slopes[:, row], stacked.radius[row] = planes
        return stacked


def quartered(tiles: Integers, level: int) -> Integers:
    """The four tiles of the next level in each tile, one tile after another."""
    i, j = np.divmod(tiles, 1 << level)
    side = 2 << level
    return np.asarray((2 * i * side + 2 * j)[:, None] + [0, 1, side, side + 1]).ravel()


def _enclosed(value: Any, known: dict[Any, Planes]) -> Planes:
    if value in known:
        return known[value]
    varying = {argument for argument in value.args if argument.free_symbols}
    if not value.free_symbols:
        planes = _constant(value)
    elif value.is_Add or value.is_Mul:
        planes = reduce(_sum if value.is_Add else _product, (_enclosed(part, known) for part in value.args))
    elif len(varying) == 1:
        (inner,) = varying
        outer = value.func(*(PARAMETER if argument == inner else argument for argument in value.args))
        planes = _composed(outer, _enclosed(inner, known))
    elif value.is_Pow:
        planes = _enclosed(sympy.exp(value.exp * sympy.log(value.base), evaluate=False), known)
    else:
        raise InputError(f"a sweep cannot follow the function {type(value).__name__} of its parameters")
    known[value] = planes
    return planes


@lru_cache(maxsize=1024)
def _constant(value: Any) -> Planes:
    with precision(128 + 2 * bit_size(value)):
        centre, radius = np.array(_floats(ball(value)))[:, None]
    return Planes(centre, np.zeros((2, 1)), radius)


def _floats(value: arb) -> tuple[float, float]:
    centre, radius = float(value.mid()), float(value.rad())
    return centre, radius + _STEP_ROUNDING * (radius + abs(centre)) + UNDERFLOW


def _size(planes: Planes) -> Floats:
    return np.asarray(np.abs(planes.centre) + planes.spread)


def _sum(first: Planes, second: Planes) -> Planes:
    radius = first.radius + second.radius + _STEP_ROUNDING * (_size(first) + _size(second))
    return Planes(first.centre + second.centre, first.slopes + second.slopes, radius)


def _product(first: Planes, second: Planes) -> Planes:
    radius = np.abs(first.centre) * second.radius + np.abs(second.centre) * first.radius
    radius = radius + first.spread * second.spread + _STEP_ROUNDING * _size(first) * _size(second) + UNDERFLOW
    slopes = first.centre * second.slopes + second.centre * first.slopes
    return Planes(first.centre * second.centre, slopes, radius)


def _composed(outer: Any, inner: Planes) -> Planes:
    """By the mean value theorem, g(u) = g(c) + g′(ξ)(u − c), with ξ between the centre c and u."""
    g = function(outer)
    places, back = np.unique(np.stack([inner.centre, inner.spread]), axis=1, return_inverse=True)
    with precision(64):
        rows = [(*_floats(g(arb(c))), *_floats(g.slope(arb(c, reach)))) for c, reach in places.T.tolist()]
    value, value_radius, slope, slope_radius = np.array(rows).reshape(-1, 4).T[:, back.ravel()]
    flat = np.zeros_like(inner.slopes)
    step = inner._replace(centre=np.zeros_like(inner.centre))
    return _sum(Planes(value, flat, value_radius), _product(Planes(slope, flat, slope_radius), step))
