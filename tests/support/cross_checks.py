"""Checks of a result against the certificate checker, the integrator, Newton's method, and its own saved form."""

import itertools
import warnings

import numpy as np
from support.cycles import distances
from support.multi_start import Newton, gap, mp, precise

import topokura_exact as tk

DIGITS = 125
# A cosine or a curvature below this counts as 0. The least that a nudge of 1e-30 leaves is far above it.
ZERO = 1e-70
MOST_LISTED = 300


def sample(states, size=3):
    return (
        [states[position] for position in sorted({i * (states.count - 1) // (size - 1) for i in range(size)})]
        if states
        else []
    )


def is_of_kind(newton, x, which):
    if which == "normal":
        return all(mp.cos(angle) > ZERO for angle in x)
    return which == "all" or all(curvature > ZERO for curvature in newton.curvatures(x))


def check_state(newton, state):
    """The angles are a state with the stated winding and stability, and so are the closed forms, ζ and θ."""
    sector, x = state.sector, precise(state.angles.mpmath(DIGITS))
    cycles, unit = sector.cycles.to_numpy(int).astype(object), max(newton.couplings)
    assert all(abs(newton.residual(x)) < 1e-80 * unit)
    assert all(abs(cycles.T @ x / (2 * mp.pi) - state.winding) < 1e-80)
    assert all(-mp.pi + ZERO < angle < mp.pi + ZERO for angle in x)
    assert state.second_branch == tuple(mp.cos(angle) < ZERO for angle in x)
    assert state.normal == is_of_kind(newton, x, "normal")
    if not state.normal:
        curvatures = newton.curvatures(x)
        assert state.index == sum(curvature < -ZERO for curvature in curvatures)
        assert state.degenerate == any(abs(curvature) < ZERO for curvature in curvatures)
    assert state.stable == (state.index == 0 and not state.degenerate)
    flow = precise(sector.pseudoinverse_flow) + cycles @ precise(state.zeta.mpmath(40))
    assert all(abs(newton.couplings * precise(map(mp.sin, x)) - flow) < 1e-35 * unit)
    assert gap(newton.matrix @ precise(state.theta.mpmath(40)), x) < 1e-35
    for vector in (state.angles, state.zeta, state.theta):
        for number, form, value in zip(
            vector.to_json(40), vector.exact, precise(vector.mpmath(60)), strict=True
        ):
            slack = 1e-58 * abs(value) + 1e-100
            assert abs(mp.mpf(number["value"]) - value) <= mp.mpf(number["radius"]) + slack
            assert form is None or abs(precise([form])[0] - value) < slack


def check_sector(case, states):
    """The states are right and in order, and Newton's method finds no other."""
    newton = Newton(states.sector)
    for state in sample(states, 2):
        check_state(newton, state)
    if states.count > MOST_LISTED:
        return
    listed = [precise(state.angles.mpmath(DIGITS)) for state in states]
    keys = [
        (s.winding, [int(mp.nint(angle * 10**110)) for angle in x])
        for s, x in zip(states, listed, strict=True)
    ]
    assert all(a < b for a, b in itertools.pairwise(keys)), "the states are out of order"
    if states.continua:
        return
    found = []
    if case.planted:
        x = newton.matrix @ precise(case.planted)
        found.append(x if case.exact else newton.polish(x))
    rough = newton.rough_states(minima=case.which != "all")
    rough = rough[np.cos(rough).min(axis=1) > -0.01] if case.which == "normal" else rough
    known = np.array(listed, float).reshape(len(listed), states.sector.size)
    for _ in range(3):
        if len(rough := rough[distances(rough, known).min(axis=1, initial=9) > 0.02]):
            found.append(newton.polish(newton.lifted(rough[0])))
            known = np.vstack([known, rough[0]])
    for x in (x for x in found if x is not None):
        assert any(gap(x, y) < ZERO for y in listed) == is_of_kind(newton, x, case.which), "Newton disagrees"


def check_newton(case, states):
    for sector in states.sectors.values():
        if sector.sector.size:
            check_sector(case, sector)


def check_certificate(states, folder, *, may_fall_short=False):
    """The checker confirms the counts, and that the list is complete unless a state is degenerate.

    A certificate that proves less than the result must have been written with a warning.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tk.save_certificate(states, folder / "certificate.json")
    verdict = tk.verify_certificate(folder / "certificate.json", states.system)
    assert verdict.valid, verdict.reason
    assert verdict.by_index == states.by_index
    proves_all = (verdict.count, verdict.complete) == (states.count, True)
    is_regular = states.finite and states.count == sum(states.by_index) and not states.met_marginal
    assert proves_all or may_fall_short or not is_regular, "the certificate does not prove the list complete"
    assert proves_all or any("the certificate" in str(warning.message) for warning in caught)
    return verdict


def check_integrator(states):
    for check in tk.check_dynamics(states, max_states=1).checks:
        assert not check.faults, check.faults


def check_round_trip(states, folder):
    tk.save_states(states, folder / "states.json", digits=40)
    loaded = tk.load_states(folder / "states.json")
    assert loaded == states
    for ours, theirs in zip(sample(states, 2), sample(loaded, 2), strict=True):
        for a, b in zip(ours.parts, theirs.parts, strict=True):
            assert gap(precise(a.angles.mpmath(20)), precise(b.angles.mpmath(20))) < 1e-19
