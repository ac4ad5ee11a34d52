"""The single steps of a sweep's proof must refuse what is false."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb, fmpq_poly

from topokura_exact.exact.balls import precision
from topokura_exact.studies.sweep.closed_form import Conditions, closed_form, sine
from topokura_exact.studies.sweep.exclusion import _least_product
from topokura_exact.studies.sweep.functions import PARAMETER
from topokura_exact.studies.sweep.obtuse import FoldEquations, ObtuseFamily
from topokura_exact.studies.sweep.sine_field import SineField
from topokura_exact.studies.sweep.windings import _support

GRID = np.linspace(-np.pi / 2, np.pi / 2, 2001)
TINY = sympy.Rational(1, 10**900)


def test_the_bounds_of_one_cell_hold_on_a_grid():
    for a, b, spread in np.random.default_rng(0).uniform((-3, -3, 0), (3, 3, 0.3), (500, 3)):
        assert 0 <= float(_support(arb(a), arb(b))) - (a * GRID + b * np.sin(GRID)).max() + 1e-12 < 1e-5
        least = min(((GRID - a) * (np.sin(GRID) - q)).min() for q in (b - spread, b + spread))
        assert float(_least_product(arb(a), arb(b, spread))) <= least + 1e-12


def test_the_fold_jacobian_matches_differences():
    family = ObtuseFamily(2, ((3, -(PARAMETER**2), 1 / (1 + PARAMETER)), (1, PARAMETER / 5, sympy.S.Half)))
    with precision(200):
        equations, point, step = (
            FoldEquations(family, 1, Fraction(1)),
            [arb(0), arb(0.3), arb(0.7)],
            arb(2) ** -60,
        )
        for j in (1, 2):
            moved = [x + step * (i == j) for i, x in enumerate(point)]
            slopes = ((equations.values(moved) - equations.values(point)) / step).entries()
            assert all(abs(slopes[i] - equations.jacobian(point)[i, j]) < 1e-15 for i in (0, 1))


def test_sums_of_arcsines():
    field = SineField(fmpq_poly([0, 1]), sympy.S.Zero)
    three, four = fmpq_poly([3], 5), fmpq_poly([4], 5)
    assert field.arcsines_add_up([(2, three), (2, four)], 1)
    assert not field.arcsines_add_up([(2, three), (2, four + fmpq_poly([1], 10**300))], 1)
    assert not field.arcsines_add_up([(2, three), (2, four)], -1)


@pytest.mark.parametrize("sines", [(Fraction(3, 5), Fraction(4, 5)), (Fraction(1), Fraction(0))])
def test_a_guess_that_is_wrong_after_900_digits_is_refused(sines):
    def proved(law_error, turn_error):
        first, second = map(sympy.Rational, sines)
        laws = [sine(0) - first * PARAMETER, sine(1) - second + law_error]
        turn = ((0, Fraction(1)), (1, Fraction(1))), Fraction(1, 2) + turn_error
        with precision(1000):
            point = [*((arb(s.numerator) / s.denominator).asin() for s in sines), arb(1)]
            return closed_form(Conditions([turn], laws, point, [x + arb(0, 1e-99) for x in point], (600, 8)))

    assert proved(0, 0).value == 1
    assert proved(TINY, 0) is None
    assert proved(0, Fraction(1, 10**900)) is None
