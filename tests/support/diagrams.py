"""Checking a phase diagram against the solvers for fixed numbers, and random models with two parameters."""

from fractions import Fraction

import numpy as np
from scipy import ndimage

import topokura_exact as tk

COMPLEXES = [
    *((f"cycle:{n}", 0) for n in (3, 4, 5, 6, 7)),
    ("ring:5", 1),
    ("simplex:3", 0),
    ("simplex:3", 1),
    ("simplex:2", 1),
    ("chain:3x2", 0),
    ("chain:4x2", 0),
    ("chain:5x2", 0),
    ("chain:3x2", 1),
    ("rp2", 2),
    ([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 6), (6, 3), (6, 7)], 0),
]
TERMS = ["a", "b", "-a", "-b", "a/2", "a-b", "a*b/2", "b^2/2", "1/3", "sqrt(1+a^2)-1", "1/(3+b)"]
COUPLINGS = ["1+a/2", "b", "a-b/3", "2", "1/2", "-1/3", "1+a*b", "a^2+1/4"]


def random_problem(rng):
    """The keywords of a sweep in a and b, which may stand in frequencies, couplings and lags."""
    source, dim = rng.choice(COMPLEXES)
    complex = tk.Model(source).complex if isinstance(source, str) else tk.CellComplex.from_graph(source)
    sizes = {"omega": len(complex.cells(dim))}
    for name, n in (("lower", dim - 1), ("upper", dim + 1)):
        sizes |= dict.fromkeys([f"coupling_{name}", f"lag_{name}"], len(complex.cells(n)))
    while True:
        values = {name: [int("coupling" in name)] * size for name, size in sizes.items() if size}
        for name in rng.choices(["omega", "omega", *values], k=rng.randint(2, 5)):
            term = rng.choice(COUPLINGS if "coupling" in name else TERMS)
            values[name][rng.randrange(sizes[name])] = f"3*({term})" if "lag" in name else term
        if {"a", "b"} <= set("".join(str(each) for each in values.values())):
            between = {name: rng.choice([(0, 2), (-1, 1), (-2, 3), ("1/3", "sqrt(7)")]) for name in "ab"}
            return {"complex": complex, "dim": dim, "between": between, **values}


def assert_regions_hold(diagram, rng, points=6):
    """Compare the count at random points of random tiles, and of as many that touch the band. Returns how many."""
    decided = diagram.tiles >= 0
    beside = decided & ndimage.binary_dilation(~decided)
    lines = [np.argwhere(mask) for mask in (decided, beside) if mask.any()]
    tiles = [line[rng.randrange(len(line))].tolist() for line in lines for _ in range(points)]
    for tile in tiles:
        shares = [(index + Fraction(rng.choice([1, 996, rng.randrange(1, 997)]), 997)) for index in tile]
        point = [
            Fraction(str((start + (end - start) * share / diagram.resolution).evalf(14)))
            for (start, end), share in zip(diagram.ranges, shares, strict=True)
        ]
        states = diagram.model_at(point).states(diagram.which, sector=diagram.sector, count_only=True)
        assert (states.count, states.complete) == (diagram.count_at(point), True), list(map(float, point))
    return len(tiles)
