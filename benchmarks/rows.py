"""The rows on normal states, all states, certificates and everyday work."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

from lines import Line, Skipped, counted, faster, named, outside_data, scaling, within
from measure import Bench


def paper_method(bench: Bench) -> Iterator[Line]:
    sample = 30 if bench.small else 1000
    ours, peer = (
        bench.call("solver", "simplex:5", 2),
        bench.alone.call("paper_method", "simplex:5", 2, sample),
    )
    beside = f"the paper's method, scaled up from {sample:,} of {peer.result:,} Levenberg–Marquardt solves"
    scaled = peer._replace(seconds=peer.seconds * peer.result / sample)
    yield faster("`simplex:5 --dim 2` †", ours, beside, scaled, 500, ours.result == 1)


def _against_linear_search(bench: Bench, name: str, *problem: object) -> Line:
    ours, peer = bench.call("solver", *problem), bench.alone.call("linear_search", *problem, cut_off=300)
    beside = f"unproved LP search (HiGHS), {'cut off' if peer.cut_off else f'count {peer.result}'}"
    right = ours.result is not None and (peer.cut_off or ours.result == peer.result)
    return faster(f"{name}, count {ours.result} †", ours, beside, peer, 10, right)


def honeycomb(bench: Bench) -> Iterator[Line]:
    name = "honeycomb:2x3" if bench.small else "honeycomb:3x4"
    yield _against_linear_search(bench, f"`{name} --dim 0`", name, 0)


def _grid_files(bench: Bench) -> tuple[str, str, str]:
    """The name of an IEEE test grid, and the files of its edges and frequencies."""
    buses = 30 if bench.small else 118
    return (
        f"IEEE {buses} grid",
        outside_data(f"grids/ieee{buses}.csv"),
        outside_data(f"grids/ieee{buses}_omega.csv"),
    )


def grid(bench: Bench) -> Iterator[Line]:
    name, edges, omega = _grid_files(bench)
    yield _against_linear_search(bench, name, edges, 0, omega)


def smith(bench: Bench) -> Iterator[Line]:
    dimension, cut_off = (7, 1) if bench.small else (10, 60)
    ours = bench.call("smith", "topokura", dimension)
    work = f"Smith form with transforms, middle boundary matrix of the {dimension}-simplex †"
    for library, name in (
        ("flint", "python-flint's `snf` (no transforms)"),
        ("sympy", "SymPy's `smith_normal_decomp`"),
    ):
        peer = bench.alone.call("smith", library, dimension, cut_off=cut_off)
        beside = name + f", cut off after {cut_off} s" * peer.cut_off
        yield faster(work, ours, beside, peer, 50, peer.cut_off or peer.result == ours.result)


def torus(bench: Bench) -> Iterator[Line]:
    lines = [f"info torus:{size}" for size in (("20x20", "5x8") if bench.small else ("100x100", "25x40"))]
    large, small = map(bench.command, lines)
    yield scaling(f"`{lines[0]}`", large, f"`{lines[1]}`", small, large.result["betti"] == [1, 2, 1])


def ring(bench: Bench) -> Iterator[Line]:
    size = 1000 if bench.small else 10_000
    lines = [f"states ring:{s} --count" for s in (size, size // 10)]
    large, small = map(bench.command, lines)
    yield scaling(f"`{lines[0]}`", large, f"`{lines[1]}`", small, counted(large, 2 * ((size - 1) // 4) + 1))


def jobs(bench: Bench) -> Iterator[Line]:
    line = f"states honeycomb:{'3x3' if bench.small else '4x5'} --dim 0 --count"
    one = bench.script("-m", "topokura_exact", *line.split())
    two = bench.script("-m", "topokura_exact", *line.split(), "--jobs", 2)
    same = one.result == two.result
    beside = f"one job, {'the same' if same else 'another'} output" + " (too short a search)" * (
        one.seconds < 10
    )
    yield Line(f"`{line}`", one, "", None, "Complete" in one.result)
    yield faster(f"`{line} --jobs 2`", two, beside, one, 1.7, same)


def cube(bench: Bench) -> Iterator[Line]:
    measured = bench.script("-m", "topokura_exact", "states", "cube")
    yield within("`states cube`", measured, 1, "9 normal states" in measured.result)


def table(bench: Bench) -> Iterator[Line]:
    measured = bench.command("table simplices")
    right = [row["count"] for row in measured.result["rows"]] == [1, 1, 1, 1, 1, 1, 3, 3, 1, 1, 3, 1, 3, 1]
    yield within("`table simplices`, the paper's table", measured, 2, right)


def by_index(bench: Bench) -> Iterator[Line]:
    line = "states ring:31 --which all --sector lower --count"
    measured = bench.command(line)
    yield within(f"`{line}`", measured, 1, counted(measured, 4_808_643_120))


def _graph(folder: Path, vertices: int, edges: int) -> tuple[Path, str]:
    """A seeded graph, made of a ring and random chords, and generic frequencies for it."""
    chance = random.Random(vertices)
    loop = {(v, v + 1) for v in range(1, vertices)} | {(1, vertices)}
    chords = sorted(set(itertools.combinations(range(1, vertices + 1), 2)) - loop)
    path = folder / f"graph_{vertices}_{edges}.edges"
    path.write_text(
        "".join(f"{u} {v}\n" for u, v in sorted([*loop, *chance.sample(chords, edges - vertices)]))
    )
    return path, ",".join(f"{chance.uniform(-0.3, 0.3):.4f}" for _ in range(vertices))


def _all_states(bench: Bench, vertices: int, edges: int, *, weighted: bool = False) -> Line:
    seconds, chance = 10 if vertices < 8 else 60, random.Random(edges)
    path, omega = _graph(bench.folder, vertices, edges)
    couplings = ",".join(f"{chance.uniform(0.5, 1.5) if weighted else 1:.3f}" for _ in range(edges))
    line = f"states --dim 0 --which all --count --time-limit {3 * seconds} --omega={omega}"
    measured = bench.command(line, "--coupling-upper", couplings, path)
    by_index = measured.result["sectors"]["upper"]["by_index"]
    right = counted(measured) and sum(by_index[::2]) == sum(by_index[1::2])
    graph = f"{vertices} vertices, {edges} {'weighted ' * weighted}edges and generic ω"
    return within(f"all {measured.result['count']} states of a graph with {graph}", measured, seconds, right)


def branches(bench: Bench) -> Iterator[Line]:
    for vertices in [4] if bench.small else [7, 8]:
        most = vertices * (vertices - 1) // 2
        yield _all_states(bench, vertices, (vertices + most) // 2)
        yield _all_states(bench, vertices, most)
        yield _all_states(bench, vertices, most, weighted=True)


def _mesh(folder: Path, rows: int, columns: int) -> str:
    """An OBJ file of a torus, with two triangles for each of rows × columns squares."""

    def corner(i: int, j: int) -> int:
        return i % rows * columns + j % columns + 1

    path = folder / f"mesh_{rows}_{columns}.obj"
    with path.open("w") as stream:
        stream.writelines(f"v {i / 7:.6f} {j / 7:.6f} 0\n" for i in range(rows) for j in range(columns))
        for i, j in itertools.product(range(rows), range(columns)):
            a, b, c, d = corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1)
            stream.write(f"f {a} {b} {c}\nf {a} {c} {d}\n")
    return str(path)


def mesh(bench: Bench) -> Iterator[Line]:
    columns = 10 if bench.small else 100
    large, small = (bench.call("mesh", _mesh(bench.folder, rows, columns)) for rows in (500, 50))
    work = f"loading a mesh of {large.result:,} faces †"
    yield scaling(work, large, f"{small.result:,} faces", small, large.result == 1000 * columns)


def _checking(bench: Bench, name: str, *problem: str) -> Iterator[Line]:
    path = bench.folder / "proof.json.gz"
    solved = bench.command("states --dim 0 --count --certificate", path, *problem)
    checked = bench.command("verify", path)
    right = checked.result["valid"] and counted(solved)
    yield Line(f"{name}, with a certificate of {path.stat().st_size / 1e3:,.0f} kB", solved, "", None, right)
    yield Line("`verify` on that certificate", checked, "", None, right)


def certificate(bench: Bench) -> Iterator[Line]:
    complex = "dodecahedron" if bench.small else "honeycomb:3x4"
    yield from _checking(bench, f"`{complex} --dim 0`", complex)
    name, edges, omega = _grid_files(bench)
    yield from _checking(bench, f"the {name}", edges, "--omega", omega)


def paper(bench: Bench) -> Iterator[Line]:
    if find_spec("matplotlib") is None:
        raise Skipped("the figures need the extra `plot`")
    folder = bench.folder / "paper"
    measured = bench.script(Path("examples") / "paper.py", folder)
    yield within("`examples/paper.py`, all tables and figures", measured, 60, any(folder.iterdir()))


def _open_count(line: str) -> Callable[[Bench], Iterator[Line]]:
    def row(bench: Bench) -> Iterator[Line]:
        measured = bench.alone.command(f"{line} --jobs 2", *(["--time-limit", 1] if bench.small else []))
        results = measured.result.get("rows", [measured.result])[-7:]
        counts = ", ".join(f"{'at least ' * (not r['complete'])}{r['count'] or 0:,}" for r in results)
        yield within(
            f"`{line} --jobs 2`: {counts}", measured, 600, bench.small or all(r["complete"] for r in results)
        )

    return row


ROWS = named(
    paper_method,
    honeycomb,
    grid,
    smith,
    torus,
    ring,
    jobs,
    cube,
    table,
    by_index,
    branches,
    mesh,
    certificate,
    paper,
)
LONG_ROWS = {
    "open-simplex": _open_count("table simplices --max 7"),
    "open-fullerene": _open_count("states truncated-icosahedron --dim 0 --count"),
    "open-honeycomb": _open_count("states honeycomb:5x5 --dim 0 --count"),
}
