"""Enclosures and exact zeros where FLINT or SymPy need care."""

import pytest
import sympy
from flint import arb, fmpz_poly

from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, precision, real_roots
from topokura_exact.exact.field_degree import joint_degree
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.recognise import root_near

X = sympy.Symbol("x")
HIDDEN_ZERO = sympy.sqrt(3 + 2 * sympy.sqrt(2)) - 1 - sympy.sqrt(2)


def test_the_root_of_a_product_of_two_close_composite_numbers():
    square = 79750000000000000000000000000000**2 - 39**2
    assert exact(f"sqrt({square})") ** 2 == square


def test_a_power_of_a_ball_around_zero():
    with precision(64):
        assert abs(ball(HIDDEN_ZERO**2 + 1) - 1) < 1e-18
    assert sign(HIDDEN_ZERO**3) == 0


def test_an_arcsine_next_to_one_keeps_its_bits():
    tiny = sympy.Rational(1, 10**30)
    with precision(128):
        angle = ball(sympy.asin((1 - tiny**2) / (1 + tiny**2)))
        assert abs(angle - arb.pi() / 2 + 2 * ball(tiny).atan()) < 1e-36


def test_a_divisor_with_pi_cancels():
    one = 1 / (1 + sympy.pi) + sympy.pi / (1 + sympy.pi)
    assert proved_zero(one - 1)
    assert not proved_zero(one - 1 + sympy.Rational(1, 10**300))


@pytest.mark.parametrize("coefficients", [(1, -3, 0, 1), (-2, 4 * 10**20, -2 * 10**40, 0, 0, 1)])
def test_refined_roots_are_the_isolated_ones(coefficients):
    roots = real_roots(coefficients, 6000)
    with precision(5000):
        for index, root in enumerate(roots):
            refined = ball(sympy.CRootOf(sympy.Poly(coefficients[::-1], X), index))
            assert refined.rel_accuracy_bits() > 4990
            assert [refined.overlaps(other) for other in roots] == [other is root for other in roots]


def test_the_nearer_of_two_close_roots():
    polynomial = fmpz_poly([10**80 - 2, -2 * 10**80, 10**80])
    for root, side in zip(real_roots(tuple(map(int, polynomial.coeffs())), 600), (-1, 1), strict=True):
        assert root_near(polynomial, root, 64) == 1 + side * sympy.sqrt(2) / 10**40


@pytest.mark.parametrize(
    ("radicands", "degree"), [((2, 3, 6), 4), ((2, 3, 5), 8), ((2, 3, 5, 6, 10, 15, 30), 8)]
)
def test_the_degree_of_a_field_of_square_roots(radicands, degree):
    assert joint_degree(tuple((sympy.sqrt(n), (-n, 0, 1)) for n in radicands)) == degree


@pytest.mark.parametrize(("coefficients", "degree"), [((1, -3, 0, 1), 3), ((1, -4, 0, 1), 6)])
def test_the_degree_of_a_splitting_field(coefficients, degree):
    """A cubic splits over one root exactly if its discriminant is a square: here 81 and 229."""
    roots = [sympy.CRootOf(sympy.Poly(coefficients[::-1], X), index) for index in range(3)]
    assert joint_degree(tuple((root, coefficients) for root in roots)) == degree


def test_a_zero_among_many_dependent_square_roots():
    total = sum(sympy.sqrt(p) / (p + 10**20) for p in (2, 3, 5, 7, 11))
    difference = total**2 - (total**2).expand()
    assert proved_zero(difference)
    assert not proved_zero(difference + sympy.Rational(1, 10**900))
