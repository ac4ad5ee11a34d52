"""Random models with Sakaguchi lags, triads, directed edges or any P, and their equations written out in floats."""

import itertools
import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import topokura_exact as tk

KINDS = ("sakaguchi", "triads", "asymmetric triads", "directed", "combined", "on edges", "any matrix")


class Flow(NamedTuple):
    """θ̇ = ω + `pulls`·sin(`rows`·θ + `shifts`). It shares no code with the package."""

    omega: np.ndarray
    pulls: np.ndarray
    rows: np.ndarray
    shifts: np.ndarray

    @classmethod
    def of(cls, omega, terms):
        """Each term is a phase, an amplitude, an integer row and a shift."""
        phases, amplitudes, rows, shifts = zip(*terms, strict=True)
        pulls = np.eye(len(omega))[:, phases] * np.array(amplitudes, float)
        return cls(np.array(omega, float), pulls, np.array(rows, float), np.array(shifts, float))

    @property
    def frame(self):
        """Orthonormal columns across the phases that change no angle."""
        return np.linalg.svd(self.rows)[2][: np.linalg.matrix_rank(self.rows)].T

    def velocity(self, theta):
        return self.omega + np.sin(theta @ self.rows.T + self.shifts) @ self.pulls.T

    def jacobian(self, theta):
        cosines, frame = np.cos(theta @ self.rows.T + self.shifts), self.frame
        return (frame.T @ self.pulls * cosines[..., None, :]) @ (self.rows @ frame)

    def index(self, theta):
        return int((np.linalg.eigvals(self.jacobian(theta)).real > 0).sum())

    def newton(self, starts):
        """The locked phases that Newton's method reaches from so many random starts, with repeats."""
        theta, frame = np.random.default_rng(0).uniform(-np.pi, np.pi, (starts, len(self.omega))), self.frame
        for _ in range(40):
            step = (np.linalg.pinv(self.jacobian(theta)) @ (self.velocity(theta) @ frame)[..., None])[..., 0]
            theta -= step / np.maximum(1, np.abs(step).max(1, keepdims=True)) @ frame.T
        return theta[np.abs(self.velocity(theta) @ frame).max(1) < 1e-12]

    def distances(self, thetas, others):
        """For each pair of phase vectors, about the largest difference of their angles modulo 2π."""
        first, second = (
            np.exp(1j * np.reshape(t, (-1, len(self.omega))) @ self.rows.T) for t in (thetas, others)
        )
        return np.abs(first[:, None] - second).max(2)


def random_model(seed):
    """A model of one of the `KINDS` with generic numbers, and its flow."""
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]

    def number(low, high):
        return Fraction(rng.randint(round(low * 1000), round(high * 1000)) or 1, 1000)

    builder = {"on edges": _on_edges, "any matrix": _any_matrix}.get(kind, _on_vertices)
    complex, dim, values, terms = builder(kind, rng, number)
    omega = [number(-0.5, 0.5) for _ in complex.cells(dim)]
    return tk.Model(complex, dim, omega=omega, **values), Flow.of(omega, terms)


def _on_vertices(kind, rng, number):
    size = rng.choice([3, 4, 4, 5] if kind in ("sakaguchi", "directed") else [3, 4])
    unit, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    edges = {(0, size - 1), *itertools.pairwise(range(size)), *rng.sample(pairs, rng.randint(0, 3))}
    faces = [] if kind in ("sakaguchi", "directed") else [(0, 1, 2), (1, 2, 3)][: rng.randint(1, size - 2)]
    edges |= {pair for face in faces for pair in itertools.combinations(face, 2)}
    edges = [edge[:: rng.choice([1, -1])] for edge in sorted(edges)]
    complex = tk.CellComplex.from_facets([*edges, *faces])
    values, terms = {"coupling": [number(0.3, 2) * rng.choice([1, 1, 1, -1]) for _ in edges]}, []
    lags = [number(-1.4, 1.4) if kind in ("sakaguchi", "combined") else 0 for _ in edges]
    values |= {
        "sakaguchi": lags,
        "directed": kind == "directed" or (kind == "combined" and rng.random() < 0.5),
    }
    for (u, v), coupling, lag in zip(edges, values["coupling"], lags, strict=True):
        terms.append((v, coupling, unit[u] - unit[v], -lag))
        if not values["directed"]:
            terms.append((u, coupling, unit[v] - unit[u], -lag))
    if kind in ("triads", "combined"):
        values["triads"] = [number(-1.5, 1.5) for _ in faces]
        for face, coupling in zip(faces, values["triads"], strict=True):
            terms += [(i, coupling, unit[list(face)].sum(0) - 3 * unit[i], 0) for i in face]
    if kind in ("asymmetric triads", "combined"):
        values["asymmetric_triads"] = [number(-1.5, 1.5) for _ in faces]
        for face, coupling in zip(faces, values["asymmetric_triads"], strict=True):
            terms += [
                (i, coupling, 2 * unit[j] - unit[k] - unit[i], 0) for i, j, k in itertools.permutations(face)
            ]
    return complex, 0, values, terms


def _on_edges(kind, rng, number):
    complex = tk.CellComplex.from_facets(
        rng.choice([[(0, 1, 2)], [(0, 1, 2), (2, 3)], [(1, 0, 2), (0, 3), (3, 1)]])
    )
    rows, lag = (
        np.vstack([complex.boundary(1).to_numpy(int), complex.boundary(2).to_numpy(int).T]),
        number(-1, 1),
    )
    terms = [(i, -1, sign * row, lag) for row in rows for i, sign in enumerate(row) if sign]
    return complex, 1, {"sakaguchi": lag}, terms


def _any_matrix(kind, rng, number):
    size = rng.choice([2, 2, 3])
    rows = [
        [rng.choice([-2, -1, 0, 0, 1, 1, 2]) for _ in range(size)] for _ in range(size + rng.randint(0, 2))
    ]
    rows = [row if any(row) else [1] * size for row in rows]
    action, lags = [[number(-1.5, 1.5) for _ in rows] for _ in range(size)], [number(-3, 3) for _ in rows]
    terms = [(i, -action[i][j], row, -lags[j]) for i in range(size) for j, row in enumerate(rows)]
    complex = tk.CellComplex.from_boundaries([np.transpose(rows).tolist()])
    return complex, 0, {"action": action, "lag_upper": lags}, terms


def random_gradient_flow(seed):
    """A ring or a complete graph in which some angles are doubled, added, repeated or sums, given by P = AᵀK."""
    rng = random.Random(seed)
    size = rng.choice([3, 3, 4])
    unit, ring = np.eye(size, dtype=int), [(i, (i + 1) % size) for i in range(size)]
    rows = [unit[v] - unit[u] for u, v in rng.choice([ring, list(itertools.combinations(range(size), 2))])]
    for place in rng.sample(range(len(rows)), rng.randint(1, 2)):
        row, triad = rows[place], 2 * unit[0] - unit[1] - unit[2]
        rows[place], *added = rng.choice(
            [[2 * row], [abs(row)], [row, 2 * row], [row, -row], [triad], [row, unit[0]]]
        )
        rows += added
    couplings = [Fraction(rng.randint(3, 20), 10) if seed % 2 else 1 for _ in rows]
    omega = [Fraction(rng.randint(-5, 5), 10) * (seed % 3 == 0) for _ in range(size)]
    action = [[int(row[i]) * k for row, k in zip(rows, couplings, strict=True)] for i in range(size)]
    complex = tk.CellComplex.from_boundaries([np.transpose(rows).tolist()])
    terms = [(i, -action[i][j], row, 0) for i in range(size) for j, row in enumerate(rows)]
    flow = Flow.of(omega, terms)
    shared = flow.pulls.reshape(size, size, -1).sum(1)
    return tk.Model(complex, 0, omega=omega, action=action), Flow(
        flow.omega, shared, np.array(rows, float), 0.0
    )
