from dataclasses import replace

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.numeric import dynamics_check

HEXAGON = tk.Model(tk.catalog.ring(6))


def faults(states):
    check = tk.check_dynamics(states)
    assert not check and check.failures
    return " ".join(fault for failure in check.failures for fault in failure.faults)


def test_twisted_states_attract_at_the_rate_of_the_closed_form():
    check = tk.check_dynamics(HEXAGON.normal_states())
    rates = [-4 * np.cos(z * np.pi / 3) * np.sin(np.pi / 6) ** 2 for z in (-1, 0, 1)]
    assert check.passed and [c.measured_rate for c in check.checks] == pytest.approx(rates, rel=1e-3)


def test_unstable_states_repel_while_the_phases_drift():
    model = tk.Model(tk.catalog.cycle(3), 1, omega=[1, 1.2, 0.9], coupling_lower=[1, 2, 3])
    check = tk.check_dynamics(model.all_states())
    assert check.passed and {c.behaviour for c in check.checks} == {"attracts", "repels"}
    assert all((c.behaviour == "attracts") == c.state.stable and c.drift_error < 1e-9 for c in check.checks)


def test_a_fold_is_marginal_and_a_state_just_before_it_unresolved():
    def behaviours(detuning):
        model = tk.Model(tk.CellComplex.from_graph([(0, 1)]), omega=[0, detuning])
        check = tk.check_dynamics(model.all_states())
        return check.passed, [c.behaviour for c in check.checks]

    assert behaviours(2) == (True, ["marginal"])
    assert behaviours("2 - 1e-30") == (False, ["unresolved"] * 2)


def test_a_long_list_is_sampled_so_that_each_sector_is_covered():
    check = tk.check_dynamics(tk.Model(tk.catalog.cube()).normal_states(), max_states=3)
    assert (
        len(check.checks)
        == len({c.state.lower for c in check.checks})
        == len({c.state.upper for c in check.checks})
        == 3
    )


def test_the_states_of_another_model_fail():
    driven = tk.Model(tk.catalog.ring(6), omega=[0.001, 0, 0, 0, 0, 0])
    assert "angles move" in faults(tk.States(driven, "normal", HEXAGON.normal_states().sectors.values()))


def test_a_wrong_class_fails(monkeypatch):
    monkeypatch.setattr(tk.State, "stable", property(lambda _: True))
    assert "repels" in faults(tk.Model(tk.catalog.cycle(3)).all_states())


def test_a_wrong_eigenvalue_fails(monkeypatch):
    true = dynamics_check.spectrum

    def without_the_leading_one(state, digits):
        return replace(true(state, digits), transverse=true(state, digits).transverse[1:])

    monkeypatch.setattr(dynamics_check, "spectrum", without_the_leading_one)
    assert "at the rate" in faults(HEXAGON.normal_states())


def test_a_wrong_drift_fails(monkeypatch):
    monkeypatch.setattr(dynamics_check, "harmonic_drift", lambda complex, dim, omega: omega)
    assert "harmonic" in faults(tk.Model(tk.catalog.cycle(3), omega=[0.1, 0, 0]).normal_states())


def test_a_stopped_check_does_not_pass():
    assert not tk.check_dynamics(HEXAGON.normal_states(), time_limit=0).passed


def test_one_sector_is_not_enough():
    with pytest.raises(tk.InputError, match="both sectors"):
        tk.check_dynamics(HEXAGON.normal_states(sector="lower"))
