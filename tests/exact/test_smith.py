from decimal import Decimal
from math import prod

import numpy as np
import pytest
import scipy.sparse
import sympy
from flint import fmpz_mat
from hypothesis import given
from support.integer_matrices import flint_invariants, matrices, seeded

import topokura_exact as tk
from topokura_exact.exact.determinant import invariant_product
from topokura_exact.exact.matrices import integer_matrix

ROWS = [[3, 0, 51], [0, 9, 27], [0, 0, 11]]


@seeded
@given(matrices())
def test_transforms_are_unimodular_and_give_flints_form(a):
    form = tk.smith_normal_form(a)
    assert form.S @ a @ form.T == form.D
    assert form.D.to_flint() == a.to_flint().snf()
    assert abs(form.S.to_flint().det()) == abs(form.T.to_flint().det()) == 1
    assert form.invariants == tk.invariant_factors(a) == flint_invariants(a)


@seeded
@given(matrices(), matrices())
def test_invariant_product_of_any_rank(a, b):
    inner = min(a.shape[1], b.height)
    product = a.submatrix(range(a.height), range(inner)) @ b.submatrix(range(inner), range(b.shape[1]))
    for matrix in a, product:
        assert invariant_product(matrix) == prod(flint_invariants(matrix))


def test_invariant_product_where_the_first_prime_hides_rank():
    prime = 2**31 - 1
    assert invariant_product(integer_matrix([[2, 4, 4], [2, 4 + 2 * prime, 4], [4, 8, 8]])) == 4 * prime
    assert invariant_product(integer_matrix([[prime]])) == prime


def test_diagonal_entries_become_a_divisor_chain():
    a = np.diag([4, 6, 9, 10, 1, 0])
    d, s, t = tk.smith_normal_form(a)
    assert np.diag(d).tolist() == [1, 1, 2, 6, 180, 0]
    assert (s @ a @ t == d).all()


def test_middle_boundary_of_the_10_simplex():
    a = tk.catalog.simplex(10).boundary(5)
    form = tk.smith_normal_form(a)
    assert form.invariants == (1,) * 252
    assert form.S @ a @ form.T == form.D


@pytest.mark.parametrize("make", [list, np.array, sympy.Matrix, fmpz_mat, scipy.sparse.csc_array])
def test_each_library_gets_its_own_type_back(make):
    a = make(ROWS)
    form = tk.smith_normal_form(a)
    assert form.invariants == (1, 3, 99)
    assert {type(part) for part in form} == {type(tk.integer_kernel(a))} == {type(a)}
    d, s, t = map(integer_matrix, form)
    assert s @ integer_matrix(ROWS) @ t == d


@pytest.mark.parametrize("make", [sympy.zeros, fmpz_mat, lambda *shape: np.zeros(shape)])
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_empty_shapes(make, shape):
    height, width = shape
    shapes = [integer_matrix(part).shape for part in tk.smith_normal_form(make(*shape))]
    assert shapes == [shape, (height, height), (width, width)]
    assert integer_matrix(tk.integer_kernel(make(*shape))).shape == (width, width)


def test_numpy_results_do_not_overflow():
    assert tk.smith_normal_form(np.diag([2**62, 3**39])).D[1, 1] == 2**62 * 3**39


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5]], "row 1, column 2"),
        ([[1], [1, 2]], "row 2"),
        ([["1"]], "not an integer"),
        ([[None]], "not an integer"),
        ([[Decimal("1e999999999")]], "limit"),
        (np.array([[np.nan]]), "nan"),
        (np.array([1, 2]), "rows and columns"),
        (sympy.Matrix([[sympy.sqrt(2)]]), "sqrt"),
        (5, "list of rows"),
    ],
)
def test_what_is_no_integer_matrix_is_refused(matrix, message):
    with pytest.raises(tk.InputError, match=message):
        tk.smith_normal_form(matrix)
