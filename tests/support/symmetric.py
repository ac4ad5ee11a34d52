"""Random models with a symmetry that lasts along the parameter."""

import random
from fractions import Fraction
from itertools import combinations

import sympy

import topokura_exact as tk

W = sympy.Symbol("w")


def _orbit(first, image):
    members = [first]
    while (following := image(members[-1])) != first:
        members.append(following)
    return members


def symmetric_sweep(seed, sizes=(4, 5, 6)):
    """The arguments of a sweep on a graph that a random permutation keeps, perhaps together with x → −x."""
    rng = random.Random(seed)
    while True:
        size, order = rng.choice(sizes), rng.choice([2, 2, 2, 3, 3, 4])
        moved = order * rng.randint(1, max(1, size // order))
        turn = [i - i % order + (i + 1) % order if i < moved else i for i in range(size)]
        pairs = {
            frozenset(map(frozenset, _orbit(pair, lambda edge, turn=turn: tuple(turn[i] for i in edge))))
            for pair in combinations(range(size), 2)
        }
        orbits = [o for o in sorted(sorted(map(sorted, orbit)) for orbit in pairs) if rng.random() < 0.6]
        edges = sorted(tuple(edge) for orbit in orbits for edge in orbit)
        graph = tk.CellComplex.from_graph(edges, vertices=range(size))
        if len(orbits) > 1 and size <= len(edges) <= size + 4 and _is_connected(size, edges):
            break
    where = rng.choice(["frequencies", "couplings", "couplings", "lags"])
    sign = rng.choice([1, -1]) if order % 2 == 0 else 1

    def number(low, high):
        return sympy.Rational(rng.randint(low, high), 10)

    couplings, lags, omega = {}, dict.fromkeys(edges, 0), [0] * size
    chosen = rng.choice(orbits)
    for orbit in orbits:
        value = number(5, 20) * rng.choice([1, 1, 1, -1])
        if where == "couplings" and orbit is chosen:
            value = rng.choice([W, -W, -W])
        couplings |= {tuple(edge): value for edge in orbit}
        if where == "lags" and (orbit is chosen or rng.random() < 0.5):
            arcs = _orbit((*orbit[0], 1), lambda arc: (turn[arc[0]], turn[arc[1]], sign * arc[2]))
            signs = {(min(a, b), max(a, b), side if a < b else -side) for a, b, side in arcs}
            lags |= {(a, b): side * W for a, b, side in signs if len(signs) == len(orbit)}
    if where == "lags" and not any(lags.values()):
        return symmetric_sweep(rng.random(), sizes)
    if where == "frequencies" or rng.random() < 0.4:
        for first in [*range(0, moved, order), *(range(moved, size) if sign == 1 else ())]:
            value = number(-10, 10) * W if where == "frequencies" else number(-4, 4)
            for step, vertex in enumerate(_orbit(first, turn.__getitem__)):
                omega[vertex] = value * sign**step
    if where == "frequencies" and len(set(omega)) == 1:
        return symmetric_sweep(rng.random(), sizes)
    return {
        "complex": graph,
        "dim": 0,
        "between": (Fraction(1, 10), 3),
        "which": "stable",
        "omega": omega,
        "coupling_upper": [couplings[edge] for edge in edges],
        "lag_upper": [lags[edge] for edge in edges],
    }, edges


def _is_connected(size, edges):
    reached = {0}
    for _ in range(size):
        reached |= {i for edge in edges if reached & set(edge) for i in edge}
    return len(reached) == size
