"""What replaces the symmetric Hessian in the proof of a regular state, for a model with no gradient.

One test shows that a state is alone in a box, and another gives its index. Both run in floats with their rounding
bounded. "A regular state" and "The index" in docs/theory/no-gradient.md prove them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, midpoint
from topokura_exact.exact.lyapunov import UNPROVED, count_left_of
from topokura_exact.model.action_views import ActionBalls
from topokura_exact.model.hessian import Floats

MAX_LYAPUNOV_RANK = 1000
"""On a larger block, only a state whose pulls all attract gets an index."""

_WIDEST_EXPONENT = 4
_ENTRIES_AT_ONCE = 2**21
_SHARES_OF_A_GAP = (0.31, 0.73)
"""Where a line is laid between the imaginary axis and an eigenvalue. A mirror image of one rarely meets both."""


class Contraction(NamedTuple):
    """Within 2^-`exponent` of some angles, two points differ by at most `gain` times the difference of F.

    Both differences are measured by their largest entries, and the first in the angles.
    """

    exponent: int
    gain: Fraction


class Index(NamedTuple):
    """At least `unstable` eigenvalues have a positive real part. If it `is_exact`, the rest have a negative one."""

    unstable: int
    is_exact: bool


def contraction_at(view: ActionBalls, angles: Sequence[arb]) -> Contraction | None:
    """A box around these balls in which F is one to one, or None if none is proved.

    For rows Z of about E·H⁻¹, it bounds the norms of Z, of ZM and of E − ZH, a few rows at a time.
    """
    reduced, rank = view.reduced, view.span.rank
    if not rank:
        return Contraction(_WIDEST_EXPONENT, Fraction(0))
    cosines, cosine_error = _in_floats(view.weights(angles))
    forces, moves, basis = reduced.rounded.forces, reduced.term_span.sparse, view.span.sparse.tocsr()
    if (factors := reduced.float_factors(cosines)) is None:
        return None
    rounding, terms = (rank + len(cosines) + 8) * 2.0**-51, len(cosines)
    force_errors = rounding * (abs(forces) @ np.ones(terms)) + terms * reduced.rounded.blur
    longest_move = float((abs(moves) @ np.ones(rank)).max())
    norms, step = np.zeros(3), 1 + _ENTRIES_AT_ONCE // terms
    with np.errstate(all="ignore"):
        for first in range(0, basis.shape[0], step):
            rows = basis[first : first + step].toarray()
            inverse = factors.solve(rows.T, "T").T
            pulled, blur = inverse @ forces, np.abs(inverse) @ force_errors
            residue = np.abs(rows - (pulled * cosines) @ moves).sum(1) + 4 * blur * longest_move
            sums = [np.abs(inverse).sum(1), np.abs(pulled).sum(1) + blur, residue]
            norms = np.maximum(norms, 1.01 * np.max(sums, axis=1))
    if not np.isfinite(norms).all() or longest_move >= 2.0**52:
        return None
    size, sensitivity, defect = norms.tolist()
    chart_norm = max(sum(abs(entry) for _, entry in row) for row in reduced.chart.rows)
    if not (chart_norm < 2**52 and defect * chart_norm + sensitivity * cosine_error < 0.2):
        return None
    exponent = max(_WIDEST_EXPONENT, math.frexp(4 * sensitivity)[1])
    return Contraction(exponent, 2 * Fraction(size) / midpoint(reduced.rounded.unit))


def index_at(view: ActionBalls, angles: Sequence[arb]) -> Index:
    """What is proved about the eigenvalues of the Jacobian at a regular state, whose angles the balls enclose."""
    weights = view.weights(angles)
    if not view.span.rank or _all_pulls_attract(view, weights):
        return Index(0, True)
    if view.span.rank > MAX_LYAPUNOV_RANK:
        return Index(0, False)
    reduced, (cosines, cosine_error) = view.reduced, _in_floats(weights)
    middle, moves = reduced.float_hessian(cosines).toarray(), abs(reduced.term_span.sparse)
    error = 1.01 * cosine_error + (len(cosines) + 8) * 2.0**-51
    radius = error * (abs(reduced.rounded.forces) @ moves).toarray() + 2 * reduced.rounded.blur * moves.sum(0)

    def left_of(line: float) -> int:
        return int(count_left_of(middle[None], radius[None], np.array([line]))[0])

    if (count := left_of(0.0)) != UNPROVED:
        return Index(count, True)
    # Two eigenvalues may add up to 0. Equal counts at a line on either side leave none in between.
    parts = np.linalg.eigvals(middle).real
    for gap in (np.abs(parts).min() * share for share in _SHARES_OF_A_GAP):
        if (count := left_of(-gap)) != UNPROVED and count == left_of(gap):
            return Index(count, True)
    return Index(max(0, *(left_of(min(0.0, parts.min()) * share) for share in _SHARES_OF_A_GAP)), False)


def _all_pulls_attract(view: ActionBalls, cosines: Sequence[arb]) -> bool:
    """True if the Jacobian in the phases has zero row sums, and no negative entry off its diagonal.

    Gershgorin's discs then touch the imaginary axis only at 0, which is no eigenvalue of H at a regular state.
    """
    action, entries = view.reduced.action, dict[tuple[int, int], arb]()
    if any(sum(entry for _, entry in row) for row in action.matrix.rows):
        return False
    for term, cosine in zip(action.terms, cosines, strict=True):
        for pulled, pull in term.pulls:
            slope = ball(pull) * cosine
            for phase, entry in action.matrix.rows[term.cell]:
                if phase != pulled:
                    entries[pulled, phase] = entries.get((pulled, phase), 0) - slope * entry
    return all(entry >= 0 for entry in entries.values())


def _in_floats(cosines: Sequence[arb]) -> tuple[Floats, float]:
    """Floats for balls of size at most about 1, and a bound on how far any of them is off."""
    return np.array(list(map(float, cosines))), 2 * max(float(x.rad()) for x in cosines) + 2.0**-52
