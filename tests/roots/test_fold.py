"""Folds against values known by other means, and candidates that are none."""

import pickle
import random
from fractions import Fraction

import mpmath
import networkx as nx
import numpy as np
import pytest
from flint import arb
from support.equations import W, edge, end_of_branch, graph_block, graph_sector, ring

from topokura_exact.exact.balls import ball, precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots import fold as fold_module
from topokura_exact.roots.bifurcation import Guess, Transfer, bifurcation_at, guess_at, has_one_fold_at_most
from topokura_exact.roots.fold import find_fold, prove_fold
from topokura_exact.roots.regular import find_root

K4 = list(nx.complete_graph(4).edges)


@pytest.fixture(autouse=True)
def working_precision():
    with precision(256):
        yield


def main_fold(edges, omega):
    equations = LockingEquations(graph_sector(edges, omega))
    return find_fold(equations, *end_of_branch(equations, 8.0 * float(max(omega))))


def test_the_fold_of_a_complete_graph_solves_the_self_consistency_equation():
    fold = pickle.loads(pickle.dumps(main_fold(K4, [-3, -1, 1, 3])))
    with mpmath.workdps(70):

        def coupling(field):
            return field / sum(2 * mpmath.sqrt(1 - (omega / field) ** 2) for omega in (1, 3))

        least = coupling(mpmath.findroot(lambda field: mpmath.diff(coupling, field), 3.3))
        assert abs(fold.enclose(200).parameter - arb(str(least))) < 1e-58
    assert (fold.index, fold.side) == (0, 1)


def test_a_saturated_cut():
    point = main_fold(nx.house_graph().edges, [-1, -1, 1, 1, 0]).enclose(100)
    assert point.parameter.contains(1)
    gives_way = [abs(move) > 0.5 for move in point.mode]
    assert [edge for edge, gives in zip(nx.house_graph().edges, gives_way, strict=True) if gives] == [
        (0, 2),
        (1, 3),
    ]


def test_the_side_on_which_the_states_lie():
    assert [find_fold(edge(-W), [u], w).side for u, w in ((1.5, 0.9), (-1.5, -0.9))] == [-1, 1]


def test_a_fold_in_the_flux_through_a_ring():
    block = graph_block(ring(3), couplings=[2, 2, 1], lags=[W, 0, 0])
    equations, start = LockingEquations.around(block, [-0.3, -0.3, -2.5], 3.1)
    assert find_fold(equations, start, 3.1) is None, "this pitchfork is no fold"
    block = graph_block(ring(3), couplings=[3, 3, 2], lags=[W, 0, 0])
    fold = find_fold(*LockingEquations.around(block, [-0.6, -0.6, -2.1], 3.3), 3.3)
    obtuse = np.linspace(1.6, 3, 200_001)
    flux = (obtuse + 2 * np.arcsin(2 * np.sin(obtuse) / 3)).max()
    assert abs(float(fold.enclose(60).parameter) - flux) < 1e-9 and fold.side == -1
    fold.widen()
    assert fold.isolation > 1e-3


def test_a_sparse_fold_has_two_states_beside_it():
    rng, grid = random.Random(1), nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8))
    omega = [rng.randint(-50, 50) for _ in range(63)]
    fold = main_fold(grid.edges, [*omega, -sum(omega)])
    equations, w = fold.bifurcation.equations, fold.bifurcation.parameter * (1 + Fraction(1, 10**6))
    centre, tangent = (np.array(values, float) for values in (fold.bifurcation.centre, fold.tangent))
    assert {find_root(equations, centre + step * tangent, w).index for step in (0.01, -0.01)} == {0, 1}


@pytest.mark.parametrize("drive", [W**2 + 1 + Fraction(1, 2**600), 1 + W**3])
def test_a_place_where_the_drive_only_touches_the_coupling_is_no_fold(drive):
    bifurcation = bifurcation_at(edge(-drive), 0, [(arb.pi() / 2).mid()], arb(2) ** -310)
    assert prove_fold(bifurcation, [arb(1)], arb(1)) is None


def test_two_close_folds_stay_out_of_each_others_box():
    gap = Fraction(1, 1000)
    fold = find_fold(edge(-1 - W * (W - gap)), [1.57], 0.0)
    assert fold.enclose(60).parameter.contains(0)
    assert not fold.is_alone(1e-6, 2 * gap)
    fold.widen()
    assert 0 < fold.reach < gap


def test_a_fold_outside_the_box_is_not_returned():
    bifurcation = bifurcation_at(edge(-W), 0, [arb(1.5)], arb(1))
    assert prove_fold(bifurcation, [arb(1)], arb(1)) is None


@pytest.fixture
def on_a_path():
    """Two edges in series, at a point where the one with the coupling w − 1 is far from giving way."""
    equations = LockingEquations(graph_sector([(0, 1), (1, 2)], [1, -1, 0], [1, W - 1]))
    point = [(arb.pi() / 2).mid(), arb(0)]
    return bifurcation_at(equations, 0, point, arb(2)), guess_at(equations.balls(2.0), 0, point, 100)


def test_a_bifurcation_equation_holds_for_the_couplings_of_its_whole_reach():
    sector = graph_sector([(0, 1), (1, 2)], [1, -1, 0], [1, 1 - 10**8 * W**2])
    assert bifurcation_at(LockingEquations(sector), 0, [(arb.pi() / 2).mid(), arb(0)], arb(0)) is None


def test_the_index_of_a_fold_of_saddles():
    equations = LockingEquations(graph_sector([(0, 1), (1, 2)], [W, -W, 0], [1, 5]))
    assert find_fold(equations, [4.7, 3.1], 1.0).index == 1


def test_a_poor_proposal_is_enclosed_with_its_error(monkeypatch):
    monkeypatch.setattr(fold_module, "settle_fold", lambda _, __, start, *___: (start, True))
    fold = find_fold(edge(-W), [(arb.pi() / 2).mid() + 1e-20], arb(1) + 1e-20)
    assert fold._best.parameter.contains(1)


def test_the_transfer_matrix_encloses_the_modes_of_a_box():
    bifurcation = main_fold(K4, [-3, -1, 1, 3]).bifurcation
    view, centre = bifurcation.equations.balls(bifurcation.parameter), list(map(ball, bifurcation.centre))
    middle, moved = (guess_at(view, bifurcation.pivot, [u + d for u in centre], 60) for d in (0, 0.01))
    weights = view.weights([y + arb(0, 0.011) for y in bifurcation.centre_angles])
    modes = Transfer(bifurcation).widening(view)(weights, view.spread(middle.tangent), [arb(0)] * 3)
    assert all(
        m.is_finite() and m.overlaps(x) for m, x in zip(modes, view.spread(moved.tangent), strict=True)
    )


def test_a_jet_needs_the_box(on_a_path):
    bifurcation, guess = on_a_path
    s = guess.point[0]
    assert abs(bifurcation.jet(guess, s, arb(2)).g) < 1e-70
    assert bifurcation.jet(guess, s, arb(3)) is None
    assert bifurcation.jet(guess._replace(point=[s, arb.pi().mid()]), s, arb(2)) is None


def test_a_jet_encloses_the_truth_from_a_poor_guess():
    bifurcation = main_fold(K4, [-3, -1, 1, 3]).bifurcation
    centre, w = list(map(ball, bifurcation.centre)), ball(bifurcation.parameter).mid()
    good = guess_at(bifurcation.equations.balls(w), bifurcation.pivot, centre, 200)
    truth = bifurcation.jet(good, s := centre[bifurcation.pivot], w)
    for field in Guess._fields:
        poor = bifurcation.jet(good._replace(**{field: [x + 1e-6 for x in getattr(good, field)]}), s, w)
        assert all(rough.overlaps(sharp) for rough, sharp in zip(poor[2:], truth[2:], strict=True))


def test_a_box_in_which_the_bifurcation_equation_fails_is_refused():
    """The strong edge, and with it H′, may be singular in the box, which the weak one's jet does not show."""
    equations = LockingEquations(graph_sector([(0, 1), (1, 2)], [W, -W, 0], [1, 5]))
    fold = find_fold(equations, [1.5, 0.0], 1.0)
    bifurcation, point = fold.bifurcation, fold.enclose(100)
    guess = guess_at(equations.balls(1.0), 0, list(map(ball, bifurcation.centre)), 100)
    box = [point.angles[0], point.angles[1] + arb(0, 2)]
    assert has_one_fold_at_most(bifurcation, guess, point.angles, point.parameter)
    assert not has_one_fold_at_most(bifurcation, guess, box, point.parameter)
    assert not has_one_fold_at_most(bifurcation, guess, box, point.parameter, Transfer(bifurcation).widening)
