"""What the format forbids, what a verdict covers, and reading as a stream."""

import gzip
import json
import tracemalloc
from pathlib import Path

import pytest
from support.certificates import certificate, changed, verdict

import topokura_exact as tk
from topokura_exact.certificate import writer
from topokura_exact.cli.main import run
from topokura_exact.verify import stream

DATA = Path(__file__).parents[1] / "data"
SAMPLES = {
    "search": (13, True),
    "interval": (2, True),
    "tree": (2, True),
    "zone": (1, True),
    "narrowed": (13, True),
}


def sample(name):
    return json.loads(gzip.decompress((DATA / f"certificate_v2_{name}.json.gz").read_bytes()))


def places(value, path=()):
    """One place for each kind of object or integer."""
    yield path, value
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else sorted({0, len(value) - 1})[: len(value)]:
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_of_version_2_stay_valid(name):
    result = tk.verify_certificate(DATA / f"certificate_v2_{name}.json.gz")
    assert (result.count, result.complete) == SAMPLES[name]


@pytest.mark.parametrize("name", ["interval", "tree", "threshold", "overloaded"])
def test_no_object_takes_another_field_and_true_is_no_integer(name):
    content = sample(name) if name in SAMPLES else certificate(name)
    for path, value in places(content):
        if isinstance(value, dict) or type(value) is int:
            wrong = (
                changed(content, path, True) if type(value) is int else changed(content, (*path, "note"), 0)
            )
            with pytest.raises(tk.InputError):
                pytest.fail(f"{path}: {verdict(wrong)!r}")


def test_a_negative_dimension_and_lags_in_version_1_are_refused():
    for key, value in (("dim", -1), ("lag_lower", ["0"] * 9)):
        with pytest.raises(tk.InputError, match=key):
            verdict(changed(certificate("ring"), ("model", key), value))


def test_a_verdict_on_one_sector_says_so(tmp_path, capsys):
    model, path = tk.Model("cube"), tmp_path / "c.json"
    tk.save_certificate(model.normal_states(sector="lower", evidence=True), path)
    path.write_text(path.read_text().replace('"cube"', '"icosahedron"'))
    alone, whole, part = (
        tk.verify_certificate(path, m, sector=s) for m, s in ((None, None), (model, None), (model, "lower"))
    )
    assert [result.complete for result in (alone, whole, part)] == [True, False, True]
    assert all("3 normal states in the lower sector only" in repr(result) for result in (alone, whole, part))
    assert "does not cover the upper" in tk.verify_certificate(path, sector="upper").reason
    assert run(["verify", str(path), "cube", "--format", "json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["complete"], data["covers"]) == (False, ["lower"])
    assert (data["model"]["name"], data["model"]["unchecked_name"]) == ("cube", "icosahedron")


def test_lags_are_part_of_the_model(tmp_path):
    lagged, plain = tk.Model("cycle:5", lag_upper="0.1"), tk.Model("cycle:5")
    for own, other in ((lagged, plain), (plain, lagged)):
        tk.save_certificate(own.normal_states(evidence=True), tmp_path / "c")
        assert tk.verify_certificate(tmp_path / "c", own)
        assert "upper lags" in tk.verify_certificate(tmp_path / "c", other).reason


@pytest.mark.parametrize("name", ["interval", "tree"])
def test_the_layout_of_the_text_changes_nothing(name, monkeypatch):
    content = sample(name)
    expected = verdict(content)
    assert verdict(json.dumps(content, indent=2, sort_keys=True).encode("utf-16")) == expected
    for size in (1, 7):
        monkeypatch.setattr(stream, "_CHUNK_BYTES", size)
        assert verdict(json.dumps(content, indent=1).encode("utf-8-sig")) == expected


def test_a_stream_must_end_well():
    text = json.dumps(sample("interval")).encode()
    for broken in (
        *(text[:length] for length in range(len(text) - 1, 0, -29)),
        text + b"{}",
        gzip.compress(text)[:-2],
    ):
        with pytest.raises(tk.InputError, match="cannot read it"):
            verdict(broken)


def test_a_long_certificate_is_checked_in_little_memory(tmp_path, monkeypatch):
    content = sample("tree")
    tree = next(proof for proof in content["proofs"] if proof["method"] == "tree")
    root = next(place for place, record in enumerate(tree["records"]) if "node" in record)
    tree["records"][root:root] = [{"node": "", "steps": []}] * 3000
    text = json.dumps(content).replace('"steps": []', '"steps": [' + " " * 4000 + "]")
    (tmp_path / "c.gz").write_bytes(b"".join(writer._compressed(writer._gathered(text.partition("proofs")))))
    monkeypatch.setattr(stream, "_CHUNK_BYTES", 1 << 16)
    assert tk.verify_certificate(DATA / "certificate_v2_tree.json.gz")
    tracemalloc.start()
    try:
        assert tk.verify_certificate(tmp_path / "c.gz", max_megabytes=1).complete
        assert tracemalloc.get_traced_memory()[1] < len(text) / 4
    finally:
        tracemalloc.stop()
