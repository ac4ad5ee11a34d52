import itertools
import pickle
import random
from collections import Counter

import flint
import mpmath
import networkx as nx
import numpy as np
import pytest
import sympy
from support.windings import random_model, walk_box

import topokura_exact as tk
from topokura_exact.model.symmetry import find_generators, permuted
from topokura_exact.runtime.deadline import OutOfTime
from topokura_exact.solvers.normal import search, solver
from topokura_exact.solvers.normal.decide import decide_winding
from topokura_exact.solvers.normal.findings import Sieve
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.symmetry import Symmetries
from topokura_exact.states.blocks import Request

RP2_WITH_DISC = "123 134 145 156 126 235 245 246 346 356 124"


def graph(network):
    return tk.CellComplex.from_graph(network.edges)


def hexagon(drive):
    return tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, drive, f"-({drive})"])


@pytest.mark.parametrize(
    ("name", "dim", "count"),
    [
        ("ring:8", 1, 3),
        ("ring:33", 1, 17),
        ("cube", 1, 9),
        ("icosahedron", 1, 45),
        ("simplex:4", 2, 3),
        ("simplex:5", 2, 1),
        ("dodecahedron", 0, 13),
        ("torus:5x5", 0, 9),
        ("torus:21x22", 0, 11 * 11),
        ("honeycomb:3x4", 0, 613),
    ],
)
def test_known_counts(name, dim, count):
    states = tk.Model(tk.catalog.by_name(name), dim).normal_states(count_only=True)
    assert (states.count, states.complete, states.by_index) == (count, True, (count,))


def test_the_lower_sector_of_the_8_simplex():
    states = tk.Model(tk.catalog.simplex(8), 2).normal_states(sector="lower")
    assert (states.count, states.complete) == (631, True)


def test_a_saturated_basis_finds_the_states_of_torsion():
    complex = tk.CellComplex.from_facets(map(tuple, RP2_WITH_DISC.split()))
    assert tk.Model(complex).normal_states().count == 9


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_a_walk_of_the_winding_box(seed):
    model = random_model(random.Random(seed))
    states = model.normal_states()
    assert states.complete
    for sector in model.sectors():
        expected, found = walk_box(sector), states.sectors[sector.name]
        assert [state.winding for state in found] == sorted(expected)
        for state in found[:3]:
            np.testing.assert_allclose(state.angles.numpy(), expected[state.winding], atol=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_counts_ignore_the_order_and_orientation_of_cells(seed):
    rng = random.Random(1000 + seed)
    model = random_model(rng)
    complex, n = model.complex, model.dim
    orders = {d: rng.sample(range(c), c) for d, c in enumerate(complex.cell_counts)}
    signs = {d: np.array([rng.choice([1, -1]) for _ in order]) for d, order in orders.items()}
    matrices = [
        signs[d - 1][:, None] * complex.boundary(d).to_numpy()[np.ix_(orders[d - 1], orders[d])] * signs[d]
        for d in range(1, complex.dimension + 1)
    ]
    shuffled = tk.Model(
        tk.CellComplex.from_boundaries(matrices),
        n,
        omega=[int(sign) * model.omega[i] for sign, i in zip(signs[n], orders[n], strict=True)],
        coupling_lower=[model.lower.couplings[i] for i in orders.get(n - 1, [])],
        coupling_upper=[model.upper.couplings[i] for i in orders.get(n + 1, [])],
    )
    first, second = model.normal_states(), shuffled.normal_states()
    assert (first.lower.count, first.upper.count, True) == (
        second.lower.count,
        second.upper.count,
        second.complete,
    )


@pytest.mark.parametrize(
    ("drive", "count"),
    [
        ("(3+sqrt(5))/4 - 1e-30", 2),
        ("(3+sqrt(5))/4", 1),
        ("(3+sqrt(5))/4 + 1e-30", 1),
        ("(3+sqrt(5))/4 - 1e-300", 2),
        ("3", 0),
        ("1e90", 0),
    ],
)
def test_the_hexagon_is_decided_at_its_threshold(drive, count):
    states = hexagon(drive).normal_states()
    assert (states.count, states.complete) == (count, True)


@pytest.mark.parametrize("coupling", [1, "pi", "sqrt(2)/1e40"])
def test_right_angles_are_decided_exactly(coupling):
    states = tk.Model(graph(nx.desargues_graph()), coupling_upper=coupling).normal_states()
    assert (states.count, states.complete) == (21, True)


def test_a_right_angle_beside_irrational_angles():
    """The sines 1, −1, 1/3, −1/3 are a state of winding 0, and it is not normal."""
    square = tk.catalog.cycle(4)
    model = tk.Model(
        square, omega=square.boundary(1).apply([1, -1, sympy.Rational(1, 3), sympy.Rational(-1, 3)])
    )
    verdict, _, angles = decide_winding(model.upper.blocks[0].block, (0,))
    assert verdict == "right angle"
    assert [sympy.sin(x) for x in angles] == [1, -1, sympy.Rational(1, 3), sympy.Rational(-1, 3)]


def test_a_right_angle_beside_transcendental_sines_is_not_guessed():
    ring = tk.catalog.cycle(6)
    sines = [1, -1, sympy.pi / 5, -sympy.pi / 5, sympy.Rational(1, 3), sympy.Rational(-1, 3)]
    states = tk.Model(ring, omega=ring.boundary(1).apply(sines)).normal_states()
    assert states.count == 0
    assert states.complete or states.upper.undecided[0].winding == (0,)


@pytest.mark.parametrize(("drive", "count"), [("1", 0), ("1-1e-90", 1), ("sqrt(2)/2", 1), ("2", 0)])
def test_a_bridge_needs_a_flow_below_its_coupling(drive, count):
    states = tk.Model(tk.CellComplex.from_graph([(1, 2)]), omega=[f"-({drive})", drive]).normal_states()
    assert (states.count, states.complete) == (count, True)
    assert all(0 < state.upper.angles.numpy()[0] <= np.pi / 2 for state in states)


def test_couplings_over_many_orders_of_magnitude():
    """The two strong cells of a ring take no angle, so it winds like a ring of the other nine."""
    model = tk.Model(tk.catalog.cycle(11), coupling_upper=["1e-12"] * 9 + ["1e12", 1])
    states = model.normal_states()
    assert (states.count, states.complete) == (5, True)
    np.testing.assert_allclose(states.upper[-1].angles.numpy()[:9], 4 * np.pi / 9)


@pytest.mark.parametrize("name", ["dodecahedron", "honeycomb:3x3", "torus:5x9"])
def test_symmetry_changes_no_state(name, monkeypatch):
    model = tk.Model(tk.catalog.by_name(name), 0)
    reduced = model.normal_states().upper
    monkeypatch.setattr(solver, "affordable_generators", lambda *_: [])
    plain = model.normal_states().upper
    assert [state.winding for state in reduced] == [state.winding for state in plain]
    assert sum(orbit.size for orbit in reduced.orbits) == len(plain.orbits) > len(reduced.orbits)
    for position in (0, 5, -2):
        np.testing.assert_allclose(
            reduced[position].angles.numpy(), plain[position].angles.numpy(), atol=1e-14
        )


def test_orbits_respect_couplings_and_drive():
    edges = list(nx.dodecahedral_graph().edges)
    random.Random(0).shuffle(edges)
    complex = tk.CellComplex.from_graph(edges)

    def sizes(**values):
        return Counter(orbit.size for orbit in tk.Model(complex, **values).normal_states().upper.orbits)

    assert sizes() == {1: 1, 12: 1}
    assert max(sizes(coupling_upper=[1.001] + [1] * 29)) == 4  # An edge's stabiliser, with x → −x, on 6 axes.
    assert sizes(omega=[i * i / 10**6 for i in range(20)]) == {1: 13}


def test_products_of_blocks_stay_lazy_and_sorted():
    edges = [e for i in range(0, 400, 4) for e in itertools.pairwise([i, i + 1, i + 2, i + 3, i + 4, i])]
    states = tk.Model(tk.CellComplex.from_graph(edges)).normal_states()
    assert states.count == 3**100
    assert states.upper[3**99 + 5].winding == (0, *[-1] * 97, 0, 1)
    with pytest.raises(tk.LimitError, match="--count"):
        states.check_listable()


def test_all_states_of_interleaved_blocks_are_sorted():
    edges = [(0, 1), (2, 3), (1, 2), (2, 5), (3, 4), (0, 2), (4, 2)]
    states = (
        tk.Model(tk.CellComplex.from_graph(edges), omega=[0.1, 0, -0.2, 0.03, 0, 0.07]).all_states().upper
    )
    keys = [(state.winding, *state.angles.numpy()) for state in states]
    assert keys == sorted(set(keys))
    assert len(keys) == states.count > 30


def test_a_thousand_digits_solve_the_equations_of_motion():
    before = flint.ctx.prec, mpmath.mp.dps
    model = tk.Model(tk.catalog.cube(), omega=["0.1", "sqrt(2)/10", "pi/50", *[0] * 9], coupling_upper="3/2")
    state = model.normal_states()[0]
    theta = state.theta.mpmath(1000)
    assert (flint.ctx.prec, mpmath.mp.dps) == before
    with mpmath.workdps(1010):
        velocity = [mpmath.mpf(sympy.N(w, 1010)) for w in model.omega]
        for sector, coupling in ((model.lower, 1), (model.upper, 1.5)):
            pull = sector.matrix.T.apply([coupling * mpmath.sin(x) for x in sector.matrix.apply(theta)])
            velocity = [v - p for v, p in zip(velocity, pull, strict=True)]
        assert max(map(abs, velocity)) < mpmath.mpf(10) ** -995


def test_zeta_is_measured_from_the_pseudoinverse_solution():
    model = tk.Model(
        tk.catalog.honeycomb(1, 2), 0, omega=np.arange(10) / 100, coupling_upper=np.arange(30, 41) / 35
    )
    flow = np.linalg.pinv(model.upper.matrix.to_numpy().T) @ np.array(model.omega, float)
    for state in model.normal_states().upper:
        flows = np.array(model.upper.couplings, float) * state.psi.numpy()
        np.testing.assert_allclose(
            flows, flow + model.upper.cycles.to_numpy() @ state.zeta.numpy(), atol=1e-13
        )


def test_closed_forms():
    top = tk.Model(tk.catalog.cube()).normal_states()[-1]
    assert top.theta_lower == (sympy.pi / 4,) * 8
    assert top.upper.zeta == (sympy.sqrt(3) / 2,)
    turns = (sympy.Matrix(top.system.upper.matrix.apply(top.theta)) - sympy.Matrix(top.theta_upper)) / (
        2 * sympy.pi
    )
    assert all(turn.is_Integer for turn in turns)
    desargues = tk.Model(graph(nx.desargues_graph())).normal_states().upper[0]
    assert sympy.asin(sympy.sqrt(15) / 8) in map(abs, desargues.angles.exact)
    assert hexagon("0.123456789123").normal_states().lower[0].angles.exact == (None,) * 6


def test_a_time_limit_gives_a_proved_lower_bound():
    states = tk.Model(tk.catalog.honeycomb(5, 5), 0).normal_states(time_limit=0)
    assert (states.count, states.complete, states.finite) == (1, False, None)
    assert "time limit" in states.upper.undecided[0].reason


def test_results_pickle_after_use():
    states = tk.Model(tk.catalog.dodecahedron(), 0).normal_states()
    angles = states[0].upper.angles.numpy()
    assert (pickle.loads(pickle.dumps(states))[0].upper.angles.numpy() == angles).all()
    assert pickle.loads(pickle.dumps(states[0])) == states[0]


def test_states_beside_a_fold_are_not_equal():
    path = tk.CellComplex.from_graph([(0, 1), (1, 2)])
    assert len(set(tk.Model(path, omega=[0, "1-1e-400", "-1+1e-400"]).all_states())) == 4


def test_a_vast_winding_range_is_refused():
    complex = tk.CellComplex.from_boundaries([[[1, 1, 10**20]]])
    with pytest.raises(tk.LimitError, match="winding number"):
        tk.Model(complex, 0).normal_states()


def test_multiples_of_pi_print_as_sympy_prints_them():
    for state in tk.Model(tk.catalog.ring(20)).normal_states():
        for angles in (state.theta_lower, state.theta_upper):
            assert angles.to_json(25) == tk.RealVector.of(angles.exact).to_json(25)


def theta(*lengths):
    """Paths of these lengths between two vertices."""
    paths = ([0, *range(100 * n, 100 * n + length - 1), 1] for n, length in enumerate(lengths, 1))
    return tk.CellComplex.from_graph([edge for path in paths for edge in itertools.pairwise(path)])


def test_a_prefix_is_outranked_only_if_all_its_completions_are():
    block = tk.Model(theta(30, 30, 30, 30)).upper.blocks[0].block
    symmetries = Symmetries(block, find_generators(block), range(3))
    cycles, section = block.cycles.to_numpy(), block.section.to_numpy()
    windings = np.random.default_rng(0).integers(-14, 15, (2000, 3))
    for depth in (1, 2, 3):
        rows, elements = symmetries.outranked(windings[:, :depth])
        for z, g in zip(windings[rows], elements, strict=True):
            assert (cycles.T @ permuted(g, section @ z)).tolist() > z.tolist()
    assert len(rows) > 1000


def test_orbits_are_right_where_the_group_is_not_listed_whole():
    model = tk.Model(theta(12, 12, 12))
    states = model.normal_states()
    assert [state.winding for state in states.upper] == sorted(walk_box(model.upper))
    assert max(orbit.size for orbit in states.upper.orbits) >= 6


def test_a_small_graph_with_one_state_needs_no_automorphisms(monkeypatch):
    monkeypatch.setattr(solver, "affordable_generators", lambda *_: pytest.fail("they were looked for"))
    assert tk.Model(theta(2, 2, 3)).normal_states().upper.blocks[0].orbit_sizes == {1: 1}


def test_a_visit_that_is_interrupted_counts_as_not_begun(monkeypatch):
    block = tk.Model("honeycomb:2x2", 0).upper.blocks[0].block
    problem, decide = SearchProblem(block, (0, 1, 2, 3), (), Request()), Sieve.decide

    def decide_and_interrupt(*arguments):
        decide(*arguments)
        monkeypatch.undo()
        raise OutOfTime

    monkeypatch.setattr(Sieve, "decide", decide_and_interrupt)
    stopped = search.search_step(problem, search.ROOT, 100)
    (task,) = stopped.remaining
    assert (stopped.findings["count"], search.search_step(problem, task, 100).findings["count"]) == (0, 13)
