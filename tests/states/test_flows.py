import csv
import json

import numpy as np
import pytest
import sympy

import topokura_exact as tk
from topokura_exact.cli.main import run


@pytest.mark.parametrize(
    "model",
    [
        tk.Model("complete:4", omega=[0.3, -0.1, 0.2, -0.4], coupling={"1-2": -0.5}, lag_upper={"3-2": 0.3}),
        tk.Model("ring:5", omega={"1-2": 0.4}, coupling_lower=[1, 2, 3, 2, 1], coupling_upper="sqrt(2)"),
    ],
)
def test_flows_are_the_sines_and_balance_the_frequencies(model):
    states = model.all_states()
    assert states.count > 2
    matrix = np.vstack([sector.matrix.to_numpy() for sector in model.sectors()])
    couplings, lags = (
        np.array([*map(float, getattr(model.lower, name) + getattr(model.upper, name))])
        for name in ("couplings", "lags")
    )
    for state in states:
        flows = state.flows.numpy()
        assert flows == pytest.approx(couplings * np.sin(matrix @ state.theta.numpy() - lags))
        assert matrix.T @ flows == pytest.approx(np.array(model.omega, float))


def test_flows_by_name_are_exact_on_a_tree_and_enclosed_elsewhere():
    tree = tk.Model(
        "cycle:4", omega={1: "1/3", 3: "-1/3"}, coupling=[-2, 3, 1, 1], lag_upper={"1-2": 1}
    ).without("4-1")
    (state,) = tree.normal_states()
    third = sympy.Rational(1, 3)
    assert state.flows.exact == (-third, -third, 0)
    assert (state.flow("2-1").exact, state.flow((2, 3)).exact) == (third, -third)
    state = tk.Model("petersen", omega={1: 0.3, 2: -0.3}, coupling={"3-4": 2}).normal_states()[0]
    assert sum(state.flow((v, 1)).ball(50) for v in (2, 5, 6)).overlaps(
        tk.RealVector.of([sympy.S(3) / 10]).balls()[0]
    )


def test_each_sector_has_its_own_cells():
    state = tk.Model("ring:6", omega=0.5).normal_states()[-1]
    assert (state.flow(3).exact, state.flow("6-5-4-3-2-1").exact) == (sympy.sqrt(3) / 2, -sympy.S.Half)
    with pytest.raises(tk.InputError, match="no face 3"):
        state.flow(3, "upper")
    with pytest.raises(tk.InputError, match="gradient"):
        tk.Model("cycle:3", sakaguchi=0.3).stable_states()[0].flow("1-2")


def test_the_command_gives_flows_in_each_format(capsys, tmp_path):
    def printed(*flags):
        assert (
            run(["states", "simplex:1", "--omega", "1=1/2,2=-1/2", "--coupling", "3", "--flows", *flags]) == 0
        )
        return capsys.readouterr().out

    assert "1-2 = -1/2" in " ".join(printed().split())
    (row,) = csv.DictReader(printed("--format", "csv").splitlines())
    assert float(row["flow"]) == -0.5
    (path := tmp_path / "states.json").write_text(text := printed("--format", "json"))
    assert json.loads(text)["sectors"]["upper"]["states"][0]["flows"][0]["exact"] == "-1/2"
    assert tk.load_states(path).count == 1
    assert (
        run(["states", "cube", "--flows", "--count"])
        == run(["states", "cycle:3", "--flows", "--directed"])
        == 2
    )
