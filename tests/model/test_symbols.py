import json

import numpy as np
import pytest
import sympy
from support.programs import external, real_solutions

import topokura_exact as tk
from topokura_exact.cli.main import run

w, K, a = sympy.symbols("w K a", real=True)
HEXAGON = tk.Model("ring:6", omega=[0, 0, 0, w, 2 * w, -w], coupling=K, lag_lower=[a, 0, 0, 0, 0, 0])
VALUES = {w: 0.1, K: 1.5, a: "pi/5"}
NUMBERS = {w: 0.1, K: 1.5, a: sympy.pi / 5}
K4 = tk.Model("simplex:3", 0, omega=[0.1, 0.2, -0.7, 0.4], coupling=[1, -1.1, 1.2, 1.3, 1.4, 1.5])


def test_the_symbolic_equations_are_those_of_the_integrator():
    theta, equations = np.linspace(0, 2, 6) ** 2, HEXAGON.subs(VALUES).equations()
    at = NUMBERS | dict(zip(HEXAGON.phases, theta, strict=True))
    motion = HEXAGON.equations_of_motion()
    assert np.allclose(np.array(motion.subs(at), float).ravel(), equations.rhs(0, theta))
    assert (motion.jacobian(HEXAGON.phases) - HEXAGON.jacobian()).expand().is_zero_matrix
    assert list(tk.Model("cycle:3", omega=[w, 0, a]).harmonic_drift()) == [w / 3 + a / 3] * 3


def test_the_symbolic_kirchhoff_condition_holds_at_the_states():
    partition = HEXAGON.partition("lower", [6])
    states = HEXAGON.subs(VALUES).partition("lower", [6]).states()
    assert states.count > 1
    for state in states:
        at = NUMBERS | {partition.zeta[0]: state.zeta[0]}
        assert np.allclose([float(sine.subs(at)) for sine in partition.psi], state.psi)
        assert float(partition.kirchhoff[0].subs(at)) == pytest.approx(state.paper_winding[0], abs=1e-12)


def test_subs():
    assert HEXAGON.subs({"w": K, K: 2}).symbols == (K, a)
    assert HEXAGON.subs({w: 0, K: 1, a: 0}) == tk.Model("ring:6")
    for mapping, message in [
        ({"v": 1}, "no symbol 'v'; it has K, a, w"),
        ({K: 0}, "is 0"),
        ({w: "x"}, "of w"),
    ]:
        with pytest.raises(tk.InputError, match=message):
            HEXAGON.subs(mapping)
    with pytest.raises(tk.InputError):
        tk.Model("cycle:3", omega=1 / w).subs({w: 0})


@pytest.mark.parametrize(
    "call",
    [
        tk.Model.normal_states,
        tk.Model.simulate,
        tk.Model.basins,
        tk.Model.equations,
        lambda model: model.certify([0] * 6),
        lambda model: model.audit([0] * 6),
        lambda model: model.partition("lower").states(),
        lambda model: model.partition("lower").numpy(0.1),
        lambda model: model.polynomial_system("msolve"),
    ],
)
def test_solvers_name_the_symbols(call):
    with pytest.raises(tk.InputError, match=r"symbols K, a, w.*subs.*sweep"):
        call(HEXAGON)


def test_a_symbol_may_not_shadow_an_unknown():
    with pytest.raises(tk.InputError, match="theta_1"):
        tk.Model("cycle:3", omega=sympy.Symbol("theta_1")).equations_of_motion()


def command(capsys, line, status=0):
    assert run(["equations", *line.split()]) == status
    return capsys.readouterr()


def test_the_command_in_each_format(capsys):
    line = "ring:6 --omega 0,0,0,w,2*w,-w --coupling K --lag-lower a,0,0,0,0,0 --partition 6 --jacobian"
    script = {}
    exec(command(capsys, f"{line} --format sympy").out, script)
    assert script["motion"] == HEXAGON.equations_of_motion()
    assert script["jacobian"].todok() == HEXAGON.jacobian().todok()
    (kirchhoff,) = HEXAGON.partition("lower", [6]).kirchhoff
    assert (script["kirchhoff_lower"][0] - kirchhoff).expand() == 0
    fields = json.loads(command(capsys, f"{line} --format json").out)
    assert (fields["symbols"], fields["sectors"]["lower"]["kirchhoff"]) == (["K", "a", "w"], [str(kirchhoff)])
    assert f"z_1 = {kirchhoff}" in command(capsys, line).out
    assert r"\dot\theta_{5} &=" in command(capsys, f"{line} --format latex").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cycle:3 --omega lambda", "cannot name a symbol"),
        ("cycle:3 --omega f(w)", "unknown name"),
        ("cycle:3 --omega sqrt(2),0,0 --format msolve", "rational coefficients"),
        ("cycle:3 --lag-upper a --format singular", "rational coefficients"),
        ("cycle:3 --jacobian --format phcpack", "no --jacobian"),
        ("cycle:3 --sector lower --format msolve", "no equations"),
        ("cycle:3000", "limit"),
    ],
)
def test_refusals_of_the_command(capsys, line, message):
    assert message in command(capsys, line, 2).err


REACTANCES = ["0.1234567890123457", "0.2718281828459045", "0.3141592653589793", "0.1618033988749895"]
LONG = tk.Model("cycle:4", omega=[1, 0, 0, -1], coupling=[f"1/{x}" for x in REACTANCES])
CHORD = tk.Model(
    tk.CellComplex.from_graph([(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)]),
    coupling=[f"1/{x}" for x in (*REACTANCES, "0.1414213562373095")],
)
TORSION = tk.CellComplex.from_boundaries([[[2, 0], [0, 1], [2, 1]]])


@pytest.mark.parametrize(
    ("program", "model"),
    [
        ("msolve", K4),
        ("msolve", tk.Model("ring:3", omega=[0.1, 0, 0.3], coupling_lower=[1, 2, -1.5])),
        ("phcpack", tk.Model("cycle:4", omega=[0.1, 0, 0, 0.3], lag_upper=[0.4, 0, 0, "sqrt(2)"])),
        ("phcpack", LONG),
        ("phcpack", CHORD),
        ("phcpack", tk.Model("cycle:3", omega=["1e-60", 0, 0], coupling=["sqrt(2)*1e-59", "1e-59", "2e-59"])),
        ("msolve", LONG),
        ("singular", LONG),
        ("singular", tk.Model("cycle:3", omega=[0.1, 0, 0.3], lag_upper=["pi/2", 0, 0])),
        ("singular", tk.Model(TORSION, 1, omega=[0.1, 0.2], coupling=[1, 1.2, 1.5])),
        ("macaulay2", tk.Model("cycle:3", omega=[0.1, 0, 0.3], coupling=[1, 1, -2])),
    ],
)
def test_other_programs_count_the_same_states(program, model, tmp_path):
    count = real_solutions(program, model.polynomial_system(program), tmp_path)
    states = model.all_states(count_only=True)
    assert (states.complete, states.count) == (True, count)


@pytest.mark.parametrize("scale", ["1", "1e-80", "sqrt(2)*1e80"])
def test_equations_for_phcpack_have_size_1_and_vanish_at_the_states(scale):
    values = {name: [f"({v})*{scale}" for v in LONG.values[name]] for name in ("omega", "coupling_upper")}
    model = tk.Model("cycle:4", **values)
    theta = model.normal_states()[0].theta.numpy()
    point = {
        f"{name}{j}": function(theta[j] - theta[0])
        for j in (1, 2, 3)
        for name, function in (("s", sympy.sin), ("c", sympy.cos))
    }
    for line in model.polynomial_system("phcpack").splitlines()[1:7]:
        polynomial = sympy.Poly(sympy.sympify(line.rstrip(";")))
        assert 1 <= max(map(abs, polynomial.coeffs())) < 10
        assert abs(polynomial.as_expr().subs(point)) < 1e-13


def test_symbols_become_parameters_of_the_ring(tmp_path):
    model = tk.Model("cycle:3", omega=[sympy.Symbol("omega_0"), 0, 0], coupling=[1, 1, 1 / K])
    (tmp_path / "system").write_text(model.polynomial_system("singular") + "vdim(std(states)); quit;\n")
    assert (
        int(external("Singular", "-q", "system", cwd=tmp_path)) == 6
    )  # The generic count, n·C(n−1, ⌊(n−1)/2⌋).
