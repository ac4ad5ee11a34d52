"""Stable states at as high a load as can be found. Floats follow them, and `roots/` proves one near the end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from topokura_exact.continuation.path import follow_stable, stable_step
from topokura_exact.continuation.spans import Span, ball_span
from topokura_exact.exact.values import plain
from topokura_exact.model.action_views import ActionFloats
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations, Parameter
from topokura_exact.model.hessian import Floats
from topokura_exact.model.views import Slopes
from topokura_exact.roots.regular import find_root
from topokura_exact.solvers.torus.candidates import likely_minima
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.studies.critical.loads import loads_below, short_load

_NEAR_FOLD = 1e-4
_LEAST_GAIN = 1 + 1e-7


class Attained(NamedTuple):
    """A `load` with a stable state or, if it `is_last`, the fold at which the last of them ends."""

    load: Span
    angles: tuple[Span, ...]
    is_last: bool = False


def at_load(block: Block, load: Fraction) -> Block:
    """The block with its frequencies multiplied by a load."""
    assert block.action is not None
    return replace(
        block, action=replace(block.action, omega=tuple(plain(load * w) for w in block.action.omega))
    )


class _LoadedFloats(ActionFloats):
    def parameter_slope(self, angles: Floats) -> Floats:
        return -self.slopes.drive


@dataclass(frozen=True, eq=False)
class LoadedEquations(LockingEquations):
    """The equations of a block, with the load as the parameter of their `floats`."""

    @cached_property
    def _unloaded(self) -> _LoadedFloats:
        view = LockingEquations(self.part).floats()
        slopes = Slopes(0 * view.origin, 0 * view.couplings, view.drive)
        values = {own.name: getattr(view, own.name) for own in fields(view)}
        return replace(_LoadedFloats(**values), find_slopes=lambda: slopes)

    def floats(self, w: Parameter = None) -> ActionFloats:
        assert isinstance(w, float)
        return replace(self._unloaded, drive=w * self._unloaded.drive)


def stable_state(block: Block, load: Fraction, start: Floats, bits: int) -> Attained | None:
    """The state that Newton's method finds at this load, if it is proved to be stable."""
    root = find_root(LockingEquations(at_load(block, load)), start.tolist())
    if root is None or not root.has_index or root.index:
        return None
    return Attained((load, load), tuple(map(ball_span, root.enclose(bits))))


def descents(block: Block, load: Fraction) -> Iterator[Floats]:
    """Batches of the coordinates of likely stable states. The first is the cheapest and the most likely."""
    return (math.tau * points for points in likely_minima(Torus.of(at_load(block, load)), []))


def farthest(
    block: Block, starts: Iterable[tuple[float, Floats]], known: Fraction, bits: int
) -> Attained | None:
    """A stable state at a load above the `known` one, near the end of the longest branch through these starts.

    Each start is a load with approximate coordinates. None means that none was proved.
    """
    equations = LoadedEquations(block)
    firsts = (stable_step(equations, point, load) for load, point in starts)
    paths = [follow_stable(equations, first, math.inf, _NEAR_FOLD) for first in firsts if first]
    for path in sorted(paths, key=lambda path: -path.end):
        # Where the index is hard to prove, as next to a Hopf point, the steps lead back to where it is easy.
        earlier = (short_load(Fraction(step.w)) for step in path.steps[-1::-4])
        for load in sorted({*loads_below(path.end), *earlier}, reverse=True):
            if not load > known * Fraction(_LEAST_GAIN):
                break
            step = min(path.steps, key=lambda step: abs(step.w - float(load)))
            if found := stable_state(block, load, np.asarray(step.point), bits):
                return found
    return None
