import random

import numpy as np
import pytest
import sympy

import topokura_exact as tk


def listed(spectrum):
    return sorted(float(value) for value, count in spectrum.items() for _ in range(count))


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("circulant:12:1,2", 1),
        ("circulant:13:1,5", 2),
        ("circulant:10:1,5", 2),
        ("circulant:10:2,4", 1),
        ("complete:5", 0),
    ],
)
def test_the_spectrum_is_the_solvers(name, z):
    model = tk.Model(name, coupling=3)
    n = len(model.omega)
    state = model.certify([2 * np.pi * z * j / n for j in range(n)]).state
    proved = model.spectrum(state).transverse
    spectrum = tk.formulas.twisted_spectrum(model.complex, z_upper=z, coupling_upper=3)
    assert listed(spectrum) == pytest.approx(sorted(float(e) for e in proved for _ in range(e.multiplicity)))
    assert len(spectrum) == len(proved)


@pytest.mark.parametrize(
    "name", ["circulant:12:1,2", "circulant:16:1,2,3", "circulant:8:1,3", "circulant:10:1,5"]
)
def test_a_shuffled_graph_is_recognised_and_a_symbol_gives_every_winding(name):
    graph = tk.catalog.by_name(name)
    n, symbol = len(graph.cells(0)), sympy.Symbol("z")
    labels = random.Random(1).sample(range(n), n)
    shuffled = tk.CellComplex.from_graph(graph.relabelled(labels).cells(1))
    general = tk.formulas.twisted_spectrum(shuffled, z_upper=symbol)
    for z in range(n // 2 + 1):
        jacobian = tk.Model(graph).equations().jacobian(0, 2 * np.pi * z * np.arange(n) / n)
        expected = pytest.approx(np.linalg.eigvalsh(jacobian), abs=1e-9)
        assert sorted([0, *listed(tk.formulas.twisted_spectrum(shuffled, z_upper=z))]) == expected
        assert (
            sorted([0, *(float(v.subs(symbol, z)) for v, m in general.items() for _ in range(m))]) == expected
        )


@pytest.mark.parametrize("name", ["cube", "dodecahedron", "prism:4", "chain:6x2"])
def test_other_graphs_are_refused(name):
    with pytest.raises(tk.InputError, match="circulant"):
        tk.formulas.twisted_spectrum(tk.catalog.by_name(name), dim=0)
