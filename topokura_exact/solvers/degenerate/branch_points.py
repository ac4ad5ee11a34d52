"""Proposes the points of a line of states at which one more eigenvalue vanishes, so that other states may branch off.

Nothing here is proved: the lemmas check each closed form exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import Span
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.roots.closed_forms import recognise_angles
from topokura_exact.roots.newton import Correction, Point, newton
from topokura_exact.solvers.degenerate.families import StraightFamily
from topokura_exact.solvers.torus.proposals import curvatures
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus

_STOPS = 120
_ZERO = 1e-11


class BranchPoint(NamedTuple):
    """A place on a line of states, in turns. With a `jump` of the index it is approximate, and otherwise exact."""

    line: StraightFamily
    turns: Fraction
    jump: int = 0

    @property
    def point(self) -> Floats:
        return np.asarray(self.line.subtorus.base + float(self.turns) * self.line.directions[:, 0])


def branch_points(torus: Torus, line: StraightFamily, *, stable_only: bool) -> Iterator[BranchPoint]:
    """The branch points at simple fractions of a turn, and those where the index changes.

    With `stable_only`, those with an unstable direction are left out.
    """

    def counts(turns: Floats) -> tuple[Any, Any]:
        values = curvatures(torus, line.subtorus.base + turns[..., None] * line.directions[:, 0])[0]
        return (values < -_ZERO).sum(-1), (np.abs(values) <= _ZERO).sum(-1)

    index, nullity = counts(np.arange(_STOPS + 1) / _STOPS)
    for stop in range(_STOPS):
        first, second = index[stop : stop + 2]
        if nullity[stop] > 1:
            if not (stable_only and first):
                yield BranchPoint(line, Fraction(stop, _STOPS))
        elif nullity[stop + 1] == 1 and first != second and not (stable_only and first and second):
            ends = [stop / _STOPS, (stop + 1) / _STOPS]
            for _ in range(24):
                middle = sum(ends) / 2
                ends[int(counts(np.array(middle))[0] != first)] = middle
            yield BranchPoint(line, Fraction(middle), int(abs(first - second)))


def closed_form(torus: Torus, place: BranchPoint) -> tuple[Any, ...] | None:
    """The angles of a state that agrees to many digits with a jump of the index, or None if none is recognised."""
    line = place.line
    across = Span(torus.basis @ integer_matrix(line.subtorus.across.astype(np.int64)))
    slopes = line.slopes.apply([1])

    def enclose(bits: int) -> list[arb]:
        def angles(s: arb) -> list[arb]:
            return [start + slope * s for start, slope in zip(base, slopes, strict=True)]

        def correct(point: Point) -> Correction | None:
            """Newton's step for a root of the determinant across the line, whose multiplicity is the jump."""
            cells = list(zip(couplings, slopes, angles(point[0]), strict=True))
            hessian = across.form([k * y.cos() for k, _, y in cells]).mid()
            change = across.form([-k * slope * y.sin() for k, slope, y in cells])
            step = (place.jump / hessian.solve(change, nonstop=True, algorithm="approx").trace()).mid()
            return Correction([step], abs(step)) if step.is_finite() else None

        with precision(2 * bits + 64):
            base, couplings = list(map(ball, line.angles)), list(map(ball, torus.block.couplings))
            (found,), _ = newton(correct, [arb(math.tau * place.turns)], bits, 20, 0.01, leaps=0)
            return [y - 2 * arb.pi() * round(float(y) / math.tau) for y in angles(found)]

    return recognise_angles(torus.block, enclose)
