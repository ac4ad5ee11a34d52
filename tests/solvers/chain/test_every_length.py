"""The counts for all lengths agree with the search, which knows nothing of chains."""

from fractions import Fraction

import pytest
from support.chains import block_of, polygons

import topokura_exact as tk
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.chain import windows
from topokura_exact.solvers.chain.every_length import uniform_chain
from topokura_exact.solvers.normal.solver import searched_states
from topokura_exact.states.blocks import Request


def searched_counts(sides, most):
    blocks = [block_of(polygons(*[sides] * length)) for length in range(2, most + 1)]
    found = [searched_states(block, Request(keep_states=False), Control()) for block in blocks]
    assert all(result.complete for result in found)
    return [tk.Model(f"cycle:{sides}").normal_states().count, *(result.count for result in found)]


@pytest.mark.parametrize(
    ("sides", "order", "most"),
    [(3, 1, 4), (4, 1, 4), (5, 9, 11), (6, 2, 7), (7, 2, 7), (8, 2, 7), (12, 3, 5), (14, 3, 4)],
)
def test_exact_counts_are_those_of_the_search(sides, order, most):
    found = uniform_chain(sides, Control())
    assert (found.exact, found.order) == (True, order)
    assert found.counts(most) == found.lower_counts(most) == searched_counts(sides, most)


def test_hexagons_grow_by_the_silver_ratio():
    found = uniform_chain(6, Control())
    counts = found.counts(300)
    assert all(c == 2 * b + a for a, b, c in zip(counts, counts[1:], counts[2:], strict=False))
    for low, high in (found.lower_growth, found.upper_growth):
        assert (low - 1) ** 2 <= 2 <= (high - 1) ** 2
        assert high - low < Fraction(1, 10**20)


@pytest.mark.parametrize("sides", [9, 10])
def test_undecided_windows_give_bounds(sides, monkeypatch):
    monkeypatch.setattr(windows, "_EFFORTS", windows._EFFORTS[:1])
    found = uniform_chain(sides, Control())
    rows = list(zip(found.lower_counts(6), searched_counts(sides, 6), found.upper_counts(6), strict=True))
    assert not found.exact
    assert all(lower <= count <= upper < 2 * lower for lower, count, upper in rows)
    for (low, high), counts in (
        (found.lower_growth, found.lower_counts),
        (found.upper_growth, found.upper_counts),
    ):
        assert [float(low), float(high)] == pytest.approx([Fraction(*counts(200)[:-3:-1])] * 2)
    with pytest.raises(tk.UndecidedError):
        found.counts(3)


def test_nothing_is_exact_without_time():
    found = uniform_chain(6, Control(0))
    assert not found.exact
    assert (found.lower_counts(3), found.upper_counts(3)) == ([3, 0, 0], [3, 9, 27])


@pytest.mark.parametrize(("sides", "error"), [(2, tk.InputError), (401, tk.LimitError)])
def test_other_polygons_are_refused(sides, error):
    with pytest.raises(error, match=str(sides)):
        uniform_chain(sides, Control())
