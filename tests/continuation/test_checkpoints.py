"""Checkpoints that earlier releases wrote in the middle of each stage resume to the result of a whole run."""

import gzip
import json
from pathlib import Path

import pytest

import topokura_exact as tk

SAMPLES = Path(__file__).parents[1] / "data" / "sweep_checkpoints"
K4 = [-3, -1, 1, 3]


def hexagon(**run):
    return tk.sweep(
        "ring:6", omega=[0, 0, 0, 0, "w", "-w"], between=(0, 1.5), which="stable", digits=15, **run
    )


def complete_graph(**run):
    omega = [f"{w}*w" for w in K4]
    return tk.sweep("simplex:3", 0, omega=omega, between=(0, 1), which="stable", digits=15, **run)


def ring_with_a_chord(**run):
    graph = tk.CellComplex.from_graph([*((v, (v + 1) % 26) for v in range(26)), (0, 11)])
    return tk.sweep(graph, omega=["w", "-w", *[0] * 24], between=(1.6, 1.7), digits=15, **run)


def cube(**run):
    return tk.sweep("cube", omega=[0] * 8 + ["w", 0, 0, "w"], between=(0, 3), digits=15, **run)


def critical(**run):
    return tk.Model("simplex:3", 0, omega=K4).critical_coupling(digits=15, **run)


def pending(path):
    return [key for key, entry in json.loads(path.read_text())["entries"].items() if entry["remaining"]]


@pytest.mark.parametrize(
    ("sample", "study", "left_alone"),
    [
        ("v1_folds.json", hexagon, []),
        ("v2_tracks.json", hexagon, []),
        ("v2_folds.json", hexagon, []),
        ("v2_marginal.json", complete_graph, []),
        ("v2_windings.json.gz", ring_with_a_chord, []),
        ("v2_critical.json", critical, []),
        # It numbers the tracks of two blocks together, so they are followed anew.
        ("v2_blocks.json", cube, ["sweep tracks 0"]),
    ],
)
def test_an_earlier_checkpoint_resumes(tmp_path, sample, study, left_alone):
    stored, path = (SAMPLES / sample).read_bytes(), tmp_path / "checkpoint.json"
    path.write_bytes(gzip.decompress(stored) if sample.endswith(".gz") else stored)
    assert pending(path)
    resumed = study(checkpoint=path)
    assert resumed.complete
    assert resumed.to_markdown() == study().to_markdown()
    # A search for marginal states is named by the zones of its folds, whose last bits depend on the processor.
    assert [key for key in pending(path) if " marginal " not in key] == left_alone
