"""The rows on stable states, the critical coupling and sweeps."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from pathlib import Path

from lines import NO_GRADIENT, Line, counted, named, outside_data, within
from measure import Bench


def _grid(buses: int) -> tuple[str, ...]:
    return outside_data(f"grids/ieee{buses}.csv"), "--omega", outside_data(f"grids/ieee{buses}_omega.csv")


def _stable(bench: Bench, name: str, seconds: float, *problem: object) -> Line:
    measured = bench.command(f"states --which stable --count --time-limit {3 * seconds}", *problem)
    return within(
        f"stable states of {name}: {measured.result['count']}", measured, seconds, counted(measured)
    )


def stable(bench: Bench) -> Iterator[Line]:
    bench.command("states petersen --which stable --count")  # The first search compiles its kernels.
    for dim in range(2, 3) if bench.small else range(5):
        yield _stable(bench, f"`simplex:5 --dim {dim}`", 10, "simplex:5", "--dim", dim)
    if not bench.small:
        yield _stable(bench, "`dodecahedron --dim 0`", 30, "dodecahedron", "--dim", 0)


def stable_grids(bench: Bench) -> Iterator[Line]:
    for buses, seconds in [(14, 3), (30, 120)][: 1 if bench.small else 2]:
        yield _stable(bench, f"the IEEE {buses} grid", seconds, *_grid(buses))


def lossy_grid(bench: Bench) -> Iterator[Line]:
    """The lag is small because the grid's usual state ends near 0.05. The list need not be complete."""
    buses, lag = 30 if bench.small else 118, 0.03
    line = f"states --sakaguchi {lag} --which stable --count --time-limit 30"
    measured = bench.since(NO_GRADIENT).command(line, *_grid(buses))
    work = f"a proved stable state of the IEEE {buses} grid with `--sakaguchi {lag}`"
    yield within(work, measured, 10, bool(measured.result["count"]))


def stable_graphs(bench: Bench) -> Iterator[Line]:
    graphs = Path(outside_data("census/min_degree_2_n8.g6")).read_text().splitlines(keepends=True)
    sample = random.Random(8).sample(graphs, 5 if bench.small else 200)
    (path := bench.folder / "sample.g6").write_text("".join(sample))
    measured = bench.command("census --which stable", path)
    earlier = measured.earlier and measured.earlier / len(sample)
    each = measured._replace(seconds=measured.seconds / len(sample), earlier=earlier)
    work = f"stable states of a graph on 8 vertices at ω = 0, mean of {len(sample)}"
    yield within(work, each, 0.2, measured.result["complete"])


def _critical(bench: Bench, name: str, seconds: float, *problem: object, whole: bool = True) -> Line:
    """Unless the `whole` proof is wanted, the run must have proved the fold by its limit."""
    limit = 3 * seconds if whole else 3 * seconds // 5
    measured = bench.command(f"critical --time-limit {limit}", *problem)
    right = measured.result["complete"] if whole else measured.result["at_most"] is not None
    work = f"`critical` on {name}" + ("" if whole else f", the fold alone, with `--time-limit {limit}`")
    return within(work, measured, seconds, right)


def critical(bench: Bench) -> Iterator[Line]:
    chance = random.Random(1)
    for vertices in [4] if bench.small else [4, 6, 8]:
        path = bench.folder / f"k{vertices}.edges"
        path.write_text("".join(f"{u} {v}\n" for u, v in itertools.combinations(range(vertices), 2)))
        omega = ",".join(f"{chance.uniform(-3, 3):.3f}" for _ in range(vertices))
        yield _critical(bench, f"K{vertices} with generic ω", 5, path, f"--omega={omega}")


def critical_grids(bench: Bench) -> Iterator[Line]:
    yield _critical(bench, "the IEEE 14 grid", 30, *_grid(14))
    yield _critical(bench, "the IEEE 118 grid", 5, *_grid(118), whole=False)


def critical_large(bench: Bench) -> Iterator[Line]:
    chance, size = random.Random(2), 100 if bench.small else 3000
    edges = {(v, (v + step) % size) for v in range(size) for step in (1, 2)}
    edges |= {(v, (v + chance.randrange(3, size // 2)) % size) for v in chance.sample(range(size), size // 3)}
    path, omega = bench.folder / "sparse.edges", bench.folder / "sparse_omega.csv"
    path.write_text("".join(f"{u} {v}\n" for u, v in sorted(edges)))
    omega.write_text("".join(f"{chance.gauss(0, 1):.4f}\n" for _ in range(size)))
    name = f"a graph with {size:,} vertices and {len(edges):,} edges"
    yield _critical(bench, name, 5 if bench.small else 60, path, "--omega", omega, whole=False)


def _sweep(bench: Bench, name: str, *problem: object) -> Line:
    measured = bench.command("sweep --time-limit 120", *problem)
    work = f"sweep of {name}: {len(measured.result['events'])} events"
    return Line(work, measured, "", None, measured.result["complete"])


def sweeps(bench: Bench) -> Iterator[Line]:
    cube = "cube --omega 0,0,0,0,0,0,0,0,w,0,0,w --param w=0:3"
    yield _sweep(bench, "the driven cube's normal states", *cube.split())
    if bench.small:
        return
    k4 = "simplex:3 --dim 0 --omega=-3,-1,1,3 --coupling k --param k=0:3 --which stable"
    yield _sweep(bench, "K4's stable states", *k4.split())
    ring = bench.folder / "chord.edges"
    ring.write_text("".join(f"{v} {(v + 1) % 200}\n" for v in range(200)) + "0 7\n")
    drive = ["--omega", ",".join({0: "w", 50: "-w"}.get(v, "0") for v in range(200)), "--param", "w=0:1"]
    yield _sweep(bench.alone, "the normal states of a ring of 200 with a chord", ring, *drive)
    edges, *omega = _grid(118)
    weights = [line.split(",")[2] for line in Path(edges).read_text().splitlines()[1:]]
    (path := bench.folder / "couplings.csv").write_text("".join(f"k*{weight}\n" for weight in weights))
    name = "the IEEE 118 grid's normal states, couplings × 0.1 to 1"
    yield _sweep(bench, name, edges, *omega, "--coupling-upper", path, "--param", "k=0.1:1")


ROWS = named(
    stable, stable_grids, lossy_grid, stable_graphs, critical, critical_grids, critical_large, sweeps
)
