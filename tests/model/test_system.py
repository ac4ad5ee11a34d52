from fractions import Fraction

import numpy as np
import pytest
import sympy

import topokura_exact as tk


def test_values_in_every_form_mean_the_same():
    ring, omega = tk.catalog.ring(3), [0.1, 0, -0.25]
    forms = [
        np.array(omega),
        np.array([omega]).T,
        sympy.Matrix(omega),
        iter(omega),
        {"1-2": 0.1, (2, 3): 0, "1-3": "1/4"},
    ]
    assert {tk.Model(ring, omega=form).omega for form in forms} == {(Fraction(1, 10), 0, Fraction(-1, 4))}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dim": 4}, "from 0 to 3"),
        ({"omega": [1, 2]}, "2 values, but the complex has 12"),
        ({"omega": [0] * 11 + ["x"]}, "entry 12"),
        ({"omega": {"1-7": 1}}, "omega: the complex has no edge '1-7'"),
        ({"omega": {"1-2": 1, "2-1": 1}}, "1-2 has two different values"),
        ({"omega": {"1-2": None}}, "omega"),
        ({"omega": {"1-2": "x"}}, "omega"),
        ({"coupling": {"1-2": 2}}, "no cell '1-2' of dimension 0 or 2"),
        ({"omega": np.zeros((3, 4))}, "shape"),
        ({"coupling_lower": [1] * 7 + [0]}, "cell 8 is 0; remove the cell"),
        ({"coupling_upper": "sqrt(2)^2-2"}, "is 0"),
        ({"dim": 0, "coupling_lower": 0}, "is 0"),
        ({"coupling_upper": "1e-200"}, "limit"),
        ({"coupling_upper": "-1e-200"}, "limit"),
        ({"coupling": [1] * 8}, "both sectors have cells"),
        ({"lag_upper": [1]}, "the upper lag has 1 values"),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(tk.InputError, match=message):
        tk.Model(tk.catalog.cube(), **arguments)


def test_an_empty_sector_has_one_empty_state():
    states = tk.Model(tk.catalog.cube(), 3, omega=0.5).normal_states()
    assert [(state.winding, state.angles) for state in states.upper] == [((), ())]
    assert states.count == 1
