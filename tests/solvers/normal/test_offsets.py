"""Normal states with signs and lags, and those of one cycle."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support.windings import random_model, walk_box

import topokura_exact as tk
from topokura_exact.model.flow import CurrentLaw, DeferredFlow
from topokura_exact.model.windings import winding_range
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.normal import solver
from topokura_exact.solvers.normal.monotone import monotone_states
from topokura_exact.solvers.normal.solver import searched_states
from topokura_exact.states.blocks import Request


def with_shifts(model, rng):
    values = {}
    for sector in model.sectors():
        if sector.size:
            values[f"coupling_{sector.name}"] = [k * rng.choice([1, 1, -1]) for k in sector.couplings]
            values[f"lag_{sector.name}"] = [Fraction(rng.randint(-99, 99), 50) for _ in range(sector.size)]
    return tk.Model(model.complex, model.dim, omega=model.omega, **values)


@pytest.mark.parametrize("seed", range(24))
def test_signs_and_lags_agree_with_a_walk_of_the_box_and_with_the_checker(seed, tmp_path):
    rng = random.Random(seed)
    model = with_shifts(random_model(rng), rng)
    states = model.normal_states(evidence=True)
    for sector in model.sectors():
        expected, found = walk_box(sector), states.sectors[sector.name]
        assert sorted(state.shifted_winding for state in found) == sorted(expected)
        for state in found[:2]:
            np.testing.assert_allclose(
                state.shifted_angles.numpy(), expected[state.shifted_winding], atol=1e-8
            )
    tk.save_certificate(states, tmp_path / "states.json")
    verdict = tk.verify_certificate(tmp_path / "states.json")
    assert (verdict.valid, verdict.complete, verdict.count) == (True, True, states.count)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("dodecahedron", {"coupling_upper": -1}),
        ("honeycomb:2x3", {"coupling_upper": [-1] + [1] * 26}),
        ("honeycomb:2x3", {"coupling_upper": ["-1e-9"] * 9 + ["1e-9"] * 17 + [1]}),
        ("torus:5x5", {"coupling_upper": -1}),
    ],
)
def test_symmetries_act_affinely_and_change_no_state(name, values, monkeypatch):
    model = tk.Model(name, 0, **values)
    reduced = model.normal_states().upper
    monkeypatch.setattr(solver, "affordable_generators", lambda *_: [])
    plain = model.normal_states().upper
    assert reduced.complete and max(orbit.size for orbit in reduced.blocks[0].orbits) > 1
    assert [state.shifted_winding for state in reduced] == [state.shifted_winding for state in plain]
    np.testing.assert_allclose(reduced[1].shifted_angles.numpy(), plain[1].shifted_angles.numpy(), atol=1e-14)


@pytest.mark.parametrize(
    ("length", "offset", "ends"),
    [
        (6, sympy.pi, (0, 1)),
        (6, sympy.pi - sympy.Rational(1, 10**90), (-1, 1)),
        (4, Fraction(1, 10**90), (0, 1)),
        (4, Fraction(-1, 10**90), (-1, 0)),
        (2, sympy.pi, (1, 0)),
        (3, Fraction(20), (3, 3)),
    ],
)
def test_the_range_of_a_winding_is_strict(length, offset, ends):
    assert winding_range(length, offset) == ends


@pytest.mark.parametrize(("lag", "count"), [("pi", 2), ("pi/3", 3), ("pi - 1e-50", 3), ("1/3", 3)])
def test_a_ring_with_a_flux_has_uniform_states(lag, count):
    model = tk.Model("cycle:6", lag_upper=[lag, 0, 0, 0, 0, 0])
    states = model.normal_states()
    assert (states.count, states.complete) == (count, True)
    for state in states.upper:
        (angle,) = set(state.shifted_angles.exact)
        assert ((6 * angle + model.upper.lags[0]) / (2 * sympy.pi)).is_Integer
        assert state.shifted_angles.numpy() == pytest.approx(float(angle))


def one_cycle(rng):
    size, (drive, spread) = rng.randint(3, 24), rng.choice([(0, 0), (0, 40), (5, 0), (30, 40)])
    model = tk.Model(
        tk.catalog.cycle(size),
        omega=[Fraction(rng.randint(-drive, drive), 100) for _ in range(size)],
        coupling_upper=[Fraction(100 + rng.randint(0, spread), 100) for _ in range(size)],
        lag_upper=[rng.choice([0, "pi", "1/2"])] + [0] * (size - 1),
    )
    return model.upper.blocks[0].block


def test_one_function_gives_what_the_search_gives():
    rng, weighted = random.Random(0), tk.CellComplex.from_boundaries([[[3, 0, 7], [0, 5, -2]]])
    mirrored = tk.Model("cycle:12", omega=["1/10", *[0] * 5, "-1/10", *[0] * 5])
    others = tk.Model(weighted, 0, omega=["1/2", "-1/3"]), mirrored
    for block in [*(one_cycle(rng) for _ in range(40)), *(model.upper.blocks[0].block for model in others)]:
        found, expected = (solve(block, Request(), Control()) for solve in (monotone_states, searched_states))
        assert replace(found, states=None) == replace(expected, states=None)
        assert all(found.states[i].winding == expected.states[i].winding for i in range(found.count))


def test_one_cycle_is_counted_and_listed_from_an_enclosure_of_its_flow(monkeypatch):
    """These frequencies have no mirror. Only the exact flow could prove one."""
    sector = tk.Model("cycle:30", omega=[Fraction(i * i * i % 11, 100) for i in range(30)]).upper
    block = sector.blocks[0].block
    expected = monotone_states(block, Request(), Control())
    deferred = replace(block, flow=DeferredFlow(CurrentLaw(sector.matrix, sector.omega), tuple(range(30))))
    monkeypatch.setattr(CurrentLaw, "exact", property(lambda _: pytest.fail("the flow was solved for")))
    found = monotone_states(deferred, Request(), Control())
    assert found.orbits == expected.orbits != ()
    for ball, other in zip(found.states[0].enclose(80), expected.states[0].enclose(80), strict=True):
        assert ball.overlaps(other)
