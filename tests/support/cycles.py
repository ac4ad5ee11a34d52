"""Models with one given cycle, and checks of their states in floats that share nothing with the solver."""

import math
from fractions import Fraction

import numpy as np

import topokura_exact as tk


def cycle_model(entries, couplings=1, flow=None):
    """A model whose upper sector has the cycle `entries`, and K sin x ∈ flow + span of it."""
    size = len(entries)
    rows = [[0] * size for _ in range(size - 1)]
    for i, row in enumerate(rows):
        row[i], row[i + 1] = entries[i + 1], -entries[i]
    omega = [sum(a * f for a, f in zip(row, flow or [0] * size, strict=True)) for row in rows]
    return tk.Model(tk.CellComplex.from_boundaries([rows]), 0, omega=omega, coupling_upper=couplings)


def random_cycle_model(rng, *, coarse):
    """Coarse data bring equal cells, right angles, folds and continua; fine data are generic."""
    size = rng.randint(2, 6 if coarse else 5)
    entries = [rng.choice([1, 1, 1, 1, -1, -1, 2, -2]) for _ in range(size)]
    entries[rng.randrange(size)] = rng.choice([1, -1])
    if coarse:
        couplings = [rng.choice([1, 1, 1, 2, abs(c)]) for c in entries]
        scale = rng.choice([0, Fraction(1, 2), Fraction(1, 2), 1])
        return cycle_model(entries, couplings, [scale * rng.choice([0, 0, 0, 1, -1]) for _ in entries])
    couplings = [Fraction(rng.randint(500, 2000), 1000) for _ in entries]
    return cycle_model(entries, couplings, [Fraction(rng.randint(-500, 500), 1000) for _ in entries])


def _arrays(sector):
    floats = (np.array([float(v) for v in values]) for values in (sector.couplings, sector.omega))
    return sector.matrix.to_numpy(float), *floats


def newton_states(sector, starts=1500):
    """The angles at which Newton's method on the phases ends, from seeded random starts, with repeats."""
    matrix, couplings, omega = _arrays(sector)
    inverse = np.linalg.pinv(matrix)
    omega = inverse @ matrix @ omega
    theta = np.random.default_rng(0).uniform(-np.pi, np.pi, (starts, matrix.shape[1]))
    harmonic = np.eye(len(omega)) - inverse @ matrix
    for _ in range(40):
        x = theta @ matrix.T
        residual = omega - (couplings * np.sin(x)) @ matrix
        jacobian = matrix.T @ ((couplings * np.cos(x))[:, :, None] * matrix)
        step = np.linalg.solve(jacobian + harmonic + 1e-9 * np.eye(len(omega)), residual[:, :, None])[:, :, 0]
        theta += step / np.maximum(1, np.abs(step @ matrix.T).max(axis=1, keepdims=True))
    return x[np.abs(residual).max(axis=1) < 1e-12]


def distances(points, angles):
    """The largest difference modulo 2π between each point and each row of angles."""
    return np.abs(np.angle(np.exp(1j * (points[:, None, :] - angles[None, :, :])))).max(axis=2)


def assert_locked(sector, x):
    matrix, couplings, omega = _arrays(sector)
    assert np.abs(matrix @ (omega - matrix.T @ (couplings * np.sin(x)))).max() < 1e-9
    turns = sector.cycles.to_numpy(float).T @ x / (2 * np.pi)
    assert np.abs(turns - np.round(turns)).max(initial=0) < 1e-9


def checked_angles(states):
    """The angles of all states, which must be locked, in order, and classified as the eigenvalues say."""
    matrix, couplings, _ = _arrays(states.sector)
    harmonic = matrix.shape[1] - np.linalg.matrix_rank(matrix)
    rows, keys, indices = [], [], []
    for state in states:
        x = state.angles.numpy()
        assert_locked(states.sector, x)
        assert np.all((-math.pi < x) & (x <= math.pi))
        assert np.allclose(states.sector.cycles.to_numpy(float).T @ x / (2 * np.pi), state.winding)
        eigenvalues = np.linalg.eigvalsh(-matrix.T @ np.diag(couplings * np.cos(x)) @ matrix)
        assert state.index == np.sum(eigenvalues > 1e-9)
        assert state.degenerate == (np.sum(np.abs(eigenvalues) < 1e-9) > harmonic)
        assert state.stable == (state.index == 0 and not state.degenerate)
        assert state.second_branch == tuple(np.cos(x) < 1e-12)
        assert state.normal == (not any(state.second_branch))
        rows.append(x)
        keys.append((state.winding, *np.round(x, 10)))
        indices += [state.index] * (not state.degenerate)
    assert keys == sorted(set(keys))
    assert states.by_index == tuple(np.bincount(np.array(indices, dtype=int)))
    return np.array(rows).reshape(len(rows), len(matrix))
