"""Proves that the tip of a cone is not isolated. See "Which points are isolated" in docs/theory/continua.md."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from flint import acb, arb, arb_mat

from topokura_exact.exact.balls import precision
from topokura_exact.solvers.degenerate.algebra.laurent import Terms

_Wave = tuple[arb_mat, acb]
"""A term Re(value·exp(i·frequencies·s)) of a real function of the move s, as a row of frequencies and the value."""


def is_tip(equations: Sequence[Terms], point: Sequence[acb], size: int) -> bool:
    """True if a real zero of some polynomials is proved not to be isolated. Only the first `size` variables move.

    All real equations but one must be regular, and on their manifold the last must take both signs to second order.
    """
    from scipy.linalg import qr

    with precision(128):
        functions = [own for terms in equations for own in _real_functions(terms, point, size)]
        if not 1 <= (count := len(functions)) < size:
            return False
        slopes = [
            sum((row * -value.imag for row, value in own), arb_mat(1, size)).entries() for own in functions
        ]
        rough = np.array([list(map(float, row)) for row in slopes])
        *rows, last = qr(rough.T, pivoting=True)[2].tolist()
        order = qr(rough[rows], pivoting=True)[2].tolist() if rows else list(range(size))
        columns, free = order[: count - 1], order[count - 1 :]

        def minor(these: Sequence[int], those: Sequence[int]) -> arb_mat:
            return arb_mat(len(these), len(those), [slopes[i][j] for i in these for j in those])

        try:
            inverse = minor(rows, columns).inv()
        except ZeroDivisionError:
            return False
        weights = dict(zip(rows, (-minor([last], columns) * inverse).entries(), strict=True)) | {last: arb(1)}
        tangents = dict(zip(columns, (-inverse * minor(rows, free)).tolist(), strict=True))
        tangents |= {j: [arb(int(j == k)) for k in free] for j in free}
        basis, form = arb_mat([tangents[j] for j in range(size)]), arb_mat(len(free), len(free))
        for place, weight in weights.items():
            for row, value in functions[place]:
                form -= (row * basis).transpose() * (row * basis) * (weight * value.real)
        axes = np.linalg.eigh(np.array([list(map(float, row)) for row in form.tolist()]))[1]
        least, most = (arb_mat([axes[:, j].tolist()]) for j in (0, -1))
        return bool((least * form * least.transpose())[0, 0] < 0 < (most * form * most.transpose())[0, 0])


def _real_functions(terms: Terms, point: Sequence[acb], size: int) -> list[list[_Wave]]:
    """Real functions that vanish together where the polynomial does. One suffices if its terms pair off."""
    middle = tuple(min(powers) + max(powers) for powers in zip(*terms, strict=True))
    mirrored = {tuple(m - n for m, n in zip(middle, key, strict=True)): c for key, c in terms.items()}
    parts = [acb(1)] * (mirrored != {key: -c for key, c in terms.items()}) + [acb(0, 1)] * (mirrored != terms)
    # Any square root of each z will do, and this one stays clear of the branch cut.
    halves = [z.sqrt() if z.real > -0.5 else (-z).sqrt() * acb(0, 1) for z in point]
    functions: list[list[_Wave]] = [[] for _ in parts]
    for (waves, value), (key, factor) in product(zip(functions, parts, strict=True), terms.items()):
        doubled = [2 * n - m for n, m in zip(key, middle, strict=True)]
        for half, power in zip(halves, doubled, strict=True):
            value *= half**power
        waves.append((arb_mat([doubled[:size]]) / 2, value * factor))
    return functions
