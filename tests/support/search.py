"""Blocks and nodes for the tests of the tree search, and states found without it."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np

import topokura_exact as tk
from topokura_exact.interop import from_networkx
from topokura_exact.solvers.tree.node import UNIT, Node


def graph_block(graph, **model):
    """The largest block of a graph's model."""
    sector = tk.Model(from_networkx(nx.Graph(graph)), 0, **model).upper
    return max((placed.block for placed in sector.blocks), key=lambda block: block.size)


def random_block(rng, *, spread=1):
    """Two or three cycles, on a graph or an integer matrix, with generic numbers and in half of the cases lags."""
    while True:
        if rng.random() < 0.7:
            vertices = rng.randint(4, 6)
            complex = from_networkx(nx.gnm_random_graph(vertices, vertices + rng.randint(1, 2), rng))
        else:
            rows = [[rng.choice([-2, -1, -1, 0, 0, 1, 1]) for _ in range(5)] for _ in range(3)]
            complex = tk.CellComplex.from_boundaries([rows])
        vertices, cells = complex.boundary(1).shape

        def numbers(count, low, high):
            return [Fraction(rng.randint(low, high), 1009) for _ in range(count)]

        couplings = [k * Fraction(spread) ** rng.randint(0, 1) for k in numbers(cells, 500, 2000)]
        lags = numbers(cells, -3000, 3000) if rng.random() < 0.5 else 0
        model = tk.Model(
            complex, 0, omega=numbers(vertices, -300, 300), coupling_upper=couplings, lag_upper=lags
        )
        blocks = [
            placed.block for placed in model.upper.blocks if 2 <= placed.block.cycle_count < placed.block.size
        ]
        if blocks:
            return blocks[0]


def floats(values):
    return np.array([float(value) for value in values])


def wrapped(angles):
    return (np.asarray(angles) + math.pi) % math.tau - math.pi


def distinct(points):
    kept = []
    for point in points:
        if all(np.abs(wrapped(np.subtract(point, other))).max() > 1e-5 for other in kept):
            kept.append(point)
    return kept


def newton_states(block, starts=300):
    """The angles and the index of each state that Newton's method finds from random phases."""
    matrix, couplings, flow = block.matrix.to_numpy(float), floats(block.couplings), floats(block.flow)
    basis = np.linalg.svd(matrix)[0][:, : block.size - block.cycle_count]
    x = floats(block.origin) + np.random.default_rng(0).uniform(-4, 4, (starts, matrix.shape[1])) @ matrix.T
    for _ in range(30):
        stiffness = basis.T @ ((couplings * np.cos(x))[:, :, None] * basis)
        step = (
            np.linalg.solve(stiffness, ((couplings * np.sin(x) - flow) @ basis)[:, :, None])[:, :, 0]
            @ basis.T
        )
        length = np.abs(step).max(1)
        x -= step / np.maximum(1, length)[:, None]
    states = distinct(wrapped(x[length < 1e-8]))
    return [
        (x, int((np.linalg.eigvalsh(basis.T * (couplings * np.cos(x)) @ basis) < 0).sum())) for x in states
    ]


def winding_of(block, x):
    return tuple(
        np.rint((block.cycles.to_numpy(float).T @ x + floats(block.offset)) / math.tau).astype(int).tolist()
    )


def node_around(x, winding, below, above):
    """The ranges x − below to x + above, within [−π, π]."""
    low = np.floor(np.maximum(x - below, -math.pi) / UNIT).astype(int).tolist()
    high = np.ceil(np.minimum(x + above, math.pi) / UNIT).astype(int).tolist()
    return Node(len(x), (*low, *winding, 0), (*high, *winding, 0))


def has(node, x, slack=0.0):
    low, high = node.angles()
    return bool(((low - slack <= x) & (x <= high + slack)).all())
