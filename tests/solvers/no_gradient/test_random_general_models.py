"""Random general models against Newton's method, an integrator and the alternating sum of the indices.

For a long run, set the number of models in `TOPOKURA_RANDOM_MODELS`.
"""

import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.no_gradient import random_gradient_flow, random_model

import topokura_exact as tk

MODELS = int(os.environ.get("TOPOKURA_RANDOM_MODELS", "21"))


def phases(states):
    return [state.theta.numpy() for state in states]


def check_against_integrator(flow, theta):
    """A small push dies out at a stable state, and grows at any other."""
    rate = np.linalg.eigvals(flow.jacobian(theta)).real.max()
    start = theta + 1e-5 * flow.frame @ np.cos(np.arange(flow.frame.shape[1]) ** 2 + 1)
    path = solve_ivp(
        lambda _, y: flow.velocity(y), (0, 12 / abs(rate)), start, "LSODA", rtol=1e-11, atol=1e-11
    )
    distances = flow.distances(path.y.T, theta)
    return distances[-1, 0] < 1e-6, distances.max() > 1e-3


@pytest.mark.parametrize("seed", range(MODELS))
def test_random_model(seed, tmp_path):
    model, flow = random_model(seed)
    every, stable = model.all_states(), model.stable_states()
    assert every.complete and stable.complete
    assert sum((-1) ** index * count for index, count in enumerate(every.by_index)) == 0

    listed = phases(every)
    for state, theta in zip(every, listed, strict=True):
        assert np.abs(flow.velocity(theta) @ flow.frame).max() < 1e-10
        assert np.allclose(state.drift.numpy(), flow.velocity(theta))
        assert (state.index, state.stable) == (flow.index(theta), not flow.index(theta))
    assert (flow.distances(listed, listed) < 1e-8).sum() == every.count
    assert (flow.distances(flow.newton(300), listed) < 1e-6).any(1).all()
    wanted = [theta for state, theta in zip(every, listed, strict=True) if state.stable]
    assert stable.count == len(wanted) == (flow.distances(phases(stable), wanted) < 1e-8).sum()

    for theta in wanted:
        assert check_against_integrator(flow, theta) == (True, False)
    for state, theta in list(zip(every, listed, strict=True))[:3]:
        assert state.stable or check_against_integrator(flow, theta)[1]

    with pytest.warns(UserWarning, match="not that there is no other"):
        tk.save_certificate(stable, tmp_path / "proof.json")
    verdict = tk.verify_certificate(tmp_path / "proof.json", model)
    assert (verdict.valid, verdict.count) == (True, stable.count)


@pytest.mark.parametrize("seed", range(MODELS))
def test_gradient_flow_that_only_looks_like_a_graph(seed):
    """Shortcuts for graphs, rings and models at rest must not answer for harmonics or sums of phases."""
    model, flow = random_gradient_flow(seed)
    assert model.is_gradient
    found = flow.newton(300)
    rates = np.linalg.eigvalsh(flow.jacobian(found))
    slopes = -np.cos(found @ flow.rows.T + flow.shifts) * (flow.pulls.T * flow.rows).sum(1)
    regular = np.abs(rates).min(1) > 1e-3
    wanted = {"normal": slopes.min(1) > 1e-3, "stable": rates.max(1) < -1e-3}
    if regular.all():
        wanted["all"] = regular
    for which, chosen in wanted.items():
        states = model.states(which)
        assert states.complete or not regular.all()
        listed = phases(states)
        assert (flow.distances(found[chosen], listed) < 1e-6).any(1).all() or not states.complete
        for state, theta in zip(states, listed, strict=True):
            assert np.abs(flow.velocity(theta) @ flow.frame).max() < 1e-10
            assert state.degenerate or state.index == flow.index(theta)
