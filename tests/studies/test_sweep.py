import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import pytest
import sympy
from flint import ctx
from support.sweeps import HEXAGON, assert_counts_hold, hexagon, paths
from sympy import Rational, pi, sqrt

import topokura_exact as tk
from topokura_exact.continuation.marginal import plane
from topokura_exact.continuation.normal import track
from topokura_exact.runtime.control import Control
from topokura_exact.studies.sweep.run import run_sweep
from topokura_exact.studies.sweep.swept_model import SweptModel

W = sympy.Symbol("w")
STOPS, STARTS, FOLD = "stops being normal", "starts being normal", "fold"
FIRST = "(3 - sqrt(5))/4"


def kinds(sweep):
    return [event.kind for event in sweep.events]


def summary(sweep):
    return sweep.counts, [(event.kind, event.at, event.changes) for event in sweep.events]


def driven(expression):
    return [0, 0, 0, 0, expression, f"-({expression})"]


def differences(flows):
    """The frequencies that drive these flows round a cycle."""
    return [f"({flows[i - 1]}) - ({flow})" for i, flow in enumerate(flows)]


def two_rings(first, second, couplings):
    """Two pentagons that share no vertex, which are two blocks."""
    edges = [(5 * ring + i, 5 * ring + (i + 1) % 5) for ring in (0, 1) for i in range(5)]
    graph = tk.CellComplex.from_graph(edges, vertices=range(10))
    return tk.sweep(graph, between=(0, 1), omega=[*first, *second], coupling_upper=couplings)


def test_the_hexagon_of_the_paper():
    sweep = hexagon(which="stable")
    assert (sweep.counts, sweep.complete) == ((3, 3, 2, 2, 1), True)
    assert [interval.normal_count for interval in sweep.intervals] == [3, 2, 2, 1, 1]
    assert kinds(sweep) == [STOPS, FOLD, STOPS, FOLD]
    assert [event.exact for event in sweep.events[::2]] == [(3 - sqrt(5)) / 4, (3 + sqrt(5)) / 4]
    for event in sweep.events[1::2]:
        assert event.minimal_polynomial == sympy.Poly(3125 * W**4 - 5625 * W**2 + 216)
    assert [round(float(event), 3) for event in sweep.events[2:]] == [1.309, 1.327]
    assert_counts_hold(sweep)


def test_the_cube_lists_only_the_events_that_touch_a_state():
    omega = [0] * 8 + ["w", 0, 0, "w"]
    sweep = tk.sweep(tk.catalog.cube(), between=(0, 5), omega=omega)
    assert sweep.counts == (9, 6, 3, 1, 0)
    together = sweep.events[2]
    assert together.resolved
    assert [(c.sector, c.winding) for c in together.changes] == [("lower", (-1,)), ("lower", (1,))]
    for event in sweep.events:
        assert sympy.minimal_polynomial(event.exact, W) == event.minimal_polynomial.as_expr()
    assert_counts_hold(sweep)
    lower = tk.sweep(tk.catalog.cube(), between=(0, 5), omega=omega, sector="lower")
    assert lower.counts == (3, 1, 0)
    assert float(lower.events[-1]) > float(sweep.events[-1])


@pytest.mark.parametrize("size", [7, 12, 42])
def test_ring_thresholds_follow_from_the_winding_condition(size):
    # One angle is π/2, so the others are (2πz − π/2)/(size − 1), and their sines differ by w.
    sweep = tk.sweep(tk.catalog.ring(size), between=(0, 3), omega=["w", "-w", *[0] * (size - 2)])
    turns = [Rational(4 * z - 1, 2 * size - 2) for z in range(-size, size) if 4 * abs(z) < size]
    expected = sorted((1 - sympy.sin(turn * pi) for turn in turns), key=float)
    for event, value in zip(sweep.events, expected, strict=True):
        assert abs((event.exact - value).evalf(60, chop=1e-50)) == 0
    assert sweep.counts == tuple(range(len(turns), -1, -1))


def test_a_threshold_with_no_closed_form_has_all_its_digits():
    omega = ["w", "pi/10", "-0.1", "-w", "0.1 - pi/10"]
    sweep = tk.sweep(tk.catalog.cycle(5), between=(0, 3), omega=omega, digits=900)
    event = sweep.events[-1]
    assert (event.exact, event.minimal_polynomial) == (None, None)
    with mpmath.workdps(930):
        w = mpmath.mpf(str(event.at))
        rest = mpmath.pi / 10 - mpmath.mpf("0.1")
        flows = [w, w + mpmath.pi / 10, w + rest, rest, 0]
        assert abs(sum(mpmath.asin(flow - 1) for flow in flows)) < mpmath.mpf(10) ** -895


@pytest.mark.parametrize(
    ("expression", "between", "inverse"),
    [
        ("w^2", (0, "sqrt(3/2)"), sqrt),
        ("1/w", ("2/3", 10), lambda value: 1 / value),
        ("sqrt(2)*w", (0, 1), lambda value: value / sqrt(2)),
        ("pi*w", (0, "3/(2*pi)"), lambda value: value / pi),
        ("sqrt(w)", (0.01, 2), lambda value: value**2),
        ("w*1e-40", (0, 1.5e40), lambda value: value * 10**40),
        ("w*1e40", (0, 1.5e-40), lambda value: value / 10**40),
    ],
)
def test_a_change_of_parameter_moves_the_thresholds(expression, between, inverse):
    folds = sympy.real_roots(3125 * W**4 - 5625 * W**2 + 216)[2:]
    expected = sorted(map(inverse, [(3 - sqrt(5)) / 4, (3 + sqrt(5)) / 4, *folds]), key=float)
    sweep = hexagon(between, driven(expression), which="stable")
    assert sweep.complete
    for event, value in zip(sweep.events, expected, strict=True):
        assert abs(event.at.evalf(50) / value.evalf(50) - 1) < 1e-29
        assert event.exact is not None or "e" in expression


def test_thresholds_at_the_ends_are_not_inside():
    sweep = hexagon((FIRST, "(3 + sqrt(5))/4"), which="stable")
    assert (sweep.counts, kinds(sweep), sweep.complete) == ((3, 2), [FOLD], True)
    assert hexagon((f"{FIRST} - 1e-50", 1)).counts == (3, 2)
    assert hexagon((f"{FIRST} + 1e-50", 1)).counts == (2,)


@pytest.mark.parametrize(
    ("name", "dim", "between", "data"),
    [
        # Cuts that saturate, so that several cosines vanish at a fold.
        ("ring:6", 1, (1.5, 3), {"omega": HEXAGON}),
        ("ring:6", 0, (0, 3), {"omega": ["w", 0, 0, 0, 0, 0]}),
        ("ring:4", 0, (0, 3), {"omega": ["w", 0, "-w", 0]}),
        # Four different cells reach π/2 at w = 1, in a state that is normal on neither side.
        ("ring:9", 0, (0.9, 1.1), {"omega": ["w", 0, 0, 0, 0, -1, 0, 0, 0]}),
        # All angles are π/2 at w = 0, and at w = 1.
        ("ring:4", 1, (0, 1), {"omega": ["w", "-w", 0, 0]}),
        ("ring:8", 1, (0.1, 2), {"coupling_lower": ["w", *[1] * 7]}),
        ("ring:6", 1, (1e-6, 1e6), {"coupling_lower": ["w", *[1] * 5]}),
        ("ring:3", 0, (0.001, 10), {"omega": [1, -1, 0], "coupling_upper": ["w", 1, 1]}),
        ("ring:5", 0, (0.05, 4), {"omega": ["1/w", "-w", 0, "w^2", 0], "coupling_upper": [1, "w", 2, 1, 1]}),
    ],
)
def test_stable_states_of_one_cycle(name, dim, between, data):
    sweep = tk.sweep(tk.catalog.by_name(name), dim, between=between, which="stable", **data)
    assert sweep.complete
    assert all(event.resolved for event in sweep.events)
    assert_counts_hold(sweep)


def test_a_cycle_with_an_entry_of_two():
    complex = tk.CellComplex.from_boundaries([[[1, 0], [0, 1], [-2, -3]]])
    sweep = tk.sweep(complex, 1, between=(0, 3), omega=["w", 0], which="stable")
    assert sweep.complete
    assert FOLD in kinds(sweep)
    assert_counts_hold(sweep)


@pytest.mark.parametrize(
    ("between", "data"),
    [
        ((0, 1), {"omega": ["w", "-w", 0, 0, 0, 0, 0, 0]}),
        ((0, 1), {"omega": [0, 0, "w", 0, 0, 0, 0, 0]}),
        ((0, 1), {"omega": [0, 0, "w", 0, "-w", 0, 0, 0]}),
        ((1, 2), {"coupling_upper": ["w", *[1] * 8]}),
        ((0.5, 2), {"coupling_upper": ["w", *[1] * 8]}),
        ((0.5, 2), {"coupling_upper": "w"}),
    ],
)
def test_states_that_have_right_angles_in_the_symmetric_case(between, data):
    # Without a drive, six windings have π/2 on one path and π/6 on the two others.
    sweep = tk.sweep(paths(3, 3, 3), between=between, **data)
    assert sweep.complete
    assert all(event.exact is not None for event in sweep.events)
    assert_counts_hold(sweep)


def test_a_state_that_stays_on_a_right_angle():
    # The fourth path joins two vertices of equal phase, so the state with π/2 on the third never feels it.
    edges = [*paths(3, 3, 3).cells(1), (2, 4)]
    graph = tk.CellComplex.from_graph(edges, vertices=range(8))
    sweep = tk.sweep(graph, between=(0.5, 2), coupling_upper=[*[1] * 9, "w"])
    assert (sweep.counts, sweep.complete) == ((1,), True)
    assert_counts_hold(sweep)


def test_a_cut_that_stays_saturated():
    house = tk.CellComplex.from_graph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (4, 1)], vertices=range(5))
    assert tk.sweep(house, between=(0, 1), omega=["1 + w", "1 + w", -1, -1, "-2*w"]).counts == (0,)
    square, omega = tk.catalog.cycle(4), ["1 + w", "1 - w", "-1 - w", "w - 1"]
    assert tk.sweep(square, between=(0, 1), omega=omega, which="stable").counts == (0,)
    roomy = tk.sweep(square, between=(-0.5, 0.5), omega=omega, coupling_upper="1 + 1e-6")
    assert roomy.counts == (1,)
    assert_counts_hold(roomy)


def test_a_degenerate_fold_leaves_a_short_undecided_range():
    # With the angles (π, 0, 0) on the cycle (2, 1, 1), the state is stable while 2²/w > 1 + 1.
    complex = tk.CellComplex.from_boundaries([[[1, 0], [-2, 1], [0, -1]]])
    sweep = tk.sweep(complex, 1, between=(0.5, 4), coupling_lower=["w", 1, 1], which="stable")
    assert (sweep.counts, kinds(sweep)) == ((2, None, 1), ["undecided"] * 2)
    assert "not proved" in sweep.events[0].effect
    assert 1.9 < sweep.undecided[0].start < 2 < sweep.undecided[0].end < 2.1


def test_tangencies():
    inside = hexagon((-0.5, 0.5), driven(f"{FIRST} - w^2"))
    assert (inside.counts, kinds(inside), inside.events[0].exact) == ((3, 3), ["touches cos = 0"], 0)
    assert inside.model_at(0).normal_states().count == 2
    assert hexagon((-0.5, 0.5), driven(f"{FIRST} + w^2")).counts == (2,)


def test_a_bridge():
    sweep = tk.sweep(tk.catalog.simplex(1), between=(-2, 2), omega=["1 - w^2", "w^2 - 1"])
    assert (sweep.counts, kinds(sweep)) == ((0, 1, 1, 0), [STARTS, "touches cos = 0", STOPS])
    assert [event.at for event in sweep.events] == [-sqrt(2), 0, sqrt(2)]


def test_a_window_far_too_short_for_sampling():
    sweep = hexagon((0, 1), driven(f"{FIRST} - 1e-40 + (w - 1/3)^2"))
    assert (sweep.counts, kinds(sweep)) == ((2, 3, 2), [STARTS, STOPS])
    assert sweep.events[1].at - sweep.events[0].at == Rational(2, 10**20)


@pytest.mark.parametrize(
    ("second", "counts"),
    [
        ("2*a - w + 1e-80", (2,)),
        ("2*a - w - 1e-80", (2, 3, 2)),
        ("(w + a)/2 + 1e-80", (2,)),
    ],
)
def test_a_right_angle_just_past_another_is_no_event(second, counts):
    # At w = a, two angles are π/2 and five are π/5. The shift opens a tiny window, or none.
    flows = ["w", second.replace("a", "(1 - sqrt(10 - 2*sqrt(5))/4)"), 0, 0, 0, 0, 0]
    sweep = tk.sweep(tk.catalog.cycle(7), between=(0.41, 0.42), omega=differences(flows))
    assert (sweep.counts, sweep.complete) == (counts, True)
    assert tuple(sweep.model_at(part.sample).normal_states().count for part in sweep.intervals) == counts


def test_a_huge_range_keeps_its_thresholds_apart():
    sweep = hexagon((0, 1e36))
    assert [event.exact for event in sweep.events] == [(3 - sqrt(5)) / 4, (3 + sqrt(5)) / 4, 2]


def test_all_couplings_from_zero():
    # Dividing by the coupling k gives the paper's hexagon at w = 1/k.
    sweep = hexagon((0, 9), driven(1), coupling_lower="w", which="stable")
    assert (sweep.counts, sweep.complete) == ((0, 1, 2, 2, 3, 3), True)
    assert [event.exact for event in sweep.events[::2]] == [Rational(1, 2), 3 - sqrt(5), 3 + sqrt(5)]


@pytest.mark.parametrize(
    ("graph", "which", "between", "omega", "couplings"),
    [
        (tk.catalog.cycle(6), "stable", (0, 2), 0, ["w", *[1] * 5]),
        (tk.catalog.cycle(6), "stable", (0, 1), 0, ["4*w*(1 - w)", *[1] * 5]),
        (tk.catalog.cycle(5), "stable", (-2, 0), [0.25, -0.25, 0, 0, 0], ["w^2", *[1] * 4]),
        (paths(3), "stable", (0, 4), [1, 2, -3, 0], "w"),
        (paths(2, 2, 2), "normal", (0, 4), [1, -1, 0, 0, 0], "w"),
        (paths(2, 3, 3), "normal", (0, 2), 0, ["w", *[1] * 7]),
    ],
)
def test_a_coupling_that_vanishes_at_an_end(graph, which, between, omega, couplings):
    sweep = tk.sweep(graph, between=between, omega=omega, coupling_upper=couplings, which=which)
    assert sweep.complete
    assert sweep.events
    assert_counts_hold(sweep)


@pytest.mark.parametrize(("between", "sign"), [((0, 0.5), 1), ((-0.5, 0), -1)])
def test_a_cut_that_vanishes_at_an_end(between, sign):
    # The graph falls apart at w = 0, and no drive overloads that cut.
    sweep = tk.sweep(tk.catalog.cycle(5), between=between, coupling_upper=[sign * W, 2 * sign * W, 1, 1, 1])
    assert (sweep.counts, sweep.complete) == ((1,), True)
    assert_counts_hold(sweep)


def test_a_stable_state_that_stays_on_a_right_angle():
    # The angles (π/2, 0, −π/6, −π/6, −π/6) are a state for every coupling of the second edge.
    omega, couplings = differences([1, 0, -0.5, -0.5, -0.5]), [1, "w", 1, 1, 1]
    sweep = tk.sweep(
        tk.catalog.cycle(5), between=(0.5, 2), omega=omega, coupling_upper=couplings, which="stable"
    )
    assert (sweep.counts, sweep.intervals[0].normal_count, sweep.complete) == ((1,), 0, True)
    assert_counts_hold(sweep)


def test_a_tangency_that_is_not_resolved_says_so():
    omega = driven(f"{FIRST} - (w^2 - 2)^2")
    sweep = hexagon((1.3, 1.5), omega)
    assert (sweep.counts, kinds(sweep), sweep.complete) == ((3, 3), ["unresolved"], True)
    low, high = sweep.events[0].enclosure
    assert low**2 < 2 < high**2
    assert high - low < 1e-30
    at_the_end = hexagon(("sqrt(2)", 1.5), omega)
    assert (at_the_end.counts, at_the_end.complete) == ((None, 3), False)
    assert "end of the range" in at_the_end.undecided[0].reason


def test_equal_close_and_inseparable_thresholds():
    drive = ["w", "0.03", "-0.01", "-w", "-0.02"]

    def scaled(factor):
        return [f"({factor})*({entry})" for entry in drive]

    alone = two_rings(drive, [0] * 5, 1)
    equal = two_rings(drive, scaled(-2), [1] * 5 + [2] * 5)
    assert [e.enclosure[0] < a.enclosure[1] for e, a in zip(equal.events, alone.events, strict=True)] == [
        True
    ] * 2
    assert (equal.counts, kinds(equal)) == ((9, 4, 1), [STOPS] * 2)
    close = two_rings(drive, scaled("1 + 1e-50"), 1)
    assert (close.counts, kinds(close)) == ((9, 6, 4, 2, 1), [STOPS] * 4)
    inseparable = two_rings(drive, scaled("sqrt(2)"), [1] * 5 + ["sqrt(2)"] * 5)
    assert (inseparable.counts, kinds(inseparable)) == ((9, 4, 1), ["unresolved"] * 2)


@pytest.mark.parametrize("seed", range(6))
def test_random_graphs_with_several_cycles(seed):
    rng = random.Random(seed)
    graph = paths(*(rng.randint(2, 4) for _ in range(3 + (seed == 0))))
    vertices, edges = graph.cell_counts
    omega = ["w", *(rng.choice([0, 0, 0, "-w", "w^2/3", 0.2]) for _ in range(vertices - 1))]
    couplings = [rng.choice([1, 1, 1.5, "1 + w/2" if seed > 3 else 2]) for _ in range(edges)]
    sweep = tk.sweep(graph, between=(-1, 6), omega=omega, coupling_upper=couplings)
    assert sweep.complete
    assert sweep.events
    assert_counts_hold(sweep)


def test_a_block_with_no_state_hides_every_event():
    sweep = two_rings(["w", "-w", 0, 0, 0], [5, -5, 0, 0, 0], 1)
    assert (sweep.counts, sweep.complete) == ((0,), True)


def test_a_harmonic_drive_changes_nothing():
    assert tk.sweep(tk.catalog.cycle(5), between=(0, 9), omega="w").counts == (3,)


@pytest.mark.parametrize(
    ("module", "limit", "most"), [(track, "MAX_OPEN_PIECES", 3), (plane, "MAX_OPEN_BOXES", 3)]
)
def test_a_search_that_gives_up_leaves_a_null_count(monkeypatch, module, limit, most):
    monkeypatch.setattr(module, limit, most)
    monkeypatch.setattr(plane, "_BOXES_PER_CELL", 0)
    sweep = tk.sweep(tk.catalog.cycle(6), between=(0, 4), omega=["w", 0, 0, 0, 0, 0], which="stable")
    assert not sweep.complete
    assert len(sweep.undecided) == sweep.counts.count(None) > 0
    assert_counts_hold(sweep)


def test_no_time():
    sweep = hexagon(time_limit=0)
    assert (sweep.counts, sweep.complete) == ((None,), False)
    assert "time limit" in sweep.undecided[0].reason


class Interrupted(Control):
    """A run that is interrupted after it has looked at the clock so many times."""

    def __init__(self, looks, path):
        super().__init__()
        self.looks, self.checkpoint_path = looks, path

    @property
    def seconds_left(self):
        self.looks -= 1
        if self.looks < 0:
            self.interrupt()
        return min(1e-3, super().seconds_left)


@pytest.mark.parametrize("looks", [3, 12, 20, 30, 45, 70, 110])
def test_an_interrupted_run_is_honest_and_resumes(tmp_path, looks):
    whole = hexagon(which="stable")
    data = {"omega": HEXAGON, "coupling_lower": 1, "coupling_upper": 1}
    control = Interrupted(looks, tmp_path / "sweep.json")
    part = run_sweep(SweptModel(tk.Model, tk.catalog.ring(6), 1, "w", (0, 1.5), **data), "stable", control)
    control.checkpoint.save()
    for w in (Fraction(n, 200) for n in range(1, 300)):
        assert part.count_at(w) in (None, whole.count_at(w))
    assert not part.complete or summary(part) == summary(whole)
    assert summary(hexagon(which="stable", checkpoint=control.checkpoint_path)) == summary(whole)
    with pytest.raises(tk.InputError, match="another problem"):
        hexagon((0, 2), which="stable", checkpoint=control.checkpoint_path)


class PicklingPool(ThreadPoolExecutor):
    """Threads that get their tasks and return their results as other machines would."""

    def submit(self, function, *arguments):
        message = pickle.dumps(arguments)
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*pickle.loads(message)))))


def test_an_executor_gives_the_same_result():
    options = {"between": (0, 3), "omega": ["w", 0, 0, 0, 0, 0, 0, 0], "coupling_upper": [*[1] * 8, 2]}
    with PicklingPool(2) as pool:
        assert summary(hexagon(which="stable", executor=pool)) == summary(hexagon(which="stable"))
        there = tk.sweep(paths(3, 3, 3), executor=pool, **options)
    assert summary(there) == summary(tk.sweep(paths(3, 3, 3), **options))


def test_symbols_mappings_and_results():
    k, before = sympy.Symbol("kappa", positive=True), ctx.prec
    omega = {(1, 2): 0, (2, 3): 0, (3, 4): 0, (4, 5): 0, (6, 5): -1.0 * k, (1, 6): "kappa"}
    sweep = hexagon(omega=omega, parameter=k)
    assert ctx.prec == before
    assert summary(sweep) == summary(hexagon()) == summary(pickle.loads(pickle.dumps(sweep)))
    assert sweep.events[0].minimal_polynomial.gens == (k,)
    assert sweep.model_at("1/2") == tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, 0.5, -0.5])
    assert [sweep.count_at(value) for value in (0, 0.1, FIRST, 1)] == [None, 3, None, 2]
    assert r"\frac{\sqrt{5}}{4}" in sweep._repr_latex_()
    assert r"\kappa" in sweep._repr_latex_()
    assert r"\approx 0.1909830056" in sweep.events[0]._repr_latex_()
    with pytest.raises(tk.InputError, match="outside the range"):
        sweep.count_at(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"between": (1, 1)}, "from a smaller number"),
        ({"between": "0:1"}, "a pair of numbers"),
        ({"between": (0, float("inf"))}, "the range"),
        ({"between": (0, "1e-101")}, "limit"),
        ({"omega": 0}, "occurs in no"),
        ({"omega": driven("v"), "parameter": "w"}, "unknown name 'v'"),
        ({"omega": sympy.Symbol("v"), "parameter": W}, "unknown name 'v'"),
        ({"coupling": "k"}, "the names k, w; say which vary"),
        ({"omega": sympy.floor(W)}, "function floor"),
        ({"omega": driven("1/(w - 1)")}, "finite and differentiable .* near w = 1;"),
        ({"omega": driven("sqrt(w)")}, "near w = 0;"),
        ({"omega": driven("w^300"), "between": (0, 10)}, "limit"),
        ({"coupling_lower": "w", "between": (-1, 1)}, "coupling w must be positive"),
        ({"coupling_lower": "w*(w - 1e-30)"}, "must be positive"),
        ({"coupling_lower": "w^2 - 2", "between": ("sqrt(2)", 2)}, "at a rational end it may be 0"),
        ({"coupling_lower": "1/w"}, "finite and differentiable"),
        ({"coupling_lower": "(w - 1)^2"}, "positive .* near w = 1;"),
        ({"coupling_lower": 0}, "is 0"),
        ({"parameter": "pi"}, "cannot name"),
        ({"which": "all"}, "'normal' or the 'stable'"),
        ({"digits": 0}, "digits"),
        ({"sector": "both"}, "sector"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tk.InputError, match=message):
        hexagon(**options)
