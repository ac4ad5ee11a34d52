from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_mat, fmpz_mat
from hypothesis import given
from hypothesis import strategies as st
from support.integer_matrices import complexes, seeded

import topokura_exact as tk

TRIANGLE = tk.catalog.cycle(3)


@seeded
@given(complexes(), st.randoms(use_true_random=True))
def test_the_parts_are_numpys_projections_and_exactly_orthogonal(complex, random):
    n = random.randint(0, complex.dimension)
    vector = [Fraction(random.randint(-9, 9), 4) for _ in complex.cells(n)]
    gradient, curl, harmonic = parts = tk.hodge_decomposition(complex, n, vector)
    assert list(map(sum, zip(*parts, strict=True))) == vector
    assert np.dot(gradient, curl) == np.dot(gradient, harmonic) == np.dot(curl, harmonic) == 0
    assert not any(tk.laplacian(complex, n).apply(harmonic))
    for part, span in (gradient, complex.boundary(n).T), (curl, complex.boundary(n + 1)):
        b = span.to_numpy(float)
        assert np.allclose(np.array(part, float), b @ np.linalg.pinv(b, 1e-10) @ np.array(vector, float))
    assert tk.harmonic_drift(complex, n, vector) == harmonic


@seeded
@given(complexes())
def test_laplacians_and_their_kernels(complex):
    for n, betti in enumerate(tk.homology(complex).betti):
        down, up = complex.boundary(n).to_numpy(), complex.boundary(n + 1).to_numpy()
        for part, expected in ("down", down.T @ down), ("up", up @ up.T), ("full", down.T @ down + up @ up.T):
            assert np.array_equal(tk.laplacian(complex, n, part), expected)
        basis = tk.harmonic_basis(complex, n)
        assert basis.shape[1] == basis.to_flint().rank() == betti
        assert not any((tk.laplacian(complex, n) @ basis).columns)


def test_vectors_come_back_in_their_own_type():
    w = sympy.Symbol("w")
    assert tk.harmonic_drift(TRIANGLE, 1, sympy.Matrix([w, 0, 0])) == sympy.Matrix([w / 3] * 3)
    assert tk.harmonic_drift(TRIANGLE, 1, fmpz_mat([[1, 0, 0]])) == fmpq_mat([[fmpq(1, 3)] * 3])
    assert tk.harmonic_drift(TRIANGLE, 1, np.array([[0.1], [0], [0]])).tolist() == [[Fraction(1, 30)]] * 3
    assert tk.harmonic_drift(TRIANGLE, 1, ["sqrt(2)", 0, "1/2"]) == (sympy.sqrt(2) / 3 + Fraction(1, 6),) * 3


def test_boundary_matrices_stand_for_a_complex():
    b1 = TRIANGLE.boundary(1).to_sympy()
    assert tk.laplacian([b1], 0) == b1 * b1.T
    assert tk.harmonic_basis([b1], 1) == sympy.ones(3, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tk.harmonic_drift(TRIANGLE, 1, [1, 2]), "3 cells"),
        (lambda: tk.harmonic_drift(TRIANGLE, 1, "123"), "vector"),
        (lambda: tk.harmonic_drift(TRIANGLE, 1, [1, 2, float("nan")]), "entry 3"),
        (lambda: tk.laplacian(TRIANGLE, 2), "dim"),
        (lambda: tk.laplacian(TRIANGLE, 1, "left"), "left"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(tk.InputError, match=message):
        call()
