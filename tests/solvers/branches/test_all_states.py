"""Stable states and all states of blocks with several cycles, against Newton's method and known answers."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support.cycles import assert_locked, checked_angles, distances, newton_states

import topokura_exact as tk
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.runtime.control import controlled
from topokura_exact.runtime.deadline import OutOfTime
from topokura_exact.solvers import branches as solver
from topokura_exact.solvers.boxes import rounds
from topokura_exact.solvers.boxes import solver as box_search
from topokura_exact.solvers.degenerate import lemmas
from topokura_exact.solvers.degenerate.families import is_family
from topokura_exact.solvers.dispatch import solve_block
from topokura_exact.solvers.examiner import Examiner
from topokura_exact.solvers.torus import candidates
from topokura_exact.states.blocks import Request

DIAMOND = [(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 4)]
OBTUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 0), (0, 5), (0, 2), (5, 7), (2, 7)]


def complete(n):
    return list(itertools.combinations(range(n), 2))


def graph(edges, omega=0, couplings=1):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, omega=omega, coupling_upper=couplings)


def decimals(rng, count, low, high):
    return [Fraction(rng.randint(low, high), 1000) for _ in range(count)]


def random_graph(rng):
    n = rng.randint(4, 5)
    ring = [(i, (i + 1) % n) for i in range(n)]
    chords = [(a, b) for a, b in complete(n) if b - a not in (1, n - 1)]
    edges = ring + rng.sample(chords, rng.randint(1, len(chords)))
    return graph(edges, decimals(rng, n, -500, 500), decimals(rng, len(edges), 500, 1500))


def random_matrix_model(rng):
    """Entries of ±2 bring torsion, and cycles that are not those of a graph."""
    rank = rng.randint(1, 3)
    columns = [[rng.choice([-2, -1, 0, 1, 1]) or i == 0 for i in range(rank)] for _ in range(rank + 2)]
    rows = [[int(column[i]) for column in columns] for i in range(rank)]
    omega, couplings = decimals(rng, rank, -500, 500), decimals(rng, rank + 2, 500, 1500)
    return tk.Model(tk.CellComplex.from_boundaries([rows]), 0, omega=omega, coupling_upper=couplings)


def random_two_complex(rng):
    triangles = rng.sample(list(itertools.combinations(range(5), 3)), 10)[: rng.randint(8, 9)]
    complex = tk.CellComplex.from_facets(triangles)
    omega, couplings = (
        decimals(rng, complex.cell_counts[1], -400, 400),
        decimals(rng, len(triangles), 500, 1500),
    )
    return tk.Model(complex, 1, omega=omega, coupling_upper=couplings)


def assert_matches_newton(model, starts=1000):
    """Newton's method finds nothing that is not listed, and the stable and normal lists are parts of the whole."""
    states = model.all_states(sector="upper").upper
    assert states.complete and states.finite
    angles = checked_angles(states)
    found = newton_states(states.sector, starts)
    assert (len(found) > 0) == (states.count > 0)
    assert np.all(distances(found, angles).min(axis=1, initial=9) < 1e-3)
    stable, normal = (model.states(which=which, sector="upper").upper for which in ("stable", "normal"))
    assert stable.complete
    assert list(stable) == [state for state in states if state.stable]
    assert list(normal) == [state for state in stable if state.normal]
    return states


@pytest.fixture
def no_guesses(monkeypatch):
    """Leaves it to the search alone to find the states."""
    for name in ("likely_minima", "likely_states"):
        monkeypatch.setattr(solver, name, lambda *_: ())


@pytest.mark.parametrize(
    ("build", "seed"),
    [*itertools.product([random_graph, random_matrix_model], range(6)), (random_two_complex, 0)],
)
def test_random_models_agree_with_newton_and_the_euler_characteristic(build, seed, no_guesses):
    states = assert_matches_newton(build(random.Random(seed)))
    assert sum((-1) ** index * count for index, count in enumerate(states.by_index)) == 0


def test_the_search_alone_finds_the_states_of_a_graph_at_rest(no_guesses):
    assert assert_matches_newton(graph(HOUSE)).by_index == (1, 8, 10, 5, 2)


def test_a_complete_graph_has_the_states_of_its_self_consistency_equation(no_guesses):
    omega = np.array([-0.31, 0.12, 0.45, -0.08, 0.27, -0.49, 0.04])
    field = np.linspace(np.abs(omega).max(), 7, 20001)
    cosines = np.sqrt(1 - (omega[:, None] / field) ** 2)
    branches = np.array(list(itertools.product((1, -1), repeat=7)))
    roots = np.count_nonzero(np.diff(np.sign(branches @ cosines - field)))
    states = graph(complete(7), list(omega)).all_states(count_only=True)
    assert (states.count, states.complete) == (roots, True)


def test_stable_states_with_an_obtuse_angle():
    states = graph(OBTUSE).stable_states()
    assert states.complete
    assert sorted(state.normal for state in states) == [False, False, True]
    checked_angles(states.upper)


def test_states_refine_to_a_thousand_digits():
    omega = [Fraction(1, 10), Fraction(2, 10), Fraction(-7, 10), Fraction(4, 10)]
    states = graph(complete(4), omega).all_states().upper
    assert states.by_index == (1, 4, 3)
    with precision(4000):
        flows = states.sector.matrix.T.apply([x.sin() for x in states[-1].angles.balls(1000)])
        assert all(
            abs(flow - ball(w)) < ball(Fraction(1, 10**998)) for flow, w in zip(flows, omega, strict=True)
        )


def test_twins_sit_exactly_opposite_where_no_other_angle_has_a_closed_form():
    states = assert_matches_newton(graph(complete(5), [0, 0, "pi/7", "sqrt(2)/5", "-pi/7-sqrt(2)/5"]))
    opposite = [state.angles.exact for state in states if abs(state.angles.numpy()[0]) > 3]
    assert opposite and all(forms[0] == sympy.pi and forms[1] is None for forms in opposite)


def assert_is_family(sector, continuum):
    for seed in range(3):
        rng = random.Random(seed)
        values = {parameter: rng.uniform(-9, 9) for parameter in continuum.parameters}
        assert_locked(sector, np.array([float(angle.subs(values)) for angle in continuum.angles]))


def assert_nothing_is_dropped(states):
    """Whatever Newton's method finds is a listed state, on a listed line, or in an undecided region."""
    found = newton_states(states.sector, 300)
    explained = distances(found, checked_angles(states)).min(axis=1) < 1e-3
    for undecided in states.undecided:
        low, high = np.transpose(undecided.region)
        explained |= np.all((found - low) % (2 * np.pi) <= high - low, axis=1)
    for continuum in states.continua:
        line = sympy.lambdify(continuum.parameters, continuum.angles)
        explained |= distances(found, np.array([line(t) for t in np.linspace(0, 7, 700)])).min(axis=1) < 0.03
    assert explained.all()


def test_k4_has_three_lines_and_nothing_else_beside_their_crossings():
    states = graph(complete(4)).all_states().upper
    assert (states.count, states.finite, states.complete, states.by_index) == (5, False, True, (1, 4))
    assert len(states.continua) == 3
    for continuum in states.continua:
        assert_is_family(states.sector, continuum)
    assert_nothing_is_dropped(states)


def test_continua_are_not_stable():
    states = graph(complete(5)).stable_states()
    assert (states.count, states.complete, states.finite) == (1, True, True)


def test_lines_that_do_not_cross_leave_the_list_complete():
    states = graph([(a, b) for a in range(3) for b in range(3, 6)]).all_states().upper
    assert (states.finite, states.complete, len(states.continua)) == (False, True, 4)
    for continuum in states.continua:
        assert_is_family(states.sector, continuum)


def test_lines_through_algebraic_angles_are_proved_with_their_crossings(monkeypatch):
    monkeypatch.setattr(rounds, "MAX_OPEN_BOXES", 5000)
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (2, 4)]
    states = graph(edges, ["-2/3", 0, "1/3", 0, "1/3"], [1, 1, 1, 1, 2, 1]).all_states().upper
    assert (states.finite, states.complete) == (False, True)
    assert any(
        angle.has(sympy.asin, sympy.acos) for continuum in states.continua for angle in continuum.angles
    )
    for continuum in states.continua:
        assert_is_family(states.sector, continuum)
    assert_nothing_is_dropped(states)


def test_without_the_algebra_a_curved_continuum_comes_back_as_one_region(monkeypatch):
    monkeypatch.setattr(lemmas, "MAX_ALGEBRA_RANK", 0)
    monkeypatch.setattr(rounds, "MAX_OPEN_BOXES", 5000)
    states = graph(DIAMOND, [0.3, -0.3, 0, 0]).all_states().upper
    assert (states.finite, states.by_index, len(states.undecided)) == (None, (1, 2, 2, 1), 1)
    assert "not straight" in states.undecided[0].reason
    assert_nothing_is_dropped(states)


def test_a_long_search_is_declined_only_beside_a_curved_continuum(monkeypatch):
    monkeypatch.setattr(lemmas, "MAX_ALGEBRA_RANK", 0)
    monkeypatch.setattr(box_search, "MAX_WORK_BESIDE_CURVE", 0)
    (undecided,) = graph(DIAMOND, [0.3, -0.3, 0, 0]).all_states().upper.undecided
    assert "too long: a continuum" in undecided.reason
    assert graph(HOUSE).all_states().complete


@pytest.mark.parametrize(
    ("excess", "count"), [("-1e-40", 2), ("-1e-12", 2), ("0", 1), ("1e-12", 0), ("1e-40", 0)]
)
def test_a_fold_is_decided_however_near_it_is(excess, count):
    # The diamond carries at most max(sin x + 2 sin(x/2)) = 3√3/2.
    drive = f"(3*sqrt(3)/2 + ({excess}))"
    model = graph(DIAMOND, [drive, f"-{drive}", 0, 0])
    states = model.all_states()
    assert (states.count, states.complete) == (count, True)
    assert [state.degenerate for state in states] == [count == 1] * count
    stable = model.stable_states()
    assert (stable.count, stable.complete) == (count // 2, True)


def test_an_isolated_pitchfork_point_is_counted_as_degenerate():
    # With t for the angle, the equation is 2 sin t + sin 2t = 0, which has a triple root at π.
    model = tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 2]]]), 0, coupling_upper=[1, 1, "1/2"])
    states = model.all_states().upper
    assert (states.count, states.complete, states.by_index) == (2, True, (1,))
    assert [state.angles.exact for state in states if state.degenerate] == [(sympy.pi, sympy.pi, 0)]


@pytest.mark.parametrize("exponent", [3, 6])
def test_the_zone_of_a_degenerate_state_hides_no_neighbour(exponent):
    # (5 + 2ε) sin t + (4 + ε) sin 2t + sin 3t = 2 sin t (1 + cos t)(2 + ε + 2 cos t)
    excess = Fraction(-1, 10**exponent)
    couplings = [5 + 2 * excess, (4 + excess) / 2, Fraction(1, 3)]
    model = tk.Model(tk.CellComplex.from_boundaries([[[1, 2, 3]]]), 0, coupling_upper=couplings)
    states = model.all_states().upper
    for root in np.arccos(-1 - float(excess) / 2) * np.array([1, -1]):
        listed = any(abs(state.angles.numpy()[0] - root) < 1e-9 for state in states)
        bounds = [undecided.region[0] for undecided in states.undecided]
        assert listed or any((root - low) % (2 * np.pi) <= high - low for low, high in bounds)


def test_a_large_entry_does_not_keep_states_from_being_proved():
    # In 2 sin t + 150 sin 150t = 1/3 the fast term crosses the others twice a period.
    model = tk.Model(tk.CellComplex.from_boundaries([[[1, 1, 150]]]), 0, omega=["1/3"])
    states = model.all_states(count_only=True)
    assert (states.by_index, states.complete) == ((150, 150), True)


def test_regular_states_are_proved_before_degenerate_points_use_up_the_time(monkeypatch):
    def examine(self, points):
        raise OutOfTime

    monkeypatch.setattr(Examiner, "explain_singular", examine)
    monkeypatch.setattr(candidates, "_ENTRIES_PER_BATCH", 0)
    states = graph(complete(6)).all_states()
    assert (states.by_index, states.complete) == ((1, 6, 15), False)


def test_an_isolated_state_with_four_zero_eigenvalues_is_counted():
    # Three edges carry 3 only if each is at a right angle.
    model = graph([(a, b) for a in (0, 1) for b in (2, 3, 4)], [3, -3, 0, 0, 0])
    states = model.all_states().upper
    assert (states.count, states.finite, states.complete, states.by_index) == (1, True, True, ())
    assert states[0].degenerate and {abs(angle) for angle in states[0].angles.exact} == {sympy.pi / 2}
    stable = model.stable_states().upper
    assert (stable.count, stable.complete, len(stable.marginal)) == (0, True, 1)


def test_a_drive_far_beyond_the_couplings_leaves_no_state():
    states = graph(complete(4), ["1e90", "2e90", "-7e90", "4e90"], "1e-90").all_states()
    assert (states.count, states.complete) == (0, True)


@pytest.mark.parametrize(("length", "which"), [(12, "all"), (65, "stable")])
def test_blocks_out_of_reach_come_back_incomplete_with_their_normal_states(length, which, no_guesses):
    paths = [[0, *range(2 + i * length, 2 + (i + 1) * length), 1] for i in range(2)]
    model = graph([(0, 1), *(edge for path in paths for edge in itertools.pairwise(path))])
    normal = model.normal_states().upper
    states = model.states(which=which).upper
    assert not states.complete and "past the limits" in states.undecided[0].reason
    assert [state.winding for state in states if state.normal] == [state.winding for state in normal]


def test_interrupted_resumed_and_parallel_runs_agree(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "_BATCHES_PER_TASK", 2)
    monkeypatch.setattr(rounds, "_BATCH", 64)
    block = graph(HOUSE, [0.1, -0.2, 0.3, -0.15, -0.05]).upper.blocks[0].block
    step = rounds._step

    def solve(steps=None, **options):
        taken = itertools.count(1)

        def interrupting_step(*arguments):
            if next(taken) == steps:
                control.interrupt()
            return step(*arguments)

        monkeypatch.setattr(rounds, "_step", interrupting_step)
        with controlled(**options) as control:
            control.bind(list)
            result = solve_block(block, Request("all"), control)
        return result.complete, [[round(float(x), 12) for x in state.enclose(64)] for state in result.states]

    whole = solve()
    assert whole[0] and len(whole[1]) == 18
    runs = [solve(10, checkpoint=tmp_path / "run.json")]
    assert runs[0] == (False, whole[1])
    while not runs[-1][0]:
        runs.append(solve(10, checkpoint=tmp_path / "run.json"))
        assert len(runs) < 20
    with ThreadPoolExecutor(2) as pool:
        assert runs[-1] == solve(executor=pool, jobs=2) == whole


@pytest.mark.parametrize(("drive", "is_line"), [("0", True), ("1e-30", False)])
def test_a_line_is_proved_exactly_where_floats_see_no_difference(drive, is_line):
    block = graph(complete(4), [drive, f"-{drive}", 0, 0]).upper.blocks[0].block
    angles = block.matrix.apply([0, sympy.pi, 0, sympy.pi])
    slopes = block.matrix @ integer_matrix([[0], [0], [1], [1]])
    assert is_family(block, [sympy.S(angle) for angle in angles], slopes) == is_line
