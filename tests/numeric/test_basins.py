from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binomtest

import topokura_exact as tk
from topokura_exact.numeric.basins import binomial_share

HEXAGON = tk.Model(tk.catalog.ring(6))


@pytest.mark.parametrize("count", [0, 1, 17, 50])
def test_intervals_are_scipys_exact_ones(count):
    assert binomial_share(count, 50, 0.9).interval == pytest.approx(
        tuple(binomtest(count, 50).proportion_ci(0.9))
    )


def test_states_that_a_symmetry_exchanges_have_equal_shares():
    basins, (left, middle, right) = HEXAGON.basins(1500, confidence=0.999), HEXAGON.normal_states()
    assert basins[left].count + basins[middle].count + basins[right].count == basins.samples == 1500
    assert basins[left].interval[0] < basins[right].share < basins[left].interval[1] < basins[middle].share


def test_counts_are_those_of_a_plain_integration_of_the_same_starts():
    model = tk.Model(tk.catalog.cycle(9))
    starts = np.random.default_rng([3, 0]).uniform(-np.pi, np.pi, (40, 9))

    def rhs(t, x):
        return np.sin(np.roll(x, 1) - x) + np.sin(np.roll(x, -1) - x)

    ends = np.array([solve_ivp(rhs, (0, 80), x, "LSODA", rtol=1e-8).y[:, -1] for x in starts])
    turns = np.rint(np.angle(np.exp(1j * (np.roll(ends, -1, 1) - ends))).sum(1) / (2 * np.pi))
    counts = {state.upper.winding[0]: share.count for state, share in model.basins(40, seed=3).shares.items()}
    assert counts == dict(zip(*np.unique(turns, return_counts=True), strict=True)) and len(counts) > 1


def test_a_state_that_no_start_reached_has_a_bound():
    share = HEXAGON.basins(30)[HEXAGON.all_states()[0]]
    assert (share.count, share.interval) == (0, pytest.approx((0, 1 - 0.025 ** (1 / 30))))


def test_a_model_without_states_never_locks():
    basins = tk.Model(tk.catalog.cycle(3), omega=[5, 0, -5]).basins(20)
    assert basins.not_locked.count == 20 and not basins.shares


def test_stiff_models_settle_too():
    basins = tk.Model(tk.catalog.cycle(3), coupling_upper=[1e4, 1, 1e-2]).basins(5)
    assert [share.count for share in basins.shares.values()] == [5]


def test_workers_do_not_change_the_result():
    with ThreadPoolExecutor(1) as executor:
        assert HEXAGON.basins(250, executor=executor) == HEXAGON.basins(250)


def test_a_stopped_run_is_marked():
    basins = HEXAGON.basins(1000, time_limit=0)
    assert (basins.samples, basins.complete, basins.not_locked.interval) == (0, False, (0, 1))


@pytest.mark.parametrize("options", [{"samples": 0}, {"samples": 10**9}, {"confidence": 95}, {"seed": 0.5}])
def test_bad_options_are_refused(options):
    with pytest.raises(tk.InputError):
        HEXAGON.basins(**options)
