"""Pitchforks, transcritical points and folds with several modes: known values, the solver, and the guards."""

import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy
from flint import arb, arb_mat
from support.sweeps import assert_counts_hold, paths, varying_block
from support.symmetric import symmetric_sweep

import topokura_exact as tk
from topokura_exact.continuation.follow import Question, follow_block
from topokura_exact.continuation.marginal import forks, plane
from topokura_exact.continuation.marginal.forks import find_fork
from topokura_exact.continuation.marginal.invariants import KernelSymmetry
from topokura_exact.continuation.marginal.reduction import Frame, Reduction, Unfolding
from topokura_exact.continuation.marginal.right_angles import find_multiple_fold
from topokura_exact.continuation.varying import block_at, lasting_symmetries
from topokura_exact.exact.balls import precision
from topokura_exact.io.writers.sweep import format_sweep
from topokura_exact.model.symmetry import is_symmetry
from topokura_exact.runtime.control import Control
from topokura_exact.studies.critical import loads

pytestmark = pytest.mark.filterwarnings("ignore:.*drift")

BESIDE = Fraction(1, 10**5)
PI, ROOT = math.pi, sympy.sqrt


def graph(edges):
    return tk.CellComplex.from_graph(edges, vertices=range(1 + max(map(max, edges))))


K4 = graph(list(combinations(range(4), 2)))
TRIANGLE = graph([(0, 1), (0, 2), (1, 2)])
OCTAGON = graph([*((i, i + 1) for i in range(7)), (0, 7), (0, 4)])
DIAMOND = graph([(0, 2), (0, 3), (1, 2), (1, 3), (2, 3)])
SQUARE = {"coupling_upper": [1, 1, 1, "-w"]}
BALANCED = {"coupling_upper": [2, 1, "-w"], "omega": [-1, "2/3", "1/3"]}
"""The two outer vertices stay in phase, though no symmetry exchanges them."""
THREEFOLD = {
    "coupling_upper": [1.7, 1.7, -0.5, 1.7, -0.5, -0.5],
    "lag_upper": ["w", "-w", "w", "w", "w", "w"],
}
TWINS = {"coupling_upper": [0.8, 1.5, 1.5, 0.8, 1.1], "omega": ["w", "w", "-w", "-w"]}


def stable(complex, between, **data):
    return tk.sweep(complex, 0, between=between, which="stable", **data)


def marked(sweep):
    return [
        (e.kind, e.exact, e.changes[0].modes, e.changes[0].criticality)
        for e in sweep.events
        if e.changes[0].modes
    ]


@pytest.mark.parametrize(
    ("complex", "between", "data", "counts", "value"),
    [
        # The state 0 loses its stability where the repulsion equals the conductance of the rest.
        (tk.catalog.cycle(4), (0.1, 0.45), SQUARE, (1, 2), sympy.Rational(1, 3)),
        (
            tk.catalog.cycle(140),
            (0.007, 0.0075),
            {"coupling_upper": [1] * 139 + ["-w"]},
            (1, 2),
            sympy.Rational(1, 139),
        ),
        (K4, (0.5, 1.3), {"coupling_upper": [1, 1, 1, 1, 1, "-w"]}, (1, 2), 1),
        (K4, (0.5, 1.3), {"coupling_upper": [1, 1, 1, 1, 1, "w"], "lag_upper": [0] * 5 + ["pi"]}, (1, 2), 1),
        # The twisted states put π on the chord, and each half conducts cos(π/4)/4.
        (OCTAGON, (0.3, 0.4), {"coupling_upper": [1] * 8 + ["w"]}, (3, 5), ROOT(2) / 4),
    ],
)
def test_a_supercritical_pitchfork(complex, between, data, counts, value):
    sweep = stable(complex, between, **data)
    assert (sweep.counts, sweep.complete) == (counts, True)
    assert marked(sweep) == [("pitchfork", value, 1, "supercritical")]


def test_a_subcritical_pitchfork_in_the_frequencies_is_the_critical_coupling():
    """With 1 − 2 and 3 − 4 in phase, the mode that parts 1 and 2 has the curvature 2 cos y − 2/5, and 4 sin y = 2w."""
    data = {"coupling_upper": ["-1/5", 1, 1, 1, 1, 1]}
    sweep = stable(K4, (1.9, 1.97), omega=["w", "w", "-w", "-w"], **data)
    ((kind, value, _, criticality),) = marked(sweep)
    assert (kind, sympy.simplify(value**2), sweep.complete) == ("pitchfork", sympy.Rational(96, 25), True)
    assert (criticality, sweep.counts) == ("subcritical", (1, 0))
    critical = tk.Model(K4, 0, omega=[1, 1, -1, -1], **data).critical_coupling()
    assert (critical.kind, critical.complete, sympy.simplify(critical.at_most.exact * value)) == (
        kind,
        True,
        1,
    )


def test_a_transcritical_point_on_one_cycle_and_on_several():
    """Both sines are 1/3, and the rest conducts 2/3 of their cosine."""
    sweep = stable(TRIANGLE, (0.6, 0.65), **BALANCED)
    assert ("transcritical", 4 * ROOT(2) / 9, 1, None) in marked(sweep)
    assert sweep.complete
    assert_counts_hold(sweep, BESIDE)
    sweep = stable(DIAMOND, (0.9, 1), coupling_upper=[2, 1, 1, 0.5, "-w"], omega=[-1, -0.5, 1, 0.5])
    assert ("transcritical", 2 * ROOT(2) / 3, 1, None) in marked(sweep)
    assert sweep.complete
    assert_counts_hold(sweep, BESIDE)


def test_the_outputs_name_a_pitchfork():
    sweep = stable(tk.catalog.cycle(4), (0.1, 0.45), **SQUARE)
    assert "pitchfork; the side branches are stable, which leaves 1 stable state more" in format_sweep(
        sweep, "text"
    )
    assert ",pitchfork," in format_sweep(sweep, "csv")
    (change,) = json.loads(format_sweep(sweep, "json"))["events"][0]["changes"]
    assert (change["kind"], change["modes"], change["criticality"]) == ("pitchfork", 1, "supercritical")


def repelling_pairs(*strengths):
    """A hub and some pairs, all joined. Each pair repels, and its mode has the curvature 2·pairs − 1 − 2·strength."""
    edges = list(combinations(range(2 * len(strengths) + 1), 2))
    inner = {(2 * i + 1, 2 * i + 2): f"-({strength})" for i, strength in enumerate(strengths)}
    block = varying_block(graph(edges), (1, 3), coupling_upper=[inner.get(edge, 1) for edge in edges])
    return block, [PI * (edge in inner) for edge in edges]


def test_a_pitchfork_with_two_modes_under_fourfold_symmetry():
    fork = find_fork(*repelling_pairs("w", "w"), Fraction(1501, 1000))
    assert (fork.kind, len(fork.pivots), fork.criticality) == ("pitchfork", 2, None)
    copy = pickle.loads(pickle.dumps(fork))
    with precision(400):
        assert abs(copy.enclose(300).parameter - 1.5) < arb(2) ** -300


@pytest.mark.parametrize("gap", ["10^-12", "10^-60"])
def test_modes_that_only_seem_to_change_together_are_refused(gap):
    assert find_fork(*repelling_pairs("w", f"w + {gap}"), Fraction(1501, 1000)) is None


def test_a_transcritical_point_in_the_lags_under_threefold_symmetry():
    sweep = stable(K4, (1.6, 1.7), **THREEFOLD)
    ((kind, value, modes, _),) = marked(sweep)
    assert (kind, modes, sweep.complete, sweep.counts) == ("transcritical", 2, True, (4, 3))
    # The triangle's angles are π − w, so its two modes have the curvature 3·1.7·cos(π − w) − 0.5.
    assert abs(float(value) - (PI - math.acos(5 / 51))) < 1e-12
    assert_counts_hold(sweep, BESIDE)


def test_copies_of_a_fork_are_proved_equal_without_a_closed_form(monkeypatch):
    monkeypatch.setattr("topokura_exact.continuation.refine.closed_form", lambda _: None)
    (event,) = stable(OCTAGON, (0.3, 0.4), coupling_upper=[1] * 8 + ["w"]).events
    assert (event.kind, event.exact, len(event.changes)) == ("pitchfork", None, 2)


def test_a_symmetry_of_the_lags_must_hold_at_every_value():
    def block(lag):
        return varying_block(paths(2, 2, 3), (0, 1), lag_upper=[lag] + [0] * 6)

    def lasting(lag):
        return lasting_symmetries(block(lag))

    # At the value that proposes symmetries, this lag is 0.
    for symmetry in lasting("w - 3181/8209"):
        assert is_symmetry(block_at(block("w - 3181/8209").source, 1), symmetry)
    assert lasting("w")


def test_twins_fold_together_where_their_cuts_saturate():
    sweep = stable(DIAMOND, (2, 2.5), **TWINS)
    assert (sweep.counts, sweep.complete, sweep.events[0].exact) == ((1, 0), True, sympy.Rational(23, 10))
    fold = find_multiple_fold(varying_block(DIAMOND, (2, 2.5), **TWINS), [-1.57] * 4 + [0], Fraction(23, 10))
    assert (fold.kind, len(fold.pivots), fold.index) == ("fold", 2, 0)


def test_a_marginal_state_among_unstable_ones_is_no_event():
    """At w = 1 the forces on each twin cancel. On that continuum, only the right angles are marginal."""
    sweep = stable(DIAMOND, (0.99, 1.01), coupling_upper=["-w", 1, 1, "-w", 2])
    assert (sweep.counts, sweep.complete) == ((2,), True)


def test_the_critical_coupling_is_not_claimed_below_a_fold_that_may_end_stable_states():
    block = varying_block(DIAMOND, (2, 2.5), **TWINS)
    found = follow_block(block, Question("stable", 15, "test"), Control())
    fold = found.thresholds[0]._replace(kind="fold", modes=2)
    assert not found.has_states_beside(fold)
    assert [doubt.span for doubt in loads._unsettled(replace(found, thresholds=(fold,)), [])] == [fold.at]


@pytest.mark.parametrize("seed", [26, 30, 33, 35, 61])
def test_random_symmetric_models_agree_with_the_solver(seed):
    arguments = symmetric_sweep(seed)[0]
    sweep = tk.sweep(arguments.pop("complex"), **arguments)
    assert sweep.complete
    assert marked(sweep)
    assert_counts_hold(sweep, BESIDE)


def balanced_triangle():
    return varying_block(TRIANGLE, (0.6, 0.65), **BALANCED), [0.34, 0.34, PI], Fraction(63, 100)


def test_a_symmetry_that_is_broken_by_very_little_gives_no_fork():
    def fork(drive):
        block = varying_block(
            K4, (0.5, 1.5), coupling_upper=[1] * 5 + ["-w"], omega=[0, 0, drive, f"-{drive}"]
        )
        return find_fork(block, [0] * 5 + [PI], Fraction(1001, 1000))

    assert fork("0").kind == "pitchfork"
    assert fork("10^-60") is None


def test_a_cubic_term_that_is_too_small_to_see_is_not_taken_for_none(monkeypatch):
    assert find_fork(*balanced_triangle()).kind == "transcritical"
    derivative = Reduction.derivative
    monkeypatch.setattr(
        Reduction,
        "derivative",
        lambda self, order: derivative(self, 4) if order == 4 else {(0, 0, 0): arb(0, 1)},
    )
    assert find_fork(*balanced_triangle()) is None


def test_a_fork_must_lie_where_newton_s_method_ends(monkeypatch):
    settled = forks._settled

    def early(branch, pivots, start):
        *unknowns, w = settled(branch, pivots, start)[0]
        point = forks.solve(branch.system, [*unknowns, (w + 1e-20).mid()], len(unknowns)).point
        return point, forks._reduction(branch, pivots, point)

    fork = find_fork(*balanced_triangle())
    moved = replace(fork, alone=tuple((low + 1, high + 1) for low, high in fork.alone[:1]) + fork.alone[1:])
    with pytest.raises(tk.UndecidedError):
        moved.enclose(64)
    monkeypatch.setattr(forks, "_settled", early)
    assert find_fork(*balanced_triangle()) is None


@pytest.mark.parametrize("answers", [(False, True), (True, False)])
def test_a_fork_is_refined_only_inside_its_box(monkeypatch, answers):
    fork, inside = find_fork(*balanced_triangle()), iter(answers)
    monkeypatch.setattr(forks.Fork, "holds", lambda *_: next(inside))
    with pytest.raises(tk.UndecidedError):
        fork.unknowns(100)


def test_the_core_of_a_fork_must_hold_the_point_that_was_reduced(monkeypatch):
    enclose = forks.enclose

    def elsewhere(*arguments):
        return (found := enclose(*arguments)) and found._replace(alone=[x + 1 for x in found.alone])

    monkeypatch.setattr(forks, "enclose", elsewhere)
    assert find_fork(*balanced_triangle()) is None


def test_the_zone_of_a_fork_must_be_wider_than_its_core(monkeypatch):
    narrow = find_fork(*balanced_triangle()).zone._replace(reach=Fraction(1, 2**120))
    monkeypatch.setattr(forks, "widest", lambda _: narrow)
    assert find_fork(*balanced_triangle()) is None


def test_a_fork_on_one_cycle_that_is_not_proved_again_is_a_doubt(monkeypatch):
    def failing(*arguments):
        monkeypatch.setattr(plane, "find_fork", lambda *_: None)
        return listed(*arguments)

    listed = plane._forks
    monkeypatch.setattr(plane, "_forks", failing)
    assert not stable(tk.catalog.cycle(4), (0.1, 0.45), **SQUARE).complete


def test_a_zone_on_one_cycle_holds_only_its_own_states():
    zone = plane._ForkZone(((Fraction(3), Fraction(3)), (Fraction(1), Fraction(1))), 1, 0.25, Fraction(1, 4))
    cases = (3, 1, 1), (3.3, 1, 1), (3, 1.3, 1), (3, 1, 0)
    assert [zone.holds([arb(y)], arb(w), z) for y, w, z in cases] == [True, False, False, False]


def test_the_derivatives_of_the_reduced_energy_are_those_of_a_numerical_minimum():
    import mpmath

    block, angles, w = balanced_triangle()
    fork = find_fork(block, angles, w)
    with precision(200):
        point = fork.unknowns(100)
        near = forks._reduction(fork.branch, (2,), point)
        found = [near.rate[0, 0], near.derivative(3)[0, 0, 0], near.derivative(4)[0, 0, 0, 0]]

    def energy(x, w):
        """With vertex 0 at the phase 0, vertex 1 at a, and vertex 2 at a + x."""
        a = mpmath.findroot(lambda a: 2 * mpmath.sin(a) + mpmath.sin(a + x) - 1, 0.34)
        return -2 * mpmath.cos(a) - mpmath.cos(a + x) + w * mpmath.cos(x) - a - x / 3

    with mpmath.workdps(30):
        expected = [
            mpmath.diff(energy, (0, 4 * mpmath.sqrt(2) / 9), order) for order in ((2, 1), (3, 0), (4, 0))
        ]
    assert np.allclose(list(map(float, found)), list(map(float, expected)), atol=1e-10)


def test_a_reduction_needs_a_definite_rest_and_acute_cells_in_series():
    def is_valid(complex, couplings, pivot, radius):
        block = varying_block(complex, (0.1, 2), coupling_upper=couplings)
        angles = [
            arb.pi() * (k == sympy.Symbol("w")) if size == 1 else arb(0)
            for k, size in zip(block.couplings, block.sizes, strict=True)
        ]
        frame = Frame.at(block, [pivot], angles, arb(0.5))
        return Reduction(
            frame, [y + arb(0, radius) for y in angles], arb(0.5), [arb(0)] * block.size
        ).is_valid

    for case in (K4, [1] * 5 + ["-w"], 5), (tk.catalog.cycle(4), [1, 1, 1, "-w"], 1):
        assert (is_valid(*case, 0.1), is_valid(*case, 1.6)) == (True, False)


def test_a_zone_ends_before_the_fold_of_its_side_branch():
    """Two branches of the balanced triangle cross, and one of them folds soon after."""
    fork = find_fork(*balanced_triangle())
    block = varying_block(TRIANGLE, (0.5, 0.7), **BALANCED)
    found = follow_block(block, Question("stable", 15, "test"), Control())
    pairs = [
        zip(t.angles(), fork.enclose(64).angles, strict=True)
        for t in found.thresholds
        if t.kind == "fold" and t.angles
    ]
    distance = min(max(abs(math.remainder(float(a - b), math.tau)) for a, b in pair) for pair in pairs)
    assert fork.isolation < distance < 0.5


@pytest.mark.parametrize("slope", ["nan", "100"])
def test_a_zone_needs_a_branch_that_stays_in_its_box(slope):
    fork = find_fork(*balanced_triangle())
    with precision(200):
        point = fork.unknowns(100)
        frame = forks._reduction(fork.branch, fork.pivots, point).frame
        angles, reach = [y + arb(0, 1e-4) for y in fork.branch.angles(point)], arb(1e-5)

        def zone(slopes):
            reduction = Reduction(frame, angles, point[-1] + arb(0, reach), [arb(0)] * 3)
            assert reduction.rate.nrows() == 1  # The derivatives are kept, so that only the box decides.
            reduction.slopes = slopes
            return forks.zone_of(reduction, 1e-4, reach, 3)

        assert zone([arb(0)] * 3) is not None
        assert zone([arb(0), arb(slope), arb(0)]) is None


def unfolding(entries, rate=(1, 1), push=None, stable=True):
    """`entries` lists the derivatives by x and y, from that by x alone to that by y alone."""
    order = len(entries) - 1
    tensor = {(0,) * (order - i) + (1,) * i: arb(entry) + arb(0, 1e-3) for i, entry in enumerate(entries)}
    matrix = arb_mat([[rate[0], 0], [0, rate[1]]])
    return Unfolding(matrix, tensor, push and list(map(arb, push)), arb(0.01), stable).is_clear()


def test_the_blow_up_on_known_normal_forms():
    threefold, fourfold, round_quartic, two_folds = (
        (1, 0, -1, 0),
        (1, 0, 0, 0, 1),
        (3, 0, 1, 0, 3),
        (1, 0, 0, 1),
    )
    assert unfolding(threefold)
    assert unfolding(fourfold)
    assert unfolding(two_folds, push=(1, 1))
    assert not unfolding(round_quartic), "it has circles of marginal points"
    assert not unfolding(threefold, rate=(1, 0))
    assert not unfolding((1, 0, 0, 0), push=(1, 0)), "y is free"
    assert not unfolding(two_folds, push=(1, 1), stable=False)
    assert unfolding(two_folds, push=(1, -1), stable=False), "it has no other state at all"
    assert not unfolding(two_folds, rate=(-100, -100), push=(-0.5, -0.5), stable=True)


def test_the_symmetries_of_a_kernel_decide_its_cubic_term():
    def kills(fork):
        with precision(200):
            near = forks._reduction(fork.branch, fork.pivots, fork.unknowns(100))
            return KernelSymmetry(fork.branch, fork.pivots, near.modes).kills_the_cubic()

    assert kills(find_fork(*repelling_pairs("w", "w"), Fraction(3, 2)))
    assert not kills(find_fork(*balanced_triangle()))
