"""Narrowing in floats, against exact arithmetic and against states found without it."""

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.model.windings import winding_box
from topokura_exact.solvers.normal import search
from topokura_exact.solvers.normal.fixed_point import FixedPointBlock
from topokura_exact.solvers.normal.floats import FloatBlock
from topokura_exact.solvers.normal.loops import narrowing as loops
from topokura_exact.solvers.normal.loops.network import SINE_LEVELS, STEP, STEPS
from topokura_exact.solvers.normal.narrowing import Narrower, WindingBoxes, tables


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
    room = np.where(narrower.root == -STEPS, 60, 2.9)[:, None] * rng.random(points.shape)
    boxes = np.floor(points) - np.floor(room * rng.random(len(states)) ** 2)
    return narrower, np.maximum(boxes, narrower.root[:, None]).astype(np.int16).T, points.T


def test_the_strips_hold_the_sine():
    table = tables()
    for low, high in zip(*np.triu_indices(2 * STEPS + 1, 1), strict=True):
        x, place = np.linspace(low - STEPS, high - STEPS, 2 * (high - low) + 1) * STEP, low * 129 + high
        curve = x - table.slants[place] * np.sin(x)
        assert np.abs(curve - table.centres[place]).max() <= table.half_widths[place] + 2e-6
    levels = np.arange(1 - SINE_LEVELS, SINE_LEVELS + 1) / SINE_LEVELS
    assert (np.sin(table.arcsines[1:] * STEP) < levels - 1e-9).all()


def exact_bounds(matrix, right, lows):
    """The bounds that the equations give, with no margin."""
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
    n = narrower.network.view(np.recarray)[0]
    for box in boxes[::10]:
        steps = narrower.sides(box[None])[0][0]
        sines, places = (
            tables().sines[steps + STEPS].ravel(),
            narrower.sides(np.arange(len(box))[None])[0].ravel(),
        )
        for law, taken, lows, exact in (
            (0, np.arange(len(box)), box, exact_bounds(turns, -offset / STEP, box[:, None])),
            (
                1,
                places,
                sines,
                exact_bounds(columns * couplings, columns @ flow, np.sin(steps * STEP).reshape(-1, 1)),
            ),
        ):
            n.lows[taken] = lows
            loops.bound_terms.py_func(narrower.laws.view(np.recarray)[law], n, len(box))
            gained = n.narrowed[taken] > lows
            assert (n.narrowed[taken] < exact[:, 0] - 1e-7)[gained].all()
            assert (n.narrowed[taken] > exact[:, 0] - 0.1).all()


def proposing(factor):
    """A narrower whose weights on the cycles are multiplied by a factor."""
    narrower = narrower_of(lagged(0))
    with np.errstate(all="ignore"):
        narrower.network["sides"][0, :, : narrower.cells] *= factor
    return narrower


@pytest.mark.parametrize("factor", [1, 0, 1000])
def test_the_response_rounds_outwards(network, factor):
    """One margin must do where there are no weights, and the other where they are large."""
    narrower, table = proposing(factor), tables()
    n, cycles = narrower.network[0], lagged(0).upper.blocks[0].block.cycles.to_numpy(float)
    m, k = cycles.shape
    for box in network[1][::10]:
        narrower.narrow(box[None])
        # The last round gains no winding, and leaves its response behind.
        own, lean, centre, radius, r, q, widths = (
            n[name][:m] for name in ("own", "lean", "centre", "radius", "slope", "level", "width")
        )
        a, z = n["system"][:k, :m], narrower.sides(n["box"][None, : len(box)])[1][0]
        assert np.isin(widths, table.half_widths).all()
        u = cycles @ a - np.diag(own)
        exact = (
            (np.pi * (z[0] - z[1]) - n["offset"][:k]) @ a - q @ u + lean / n["coupling"][:m] * n["flow"][:m]
        )
        reach = -np.pi * z.sum(0) @ np.abs(a) + widths @ np.abs(u)
        reach += n["loop_flow"][:k] @ np.abs((cycles.T * r) @ cycles @ a - cycles.T)
        single = 2.0**-22 * (1 + np.abs(a).sum(0))
        assert (np.abs(exact - centre) + reach + single < radius).all()
        assert (radius < reach + 0.02 * max(factor, 1)).all()


@pytest.mark.parametrize("factor", [1, 0.9, 1.3, 3, -1, 1e30, 1e307, np.inf, np.nan])
def test_no_proposal_loses_a_state(network, factor):
    _, boxes, points = network
    narrowed, outcomes = proposing(factor).narrow(boxes)
    assert (outcomes != loops.EMPTY).all()
    assert (boxes <= narrowed).all() and (narrowed <= points).all() and (narrowed != boxes).any()


def test_a_state_on_the_grid_stays_inside_its_box():
    """The twisted octagon has the angles π/4."""
    narrower = narrower_of(tk.Model(tk.catalog.cycle(8), 0))
    boxes = WindingBoxes(narrower).below([0], np.array([[1]]))
    for _ in range(8):
        boxes = narrower.narrow(boxes)[0]
    assert narrower.sides(boxes)[0][0].tolist() == [[31] * 8, [-33] * 8]


@pytest.mark.parametrize("lag", [0.01, -0.01])
def test_a_state_just_beside_the_grid_stays_inside_its_box(lag):
    """The lag moves each angle of the twisted octagon by a twentieth of a step."""
    narrower = narrower_of(tk.Model(tk.catalog.cycle(8), 0, lag_upper={"1-2": lag}))
    boxes = WindingBoxes(narrower).below([0], np.array([[1]]))
    for _ in range(8):
        boxes, (outcome,) = narrower.narrow(boxes)
    low, high = narrower.sides(boxes)[0][0] * [[1], [-1]]
    angle = 32 - lag / 8 / STEP
    assert outcome != loops.EMPTY and (low < angle).all() and (angle < high).all()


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


def test_boxes_below_a_large_group_count_each_orbit_once(monkeypatch):
    expected = tk.Model("dodecahedron", 0).normal_states().upper.blocks[0].orbits
    steps, step = [], WindingBoxes.step
    monkeypatch.setattr(WindingBoxes, "step", lambda *given: steps.append(1) or step(*given))
    monkeypatch.setattr(search, "_WIDE_LEVEL", 0)
    monkeypatch.setattr(search, "_WIDTH_FOR_EACH_ELEMENT", 0.02)
    assert tk.Model("dodecahedron", 0).normal_states().upper.blocks[0].orbits == expected and steps


def test_a_visit_that_does_not_get_the_loops_is_made_again(monkeypatch):
    model, answers = lagged(0), iter([False, True, False])
    expected = model.normal_states().count
    monkeypatch.setattr(search, "_WIDE_LEVEL", 0)
    monkeypatch.setattr(WindingBoxes, "is_ready", lambda *_: next(answers, True))
    found = lagged(0).normal_states(evidence=True)
    assert (found.count, found.complete, list(answers)) == (expected, True, [])


def test_a_large_group_keeps_a_certificate_to_prefixes(monkeypatch):
    monkeypatch.setattr(search, "_WIDE_LEVEL", 0)
    found = tk.Model("dodecahedron", 0).normal_states(evidence=True).upper.blocks[0]
    assert found.count == 13 and not found.evidence.narrowed
