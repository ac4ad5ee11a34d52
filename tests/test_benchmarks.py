"""The benchmarks run, and the peers agree with the solver. Their times are not tested."""

import subprocess
import sys
from pathlib import Path

RUN = Path(__file__).parents[1] / "benchmarks" / "run.py"


def test_the_linear_search_and_the_solver_count_the_same():
    done = subprocess.run(
        [sys.executable, RUN, "--small", "honeycomb"], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    (row,) = (line for line in done.stdout.splitlines() if "honeycomb:2x3" in line)
    assert row.count("count 57") == 2
