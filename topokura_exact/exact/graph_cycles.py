"""A basis of short cycles of a graph, in near-linear time on meshes and grids.

Cycles are taken greedily by length. A random functional that vanishes on those taken so far shows where
new ones can lie, so that breadth-first searches start only there. It steers the search and decides nothing:
the result is an integer basis because every cycle is taken with a pivot of ±1.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from random import Random

from topokura_exact.exact.elimination import Elimination, Vector
from topokura_exact.exact.sparse import IntMatrix

Edge = tuple[int, int]
Arrival = tuple[int, int, int]
"""How a search reached a node: the node before it, the edge, and 1 or -1 as it ran with the edge or not."""

_PRIME = 2**61 - 1
# Edges that the searches for one length may visit. Within this the basis is the greedy, minimum one.
_BASE_EFFORT, _EFFORT_PER_EDGE = 600_000, 20
_ROUNDS_PER_LENGTH = 4


def graph_edges(matrix: IntMatrix) -> list[Edge] | None:
    """Return the rows as edges if negating some columns makes the matrix an incidence matrix, and otherwise None.

    The nodes are the columns, and one more takes the loose ends.
    """
    rows, ground = matrix.rows, len(matrix.columns)
    if any(len(row) > 2 or any(value not in (1, -1) for _, value in row) for row in rows):
        return None
    flip = [0] * ground
    for start in range(ground):
        if flip[start]:
            continue
        flip[start], queue = 1, [start]
        for node in queue:
            for edge, value in matrix.columns[node]:
                for other, other_value in rows[edge]:
                    if not flip[other]:
                        flip[other] = -flip[node] * value * other_value
                        queue.append(other)
                    elif other != node and flip[other] * other_value == flip[node] * value:
                        return None
    edges = []
    for row in rows:
        ends = [ground, ground]
        for node, value in row:
            ends[value == flip[node]] = node
        edges.append((ends[0], ends[1]))
    return edges


def short_cycle_basis(edges: list[Edge]) -> list[Vector]:
    """Return simple cycles, as signs on the edges, that are a basis of all integer cycles of the graph.

    The basis is always valid. Its cycles are short, but past a bound on the effort need not be the shortest.
    """
    graph = _Graph(edges)
    taken, offered = Elimination(), list[Vector]()
    length, rounds, random = 3, 0, Random(0)
    functional = graph.functional(taken, random)
    while len(taken.pivots) < len(graph.chords) and length < 3 * len(edges):
        found, complete = graph.cycles_up_to(length, functional)
        before = len(taken.pivots)
        for _, group in groupby(sorted(found, key=len), key=len):
            if len(taken.pivots) < len(graph.chords):
                cycles = list(group)
                offered += cycles
                taken.add({e: sign for e, sign in cycle.items() if e in graph.chords} for cycle in cycles)
        progress = len(taken.pivots) > before
        if progress:
            functional = graph.functional(taken, random)
        rounds += 1
        if complete or not progress or rounds == _ROUNDS_PER_LENGTH:
            length, rounds = length + (length // 2 if found else length), 0
    unused = graph.chords - {pivot.variable for pivot in taken.pivots}
    basis = [offered[pivot.row] for pivot in taken.pivots] + [graph.closed_by(e) for e in sorted(unused)]
    return basis + [{e: 1} for e, (u, v) in enumerate(edges) if u == v]


class _Graph:
    """A graph with a breadth-first spanning forest. A cycle's coordinates are its entries on the chords."""

    def __init__(self, edges: list[Edge]) -> None:
        self.edges = edges
        self.links: list[list[Arrival]] = [[] for _ in range(1 + max(map(max, edges), default=0))]
        for e, (u, v) in enumerate(edges):
            if u != v:
                self.links[u].append((v, e, 1))
                self.links[v].append((u, e, -1))
        self.forest: dict[int, Arrival] = {}
        self.depth = [-1] * len(self.links)
        for root in range(len(self.links)):
            if self.depth[root] >= 0:
                continue
            self.depth[root], queue = 0, [root]
            for u in queue:
                for v, e, sign in self.links[u]:
                    if self.depth[v] < 0:
                        self.depth[v], self.forest[v] = self.depth[u] + 1, (u, e, sign)
                        queue.append(v)
        self.chords = {e for e, (u, v) in enumerate(edges) if u != v} - {
            e for _, e, _ in self.forest.values()
        }

    def closed_by(self, chord: int) -> Vector:
        """The cycle that a chord closes in the forest."""
        (u, v), cycle = self.edges[chord], {chord: 1}
        while u != v:
            if self.depth[u] >= self.depth[v]:
                u, e, sign = self.forest[u]
                cycle[e] = sign
            else:
                v, e, sign = self.forest[v]
                cycle[e] = -sign
        return cycle

    def functional(self, taken: Elimination, random: Random) -> list[int]:
        """Random values on the chords, modulo a prime, whose sum over each cycle taken is zero."""
        values = [0] * len(self.edges)
        for chord in self.chords:
            values[chord] = random.getrandbits(60)
        for _, chord, entries in reversed(taken.pivots):
            values[chord] = 0
            values[chord] = -entries[chord] * sum(v * values[e] for e, v in entries.items()) % _PRIME
        return values

    def cycles_up_to(self, length: int, functional: list[int]) -> tuple[list[Vector], bool]:
        """The shortest cycle for each nonzero value of the functional, and whether the search finished."""
        best: dict[int, Vector] = {}
        searched: set[int] = set()
        effort = _BASE_EFFORT + _EFFORT_PER_EDGE * len(self.edges)
        for source in self._sources(functional):
            if effort < 0:
                return list(best.values()), False
            effort -= self._search(source, length, functional, searched, best)
            searched.add(source)
        return list(best.values()), True

    def _sources(self, functional: list[int]) -> Iterator[int]:
        """Nodes that touch every edge on which the functional is nonzero, hubs first."""
        ends = {node for e, value in enumerate(functional) if value for node in self.edges[e]}
        # Every search that came near a hub would pay for all its edges, so hubs go whether needed or not.
        chosen = {node for node, links in enumerate(self.links) if len(links) ** 2 > 4 * len(self.edges)}
        yield from sorted(chosen)
        for node in sorted(ends - chosen, key=lambda node: (-len(self.links[node]), node)):
            if any(functional[e] and other not in chosen for other, e, _ in self.links[node]):
                chosen.add(node)
                yield node

    def _search(
        self, source: int, length: int, functional: list[int], avoided: set[int], best: dict[int, Vector]
    ) -> int:
        """Put into `best` the cycles that one edge closes in the source's search tree; return the effort."""
        arrivals: dict[int, Arrival] = {}
        # For each node: its depth, the first node on its path, and the functional along the path.
        reached, queue, effort = {source: (0, source, 0)}, [source], 0
        for u in queue:
            depth, branch, potential = reached[u]
            if 2 * depth + 1 > length:
                break
            effort += len(self.links[u])
            for v, e, sign in self.links[u]:
                if v not in reached:
                    if 2 * depth + 2 <= length and v not in avoided:
                        reached[v] = depth + 1, branch if depth else v, potential + sign * functional[e]
                        arrivals[v] = u, e, sign
                        queue.append(v)
                    continue
                far_depth, far_branch, far_potential = reached[v]
                if far_depth < depth or far_branch == branch:
                    continue
                value = (potential + sign * functional[e] - far_potential) % _PRIME
                value, size = min(value, _PRIME - value), depth + far_depth + 1
                if value and (value not in best or size < len(best[value])):
                    best[value] = {e: sign, **dict(_path(arrivals, u, 1)), **dict(_path(arrivals, v, -1))}
                    effort += 4 * size
        return effort


def _path(arrivals: dict[int, Arrival], node: int, direction: int) -> Iterator[tuple[int, int]]:
    while node in arrivals:
        node, edge, sign = arrivals[node]
        yield edge, direction * sign
