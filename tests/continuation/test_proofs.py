"""The single steps of a sweep's proof must refuse what is false."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb
from support.sweeps import varying_block

import topokura_exact as tk
from topokura_exact.continuation.chart import Chart
from topokura_exact.continuation.closed_form import Conditions, closed_form, sine
from topokura_exact.continuation.marginal.corner import around_corner
from topokura_exact.continuation.marginal.folds import is_at
from topokura_exact.continuation.marginal.obtuse import FoldEquations, ObtuseCycle
from topokura_exact.continuation.marginal.search import _FoldZone
from topokura_exact.continuation.normal import track
from topokura_exact.continuation.normal.contact import pieces_beside
from topokura_exact.continuation.normal.estimate import Estimate, Sample, least_product
from topokura_exact.continuation.path import follow_stable, stable_step
from topokura_exact.continuation.spans import SAMPLES
from topokura_exact.continuation.varying import block_at, lasting_symmetries
from topokura_exact.exact.balls import midpoint, precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.parameter import PARAMETER
from topokura_exact.model.symmetry import find_generators
from topokura_exact.solvers.normal.state import NormalState
from topokura_exact.solvers.tree.node import HALF_TURN, UNIT, Node

GRID = np.linspace(-np.pi / 2, np.pi / 2, 2001)
TINY = sympy.Rational(1, 10**900)


def test_the_bounds_of_one_cell_hold_on_a_grid():
    for a, b, spread in np.random.default_rng(0).uniform((-3, -3, 0), (3, 3, 0.3), (500, 3)):
        least = min(((GRID - a) * (np.sin(GRID) - q)).min() for q in (b - spread, b + spread))
        assert float(least_product(arb(a), arb(b, spread))) <= least + 1e-12


def test_the_fold_jacobian_matches_differences():
    family = ObtuseCycle(2, ((3, -(PARAMETER**2), 1 / (1 + PARAMETER)), (1, PARAMETER / 5, sympy.S.Half)))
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


@pytest.mark.parametrize("sines", [(Fraction(3, 5), Fraction(4, 5)), (Fraction(1), Fraction(0))])
def test_a_guess_that_is_wrong_after_900_digits_is_refused(sines):
    def proved(law_error, turn_error, shift=0):
        first, second = map(sympy.Rational, sines)
        laws = [sine(0) - first * PARAMETER, sine(1) - second + law_error]
        turn = ((0, Fraction(1)), (1, Fraction(1))), (sympy.S.Half + turn_error) * sympy.pi
        with precision(1000):
            point = [*((arb(s.numerator) / s.denominator).asin() for s in sines), arb(1)]
            return closed_form(
                Conditions([turn], laws, point, [x + arb(shift, 1e-99) for x in point], (600, 8))
            )

    assert proved(0, 0).value == 1
    assert proved(0, 0, shift=1e-90) is None
    assert proved(TINY, 0) is None
    assert proved(0, TINY) is None


def triangle(load):
    data = {"omega": [f"{load}*w", "w/7", f"-({load} + 1/7)*w"], "coupling": [1, 2, 3]}
    return varying_block(tk.catalog.cycle(3), (0, 1), **data)


def solution(block, w):
    return block.merged(NormalState(block_at(block.source, w), (0,)).enclose(100))


@pytest.mark.parametrize("load", [1, 3, 3.6])
def test_an_estimate_from_poor_samples_holds_the_solution_or_says_nothing(load):
    block, rng, step, proved = triangle(load), np.random.default_rng(0), Fraction(1, 10**9), 0
    span = Fraction(999, 1000), Fraction(1)
    with precision(128):
        truth, before = solution(block, span[1]), solution(block, span[1] - step)
        for size in np.geomspace(1e-6, 2, 60):
            samples = [Sample.of([(x + size * rng.normal()).mid() for x in truth])] * 2
            estimate = Estimate(block, (0,), span, *samples)
            assert not estimate.is_excluded()
            if box := estimate.enclosure():
                assert all(map(arb.contains, box, truth))
                slopes = estimate.slopes(box)
                assert all(s.contains((x - y) * 10**9) for s, x, y in zip(slopes, truth, before, strict=True))
                proved += 1
    assert 10 < proved < 60


def test_a_right_angle_must_be_passed(monkeypatch):
    block = triangle(5)
    with precision(128):
        start = [*solution(block, Fraction(7, 10)), arb(0.7)]
        cell = max(range(3), key=lambda i: abs(start[i]).mid())
        arguments = block, (0,), start, cell, 1 if start[cell] > 0 else -1, 20
        assert track.right_angle_point(*arguments) is not None
        monkeypatch.setattr(track, "newton", lambda correct, near, *_: (near, bool(correct(near))))
        assert track.right_angle_point(*arguments) is None


def test_a_chart_encloses_its_functions():
    block = varying_block(
        tk.catalog.cycle(3), (1, 2), omega=["w^3", "-1/w", 0], coupling=["w^2", 1, 1], lag_upper=["w^2", 0, 0]
    )
    chart = Chart(block)
    numbers = chart(0.25, 0.75)
    for tau in np.linspace(-1, 1, 9):
        there, unit = block_at(block.source, chart.value(0.5 + tau / 4)), 2.0**numbers.exponent
        for (centre, radius), slope, truth in (
            (numbers.couplings * unit, 0, there.couplings),
            (numbers.flow * unit, numbers.flow_slope * unit, there.flow),
            (numbers.offset, numbers.offset_slope, there.offset),
        ):
            assert (np.abs(centre + tau * slope - np.array(truth, float)) <= radius).all()


@pytest.fixture(scope="module")
def folded():
    block = varying_block(tk.catalog.simplex(3), (0.5, 1), omega=["-3*w", "-w", "w", "3*w"])
    equations = LockingEquations(block.source)
    return block, follow_stable(equations, stable_step(equations, np.zeros(3), 0.0), 1.0).fold()


def test_a_fold_accounts_only_for_what_is_in_its_box(folded):
    block, fold = folded
    chart = Chart(block)
    with precision(128):
        zone, (angles, w, _) = _FoldZone.of(fold, block, chart), fold.enclose(64)
        assert is_at(block, fold, [angles[0] + 2 * arb.pi(), *angles[1:]], w)
        assert not is_at(block, fold, [angles[0] + 1.1 * fold.isolation, *angles[1:]], w)
        assert not is_at(block, fold, angles, w + 1.1 * float(fold.reach))
    centre = [*(round(float(y) / UNIT) for y in angles), 0, 0, 0, round(chart.place(midpoint(w)))]
    spread = [1] * 6 + [0] * 3 + [1]
    node = Node(6, tuple(np.subtract(centre, spread).tolist()), tuple(np.add(centre, spread).tolist()))
    assert zone.holds(node)
    assert not zone.holds(node.restricted(0, centre[0], centre[0] + round(1.01 * fold.isolation / UNIT)))
    assert not zone.holds(node.restricted(6, 1, 1))
    assert not zone.holds(node.restricted(9, centre[9], HALF_TURN))


def test_a_state_that_is_not_degenerate_is_no_closed_form_of_a_fold():
    def proved(entry):
        laws, turn = [sine(0) - PARAMETER / 2, PARAMETER - 1], (((0, Fraction(6)),), sympy.pi)
        with precision(1000):
            point = [arb.pi() / 6, arb(1)]
            alone = [x + arb(0, 1e-99) for x in point]
            return closed_form(
                Conditions(
                    [turn], laws, point, alone, (600, 8), singular=[[sympy.S.One] * 2, [sine(0), entry]]
                )
            )

    assert proved(sympy.S.Half).value == 1
    assert proved(sympy.S.Half + TINY) is None


def test_a_saturated_cut_refuses_a_threshold_that_is_slightly_off():
    def proved(error, singular=()):
        # The second angle has no closed form.
        laws, turn = [sine(0) - 3 * PARAMETER + error], (((0, Fraction(1)),), sympy.pi / 2)
        with precision(1000):
            point = [arb.pi() / 2, arb(1), arb(1) / 3]
            alone = [x + arb(0, 1e-99) for x in point]
            return closed_form(Conditions([turn], laws, point, alone, (600, 8), singular=singular))

    assert proved(0).value == sympy.Rational(1, 3)
    assert proved(0, singular=[[sine(1)]]) is None  # The turns of a fold are only guessed.
    assert proved(TINY) is None


def test_a_symmetry_of_one_value_does_not_last():
    sample = SAMPLES[0]
    for data in (
        {"omega": ["w", sample, -2 * sample]},
        {"coupling": ["w", sample, sample], "omega": [0, 0, 0]},
    ):
        block = varying_block(tk.catalog.cycle(3), (0, 1), **data)
        assert len(lasting_symmetries(block)) < len(find_generators(block_at(block.source, sample)))


def test_a_contact_that_is_not_exact_decides_nothing():
    def pieces(error):
        block = varying_block(
            tk.catalog.cycle(4), (0, 1), omega=[f"3/2 + {error} - w^3", f"w^3 - 3/2 - {error}", 0, 0]
        )
        with precision(200):
            return pieces_beside(block, (0,), Fraction(0), (Fraction(0), Fraction(1, 100)))

    assert [piece.verdict for piece in pieces(0)] == ["present"]
    assert pieces("1e-30") is None


def test_a_corner_with_folds_next_to_it_is_not_cleared():
    # With ψ = cos u − w, F = c₀u − c·arccos ψ. Stable zeros run into the corner if c < c₀, and there is none if c > c₀.
    def verdict(entry, other, error=0):
        quarters = entry + other
        family = ObtuseCycle(entry, ((other, -PARAMETER, sympy.S.One),), error - quarters * sympy.pi / 2)
        with precision(128):
            return around_corner(family, 0, Fraction(0), arb(0.01), (Fraction(0), Fraction(1, 10**4)))

    assert (verdict(2, 1), verdict(1, 2), verdict(1, 1)) == ("no fold", "no stable state", None)
    assert verdict(1, 2, TINY) is None
