"""Findings and evidence: their stored form, and certificates that are written from them alone."""

import json
import pickle

import pytest

import topokura_exact as tk
from topokura_exact.runtime.deadline import OutOfTime
from topokura_exact.solvers.normal import monotone
from topokura_exact.solvers.normal.decide import Decision
from topokura_exact.solvers.normal.evidence import Excluded, HasState, Image, Outranked, RightAngle, Separated
from topokura_exact.solvers.normal.findings import Findings
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.witness import Witness

WITNESS, STORED_WITNESS = (
    Witness(30, [1, 2], 28, [3]),
    {"bits": 30, "turns": [1, 2], "zeta_bits": 28, "zeta": [3]},
)
STORED = {
    "count": 5,
    "leaders": [[0, 1], [1, 4]],
    "undecided": [[2]],
    "records": [
        {"kind": "state", "prefix": [1], "orbit_size": 4, **STORED_WITNESS},
        {"kind": "excluded", "prefix": [3], **STORED_WITNESS},
        {"kind": "right angle", "prefix": [4], "angles": ["0"]},
        {"kind": "image", "prefix": [-1]},
        {"kind": "outranked", "prefix": [-2], "symmetry": [-1, -2]},
        {"kind": "separated", "prefixes": [[5]], "a": [[1]], "v": [[0, 2]], "cuts": [0]},
    ],
    "size 1": 1,
    "size 4": 1,
    "width 2^3": 1,
    "width 2^11": 1,
    "narrowed": 7,
}


def test_findings_keep_the_form_that_checkpoints_hold():
    found = Findings.read(STORED)
    assert (found.count, found.orbit_sizes, found.widest_level, found.narrowed) == (5, {1: 1, 4: 1}, 2048, 7)
    records = [
        HasState([1], WITNESS, 4),
        Excluded([3], WITNESS),
        RightAngle([4], ["0"]),
        Image([-1]),
        Outranked([-2], [-1, -2]),
        Separated([[5]], [[1]], [[0, 2]], [0]),
    ]
    assert [(type(r), r) for r in found.records] == [(type(r), r) for r in records]
    assert json.loads(json.dumps(Findings.total([Findings(), found]).stored())) == STORED


def driven_ring():
    """Its five twisted states outlast this drive, as sin 80° is below 0.99."""
    return tk.Model("cycle:9", omega=["0.01", "-0.01", *[0] * 7])


@pytest.mark.parametrize("model", [driven_ring(), tk.Model("honeycomb:2x2", 0)], ids=["one cycle", "search"])
def test_a_certificate_is_written_from_the_evidence_alone(model, monkeypatch, tmp_path):
    states = pickle.loads(pickle.dumps(model.normal_states(evidence=True)))
    monkeypatch.setattr(Minimiser, "__init__", lambda *_: pytest.fail("a winding was solved for"))
    tk.save_certificate(states, tmp_path / "proof.json")
    verdict = tk.verify_certificate(tmp_path / "proof.json")
    assert (verdict.valid, verdict.complete, verdict.count) == (True, True, states.count)


def test_one_cycle_needs_no_witness_without_a_certificate(monkeypatch):
    monkeypatch.setattr(monotone, "decide_winding", lambda *_: pytest.fail("a winding was solved for"))
    assert driven_ring().normal_states().count == 5


def interrupted(*_):
    raise OutOfTime


@pytest.mark.parametrize(
    ("decide", "reason"), [(interrupted, "time limit"), (lambda *_: Decision("undecided"), "too close")]
)
def test_a_missing_witness_keeps_the_count_and_refuses_the_certificate(decide, reason, monkeypatch, tmp_path):
    monkeypatch.setattr(monotone, "decide_winding", decide)
    states = driven_ring().normal_states(evidence=True)
    assert (states.count, states.complete) == (5, True)
    with pytest.raises(tk.UndecidedError, match=reason):
        tk.save_certificate(states, tmp_path / "proof.json")
    assert not (tmp_path / "proof.json").exists()
