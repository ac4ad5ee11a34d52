"""Each check behind the chain solver gets a false candidate that no other check stops."""

from fractions import Fraction

import pytest
import sympy
from flint import arb
from support.chains import block_of, judged_windings, model_of, polygons, searched_windings

import topokura_exact as tk
from topokura_exact.exact.balls import precision
from topokura_exact.solvers.chain import windows
from topokura_exact.solvers.chain.barriers import EnclosedCycle, is_tied, prove_barrier
from topokura_exact.solvers.chain.newton import Proposal
from topokura_exact.solvers.chain.state import ChainState
from topokura_exact.solvers.chain.structure import Cycle, Link, Series, as_chain

TINY = Fraction(1, 2**300)
HEXAGONS = block_of(polygons(6, 6, 6))


@pytest.fixture(autouse=True)
def working_precision():
    with precision(128):
        yield


def barrier(word, side, flows, pinned=(0, 0, 0)):
    cycles = list(map(EnclosedCycle, as_chain(HEXAGONS).row))
    return prove_barrier(cycles, word, side, Proposal([], flows, list(pinned)), arb(2) ** -40)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_barrier_on_the_wrong_side_is_refused(side):
    assert barrier((0, 0, 0), side, [0.0] * 3)
    assert barrier((0, 0, 0), side, [0.0, -side * 1e-9, 0.0]) is None


def test_a_flow_that_is_only_said_to_be_pressed_to_its_end_is_refused():
    assert barrier((1, 1, 1), -1, [0.0] * 3)
    assert barrier((1, 1, 1), -1, [0.0, 1.0, 0.0], (0, 1, 0)) is None


def test_a_flow_past_its_end_is_not_taken_to_be_acute():
    assert barrier((1, 1, 1), 1, [1.0] * 3).pinned == [1, 1, 1]


def test_wrong_proposals_decide_nothing_wrongly(monkeypatch):
    def at_rest(equations, word, *_):
        return Proposal([0.7] * len(word), [0.0] * len(word), [0] * len(word))

    monkeypatch.setattr(windows, "propose", at_rest)
    proved, possible = judged_windings(HEXAGONS)
    assert set(proved) < set(searched_windings(HEXAGONS)) < set(possible)


def test_an_equation_that_almost_holds_is_no_tie():
    middle = as_chain(HEXAGONS).row[1]
    assert is_tied(middle, 1, 1)
    assert not is_tied(middle._replace(offset=-TINY), 1, 1)


def test_sines_past_one_make_no_tie():
    """The complex arcsines of 3/2 and −3/2 cancel. The continued ones cancel too, but nothing has proved that."""
    own, shared = (Series.of([(Fraction(1), Fraction(0))] * cells) for cells in (4, 1))
    left, right = (Link(shared, (Fraction(-3), high)) for high in (Fraction(-1, 2), Fraction(5, 2)))
    assert not is_tied(Cycle(own, left, right, Fraction(0)), 1, 1)


def test_a_word_that_is_tied_throughout_has_right_angles(monkeypatch):
    block = block_of(polygons(5, 6, 6, 5))
    expected = searched_windings(block)
    # The outer cycle would rule this word out as well.
    monkeypatch.setattr(windows.Windows, "_overwound", lambda *_: [])
    assert judged_windings(block)[0] == expected
    assert (1, 1, 1, 1) not in map(as_chain(block).word, expected)


@pytest.mark.parametrize("sides", [(5, 6, 6, 6), (6, 6, 6, 5)])
def test_one_strict_end_makes_all_the_ties_strict(sides):
    block = block_of(polygons(*sides))
    assert (1, 1, 1, 1) in map(as_chain(block).word, proved := judged_windings(block)[0])
    assert proved == searched_windings(block)


def test_a_shared_cell_at_exactly_a_right_angle_is_not_called_acute():
    block = block_of(polygons(10, 10))
    proved, possible = judged_windings(block)
    assert proved == searched_windings(block)
    assert set(map(as_chain(block).word, set(possible) - set(proved))) == {(1, -1), (-1, 1)}


def test_windows_that_were_left_open_stay_doubtful(monkeypatch):
    monkeypatch.setattr(windows, "_EFFORTS", [(30, 0)])
    block = block_of(polygons(*[5] * 6))
    proved, possible = judged_windings(block)
    assert set(proved) < set(searched_windings(block)) < set(possible)


@pytest.mark.parametrize("load", [1, sympy.sqrt(2)])
def test_own_cells_that_cannot_carry_the_drive_leave_no_state(load, monkeypatch):
    """No single vertex is overloaded, but two neighbours on the rim are together."""
    monkeypatch.delattr(windows.Windows, "stages")  # Its lemmas need a range for each flow.
    edges = polygons(*[8] * 6)
    degrees = {v: sum(v in edge for edge in edges) for edge in edges for v in edge}
    pairs = [edge for edge in edges if degrees[edge[0]] == degrees[edge[1]] == 2]
    signs = dict.fromkeys(pairs[0], 1) | dict.fromkeys(pairs[-1], -1)
    vertices = tk.CellComplex.from_graph(edges).cells(0)
    states = model_of(edges, omega=[load * signs.get(v, 0) for v in vertices]).normal_states()
    assert (states.count, states.complete) == (0, True)


@pytest.mark.parametrize(
    ("sides", "word"), [((6, 6, 6), (1, -1, 0)), ((5, 5, 5), (0, 1, 1)), ((6, 5, 6), (1, 1, 1))]
)
def test_a_winding_without_a_state_gets_no_angles(sides, word):
    block = block_of(polygons(*sides), coupling_upper=Fraction(1, 3))
    with pytest.raises(tk.UndecidedError):
        ChainState(block, tuple(as_chain(block).to_winding.apply(word))).enclose(30)


def test_windows_that_reach_the_greatest_length_stay_doubtful(monkeypatch):
    monkeypatch.setattr(windows, "MAX_LENGTH", 2)
    block = block_of(polygons(*[5] * 6))
    proved, possible = judged_windings(block)
    assert set(proved) < set(searched_windings(block)) < set(possible)


@pytest.mark.parametrize(("lag", "words"), [(0, 2), (TINY, 0)])
def test_a_word_that_is_almost_tied_throughout_is_not_forbidden_for_it(lag, words):
    edges = polygons(5, 6, 6, 5)
    block = block_of(edges, lag_upper=[lag] + [0] * (len(edges) - 1))
    assert len(windows.Windows([as_chain(block).row]).tied_throughout) == words


def test_angles_that_are_too_coarse_are_not_given():
    state = ChainState(HEXAGONS, (1, 0, 0))
    assert state._between_barriers(as_chain(HEXAGONS), 50, 100)
    assert state._between_barriers(as_chain(HEXAGONS), 150, 100) is None
