"""Chains as users meet them: their counts, their lists, their orbits and their files."""

import itertools
import json
import pickle
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from flint import arb
from support.chains import block_of, chain_edges, model_of, polygons, shuffled

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.chain import solver, windows
from topokura_exact.solvers.chain.structure import as_chain
from topokura_exact.solvers.normal.solver import searched_states
from topokura_exact.states.blocks import Request

pytestmark = pytest.mark.filterwarnings("ignore:at --dim 0")


def pell(length):
    before, count = 1, 3
    for _ in range(length - 1):
        before, count = count, 2 * count + before
    return count


def run(command):
    arguments = [sys.executable, "-m", "topokura_exact", "states", *command.split(), "--dim", "0"]
    return subprocess.run(arguments, capture_output=True, text=True)


@pytest.fixture(scope="module")
def long_row():
    return model_of(shuffled(polygons(*[6] * 60), random.Random(0))).normal_states()


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(windows, "_EFFORTS", windows._EFFORTS[:1])


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("chain:5x9", 425),
        ("honeycomb:1x50", pell(50)),
        ("honeycomb:50x1", pell(50)),
        ("chain:8x200", pell(200)),
    ],
)
def test_counts(name, count):
    states = tk.Model(name, 0).normal_states(count_only=True)
    assert (states.count, states.count_at_most, states.complete) == (count, count, True)


def test_the_list_is_lazy_and_sorted(long_row):
    states = long_row.upper
    assert states.count == pell(60)
    middle = states.count // 2
    positions = [0, 1, 2, 10**9, middle - 1, middle, middle + 1, states.count - 1]
    windings = [states[position].winding for position in reversed(positions)][::-1]
    assert all(a < b for a, b in itertools.pairwise(windings))
    assert not any(states[middle].winding)
    assert states.position(states[10**20]) == 10**20
    assert pickle.loads(pickle.dumps(states))[10**9].winding == windings[3]
    with pytest.raises(OverflowError, match="count"):
        len(states)
    with pytest.raises(tk.LimitError, match="orbits"):
        _ = states.orbits


@pytest.mark.parametrize(
    "values", [{}, {"lag_upper": Fraction(1, 50)}, {"omega": [Fraction(1, 9)] + [0] * 161}], ids=str
)
def test_listed_states_are_locked_however_near_a_right_angle(values):
    """At rest, the first state has 38 equal windings, and an angle within 2^-100000 of π/2."""
    model = tk.Model("chain:6x40", 0, **values)
    states, sector = model.normal_states().upper, model.upper
    for state in (states[0], states[states.count // 3]):
        angles = state.shifted_angles.enclose(400)
        with precision(500):
            drives = [arb(w.numerator) / w.denominator for w in sector.omega]
            pulls = sector.matrix.T.apply([angle.sin() for angle in angles])
            residuals = sector.matrix.apply([drive - pull for drive, pull in zip(drives, pulls, strict=True)])
            turns = [total / (2 * arb.pi()) for total in sector.cycles.T.apply(state.angles.enclose(400))]
            assert all(abs(residual) < arb(2) ** -390 for residual in residuals)
            assert all(abs(turn - z) < arb(2) ** -390 for turn, z in zip(turns, state.winding, strict=True))
            assert not any(angle.cos() < 0 for angle in angles)


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize(
    ("sides", "lag"), [((6,) * 7, 0), ((7, 5, 8, 4, 8, 5, 7), 0), ((7,) * 6, Fraction(1, 9))]
)
def test_a_short_chain_has_the_orbits_of_the_search(sides, lag, keep):
    block, request = block_of(polygons(*sides), lag_upper=lag), Request(keep_states=keep)
    found, searched = (method(block, request, Control()) for method in (solver.chain_states, searched_states))
    assert found.orbit_sizes
    assert replace(found, states=None) == replace(searched, states=None)


def test_orbits_that_are_asked_for_are_found_or_refused(monkeypatch):
    monkeypatch.setattr(solver, "MOST_STATES_IN_ORBITS", 10)
    block = block_of(polygons(*[6] * 7))
    assert solver.chain_states(block, Request(), Control()).orbits_left_out
    assert solver.chain_states(block, Request(needs_orbits=True), Control()).orbits
    refused = run("chain:6x100 --orbits")
    assert (refused.returncode, "for their orbits" in refused.stderr) == (2, True)


def test_a_short_chain_is_still_certified(tmp_path):
    tk.save_certificate(tk.Model("chain:6x6", 0).normal_states(evidence=True), tmp_path / "proof.json")
    verdict = tk.verify_certificate(tmp_path / "proof.json")
    assert (verdict.complete, verdict.count) == (True, pell(6))


def test_undecided_windows_go_to_the_search_which_resumes(little_effort, tmp_path):
    model, path = tk.Model("chain:9x7", 0), tmp_path / "run.checkpoint"
    stopped = model.normal_states(count_only=True, time_limit=0, checkpoint=path)
    resumed = model.normal_states(count_only=True, checkpoint=path)
    assert not stopped.complete
    assert 1 <= stopped.count < resumed.count == 3103 < stopped.count_at_most
    assert resumed.complete


def test_a_chain_past_the_search_has_bounds_that_are_saved(little_effort, tmp_path):
    states = tk.Model("chain:9x60", 0).normal_states(count_only=True)
    (part,) = states.upper.undecided
    assert (part.bounds.at_least, part.bounds.at_most) == (states.count, states.count_at_most)
    assert part.bounds.growth[0] < Fraction(2885, 1000) < part.bounds.growth[1] < 3.1
    tk.save_states(states, tmp_path / "bounds.json")
    assert json.loads((tmp_path / "bounds.json").read_text())["count_at_most"] == states.count_at_most
    assert tk.load_states(tmp_path / "bounds.json") == states


def test_a_middle_cycle_with_unequal_links_has_no_growth_rate():
    """It shares one cell on its left and four on its right, so no longer chain is made of it."""
    *_, last = solver._stages(as_chain(block_of(chain_edges([8, 5, 9], [1, 4]))), Control(time_limit=0))
    assert last.bounds.at_least < last.bounds.at_most and last.bounds.growth is None


def test_the_command_prints_both_bounds_and_the_growth():
    done = run("chain:40x14 --count")
    assert done.returncode == 3
    assert all(words in done.stdout for words in ("At least", "at most", "each further cycle multiplies"))


def test_the_stable_states_of_a_long_chain_include_the_normal_ones():
    from topokura_exact.states.derived import with_normal

    normal = tk.Model("chain:6x60", 0).normal_states().upper.blocks[0]
    listed = with_normal([normal.states[7]], replace(normal, undecided=("open",)), 301, keep=True)
    assert listed.count == pell(60)


def test_a_count_of_more_digits_than_python_prints_is_shown_and_saved(tmp_path):
    before = sys.get_int_max_str_digits()
    states = tk.Model("chain:6x1700", 0).normal_states(count_only=True)
    digits = str(pell(1700))
    sys.set_int_max_str_digits(640)
    try:
        assert all(digits in text for text in (repr(states), str(states), states.to_latex()))
        tk.save_states(states, tmp_path / "count.json")
        assert tk.load_states(tmp_path / "count.json") == states
    finally:
        sys.set_int_max_str_digits(before)
