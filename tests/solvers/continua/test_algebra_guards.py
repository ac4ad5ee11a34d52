"""Each step of the algebra on polynomials whose zeros are known, and false candidates that only one check stops."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import acb, fmpz_mpoly_ctx, fmpz_mpoly_vec

import topokura_exact as tk
from topokura_exact.exact.groebner import Basis, Budget, TooHard
from topokura_exact.solvers.degenerate.algebra import samples, strata
from topokura_exact.solvers.degenerate.algebra import solver as algebra
from topokura_exact.solvers.degenerate.algebra.cones import is_tip
from topokura_exact.solvers.degenerate.algebra.laurent import LaurentRing
from topokura_exact.solvers.degenerate.algebra.points import real_points
from topokura_exact.solvers.degenerate.algebra.system import PolynomialSystem
from topokura_exact.solvers.degenerate.twins import parted_twins, twin_arms
from topokura_exact.solvers.torus.torus import Torus

X, Y, Z = VARIABLES = sympy.symbols("x y z")
COS_X, COS_Y, COS_Z = ((v + 1 / v) / 2 for v in VARIABLES)
DIAMOND = [(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
TINY = sympy.Rational(1, 10**60)


def torus_of(edges, **values):
    return Torus.of(tk.Model(tk.CellComplex.from_graph(edges), 0, **values).upper.blocks[0].block)


def terms(expression, size):
    shifted = sympy.Poly(sympy.expand(expression * math.prod(VARIABLES[:size]) ** 9), *VARIABLES[:size])
    return {tuple(n - 9 for n in key): int(c) for key, c in shifted.clear_denoms()[1].terms()}


def decomposed(size, *expressions):
    """The zeros of these polynomials, in place of the equations of a ring with as many free phases."""
    ring = [(j, (j + 1) % (size + 1)) for j in range(size + 1)]
    return algebra._Decomposition(PolynomialSystem(torus_of(ring), 2, [terms(e, size) for e in expressions]))


def verdict_at_zero(decomposition):
    (point,) = (p for p in decomposition.points if all(z.overlaps(acb(1)) for z in p.enclose(40)))
    return decomposition._isolated(point, None)


@pytest.mark.parametrize("order", ["degrevlex", "lex"])
def test_the_basis_is_a_groebner_basis_of_the_same_ideal(order):
    context, rng = fmpz_mpoly_ctx.get(("a", "b", "c"), order), random.Random(0)
    for _ in range(40):
        keys = ([tuple(rng.randint(0, 2) for _ in range(3)) for _ in range(2)] for _ in range(3))
        given = [context.from_dict({key: rng.randint(1, 3) for key in own}) for own in keys]
        found = fmpz_mpoly_vec(Basis(context, Budget(10**7)).completed(given).reduced(), context)
        reference = fmpz_mpoly_vec(given, context).buchberger_naive()
        assert found.is_groebner(fmpz_mpoly_vec(given, context))
        assert all(member.reduction_primitive_part(reference).is_zero() for member in found)


@pytest.mark.parametrize(
    ("equations", "count"),
    [
        ([COS_X - 1 - TINY, Y - 1], 0),
        ([COS_X - 1 - TINY**4, Y - 1], 0),
        ([COS_X - 1 + TINY, Y - 1], 2),
        ([(3 * COS_X - 1) ** 2, (Y - 1) ** 3], 2),
        ([X**6 - 1, Y**6 - 1], 36),
    ],
)
def test_each_real_zero_is_found_once(equations, count):
    ring = LaurentRing(2)
    generators = [*ring.units, *(ring.polynomial(terms(equation, 2)) for equation in equations)]
    assert len(list(real_points(ring, Basis(ring.graded, Budget(10**8)).completed(generators)))) == count


def test_a_value_that_balls_cannot_tell_from_zero_is_not_zero():
    (point, _) = decomposed(2, COS_X - TINY, Y - 1).points
    assert point.is_zero_of(terms(COS_X - TINY, 2))
    assert not point.is_zero_of(terms(COS_X, 2))


def test_a_piece_leaves_out_the_points_of_earlier_branches():
    found = decomposed(2, X - 1, Y - 1)
    ring = found.ring
    generators = [*ring.units, *(ring.polynomial(terms(own, 2)) for own in (X**3 - 1, Y - 1))]
    ideal = Basis(ring.graded, Budget(10**8)).completed(generators)
    assert len(list(found._points(strata.Piece(ideal, [ring.polynomial(terms(X - 1, 2))])))) == 2


def test_a_graded_order_that_fails_to_eliminate_is_noticed():
    ring = LaurentRing(1)
    spare, _, z = ring.graded.gens()
    with pytest.raises(TooHard):
        strata._eliminated(Basis(ring.graded, Budget(10**8)).completed([z**2 - spare]), [0])


def test_a_point_of_the_rim_does_not_inhabit_a_stratum():
    found = decomposed(2, COS_X + COS_Y - 1)
    answers = [samples._has_point(found.system, found.strata[0], (Fraction(n, 3),)) for n in (0, 1)]
    assert answers == [False, True]


@pytest.mark.parametrize(("level", "dimensions"), [(2 - TINY, [1]), (2, []), (2 + TINY, [])])
def test_a_curve_is_listed_only_if_it_has_a_real_branch(monkeypatch, level, dimensions):
    monkeypatch.setattr(strata, "_forced", lambda *_: [])
    found = decomposed(2, COS_X + COS_Y - level)
    assert [stratum.dimension for stratum in found.strata if found._is_inhabited(stratum)] == dimensions
    assert len(found.explanation(None).remainder.continua) == len(dimensions)


@pytest.mark.parametrize(("level", "expected"), [(Fraction(2999, 1000), True), (Fraction(3001, 1000), False)])
def test_a_small_surface_is_found_between_the_shadows(monkeypatch, level, expected):
    monkeypatch.setattr(strata, "_forced", lambda *_: [])
    found = decomposed(3, COS_X + COS_Y + COS_Z - sympy.Rational(level))
    assert samples.is_inhabited(found.system, found.strata[0]) == expected


def test_a_fibre_that_is_not_finite_decides_nothing(monkeypatch):
    found = decomposed(2, COS_X + COS_Y - 1)
    monkeypatch.setattr(samples, "is_finite", lambda _: False)
    with pytest.raises(TooHard):
        samples.is_inhabited(found.system, found.strata[0])


@pytest.mark.parametrize(("constant", "points", "curves"), [(5, 0, 0), (4, 1, 0), (3, 2, 1)])
def test_only_a_term_that_outweighs_the_others_rules_out_zeros(constant, points, curves):
    found = decomposed(2, (2 * COS_X + 2 * COS_Y - constant) ** 2)
    assert (len(found.points), len(found.strata)) == (points, curves)


def test_a_chart_with_no_free_variable_holds_points_and_no_continuum(monkeypatch):
    monkeypatch.setattr(strata, "_proper_factors", lambda *_: [])
    # The zeros are the line y = −1 and the point x = y = 1. The least relation for x gives only the point.
    found = decomposed(2, (Y + 1) * (Y - 1), (Y + 1) * (X - 1))
    assert (len(found.points), [stratum.dimension for stratum in found.strata]) == (1, [1])


def test_a_real_point_of_a_complex_curve_is_isolated(monkeypatch):
    monkeypatch.setattr(strata, "_forced", lambda *_: [])
    found = decomposed(2, COS_X + COS_Y - 2)
    assert found.strata and verdict_at_zero(found).degenerate


def test_a_point_beside_the_real_branch_of_its_curve_needs_the_blow_up(monkeypatch):
    # With u = 1 − cos x and v = 1 − cos y, the curve u + v = 2u² meets u = v = 0 only in that point.
    found = decomposed(2, (1 - COS_X) + (1 - COS_Y) - 2 * (1 - COS_X) ** 2)
    for has_zone in (False, True):
        monkeypatch.setattr(found, "_has_zone", lambda *_, answer=has_zone: answer)
        assert isinstance(verdict_at_zero(found), tk.results.Undecided) != has_zone


@pytest.mark.parametrize(("weight", "expected"), [(2, True), (-2, False), (0, False)])
def test_only_a_form_of_both_signs_makes_a_tip(weight, expected):
    equations = [terms((1 - COS_X) - weight * (1 - COS_Y) + (1 - COS_Y) ** 2, 2)]
    assert is_tip(equations, [acb(1)] * 2, 2) == expected


def test_the_form_of_a_tip_is_taken_on_the_manifold_of_the_other_equations():
    cone = terms((1 - COS_X) + (1 - COS_Y) - 3 * (1 - COS_Z), 3)
    assert is_tip([cone, terms(X - Z, 3)], [acb(1)] * 3, 3)
    assert not is_tip([cone, terms(Z - 1, 3)], [acb(1)] * 3, 3)
    assert not is_tip([cone, terms(1 - COS_Z, 3)], [acb(1)] * 3, 3)


def test_another_root_does_not_stand_for_a_point():
    found = algebra._Decomposition(PolynomialSystem.of(torus_of(DIAMOND, omega=[0, 0, 0.1, -0.1])))
    first, second = (np.array(list(map(float, found.system.angles(p, 60)))) for p in found.points[:2])
    assert found._root(found.points[0], first) is not None
    assert found._root(found.points[0], second) is None
    assert (
        len(found.points)
        == tk.Model(tk.CellComplex.from_graph(DIAMOND), omega=[0, 0, 0.1, -0.1]).all_states().count
    )


def test_a_regular_point_that_floats_miss_is_undecided(monkeypatch):
    monkeypatch.setattr(algebra, "root_near", lambda *_: None)
    found = algebra.solved_exactly(torus_of(DIAMOND, omega=[0, 0, 0.1, -0.1]))
    assert found.remainder.undecided and not found.states


@pytest.mark.parametrize(
    "values", [{"coupling_upper": [1, "sqrt(2)", 1, 1, 1]}, {"lag_upper": [0.3, 0, 0, 0, 0]}], ids=str
)
def test_numbers_that_do_not_suit_the_algebra_are_declined(values):
    assert algebra.solved_exactly(torus_of(DIAMOND, **values)) is None


@pytest.mark.parametrize(
    ("values", "pairs"),
    [
        ({}, 2),
        ({"coupling_upper": [1, 1, 2, 3, 6], "omega": [-4, 0, 1, 3]}, 1),
        ({"coupling_upper": [1, 1, 2, 3, 5]}, 0),
        ({"omega": [1, -1, 2, -2]}, 0),
        ({"coupling_upper": [-1, 1, 1, 1, 1]}, 1),
        ({"lag_upper": [0, 0.5, 0, 0, 0]}, 0),
    ],
    ids=str,
)
def test_twins_need_couplings_drives_and_lags_that_match(values, pairs):
    assert len(twin_arms(torus_of(DIAMOND, **values).block)) == pairs


def test_no_zone_of_twins_holds_a_stable_state():
    rng, zones = np.random.default_rng(0), 0
    for edges in (DIAMOND, list(itertools.product((0, 1), (2, 3, 4)))):
        torus = torus_of(edges)
        for point in rng.random((200, torus.dimension)):
            if zone := parted_twins(torus.block, torus.angles(point)):
                zones += 1
                assert not zone.holds(np.zeros(len(edges)))
    assert zones > 300
