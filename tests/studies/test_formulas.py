import numpy as np
import pytest
import sympy

import topokura_exact as tk
from topokura_exact import formulas


def test_counts_are_the_papers():
    assert [formulas.ring_count(s) for s in range(3, 14)] == [1, 1, 3, 3, 3, 3, 5, 5, 5, 5, 7]
    assert [formulas.polyhedron_count(*cells) for cells in ((4, 4), (8, 6), (12, 20))] == [1, 9, 45]
    assert [formulas.simplex_kernel_dimension(5, n, "lower") for n in range(5)] == [0, 1, 5, 10, 10]
    assert [formulas.simplex_kernel_dimension(5, n, "upper") for n in range(5)] == [10, 10, 5, 1, 0]
    assert formulas.paper_winding_range(6, 6) == (sympy.Rational(3, 2), sympy.Rational(9, 2))


@pytest.mark.parametrize(
    ("function", "numbers"),
    [
        (formulas.ring_count, (9,)),
        (formulas.polyhedron_count, (20, 12)),
        (formulas.winding_bound, (6, 3)),
        (formulas.max_normal_winding, (8,)),
        (formulas.twisted_loop_flow, (6, -1, 2)),
        (formulas.ring_phase, (7, 1, 3)),
        (formulas.ring_eigenvalue, (7, 1, 0, 2, 3)),
        (formulas.ring_eigenvalue, (7, 1, 2, 2, 3)),
        (formulas.simplex_cell_count, (5, 2)),
        (lambda d, n: formulas.simplex_kernel_dimension(d, n, "lower"), (4, 0)),
    ],
)
def test_symbols_and_numbers_give_the_same(function, numbers):
    symbols = sympy.symbols(f"a:{len(numbers)}")
    assert function(*symbols).subs(dict(zip(symbols, numbers, strict=True))) == function(*np.array(numbers))


@pytest.mark.parametrize("name", ["ring:9", "cycle:7", "dodecahedron", "prism:5", "prism:7"])
def test_twisted_states_and_spectra_are_those_of_the_model(name):
    couplings = {"coupling_lower": 2, "coupling_upper": "1/3"}
    model = tk.Model(tk.catalog.by_name(name), **couplings)
    state = model.normal_states()[-1]
    windings = [sum(part.winding) for part in (state.lower, state.upper)]
    for part, z, coupling in zip((state.lower, state.upper), windings, couplings.values(), strict=True):
        if part.winding:
            assert set(map(abs, part.angles)) == {formulas.twisted_angle(part.sector.size, z)}
            assert part.zeta == [formulas.twisted_loop_flow(part.sector.size, z, coupling)]
    spectrum = formulas.twisted_spectrum(model.complex, *windings, **couplings)
    numeric = np.linalg.eigvalsh(tk.results.Equations(model).jacobian(0, state.theta.numpy()))
    closed = sorted(float(value) for value, multiplicity in spectrum.items() for _ in range(multiplicity))
    assert closed == pytest.approx(numeric[numeric < -1e-9])


def test_ring_modes_are_the_eigenvalues_at_the_ring_phases():
    model = tk.Model(tk.catalog.ring(7), coupling_lower=2, coupling_upper=3)
    theta = np.array([float(formulas.ring_phase(7, 3, j)) for j in range(1, 8)])
    equations = tk.results.Equations(model)
    assert equations.rhs(0, theta) == pytest.approx(0, abs=1e-12)
    modes = sorted(float(formulas.ring_eigenvalue(7, 3, k, 2, 3)) for k in range(7))
    assert modes == pytest.approx(np.linalg.eigvalsh(equations.jacobian(0, theta)))


def test_a_spectrum_is_symbolic_in_the_windings():
    y, z = sympy.symbols("y z")
    spectrum = formulas.twisted_spectrum(tk.catalog.cube(), y, z)
    assert spectrum[-6 * sympy.cos(sympy.pi * y / 4)] == 1
    assert spectrum[-6 * sympy.cos(sympy.pi * z / 3)] == 2


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: formulas.ring_count(0), "at least 1"),
        (lambda: formulas.ring_count(5.5), "whole number"),
        (lambda: formulas.ring_count("__import__('os')"), "unknown name"),
        (lambda: formulas.simplex_kernel_dimension(3, 4, "upper"), "from 0 to d"),
        (lambda: formulas.simplex_kernel_dimension(3, 1, "left"), "sector"),
        (lambda: formulas.simplex_cell_count(10**9, 10**8), "limit"),
        (lambda: formulas.twisted_spectrum(tk.catalog.petersen()), "one cycle"),
        (lambda: formulas.twisted_spectrum(tk.catalog.ring(5), 0, 1), "no cycle"),
        (lambda: formulas.twisted_spectrum(tk.catalog.prism(300)), "limit"),
    ],
)
def test_refusals(call, says):
    with pytest.raises(tk.InputError, match=says):
        call()
