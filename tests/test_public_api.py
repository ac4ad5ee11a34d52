import pytest

import topokura_exact as tk

RING = tk.catalog.ring(3)
MODEL = tk.Model(RING)
STATES = MODEL.normal_states(evidence=True)
CALLS = {
    "states to save": lambda bad: tk.save_states(bad, "out"),
    "path of states": lambda bad: tk.save_states(STATES, bad),
    "digits of states": lambda bad: tk.save_states(STATES, "out", digits=bad),
    "path to load": tk.load_states,
    "path of a certificate": lambda bad: tk.save_certificate(STATES, bad),
    "run to write": lambda bad: tk.save_time_series(bad, "out"),
    "path of a complex": tk.read_complex,
    "format": lambda bad: tk.read_network("graph", format=bad),
    "encoding": lambda bad: tk.read_network("graph", encoding=bad),
    "complex of values": lambda bad: tk.read_values("graph", bad, 0),
    "quantity of values": lambda bad: tk.read_values("graph", RING, 0, quantity=bad),
    "quantity to check": lambda bad: tk.check_formula("ring:s", "1", [3], bad),
    "format of a table": lambda bad: tk.format_table(tk.table("rings", 3), bad),
    "part": lambda bad: tk.laplacian(RING, 1, bad),
    "boundary": RING.boundary,
    "cells": RING.cell_names,
    "locate": lambda bad: RING.locate(bad, "1-2"),
    "name": tk.catalog.by_name,
    "cliques": lambda bad: tk.interop.fill_cliques(tk.catalog.cycle(3), bad),
    "transfer": lambda bad: tk.interop.transfer_phases(bad, 1, source=RING, target=RING),
    "rhs": lambda bad: MODEL.equations().rhs(0, bad),
    "axes": lambda bad: tk.plot.cell_complex(RING, ax=bad),
    "figure": lambda bad: tk.plot.save_figure(bad, "out.svg"),
    **{
        name: getattr(tk.plot, name)
        for name in ("trajectory", "order_parameters", "basin_shares", "eigenvalues", "frequencies")
    },
    **{name: getattr(tk.interop, name) for name in tk.interop.__all__ if name.startswith("to_")},
}


@pytest.mark.parametrize("bad", [1.5, [[1, 2], [3]], MODEL], ids=["float", "list", "model"])
@pytest.mark.parametrize("name", CALLS)
def test_an_argument_of_the_wrong_type_is_refused(tmp_path, monkeypatch, name, bad):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph").write_text("1 2\n")
    with pytest.raises(tk.InputError):
        CALLS[name](bad)
    assert [path.name for path in tmp_path.iterdir()] == ["graph"]


def test_a_loaded_result_gives_its_model(tmp_path):
    tk.save_states(STATES, tmp_path / "states.json")
    assert tk.load_states(tmp_path / "states.json").model.normal_states() == STATES


@pytest.mark.parametrize("name", ["catalog", "formulas", "plot"])
def test_a_namespace_shows_only_its_public_names(name):
    namespace = getattr(tk, name)
    assert dir(namespace) == sorted(namespace.__all__)
