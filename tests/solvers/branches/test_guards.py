"""Each check that a proof rests on is fed a false candidate that only it stops."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.exact.matrices import integer_matrix
from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.boxes.mean_field import Graph, MeanFieldContractor
from topokura_exact.solvers.boxes.narrowing import Enclosure, contracted, may_balance
from topokura_exact.solvers.boxes.solver import BoxSearch
from topokura_exact.solvers.degenerate import kernel_series
from topokura_exact.solvers.degenerate.blow_up import blown_up
from topokura_exact.solvers.degenerate.directions import Polynomials, bearable_error
from topokura_exact.solvers.degenerate.explanations import Explanation
from topokura_exact.solvers.degenerate.families import family_through, is_family
from topokura_exact.solvers.degenerate.folds import beside_fold
from topokura_exact.solvers.degenerate.right_angles import RIGHT_RADIUS, ZERO_RADIUS, right_angled_state
from topokura_exact.solvers.degenerate.tubes import tube
from topokura_exact.solvers.examiner import Examiner
from topokura_exact.solvers.inventory import Inventory
from topokura_exact.solvers.synchrony import is_sandwiched, synchronising_weights
from topokura_exact.solvers.torus.regular import RegularStates
from topokura_exact.solvers.torus.torus import Torus, centre_and_radius
from topokura_exact.solvers.torus.zones import Zone, ZoneUnion
from topokura_exact.solvers.tree.node import UNIT, Leaf, Node
from topokura_exact.solvers.tree.solver import TreeSearch
from topokura_exact.states.blocks import Request

K4 = list(itertools.combinations(range(4), 2))
SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]
DIAMOND = [(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
HAIR = Fraction(1, 10**30)


def graph_block(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values).upper.blocks[0].block


def matrix_block(rows, **values):
    return tk.Model(tk.CellComplex.from_boundaries([rows]), 0, **values).upper.blocks[0].block


def inventory(block):
    return Inventory.empty(Torus.of(block), stable_only=False)


@pytest.mark.parametrize(("weight", "holds"), [(3, True), (4, False), (2, False)])
def test_the_laplacian_must_lie_strictly_between_both_bounds(weight, holds):
    # On K₄ both forms are multiples of the identity off the constants, and L is 4.
    assert is_sandwiched(K4, [arb(1)] * 6, [Fraction(weight)] * 4) == holds


@pytest.mark.parametrize("values", [{"omega": [HAIR, -HAIR, 0, 0]}, {"lag_upper": [HAIR, 0, 0, 0, 0, 0]}])
def test_synchrony_is_claimed_only_at_rest(values):
    assert synchronising_weights(graph_block(K4))
    assert synchronising_weights(graph_block(K4, **values)) is None


def test_the_bound_beside_right_angles_is_nowhere_positive():
    def bound(centre, d):
        sine, cosine = math.sin(centre), np.cos(centre + d)
        return cosine * (1 - cosine) + sine * d - d * (np.sin(centre + d) - sine) / 2

    steps = np.linspace(-1, 1, 2000)
    assert bound(0, ZERO_RADIUS * steps).max() < 0 and bound(math.pi / 2, RIGHT_RADIUS * steps).max() < 0


@pytest.mark.parametrize(
    ("block", "is_covered"),
    [
        (graph_block(SQUARE), True),
        (graph_block(SQUARE, coupling_upper=[1, 1, 1, 1 + HAIR]), False),
        (graph_block(SQUARE, omega=[HAIR, -HAIR, 0, 0]), False),
        (graph_block([*SQUARE[:3], (3, 4), (4, 0)]), False),
        (matrix_block([[1, -1, 0], [0, 2, -1]], coupling_upper=[1, 1, 2]), False),
    ],
    ids=["a state", "unbalanced", "driven", "no whole winding", "no graph"],
)
def test_right_angles_must_be_a_state_of_a_graph_at_rest(block, is_covered):
    assert bool(right_angled_state(block, np.full(block.size, math.pi / 2))) == is_covered


def pitchfork(excess):
    """2 sin t (1 + cos t)(2 + ε + 2 cos t): a triple root at π, and for ε < 0 two more at about π ± √−ε."""
    return matrix_block([[1, 2, 3]], coupling_upper=[5 + 2 * excess, (4 + excess) / 2, Fraction(1, 3)])


def blown_up_at_pi(block, **options):
    angles, basis = [sympy.pi, sympy.S.Zero, sympy.pi], Torus.of(block).basis
    return blown_up(block, basis, angles, np.array([[1.0], [2], [3]]), **options)


@pytest.mark.parametrize("exponent", [1, 3, 6])
def test_a_blown_up_point_leaves_out_its_stable_neighbours(exponent):
    excess = Fraction(-1, 10**exponent)
    found, neighbour = blown_up_at_pi(pitchfork(excess), stable_only=True), math.acos(-1 - excess / 2)
    assert found.holds(np.array([math.pi, 0, math.pi])) and not found.holds(neighbour * np.arange(1, 4))


def test_a_state_that_is_only_nearly_degenerate_is_not_blown_up():
    block = matrix_block([[1, 2, 3]], coupling_upper=[7 + HAIR, Fraction(5, 2), Fraction(1, 3)])
    assert blown_up_at_pi(pitchfork(Fraction(1)), stable_only=False)
    assert blown_up_at_pi(block, stable_only=False) is None


def test_the_remainder_bounds_the_equation_on_the_kernel_and_needs_a_contraction():
    # With the angles π/2 + a, π/2 + a + b and b: sin b = 4(1 − cos(a + b)), and g = cos a + cos(a + b) − 2.
    block = matrix_block([[1, 1, 0], [0, 1, 1]], omega=[2, 1], coupling_upper=[1, 1, "1/4"])
    right, basis = sympy.pi / 2, Torus.of(block).basis
    with precision(128):
        series = kernel_series.series_on_kernel(block, basis, [right, right, sympy.S.Zero], [0])
        assert series.contracts(1 / 16) and not series.contracts(1 / 4)
        assert not series.remainder(1 / 16, 1 / 16).is_finite()
        ((square,),) = (form.values() for form in series.terms[0])
        for a in (1 / 32, -1 / 32):
            b = 0.0
            for _ in range(30):
                b = math.asin(4 * (1 - math.cos(a + b)))
            error = abs(float(square) * (math.cos(a) + math.cos(a + b) - 2 + a * a))
            assert error < series.remainder(1 / 32, 1 / 16) < 3 * error


def test_the_scale_of_the_series_keeps_the_sign_of_the_hessian():
    _, elements = kernel_series._in_field((-sympy.pi, 2 * sympy.pi))
    assert elements[0][0] < 0 < elements[1][0]


def gradient(*factors):
    """The gradient of the square of a product of linear forms in two variables, which vanishes on their lines."""
    a, b = sympy.symbols("a b")
    energy = math.prod(p * a + q * b for p, q in factors) ** 2
    parts = [sympy.Poly(energy.diff(variable), a, b) for variable in (a, b)]
    exponents = sorted({power for part in parts for power in part.monoms()})
    rows = np.array([[float(part.coeff_monomial(power)) for power in exponents] for part in parts])
    return Polynomials(np.array(exponents, float), rows / np.abs(rows).sum())


def test_no_direction_of_a_zero_is_passed_over():
    crossing, lines = gradient((1, 0), (1, -3)), [integer_matrix([[0], [1]]), integer_matrix([[3], [1]])]
    assert bearable_error(crossing, lines, stable_only=False) > 0
    for known in ([], lines[:1], lines[1:]):
        assert bearable_error(crossing, known, stable_only=True) == 0
    assert bearable_error(gradient((1, 0), (40, -1)), lines[:1], stable_only=False) == 0


def test_a_zero_with_a_negative_square_is_no_stable_state():
    exponents, coefficients = gradient((1, 0), (1, -3))
    assert bearable_error(Polynomials(exponents, -coefficients), [], stable_only=True) > 0
    assert bearable_error(Polynomials(exponents, -coefficients), [], stable_only=False) == 0


@pytest.fixture(scope="module")
def line():
    """The line (0, π, s, s + π) of K₄ with negative couplings, which meets others at s = 0 and π."""
    torus = Torus.of(graph_block(K4, coupling_upper=-1))

    def point(s):
        return torus.point(np.array(torus.block.matrix.apply([0, math.pi, s, s + math.pi])) - math.pi)

    return torus, family_through(torus, point(1.0)), point


def test_a_tube_stops_short_of_a_crossing(line):
    torus, family, point = line
    assert tube(torus, family, point(0)) is None
    assert 0 < tube(torus, family, point(0.2)).radius.max() < 0.1


def test_a_family_passes_only_through_its_own_points(line):
    torus, family, _ = line
    member = family.member([Fraction(1, 7)])
    beside = [
        y + sympy.Rational(HAIR) * move
        for y, move in zip(member, torus.block.matrix.apply([1, 0, 0, 0]), strict=True)
    ]
    assert family.passes_through(torus, member) and not family.passes_through(torus, beside)


def test_a_family_must_lie_on_the_torus():
    # Equal angles balance on a ring, but only some of them wind a whole number of times.
    block, zeros = graph_block(SQUARE), [sympy.S.Zero] * 4
    assert not is_family(block, zeros, integer_matrix([[1]] * 4))
    assert not is_family(block, [sympy.S.One] * 4, integer_matrix([[0]] * 4))


@pytest.mark.parametrize("exponent", [2, 4])
def test_the_zone_of_a_fold_leaves_out_a_third_state(exponent):
    # Near π the equation is εt − t³ less the drive, with a fold at √(ε/3) and a third state at −2√(ε/3).
    epsilon, fold = Fraction(3, 10**exponent), 10 ** (-exponent / 2)
    drive = Fraction(1.01 * (math.sin(2 * fold) - (2 - epsilon) * math.sin(fold)))
    torus = Torus.of(matrix_block([[1, 2, 2]], coupling_upper=[2 - epsilon, "1/4", "1/4"], omega=[drive]))
    places = (math.pi + np.array([fold, -2 * fold]))[:, None] * [1, 2, 2]
    found = beside_fold(torus, torus.point(places[0]))
    assert found.zone.holds(places).tolist() == [True, False] and not found.roots


def test_a_fold_with_two_states_has_no_zone_until_both_are_listed():
    empty = inventory(graph_block(DIAMOND, omega=[2.598, -2.598, 0, 0]))
    zone, (first, second) = beside_fold(
        empty.torus, empty.torus.point(-np.array([2, 1, 1, 1, 1]) * math.pi / 3)
    )
    for roots, zones in [((first, second), (zone,)), ((first, first), ()), ((first, None), ())]:
        examiner = Examiner(empty)
        examiner._enter(Explanation(zones=(zone,), roots=roots))
        assert examiner.inventory.degenerate.zones == zones
        assert len(examiner.inventory.regular.states) == 1 + len(zones)


def test_a_fold_has_no_zone_if_a_root_that_it_finds_lies_elsewhere(monkeypatch):
    torus = Torus.of(graph_block(DIAMOND, omega=[2.598, -2.598, 0, 0]))
    monkeypatch.setattr("topokura_exact.solvers.degenerate.folds.in_floats", lambda root: np.zeros(5))
    assert beside_fold(torus, torus.point(-np.array([2, 1, 1, 1, 1]) * math.pi / 3)) is None


def test_a_search_leaves_the_inventory_that_it_was_given_as_it_was():
    empty = inventory(graph_block(K4))
    found = BoxSearch(empty, Control()).run()
    assert found.complete and len(found.inventory.regular.states) == 5 and found.inventory.degenerate.exist
    assert not empty.regular.states and not empty.degenerate.exist


def test_a_block_that_does_not_fit_the_tree_is_left_undecided(monkeypatch):
    monkeypatch.setattr("topokura_exact.solvers.tree.problem.MAX_CELLS", 3)
    (undecided,) = TreeSearch(inventory(graph_block(K4)), Control(5), Request("all")).run().undecided
    assert "does not fit" in undecided.reason


def node_around(angles, width, winding):
    low, high = (tuple(round((y + side * width) / UNIT) for y in angles) for side in (-1, 1))
    return Node(len(angles), (*low, *winding, 0), (*high, *winding, 0))


def test_a_zone_holds_only_points_that_wind_as_its_centre():
    block = graph_block(SQUARE)
    cover = ZoneUnion(block, [Zone(np.zeros(4), np.full(4, 2.0))])
    assert [cover.holds(node_around([0] * 4, 1.9, [z])) for z in (0, 1)] == [1, 0]
    assert not cover.holds(node_around([0] * 4, 2.1, [0]))
    middles = np.array([[0.0] * 4, [math.pi / 2] * 4, [1.95, -1.95, 0, 0]])
    assert cover.covers(middles, np.full((3, 4), 0.1)).tolist() == [True, False, False]


def test_a_point_on_the_wall_of_a_zone_is_not_taken_to_be_inside():
    part = Zone(np.zeros(4), np.full(4, 0.25))
    wall = np.array([[np.nextafter(0.25, 0), np.nextafter(-0.25, 0), 0, 0]])
    assert not part.holds(wall) and not ZoneUnion(graph_block(SQUARE), [part]).covers(wall, 0 * wall)


@pytest.mark.parametrize(("shift", "winding", "settled"), [(0, 0, True), (0.02, 0, False), (0, 1, False)])
def test_a_leaf_is_settled_only_by_a_state_inside_it(shift, winding, settled):
    search, angles = (
        TreeSearch(inventory(graph_block(SQUARE)), Control(), Request("all")),
        [shift, -shift, 0, 0],
    )
    assert search.holds_proved_state(Leaf(node_around(angles, 0.01, [winding]), tuple(angles), 0)) == settled


def test_a_box_is_settled_only_by_a_state_that_it_can_hold(monkeypatch):
    model = tk.Model(tk.CellComplex.from_graph(DIAMOND), 0, omega=[2.598, -2.598, 0, 0])
    search = BoxSearch(inventory(model.upper.blocks[0].block), Control())
    regular = search.examiner.regular
    first, second = (regular.propose(state.angles.numpy()) for state in model.all_states().upper)
    box = (search.torus.point(first.angles) + np.array([[-1e-6], [1e-6]]))[:, :, None]
    assert search._settled(box).all()
    monkeypatch.setattr(regular, "propose", lambda angles: second)
    assert not search._settled(box).any()


def test_the_image_of_an_angle_of_pi_is_pi():
    block = matrix_block([[1, 0, 1, 1], [0, 1, 1, -1]], coupling_upper=[1, 1, 3, 3])
    proved = RegularStates(block, find_generators(block), stable_only=False)
    proved.propose(np.array([math.pi, 0, math.pi, math.pi]))
    assert len(proved.states) == 2
    assert all(float(angle) > -3 for state in proved.states for angle in state.enclose(64))


def test_the_mean_field_is_not_used_with_lags():
    assert Graph.of(Torus.of(graph_block(K4)).equations)
    assert Graph.of(Torus.of(graph_block(K4, lag_upper=[1, 0, 0, 0, 0, 0])).equations) is None


@pytest.mark.parametrize(
    "change", [{"coupling": [1, 1, 1, 1, 1, 1.001]}, {"sakaguchi": [0.3] * 5 + [-0.3]}, {"directed": True}]
)
def test_the_mean_field_with_a_sakaguchi_lag_needs_equal_edges(change):
    graph = Graph.of(Torus.of(graph_block(K4, sakaguchi=0.3, coupling=-2)).equations)
    assert abs(np.angle(-graph.lag)) == pytest.approx(0.3)
    assert Graph.of(Torus.of(graph_block(K4, **{"sakaguchi": 0.3} | change)).equations) is None


def test_the_mean_field_allows_for_an_edge_that_differs_by_a_hair():
    equations = Torus.of(graph_block(K4, sakaguchi=0.3, coupling=[1] * 5 + ["1 + 1e-11"])).equations
    contractor = MeanFieldContractor(equations, graph=Graph.of(equations))
    assert contractor._noise.min() > 3e-11


def test_centres_and_radii_cover_their_boxes_despite_rounding():
    boxes = np.sort(np.random.default_rng(0).uniform(-1, 1, (2, 200)) * [[1], [1e-3]], axis=0)
    for low, high, centre, radius in np.vstack([boxes, *centre_and_radius(boxes)]).T.tolist():
        assert Fraction(centre) - Fraction(radius) <= low and high <= Fraction(centre) + Fraction(radius)


def test_a_contracted_box_keeps_its_zero_despite_rounding():
    rng, count = np.random.default_rng(0), 200
    boxes, value = np.array([[[0.3] * count], [[0.4] * count]]), rng.uniform(-1, 1, (1, count))
    zeros, (centre, radius) = np.zeros((1, count)), centre_and_radius(boxes)
    exact = Enclosure(value, np.ones((1, 1, count)), np.ones((1, 1)), zeros, np.zeros(1), zeros[None].copy())
    columns = np.vstack([*contracted(boxes, exact), centre, radius, value]).T.tolist()
    assert all(low <= Fraction(c) - Fraction(r) * Fraction(v) <= high for low, high, c, r, v in columns)


def test_rounding_does_not_discard_a_saturated_cut():
    for tenths in itertools.combinations(range(1, 9), 3):
        couplings = [Fraction(n, 10) for n in tenths]
        torus = Torus.of(matrix_block([[1, 1, 1]], coupling_upper=couplings, omega=[sum(couplings)]))
        arcs = torus.equations.arcs(np.zeros((1, 1)), np.full((1, 1), 0.5))
        assert may_balance(torus.equations, arcs).all() and not torus.is_overloaded
