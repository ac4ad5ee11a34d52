import csv
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest

import topokura_exact as tk

HEXAGON = tk.Model(tk.catalog.ring(6))


def pair(detuning):
    """Two oscillators, whose difference obeys x' = detuning − 2 sin x."""
    return tk.Model(tk.CellComplex.from_graph([(0, 1)]), omega=[0, detuning])


@pytest.mark.parametrize("method", [None, "bdf", "Radau", "DOP853", "RK45"])
def test_series_follows_the_closed_form(method):
    run = pair(0).simulate([0, 3], time=2, samples=9, method=method)
    assert run.times == pytest.approx(np.linspace(0, 2, 9))
    assert run.theta_upper[:, 0] == pytest.approx(
        2 * np.arctan(np.tan(1.5) * np.exp(-2 * run.times)), abs=1e-8
    )


def test_high_precision_has_all_its_digits_and_leaves_precisions_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    run = pair(0).simulate(["0", "sqrt(7)"], time="10/3", samples=3, digits=80)
    assert (mpmath.mp.prec, flint.ctx.prec) == before
    with mpmath.workdps(100):
        exact = 2 * mpmath.atan(mpmath.tan(mpmath.sqrt(7) / 2) * mpmath.exp(-mpmath.mpf(20) / 3))
        assert abs(run.theta_mpmath[-1, 1] - run.theta_mpmath[-1, 0] - exact) < mpmath.mpf(10) ** -80


def test_both_integrators_agree_with_both_sectors_weighted():
    model = tk.Model(
        tk.catalog.tetrahedron(),
        omega=[1, 0, "pi/5", 0, 0, -2],
        coupling_lower=[1, 2, 3, "sqrt(2)"],
        coupling_upper=0.5,
    )
    plain, precise = (model.simulate(seed=1, time=3, samples=7, digits=digits) for digits in (None, 20))
    assert plain.theta == pytest.approx(precise.theta, abs=1e-8)


def test_high_precision_run_ends_at_the_proved_state_to_its_digits():
    state = HEXAGON.normal_states()[2]
    run = HEXAGON.simulate(near=state, digits=30, samples=2)
    assert run.state == state and run.distance < 1e-29


def test_open_ended_samples_are_even_and_on_the_trajectory():
    for samples in (2, 6, 7):
        run = HEXAGON.simulate(seed=2, samples=samples)
        fixed = HEXAGON.simulate(seed=2, samples=samples, time=run.times[-1])
        assert run.at_rest and run.times == pytest.approx(fixed.times)
        assert run.theta == pytest.approx(fixed.theta, abs=1e-8)


def test_perturbed_stable_states_return():
    model = tk.Model(tk.catalog.cube())
    for state in model.normal_states():
        assert model.simulate(near=state, perturbation=0.05).state == state


def test_a_stable_state_that_is_not_normal_is_found():
    run = tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, 1.32, -1.32])
    (state,) = [s for s in run.stable_states() if not s.normal]
    assert run.simulate(near=state, perturbation=0.001).state == state


def test_seeds_repeat_and_differ():
    first, again, other = (HEXAGON.simulate(seed=seed, time=1).theta for seed in (5, 5, 6))
    assert (first == again).all() and (first != other).all()


def test_locked_angles_with_drifting_phases():
    run = pair(1).simulate(time=1000)
    assert run.locked and run.state.theta_upper.numpy() == pytest.approx([np.pi / 6])
    assert (run.theta[-1] - run.theta[-2]) / 2 == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("time", [None, 20])
def test_too_much_detuning_does_not_lock(time):
    run = pair(2.5).simulate(time=time)
    assert (run.outcome, run.locked, run.state) == ("not locked", False, None)


def test_a_slow_passage_past_a_vanished_state_is_not_locked():
    assert pair("2.00000001").simulate([0, np.pi / 2], time=10).outcome == "not locked"


def test_a_short_run_says_how_far_it_still_is():
    run = pair(0).simulate([0, 0.1], time=1)
    assert run.outcome == "not locked" and "still 0.014" in run.reason


def test_an_unstable_state_holds_only_a_run_that_is_on_it():
    assert pair(0).simulate([0, "pi"], time=1).state.index == 1
    assert "passing" in pair(0).simulate([0, np.pi - 1e-5], time=1).reason
    assert pair(0).simulate([0, np.pi - 1e-5]).state.normal


def test_couplings_over_twelve_orders_settle():
    model = tk.Model(tk.CellComplex.from_graph([(0, 1), (1, 2)]), coupling_upper=[1e6, 1e-6])
    assert model.simulate([0, 1, 3]).state.normal


def test_a_single_cell_only_drifts():
    model = tk.Model(tk.catalog.simplex(0), omega=2)
    for digits in (None, 20):
        run = model.simulate([1], digits=digits)
        assert run.locked and run.theta[:, 0] == pytest.approx(1 + 2 * run.times)


def test_the_time_limit_stops_an_endless_run():
    run = pair(3).simulate(time=1e12, time_limit=0.05)
    assert run.stopped and run.times[-1] < 1e12 and len(run.times) == len(run.theta)


def test_csv_holds_the_series_and_can_be_audited(tmp_path):
    run = HEXAGON.simulate(seed=1, samples=3, digits=25)
    tk.save_time_series(run, tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert [float(row["theta_6-1"]) for row in rows] == pytest.approx(run.theta[:, 5])
    assert [float(row["lower_2"]) for row in rows] == pytest.approx(run.theta_lower[:, 1])
    last = HEXAGON.audit(tmp_path / "run.csv").rows[-1]
    assert last.state == run.state and last.digits >= 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": [1, 2]}, "2 phases"),
        ({"theta": [np.nan] * 6}, "finite"),
        ({"theta": [1e20] * 6}, "limit"),
        ({"time": 0}, "positive"),
        ({"time": float("nan")}, "time"),
        ({"samples": 1}, "at least 2"),
        ({"samples": 10**8}, "limit"),
        ({"seed": -1}, "seed"),
        ({"digits": 5000}, "limit"),
        ({"digits": 20, "time": Fraction(10**9)}, "limit"),
        ({"digits": 20, "method": "RK45"}, "either"),
        ({"method": "euler"}, "one of"),
        ({"perturbation": 0.1}, "needs"),
        ({"near": 0}, "State"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tk.InputError, match=message):
        HEXAGON.simulate(**options)
