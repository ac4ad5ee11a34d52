import io
import math

import numpy as np
import pytest
from support.figures import lines, new_axes, notes, points

import topokura_exact as tk
from topokura_exact.plot import plane

HEXAGON, DRIVE = tk.catalog.ring(6), [0, 0, 0, 0, "w", "-w"]
RIGHT_ANGLE = (3 + 5**0.5) / 4
FOLD = np.roots([3125, 0, -5625, 0, 216]).max()


@pytest.fixture(scope="module")
def window():
    return tk.sweep(HEXAGON, between=(1.29, 1.34), omega=DRIVE, which="stable")


@pytest.mark.parametrize(("size", "kind", "windings"), [(0, "stable", [-1, 0, 1]), (5, "unstable", [3, 2])])
def test_the_hexagon_s_curves_and_roots(size, kind, windings):
    ax = tk.plot.kirchhoff_curve(
        tk.Model(HEXAGON).partition("lower", range(1, size + 1)), ax=new_axes(), c="k"
    )
    ((zeta, height),) = (line.T for line in lines(ax, "curve"))
    assert (zeta[0], zeta[-1]) == (-1, 1)
    assert height == pytest.approx(((6 - 2 * size) * np.arcsin(zeta) + size * np.pi) / (2 * np.pi))
    roots = [(np.sin(np.pi * (2 * z - size) / (6 - 2 * size)), z) for z in windings]
    assert points(ax, kind) == pytest.approx(np.array(roots))
    _, markers = ax.lines
    assert markers.get_markerfacecolor() == ("k" if kind == "stable" else "white")


def test_curves_say_what_they_cannot_show():
    flat = tk.Model(tk.catalog.ring(4)).partition("lower", [1, 2])
    assert "continuum" in notes(tk.plot.kirchhoff_curve(flat, ax=new_axes()))
    empty = tk.Model(HEXAGON, omega=[0, 0, 0, 0, 3, -3]).partition("lower")
    assert "keeps every" in notes(tk.plot.kirchhoff_curve(empty, ax=new_axes()))
    with pytest.raises(tk.InputError, match="only for one cycle"):
        tk.plot.kirchhoff_curve(tk.Model(tk.catalog.petersen()).partition("upper"))


def test_the_cube_s_plane_has_the_faces_across_and_the_vertices_up():
    ax = tk.plot.zeta_plane(tk.Model(tk.catalog.cube()).normal_states(), ax=new_axes())
    grid = [(np.sin(a * np.pi / 3), np.sin(b * np.pi / 4)) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    assert points(ax, "stable") == pytest.approx(np.array(grid))
    assert "+" in ax.get_xlabel() and len(ax.lines) == 1 and not notes(ax)


def test_a_state_is_filled_only_if_both_its_sectors_are_stable():
    states = tk.Model(tk.catalog.ring(5), omega=[0.1, 0, 0, 0, 0]).all_states()
    ax = tk.plot.zeta_plane(states, ax=new_axes())
    for kind in ("stable", "unstable"):
        wanted = {round(s.lower.zeta.numpy()[0], 12) for s in states if s.stable == (kind == "stable")}
        assert points(ax, kind)[:, 1] == pytest.approx(sorted(wanted))


def test_a_plane_admits_what_it_leaves_out(monkeypatch):
    assert "continua" in notes(tk.plot.zeta_plane(tk.Model(tk.catalog.ring(4)).all_states(), ax=new_axes()))
    cut_short = tk.Model(tk.catalog.honeycomb(3, 3), 0).normal_states(time_limit=0)
    assert "not complete" in notes(tk.plot.zeta_plane(cut_short, ax=new_axes()))
    monkeypatch.setattr(plane, "MAX_DRAWN_STATES", 3)
    ax = tk.plot.zeta_plane(tk.Model(tk.catalog.ring(9)).normal_states(), ax=new_axes())
    assert points(ax, "stable")[:, 1] == pytest.approx(np.sin(np.array([-4, 0, 4]) * np.pi / 9))
    assert "only 3 lower states" in notes(ax)


def test_the_staircase_steps_at_the_thresholds(window):
    ax = tk.plot.count_staircase(window, ax=new_axes())
    steps = {patch.get_gid(): patch.get_data() for patch in ax.patches}
    assert (list(steps["stable"].values), list(steps["normal"].values)) == ([2, 2, 1], [2, 1, 1])
    assert steps["stable"].edges == pytest.approx([1.29, RIGHT_ANGLE, FOLD, 1.34])
    assert [float(text.get_text()) for text in ax.texts] == pytest.approx([RIGHT_ANGLE, FOLD], abs=1e-4)


def test_an_undecided_range_has_no_step():
    sweep = tk.sweep(HEXAGON, between=(0, 2), omega=DRIVE, time_limit=0)
    ax = tk.plot.count_staircase(sweep, ax=new_axes())
    drawn = {patch.get_gid(): patch for patch in ax.patches}
    assert np.isnan(drawn["normal"].get_data().values).all()
    assert drawn["undecided"].get_hatch() and "not complete" in notes(ax)


def test_the_branches_meet_at_the_right_angle_and_at_the_fold(window):
    ax = tk.plot.bifurcation_diagram(window, winding=0, ax=new_axes())
    (normal,), (obtuse,), (unstable,) = (
        lines(ax, kind) for kind in ("normal", "stable, not normal", "unstable")
    )
    assert normal[-1] == pytest.approx(obtuse[0], abs=1e-5) and normal[-1, 0] == pytest.approx(RIGHT_ANGLE)
    assert obtuse[-1] == pytest.approx(unstable[-1], abs=1e-3) and obtuse[-1, 0] == pytest.approx(FOLD)
    for w, zeta in (obtuse.T, unstable.T):
        assert 5 * np.arcsin(zeta - w / 6) + np.pi == pytest.approx(np.arcsin(zeta + 5 * w / 6), abs=1e-6)


def test_chosen_partitions_show_a_pair_of_oscillators_with_its_unstable_branch():
    pair = tk.CellComplex.from_graph([("$a_$", "b")])
    sweep = tk.sweep(pair, between=(0, 2), omega=["-w", "w"])
    ax = tk.plot.bifurcation_diagram(sweep, partitions=[[], [("$a_$", "b")]], ax=new_axes())
    ((w, angle),), ((v, other),) = ([line.T for line in lines(ax, kind)] for kind in ("normal", "unstable"))
    assert angle == pytest.approx(np.arcsin(w)) and other == pytest.approx(np.pi - np.arcsin(v))
    assert (w[0], w[-1]) == pytest.approx((0, 1), abs=1e-5)
    assert [patch.get_gid() for patch in ax.patches] == ["no state"]
    ax.figure.savefig(io.BytesIO(), dpi=20)  # The cell's name would not parse as mathematics.


def test_branches_that_run_out_of_time_say_so(window):
    assert "not complete" in notes(tk.plot.bifurcation_diagram(window, ax=new_axes(), time_limit=0))
    with pytest.raises(tk.InputError, match="2 components"):
        tk.plot.bifurcation_diagram(window, winding=(0, 0))


def test_tables_show_the_solver_s_counts():
    rings = tk.plot.table_counts(tk.table("rings", 9), ax=new_axes())
    assert points(rings, "solver").tolist() == [[3, 1], [4, 1], [5, 3], [6, 3], [7, 3], [8, 3], [9, 5]]
    solids = tk.plot.table_counts(tk.table("platonic"), ax=new_axes())
    assert [bar.get_height() for bar in solids.patches] == [1, 9, 9, 45, 45]


def test_gaps_in_a_table_are_marked():
    one, some = tk.results.TableSector(0, 1, True), tk.results.TableSector(2, 4, False)
    sectors = (one, some, tk.results.TableSector())
    rows = tuple(
        tk.results.TableRow("simplex:3", n, (4, 6, 4, 1), one, upper, None) for n, upper in enumerate(sectors)
    )
    ax = tk.plot.table_counts(tk.results.Table("simplices", rows), ax=new_axes())
    assert [text.get_text() for text in ax.texts] == ["1", "≥ 4", "?", "not complete: 2 of 3 rows"]
    assert [bool(bar.get_hatch()) for bar in ax.patches] == [False, True, True]


def test_counts_by_index():
    ax = tk.plot.index_counts(tk.Model(tk.catalog.cycle(3), 0).all_states(), ax=new_axes())
    assert [bar.get_height() for bar in ax.patches] == [1, 3, 2]


def test_counts_past_the_range_of_floats():
    sector = tk.results.TableSector(1, 10**400, True)
    table = tk.results.Table(
        "platonic", (tk.results.TableRow("cube", 1, (8, 12, 6, 1), sector, sector, None),)
    )
    ax = tk.plot.table_counts(table, ax=new_axes())
    assert math.isclose(ax.patches[0].get_height(), 800) and "log" in ax.get_ylabel()
