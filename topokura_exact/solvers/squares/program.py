"""The semidefinite program that proposes the squares, in floats. No proof rests on this file.

Its unknowns are the means of the classes of cosines, and it seeks the greatest energy. The squares are its dual.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from topokura_exact.runtime.deadline import check_time
from topokura_exact.solvers.squares.identity import Graph, Integers, SquaresEvidence
from topokura_exact.solvers.torus.sines import Floats

_STEPS, _ROUNDS = 200, 15
_BITS = (10, 12, 14, 17, 20)
_STALLED = 0.01
"""The program is given up once a round changes its value, which is too high, by less than this share.

A small gap between the two bounds is no sign of that: they can fall together for several rounds, and then drop to 0.
"""
_WORDS = 24


class _Piece(NamedTuple):
    """A diagonal block of a symmetric matrix: its `basis` as columns, and the map from the means to its triangle."""

    basis: Any
    rows: Any

    def factor(self, triangle: Floats) -> Floats:
        """Rows R on the whole matrix, such that RᵀR is about the positive matrix with this triangle."""
        first, second, scale = _triangle(self.basis.shape[1])
        lower = np.zeros((self.basis.shape[1],) * 2)
        lower[second, first] = triangle / scale
        values, vectors = np.linalg.eigh(lower)
        return np.asarray(self.basis @ (vectors[:, values > 0] * np.sqrt(values[values > 0]))).T


def proposals(graph: Graph) -> Iterator[SquaresEvidence]:
    """Squares that seem to bound the energy below the graph's threshold, the shortest first."""
    import scs

    couplings = np.array([k / graph.couplings[0] for k in graph.couplings])
    places, equations = _equations(graph, couplings)
    pairs, tests = _pair_pieces(graph), _test_pieces(graph, couplings)
    parts = [equations, *(piece.rows for piece in (*pairs, *tests))]
    rows, ends = sparse.vstack(parts, "csc"), np.cumsum([part.shape[0] for part in parts])
    cosines = np.bincount([graph.classes[h, 0, t, 0] for t, h in graph.edges], couplings, graph.class_count)
    data = {"A": -rows[:, 1:], "b": rows[:, [0]].toarray().ravel(), "c": cosines[1:]}
    cones = {"z": len(places), "s": [piece.basis.shape[1] for piece in (*pairs, *tests)]}
    solver = scs.SCS(data, cones, eps_abs=1e-9, eps_rel=0, max_iters=_STEPS, verbose=False)
    before = math.inf
    for _ in range(_ROUNDS):
        check_time()
        found = solver.solve()
        if not np.isfinite(found["y"]).all():
            return
        totals = rows.T @ found["y"] - cosines
        least, error = couplings.sum() + totals[0], np.abs(totals[1:]).sum()
        if least + error < graph.threshold:
            multipliers, *triangles = np.split(found["y"], ends[:-1])
            factors = [piece.factor(t) for piece, t in zip((*pairs, *tests), triangles, strict=True)]
            weights = np.bincount(places, multipliers, graph.size**3).reshape(graph.size, -1)
            first, second = np.vstack(factors[: len(pairs)]), np.vstack(factors[len(pairs) :])
            for bits in _BITS:
                rounded = np.rint(np.ldexp(weights, 2 * bits)).astype(np.int64)
                yield SquaresEvidence(
                    graph.symmetries, bits, _rounded(first, bits), _rounded(second, bits), rounded
                )
        if least > 2 * graph.threshold and abs(least - before) < _STALLED * least:
            return
        before = least


def _rounded(factor: Floats, bits: int) -> Integers:
    rows = np.rint(np.ldexp(factor, bits)).astype(np.int64)
    return np.asarray(rows[rows.any(1)])


def _equations(graph: Graph, couplings: Floats) -> tuple[Integers, Any]:
    """The equation of a vertex v times sin(θₖ − θₗ), as rows on the classes, with the place of each (v, k, l).

    Only one of each set of equal rows is kept.
    """
    size, terms = graph.size, []
    places = np.arange(size**3).reshape((size,) * 3)
    for (tail, head), coupling in zip(graph.edges, couplings, strict=True):
        classes = graph.classes[head, :, tail, :]
        for vertex, value in ((head, coupling), (tail, -coupling)):
            terms += [(places[vertex], classes, value), (places[vertex], classes.T, -value)]
    rows = _summed(terms, size**3, graph.class_count)
    marks = np.abs(rows @ np.random.default_rng(0).normal(size=graph.class_count)).round(9)
    kept = np.unique(marks, return_index=True)[1]
    kept = kept[marks[kept] > 0]
    return kept, rows[kept]


def _pair_pieces(graph: Graph) -> list[_Piece]:
    """The blocks of the Gram matrix of the products zₐz_b."""
    first, second = np.triu_indices(graph.size)
    count, number = len(first), np.zeros((graph.size,) * 2, np.int64)
    number[first, second] = number[second, first] = np.arange(count)
    entries = _summed([(np.arange(count**2), graph.pair_classes, 1.0)], count**2, graph.class_count)
    return _pieces(entries, [number[g[first], g[second]] for g in map(np.array, graph.symmetries)])


def _test_pieces(graph: Graph, couplings: Floats) -> list[_Piece]:
    """The blocks of the Hessian on the vectors that are zₖ at one vertex."""
    size, terms = graph.size, []
    places = np.arange(size**4).reshape((size,) * 4)
    for (tail, head), coupling in zip(graph.edges, couplings, strict=True):
        classes = graph.classes[head, :, tail, :]
        for u, v, side in ((tail, tail, 1), (head, head, 1), (tail, head, -1), (head, tail, -1)):
            terms += [(places[u, :, v, :], part, side * coupling / 2) for part in (classes, classes.T)]
    moves = [np.add.outer(size * g, g).ravel() for g in map(np.array, graph.symmetries)]
    return _pieces(_summed(terms, size**4, graph.class_count), moves)


def _summed(terms: list[tuple[Any, Any, float]], height: int, width: int) -> Any:
    """The sparse matrix to which each term adds its value, at the given rows and columns."""
    rows, columns = (np.concatenate([np.ravel(term[j]) for term in terms]) for j in (0, 1))
    values = np.concatenate([np.full(term[0].size, term[2]) for term in terms])
    return sparse.csr_matrix((values, (rows, columns)), (height, width))


def _triangle(size: int) -> tuple[Integers, Integers, Floats]:
    """The entries of a symmetric matrix in the solver's order, and the factors that make that an isometry."""
    first, second = np.triu_indices(size)
    return first, second, np.where(first == second, 1, math.sqrt(2))


def _pieces(entries: Any, moves: list[Integers]) -> list[_Piece]:
    """Split a matrix that the permutations keep. `entries` maps the means to its entries, row by row.

    It commutes with a random combination of the permutations, and so keeps each eigenspace of that. Blocks with the
    same eigenvalues at random means are copies of each other, and only one is needed.
    """
    size, random = math.isqrt(entries.shape[0]), np.random.default_rng(0)
    sample = (entries @ random.normal(size=entries.shape[1])).reshape(size, size)
    pieces, seen = [], list[Floats]()
    for basis in _eigenspaces(size, moves, random):
        spectrum = np.linalg.eigvalsh(basis.T @ (basis.T @ sample).T)
        is_copy = any(len(other) == len(spectrum) and np.allclose(other, spectrum) for other in seen)
        if not is_copy and np.abs(spectrum).max() > 1e-9:
            check_time()
            seen.append(spectrum)
            first, second, scale = _triangle(width := basis.shape[1])
            rows = (
                sparse.diags(scale) @ sparse.kron(basis.T, basis.T, "csr")[first * width + second] @ entries
            )
            rows.data[np.abs(rows.data) < 1e-11] = 0
            rows.eliminate_zeros()
            pieces.append(_Piece(basis, rows))
    return pieces


def _eigenspaces(size: int, moves: list[Integers], random: np.random.Generator) -> list[Any]:
    """Sparse orthonormal bases of the eigenspaces of a random symmetric combination of products of the moves."""
    mixed, word = np.zeros((size, size)), np.arange(size)
    for _ in range(_WORDS if moves else 0):
        for move in random.integers(len(moves), size=1 + random.integers(2 * len(moves) + 3)):
            word = moves[move][word]
        mixed[np.arange(size), word] += random.normal()
    mixed += mixed.T
    count, orbits = sparse.csgraph.connected_components(sparse.csr_matrix(mixed), directed=False)
    values, vectors = np.zeros(size), np.zeros((size, size))
    for members in (np.flatnonzero(orbits == orbit) for orbit in range(count)):
        values[members], vectors[np.ix_(members, members)] = np.linalg.eigh(mixed[np.ix_(members, members)])
    order = np.argsort(values)
    groups = np.split(order, np.flatnonzero(np.diff(values[order]) > 1e-9) + 1)
    return [sparse.csr_matrix(vectors[:, group]) for group in groups]
