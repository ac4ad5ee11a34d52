"""Removing cells from a model takes their terms out of its equations, and changes no other."""

import pytest
import sympy

import topokura_exact as tk

pytestmark = pytest.mark.filterwarnings("ignore::topokura_exact.errors.InputWarning")
K = sympy.symbols("K1:13", positive=True)
LAGS = sympy.symbols("a1:13")
GRAPH = {"omega": [1, 2, 3, 4], "coupling": K[:6], "lag_upper": LAGS[:6]}


def vanishes(column):
    return all(sympy.expand(entry) == 0 for entry in column)


@pytest.mark.parametrize(
    "more",
    [{}, {"sakaguchi": LAGS[6:]}, {"directed": True}, {"triads": K[6:10], "asymmetric_triads": LAGS[6:10]}],
)
def test_an_edge_goes_as_if_its_coupling_were_0(more):
    model = tk.Model("sphere:2", 0, **GRAPH, **more)
    faces = [i for i, face in enumerate(model.complex.cells(2)) if {1, 3} <= {*face}]
    off = [K[1], *(symbols[6 + i] for i in faces for symbols in (K, LAGS) if "triads" in more)]
    expected = model.equations_of_motion().subs(dict.fromkeys(off, 0))
    assert vanishes(model.without("1-3").equations_of_motion() - expected)


def test_a_cell_with_a_phase_goes_with_its_faces():
    values = {"omega": range(6), "coupling_lower": K[:4], "coupling_upper": K[4:8], "lag_upper": LAGS[:4]}
    model = tk.Model("tetrahedron", 1, sakaguchi=LAGS[4:], **values)
    phases, rest = model.phases, model.without("1-2")
    off = {K[4 + i]: 0 for i, face in enumerate(model.complex.cells(2)) if {1, 2} <= {*face}}
    expected = (
        model.equations_of_motion().subs(off).xreplace(dict(zip(phases, [0, *rest.phases], strict=True)))
    )
    assert vanishes(rest.equations_of_motion() - sympy.Matrix(expected[1:]))


def test_a_matrix_of_pulls_loses_rows_and_columns():
    model = tk.Model("cycle:3", action=[[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    assert model.without("2-3").interactions.action == (1, 3, 4, 6, 7, 9)
    assert model.without(1).interactions.action == (5, 8)


def test_sides_without_a_link_go_with_the_last_triangle():
    model = tk.Model("ring:3", 0, coupling=[1, 0, 3], triads=1)
    assert model.without("1-2") == tk.Model(
        tk.CellComplex.from_graph([(3, 1)], vertices=[1, 2, 3]), coupling=3
    )


def test_parallel_and_last_edges():
    model = tk.Model(tk.CellComplex.from_graph([(1, 2), (1, 2)]), coupling=[2, 3], omega=[1, -1])
    assert [model.without(dim=1, indices=[i]).upper.couplings for i in (0, 1)] == [(3,), (2,)]
    assert model.without(dim=1, indices=[0, 1]).normal_states().count == 1


def test_refusals():
    with pytest.raises(tk.InputError, match="only its reverse"):
        tk.Model("cycle:3", directed=True).without("2-1")
    with pytest.raises(tk.InputError, match="no cell of dimension 2"):
        tk.Model("ring:3", 2).without(1)
