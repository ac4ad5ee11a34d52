"""Indices and degeneracy against eigenvalues in floats and against formulas."""

import pickle

import networkx as nx
import numpy as np
import pytest
import sympy
from flint import arb, arb_mat, ctx
from support.stability import named, on_graph
from sympy import pi, sqrt

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.inertia import column_span, inertia
from topokura_exact.exact.number_field import scaled_into_field
from topokura_exact.states.proved import Unproved, exact_state, prove_state
from topokura_exact.states.stability import Stability, classify


def only_block(model):
    (placed,) = model.upper.blocks
    return placed.block


def classified(model, angles, known=True):
    def enclose(bits):
        with precision(bits + 16):
            return [ball(angle) for angle in angles]

    return classify(only_block(model), enclose, lambda: angles if known else [None] * len(angles))


@pytest.mark.parametrize(
    ("angles", "expected"),
    [
        ([2 * pi / 5] * 5, Stability(True, True, False, 0)),
        ([4 * pi / 5] * 5, Stability(False, False, False, 4)),
        ([pi / 2] * 4, Stability(False, False, True, 0)),
        ([pi / 2, pi / 6, pi / 6], Stability(False, True, False, 0)),
        ([pi / 2, pi / 2, pi, 0], Stability(False, False, True, 1)),
        ([pi / 7, pi / 7, 6 * pi / 7, 6 * pi / 7], Stability(False, False, True, 1)),
    ],
)
def test_signs_on_a_ring(angles, expected):
    assert classified(named(f"cycle:{len(angles)}"), list(map(sympy.S, angles))) == expected


def test_balls_alone_never_call_a_state_degenerate():
    found = classified(named("cycle:4"), [pi / 7, pi / 7, 6 * pi / 7, 6 * pi / 7], known=False)
    assert found == Stability(False, False, None, None)
    assert not found.decided


@pytest.mark.parametrize(("nudge", "degenerate", "index"), [(0, True, 0), (1, False, 0), (-1, False, 1)])
def test_a_kernel_that_needs_a_number_field(nudge, degenerate, index):
    # On a ring the form is singular where the reciprocal weights sum to 0.
    couplings = [1, sqrt(2), 2 - sqrt(2) - nudge * sympy.Rational(1, 10**60)]
    found = classified(named("cycle:3", coupling_upper=couplings), [sympy.S(0), sympy.S(0), pi])
    assert (found.degenerate, found.index) == (degenerate, index)


def test_field_elements_are_the_values():
    values = [sqrt(2), sympy.cos(pi / 5), sympy.S(0), sqrt(8), sqrt(10) - 3]
    scale, field, elements = scaled_into_field(values)
    assert field.degree == 4
    assert [float(scale * field.to_sympy(e)) for e in elements] == pytest.approx(list(map(float, values)))
    assert scaled_into_field([sympy.S(1), pi, sympy.cos(1)], effort=0) is None


def test_inertia_sees_eigenvalues_far_below_float_precision():
    with precision(600):
        basis = arb_mat([[2, 1, 0, 1], [1, 3, 1, 0], [0, 1, 4, 1], [5, 0, 1, 1]])
        diagonal = arb_mat(4, 4)
        for i, value in enumerate([arb(1), -(arb(10) ** -40), arb(10) ** -100, arb(0)]):
            diagonal[i, i] = value
        assert inertia(basis.transpose() * diagonal * basis) == (2, 1)


@pytest.mark.parametrize("seed", range(4))
def test_sparse_counts_agree_with_dense_eigenvalues(seed):
    span = column_span(named("torus:17x17", seed % 2).upper.matrix)
    basis = span.basis.to_numpy(float)
    weights = np.random.default_rng(seed).normal(0.5, 1, len(basis))
    values = np.linalg.eigvalsh(basis.T @ (weights[:, None] * basis))
    assert span.positive_count(list(map(arb, weights))) == np.sum(values > 0)
    assert 0 < span.smallest_singular_value <= np.linalg.svd(basis, compute_uv=False).min()


def test_sparse_counts_leave_out_a_zero_eigenvalue():
    span = column_span(named("cycle:300").upper.matrix)
    weights = [arb(1), arb(1), arb(-1), arb(-1)] * 75
    assert span.positive_count(weights) <= 149
    assert span.positive_count([-weight for weight in weights]) <= 149


def test_a_proved_state_refines_and_pickles():
    model = on_graph(nx.complete_graph(4), omega=[0.1, 0.2, -0.7, 0.4])
    before = ctx.prec
    state = pickle.loads(pickle.dumps(prove_state(only_block(model), [0] * 6)))
    angles = state.enclose(3400)
    assert ctx.prec == before
    with precision(3500):
        rates = model.upper.matrix.T.apply([x.sin() for x in angles])
        assert all(abs(ball(w) - rate) < arb(10) ** -1000 for w, rate in zip(model.omega, rates, strict=True))
    assert (state.normal, state.winding) == (True, (0, 0, 0))


def test_exact_angles_are_verified_and_wrapped():
    block = only_block(named("cycle:3"))
    state = exact_state(block, [-pi, 3 * pi, 2 * pi])
    assert (state.closed_form(), state.winding, state.index) == ((pi, pi, 0), (1,), 1)
    assert isinstance(exact_state(block, [pi / 3] * 3), Unproved)


def test_isolation_stops_short_of_the_next_winding():
    state = prove_state(only_block(named("cycle:2000")), [0] * 2000)
    assert 0 < state.isolation < 2 * np.pi / 2000
