"""Text shows decimals always, and a closed form where it is short."""

import re

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run
from topokura_exact.exact.notation import equation_text, number_latex, number_text

X = sympy.Symbol("x")
LONG = sum(sympy.sqrt(prime) for prime in sympy.primerange(30))
GRID = "cycle:3 --omega 0.4137,-0.1591,-0.2546 --coupling 1.2345679,2.7182818,3.1415927"


@pytest.mark.parametrize(
    ("value", "text", "equation"),
    [
        (2, "2", "= 2"),
        (-100, "-100", "= -100"),
        ("3/2", "3/2 = 1.5", "= 3/2 = 1.5"),
        ("33/25", "1.32", "= 1.32"),
        ("1/3", "1/3 ≈ 0.333333", "= 1/3 ≈ 0.333333"),
        ("10**-400", "1e-400", "= 1e-400"),
        ("pi/3", "pi/3 ≈ 1.04720", "= pi/3 ≈ 1.04720"),
        (LONG, "33.6133", "≈ 33.6133"),
        (sympy.CRootOf(X**5 - X - 1, 0), "1.16730", "≈ 1.16730"),
    ],
)
def test_the_rule(value, text, equation):
    form = sympy.S(value)
    (number,) = tk.RealVector.of([form]).to_json(6)
    assert (number_text(number), equation_text(number)) == (text, equation)
    assert text.split()[-1].partition("e")[0] in number_latex(number, lambda: form)
    assert abs(float(text.split()[-1]) - float(form)) <= 1e-5 * abs(float(form))


@pytest.mark.parametrize(
    "line",
    [
        "states simplex:2 --dim 0 --omega 0.4137,-0.1591,-0.2546 --digits 8",
        f"states {GRID} --digits 8",
        "states cycle:7 --spectrum --max-rows 1",
        "states petersen --coupling 1 --spectrum --format markdown",
        "states simplex:3 --dim 0 --coupling 1,2,3,5,8,13 --spectrum",
        "states simplex:3 --dim 0 --coupling 1,2,3,5,8,13 --spectrum --format latex",
        f"critical {GRID}",
        "sweep ring:6 --omega 0,0,0,0,w,-w --param w=0:1.5",
    ],
)
def test_commands_print_no_long_form_and_no_numbered_root(capsys, line):
    assert run(line.split()) == 0
    text = capsys.readouterr().out
    assert "RootOf" not in text
    assert max(map(len, text.splitlines())) < 200
    assert re.search(r"\d\.\d{4}|-2\b", text)


def test_a_notebook_shows_decimals():
    model = tk.Model("simplex:3", 0, coupling=[1, 2, 3, 5, 8, 13])
    spectrum = model.spectrum(model.normal_states()[0])
    assert "RootOf" in str(spectrum[1].exact)
    assert [float(text) for text in repr(spectrum)[1:-1].split(",")] == pytest.approx(spectrum.numpy())
    assert "RootOf" not in spectrum._repr_html_()
    assert spectrum.to_dataframe()["exact"][1] == spectrum[1].exact
    states = tk.Model("cycle:5").normal_states()
    for shown in (states._repr_latex_(), states._repr_html_(), str(states), states[0]._repr_latex_()):
        assert "1.2566" in shown
        assert "pi" in shown
    assert "3.4549" in states[0].energy._repr_latex_()
    vector = tk.RealVector.of([LONG, sympy.pi])
    assert re.fullmatch(r"\(33\.61\d+, pi\)", repr(vector))
    assert vector[0] == LONG
