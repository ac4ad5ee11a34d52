"""Damaged and fuzzed certificates end in a verdict or in the package's own error."""

import gzip
import json
import tracemalloc

import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from support.certificates import MODELS, certificate, proof, refusal, verdict

import topokura_exact as tk
from topokura_exact.certificate.model import numbers as stored
from topokura_exact.verify.document import Meter, Rejected
from topokura_exact.verify.numbers import PI, Numbers

quick = settings(derandomize=True, deadline=None, database=None, max_examples=250)
RATIONALS = st.sampled_from(["0", "1", "-1", "2", "1/2", "-1/3", "3/2", "65536", "1/65536", "1/0", "9" * 400])
NUMBERS = st.recursive(
    RATIONALS
    | st.just(["pi"])
    | st.tuples(st.just("root"), st.lists(st.integers(-3, 3)), st.integers(-8, 8), st.integers(-1, 3)),
    lambda inner: (
        st.tuples(st.sampled_from(["add", "mul", "pow"]), inner, inner)
        | st.tuples(st.sampled_from(["sin", "tan", "asin", "exp", "log", "abs", "symbol"]), inner)
    ),
    max_leaves=6,
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 40) | st.integers() | st.text(max_size=4) | NUMBERS
    | st.sampled_from([1 << 18, -(1 << 18), "7" * 5000, "state", "image", "list", "search", "all"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)  # fmt: skip


def packed(content):
    return gzip.compress(json.dumps(content).encode(), mtime=0)


@pytest.mark.parametrize("pack", [packed, lambda content: json.dumps(content).encode()])
def test_a_truncated_file_is_no_certificate(pack):
    data = pack(certificate("driven"))
    for length in range(0, len(data), 37):
        with pytest.raises(tk.InputError, match="cannot read it"):
            verdict(data[:length])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"[" * 100_000, "nested too deeply"),
        (b'{"a":' * 100_000, "nested too deeply"),
        (b"[" + b"9" * 1_000_000 + b"]", "100 digits"),
        (b"9" * 1_000_000, "100 digits"),
        (b"[1e999999999]", "not an exact number"),
        (b'{"format": "topokura-certificate", "version": 5}', "version 5"),
        (b'{"count": 1, "count": 2}', "same key twice"),
        (b'{"count": 9, "complete": true}', "not a certificate"),
        (b"\xff\x80\x81", "cannot read it"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_what_is_no_certificate_is_named(data, message):
    with pytest.raises(tk.InputError, match=message):
        verdict(data)


def test_a_file_that_expands_to_gigabytes_is_refused_in_little_memory():
    data = gzip.compress(b" " * (1 << 23)) * 256
    tracemalloc.start()
    try:
        with pytest.raises(tk.LimitError, match="expands"):
            verdict(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 27
    finally:
        tracemalloc.stop()


def test_the_limit_on_size_can_be_moved(tmp_path):
    (tmp_path / "c").write_text(json.dumps(certificate("ring")) + " " * (1 << 20))
    with pytest.raises(tk.LimitError, match="1 MB"):
        tk.verify_certificate(tmp_path / "c", max_megabytes=1)
    assert tk.verify_certificate(tmp_path / "c", max_megabytes=2)


def nested(operation, depth, *others):
    value = ["add", "1", ["pi"]]
    for _ in range(depth):
        value = [operation, value, *others]
    return value


@pytest.mark.parametrize(
    "number",
    [
        ["pow", "10", "9" * 30],
        nested("pow", 8, "60000"),
        nested("pow", 8, "-60000"),
        nested("exp", 30),
        nested("abs", 500),
        ["root", ["1"] * 10_000, 0, 0],
        ["root", ["-2", str(4 * 10**100), str(-2 * 10**200), *["0"] * 60, "1"], 0, 300],
        "9" * 300_000,
    ],
    ids=range(8),
)
def test_a_huge_number_is_refused(number):
    content = certificate("ring")
    content["model"]["coupling_lower"][0] = number
    assert "limit" in (reason := refusal(content)) or "moderate size" in reason or "digits" in reason


@pytest.mark.parametrize("key", ["bits", "zeta_bits"])
@pytest.mark.parametrize("value", [10**9, -(10**9), 10**90])
def test_a_huge_precision_is_refused(key, value):
    content = certificate("driven")
    proof(content)["records"][0][key] = value
    with pytest.raises(tk.LimitError, match="precision"):
        verdict(content)


@settings(quick, max_examples=300)
@given(st.sampled_from(list(MODELS)), st.randoms(use_true_random=True), VALUES)
def test_no_change_to_the_evidence_proves_something_else(name, rng, value):
    content = certificate(name)
    claimed, parent = dict(content["claim"]), content
    key = rng.choice(["model", "sectors", "proofs", "proofs", "claim", "which"])
    while isinstance(child := parent[key], dict | list) and child and rng.random() < 0.92:
        parent, key = child, rng.choice(list(child) if isinstance(child, dict) else range(len(child)))
    if rng.random() < 0.15:
        del parent[key]
    else:
        parent[key] = value
    try:
        result = verdict(content)
    except tk.InputError:
        return
    assert result.count == claimed["count"] if result.valid else result.reason


@quick
@given(st.binary(max_size=8), st.integers(0, 900), st.booleans())
def test_damaged_bytes_give_a_verdict_or_an_error(noise, place, compressed):
    data = packed(certificate("ring")) if compressed else json.dumps(certificate("ring")).encode()
    try:
        result = verdict(data[:place] + noise + data[place + len(noise) :])
    except tk.InputError:
        return
    assert result.count == (5 if result.valid else 0)


@quick
@given(NUMBERS)
def test_a_number_is_refused_or_equals_itself(data):
    numbers = Numbers(Meter(-140_000))
    try:
        x, minus_x = (numbers.read(json.loads(json.dumps(form))) for form in (data, ["mul", "-1", data]))
        assert numbers.sign(x) == -numbers.sign(minus_x)
    except (tk.InputError, Rejected):
        return
    assert numbers.sum([(1, x), (1, minus_x)]) == {}


_X = sympy.Symbol("x")
_ROOT = sympy.CRootOf(_X**5 - _X - 1, 0)


@pytest.mark.parametrize(
    "zero",
    [
        sympy.sqrt(5 + 2 * sympy.sqrt(6)) - sympy.sqrt(2) - sympy.sqrt(3),
        sympy.cbrt(2 + sympy.sqrt(5)) - (1 + sympy.sqrt(5)) / 2,
        sympy.pi * (1 / (sympy.sqrt(2) - 1) - sympy.sqrt(2) - 1),
        _ROOT**5 - _ROOT - 1,
        sympy.cos(sympy.pi / 7) - sympy.cos(2 * sympy.pi / 7) + sympy.cos(3 * sympy.pi / 7) - sympy.S.Half,
    ],
    ids=range(5),
)
def test_zero_is_told_from_nearly_zero(zero):
    numbers = Numbers(Meter(0))
    tiny = sympy.Rational(1, 10**400)
    assert [numbers.sign(numbers.read(*stored([zero + side * tiny]))) for side in (-1, 0, 1)] == [-1, 0, 1]


def test_a_sum_of_arcsines_is_told_from_nearly_a_right_angle():
    numbers = Numbers(Meter(0))
    for sine, expected in (("4/5", True), (f"{4 * 10**200 + 1}/{5 * 10**200}", False)):
        terms = [
            (1, numbers.read(["asin", "3/5"])),
            (1, numbers.read(["asin", sine])),
            (-1, {PI: fmpq(1, 2)}),
        ]
        assert numbers.is_zero_angle(numbers.sum(terms)) is expected


def test_a_fraction_of_an_arcsine_is_told_from_zero():
    numbers = Numbers(Meter(0))
    assert not numbers.is_zero_angle(numbers.read(["mul", f"1/{10**100}", ["asin", "1/3"]]))
    assert numbers.is_zero_angle(
        numbers.read(["add", ["mul", "1/2", ["asin", "24/25"]], ["mul", "-1", ["asin", "3/5"]]])
    )


@pytest.mark.parametrize(("centre", "bits"), [(0, 0), (3, 0), (1450, 10), (-1, 0)])
def test_a_root_must_be_isolated_in_its_interval(centre, bits):
    numbers = Numbers(Meter(0))
    assert (
        numbers.sign(
            numbers.read(["add", ["root", [-2, 0, 1], 1448, 10], ["mul", "-1", ["pow", "2", "1/2"]]])
        )
        == 0
    )
    with pytest.raises(Rejected):
        numbers.read(["root", [-2, 0, 1], centre, bits])
