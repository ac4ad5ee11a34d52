import pickle

import numpy as np
import pytest

import topokura_exact as tk
from topokura_exact.runtime import spool
from topokura_exact.runtime.spool import Spool

RECORDS = [
    {"a": np.array([[1 << bits, -(1 << bits) - 1]]), "n": np.int32(bits)} for bits in (0, 7, 15, 31, 61)
]


def plain(records):
    return [(record["a"].tolist(), record["n"]) for record in records]


@pytest.fixture
def spilling(monkeypatch):
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", 100)


def test_records_come_back_from_memory_disk_and_pickles(spilling):
    kept = Spool(RECORDS)
    assert kept.store()["lines"] == []
    kept += RECORDS[:1]
    assert plain(kept) == plain(pickle.loads(pickle.dumps(kept))) == plain([*RECORDS, RECORDS[0]])


def test_a_resumed_spool_forgets_what_came_after_its_checkpoint(spilling, tmp_path):
    first = Spool(RECORDS, tmp_path / "e")
    stored = first.store()
    first += RECORDS
    first.store()
    second = Spool(stored, tmp_path / "e")
    second += RECORDS[2:]
    second.store()
    assert plain(second) == plain(RECORDS + RECORDS[2:])
    (tmp_path / "e").write_bytes(b"")
    with pytest.raises(tk.InputError, match="truncated"):
        Spool(stored, tmp_path / "e")
