"""The checker's arithmetic against NumPy, and its lemmas against states that exist."""

import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from support.certificates import HOUSE, THRESHOLD, graph, hexagon

import topokura_exact as tk
from topokura_exact.certificate.model import as_checked
from topokura_exact.verify import arcs
from topokura_exact.verify.arrays import pack
from topokura_exact.verify.document import Meter, Rejected
from topokura_exact.verify.inequalities import Inequalities
from topokura_exact.verify.lemmas import Witnesses, negative_squares
from topokura_exact.verify.narrowing import Narrowing
from topokura_exact.verify.tiling import winding_box

HALF = 1 << arcs.GRID


def excludes(block, inequality, node, stable=False):
    inequalities = Inequalities(block, stable=stable)
    try:
        inequalities.exclude(inequality, node, [None], "")
        inequalities.settle()
    except Rejected:
        return False
    return True


def flat(vector):
    return [x for place, value in enumerate(vector) for x in (place, int(value))]


def test_sines_keep_their_error():
    angles = np.random.default_rng(0).integers(-2 * HALF, 2 * HALF, 20_000)
    errors = arcs.sines(angles, arcs.GRID) - HALF * np.sin(angles * (np.pi / HALF))
    assert 1 < np.abs(errors).max() < arcs.SINE_ERROR


@pytest.mark.parametrize("dtype", [np.int64, object])
def test_maxima_are_upper_bounds_and_tight(dtype):
    rng, count = np.random.default_rng(1), 300 if dtype is np.int64 else 10
    terms = rng.integers(-HALF // 2, HALF // 2, (count, 5)) * (rng.random((count, 5)) < 0.7)
    low, high = np.sort(rng.integers(-HALF, HALF, (2, count)), 0)
    bounds = arcs.maxima(*(x.astype(dtype) for x in (terms, low, high)), arcs.GRID, Meter(0))
    for row, first, last, bound in zip(terms, low, high, bounds, strict=True):
        y = np.linspace(first, last, 2001) * (np.pi / HALF)
        for _ in range(2):
            values = row @ [y, np.sin(y), np.cos(y), y * np.sin(y), np.cos(y) ** 2]
            y = np.linspace(*y[np.clip(values.argmax() + np.array([-1, 1]), 0, 2000)], 2001)
        assert values.max() <= bound <= values.max() + arcs.SLACK


@pytest.mark.parametrize("excess", ["-1e-3", "-1e-9", "0", "1e-9", "1e-40"])
def test_an_inequality_excludes_exactly_what_is_overloaded(excess):
    drive = f"sqrt(2)+{excess}"
    block = as_checked(
        graph([(0, 1)], omega=[f"-({drive})", drive], coupling="sqrt(2)").upper.blocks[0].block
    )
    assert excludes(block, {"v": [0, 1]}, [(-HALF + 12345, HALF - 1)]) == (float(excess) > 0)


@pytest.mark.parametrize("lag", [0, "0.7"])
def test_no_inequality_excludes_a_state_but_most_exclude_its_neighbours(lag):
    model = graph(
        HOUSE,
        omega=[0.1, -0.2, 0.3, -0.15, -0.05],
        coupling=[1, 2, "1/3", 1, "pi", 1],
        lag_upper=[lag, *[0] * 5],
    )
    own, rng = model.upper.blocks[0].block, np.random.default_rng(2)
    block, matrix, state = as_checked(own), own.matrix.to_numpy(int), model.normal_states().upper[0]
    centre = np.floor(np.array([float(y) for y in state.parts[0].enclose(60)]) * (HALF / np.pi)).astype(int)
    windings, stopped = [(z, z) for z in state.parts[0].winding], 0
    for _ in range(40):
        inequality = {"a": flat(rng.integers(-99, 99, 2)), "v": flat(matrix @ rng.integers(-99, 99, 5))}
        inequality |= {"e": int(rng.integers(-99, 99)), "s": int(rng.integers(-3, 3))}
        assert not excludes(block, inequality, [(y, y + 1) for y in centre.tolist()] + windings)
        stopped += excludes(block, inequality, [(y + 9999, y + 9999) for y in centre.tolist()] + windings)
    assert 5 < stopped < 35


@pytest.mark.parametrize(
    ("lag", "inequality", "windings", "reason"),
    [
        (3, {"b": [[0, 1, 1, 1]]}, (0, 0), "or has an offset"),
        (0, {"e": 1}, (0, 1), "windings are not fixed"),
        (0, {"p": [[0, 1]]}, (0, 0), "not in ker"),
    ],
)
def test_a_term_of_an_inequality_needs_its_hypothesis(lag, inequality, windings, reason):
    block = as_checked(graph([(0, 1), (1, 0)], coupling=[1, 3], lag_upper=[lag, 0]).upper.blocks[0].block)
    with pytest.raises(Rejected, match=reason):
        Inequalities(block, stable=True).exclude(inequality, [(HALF - 9, HALF), (0, 9), windings], [None], "")


@pytest.mark.parametrize(("side", "bits"), [("-", 30), ("+", 30), ("-", 12), ("+", 12), ("-", 40)])
def test_no_witness_decides_wrongly_beside_a_threshold(side, bits):
    """At the threshold five angles are −π/10 and one is π/2. Below it the winding 0 has a normal state."""
    own, rng = hexagon(f"{THRESHOLD}{side}1e-30").lower.blocks[0].block, np.random.default_rng(3)
    turns = -(1 << bits) // 20 + rng.integers(-2, 3, (60, 6))
    turns[:, 5] = -turns[:, :5].sum(1)
    zeta = int((1 - float(own.flow[5])) * 2**bits) + rng.integers(-9, 10, (60, 1))
    block = as_checked(own)
    for row in range(60):
        record = {"bits": bits, "turns": pack(turns[[row]]), "zeta_bits": bits, "zeta": pack(zeta[[row]])}
        witness = Witnesses(block, record, 1)
        assert not (witness.prove_exclusions() if side == "-" else witness.prove_normal_states()).any()


def test_the_index_is_that_of_the_form_on_the_kernel():
    own, rng = tk.Model("simplex:4", 0).upper.blocks[0].block, np.random.default_rng(4)
    block, basis = as_checked(own), own.matrix.to_numpy(float)[:, 1:]
    with ctx.workprec(64):
        for diagonal in rng.normal(size=(50, 10)):
            index = (np.linalg.eigvalsh(basis.T * diagonal @ basis) < 0).sum()
            assert {negative_squares(block, list(map(arb, diagonal)), side) for side in (-1, 1)} == {index}
        square = as_checked(tk.Model("cycle:4").upper.blocks[0].block)
        singular = [arb(1), arb(1), arb(-1), arb(-1)]
        assert [negative_squares(square, singular, side) for side in (-1, 1)] == [2, 1]


def test_the_box_holds_exactly_the_windings_that_acute_angles_allow():
    rng = random.Random(5)
    for _ in range(30):
        size, lag = rng.randint(1, 9), Fraction(rng.randint(-3, 4), 4)
        edges = [(i, (i + 1) % size) for i in range(size)]
        block = graph(edges, lag_upper=[f"{lag}*pi", *[0] * (size - 1)]).upper.blocks[0].block
        ((low, high),) = winding_box(as_checked(block))
        assert list(range(low, high + 1)) == [z for z in range(-4, 5) if abs(4 * z - 2 * lag) < size]


def test_narrowing_refuses_a_cell_on_no_cycle():
    sector = graph([(0, 1), (1, 2), (2, 0), (2, 3)]).upper
    block = as_checked(sector._block((0, 1, 2, 3), range(1)))
    with pytest.raises(tk.LimitError):
        Narrowing(block, 1)


@pytest.mark.parametrize(
    ("rows", "edges"),
    [
        ([[1, 1], [-1, -1], [1, 0], [0, 1]], [(1, 0), (0, 1), (2, 0), (1, 2)]),
        ([[1, 1], [1, -1], [1, 0]], None),
        ([[2, -1], [1, -1], [1, 0]], None),
    ],
)
def test_a_graph_is_recognised_up_to_the_signs_of_its_phases(rows, edges):
    model = tk.Model(tk.CellComplex.from_boundaries([rows]), 1)
    assert as_checked(model.lower.blocks[0].block).edges == edges
