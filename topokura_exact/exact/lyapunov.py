"""Proves how many eigenvalues of a matrix that is not symmetric lie to the left of a vertical line.

If X is symmetric and XH + HᵀX is positive definite, then H has no eigenvalue on the imaginary axis, and as many to the
left of it as X has negative ones. Floats propose X, and every rounding in the test is bounded. The theorem and the
bounds are in docs/theory/no-gradient.md. Each function takes a stack of matrices.
"""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

UNPROVED = -1
_MOST_KRONECKER_SIZE = 7
_LARGEST_ENTRY = 2.0**200
_UNDERFLOW = 2.0**-700


def count_left_of(middle: Floats, radius: Floats, lines: Floats) -> NDArray[np.int64]:
    """How many eigenvalues have a real part below the line, for every matrix within `radius` of `middle`.

    No eigenvalue then lies on the line. Where that is not proved, the count is `UNPROVED`.
    """
    size = middle.shape[-1]
    identity, rounding = np.eye(size), (size + 4) * 2.0**-51
    with np.errstate(all="ignore"):
        shifted = middle - lines[:, None, None] * identity
        form = np.nan_to_num(_proposed_forms(shifted)).clip(-_LARGEST_ENTRY, _LARGEST_ENTRY)
        form = np.triu(form) + np.triu(form, 1).mT
        product = form @ shifted
        error = np.abs(form) @ (radius + rounding * np.abs(shifted) + _UNDERFLOW)
        defect = np.abs(product + product.mT - identity) + error + error.mT
        is_definite = (defect.sum(-1) < 0.99).all(-1)
        return np.where(is_definite, _negative_count(form, rounding), UNPROVED)


def _negative_count(form: Floats, rounding: float) -> NDArray[np.int64]:
    """The number of negative eigenvalues of symmetric matrices, from congruent ones with a dominant diagonal."""
    axes = np.linalg.eigh(form)[1]
    congruent = axes.mT @ form @ axes
    error = 2 * rounding * (np.abs(axes.mT) @ np.abs(form) @ np.abs(axes)) + _UNDERFLOW
    diagonal = np.diagonal(congruent, axis1=-2, axis2=-1)
    others = (np.abs(congruent) * (1 - np.eye(form.shape[-1])) + error).sum(-1)
    return np.where((1.01 * others < np.abs(diagonal)).all(-1), (diagonal < 0).sum(-1), UNPROVED)


def _proposed_forms(matrices: Floats) -> Floats:
    """Approximate solutions X of XH + HᵀX = I. Where there is none, the result is of no use, but does no harm."""
    count, size, _ = matrices.shape
    identity = np.eye(size)
    if size <= _MOST_KRONECKER_SIZE:
        left = np.einsum("bki,jl->bijkl", matrices, identity)
        system = (left + left.transpose(0, 2, 1, 4, 3)).reshape(count, size**2, size**2)
        with suppress(np.linalg.LinAlgError):
            return np.linalg.solve(system, identity.ravel()).reshape(matrices.shape).astype(np.float64)
    from scipy.linalg import solve_continuous_lyapunov

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # It is about such a case.
        return np.array([solve_continuous_lyapunov(matrix.T, identity) for matrix in matrices])
