"""Random models, and their equations in floats, written from the equation of motion."""

import networkx as nx
import numpy as np

import topokura_exact as tk


def named(name, dim=None, **values):
    return tk.Model(tk.catalog.by_name(name), dim, **values)


def on_graph(graph, **values):
    edges = list(graph.edges)
    return tk.Model(tk.CellComplex.from_graph(edges, vertices=list(graph)), 0, **values)


def random_model(seed, drive=0.2):
    """Generic frequencies and couplings on a small graph, or on the edges of a complex."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        complex, dim = (
            on_graph(nx.connected_watts_strogatz_graph(5, 2 + seed % 2 * 2, 0.5, seed=seed)).complex,
            0,
        )
    else:
        complex, dim = tk.catalog.by_name(["rp2", "tetrahedron", "torus:3x3"][seed // 3 % 3]), 1
    below, cells, above = (0, *complex.cell_counts)[dim : dim + 3]
    return tk.Model(
        complex,
        dim,
        omega=rng.normal(0, drive, cells).round(3),
        coupling_lower=rng.uniform(0.5, 2, below).round(2),
        coupling_upper=rng.uniform(0.5, 2, above).round(2),
    )


class Floats:
    def __init__(self, model):
        self.matrix = np.vstack([model.lower.matrix.to_numpy(float), model.upper.matrix.to_numpy(float)])
        self.couplings = np.array([float(k) for k in model.lower.couplings + model.upper.couplings])
        self.omega = np.linalg.pinv(self.matrix) @ self.matrix @ np.array(model.omega, float)

    def rate(self, theta):
        return self.omega - self.matrix.T @ (self.couplings * np.sin(self.matrix @ theta))

    def jacobian(self, theta, step=1e-5):
        steps = step * np.eye(len(theta))
        return np.array([self.rate(theta + h) - self.rate(theta - h) for h in steps]) / (2 * step)

    def roots(self, starts, seed=0):
        rng = np.random.default_rng(seed)
        for theta in rng.uniform(-3, 3, (starts, len(self.omega))):
            for _ in range(40):
                step = np.linalg.lstsq(self.jacobian(theta), self.rate(theta), rcond=1e-8)[0]
                theta = theta - step / max(1, np.abs(step).max())
                if np.abs(self.rate(theta)).max() < 1e-13:
                    yield theta
                    break
