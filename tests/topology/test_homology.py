import json
from math import comb, prod
from pathlib import Path

import pytest
import sympy
from hypothesis import given
from support.integer_matrices import complexes, flint_invariants, seeded

import topokura_exact as tk
from topokura_exact.topology.homology import winding_dimension

TRIANGULATIONS = Path(__file__).parents[3] / "shared/data/triangulations"


def dense_lifts(complex, n):
    stacked = tk.IntMatrix(complex.cell_counts[n], complex.boundary(n).rows + complex.boundary(n + 1).columns)
    return prod(flint_invariants(stacked))


@seeded
@given(complexes())
def test_against_flints_dense_smith_form(complex):
    for n, group in enumerate(tk.homology(complex)):
        below, above = (flint_invariants(complex.boundary(k)) for k in (n, n + 1))
        assert group.betti == complex.cell_counts[n] - len(below) - len(above)
        assert group.torsion == tuple(d for d in above if d > 1)
        assert tk.lifts(complex, n) == dense_lifts(complex, n)
        assert winding_dimension(complex, n, "lower") == complex.boundary(n).height - len(below)
        assert winding_dimension(complex, n, "upper") == len(complex.cells(n + 1)) - len(above)


@pytest.mark.parametrize("name", ["rp2", "klein", "torus:1x2", "torus:4x5", "hypercube:4", "dodecahedron"])
def test_lifts_with_torsion_and_harmonic_cycles(name):
    complex = tk.catalog.by_name(name)
    for n in range(complex.dimension + 1):
        assert tk.lifts(complex, n) == dense_lifts(complex, n)


def test_lifts_count_spanning_trees():
    assert tk.lifts(tk.catalog.ring(6), 1) == 6
    assert tk.lifts(tk.catalog.cube(), 1) == 384
    assert tk.lifts(tk.catalog.simplex(8), 3) == 9 ** comb(7, 3)  # Kalai's formula.
    honeycomb = tk.catalog.honeycomb(9, 9)
    nodes = range(1, honeycomb.cell_counts[0])
    assert tk.lifts(honeycomb, 1) == tk.laplacian(honeycomb, 0).submatrix(nodes, nodes).to_flint().det()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cp2_9", "H0 = Z, H1 = 0, H2 = Z, H3 = 0, H4 = Z"),
        ("lens_3_1", "H0 = Z, H1 = C3, H2 = 0, H3 = Z"),
        ("poincare_16", "H0 = Z, H1 = 0, H2 = 0, H3 = Z"),
        ("weber_seifert_21", "H0 = Z, H1 = C5^3, H2 = 0, H3 = Z"),
    ],
)
def test_published_homology(name, expected):
    if not TRIANGULATIONS.is_dir():
        pytest.skip("the triangulations are outside data, and ../shared is absent")
    facets = json.loads((TRIANGULATIONS / f"{name}.json").read_text())
    assert str(tk.homology(tk.CellComplex.from_facets(facets))) == expected


def test_matrices_in_and_mathematics_out():
    groups = tk.homology([sympy.Matrix([[3, 0, 51], [0, 9, 27], [0, 0, 11], [0, 0, 0]])])
    assert (groups.betti, groups.torsion) == ((1, 0), ((3, 99), ()))
    assert str(groups[0]) == "Z x C3 x C99"
    assert groups._repr_latex_() == r"$H_{0} = \mathbb{Z} \times C_{3} \times C_{99},\quad H_{1} = 0$"
