"""One chosen partition: its Kirchhoff function and its states."""

import itertools
import json
import random
import subprocess
import sys

import numpy as np
import pytest
import sympy
from support.cycles import assert_locked, checked_angles, cycle_model, random_cycle_model

import topokura_exact as tk

HEXAGON = tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, 1.318, -1.318])
THETA_GRAPH = tk.Model(
    tk.CellComplex.from_graph([(1, 2), (2, 3), (1, 3), (3, 4), (1, 4), (4, 5)]),
    0,
    omega=[0.1, 0.2, -0.7, 0.3, 0.1],
)


def run(*arguments):
    command = [sys.executable, "-m", "topokura_exact", "states", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_the_hexagon_has_the_curves_of_the_paper():
    model = tk.Model(tk.catalog.ring(6))
    for obtuse in range(7):
        partition = model.partition("lower", range(1, obtuse + 1))
        expected = ((6 - 2 * obtuse) * sympy.asin(partition.zeta[0]) + obtuse * sympy.pi) / (2 * sympy.pi)
        assert (partition.kirchhoff[0] - expected).expand() == 0
        assert partition.domain == (-1, 1)
        assert bool(partition.states()) == (obtuse != 3)


def test_the_narrow_window_has_a_stable_and_an_unstable_root():
    assert sorted(
        state.index for state in HEXAGON.partition("lower", [6]).states() if state.winding == (0,)
    ) == [0, 1]
    assert [state.normal for state in HEXAGON.partition("lower", ["6"]).states("stable")] == [False]
    assert not HEXAGON.partition("lower", [6]).states("normal")


@pytest.mark.parametrize(
    "model",
    [
        *(random_cycle_model(random.Random(seed), coarse=seed % 2) for seed in range(1, 5)),
        cycle_model([1, 1, -1], [1, 2, 2], [1, -1, 1]),
    ],
)
def test_the_partitions_share_out_all_states(model):
    states, cells = model.all_states().upper, model.complex.cells(1)
    assert states.finite
    for flags in itertools.product([False, True], repeat=len(cells)):
        partition = model.partition("upper", itertools.compress(cells, flags))
        found = partition.states()
        checked_angles(found)
        assert list(found) == [state for state in states if state.second_branch == flags]
        for state in found:
            assert partition.numpy(state.zeta.numpy()) == pytest.approx(state.paper_winding, abs=1e-6)


def test_several_cycles_and_a_bridge():
    state = THETA_GRAPH.all_states().upper[-1]
    cells = itertools.compress(THETA_GRAPH.complex.cells(1), state.second_branch)
    partition = THETA_GRAPH.partition("upper", cells)
    assert state in list(partition.states())
    zeta = state.zeta.numpy()
    assert partition.numpy([zeta, zeta]) == pytest.approx(np.array([state.paper_winding] * 2))
    assert partition.at(zeta).numpy() == pytest.approx(state.paper_winding)
    values = dict(zip(partition.zeta, zeta, strict=True))
    assert [float(f.subs(values)) for f in partition.kirchhoff] == pytest.approx(state.paper_winding)
    with pytest.raises(tk.InputError, match="one cycle"):
        _ = partition.domain


def test_a_constant_function_gives_its_continuum():
    states = tk.Model(tk.catalog.ring(4)).partition("lower", [1, 3]).states()
    (family,) = states.continua
    x = np.array([float(angle.subs(family.parameters[0], 2.5)) for angle in family.angles])
    assert_locked(states.sector, x)
    assert (states.count, family.multiplicity, list(np.cos(x) < 0)) == (0, 1, [True, False, True, False])


def test_the_three_forms_agree_up_to_the_ends_of_the_domain():
    partition = HEXAGON.partition("lower", [2, 6])
    low, high = partition.domain
    for zeta in (low, (2 * low + high) / 3, high):
        value = partition.kirchhoff[0].subs(partition.zeta[0], zeta).evalf(60)
        assert abs(sympy.Float(partition.at(zeta).mpmath(50)[0], 60) - value) < 1e-48
        assert abs(partition.at(zeta).exact[0].evalf(60) - value) < 1e-55
        assert partition.numpy(float(zeta)) == pytest.approx(float(value), abs=1e-7)
    assert np.isnan(partition.numpy([float(low) - 1e-9, float(high) + 1e-9])).all()


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: HEXAGON.partition("middle"), "'lower' or 'upper'"),
        (lambda: HEXAGON.partition("lower", [7]), "no vertex 7"),
        (lambda: HEXAGON.partition("lower", 6), "list of cells"),
        (lambda: THETA_GRAPH.partition("lower", [1]), "no cells"),
        (lambda: HEXAGON.partition("lower").at(0), "outside the domain"),
        (lambda: HEXAGON.partition("lower").at([0, 0]), "2 values"),
        (lambda: THETA_GRAPH.partition("upper").numpy([0, 0, 0]), "3 values"),
        (lambda: HEXAGON.partition("lower").states("some"), "which"),
    ],
)
def test_refusals(call, says):
    with pytest.raises(tk.InputError, match=says):
        call()


def test_the_command_finds_the_sector_of_each_cell():
    sectors = json.loads(run("cube", "--partition", "1, 1-2-3-4", "--format", "json").stdout)["sectors"]
    assert [sum(sector["partition"]["second_branch"]) for sector in sectors.values()] == [1, 1]
    assert all(state["index"] == 1 for sector in sectors.values() for state in sector["states"])
    refused = run("cube", "--partition", "9")
    assert (refused.returncode, "no vertex" in refused.stderr) == (2, True)
