"""The bound on distinct eigenvalues, against floats on matrices over ℝ, ℂ and ℍ."""

import numpy as np
import pytest

from topokura_exact.exact.commutant import most_distinct_eigenvalues
from topokura_exact.exact.sparse import IntMatrix

TURN, FLIP, SWAP = np.array([[0, -1], [1, 0]]), np.diag([1, -1]), np.array([[0, 1], [1, 0]])
UNITS = {
    "real": [np.eye(3, dtype=int)],
    "complex": [np.eye(2, dtype=int), TURN],
    "quaternions": [
        np.eye(4, dtype=int),
        np.kron(np.eye(2, dtype=int), TURN),
        np.kron(TURN, FLIP),
        np.kron(TURN, SWAP),
    ],
    "no symmetry": [np.eye(2, dtype=int), TURN, FLIP, SWAP],
}


@pytest.mark.parametrize("kind", UNITS)
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("width", [2, 3, 4])
def test_generic_weights_reach_the_bound(kind, copies, width):
    rng = np.random.default_rng(width)
    units = [np.kron(unit, np.eye(copies, dtype=int)) for unit in UNITS[kind]]
    matrix, size = sum(np.kron(rng.integers(-4, 5, (4, width)), unit) for unit in units), len(units[0])
    classes = tuple(tuple(range(start, start + size)) for start in range(0, 4 * size, size))
    values = np.linalg.eigvalsh(matrix.T * np.repeat(rng.uniform(-1, 2, 4), size) @ matrix)
    exact = IntMatrix.from_columns(len(matrix), map(dict, map(enumerate, matrix.T.tolist())))
    distinct = 1 + np.sum(np.diff(values) > 1e-8)
    assert most_distinct_eigenvalues(exact, classes) == distinct * (copies if kind == "complex" else 1)
