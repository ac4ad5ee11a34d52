from concurrent.futures import ThreadPoolExecutor

import pytest

import topokura_exact as tk
from topokura_exact.io.families import ModelBuilder, family_of
from topokura_exact.runtime import turns
from topokura_exact.runtime.control import Control
from topokura_exact.studies import tables


def test_rings_and_solids_have_the_papers_counts():
    rings, solids = tk.table("rings", 13), tk.table("platonic")
    assert [row.count for row in rings] == [1, 1, 3, 3, 3, 3, 5, 5, 5, 5, 7]
    assert [row.count for row in solids] == [1, 9, 9, 45, 45]
    assert all(row.complete and row.agrees for row in (*rings, *solids))
    assert solids.rows[3].lower.windings == tuple((z,) for z in range(-4, 5))
    assert solids.rows[3].upper.span == (-2, 2)


def test_the_cells_are_those_of_the_complexes():
    for row in (*tk.table("rings", 5), *tk.table("platonic", 2), *tk.table("simplices", 4)):
        assert row.cells == tk.catalog.by_name(row.complex).cell_counts


def test_a_count_is_not_copied_from_its_formula(monkeypatch):
    monkeypatch.setattr(tk.formulas, "ring_count", lambda s: 3)
    table = tk.table("rings", 5)
    assert [(row.count, row.agrees) for row in table] == [(1, False), (1, False), (3, True)]
    assert "differ on ring:3, ring:4" in str(table)


def test_windings_are_cut_or_left_out():
    cut, counted = (tk.table("rings", 21, windings=n).rows[-1].lower for n in (2, 0))
    assert (cut.count, cut.windings, cut.span) == (11, ((-5,), (-4,)), (-5, 5))
    assert (counted.count, counted.windings, counted.span) == (11, (), None)


def test_workers_give_the_same_table():
    with ThreadPoolExecutor(2) as pool:
        assert tk.table("simplices", 5, executor=pool) == tk.table("simplices", 5)


def test_no_time_leaves_gaps_and_a_checkpoint_fills_them(tmp_path, monkeypatch):
    path = tmp_path / "table.checkpoint"
    empty = tk.table("simplices", 5, time_limit=0, checkpoint=path)
    assert {(row.count, row.complete) for row in empty} == {(None, False)}
    monkeypatch.setattr(tables, "_LIGHT_EFFORT", 20)
    other = tmp_path / "other.checkpoint"
    whole = tk.table("simplices", 5, checkpoint=other)
    assert whole.complete and tk.table("simplices", 5, checkpoint=path) == whole
    monkeypatch.setattr(tables, "solve", None)
    assert tk.table("simplices", 5, checkpoint=other) == whole
    with pytest.raises(tk.InputError, match="another problem"):
        tk.table("simplices", 6, checkpoint=path)


def test_a_hard_row_leaves_a_lower_bound_and_the_later_rows_their_counts(monkeypatch):
    hard, attempts, control = tk.catalog.honeycomb(7, 7), [], Control()

    def solve(system, request, turn, sector):
        if (system.complex.name, system.dim, sector) != ("simplex:3", 0, "upper"):
            return real_solve(system, request, Control(), sector)
        if attempts:
            control.interrupt()
        attempts.append(turn)
        return real_solve(tk.Model(hard, 0), request, turn, sector)

    real_solve = tables.solve
    monkeypatch.setattr(tables, "solve", solve)
    simplices = family_of("simplices", None, None, None, ModelBuilder({}))
    table = tables.tabulate(simplices, 4, tables.Question(), tables.Layout(windings=1), control)
    assert [row.complete for row in table] == [True] * 2 + [False] + [True] * 6
    assert table.rows[2].count >= 1 and f">= {table.rows[2].count} " in str(table)


def test_turns_reach_every_search_and_keep_their_memory():
    rounds = dict.fromkeys(range(12), 3)

    def work(position, turn):
        seen = turn.remember(str(position), list)
        seen.append(turn.seconds_left)
        rounds[position] = len(seen)
        return len(seen) == position % 3 + 1

    turns.take_turns(rounds, work, Control())
    assert list(rounds.values()) == [1, 2, 3] * 4


def test_a_notebook_gets_mathematics():
    shown = tk.table("rings", 70)._repr_latex_()
    assert shown.startswith(r"$$\begin{array}") and r"-2,\ldots,2" in shown and "8 more rows" in shown


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (("cubes",), "did you mean cube"),
        (("rings", 2), "at least 3"),
        (("rings", 5.0), "whole number"),
        (("rings", 10**9), "limit"),
        (("simplices", 60), "limit"),
    ],
)
def test_refusals(arguments, says):
    with pytest.raises(tk.InputError, match=says):
        tk.table(*arguments)
