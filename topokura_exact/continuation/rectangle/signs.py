"""Where a model's numbers are continuous and its couplings keep their signs, and a block for each choice of signs."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import sympy

from topokura_exact.continuation.rectangle.tiles import Integers, Rectangle, quartered
from topokura_exact.errors import InputError
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.torus.sines import Mask

_MOST_TILES = 100_000
_PROBE_LEVEL, _PROBES = 24, 16


def require_defined(rectangle: Rectangle, values: Sequence[Any], couplings: Collection[Any]) -> None:
    """Refuse values that seem to be undefined, and couplings that seem to be 0, on a whole part of the rectangle."""
    side = 1 << _PROBE_LEVEL
    i, j = (((np.arange(_PROBES) + shift) * side / _PROBES).astype(np.int64) for shift in (0.4142, 0.6180))
    tiles = (i[:, None] * side + j).ravel()
    for value in values:
        if len(failing := tiles[_is_singular(rectangle, value, value in couplings, tiles, _PROBE_LEVEL)]) > 1:
            shares = divmod(int(failing[0]), side)
            place = ", ".join(
                f"{symbol} = {float(start) + float(end - start) * share / side:.4g}"
                for symbol, (start, end), share in zip(
                    rectangle.symbols, rectangle.ranges, shares, strict=True
                )
            )
            quality = "real, finite and not 0" if value in couplings else "real and finite"
            raise InputError(f"{value} must be {quality}, but is not near {place}; narrow the ranges")


def singular_tiles(
    rectangle: Rectangle, values: Sequence[Any], couplings: Collection[Any], level: int, control: Control
) -> dict[int, Integers]:
    """By level, tiles outside which all the values are continuous, and none that is among the `couplings` is 0.

    They have the given level unless there are too many, or the run expires.
    """
    tiles, reached = np.zeros(1, np.int64), 0
    while reached < level and len(tiles) < _MOST_TILES and not control.expired:
        tiles, reached = quartered(tiles, reached), reached + 1
        kept = np.zeros(len(tiles), bool)
        for value in values if len(tiles) else ():
            kept |= control.expired or _is_singular(rectangle, value, value in couplings, tiles, reached)
        tiles = tiles[kept]
    return {reached: tiles}


def _is_singular(rectangle: Rectangle, value: Any, is_coupling: bool, tiles: Integers, level: int) -> Mask:
    planes = rectangle.enclose([value], tiles, level)
    is_regular = np.isfinite(planes.spread) & ((np.abs(planes.centre) > planes.spread) | (not is_coupling))
    return np.asarray(~is_regular[0])


def with_signs(block: Block, negative: Collection[Any]) -> Block:
    """The block with the same states where just these couplings are negative. A negative coupling is a lag of π."""
    flipped = [coupling in negative for coupling in block.couplings]
    if not any(flipped):
        return block
    half_turns = block.cycles.T.apply(list(map(int, flipped)))
    return dataclasses.replace(
        block,
        couplings=tuple(-k if flip else k for k, flip in zip(block.couplings, flipped, strict=True)),
        offset=tuple(
            plain(to_sympy(offset) + n % 2 * sympy.pi)
            for offset, n in zip(block.offset, half_turns, strict=True)
        ),
    )
