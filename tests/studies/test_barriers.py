import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from flint import arb

import topokura_exact as tk
from tests.support.barriers import Flow, angles_of, compare_with_reference, random_model
from topokura_exact.cli.main import run
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.states.blocks import Continuum
from topokura_exact.studies.barriers import block, landscape, saddles
from topokura_exact.studies.barriers.heights import least_of
from topokura_exact.studies.barriers.passes import Pass, Side
from topokura_exact.studies.barriers.paths import Lift, Slopes
from topokura_exact.studies.barriers.rivals import without_higher_rivals
from topokura_exact.studies.barriers.wells import Wells
from topokura_exact.studies.families.quantities import number_of

SAMPLE = Path(__file__).parents[1] / "data" / "barriers_v1.json"
HEXAGON = tk.Model("cycle:6", omega=[0.2, 0, 0, -0.2, 0, 0])
SQUARE = [(1, 2), (2, 3), (3, 4), (4, 1)]
HOUSE = tk.CellComplex.from_graph([*SQUARE, (3, 5), (4, 5)])


def heights(found):
    return [float(entry.barrier) for entry in found]


def only_block(model):
    (placed,) = model.upper.blocks
    return placed.block


def random_ring(size, seed):
    random = np.random.default_rng(seed)
    omega = random.integers(-150, 150, size)
    omega[0] -= omega.sum()
    values = {"omega": omega, "coupling": random.integers(800, 1500, size)}
    return tk.Model(f"cycle:{size}", **{k: [Fraction(int(n), 1000) for n in v] for k, v in values.items()})


@pytest.mark.filterwarnings("ignore::topokura_exact.InputWarning")
@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_integration_from_all_saddles(seed):
    compare_with_reference(random_model(seed))


@pytest.mark.parametrize("size", [3, 4, 5, 8, 13])
def test_uniform_rings_have_the_formula(size):
    found = tk.Model(f"cycle:{size}", coupling="3/2").barriers()
    assert found.complete
    assert len(found) == 2 * ((size - 1) // 4) + 1
    for entry in found:
        (z,) = entry.state.upper.winding
        assert proved_zero(entry.barrier.exact - tk.formulas.ring_barrier(size, z, "3/2"))
        if z:
            assert found[entry.leads_to.position].state.upper.winding == (z - np.sign(z),)


def test_the_formula_refuses_a_state_that_is_not_stable():
    with pytest.raises(tk.InputError, match="4"):
        tk.formulas.ring_barrier(8, 2)


def test_a_drive_is_measured_in_unwrapped_energy():
    found = HEXAGON.barriers()
    assert found.complete
    assert heights(found) == pytest.approx([2.710002596, 0.052275903, 0.052275903], abs=1e-8)
    assert abs(float(found[0].saddle.energy) - float(found[0].state.energy) - 2.71) > 0.5


def test_a_bridge_slips_with_its_drive():
    (entry,) = tk.Model("simplex:1", omega=["-1/2", "1/2"]).barriers()
    assert entry.barrier.exact == sympy.sqrt(3) - sympy.pi / 3
    assert (entry.leads_to.kind, entry.leads_to.turns, entry.cells) == ("slip", (1,), (0,))


def test_the_weakest_block_of_both_sectors_gives_way():
    found = tk.Model("ring:5").barriers()
    assert [(entry.sector, entry.leads_to.kind) for entry in found] == [
        ("upper", "slip"),
        *[("lower", "state")] * 2,
    ]
    assert heights(found) == pytest.approx([2, *[float(tk.formulas.ring_barrier(5, 1))] * 2])
    assert tk.Model("ring:5").barriers(sector="lower")[0].barrier.exact == tk.formulas.ring_barrier(5)


def test_equal_blocks_keep_their_own_windings():
    pentagons = [(i + 4 * n, (i + 1) % 5 + 4 * n) for n in (0, 1) for i in range(5)]
    model = tk.Model(tk.CellComplex.from_graph(pentagons))
    (entry,) = model.barriers(winding=[0, -1])
    assert float(entry.barrier) == pytest.approx(float(tk.formulas.ring_barrier(5, 1)))
    assert entry.leads_to.state.upper.winding == (0, 0)


def test_torsion_changes_nothing_in_the_angles():
    (entry,) = tk.Model(tk.CellComplex.from_boundaries([[[2]]]), 0, omega=[1]).barriers()
    assert entry.complete
    assert entry.barrier.exact == sympy.sqrt(3) - sympy.pi / 3


@pytest.mark.filterwarnings("ignore::topokura_exact.InputWarning")
def test_every_state_of_an_orbit_gets_its_own_saddle():
    model = tk.Model("dodecahedron", 0)
    found, flow = model.barriers(), Flow(model)
    assert found.complete
    assert heights(found) == pytest.approx([6, *[0.238226766] * 12], abs=1e-8)
    assert [entry.leads_to.position for entry in found] == [0] * 13
    for entry in found.states[1:3]:
        gaps = [
            np.abs(np.sin((end - angles_of(entry.state)) / 2)).max()
            for end in flow.ends(angles_of(entry.saddle))
        ]
        assert min(gaps) < 1e-5
    assert all(-np.pi < angle <= np.pi for angle in angles_of(found[0].saddle))


def test_a_block_too_large_for_the_search_has_an_upper_bound(monkeypatch):
    monkeypatch.setattr(landscape, "_MOST_DENSE_RANK", 3)
    monkeypatch.setattr(block, "low_states", lambda *_: saddles.LowStates([], [], "too large"))
    (entry,) = tk.Model("circulant:8:1,2").barriers(winding=0)
    assert (entry.barrier.exact, entry.complete, entry.reason, float(entry.at_least)) == (
        8,
        False,
        "too large",
        0,
    )
    assert len(entry.cells) == 4


def test_a_shallow_well_beside_a_fold_is_not_leapt_over():
    model = tk.Model("cycle:3", omega=[0.2, -0.7, 0.5], coupling=[0.5, 1.2, 1.6], lag_upper=[2.7, 0, 0])
    (entry,) = model.barriers()
    assert entry.complete
    assert float(entry.barrier) == pytest.approx(float(entry.saddle.energy) - float(entry.state.energy))
    assert float(entry.barrier) < 1e-5


def test_a_side_that_repeats_lower_down_runs_away(monkeypatch):
    # The descent is made to pass by the next well, as it does on its own in few small models.
    def descent(_, origin, move):
        return (move + np.sign(move) * step for step in np.arange(0.1, 40 if move[0] > 0 else 2.1, 0.3))

    monkeypatch.setattr(landscape.Landscape, "descent", descent)
    (entry,) = tk.Model("simplex:1", omega=["-1/2", "1/2"]).barriers()
    assert (entry.complete, entry.leads_to.kind) == (True, "runaway")
    assert entry.barrier.exact == sympy.sqrt(3) - sympy.pi / 3


@pytest.mark.parametrize("seed", range(3))
def test_rivals_are_dropped_without_changing_a_barrier(monkeypatch, seed):
    model = random_ring(14, seed)
    fewer, found = saddles.low_states(only_block(model), None, Control()), model.barriers()
    monkeypatch.setattr(saddles, "without_higher_rivals", lambda _, states: states)
    assert len(fewer.saddles) < len(saddles.low_states(only_block(model), None, Control()).saddles) / 2
    assert found.complete
    assert heights(found) == heights(model.barriers())


def test_jobs_and_a_checkpoint_change_nothing(tmp_path):
    model = tk.Model(HOUSE, coupling=[1, 2, 3, 4, 5, 6])
    expected = heights(model.barriers())
    assert heights(model.barriers(jobs=2, checkpoint=tmp_path / "run")) == expected
    stored = (tmp_path / "run").read_text()
    assert heights(model.barriers(checkpoint=tmp_path / "run")) == expected
    assert (tmp_path / "run").read_text() == stored
    with pytest.raises(tk.InputError):
        model.stable_states(checkpoint=tmp_path / "run")


def test_the_barrier_is_a_quantity(tmp_path, monkeypatch):
    options = {"quantity": "barrier", "winding": 1, "checkpoint": tmp_path / "run"}
    assert tk.check_formula(
        "cycle:n", lambda n: tk.formulas.ring_barrier(n, 1), range(5, 9), **options
    ).agrees
    assert not tk.check_formula("cycle:n", "3 - 2*sqrt(2)", range(6, 8), "barrier", winding=1).agrees
    monkeypatch.setattr(block, "low_states", lambda *_: saddles.LowStates([], [], "too large"))
    assert not tk.check_formula("cycle:n", "6 - 2*sqrt(2)", [6], "barrier").complete


def test_the_json_keeps_its_format(capsys):
    assert run(["barriers", "ring:5", "--format", "json", "--digits", "12"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("cycle:4 --omega 0.3,0,-0.3,0", 3, "Only an upper bound for #1: a degenerate state"),
        ("cycle:4 --omega 5,-5,0,0", 0, "there are no stable states"),
        ("cycle:6 --winding 2", 0, "no normal state has this winding"),
        ("cycle:6 --winding 1", 0, "a stable state with the winding 0"),
        ("cycle:6 --winding 1,1", 2, "a component for each cycle"),
        ("cycle:3 --sakaguchi 0.2", 2, "only for a gradient flow"),
        ("simplex:0", 2, "no angles"),
    ],
)
def test_the_command_says_what_it_has(capsys, arguments, status, words):
    assert run(["barriers", *arguments.split()]) == status
    assert words in "".join(capsys.readouterr())


@pytest.mark.parametrize(("model", "saddles"), [(tk.Model("cycle:6"), [3.171573] * 3), (HEXAGON, None)])
def test_the_figure_has_the_saddles_at_their_energies(model, saddles):
    from matplotlib.figure import Figure

    found = model.barriers()
    ax = tk.plot.energy_barriers(found, ax=Figure().subplots())
    (drawn,) = (line for line in ax.lines if line.get_gid() == "unstable")
    assert list(drawn.get_ydata()) == pytest.approx(saddles or heights(found))


# Each guard of a proof is fed a case that only it stops.


def slopes_at(model, index):
    state = next(state for state in model.all_states() if state.index == index).upper.parts[0]
    return Slopes(Torus.of(only_block(model)), state), state


def test_a_path_must_begin_downhill():
    model = tk.Model("simplex:1", omega=["-1/2", "1/2"])
    assert slopes_at(model, 1)[0].depth([np.array([0.3])]) > 0
    # A whole turn from the stable state ends lower, but begins uphill.
    assert slopes_at(model, 0)[0].depth([np.array([2 * np.pi])]) is None


def test_a_path_must_stay_low_between_its_corners():
    slopes, _ = slopes_at(tk.Model("simplex:1", omega=["-1/20", "1/20"]), 1)
    assert slopes.depth([np.array([-0.3]), np.array([-3.0])]) > 0
    assert slopes.depth([np.array([-0.3]), np.array([-3.0]), np.array([-9.3])]) is None


def test_a_path_must_end_in_the_space_of_the_angles():
    model = tk.Model("cycle:5")
    # The saddle with the angles π/3 and 2π/3 has the winding 1, and lies between the windings 0 and 1.
    saddle = next(s.upper.parts[0] for s in model.all_states() if s.index == 1 and s.upper.winding == (1,))
    torus, angles = Torus.of(only_block(model)), saddle.vector(5).numpy()
    twisted, down = (
        model.stable_states()[-1].upper.parts[0],
        landscape.Landscape(torus, angles).way_down(angles),
    )
    slopes = Slopes(torus, saddle)
    (first,) = (m for m in (down, -down) if slopes.depth([m / 8], Lift(twisted, (0,) * 5)) is not None)
    # Off that space the formula for the energy falls, so nothing else would stop this path.
    beside = SimpleNamespace(enclose=lambda bits: [y - 0.21 for y in twisted.enclose(bits)])
    assert slopes.depth([first / 8], Lift(beside, (0,) * 5)) is None


def patch_sides(monkeypatch, change):
    """Replace the sides of the hexagon's lowest saddles, which join the winding 0 to both others."""
    traced = block.traced

    def changed(saddle, *arguments):
        found = traced(saddle, *arguments)
        near, far = sorted(found.sides, key=lambda side: -float(side.depth))
        return Pass(saddle, change(near, far)) if float(near.depth) < 3 else found

    monkeypatch.setattr(block, "traced", changed)
    return HEXAGON.barriers(winding=0)[0]


def test_a_saddle_that_returns_is_no_exit(monkeypatch):
    entry = patch_sides(monkeypatch, lambda near, far: (near, near))
    assert entry.complete
    assert float(entry.barrier) > 3


@pytest.mark.parametrize("kept", [0, 1])
def test_a_saddle_with_a_lost_side_is_not_passed_over(monkeypatch, kept):
    entry = patch_sides(monkeypatch, lambda *sides: (sides[kept], Side(sides[1].depth)))
    assert not entry.complete
    assert float(entry.barrier) > 3
    assert 0 < float(entry.at_least) < 2.72


def test_a_side_that_is_not_proved_deeper_makes_no_exit(monkeypatch):
    entry = patch_sides(monkeypatch, lambda near, far: (near._replace(depth=arb(2.7, 2)), Side(arb(4))))
    assert not entry.complete


def test_a_side_that_goes_lower_is_an_exit(monkeypatch):
    entry = patch_sides(monkeypatch, lambda near, far: (near, Side(near.depth + 1)))
    assert (entry.complete, entry.leads_to.kind, round(entry.barrier, 4)) == (True, "lower", 2.71)


def test_a_lower_degenerate_state_is_not_passed_over(monkeypatch):
    def as_degenerate(*arguments):
        return saddles.LowStates([], saddles.low_states(*arguments).saddles, "")

    monkeypatch.setattr(block, "low_states", as_degenerate)
    monkeypatch.setattr(landscape.Landscape, "way_down", lambda *_: None)
    (entry,) = tk.Model("cycle:6").barriers(winding=0)
    assert (entry.complete, entry.barrier.exact, entry.saddle) == (False, 4, None)
    assert 3.1715 < float(entry.at_least) <= 6 - 8**0.5


def test_a_continuum_with_no_known_state_is_not_passed_over(monkeypatch):
    monkeypatch.setattr(saddles, "_member", lambda *_: None)
    assert not tk.Model("cycle:4").barriers().complete


def test_a_window_proves_nothing_above_its_ceiling():
    own = only_block(model := tk.Model("complete:4"))
    exits = block.BlockExits(own, [model.normal_states()[0].upper.parts[0]])
    exits.search((Fraction(-1), Fraction(5)), [0], Control())
    (found,) = exits.barriers("")
    assert found.reason
    assert float(found.at_least) == pytest.approx(5)


@pytest.mark.parametrize(("pendant", "complete"), [(1, True), (3, False)])
def test_a_block_that_is_not_settled_matters_unless_another_is_lower(monkeypatch, pendant, complete):
    monkeypatch.setattr(block, "are_equal", lambda *_: False)
    model = tk.Model(tk.CellComplex.from_graph([*SQUARE, (4, 5)]), coupling=[1, 1, 1, 1, pendant])
    (entry,) = model.barriers()
    assert (entry.complete, float(entry.barrier)) == (complete, min(4, 2 * pendant))
    model = model.with_values(omega=[0.3, 0, -0.3, 0, 0])
    assert not model.barriers().complete


def test_close_heights_share_no_closed_form():
    first, second = number_of(sympy.Integer(2)), number_of(2 - sympy.Rational(1, 10**60))
    assert least_of([first, second]).exact is None
    assert least_of([first, second]).mpmath(80) < 2
    assert least_of([first, number_of(sympy.Integer(2))]).exact == 2


def test_symmetries_need_states_that_can_be_told_apart():
    model = tk.Model("ring:6", omega=[0, 0, 0, 0, 1.32, -1.32])
    (placed,), states = model.lower.blocks, [state.parts[0] for state in model.stable_states().lower]
    assert not all(state.normal for state in states)
    assert Wells(placed.block, states, [[2, 1, 3, 4, 5, 6]]).generators == []


def test_only_simple_saddles_between_normal_states_have_rivals():
    def saddle(cell, level):
        # Every cell carries no flow, so the one with the least coupling has the lowest saddle.
        angles = [arb.pi() * (other == cell) for other in range(4)]
        return SimpleNamespace(
            level=level, obtuse=frozenset([cell]), index=1, normal=False, enclose=lambda _: angles
        )

    def dropped(weight, *others):
        rows = [[1, 0, 0, -weight], [0, 1, 0, -1], [0, 0, 1, -1]]
        own = only_block(tk.Model(tk.CellComplex.from_boundaries([rows]), 0, coupling=[2, 1, 3, 4]))
        states = [saddle(0, 1), saddle(1, 1), *others]
        kept = without_higher_rivals(own, states)
        return not any(state is states[0] for state in kept)

    below, above = (SimpleNamespace(level=n, obtuse=frozenset(), index=0, normal=True) for n in (0, 1))
    assert dropped(1, below, above)
    assert not dropped(1, below)
    assert not dropped(1, above)
    assert not dropped(1, below, above, saddle(0, 1))
    assert not dropped(2, below, above)


def test_a_curved_continuum_has_no_state_that_stands_for_it():
    t = sympy.Symbol("t", real=True)
    family = Continuum((t, t, sympy.pi - t, sympy.pi - t), (t,))
    own = only_block(tk.Model("cycle:4"))
    assert saddles._member(own, family).degenerate
    assert saddles._member(own, replace(family, equations=(sympy.sin(t),))) is None


def test_a_loop_changes_no_barrier():
    edges = [(1, 1), *tk.catalog.cycle(6).cells(1)]
    found = tk.Model(tk.CellComplex.from_graph(edges)).barriers()
    assert (
        found.complete and found[0].barrier.exact == tk.formulas.ring_barrier(6) and 0 not in found[0].cells
    )
    with pytest.raises(tk.InputError, match="no exit"):
        tk.Model(tk.CellComplex.from_graph(edges[:1])).barriers()
