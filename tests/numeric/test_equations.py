import subprocess
import sys

import numpy as np
import pytest
import xgi

import topokura_exact as tk


def weighted_cube():
    return tk.Model(
        tk.catalog.cube(),
        1,
        omega=[f"{i}/7" for i in range(12)],
        coupling_lower=range(1, 9),
        coupling_upper="sqrt(2)",
    )


def test_vertex_dynamics_is_the_ordinary_kuramoto_model():
    model = tk.Model(tk.CellComplex.from_graph([(0, 1), (1, 2)]), omega=[1, 2, 3], coupling_upper=[5, 7])
    a, b, c = theta = [0.3, -1.1, 2.0]
    expected = [1 + 5 * np.sin(b - a), 2 + 5 * np.sin(a - b) + 7 * np.sin(c - b), 3 + 7 * np.sin(b - c)]
    assert model.equations().rhs(0, theta) == pytest.approx(expected)


@pytest.mark.parametrize(
    "model", [weighted_cube(), tk.Model(tk.catalog.torus(8, 8), 1)], ids=["dense", "sparse"]
)
def test_jacobian_is_the_derivative(model):
    equations = model.equations()
    theta = np.random.default_rng(0).uniform(-3, 3, equations.size)
    steps = 1e-6 * np.eye(equations.size)
    slopes = (equations.rhs(0, theta[:, None] + steps) - equations.rhs(0, theta[:, None] - steps)) / 2e-6
    assert equations.jacobian(0, theta) == pytest.approx(slopes, abs=1e-7)
    assert equations.sparse_jacobian(0, theta).toarray() == pytest.approx(slopes, abs=1e-7)
    assert abs(np.linalg.eigvalsh(slopes)).max() <= equations.fastest_rate


def test_euler_step_and_order_parameter_agree_with_xgi():
    source = xgi.SimplicialComplex([[0, 1, 2], [1, 2, 3], [3, 4]])
    omega, start = np.random.default_rng(0).uniform(-1, 1, (2, 6, 1))
    theta, lower, upper = xgi.simulate_simplicial_kuramoto(source, omega=omega, theta0=start, T=2, n_steps=2)
    equations = tk.Model(tk.interop.from_xgi(source), 1, omega=omega).equations()
    assert equations.rhs(0, start) == pytest.approx(theta[:, [1]] - start)
    theirs = xgi.compute_simplicial_order_parameter(lower, upper)
    assert equations.order_parameters(theta.T)["R_simplicial"] == pytest.approx(theirs)


def test_order_parameters_of_a_twisted_ring():
    order = tk.Model(tk.catalog.cycle(6)).equations().order_parameters(np.arange(6) * np.pi / 3)
    assert order == pytest.approx({"R": 0, "R_upper": 1, "R_simplicial": 0.5})


def test_wrong_length_is_refused():
    with pytest.raises(tk.InputError, match="expected 12 phases"):
        weighted_cube().equations().rhs(0, [1, 2])


def test_the_integrators_share_nothing_with_the_solver():
    """They run on a bare record of the boundary matrices, ω and K, and load no module of the solver."""
    script = """
import sys
from fractions import Fraction as F
from types import SimpleNamespace as Record
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.numeric.integration import integrate
from topokura_exact.runtime.control import Control

edge = Record(name="upper", size=1, matrix=IntMatrix(1, (((0, -1),), ((0, 1),))), couplings=[F(1)], lags=[F(0)])
edge.terms = [Record(cell=0, lag=F(0), pulls=((0, F(-1)), (1, F(1))))]
pair = Record(omega=[F(0), F(1)], sectors=lambda: [edge], require_numbers=bool, is_gradient=True)
for digits in (None, 20):
    a, b = integrate(pair, [F(0), F(0)], Control(), digits=digits).phases[-1]
    print(float(b - a))
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    first, second, *modules = done.stdout.split()
    assert [float(first), float(second)] == pytest.approx([np.pi / 6] * 2)
    solver = ("states", "model", "exact.kernel", "exact.least_squares")
    assert not [name for name in modules if name.startswith(tuple(f"topokura_exact.{s}" for s in solver))]
