import math
from fractions import Fraction

import pytest
import sympy

import topokura_exact as tk
from topokura_exact.io.families import ModelBuilder, family_of
from topokura_exact.runtime.control import Control
from topokura_exact.studies.families.check import compare
from topokura_exact.studies.families.formula import evaluate
from topokura_exact.studies.families.quantities import Question

S = sympy.Symbol("s", integer=True)


@pytest.mark.parametrize(
    "formula",
    [
        "1 + 2*floor((s-1)/4)",
        "2*ceil(s/4) - 1",
        "1 + (s - 1 - (s-1) % 4)/2",
        1 + 2 * sympy.floor((S - 1) * 0.25),
        sympy.Sum(
            sympy.Piecewise((1, 4 * abs(sympy.Symbol("z")) < S), (0, True)), (sympy.Symbol("z"), -9, 9)
        ),
        lambda s: 1 + 2 * ((s - 1) // 4),
        lambda size: 1.0 + 2 * math.floor((size - 1) / 4),
        tk.formulas.ring_count,
    ],
)
def test_each_kind_of_formula(formula):
    check = tk.check_formula("ring:s", formula, range(3, 14))
    assert check and check.counterexample is None
    assert [case.found for case in check.cases] == [1, 1, 3, 3, 3, 3, 5, 5, 5, 5, 7]


def test_the_first_counterexample_has_its_states():
    check = tk.check_formula("ring:s", "1 + 2*(s//4)", range(5, 30))
    case = check.counterexample
    assert not check and check.agrees is False and len(check.cases) == 4
    assert (case.parameters, case.expected, case.found) == ({"s": 8}, 5, 3)
    assert case.states.lower[-1].angles == (sympy.pi / 4,) * 8
    assert case.model == tk.Model(tk.catalog.ring(8))


@pytest.mark.parametrize(
    ("family", "formula", "values", "quantity", "options"),
    [
        (
            "simplex:d",
            "binomial(d, n-1)",
            {"d": "1:6", "n": "0:d"},
            "kernel",
            {"dim": "n", "sector": "lower"},
        ),
        ("hypercube:d", "2^(d-n)*comb(d,n)", {"d": [3, 4], "n": lambda d: range(d)}, "cells", {"dim": "n"}),
        ("torus:axb", 2, {"a": range(1, 4), "b": iter([3, 4])}, "betti", {"dim": 1}),
        ("torus:xxx", "x^2 + 1", {"x": "3..5"}, "kernel", {"dim": 0, "sector": "upper"}),
        ("torus:kx5", "3*(2*ceil(k/4) - 1)", range(3, 7), "normal", {"dim": 0}),
        ("ring:2*k+1", "(2*k+1)*binomial(2*k, k)", [1, 2, 3, 200], "all", {"sector": "lower"}),
        ("cycle:s", "1 + 2*((s-1)//4)", "3:11:2", "stable", {}),
        (lambda k: tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, k, -k]), "3 - k", range(2), "normal", {}),
    ],
)
def test_families_and_quantities(family, formula, values, quantity, options):
    assert tk.check_formula(family, formula, values, quantity, **options).agrees is True


def test_a_continuum_is_reported():
    case = tk.check_formula("cycle:s", "s*binomial(s-1, (s-1)//2)", range(3, 9), "all").counterexample
    assert case.parameters == {"s": 4} and case.continuum


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(((1+sqrt(5))/2)^s - ((1-sqrt(5))/2)^s)/sqrt(5)", 55),
        ("floor((1+sqrt(2))*(sqrt(2)-1)*s)", 10),
        ("floor(-pi*s) + ceiling(sqrt(s))", -28),
        ("binomial(-2, 3) + binomial(3, 5) + binomial(s, -1)", -4),
        ("min(s, pi, 3) * max(1, s) + abs(-s) + gcd(s, 4) + factorial(3) + mod(-s, 3) + (-1)^s", 51),
    ],
)
def test_formulas_are_exact(text, value):
    assert sympy.expand(evaluate(text, {"s": 10})) == value


def test_a_value_that_is_nearly_right_is_wrong():
    assert tk.check_formula("ring:s", "3 + sqrt(2)*1e-40", [5]).agrees is False
    assert tk.check_formula("ring:s", "(1 + sqrt(2))^2 - 2*sqrt(2)", [5]).agrees is True
    assert tk.check_formula("ring:s", Fraction(7, 2), [5]).agrees is False


def check_until_the_last(names, expected):
    """A run that ends as its last case begins."""
    control = Control()

    def family(s):
        if s == len(names) - 1:
            control.interrupt()
        return tk.catalog.by_name(names[s])

    members = family_of(family, range(len(names)), None, 0, ModelBuilder({}))
    return compare(members, expected.__getitem__, Question("normal"), control)


def test_a_hard_case_is_undecided_and_does_not_hide_a_later_counterexample():
    check = check_until_the_last(["ring:4", "honeycomb:7x7", "ring:5"], [1, 10**30, 4])
    assert [case.agrees for case in check.cases] == [True, None, False]
    assert str(check).startswith("Counterexample at s = 2")


def test_a_lower_bound_refutes_but_never_confirms():
    check = check_until_the_last(["honeycomb:3x3"], [0])
    assert check.agrees is False and not check.counterexample.complete
    assert check_until_the_last(["honeycomb:3x3"], [check.counterexample.found]).agrees is None
    unreached = tk.check_formula("ring:s", 1, [3, 4], time_limit=0)
    assert unreached.agrees is None and not unreached and len(unreached.undecided) == 2


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (("ring:s", "t", range(3, 5)), "unknown name 't'"),
        (("ring:s", "__import__('os').getcwd()", [3]), "unknown name"),
        (("ring:s", "2s", [3]), "products with"),
        (("ring:s", "1/(s-4)", [3, 4]), "at s = 4: .*division by zero"),
        (("ring:s", "s % 0", [3]), "modulo zero"),
        (("ring:s", "floor(s, 2)", [3]), "floor does not take"),
        (("ring:s", "binomial(10^9, 10^8)", [3]), "limit"),
        (("ring:s", "factorial(9999)", [3]), "limit"),
        (("ring:s", "9^9^9", [3]), "limit"),
        (("ring:s", sympy.Symbol("t"), [3]), "symbol t"),
        (("ring:s", 1 / (S - 3), [3]), "at s = 3"),
        (("ring:s", lambda a, b: 1, [3]), "takes"),
        (("ring:s", lambda s: None, [3]), "not a real number"),
        (("ring:s", 1, range(5, 3)), "empty"),
        (("ring:s", 1, range(3, 10**12)), "limit"),
        (("ring:s", 1, [3.5]), "whole numbers"),
        (("ring:s", 1, [2, 3]), "at s = 2: .*at least 3"),
        (("ring:s/2", 1, [7]), "whole number"),
        (("ring:s", 1, {"pi": [3]}), "name of a parameter"),
        (("simplex:d", 1, range(2, 61)), "limit"),
        (("torus:axb", 1, [3]), "name the range"),
        (("torus:s", 1, [3]), "two sizes"),
        (("rnig:s", 1, [3]), "did you mean ring"),
        ((lambda s: s, 1, [3]), "not a int"),
        (("ring:s", 1, [3], "kernel"), "needs a sector"),
        (("ring:s", 1, [3], "volume"), "quantity"),
    ],
)
def test_refusals(arguments, says):
    with pytest.raises(tk.InputError, match=says):
        tk.check_formula(*arguments)
