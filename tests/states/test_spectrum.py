"""Jacobians and spectra against finite differences, mpmath, formulas and traces."""

import mpmath
import networkx as nx
import numpy as np
import pytest
import sympy
from flint import arb, ctx
from support.stability import Floats, named, on_graph, random_model
from sympy import pi, sqrt

import topokura_exact as tk
from topokura_exact.exact.balls import precision


def table(spectrum):
    assert not any(entry.cluster for entry in spectrum)
    return [(entry.exact, entry.multiplicity) for entry in spectrum]


@pytest.mark.parametrize("seed", range(7))
def test_generic_states_agree_with_finite_differences(seed):
    model = random_model(seed)
    floats = Floats(model)
    theta = next(floats.roots(20))
    state, expected = model.certify(theta).state, floats.jacobian(theta)
    assert np.allclose(np.array(model.jacobian(state), float), expected, atol=1e-7)
    assert np.allclose(np.array(model.jacobian_balls(state).tolist(), float), expected, atol=1e-7)
    spectrum = model.spectrum(state)
    assert np.allclose(spectrum.numpy(), np.linalg.eigvalsh(expected)[::-1], atol=1e-7)
    assert spectrum.harmonic == tk.homology(model.complex).betti[model.dim]
    assert sum(entry.multiplicity for entry in spectrum if entry.enclosure > 0) == state.index


def test_the_symbolic_jacobian_is_the_derivative_of_the_equation():
    model = named("tetrahedron", 1, coupling_lower=[1, 2, 3, "sqrt(2)"], coupling_upper=0.5)
    theta = sympy.Matrix(sympy.symbols("theta_0:6", real=True))
    rate = sympy.zeros(6, 1)
    for sector in model.sectors():
        matrix = sector.matrix.to_sympy()
        rate -= matrix.T * sympy.diag(*sector.couplings) * (matrix * theta).applyfunc(sympy.sin)
    assert (model.jacobian() - rate.jacobian(theta)).expand().is_zero_matrix


def test_three_hundred_digits_agree_with_mpmath():
    model = random_model(1)
    state = model.normal_states()[0]
    before = ctx.prec, mpmath.mp.dps
    values = model.spectrum(state, digits=300).mpmath()
    assert before == (ctx.prec, mpmath.mp.dps)
    with mpmath.workdps(320):
        expected = mpmath.eigsy(mpmath.matrix(model.jacobian(state, digits=320)), eigvals_only=True)
        assert max(abs(a - b) for a, b in zip(values[::-1], expected, strict=True)) < mpmath.mpf(10) ** -299


@pytest.mark.parametrize("size", [3, 6, 7, 12, 701])
def test_twisted_rings(size):
    model, winding = named(f"cycle:{size}"), size // 3
    spectrum = model.spectrum(model.certify(2 * np.pi * winding * np.arange(size) / size).state)
    expected = np.cos(2 * np.pi * winding / size) * (2 * np.cos(2 * np.pi * np.arange(size) / size) - 2)
    assert np.allclose(spectrum.numpy(), sorted(expected, reverse=True))
    assert np.allclose([float(value) for value, _ in table(spectrum)], list(map(float, spectrum)))
    assert len(spectrum) == size // 2 + 1


@pytest.mark.parametrize("name", ["tetrahedron", "cube", "octahedron", "dodecahedron", "icosahedron"])
def test_platonic_spectra_have_the_traces_of_the_exact_jacobian(name):
    model = named(name, 1)
    state = model.normal_states()[0]
    matrix, spectrum = model.jacobian(state), table(model.spectrum(state))
    assert not matrix.atoms(sympy.Float)
    for power, trace in ((1, matrix.trace()), (2, sum(entry**2 for entry in matrix))):
        assert abs(sympy.N(sum(count * value**power for value, count in spectrum) - trace, 50)) < 1e-40


def test_the_dodecahedron_has_the_laplacian_spectrum_of_its_graph():
    model = named("dodecahedron", 0)
    expected = [(0, 1), (sqrt(5) - 3, 3), (-2, 5), (-3, 4), (-5, 4), (-sqrt(5) - 3, 3)]
    assert table(model.spectrum(model.certify(0).state)) == expected


def test_equal_eigenvalues_of_the_two_sectors_merge():
    model = named("simplex:6", 2)
    state = model.certify(0).state
    assert table(model.spectrum(state)) == [(-7, 35)]
    assert table(model.spectrum(state.lower)) == [(0, 20), (-7, 15)]


def test_weights_in_a_number_field_give_proved_multiplicities():
    model = on_graph(nx.complete_bipartite_graph(2, 3), coupling_upper=[1, 1, 1, *["sqrt(2)"] * 3])
    state = model.certify(0).state
    spectrum = table(model.spectrum(state))
    assert (-1 - sqrt(2), 2) in spectrum
    values = [float(value) for value, count in spectrum for _ in range(count)]
    assert np.allclose(values, np.linalg.eigvalsh(np.array(model.jacobian(state), float))[::-1])


def test_a_cluster_is_called_one_and_splits_at_more_digits():
    model = named("cycle:6", coupling_upper=["1+pi*1e-90", 1, 1, 1, 1, 1])
    state = model.certify(0).state
    coarse, fine = model.spectrum(state, digits=20), model.spectrum(state, digits=120)
    assert [(e.multiplicity, e.cluster) for e in coarse] == [(1, False), (2, True), (2, True), (1, False)]
    assert [e.multiplicity for e in fine] == [1] * 6
    with precision(600):  # To first order the split is the change of coupling times the squared mode.
        assert abs((fine[1].enclosure - fine[2].enclosure) * arb(10) ** 90 - arb.pi() / 3) < 1e-20


def test_zeros_of_degenerate_states_are_exact():
    model = named("cycle:4")
    assert table(model.spectrum(model.certify([0, pi / 2, pi, -pi / 2]).state)) == [(0, 4)]
    model = on_graph(nx.complete_graph(4))
    spectrum = model.spectrum(model.certify([0, pi, 0.3, pi + sympy.Rational(3, 10)]).state)
    assert (spectrum.harmonic, table(spectrum)[-1], table(spectrum.transverse)[-1]) == (1, (0, 2), (0, 1))
    assert np.allclose(spectrum.numpy()[:2], [2 + 2 * np.cos(0.3), 2 - 2 * np.cos(0.3)])


def test_a_tiny_eigenvalue_keeps_its_digits():
    model = on_graph(nx.path_graph(3), coupling_upper=["pi*1e-80", 1])
    assert float(model.spectrum(model.certify(0).state)[1]) == pytest.approx(
        -1.5e-80 * np.pi, rel=1e-14, abs=0
    )


def test_refusals():
    model, other = named("cycle:5"), named("cycle:5", coupling_upper=2)
    with pytest.raises(tk.InputError, match="another model"):
        other.spectrum(model.certify(0).state)
    with pytest.raises(tk.InputError, match="State"):
        model.jacobian([0] * 5)
    large = named("torus:25x25", 0)
    with pytest.raises(tk.LimitError, match="limit"):
        large.spectrum(large.certify(0).state)


def test_close_roots_of_one_quadratic_keep_their_own_closed_forms():
    tiny = sympy.Rational(1, 10**40)
    model = named("cycle:3", coupling_upper=[1, 1 + tiny, 1 + 3 * tiny])
    state = model.certify(0).state
    assert [(e.multiplicity, e.cluster) for e in model.spectrum(state, digits=10)] == [(1, False), (2, True)]
    split = [(-3 - 4 * tiny + side * sqrt(7) * tiny, 1) for side in (1, -1)]
    assert table(model.spectrum(state, digits=50)) == [(0, 1), *split]


def test_a_tiny_cosine_is_not_lost_from_the_jacobian():
    sine = 1 - sympy.Rational(1, 10**99)
    model = on_graph(nx.path_graph(2), omega=[sine, -sine])
    entry = model.jacobian_balls(model.normal_states()[0])[0, 1]
    with precision(600):
        assert entry.rel_accuracy_bits() > 100
        assert entry.overlaps((1 - (1 - arb(10) ** -99) ** 2).sqrt())


@pytest.mark.parametrize(
    ("graph", "omega"),
    [
        (nx.petersen_graph(), [0.3137] + [0] * 9),
        (nx.icosahedral_graph(), [0.3137] + [0] * 11),
        (nx.complete_graph(7), [0.3137, -0.1] + [0] * 5),
        (nx.windmill_graph(3, 4), [0, 0.3137, 0.1, 0] + [0.3137, 0.1, 0] * 2),
        (nx.cycle_graph(15), [0.3137, 0.1, -0.2] * 5),  # Rotations alone.
    ],
)
def test_symmetry_proves_multiplicities_of_driven_states(graph, omega):
    model = on_graph(graph, omega=omega)
    state = model.certify(0, radius=1).state
    values = np.linalg.eigvalsh(Floats(model).jacobian(state.theta.numpy()))[::-1]
    counts = [len(run) for run in np.split(values, np.flatnonzero(-np.diff(values) > 1e-10) + 1)]
    assert max(counts) > 1
    assert [count for _, count in table(model.spectrum(state))] == counts


@pytest.mark.parametrize("flaw", ["1e-60", "1e-99"])
def test_a_slightly_broken_symmetry_proves_no_multiplicity(flaw):
    model = on_graph(nx.petersen_graph(), omega=[0.3137, flaw] + [0] * 8)
    spectrum = model.spectrum(model.certify(0, radius=1).state)
    assert [e.cluster for e in spectrum if e.multiplicity > 1] == [True] * 3
