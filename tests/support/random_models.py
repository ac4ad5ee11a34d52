"""Seeded small models of every kind, many with a state planted at a right angle or within 1e-30 of one."""

import itertools
import math
import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from support.windings import random_complex

import topokura_exact as tk

HAIR = Fraction(1, 10**30)


class Case(NamedTuple):
    """`planted` are phases at a state, or within about 1e-30 of being one if it is not `exact`."""

    kinds: tuple[str, ...]
    model: tk.Model
    which: str
    planted: list | None
    exact: bool

    @property
    def is_ill_conditioned(self):
        """Whether states that are not normal may lie closer together than a certificate's search resolves."""
        kinds = set(self.kinds)
        at_an_edge = kinds & {*PLANTED, "saturated"} and kinds & {"wide", "two scales"}
        return self.which != "normal" and bool(at_an_edge or "fold" in kinds)


def graph(rng):
    """A ring with chords, paths, loops and parallel edges across it, and perhaps a tail."""
    size = rng.randint(3, 9)
    edges = [(i, (i + 1) % size) for i in range(size)]
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        inner = range(size, size := size + rng.randint(0, 2))
        edges += itertools.pairwise([rng.randrange(inner.start), *inner, rng.randrange(inner.start)])
    edges += [(0, size)] * (rng.random() < 0.2)
    return tk.CellComplex.from_graph([edge[:: rng.choice([1, -1])] for edge in edges])


def simplicial(rng):
    if rng.random() < 0.1:
        return tk.catalog.by_name(rng.choice(["rp2", "simplex:4", "sphere:3", "octahedron"]))
    vertices = range(rng.randint(4, 7))
    facets = [rng.sample(vertices, rng.choice([2, 3, 3, 3, 4])) for _ in range(rng.randint(2, 6))]
    return tk.CellComplex.from_facets(facets)


def polygonal(rng):
    if rng.random() < 0.15:
        return tk.catalog.by_name(rng.choice(["cube", "prism:3", "prism:5", "ring:5", "ring:6", "ring:8"]))
    if rng.random() < 0.4:
        return random_complex(rng)
    vertices = range(rng.randint(5, 8))
    return tk.CellComplex.from_polygons(
        [rng.sample(vertices, rng.randint(3, 5)) for _ in range(rng.randint(1, 3))]
    )


def chain(rng):
    """Two integer matrices with product 0. The second is a mixture of the first's kernel, which brings torsion."""
    middle = rng.randint(2, 5)

    def matrix(rows, columns):
        entries = [0, 0, 0, 1, 1, -1, -1, 2, -2, 3]
        return np.array([rng.choice(entries) for _ in range(rows * columns)], int).reshape(rows, columns)

    first = matrix(rng.randint(1, middle + 1), middle)
    kernel = [list(v * math.lcm(*(x.q for x in v))) for v in sympy.Matrix(first).nullspace()]
    kernel = [v for v in kernel if max(map(abs, v)) <= 4]
    if not kernel:
        return tk.CellComplex.from_boundaries([first.tolist()])
    second = np.array(kernel, int).T @ matrix(len(kernel), rng.randint(1, len(kernel) + 2))
    return tk.CellComplex.from_boundaries([first.tolist(), second.tolist()])


COMPLEXES = (graph, simplicial, polygonal, chain)
COUPLINGS = ("equal", "few", "generic", "scaled", "wide", "wide", "two scales", "irrational")
PLANTED = ("threshold", "nudged", "rounded", "algebraic", "algebraic nudged")
DRIVES = ("zero", "generic", "irrational", *PLANTED, "whole", "generic", "saturated", *PLANTED)


def _couplings(rng, kind, count):
    scale = Fraction(10) ** rng.randint(-6, 6)
    draw = {
        "equal": lambda: 1,
        "few": lambda: rng.choice([1, 1, 2]),
        "generic": lambda: Fraction(rng.randint(500, 2000), 1000),
        "scaled": lambda: scale * rng.randint(4, 9),
        "wide": lambda: Fraction(10) ** rng.randint(-6, 6) * Fraction(rng.randint(10, 30), 10),
        "two scales": lambda: rng.choice([Fraction(1, 10**6), 10**6]),
        "irrational": lambda: rng.choice([1, 1, sympy.sqrt(2), sympy.pi / 3]),
    }[kind]
    return [sympy.sympify(draw()) for _ in range(count)]


def _likely_phases(rng, matrix, cell):
    """Phases that wind at random, with one right angle and the others as small as a descent makes them."""
    theta = np.array([rng.uniform(-np.pi, np.pi) for _ in range(matrix.shape[1])]) * rng.choice([0.1, 1, 1])
    weights, shift = np.ones(len(matrix)), np.zeros(len(matrix))
    weights[cell], shift[cell] = 30, np.pi / 2
    for _ in range(4):
        x = np.angle(np.exp(1j * (matrix @ theta - shift)))
        theta -= np.linalg.lstsq(weights[:, None] * matrix, weights * x)[0]
    return theta


def _planted_phases(rng, matrix, drive):
    """Exact phases with one angle π/2, if an entry ±1 allows it. They are qπ + Σ n·2 arctan t, with rational t."""
    units = np.argwhere(np.abs(matrix) == 1).tolist()
    cell, free = rng.choice(units) if units else (0, None)
    rough, steps = _likely_phases(rng, matrix, cell), rng.choice([2, 4, 6, 6, 10, 12])
    if drive.startswith("algebraic"):
        theta = [sympy.pi * round(t / np.pi * steps) / steps for t in rough]
    else:
        theta = [2 * sympy.atan(sympy.Rational(round(steps * math.tan(t / 2)), steps)) for t in rough]
    if free is not None:
        nudge = rng.choice([-2, 2]) * sympy.atan(sympy.Rational(HAIR) / 2) if drive == "nudged" else 0
        theta[free] += int(matrix[cell, free]) * (sympy.pi / 2 + nudge - np.dot(matrix[cell].tolist(), theta))
    return theta


def _sine(angle):
    """The sine of qπ + Σ n·2 arctan t, which is rational if some t is there."""
    turn, rest = angle.as_independent(sympy.atan, as_Add=True)
    rotation = sympy.QQ_I(1)
    for arctangent, times in rest.as_coefficients_dict().items() if rest else ():
        t = arctangent.args[0]
        rotation *= (sympy.QQ_I(t.q, t.p) / sympy.QQ_I(t.q, -t.p)) ** int(times // 2)
    return sympy.sin(turn) * sympy.QQ.to_sympy(rotation.x) + sympy.cos(turn) * sympy.QQ.to_sympy(rotation.y)


def _frequencies(rng, drive, matrix, couplings):
    """ω, and the phases of a planted state."""
    if drive == "zero" or not len(matrix):
        return 0, None
    if drive in ("generic", "irrational"):
        factors = [1] if drive == "generic" else [0, 1, sympy.sqrt(2), sympy.sqrt(3), sympy.pi / 2]
        reach = rng.choice([10, 40, 90])
        flows = [k * rng.choice(factors) * rng.randint(-reach, reach) / 100 for k in couplings]
        drift = [min(couplings) * rng.randint(-5, 5) / 100 for _ in matrix.T]
        return list(matrix.T.astype(object) @ flows + drift), None
    if drive == "whole":  # Round numbers meet thresholds by themselves, at angles of any degree.
        return [min(couplings) * rng.choice([0, 0, 0, 0, 1, -1, 1, -1, 2, -2]) for _ in matrix.T], None
    if drive == "saturated":
        sine = rng.choice([sympy.pi / 5, 1 / (1 + sympy.pi), sympy.cbrt(2) / 2, sympy.Rational(HAIR)])
        flows = [k * rng.choice([0, 0, 0, 1, -1, sine, -sine]) for k in couplings]
        return list(matrix.T.astype(object) @ flows), None
    theta = _planted_phases(rng, matrix, drive)
    sines = [_sine(sympy.sympify(x)) for x in matrix.astype(object) @ theta]
    omega = list(matrix.T.astype(object) @ [k * s for k, s in zip(couplings, sines, strict=True)])
    if drive == "rounded":
        omega = [sympy.Rational(int((w / HAIR).evalf(60)) + rng.choice([-1, 1])) * HAIR for w in omega]
    elif drive == "algebraic nudged":
        omega = [w + rng.choice([-1, 1]) * HAIR for w in omega]
    return omega, theta


def threshold_cases(seed):
    """Models at the first thresholds of a sweep and 1e-30 to either side, each with the sweep's count or None."""
    rng = random.Random(seed)
    size = rng.randint(3, 6)
    edges = [(i, (i + 1) % size) for i in range(size)] + [(0, 2)] * (size > 3 and rng.random() < 0.4)
    which = rng.choice(["normal", "stable"]) if len(edges) == size else "normal"
    omega = [0] * size
    omega[0], omega[rng.randrange(1, size)] = "w", "-w"
    couplings = _couplings(rng, rng.choice(["equal", "few", "generic"]), len(edges))
    complex = tk.CellComplex.from_graph(edges)
    sweep = tk.sweep(
        complex, 0, between=(0, 6), omega=omega, coupling_upper=couplings, which=which, digits=40
    )
    assert sweep.complete
    for event, before, after in zip(sweep.events[:2], sweep.counts, sweep.counts[1:], strict=False):
        points = [(event.enclosure[0] - HAIR, before), (event.enclosure[1] + HAIR, after)]
        for value, count in points + [(event.exact, None)] * (event.exact is not None):
            yield Case(("sweep", event.kind, which), sweep.model_at(value), which, None, False), count


def random_case(seed):
    """Each run of 64 seeds has every kind of complex with every kind of drive."""
    rng = random.Random(seed)
    build, drive = COMPLEXES[seed % len(COMPLEXES)], DRIVES[seed // len(COMPLEXES) % len(DRIVES)]
    complex, spread = build(rng), rng.choice(COUPLINGS)
    dim = rng.choice([0, rng.randint(0, complex.dimension), rng.randint(0, complex.dimension)])
    lower, upper = complex.boundary(dim).to_numpy(int), complex.boundary(dim + 1).to_numpy(int).T
    couplings = _couplings(rng, spread, len(lower)), _couplings(rng, spread, len(upper))
    omega, planted = _frequencies(rng, drive, np.vstack([lower, upper]), [*couplings[0], *couplings[1]])
    model = tk.Model(complex, dim, omega=omega, coupling_lower=couplings[0], coupling_upper=couplings[1])
    blocks = [placed.block for sector in (model.lower, model.upper) for placed in sector.blocks]
    tiny = all(b.size <= 6 and b.cycle_count <= 2 and abs(b.cycles.to_numpy()).sum() <= 14 for b in blocks)
    which = rng.choice(["normal", "normal", "stable", "all"]) if tiny else "normal"
    exact = drive in ("threshold", "nudged", "algebraic")
    return Case((build.__name__, spread, drive, which), model, which, planted, exact)


def frustrated_model(seed):
    """A small graph or 2-complex at rest or driven, with signs, with lags, with both or with neither."""
    rng = random.Random(seed)
    if rng.random() < 0.7:
        size = rng.randint(3, 6)
        edges = [(i, (i + 1) % size) for i in range(size)]
        edges += [tuple(rng.sample(range(size), 2)) for _ in range(rng.randint(0, 3))]
        complex, dim = tk.CellComplex.from_graph(edges), 0
    else:
        facets = rng.sample(list(itertools.combinations(range(5), 3)), rng.randint(2, 4))
        complex, dim = tk.CellComplex.from_facets(facets), rng.randint(1, 2)
    signs, sizes = rng.choice([[1], [1, 1, -1]]), rng.choice([[1], [1, 2], ["0.7", "1.3", "sqrt(2)"]])
    lags = rng.choice([[0], [0], [0, "pi/2", "pi/3", "-pi"], [0, "0.4", "-1.1", "7"]])
    values = {"omega": [Fraction(rng.randint(-4, 4), 10) for _ in range(complex.cell_counts[dim])]}
    values = values if rng.random() < 0.5 else {}
    for name, cells in (
        ("lower", complex.boundary(dim).shape[0]),
        ("upper", complex.boundary(dim + 1).shape[1]),
    ):
        if cells:
            values[f"coupling_{name}"] = [f"{rng.choice(signs)}*{rng.choice(sizes)}" for _ in range(cells)]
            values[f"lag_{name}"] = [rng.choice(lags) for _ in range(cells)]
    return tk.Model(complex, dim, **values)
