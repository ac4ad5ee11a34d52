"""Each check behind the one-cycle solver gets a false candidate that no other check stops."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
from flint import arb
from support.cycles import cycle_model, random_cycle_model

import topokura_exact as tk
from topokura_exact.exact.balls import ball, precision
from topokura_exact.roots import closed_forms
from topokura_exact.solvers.one_cycle import series
from topokura_exact.solvers.one_cycle.cycle import Cycle, arcsines
from topokura_exact.solvers.one_cycle.kirchhoff import KirchhoffFunction, Place
from topokura_exact.solvers.one_cycle.multiple_roots import EndSlope, find_multiple_root

TINY = sympy.Rational(1, 2**300)
FOLD_DRIVE = sympy.sqrt((5625 + sympy.sqrt(5625**2 - 4 * 3125 * 216)) / 6250)
BITS = 128


@pytest.fixture(autouse=True)
def working_precision():
    with precision(BITS):
        yield


def hexagon(drive):
    return tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, drive, -drive])


def function_of(sector, *second):
    cycle = Cycle(sector.blocks[0].block, frozenset(second))
    return KirchhoffFunction(
        cycle, {k: len(kind.cells) for k, kind in enumerate(cycle.kinds) if kind.cells[0] in second}
    )


def piece_at(t, depth):
    return 2**depth + int(t * 2**depth)


def slope_at(function, t):
    return series.slope_coefficients(function, ball(t), 1, BITS)[0]


def test_a_level_that_is_almost_met_is_not_met():
    ring = tk.catalog.by_name("cycle:4")
    functions = [function_of(tk.Model(ring, lag_upper=[lag, 0, 0, 0]).upper) for lag in (-TINY, 0, TINY)]
    assert [f.height(Place.node(f.cycle, Fraction(1))) for f in functions] == [1, 2, 3]


def test_a_root_that_is_almost_multiple_is_not():
    """A frustrated triangle with one obtuse cell of half the coupling has a pitchfork, whose middle root is exact."""
    for coupling, is_multiple in ((1, True), (1 + TINY, False)):
        model = tk.Model(tk.catalog.by_name("cycle:3"), coupling_upper=[2, 2, -coupling])
        assert (find_multiple_root(function_of(model.upper, 2), piece_at(0.5, 12)) is not None) == is_multiple


@pytest.fixture(scope="module")
def fold():
    (state, *_) = (
        state for state in hexagon(FOLD_DRIVE).all_states().lower if state.degenerate and not state.index
    )
    return state.parts[0]._root


def test_a_flat_place_just_off_the_level_is_no_root(fold):
    piece, block = fold.run.scale + fold.run.start, fold.cycle.block
    assert find_multiple_root(fold.function, piece)
    moved = Cycle(replace(block, offset=(TINY,)))
    assert find_multiple_root(KirchhoffFunction(moved, fold.function.split), piece) is None


def test_a_multiple_root_speaks_only_for_its_surroundings(fold):
    piece, level = fold.run.scale + fold.run.start, arb(2 * fold.level)
    root = find_multiple_root(fold.function, piece)
    assert root.is_alone(piece, level, BITS)
    assert not root.is_alone(piece, level + arb(0, 2), BITS)
    assert not root.is_alone(piece_at(2**-20, 24), level, BITS)


def random_functions(count):
    for seed in range(count):
        rng = random.Random(seed)
        cycle = Cycle(random_cycle_model(rng, coarse=seed % 2).upper.blocks[0].block)
        if not (cycle.is_empty or cycle.is_point):
            yield from (KirchhoffFunction(cycle, {k: 1}) for k in range(len(cycle.kinds)))


def samples(piece):
    start, stop = series.bounds(piece)
    return [
        start + (stop - start) * share for share in (Fraction(1, 1000), Fraction(1, 2), Fraction(999, 1000))
    ]


def test_bounds_on_a_piece_hold_at_its_points(monkeypatch):
    monkeypatch.setattr(series, "_FIRST_ORDER", 1)
    for function in random_functions(6):
        for piece in (17, 20, 70, 126):
            value, slope = series.taylor_bounds(function, piece, BITS)
            first, step = series.first_bounds(function, piece, BITS)[0], arb(2) ** -piece.bit_length()
            for t in samples(piece):
                truth = function.half_turns(arcsines(function.cycle.gaps(ball(t), BITS)))
                assert value.overlaps(truth) and first.overlaps(truth)
                assert slope.overlaps(slope_at(function, t) * step / arb.pi())


def test_a_sign_that_is_claimed_for_a_piece_holds_on_it():
    claims = 0
    for function in (f for f in random_functions(24) if f.active):
        rises = series.rising_test(function, BITS)
        signs = [(piece, int(rises(piece))) for piece in range(2, 8)]
        signs += [(piece, EndSlope(function, piece & 1).on_piece(piece, BITS)) for piece in (4, 7, 8, 15)]
        assert all(sign * slope_at(function, t) > 0 for piece, sign in signs if sign for t in samples(piece))
        claims += sum(abs(sign) for _, sign in signs)
    assert claims > 100


@pytest.fixture
def two_roots():
    return [state.parts[0] for state in hexagon(1.318).partition("lower", second_branch=[6]).states()]


def test_a_point_beside_the_root_is_no_bracket(two_roots):
    root = two_roots[0]._root
    t = root.enclose(100)[0].mid()
    assert root._bracket(t, 64, BITS)
    assert root._bracket((t + 2.0**-50).mid(), 64, BITS) is None


def test_a_root_takes_no_other_roots_closed_form(two_roots, monkeypatch):
    def rounded(state):
        return state.angles_from([sympy.Rational(float(x)) for x in state._root.enclose(64)[1]], sympy.pi)

    own, other = map(rounded, two_roots)
    mirrored = [sympy.pi - own[0], *own[1:]]
    arcs = [sympy.pi - sympy.Rational(float(x)) for x in two_roots[0]._root.enclose(64)[1]]
    for angles in (own, other, mirrored, two_roots[0].angles_from(arcs, sympy.pi)):
        monkeypatch.setattr(closed_forms, "recognise_angles", lambda *_, angles=angles: tuple(angles))
        assert (two_roots[0]._root._recognised() is not None) == (angles is own)


def test_a_strong_cell_with_a_large_entry_can_be_the_obtuse_one():
    model = cycle_model([6, 1, 3], [6, 11, 2], [1, 1, Fraction(1, 2)])
    stable = [state.second_branch for state in model.stable_states().upper]
    assert (True, False, False) in stable
    assert stable == [state.second_branch for state in model.all_states().upper if state.stable]
