"""Phase diagrams, against the solvers for fixed numbers, sweeps of one parameter, and known curves."""

import json
import random
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from support.diagrams import assert_regions_hold, random_problem

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.continuation.follow import Counts
from topokura_exact.continuation.rectangle import band
from topokura_exact.studies.sweep import curves, diagram

A, B, K, W = sympy.symbols("a b k w")
SAMPLE = Path(__file__).parents[1] / "data" / "phase_diagram_v1.json"
FLUX = {"omega": ["w", "-w", 0, 0, 0], "lag_upper": ["2*pi*f", 0, 0, 0, 0], "which": "stable"}
TRIANGLE = {"omega": ["a", "b", "-a-b"], "between": {"a": (-3, 3), "b": (-3, 3)}, "resolution": 64}
BRIDGE = "sweep simplex:1 --omega w,-w --coupling k --param w=0:2 --param k=-1:1 --resolution 16"

pytestmark = pytest.mark.filterwarnings("ignore:at --dim 0", "ignore:.*drift apart")


@pytest.fixture
def no_curves(monkeypatch):
    monkeypatch.setattr(diagram, "curves_in_band", lambda *_: ((), None))


@pytest.fixture(scope="module")
def flux():
    return tk.sweep("cycle:5", between={"w": (0, 2), "f": (0, 1)}, **FLUX)


def test_a_ring_with_a_drive_and_a_flux(flux):
    assert (flux.counts, flux.finished, flux.resolution) == ((0, 1, 2, 3), True, 1024)
    assert 0.99 < flux.decided == (flux.tiles >= 0).mean()
    assert_regions_hold(flux, random.Random(0), 20)
    for region in flux.regions:
        assert (
            flux.count_at(region.sample) == region.count == flux.model_at(region.sample).stable_states().count
        )


@pytest.mark.parametrize("f", ["0", "1/6", "5/6"])
def test_the_thresholds_of_one_parameter_lie_in_the_band_and_on_its_curves(flux, f):
    line = tk.sweep("cycle:5", between=(0, 2), **FLUX | {"lag_upper": [f"2*pi*{f}", 0, 0, 0, 0]})
    counts = [flux.count_at(interval.sample, f) for interval in line.intervals]
    assert all(count in (None, proved) for count, proved in zip(counts, line.counts, strict=True))
    assert set(counts) >= set(line.counts)
    changes = [e for e, a, b in zip(line.events, line.counts, line.counts[1:], strict=False) if a != b]
    assert len(changes) >= 2
    for event in changes:
        assert flux.count_at(event.enclosure[0], f) is None
        at = dict(zip(flux.parameters, map(sympy.Rational, (event.enclosure[0], f)), strict=True))
        assert min(abs(curve.polynomial.evalf(30, subs=at)) for curve in flux.curves) < 1e-15


@pytest.mark.parametrize("seed", [*range(14), 30, 74])
def test_random_models(seed, no_curves):
    rng = random.Random(seed)
    found = tk.sweep(**random_problem(rng), which=["normal", "stable"][seed % 2], resolution=64)
    assert found.finished
    assert found.decided > 0.5
    assert_regions_hold(found, rng, 4)


@pytest.mark.parametrize("which", ["normal", "stable"])
def test_a_coupling_may_change_its_sign(which, no_curves):
    values = {"omega": ["w", "-w", 0, 0, 0, 0], "coupling": ["k", 1, 1, 1, 1, 1], "resolution": 128}
    found = tk.sweep("cycle:6", between={"w": (0, 3), "k": (-2, 2)}, which=which, **values)
    assert (found.count_at(0.1, 1.5), found.count_at(0.1, 0), found.count_at(0.1, -1.5)) == (3, None, 2)
    assert_regions_hold(found, random.Random(0), 15)


def test_a_block_that_a_parameter_only_scales_may_have_right_angles_throughout(no_curves):
    values = {"coupling_lower": "k", "omega": "w", "resolution": 64}
    found = tk.sweep("ring:4", between={"w": (0, 2), "k": (-1, 1)}, **values)
    assert (found.counts, found.finished) == ((0, 1), True)
    assert_regions_hold(found, random.Random(0))


def test_equal_blocks_multiply_and_one_without_states_decides(no_curves):
    bowtie = tk.CellComplex.from_graph([(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0), (0, 5)])
    values = {"omega": ["-b", 0, 0, 0, 0, "b"], "lag_upper": ["a", 0, 0, "a", 0, 0, 0], "resolution": 64}
    found = tk.sweep(bowtie, between={"a": (0, "2*pi"), "b": (0, 2)}, **values)
    assert found.counts == (0, 1, 4)
    assert [found.count_at("pi/2", b) for b in (0.5, 1.5)] == [None, 0]
    assert_regions_hold(found, random.Random(0))


def test_equal_blocks_that_do_not_vary_multiply(no_curves):
    rings = [(ring * 10 + n, ring * 10 + (n + 1) % 5) for ring in (0, 1) for n in range(5)]
    graph = tk.CellComplex.from_graph([*rings, (0, 10), (0, 99)])
    found = tk.sweep(graph, omega={0: "a*b", 99: "-a*b"}, between=[(0, 2)] * 2, resolution=16)
    assert found.counts == (0, 9)


def test_a_block_that_time_did_not_reach_leaves_no_count(no_curves, monkeypatch):
    add_fixed = diagram._Counter.add_fixed

    def and_expire(counter, factors):
        add_fixed(counter, factors)
        counter._control._deadline = 0

    monkeypatch.setattr(diagram._Counter, "add_fixed", and_expire)
    found = tk.sweep("cycle:3", **TRIANGLE)
    assert (found.counts, found.reason) == ((), "the time limit was reached")


@pytest.mark.parametrize("end", [2, 3, "sqrt(5)", "1.1"])
def test_a_threshold_on_a_wall_is_in_the_band(end, no_curves):
    """The bridge carries w = k, which runs through corners of tiles."""
    found = tk.sweep(
        "simplex:1", omega=[W, -W], coupling=K, between={W: (0, end), K: (0, end)}, resolution=64
    )
    i, j = np.indices((64, 64))
    assert ((found.tiles < 0) == ((abs(i - j) <= 1) | (j == 0))).all()


def test_count_at_takes_exact_values_in_any_form(no_curves):
    found = tk.sweep("cycle:3", **TRIANGLE)
    assert [found.count_at(*at) for at in [(0, 0), ("sqrt(2)/9", "pi/9"), (3, 3), (-3, 0)]] == [1, 1, 0, 0]
    assert found.count_at({"b": 0, A: 0}) == found.count_at((0, 0)) == 1
    assert found.model_at(1, "1/2") == tk.Model("cycle:3", omega=[1, 0.5, -1.5])
    with pytest.raises(tk.InputError, match="b = 4 is outside the range"):
        found.count_at(0, 4)
    with pytest.raises(tk.InputError, match="a value for a and one for b"):
        found.count_at(0)


def test_every_way_to_name_the_parameters(no_curves):
    expected = tk.sweep(
        "cycle:3", omega=["a", "b", "-a-b"], between={"a": (0, 2), "b": (0, 1)}, resolution=16
    )
    real = sympy.Symbol("a", real=True)
    model = tk.Model("cycle:3", omega=[real, B, -real - B])
    for found in (
        tk.sweep(model, between=((0, 2), (0, 1)), resolution=16),
        tk.sweep(model, between={A: (0, 2), "b": (0, 1)}, resolution=16),
        tk.sweep(
            "cycle:3", omega=[real, "b", "-a-b"], parameter=("a", B), between=[(0, 2), (0, 1)], resolution=16
        ),
    ):
        assert (found.tiles == expected.tiles).all()
    swapped = tk.sweep(model, between={"b": (0, 1), "a": (0, 2)}, resolution=16)
    assert ((swapped.tiles < 0) == (expected.tiles.T < 0)).all()


@pytest.mark.parametrize(
    "omega", [["x1", "-x1"], [K, -K], {1: "1e0*κ", 2: "-κ"}, iter(["sqrt(4)*v/2", "-v"])]
)
def test_one_parameter_needs_no_name(omega):
    found = tk.sweep("simplex:1", omega=omega, between=(0, 2))
    assert (found.counts, float(found.events[0])) == ((1, 0), 1)
    assert found.parameter.name in ("x1", "k", "κ", "v")


def test_further_symbols_give_polynomials_and_are_named(capsys):
    values = {"omega": ["w", "-w", 0, 0, 0], "between": {"w": (0, 2)}}
    with pytest.warns(tk.InputWarning, match="k has no range and no value"):
        found = tk.sweep("cycle:5", coupling=["k", 1, 1, 1, 1], **values)
    events = tk.sweep("cycle:5", coupling=["7/8", 1, 1, 1, 1], **values).events
    assert len(events) == 3
    for event in events:
        at = {K: sympy.Rational(7, 8), W: sympy.Rational(event.enclosure[0])}
        assert abs(found.polynomial.subs(at)) < 1e-20
    assert run(["sweep", "simplex:1", "--omega", "w,-W", "--param", "w=0:2", "--format", "json"]) == 0
    captured = capsys.readouterr()
    assert json.loads(captured.out)["symbols"] == ["W", "w"]
    assert "W has no range and no value" in captured.err


def test_only_the_curves_along_the_band_are_kept():
    found = tk.sweep("simplex:1", omega=[W, -W], coupling=K, between={W: (0, 2), K: (1, 2)}, resolution=64)
    (curve,) = found.curves
    assert curve.polynomial in (K - W, W - K)
    assert curve.near[0] == pytest.approx(curve.near[1], abs=0.1)


def test_the_diagram_stands_without_its_curves(monkeypatch):
    found = tk.sweep("cube", 0, omega=["a", "-a", "b", "-b", 0, 0, 0, 0], between=[(0, 3)] * 2, resolution=32)
    assert (found.counts, found.finished, found.curves) == ((0, 1), True, ())
    assert "elimination does not reach" in found.curves_reason
    monkeypatch.setattr(curves, "CURVE_SECONDS", 0)
    found = tk.sweep("cycle:3", **TRIANGLE)
    assert (found.finished, found.curves, found.curves_reason) == (True, (), "elimination takes over 0 s")


def test_what_is_not_proved_stays_in_the_band(monkeypatch):
    assert (late := tk.sweep("cycle:3", time_limit=0, **TRIANGLE)).decided == 0
    assert (late.finished, late.reason, late.count_at(0, 0)) == (False, "the time limit was reached", None)
    with monkeypatch.context() as patch:
        patch.setattr(band, "MAX_WORK", 1000)
        coarse = tk.sweep("cycle:3", **TRIANGLE)
    assert "too many states" in coarse.reason
    assert_regions_hold(coarse, random.Random(0))
    solver = diagram.count_states
    monkeypatch.setattr(
        diagram,
        "count_states",
        lambda *a: Counts(None, None, "unsure", 1) if solver(*a).wanted else solver(*a),
    )
    unsure = tk.sweep("cycle:3", **TRIANGLE)
    assert (unsure.counts, unsure.reason, unsure.count_at(0, 0)) == ((0,), "unsure", None)


def test_a_band_that_fills_an_area_is_not_finished(no_curves):
    values = {"omega": ["w", "-w", 0], "lag_upper": ["f", 0, 0], "resolution": 64}
    found = tk.sweep("cycle:3", between={"w": (0, 1), "f": (0, 10**12)}, **values)
    assert (found.finished, found.decided) == (False, 0)


def test_a_value_may_have_a_pole(no_curves):
    found = tk.sweep("cycle:5", omega=["a/b", "-a/b", 0, 0, 0], between=[(0, 2), (-1, 1)], resolution=64)
    assert (found.count_at(0.5, 0.9), found.count_at(0.5, 0), found.count_at(0.5, 0.1)) == (2, None, 0)
    assert_regions_hold(found, random.Random(0))


def test_workers_give_the_same_tiles(no_curves):
    with ProcessPoolExecutor(1) as executor:
        shared = tk.sweep("cycle:3", executor=executor, **TRIANGLE)
    assert (shared.tiles == tk.sweep("cycle:3", **TRIANGLE).tiles).all()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("cycle:3", {"omega": ["sqrt(a-b)", 0, 0]}, "must be real and finite, but is not near a = "),
        ("cycle:3", {"coupling": "(a+b)^2 - a^2 - 2*a*b - b^2"}, "not 0"),
        ("cycle:3", {"omega": [sympy.floor(A), B, 0]}, "function floor"),
        ("cycle:3", {"sakaguchi": "a"}, "only for a gradient flow"),
        ("cycle:3", {"which": "all"}, "'normal' or the 'stable'"),
        ("cycle:3", {"resolution": 8192}, "power of 2 from 4 to 4096"),
        ("cycle:3", {"parameter": "a"}, "leave out parameter"),
        ("cycle:3", {"checkpoint": "never.json"}, "keeps a checkpoint"),
        ("cycle:3", {"between": {"a": (0, 1), "b": (1, 0)}}, "from a smaller number"),
        ("cycle:3", {"between": {"a": (0, 1), "c": (0, 1)}}, "c occurs in no .* unknown name 'b'"),
        ("torus:5x5", {}, "50 cells, .* is 48"),
        ("complete:7", {"which": "stable"}, "21 cells, .* 15 cycles; .* is 200"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(tk.InputError, match=message):
        tk.sweep(source, 0, **{"omega": {1: "a", 2: "b"}, "between": {"a": (0, 1), "b": (0, 1)}} | options)


def test_too_many_blocks_are_refused():
    path = tk.CellComplex.from_graph([(n, n + 1) for n in range(70)])
    with pytest.raises(tk.LimitError, match="70 different blocks vary"):
        tk.sweep(path, omega=[f"a*{n}^2" for n in range(71)], coupling="b", between=[(0, 1)] * 2)


def test_the_command_keeps_its_format(capsys):
    assert run([*BRIDGE.split(), "--format", "json"]) == 0
    found, stored = json.loads(capsys.readouterr().out), json.loads(SAMPLE.read_text())
    assert {name: found[name] for name in stored} == stored
    for i, runs in enumerate(found["tiles"]):
        for j, region in enumerate(np.repeat(*zip(*runs, strict=True))):
            w, k = Fraction(2 * i + 1, 16), Fraction(2 * j - 15, 16)
            assert region == -1 or found["regions"][region]["count"] == (w < abs(k))


def test_the_command_writes_tables_and_a_figure(capsys, tmp_path):
    texts = {"text": "The rest is the undecided band", "csv": "count,share,sample_w,sample_k", "latex": r"\%"}
    for form, text in {**texts, "markdown": "| normal states | share | regions |"}.items():
        assert run([*BRIDGE.split(), "--format", form]) == 0
        assert text in capsys.readouterr().out
    assert run([*BRIDGE.split(), "--time-limit", "0", "--plot", str(tmp_path / "late.png")]) == 3
    assert "NOT finished: the time limit was reached" in capsys.readouterr().out
    assert (tmp_path / "late.png").stat().st_size > 1000


def test_the_figure_shows_each_count_in_its_place(flux):
    from matplotlib.figure import Figure

    ax = tk.plot.phase_diagram(flux, ax=Figure().subplots())
    labels = [text for text in ax.texts if text.get_gid() == "count"]
    assert {int(text.get_text()) for text in labels} == set(flux.counts)
    picture, colours = ax.images[0].get_array(), set()
    for text in labels:
        w, f = text.get_position()
        assert flux.count_at(w, f) == int(text.get_text())
        colours.add((text.get_text(), *picture[int(f * 1024), int(w * 512)]))
    assert len(colours) == len({colour[1:] for colour in colours}) == 4
