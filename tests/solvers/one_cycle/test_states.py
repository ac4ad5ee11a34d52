"""Stable states and all states of blocks with at most one cycle."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import ctx
from support.cycles import (
    assert_locked,
    checked_angles,
    cycle_model,
    distances,
    newton_states,
    random_cycle_model,
)

import topokura_exact as tk
from topokura_exact.roots.arcsines import sums_to

TINY = Fraction(1, 10**30)
RIGHT_ANGLE_DRIVE = (3 + sympy.sqrt(5)) / 4
FOLD_DRIVE = sympy.sqrt((5625 + sympy.sqrt(5625**2 - 4 * 3125 * 216)) / 6250)


def ring_states(size, which="all", **options):
    return tk.Model(tk.catalog.ring(size)).states(which, sector="lower", **options).lower


def hexagon(drive):
    return tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, drive, -drive])


def driven_ring(size, scale=10**4):
    rng = random.Random(size)
    return tk.Model(
        tk.catalog.ring(size), omega=[Fraction(rng.randint(-999, 999), scale) for _ in range(size)]
    )


def euler_sum(states):
    return sum((-1) ** index * count for index, count in enumerate(states.by_index))


@pytest.mark.parametrize("size", [3, 5, 6, 7, 10, 31, 202])
def test_rings_reach_the_root_count_of_chen_davis_and_mehta(size):
    states = ring_states(size, count_only=True)
    assert states.count == size * math.comb(size - 1, (size - 1) // 2)
    assert (states.finite, euler_sum(states)) == (True, 0)


@pytest.mark.parametrize(("size", "by_index"), [(5, (3, 10, 10, 5, 2)), (6, (3, 12, 15, 15, 12, 3))])
def test_small_rings_by_index(size, by_index):
    states = ring_states(size)
    checked_angles(states)
    assert states.by_index == by_index
    assert all((angle / sympy.pi).is_Rational for state in states for angle in state.angles.exact)


def test_billions_of_states_are_indexed_in_order():
    states = ring_states(31)
    positions = [0, 1, 10**9, 10**9 + 1, states.count // 2, states.count - 2, states.count - 1]
    keys = [(states[i].winding, *states[i].angles.numpy()) for i in positions]
    assert keys == sorted(set(keys))
    for _, *angles in keys:
        assert_locked(states.sector, np.array(angles))


@pytest.mark.parametrize(("name", "sector", "circles"), [("ring:4", "lower", 3), ("cube", "lower", 35)])
def test_symmetric_continua(name, sector, circles):
    states = tk.Model(tk.catalog.by_name(name)).all_states().sectors[sector]
    (family,) = states.continua
    assert (states.complete, states.finite, family.multiplicity) == (True, False, circles)
    assert not any(state.degenerate for state in states)
    sines = [sympy.sin(angle) for angle in family.angles]
    assert states.sector.matrix.T.apply(sines) == [0] * states.sector.matrix.shape[1]
    assert (states.sector.cycles.T.apply(family.angles)[0] / (2 * sympy.pi)).is_Integer


@pytest.mark.parametrize(
    ("entries", "couplings", "flow", "families"),
    [
        ([1, 1, -1, 1], [1, 1, 2, 2], None, 2),
        ([1, 1, 1, 1], 1, [0, 0, Fraction(1, 2), Fraction(1, 2)], 4),
        ([1, 2, 1], [1, 2, 1], None, 1),
        ([1, 1, 1, 1], ["1+sqrt(2)", "sqrt(3+2*sqrt(2))", "1/(sqrt(2)-1)", "1+sqrt(2)"], None, 3),
    ],
)
def test_continua_where_terms_cancel(entries, couplings, flow, families):
    states = cycle_model(entries, couplings, flow).all_states().upper
    checked_angles(states)
    assert states.complete
    assert not any(state.degenerate for state in states)
    assert sum(family.multiplicity for family in states.continua) == families
    for family, t in itertools.product(states.continua, [0.3, 2.0, 4.5]):
        assert_locked(
            states.sector, np.array([float(a.subs(family.parameters[0], t)) for a in family.angles])
        )


@pytest.mark.parametrize("seed", range(20))
def test_generic_cycles_agree_with_newton(seed):
    model = random_cycle_model(random.Random(seed), coarse=False)
    states = model.all_states().upper
    assert (states.finite, euler_sum(states)) == (True, 0)
    if states.count:
        near = distances(newton_states(model.upper), checked_angles(states)) < 1e-7
        assert near.any(axis=0).all()
        assert near.any(axis=1).all()
    else:
        assert not len(newton_states(model.upper))
    assert list(model.stable_states().upper) == [state for state in states if state.stable]
    assert list(model.normal_states().upper) == [state for state in states if state.normal]


@pytest.mark.parametrize("seed", range(40))
def test_cycles_with_repeated_data(seed):
    model = random_cycle_model(random.Random(seed), coarse=True)
    states = model.all_states().upper
    angles = checked_angles(states)
    assert states.complete
    assert model.all_states(count_only=True).by_index == states.by_index
    assert list(model.stable_states().upper) == [state for state in states if state.stable]
    assert list(model.normal_states().upper) == [state for state in states if state.normal]
    if states.finite and len(points := newton_states(model.upper, 200)):
        assert distances(points, angles).min(axis=1).max() < 0.02
    for state, row in list(zip(states, angles, strict=True))[::7]:
        assert [float(entry) for entry in state.angles] == pytest.approx(row, abs=1e-12)


@pytest.mark.parametrize(
    ("drive", "normal"),
    [
        (RIGHT_ANGLE_DRIVE - TINY, [True, True]),
        (RIGHT_ANGLE_DRIVE, [True, False]),
        (RIGHT_ANGLE_DRIVE + TINY, [True, False]),
        (1.318, [True, False]),
        (FOLD_DRIVE - TINY, [True, False]),
        (FOLD_DRIVE, [True]),
        (FOLD_DRIVE + TINY, [True]),
        (1.329, [True]),
    ],
)
def test_the_window_of_the_stable_state_that_is_not_normal(drive, normal):
    states = hexagon(drive).stable_states()
    assert states.complete
    assert [state.normal for state in states] == normal


def test_a_right_angle_is_counted_once():
    below, at, above = (hexagon(RIGHT_ANGLE_DRIVE + d).all_states().lower for d in (-TINY, 0, TINY))
    assert below.by_index == at.by_index == above.by_index
    checked_angles(at)
    assert (-sympy.pi / 10,) * 5 + (sympy.pi / 2,) in [state.angles.exact for state in at]


def test_two_pairs_of_states_meet_at_the_fold():
    below, at, above = (hexagon(FOLD_DRIVE + d).all_states().lower for d in (-TINY, 0, TINY))
    checked_angles(at)
    assert (at.complete, below.count - at.count, at.count - above.count) == (True, 2, 2)
    assert sorted(state.index for state in at if state.degenerate) == [0, 4]


def folded_pair(sine):
    """The angles (α, −3α) with this sin α are a state, at which the Kirchhoff function has the slope 0."""
    coupling = 1 / (9 * (4 * sine**2 - 1))
    return cycle_model([3, 1], [1, coupling], [sine, -coupling * (3 * sine - 4 * sine**3)])


@pytest.mark.parametrize("sine", [sympy.Rational(3, 5), sympy.cbrt(2) / 2])
def test_an_algebraic_fold_is_proved(sine):
    states = folded_pair(sine).all_states().upper
    checked_angles(states)
    assert states.complete
    assert float(sine) in [pytest.approx(state.psi.numpy()[0]) for state in states if state.degenerate]


def test_a_transcendental_fold_is_undecided():
    states = folded_pair(sympy.pi / 5).all_states().upper
    assert not states.complete
    assert any(
        low < math.asin(math.pi / 5) < high < low + 0.05
        for (low, high), _ in (u.region for u in states.undecided)
    )


@pytest.mark.parametrize(
    ("change", "by_index", "count"), [(-TINY, (1, 2, 1), 4), (0, (1, 2), 4), (TINY, (1, 3, 2), 6)]
)
def test_a_pitchfork(change, by_index, count):
    states = cycle_model([1, 1, 1], [1, 1, Fraction(1, 2) + change]).all_states()
    assert (states.complete, states.by_index, states.count) == (True, by_index, count)


def test_a_continuum_breaks_up_under_any_drive():
    weak, weaker = (cycle_model([1] * 4, 1, [0, d, 3 * d, 8 * d]).all_states() for d in (0.001, TINY))
    assert (weaker.finite, weaker.by_index, euler_sum(weaker)) == (True, weak.by_index, 0)


def test_a_root_at_an_end_where_the_steep_terms_cancel():
    # All three sines reach 1 together, with slopes that can cancel to leading order.
    at, *near = (
        cycle_model([1, 2, 1], [1, 8, 1], [0, -6 + d, 0]).all_states().upper for d in (0, -TINY, TINY)
    )
    checked_angles(at)
    assert (at.complete, at.count - sum(at.by_index)) == (True, 1)
    assert [(states.finite, euler_sum(states)) for states in near] == [(True, 0)] * 2


def test_states_survive_pickling():
    (block,) = hexagon(1.318).all_states().lower.blocks
    state = block.states[5]
    angles = [float(x) for x in state.enclose(80)]
    for copy in (pickle.loads(pickle.dumps(block)).states[5], pickle.loads(pickle.dumps(state))):
        assert [float(x) for x in copy.enclose(80)] == angles


def test_a_domain_of_one_point():
    (state,) = cycle_model([1, 1], 1, [1, -1]).all_states().upper
    assert (state.angles.exact, state.degenerate, state.stable) == (
        (sympy.pi / 2, -sympy.pi / 2),
        True,
        False,
    )
    beyond = cycle_model([1, 1], 1, [1 + TINY, -1]).all_states()
    assert (beyond.count, beyond.complete) == (0, True)


def test_couplings_over_twelve_orders_of_magnitude():
    couplings = [Fraction(10) ** power for power in (-6, 6, -3, 0, 3)]
    states = cycle_model([1] * 5, couplings, [Fraction(1, 10**7), 0, 0, 0, 0]).all_states().upper
    # The weakest cell takes up whatever the others, each near 0 or π, leave of the cycle.
    assert (states.complete, states.by_index) == (True, tuple(math.comb(4, index) for index in range(5)))


def test_a_thousand_digits_satisfy_the_equations():
    before, state = ctx.prec, hexagon(1.318).stable_states().lower[1]
    x = state.angles.balls(1000)
    assert ctx.prec == before
    with ctx.workprec(3500):
        assert abs(sum(x)) * 10**995 < 1
        assert abs(1000 * (x[5].sin() - x[0].sin()) - 1318) * 10**990 < 1


@pytest.mark.parametrize(
    ("drive", "angles", "by_index"),
    [
        (0, ["0", "pi"], (1, 1)),
        (0.5, ["-5*pi/6", "-pi/6"], (1, 1)),
        ("-sqrt(2)/2", ["pi/4", "3*pi/4"], (1, 1)),
        (-1, ["pi/2"], ()),
        (1 + TINY, [], ()),
    ],
)
def test_a_bridge(drive, angles, by_index):
    opposite = f"-({drive})"
    model = tk.Model(tk.CellComplex.from_graph([(1, 2)]), 0, omega=[drive, opposite])
    states = model.all_states().upper
    checked_angles(states)
    assert ([str(state.angles[0]) for state in states], states.by_index) == (angles, by_index)
    assert model.stable_states().count == len(by_index) // 2


def test_stable_states_of_a_long_ring_contain_the_normal_ones():
    model = driven_ring(400, 10**5)
    stable, normal = model.stable_states(), model.normal_states()
    assert stable.complete
    assert [s.lower.winding for s in stable if s.normal] == [s.lower.winding for s in normal]


def test_too_many_partitions_leave_a_result_with_every_stable_state():
    model = driven_ring(40)
    states = model.all_states(count_only=True)
    assert not states.complete
    assert "limit" in states.lower.undecided[0].reason
    assert states.by_index[0] == model.stable_states().count


def test_an_expired_run_resumes_from_its_checkpoint(tmp_path):
    model, checkpoint = driven_ring(9), tmp_path / "run.json"
    assert not model.all_states(time_limit=0, checkpoint=checkpoint).complete
    model.all_states(time_limit=0.03, checkpoint=checkpoint)
    resumed, direct = model.all_states(checkpoint=checkpoint).lower, model.all_states().lower
    assert (resumed.complete, resumed.by_index) == (True, direct.by_index)
    assert resumed[::50] == direct[::50]


@pytest.mark.parametrize(
    ("terms", "half_turns"),
    [
        ([(1, Fraction(3, 5)), (1, Fraction(4, 5))], Fraction(1, 2)),
        ([(3, Fraction(1, 3)), (1, Fraction(-23, 27)), (3, Fraction(1, 2))], Fraction(1, 2)),
        ([(5, (sympy.sqrt(5) - 1) / 4), (2, sympy.sqrt(2) / 2)], Fraction(1)),
    ],
)
def test_identities_of_arcsines(terms, half_turns):
    assert sums_to(terms, half_turns)
    assert not sums_to(terms, half_turns + 2)
    (factor, sine), *rest = terms
    assert not sums_to([(factor, sine + Fraction(1, 10**400)), *rest], half_turns)
