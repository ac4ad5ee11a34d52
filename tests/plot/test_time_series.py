import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.plot import files

HEXAGON = tk.Model(tk.catalog.ring(6))


def axes():
    return files.new_figure().subplots()


def test_angles_end_on_the_dashed_state():
    run = HEXAGON.simulate(HEXAGON.normal_states()[2].theta.numpy() + np.array([4 * np.pi, 0, 0.1, 0, 0, 0]))
    lines = tk.plot.trajectory(run, "lower", ax=axes()).lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([np.pi / 3] * 7, abs=1e-6)


def test_order_parameters_and_shares_are_drawn_as_computed():
    run, basins = HEXAGON.simulate(time=2), HEXAGON.basins(50)
    curves = [line.get_ydata() for line in tk.plot.order_parameters(run, ax=axes()).lines]
    assert np.array_equal(curves, list(run.order_parameters.values()))
    bars = tk.plot.basin_shares(basins, ax=axes()).patches
    assert [bar.get_width() for bar in bars] == [share.share for share in basins.shares.values()]


def test_labels_stay_text(tmp_path):
    names = [r"$\nonsense{$", "_hidden"]
    ax = tk.plot.trajectory(tk.Model(tk.CellComplex.from_graph([names])).simulate(time=1), ax=axes())
    tk.plot.save_figure(ax.figure, tmp_path / "labels.PDF")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names


def test_an_empty_sector_is_refused():
    with pytest.raises(tk.InputError, match="no cells"):
        tk.plot.trajectory(tk.Model(tk.catalog.cycle(3)).simulate(time=1), "lower", ax=axes())


def test_a_failed_figure_keeps_the_old_file(tmp_path):
    (path := tmp_path / "figure.png").write_text("old")
    figure = files.new_figure()
    figure.suptitle(r"$\nonsense{$")
    with pytest.raises(ValueError, match="nonsense"):
        files.save_figure(figure, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    with pytest.raises(tk.InputError, match=r"\[plot\]"):
        files.check_figure_path("figure.png")
