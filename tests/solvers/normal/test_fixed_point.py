"""The 64-bit versions of the lemmas, against Arb and against proposals that must not pass."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.model.cuts import overloaded_cut
from topokura_exact.solvers.normal import fixed_point
from topokura_exact.solvers.normal.floats import FloatBlock
from topokura_exact.solvers.normal.pruning import Relaxation, WideBlock
from topokura_exact.solvers.normal.witness import Witness, prove_exclusion, prove_existence


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    complex = tk.catalog.honeycomb(2, 3)
    omega, couplings = rng.integers(-9, 9, 22) / 300, rng.integers(80, 120, 27) / 37
    model = tk.Model(complex, 0, omega=omega, coupling_upper=couplings)
    block = model.upper.blocks[0].block
    floats = FloatBlock(block)
    states = np.array([state.winding for state in model.normal_states().upper])
    return block, floats, fixed_point.FixedPointBlock(block, floats), states


def test_sine_stays_within_its_error():
    turns = np.append(
        np.random.default_rng(0).integers(0, 1 << 28, 4000), [0, 1 << 28, (1 << 28) - (1 << 15)]
    )
    with precision(80):
        for t, value in zip(turns.tolist(), fixed_point.sine(turns).tolist(), strict=True):
            assert abs((arb(t) / 2**29).sin_pi() * 2**30 - value) < fixed_point.SINE_ERROR


def test_support_bounds_the_sine_graph_tightly():
    u, w = np.random.default_rng(1).integers(-(1 << 27), 1 << 27, (2, 500)) >> np.arange(500) % 27
    x = np.linspace(-np.pi / 2, np.pi / 2, 20001)[:, None]
    truth, bound = (u * x + w * np.sin(x)).max(0), fixed_point.support(u, w)
    assert (truth <= bound).all()
    assert (bound <= truth + 5 + np.abs(w) / 2000).all()


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2, 0.3, 1e9, np.nan])
def test_integer_verdicts_hold_in_ball_arithmetic(network, noise):
    block, floats, integers, states = network
    rng = np.random.default_rng(2)
    windings = np.vstack([states[::3], rng.integers(-1, 2, (40, 6))]).T
    angles, zeta = map(np.hstack, zip(*(floats.minimise(z[:, None]) for z in windings.T), strict=True))
    with np.errstate(all="ignore"):
        found = integers.judge(windings, angles + noise * rng.normal(size=angles.shape), zeta)
    if not noise:
        assert (found.exists | found.excluded).mean() > 0.95
    for column, winding in enumerate(windings.T):
        witness = Witness(
            30, found.turns[:, column].tolist(), integers.zeta_bits, found.zeta[:, column].tolist()
        )
        is_state = (states == winding).all(1).any()
        with precision(128):
            assert not found.exists[column] or (is_state and prove_existence(block, witness))
            assert not found.excluded[column] or (not is_state and prove_exclusion(block, witness))
            assert not (prove_exclusion(block, witness) if is_state else prove_existence(block, witness))


def test_no_cut_rules_out_a_state(network):
    _, floats, integers, states = network
    rng = np.random.default_rng(3)
    windings = rng.integers(-1, 2, (6, 300))
    a, v = map(np.hstack, zip(*Relaxation(floats, range(6)).propose(windings), strict=True))
    a, v = np.hstack([a, a * rng.uniform(0.5, 2, a.shape)]), np.hstack([v, rng.normal(size=v.shape)])
    pool = integers.inequalities(range(6), a, v)

    def broken(rows):
        return any(pool.violated(np.full(len(rows), row), rows).any() for row in range(len(pool.a)))

    assert broken(windings.T)
    assert not broken(states)


def ring(size, offset=0, **values):
    block = tk.Model(tk.catalog.cycle(size), 0, **values).upper.blocks[0].block
    block = replace(block, offset=(offset,))
    return block, fixed_point.FixedPointBlock(block, FloatBlock(block))


def test_the_error_of_the_sine_table_is_not_taken_for_a_solution():
    """The flow equals the table's sine, and is further from the true one than the lemma allows."""
    turns = (1 << 28) - (1 << 15)
    block, integers = ring(3, -6 * sympy.pi * turns / 2**30)
    zeta = fixed_point.sine(np.array([[turns]])) / 2**30
    found = integers.judge(np.zeros((1, 1), int), np.full((3, 1), turns * 2 * np.pi / 2**30), zeta)
    with precision(128):
        assert not prove_existence(
            block, Witness(30, found.turns[:, 0].tolist(), 30, found.zeta[:, 0].tolist())
        )
    assert not found.exists[0]


def test_a_proposal_is_judged_for_the_winding_that_was_asked_for():
    _, integers = ring(4)
    found = integers.judge(np.ones((1, 1), int), np.zeros((4, 1)), np.zeros((1, 1)))
    assert not found.exists[0]
    assert found.turns.sum() == 1 << 30


def test_terms_too_large_for_their_bounds_exclude_nothing():
    _, integers = ring(200)
    size, flows, residual = np.full((200, 1), 1 << 29), np.full((200, 1), 1 << 31), np.zeros((200, 1), int)
    assert integers._excluded(size, flows, residual)[0]
    size[0], residual[0] = 3 << 30, 1
    assert not integers._excluded(size, flows, residual)[0]
    size[0], flows[0], residual[0] = 1 << 29, -(1 << 40), 1 << 40
    assert not integers._excluded(size, flows, residual)[0]


@pytest.mark.parametrize("wide", [False, True])
def test_cuts_hold_in_ball_arithmetic(wide):
    rng = np.random.default_rng(4)
    model = tk.Model(
        "honeycomb:1x2",
        0,
        omega=rng.integers(-9, 9, 10) / 70,
        coupling_upper=rng.integers(20, 37, 11) / 37,
        lag_upper=rng.integers(-9, 9, 11) / 7,
    )
    block = model.upper.blocks[0].block
    floats = FloatBlock(block)
    separator = (WideBlock if wide else fixed_point.FixedPointBlock)(block, floats)
    a, v = rng.normal(size=(2, 100)) * 10.0 ** -rng.integers(0, 9, 100), rng.normal(size=(11, 100))
    pool, x = separator.inequalities([0, 1], a, v), np.linspace(-np.pi / 2, np.pi / 2, 2001)[:, None, None]
    u, v = (pool.a @ floats.cycles.T), pool.v.astype(float)
    assert not (v @ floats.cycles).any()
    capacity = (u * x + v * floats.couplings.T * np.sin(x)).max(0).sum(1)
    drive = (v @ floats.flow - pool.a @ floats.offset).ravel()
    assert (np.abs(drive - pool.drive) + capacity <= pool.capacity).all()


def test_a_cut_pays_for_the_rounding_of_its_terms():
    """Each cell's w and drive may be 2 units short, and the offset's term 1."""
    nothing, one = np.zeros((50, 1), int), np.ones((300, 1), int)
    pool = fixed_point.finished_inequalities(
        one, nothing, nothing, nothing, np.zeros(1, int), one * (2**30 - 1)
    )
    assert pool.capacity[0] - fixed_point.support(nothing, nothing).sum() >= 4 * 50 + 300 + pool.drive[0]


def test_weights_that_could_overflow_make_no_cut():
    block = tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 10**4]]]), 0).upper.blocks[0].block
    for kind in (fixed_point.FixedPointBlock, WideBlock):
        assert not len(
            kind(block, FloatBlock(block)).inequalities([0, 1], np.ones((2, 1)), np.zeros((3, 1))).a
        )


@pytest.mark.parametrize("wound", [1, -1, 10**6, -(10**6), 10**12, 3 << 47, 5 << 48])
def test_a_cut_that_holds_exactly_is_not_violated(wound):
    with precision(128):
        turned = int((2 * arb.pi() * wound).floor().unique_fmpz())
    pool = fixed_point.Inequalities(np.array([[wound]]), np.zeros((1, 0)), np.array([-turned]), np.array([1]))
    assert not pool.violated(np.array([0]), np.array([[1]]))[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: ring(3, Fraction(1000)),
        lambda: ring(3, omega=[100, -100, 0]),
        lambda: fixed_point.nearest(arb(1, 2.0**-31), 30),
        lambda: fixed_point.FixedPointBlock(*long_cycles()),
        lambda: WideBlock(*long_cycles()),
    ],
)
def test_numbers_that_64_bits_cannot_hold_are_refused(make):
    with pytest.raises(OverflowError):
        make()


def long_cycles():
    block = tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 2**23]]]), 0).upper.blocks[0].block
    return block, FloatBlock(block)


@pytest.mark.parametrize(
    ("turns", "zeta"),
    [
        ([64] * 4, 256),  # An exact state, with right angles.
        ([63, 63, 65, 65], 256),
        ([60, 60, 68, 68], 255),
        ([96, 96, 32, 32], 300),
        ([96, 96, 96, -32], 257),
        ([128, 128, 0, 0], 10),
        ([0, 0, 0, 0], 0),
    ],
)
def test_neither_lemma_holds_for_a_winding_whose_state_has_right_angles(turns, zeta):
    block, witness = ring(4)[0], Witness(8, turns, 8, [zeta])
    with precision(64):
        assert not prove_exclusion(block, witness)
        assert not (sum(turns) and prove_existence(block, witness))


def test_existence_needs_a_small_residual_and_allows_for_it():
    with precision(64):
        assert not prove_existence(ring(3, omega=[3, -3, 0])[0], Witness(8, [0, 0, 0], 8, [0]))
        balls = prove_existence(ring(3)[0], Witness(8, [1, -1, 0], 8, [0]))
        assert all(ball.contains(0) for ball in balls)


def test_a_cut_is_overloaded_only_beyond_its_capacity():
    assert overloaded_cut(ring(3, omega=[2, -1, -1])[0]) is None
    assert overloaded_cut(ring(3, omega=["2+1e-20", -1, "-1-1e-20"])[0])
