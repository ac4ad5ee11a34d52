"""Random small models against the certificate checker, the integrator and multi-start Newton.

For a long run, set the number of models: `TOPOKURA_RANDOM_MODELS=5000 pytest tests/test_cross_checks.py`.
"""

import os

import pytest
from support.cross_checks import check_certificate, check_integrator, check_newton, check_round_trip
from support.random_models import random_case, threshold_cases

MODELS = int(os.environ.get("TOPOKURA_RANDOM_MODELS", "128"))


def checked_states(case, folder):
    states = case.model.states(case.which, evidence=True)
    assert states.complete, case.kinds
    check_newton(case, states)
    check_certificate(states, folder, may_fall_short=case.is_ill_conditioned)
    check_round_trip(states, folder)
    check_integrator(states)
    return states


@pytest.mark.parametrize("seed", range(MODELS))
def test_random_model(seed, tmp_path):
    checked_states(random_case(seed), tmp_path)


@pytest.mark.parametrize("seed", range(max(1, MODELS // 32)))
def test_at_and_beside_the_thresholds_of_a_sweep(seed, tmp_path):
    cases = list(threshold_cases(seed))
    assert cases
    for case, count in cases:
        states = checked_states(case, tmp_path)
        assert count in (None, states.count)
