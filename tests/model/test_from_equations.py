import itertools
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Eq, Rational, cos, pi, sin

import topokura_exact as tk

x, y, z, t, a, b, K = sympy.symbols("x y z t a b K")
u, v, r = (sympy.Function(name)(t) for name in "uvr")
THETA = sympy.IndexedBase("theta")
read = tk.Model.from_equations


def assert_same_motion(model, column, phases):
    """Both sides are evaluated at a random point, so no simplification is trusted."""
    rng, motion = random.Random(0), model.equations_of_motion()
    point = {symbol: rng.uniform(-3, 3) for symbol in (*phases, *sorted({a, b, K}, key=str))}
    ours = point | {own: point[given] for own, given in zip(model.phases, phases, strict=True)}
    for found, given in zip(motion, column, strict=True):
        assert abs(complex(found.xreplace(ours)) - complex(sympy.S(given).xreplace(point))) < 1e-11


def angle_names(model):
    return model.cell_names(model.upper)


def test_the_kuramoto_model_is_recognised_with_exact_floats():
    column = [w + 0.7 * sum(sin(q - p) for q in (x, y, z)) for p, w in ((x, 0.1), (y, 0), (z, -0.1))]
    model = read(sympy.Matrix(column), sympy.Matrix([x, y, z]))
    plain = tk.Model("simplex:2", 0, omega=["1/10", 0, "-1/10"], coupling="7/10")
    assert (model.values, model.upper.matrix.rows) == (plain.values, plain.upper.matrix.rows)
    assert (model.complex.cells(0), angle_names(model)) == (("x", "y", "z"), ("y-x", "z-x", "z-y"))
    assert model.normal_states().count == 1


def test_an_angle_and_its_negative_are_one_row(tmp_path):
    column = [w + K * sum(sin(q - p - a) for q in {x, y, z} - {p}) for p, w in ((x, 0.1), (y, 0), (z, 0.4))]
    symbolic = read(column, [x, y, z])
    assert (symbolic.symbols, symbolic.is_gradient) == ((K, a), False)
    assert symbolic.subs({a: 0}).upper.couplings == (K, K, K)
    model = symbolic.subs({K: 1, a: 0.3})
    assert angle_names(model) == ("y-x", "z-x", "z-y")
    ours = model.all_states()
    theirs = tk.Model("simplex:2", 0, omega=[0.1, 0, 0.4], sakaguchi=0.3).all_states()
    assert ours.complete and ours.by_index == theirs.by_index
    assert np.allclose(*([state.theta_upper.numpy() for state in states] for states in (ours, theirs)))
    tk.save_states(ours, tmp_path / "states.json")
    assert tk.load_states(tmp_path / "states.json") == ours


def pair(pull):
    return [pull, -pull]


@pytest.mark.parametrize(
    ("column", "is_gradient", "names"),
    [
        (pair(a * sin(y - x) + b * cos(y - x)), True, ["y-x"]),
        (pair(-3 * sin(y - x) + 2 * cos(x - y + 0.25)), True, ["y-x"]),
        (pair(K * cos(x - y)), True, ["y-x"]),
        ([sin(y - x - a), cos(y - x) * sin(a) - sin(y - x) * cos(a)], True, ["y-x"]),
        (pair(K * (sin(y) * cos(x) - cos(y) * sin(x))), True, ["y-x"]),
        (pair(sin(y - x) * (1 + a * cos(y - x))), True, ["y-x", "2*y-2*x"]),
        (pair(sin(y - x + 4 * pi / 5) ** 3), True, ["y-x", "3*y-3*x"]),
        (pair(sin((y - x) / 2) ** 2.0), True, ["y-x"]),
        (pair(sin(y - x) + sin(x + a) + sin(x - a) - 2 * cos(a) * sin(x)), True, ["y-x"]),
        ([1 - sin(x), 2], True, ["x"]),
        ([sin(x) ** 2 + cos(x) ** 2, 0.5], True, []),
        ([cos(y - x), cos(x - y)], False, ["y-x"]),
        ([sin(y - x) + cos(y - x), -sin(y - x) - 2 * cos(y - x)], False, ["y-x"]),
        ([a * sin(y - x), b * sin(x - y)], False, ["y-x"]),
        ([sin(y - x + a) * sin(y - x + 0.5) + sin(y - x), 0], False, ["y-x", "2*y-2*x"]),
        ([1 - K * sin(x) * (1 + cos(y)), -sin(2.0 * (y - a))], False, ["x", "2*y", "y-x", "x+y"]),
    ],
)
def test_what_multiplies_out_is_taken(column, is_gradient, names):
    model = read(column, [x, y])
    assert (model.is_gradient, list(angle_names(model))) == (is_gradient, names)
    assert_same_motion(model, column, [x, y])


@pytest.mark.parametrize(("sine", "cosine"), [(2, 3), (-2, 3), (-2, -3), (-1, 0), (0, 1)])
def test_a_sine_and_a_cosine_are_one_cell_whose_stable_state_is_normal(sine, cosine, tmp_path):
    mixed = pair(a * sin(y - x) + b * cos(y - x))
    values = {a: sine, b: cosine}
    for model in (read(mixed, [x, y]).subs(values), read([f.subs(values) for f in mixed], [x, y])):
        (state,) = states = model.normal_states()
        assert state.theta_upper.numpy() == pytest.approx([np.arctan2(-cosine, sine)])
        tk.save_states(states, tmp_path / "states.json")
        assert tk.load_states(tmp_path / "states.json") == states


def test_a_common_factor_of_a_sine_and_a_cosine_can_be_swept():
    pull = K * sin(y - x) + 2 * K * cos(y - x)
    found = tk.sweep(read([1 + pull, -1 - pull], [x, y]), between=(0.1, 1))
    assert [float(event) for event in found.events] == pytest.approx([5**-0.5])


def test_a_term_goes_when_its_symbol_becomes_0():
    column = [sin(y - x) + K * sin(y + z - 2 * x), sin(x - y) + sin(z - y), sin(y - z)]
    model = read(column, [x, y, z])
    assert angle_names(model) == ("y-x", "z-y", "2*x-y-z")
    assert model.subs({K: 0}) == read([f.subs(K, 0) for f in column], [x, y, z])


def test_multiples_of_an_angle():
    with warnings.catch_warnings(action="error"):
        # sin 2x + sin 3x = 2 sin(5x/2) cos(x/2) has the simple zeros 2πk/5 and π.
        assert read(pair(sin(2 * (y - x)) + sin(3 * (y - x))), [x, y]).all_states().by_index == (3, 3)
    with pytest.warns(tk.InputWarning, match=r"such as 2\*y-2\*x.*stands for 2 different"):
        assert read(pair(sin(2 * (y - x))), [x, y]).all_states().count == 2


def test_equations_with_derivatives_in_any_order():
    model = read([Eq(v.diff(t), sin(u - v)), Eq(u.diff(t), 1 + 2 * sin(v - u))], [u, v])
    assert model.complex.cells(0) == ("u", "v")
    assert_same_motion(model, [1 + 2 * sin(y - x), sin(x - y)], [x, y])


def test_indexed_phases_and_finite_sums():
    j, k = sympy.symbols("j k", integer=True)
    phases, every = [THETA[i] for i in (1, 2, 3)], list(itertools.product([x, y, z], repeat=2))
    column = [K * sympy.Sum(sin(THETA[j] + THETA[k] - 2 * p), (j, 1, 3), (k, 1, 3)) / 9 for p in phases]
    written_out = [K * sum(sin(q + s - 2 * p) for q, s in every) / 9 for p in (x, y, z)]
    assert_same_motion(read(column, phases), written_out, [x, y, z])


def random_model(seed):
    rng = random.Random(seed)

    def numbers(count, *special):
        return [rng.choice([*special, Rational(rng.randint(1, 30), 10), -0.25]) for _ in range(count)]

    if seed % 3 == 0:
        rows = [[rng.choice([-2, -1, 1, 1, 3]) for _ in range(4)] for _ in range(3)]
        pulls = {"action": [numbers(4, 0, K) for _ in rows]} if seed % 2 else {"coupling": numbers(4, K)}
        complex = tk.CellComplex.from_boundaries([rows])
        return tk.Model(
            complex, 0, omega=numbers(3, b), lag_upper=numbers(4, 0, a, pi / 2, 6 * pi / 7), **pulls
        )
    if seed % 3 == 1:
        return tk.Model("simplex:2", 1, omega=numbers(3), sakaguchi=rng.choice([0, a, 0.3]), lag_lower=pi / 3)
    extras = {"sakaguchi": numbers(3, a), "triads": K, "asymmetric_triads": -0.5, "directed": True}
    chosen = {name: value for name, value in extras.items() if rng.random() < 0.5}
    return tk.Model("simplex:2", 0, omega=numbers(3, 0), coupling=numbers(3, b), **chosen)


@pytest.mark.filterwarnings("ignore:a state is given")
@pytest.mark.parametrize("seed", range(24))
def test_random_models_come_back_from_their_equations(seed):
    model = random_model(seed)
    again = read(model.equations_of_motion(), model.phases)
    assert (again.is_gradient, again.symbols) == (model.is_gradient, model.symbols)
    assert_same_motion(again, model.equations_of_motion(), model.phases)
    rows = again.upper.matrix.rows
    assert len({*rows, *(tuple((j, -entry) for j, entry in row) for row in rows)}) == 2 * len(rows)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (K * y, "the term K*y: the phase y stands outside"),
        (K * sympy.tan(y - x), "the term -K*tan(x - y): tan(x - y) is not a sine"),
        (sin(x * y), "x*y is not a whole multiple"),
        (sin(K * x), "K*x is not a whole multiple"),
        (sin(pi * x), "pi*x is not a whole multiple"),
        (sin(x + sin(y)), "sin(y) is not a whole multiple"),
        (sin(x / 2), "the term sin(x/2): it needs whole multiples"),
        (1 / sin(x), "1/sin(x) is not a sine"),
        (sympy.sqrt(sin(x)), "sqrt(sin(x)) is not a sine"),
        (sin(x) ** K, "sin(x)**K is not a sine"),
        (sympy.I * K * sin(x), "I is not a finite real"),
        (sympy.oo, "not a finite real"),
        (sin(x - sympy.Symbol("y", real=True)), "symbol y is not the one in phases"),
        (sin(x) ** 10**9, "limit"),
        (sympy.Sum(sin(x + a), (a, 1, 10**9)), "limit"),
        (sympy.Sum(sin(x + a), (a, 1, K)), "is not a sine"),
        (sympy.Sum(sin(x + a), (a, 5, 1)), "runs backwards"),
    ],
)
def test_a_term_that_cannot_be_taken_is_named(term, message):
    with pytest.raises(tk.InputError, match=r"^the equation for y: cannot take the term") as caught:
        read([0, sin(x - y) + term], [x, y])
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("column", "phases", "message"),
    [
        (["sin(x)"], [x], "equation 1 is text"),
        ("sin(x)", [x], "must be a list"),
        (sin(x), [x], "must be a list"),
        ([sin(x)], ["x"], "a phase must be"),
        ([sin(x), 1], {x, y}, "must be a list"),
        (sympy.eye(2), [x, y, z, t], "one column"),
        ([], [], "is empty"),
        ([1], [x, y], "1 equations for 2 phases"),
        ([1, 1], [x, x], "2 phases have the name x"),
        ([None], [x], "equation 1: "),
        ([[sin(x)]], [x], "equation 1: "),
        ([sin(u - t)], [u], "depends on t"),
        ([sin(t)], [u], "depends on t"),
        ([r * sin(u)], [u], r"r\(t\) is not one of the phases"),
        ([sin(u) - u.diff(t, 2)], [u], "Derivative"),
        ([sin(THETA[1] - THETA[0])], [THETA[0]], r"theta\[1\] is not one of the phases"),
        ([Eq(u.diff(t, 2), sin(u))], [u], "first derivative"),
        ([Eq(2 * u.diff(t), sin(u))], [u], "first derivative"),
        ([Eq(u.diff(t), 1), Eq(u.diff(t), 2)], [u, v], "second one for u"),
        ([Fraction(1, 10**200) * sin(x)], [x], "below the limit"),
    ],
)
def test_refusals(column, phases, message):
    with pytest.raises(tk.InputError, match=message):
        read(column, phases)
