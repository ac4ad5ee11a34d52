"""The 64-bit versions of the lemmas, against Arb and against proposals that must not pass."""

import numpy as np
import pytest
from flint import arb

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.states.normal import fixed_point
from topokura_exact.states.normal.floats import FloatBlock
from topokura_exact.states.normal.relaxation import Relaxation
from topokura_exact.states.normal.witness import Witness, prove_exclusion, prove_existence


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
    cuts = integers.cuts(range(6), a, v)

    def broken(rows):
        return any(cuts.violated(np.full(len(rows), cut), rows).any() for cut in range(len(cuts.a)))

    assert broken(windings.T)
    assert not broken(states)
