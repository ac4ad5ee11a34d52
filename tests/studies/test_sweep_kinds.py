"""Sweeps of stable states on several cycles, of large blocks, of signs and lags, and at flat contacts."""

import math
import random
from fractions import Fraction

import pytest
import sympy
from flint import arb
from support.sweeps import assert_counts_hold, paths, varying_block

import topokura_exact as tk
from topokura_exact.continuation import closed_form
from topokura_exact.continuation.normal import quotient, windings
from topokura_exact.continuation.normal.contact import is_overwound
from topokura_exact.continuation.varying import winding_of
from topokura_exact.exact.balls import midpoint
from topokura_exact.model.parameter import PARAMETER, function

W, NEAR = sympy.Symbol("w"), Fraction(1, 10**6)
STOPS, STARTS, FOLD = "stops being normal", "starts being normal", "fold"


def kinds(sweep):
    return [event.kind for event in sweep.events]


def test_a_complete_graph_locks_at_a_fold():
    sweep = tk.sweep("simplex:3", 0, omega=[-3, -1, 1, 3], coupling="w", between=(0, 3), which="stable")
    assert (sweep.counts, kinds(sweep), sweep.complete) == ((0, 1, 1), [FOLD, STARTS], True)
    assert sweep.events[0].minimal_polynomial.as_expr() == 1728 * W**4 - 2380 * W**2 - 81
    assert sweep.to_dataframe()["stable states"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_random_models_agree_with_the_solver_on_both_sides_of_every_event(seed):
    rng = random.Random(seed)
    graph = paths(rng.randint(1, 2), 2, rng.randint(3, 4))
    vertices, edges = graph.cell_counts
    omega = [f"{rng.randint(-9, 9)}*w/10" for _ in range(vertices)]
    couplings = [
        Fraction(rng.randint(7, 15), 10) * (-1 if (seed, edge) == (1, 0) else 1) for edge in range(edges)
    ]
    lags = ["w" if seed == 2 else 0, *[0] * (edges - 1)]
    sweep = tk.sweep(graph, between=(0, 4), omega=omega, coupling=couplings, lag_upper=lags, which="stable")
    assert sweep.complete
    assert FOLD in kinds(sweep)
    assert_counts_hold(sweep, NEAR)


def test_a_saturated_cut_is_one_event():
    sweep = tk.sweep("simplex:3", 0, omega=["3*w", "-w", "-w", "-w"], between=(0, 2), which="stable")
    assert (sweep.counts, kinds(sweep), sweep.events[0].exact, sweep.complete) == ((1, 0), [STOPS], 1, True)


def test_mirror_images_fold_together():
    couplings = ["w", 1.1, 1.2, 1.3, 1.15, 1.25, 1.05, 1.4, 0.9]
    sweep = tk.sweep(paths(3, 3, 3), between=(0.1, 3), coupling=couplings, which="stable")
    folds = [event for event in sweep.events if len(event.changes) == 2 and event.changes[0].kind == FOLD]
    assert sweep.complete
    assert {(event.kind, event.exact) for event in folds} == {(FOLD, None)}


def test_a_degenerate_state_leaves_only_a_short_range_undecided():
    # Both poles' cuts saturate at w = 3.
    sweep = tk.sweep("cube", 0, omega=["w", 0, 0, 0, 0, 0, "-w", 0], between=(2.9, 3.1), which="stable")
    assert (sweep.counts[0], sweep.counts[-1]) == (1, 0)
    assert all(2.99 < part.start < part.end < 3.01 for part in sweep.undecided)


def test_the_folds_of_the_cube_have_their_polynomials():
    sweep = tk.sweep(
        "cube", omega=[0] * 8 + ["w", 0, 0, "w"], between=(2.62, 3), which="stable", sector="upper"
    )
    (fold,) = sweep.events
    assert (fold.kind, fold.minimal_polynomial.degree()) == (FOLD, 30)
    low, high = (fold.minimal_polynomial.eval(sympy.Rational(end)) for end in fold.enclosure)
    assert low * high < 0


@pytest.mark.parametrize(
    ("graph", "data"),
    [
        (paths(2, 3, 4), {"omega": ["w", "-w/3", 0.1, "w^2/9", 0, -0.2, 0, 0.3], "between": (0, 4)}),
        (paths(2, 5), {"omega": [1, 0, 0.1, 0, -0.4, 0, -0.2], "coupling": "w", "between": (0, 9)}),
        (paths(2, 3), {"coupling": [1, 2, 3, 4, 5], "lag_upper": ["w", 0, 0, 0, 0], "between": (0, 6)}),
    ],
)
def test_sparse_bounds_and_krawczyk_s_test_agree(monkeypatch, graph, data):
    dense = tk.sweep(graph, **data)
    monkeypatch.setattr(quotient, "DENSE_ANGLES", 0)
    monkeypatch.setattr(quotient, "MOST_EXACT_CELLS", 0)
    sparse = tk.sweep(graph, **data)
    assert (sparse.counts, kinds(sparse), sparse.complete) == (dense.counts, kinds(dense), True)
    assert dense.events
    for ours, theirs in zip(sparse.events, dense.events, strict=True):
        assert abs(ours.enclosure[0] - theirs.enclosure[0]) < Fraction(1, 10**200)
        assert ours.exact == theirs.exact


def test_a_sweep_that_cannot_end_keeps_lower_bounds(monkeypatch):
    monkeypatch.setattr("topokura_exact.solvers.tree.problem.MAX_CELLS", 3)
    monkeypatch.setattr("topokura_exact.continuation.normal.prefixes.MAX_PREFIXES", 3)
    sweep = tk.sweep(paths(5, 5, 5, 5, 5), omega=["w", "-w", *[0] * 20], between=(0, 6))
    assert [(part.count, part.at_least) for part in sweep.intervals] == [(None, 1), (None, 0)]
    assert (sweep.events[0].exact, sweep.complete) == (5, False)


@pytest.mark.parametrize("size", [3, 5, 6])
def test_a_ring_loses_a_state_when_the_flux_leaves_right_angles(size):
    lags = ["w", *[0] * (size - 1)]
    sweep = tk.sweep(tk.catalog.cycle(size), between=(0, "2*pi"), lag_upper=lags, which="stable")
    expected = {Fraction(side * size, 2) % 2 for side in (1, -1)}
    assert [event.exact / sympy.pi for event in sweep.events] == sorted(expected)
    assert_counts_hold(sweep)


def test_a_negative_coupling_is_a_lag_of_pi():
    options = {"between": (0, 2), "which": "stable", "omega": [0.1, -0.1, 0, 0, 0]}
    signed = tk.sweep("cycle:5", coupling=["-w", 1, 1, 1, 1], **options)
    lagged = tk.sweep("cycle:5", coupling=["w", 1, 1, 1, 1], lag_upper=["pi", 0, 0, 0, 0], **options)
    assert (signed.counts, signed.events) == (lagged.counts, lagged.events)
    assert_counts_hold(signed)
    # The windings are those that the states have.
    for event, before, after in zip(signed.events, signed.intervals, signed.intervals[1:], strict=False):
        sides = (event.enclosure[0] - NEAR, event.enclosure[1] + NEAR)
        w = round(sides[(after.count, after.normal_count) > (before.count, before.normal_count)], 9)
        assert event.changes[0].winding in {
            state.upper.winding for state in signed.model_at(w).stable_states()
        }


@pytest.mark.parametrize(
    ("drive", "between", "counts", "events"),
    [
        ("1 + w^3", (0, 1), (0,), []),
        ("1 - w^5", (-1, 1), (0, 1), [STARTS]),
        ("1 - (w - 1/3)^4", (0, 1), (1, 1), ["touches cos = 0"]),
    ],
)
def test_flat_contacts_of_one_cell(drive, between, counts, events):
    sweep = tk.sweep("simplex:1", omega=[drive, f"-({drive})"], between=between, which="stable")
    assert (sweep.counts, kinds(sweep), sweep.complete) == (counts, events, True)


@pytest.mark.parametrize(
    ("omega", "between"),
    [
        # One angle is π/2 for all w > 0.
        (["-(1-w^2)/(1+w^2)-1", "2*w/(1+w^2)+1", "(1-w^2-2*w)/(1+w^2)"], (-0.5, 0.5)),
        # Two cuts are full at w = 0.
        ([-1, "1+w^3", "1+w^3", "-1-2*w^3"], (0, 2)),
    ],
)
def test_flat_contacts_of_one_cycle(omega, between):
    sweep = tk.sweep(tk.catalog.cycle(len(omega)), omega=omega, between=between, which="stable")
    assert sweep.complete
    assert_counts_hold(sweep, NEAR)


def test_a_square_cannot_wind_whatever_the_lag_elsewhere():
    sweep = tk.sweep("cube", 0, lag_upper=["w", *[0] * 11], between=(0, 1))
    assert (sweep.counts, sweep.complete) == ((1,), True)


@pytest.mark.parametrize(("lag", "expected"), [(0, True), ("1e-30", False), ("w", False)])
def test_a_winding_is_too_tight_only_if_no_room_is_left(lag, expected):
    block = varying_block(paths(2, 2, 9), (0, 1), lag_upper=[lag, *[0] * 11, "w"], coupling=range(1, 14))
    both = [
        winding_of(block, [side * arb.pi() / 2 for side in (way, way, -way, -way, *[0] * 8, 2 * way)], arb(0))
        for way in (1, -1)
    ]
    assert all(is_overwound(block, z) for z in both) == expected


def test_right_angles_that_give_way_in_two_directions_end_in_a_fold():
    # The cut of vertex 1 has the sines 1, 1 and −1 at w = 1, and its third angle is obtuse before.
    couplings = [1, 1, -1, 9, 9, 9]
    sweep = tk.sweep(
        "simplex:3", 0, omega=["w", "-w", "-w", "w"], coupling=couplings, between=(0.9, 1.1), which="stable"
    )
    assert (sweep.counts, kinds(sweep), sweep.events[0].exact) == ((1, 0), [FOLD], 1)
    critical = tk.Model("simplex:3", 0, omega=[1, -1, -1, 1], coupling=couplings).critical_coupling()
    assert (critical.complete, critical.kind, critical.at_most.exact) == (True, "fold", 1)


def test_a_checkpoint_from_inside_the_search_for_windings_loses_none(monkeypatch, tmp_path):
    data = {"omega": ["w", "-w", *[0] * 16], "between": (0, 0.001), "checkpoint": tmp_path / "sweep.json"}
    graph, search = paths(5, 5, 5, 5), windings.search

    def interrupted(problem, control, **options):
        found = search(problem, control, **options, patience=2)
        control.interrupt()
        return found

    with monkeypatch.context() as patch:
        patch.setattr(windings, "search", interrupted)
        assert not tk.sweep(graph, **data).complete
    resumed = tk.sweep(graph, **data)
    assert resumed.counts == (resumed.model_at(0.0005).normal_states(count_only=True).count,)


def test_a_stopped_sweep_keeps_the_blocks_that_it_has_finished(monkeypatch):
    def interrupted(problem, control, **options):
        control.interrupt()
        return search(problem, control, **options)

    search = windings.search
    monkeypatch.setattr(windings, "search", interrupted)
    edges = [(v, (v + 1) % 30) for v in range(30)] + [(0, 10), (5, 20), (29, 30)]
    graph = tk.CellComplex.from_graph(edges, vertices=range(31))
    sweep = tk.sweep(graph, omega=["-w/4", *[0] * 28, "-3*w/4", "w"], between=(0, 2))
    assert [(part.count, part.at_least) for part in sweep.intervals] == [(None, 1), (0, 0)]
    assert sweep.events[0].exact == 1


def test_a_fold_whose_state_has_twice_the_degree_has_its_polynomial(monkeypatch):
    """The threshold has degree 4 and its state 8, as the cube with one driven edge has 20 and 40."""
    monkeypatch.setattr(closed_form, "MAX_DEGREE", 4)
    sweep = tk.sweep("cycle:6", omega=["w", "-2*w", "w", 0, 0, 0], between=(0, 0.5), which="stable")
    (fold,) = (event for event in sweep.events if event.kind == FOLD)
    assert fold.minimal_polynomial.degree() == 4
    low, high = (fold.minimal_polynomial.eval(sympy.Rational(end)) for end in fold.enclosure)
    assert low * high < 0


@pytest.mark.parametrize(
    ("name", "omega", "between", "which", "effects"),
    [
        ("cycle:6", "w,0,0,-w,0,0", (0, 1), "stable", ["2 stable states vanish or turn unstable"]),
        ("cycle:6", "w,0,0,-w,0,0", (0, 1), "normal", ["2 states may vanish or turn unstable"]),
        ("cycle:6", "w,0,0,-w,0,0", (-1, 0), "stable", ["2 states appear or turn stable"]),
        ("ring:6", "0,0,0,0,w,-w", (1, 1.5), "stable", ["1 state stays stable", "1 stable state vanishes"]),
        ("ring:6", "0,0,0,0,w,-w", (1, 1.5), "normal", ["1 state stays stable"]),
        (
            "ring:6",
            "0,0,0,0,w,-w",
            (-1.5, -1),
            "stable",
            ["1 stable state appears", "1 stable state becomes normal"],
        ),
        ("simplex:1", "1-w^2,w^2-1", (-1, 1), "stable", ["the same states are normal on both sides"]),
    ],
)
def test_an_event_says_what_happens_to_the_states(name, omega, between, which, effects):
    sweep = tk.sweep(name, omega=omega.split(","), between=between, which=which)
    assert [event.effect for event in sweep.events] == effects


def test_an_event_of_several_kinds_gives_the_net_change():
    # At w = 1/2 one ring loses its two twisted states, and the other gains them.
    edges = [(v, (v + 1) % 6) for v in range(6)] + [(6 + v, 6 + (v + 1) % 6) for v in range(6)]
    omega = ["w", 0, 0, "-w", 0, 0, "1 - w", 0, 0, "w - 1", 0, 0]
    (event,) = tk.sweep(tk.CellComplex.from_graph(edges), omega=omega, between=(0, 1), which="stable").events
    assert (event.kind, event.effect) == (
        "mixed",
        "in all, as many stable states as before and as many normal states as before",
    )


def test_a_drive_that_is_nearly_everywhere_minute():
    drive = 3 * sympy.exp(-(10**10) * (W - sympy.Rational(1, 3)) ** 2)
    assert midpoint(function(drive.subs(W, PARAMETER))(arb(0))) == 0  # Its fraction would have 10⁹ digits.
    sweep = tk.sweep("simplex:1", omega=[drive, -drive], between=(0, 1))
    assert (sweep.counts, sweep.complete) == ((1, 0, 1), True)
    reach = math.sqrt(math.log(3)) / 10**5
    assert [float(event) - 1 / 3 for event in sweep.events] == pytest.approx([-reach, reach])
