"""Each test fails if one guard of the proofs without a gradient is taken out."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb

import topokura_exact as tk
from topokura_exact.exact import lyapunov
from topokura_exact.exact.balls import precision
from topokura_exact.exact.lyapunov import UNPROVED, count_left_of
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots import contraction
from topokura_exact.roots.contraction import Index, contraction_at, index_at
from topokura_exact.roots.regular import prove_root
from topokura_exact.solvers.boxes.instability import StableContractor
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.states.linearisation import complex_modes


def left_of(matrix, radius=0.0, line=0.0):
    middle = np.array([matrix], float)
    return count_left_of(middle, np.full_like(middle, radius), np.array([line]))[0]


def block_of(jacobian, **values):
    """θ̇ = ω + J sin θ."""
    complex = tk.CellComplex.from_boundaries([np.eye(len(jacobian), dtype=int).tolist()])
    action = [[-entry for entry in row] for row in jacobian]
    return tk.Model(complex, 0, action=action, **values).upper.blocks[0].block


def pair(lag, drive=0):
    """ẋ = drive − 2 cos(lag) sin x."""
    return (
        tk.Model(tk.CellComplex.from_graph([(1, 2)]), 0, omega=[0, drive], sakaguchi=lag)
        .upper.blocks[0]
        .block
    )


def index_of(block, angles):
    with precision(160):
        return index_at(LockingEquations(block).balls(), list(map(arb, angles)))


@pytest.mark.parametrize("size", [1, 2, 5, 9])
def test_the_count_is_that_of_planted_eigenvalues(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        triangular, frame = np.triu(rng.standard_normal((size, size))), rng.standard_normal((size, size))
        frame = np.linalg.qr(frame)[0]
        count = left_of(frame @ triangular @ frame.T, line=0.3)
        assert count == (np.diag(triangular) < 0.3).sum() or (count == UNPROVED and size > 2)


def test_no_count_is_given_if_an_eigenvalue_may_cross_the_line():
    assert left_of([[1e-3, 1], [-1, 1e-3]], 1e-5) == 0
    assert left_of([[1e-3, 1], [-1, 1e-3]], 1e-3) == UNPROVED


def test_a_wrong_proposal_gives_no_count(monkeypatch):
    monkeypatch.setattr(lyapunov, "_proposed_forms", lambda matrices: np.eye(2)[None] / 2)
    assert (left_of(np.eye(2)), left_of([[1, 0], [0, -1]])) == (0, UNPROVED)


def test_the_signs_of_a_form_need_a_dominant_diagonal(monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", lambda form: (None, np.eye(2)[None]))
    assert left_of([[1, 2], [2, 1]]) == UNPROVED


def test_the_rounding_of_the_lyapunov_test_is_counted(monkeypatch):
    """This X solves the equation exactly, but no sum of products of its size can be trusted to within 1."""
    monkeypatch.setattr(lyapunov, "_proposed_forms", lambda matrices: np.eye(2)[None] * 2.0**59)
    assert left_of([[2.0**-60, 1], [-1, 2.0**-60]]) == UNPROVED


def test_a_box_that_reaches_a_fold_is_no_contraction():
    with precision(160):
        view = LockingEquations(pair(0.3)).balls()
        assert contraction_at(view, [arb(1.5, 0.001)]) is not None
        assert contraction_at(view, [arb(1.5, 0.08)]) is None


def test_a_wrong_inverse_is_no_contraction(monkeypatch):
    with precision(160):
        view = LockingEquations(pair(0.3)).balls()
        factors = view.reduced.float_factors(np.array([10.0, 10.0]))
        monkeypatch.setattr(view.reduced, "float_factors", lambda cosines: factors)
        assert contraction_at(view, [arb(0)]) is None


def test_the_box_of_a_state_leaves_out_its_neighbour_across_a_fold():
    equations, angle = LockingEquations(pair("pi/3", "1 - 1e-6")), math.asin(1 - 1e-6)
    with precision(160):
        root = prove_root(equations, [arb(angle)], ())
        assert 0 < root.isolation < math.pi - 2 * angle
        assert root._best[1][0].contains(arb("0.999999").asin())


def test_a_point_beside_no_state_is_not_proved():
    with precision(160):
        assert prove_root(LockingEquations(pair("pi/3", "1 + 1e-6")), [arb(1.57)], ()) is None


def test_the_shortcut_needs_pulls_that_attract():
    assert (index_of(pair(0.3), [0]), index_of(pair(0.3), [3])) == (Index(0, True), Index(1, True))


def test_the_shortcut_needs_rows_that_add_up_to_zero():
    assert index_of(block_of([[-1, 3], [2, -1]]), [0, 0]) == Index(1, True)


def test_eigenvalues_that_add_up_to_zero_are_counted():
    assert index_of(block_of([[1, 1], [0, -1]]), [0, 0]) == Index(1, True)


def test_eigenvalues_between_the_two_lines_leave_a_lower_bound(monkeypatch):
    block = block_of([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    assert index_of(block, [0, 0, 0]) == Index(1, False)
    monkeypatch.setattr(np.linalg, "eigvals", lambda matrix: np.array([-1.0, 1.0, 1.0]))
    assert index_of(block, [0, 0, 0]) == Index(1, False)


def test_the_index_allows_for_the_width_of_the_balls():
    with precision(160):
        view = LockingEquations(block_of([[1, 2], [-2, -1.001]])).balls()
        assert index_at(view, [arb(0), arb(0)]) == Index(0, True)
        assert not index_at(view, [arb(0), arb(0, 0.1)]).is_exact


def test_a_block_too_large_for_the_test_gets_no_index(monkeypatch):
    monkeypatch.setattr(contraction, "MAX_LYAPUNOV_RANK", 1)
    assert index_of(block_of([[1, 1], [0, 1]]), [0, 0]) == Index(0, False)


@pytest.mark.filterwarnings("ignore:at --dim 0 the faces")
@pytest.mark.parametrize("seed", range(4))
def test_only_boxes_that_are_unstable_throughout_are_discarded(seed):
    rng = np.random.default_rng(seed)
    couplings = [Fraction(int(k), 10) for k in rng.integers(3, 20, 6)]
    torus = Torus.of(
        tk.Model("simplex:3", 0, coupling=couplings, sakaguchi=0.4 * seed + 0.1).upper.blocks[0].block
    )
    centre, radius = rng.uniform(-0.5, 0.5, (3, 6000)), 2.0 ** rng.uniform(-9, -2, 6000)
    discarded = StableContractor(torus.equations).explains(np.stack([centre - radius, centre + radius]))
    assert discarded.mean() > 0.1
    for corner in rng.choice([-1, 1], (12, 3, 1)):
        angles = torus.view.angles(math.tau * (centre + corner * radius).T[discarded])
        assert (np.linalg.eigvals(torus.view.hessian(angles)).real.min(1) < 0).all()


def test_only_a_drive_past_all_the_terms_is_an_overload():
    assert [Torus.of(pair(0.3, drive)).is_overloaded for drive in (1.9, -1.9, 2.1, -2.1)] == [0, 0, 1, 1]


def test_eigenvalues_that_cannot_be_told_apart_share_a_ball_and_are_not_called_real(monkeypatch):
    model = tk.Model("cycle:3", sakaguchi=0.3)
    state = model.stable_states()[0].upper
    for discs, expected in (
        ([acb(arb(1, 0.1)), acb(arb(1.15, 0.1))], [(2, False)]),
        ([acb(1, 1), acb(1, -1)], [(1, False)] * 2),
        ([acb(1, arb(0.15, 0.2)), acb(1, arb(-0.3, 0.1))], [(1, False)] * 2),
    ):
        monkeypatch.setattr(complex_modes, "_discs", lambda block, discs=discs: discs)
        assert [(mode.times, mode.is_real) for mode in complex_modes.complex_modes(state)] == expected


def test_the_discs_hold_the_eigenvalues_of_a_matrix_with_one_eigenvector():
    with precision(120):
        discs = complex_modes._discs(complex_modes.arb_mat([[2, 1], [-1, 0]]))
    assert any(disc.contains(1) for disc in discs)
