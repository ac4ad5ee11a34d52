"""The eigenvalues of the Jacobian of a model with no gradient, which need not be real."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from topokura_exact.errors import LimitError
from topokura_exact.states.linearisation.jacobian import entry_vector
from topokura_exact.states.state import SectorState

MAX_COMPLEX_SPECTRUM = 150


class ComplexMode(NamedTuple):
    """Exactly `times` eigenvalues lie in the ball. If it `is_real`, it holds one, which is proved to be real."""

    enclosure: acb
    times: int
    is_real: bool


def complex_modes(state: SectorState) -> list[ComplexMode]:
    """Disjoint balls around all eigenvalues of the Jacobian, at the current precision, by falling real part."""
    groups: list[tuple[acb, int]] = []
    for hull in (disc for block in _diagonal_blocks(state) for disc in _discs(block)):
        times = 1
        while (
            met := next((i for i, (other, _) in enumerate(groups) if other.overlaps(hull)), None)
        ) is not None:
            other, more = groups.pop(met)
            hull, times = hull.union(other), times + more
        groups.append((hull, times))
    # The matrix is real, so the conjugate of an eigenvalue is one too.
    modes = [
        ComplexMode(
            ball,
            times,
            times == 1 and [b is ball for b, _ in groups if b.overlaps(ball.conjugate())] == [True],
        )
        for ball, times in groups
    ]
    return sorted(modes, key=lambda mode: (-float(mode.enclosure.real), -float(mode.enclosure.imag)))


def _diagonal_blocks(state: SectorState) -> Iterator[arb_mat]:
    """The Jacobian on each set of phases that all pull one another, directly or not. It is triangular in these."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    (places, values), size = entry_vector([state]), state.sector.matrix.shape[1]
    entries = dict(zip(places, values.enclose(ctx.prec), strict=True))
    pattern = coo_array((np.ones(len(places)), np.array(places, int).reshape(-1, 2).T), shape=(size, size))
    count, labels = connected_components(pattern, connection="strong")
    if (largest := np.bincount(labels).max()) > MAX_COMPLEX_SPECTRUM:
        raise LimitError(
            f"the spectrum of {largest:,} coupled phases with no gradient is past the limit of "
            f"{MAX_COMPLEX_SPECTRUM}; the index and the Jacobian are still available"
        )
    for phases in (np.flatnonzero(labels == label).tolist() for label in range(count)):
        yield arb_mat([[entries.get((i, j), 0) for j in phases] for i in phases])


def _discs(matrix: arb_mat) -> list[acb]:
    """Gershgorin's discs in a basis of approximate eigenvectors. Each connected group holds as many as it has discs.

    The basis is that of a slightly changed matrix, in case this one has too few eigenvectors.
    """
    size, bits = matrix.nrows(), ctx.prec
    largest = max(abs(entry).upper() for entry in matrix.entries())
    changes = [largest * arb(2) ** (-bits // 3) * arb(n * n + 1).sin() for n in range(size * size)]
    nearby = acb_mat(matrix + arb_mat(size, size, changes)).mid()
    basis = nearby.eig(right=True, algorithm="approx")[1].mid()
    rows = basis.solve(acb_mat(matrix) * basis, nonstop=True).tolist()
    radii = [sum((abs(entry) for j, entry in enumerate(row) if j != i), arb(0)) for i, row in enumerate(rows)]
    if not all(radius.is_finite() for radius in radii):
        return [acb(*[arb(0, size * largest)] * 2)] * size
    return [rows[i][i] + acb(*[arb(0, radius.upper())] * 2) for i, radius in enumerate(radii)]
