"""Recognises circulant graphs, and gives the eigenvalues of their twisted states."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import gcd
from typing import Any

import sympy

from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.states.cosine_sums import cosine_sum, in_cyclotomic_field

Edges = Sequence[tuple[int, int]]
_TRIES_PER_VERTEX = 200


def circulant_steps(matrix: IntMatrix) -> list[int] | None:
    """The steps from a vertex to each neighbour, if the rows are the edges of a graph that is found to be circulant.

    The vertices count in their own order if that fits, and else in the one found that makes the steps smallest.
    """
    n = matrix.shape[1]
    if any(sorted(entry for _, entry in row) != [-1, 1] for row in matrix.rows):
        return None
    edges = [(row[0][0], row[1][0]) for row in matrix.rows]
    if (steps := _steps(edges, range(n))) is not None or len(set(map(len, matrix.columns))) > 1:
        return steps
    for order in _rotations(edges, n):
        if (found := _steps(edges, order)) is not None:
            return min(sorted(unit * step % n for step in found) for unit in range(1, n) if gcd(unit, n) == 1)
    return None


def _steps(edges: Edges, order: Sequence[int]) -> list[int] | None:
    """The steps, if they are the same at every vertex when the vertices are counted in this order."""
    n, place = len(order), {vertex: i for i, vertex in enumerate(order)}
    steps: list[list[int]] = [[] for _ in order]
    for u, v in edges:
        steps[u].append((place[v] - place[u]) % n)
        steps[v].append((place[u] - place[v]) % n)
    first = sorted(steps[0])
    return first if all(sorted(own) == first for own in steps) else None


def _rotations(edges: Edges, n: int) -> Iterator[list[int]]:
    """Orbits of single automorphisms that run through all vertices, met on a seeded random walk in the group."""
    import igraph

    generators = igraph.Graph(n, list(set(edges))).automorphism_group()
    if not generators:
        return
    choose, pool = random.Random(0), [*generators, *[list(range(n))] * 4]
    for _ in range(_TRIES_PER_VERTEX * n):
        i, j = choose.sample(range(len(pool)), 2)
        pool[i] = image = [pool[j][vertex] for vertex in pool[i]]
        orbit = [0]
        while image[orbit[-1]]:
            orbit.append(image[orbit[-1]])
        if len(orbit) == n:
            yield orbit


def twisted_eigenvalues(n: int, steps: Sequence[int], z: Any) -> Iterator[tuple[Any, int]]:
    """The eigenvalues −Σ cos(2πza/n)(1 − cos(2πka/n)), over the steps a, at θⱼ = 2πzj/n with couplings 1.

    Each comes with the number of Fourier modes k that have it. The harmonic modes are left out.
    """
    modes = [k for k in range(n) if any(k * step % n for step in steps)]
    if not z.is_number:
        folded = [min(step, n - step) for step in steps]
        for weights, count in Counter(
            tuple(min(k * a % n, -k * a % n) for a in folded) for k in modes
        ).items():
            terms = zip(folded, weights, strict=True)
            yield -sum(_cosine(z * a, n) * (1 - _cosine(ka, n)) for a, ka in terms), count
        return
    # Equal values can look different, so they are told apart in the cyclotomic field.
    forms: dict[str, Any] = {}
    counts: Counter[str] = Counter()
    for k in modes:
        # 2 cos x cos y = cos(x + y) + cos(x − y). The steps come in opposite pairs, so exponentials sum as cosines.
        parts = (k, Fraction(1, 2)), (-k, Fraction(1, 2)), (0, Fraction(-1))
        multiples = [(2 * (int(z) + shift) * a, weight) for a in steps for shift, weight in parts]
        counts[key := str(in_cyclotomic_field(multiples, n))] += 1
        if key not in forms:
            forms[key] = cosine_sum(multiples, n, Fraction(0)).sympy()
    yield from ((forms[key], count) for key, count in counts.items())


def _cosine(multiple: Any, n: int) -> Any:
    return sympy.cos(2 * sympy.pi * multiple / n)
