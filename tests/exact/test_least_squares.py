from fractions import Fraction
from random import Random

import numpy as np
import pytest
import sympy
from flint import arb, fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from support.integer_matrices import matrices, seeded

import topokura_exact as tk
from topokura_exact.exact import dense, refinement
from topokura_exact.exact.least_squares import least_squares, minimum_norm_solution, projection
from topokura_exact.exact.refinement import Refiner


def fractions(count, random):
    return [Fraction(random.randint(-9, 9), random.randint(1, 4)) for _ in range(count)]


def is_minimiser(m, b, x):
    return not any(m.T.apply([fit - value for fit, value in zip(m.apply(x), b, strict=True)]))


@seeded
@given(matrices(), st.randoms(use_true_random=True))
def test_normal_equations_and_numpys_pseudoinverse(m, random):
    b = fractions(m.height, random)
    sparse, shortest = least_squares(m, b), minimum_norm_solution(m, b)
    assert is_minimiser(m, b, sparse) and is_minimiser(m, b, shortest)
    assert sum(map(bool, sparse)) <= m.to_flint().rank()
    assert all(type(value) is Fraction for value in sparse + shortest)
    assert projection(m, b) == m.apply(shortest)
    assert np.allclose(np.array(shortest, float), np.linalg.pinv(m.to_numpy(), 1e-10) @ np.array(b, float))


@pytest.mark.parametrize("name", ["cube", "torus:16x16"])
def test_balls_enclose_the_exact_answer(name):
    m = tk.catalog.by_name(name).boundary(1)
    b = fractions(m.height, Random(0))
    balls = minimum_norm_solution(m, [arb(fmpq(*value.as_integer_ratio())) for value in b])
    exact = minimum_norm_solution(m, b)
    assert is_minimiser(m, b, exact)
    for ball, value in zip(balls, exact, strict=True):
        assert ball.overlaps(arb(fmpq(*value.as_integer_ratio()))) and ball.rad() < 1e-6


def test_expressions_and_symbols():
    m, w = tk.catalog.ring(4).boundary(1), sympy.Symbol("w")
    b = [sympy.sqrt(2) + 1, (w + sympy.pi) / 3, Fraction(1, 2), 0]
    assert (
        (sympy.Matrix(minimum_norm_solution(m, b)) - m.to_sympy().pinv() * sympy.Matrix(b))
        .expand()
        .is_zero_matrix
    )
    assert [type(value) for value in minimum_norm_solution(m, [w + 1, w, w, w])] == [Fraction] * 4


def test_a_long_ring_needs_no_dense_solve():
    m = tk.catalog.cycle(5000).boundary(1)
    b = [1] + [0] * 4999
    flow = minimum_norm_solution(m, b)
    assert is_minimiser(m, b, flow) and sum(flow) == 0


def test_a_large_dense_core_is_refused(monkeypatch):
    monkeypatch.setattr(dense, "MAX_DENSE_CORE", 10)
    m = tk.catalog.torus(15, 14).boundary(1)
    with pytest.raises(tk.LimitError, match="limit"):
        minimum_norm_solution(m, [1] + [0] * 209)


@pytest.mark.parametrize("size", [1, 10**300])
def test_refinement_agrees_with_a_dense_solve(size):
    random = Random(1)
    m = tk.catalog.honeycomb(8, 9).boundary(1).T
    m = m.submatrix(range(m.height), range(1, m.shape[1]))
    gram = m.T @ m
    side = [fmpq(random.randint(-size, size), random.randint(1, 9)) for _ in range(gram.height)]
    expected = fmpq_mat(gram.to_flint()).solve(fmpq_mat(gram.height, 1, side)).entries()
    assert Refiner(gram).solve(side) == expected


def test_refinement_past_its_limit_gives_up(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_SOLUTION_BITS", 0)
    gram = tk.laplacian(tk.catalog.honeycomb(20, 21), 2)
    assert Refiner(gram).solve([1] + [0] * 419) is None
    assert Refiner(gram).solve(gram.apply(range(420))) == list(range(420))


def test_a_large_mesh_needs_no_dense_solve(monkeypatch):
    monkeypatch.setattr(dense, "MAX_DENSE_CORE", 0)
    m = tk.catalog.torus(33, 32).boundary(1).T
    b = fractions(m.height, Random(2))
    assert is_minimiser(m, b, least_squares(m, b))
