"""The benchmarks run, and the peers agree with the solver. Their times are not tested."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

RUN = Path(__file__).parents[1] / "benchmarks" / "run.py"


def small_rows(*arguments):
    done = subprocess.run([sys.executable, RUN, "--small", *arguments], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return [line for line in done.stdout.splitlines() if line.startswith("| ")][1:]


def test_the_linear_search_and_the_solver_count_the_same():
    (row,) = small_rows("honeycomb")
    assert row.count("count 57") == 2


@pytest.mark.parametrize("name", ["no-gradient-5", "no-gradient-7"])
def test_the_polynomial_solvers_count_the_same_without_a_gradient(name):
    counts = [set(re.findall(r"count (\d+)", row)) for row in small_rows(name)]
    assert counts and all(len(own) == 1 and own != {"0"} for own in counts)


def test_a_lossy_grid_has_a_proved_state():
    (row,) = small_rows("lossy-grid")
    if "skipped" in row:
        pytest.skip("the grids are absent")
    assert "IEEE 30" in row


def test_a_commit_without_a_feature_is_left_out(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(RUN.parent)
    from lines import NO_GRADIENT
    from measure import Bench

    for earlier, kept in ((tmp_path, None), (RUN.parents[1], RUN.parents[1])):
        assert Bench(tmp_path, small=True, earlier=earlier).since(NO_GRADIENT).earlier == kept
