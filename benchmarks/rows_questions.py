"""The rows on chains, thresholds in symbols, phase diagrams, symmetric models and barriers."""

from __future__ import annotations

from collections.abc import Iterator

from lines import Line, counted, named, outside_data, within
from measure import Bench

_TRIANGLE = "cycle:3 --omega=a,b,-a-b"
_K4 = "simplex:3 --dim 0 --omega=-a,-b,b,a"
_RING = "cycle:5 --omega=w,-w,0,0,0 --coupling=c,1,1,1,1"


def chain(bench: Bench) -> Iterator[Line]:
    length, before, count = 100 if bench.small else 1000, 1, 3
    for _ in range(length - 1):
        before, count = count, 2 * count + before
    line = f"states chain:6x{length} --dim 0 --count"
    measured = bench.since("solvers/chain").command(line)
    yield within(f"`{line}`", measured, 10, counted(measured, count))


def symbols(bench: Bench) -> Iterator[Line]:
    for model, seconds in [(_TRIANGLE, 5), (_K4, 60), (_RING, 60)][: 1 if bench.small else None]:
        measured = bench.since("studies/elimination").command(f"critical {model}")
        yield within(f"`critical {model}`", measured, seconds, bool(measured.result["polynomial"]))


def diagrams(bench: Bench) -> Iterator[Line]:
    plane = "--param a=-2:2 --param b=-2:2"
    models = [
        (f"{_TRIANGLE} {plane}", 5),
        (f"{_K4} {plane}", 60),
        (f"{_RING} --param w=0:3 --param c=0.1:2", 60),
    ]
    for model, seconds in models[: 1 if bench.small else None]:
        line = f"sweep {model} --which stable"
        measured = bench.since("continuation/rectangle").command(line)
        right = measured.result["finished"] and measured.result["decided"] > 0.97
        yield within(f"`{line}`", measured, seconds, right)


def symmetric(bench: Bench) -> Iterator[Line]:
    cases = [
        ("states simplex:4 --dim 0 --which all --count", 30, 16),
        ("states simplex:6 --dim 1 --which stable --count", 15, 3),
        ("states simplex:8 --dim 2 --count", 30, 55_075_573),
        ("states 24-cell --dim 1 --count", 45, 1_581_635),
    ]
    for line, seconds, count in cases[: 1 if bench.small else None]:
        measured = bench.since("solvers/degenerate/algebra").command(line)
        yield within(f"`{line}`", measured, seconds, counted(measured, count))


def barriers(bench: Bench) -> Iterator[Line]:
    bench = bench.since("studies/barriers")
    for model, seconds in [("cycle:100", 5), ("dodecahedron --dim 0", 120)][: 1 if bench.small else None]:
        measured = bench.command(f"barriers {model}")
        yield within(f"`barriers {model}`", measured, seconds, measured.result["complete"])


def grid_barriers(bench: Bench) -> Iterator[Line]:
    for buses, limit, seconds in [(14, 90, 30), (118, 8, 10)][: 1 if bench.small else None]:
        edges, omega = (outside_data(f"grids/ieee{buses}{part}.csv") for part in ("", "_omega"))
        measured = bench.since("studies/barriers").command(
            f"barriers --time-limit {limit}", edges, "--omega", omega
        )
        right = measured.result["complete"] or (buses > 14 and bool(measured.result["states"]))
        yield within(
            f"{'an upper bound on ' * (buses > 14)}the barrier of IEEE {buses}", measured, seconds, right
        )


ROWS = named(chain, symbols, diagrams, symmetric, barriers, grid_barriers)
