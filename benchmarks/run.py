"""Measure topokura-exact beside its peers, and print a Markdown table. Use a machine that is otherwise idle."""

from __future__ import annotations

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import psutil
from lines import Skipped
from measure import HERE, Bench, Measurement, RunFailed
from polynomial_peers import ROWS as PEER_ROWS
from rows import LONG_ROWS
from rows import ROWS as FIRST_ROWS
from rows_large import ROWS as LARGE_ROWS
from rows_questions import ROWS as QUESTION_ROWS
from rows_stable import ROWS as STABLE_ROWS

ROWS = FIRST_ROWS | PEER_ROWS | STABLE_ROWS | LARGE_ROWS | QUESTION_ROWS
_MOST_SLOWDOWN = 1.2
_METHOD = """
Each measurement is a fresh process with one BLAS thread; a short one is the quickest of several. Times are wall
times of the whole command, except that rows marked † are timed inside the process, on both sides, after the imports.
Memory is the peak resident size of the process and its workers together; every row must stay under 1 GB."""


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def _hardware() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    packages = ("topokura-exact", "python-flint", "numpy", "scipy", "sympy")
    return (
        f"{_processor()}, {cores} cores, {psutil.virtual_memory().total / 1e9:.0f} GB, {platform.system()}; "
        f"load {os.getloadavg()[0]:.1f} at the start.\nPython {platform.python_version()}, "
        + ", ".join(f"{package} {version(package)}" for package in packages)
        + "."
    )


def _change(measured: Measurement) -> str:
    if measured.earlier is None:
        return ""
    ratio = measured.seconds / measured.earlier
    return f"{ratio:.2f}" if ratio <= _MOST_SLOWDOWN else f"**{ratio:.2f}**"


def _unpacked(commit: str, folder: Path) -> Path:
    """The tree of a commit of this repository, with its modules compiled as an installation's are."""
    tree, archive = folder / "earlier", folder / "earlier.zip"
    if subprocess.run(["git", "-C", HERE.parent, "archive", "-o", archive, commit], check=False).returncode:
        sys.exit(f"cannot unpack the commit {commit}; --against '' measures without one")
    shutil.unpack_archive(archive, tree)
    compileall.compile_dir(tree / "topokura_exact", quiet=1)
    return tree


def _cells(name: str, bench: Bench) -> Iterator[tuple[bool, tuple[object, ...]]]:
    """Whether each line of a row has the right answer, and its cells."""
    try:
        for line in (ROWS | LONG_ROWS)[name](bench):
            verdict = "" if bench.small and line.right else line.verdict
            yield (
                line.right,
                (line.work, line.ours, _change(line.ours), line.beside, line.ratio, line.target, verdict),
            )
    except Skipped as reason:
        yield True, (name, "", "", "", "", "", f"skipped: {reason}")
    except RunFailed as error:
        yield False, (name, "", "", "", "", "", f"**failed**, {error}")


def main() -> int:
    """The exit status is 1 if an answer is wrong or a run fails. A missed target is only reported."""
    sys.set_int_max_str_digits(0)
    known = f"rows: {', '.join(ROWS)}; and, only when named, {', '.join(LONG_ROWS)}"
    parser = argparse.ArgumentParser(description=__doc__, epilog=known)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="measure only these")
    parser.add_argument("--small", action="store_true", help="try the rows on small inputs, without verdicts")
    parser.add_argument("--against", metavar="COMMIT", help="also run that commit, in turns with this tree")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS | LONG_ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; {known}")
    compileall.compile_dir(HERE.parent / "topokura_exact", quiet=1)  # As the earlier tree is.
    print(_hardware(), end="\n\n")
    print(
        f"| Work | Time, peak memory | Time over that of {options.against or '-'} | Beside | Ratio | Target | Result |",
        "|---" * 7 + "|",
        sep="\n",
        flush=True,
    )
    all_right = True
    with tempfile.TemporaryDirectory() as folder:
        earlier = _unpacked(options.against, Path(folder)) if options.against else None
        bench = Bench(Path(folder), small=options.small, earlier=earlier)
        for name in options.rows or ROWS:
            for right, cells in _cells(name, bench):
                all_right &= right
                print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("\nThese are small inputs, each run once: the targets do not apply." if options.small else _METHOD)
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
