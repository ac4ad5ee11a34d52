"""Certificates beside degenerate states of any order and near folds, and the cause where there is none."""

import json
import math
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
from flint import arb, ctx, fmpq

import topokura_exact as tk
from topokura_exact.certificate import tree
from topokura_exact.certificate.model import as_checked
from topokura_exact.cli.main import run
from topokura_exact.verify import zones
from topokura_exact.verify.document import Rejected
from topokura_exact.verify.reduction import Reduction
from topokura_exact.verify.series import series

DATA = Path(__file__).parents[1] / "data"
PITCHFORK = {"coupling": [2, 2, -1]}


def certified(model, path, which="stable"):
    states = model.states(which, evidence=True)
    tk.save_certificate(states, path)
    return states, tk.verify_certificate(path, model), json.loads(path.read_text())


def zones_of(content):
    return [zone for proof in content["proofs"] for zone in proof.get("zones", ())]


@pytest.mark.parametrize(
    ("name", "count", "complete"),
    [
        ("series", 0, True),
        ("before_fold", 1, True),
        ("all_before_fold", 2, True),
        ("past_fold", 0, True),
        ("obstacle", 3, False),
    ],
)
def test_the_samples_of_version_4_stay_valid(name, count, complete):
    result = tk.verify_certificate(DATA / f"certificate_v4_{name}.json.gz")
    assert (result.valid, result.count, result.complete) == (True, count, complete)


DEGENERATE = {
    "a pitchfork": (lambda: tk.Model("complete:4", coupling=[1, 1, 1, 1, 1, -1]), lambda z: z["degree"] > 2),
    "two flat directions": (
        lambda: tk.Model("complete:5", coupling=[-3, *[2] * 8, -3]),
        lambda z: len(z["cells"]) == 2,
    ),
    "a fold with irrational angles": (
        lambda: tk.Model("cycle:3", omega=[-1, 0, 1], coupling="32/((3+sqrt(33))*sqrt(30+2*sqrt(33)))"),
        lambda z: "arcsines" in z,
    ),
    "families that cross": (
        lambda: tk.Model("complete:4", coupling=[-1, 1, 1, 1, 1, -1]),
        lambda z: len(z["families"]) == 2,
    ),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_point_gets_a_series(name, tmp_path):
    build, is_meant = DEGENERATE[name]
    states, result, content = certified(build(), tmp_path / "c.json")
    assert (result.complete, result.count, content["version"]) == (True, states.count, 4)
    assert any(is_meant(zone) for zone in zones_of(content) if zone["lemma"] == "series")


@pytest.mark.parametrize("digits", [11, 25, 100])
@pytest.mark.parametrize("side", [-1, 1])
def test_both_sides_of_a_fold_are_certified(digits, side, tmp_path):
    """The triangle locks while w ≤ K·max(sin x + sin 2x), and that is reached where cos x = (√33 − 1)/8."""
    with mpmath.workdps(150):
        x = mpmath.acos((mpmath.sqrt(33) - 1) / 8)
        w = Fraction(int((mpmath.sin(x) + mpmath.sin(2 * x)) * 10**digits) + 2 * side, 10**digits)
    _, result, content = certified(tk.Model("cycle:3", omega=[-w, 0, w]), tmp_path / "c.json")
    assert (result.complete, result.count) == (True, int(side < 0))
    assert {zone["lemma"] for zone in zones_of(content)} == {"before a fold" if side < 0 else "past a fold"}


@pytest.mark.parametrize(("coupling", "by_index"), [("1.18766435189", (1, 1)), ("1.18766435188", ())])
def test_all_states_near_a_fold_are_certified(coupling, by_index, tmp_path):
    model = tk.Model("complete:4", omega=[-3, -1, 1, 3], coupling=coupling)
    _, result, _ = certified(model, tmp_path / "c.json", "all")
    assert (result.complete, result.by_index) == (True, by_index)


def test_the_series_and_its_tail_agree_with_the_closed_form(tmp_path):
    """At this pitchfork the strong edges share the move s of the weak one, so g = 2 sin(s/2) − sin s."""
    model = tk.Model("cycle:3", **PITCHFORK)
    data = zones_of(certified(model, tmp_path / "c.json")[2])[0] | {"degree": 7}
    block = as_checked(model.upper.blocks[0].block)
    _, sines, cosines = zones._state(block, block.numbers.rationals(data["centre"]), [{}] * 3)
    expected = {
        n: fmpq((-1) ** (n // 2) * (2 - 2**n), 2**n * math.factorial(n)) * (n % 2) for n in range(3, 8)
    }
    with ctx.workprec(128):
        for n, (form,) in enumerate(series(block, data, sines, cosines, [2]), 3):
            assert abs(form.get((n,), arb(0)) - expected[n]) < 1e-30
        assert n == 7
        reduction, s = (
            Reduction(block, *([*map(block.numbers.ball, x)] for x in (sines, cosines)), [2]),
            arb(0.25),
        )
        for degree in range(2, 8):
            rest = 2 * (s / 2).sin() - s.sin() - sum(c * s**n for n, c in expected.items() if n <= degree)
            assert abs(rest) < reduction.tails(s, 2 * s, degree)[0] < 4 * s ** (degree + 1)


def test_version_2_is_written_where_it_suffices(tmp_path):
    _, result, content = certified(tk.Model("cycle:3", omega=[2, -1, -1]), tmp_path / "c.json")
    assert (result.complete, content["version"], zones_of(content)[0]["lemma"]) == (True, 2, "blow-up")


def test_a_zone_that_the_checker_refuses_is_named_in_the_model_s_angles(tmp_path, monkeypatch):
    def refuse(block, data):
        raise Rejected("too wide")

    monkeypatch.setattr(tree, "checked_zone", refuse)
    # The lags add up to 0 around the triangle, so they only move the marginal state.
    model = tk.Model("cycle:3", lag_upper=["1/2", "-1/2", 0], **PITCHFORK)
    with pytest.warns(
        UserWarning, match="the cause is a degenerate state.* angles 0.5, -0.5, 0 on the upper"
    ):
        _, result, _ = certified(model, tmp_path / "c.json")
    assert (result.valid, result.complete) == (True, False)
    assert result.obstacles == (("upper", "degenerate", (0, 1, 2), (0.5, -0.5, 0)),)


@pytest.mark.parametrize(
    ("model", "kind", "words"),
    [
        ("cycle:3 --coupling 2,2,-1", "degenerate", "a degenerate state"),
        ("cycle:4", "continuum", "a continuum"),
    ],
)
def test_the_warning_and_the_verdict_name_the_cause(model, kind, words, tmp_path, capsys):
    path = str(tmp_path / "c.json")
    run(["states", *model.split(), "--which", "all", "--certificate", path])
    cause = capsys.readouterr().err.partition("the cause is ")[2].strip()
    assert words in cause
    assert run(["verify", path, "--format", "json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["statements"][-1] == f"The cause that the file names, unchecked: {cause}."
    ((sector, found, _, angles),) = (obstacle.values() for obstacle in data["obstacles"])
    assert (sector, found) == ("upper", kind)
    # On a cycle all flows are equal at a state.
    flows = [
        k * math.sin(x) for k, x in zip([2, 2, -1] if kind == "degenerate" else [1] * 4, angles, strict=True)
    ]
    assert max(flows) - min(flows) < 1e-5
