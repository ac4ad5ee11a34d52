"""Runs the solvers of polynomial systems that are installed."""

import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

with patch.object(sys, "path", [str(Path(__file__).parents[2] / "benchmarks"), *sys.path]):
    import polynomial_peers


def external(program, *arguments, cwd):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run(
        [program, *arguments], cwd=cwd, input="", capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def real_solutions(program, text, folder):
    (folder / "system").write_text(text)
    if program == "msolve":
        external("msolve", "-f", "system", "-o", "out", cwd=folder)
        return polynomial_peers.real_solutions(program, folder)
    if program == "phcpack":
        external("phc", "-b", "-0", "system", "out", cwd=folder)
        return polynomial_peers.real_solutions(program, folder)
    if program == "singular":
        (folder / "system").write_text(text + 'LIB "rootsmr.lib"; nrRootsDeterm(std(states)); quit;\n')
        return int(external("Singular", "-q", "system", cwd=folder))
    (folder / "system").write_text(text + 'needsPackage "RealRoots"; print traceCount states;\n')
    return int(external("M2", "--script", "system", cwd=folder))
