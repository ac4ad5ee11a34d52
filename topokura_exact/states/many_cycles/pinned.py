"""Proofs that some angles of a state are exact multiples of π, while the others have no closed form.

Symmetry does that: two twin vertices may sit exactly opposite each other. The state then lies on a subtorus, on
which all but as many equations as it has dimensions vanish identically. A solution of the rest is a state.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_mat, fmpz_mat

from topokura_exact.exact.balls import ball, midpoint, precision, scaled_integer
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.states.exact_point import recognise_angles
from topokura_exact.states.many_cycles.identities import holds_identically, rational_angles
from topokura_exact.states.many_cycles.torus import Torus
from topokura_exact.states.point.block_state import ProvedState, principal_angles
from topokura_exact.states.point.root import Root

_BITS = 384
_DENOMINATOR = 2**40


class PinnedState(ProvedState):
    """A non-degenerate state with proved `known` angles in (−π, π], and None for the others."""

    def __init__(self, torus: Torus, root: Root, known: Sequence[Any | None], normal: bool) -> None:
        self.part, self._block, self._root, self._known = torus.block, torus.block, root, tuple(known)
        self.normal, self.stable, self.index = normal, not root.index, root.index
        self.isolation = 0.0

    def enclose(self, bits: int) -> list[arb]:
        with precision(max(bits, _BITS) + 64):
            pairs = zip(self._known, self._root.enclose(max(bits, _BITS) + 1), strict=True)
            return [_reduced(angle) if form is None else ball(form) for form, angle in pairs]

    def closed_form(self) -> tuple[Any | None, ...]:
        return self._forms

    @cached_property
    def _forms(self) -> tuple[Any | None, ...]:
        # What is recognised is a state within 2^-240 of this one, so it is this one if that is alone so far out.
        forms = recognise_angles(self._block, self.enclose) if self._root.exponent < 200 else None
        return self._known if forms is None else principal_angles(forms)


def _reduced(angle: arb) -> arb:
    full_turn = 2 * arb.pi()
    return angle - full_turn * round(midpoint(angle / full_turn))


def pinned_state(torus: Torus, root: Root) -> PinnedState | None:
    """The state at a root, if a subtorus explains every angle that balls cannot tell from ±π/2 and π."""
    with precision(_BITS + 64):
        angles = root.enclose(_BITS)
        turns = [arb(total) / (2 * arb.pi()) for total in torus.chart.apply(angles)]
        if (subtorus := _guess_subtorus(turns)) is None:
            return None
        base, directions, parameters = subtorus
        slopes, origin = torus.basis @ directions, rational_angles(torus, base)
        nearby = [ball(x) + 2 * arb.pi() * s for x, s in zip(origin, slopes.apply(parameters), strict=True)]
        # The coordinates fit, so `nearby` is the root's own vector of angles up to whole turns.
        close = all(
            abs(_reduced(x - y)) < arb(2) ** (-_BITS // 2) for x, y in zip(nearby, angles, strict=True)
        )
        if not (close and root.exponent < _BITS // 4 and _has_state(torus, origin, slopes, nearby)):
            return None
        known = [None if row else angle for angle, row in zip(origin, slopes.rows, strict=True)]
        free = [_reduced(x) for x, form in zip(angles, known, strict=True) if form is None]
        if not all(abs(x) < arb.pi() and abs(x.cos()) > 0 for x in free):
            return None
        normal = all(x.cos() > 0 for x in free) and all(
            abs(x / sympy.pi) * 2 < 1 for x in known if x is not None
        )
    return PinnedState(torus, root, known, normal)


def _guess_subtorus(turns: list[arb]) -> tuple[list[Fraction], IntMatrix, list[arb]] | None:
    """A rational base, integer directions and parameters that seem to give these coordinates."""
    size = len(turns)
    values = [scaled_integer(value, _BITS - 16) for value in (*turns, arb(1))]
    reduced = fmpz_mat([[int(i == j) for j in range(size)] + [v] for i, v in enumerate(values)]).lll()
    relations = [[int(v) for v in row[:size]] for row in reduced.tolist() if max(map(abs, row)) < 256]
    if not 0 < len(relations) < size:
        return None
    lattice = cycle_lattice(integer_matrix(relations).T)
    parameters = [arb(value) for value in lattice.section.T.apply(turns)]
    rests = (t - s for t, s in zip(turns, lattice.cycles.apply(parameters), strict=True))
    return [midpoint(rest).limit_denominator(1000) for rest in rests], lattice.cycles, parameters


def _has_state(torus: Torus, origin: Sequence[Any], slopes: IntMatrix, angles: list[arb]) -> bool:
    """True if a state on the subtorus is proved, with every angle within 2^-100 of these, which lie on it."""
    from scipy.linalg import qr

    basis, moves = arb_mat(torus.basis.to_flint()), arb_mat(slopes.to_flint())
    couplings, count = [ball(k) for k in torus.block.couplings], slopes.shape[1]

    def derivative(at: list[arb]) -> arb_mat:
        rows = zip(couplings, at, moves.tolist(), strict=True)
        return basis.transpose() * arb_mat([[k * x.cos() * v for v in row] for k, x, row in rows])

    def chosen(matrix: arb_mat) -> arb_mat:
        return arb_mat([matrix.tolist()[i] for i in order[:count]])

    middle = derivative(angles)
    order = [int(i) for i in qr(np.array(middle.tolist(), float).T, pivoting=True)[-1]]
    inverse = chosen(middle).mid().inv(nonstop=True).mid()
    if not all(entry.is_finite() for entry in inverse.entries()):
        return False
    shares = (middle * inverse).tolist()
    for equation in order[count:]:
        combination = [Fraction(i == equation) for i in range(torus.dimension)]
        for i, share in zip(order, shares[equation], strict=False):
            combination[i] = -midpoint(share).limit_denominator(_DENOMINATOR)
        if not holds_identically(torus, origin, slopes, combination):
            return False
    # Krawczyk's test for the chosen equations.
    step = arb(2) ** -128
    lengths = [sum(abs(v) for _, v in row) for row in slopes.rows]
    box = [x + arb(0, step * length) for x, length in zip(angles, lengths, strict=True)]
    flows = torus.basis.T.apply([k * x.sin() for k, x in zip(couplings, angles, strict=True)])
    residual = arb_mat([[flow - ball(g)] for flow, g in zip(flows, torus.drive, strict=True)])
    offsets = arb_mat([[arb(0, step)]] * count)
    identity = arb_mat([[int(i == j) for j in range(count)] for i in range(count)])
    image = (identity - inverse * chosen(derivative(box))) * offsets - inverse * chosen(residual)
    return max(lengths) < 2**20 and all(abs(entry) < step for entry in image.entries())
