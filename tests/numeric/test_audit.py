from itertools import islice
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy

import topokura_exact as tk

CLAIMED = Path(__file__).parents[1] / "data" / "hexagon_claimed_states.csv"
HEXAGON = tk.Model(tk.catalog.ring(6))
CYCLE = tk.Model(tk.catalog.cycle(6))


def twisted(winding, size=6):
    return 2 * np.pi * winding * np.arange(size) / size


def pair(detuning):
    return tk.Model(tk.CellComplex.from_graph([(0, 1)]), omega=[0, detuning])


def verdicts(audit):
    return [row.verdict for row in audit.rows]


def test_the_claimed_hexagon_states_from_a_file_an_array_and_npy(tmp_path):
    array = np.loadtxt(CLAIMED, delimiter=",")
    np.save(tmp_path / "rows.npy", array)
    for rows in (
        CLAIMED,
        str(CLAIMED),
        array,
        array.tolist(),
        iter(array),
        array[:, :, None],
        tmp_path / "rows.npy",
    ):
        audit = HEXAGON.audit(rows)
        assert verdicts(audit) == ["matched", "matched", "duplicate", "spurious"]
        assert [row.digits for row in audit.rows] == [16, 8, 10, None]
        assert (audit.matched, audit.missed, audit.duplicates, audit.spurious) == (2, 1, 1, 1)
        assert [state.lower.winding for state in audit.missed_states()] == [(-1,)]
        assert audit.complete and not audit.passed


def test_turns_harmonic_shifts_and_lifts_are_duplicates():
    shifted = [twisted(1), twisted(1) + 1e6 + 0.37, twisted(1) + 2 * np.pi * np.array([3, 0, -7, 1, 0, 0])]
    assert verdicts(CYCLE.audit(shifted)) == ["matched", "duplicate", "duplicate"]
    lifts = HEXAGON.audit([[k * np.pi / 3] * 6 for k in range(tk.lifts(HEXAGON.complex, 1))])
    assert [row.duplicate_of for row in lifts.rows] == [None, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("decimals", [2, 3, 6, 12])
def test_rounded_rows_match_with_about_their_digits(decimals):
    model = tk.Model(tk.catalog.cube())
    audit = model.audit([state.theta.numpy().round(decimals) for state in model.normal_states()])
    assert audit.passed and [row.position for row in audit.rows] == list(range(9))
    assert min(row.digits for row in audit.rows) in (decimals - 1, decimals)


def test_a_tolerance_is_kept_on_both_sides():
    rows = [[1e-4 * factor, 0, 0, 0, 0, 0] for factor in (1.001, 0.999)]
    assert verdicts(CYCLE.audit(rows, tolerance=1e-4)) == ["spurious", "matched"]
    assert verdicts(CYCLE.audit([[0.1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]])) == ["spurious"] * 2


def test_digits_beyond_doubles_are_counted():
    with mpmath.workdps(450):
        rows = [
            [mpmath.pi * k / 3 + (k == 2) * 3 * mpmath.mpf(10) ** -places for k in range(6)]
            for places in (40, 400)
        ]
    rows += [
        [sympy.pi * k / 3 for k in range(6)],
        [f"{k}*pi/3" for k in range(6)],
        CYCLE.normal_states()[2].theta,
    ]
    assert [row.digits for row in CYCLE.audit(rows).rows][:4] == [39, 399, 50, 50]
    assert verdicts(CYCLE.audit(rows)) == ["matched", *["duplicate"] * 4]


def test_angles_on_either_side_of_pi_are_one_state():
    noise = np.random.default_rng(0).uniform(-1e-7, 1e-7, (10, 6))
    for which, first in (("all", "matched"), ("normal", "other")):
        audit = CYCLE.audit(twisted(3) + noise, which=which)
        assert verdicts(audit) == [first, *["duplicate"] * 9] and audit.rows[0].state.index == 5


def test_every_listed_state_is_found_at_its_own_position():
    bowtie = tk.CellComplex.from_graph([(0, 1), (3, 4), (1, 2), (0, 3), (2, 0), (4, 0), (4, 5)])
    model = tk.Model(bowtie, omega=[0, 0.1, 0, 0, -0.2, 0.1])
    states = model.all_states()
    audit = model.audit(
        [state.theta.numpy() for state in states], states=states, index=[s.index for s in states]
    )
    assert audit.passed and [row.position for row in audit.rows] == list(range(72))


def test_wrong_claims_are_named_and_still_find_their_state():
    rows = [twisted(0), twisted(1), twisted(-1), twisted(2), twisted(0)]
    audit = CYCLE.audit(rows, stable=[True, False, None, True, False], index=[0, None, 2, np.nan, None])
    assert verdicts(audit) == ["matched", *["misclassified"] * 4]
    assert (audit.matched, audit.missed, audit.duplicates) == (3, 0, 1)


def test_a_stable_state_that_is_not_normal_is_of_another_kind():
    model = tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, 1.32, -1.32])
    rows = [state.theta.numpy() for state in model.stable_states()]
    audit = model.audit(rows, stable=True)
    assert "other" in verdicts(audit) and audit.passed
    assert not model.audit(rows, strict=True).passed and model.audit(rows, which="stable", strict=True).passed


def test_points_of_a_continuum():
    square = tk.Model(tk.catalog.cycle(4))
    rows = np.array([[0, t, np.pi, np.pi + t] for t in (0.3, 1.0, 2.5, -2.0)])
    for given in (rows, rows.round(3)):
        assert verdicts(square.audit(given, which="all")) == ["continuum"] * 4
        assert verdicts(square.audit(given)) == ["other"] * 4
    assert verdicts(square.audit(rows[0], stable=True)) == ["misclassified"]
    assert verdicts(square.audit([0, np.pi / 2, np.pi, -np.pi / 2], which="all")) == ["continuum"]
    assert verdicts(square.audit([0, 0.3, np.pi + 0.2, np.pi + 0.3], which="all")) == ["spurious"]


def test_a_point_of_a_curved_continuum_is_never_spurious(monkeypatch):
    """On K5, all phases with Σ exp(iθ) = 0 are locked."""
    monkeypatch.setattr("topokura_exact.numeric.nearest._SEARCH_SECONDS", 0.1)
    partial = np.exp(1j * np.array([0.0, 1.234, 2.9])).sum()
    last = np.angle(-partial) + np.array([1, -1]) * np.arccos(abs(partial) / 2)
    audit = tk.Model(tk.catalog.simplex(4), 0).audit([[0.0] * 5, [0, 1.234, 2.9, *last]])
    assert verdicts(audit) == ["matched", "undecided"]
    assert not (audit.failures or audit.passed or audit.complete)


def test_the_ghost_of_a_fold_is_spurious_however_small_its_residual():
    assert verdicts(pair("2.000000000001").audit([0, np.pi / 2])) == ["spurious"]
    assert pair(2).audit([0, np.pi / 2], which="all").rows[0].state.degenerate


@pytest.mark.parametrize("which", ["normal", "all"])
def test_twins_at_a_fold_are_told_apart_only_by_enough_digits(which):
    model, stable = pair("1.999999"), np.arcsin(0.9999995)
    audit = model.audit([[0, np.pi - stable], [0, stable]], which=which, stable=[False, True])
    assert audit.passed and [row.state.index for row in audit.rows] == [1, 0]
    for row in ([0, 1.57], [0, 1.571], [0, 1.5708]):
        vague = model.audit(row, which=which, stable=True)
        assert verdicts(vague) == ["undecided"]
        assert vague.failures == ({"missed": 1} if which == "all" else {})


def test_rows_that_are_not_finite_are_invalid_and_huge_ones_undecided():
    rows = [[value] + [0.0] * 5 for value in (np.nan, -np.inf, 1e300, mpmath.nan, 5e-324)]
    audit = CYCLE.audit([*rows, twisted(1) + 3e15])
    assert verdicts(audit) == [*["invalid"] * 4, "matched", "undecided"] and audit.failures["invalid"] == 4


def test_an_incomplete_list_makes_no_true_state_spurious():
    model = tk.Model(tk.catalog.dodecahedron(), 0)
    rows = [state.theta.numpy() for state in model.normal_states()]
    audit = model.audit([*rows, np.arange(20.0)], time_limit=0)
    assert audit.states.count < 13 == audit.matched and verdicts(audit) == [*["matched"] * 13, "spurious"]
    assert not model.audit(rows, time_limit=0).passed
    assert model.audit(rows, time_limit=0, allow_missed=True).passed


def test_billions_of_missed_states_are_listed_lazily():
    model = tk.Model(tk.catalog.cycle(31))
    states = model.all_states()
    positions = [1, 3_000_000_000, states.count - 1]
    audit = model.audit([states[i].theta.numpy() for i in positions], states=states)
    assert [row.position for row in audit.rows] == positions and audit.missed == 4_808_643_120 - 3
    assert list(islice(audit.missed_positions(), 2)) == [0, 2]


def test_neighbouring_twists_of_a_long_ring_stay_apart():
    """Their angles differ by less than the tolerance."""
    model = tk.Model(tk.catalog.cycle(700))
    audit = model.audit([twisted(z, 700).round(2) for z in (0, 1, 2)])
    assert [row.state.upper.winding for row in audit.rows] == [(0,), (1,), (2,)]


def test_the_assertion_helper():
    rows = [twisted(z) for z in (-1, 0, 1)]
    assert tk.assert_states(CYCLE, rows, stable=True).matched == 3
    with pytest.raises(AssertionError, match=r"Missed:\s+3\s+the state with z\+ = 1"):
        tk.assert_states(CYCLE, rows[:2])
    with pytest.raises(AssertionError, match="duplicates 1"):
        tk.assert_states(CYCLE, [*rows, rows[0]])
    with pytest.raises(AssertionError, match="missed 3"):
        tk.assert_states(CYCLE, [])
    tk.assert_states(CYCLE, rows[:1] * 2, allow_missed=True, allow_duplicates=True)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (np.zeros((6, 3)), {}, "transpose"),
        ([[0] * 6, [0] * 5], {}, "row 2 has 5"),
        ([["x"] * 6], {}, "row 1"),
        ([[1j] * 6], {}, "row 1"),
        (None, {}, "expected rows"),
        ([[0] * 6], {"stable": [True, True]}, "2 entries"),
        ([[0] * 6], {"stable": "no"}, "True, False"),
        ([[0] * 6], {"index": -1}, "whole number"),
        ([[0] * 6], {"tolerance": 0}, "tolerance"),
        ([[0] * 6], {"which": "some"}, "which"),
        ([[0] * 6], {"states": HEXAGON.normal_states()}, "same model"),
        ([[0] * 6], {"states": CYCLE.normal_states(sector="upper")}, "both sectors"),
    ],
)
def test_bad_input_is_refused(rows, options, message):
    with pytest.raises(tk.InputError, match=message):
        CYCLE.audit(rows, **options)
