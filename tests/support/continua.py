"""Compares a complete list of states and continua with Newton's method in doubles, which uses the sector alone."""

import numpy as np
import sympy
from flint import fmpz_mat

from topokura_exact.solvers.torus.zones import principal

NEAR = 2e-3
_MOST_PROBED = 40


def left_inverse(matrix):
    """In integers, so that it takes angles modulo 2π to phases modulo 2π."""
    return np.array(fmpz_mat(matrix.astype(int).tolist()).hnf(True)[1].tolist(), float)[: matrix.shape[1]]


def _newton(residual, slopes, points, steps=70):
    for _ in range(steps):
        step = (np.linalg.pinv(slopes(points), 1e-12) @ residual(points)[:, :, None])[:, :, 0]
        points = points - step / np.maximum(1, np.abs(step).max(1))[:, None]
    return points[np.abs(residual(points)).max(1) < 1e-11]


class Flow:
    """θ̇ = ω − Aᵀ K sin(Aθ − α) on a connected graph, with frequencies that add up to 0."""

    def __init__(self, sector):
        self.matrix = sector.matrix.to_numpy(float)
        self.free = self.matrix[:, : np.linalg.matrix_rank(self.matrix)]
        self.couplings, self.lags, self.omega = (
            np.array(list(map(float, values))) for values in (sector.couplings, sector.lags, sector.omega)
        )

    def velocity(self, angles):
        return self.omega - (self.couplings * np.sin(angles - self.lags)) @ self.matrix

    def _slopes(self, angles):
        return -(self.matrix.T * (self.couplings * np.cos(angles - self.lags))[:, None]) @ self.free

    def solved(self, phases):
        """The states that are reached from rows of free phases."""
        up = self.free.T
        return _newton(lambda t: self.velocity(t @ up), lambda t: self._slopes(t @ up), phases) @ up

    def has_neighbour(self, angles):
        """Whether another state is found on a small sphere around a state."""

        def residual(moves):
            return np.column_stack([self.velocity(angles + moves @ self.free.T), (moves**2).sum(1) - 0.01])

        def slopes(moves):
            return np.concatenate([self._slopes(angles + moves @ self.free.T), 2 * moves[:, None]], axis=1)

        return (
            len(_newton(residual, slopes, np.random.default_rng(1).normal(0, 0.05, (60, self.free.shape[1]))))
            > 0
        )


class Family:
    """A `Continuum` in doubles."""

    def __init__(self, continuum):
        names, angles = continuum.parameters, sympy.Matrix(continuum.angles)
        self.continuum, self.slopes = continuum, np.array(angles.jacobian(names), int)
        self.base = np.array(angles.subs(dict.fromkeys(names, 0)), float)[:, 0]
        self.chart = left_inverse(self.slopes)
        equations = sympy.Matrix(continuum.equations or [0])
        value, slope = (sympy.lambdify(names, own) for own in (equations, equations.jacobian(names)))
        self.values = lambda points: np.array([value(*t)[:, 0] for t in points], float).reshape(
            -1, len(equations)
        )
        self.derivatives = lambda points: np.array([slope(*t) for t in points], float)

    def holds(self, angles):
        points = (angles - self.base) @ self.chart.T
        is_level = np.abs(principal(points @ self.slopes.T + self.base - angles)).max(1) < NEAR
        return is_level & (np.abs(self.values(points)).max(1) < NEAR)

    def members(self):
        """Some solutions of the equations as angles, and the least dimension of their tangent spaces."""
        starts = np.random.default_rng(2).uniform(-np.pi, np.pi, (8, self.slopes.shape[1]))
        points = _newton(self.values, self.derivatives, starts, 30)
        rank = max(np.linalg.matrix_rank(self.derivatives(points), 1e-4))
        return points @ self.slopes.T + self.base, self.slopes.shape[1] - rank


def assert_agrees_with_newton(states, starts=400):
    """For a sector with one block. Returns how many of the listed states no start has led to."""
    assert states.complete
    flow, families = Flow(states.sector), list(map(Family, states.continua))
    for family in families:
        members, dimension = family.members()
        assert np.abs(flow.velocity(members)).max() < 1e-8
        assert dimension == family.continuum.dimension

    listed = np.array([state.angles.numpy() for state in states]).reshape(-1, len(flow.matrix))
    assert np.abs(flow.velocity(listed)).max(initial=0) < 1e-10
    assert not any(flow.has_neighbour(s.angles.numpy()) for s in states if s.degenerate)

    generator, shape = np.random.default_rng(0), (starts, flow.free.shape[1])
    corners = np.unique(generator.integers(0, 2, shape), axis=0) * np.pi
    found = flow.solved(np.vstack([generator.uniform(-np.pi, np.pi, shape), corners, corners]))
    matches = np.abs(principal(found[:, None] - listed)).max(2) < NEAR
    others = found[~matches.any(1)]
    assert np.any([np.zeros(len(others), bool), *(family.holds(others) for family in families)], axis=0).all()
    # A point that is reached again and again may be an isolated state that solves a continuum's equations.
    _, firsts, counts = np.unique(
        np.exp(1j * others).round(2) + 0, axis=0, return_index=True, return_counts=True
    )
    assert all(map(flow.has_neighbour, others[firsts[np.argsort(-counts, kind="stable")[:_MOST_PROBED]]]))
    return int((~matches.any(0)).sum())
