"""Windows alone give the windings that the search finds, and a chain is found in any disguise."""

import itertools
import random
from fractions import Fraction

import pytest
from support.chains import (
    block_of,
    chain_edges,
    in_another_basis,
    judged_windings,
    polygons,
    random_block,
    searched_windings,
    shuffled,
)

import topokura_exact as tk
from topokura_exact.solvers.chain.structure import as_chain
from topokura_exact.solvers.chain.words import Repeated, Words, count_paths


@pytest.mark.parametrize("seed", range(30))
def test_random_chains_have_the_windings_of_the_search(seed):
    block = random_block(random.Random(seed), 5)
    proved, possible = judged_windings(block)
    searched = searched_windings(block)
    assert set(proved) <= set(searched) <= set(possible)
    assert proved == sorted(set(proved))
    assert len(possible) - len(proved) <= 2


@pytest.mark.parametrize(
    "sides",
    [(5,) * 9, (6,) * 7, (8,) * 6, (6, 5, 6, 5, 6, 5, 6), (7, 4, 9, 3, 8, 5), (12, 12, 12, 12)],
    ids=str,
)
def test_rows_of_polygons_are_decided_and_listed_in_order(sides):
    block = block_of(shuffled(polygons(*sides), random.Random(1)))
    proved, possible = judged_windings(block)
    assert proved == possible == searched_windings(block)


@pytest.mark.parametrize("seed", range(4))
def test_any_basis_gives_its_own_windings_in_its_own_order(seed):
    rng = random.Random(seed)
    edges = shuffled(polygons(6, 7, 5, 6), rng)
    block = in_another_basis(block_of(edges, lag_upper=Fraction(seed % 2, 7)), rng)
    assert judged_windings(block)[0] == searched_windings(block)


def test_the_shortest_cycles_need_not_be_those_of_the_chain():
    block = block_of(chain_edges([6, 3, 3, 6], [1, 7, 1]))
    assert max(map(len, block.cycles.rows)) == 3
    assert judged_windings(block)[0] == searched_windings(block)


@pytest.mark.parametrize(
    "edges",
    [
        list(itertools.combinations(range(4), 2)),
        [(end, middle) for end in (0, 1) for middle in range(2, 6)],
        [(j, (j + 1) % 6) for j in range(6)] + [(0, 2), (2, 4), (4, 0)],
        [(j, (j + 1) % 9) for j in range(9)] + [(0, 2), (3, 5), (6, 8)],
        list(tk.catalog.honeycomb(2, 2).cells(1)),
        [(0, 1), (1, 2), (2, 0)],
    ],
    ids=["K4", "four paths", "no own cells", "branched", "sheet", "one cycle"],
)
def test_other_blocks_are_no_chains(edges):
    assert as_chain(block_of(edges)) is None


@pytest.mark.parametrize("seed", range(20))
def test_the_automaton_counts_the_words_without_a_pattern(seed):
    rng = random.Random(seed)
    patterns = [tuple((0, rng.randrange(3)) for _ in range(rng.randint(2, 4))) for _ in range(6)]
    texts = ["".join(str(z) for _, z in pattern) for pattern in patterns]
    words = Words([range(3)], patterns)
    counts = [
        sum(
            not any(text in "".join(word) for text in texts)
            for word in itertools.product("012", repeat=length)
        )
        for length in range(2, 8)
    ]
    assert [count_paths(words.layers([0] * length)) for length in range(2, 8)] == counts
    assert Repeated(words, 0, 0, 0).counts(7) == counts


def test_words_that_cannot_end_do_not_count_towards_the_growth():
    """After a 1 or a 2 there is no 0, and only a 0 can stand before the last cycle."""
    patterns = [((0, z), following) for z in (1, 2) for following in ((0, 0), (1, 0))]
    repeated = Repeated(Words([range(3), range(1)], patterns), 0, 0, 1)
    assert (repeated.counts(6), repeated.growth()) == ([1] * 5, (1, 1))
