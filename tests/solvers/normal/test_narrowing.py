"""Narrowing in single precision, against exact arithmetic and against states found without it."""

from fractions import Fraction

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.model.windings import winding_box
from topokura_exact.solvers.normal import narrowing, search
from topokura_exact.solvers.normal.fixed_point import FixedPointBlock
from topokura_exact.solvers.normal.floats import FloatBlock
from topokura_exact.solvers.normal.narrowing import SINE_LEVELS, STEP, STEPS, Narrower, WindingBoxes, tables


def narrower_of(model):
    block = model.upper.blocks[0].block
    return Narrower(block, FixedPointBlock(block, FloatBlock(block)), winding_box(block))


def lagged(seed, name="honeycomb:2x3"):
    rng, complex = np.random.default_rng(seed), tk.catalog.by_name(name)
    vertices, edges = complex.cell_counts[:2]
    return tk.Model(
        complex,
        0,
        omega=rng.integers(-9, 9, vertices) / 300,
        coupling_upper=rng.integers(85, 115, edges) / 37,
        lag_upper=rng.integers(-9, 9, edges) / 50,
    )


@pytest.fixture(scope="module")
def network():
    """A narrower, and boxes of many sizes, each with a state that lies in it."""
    model, rng = lagged(0), np.random.default_rng(1)
    states = list(model.normal_states().upper) * 20
    y = np.array([state.shifted_angles.numpy() for state in states]) / STEP
    z = np.array([state.shifted_winding for state in states])
    points = np.hstack([y, z, -y, -z]).T
    narrower = narrower_of(model)
    room = np.where(narrower.root == -STEPS, 60, 1.2)[:, None] * rng.random(points.shape)
    boxes = np.floor(points) - np.floor(room * rng.random(len(states)) ** 2)
    return narrower, np.maximum(boxes, narrower.root[:, None]).astype(np.int16), points


def test_the_strips_hold_the_sine():
    table = tables()
    for low, high in zip(*np.triu_indices(2 * STEPS + 1, 1), strict=True):
        x, place = np.linspace(low - STEPS, high - STEPS, 2 * (high - low) + 1) * STEP, low * 129 + high
        curve = x - table.slants[place] * np.sin(x)
        assert np.abs(curve - table.centres[place]).max() <= table.half_widths[place] + 2e-6
    levels = np.arange(1 - SINE_LEVELS, SINE_LEVELS + 1) / SINE_LEVELS
    assert (np.sin(table.arcsines[1:] * STEP) < levels - 1e-9).all()


def test_a_law_rounds_outwards():
    rng = np.random.default_rng(0)
    row, lows = rng.uniform(0.1, 1, 5), -rng.random((10, 200)).astype(np.float32)
    found = narrowing._Law(row[None], np.array([0.3]), np.ones(5), 2.0**-16).narrowed(lows)
    for low, bound in zip(lows.T.tolist(), found[5].tolist(), strict=True):
        others = sum(Fraction(weight) * Fraction(t) for weight, t in zip(row[1:], low[1:5], strict=True))
        assert 0 < -Fraction(bound) - (Fraction(0.3) - others) / Fraction(row[0]) < 1e-2


def exact_bounds(matrix, right, lows):
    """What `_Law.narrowed` would give with no rounding and no margin, in double precision."""
    signed = np.block([[matrix, -matrix], [-matrix, matrix]]).clip(0)[:, :, None]
    slack = np.concatenate([right, -right])[:, None] - signed[:, :, 0] @ lows
    with np.errstate(all="ignore"):
        highs = lows + np.where(signed > 0, slack[:, None] / signed, np.inf).min(0)
    return -np.roll(highs, len(highs) // 2, 0)


def test_both_laws_of_a_block_round_outwards(network):
    (narrower, boxes, _), block = network, lagged(0).upper.blocks[0].block
    cycles, columns = block.cycles.to_numpy(float), block.matrix.to_numpy(float).T
    couplings, flow, offset = (np.array(x, float) for x in (block.couplings, block.flow, block.offset))
    turns = np.hstack([cycles.T, -4 * STEPS * np.eye(len(offset))])
    found = narrower.voltage_law.narrowed(boxes.astype(np.float32))
    assert (found < exact_bounds(turns, -offset / STEP, boxes)).all()
    steps = narrower.sides(boxes)[0].reshape(2 * block.size, -1)
    found = narrower.current_law.narrowed(tables().sines[steps + STEPS])
    assert (found < exact_bounds(columns * couplings, columns @ flow, np.sin(steps * STEP))).all()


@pytest.mark.parametrize("factor", [1, 0, 1000])
def test_the_response_rounds_outwards(network, factor, monkeypatch):
    """One margin must do where there are no weights, and the other where they are large."""
    narrower, boxes, _ = network
    monkeypatch.setattr(narrower, "_propose", lambda gram: np.linalg.inv(gram) * np.float32(factor))
    a, own, lean, centre, radius = (part.astype(float) for part in narrower.response(boxes))
    (angles, z), table, cycles = narrower.sides(boxes.astype(int)), tables(), narrower.cycles.astype(float)
    ranges = ((angles[0] + STEPS) * 129 + STEPS - angles[1]).T
    r = table.slants[ranges].astype(float) / narrower.couplings
    q, u = table.centres[ranges] + r * narrower.flow, cycles @ a - own[:, None] * np.eye(len(cycles))
    exact = np.einsum("bj,bje->be", np.pi * (z[0] - z[1]).T - narrower.offset, a) - np.einsum(
        "bi,bie->be", q, u
    )
    reach = np.einsum("bj,bje->be", -np.pi * z.sum(0).T, np.abs(a))
    reach += np.einsum("bi,bie->be", table.half_widths[ranges], np.abs(u))
    reach += narrower.loop_flows @ np.abs((cycles.T * r[:, None]) @ cycles @ a - cycles.T)
    assert (np.abs(exact + lean / narrower.couplings * narrower.flow - centre) + reach < radius).all()
    assert (radius < reach + 0.02 * max(factor, 1)).all()


@pytest.mark.parametrize("factor", [1, 0.9, 1.3, 3, -1, 1e30, np.inf, np.nan])
def test_no_proposal_loses_a_state(network, factor, monkeypatch):
    narrower, boxes, points = network
    monkeypatch.setattr(narrower, "_propose", lambda gram: np.linalg.inv(gram) * np.float32(factor))
    with np.errstate(all="ignore"):
        response, (narrowed, places, _) = narrower.response(boxes), narrower.narrow(boxes)
    assert (response.own >= 0).all() and (response.lean > 0).all() and np.isfinite(response.radius).all()
    assert len(places) == points.shape[1]
    assert (boxes <= narrowed).all() and (narrowed <= points).all() and (narrowed != boxes).any()


def test_a_state_on_the_grid_stays_inside_its_box():
    """The twisted octagon has the angles π/4."""
    narrower = narrower_of(tk.Model(tk.catalog.cycle(8), 0))
    boxes = WindingBoxes(narrower).below([0], np.array([[1]])).T
    for _ in range(8):
        boxes = narrower.narrow(boxes).boxes
    assert narrower.sides(boxes)[0][:, :, 0].tolist() == [[31] * 8, [-33] * 8]


@pytest.mark.parametrize(
    "model",
    [
        lambda: tk.Model(tk.catalog.cycle(5), 0, coupling_upper=[1, 1, 1, 1, 1e-3]),
        lambda: tk.Model(tk.catalog.cycle(401), 0),
        lambda: tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 9]]]), 0),
    ],
)
def test_blocks_past_the_bounds_on_rounding_are_not_narrowed(model):
    with pytest.raises(OverflowError):
        narrower_of(model())


@pytest.mark.parametrize("seed", range(4))
def test_boxes_find_the_states_that_prefixes_find(seed, monkeypatch):
    model = lagged(seed, "honeycomb:2x4")
    monkeypatch.setattr(search, "_WIDE_LEVEL", np.inf)
    expected = [orbit.winding for orbit in model.normal_states().upper.blocks[0].orbits]
    monkeypatch.setattr(search, "_WIDE_LEVEL", 0)
    found = model.normal_states(evidence=True).upper.blocks[0]
    assert found.evidence.narrowed and found.complete
    assert [orbit.winding for orbit in found.orbits] == expected != []


def test_a_large_group_keeps_the_search_to_prefixes(monkeypatch):
    monkeypatch.setattr(search, "_WIDE_LEVEL", 0)
    found = tk.Model("dodecahedron", 0).normal_states(evidence=True).upper.blocks[0]
    assert found.count == 13 and not found.evidence.narrowed
