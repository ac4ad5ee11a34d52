"""Random models with signs and lags: the checker confirms all that the solver says.

For a long run, set their number: `TOPOKURA_RANDOM_MODELS=5000 pytest tests/certificate/test_random.py`.
"""

import os

import pytest
import sympy
from support.cross_checks import check_certificate
from support.random_models import frustrated_model

import topokura_exact as tk
from topokura_exact.runtime import spool


@pytest.mark.parametrize("seed", range(int(os.environ.get("TOPOKURA_RANDOM_MODELS", "18"))))
def test_random_model(seed, tmp_path):
    which = ("stable", "normal", "stable", "normal", "stable", "all")[seed % 6]
    states = frustrated_model(seed).states(which, evidence=True)
    assert states.complete
    check_certificate(states, tmp_path)


@pytest.mark.parametrize(
    ("name", "which", "count"), [("dodecahedron", "normal", 13), ("petersen", "stable", 1)]
)
def test_evidence_on_disk_survives_a_checkpoint(name, which, count, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", 100)
    for _ in range(2):  # The second run only reads what the first has left.
        states = tk.Model(name, 0).states(which, evidence=True, checkpoint=tmp_path / "saved")
        result = check_certificate(states, tmp_path)
        assert (result.count, result.complete) == (count, True)
    assert list(tmp_path.glob("saved.*.evidence"))


def test_the_published_count_of_a_ring_with_one_negative_edge(tmp_path):
    result = check_certificate(
        tk.Model("cycle:8", coupling=[-1, *[1] * 7]).all_states(evidence=True), tmp_path
    )
    assert (result.count, result.complete) == (280, True)


def test_evidence_with_a_record_for_each_prefix_is_still_written(tmp_path):
    """Checkpoints of version 1 hold it so."""
    states = tk.Model("honeycomb:2x3", 0, coupling=5).normal_states(evidence=True)
    records, single = states.upper.blocks[0].evidence.records, []
    for record in records.entries:
        for prefix, cut in zip(record.get("prefixes", ()), record.get("cuts", ()), strict=True):
            weights = {key: record[key][cut].tolist() for key in "av"}
            single.append({"kind": "separated", "prefix": prefix.tolist(), **weights})
    object.__setattr__(
        records, "entries", [*single, *(r for r in records.entries if r["kind"] != "separated")]
    )
    result = check_certificate(states, tmp_path)
    assert single and (result.count, result.complete) == (states.count, True)


@pytest.mark.parametrize("angle", [sympy.atan(sympy.S(4) / 3), sympy.acos(sympy.S(3) / 5)], ids=str)
def test_a_right_angle_under_a_lag_that_is_no_arcsine(angle, tmp_path):
    """The angles are π/2 and twice asin(3/5), which is π/2 less this angle."""
    model = tk.Model("cycle:3", coupling=[3, 5, 5], lag_upper=[2 * angle - 3 * sympy.pi / 2, 0, 0])
    result = check_certificate(model.normal_states(evidence=True), tmp_path)
    assert (result.count, result.complete) == (0, True)
    assert "right angle" in (tmp_path / "certificate.json").read_text()
