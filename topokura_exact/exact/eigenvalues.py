"""Encloses all eigenvalues of a symmetric matrix, repeated and clustered ones included.

For any nonsingular V and diagonal Λ, the sorted eigenvalues differ from the sorted entries of Λ by at most √2·|MV −
VΛ| / σ_min(V) (Kahan's residual bound). Ogita and Aishima's iteration improves V, and only proposes.
docs/theory/points.md uses this under "Eigenvalues".
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from flint import arb, arb_mat, ctx

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.inertia import scaled_floats

_MAX_STEPS = 100


def enclose_eigenvalues(matrix: arb_mat) -> list[arb]:
    """Return balls around the eigenvalues, in increasing order and with their multiplicities.

    They hold for every symmetric matrix within the given balls, may overlap, and are about as tight as the current
    precision allows. Raises UndecidedError if no nearly orthogonal eigenvectors are found.
    """
    centre = matrix.mid()
    floor = _length(centre) * arb(2) ** (24 - ctx.prec)
    vectors, before = _float_eigenvectors(centre), arb("inf")
    for _ in range(_MAX_STEPS):
        transposed, images = vectors.transpose(), (centre * vectors).mid()
        gram, form = (transposed * vectors).mid(), (transposed * images).mid()
        values = [(form[i, i] / gram[i, i]).mid() for i in range(matrix.nrows())]
        misses = (form - gram * _diagonal(values)).mid()
        skew = gram - _diagonal([arb(1)] * len(values))
        error = (_length(misses) + _length(centre) * _length(skew)).mid()
        if error <= floor:
            break
        clusters = _clusters(values, 4096 * error)
        vectors = (vectors + vectors * _correction(misses, skew, values, clusters)).mid()
        if error > before / 256:
            vectors = _turned_in_clusters(centre, vectors, values, clusters)
            error = arb("inf")
        before = error
    skew_size = _length(vectors.transpose() * vectors - _diagonal([arb(1)] * len(values)))
    if not skew_size < 0.25:
        raise UndecidedError("the eigenvectors of the Jacobian could not be found")
    radius = (2 * _length(matrix * vectors - vectors * _diagonal(values))).upper()
    return [value + arb(0, radius) for value in sorted(values)]


def _length(matrix: arb_mat) -> arb:
    """An upper bound for the Frobenius norm."""
    return sum((entry * entry for entry in matrix.entries()), arb(0)).upper().sqrt().upper()


def _diagonal(values: list[arb]) -> arb_mat:
    matrix = arb_mat(len(values), len(values))
    for i, value in enumerate(values):
        matrix[i, i] = value
    return matrix


def _float_eigenvectors(matrix: arb_mat) -> arb_mat:
    floats = scaled_floats(matrix.entries())[0].reshape(matrix.nrows(), -1)
    return arb_mat(np.linalg.eigh(floats)[1].tolist())


def _clusters(values: list[arb], gap: arb) -> list[list[int]]:
    order = sorted(range(len(values)), key=values.__getitem__)
    clusters = [[order[0]]]
    for previous, i in pairwise(order):
        if values[i] - values[previous] > gap:
            clusters.append([])
        clusters[-1].append(i)
    return clusters


def _correction(misses: arb_mat, skew: arb_mat, values: list[arb], clusters: list[list[int]]) -> arb_mat:
    """Newton's step for the eigenvectors. Inside a cluster it only restores orthogonality."""
    home = {i: number for number, cluster in enumerate(clusters) for i in cluster}
    return arb_mat(
        [
            [
                -skew[i, j] / 2 if home[i] == home[j] else misses[i, j] / (values[j] - values[i])
                for j in range(len(values))
            ]
            for i in range(len(values))
        ]
    ).mid()


def _turned_in_clusters(
    matrix: arb_mat, vectors: arb_mat, values: list[arb], clusters: list[list[int]]
) -> arb_mat:
    """Separate close eigenvalues, which floats can tell apart once their common part is taken away."""
    rows = vectors.transpose().tolist()
    for cluster in (cluster for cluster in clusters if len(cluster) > 1):
        part = arb_mat([rows[i] for i in cluster])
        turn = _float_eigenvectors((part * matrix - values[cluster[0]] * part) * part.transpose())
        for _ in range((ctx.prec // 40).bit_length()):
            turn = ((3 * turn - turn * turn.transpose() * turn) / 2).mid()
        for i, row in zip(cluster, (turn.transpose() * part).mid().tolist(), strict=True):
            rows[i] = row
    return arb_mat(rows).transpose()
