"""The rows on large inputs, each at two sizes a factor of ten apart."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from pathlib import Path

from lines import Line, counted, named, scaling
from measure import Bench, Measurement


def _grown(
    bench: Bench,
    work: str,
    size: int,
    measure: Callable[[int], Measurement],
    right: Callable[[Measurement], bool],
) -> Line:
    size //= 20 if bench.small else 1
    small, large = measure(size // 10), measure(size)
    return scaling(work.format(f"{size:,}"), large, f"{size // 10:,}", small, right(large) and right(small))


def _frequencies(folder: Path, count: int, spread: float) -> Path:
    chance, path = random.Random(count), folder / f"omega_{count}.csv"
    path.write_text("".join(f"{chance.uniform(-spread, spread):.6f}\n" for _ in range(count)))
    return path


def _written(path: Path, *arguments: object) -> Path:
    """Another process makes the file, since this one must stay small."""
    Bench(path.parent, small=True).script(Path("benchmarks") / "inputs.py", path, *arguments)
    return path


def tree(bench: Bench) -> Iterator[Line]:
    def measure(size: int) -> Measurement:
        chance, path = random.Random(size), bench.folder / "tree.edges"
        path.write_text("".join(f"{chance.randrange(v)} {v}\n" for v in range(1, size)))
        return bench.command("states --count", path, "--omega", _frequencies(bench.folder, size, 1e-4))

    yield _grown(bench, "normal states of a driven tree of {} vertices", 100_000, measure, counted)


def driven_ring(bench: Bench) -> Iterator[Line]:
    def measure(size: int) -> Measurement:
        return bench.command(f"states cycle:{size} --count --omega", _frequencies(bench.folder, size, 5e-3))

    yield _grown(bench, "normal states of a driven ring of {}", 10_000, measure, counted)


def sphere(bench: Bench) -> Iterator[Line]:
    def mesh(faces: int) -> Path:
        return _written(bench.folder / f"sphere_{faces}.json", "sphere", faces)

    def states(faces: int) -> Measurement:
        omega = _frequencies(bench.folder, 3 * faces // 2, 0.05)
        return bench.command("states --dim 1 --count", mesh(faces), "--omega", omega)

    def info(faces: int) -> Measurement:
        return bench.command("info --dim 1", mesh(faces))

    yield _grown(bench, "normal states of a sphere of {} faces, driven on its edges", 20_000, states, counted)
    yield _grown(
        bench, "`info --dim 1` on a sphere of {} faces", 20_000, info, lambda m: m.result["lifts"] > 1
    )


def cliques(bench: Bench) -> Iterator[Line]:
    def measure(size: int) -> Measurement:
        return bench.call("cycle_basis", str(_written(bench.folder / "geometric.edges", "geometric", size)))

    work = "cycle basis of the clique complex of a geometric graph with {} vertices †"
    yield _grown(bench, work, 10_000, measure, lambda measured: measured.result > 0)


# A child's peak memory starts at that of this process, so the largest results are read last.
ROWS = named(cliques, driven_ring, sphere, tree)
