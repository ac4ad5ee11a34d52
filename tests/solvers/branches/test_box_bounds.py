"""The float bounds of the search against Arb, and the promise that no test loses a state."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.solvers.boxes.contractor import Contractor
from topokura_exact.solvers.boxes.mean_field import Graph, MeanFieldContractor
from topokura_exact.solvers.boxes.narrowing import is_injective
from topokura_exact.solvers.torus.regions import covering_arcs
from topokura_exact.solvers.torus.sines import ARC_ERROR, SINE_ERROR, Arcs, sin_cos
from topokura_exact.solvers.torus.torus import Torus, wrapped


def test_sines_and_cosines_keep_their_error_bound():
    rng = np.random.default_rng(0)
    turns = np.concatenate(
        [rng.uniform(-9, 9, 3000), np.arange(-4096, 4096, 7) / 8192, [1e-300, 2.0**40 + 0.25]]
    )
    with precision(200):
        for turn, sine, cosine in zip(turns.tolist(), *(v.tolist() for v in sin_cos(turns)), strict=True):
            exact = (2 * arb(turn)).sin_cos_pi()
            assert abs(exact[0] - sine) < SINE_ERROR and abs(exact[1] - cosine) < SINE_ERROR


def test_ranges_and_lines_enclose_the_sine_on_every_arc():
    rng = np.random.default_rng(1)
    radii = 2.0 ** np.concatenate(
        [rng.uniform(-50, 1, 600), rng.uniform(-6, 0, 600), -rng.integers(0, 50, 300)]
    )
    # Many arcs end almost exactly at a top of the wave.
    centres = np.where(rng.random(len(radii)) < 0.3, 0.25 - radii, rng.uniform(-1, 1, len(radii)))
    arcs = Arcs.around(centres, radii)
    columns = np.transpose([centres, radii, *arcs.sine_range(), *arcs.cosine_range(), *arcs.sine_line()])
    with precision(200):
        for centre, radius, low, high, least, most, level, slope, error in columns.tolist():
            tops = [arb(top) - centre for top in np.arange(-8, 9) / 4 if abs(top - centre) < radius * 0.999]
            for shift in [*(arb(radius) * share for share in (-1, -0.5, 0, 0.5, 1)), *tops]:
                sine, cosine = (2 * (shift + centre)).sin_cos_pi()
                assert arb(low) - ARC_ERROR < sine < arb(high) + ARC_ERROR
                assert arb(least) - ARC_ERROR < cosine < arb(most) + ARC_ERROR
                assert abs(sine - level - slope * 2 * arb.pi() * shift) < arb(error) + ARC_ERROR


def planted(edges, couplings, half_tangents):
    """The torus of a graph whose frequencies make the given phases a state exactly, and that state."""
    points = [((1 - u * u) / (1 + u * u), 2 * u / (1 + u * u)) for u in half_tangents]
    sines = [points[b][1] * points[a][0] - points[b][0] * points[a][1] for a, b in edges]
    complex = tk.CellComplex.from_graph(edges)
    omega = complex.boundary(1).apply([k * s for k, s in zip(couplings, sines, strict=True)])
    torus = Torus.of(tk.Model(complex, 0, omega=omega, coupling_upper=couplings).upper.blocks[0].block)
    with precision(200):
        phases = [2 * (arb(u.numerator) / u.denominator).atan() for u in half_tangents]
        return torus, torus.locate([phases[b] - phases[a] for a, b in edges])


@pytest.mark.parametrize("seed", range(12))
def test_no_contractor_loses_a_planted_state(seed):
    rng = np.random.default_rng(seed)
    edges = list(itertools.combinations(range(6), 2))[: 15 - seed % 3]
    couplings = [Fraction(int(k), 7) for k in rng.choice([7, 7, 7, 7, 6, 9], len(edges))]
    stable = seed % 4 == 0  # Phases within a right angle of each other are a normal state.
    tangents = [Fraction(int(n), 250 if stable else 30) for n in rng.integers(-99, 99, 6)]
    check_contractors(*planted(edges, couplings, tangents), rng)


@pytest.mark.parametrize("seed", range(6))
def test_no_contractor_loses_a_planted_state_with_a_sakaguchi_lag(seed):
    rng = np.random.default_rng(seed)
    edges = [tuple(rng.permutation(edge).tolist()) for edge in itertools.combinations(range(6), 2)]
    phases, lag = (
        [sympy.Rational(int(n), 30) for n in rng.integers(-99, 99, 6)],
        sympy.Rational(seed, 2) - 1.25,
    )
    omega = [-sum(sympy.sin(other - own - lag) for other in phases) for own in phases]
    model = tk.Model(tk.CellComplex.from_graph(edges), 0, omega=[str(w.n(40)) for w in omega], sakaguchi=lag)
    torus = Torus.of(model.upper.blocks[0].block)
    with precision(200):
        state = torus.locate([arb(str((phases[b] - phases[a]).n(40))) for a, b in edges])
    check_contractors(torus, state, rng)


def check_contractors(torus, state, rng):
    graph = Graph.of(torus.equations)
    field = np.exp(2j * np.pi * graph.phases @ state).sum() / 12 / graph.lag
    lifted = np.append(state, [field.real, field.imag])
    contractors = Contractor(torus.equations), MeanFieldContractor(torus.equations, graph=graph)
    for contractor, point in zip(contractors, (state, lifted), strict=True):
        # Boxes of all sizes and shapes, often with the state in a corner.
        sizes = 2.0 ** (rng.uniform(-44, -1, 2000) * rng.choice([1, 0.2], 2000) - 1)
        reach = sizes * rng.choice([0, 0.01, 0.5, 1, 1], (2, len(point), 2000)) + 1e-15
        boxes = np.stack([point[:, None] - reach[0], point[:, None] + reach[1]])
        children, parents = contractor.advance(boxes)
        holds = ((children[0] <= point[:, None]) & (point[:, None] <= children[1])).all(0)
        assert len(set(parents[holds])) == 2000
        elsewhere = boxes[:, :, sizes < 1e-3] + 0.01 * rng.standard_normal((len(point), 1))
        assert contractor.advance(elsewhere)[0].shape[2] < elsewhere.shape[2] / 10


def test_a_box_with_two_states_is_never_called_injective():
    model = tk.Model(
        tk.CellComplex.from_graph([(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]), 0, omega=[2.598, -2.598, 0, 0]
    )
    torus = Torus.of(model.upper.blocks[0].block)
    first, second = (torus.locate(state.angles.balls()) for state in model.all_states().upper)
    half = wrapped(second - first)[:, None] / 2
    arcs = torus.equations.arcs(first[:, None] + half * [0, 1], np.abs(half) * [0.01, 1] + 1e-15)
    assert is_injective(torus.equations, arcs, np.eye(3)).tolist() == [True, False]


def test_covering_arcs_wrap_around_the_circle():
    centres = np.array([[0.45, -0.45, 0.5], [0, 0.33, 0.66], [0.1, 0.2, 0.9]])
    radii = np.array([[0.01] * 3, [0.2] * 3, [0.01, 0.01, 0.35]])
    middle, spread = covering_arcs(centres, radii)
    assert np.allclose(spread, [0.06, 0.5, 0.35]) and np.allclose(np.abs(middle[[0, 2]]), [0.5, 0.1])
