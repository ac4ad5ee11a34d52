"""Seeded small models that are odd in some way, and a command line of every kind for each."""

import json
import random

COMPLEXES = [
    [[1]],
    [[1], [2]],
    [[1, 2]],
    [[1, 2], [3]],
    [[1, 2], [3, 4]],
    [[1, 2, 3], [4]],
    [[1, 2, 3], [3, 4], [5, 6]],
    [[1, 2], [2, 3], [3, 1], [4]],
    [[1, 2], [2, 3], [3, 4], [4, 1], [1, 3]],
    [[1, 2, 3, 4]],
]
SIZES = ["1", "1", "2", "1/2", "0.3"]
SCALES = ["1"] * 8 + ["sqrt(2)", "1e-9", "1e9", "1e-99", "1e99"]
DRIVE_SCALES = [*SCALES, "1e-400", "1e-400", "1e-320", "1e400"]
LAGS = ["0", "0", "pi", "pi/2", "-pi/2", "0.4", "1e-400", "1e99"]


def _complex(rng):
    """A complex as JSON, and its numbers of cells. Boundary matrices bring loops, double edges and torsion."""
    if rng.random() < 0.45:
        import topokura_exact as tk

        facets = rng.choice(COMPLEXES)
        return facets, tk.CellComplex.from_facets(facets).cell_counts
    vertices, edges = rng.randint(1, 3), rng.randint(1, 4)
    if rng.random() < 0.7:
        ends = [(rng.randrange(vertices), rng.randrange(vertices)) for _ in range(edges)]
        first = [[(head == v) - (tail == v) for tail, head in ends] for v in range(vertices)]
    else:
        first = [[rng.choice([0, 0, 1, -1, 2]) for _ in range(edges)] for _ in range(vertices)]
    if rng.random() < 0.5:
        return {"boundaries": [first]}, (vertices, edges)
    # Faces may only wind around loops, or have no boundary at all.
    faces, loops = rng.randint(1, 2), [not any(row[edge] for row in first) for edge in range(edges)]
    second = [[rng.choice([0, 1, 2, -1]) * is_loop for _ in range(faces)] for is_loop in loops]
    return {"boundaries": [first, second]}, (vertices, edges, faces)


def _values(rng, count, scales, signs):
    """One scale for all cells, or a scale for each."""
    common = rng.choice(scales) if rng.random() < 0.7 else None
    return [f"{rng.choice(signs)}*{rng.choice(SIZES)}*{common or rng.choice(scales)}" for _ in range(count)]


def _generalised(rng, content, cells):
    """The complex or a model in JSON, the dimension, and the values of interactions. None marks a switch."""
    kind = rng.choice(["sakaguchi", "sakaguchi", "triads", "directed", "action"])
    if kind == "action":
        angles = [[rng.choice([0, 1, -1, 2]) for _ in range(cells[0])] for _ in range(rng.randint(1, 3))]
        action = [_values(rng, len(angles), SCALES, [0, 1, -1]) for _ in range(cells[0])]
        return {"angles": angles, "action": action}, cells[:1], 0, {}
    values, dim = {}, rng.randrange(len(cells)) if kind == "sakaguchi" else 0
    if kind == "triads":
        content, cells = rng.choice([([[1, 2, 3], [4]], (4, 3, 1)), ({"hyperedges": [[1, 2, 3]]}, (3,))])
        for name in rng.sample(["triads", "asymmetric-triads"], rng.randint(1, 2)):
            values[name] = _values(rng, 1, SCALES, [0, 1, 1, -1])
    if kind == "sakaguchi" or rng.random() < 0.3:
        count = sum(cells[n] for n in (dim - 1, dim + 1) if 0 <= n < len(cells))
        values["sakaguchi"] = [rng.choice(LAGS) for _ in range(rng.choice([1, count or 1]))]
    if kind == "directed" or (dim == 0 and rng.random() < 0.2):
        values["directed"] = None
    return content, cells, dim, values


def command_lines(seed, folder, general=False):
    """The command lines for one model, whose files are written into the folder. `verify` follows its `states`."""
    rng = random.Random(seed)
    content, cells = _complex(rng)
    dim, more = rng.randrange(len(cells)), {}
    if general:
        content, cells, dim, more = _generalised(rng, content, cells)
    (folder / "census").mkdir()
    (path := folder / "census" / "complex.json").write_text(json.dumps(content))
    values = {"omega": _values(rng, cells[dim], DRIVE_SCALES, rng.choice([[0], [0, 1, -1], [1, -1]]))}
    for name, n in (("lower", dim - 1), ("upper", dim + 1)):
        if 0 <= n < len(cells):
            values[f"coupling-{name}"] = _values(rng, cells[n], SCALES, rng.choice([[1], [-1], [1, 1, -1]]))
            if rng.random() < 0.25:
                values[f"lag-{name}"] = [rng.choice(LAGS) for _ in range(cells[n])]
    switches = [f"--{name}" for name, entries in more.items() if entries is None]
    values |= {name: entries for name, entries in more.items() if entries}
    swept = {name: list(entries) for name, entries in values.items()}
    entries = rng.choice(list(swept.values()))
    entries[rng.randrange(len(entries))] += rng.choice(["*w", "+w"])
    phases = [
        [rng.choice(["0", "0", "3.14159", "1.5708", "0.3"]) for _ in range(cells[dim])] for _ in range(2)
    ]
    (rows := folder / "rows.csv").write_text("".join(",".join(row) + "\n" for row in phases))
    (script := folder / "family.py").write_text(
        f"import topokura_exact as tk\n\ndef family(s):\n    return tk.read_complex({str(path)!r})\n"
    )

    def flags(given):
        return [
            f"--dim={dim}",
            *switches,
            *(f"--{name}={','.join(entries)}" for name, entries in given.items()),
        ]

    def one_of(flag, *choices):
        return [] if (choice := rng.choice(choices)) is None else [f"--{flag}={choice}"]

    def any_of(*choices):
        return rng.choice(choices).split()

    model, family = [path, *flags(values)], ["family", f"--python={script}", "--range=s=1:1"]
    which = one_of("which", *((None, "all") if general else ("normal", "stable", "all")))
    sector = one_of("sector", *[None] * (8 if general else 2), "lower", "upper")
    tables, plain = ("text", "json", "csv", "latex", "markdown"), ("text", "json")
    programs = ("latex", "sympy", "msolve", "singular", "macaulay2", "phcpack")
    plot = [f"--plot={folder / 'figure.svg'}"] * (rng.random() < 0.15)
    proof = folder / "proof.json"
    span = one_of("param", "w=0:2", "w=-1:1", "w=1/2:3", "w=0:1e-50", "w=1:1e50")
    return [
        [
            "info",
            path,
            *switches,
            *one_of("dim", None, dim),
            *any_of("", "--matrices"),
            *one_of("format", *plain),
            *plot,
        ],
        ["equations", *model, *sector, *one_of("format", *plain, *programs)],
        ["states", *model, *which, *sector, f"--certificate={proof}", *one_of("format", *tables), *plot],
        ["verify", proof, *(model if general else []), *one_of("format", *plain)],
        [
            "states",
            *model,
            *any_of(
                "--orbits", "--count", "--partition=none", "--which=all --spectrum", "--which=all --digits=5"
            ),
            *one_of("format", *plain),
        ],
        ["critical", *model, *sector, *one_of("format", *tables)],
        [
            "sweep",
            path,
            *flags(swept),
            *span,
            *one_of("which", "normal", "stable"),
            *one_of("format", *tables),
            *plot,
        ],
        ["census", path.parent, *flags(values), *which, *sector, *one_of("format", *tables)],
        ["table", *family, *flags(values), *which, *sector, *one_of("format", *tables), *plot],
        [
            "check",
            *family,
            *(flags(values) if general else [f"--dim={dim}"]),
            "--formula=1",
            *any_of("", "--quantity=all", "--quantity=betti", "--quantity=kernel --sector=upper"),
            *one_of("format", *plain),
            *plot,
        ],
        ["certify", *model, rows, *sector, *any_of("", "--digits=5"), *one_of("format", *plain)],
        ["audit", *model, rows, *which, *one_of("format", *plain, "csv")],
        [
            "simulate",
            *model,
            *any_of("", "--from-state=1", "--time=1 --digits=20", "--basins=3", "--check --which=all"),
            *one_of("format", *plain, "csv"),
            *plot,
        ],
        ["barriers", *model, *sector, *one_of("winding", None, 0), *one_of("format", *plain), *plot],
        ["states", *model, "--which=all", *one_of("max-index", 0, 1, 2), *one_of("format", *tables)],
        [
            "table",
            *model,
            *one_of("quantity", "critical", "gap", "energy", "barrier"),
            *one_of("format", *tables),
        ],
        ["check", *model, *one_of("quantity", "critical", "gap", "energy"), "--formula=1", *plot],
        ["critical", path, *flags(swept), *one_of("format", *plain)],
    ]
